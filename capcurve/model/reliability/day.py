"""One day, hour by hour: contracts, help between areas, and emergency steps and storage in their order."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from capcurve.model.kernel import Floats, Ints
from capcurve.model.reliability.case import (
    CALLS_A_YEAR,
    CHARGE,
    DISCHARGE,
    EFFICIENCY,
    ENERGY,
    HOURS_A_DAY,
    INITIAL,
    LOAD_ROW,
    SHAPE_ROW,
    Grid,
)
from capcurve.model.reliability.kernel import HOURS_PER_DAY, TOLERANCE_MW, inlined, lean
from capcurve.model.reliability.network import (
    Network,
    could_help,
    least_shortfall_mw,
    move_margin,
    served_by_tree,
    share_shortfall,
    shortfall_after,
)

_WAITING, _DONE, _DISCHARGED = 0.0, 1.0, 2.0
# A window on a day: a bit for each hour that is short before storage and the later steps; the hour after the last one
# that stays short; and 1 if a step was wanted that had no calls left.
TIGHT, AFTER, REFUSED = range(3)
# The hours at which a day is cut, to be screened: short blocks around the usual peaks.
_BLOCKS = (0, 11, 14, 19, 24)


class Day(NamedTuple):
    """What a day leaves behind, and room to work."""

    stored_mwh: Floats
    shortfall_mw: Floats
    # By hour and area, in the hours that are short.
    shed_mw: Floats
    turn: Floats
    scratch: Floats
    # By later step: the days of this year and the hours of this day in which it was called.
    calls: Floats
    hours_called: Floats
    # By area, the relief of the later steps in this hour.
    called_mw: Floats
    # The window of a worse case, outside which nothing can be lost; and the window that this case turned out to have.
    known: Ints
    found: Ints


def room_for_a_day(grid: Grid) -> Day:
    stores, areas, steps = len(grid.storage), len(grid.firm_mw), len(grid.step_mw)
    shapes = [(stores,), (HOURS_PER_DAY,), (HOURS_PER_DAY, areas), (stores,), (3, areas), (steps,), (steps,), (areas,)]
    whole_day = np.array([2**HOURS_PER_DAY - 1, HOURS_PER_DAY, 0], np.int64)
    return Day._make([*(np.zeros(shape) for shape in shapes), whole_day, whole_day.copy()])


@inlined
def _limit_mw(grid: Grid, winter: int, lost: Floats, arc: int) -> float:
    column = grid.arc_column[arc]
    limit_mw: float = grid.limit_mw[winter, arc] - (lost[column] if column >= 0 else 0.0)
    return max(limit_mw, 0.0)


@lean
def has_plain_ties(grid: Grid) -> bool:
    """Whether no contract and no group's limit makes one interface depend on another."""
    contracts = 0
    for arc in range(len(grid.contract_mw)):
        contracts += grid.contract_mw[arc] > 0
    return contracts == 0 and len(grid.group_limit_mw) == 0


@inlined
def served_by_neighbors(grid: Grid, net: Network, winter: int, lost: Floats) -> bool:
    """A quick test for plain ties, never wrong when it says yes. It looks only at the interfaces of short areas.

    The more areas, the more often one is short. Solving the whole network each time would grow with their square.
    """
    left_mw, short_areas = net.left_mw, 0
    for area in range(len(left_mw)):
        left_mw[area] = net.margin_mw[area]
        short_areas += left_mw[area] < 0
    for area in range(len(left_mw) if short_areas else 0):
        if left_mw[area] < 0:
            for n in range(net.first_in[area], net.first_in[area + 1]):
                arc = net.arcs_in[n]
                flow_mw = min(-left_mw[area], max(left_mw[net.tails[arc]], 0.0), _limit_mw(grid, winter, lost, arc))
                left_mw[net.tails[arc]] -= flow_mw
                left_mw[area] += flow_mw
            if left_mw[area] < 0:
                return False
    return True


@inlined
def set_limits(grid: Grid, net: Network, winter: int, lost: Floats) -> None:
    """Take line outages off the limits, and deliver the contracts as far as what is left allows."""
    for group in range(len(grid.group_limit_mw)):
        net.group_limit_mw[group] = grid.group_limit_mw[group]
    for arc in range(len(grid.arc_column)):
        net.limit_mw[arc] = _limit_mw(grid, winter, lost, arc)
    for arc in range(len(grid.contract_mw)):
        if grid.contract_mw[arc] > 0:
            flow_mw = min(grid.contract_mw[arc], net.limit_mw[arc])
            for group in range(len(grid.group_limit_mw)):
                if net.members[group, arc] > 0:
                    flow_mw = min(flow_mw, net.group_limit_mw[group])
            for group in range(len(grid.group_limit_mw)):
                net.group_limit_mw[group] -= net.members[group, arc] * flow_mw
            net.limit_mw[arc] -= flow_mw
            net.limit_mw[arc ^ 1] += flow_mw
            net.margin_mw[net.tails[arc]] -= flow_mw
            net.margin_mw[net.tails[arc ^ 1]] += flow_mw
    for area in range(len(grid.external)):
        if grid.external[area]:
            net.margin_mw[area] = max(net.margin_mw[area], 0.0)


@lean
def reset_storage(grid: Grid, today: Day, day: int | np.int64) -> None:
    for store in range(len(grid.storage)):
        today.stored_mwh[store] = grid.storage[store, INITIAL if day == 0 else ENERGY]


@lean
def reset_calls(today: Day) -> None:
    for step in range(len(today.calls)):
        today.calls[step] = 0.0


@inlined
def storage_is_full(grid: Grid, today: Day) -> bool:
    for store in range(len(grid.storage)):  # noqa: SIM110 (numba has no generators here)
        if today.stored_mwh[store] < grid.storage[store, ENERGY]:
            return False
    return True


@inlined
def _next_store(grid: Grid, today: Day, sign: float) -> int:
    """Of those still waiting, the one with the most hours left (`sign` 1) or the fewest (-1)."""
    best, best_hours = -1, -np.inf
    for store in range(len(grid.storage)):
        hours = sign * today.stored_mwh[store] / grid.storage[store, DISCHARGE]
        if today.turn[store] == _WAITING and hours > best_hours:
            best, best_hours = store, hours
    return best


@inlined
def _discharge(grid: Grid, net: Network, today: Day, shortfall_mw: float) -> float:
    while shortfall_mw > TOLERANCE_MW:
        store = _next_store(grid, today, 1.0)
        if store < 0:
            break
        area, most_mw = grid.storage_area[store], min(grid.storage[store, DISCHARGE], today.stored_mwh[store])
        if most_mw <= 0 or not could_help(net, area):
            today.turn[store] = _DONE
            continue
        after_mw = shortfall_after(net, area, most_mw)
        given_mw = min(max(shortfall_mw - after_mw, 0.0), most_mw)
        move_margin(net, area, given_mw - most_mw)
        # Under a group's limit, a MW can relieve less than a MW.
        if len(net.members) and 0 < given_mw < most_mw and least_shortfall_mw(net) > after_mw + TOLERANCE_MW:
            move_margin(net, area, most_mw - given_mw)
            given_mw = most_mw
        today.stored_mwh[store] -= given_mw
        today.turn[store], shortfall_mw = _DISCHARGED if given_mw > TOLERANCE_MW else _DONE, after_mw
    return shortfall_mw


@lean
def _call_steps(grid: Grid, net: Network, today: Day, first: int | np.int64, after: int, shortfall_mw: float) -> float:
    """A step is called in all of its areas at once, and only if that lowers the shortfall."""
    for step in range(first, after):
        hours = today.hours_called[step]
        if shortfall_mw <= TOLERANCE_MW or hours >= grid.step_limits[step, HOURS_A_DAY]:
            continue
        if hours == 0 and today.calls[step] >= grid.step_limits[step, CALLS_A_YEAR]:
            today.found[REFUSED] = 1
            continue
        for area in range(len(today.called_mw)):
            move_margin(net, area, grid.step_mw[step, area])
        after_mw = shortfall_after(net, np.int64(0), np.float64(0))
        helps = after_mw < shortfall_mw - TOLERANCE_MW or after_mw <= TOLERANCE_MW
        for area in range(len(today.called_mw)):
            if helps:
                today.called_mw[area] += grid.step_mw[step, area]
            else:
                move_margin(net, area, -grid.step_mw[step, area])
        if helps:
            today.calls[step] += hours == 0
            today.hours_called[step], shortfall_mw = hours + 1, after_mw
    return shortfall_mw


@inlined
def _wanted_mw(grid: Grid, today: Day, store: int) -> float:
    to_fill_mw: float = (grid.storage[store, ENERGY] - today.stored_mwh[store]) / grid.storage[store, EFFICIENCY]
    return min(float(grid.storage[store, CHARGE]), to_fill_mw) if today.turn[store] == _WAITING else 0.0


@inlined
def _charge(grid: Grid, net: Network, today: Day) -> None:
    """From what is spare without the emergency steps."""
    for area in range(len(grid.emergency_mw)):
        net.margin_mw[area] -= grid.emergency_mw[area] + today.called_mw[area]
    for store in range(len(grid.storage)):
        net.margin_mw[grid.storage_area[store]] -= _wanted_mw(grid, today, store)
    room_for_all = served_by_tree(net)
    for store in range(len(grid.storage)):
        net.margin_mw[grid.storage_area[store]] += _wanted_mw(grid, today, store)
    shortfall_mw = 0.0 if room_for_all else least_shortfall_mw(net)
    while True:
        store = _next_store(grid, today, -1.0)
        if store < 0:
            break
        area, taken_mw = grid.storage_area[store], _wanted_mw(grid, today, store)
        today.turn[store] = _DONE
        harm_mw = 0.0 if room_for_all else min(shortfall_after(net, area, -taken_mw) - shortfall_mw, taken_mw)
        if harm_mw > TOLERANCE_MW:
            move_margin(net, area, harm_mw)
            taken_mw -= harm_mw
            if len(net.members) and least_shortfall_mw(net) > shortfall_mw + TOLERANCE_MW:
                move_margin(net, area, taken_mw)
                taken_mw = 0.0
        today.stored_mwh[store] += taken_mw * grid.storage[store, EFFICIENCY]
        if today.stored_mwh[store] >= grid.storage[store, ENERGY] - TOLERANCE_MW:
            today.stored_mwh[store] = grid.storage[store, ENERGY]


@lean
def hours_at_risk(grid: Grid, net: Network, day: int, weather: int, lost: Floats, most_lost: Floats) -> int:
    """A bit for each hour that may be tight: no hour is worse than the least margins of its block.

    `most_lost` has all the lines that are out at any time of the day.
    """
    bits, start, least_mw, multipliers = 0, day * HOURS_PER_DAY, net.left_mw, grid.multipliers[weather]
    load_row, shape_row = grid.first_row[weather, LOAD_ROW] + start, grid.first_row[weather, SHAPE_ROW] + start
    for block in range(len(_BLOCKS) - 1):
        first, after = _BLOCKS[block], min(_BLOCKS[block + 1], grid.hours - start)
        if first >= after:
            break
        for area in range(len(least_mw)):
            least_mw[area] = np.inf
        for n in range(first, after):
            supply_mw, load_mw, lost_mw = grid.supply_mw[shape_row + n], grid.load_mw[load_row + n], lost[n]
            for area in range(len(least_mw)):
                margin_mw = supply_mw[area] - lost_mw[area] - load_mw[area] * multipliers[area]
                least_mw[area] = min(least_mw[area], margin_mw)
        for area in range(len(least_mw)):
            net.margin_mw[area] = least_mw[area] + grid.firm_mw[area] + grid.emergency_mw[area]
        set_limits(grid, net, grid.winter[day], most_lost)
        if not served_by_tree(net) and least_shortfall_mw(net) > 0:
            bits |= (1 << after) - (1 << first)
    return bits


@lean
def run_day(grid: Grid, net: Network, today: Day, day: int, weather: int, lost: Floats, by_area: bool) -> float:
    """Returns the day's unserved MWh, and leaves its hours in `today`."""
    unserved_mwh, areas = 0.0, len(grid.firm_mw)
    load_row, shape_row = grid.first_row[weather, LOAD_ROW], grid.first_row[weather, SHAPE_ROW]
    today.found[TIGHT] = today.found[AFTER] = today.found[REFUSED] = 0
    for step in range(len(grid.step_mw)):
        today.hours_called[step] = 0.0
    for n in range(today.known[AFTER]):
        hour, today.shortfall_mw[n] = day * HOURS_PER_DAY + n, 0.0
        may_be_tight = today.known[TIGHT] >> n & 1
        if hour >= grid.hours or (not may_be_tight and storage_is_full(grid, today)):
            continue
        for area in range(areas):
            left_mw = grid.supply_mw[shape_row + hour, area] - lost[n, area]
            load_mw = grid.load_mw[load_row + hour, area] * grid.multipliers[weather, area]
            net.margin_mw[area] = left_mw + grid.firm_mw[area] + grid.emergency_mw[area] - load_mw
            today.called_mw[area] = 0.0
        set_limits(grid, net, grid.winter[day], lost[n])
        shortfall_mw = least_shortfall_mw(net) if may_be_tight and not served_by_tree(net) else 0.0
        if shortfall_mw > TOLERANCE_MW:
            today.found[TIGHT] |= 1 << n
        elif storage_is_full(grid, today):
            continue
        is_held = n < grid.storage_first_hour or n > grid.storage_last_hour
        for store in range(len(grid.storage)):
            column = grid.storage_column[store]
            today.turn[store] = _DONE if is_held or (column >= 0 and lost[n, column] > 0) else _WAITING
        if shortfall_mw > TOLERANCE_MW and grid.steps_before_storage > 0:
            shortfall_mw = _call_steps(grid, net, today, np.int64(0), grid.steps_before_storage, shortfall_mw)
        shortfall_mw = _discharge(grid, net, today, shortfall_mw)
        if shortfall_mw > TOLERANCE_MW and grid.steps_before_storage < len(grid.step_mw):
            shortfall_mw = _call_steps(grid, net, today, grid.steps_before_storage, len(grid.step_mw), shortfall_mw)
        if shortfall_mw > TOLERANCE_MW:
            today.shortfall_mw[n], today.found[AFTER] = shortfall_mw, n + 1
            unserved_mwh += shortfall_mw
            if by_area:
                share_shortfall(net, shortfall_mw, today.shed_mw[n], today.scratch)
                for area in range(areas):
                    net.margin_mw[area] -= today.shed_mw[n, area]
        hungry = False
        for store in range(len(grid.storage)):
            column = grid.storage_column[store]
            idle = today.turn[store] != _DISCHARGED and not (column >= 0 and lost[n, column] > 0)
            wants = idle and today.stored_mwh[store] < grid.storage[store, ENERGY]
            today.turn[store], hungry = _WAITING if wants else _DONE, hungry or wants
        if hungry:
            _charge(grid, net, today)
    return unserved_mwh
