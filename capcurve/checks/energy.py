"""What an expert would see at a glance in energy prices: alone, beside the other market, and beside other zones."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from capcurve.checks import daily
from capcurve.checks.daily import Prices, apart, around, mean_around, positive, run_lengths
from capcurve.checks.screen import Floats, Measure

# West of the Central East interface, water and wind can hold prices near zero for days.
UPSTATE = ("A", "B", "C", "D", "E")
# So a low price there counts for this many times less.
_ALLOWANCES = {"A": 2.0, "B": 2.0, "C": 2.0, "D": 8.0, "E": 8.0}
# Prices are judged by how many times they lie from this, in $/MWh.
_ORDINARY_PRICE = 40.0
# The cheapest hours of a day, and how far New York's clock is from UTC.
_NIGHT_HOURS, _UTC_OFFSETS_HOURS = np.array([2, 3, 4]), (-5, -4, 4, 5)
# By code, the days over which the daily shape is averaged. Real time has little shape in any one week.
_DAY_AHEAD_PHASES, _REAL_TIME_PHASES = {"out_of_phase": 45, "week_out_of_phase": 7}, {"out_of_phase": 61}
_LAGS_HOURS = (-24, -5, -4, -1, 1, 4, 5, 24)


def alone(prices: Prices, zone: str, *, day_ahead: bool) -> Iterator[Measure]:
    flat, level = daily.is_flat(prices.own), prices.level
    zero = flat & (daily.quantile(prices.own, 1) == 0)
    yield prices.measure("zero_prices", run_lengths(zero))
    yield prices.measure("flat_prices", run_lengths(flat & ~zero))
    # Upstate, real time can stay a little below zero all day.
    ceiling = -10 if zone in UPSTATE and not day_ahead else 0
    yield prices.measure("negative_prices", run_lengths(daily.quantile(prices.held, 0.9) < ceiling))
    yield repeats(prices, "repeated_prices")

    usual, floor = daily.median(level), positive(daily.quantile(np.abs(prices.held), 0.25))
    allowance = _ALLOWANCES.get(zone, 1.0)
    yield prices.measure("prices_too_high", around(floor, 3, 0) / usual)
    yield prices.measure("prices_too_low", usual / around(level, 3, 1) / allowance)
    yield prices.measure("odd_day", floor / usual)
    yield prices.measure("price_level", _from_ordinary(around(level, 181), allowance))
    if day_ahead:
        size = np.abs(prices.held)
        edges = (positive(daily.mean(hours, 1)) for hours in (size[:, -2:], size[:, :2]))
        yield prices.measure("price_step", apart(daily.lasting_step(level, *edges)) / allowance)
    yield from _phase(prices, _DAY_AHEAD_PHASES if day_ahead else _REAL_TIME_PHASES)


def _from_ordinary(level: Floats, allowance: float) -> Floats:
    return np.asarray(np.maximum(level / _ORDINARY_PRICE, _ORDINARY_PRICE / level / np.sqrt(allowance)))


def repeats(prices: Prices, code: str, length: int = 12) -> Measure:
    """Days most of whose prices come again, in order, at another time."""
    twin = daily.twins(prices.own_hours, length)
    by_day = prices.days.table(np.where(twin < 0, np.nan, twin))
    repeated = np.count_nonzero(~np.isnan(by_day), axis=1) >= 6
    days = np.flatnonzero(repeated)
    others = prices.days.dates[np.minimum(np.nanmin(by_day[days], axis=1) + 1, len(twin) - 1).astype(int) // 24]
    return prices.measure(code, run_lengths(repeated), words=dict(zip(days, others.strftime("%Y-%m-%d"), strict=True)))


def _phase(prices: Prices, spans: Mapping[str, int]) -> Iterator[Measure]:
    """How far the night's hours rank above those four or five hours away, in hundredths of a day's range."""
    ranks = np.stack([prices.ranks[:, _NIGHT_HOURS + shift].mean(axis=1) for shift in (0, *_UTC_OFFSETS_HOURS)], axis=1)
    for code, days in spans.items():
        by_shift = mean_around(ranks, days)
        gain = 100 * (by_shift[:, 0] - by_shift[:, 1:].min(axis=1))
        words = {int(at): ("early", "late")[by_shift[at, 1:].argmin() // 2] for at in np.flatnonzero(gain > 0)}
        yield prices.measure(code, gain, words=words)


def between_markets(day_ahead: Prices, real_time: Prices, zone: str) -> Iterator[Measure]:
    def measure(code: str, values: Floats) -> Measure:
        return real_time.measure(code, values, day_ahead)

    yield measure("same_markets", run_lengths(daily.are_equal(day_ahead.varies, real_time.varies)))
    yield measure("markets_apart", apart(around(real_time.level / day_ahead.level, 7)) / _ALLOWANCES.get(zone, 1.0))
    own = daily.mean(real_time.varies), daily.mean(day_ahead.varies)
    if zone not in UPSTATE:
        yield measure("markets_drift", apart(positive(around(own[0] / positive(own[1]), 61))))

    rough = [daily.mean(np.abs(np.diff(each.varies, 2, axis=1)), 16) for each in (day_ahead, real_time)]
    yield measure("markets_swapped", around(rough[0] / positive(rough[1]), 15))

    ahead, spot = (_damped(each.varies) for each in (day_ahead, real_time))
    yield measure("markets_unrelated", 1 - daily.correlation(ahead, spot, 121))
    errors = [
        mean_around(daily.mean(np.abs(ahead - daily.moved(spot.ravel(), lag).reshape(spot.shape))), 29)
        for lag in (0, *_LAGS_HOURS)
    ]
    yield measure("markets_out_of_step", errors[0] / positive(np.min(errors[1:], axis=0)))


def _damped(prices: Floats) -> Floats:
    """Like a logarithm, but for prices near or below zero, and with spikes cut off."""
    scaled = np.arcsinh(prices / 20)
    middle = daily.quantile(scaled, 0.5)[:, None]
    return np.asarray(np.clip(scaled, middle - 0.7, middle + 0.7))


def between_zones(prices: Prices, zone: str, others: Mapping[str, Floats]) -> Iterator[Measure]:
    """`others` has the same market's prices in other zones, by hour. Losses make every zone's differ."""
    tables = {name: prices.days.table(values) for name, values in others.items()}
    if not tables:
        return
    runs = pd.DataFrame({name: run_lengths(daily.are_equal(prices.varies, rows)) for name, rows in tables.items()})
    longest = runs.max(axis="columns")
    yield prices.measure("same_zones", longest.to_numpy(), words=runs[longest > 0].idxmax(axis="columns").to_dict())
    if near := [rows for name, rows in tables.items() if (name in UPSTATE) == (zone in UPSTATE)]:
        own = positive(daily.quantile(np.abs(prices.varies), 0.75))
        ratios = [own / positive(daily.quantile(np.abs(rows), 0.75)) for rows in near]
        allowance = max(_ALLOWANCES.values()) if zone in UPSTATE else 1.0
        yield prices.measure("zones_apart", np.fmin.reduce([apart(around(each, 15)) for each in ratios]) / allowance)


def against_intervals(real_time: Prices, from_intervals: Prices) -> Iterator[Measure]:
    """A battery trades on the intervals, whatever the hourly file says."""
    size = daily.mean(np.abs(from_intervals.held - real_time.held), 6)
    smaller = np.minimum(*(daily.mean(np.abs(each.held), 6) for each in (real_time, from_intervals)))
    yield from_intervals.measure("intervals_apart", around(size / np.maximum(smaller, 1.0), 3), real_time)
    gaps = np.abs(from_intervals.own - real_time.own)
    differ = np.where(np.isnan(gaps), np.nan, gaps > 1.1 * daily.CENT)
    yield from_intervals.measure("intervals_unlike", 100 * mean_around(daily.mean(differ, 6), 29), real_time)
