"""The loops over sample years: a whole simulation, and a replay of the days that one recorded."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from capcurve.model.kernel import Floats, Ints
from capcurve.model.reliability.case import Grid
from capcurve.model.reliability.day import AFTER, TIGHT, Day, reset_storage, run_day, set_limits, storage_is_full
from capcurve.model.reliability.kernel import HOURS_PER_DAY, TOLERANCE_MW, lean
from capcurve.model.reliability.network import Network, least_shortfall_mw, served_by_tree
from capcurve.model.reliability.outages import Failing, Outages, draw_outages, fill_losses, sample_key, uniform

# The columns of a tally. Its rows are the system, the two seasons, the twelve months, and then the areas.
DAYS, PEAK_DAYS, HOURS, MWH = range(4)
FIRST_SEASON, FIRST_MONTH, FIRST_AREA = 1, 3, 15
# The columns of `Record.days`.
SAMPLE, DAY, LEVEL = range(3)


class Calendar(NamedTuple):
    # By load level, day and area: the least of supply less load in any hour, before forced outages.
    least_margin_mw: Floats
    cumulative_probability: Floats
    month: Ints
    peak_hour: Ints


class Record(NamedTuple):
    """Days of sample years in order, each with its losses by hour and column, and its window."""

    days: Ints
    lost: Floats
    windows: Ints


@lean
def _count(today: Day, calendar: Calendar, winter: int, day: int, year: Floats) -> None:
    for n in range(3 + today.shed_mw.shape[1]):
        row = (0, FIRST_SEASON + winter, FIRST_MONTH + calendar.month[day] - 1)[n] if n < 3 else FIRST_AREA + n - 3
        short = False
        for hour in range(HOURS_PER_DAY):
            mw = today.shortfall_mw[hour] if n < 3 or today.shortfall_mw[hour] == 0 else today.shed_mw[hour, n - 3]
            if mw > TOLERANCE_MW:
                short = True
                year[row, PEAK_DAYS] += hour == calendar.peak_hour[day]
                year[row, HOURS] += 1
                year[row, MWH] += mw
        year[row, DAYS] += short


@lean
def simulate_years(
    grid: Grid,
    net: Network,
    failing: Failing,
    calendar: Calendar,
    outages: Outages,
    today: Day,
    seed_key: np.uint64,
    first: int,
    after: int,
    tally: Floats,
    record: Record,
    recording: bool,
) -> int:
    """Adds each year's indices to `tally[0]` and their squares to `tally[1]`; `tally[2]` is room to work.

    When `recording`, it keeps each short day, and the days before it since storage was last full. It returns their
    number, or -1 if `record` is too small. The last row of `record.lost` is room to work.
    """
    kept, year, most_lost = 0, tally[2], record.lost[len(record.lost) - 1, 0]
    for sample in range(first, after):
        key, level, short, written = sample_key(seed_key, sample), 0, False, kept
        while uniform(key) > calendar.cumulative_probability[level]:
            level += 1
        draw_outages(failing, key, len(grid.load_mw), outages)
        reset_storage(grid, today, np.int64(0))
        for column in range(len(most_lost)):
            most_lost[column] = 0.0
        full = storage_is_full(grid, today)
        for day in range(len(grid.winter)):
            for column in range(len(most_lost)):
                most_lost[column] += outages.daily_change[day, column]
            if full:
                written = kept
                # No hour can be worse than the day's least margins with all of its outages at once.
                for area in range(len(grid.firm_mw)):
                    net.margin_mw[area] = calendar.least_margin_mw[level, day, area] - most_lost[area]
                set_limits(grid, net, grid.winter[day], most_lost)
                if served_by_tree(net) or least_shortfall_mw(net) == 0:
                    continue
            if written == len(record.lost) - 1:
                return -1
            fill_losses(failing, outages, day, grid.winter[day], record.lost[written])
            unserved_mwh = run_day(grid, net, today, day, level, record.lost[written], not recording)
            full = storage_is_full(grid, today)
            if recording:
                record.days[written, SAMPLE], record.days[written, DAY] = sample, day
                record.days[written, LEVEL] = level
                record.windows[written, TIGHT], record.windows[written, AFTER] = today.found[TIGHT], today.found[AFTER]
                written += 1
            if unserved_mwh > 0:
                kept, short = written, True
                _count(today, calendar, grid.winter[day], day, year)
        if short:
            for row in range(len(year)):
                for index in range(year.shape[1]):
                    tally[0, row, index] += year[row, index]
                    tally[1, row, index] += year[row, index] ** 2
                    year[row, index] = 0.0
    return kept


@lean
def replay_days(
    grid: Grid, net: Network, today: Day, record: Record, rows: Ints, windows: Ints, unserved_mwh: Floats
) -> None:
    """Storage carries over from one day to the next, and is full again after days that are left out.

    `windows` come in as those of a worse case, and go out as this one's.
    """
    sample, day = -1, -1
    for n in range(len(rows)):
        follows = record.days[rows[n], SAMPLE] == sample and record.days[rows[n], DAY] == day + 1
        sample, day = record.days[rows[n], SAMPLE], record.days[rows[n], DAY]
        if not follows:
            reset_storage(grid, today, day)
        today.known[TIGHT], today.known[AFTER] = windows[n, TIGHT], windows[n, AFTER]
        by_area = sample < 0  # Never, but not a literal: one compiled `run_day` then serves both loops.
        unserved_mwh[n] = run_day(grid, net, today, day, record.days[rows[n], LEVEL], record.lost[rows[n]], by_area)
        windows[n, TIGHT], windows[n, AFTER] = today.found[TIGHT], today.found[AFTER]
