"""Dates, months and clock times as people and spreadsheets write them."""

from __future__ import annotations

import re
from datetime import date, datetime, timedelta

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from capcurve.model.calendar import clock_time
from capcurve.sources.parse.table import Table

MONTH_NAMES = (
    "january", "february", "march", "april", "may", "june",
    "july", "august", "september", "october", "november", "december",
)  # fmt: skip
UTC_OFFSET_HOURS = {"Z": 0, "UTC": 0, "GMT": 0, "EDT": -4, "EST": -5}
FIRST_YEAR, LAST_YEAR = 1900, 2100

_EXCEL_EPOCHS = {False: datetime(1899, 12, 30), True: datetime(1904, 1, 1)}
_STAMP = (
    r"(?i)^'?(?P<day>.*?)(?:(?:T|,?\s+)(?P<time>\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)?(?:\s*[AP]M)?)"
    r"\s*(?P<offset>Z|UTC|GMT|EDT|EST|[-+]\d\d(?::?\d\d)?)?)?$"
)
_EITHER_ORDER = re.compile(r"(\d{1,2})([-/.])(\d{1,2})\2(\d{4}|\d\d)")
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*,?\s+", re.IGNORECASE)
_NOT_A_DATE = "is not a date. Write it like 2019-07-17, or 2019-07-17T14:00:00-04:00 with a time."


def month_number(word: str) -> int | None:
    matches = [n for n, name in enumerate(MONTH_NAMES, 1) if len(word) >= 3 and name.startswith(word.lower())]
    return matches[0] if matches else None


def _year(digits: str) -> int:
    return int(digits) if len(digits) == 4 else int(digits) + (2000 if int(digits) < 69 else 1900)


def _build(year: str, month: str | int | None, day: str | int = 1) -> datetime | None:
    number = month_number(month) if isinstance(month, str) and month.isalpha() else month
    try:
        built = datetime(_year(year), int(number or 0), int(day))
    except ValueError:
        return None
    return built if FIRST_YEAR <= built.year <= LAST_YEAR else None


def parse_day(text: str, day_first: bool = False, from_1904: bool = False) -> datetime | None:
    """A whole date. Only an Excel serial number can carry a time of day."""
    text = _WEEKDAY.sub("", text)
    if match := re.fullmatch(r"(\d{4})[-/.](\d{1,2})[-/.](\d{1,2})", text) or re.fullmatch(
        r"(\d{4})(\d\d)(\d\d)", text
    ):
        return _build(*match.groups())
    if match := _EITHER_ORDER.fullmatch(text):
        return _build(match[4], match[3], match[1]) if day_first else _build(match[4], match[1], match[3])
    if match := re.fullmatch(r"(\d{1,2})[-/. ]*([A-Za-z]{3,9})[-/., ]*(\d{4}|\d\d)", text):
        return _build(match[3], match[2], match[1])
    if match := re.fullmatch(r"([A-Za-z]{3,9})[-/. ]+(\d{1,2})(?:st|nd|rd|th)?[-/, ]+(\d{4})", text):
        return _build(match[3], match[1], match[2])
    if re.fullmatch(r"[1-6]\d{4}([.,]\d+)?", text):
        return _EXCEL_EPOCHS[from_1904] + timedelta(seconds=round(float(text.replace(",", ".")) * 86_400))
    return None


def parse_period(text: str, *, months_only: bool = True) -> datetime | None:
    """The first day of a month; unless `months_only`, also of a quarter or a year."""
    if match := re.fullmatch(r"(\d{4})(?:[-/ ]|[- ]?M)(\d{1,2})|(\d{4})[-/. ]?(\d\d|[A-Za-z]{3,9})", text):
        return _build(*filter(None, match.groups()))
    if match := re.fullmatch(r"([A-Za-z]{3,9})[-/.,' ]*(\d{4}|\d\d)|(\d{1,2})[-/.](\d{4})", text):
        month, year = filter(None, match.groups())
        return _build(year, month)
    if not months_only and (match := re.fullmatch(r"(\d{4})(?:[-: ]?Q0?([1-4]))?", text, re.IGNORECASE)):
        return _build(match[1], 3 * int(match[2] or 1) - 2)
    return None


def parse_time(text: str) -> timedelta | None:
    match = re.fullmatch(r"(\d{1,2}):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?\s*([AP]M)?", text.upper())
    if not match:
        return None if text else timedelta()
    hour = int(match[1])
    if match[4]:
        hour = hour % 12 + 12 * (match[4] == "PM") if hour <= 12 else 99
    time = timedelta(hours=hour, minutes=int(match[2]), seconds=round(float((match[3] or "0").replace(",", "."))))
    return time if time <= timedelta(days=1) else None


def offset_in(text: str) -> float:
    if not text or text.upper() in UTC_OFFSET_HOURS:
        return UTC_OFFSET_HOURS.get(text.upper(), np.nan)
    digits = text[1:].replace(":", "")
    return (int(digits[:2]) + int(digits[2:] or 0) / 60) * (-1 if text[0] == "-" else 1)


def is_date(text: str) -> bool:
    """Whether a cell holds a day or a month, with or without a time."""
    day = re.fullmatch(_STAMP, " ".join(text.split()))
    return bool(day and (parse_day(day["day"]) or parse_day(day["day"], True) or parse_period(day["day"])))


def holds_dates(table: Table, column: int) -> bool:
    """By its first cells, so that one bad cell is refused at its row."""
    cells = table.cells[column]
    return cells.dtype.kind == "M" or any(is_date(str(cell).removesuffix(".0")) for cell in cells.iloc[:20])


def stamps(table: Table, column: int, periods: str = "") -> tuple[pd.Series, pd.Series]:
    """Each cell's date and time as written, and its offset from UTC in hours (NaN where it gives none).

    `periods` is "months" or "any" where a month, or also a quarter or year, may stand for its first day.
    """
    cells = table.cells[column]
    if cells.dtype.kind == "M":
        written = (cells if cells.dt.tz is None else cells.dt.tz_convert("UTC").dt.tz_localize(None)).dt.round("s")
        table.refuse(~written.dt.year.between(FIRST_YEAR, LAST_YEAR), column, _NOT_A_DATE)
        return _without_drift(written.dt.as_unit("us")), pd.Series(
            np.nan if cells.dt.tz is None else 0.0, index=cells.index
        )

    codes, uniques = pd.factorize(cells.astype("str").fillna(""))
    parts = pc.extract_regex(pa.array(uniques.str.replace(r"\s+", " ", regex=True), pa.string()), _STAMP)
    (day_codes, days), (time_codes, times), (offset_codes, offsets) = (
        pd.factorize(pc.struct_field(parts, name).fill_null("").to_pandas()) for name in ("day", "time", "offset")
    )
    day_first = _day_first(table, column, list(days), bool(periods))

    def day_of(text: str) -> datetime | None:
        period = parse_period(text, months_only=periods == "months") if periods else None
        return period or parse_day(text, day_first, table.counts_from_1904)

    day_values = np.array([day_of(text) for text in days], dtype="datetime64[us]")
    time_values = np.array([parse_time(text) for text in times], dtype="timedelta64[us]")
    written = pd.Series((day_values[day_codes] + time_values[time_codes])[codes], index=cells.index)
    table.refuse(written.isna(), column, "is not a month. Write it like 2013-09." if periods else _NOT_A_DATE)
    offset_values = np.array([offset_in(text) for text in offsets], dtype=float)
    return _without_drift(written), pd.Series(offset_values[offset_codes][codes], index=cells.index)


def _without_drift(written: pd.Series) -> pd.Series:
    """Times that Excel filled down slide off the five-minute marks by milliseconds a row. A dispatch's times jump."""
    held = pd.Series(np.sort(written.unique()))
    marks = held.dt.round("5min")
    slips = set((held - marks).dt.total_seconds().diff().dropna()) - {0}
    return written.dt.round("5min") if slips in ({-1}, {1}) and marks.is_unique else written


def _day_first(table: Table, column: int, days: list[str], monthly: bool) -> bool:
    matches = [match for text in days if (match := _EITHER_ORDER.fullmatch(_WEEKDAY.sub("", text)))]
    if matches and table.option("date_order"):
        return table.options.date_order == "day_first"
    firsts, seconds = ({int(match[group]) for match in matches} for group in (1, 3))
    if all(int(match[1]) == int(match[3]) for match in matches) or max(seconds) > 12:
        return False
    if max(firsts) > 12 or all(match[2] == "." for match in matches):
        return True
    if monthly and {1} in (firsts, seconds):
        return firsts == {1}
    doubtful = next(match[0] for match in matches if int(match[1]) != int(match[3]))
    table.refuse(
        table.cells[column].str.contains(doubtful, regex=False),
        column,
        "could have the day or the month first. Say which with --date-order month_first or --date-order day_first.",
    )
    return False


def days(table: Table, column: int, periods: str = "") -> pd.Series:
    """Calendar days. A stamp in UTC that is midnight in New York counts as that day."""
    written, offset = stamps(table, column, periods)
    day = written.dt.normalize()
    if (offset == 0).any():
        local = pd.Series(clock_time(written.dt.tz_localize("UTC")), index=written.index).dt.normalize()
        day = day.where((written == day) | (offset != 0), local)
    return day


def months(table: Table, column: int, *, any_day: bool = False) -> pd.Series:
    """The first day of each cell's month."""
    day = days(table, column, "months")
    if not any_day:
        # Excel turns a typed "Sep-13" into 13 September of the current year.
        problem = (
            "is a day in the middle of a month, which a spreadsheet may have made of Sep-13. Write it like 2013-09."
        )
        table.refuse(~(day.dt.is_month_start | day.dt.is_month_end), column, problem)
    return day - pd.to_timedelta(day.dt.day - 1, unit="D")


def day_in_name(name: str) -> date | None:
    """The YYYYMMDD in one of NYISO's file names."""
    match = re.search(r"(?<!\d)(\d{4})(\d\d)(\d\d)(?!\d)", name)
    built = _build(*match.groups()) if match else None
    return built.date() if built else None
