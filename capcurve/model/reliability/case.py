"""A system laid out as the arrays that the compiled loops read."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from capcurve.model.calendar import SEASONS
from capcurve.model.kernel import Flags, Floats, Ints
from capcurve.model.reliability.kernel import HOURS_PER_DAY
from capcurve.model.reliability.network import Network, network
from capcurve.model.reliability.outages import Failing, key_of
from capcurve.model.reliability.system import System, availability, ends_of, rating

# The columns of `Grid.storage`.
STORAGE_FIGURES = ["capacity_mw", "charge_mw", "energy_mwh", "initial_mwh", "efficiency"]
DISCHARGE, CHARGE, ENERGY, INITIAL, EFFICIENCY = range(len(STORAGE_FIGURES))
NEVER_FAILS = -1
# The columns of `Grid.first_row`, and of `Grid.step_limits`.
LOAD_ROW, SHAPE_ROW = range(2)
HOURS_A_DAY, CALLS_A_YEAR = range(2)


class Grid(NamedTuple):
    """The system before any forced outage. A day's losses have a column for each area, then those named here."""

    hours: int
    # By hour and area, with the years of shapes or of load one after another.
    supply_mw: Floats
    load_mw: Floats
    # By area.
    firm_mw: Floats
    # Of the first emergency steps, up to storage or to one with a limit. They are there in every hour.
    emergency_mw: Floats
    external: Flags
    # By weather: the load level's multiplier for each area, and where its year starts in the tables by hour.
    multipliers: Floats
    first_row: Ints
    # By day: 0 or 1.
    winter: Ints
    # By season and arc.
    limit_mw: Floats
    arc_column: Ints
    contract_mw: Floats
    group_limit_mw: Floats
    storage: Floats
    storage_area: Ints
    storage_column: Ints
    # The hours of the day between which storage may discharge.
    storage_first_hour: int
    storage_last_hour: int
    # The later emergency steps, which are called one by one: their relief by area, and their limits.
    step_mw: Floats
    step_limits: Floats
    steps_before_storage: int


@dataclass(frozen=True)
class Case:
    system: System
    grid: Grid
    failing: Failing
    network: Network
    arcs: list[tuple[str, str]]
    groups: list[str]
    loss_columns: int

    @property
    def limits_calls(self) -> bool:
        """If so, a day depends on the calls of all the days before it."""
        return bool(np.isfinite(self.grid.step_limits[:, CALLS_A_YEAR]).any())


def lay_out(system: System) -> Case:
    areas, lines, storage = system.areas, system.interfaces, system.storage
    pairs = dict.fromkeys(tuple(sorted(pair, key=areas.index)) for pair in ends_of(lines))
    arcs = [arc for a, b in pairs for arc in ((a, b), (b, a))]
    line_arc = np.array([arcs.index(pair) for pair in ends_of(lines)], np.int64)
    limit_mw = np.array([np.bincount(line_arc, rating(lines, "limit_mw", s), len(arcs)) for s in SEASONS], float)
    contract_mw = np.zeros(len(arcs))
    np.add.at(contract_mw, [arcs.index(p) for p in ends_of(system.contracts)], list(system.contracts["contract_mw"]))
    groups = list(dict.fromkeys(system.groups["group"]))
    members = np.zeros((len(groups), len(arcs)))
    for group, pair in zip(system.groups["group"], ends_of(system.groups), strict=True):
        members[groups.index(group), [arcs.index(pair), arcs.index(pair) ^ 1]] = 1, -1

    arc_column, storage_column = np.full(len(arcs), NEVER_FAILS), np.full(len(storage), NEVER_FAILS)
    failing_arcs, failing_stores = np.unique(line_arc[_fails(lines)]), np.flatnonzero(_fails(storage))
    arc_column[failing_arcs] = len(areas) + np.arange(len(failing_arcs))
    storage_column[failing_stores] = len(areas) + len(failing_arcs) + np.arange(len(failing_stores))
    failing, supply_mw = _failing_and_supply(system, arc_column[line_arc], storage_column)
    weather, (emergency_mw, step_mw, step_limits, steps_before_storage) = system.weather, _emergency(system)
    grid = Grid(
        system.hours,
        supply_mw,
        np.array(system.load_mw, float, order="C"),
        np.array([system.adjustments_mw.get(area, 0.0) for area in areas], float),
        emergency_mw,
        np.array([area in system.external for area in areas]),
        np.array([[each.level.multipliers.get(area, 1.0) for area in areas] for each in weather], float),
        system.hours * np.array([(each.load_year, each.shape_year) for each in weather], np.int64),
        system.winter_days.astype(np.int64),
        limit_mw,
        arc_column,
        contract_mw,
        np.array(system.groups.drop_duplicates("group")["limit_mw"], float),
        np.array(storage[STORAGE_FIGURES], float, order="C"),
        _positions(areas, storage["area"]),
        storage_column,
        system.storage_window.first_hour,
        system.storage_window.last_hour,
        step_mw,
        step_limits,
        steps_before_storage,
    )
    net = network(_positions(areas, [tail for tail, _ in arcs]), limit_mw[0], list(~grid.external), members)
    return Case(system, grid, failing, net, arcs, groups, len(areas) + len(failing_arcs) + len(failing_stores))


def least_margins_mw(case: Case) -> Floats:
    """By weather, day and area: the least of supply less load in any hour, before forced outages."""
    grid, starts = case.grid, np.arange(0, case.grid.hours, HOURS_PER_DAY)
    least_mw = [
        np.minimum.reduceat(grid.supply_mw[shape:][: grid.hours] - grid.load_mw[load:][: grid.hours] * row, starts)
        for row, (load, shape) in zip(grid.multipliers, grid.first_row, strict=True)
    ]
    margins_mw: Floats = np.array(least_mw) + (grid.firm_mw + grid.emergency_mw)
    return margins_mw


def _emergency(system: System) -> tuple[Floats, Floats, Floats, int]:
    """The relief that is always there, and the later steps as the last fields of a `Grid`."""
    rows, steps = system.emergency, system.steps
    limits = rows.drop_duplicates("step")[["hours_per_day", "calls_per_year"]].astype(float).fillna(np.inf).to_numpy()
    before_storage = steps.index(system.storage_before) if system.storage_before else len(steps)
    free = int(min([before_storage, *np.flatnonzero(np.isfinite(limits).any(axis=1))]))
    first, *later = (rows[rows["step"].isin(names)] for names in (steps[:free], *([step] for step in steps[free:])))
    step_mw = np.array([system.by_area(own["area"], own["relief_mw"]) for own in later]).reshape(-1, len(system.areas))
    return system.by_area(first["area"], first["relief_mw"]), step_mw, limits[free:].copy(), before_storage - free


def _positions(names: list[str], wanted: pd.Series | list[str]) -> Ints:
    place = {name: n for n, name in enumerate(names)}
    return np.array([place[name] for name in np.asarray(wanted, object)], np.int64)


def _fails(rows: pd.DataFrame) -> Flags:
    fails: Flags = rows["mttr_hours"].to_numpy(float) > 0
    return fails


def _failing_and_supply(system: System, line_column: Ints, storage_column: Ints) -> tuple[Failing, Floats]:
    units, lines, storage, hours = system.units, system.interfaces, system.storage, system.hours
    years = len(system.shape_years) or 1
    winter, unit_area = system.winter_days, _positions(system.areas, units["area"])
    shapes = np.array([np.ones(years * hours), *system.shapes.to_numpy(float).T])
    shape = np.zeros(len(units) + len(lines) + len(storage), np.int64)
    shape[: len(units)] = _positions(["", *system.shapes.columns], units["shape"])
    size = np.array(
        [[*rating(units, "capacity_mw", s), *rating(lines, "limit_mw", s), *np.ones(len(storage))] for s in SEASONS]
    ).T
    on_maintenance = np.zeros((len(shape), len(winter)), bool)
    plan = system.maintenance
    for n, first, last in zip(_positions(units["name"].tolist(), plan["unit"]), plan["first_day"], plan["last_day"]):  # noqa: B905
        on_maintenance[n, int(first) - 1 : int(last)] = True

    daily_mw = np.zeros((len(shapes), len(system.areas), len(winter)))
    for n, unit_mw in enumerate(size[: len(units), winter.astype(int)] * ~on_maintenance[: len(units)]):
        daily_mw[shape[n], unit_area[n]] += unit_mw
    supply_mw = np.zeros((years * hours, len(system.areas)))
    for row, area in np.argwhere(daily_mw.any(axis=2)):
        supply_mw[:, area] += shapes[row] * np.tile(daily_mw[row, area].repeat(HOURS_PER_DAY)[:hours], years)

    # Both directions of a line have one key, so they fail together.
    names = [("unit", name) for name in units["name"].tolist()]
    names += [("line", line or sorted(pair)) for line, pair in zip(lines["line"], ends_of(lines), strict=True)]
    names += [("storage", name) for name in storage["name"]]
    times = pd.DataFrame(
        np.vstack([rows[["mttf_hours", "mttr_hours"]].to_numpy(float) for rows in (units, lines, storage)]),
        columns=["mttf_hours", "mttr_hours"],
    )
    fails = _fails(times)
    with np.errstate(divide="ignore"):
        stay_scale = 1 / np.log1p(-1 / times.to_numpy()[fails])
    failing = Failing(
        np.array([key_of(*name) for name in names], np.uint64)[fails],
        1 - availability(times)[fails],
        np.ascontiguousarray(stay_scale),
        np.concatenate([unit_area, line_column, storage_column])[fails],
        np.ascontiguousarray(size[fails]),
        shape[fails],
        shapes,
        np.ascontiguousarray(on_maintenance[fails].T),
    )
    return failing, supply_mw
