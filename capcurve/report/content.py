"""What a report, a workbook or an explanation is made from."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date

import pandas as pd

from capcurve.model.attribution import KnownCurve
from capcurve.model.calendar import SEASONS, Season
from capcurve.report.reconciliation import warnings_today
from capcurve.results import Note, ParameterSet, Posting, StoredPlan

WITHHELD = "withheld"
_ROLES = {
    "official": "The store's official set",
    "replaced": "REPLACED, and no longer official",
    "unofficial": "NOT OFFICIAL",
    "what_if": "WHAT-IF, not official",
    "draft": "DRAFT, not official",
    "withdrawn": "WITHDRAWN",
}


# By locality and season.
Curves = dict[tuple[str, Season], KnownCurve]


@dataclass(frozen=True)
class Baseline:
    """What a set is compared with: last year's official set, and NYISO's postings of both years."""

    year_before: str
    own_before: Curves
    posted_before: Curves
    posted_now: Curves
    # By locality, last year's kind of plant, and whether it had one curve for both seasons.
    plants: dict[str, tuple[str, bool]]


@dataclass(frozen=True)
class Move:
    """Last year's curves and this year's. It `is_mixed` if the first are NYISO's and the second ours."""

    title: str
    labels: tuple[str, str]
    curves: dict[tuple[str, Season], tuple[KnownCurve, KnownCurve]]
    is_mixed: bool = False


@dataclass(frozen=True)
class Standing:
    """A set's role on the day that a file was made, which a later day can change."""

    role: str
    scenario: str | None
    day: date


@dataclass(frozen=True)
class SetContent:
    """`tables` has the result tables and the pinned inputs. A table that is withheld is absent."""

    parameters: ParameterSet
    plan: StoredPlan
    tables: dict[str, pd.DataFrame]
    validation: pd.DataFrame = field(default_factory=pd.DataFrame)
    baseline: Baseline | None = None
    withheld: list[str] = field(default_factory=list)
    notices: tuple[Note, ...] = ()
    # NYISO's figures for the year, by locality.
    postings: Mapping[str, Posting] = field(default_factory=dict)
    standing: Standing | None = None

    @property
    def warnings(self) -> list[str]:
        return [*(notice.detail for notice in self.notices), *warnings_today(self.parameters, self.postings)]

    @property
    def posted_curves(self) -> Curves:
        held = self.baseline.posted_now if self.baseline else {}
        return {key: curve for key, curve in held.items() if key[0] in self.postings}

    @property
    def moves(self) -> list[Move]:
        """Like with like: NYISO's two postings, and our two sets. A locality that has neither gets a mixed move."""
        if not (base := self.baseline):
            return []
        own, before, year = known_curves(self.parameters), base.year_before, self.parameters.capability_year

        def paired(old: Curves, new: Curves) -> dict[tuple[str, Season], tuple[KnownCurve, KnownCurve]]:
            return {key: (old[key], new[key]) for key in own if key in old and key in new}

        theirs, ours = paired(base.posted_before, self.posted_curves), paired(base.own_before, own)
        compared = {name for name, _ in (*theirs, *ours)}
        mixed = paired(base.posted_before, {key: curve for key, curve in own.items() if key[0] not in compared})
        moves = [
            Move(f"In NYISO's own postings, from {before} to {year}", (f"NYISO {before}", f"NYISO {year}"), theirs),
            Move(f"In our own sets, from {before} to {year}", (f"Ours {before}", f"Ours {year}"), ours),
            Move(f"From NYISO's posting for {before} to our set", (f"NYISO {before}", f"Ours {year}"), mixed, True),
        ]
        return [move for move in moves if move.curves]

    @property
    def stamp(self) -> str:
        """One line, for every page and sheet."""
        parameters, standing = self.parameters, self.standing
        role = [f"{_ROLES.get(standing.role, standing.role)} on {standing.day}"] if standing else []
        stale = ["STALE"] if any(notice.code == "stale" for notice in self.notices) else []
        scenario = [f"scenario “{standing.scenario}”" if standing.scenario else "no scenario"] if standing else []
        made = [f"set {parameters.id}", parameters.basis, f"capcurve {parameters.version}"]
        return " · ".join([*role, *stale, *scenario, parameters.capability_year, *made])

    def rows(self, table: str, **where: str) -> pd.DataFrame | None:
        """None where there are none."""
        rows = self.tables.get(table)
        for column, value in where.items():
            rows = None if rows is None else rows[rows[column] == value]
        return rows if rows is not None and len(rows) else None


def known_curves(parameters: ParameterSet) -> Curves:
    return {
        (name, season): KnownCurve(
            curve.reference_point_usd_per_kw_month,
            curve.max_price_usd_per_kw_month,
            place.zero_crossing_ratio,
            place.curve_inputs,
        )
        for name, place in parameters.localities.items()
        for season, curve in zip(SEASONS, (place.summer, place.winter), strict=True)
    }
