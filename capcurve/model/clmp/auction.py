"""The monthly auction: finding the as-cleared system, by the steps of the proposal."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from capcurve.model.clmp.terms import Design, Rate
from capcurve.model.kernel import Floats
from capcurve.model.reliability.change import Change, plus
from capcurve.model.reliability.replay import Losses, Replayer

FLOOR, DE_MINIMIS, ACCEPTED, REJECTED, NOT_TESTED = "floor", "de minimis", "accepted", "rejected", "not tested"
_NOTHING_MW = 1e-9


@dataclass(frozen=True)
class Cleared:
    """By offer: the MW that clear, and what became of its last MW."""

    cleared_mw: Floats
    outcomes: list[str]
    change: Change
    losses: Losses


class Auctioneer:
    """Keeps each case that it has tested, since the next step and the other season ask for many of them again."""

    def __init__(self, replayer: Replayer, design: Design) -> None:
        self.replayer, self.design = replayer, design
        self._tested: dict[frozenset[object], Losses] = {}

    def clear(self, offers: pd.DataFrame, expected: Floats, for_floors_mw: Floats, rate: Rate) -> Cleared:
        """`expected` is each offer's estimated clearing price, and `for_floors_mw` what the floors buy of it."""
        design, resources = self.design, list(offers["resource"])
        offered_mw, asked = offers["offered_mw"].to_numpy(float), offers["price_usd_per_kw_month"].to_numpy(float)
        small = (asked == 0) | (asked < design.de_minimis_share * expected)
        cleared_mw = np.where(small, offered_mw, for_floors_mw)
        whole = cleared_mw >= offered_mw - _NOTHING_MW
        outcomes = np.select([small, whole], [DE_MINIMIS, FLOOR], NOT_TESTED).astype(object)
        change = plus(*({resource: mw} for resource, mw in zip(resources, cleared_mw, strict=True)))
        base, rejections = self._losses(change, None), 0

        ratios = np.divide(asked, expected, out=np.full(len(asked), np.inf), where=expected > 0)
        for n in np.lexsort((asked, ratios)):
            while outcomes[n] == NOT_TESTED and rejections <= design.rejections:
                if self._is_economic(change, base, offers.iloc[n], rate):
                    mw = min(design.auction_step_mw, offered_mw[n] - cleared_mw[n])
                    cleared_mw[n], change = cleared_mw[n] + mw, plus(change, {resources[n]: mw})
                    base = self._losses(change, base)
                    outcomes[n] = ACCEPTED if cleared_mw[n] >= offered_mw[n] - _NOTHING_MW else NOT_TESTED
                else:
                    outcomes[(outcomes == NOT_TESTED) & [resource == resources[n] for resource in resources]] = REJECTED
                    rejections += 1
        return Cleared(cleared_mw, list(outcomes), change, base)

    def _is_economic(self, change: Change, base: Losses, offer: pd.Series, rate: Rate) -> bool:
        """With the monotonic adjustment, a step that fails is pooled with the next ones, up to the MRI's own step."""
        design, more = self.design, base
        reach = math.ceil(design.mri_step_mw / design.auction_step_mw) if design.monotonic else 1
        for steps in range(1, reach + 1):
            mw = steps * design.auction_step_mw
            more = self._losses(plus(change, {offer["resource"]: mw}), more)
            mri = (base.mean(design.metric) - more.mean(design.metric)) / mw
            if offer["price_usd_per_kw_month"] < rate.at(base.mean("lole")) * mri:
                return True
        return False

    def _losses(self, change: Change, worse: Losses | None) -> Losses:
        key = frozenset((resource, round(mw, 6)) for resource, mw in change.items() if mw)
        if key not in self._tested:
            self._tested[key] = self.replayer.losses(change, worse)
        return self._tested[key]
