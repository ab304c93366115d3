"""MRI as supply grows, and the adjustment that keeps it from rising.

LOLE counts days, so it is not convex in supply, and a sample's LOLE even less so. The proposal calls for an
adjustment and gives none. This one is assumed: the nearest falling curve, which has the same area under it.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from scipy.optimize import isotonic_regression

from capcurve.model.kernel import Floats
from capcurve.model.reliability.change import Change, generation, plus
from capcurve.model.reliability.mri import Impact, impact_between
from capcurve.model.reliability.replay import Losses, Metric, Replayer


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


def falling(mris: Sequence[float] | Floats) -> Floats:
    """Neighbors that rise are replaced by their mean."""
    fitted: Floats = isotonic_regression(np.array(mris, float), increasing=False).x
    return fitted.clip(0)
