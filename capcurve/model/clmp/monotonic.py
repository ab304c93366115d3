"""MRI as supply grows, and the adjustment that keeps it from rising.

LOLE counts days, so it is not convex in supply, and a sample's LOLE even less so. The proposal calls for an
adjustment and gives none. This one is assumed: a MW is worth at least what it would be with more supply beside it.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from capcurve.model.kernel import Floats
from capcurve.model.reliability.change import GENERATION, Change, generation, plus
from capcurve.model.reliability.mri import Impact, impact_between
from capcurve.model.reliability.replay import Losses, Metric, Replayer

# The grid is this much finer than the MRI's step, so that reading between its points adds next to no error.
_POINTS_PER_STEP = 5


def walk(
    replayer: Replayer, at: Change, area: str, step_mw: float, steps: range, worse: Losses | None = None
) -> list[Losses]:
    """The outcomes at the start of each of the `steps` of generation in an area, and at the end of the last."""
    path = []
    for step in (*steps, steps.stop):
        worse = replayer.losses(plus(at, generation({area: step * step_mw})), worse)
        path.append(worse)
    return path


def impacts_along(path: Sequence[Losses], step_mw: float, metric: Metric) -> list[Impact]:
    return [impact_between(worse, better, step_mw, metric) for worse, better in pairwise(path)]


def falling(values: Sequence[float]) -> Floats:
    """Each is raised to the highest that follows it."""
    return np.maximum.accumulate(np.array(values, float)[::-1])[::-1]


def monotonic_mri(replayer: Replayer, at: Change, area: str, step_mw: float) -> float:
    """By LOLE, for generation. It cannot rise with the area's own, because the grid does not move with what clears.

    The grid is of all areas' generation together, so areas with no limit between them keep one price.
    """
    spacing_mw = step_mw / _POINTS_PER_STEP
    past_point_mw = sum(mw for resource, mw in at.items() if resource.technology == GENERATION) % spacing_mw
    start = plus(at, generation({area: -past_point_mw}))
    last = replayer.losses(start)
    # What no supply in this area can mend.
    least = replayer.losses(plus(at, generation({area: 10 * replayer.case.system.peak_mw.sum()})), last).mean("lole")
    loles, falls = [last.mean("lole")], list[float]()
    # Once less is left to mend than a step has mended, no later step can do more.
    while len(falls) < 2 or loles[len(falls)] - least > max(0.0, *falls[1:]):
        last = replayer.losses(plus(start, generation({area: len(loles) * spacing_mw})), last)
        loles.append(last.mean("lole"))
        falls = [before - after for before, after in zip(loles, loles[_POINTS_PER_STEP:], strict=False)]
    return max(0.0, float(np.interp(past_point_mw, (0, spacing_mw), falling(falls)[:2]))) / step_mw
