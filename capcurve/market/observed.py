"""The cleared prices that supply is inferred from: given, in the store, or reported."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from capcurve.errors import InputError
from capcurve.market.facts import Facts, StandIn, marked_stand_ins
from capcurve.model.calendar import SEASONS, CapabilityYear, Season
from capcurve.model.places import LOCALITIES, parse_locality
from capcurve.sources.tables.market_facts import SPOT_PRICE
from capcurve.store.reader import Store

Prices = dict[str, float]


@dataclass(frozen=True)
class Observed:
    """One set of four prices for each month that is known of a season, in $/kW-month of UCAP."""

    year: CapabilityYear
    months: list[Prices]
    origin: str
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


def season_months(year: CapabilityYear, season: Season) -> list[str]:
    return year.days.month_names()[:6] if season == "summer" else year.days.month_names()[6:]


def _everywhere(problem: str, instead: str) -> tuple[StandIn, ...]:
    return tuple(StandIn("prices_stand_in", problem, name, instead) for name in LOCALITIES)


def held_prices(
    store: Store | None, facts: Facts, year: CapabilityYear, season: Season, month: str | None = None
) -> Observed | None:
    """Months with all four spot prices. Failing those, the season's mean, the year's, or the other season's months."""
    stored: dict[str, Prices] = {}
    marks: dict[str, list[StandIn]] = {}
    for row in store.read("auction_prices").query("auction == 'spot'").itertuples() if store else ():
        assert store is not None
        stored.setdefault(f"{row.month:%Y-%m}", {})[row.locality] = row.price_usd_per_kw_month
        marks.setdefault(f"{row.month:%Y-%m}", []).extend(marked_stand_ins(store, row.source_id, row.locality))

    # A real month is never averaged with made-up ones.
    made_up = bool(stored) and store is not None and store.catalog.kind == "synthetic"

    def of_periods(periods: list[str], what: str = "") -> Observed | None:
        months, origins, stand_ins = {}, dict[str, None](), []
        for period in periods:
            figures = {name: facts.figures.get((str(year), name, SPOT_PRICE, period)) for name in LOCALITIES}
            known = {name: figure for name, figure in figures.items() if figure and (figure.imported or not made_up)}
            prices = {name: figure.value for name, figure in known.items()} | stored.get(period, {})
            if len(prices) == len(LOCALITIES):
                in_store = period in stored or any(figure.imported for figure in known.values())
                months[period], origins["in the store" if in_store else "reported"] = prices, None
                stand_ins += [*marks.get(period, []), *(each for f in known.values() for each in f.stand_ins)]
        if not months:
            return None
        whole = len(months) == len(periods) > 1
        what = what or f"prices of {f'{periods[0]} to {periods[-1]}' if whole else ', '.join(months)}"
        if len(months) < len(periods):
            problem = f"Not every spot price of {season} {year} is known."
            stand_ins += _everywhere(problem, f"those of {', '.join(months)}")
        return Observed(year, list(months.values()), f"the {what} ({' and '.join(origins)})", tuple(stand_ins))

    if month:
        return of_periods([month])
    if own := of_periods(season_months(year, season)) or of_periods([season], f"mean prices of {season} {year}"):
        return own
    other = of_periods(["year"], f"mean prices of {year}") or of_periods(
        season_months(year, "winter" if season == "summer" else "summer")
    )
    if other is None:
        return None
    kept = tuple(each for each in other.stand_ins if each.code != "prices_stand_in")
    problem = f"No spot price of {season} {year} is known, and the seasons often clear far apart."
    return Observed(year, other.months, other.origin, (*_everywhere(problem, other.origin), *kept))
