"""Every measure of the prices that one plant is dispatched on."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

from capcurve.checks import energy, fuel, reserves
from capcurve.checks.daily import Prices
from capcurve.checks.screen import Floats, Measure
from capcurve.model.dispatch.outcome import MARKETS


def price_measures(
    series: Mapping[str, Prices], zone: str, reserve_product: str, other_zones: Mapping[str, Mapping[str, Floats]]
) -> Iterator[Measure]:
    """`series` are named as a plant's prices are, such as day_ahead_lbmp or gas. `other_zones` is by market."""
    ahead, spot = (series.get(f"{market}_lbmp") for market in MARKETS)
    for market in MARKETS:
        if prices := series.get(f"{market}_lbmp"):
            yield from energy.alone(prices, zone, day_ahead=prices is ahead)
            yield from energy.between_zones(prices, zone, other_zones.get(market, {}))
    if ahead and spot:
        yield from energy.between_markets(ahead, spot, zone)
    for name in ("real_time_lbmp", "real_time_reserve"):
        if f"{name}_intervals" in series:
            yield from energy.against_intervals(series[name], series[f"{name}_intervals"])
    if ahead and "day_ahead_reserve" in series:
        yield from reserves.day_ahead(series["day_ahead_reserve"], ahead)
    if spot and "real_time_reserve" in series:
        yield from reserves.real_time(
            series["real_time_reserve"], spot, series.get("day_ahead_reserve"), reserve_product
        )
    for name in ("gas", "oil"):
        if name in series:
            yield from fuel.fuel(series[name], name)
    if ahead and "gas" in series:
        yield from fuel.against_power(series["gas"], ahead, zone)
    if "co2" in series:
        yield fuel.allowances(series["co2"])
