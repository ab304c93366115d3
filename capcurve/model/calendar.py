"""Capability years, their three-year data windows, and New York market time."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from capcurve.errors import InputError

NEW_YORK = "America/New_York"
HOUR = pd.Timedelta(hours=1)
Season = Literal["summer", "winter"]
SEASONS: tuple[Season, Season] = ("summer", "winter")
SEASON_MONTHS, SEPTEMBER = 6, 9


@dataclass(frozen=True)
class Window:
    """A run of whole market days; both ends are included."""

    start: date
    end: date

    def hours(self) -> pd.DatetimeIndex:
        """The start of every hour, in UTC."""
        first = pd.Timestamp(self.start, tz=NEW_YORK)
        after = pd.Timestamp(self.end + timedelta(days=1), tz=NEW_YORK)
        return hours_between(first, after)

    def months(self) -> pd.DatetimeIndex:
        """The first day of every month that the window touches."""
        return pd.date_range(self.start.replace(day=1), self.end, freq="MS", unit="us")

    def month_names(self) -> list[str]:
        return list(self.months().strftime("%Y-%m"))

    def __str__(self) -> str:
        return f"{self.start} to {self.end}"


@dataclass(frozen=True, order=True)
class CapabilityYear:
    """May of `first` to April of the year after."""

    first: int

    @classmethod
    def parse(cls, text: str | CapabilityYear) -> CapabilityYear:
        match = re.fullmatch(r"(20\d\d)[/-](20)?(\d\d)", str(text).strip())
        if not match or int(match[3]) != (int(match[1]) + 1) % 100:
            raise InputError(f"'{text}' is not a capability year. Write it like 2020/21.")
        return cls(int(match[1]))

    @classmethod
    def containing(cls, day: date) -> CapabilityYear:
        return cls(day.year if day.month >= 5 else day.year - 1)

    @property
    def days(self) -> Window:
        return Window(date(self.first, 5, 1), date(self.first + 1, 4, 30))

    def months(self, season: Season) -> pd.DatetimeIndex:
        every = self.days.months()
        return every[:SEASON_MONTHS] if season == "summer" else every[SEASON_MONTHS:]

    @property
    def folder_name(self) -> str:
        return str(self).replace("/", "-")

    @property
    def known_by(self) -> date:
        """Index values count only if they were out by this day."""
        return date(self.first - 1, 10, 1)

    @property
    def due_by(self) -> date:
        """The day by which its parameters are posted."""
        return date(self.first - 1, 11, 30)

    def window(self, years: int = 3) -> Window:
        """The September-August years that end in the August before the parameters are due."""
        return Window(date(self.first - 1 - years, SEPTEMBER, 1), date(self.first - 1, 8, 31))

    def shifted(self, years: int) -> CapabilityYear:
        return CapabilityYear(self.first + years)

    def __str__(self) -> str:
        return f"{self.first}/{(self.first + 1) % 100:02d}"


def parse_month(text: str) -> date:
    match = re.fullmatch(r"((?:19|20)\d\d)-(0?[1-9]|1[0-2])", text.strip())
    if not match:
        raise InputError(f"'{text}' is not a month. Write it like 2024-03.")
    return date(int(match[1]), int(match[2]), 1)


def month_window(first: str, last: str) -> Window:
    start, end = parse_month(first), parse_month(last)
    if end < start:
        raise InputError(f"The last month, {last}, is before the first, {first}. Swap them.")
    return Window(start, (pd.Timestamp(end) + pd.offsets.MonthEnd()).date())


def hours_between(first: pd.Timestamp, after: pd.Timestamp) -> pd.DatetimeIndex:
    return pd.date_range(
        first.tz_convert("UTC"),
        after.tz_convert("UTC"),
        freq="h",
        inclusive="left",
        unit="us",
        name="interval_start_utc",
    )


def clock_time(instants: pd.DatetimeIndex | pd.Series) -> pd.DatetimeIndex:
    """What New York's clocks showed, without a time zone."""
    return pd.DatetimeIndex(instants).tz_convert(NEW_YORK).tz_localize(None)


def is_summer(months: Iterable[int]) -> NDArray[np.bool_]:
    """May to October."""
    numbers = np.asarray(months)
    return (numbers >= 5) & (numbers <= 10)


def season_of(day: date) -> Season:
    return "summer" if is_summer([day.month])[0] else "winter"


def model_year(days: pd.DatetimeIndex, first_month: int = SEPTEMBER) -> NDArray[np.int64]:
    """The calendar year in which each day's twelve-month period starts."""
    return np.asarray(days.year - (days.month < first_month), dtype=np.int64)


def model_year_name(year: int, first_month: int = SEPTEMBER) -> str:
    last = pd.Period(year=year, month=first_month, freq="M") + 11
    return f"{year}-{first_month:02d} to {last}"


def nerc_holidays(year: int) -> list[date]:
    """A holiday on a Sunday moves to Monday; one on a Saturday stays."""

    def weekday_from(month: int, day: int, weekday: int) -> date:
        start = date(year, month, day)
        return start + timedelta(days=(weekday - start.weekday()) % 7)

    fixed = [date(year, 1, 1), date(year, 7, 4), date(year, 12, 25)]
    observed = [day + timedelta(days=1) if day.weekday() == 6 else day for day in fixed]
    return sorted([*observed, weekday_from(5, 25, 0), weekday_from(9, 1, 0), weekday_from(11, 22, 3)])


def describe_days(days: pd.DatetimeIndex, unit: Literal["D", "M"] = "D", most: int = 6) -> str:
    """Days or months as a short list of ranges, for messages."""
    points = np.unique(np.asarray(days, dtype=f"datetime64[{unit}]"))
    runs = np.split(points, np.flatnonzero(np.diff(points).astype(int) > 1) + 1) if len(points) else []
    names = [str(run[0]) if len(run) == 1 else f"{run[0]} to {run[-1]}" for run in runs]
    if len(names) > most:
        return f"{', '.join(names[:most])} and {len(names) - most} more, the last {names[-1]}"
    return ", ".join(names)
