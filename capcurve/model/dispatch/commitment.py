"""When a thermal plant runs: exact dynamic programs over its minimum-run states.

State 0 is off. State k is on with k - 1 more hours that it must run. The plant starts off, and a run that
the last hour cuts short is allowed. `gain_usd` is what running earns in an hour over not running.
"""

from __future__ import annotations

import numpy as np

from capcurve.model.kernel import Flags, Floats, compiled

# Gains below this are rounding, and change no decision.
TIE_USD = 1e-6


@compiled
def _step_back(after: Floats, gain_usd: float, start_usd: float, prefer_on: bool, before: Floats, runs: Flags) -> None:
    """From each state's value after an hour to its value before it, and whether it runs in that hour."""
    for state in range(len(after)):
        if state == 0:
            on = gain_usd - start_usd + after[len(after) - 1]
        else:
            on = gain_usd + after[max(state - 1, 1)]
        runs[state] = state > 1 or on > after[0] + (-TIE_USD if prefer_on else TIE_USD)
        before[state] = on if runs[state] else after[0]


@compiled
def _next_state(state: int, runs: bool, min_run_hours: int) -> int:
    if not runs:
        return 0
    return min_run_hours if state == 0 else max(state - 1, 1)


@compiled
def best_schedule(gain_usd: Floats, start_usd: Floats, min_run_hours: int) -> tuple[Flags, float]:
    """The most profitable hours to run when every price is known, and their profit."""
    hours = len(gain_usd)
    runs = np.zeros((hours, min_run_hours + 1), dtype=np.bool_)
    after, before = np.zeros(min_run_hours + 1), np.zeros(min_run_hours + 1)
    for hour in range(hours - 1, -1, -1):
        _step_back(after, gain_usd[hour], start_usd[hour], False, before, runs[hour])
        after, before = before, after
    on = np.zeros(hours, dtype=np.bool_)
    state = 0
    for hour in range(hours):
        on[hour] = runs[hour, state]
        state = _next_state(state, on[hour], min_run_hours)
    return on, after[0]


@compiled
def rolling_schedule(
    gain_usd: Floats,
    expected_gain_usd: Floats,
    start_usd: Floats,
    scheduled: Flags,
    min_run_hours: int,
    look_ahead_hours: int,
) -> Flags:
    """Decide hour by hour, seeing `gain_usd` for `look_ahead_hours` (the present one included) and no further.

    Past what it sees, the plant expects to go back to its day-ahead schedule and earn `expected_gain_usd`.
    """
    hours, states = len(gain_usd), min_run_hours + 1
    on_schedule = np.zeros((hours + 1, states))
    for hour in range(hours - 1, -1, -1):
        for state in range(states):
            must_run = state > 1 or scheduled[hour]
            value = on_schedule[hour + 1, _next_state(state, must_run, min_run_hours)]
            if must_run:
                value += expected_gain_usd[hour] - (start_usd[hour] if state == 0 else 0.0)
            on_schedule[hour, state] = value

    on = np.zeros(hours, dtype=np.bool_)
    after, before, runs = np.zeros(states), np.zeros(states), np.zeros(states, dtype=np.bool_)
    state = 0
    for hour in range(hours):
        horizon = min(hour + look_ahead_hours, hours)
        after[:] = on_schedule[horizon]
        for seen in range(horizon - 1, hour - 1, -1):
            _step_back(after, gain_usd[seen], start_usd[seen], scheduled[seen], before, runs)
            after, before = before, after
        on[hour] = runs[state]
        state = _next_state(state, on[hour], min_run_hours)
    return on
