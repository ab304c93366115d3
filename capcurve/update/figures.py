"""The five steps from a plan and its inputs to a curve. Values go in and come out; a step that refuses raises."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import pandas as pd

from capcurve.config import validated
from capcurve.errors import InputError
from capcurve.model import escalation
from capcurve.model.calendar import CapabilityYear, clock_time
from capcurve.model.curve import KW_PER_MW, Curve, CurveInputs, SeasonCurve, collared, demand_curve
from capcurve.model.dispatch.net_eas import NetEas, Totals
from capcurve.model.dispatch.net_eas import net_eas as dispatch
from capcurve.model.escalation import Deflator
from capcurve.model.formulas import FORMULAS
from capcurve.model.loe_af import factor_table, hourly_factors
from capcurve.model.wsr import winter_to_summer_ratio
from capcurve.results import Anchoring, Collar, LocalityParameters, NetEasSteps, Note, note
from capcurve.update.inputs.gather import LocalityInputs, PlantPrices
from capcurve.update.inputs.last_year import LastYearsPrice
from capcurve.update.plan import (
    Absent,
    AnchorPlan,
    CollarPlan,
    CompositeIndex,
    ConePlan,
    Given,
    LocalityPlan,
    LoeAfPlan,
    NetEasPlan,
    WsrPlan,
)


@dataclass(frozen=True, eq=False)
class Figure:
    """A step's result, with its working as rows of the result tables."""

    value: float
    given: bool = False
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    warnings: tuple[Note, ...] = ()


@dataclass(frozen=True, eq=False)
class ConeFigure(Figure):
    escalation_factor: float | None = None


@dataclass(frozen=True, eq=False)
class NetEasFigure(Figure):
    steps: NetEasSteps | None = None
    dispatch: NetEas | None = None


@dataclass(frozen=True)
class AnchorFigure:
    """A year's net EAS as NYISO posted it, and as the model gives it on that year's window."""

    year: str
    posted_usd_per_kw_year: float
    modelled_usd_per_kw_year: float
    substitutions: tuple[Note, ...] = ()


@dataclass(frozen=True, eq=False)
class LocalityResult:
    """`by_formula` is the curve before any collar."""

    parameters: LocalityParameters
    by_formula: Curve
    tables: Mapping[str, pd.DataFrame]
    warnings: tuple[Note, ...]
    dispatch: NetEas | None


def _given(plan: Given | Absent) -> float:
    if isinstance(plan, Absent):
        raise InputError(plan.why)
    return plan.value


def wsr(
    plan: WsrPlan | Given | Absent, available_icap: pd.DataFrame, events: pd.DataFrame, carried: float | None = None
) -> Figure:
    if not isinstance(plan, WsrPlan):
        return Figure(_given(plan), given=True)
    if carried:
        return Figure(carried, given=True)
    series = available_icap[available_icap["locality"] == plan.locality].set_index("month")["available_icap_mw"]
    found = winter_to_summer_ratio(series, events, plan.locality, plan.window, plan.method)
    tables = {"wsr_years": found.years, "wsr_months": found.months, "wsr_adjustments": found.adjustments}
    warnings = tuple(note("event_not_seen", plan.locality, text) for text in found.warnings)
    return Figure(found.wsr, tables=tables, warnings=warnings)


def loe_af(plan: LoeAfPlan | Absent, prices: PlantPrices | None) -> PlantPrices | None:
    """The prices with each hour's factor beside them, and with the zone's table of factors."""
    if prices is None or isinstance(plan, Absent):
        return prices and replace(prices, hourly=prices.hourly.assign(loe_af=1.0))
    factors = factor_table(prices.loe_af, plan.peak_hours)
    by_hour = hourly_factors(factors, plan.zone, prices.hourly.index, plan.peak_hours)
    return replace(prices, hourly=prices.hourly.assign(loe_af=by_hour), loe_af=(factors[factors["zone"] == plan.zone],))


def net_eas(
    plan: NetEasPlan | Given | Absent, year: CapabilityYear, prices: PlantPrices | None, cost_indices: pd.DataFrame
) -> NetEasFigure:
    """`prices` are those that `loe_af` gives."""
    if not isinstance(plan, NetEasPlan):
        return NetEasFigure(_given(plan), given=True)
    assert prices is not None
    found, clock = dispatch(plan.plant, prices.hourly, prices.intervals), clock_time(prices.hourly.index)
    tables = {
        **dict(zip(["loe_factors"], prices.loe_af, strict=False)),
        "dispatch_inputs_hourly": prices.hourly.reset_index().assign(
            market_date=clock.normalize(), hour_beginning=clock.hour
        ),
        **dict.fromkeys(("dispatch_hourly", *plan.plant.hourly_tables), found.hourly),
        "net_eas_years": found.years,
        "net_eas_states": found.states_by_year,
        **{
            name: rows
            for name, rows in (("net_eas_fuels", found.fuels_by_year), ("net_eas_products", found.products))
            if len(rows)
        },
    }
    figure = per_kw_year(plan, found.totals, net_eas_escalation(plan.escalation, year, cost_indices))
    # No table of a set has the operation by interval, which is large.
    return replace(figure, tables=tables, dispatch=replace(found, intervals=None))


def net_eas_escalation(plan: Deflator | float, year: CapabilityYear, cost_indices: pd.DataFrame) -> float:
    return plan.factor(cost_indices, year) if isinstance(plan, Deflator) else plan


def per_kw_year(plan: NetEasPlan, totals: Totals, escalation_factor: float) -> NetEasFigure:
    """Net EAS = net revenue / (ICAP × years) × escalation + voltage support. Assumed (docs/method.md)."""
    kw_years = plan.plant.rated_mw * KW_PER_MW * totals.years

    def escalated(window_usd: float) -> float:
        return window_usd / kw_years * escalation_factor + plan.voltage_support_usd_per_kw_year

    steps = NetEasSteps(
        mean_net_revenue_usd_per_kw_year=totals.total_usd / kw_years,
        escalation_factor=escalation_factor,
        voltage_support_usd_per_kw_year=plan.voltage_support_usd_per_kw_year,
        upper_bound_usd_per_kw_year=escalated(totals.upper_bound_usd),
        fixed_day_ahead_bound_usd_per_kw_year=escalated(totals.fixed_day_ahead_bound_usd),
        run_hours_per_year=totals.run_hours / totals.years,
    )
    return NetEasFigure(escalated(totals.total_usd), steps=steps)


def gross_cone(plan: ConePlan | Given | Absent, cost_indices: pd.DataFrame) -> ConeFigure:
    if not isinstance(plan, ConePlan):
        return ConeFigure(_given(plan), given=True)
    index, tables = plan.escalation, {}
    if isinstance(index, CompositeIndex):
        rules = dict(index.components), list(index.steps), index.last_final_ppi_month
        index, tables["cone_escalation"] = escalation.cone_escalation(cost_indices, *rules)
    return ConeFigure(plan.base_usd_per_kw_year * index, tables=tables, escalation_factor=index)


def curve(
    plan: LocalityPlan,
    wsr: Figure,
    net_eas: NetEasFigure,
    gross_cone: ConeFigure,
    last_year: LastYearsPrice | None,
    anchor: AnchorFigure | None = None,
) -> LocalityResult:
    def at(net_eas_usd_per_kw_year: float) -> tuple[CurveInputs, Curve, Curve, Collar | None]:
        figures = {"gross_cone_usd_per_kw_year": gross_cone.value, "net_eas_usd_per_kw_year": net_eas_usd_per_kw_year}
        inputs = validated(CurveInputs, {**plan.curve.values, **figures, "wsr": wsr.value}, plan.locality)
        return inputs, *_collared(inputs, plan.collar, last_year)

    inputs, by_formula, found, collar = at(net_eas.value)
    anchoring = None
    if anchor and isinstance(plan.anchor, AnchorPlan):
        moved = at(anchor.posted_usd_per_kw_year + net_eas.value - anchor.modelled_usd_per_kw_year)
        anchoring = Anchoring(
            posted_year=anchor.year,
            posted_net_eas_usd_per_kw_year=anchor.posted_usd_per_kw_year,
            modelled_then_usd_per_kw_year=anchor.modelled_usd_per_kw_year,
            modelled_now_usd_per_kw_year=net_eas.value,
            net_eas_usd_per_kw_year=moved[0].net_eas_usd_per_kw_year,
            summer=moved[2].summer,
            winter=moved[2].winter,
            published=plan.anchor.publish,
            substitutions=list(anchor.substitutions),
        )
        inputs, by_formula, found, collar = moved if plan.anchor.publish else (inputs, by_formula, found, collar)
    parts = {"gross_cone": gross_cone, "net_eas": net_eas, "wsr": wsr}
    parameters = LocalityParameters(
        gross_cone_usd_per_kw_year=gross_cone.value,
        net_eas_usd_per_kw_year=inputs.net_eas_usd_per_kw_year,
        wsr=wsr.value,
        **{name: value for name, value in vars(found).items() if name in LocalityParameters.model_fields},
        zone=plan.zone,
        plant_kind=plan.plant_kind,
        formula=inputs.formula,
        icap_mw=inputs.icap_mw,
        cone_escalation_factor=gross_cone.escalation_factor,
        net_eas_steps=net_eas.steps,
        collar=collar,
        given=[name for name, part in parts.items() if part.given],
        curve_inputs=inputs,
        anchor=anchoring,
        winter_without_wsr=_winter_without_wsr(inputs) if plan.formula_in_doubt else None,
        caution=plan.caution,
    )
    tables = {name: rows for part in parts.values() for name, rows in part.tables.items()}
    warnings = tuple(warning for part in parts.values() for warning in part.warnings)
    return LocalityResult(parameters, by_formula, tables, warnings, net_eas.dispatch)


def _winter_without_wsr(inputs: CurveInputs) -> SeasonCurve | None:
    """With winter's requirement at summer's, since none has been posted."""
    other = FORMULAS[inputs.formula].without_wsr
    return demand_curve(inputs.model_copy(update={"formula": other})).winter if other else None


def _collared(
    inputs: CurveInputs, plan: CollarPlan | Absent, last_year: LastYearsPrice | None
) -> tuple[Curve, Curve, Collar | None]:
    """The curve by the formula, the curve after any collar, and that collar."""
    by_formula = demand_curve(inputs)
    if not (isinstance(plan, CollarPlan) and last_year):
        return by_formula, by_formula, None
    point = by_formula.summer.reference_point_usd_per_kw_month
    held = collared(point, last_year.usd_per_kw_month, plan.max_rise, plan.max_fall)
    collar = Collar(
        last_year_usd_per_kw_month=last_year.usd_per_kw_month,
        last_year_source=last_year.source,
        uncollared_usd_per_kw_month=point,
        binds=held != point,
    )
    return by_formula, demand_curve(inputs, held) if collar.binds else by_formula, collar


def from_adjusted_prices(
    plan: LocalityPlan, year: CapabilityYear, inputs: LocalityInputs, anchor: AnchorFigure | None = None
) -> LocalityResult:
    """The steps in a row, where no flow runs them. `inputs.prices` are those that `loe_af` gives."""
    return curve(
        plan,
        wsr(plan.wsr, inputs.available_icap, inputs.events, inputs.carried_wsr),
        net_eas(plan.net_eas, year, inputs.prices, inputs.cost_indices),
        gross_cone(plan.gross_cone, inputs.cost_indices),
        inputs.last_year,
        anchor,
    )
