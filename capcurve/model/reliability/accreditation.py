"""Marginal capacity accreditation: what a MW of a class does for reliability, beside a MW that never fails."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from capcurve.model.reliability.calibrate import least_shift_mw
from capcurve.model.reliability.change import GENERATION, Change, Resource, changed, generation
from capcurve.model.reliability.indices import CLEAR_ERRORS, Estimate, estimate_of
from capcurve.model.reliability.mri import ESTIMATED, Impact, impacts
from capcurve.model.reliability.replay import Metric, Replayer

COLUMNS = ["area", "technology", "duration_hours", "factor", "standard_error", "status"]


@dataclass(frozen=True)
class Classes:
    """What is accredited, and how. The `kinds` have no area of their own: each is tried in all the `areas`."""

    kinds: Sequence[Resource]
    areas: Sequence[str]
    step_mw: float
    metric: Metric


def factor_of(own: Impact, firm: Impact) -> Estimate:
    """The class's MRI over that of perfect capacity in its area. NaN where that is nil, or not known.

        f = mean(a) / mean(b)        standard error = that of mean(a − f × b), over mean(b)

    a and b are the two impacts in each sample year. They share their random numbers, so most of their noise cancels.
    """
    per_mw = firm.estimate.mean
    if firm.status != ESTIMATED or per_mw <= 0:
        return Estimate(math.nan, math.nan)
    factor = own.estimate.mean / per_mw
    return Estimate(factor, estimate_of(own.by_sample - factor * firm.by_sample).standard_error / per_mw)


def carried_factor(posted: float, before: Estimate, after: Estimate) -> Estimate:
    """A posted factor times the modelled decline, within 0 and 1. NaN if the first estimate could be nil.

        f = posted × after / before

    The error takes the two estimates as independent. They share their outages, so it errs high.
    """
    if not before.mean > CLEAR_ERRORS * before.standard_error:
        return Estimate(math.nan, math.nan)
    ratio = after.mean / before.mean
    error = math.hypot(after.standard_error, ratio * before.standard_error) / before.mean
    return Estimate(float(np.clip(posted * ratio, 0, 1)), posted * error)


def factors(replayer: Replayer, at: Change, classes: Classes) -> pd.DataFrame:
    """A row for each area and class. The status is that of perfect capacity's MRI there."""
    firm = {area: Resource(GENERATION, area) for area in classes.areas}
    placed = [replace(kind, area=area) for area in classes.areas for kind in classes.kinds]
    _, found = impacts(replayer, at, [*firm.values(), *placed], classes.step_mw, classes.metric)
    rows = []
    for own in placed:
        perfect = found[firm[own.area]]
        factor, hours = factor_of(found[own], perfect), own.storage_hours or math.nan
        rows.append((own.area, own.technology, hours, factor.mean, factor.standard_error, perfect.status))
    return pd.DataFrame(rows, columns=COLUMNS)


def factors_with(
    replayer: Replayer, at: Change, classes: Classes, kind: Resource, added_mw: pd.Series
) -> tuple[Estimate, pd.DataFrame]:
    """The firm MW that more of a class replaces, and the factors once it has.

    `added_mw` is by area. Firm capacity leaves those areas, in the same shares, until the metric is what it was.
    """
    metric, shares = classes.metric, added_mw / added_mw.sum()
    before = estimate_of(replayer.losses(at).by_sample(metric))
    built = {replace(kind, area=area): float(mw) for area, mw in added_mw.items()}
    after = Replayer(changed(replayer.case, {**at, **built}), replayer.sampling)
    shift_mw = least_shift_mw(after, shares, before.mean, metric)
    level, above = (generation((shares * mw).to_dict()) for mw in (shift_mw, shift_mw + classes.step_mw))
    held = after.losses(level)
    per_mw = (held.mean(metric) - after.losses(above, held).mean(metric)) / classes.step_mw
    error = math.hypot(before.standard_error, estimate_of(held.by_sample(metric)).standard_error)
    return Estimate(-shift_mw, error / per_mw if per_mw > 0 else math.nan), factors(after, level, classes)
