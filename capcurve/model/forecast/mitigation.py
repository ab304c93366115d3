"""The mitigation study period, its spot prices, and the exemptions.

The period is that of Newton's presentation (NYISO, 11 May 2017). The tests are assumed.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from capcurve.model.calendar import CapabilityYear
from capcurve.model.forecast.inflation import escalated

YEARS_TO_ENTRY = 3
YEARS_STUDIED = 3


def study_period(class_year: int) -> list[CapabilityYear]:
    return [CapabilityYear(class_year + YEARS_TO_ENTRY + n) for n in range(YEARS_STUDIED)]


@dataclass(frozen=True)
class Determination:
    """Prices are means over months, in the dollars of the period's first year. The floor is in those of entry."""

    part_a_price_usd_per_kw_month: float | None
    part_a_threshold_usd_per_kw_month: float | None
    passes_part_a: bool | None
    part_b_price_usd_per_kw_month: float | None
    part_b_threshold_usd_per_kw_month: float | None
    passes_part_b: bool | None
    exempt: bool
    offer_floor_usd_per_kw_month: float | None
    exempt_under: Literal["climate_act", "part_a", "part_b"] | None


# FERC's order of 10 May 2022 excludes a resource that serves the state's climate act, so neither test is made.
CLIMATE_ACT_EXEMPTION = Determination(None, None, None, None, None, None, True, None, "climate_act")


def determination(
    *,
    yearly_prices_usd_per_kw_month: Sequence[float],
    price_at_loe_usd_per_kw_month: float,
    part_a_share: float,
    net_cone_usd_per_kw_year: float,
    net_cone_year: CapabilityYear,
    first_year: CapabilityYear,
    entry_year: CapabilityYear,
    inflation: float,
) -> Determination:
    """Part A holds the first year's price against the curve, and Part B the period's against the unit's net CONE."""
    prices = [
        escalated(price, inflation, first_year.shifted(n), first_year)
        for n, price in enumerate(yearly_prices_usd_per_kw_month)
    ]
    part_a, mean = part_a_share * price_at_loe_usd_per_kw_month, sum(prices) / len(prices)
    part_b = escalated(net_cone_usd_per_kw_year, inflation, net_cone_year, first_year) / 12
    passes_a, passes_b = bool(prices[0] > part_a), bool(mean > part_b)
    exempt = passes_a or passes_b
    floor = None if exempt else escalated(min(part_a, part_b), inflation, first_year, entry_year)
    under: Literal["part_a", "part_b"] | None = "part_a" if passes_a else "part_b" if passes_b else None
    return Determination(prices[0], part_a, passes_a, mean, part_b, passes_b, exempt, floor, under)
