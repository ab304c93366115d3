"""What it costs a thermal plant to run, start and hold reserve in each hour."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from capcurve.model.dispatch.turbine import Turbine
from capcurve.model.kernel import Flags, Floats

LB_PER_SHORT_TON = 2000.0


@dataclass(frozen=True)
class HourlyCosts:
    """Arrays by hour. Fuel costs are delivered, with allowances."""

    mw: Floats
    burn_mmbtu: Floats
    running_usd: Floats
    # The cheaper fuel when bought a day ahead, and when bought on the day.
    planned_usd_per_mmbtu: Floats
    planned_on_oil: Flags
    intraday_usd_per_mmbtu: Floats
    intraday_on_oil: Flags
    # The loss on gas that was bought and is not burned. Nil when oil is the cheaper fuel.
    resale_loss_usd_per_mmbtu: Floats


def cost_columns(prices: pd.DataFrame) -> dict[str, Floats]:
    units = ("_usd_per_mmbtu", "_usd_per_short_ton")
    return {name: np.array(prices[name], dtype=np.float64) for name in prices if name.endswith(units)}


def hourly_costs(plant: Turbine, prices: Mapping[str, Floats], summer: Flags) -> HourlyCosts:
    """Cost per MWh = heat rate × ((hub + transport) × (1 + tax) + allowances) + variable O&M + Rate Schedule 1.

    Assumed; docs/method.md has the values. `prices` has an array for each of the plant's fuels and pollutants.
    """

    def allowances_usd_per_mmbtu(fuel: str) -> Floats:
        total = np.zeros(len(summer))
        for pollutant in plant.pollutants:
            tons = plant.emissions_lb_per_mmbtu(fuel, pollutant) / LB_PER_SHORT_TON
            total += tons * prices[f"{pollutant}_usd_per_short_ton"]
        return total

    def delivered_usd_per_mmbtu(fuel: str, transport: float, tax_rate: float) -> Floats:
        return (prices[f"{fuel}_usd_per_mmbtu"] + transport) * (1 + tax_rate)

    delivered_gas = delivered_usd_per_mmbtu("gas", plant.gas_transport_usd_per_mmbtu, plant.gas_tax_rate)
    premium = plant.intraday_gas_premium * np.abs(delivered_gas)
    gas = delivered_gas + allowances_usd_per_mmbtu("gas")
    oil = np.full(len(summer), np.inf)
    if plant.dual_fuel:
        delivered_oil = delivered_usd_per_mmbtu("oil", plant.oil_transport_usd_per_mmbtu, plant.oil_tax_rate)
        oil = delivered_oil + allowances_usd_per_mmbtu("oil")

    mw = np.where(summer, plant.summer_mw, plant.winter_mw).astype(float)
    winter_heat_rate = plant.winter_heat_rate_btu_per_kwh or plant.heat_rate_btu_per_kwh
    intraday_gas, on_oil = gas + premium, oil < gas
    return HourlyCosts(
        mw=mw,
        burn_mmbtu=mw * np.where(summer, plant.heat_rate_btu_per_kwh, winter_heat_rate) / 1000,
        running_usd=mw * plant.running_cost_usd_per_mwh,
        planned_usd_per_mmbtu=np.minimum(gas, oil),
        planned_on_oil=on_oil,
        intraday_usd_per_mmbtu=np.minimum(intraday_gas, oil),
        intraday_on_oil=oil < intraday_gas,
        resale_loss_usd_per_mmbtu=np.where(on_oil, 0.0, premium),
    )
