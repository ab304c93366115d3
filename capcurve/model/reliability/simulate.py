"""Running sample years in fixed blocks, so that how the work is spread changes nothing."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from capcurve.errors import InputError
from capcurve.model.kernel import Floats
from capcurve.model.reliability.case import Case
from capcurve.model.reliability.day import room_for_a_day
from capcurve.model.reliability.kernel import HOURS_PER_DAY
from capcurve.model.reliability.network import fresh
from capcurve.model.reliability.outages import key_of, room_for_outages
from capcurve.model.reliability.years import FIRST_AREA, MWH, Calendar, Record, simulate_years

BLOCK_SAMPLES = 250
MAX_RECORD_BYTES = 2_000_000_000

# Like `map`: the results come in the order of the items.
Spread = Callable[[Callable[[Any], Any], Sequence[Any]], Iterable[Any]]


@dataclass(frozen=True)
class Sampling:
    """`spread` may send work to other machines; `spread_here` shares this one's memory."""

    samples: int
    seed: int
    spread: Spread = map
    spread_here: Spread = map

    def of(self, samples: int) -> Sampling:
        return replace(self, samples=samples)


def tally_years(case: Case, sampling: Sampling, first: int = 0, so_far: Floats | None = None) -> Floats:
    """Sums and sums of squares, by the rows and columns that `years` names, of the samples from `first` on."""
    total = np.zeros((2, FIRST_AREA + len(case.system.areas), MWH + 1)) if so_far is None else so_far.copy()
    for tally, _ in _blocks(case, sampling, first, recording=False):
        total += tally
    return total


def record_years(case: Case, sampling: Sampling) -> Record:
    parts, size_bytes = [], 0
    for _, record in _blocks(case, sampling, 0, recording=True):
        parts.append(record)
        size_bytes += record.lost.nbytes
        _require_room(size_bytes)
    return Record._make(map(np.concatenate, zip(*parts, strict=True)))


def _require_room(size_bytes: int) -> None:
    if size_bytes > MAX_RECORD_BYTES:
        raise InputError(
            f"The days near a shortfall take more than the limit of {MAX_RECORD_BYTES / 1e6:,.0f} MB. "
            "Use fewer samples, a smaller mri_step_mw, or a system nearer to its criterion."
        )


def _blocks(case: Case, sampling: Sampling, first: int, *, recording: bool) -> Iterable[tuple[Floats, Record]]:
    starts = range(first, sampling.samples, BLOCK_SAMPLES)
    blocks = [(start, min(start + BLOCK_SAMPLES, sampling.samples)) for start in starts]
    return sampling.spread(partial(_run_block, case, _calendar(case), sampling.seed, recording), blocks)


def _calendar(case: Case) -> Calendar:
    grid, starts = case.grid, np.arange(0, len(case.grid.load_mw), HOURS_PER_DAY)
    steady_mw = grid.firm_mw + grid.emergency_mw
    least_mw = [
        np.minimum.reduceat(grid.supply_mw - grid.load_mw * row, starts) + steady_mw for row in grid.multipliers
    ]
    cumulative = np.cumsum([level.probability for level in case.system.load_levels], dtype=float)
    total_mw = np.full(len(starts) * HOURS_PER_DAY, -np.inf)
    total_mw[: len(grid.load_mw)] = grid.load_mw[:, ~grid.external].sum(axis=1)
    peak_hour = total_mw.reshape(-1, HOURS_PER_DAY).argmax(axis=1)
    return Calendar(np.array(least_mw), cumulative / cumulative[-1], case.system.months, peak_hour)


def _run_block(
    case: Case, calendar: Calendar, seed: int, recording: bool, block: tuple[int, int]
) -> tuple[Floats, Record]:
    grid, rows = case.grid, 4 * BLOCK_SAMPLES if recording else 2
    outages = room_for_outages(case.failing, len(grid.load_mw), case.loss_columns)
    while True:
        tally = np.zeros((3, FIRST_AREA + len(grid.firm_mw), MWH + 1))
        lost = np.empty((rows, HOURS_PER_DAY, case.loss_columns))
        record = Record(np.empty((rows, 3), np.int64), lost, np.empty((rows, 2), np.int64))
        state = (grid, fresh(case.network), case.failing, calendar, outages, room_for_a_day(grid))
        kept = simulate_years(*state, key_of("seed", int(seed)), *block, tally, record, recording)
        if kept >= 0:
            return tally[:2], Record._make(array[:kept].copy() for array in record)
        _require_room(record.lost.nbytes)
        rows *= 4
