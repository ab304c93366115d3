"""The auction that a season starts from, and its supply carried to another season, year or case."""

from __future__ import annotations

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from statistics import fmean
from typing import Any

import pandas as pd

from capcurve.errors import InputError
from capcurve.market.curves import Curves
from capcurve.market.figures import Figure, StandIn, require_nothing_missing
from capcurve.market.requirements import Period, growth, is_users_own, requirement
from capcurve.market.resolver import LINE_MW, MARGIN, SPOT, Resolver, has_line, months_of, years_back
from capcurve.model.auction import Bound, SpotCurve, impossible_prices, inferred_supply, taker_prices
from capcurve.model.calendar import SEASONS, CapabilityYear, Season, parse_month, season_of
from capcurve.model.places import LOCALITIES, LOCALITY_ZONES, parse_locality

Prices = dict[str, float]
NO_AUCTION = (
    "A spot auction to start from; a year's mean price does not show a season's. Run `capcurve backfill --dataset "
    "auctions`, or give --observed NYCA=5,G-J=5,NYC=15,LI=5."
)


@dataclass(frozen=True)
class Start:
    """Supply over the requirement in each locality, as an auction of `period` had it.

    `month` is the last whose entries and exits it holds. `prices` are those that cleared, where they are known.
    """

    period: Period
    month: str
    ratios: Mapping[str, float]
    origin: str
    prices: Mapping[str, float] = field(default_factory=dict)
    bounds: Mapping[str, Bound] = field(default_factory=dict)
    stand_ins: tuple[StandIn, ...] = ()


def given_prices(observed: Mapping[str, Any]) -> dict[str, Prices]:
    """By season, or under "" for prices that name none."""
    found: dict[str, Prices] = {}
    for key, item in observed.items():
        if isinstance(item, Mapping) and key not in SEASONS:
            raise InputError(f"'{key}' in the observed prices is not a season. Use summer or winter.")
        season, prices = (key, item) if isinstance(item, Mapping) else ("", {key: item})
        for name, price in prices.items():
            if not isinstance(price, int | float) or not math.isfinite(price) or price < 0:
                raise InputError(f"The observed price of {name} must be zero or more, in $/kW-month, not '{price}'.")
            if found.setdefault(season, {}).setdefault(parse_locality(name), price) != price:
                raise InputError(f"The observed prices give {parse_locality(name)} twice. Give it once.")
    return found


def month_name(month: str) -> str:
    return f"{pd.Timestamp(month):%B %Y}"


def _marks(*figures: Mapping[str, Figure]) -> tuple[StandIn, ...]:
    return tuple(mark for by_locality in figures for each in by_locality.values() for mark in each.stand_ins)


def _values(figures: Mapping[str, Figure]) -> dict[str, float]:
    return {name: each.value for name, each in figures.items()}


def _auction_of(curves: Curves, year: CapabilityYear, season: Season, until: str) -> Start | None:
    """The season's last auction up to a month, if its MW are known. Otherwise what the season's mean prices imply."""
    known, whole = curves.known, len(LOCALITIES)
    held = {month: known.of_period(year, SPOT, month) for month in months_of(year, season) if month <= until}
    cleared = [month for month, prices in held.items() if len(prices) == whole]
    last = cleared[-1] if cleared else months_of(year, season)[-1]
    period, span = Period(year, season, has_line(last)), last if cleared else season
    prices, margins = known.of_period(year, SPOT, span), known.of_period(year, MARGIN, span)
    ratios = {name: 1 + margin.value for name, margin in margins.items()}
    if len(margins) == whole and last <= until:
        origin = f"the auction of {month_name(last)}" if cleared else f"the mean margins of {season} {year}"
        return Start(period, last, ratios, origin, _values(prices), stand_ins=_marks(prices, margins))
    if len(prices) < whole or last > until:
        return None
    months = [] if margins or last == until else [month for month in cleared if has_line(month) == period.with_line]
    if len(months) > 1:
        mean = {name: fmean(held[month][name].value for month in months) for name in LOCALITIES}
        origin = f"the mean prices of {month_name(months[0])} to {month_name(last)}"
    else:
        mean, origin = _values(prices), f"the prices of {month_name(last) if cleared else f'{season} {year}'}"
    found = inferred(curves, period, last, mean, origin)
    bounds = {name: bound for name, bound in found.bounds.items() if name not in ratios}
    marks = (*found.stand_ins, *_marks(prices, *(held[month] for month in months)))
    return replace(found, ratios={**found.ratios, **ratios}, bounds=bounds, stand_ins=marks)


def last_auction(curves: Curves, year: CapabilityYear, season: Season, until: str = "9999") -> Start | None:
    """The last of that season up to a year and a month. For a winter, a later summer comes before it."""
    for each in years_back(year):
        for own in dict.fromkeys((season, "summer")):
            if found := _auction_of(curves, each, own, until):
                return found
    return None


def spot_curves(curves: Curves, period: Period) -> tuple[dict[str, SpotCurve], list[StandIn]]:
    """By locality, with their requirements. Whatever is missing is named all at once."""
    year, season, with_line = period
    found, stand_ins, missing = {}, list[StandIn](), []
    for name in LOCALITIES:
        curve, needed = curves.in_case(with_line).in_ucap(year, name, season), requirement(curves.known, name, period)
        if not curve:
            missing.append((curves.lack(year, name, season), name))
        if not needed:
            missing.append(
                (f"The requirement of {year}. Import requirement_ucap_mw with `capcurve import facts`.", name)
            )
        if curve and needed:
            found[name] = SpotCurve(needed.value, curve.reference_point, curve.max_price, curve.zero_crossing_ratio)
            stand_ins += [*curve.stand_ins, *needed.stand_ins]
    require_nothing_missing(missing)
    return found, stand_ins


def inferred(
    curves: Curves, period: Period, month: str, prices: Mapping[str, float], origin: str, others: Start | None = None
) -> Start:
    """Supply read off the curves on which the prices cleared. A locality without a price keeps that of `others`."""
    is_posted = any(curves.known.posting(period.year, name) for name in LOCALITIES)
    # An estimate or a set can fill a gap in those curves, but cannot change them.
    then = replace(curves, known=curves.known.posted_first(), asked=None if is_posted else curves.asked)
    cleared_on, stand_ins = spot_curves(then, period)
    every, kept = dict(prices), dict[str, float]()
    if len(prices) < len(LOCALITIES):
        require_nothing_missing([] if others else [(NO_AUCTION, name) for name in LOCALITIES if name not in prices])
        assert others is not None
        supply_mw, marks = carried(curves.known, others, period, cleared_on)
        theirs = taker_prices(cleared_on, supply_mw)
        every = _around(theirs, prices)
        # Where the given prices push another down, its supply must be more than it was.
        kept = {name: mw for name, mw in supply_mw.items() if name not in prices and every[name] >= theirs[name]}
        stand_ins += marks
        origin += f" and, elsewhere, {others.origin}"
    if problems := impossible_prices(cleared_on, every):
        lines = [f"No supply gives {origin}, in {period.season} {period.year}. They must be in $/kW-month of UCAP."]
        raise InputError("\n  - ".join([*lines, *problems]))
    totals_mw, bounds = inferred_supply(cleared_on, every)
    ratios = {name: mw / cleared_on[name].requirement_ucap_mw for name, mw in (totals_mw | kept).items()}
    bounds |= {name: others.bounds.get(name, "exact") for name in kept if others}
    return Start(period, month, ratios, origin, prices, bounds, tuple(stand_ins))


def _around(others: Prices, given: Mapping[str, float]) -> Prices:
    """A given price caps those of the localities around it, and is a floor under those inside it."""
    found = {**others, **given}
    for name in others.keys() - given.keys():
        zones = set(LOCALITY_ZONES[name])
        found[name] = min([found[name], *(usd for other, usd in given.items() if set(LOCALITY_ZONES[other]) < zones)])
        found[name] = max([found[name], *(usd for other, usd in given.items() if set(LOCALITY_ZONES[other]) > zones)])
    return found


def carried(
    known: Resolver, start: Start, period: Period, curves: Mapping[str, SpotCurve], *, line: bool | None = None
) -> tuple[dict[str, float], list[StandIn]]:
    """The start's supply in another period, in MW of UCAP. Nothing enters or leaves but Champlain Hudson, the `line`.

    A winter's supply over its requirement is summer's times the WSR (assumed).
    """
    supply_mw, stand_ins = {}, list(start.stand_ins)
    line_mw = LINE_MW * ((period.with_line if line is None else line) - start.period.with_line)
    for name, curve in curves.items():
        ratio, same_season = start.ratios[name], start.period._replace(season=period.season)
        if start.period.season != period.season and (wsr := known.wsr(period.year, name)):
            ratio, stand_ins = ratio * wsr.value, [*stand_ins, *wsr.stand_ins]
        if same_season == period:
            grown = Figure(1.0)
        elif is_users_own(known, name, period) and (then := requirement(known, name, same_season)):
            grown = Figure(curve.requirement_ucap_mw / then.value)
        else:
            grown = growth(known, name, same_season, period)
        supply_mw[name] = ratio / grown.value * curve.requirement_ucap_mw + (line_mw if name != "LI" else 0.0)
        stand_ins += grown.stand_ins
    return supply_mw, stand_ins


def expected_prices(curves: Curves, month: str) -> Prices | None:
    """What the auctions of the year before a month implied for it. None if they implied nothing."""
    day, then = parse_month(month), replace(curves, known=curves.known.before(month))
    period = Period(CapabilityYear.containing(day), season_of(day), has_line(month))
    with suppress(InputError):
        start = last_auction(then, period.year, period.season)
        if start and start.month >= str(pd.Period(month) - 12):
            own, _ = spot_curves(then, period)
            return taker_prices(own, carried(then.known, start, period, own)[0])
    return None
