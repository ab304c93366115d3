"""Gathering everything that a year's plans need from the store. Gaps stay in as NaN, for the gate and `status`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import pandas as pd

from capcurve.checks.needs import Need
from capcurve.config import packaged, read_bytes
from capcurve.contracts import contract
from capcurve.model.calendar import CapabilityYear
from capcurve.model.intervals import RESERVE
from capcurve.model.places import LOCALITY_ZONES
from capcurve.rules.read_options import ReadOptions
from capcurve.rules.scenario import GapPolicy
from capcurve.sources.factors import read_factor_files
from capcurve.store.raw import describe_source
from capcurve.store.reader import Store
from capcurve.update.inputs.indices import cost_indices, index_periods
from capcurve.update.inputs.last_year import LastYearsPrice, carried_wsr, last_years_price
from capcurve.update.inputs.prices import HourlyPrices, Tables
from capcurve.update.inputs.provenance import OwnFile, Provenance, drawn_from, file_marks, substituted
from capcurve.update.inputs.screening import PriceScreening, screen_icap
from capcurve.update.plan import CollarPlan, LocalityPlan, LoeAfPlan, NetEasPlan, WsrPlan

_TRADED = ["interval_start_utc", "interval_seconds", "lbmp_usd_per_mwh", RESERVE]


@dataclass(frozen=True, eq=False)
class PlantPrices:
    """`hourly` marks its fills. `loe_af` is a table of factors, two simulations, or empty."""

    hourly: pd.DataFrame
    intervals: pd.DataFrame | None = None
    loe_af: tuple[pd.DataFrame, ...] = ()
    # By hour and series: the fill or the stand-in that gave the price, and nothing where it is the market's own.
    data_kinds: pd.DataFrame = field(default_factory=pd.DataFrame)


@dataclass(frozen=True, eq=False)
class LocalityInputs:
    """What one locality's steps read. `prices` is None where no plant is dispatched."""

    available_icap: pd.DataFrame
    events: pd.DataFrame
    cost_indices: pd.DataFrame
    last_year: LastYearsPrice | None
    prices: PlantPrices | None = None
    # The last known ratio, where it serves in place of missing months.
    carried_wsr: float | None = None


@dataclass(frozen=True, eq=False)
class Inputs:
    localities: Mapping[str, LocalityInputs]
    provenance: Provenance


def gather(store: Store, year: CapabilityYear, plans: Sequence[LocalityPlan], gaps: Mapping[str, GapPolicy]) -> Inputs:
    prices, provenance = plant_prices(store, year.window().hours(), plans, gaps)
    localities = {}
    for plan in plans:
        inputs, origin = figure_inputs(store, year, plan, [year])
        localities[plan.locality], provenance = replace(inputs, prices=prices.get(plan.locality)), provenance + origin
    return Inputs(localities, provenance + file_marks(provenance, store.catalog))


def plant_prices(
    store: Tables, hours: pd.DatetimeIndex, plans: Sequence[LocalityPlan], gaps: Mapping[str, GapPolicy]
) -> tuple[dict[str, PlantPrices], Provenance]:
    """By locality, for those whose plant is dispatched."""
    dispatched = [(plan, plan.net_eas) for plan in plans if isinstance(plan.net_eas, NetEasPlan)]
    source = HourlyPrices(store, hours, sorted({plan.zone for plan, _ in dispatched}), gaps)
    prices, provenance = {}, Provenance()
    screening = PriceScreening(store, hours, is_forecast=not isinstance(store, Store))
    for plan, net_eas in dispatched:
        hourly, of_hours = source.for_plant(plan.zone, net_eas.prices)
        factors, of_factors = _loe_af(plan.loe_af) if isinstance(plan.loe_af, LoeAfPlan) else ((), Provenance())
        trades, product = net_eas.plant.trades_intervals, net_eas.prices.reserve_product
        intervals, of_intervals = source.intervals(plan.zone, hourly, product) if trades else (None, Provenance())
        kinds = screening.data_kinds(plan.zone, net_eas.prices, hourly, of_hours + of_intervals)
        traded = None if intervals is None else intervals.filter(_TRADED)
        prices[plan.locality] = PlantPrices(hourly, traded, factors, kinds)
        measures = screening.measures(plan.zone, net_eas.prices, hourly, of_hours + of_intervals)
        provenance += of_hours + of_factors + of_intervals + Provenance(measures=measures)
    return prices, provenance


def figure_inputs(
    store: Store, year: CapabilityYear, plan: LocalityPlan, net_eas_years: Sequence[CapabilityYear]
) -> tuple[LocalityInputs, Provenance]:
    """What the collar, the WSR and escalation need."""
    last_year, carried, provenance = None, None, Provenance()
    icap, events = contract("available_icap").empty(), contract("resource_events").empty()
    if isinstance(plan.collar, CollarPlan):
        last_year, provenance = last_years_price(store, year, plan.locality, plan.collar)
    if isinstance(plan.wsr, WsrPlan):
        icap, of_icap = _available_icap(store, plan.wsr)
        events, of_events = (events, Provenance()) if plan.wsr.method == "original" else _events(store, plan.wsr)
        # The original method adjusts for no event, but those that are held still explain steps.
        measures = screen_icap(plan.locality, plan.wsr.window, icap, store)
        carried, of_wsr = carried_wsr(store, year, plan.wsr, of_icap + of_events)
        provenance += of_wsr + Provenance(measures=() if carried else measures)
    indices, of_indices = cost_indices(store, year, index_periods(plan, net_eas_years))
    return LocalityInputs(icap, events, indices, last_year, carried_wsr=carried), provenance + of_indices


def _loe_af(plan: LoeAfPlan) -> tuple[tuple[pd.DataFrame, ...], Provenance]:
    sources = read_factor_files(plan.files, ReadOptions(), [])
    own = [(path, read_bytes(path)) for path in plan.files if not path.is_relative_to(packaged("data") / "rules")]
    files = (OwnFile(describe_source("loe_af", path, data, ReadOptions()), data) for path, data in own)
    origin = Provenance(own_files=tuple(files))
    if "estimated" in sources[0] and sources[0]["estimated"].any():
        detail = "The factors are estimates from a price model, not from simulations."
        origin += substituted("estimated_factors", "loe_af_table", detail)
    return sources, origin


def _available_icap(store: Store, plan: WsrPlan) -> tuple[pd.DataFrame, Provenance]:
    months, held = plan.window.months(), store.read("available_icap")
    rows = held[(held["locality"] == plan.locality) & held["month"].isin(months)]
    remedy = (
        "Run `capcurve import icap` with those months' ICAP Market Reports or a table, or give wsr in a scenario. "
        "With wsr_carry_forward = true under [rules], the last known ratio serves instead."
    )
    values = rows.set_index("month")["available_icap_mw"].reindex(months)
    need = Need("available_icap", plan.locality, "month", values, remedy, dataset="icap")
    return rows, drawn_from("available_icap", rows, pin=True) + Provenance(needs=(need,))


def _events(store: Store, plan: WsrPlan) -> tuple[pd.DataFrame, Provenance]:
    events = store.read("resource_events")
    if not (declared := store.declaring("resource_events")):
        detail = (
            f"No list of events is held, so the {plan.method} WSR equals the original. An empty list declares none."
        )
        return events, substituted("no_events", "resource_events", detail, method=plan.method)
    # Earlier events count too: they say whether a resource was in the market when the window began.
    rows = events[
        events["zone"].isin(LOCALITY_ZONES[plan.locality]) & (events["first_month"] <= plan.window.months()[-1])
    ]
    return rows, drawn_from("resource_events", rows, pin=True) + Provenance(source_ids=tuple(declared))
