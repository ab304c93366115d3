"""Gathering what a forecast or a preview needs, as it was known on its day. Gaps stay in as NaN, for the gate."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date, timedelta

import pandas as pd

from capcurve.checks import forecast as expect
from capcurve.forecast import drivers
from capcurve.forecast.anchors import find_anchors
from capcurve.forecast.as_of import AsOf
from capcurve.forecast.drivers import Supply
from capcurve.forecast.history import FEWEST_MONTHS, Subject, histories, months_before, subject_of, usable_history
from capcurve.forecast.own import own_forecast
from capcurve.forecast.prices import ModelDrivers, OwnPrices
from capcurve.forecast.request import EstimateRequest
from capcurve.market.assumptions import assumptions
from capcurve.model.calendar import SEPTEMBER, Window, month_window
from capcurve.model.forecast.drivers import normal_peaks_mw, seasons_of
from capcurve.model.fuel import hub_key
from capcurve.store.reader import Store
from capcurve.update import figures
from capcurve.update.anchor import Anchor
from capcurve.update.inputs.gather import LocalityInputs, PlantPrices, figure_inputs, plant_prices
from capcurve.update.inputs.indices import index_periods
from capcurve.update.inputs.provenance import Provenance, accepting, file_marks, substituted, warned
from capcurve.update.inputs.typed import typed_figures
from capcurve.update.plan import LocalityPlan, WsrPlan

_OF_THE_PATHS = ("gas_volatility", "price_volatility", "level_months")
# The months ahead that the back-test covers.
_HORIZONS = (1, 3, 6, 9, 12, 17)


@dataclass(frozen=True, eq=False)
class ForecastInputs:
    """All that the estimates read. Mappings are by locality."""

    # The last day of actual prices, and the days after it that the windows need.
    through: date
    ahead: Window | None
    plans: Mapping[str, LocalityPlan]
    localities: Mapping[str, LocalityInputs]
    # What gives the prices of the days ahead.
    drivers: Mapping[str, ModelDrivers | OwnPrices]
    inflation: float | None
    provenance: Provenance
    supply: Supply | None = None
    anchors: Mapping[str, Anchor] = field(default_factory=dict)


def gather(whole_store: Store, request: EstimateRequest) -> ForecastInputs:
    store = AsOf(whole_store, request.as_of)
    through = _actual_through(store, request)
    ahead = Window(through + timedelta(days=1), request.span.end) if through < request.span.end else None
    prices: Mapping[str, PlantPrices] = {}
    price_drivers: Mapping[str, ModelDrivers | OwnPrices] = {}
    provenance = Provenance()
    if request.dispatched:
        store, provenance = _with_fuel_carried(store, request, through)
        prices, price_drivers, origin = _prices(store, request, through, ahead)
        provenance += origin
    store, inflation, of_inflation = _with_indices_projected(store, request)
    plans, localities, provenance = {}, {}, provenance + of_inflation
    for plan in request.plans:
        plans[plan.locality], of_years = _with_known_wsr_years(plan, through)
        inputs, origin = figure_inputs(store, request.year, plans[plan.locality], request.years)
        localities[plan.locality] = replace(inputs, prices=figures.loe_af(plan.loe_af, prices.get(plan.locality)))
        provenance += of_years + _as_known_then(origin, request)
    provenance += _projections(store, request, provenance, inflation)

    supply, of_supply = drivers.supply(store, request) if request.kind == "forecast" else (None, Provenance())
    is_preview = request.kind == "preview"
    anchors, of_anchors = find_anchors(store, request, prices, provenance) if is_preview else ({}, Provenance())
    provenance += of_supply + of_anchors
    if request.dispatched and ahead and (request.as_of - through).days > 31:
        remedy = "" if store.catalog.kind == "synthetic" else " Run `capcurve backfill`."
        provenance += warned("prices_behind", "prices", f"The store holds prices only through {through}.{remedy}")
    provenance += typed_figures(store, request, provenance)
    provenance += file_marks(provenance, store.catalog) + accepting(provenance, request.scenario.accepts)
    return ForecastInputs(through, ahead, plans, localities, price_drivers, inflation, provenance, supply, anchors)


def _actual_through(store: AsOf, request: EstimateRequest) -> date:
    """A forecast's cutoff. For a preview, the end of the last month that was over and is held."""
    over = min((request.as_of + timedelta(days=1)).replace(day=1) - timedelta(days=1), request.span.end)
    if request.kind == "preview" and request.dispatched:
        zones = sorted({plan.zone for plan, _ in request.dispatched})
        for month in reversed(Window(request.span.start, over).month_names()):
            rows, end = store.read("lbmp_hourly", [month], zones), month_window(month, month).end
            if rows.loc[rows["market_date"] == pd.Timestamp(end), "market"].nunique() == 2:
                return end
    return over


def _with_fuel_carried(store: AsOf, request: EstimateRequest, through: date) -> tuple[AsOf, Provenance]:
    cited = request.book.general().cite("fuel_max_days_covered")
    store, origin = store.with_fuel_carried_to(through, cited["fuel_max_days_covered"]), Provenance(rules=cited.rules)
    hubs = {hub_key(name) for _, plan in request.dispatched for name in plan.prices.hubs.values() if name}
    carried = store.added["fuel_prices"]
    if (carried["hub"].map(hub_key).isin(hubs) & (carried["dated_by"] == "flow_day")).any():
        origin += substituted("fuel_carried", "fuel_prices", f"The last quote before {through} serves up to that day.")
    return store, origin


def _prices(
    store: AsOf, request: EstimateRequest, through: date, ahead: Window | None
) -> tuple[dict[str, PlantPrices], Mapping[str, ModelDrivers | OwnPrices], Provenance]:
    # A month at least, for the last prices of oil and allowances.
    gaps, start = request.gaps, min(request.span.start, through.replace(day=1))
    found: Mapping[str, ModelDrivers | OwnPrices] = {}
    if ahead is None:
        actual, provenance = plant_prices(store, Window(start, through).hours(), request.plans, gaps)
        return actual, found, provenance
    if request.scenario.forecast_inputs:
        # A year, for each month's past difference from Henry Hub.
        burns_fuel = any(net_eas.plant.fuels for _, net_eas in request.dispatched)
        start = min(start, months_before(through, FEWEST_MONTHS)) if burns_fuel else start
        actual, provenance = plant_prices(store, Window(start, through).hours(), request.plans, gaps)
        found, origin = own_forecast(store, request, actual, ahead)
    else:
        subjects, years = (
            [subject_of(request.book, *each) for each in request.dispatched],
            request.settings("history_years"),
        )
        history, of_years = usable_history(store, through, years["forecast.history_years"], subjects, gaps)
        actual, provenance = plant_prices(
            store, Window(min(start, history.start), through).hours(), request.plans, gaps
        )
        frames, of_history = histories(store, history, subjects, gaps)
        # The history's days lie within those of the actual prices, so a series in both counts once, over the longer.
        counted = {(need.table_name, need.subject) for need in provenance.needs}
        listed = {(each.code, each.subject) for each in provenance.substitutions}
        needs = tuple(need for need in of_history.needs if (need.table_name, need.subject) not in counted)
        notes = tuple(each for each in of_history.substitutions if (each.code, each.subject) not in listed)
        provenance += replace(of_history, needs=needs, substitutions=notes) + of_years + Provenance(rules=years.rules)
        found, origin = _model_drivers(store, request, subjects, history, frames, ahead)
    for name, prices in actual.items():
        forecast = {"gas_usd_per_mmbtu", *(own.prices.hourly if isinstance(own := found[name], OwnPrices) else ())}
        for held in (column for column in prices.hourly.filter(regex="_mmbtu$|_short_ton$") if column not in forecast):
            origin += substituted("price_held", held.split("_")[0], f"Its price on {through} holds from then on.")
    return actual, found, provenance + origin


def _model_drivers(
    store: AsOf,
    request: EstimateRequest,
    subjects: list[Subject],
    history: Window,
    frames: Mapping[str, pd.DataFrame],
    ahead: Window,
) -> tuple[dict[str, ModelDrivers], Provenance]:
    detail = f"From {ahead.start} they are {request.paths:,} paths of capcurve's price model."
    found, provenance = {}, substituted("modelled_prices", "prices", detail, paths=request.paths)
    burners = {plan.locality for plan, net_eas in request.dispatched if net_eas.plant.fuels}
    # The mitigation study's method names its inputs, so only a preview does without them.
    is_preview = request.kind == "preview"
    for subject in subjects:
        past, covered = frames[subject.locality], subject.prices.fuel_max_days_covered
        may_hold = is_preview and subject.locality not in burners
        gas, of_gas = drivers.monthly_gas(
            store, subject.gas_hub, past["gas_usd_per_mmbtu"], ahead, covered, request.gaps, may_hold=may_hold
        )
        seasons = seasons_of(ahead.months()).unique()
        peaks, of_peaks = drivers.peaks_mw(store, subject.zone, seasons, past["load_mw"] if is_preview else None)
        cited = request.settings(*_OF_THE_PATHS, locality=subject.locality)
        settings = {name: cited[f"forecast.{name}"] for name in _OF_THE_PATHS}
        errors, of_errors = _revenue_errors(request, subject.locality)
        found[subject.locality] = ModelDrivers(history, past, gas, peaks, **settings, revenue_errors=errors)
        suites = tuple(expect.peak_suites(subject.zone, peaks, normal_peaks_mw(past["load_mw"])))
        rules = (cited + subject.prices.cited).rules
        provenance += of_gas + of_peaks + of_errors + Provenance(suites=suites, rules=rules)
    return found, provenance


def _revenue_errors(request: EstimateRequest, locality: str) -> tuple[dict[float, float], Provenance]:
    """By months ahead. A scenario's one error holds however far ahead."""
    cited = request.settings("revenue_error", locality=locality)
    if (error := cited["forecast.revenue_error"]) is not None:
        return {math.inf: error}, Provenance(rules=cited.rules)
    cited = request.settings(*(f"revenue_error_{months}" for months in _HORIZONS), locality=locality)
    errors = {float(rule.key.name.rpartition("_")[2]): rule.value for rule in cited.rules}
    return errors, Provenance(rules=cited.rules)


def _with_indices_projected(store: AsOf, request: EstimateRequest) -> tuple[AsOf, float | None, Provenance]:
    """Also returns the inflation that they are projected at, where any is needed."""
    frequencies = dict(key for plan in request.plans for key in index_periods(plan, request.years))
    if request.kind == "preview" and not (frequencies and request.as_of < request.year.known_by):
        return store, None, Provenance()
    cited, origin = request.settings("inflation"), Provenance()
    if (inflation := cited["forecast.inflation"]) is None:
        cited = request.settings("inflation_series")
        assumed = assumptions().inflation if request.kind == "preview" else None
        inflation, origin = drivers.surveyed_inflation(store, cited["forecast.inflation_series"], assumed)
    # Without a survey the gate stops the run, and need not also list every period that would be projected.
    store = store.with_indices_projected(frequencies, request.span.end, 0.0 if math.isnan(inflation) else inflation)
    return store, inflation, origin + Provenance(rules=cited.rules)


def _projections(store: AsOf, request: EstimateRequest, provenance: Provenance, inflation: float | None) -> Provenance:
    pinned, projected = provenance.pinned_rows().get("cost_indices"), store.added.get("cost_indices")
    if pinned is None or projected is None:
        return Provenance()
    used = pinned.merge(projected[["series", "period_start"]].astype({"period_start": "datetime64[us]"}))
    detail = f"Values that were not out on {request.as_of} grow at the expected inflation, {inflation:.2%}."
    series = ", ".join(used["series"].unique())
    return substituted("projected_index", series, detail, about="cost indices") if series else Provenance()


def _as_known_then(provenance: Provenance, request: EstimateRequest) -> Provenance:
    """Before last year's price was posted, publishing that year is no remedy."""
    if request.as_of >= (before := request.year.shifted(-1)).due_by:
        return provenance
    early = {"detail": f"The price of {before} was not yet posted, so the collar is skipped."}
    notes = (
        each.model_copy(update=early) if each.code == "collar_skipped" else each for each in provenance.substitutions
    )
    return replace(provenance, substitutions=tuple(notes))


def _with_known_wsr_years(plan: LocalityPlan, through: date) -> tuple[LocalityPlan, Provenance]:
    """A window that is not over shrinks to its whole years, or else moves to the last whole year before it."""
    if not isinstance(plan.wsr, WsrPlan) or plan.wsr.window.end <= through:
        return plan, Provenance()
    end = date(through.year - (through.month < SEPTEMBER - 1), SEPTEMBER - 1, 31)
    days = Window(min(plan.wsr.window.start, date(end.year - 1, SEPTEMBER, 1)), end)
    detail = f"Each year after August {end.year} takes the ratio of the year that ended then."
    return replace(plan, wsr=replace(plan.wsr, window=days)), substituted(
        "wsr_carried", "wsr", detail, about="winter-to-summer ratio"
    )
