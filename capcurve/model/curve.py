"""Reference points, maximum prices and the revenue worksheet of a demand curve.

The formulas are in `formulas`. The worksheet follows Analysis Group's draft report review of 27 June 2016.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

from pydantic import Field, model_validator

from capcurve.errors import InputError, did_you_mean
from capcurve.model.base import Number, Parameters, Positive, Share
from capcurve.model.calendar import SEASONS, Season
from capcurve.model.formulas import FORMULAS, MONTHS_PER_SEASON, MaxPriceRule, line_height
from capcurve.model.formulas import max_price as max_price_by_rule
from capcurve.model.short_repr import short_repr
from capcurve.model.ucap import ucap_price

KW_PER_MW = 1000.0


class CurveInputs(Parameters):
    """Everything that one locality's curve depends on."""

    formula: str
    gross_cone_usd_per_kw_year: Positive
    net_eas_usd_per_kw_year: Number
    icap_mw: Positive
    summer_dmnc_mw: Positive
    winter_dmnc_mw: Positive
    requirement_mw: Positive | None = None
    # Read by `seasonal_requirements` alone. Without it, winter's requirement is summer's.
    winter_requirement_mw: Positive | None = None
    level_of_excess: Number | None = Field(default=None, ge=1, lt=2)
    zero_crossing_ratio: Number = Field(gt=1, lt=2)
    wsr: Number = Field(gt=0.5, lt=2)
    summer_risk_share: Share | None = None
    max_season_share: Number = Field(default=0.65, ge=0.5, le=1)
    max_price_rule: MaxPriceRule | None = None
    max_price_multiple: Positive = 1.5
    # With a derate, the prices are also given per kW of UCAP.
    derate: Number | None = Field(default=None, ge=0, lt=1)
    accreditation_factor: Number | None = Field(default=None, gt=0, le=1)

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if (self.requirement_mw is None) == (self.level_of_excess is None):
            raise ValueError("give one of requirement_mw and level_of_excess")
        if self.formula not in FORMULAS:
            raise ValueError(f"formula = {self.formula!r} is not known. {did_you_mean(self.formula, FORMULAS)}")
        if lacking := [name for name in FORMULAS[self.formula].required if getattr(self, name) is None]:
            raise ValueError(f"the {self.formula} formula needs {lacking[0]}")
        for name, other in FORMULAS.items():
            if idle := [
                key for key in other.optional if getattr(self, key) and key not in FORMULAS[self.formula].optional
            ]:
                raise ValueError(f'{idle[0]} counts only with formula = "{name}"')
        if self.accreditation_factor and self.derate is None:
            raise ValueError("accreditation_factor needs derate as well, which may be 0")
        return self

    def dmnc_mw(self, season: Season) -> float:
        return self.summer_dmnc_mw if season == "summer" else self.winter_dmnc_mw


_FUNCTIONS: dict[str, Callable[..., float]] = {
    "MIN": min,
    "MAX": max,
    "IF": lambda condition, then, otherwise: then if condition else otherwise,
    "<": operator.lt,
}


class _Numbers:
    """A curve's inputs as a formula's `Figures`."""

    def __init__(self, inputs: CurveInputs) -> None:
        self._inputs = inputs

    def get(self, name: str) -> Any:
        if name == "level_of_excess" and self._inputs.requirement_mw:
            return 1 + self._inputs.icap_mw / self._inputs.requirement_mw
        return getattr(self._inputs, name)

    def named(self, season: Season, name: str, value: float) -> float:
        return value

    def call(self, function: str, *operands: float) -> float:
        return _FUNCTIONS[function](*operands)


@short_repr
@dataclass(frozen=True)
class SeasonCurve:
    """One season's curve, and what the plant earns on it. Prices are per kW of ICAP unless named UCAP."""

    reference_point_usd_per_kw_month: float
    max_price_usd_per_kw_month: float
    price_at_loe_usd_per_kw_month: float
    revenue_usd: float
    monthly_revenue_usd: float
    supply_ratio: float
    dmnc_mw: float
    reference_point_ucap_usd_per_kw_month: float | None = None
    max_price_ucap_usd_per_kw_month: float | None = None


@short_repr
@dataclass(frozen=True)
class Curve:
    """Both seasons and the worksheet. `shortfall_usd` is revenue less requirement: negative when short."""

    summer: SeasonCurve
    winter: SeasonCurve
    shortfall_usd: float
    annual_reference_value_usd_per_kw_year: float
    revenue_requirement_usd: float
    revenue_usd: float
    level_of_excess: float
    zero_crossing_ratio: float
    revenue_is_promised: bool
    warnings: tuple[str, ...]

    def season(self, season: Season) -> SeasonCurve:
        return self.summer if season == "summer" else self.winter


def price_at(
    supply_ratio: float,
    reference_point_usd_per_kw_month: float,
    max_price_usd_per_kw_month: float,
    zero_crossing_ratio: float,
) -> float:
    """min(maximum price, max(0, RP × line height)) at this supply over the requirement. Mohrman (27 April 2023)."""
    on_line: float = reference_point_usd_per_kw_month * line_height(supply_ratio, zero_crossing_ratio)
    return min(max_price_usd_per_kw_month, max(0.0, on_line))


def reference_point(inputs: CurveInputs, season: Season, value_usd_per_kw_year: float) -> float:
    """The monthly price at 100% of the requirement that recovers a yearly value (ARV), in $/kW-month of ICAP."""
    formula, given = FORMULAS[inputs.formula], _Numbers(inputs)
    # The margin keeps a denominator that is zero but for rounding from giving an enormous price.
    if formula.recovered_and_paid_mw(given, season)[1] <= 1e-9 * inputs.icap_mw:
        raise InputError(
            f"The {inputs.formula} formula has no {season} reference point: with a WSR of {inputs.wsr:.4f} and a "
            f"level of excess of {given.get('level_of_excess'):.4f}, supply is at or past the zero crossing "
            f"of {inputs.zero_crossing_ratio:g}, so the denominator is not positive. Check wsr, zero_crossing_ratio "
            "and the level of excess."
        )
    return float(value_usd_per_kw_year * formula.price_factor(given, season))


def max_price(inputs: CurveInputs, season: Season) -> float:
    """The flat top of the curve, in $/kW-month."""
    rule = inputs.max_price_rule or FORMULAS[inputs.formula].max_price_rule
    return float(max_price_by_rule(rule, _Numbers(inputs), reference_point(inputs, season, 1.0)))


def wsr_from_max_price(
    max_price_usd_per_kw_month: float, ceiling_usd_per_kw_year: float, level_of_excess: float
) -> float:
    """WSR = 12 × maximum price / (1.5 × gross CONE × LOE): the rule `adjusted_monthly_cone`, solved for it."""
    return 12 * max_price_usd_per_kw_month / (ceiling_usd_per_kw_year * level_of_excess)


def collared(reference_point: float, last_year: float, max_rise: float, max_fall: float) -> float:
    """min(max(RP, last year × (1 − fall)), last year × (1 + rise)). Assumed, for 2018/19 to 2020/21."""
    return min(max(reference_point, last_year * (1 - max_fall)), last_year * (1 + max_rise))


def _in_ucap(inputs: CurveInputs, price: float) -> float | None:
    return None if inputs.derate is None else ucap_price(price, inputs.derate, inputs.accreditation_factor or 1.0)


def demand_curve(inputs: CurveInputs, imposed_usd_per_kw_month: float | None = None) -> Curve:
    """The curve and its worksheet; with an imposed reference point, what the plant earns on that one.

    ARV = gross CONE − net EAS, and a season's revenue = 6 × price at the level of excess × DMNC. Analysis Group
    (27 June 2016).
    """
    value = inputs.gross_cone_usd_per_kw_year - inputs.net_eas_usd_per_kw_year
    formula, given = FORMULAS[inputs.formula], _Numbers(inputs)
    seasons = {}
    for season in SEASONS:
        point = imposed_usd_per_kw_month or reference_point(inputs, season, value)
        top = max_price(inputs, season)
        supply = formula.supply_ratio(given, season)
        price = price_at(supply, point, top, inputs.zero_crossing_ratio)
        monthly_usd = price * inputs.dmnc_mw(season) * KW_PER_MW
        seasons[season] = SeasonCurve(
            reference_point_usd_per_kw_month=point,
            max_price_usd_per_kw_month=top,
            price_at_loe_usd_per_kw_month=price,
            revenue_usd=MONTHS_PER_SEASON * monthly_usd,
            monthly_revenue_usd=monthly_usd,
            supply_ratio=supply,
            dmnc_mw=inputs.dmnc_mw(season),
            reference_point_ucap_usd_per_kw_month=_in_ucap(inputs, point),
            max_price_ucap_usd_per_kw_month=_in_ucap(inputs, top),
        )
    summer, winter = seasons["summer"], seasons["winter"]
    required_usd = value * inputs.icap_mw * KW_PER_MW
    revenue_usd = summer.revenue_usd + winter.revenue_usd
    flaw = formula.flaw(given).format(revenue=f"${revenue_usd:,.0f}", requirement=f"${required_usd:,.0f}")
    warnings = [flaw] if flaw else []
    warnings += [
        f"The {season} maximum price is not above the reference point."
        for season, curve in seasons.items()
        if curve.max_price_usd_per_kw_month <= curve.reference_point_usd_per_kw_month
    ]
    return Curve(
        summer=summer,
        winter=winter,
        shortfall_usd=revenue_usd - required_usd,
        annual_reference_value_usd_per_kw_year=value,
        revenue_requirement_usd=required_usd,
        revenue_usd=revenue_usd,
        level_of_excess=given.get("level_of_excess"),
        zero_crossing_ratio=inputs.zero_crossing_ratio,
        revenue_is_promised=not (flaw or imposed_usd_per_kw_month),
        warnings=tuple(warnings),
    )
