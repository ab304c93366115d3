"""Requirements of years that have not cleared: the last known, grown with peak load and the required share."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from capcurve.market.figures import Figure, StandIn, combined
from capcurve.market.resolver import LINE_YEAR, REQUIREMENT, Resolver, nearest, years_back
from capcurve.model.calendar import CapabilityYear, Season
from capcurve.model.ucap import ucap_mw

# A requirement of a later year stands in for one no further back than this.
_MOST_YEARS_AHEAD = 4


class Period(NamedTuple):
    """A season's auctions, under one case of Champlain Hudson."""

    year: CapabilityYear
    season: Season
    with_line: bool


def peak_growth(known: Resolver, locality: str, start: CapabilityYear, end: CapabilityYear) -> Figure:
    """By the locality's own peaks if they reach past `start`, and else by the state's. Forecasts come first."""
    if start == end:
        return Figure(1.0)
    for place in (locality, "NYCA"):
        for quantity in ("peak_forecast_mw", "peak_load_mw"):
            peaks = {int(key[0][:4]): each for key, each in known.figures.items() if key[1:3] == (place, quantity)}
            years = sorted(peaks)
            is_last_resort = (place, quantity) == ("NYCA", "peak_load_mw")
            if is_last_resort or (len(years) > 1 and years[-1] > min(start, end).first):
                # Beyond its ends, the forecast goes on at its slope there.
                mw = np.array([peaks[year].value for year in years])
                slopes = np.diff(mw) / np.diff(years)
                line = (
                    [years[0] - 100, *years, years[-1] + 100],
                    [mw[0] - 100 * slopes[0], *mw, mw[-1] + 100 * slopes[-1]],
                )
                then, now = np.interp([start.first, end.first], *line)
                marks = [mark for each in peaks.values() for mark in each.stand_ins]
                if place != locality:
                    problem = "The locality's peak forecast is not held (`capcurve import peaks`)."
                    marks.append(StandIn("state_load_growth", problem, locality, "the state's growth"))
                return Figure(float(now / then), tuple(marks))
    raise AssertionError("The package has the state's peaks.")


def growth(known: Resolver, locality: str, start: Period, end: Period) -> Figure:
    """Of the requirement in ICAP, which is what moves a margin: a new derate changes supply in UCAP as much."""
    views = [(known.in_case(each.with_line), each.year) for each in (start, end)]
    own = [view.requirement_icap_mw(year, locality) for view, year in views]
    if ratio := combined(lambda then, now: now / then, *own):
        return ratio

    def share(view: Resolver, year: CapabilityYear) -> Figure | None:
        def look(each: CapabilityYear, place: str) -> Figure | None:
            return view.exact(each, place, "requirement_share")

        return nearest(look, year, locality, "requirement's share of peak load", "{:.1%}")

    shares = combined(lambda then, now: now / then, *(share(*view) for view in views)) or Figure(1.0)
    peaks = peak_growth(known, locality, start.year, end.year)
    return Figure(shares.value * peaks.value, (*peaks.stand_ins, *shares.stand_ins))


def requirement(known: Resolver, locality: str, period: Period) -> Figure | None:
    """In UCAP: the season's own; else summer's; else the last known, grown; else the ICAP one less a derate."""
    year, season, with_line = period
    view = known.in_case(with_line)
    for each in years_back(year):
        cases = (with_line, not with_line) if each >= LINE_YEAR else (False,)
        for then in (Period(each, s, case) for s in dict.fromkeys((season, "summer")) for case in cases):
            if not (found := known.in_case(then.with_line).own_requirement(each, locality, then.season)):
                continue
            if then.season != season:
                problem = "Winter's requirement in UCAP is not known."
                found = found.standing_in(StandIn("summer_for_winter", problem, locality, "summer's"))
            if each == year and (then.with_line == with_line or year < LINE_YEAR):
                return found
            grown = growth(known, locality, then, period)
            return Figure(found.value * grown.value, (*found.stand_ins, *grown.stand_ins))
    for each in (*years_back(year), *(year.shifted(n + 1) for n in range(_MOST_YEARS_AHEAD))):
        if icap := view.requirement_icap_mw(each, locality):
            instead = StandIn("other_years_figure", "The ICAP requirement is not known.", locality, f"that of {each}")
            icap = icap if each == year else icap.standing_in(instead)
            return combined(ucap_mw, icap, view.fleet_derate(year, locality, season))
    return None


def is_users_own(known: Resolver, locality: str, period: Period) -> bool:
    """Whether the user stated the requirement in UCAP, for a season that has not cleared."""
    view = known.in_case(period.with_line)
    stated = view.exact(period.year, locality, REQUIREMENT, period.season)
    stated = stated or view.exact(period.year, locality, REQUIREMENT, "summer")
    return bool(stated and stated.imported and not view.last(period.year, period.season, locality, REQUIREMENT))
