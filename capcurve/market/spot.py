"""The spot auction from end to end: which curves, what supply, and what changes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from capcurve.errors import InputError
from capcurve.market.auction_file import GivenAuction
from capcurve.market.changes import Change, Converted, in_ucap, require_nothing_missing
from capcurve.market.curves import Market, OwnCurves, SeasonCurves, preview_curves, set_curves
from capcurve.market.facts import Facts, StandIn, substitutions
from capcurve.market.gate import judge_imports
from capcurve.market.observed import Observed, given_prices, held_prices, season_months
from capcurve.market.outcome import SpotResult, Supply, clear_month, limits, mean_month, with_revenue, year_totals
from capcurve.model.auction import impossible_prices, inferred_supply, price_takers
from capcurve.model.calendar import SEASONS, CapabilityYear, Season, parse_month
from capcurve.model.places import LOCALITIES
from capcurve.results import Note, note
from capcurve.rules.book import RuleBook
from capcurve.rules.scenario import Accept
from capcurve.store.postings import held_postings
from capcurve.store.reader import Store

# The first year whose figures depend on whether the Champlain Hudson line is in service.
_CHAMPLAIN_HUDSON_YEAR = CapabilityYear(2026)
# Unless told, supply is inferred from prices no older than this.
_MOST_YEARS_BACK = 2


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


@dataclass(frozen=True)
class _SeasonCase:
    """One season, ready to clear."""

    season: Season
    curves: SeasonCurves
    months: list[Supply]
    supply_origin: str
    changes: Converted
    stand_ins: list[StandIn] = field(default_factory=list)
    warnings: list[Note] = field(default_factory=list)


def run_spot(question: Question, store: Store | None) -> SpotResult:
    _require_one_form(question)
    year, own = _year_and_curves(question, store)
    with_line = _champlain_hudson(question, year, own)
    doubts = judge_imports(store, year, question.estimates, question.accepts)
    postings = {(posting.capability_year, posting.locality): posting for posting in held_postings(store)}
    market = Market(postings, Facts.held(store, with_line, question.estimates))
    origin = own.label if own else market.origin(year)
    if question.auction:
        cases, origin = [_given(question, question.auction, year, market, own)], question.auction.origin(origin)
    else:
        cases = _inferred(question, year, market, own, store)
    if year >= _CHAMPLAIN_HUDSON_YEAR and origin != "as given":
        origin += f"; {'with' if with_line else 'without'} Champlain Hudson"
    warnings = [*doubts, *(own.cautions if own else []), *_cautions(cases, store)]
    return _result(f"{' and '.join(case.season for case in cases)} {year}, {origin}", cases, warnings, question)


def _require_one_form(question: Question) -> None:
    if question.parameter_set and question.preview:
        raise InputError("--set and --preview each name the curves. Give one of them.")
    if question.season not in (None, *SEASONS):
        raise InputError(f"'{question.season}' is not a season. Use summer or winter, or leave it out for both.")
    flags = ("year", "season", "month", "observed", "observed_in", "preview")
    if question.auction and (both := [f"--{name.replace('_', '-')}" for name in flags if getattr(question, name)]):
        raise InputError(f"A file gives the month and its supply itself. Leave out the file, or {', '.join(both)}.")
    if question.offers is not None and not question.auction:
        raise InputError("--offers goes with a file: inferred supply already holds all that cleared. Use --change.")
    if question.month and (question.observed or question.observed_in):
        raise InputError("--month takes that month's prices from the store. With --observed, give --year and --season.")


def _year_and_curves(question: Question, store: Store | None) -> tuple[CapabilityYear, OwnCurves | None]:
    text = question.auction.declared.year if question.auction else question.year
    year, own = CapabilityYear.parse(text) if text else None, None
    if question.month:
        of_month = CapabilityYear.containing(parse_month(question.month))
        if year not in (None, of_month):
            raise InputError(f"{question.month} is in {of_month}, not {year}. Give the month alone.")
        year = of_month
    if store and question.parameter_set:
        own = set_curves(store, question.parameter_set)
    elif store and question.preview:
        own = preview_curves(store, question.preview, year)
    if own and year not in (None, own.year):
        raise InputError(f"The auction is for {year}, but {own.label} is for {own.year}.")
    if not (year := year or (own.year if own else None)):
        raise InputError("Name the auction: give --year, such as --year 2025/26, or a file like examples/spot.toml.")
    return year, own


def _champlain_hudson(question: Question, year: CapabilityYear, own: OwnCurves | None) -> bool:
    asked, built = question.champlain_hudson, own.champlain_hudson if own else None
    if asked is not None and year < _CHAMPLAIN_HUDSON_YEAR:
        raise InputError(
            f"The figures of {year} do not depend on Champlain Hudson. To add the line, give --change NYC=1250."
        )
    if own and None not in (asked, built) and asked != built:
        raise InputError(f"The {own.label} was computed {'with' if built else 'without'} Champlain Hudson. Use that.")
    choices = (asked, built, RuleBook(_CHAMPLAIN_HUDSON_YEAR).general()["champlain_hudson"])
    return bool(next(choice for choice in choices if choice is not None))


def _given(
    question: Question, auction: GivenAuction, year: CapabilityYear, market: Market, own: OwnCurves | None
) -> _SeasonCase:
    season, curves = auction.declared.season, auction.curves(market, own)
    offers = pd.concat([t for t in (auction.offers(), question.offers) if t is not None], ignore_index=True)
    offers = offers.astype({"ucap_mw": float, "price_usd_per_kw_month": float})
    if offers["ucap_mw"].sum() <= 0:
        raise InputError(f"{auction.where} has no supply. Give supply_ucap_mw, [[offers]] or --offers.")
    changes = in_ucap(question.changes, market.facts, year, season)
    require_nothing_missing(changes.missing)
    return _SeasonCase(season, curves, [Supply(offers)], "as given", changes)


def _seasons(question: Question, year: CapabilityYear) -> list[Season]:
    month = question.month and f"{parse_month(question.month):%Y-%m}"
    found = [s for s in SEASONS if question.season in (None, s) and (not month or month in season_months(year, s))]
    if not found:
        raise InputError(f"{question.month} is not in {question.season}. Give the month alone.")
    if unused := given_prices(question.observed).keys() - {"", *found}:
        raise InputError(f"The observed prices of {min(unused)} have no part in {found[0]}. Leave out --season.")
    return found


def _observed(
    question: Question, year: CapabilityYear, season: Season, market: Market, store: Store | None
) -> Observed | None:
    told = CapabilityYear.parse(question.observed_in) if question.observed_in else None
    given = given_prices(question.observed)
    if prices := given.get("", {}) | given.get(season, {}):
        problem = "The observed prices name no season, and the seasons often clear far apart."
        shared = [] if question.season else [name for name in prices if name not in given.get(season, {})]
        stand_ins = tuple(StandIn("prices_stand_in", problem, name, "the same in both") for name in shared)
        return Observed(told or year, [prices], "the prices given", stand_ins)
    if question.month:
        return held_prices(store, market.facts, year, season, f"{parse_month(question.month):%Y-%m}")
    earlier = [year.shifted(-back) for back in range(1, _MOST_YEARS_BACK + 1)]
    years = [told] if told else [year, *filter(market.is_posted, earlier)]
    return next(filter(None, (held_prices(store, market.facts, each, season) for each in years)), None)


def _inferred(
    question: Question, year: CapabilityYear, market: Market, own: OwnCurves | None, store: Store | None
) -> list[_SeasonCase]:
    """Supply is read off the curves on which the prices cleared, which need not be the curves that are asked about."""
    missing, found = list[tuple[str, str]](), []
    for season in _seasons(question, year):
        curves, changes = market.curves(year, season, own), in_ucap(question.changes, market.facts, year, season)
        observed = _observed(question, year, season, market, store)
        remedy = "Give --observed NYCA=5,G-J=5,NYC=15,LI=5, or import them with `capcurve import auction`."
        absent = [name for name in LOCALITIES if not observed or name not in observed.months[0]]
        missing += [*curves.missing, *changes.missing, *((f"Cleared spot prices. {remedy}", name) for name in absent)]
        if observed:
            then = _curves_then(observed.year, market, own, store)
            # An estimate can fill a gap in the curves on which a price has cleared, but cannot change them.
            as_posted = replace(market, facts=market.facts.posted_first())
            basis = (market if then and then is own else as_posted).curves(observed.year, season, then)
            missing += basis.missing
            found.append((season, curves, changes, observed, basis, then.label if then else "NYISO's curves"))
    require_nothing_missing(missing)
    cases = []
    for season, curves, changes, observed, basis, label in found:
        months = [_supply(basis, prices, f"{observed.origin}, {season} {observed.year}") for prices in observed.months]
        stand_ins = [*observed.stand_ins, *basis.stand_ins]
        if observed.year != year:
            instead = f"the MW of {observed.year}, with no entry or exit but the changes given"
            problem = f"The supply of {year} is not known."
            stand_ins[:0] = [StandIn("other_years_supply", problem, name, instead) for name in LOCALITIES]
        origin = f"inferred from {observed.origin}, on {label} of {observed.year}"
        warnings = [*basis.warnings, *_double_count(question, observed)]
        cases.append(_SeasonCase(season, curves, months, origin, changes, stand_ins, warnings))
    return cases


def _curves_then(year: CapabilityYear, market: Market, own: OwnCurves | None, store: Store | None) -> OwnCurves | None:
    """None for NYISO's, which serve wherever they are known."""
    if market.is_posted(year):
        return None
    if own and own.year == year:
        return own
    return set_curves(store, str(year)) if store and store.official(year) else None


def _supply(curves: SeasonCurves, prices: Mapping[str, float], where: str) -> Supply:
    if problems := impossible_prices(curves.central, prices):
        lines = [f"No supply gives {where}. They must be in $/kW-month of UCAP.", *problems]
        raise InputError("\n  - ".join(lines))
    totals_mw, bounds = inferred_supply(curves.central, prices)
    return Supply(price_takers(totals_mw), prices, bounds)


def _double_count(question: Question, observed: Observed) -> list[Note]:
    could_be_the_line = any(c.locality == "NYC" and c.mw > 0 and not c.resource_class for c in question.changes)
    if observed.year < _CHAMPLAIN_HUDSON_YEAR or not could_be_the_line:
        return []
    detail = (
        f"The prices of {observed.year} may already hold Champlain Hudson's 1,250 MW. If the change in NYC is that "
        f"line, it would count twice: take the supply from before it, with --observed-in 2025/26."
    )
    return [note("may_count_twice", "NYC", detail)]


def _cautions(cases: Sequence[_SeasonCase], store: Store | None) -> list[Note]:
    found = []
    if store and store.catalog.kind == "synthetic":
        detail = (
            f"The store {store.root} is synthetic. Its sets, prices and imports are made up, and are mixed here with "
            "NYISO's real postings and requirements, so the result says nothing of the real market."
        )
        found.append(note("synthetic_store", "store", detail))
    if any(case.curves.ends for case in cases):
        detail = "The range moves every curve to its 10th or 90th percentile at once, and holds supply fixed."
        found.append(note("range_of_curves", "range", detail))
    return found


def _result(curves: str, cases: Sequence[_SeasonCase], warnings: list[Note], question: Question) -> SpotResult:
    tables: list[list[pd.DataFrame]] = [[], [], []]
    stand_ins, warnings = list[StandIn](), list(warnings)
    for case in cases:
        months = [clear_month(case.curves.central, case.curves.ends, m, case.changes.net_mw) for m in case.months]
        localities, offers = (mean_month(each) for each in zip(*months, strict=True))
        for table, rows in zip(tables, (localities, offers, with_revenue(case.changes.rows, localities)), strict=True):
            table.append(rows.assign(season=case.season))
        stand_ins += [*case.stand_ins, *case.changes.stand_ins, *case.curves.stand_ins]
        warnings += [*case.warnings, *case.curves.warnings]
    localities, offers, changes = (pd.concat(table, ignore_index=True) for table in tables)
    warnings += limits(localities, {case.season: case.curves.central for case in cases})
    estimated = any(each.code == "estimated_factor" for each in stand_ins)
    if question.estimates is not None and not estimated:
        detail = "No factor of --factors was used: none is for this year and the class of its plant or of a change."
        warnings.append(note("factors_unused", "factors", detail))
    year = year_totals(localities, changes) if len(cases) > 1 else pd.DataFrame()
    origins = dict.fromkeys(case.supply_origin for case in cases)
    return SpotResult(
        curves=curves + ("; resting on estimated accreditation factors" if estimated else ""),
        total_cost_usd=float((localities if year.empty else year)["cost_usd"].sum()),
        localities=localities,
        offers=offers,
        months=1 if year.empty else 12,
        supply="; ".join(origins if len(origins) == 1 else (f"{c.season}'s {c.supply_origin}" for c in cases)),
        changes=changes,
        year=year,
        rests_on_estimate=estimated,
        substitutions=substitutions(stand_ins),
        warnings=list({(each.code, each.detail): each for each in warnings}.values()),
    )
