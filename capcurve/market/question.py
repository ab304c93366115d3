"""What `spot` was asked, checked before any work starts."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from capcurve.errors import InputError
from capcurve.market.auction_file import GivenAuction
from capcurve.market.changes import Change
from capcurve.market.curves import OwnCurves, preview_curves, set_curves
from capcurve.market.project import Project
from capcurve.market.resolver import LINE_YEAR, Resolver, has_line
from capcurve.market.supply import given_prices
from capcurve.model.calendar import SEASONS, CapabilityYear, Season, parse_month, season_of
from capcurve.rules.scenario import Accept

MOST_YEARS = 40
# Of a project, where no years are given.
PROJECT_YEARS = 10


@dataclass(frozen=True)
class Question:
    """The arguments of `capcurve.spot`, with its files read."""

    auction: GivenAuction | None = None
    year: str | None = None
    season: str | None = None
    month: str | None = None
    observed: Mapping[str, Any] = field(default_factory=dict)
    observed_in: str | None = None
    parameter_set: str | None = None
    preview: str | None = None
    champlain_hudson: bool | None = None
    changes: Sequence[Change] = ()
    offers: pd.DataFrame | None = None
    estimates: pd.DataFrame | None = None
    accepts: Sequence[Accept] = ()
    project: Project | None = None
    inflation: float | None = None

    def __post_init__(self) -> None:
        if self.parameter_set and self.preview:
            raise InputError("--set and --preview each name the curves. Give one of them.")
        if self.season not in (None, *SEASONS):
            raise InputError(f"'{self.season}' is not a season. Use summer or winter, or leave it out for both.")
        flags = ("year", "season", "month", "observed", "observed_in", "preview", "project")
        both = [f"--{name.replace('_', '-').replace('project', 'plant')}" for name in flags if getattr(self, name)]
        if self.auction and both:
            raise InputError(f"A file gives the month and its supply itself. Leave out the file, or {', '.join(both)}.")
        if self.offers is not None and not self.auction:
            raise InputError("--offers goes with a file: an auction's supply holds all that cleared. Use --change.")
        if self.month and (self.observed or self.observed_in):
            raise InputError("--month takes that month's own auction. With --observed, give --year and --season.")
        if self.project and (self.month or self.season):
            raise InputError("--plant values whole years. Leave out --month and --season.")
        if self.inflation is not None and not -0.05 <= self.inflation <= 0.2:
            raise InputError(
                f"--inflation is a share a year, from -0.05 to 0.2, such as 0.025. It is {self.inflation}."
            )

    @property
    def month_name(self) -> str | None:
        return f"{parse_month(self.month):%Y-%m}" if self.month else None

    @property
    def is_what_if(self) -> bool:
        """Whether, even before any change, it is not the market as it cleared."""
        names = (self.observed, self.observed_in, self.parameter_set, self.preview)
        return any(names) or self.champlain_hudson is not None or self.estimates is not None

    @property
    def seasons(self) -> list[Season]:
        if self.auction:
            return [self.auction.declared.season]
        of_month = season_of(parse_month(self.month)) if self.month else None
        found = [each for each in SEASONS if self.season in (None, each) and of_month in (None, each)]
        if not found:
            raise InputError(f"{self.month} is not in {self.season}. Give the month alone.")
        if unused := given_prices(self.observed).keys() - {"", "summer", *found}:
            raise InputError(f"The observed prices of {min(unused)} have no part in {found[0]}. Leave out --season.")
        return found

    def years_and_curves(self, known: Resolver) -> tuple[list[CapabilityYear], OwnCurves | None]:
        """By default: the year of the curves that are named, a project's first ten, or that of the last auction."""
        text = self.auction.declared.year if self.auction else self.year
        years, own = _parse_years(text) if text else [], None
        if self.month:
            of_month = CapabilityYear.containing(parse_month(self.month))
            if years not in ([], [of_month]):
                raise InputError(f"{self.month} is in {of_month}, not {text}. Give the month alone.")
            years = [of_month]
        if known.store and self.parameter_set:
            own = set_curves(known.store, self.parameter_set)
        elif known.store and self.preview:
            own = preview_curves(known.store, self.preview, years[0] if len(years) == 1 else None)
        if own and years and own.year > years[-1]:
            raise InputError(f"The auction is for {text or years[0]}, but {own.label} is for {own.year}.")
        if own and len(years) == 1 and own.year != years[0]:
            raise InputError(f"The auction is for {years[0]}, but {own.label} is for {own.year}.")
        last_cleared = CapabilityYear.containing(parse_month(known.last_cleared() or f"{LINE_YEAR.first}-05"))
        if self.project and not years:
            first = self.project.first_year or last_cleared.shifted(1)
            years = [first.shifted(number) for number in range(PROJECT_YEARS)]
        if self.project and (self.project.first_year or years[0]) > years[-1]:
            raise InputError(f"The plant starts after {years[-1]}. Give later years, or leave out --year.")
        return years or [own.year if own else last_cleared], own

    def with_line(self, year: CapabilityYear, own: OwnCurves | None) -> bool:
        """The case that is asked for; else that of the curves; else that of the month, or the later one."""
        asked, built = self.champlain_hudson, own.champlain_hudson if own else None
        if own and None not in (asked, built) and asked != built:
            raise InputError(
                f"The {own.label} was computed {'with' if built else 'without'} Champlain Hudson. Use that."
            )
        choices = (asked, built, has_line(self.month_name or "9999"))
        return year >= LINE_YEAR and next(choice for choice in choices if choice is not None)


def _parse_years(text: str) -> list[CapabilityYear]:
    start, is_range, end = str(text).partition("..")
    first, last = CapabilityYear.parse(start), CapabilityYear.parse(end if is_range else start)
    if not 0 <= last.first - first.first < MOST_YEARS:
        raise InputError(f"{text} must run forward, over at most {MOST_YEARS} years. Write it like 2027/28..2036/37.")
    return [CapabilityYear(each) for each in range(first.first, last.first + 1)]
