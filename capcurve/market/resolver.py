"""What NYISO posted for a year, season and locality: imported before packaged, with each figure's source and marks."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator
from copy import copy
from dataclasses import replace
from datetime import date
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from capcurve.contracts import contract, posted
from capcurve.market.figures import Figure, StandIn, best, combined
from capcurve.market.postings import held_postings
from capcurve.model.auction import auction_quantities
from capcurve.model.calendar import CapabilityYear, Season, season_of
from capcurve.model.places import LOCALITIES, find_locality
from capcurve.model.ucap import resource_class, ucap_mw
from capcurve.results import Posting
from capcurve.rules.keys import known_keys
from capcurve.rules.resets import Reset, Rule, load_reset
from capcurve.store.confidential import confidential_sources, holds_secrets
from capcurve.store.reader import Store

SPOT, MARGIN, REQUIREMENT, CLEARED = (
    "spot_price_ucap_usd_per_kw_month",
    "margin_over_requirement",
    "requirement_ucap_mw",
    "cleared_ucap_mw",
)
PRICE_OF = {"spot": SPOT, "monthly": "monthly_price", "strip": "strip_price"}
# The Champlain Hudson line into zone J: its rating (reported), and its first auction (derived from NYC's prices).
LINE_MW, LINE_FIRST_MONTH = 1250.0, "2026-07"
LINE_YEAR = CapabilityYear(2026)
# The facts that an annual update or a forecast reads, with the rule that each becomes.
RULE_OF_FACT = {
    "plant_derate": "plant_derate",
    "plant_accreditation_factor": "accreditation_factor",
    "fleet_derate": "fleet_derate",
    "requirement_share": "forecast.requirement_share",
}
IMPORTED = "NYISO, as imported"
_FIRST_YEAR = CapabilityYear(2017)
_CASES = {"any": (True, False), "with_champlain_hudson": (True,), "without_champlain_hudson": (False,)}
# Nearest first. Most of G-J is NYC.
_NEIGHBORS = {"NYCA": ("G-J",), "G-J": ("NYC", "NYCA"), "NYC": ("G-J", "NYCA", "LI"), "LI": ("NYCA", "NYC")}
# A capability year, a locality, a quantity or a resource class, and a period: year, a season or a month.
Key = tuple[str, str, str, str]
# With the case that it holds for.
Entry = tuple[Key, str, Figure]


def has_line(month: str) -> bool:
    return month >= LINE_FIRST_MONTH


@cache
def months_of(year: CapabilityYear, season: Season) -> tuple[str, ...]:
    return tuple(year.months(season).strftime("%Y-%m"))


def _of_month(month: date, locality: str, quantity: str, figure: Figure) -> Entry:
    return (str(CapabilityYear.containing(month)), locality, quantity, f"{month:%Y-%m}"), "any", figure


def _of_year(row: Any, name: str, figure: Figure) -> Entry:
    key = (row.capability_year, row.locality, name, getattr(row, "period", "year"))
    return key, row.case if isinstance(row.case, str) else "any", figure


@cache
def _packaged() -> list[Entry]:
    entries = [
        _of_year(row, row.quantity, Figure(row.value, source=row.source))
        for row in posted("posted_market_facts").itertuples()
    ]
    for row in posted("posted_accreditation_factors").fillna({"duration_hours": 0}).itertuples():
        name = resource_class(row.resource, row.duration_hours)
        entries.append(_of_year(row, str(name), Figure(row.factor, source=row.source)))
    for row in posted("posted_auctions").itertuples():
        first, values = pd.Timestamp(row.month), {PRICE_OF[row.auction]: row.price_usd_per_kw_month}
        if row.auction == "spot":
            values |= auction_quantities(row.awarded_excess_mw, row.margin_over_requirement)
        months = CapabilityYear.containing(first).months(season_of(first)) if row.auction == "strip" else [first]
        for month in months:
            entries += (_of_month(month, row.locality, n, Figure(v, source=row.source)) for n, v in values.items())
    return entries


def _imported(store: Store, hidden: set[str]) -> Iterator[Entry]:
    def rows(table: str) -> Iterable[Any]:
        held = store.read(table)
        return held[~held["source_id"].isin(hidden)].itertuples()  # type: ignore[no-any-return]

    def figure(value: float, source_id: str, locality: str) -> Figure:
        source = store.catalog.sources[source_id]
        problem = f"A file was imported as a stand-in ({(source.stand_in or '').rstrip('.')})."
        marks = (StandIn("stand_in_file", problem, locality, "its figures"),) if source.stand_in else ()
        return Figure(value, marks, True, f"{IMPORTED} from {source.file_name}")

    # In order of their dates, so that the latest forecast of a summer wins.
    for row in sorted(rows("peak_load_forecasts"), key=lambda row: row.known_on):
        if row.season == "summer" and (locality := find_locality(row.area)):
            key = (str(CapabilityYear(row.year)), locality, "peak_forecast_mw", "year")
            yield key, "any", figure(row.peak_mw, row.source_id, locality)
    for row in rows("market_facts"):
        yield _of_year(row, row.quantity, figure(row.value, row.source_id, row.locality))
    for row in rows("accreditation_factors"):
        yield _of_year(row, row.resource_class, figure(row.factor, row.source_id, row.locality))
    for row in rows("auction_prices"):
        price = figure(row.price_usd_per_kw_month, row.source_id, row.locality)
        yield _of_month(row.month, row.locality, PRICE_OF[row.auction], price)
    for row in rows("auction_quantities"):
        values = {name: getattr(row, name) for name in contract("auction_quantities").measures}
        if not np.isnan(margin := values[CLEARED] / values[REQUIREMENT] - 1):
            values[MARGIN] = margin
        for name, value in values.items():
            if not np.isnan(value):
                yield _of_month(row.month, row.locality, name, figure(value, row.source_id, row.locality))


class Resolver:
    """It answers for one case of 2026/27 and later: `with_line`, or without Champlain Hudson.

    `estimates` are factors in place of the posted ones. A `public` one leaves out whatever is confidential.
    """

    def __init__(self, store: Store | None, estimates: pd.DataFrame | None = None, *, public: bool = False) -> None:
        # A set or a preview can show what it rests on.
        self.store, self.with_line = None if public and store and holds_secrets(store.catalog) else store, True
        hidden = confidential_sources(store.catalog) if store and public else set()
        own = list(_imported(store, hidden)) if store else []
        # A real month is never set among made-up ones.
        made_up = store and store.catalog.kind == "synthetic" and any(key[2] == SPOT for key, *_ in own)
        packaged = [entry for entry in _packaged() if not (made_up and entry[0][3][0].isdigit())]
        guessed = [] if estimates is None else estimates.itertuples()
        self._figures = _by_case(packaged, own)
        self._estimates = _by_case([_of_year(row, row.resource_class, Figure(row.factor)) for row in guessed])
        self._postings = {(each.capability_year, each.locality): each for each in held_postings(store, hidden=hidden)}

    def in_case(self, with_line: bool) -> Resolver:
        other = copy(self)
        other.with_line = with_line
        return other

    def before(self, month: str) -> Resolver:
        """Without the auctions of that month and later ones."""
        other = copy(self)
        other._figures = {
            case: {key: each for key, each in own.items() if not (key[3][0].isdigit() and key[3] >= month)}
            for case, own in self._figures.items()
        }
        return other

    def posted_first(self) -> Resolver:
        """Without the estimates of factors that are posted."""
        other = copy(self)
        other._estimates = {
            case: {key: each for key, each in own.items() if key not in self._figures[case]}
            for case, own in self._estimates.items()
        }
        return other

    @property
    def figures(self) -> dict[Key, Figure]:
        return self._figures[self.with_line]

    def posting(self, year: CapabilityYear, locality: str) -> Posting | None:
        return self._postings.get((str(year), locality))

    @property
    def postings(self) -> list[Posting]:
        return list(self._postings.values())

    def exact(self, year: CapabilityYear, locality: str, quantity: str, period: str = "year") -> Figure | None:
        return best(*(self.figures.get((str(year), locality, quantity, each)) for each in (period, "year")))

    def of_period(self, year: CapabilityYear, quantity: str, period: str) -> dict[str, Figure]:
        """By locality, for that very period."""
        found = {name: self.figures.get((str(year), name, quantity, period)) for name in LOCALITIES}
        return {name: figure for name, figure in found.items() if figure}

    def by_month(self, year: CapabilityYear, season: Season, locality: str, quantity: str) -> dict[str, Figure]:
        found = {month: self.figures.get((str(year), locality, quantity, month)) for month in months_of(year, season)}
        return {month: figure for month, figure in found.items() if figure}

    def last(self, year: CapabilityYear, season: Season, locality: str, quantity: str) -> Figure | None:
        """That of the season's last auction that has one, in this case."""
        held = self.by_month(year, season, locality, quantity)
        in_case = [each for month, each in held.items() if year < LINE_YEAR or has_line(month) == self.with_line]
        return in_case[-1] if in_case else None

    def last_cleared(self) -> str | None:
        """The last month with a spot price in every locality."""
        months = {(key[0], key[3]) for key in self.figures if key[2] == SPOT and key[3][0].isdigit()}
        whole = (m for y, m in months if len(self.of_period(CapabilityYear.parse(y), SPOT, m)) == len(LOCALITIES))
        return max(whole, default=None)

    def factor(self, year: CapabilityYear, locality: str, name: str) -> Figure | None:
        def own(each: CapabilityYear, place: str) -> Figure | None:
            key = (str(each), place, name, "year")
            known, estimate = self.figures.get(key), self._estimates[self.with_line].get(key)
            if not known and (known := self._figures[not self.with_line].get(key)):
                problem = f"The accreditation factor of {name} is not known for this case of Champlain Hudson."
                known = known.standing_in(StandIn("other_years_figure", problem, place, "the other case's"))
            if estimate is None:
                return known
            instead = f"{estimate.value:.4f} of {each}" + (f", not the posted {known.value:.4f}" if known else "")
            problem = f"The accreditation factor of {name} is an estimate, not NYISO's."
            return estimate.standing_in(StandIn("estimated_factor", problem, place, instead))

        return nearest(own, year, locality, f"accreditation factor of {name}", "{:.4f}", _NEIGHBORS[locality])

    @property
    def classes(self) -> list[str]:
        keys = (*self.figures, *self._estimates[self.with_line])
        quantities = next(each.values for each in contract("market_facts").columns if each.name == "quantity")
        return sorted({key[2] for key in keys if key[3] == "year"} - {*quantities, "peak_forecast_mw"})

    def peak_mw(self, year: CapabilityYear, locality: str) -> Figure | None:
        return best(self.exact(year, locality, "peak_load_mw"), self.exact(year, locality, "peak_forecast_mw"))

    def requirement_icap_mw(self, year: CapabilityYear, locality: str) -> Figure | None:
        """The year's own. Some built-in ones are preliminary, so the peak times the share comes before them."""
        stated = self.exact(year, locality, "requirement_icap_mw")
        peak, share = self.peak_mw(year, locality), self.exact(year, locality, "requirement_share")
        # A Gold Book's forecast is not quite the peak that a posted requirement was set on.
        if stated and (stated.imported or not self.exact(year, locality, "peak_load_mw")):
            return stated
        return best(combined(lambda mw, times: mw * times, peak, share), stated)

    def own_derate(self, year: CapabilityYear, locality: str, season: Season) -> Figure | None:
        stated = best(
            self.exact(year, locality, "fleet_derate", season), self.last(year, season, locality, "fleet_derate")
        )
        ucap = self.last(year, season, locality, REQUIREMENT) or self.exact(year, locality, REQUIREMENT, season)
        icap = self.requirement_icap_mw(year, locality)
        # A new peak under an old UCAP requirement says nothing of the derate.
        if stated or (icap and icap.imported and ucap and not ucap.imported):
            return stated
        return combined(lambda in_ucap, in_icap: 1 - in_ucap / in_icap, ucap, icap)

    def fleet_derate(self, year: CapabilityYear, locality: str, season: Season) -> Figure | None:
        def of_either_season(each: CapabilityYear, place: str) -> Figure | None:
            own, summer = self.own_derate(each, place, season), self.own_derate(each, place, "summer")
            stand_in = StandIn("summer_for_winter", "Winter's fleet derate is not known.", locality, "summer's")
            return own or (summer and summer.standing_in(stand_in))

        return nearest(of_either_season, year, locality, "fleet derate", "{:.2%}", _NEIGHBORS[locality])

    def own_requirement(self, year: CapabilityYear, locality: str, season: Season) -> Figure | None:
        """In UCAP: that of the season's last auction, or as stated, or the ICAP requirement less the derate."""
        icap, derate = self.requirement_icap_mw(year, locality), self.own_derate(year, locality, season)
        stated = best(self.exact(year, locality, REQUIREMENT, season), combined(ucap_mw, icap, derate))
        return self.last(year, season, locality, REQUIREMENT) or stated

    def wsr(self, year: CapabilityYear, locality: str) -> Figure | None:
        """As posted, or that of the store's set, or else that of the nearest posting."""
        postings = [each for each in self.postings if each.locality == locality and each.wsr]
        found = min(postings, key=lambda each: abs(int(each.capability_year[:4]) - year.first), default=None)
        own = self.store and self.store.official(year)
        if own and locality in own.localities and not (found and found.capability_year == str(year)):
            return Figure(own.localities[locality].wsr)
        if not (found and found.wsr):
            return None
        instead = f"{found.wsr:.3f} of {found.capability_year}" + ", solved from its prices" * found.wsr_is_derived
        is_own = found.capability_year == str(year) and not found.wsr_is_derived
        return Figure(
            found.wsr, () if is_own else (StandIn("wsr_stands_in", "The WSR is not posted.", locality, instead),)
        )

    def reset(self, year: CapabilityYear) -> Reset:
        """The year's rules, with a battery's accreditation factors and the facts that were imported."""
        reset = load_reset(year)
        cases = {key: list(each) for key, each in reset.cases.items()}
        for with_line, figures in self._figures.items() if year == LINE_YEAR else [(None, self._figures[True])]:
            # The factors first, so that a stated one of the plant's own wins.
            for key, figure in sorted(figures.items(), key=lambda each: each[0][2] in RULE_OF_FACT):
                its_year, locality, name, period = key
                when: dict[str, Any] = {} if with_line is None else {"champlain_hudson": with_line}
                if its_year != str(year) or period not in ("year", "summer"):
                    continue
                if storage := re.fullmatch(r"storage_([\d.]+)h", name):
                    when |= {"plant_kind": "battery", "battery.duration_hours": float(storage[1])}
                    name = "plant_accreditation_factor"
                elif not (name in RULE_OF_FACT and figure.imported):
                    continue
                source, rule_key = IMPORTED if figure.imported else figure.source, known_keys()[RULE_OF_FACT[name]]
                rule = Rule(f"locality.{locality}.", rule_key, float(figure.value), "reported", source)
                cases.setdefault(rule_key.name, []).append((when, rule))
        return replace(reset, cases=cases)


def _by_case(*layers: list[Entry]) -> dict[bool, dict[Key, Figure]]:
    """A later layer wins, and within one a figure for the case wins over one for any."""
    found: dict[bool, dict[Key, Figure]] = {True: {}, False: {}}
    for layer in layers:
        for key, case, figure in sorted(layer, key=lambda entry: entry[1] != "any"):
            for with_line in _CASES[case]:
                found[with_line][key] = figure
    return found


def years_back(year: CapabilityYear, first: CapabilityYear = _FIRST_YEAR) -> list[CapabilityYear]:
    """From `year` itself."""
    return [CapabilityYear(each) for each in range(year.first, min(first.first, year.first) - 1, -1)]


def nearest(
    look: Callable[[CapabilityYear, str], Figure | None],
    year: CapabilityYear,
    locality: str,
    what: str,
    form: str,
    neighbors: Iterable[str] = (),
) -> Figure | None:
    """The figure itself; else the locality's last known; else a neighbor's."""
    for place in (locality, *neighbors):
        for each in years_back(year):
            if found := look(each, place):
                if (place, each) == (locality, year):
                    return found
                whose = "its own" if place == locality else f"{place}'s"
                code = "other_years_figure" if place == locality else "neighbors_figure"
                instead = f"{whose} {form.format(found.value)} of {each}"
                return found.standing_in(StandIn(code, f"The {what} is not known.", locality, instead))
    return None
