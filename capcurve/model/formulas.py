"""The formulas for a reference point, one class each.

They are those of Mohrman, "2025-2029 ICAP Demand Curve Reset: Reference Point Price Proposal" (NYISO, 27 April 2023).
Each is written once, over `Figures`: with numbers it gives the prices, and with a workbook's cells their derivation.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any, ClassVar, Literal, Protocol

from capcurve.model.calendar import SEASONS, Season

MONTHS_PER_SEASON = 6

MaxPriceRule = Literal["formula_on_net_cone", "formula_on_gross_cone", "monthly_cone", "adjusted_monthly_cone"]
# A number, or anything else that has its arithmetic.
Value = Any


class Figures(Protocol):
    """What a formula reads, and what it needs beyond arithmetic."""

    def get(self, name: str) -> Value:
        """One of the curve's inputs, or None. `level_of_excess` is always there."""

    def named(self, season: Season, name: str, value: Value) -> Value:
        """`value`, as a step that a reader would want to see."""

    def call(self, function: Literal["MIN", "MAX", "IF", "<"], *operands: Value) -> Value: ...


def line_height(supply_ratio: Value, zero_crossing_ratio: Value) -> Value:
    """The sloping part of the curve, in reference points: 1 − (supply − 1) / (ZCPR − 1)."""
    return 1 - (supply_ratio - 1) / (zero_crossing_ratio - 1)


def _own_level_of_excess(given: Figures, season: Season) -> Value:
    """1 + the season's DMNC / the requirement."""
    return 1 + (given.get("level_of_excess") - 1) * given.get(f"{season}_dmnc_mw") / given.get("icap_mw")


class Formula(ABC):
    # Whether both seasons have one reference point. Only such a curve can have a collar.
    has_one_curve: ClassVar[bool] = False
    # The rules that it reads beside the common ones.
    required: ClassVar[tuple[str, ...]] = ()
    optional: ClassVar[tuple[str, ...]] = ()
    max_price_rule: ClassVar[MaxPriceRule] = "formula_on_gross_cone"
    # The formula that it would become if NYISO dropped the WSR from the prices.
    without_wsr: ClassVar[str] = ""

    @abstractmethod
    def supply_ratio(self, given: Figures, season: Season) -> Value:
        """The season's supply over its requirement, when the tighter season is at the level of excess."""

    @abstractmethod
    def recovered_and_paid_mw(self, given: Figures, season: Season) -> tuple[Value, Value]:
        """The MW whose yearly cost the season's price must recover, and the MW that earn the whole of that price."""

    def price_factor(self, given: Figures, season: Season) -> Value:
        """What turns a yearly value in $/kW-year into the season's reference point, in $/kW-month."""
        recovered_mw, paid_mw = self.recovered_and_paid_mw(given, season)
        return given.named(season, "price factor", recovered_mw / (MONTHS_PER_SEASON * paid_mw))

    def flaw(self, given: Figures) -> str:
        """Why the curve does not pay the annual reference value on these numbers. Empty if it does."""
        return ""


class Seasonal(Formula):
    """RP = ARV × ICAP × share / (6 × DMNC × height), at a supply of the season's LOE + max(0, r − 1).

    r is the WSR in winter and its inverse in summer. The share is max(min(CPMax, the season's risk), 1 − CPMax).
    """

    required = ("summer_risk_share", "max_season_share")
    without_wsr = "seasonal_requirements"

    def supply_ratio(self, given: Figures, season: Season) -> Value:
        ratio_to_other_season = given.get("wsr") if season == "winter" else 1 / given.get("wsr")
        return _own_level_of_excess(given, season) + given.call("MAX", 0, ratio_to_other_season - 1)

    def recovered_and_paid_mw(self, given: Figures, season: Season) -> tuple[Value, Value]:
        summer_risk, most = given.get("summer_risk_share"), given.get("max_season_share")
        risk = summer_risk if season == "summer" else 1 - summer_risk
        share = given.named(season, "share", given.call("MAX", given.call("MIN", most, risk), 1 - most))
        supply = given.named(season, "supply", self.supply_ratio(given, season))
        height = line_height(supply, given.get("zero_crossing_ratio"))
        return given.get("icap_mw") * share, given.get(f"{season}_dmnc_mw") * height


class SeasonalRequirements(Seasonal):
    """As `Seasonal`, at a supply of 1 + DMNC / the season's own requirement, so the WSR plays no part. Assumed."""

    optional = ("winter_requirement_mw",)
    without_wsr = ""

    def supply_ratio(self, given: Figures, season: Season) -> Value:
        requirement_mw = given.get("winter_requirement_mw") if season == "winter" else None
        if requirement_mw is None:
            return _own_level_of_excess(given, season)
        return 1 + given.get("winter_dmnc_mw") / requirement_mw


class Annual(Formula):
    """RP = ARV × ICAP / (6 × Σ DMNC × height), at a supply of LOE in summer and LOE + WSR − 1 in winter."""

    has_one_curve = True
    max_price_rule = "formula_on_net_cone"

    def _assumed_supply(self, given: Figures, season: Season) -> Value:
        level = given.get("level_of_excess")
        return level + given.get("wsr") - 1 if season == "winter" else level

    def supply_ratio(self, given: Figures, season: Season) -> Value:
        winter_is_tighter = given.call("<", given.get("wsr"), 1)
        return given.call(
            "IF", winter_is_tighter, Seasonal().supply_ratio(given, season), self._assumed_supply(given, season)
        )

    def recovered_and_paid_mw(self, given: Figures, season: Season) -> tuple[Value, Value]:
        crossing = given.get("zero_crossing_ratio")
        summer_mw, winter_mw = (
            given.get(f"{each}_dmnc_mw") * line_height(self._assumed_supply(given, each), crossing) for each in SEASONS
        )
        return given.get("icap_mw"), summer_mw + winter_mw

    def flaw(self, given: Figures) -> str:
        if given.get("wsr") < 1:
            return (
                "With a WSR below 1 the annual formula pays {revenue} against a requirement of {requirement}. "
                "The seasonal formula has no such gap."
            )
        if self._assumed_supply(given, "winter") > given.get("zero_crossing_ratio"):
            return (
                "Winter supply is past the zero crossing. The annual formula counts on a negative winter price "
                "there, so the curve pays more than the annual reference value."
            )
        return ""


FORMULAS: dict[str, Formula] = {
    "annual": Annual(),
    "seasonal": Seasonal(),
    "seasonal_requirements": SeasonalRequirements(),
}


def max_price(rule: MaxPriceRule, given: Figures, price_factor: Value) -> Value:
    """The flat top of the curve, in $/kW-month. With C = 1.5 × gross CONE, the four rules give:

        RP(C − net EAS);  RP(C);  C / 12;  C / 12 × LOE × WSR

    docs/method.md says which held when, and whether it is derived, reported or assumed.
    """
    ceiling = given.get("max_price_multiple") * given.get("gross_cone_usd_per_kw_year")
    if rule == "formula_on_net_cone":
        return (ceiling - given.get("net_eas_usd_per_kw_year")) * price_factor
    if rule == "formula_on_gross_cone":
        return ceiling * price_factor
    if rule == "monthly_cone":
        return ceiling / 12
    return ceiling / 12 * given.get("level_of_excess") * given.get("wsr")
