"""The cost of capital, and levelizing a plant's costs into gross CONE.

WACC and after-tax WACC are those of Analysis Group's draft report review (27 June 2016). The levelizing is
a plain after-tax cash flow, which is assumed and is not NYISO's consultants' model.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from pydantic import Field

from capcurve.model.base import NonNegative, Number, Parameters, Positive, Share
from capcurve.model.short_repr import short_repr


class Financing(Parameters):
    """Costs are in the dollars of the first year of operation. Rates are nominal shares, such as 0.134."""

    capital_cost_usd_per_kw: Positive
    fixed_om_usd_per_kw_year: NonNegative
    amortization_years: int = Field(ge=1, le=60, strict=True)
    debt_share: Share
    cost_of_debt: Share
    return_on_equity: Share
    tax_rate: Number = Field(ge=0, lt=1)
    inflation: Number = Field(ge=-0.05, le=0.25)
    depreciation_years: int = Field(ge=1, le=50, strict=True)
    depreciation: Literal["macrs", "straight_line"] = "macrs"
    # Property tax and insurance, as a share of the capital cost each year.
    property_tax_rate: Share = 0.0
    investment_tax_credit: Share = 0.0


@short_repr
@dataclass(frozen=True)
class Levelized:
    """Gross CONE is the first year's revenue, which then grows with inflation."""

    gross_cone_usd_per_kw_year: float
    amortization_years: int
    wacc: float
    after_tax_wacc: float
    cash_flow: pd.DataFrame


def wacc(debt_share: float, cost_of_debt: float, return_on_equity: float, tax_rate: float = 0.0) -> float:
    """D × cost of debt × (1 − tax) + (1 − D) × return on equity, for a debt share D. Analysis Group (27 June 2016)."""
    return debt_share * cost_of_debt * (1 - tax_rate) + (1 - debt_share) * return_on_equity


def depreciation_shares(years: int, method: str) -> list[float]:
    """Each tax year's share of the basis, with half a year at each end.

    MACRS declines at twice the straight-line rate (1.5 times from 15 years up) until straight line gives more.
    """
    rate = 0.0 if method == "straight_line" else (2.0 if years < 15 else 1.5) / years
    shares, left, years_left = [], 1.0, float(years)
    for length in (0.5, *[1.0] * (years - 1)):
        shares.append(min(left, left * length * max(rate, 1 / years_left)))
        left, years_left = left - shares[-1], years_left - length
    return [*shares, left]


def levelizing_factor(financing: Mapping[str, float]) -> float:
    """The first year's revenue that a dollar of capital needs: `levelize` with no fixed cost."""
    costs = {"capital_cost_usd_per_kw": 1.0, "fixed_om_usd_per_kw_year": 0.0}
    return levelize(Financing.model_validate({**financing, **costs})).gross_cone_usd_per_kw_year


def levelize(plant: Financing) -> Levelized:
    """The revenue at which the after-tax cash flow has a present value of zero at the after-tax WACC.

        gross CONE = fixed cost + (outlay − tax × PV(depreciation)) / ((1 − tax) × PV(inflation))

    Assumed. Capital is spent at the start and each year's flows come at its end. Tax losses are used as they arise, a
    tax credit takes half of itself off the depreciable basis, and basis left at the end is written off.
    """
    capital, tax, years = plant.capital_cost_usd_per_kw, plant.tax_rate, np.arange(1, plant.amortization_years + 1)
    costs_of_capital = (plant.debt_share, plant.cost_of_debt, plant.return_on_equity)
    rate = wacc(*costs_of_capital, tax)
    discount, growth = (1 + rate) ** -years.astype(float), (1 + plant.inflation) ** (years - 1)

    shares = depreciation_shares(plant.depreciation_years, plant.depreciation)
    by_year = np.bincount(np.minimum(np.arange(len(shares)), len(years) - 1), shares, len(years))
    depreciation = capital * (1 - plant.investment_tax_credit / 2) * by_year
    outlay = capital * (1 - plant.investment_tax_credit)
    fixed_cost = plant.fixed_om_usd_per_kw_year + plant.property_tax_rate * capital
    capital_charge = (outlay - tax * np.sum(depreciation * discount)) / ((1 - tax) * np.sum(growth * discount))
    gross_cone = float(fixed_cost + capital_charge)

    income_tax = tax * (capital_charge * growth - depreciation)
    flows = {
        "revenue_usd_per_kw": gross_cone * growth,
        "fixed_cost_usd_per_kw": fixed_cost * growth,
        "depreciation_usd_per_kw": depreciation,
        "income_tax_usd_per_kw": income_tax,
        "cash_flow_usd_per_kw": capital_charge * growth - income_tax,
    }
    cash_flow = pd.DataFrame({"year": [0, *years], **{name: [0.0, *flow] for name, flow in flows.items()}})
    cash_flow.loc[0, "cash_flow_usd_per_kw"] = -outlay
    return Levelized(gross_cone, plant.amortization_years, wacc(*costs_of_capital), rate, cash_flow)
