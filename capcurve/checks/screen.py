"""Screens: measures of how unlike a market some data is, each beside its limits, and the findings that they make.

A measure is larger the odder the data. data/gate.toml has each one's limits and words.
"""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict, Field

from capcurve.checks.check import Check, Severity, Suite, series_title
from capcurve.config import packaged, read_toml, validated
from capcurve.errors import Finding, InputError, did_you_mean
from capcurve.model.calendar import CapabilityYear, clock_time

Floats = NDArray[np.float64]
LIMITS_VARIABLE = "CAPCURVE_GATE"
_EXPECTATION = "expect_column_pair_values_a_to_be_greater_than_b"
_WITHIN = {"column_B": "measured", "or_equal": True}
_CHECKS = [
    Check("nothing that markets never do", _EXPECTATION, {"column_A": "error_limit", **_WITHIN}, "", code="screens"),
    Check("nothing odd", _EXPECTATION, {"column_A": "warning_limit", **_WITHIN}, "", "warning", code="screens"),
]
# Odd days this close together are one stretch.
_NEAR = {"D": np.timedelta64(14, "D"), "M": np.timedelta64(31, "D"), "Y": np.timedelta64(0, "D")}
_MOST_FILES_NAMED = 3


@dataclass(frozen=True)
class Limits:
    """A measure above a limit is a finding. `found` has a place for the measure, and may have one for more words."""

    expected: str = "a figure that a real year could have"
    found: str = "{words}"
    remedy: str = "Check its digits, sign and unit, or else the inputs behind it."
    warning: float = np.inf
    error: float = np.inf
    # Of a single figure; data/gate.toml explains these.
    about: str = ""
    usual: float | None = None
    like: str = ""
    origin: float = 0.0


class _OwnLimits(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, defer_build=True)
    warning: float | None = Field(None, ge=0)
    error: float | None = Field(None, ge=0)


@cache
def _usual_limits() -> dict[str, Limits]:
    declared = read_toml(packaged("data") / "gate.toml")
    figures = declared.pop("figures")
    return {code: Limits(**keys) for code, keys in (declared | figures).items()}


def own_limits() -> dict[str, dict[str, float]]:
    """By code, the limits in the file that CAPCURVE_GATE names."""
    if not (name := os.environ.get(LIMITS_VARIABLE)):
        return {}
    own = {}
    for code, keys in read_toml(Path(name)).items():
        if code not in _usual_limits():
            raise InputError(f"{name}: '{code}' is not a check of the gate. {did_you_mean(code, _usual_limits())}")
        own[code] = validated(_OwnLimits, keys, f"{name}, {code}").model_dump(exclude_none=True)
    return own


def lifted_limits() -> list[str]:
    """The codes of the checks that CAPCURVE_GATE makes looser."""
    usual = _usual_limits()
    return [
        code
        for code, own in own_limits().items()
        if any(limit > getattr(usual[code], severity) for severity, limit in own.items())
    ]


def limits() -> dict[str, Limits]:
    """By code. Of two findings on the same days, the one that comes first here says more."""
    own = own_limits()
    return {
        code: replace(usual, warning=own[code].get("warning", usual.warning), error=own[code].get("error", usual.error))
        if code in own
        else usual
        for code, usual in _usual_limits().items()
    }


class Files:
    """Which files gave a series on which dates. `names` is by source id. Without dates, any of them may have."""

    def __init__(
        self, dates: pd.Series | None = None, ids: pd.Series | None = None, names: Mapping[str, str] | None = None
    ) -> None:
        self._dates, self._ids, self._names = dates, ids, names or {}

    @classmethod
    def given(cls, paths: Iterable[str | os.PathLike[str]]) -> Files:
        """A calculator's files, any of which may be the one."""
        return cls(names={str(path): Path(path).name for path in paths})

    def between(self, first: pd.Timestamp, last: pd.Timestamp) -> list[str]:
        if self._dates is None or self._ids is None:
            return list(self._names.values())
        dates = pd.DatetimeIndex(self._dates)
        dates = clock_time(dates).normalize() if dates.tz else dates
        # A quote or an auction also serves the days after it.
        earlier = dates[dates <= first]
        cells = self._ids[(dates >= (earlier.max() if len(earlier) else first)) & (dates <= last)].unique()
        return [self._names[each] for cell in cells for each in str(cell).split(" ") if each in self._names]


@dataclass(frozen=True, eq=False)
class Measure:
    """One statistic of one series, on each of `dates`. `words` say more about some of them, by place.

    With the unit "Y" it is of a single figure, dated by the start of its capability year.
    """

    code: str
    table_name: str
    series: str
    dates: pd.DatetimeIndex
    values: Floats
    files: Sequence[Files] = ()
    unit: Literal["D", "M", "Y"] = "D"
    words: Mapping[int, str] = field(default_factory=dict)
    title: str = ""
    # What would be an error is only a warning.
    advisory: bool = False


@dataclass(frozen=True, eq=False)
class _Stretch:
    measure: Measure
    places: NDArray[np.intp]
    severity: Severity

    @property
    def span(self) -> tuple[pd.Timestamp, pd.Timestamp]:
        return self.measure.dates[self.places[0]], self.measure.dates[self.places[-1]]

    def explains(self, other: _Stretch) -> bool:
        (first, last), near = self.span, _NEAR[self.measure.unit]
        within = first - near <= other.span[0] and other.span[1] <= last + near
        return within and self.measure.series == other.measure.series and self.measure.unit != "Y"

    def finding(self, stage: str, words: Limits) -> Finding:
        measure, span = self.measure, self.span
        worst = int(self.places[np.argmax(measure.values[self.places])])
        months, days = (" to ".join(dict.fromkeys(f"{day:{form}}" for day in span)) for form in ("%Y-%m", "%Y-%m-%d"))
        names = list(dict.fromkeys(name for files in measure.files for name in files.between(*span)))
        more = f" and {len(names) - _MOST_FILES_NAMED} more files" if len(names) > _MOST_FILES_NAMED else ""
        where = "".join([days if measure.unit == "D" else months, *(f", {n}" for n in names[:_MOST_FILES_NAMED]), more])
        detail = words.found.format(measure.values[worst], words=measure.words.get(worst, ""))
        is_figure = measure.unit == "Y"
        return Finding(
            stage,
            measure.table_name,
            f"{measure.series}, {CapabilityYear(span[0].year) if is_figure else months}",
            words.expected,
            _EXPECTATION,
            self.severity,
            False,
            int(np.count_nonzero(~np.isnan(measure.values))),
            len(self.places),
            detail if is_figure else f"{detail} ({where})",
            words.remedy,
            measure.code,
            title=measure.title or series_title(measure.table_name, measure.series),
        )


@dataclass(frozen=True)
class Screen(Suite):
    """All the measures of one table, under two expectations. Each stretch of rows that fail is a finding."""

    measures: Sequence[Measure] = ()

    def findings(self, stage: str, errors: Sequence[int], warnings: Sequence[int]) -> list[Finding]:
        """From the rows that failed each check. One mistake breaks several limits; the most telling one is kept."""
        if not len(errors) and not len(warnings):
            return []
        by_code, stretches = limits(), []
        failed = self.rows.iloc[np.union1d(errors, warnings).astype(int)]
        for number, rows in failed.groupby("measure"):
            measure, places = self.measures[number], rows["place"].to_numpy()
            breaks = np.flatnonzero(np.diff(measure.dates[places]) > _NEAR[measure.unit]) + 1
            for part, grave in zip(np.split(places, breaks), np.split(rows.index.isin(errors), breaks), strict=True):
                stretches.append(_Stretch(measure, part, "error" if grave.any() else "warning"))
        order, kept = list(by_code), list[_Stretch]()
        for stretch in sorted(stretches, key=lambda s: (s.severity, order.index(s.measure.code), -len(s.places))):
            if not any(earlier.explains(stretch) for earlier in kept):
                kept.append(stretch)
        return [stretch.finding(stage, by_code[stretch.measure.code]) for stretch in kept]

    def judge(self) -> list[Finding]:
        """What the gate would find, without Great Expectations."""
        measured = self.rows["measured"].to_numpy()
        errors, warnings = (np.flatnonzero(measured > self.rows[c.columns[0]].to_numpy()).tolist() for c in self.checks)
        return self.findings("inputs", errors, warnings)


def screens(measures: Iterable[Measure]) -> list[Screen]:
    """One for each table. A series that several plants share counts once."""
    by_code, by_table = limits(), dict[str, dict[object, Measure]]()
    for each in measures:
        if min(by_code[each.code].warning, by_code[each.code].error) < np.inf and not np.isnan(each.values).all():
            key = (each.code, each.series, each.dates[0], each.values.tobytes())
            by_table.setdefault(each.table_name, {}).setdefault(key, each)
    return [_screen(table, list(own.values()), by_code) for table, own in by_table.items()]


def _screen(table: str, measures: Sequence[Measure], by_code: Mapping[str, Limits]) -> Screen:
    places = [np.flatnonzero(~np.isnan(each.values)) for each in measures]
    number = np.repeat(np.arange(len(measures)), list(map(len, places)))
    warning = np.array([by_code[each.code].warning for each in measures], float)
    error = np.array([by_code[each.code].error for each in measures], float)
    advisory = np.array([each.advisory for each in measures])
    rows = pd.DataFrame(
        {
            "measure": number,
            "place": np.concatenate(places),
            "code": pd.Categorical([each.code for each in measures])[number],
            "series": pd.Categorical([each.series for each in measures])[number],
            "date": np.concatenate([each.dates.to_numpy()[at] for each, at in zip(measures, places, strict=True)]),
            "measured": np.concatenate([each.values[at] for each, at in zip(measures, places, strict=True)]),
            "warning_limit": np.where(advisory, np.minimum(warning, error), warning)[number],
            "error_limit": np.where(advisory, np.inf, error)[number],
        }
    )
    return Screen(table, "", rows, _CHECKS, measures)


def advisory(measures: Iterable[Measure]) -> tuple[Measure, ...]:
    return tuple(replace(measure, advisory=True) for measure in measures)


def judge(measures: Iterable[Measure]) -> list[Finding]:
    return [finding for screen in screens(measures) for finding in screen.judge()]
