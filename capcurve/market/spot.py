"""The spot auction from end to end: where each season starts, on which curves, and with what changes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby

import pandas as pd

from capcurve.errors import InputError
from capcurve.market import cautions, project
from capcurve.market.assumptions import assumptions
from capcurve.market.auction_file import GivenAuction
from capcurve.market.changes import Change, in_ucap
from capcurve.market.curves import ESTIMATED, Curves
from capcurve.market.figures import StandIn, require_nothing_missing, substitutions
from capcurve.market.gate import judge_imports
from capcurve.market.outcome import real_prices, year_totals
from capcurve.market.output.spot import SpotResult
from capcurve.market.question import Question
from capcurve.market.requirements import Period, peak_growth
from capcurve.market.resolver import LINE_YEAR, SPOT, Resolver, months_of
from capcurve.market.seasons import SeasonAuction, clear
from capcurve.market.supply import (
    NO_AUCTION,
    Start,
    carried,
    given_prices,
    inferred,
    last_auction,
    month_name,
    spot_curves,
)
from capcurve.model.auction import price_takers
from capcurve.model.calendar import CapabilityYear, Season
from capcurve.model.places import LOCALITIES
from capcurve.store.reader import Store


def run_spot(question: Question, store: Store | None) -> SpotResult:
    known = Resolver(store, question.estimates)
    years, own = question.years_and_curves(known)
    if question.champlain_hudson is not None and years[-1] < LINE_YEAR:
        raise InputError(
            f"The figures of {years[-1]} do not depend on Champlain Hudson. For the line, give --change NYC=1250."
        )
    doubts = judge_imports(store, years[-1], question.estimates, question.accepts)
    curves = Curves(known, assumptions().inflation if question.inflation is None else question.inflation, own)
    changes = [*question.changes, *([question.project.change] if question.project else [])]
    auctions = []
    for year in years:
        for season in question.seasons:
            period = Period(year, season, question.with_line(year, own))
            if question.auction:
                auctions.append(_given(question, question.auction, curves.in_case(period.with_line), period))
            else:
                auctions.append(_from_last_auction(question, curves, period, years[0], changes))
    cases = assumptions().cases if len(years) > 1 or question.project else {}
    cleared = (clear(auction, cases, bool(changes)) for auction in auctions)
    localities, offers, changed = (pd.concat(rows, ignore_index=True) for rows in zip(*cleared, strict=True))
    real = real_prices(known, [auction.period for auction in auctions], question.month_name)
    # Real months are not mixed into a year that is not the real one.
    comparable = real[:0] if question.is_what_if or changes else real
    totals = year_totals(localities, changed, comparable) if len(question.seasons) > 1 else pd.DataFrame()
    stand_ins = [each for auction in auctions for each in auction.stand_ins]
    estimated = any(each.code == "estimated_factor" for each in stand_ins)
    plant = question.project
    return SpotResult(
        curves=_describe_curves(auctions) + "; resting on estimated accreditation factors" * estimated,
        total_cost_usd=float((localities if totals.empty else totals)["cost_usd"].sum()),
        localities=localities,
        offers=offers,
        months=len(years) * (1 if totals.empty else 12),
        supply=_describe_supply(auctions),
        changes=changed,
        year=totals,
        auctions=real,
        plant=project.revenue(plant, localities, changed, curves.inflation) if plant else pd.DataFrame(),
        plant_past=plant.past.drop(columns="middle") if plant else pd.DataFrame(),
        condition=_condition(auctions, changes, curves),
        assumptions=_assumptions(question, auctions, curves, bool(cases)),
        rests_on_estimate=estimated,
        substitutions=substitutions(stand_ins),
        warnings=[*doubts, *cautions.of_spot(question, known, auctions, localities, totals, estimated)],
    )


def _given(question: Question, file: GivenAuction, curves: Curves, period: Period) -> SeasonAuction:
    offers = pd.concat([rows for rows in (file.offers(), question.offers) if rows is not None], ignore_index=True)
    offers = offers.astype({"ucap_mw": float, "price_usd_per_kw_month": float})
    if offers["ucap_mw"].sum() <= 0:
        raise InputError(f"{file.where} has no supply. Give supply_ucap_mw, [[offers]] or --offers.")
    own, behind = file.curves(curves)
    changes, stand_ins = in_ucap(question.changes, curves, period.year, period.season)
    stand_ins += [each for curve in behind.values() for each in curve.stand_ins]
    return SeasonAuction(period, own, offers, changes, stand_ins, behind)


def _start(question: Question, curves: Curves, period: Period, first: CapabilityYear) -> Start:
    """Prices that name no season are those of the one that is asked for, and else summer's."""
    year, season, _ = period
    given, told = given_prices(question.observed), CapabilityYear.parse(question.observed_in or first)
    given[question.seasons[0]] = given.pop("", {}) | given.get(question.seasons[0], {})
    if question.month_name:
        return _of_month(curves, period, question.month_name)
    held = last_auction(curves, told if question.observed_in or any(given.values()) else year, season)
    then = Period(told, season, question.with_line(told, curves.asked))
    before_it = f"{told.first}-04"
    # A winter that has not cleared follows the summer that is given.
    for own in (season,) if held and held.period[:2] == (told, season) else dict.fromkeys(("summer", season)):
        if prices := given.get(own):
            others = held if own == season else last_auction(curves, told, own)
            held = inferred(curves, then._replace(season=own), before_it, prices, f"your {own} prices", others)
    if question.observed_in and told < LINE_YEAR <= year and not (held and held.period.year == told):
        later, problem = last_auction(curves, year, season), f"No spot auction of {told} is held."
        if later and later.period.with_line:
            instead = (StandIn("other_years_supply", problem, n, f"{later.origin}, less the line") for n in LOCALITIES)
            return replace(later, stand_ins=(*later.stand_ins, *instead))
    require_nothing_missing([] if held else [(NO_AUCTION, name) for name in LOCALITIES])
    assert held is not None
    return held


def _of_month(curves: Curves, period: Period, month: str) -> Start:
    """Its own auction. Otherwise the season's last, with any price that is known of the month itself."""
    own = last_auction(curves, period.year, period.season, month)
    if own and own.month == month:
        return own
    prices = {name: each.value for name, each in curves.known.of_period(period.year, SPOT, month).items()}
    nearest = last_auction(curves, period.year, period.season)
    require_nothing_missing([] if nearest or prices else [(NO_AUCTION, name) for name in LOCALITIES])
    if prices:
        return inferred(
            curves, period, month, prices, f"the price of {month_name(month)} in {', '.join(prices)}", nearest
        )
    assert nearest is not None
    return replace(nearest, prices={})


def _from_last_auction(
    question: Question, curves: Curves, period: Period, first: CapabilityYear, changes: Sequence[Change]
) -> SeasonAuction:
    start, (year, season, with_line) = _start(question, curves, period, first), period
    # From before the line, a change that looks like it is the line. It then brings the line's requirement with it.
    is_before = not start.period.with_line or CapabilityYear.parse(question.observed_in or LINE_YEAR) < LINE_YEAR
    brings_line = with_line and is_before and any(change.could_be_the_line for change in changes)
    own, stand_ins = spot_curves(curves, period)
    supply_mw, of_supply = carried(curves.known, start, period, own, line=with_line and not brings_line)
    before = None
    if brings_line:
        without, _ = spot_curves(curves, period._replace(with_line=False))
        before = without, price_takers(carried(curves.known, start, period._replace(with_line=False), without)[0])
    # What entered or left by the start's month is in its supply already.
    later = [c for c in changes if not c.first_month or c.first_month > start.month or c.name == project.NAME]
    if month := question.month_name:
        later = [replace(change, first_month="") for change in later if change.first_month <= month]
    view = curves.in_case(with_line)
    rows, of_changes = in_ucap(later, view, year, season)
    behind = {name: curve for name in LOCALITIES if (curve := view.in_ucap(year, name, season))}
    stand_ins = [*of_supply, *of_changes, *stand_ins]
    return SeasonAuction(period, own, price_takers(supply_mw), rows, stand_ins, behind, start, before)


def _runs(labels: dict[str, str]) -> str:
    """Such as "2027/28 to 2029/30: estimated", from a label for each year."""
    runs = [(label, list(years)) for label, years in groupby(labels, labels.get)]
    return ". ".join(f"{' to '.join(dict.fromkeys((years[0], years[-1])))}: {label}" for label, years in runs)


def _describe_curves(auctions: Sequence[SeasonAuction]) -> str:
    """For each year, which curves are NYISO's and which are not."""
    origins: dict[str, dict[str, dict[Season, list[str]]]] = {}
    for auction in auctions:
        for name in LOCALITIES:
            origin = auction.behind[name].origin if name in auction.behind else "as given"
            of_year = origins.setdefault(str(auction.period.year), {})
            of_year.setdefault(origin, {}).setdefault(auction.period.season, []).append(name)

    def which(seasons: dict[Season, list[str]]) -> str:
        return " and ".join(s if len(n) == len(LOCALITIES) else f"{s} in {', '.join(n)}" for s, n in seasons.items())

    labels = {
        year: "; ".join(origin if len(own) == 1 else f"{which(seasons)}, {origin}" for origin, seasons in own.items())
        for year, own in origins.items()
    }
    last = auctions[-1]
    case = f"; {'with' if last.period.with_line else 'without'} Champlain Hudson"
    return _runs(labels) + (case if last.period.year >= LINE_YEAR and last.behind else "")


def _describe_supply(auctions: Sequence[SeasonAuction]) -> str:
    starts = {
        (auction.period.season, auction.start.origin, auction.start.period.season): None
        for auction in auctions
        if auction.start
    }
    origins = [
        f"{season}'s is from {origin}" if season == own else f"winter's is from {origin}, times the WSR"
        for season, origin, own in starts
    ]
    return "; ".join(origins) or "as given"


def _load_growth(auctions: Sequence[SeasonAuction], curves: Curves) -> float | None:
    """The state's, a year. None if nothing is carried to a later year."""
    first, last = auctions[0].start.period.year if auctions[0].start else None, auctions[-1].period.year
    if not first or first >= last:
        return None
    return float(peak_growth(curves.known, "NYCA", first, last).value ** (1 / (last.first - first.first)) - 1)


def _condition(auctions: Sequence[SeasonAuction], changes: Sequence[Change], curves: Curves) -> str:
    if all(auction.has_cleared for auction in auctions):
        return ""
    parts = ["nobody enters or leaves" + " but as given" * bool(changes)]
    if (rate := _load_growth(auctions, curves)) is not None:
        parts.append(f"the state's peak load grows {rate:.1%} a year")
        if any(curve.origin == ESTIMATED for curve in auctions[-1].behind.values()):
            parts.append(f"the last known curves grow {curves.inflation:.1%} a year")
    else:
        parts.append("winter's supply is summer's times the winter-to-summer ratio (WSR)")
    return f"These prices hold if {', '.join(parts[:-1])} and {parts[-1]}."


def _assumptions(question: Question, auctions: Sequence[SeasonAuction], curves: Curves, cases: bool) -> dict[str, str]:
    found = {"Inflation": f"{curves.inflation:.1%} a year ({'assumed' if question.inflation is None else 'given'})"}
    if plant := question.project:
        since = month_name(plant.first_month or months_of(auctions[0].period.year, "summer")[0])
        kind = plant.change.resource_class
        what = f"{kind[8:-1]}-hour battery" if kind else "turbine"
        found["Plant"] = f"A {plant.plant.rated_mw:g} MW {what} in zone {plant.zone}, from {since}"
        found["Left out"] = (
            "The project's revenue leaves out regulation, nodal prices, degradation and state incentives."
        )
    for name, case in assumptions().cases.items() if cases else ():
        found[f"{name.title()} case"] = f"Beside the base: {case} (assumed)"
    return found
