"""The exact value of stored energy, by dynamic programming over piecewise-linear functions.

A value function is its breakpoints `x` (MWh stored, from empty to full) and its values `y` (dollars). It is
concave unless negative energy prices or high reserve prices make it pay to charge and discharge at once, which a
battery cannot do. That is the case that a linear program gets wrong, and `_general_step` handles it.

With `drops_load`, a battery that is charging also sells as reserve the load that it would drop.
"""

from __future__ import annotations

import numpy as np

from capcurve.model.kernel import Flags, Floats, Ints, compiled

DailyValues = tuple[Floats, Floats, Ints]

# Spinning reserve must be backed by this long at the MW sold.
RESERVE_HOURS = 1.0
_SAME_MWH = 1e-9
# Bends are judged in dollars, not in slope: the slope of a tiny segment is mostly rounding error, and keeping
# such points makes them multiply through a long run of negative prices.
_SAME_USD = 1e-7


@compiled
def _count_below(x: Floats, stored_mwh: float) -> int:
    low, high = 0, len(x)
    while low < high:
        middle = (low + high) >> 1
        if x[middle] < stored_mwh:
            low = middle + 1
        else:
            high = middle
    return low


@compiled
def _worthless(energy_mwh: float) -> tuple[Floats, Floats]:
    x = np.zeros(2)
    x[1] = energy_mwh
    return x, np.zeros(2)


@compiled
def value_at(x: Floats, y: Floats, stored_mwh: float) -> float:
    right = min(max(_count_below(x, stored_mwh), 1), len(x) - 1)
    return float(y[right - 1] + (y[right] - y[right - 1]) * (stored_mwh - x[right - 1]) / (x[right] - x[right - 1]))


@compiled
def _slope(x: Floats, y: Floats, segment: int) -> float:
    return float((y[segment + 1] - y[segment]) / (x[segment + 1] - x[segment]))


@compiled
def _bulge_usd(x: Floats, y: Floats, before: int, point: int, after: int) -> float:
    """How far a point lies above the chord between two others."""
    return float(y[point] - y[before] - (y[after] - y[before]) * (x[point] - x[before]) / (x[after] - x[before]))


@compiled
def _simplified(x: Floats, y: Floats, count: int) -> tuple[Floats, Floats]:
    """The first `count` points, in place, without those that repeat or lie on a straight line."""
    kept = 1
    for point in range(1, count):
        if x[point] - x[kept - 1] < _SAME_MWH:
            continue
        while kept > 1 and abs(_bulge_usd(x, y, kept - 2, kept - 1, point)) < _SAME_USD:
            kept -= 1
        x[kept], y[kept] = x[point], y[point]
        kept += 1
    return x[:kept], y[:kept]


@compiled
def _is_concave(x: Floats, y: Floats) -> bool:
    for point in range(1, len(x) - 1):  # noqa: SIM110 (numba cannot compile a generator)
        if _bulge_usd(x, y, point - 1, point, point + 1) < -_SAME_USD:
            return False
    return True


@compiled
def _concave_step(
    x: Floats, y: Floats, in_mwh: float, buy: float, out_mwh: float, sell: float
) -> tuple[Floats, Floats]:
    """Where energy is worth more than `buy` the battery charges, and where less than `sell` it discharges."""
    count, full = len(x), x[-1]
    charges = 0
    while charges < count - 1 and _slope(x, y, charges) > buy:
        charges += 1
    holds = charges
    while holds < count - 1 and _slope(x, y, holds) >= sell:
        holds += 1
    wide_x, wide_y = np.empty(count + 2), np.empty(count + 2)
    for point in range(count + 2):
        if point <= charges:
            wide_x[point], wide_y[point] = x[point] - in_mwh, y[point] - buy * in_mwh
        elif point <= holds + 1:
            wide_x[point], wide_y[point] = x[point - 1], y[point - 1]
        else:
            wide_x[point], wide_y[point] = x[point - 2] + out_mwh, y[point - 2] + sell * out_mwh
    at_empty, at_full = value_at(wide_x, wide_y, 0.0), value_at(wide_x, wide_y, full)
    first, last = _count_below(wide_x, _SAME_MWH) - 1, _count_below(wide_x, full - _SAME_MWH)
    wide_x[first], wide_y[first], wide_x[last], wide_y[last] = 0.0, at_empty, full, at_full
    return _simplified(wide_x[first:], wide_y[first:], last - first + 1)


@compiled
def _within_reach(x: Floats, in_mwh: float, out_mwh: float) -> Floats:
    """The breakpoints, and the levels that are a full move away from one: in order, and each once."""
    shifts, taken, grid, count = (-in_mwh, 0.0, out_mwh), np.zeros(3, np.int64), np.empty(3 * len(x)), 0
    for _ in range(len(grid)):
        lowest, level = 0, np.inf
        for move in range(3):
            if taken[move] < len(x) and x[taken[move]] + shifts[move] < level:
                lowest, level = move, x[taken[move]] + shifts[move]
        taken[lowest] += 1
        grid[count] = min(max(level, 0.0), x[-1])
        count += count == 0 or grid[count] > grid[count - 1]
    return grid[:count]


@compiled
def _highest(lines: Floats, end: int) -> int:
    top = 0
    for line in range(1, len(lines)):
        if lines[line, end] > lines[top, end]:
            top = line
    return top


@compiled
def _general_step(
    x: Floats, y: Floats, in_mwh: float, buy: float, out_mwh: float, sell: float
) -> tuple[Floats, Floats]:
    """The best move is none, a full one, or one that ends on a breakpoint. Take the upper envelope of them."""
    full = x[-1]
    grid = _within_reach(x, in_mwh, out_mwh)
    new_x, new_y, count = np.empty(5 * len(grid)), np.empty(5 * len(grid)), 0
    # Between two points of the grid, each of five kinds of move is a straight line, given by its two ends.
    lines = np.empty((5, 2))
    for cell in range(len(grid) - 1):
        middle = (grid[cell] + grid[cell + 1]) / 2
        best_up, best_down = -1e300, -1e300
        for point in range(_count_below(x, middle - out_mwh), _count_below(x, middle + in_mwh)):
            if x[point] > middle:
                best_up = max(best_up, y[point] - buy * x[point])
            else:
                best_down = max(best_down, y[point] - sell * x[point])
        for end in range(2):
            stored = grid[cell + end]
            up, down = min(stored + in_mwh, full), max(stored - out_mwh, 0.0)
            lines[0, end] = value_at(x, y, stored)
            lines[1, end] = value_at(x, y, up) - buy * (up - stored)
            lines[2, end] = value_at(x, y, down) + sell * (stored - down)
            lines[3, end] = best_up + buy * stored
            lines[4, end] = best_down + sell * stored

        top, share = _highest(lines, 0), 0.0
        while True:
            new_x[count] = grid[cell] + share * (grid[cell + 1] - grid[cell])
            new_y[count] = lines[top, 0] + share * (lines[top, 1] - lines[top, 0])
            count += 1
            overtaker, crossing = -1, 1.0
            for line in range(5):
                lead, lag = max(lines[top, 0] - lines[line, 0], 0.0), lines[line, 1] - lines[top, 1]
                if lag > 0 and lead / (lead + lag) < crossing:
                    overtaker, crossing = line, lead / (lead + lag)
            if overtaker < 0:
                break
            top, share = overtaker, max(share, crossing)
    new_x[count], new_y[count] = full, lines[_highest(lines, 1), 1]
    new_x, new_y = _simplified(new_x, new_y, count + 1)
    new_x[-1] = full
    return new_x, new_y


@compiled
def _with_reserve(x: Floats, y: Floats, usd_per_mwh: float, backed_mwh: float) -> tuple[Floats, Floats]:
    """Add what reserve earns, which grows with stored energy up to `backed_mwh`."""
    at = _count_below(x, backed_mwh)
    kinks = int(at < len(x) and min(x[at] - backed_mwh, backed_mwh - x[at - 1]) > _SAME_MWH)
    new_x, new_y = np.empty(len(x) + kinks), np.empty(len(x) + kinks)
    for point in range(len(new_x)):
        old = point if point < at else point - kinks
        is_kink = kinks and point == at
        new_x[point], usd = (backed_mwh, value_at(x, y, backed_mwh)) if is_kink else (x[old], y[old])
        new_y[point] = usd + usd_per_mwh * min(new_x[point], backed_mwh)
    return new_x, new_y


@compiled
def _buying_price(price: float, reserve_price: float, efficiency: float, drops_load: bool) -> float:
    """Of a MWh in store, net of the reserve that charging it earns."""
    return (price - reserve_price if drops_load else price) / efficiency


@compiled
def step_back(
    x: Floats,
    y: Floats,
    hours: float,
    price: float,
    reserve_price: float,
    power_mw: float,
    efficiency: float,
    cost: float,
    drops_load: bool = True,
) -> tuple[Floats, Floats]:
    """The value function before an interval, from the one after it. Prices and `cost` are in $/MWh.

    Exact for any interval without reserve, and for hour-long ones with it. For a shorter one it gives reserve
    more room than the battery has, so the result is still an upper bound.
    """
    reserve_usd_per_mwh = reserve_price * hours / RESERVE_HOURS
    buy = _buying_price(price, reserve_price, efficiency, drops_load)
    sell = price - cost - reserve_usd_per_mwh
    in_mwh, out_mwh = efficiency * power_mw * hours, power_mw * hours
    if buy >= sell and _is_concave(x, y):
        x, y = _concave_step(x, y, in_mwh, buy, out_mwh, sell)
    else:
        x, y = _general_step(x, y, in_mwh, buy, out_mwh, sell)
    return _with_reserve(x, y, reserve_usd_per_mwh, power_mw * RESERVE_HOURS) if reserve_price > 0 else (x, y)


@compiled
def best_profit(
    hours: Floats,
    price: Floats,
    reserve_price: Floats,
    power_mw: float,
    energy_mwh: float,
    efficiency: float,
    cost: float,
    drops_load: bool = True,
) -> float:
    """The most that a battery that starts empty can earn, knowing every price."""
    (x, y), profit = _worthless(energy_mwh), 0.0
    for n in range(len(price) - 1, -1, -1):
        x, y = step_back(x, y, hours[n], price[n], reserve_price[n], power_mw, efficiency, cost, drops_load)
        # Keeping the function near zero keeps its slopes precise over years of intervals.
        at_empty = y[0]
        profit += at_empty
        for point in range(len(y)):
            y[point] -= at_empty
    return profit


@compiled
def _doubled(values: Floats) -> Floats:
    longer = np.empty(2 * len(values))
    for point in range(len(values)):
        longer[point] = values[point]
    return longer


@compiled
def daily_values(
    ends_day: Flags,
    price: Floats,
    reserve_price: Floats,
    power_mw: float,
    energy_mwh: float,
    efficiency: float,
    cost: float,
    drops_load: bool,
) -> DailyValues:
    """For each hour, the value of the energy left after it, over the rest of that day alone.

    Returns all the breakpoints and values in two arrays, and each hour's slice of them.
    """
    all_x, all_y, used = np.empty(1024), np.empty(1024), 0
    slices = np.empty((len(price), 2), dtype=np.int64)
    x, y = _worthless(energy_mwh)
    for hour in range(len(price) - 1, -1, -1):
        if ends_day[hour]:
            x, y = _worthless(energy_mwh)
        while used + len(x) > len(all_x):
            all_x, all_y = _doubled(all_x), _doubled(all_y)
        for point in range(len(x)):
            all_x[used + point], all_y[used + point] = x[point], y[point]
        slices[hour, 0], slices[hour, 1] = used, used + len(x)
        used += len(x)
        x, y = step_back(x, y, 1.0, price[hour], reserve_price[hour], power_mw, efficiency, cost, drops_load)
    return all_x, all_y, slices


@compiled
def schedule(
    values: DailyValues,
    price: Floats,
    reserve_price: Floats,
    power_mw: float,
    efficiency: float,
    cost: float,
    drops_load: bool,
) -> Floats:
    """The energy stored after each hour of the best schedule. It stays put unless moving pays."""
    all_x, all_y, slices = values
    stored_mwh, stored = np.empty(len(price)), 0.0
    for hour in range(len(price)):
        x, y = all_x[slices[hour, 0] : slices[hour, 1]], all_y[slices[hour, 0] : slices[hour, 1]]
        buy = _buying_price(price[hour], reserve_price[hour], efficiency, drops_load)
        sell = price[hour] - cost - reserve_price[hour] / RESERVE_HOURS
        low, high = max(stored - power_mw, 0.0), min(stored + efficiency * power_mw, x[-1])
        best, best_usd = stored, value_at(x, y, stored)
        for point in range(len(x)):
            target = min(max(x[point], low), high)
            usd = value_at(x, y, target) - (buy if target > stored else sell) * (target - stored)
            if usd > best_usd + 1e-6:
                best, best_usd = target, usd
        stored_mwh[hour] = stored = best
    return stored_mwh


@compiled
def reserve_mw(net_mw: float, stored_before: float, stored_after: float, power_mw: float, drops_load: bool) -> float:
    """The room between `net_mw` and the rating. Output needs stored energy behind it, and dropping load needs none."""
    output_mw = min(power_mw - max(net_mw, 0.0), min(stored_before, stored_after) / RESERVE_HOURS)
    load_mw = max(-net_mw, 0.0) if drops_load else 0.0
    return max(output_mw, 0.0) + load_mw


@compiled
def remembered(spread: Floats, hours: Floats, half_life_hours: float) -> Floats:
    """The mean of the spreads up to and including each step, in which a step's weight halves every half-life."""
    means, mean, length, kept = np.empty(len(spread)), 0.0, 0.0, 0.0
    for n in range(len(spread)):
        if hours[n] != length:
            length, kept = hours[n], 0.5 ** (hours[n] / half_life_hours)
        means[n] = mean = kept * mean + (1 - kept) * spread[n]
    return means


@compiled
def follow_prices(
    values: DailyValues,
    day_ahead: tuple[Floats, Floats],
    steps: tuple[Ints, Floats, Floats, Floats, Floats],
    outlook: tuple[Floats, Floats],
    power_mw: float,
    efficiency: float,
    cost: float,
    hurdle: float,
    drops_load: bool,
) -> Floats:
    """Step through real time, knowing no later price. Returns rows of net MW, reserve MW and MWh stored.

    `day_ahead` has each hour's scheduled net MW and price. `steps` has each interval's hour, length, time left in
    the hour after it, and energy and reserve prices. `outlook` has what real time has added so far to the worth of
    each MWh stored, and of each that backs reserve. The bids are implicit: each step takes the net MW with the most

        hours × (price × MW + reserve price × reserve MW − hurdle × |MW − schedule|) + the worth of what is left.

    That is piecewise linear in MW, so the best is at a limit or a bend.
    """
    all_x, all_y, slices = values
    result, stored, backed = np.empty((3, len(steps[0]))), 0.0, power_mw * RESERVE_HOURS
    hour_of, hours_of, left_of, price_of, reserve_price_of = steps
    (schedule_mw, planned_prices), (energy_outlook, reserve_outlook) = day_ahead, outlook
    for n in range(len(hour_of)):
        hour, hours, hours_left = hour_of[n], hours_of[n], left_of[n]
        price, reserve_price = price_of[n], reserve_price_of[n]
        scheduled_mw, planned_price = schedule_mw[hour], planned_prices[hour]
        # By position and not as slices, each of which would count a reference.
        first, points = slices[hour, 0], slices[hour, 1] - slices[hour, 0]
        full, reach_mwh = all_x[first + points - 1], power_mw * hours + _SAME_MWH
        most_out, most_in = min(power_mw, stored / hours), min(power_mw, (full - stored) / efficiency / hours)
        default_mw = min(max(scheduled_mw, -most_in), most_out)
        rest_mwh = -scheduled_mw * hours_left * (efficiency if scheduled_mw < 0 else 1.0)
        # Above this output, reserve is limited by the rating and no longer by the energy behind it.
        shared_mw = (backed - stored) / (RESERVE_HOURS - hours) if hours < RESERVE_HOURS else 0.0
        moves, best_usd = (default_mw, 0.0, most_out, -most_in, shared_mw), -np.inf
        for move in range(len(moves) + 1 + points):
            if move < len(moves):
                net_mw = moves[move]
            else:
                level = backed if move == len(moves) else all_x[first + move - len(moves) - 1] - rest_mwh
                if abs(level - stored) > reach_mwh:
                    continue
                net_mw = (stored - level) / hours / (efficiency if level > stored else 1.0)
            if not -most_in <= net_mw <= most_out or (move and net_mw == default_mw):
                continue
            after = min(max(stored - net_mw * hours * (efficiency if net_mw < 0 else 1.0), 0.0), full)
            held_mw, projected = reserve_mw(net_mw, stored, after, power_mw, drops_load), after + rest_mwh
            usd = price * net_mw - cost * max(net_mw, 0.0) + reserve_price * held_mw - hurdle * abs(net_mw - default_mw)
            usd = hours * usd + energy_outlook[n] * after + reserve_outlook[n] * min(after, backed)
            kept, left = min(max(projected, 0.0), full), first
            while left < first + points - 2 and all_x[left + 1] < kept:
                left += 1
            rise_usd, run_mwh = all_y[left + 1] - all_y[left], all_x[left + 1] - all_x[left]
            usd += all_y[left] + rise_usd * (kept - all_x[left]) / run_mwh
            # What no longer fits of the rest of this hour's schedule is valued at the day-ahead price.
            if projected > full:
                usd += (projected - full) * planned_price / efficiency
            usd += min(projected, 0.0) * (planned_price - cost)
            if usd > best_usd + 1e-6:
                best_usd = usd
                result[0, n], result[1, n], result[2, n] = net_mw, held_mw, after
        stored = result[2, n]
    return result
