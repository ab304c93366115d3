"""Holding a thermal plant to its yearly run hours. Assumed; docs/method.md has the rule."""

from __future__ import annotations

import numpy as np

from capcurve.model.dispatch.commitment import starts
from capcurve.model.kernel import Flags, Floats, Ints, compiled

# A longer run is judged a day at a time. Taken whole, one of months would not fit, and would leave the year nothing.
_PART_HOURS = 24


def limit_run_hours(
    on: Flags,
    revenue_usd: Floats,
    kept_usd: Floats,
    start_usd: Floats,
    year: Ints,
    limit_hours: float,
    min_run_hours: int,
) -> tuple[Flags, Floats]:
    """The Limited hours, which earn only `kept_usd`, and the revenue of every hour. `year` counts from 0, by hour.

    Runs, and the parts of long ones, are kept while they fit, the most profitable per hour first.
    """
    first = _parts(on, max(int(min(_PART_HOURS, limit_hours)), min_run_hours), min_run_hours)
    begins, gain_usd = np.flatnonzero(first), np.where(on, revenue_usd - kept_usd, 0.0)
    lengths, gains_usd = np.add.reduceat(on.astype(np.int64), begins), np.add.reduceat(gain_usd, begins)
    # Each part is ranked as if it needed a start of its own. A run's first part has paid for one already.
    restart_usd = np.where(starts(on), 0.0, start_usd)
    order = np.argsort((restart_usd[begins] - gains_usd) / lengths, kind="stable")
    running = on & ~_beyond_the_limit(begins[order], lengths[order], year, float(limit_hours))
    restarts = starts(running) & ~starts(on)
    if restarts.any():
        stretch = np.cumsum(starts(running))
        repaid = np.bincount(stretch, running * gain_usd - restarts * restart_usd) > 0
        running &= (repaid | (np.bincount(stretch, restarts) == 0))[stretch]
    limited = on & ~running
    revenue_usd = np.where(limited, kept_usd, revenue_usd - restarts * restart_usd)
    # A part that lost money was covering a day-ahead sale. The limit must not cancel that loss.
    revenue_usd[begins[limited[begins]]] += np.minimum(gains_usd[limited[begins]], 0.0)
    return limited, revenue_usd


def _parts(on: Flags, part_hours: int, min_run_hours: int) -> Flags:
    """The first hour of each part of a run. What is left over joins the last part, if it is under the minimum run."""
    first = starts(on)
    begins, ends = np.flatnonzero(first), len(on) - np.flatnonzero(starts(on[::-1]))[::-1]
    long = ends - begins > part_hours
    for begin, end in zip(begins[long], ends[long], strict=True):
        first[begin : end - min_run_hours + 1 : part_hours] = True
    return first


@compiled
def _beyond_the_limit(begins: Ints, lengths: Ints, year: Ints, limit_hours: float) -> Flags:
    """The hours of the runs that do not fit, taken in the order given. `year` counts from 0, by hour."""
    limited, used_hours = np.zeros(len(year), dtype=np.bool_), np.zeros(year[-1] + 1)
    for run in range(len(begins)):
        fits = True
        for hour in range(begins[run], begins[run] + lengths[run]):
            used_hours[year[hour]] += 1
            fits = fits and used_hours[year[hour]] <= limit_hours
        if not fits:
            for hour in range(begins[run], begins[run] + lengths[run]):
                used_hours[year[hour]] -= 1
                limited[hour] = True
    return limited
