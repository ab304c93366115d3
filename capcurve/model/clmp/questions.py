"""The reset as a table, MRI curves, and two questions that the proposal leaves open."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
import pandas as pd

from capcurve.errors import InputError
from capcurve.model.clmp.equalize import MOST_MISS, Balance, equalize
from capcurve.model.clmp.market import Market
from capcurve.model.clmp.monotonic import falling, impacts_along, walk
from capcurve.model.clmp.reset import Reset
from capcurve.model.clmp.terms import cri_usd
from capcurve.model.clmp.today import spot_curve
from capcurve.model.reliability.change import GENERATION, Resource, generation, plus
from capcurve.model.reliability.indices import estimate_of
from capcurve.model.reliability.mri import ESTIMATED, TOO_FEW, Impact, impacts
from capcurve.model.reliability.replay import METRICS, Replayer

_CURVE_STEPS = range(-2, 10)
# As multiples of the MRI's step. Each is taken `_STEPS_IN_A_ROW` times.
_STEP_SIZES = (2, 1, 0.5, 0.2, 0.1, 0.05, 0.02)
_STEPS_IN_A_ROW = 6


def _priced(impact: Impact, per_mri: float) -> tuple[float, float]:
    """A price and its standard error."""
    mri = impact.estimate
    return (math.nan, math.nan) if impact.status == TOO_FEW else (per_mri * mri.mean, per_mri * mri.standard_error)


def reset_table(reset: Reset) -> pd.DataFrame:
    """A row for each area, at the solved level of excess."""
    problem, balance, rows = reset.problem, reset.balance, []
    for area, impact in reset.impacts.items():
        shift_mw, premium = (
            dict(zip(problem.zones, x, strict=True)).get(area, 0.0) for x in (balance.shift_mw, balance.premium)
        )
        cone, (price, error) = problem.terms.net_cone.get(area), _priced(impact, balance.per_mri)
        rows.append(
            {
                "area": area,
                "region": ", ".join(reset.regions[area]),
                "relevant": area in problem.zones,
                "ucap_mw": problem.ucap_mw[area] + shift_mw,
                "shift_mw": shift_mw,
                "net_cone_ucap_usd_per_kw_year": cone.at(shift_mw) if cone else math.nan,
                "net_cone_source": cone.source if cone else "",
                "mri_per_100_mw": _priced(impact, 100)[0],
                "price_usd_per_kw_year": price,
                "price_standard_error": error,
                "floor_premium_usd_per_kw_year": premium,
            }
        )
    return pd.DataFrame(rows)


def price_curves(replayer: Replayer, reset: Reset) -> pd.DataFrame:
    """Summer prices as each relevant zone gains supply, from the level of excess of each design."""
    terms, at, rate, rows = reset.problem.terms, reset.balance.change, reset.monthly_rate("summer"), []
    step_mw, zones = terms.design.mri_step_mw, reset.problem.zones
    replayer.cover([plus(at, generation(dict.fromkeys(zones, _CURVE_STEPS.start * step_mw)))])
    for zone in zones:
        name, path = terms.locality_of(zone), walk(replayer, at, zone, step_mw, _CURVE_STEPS)
        today = spot_curve(terms.localities[name], reset.requirements_mw[name], "summer")
        along, rates = impacts_along(path, step_mw, terms.design.metric), [rate.at(x.mean("lole")) for x in path[:-1]]
        monotonic = falling([per_mri * impact.estimate.mean for impact, per_mri in zip(along, rates, strict=True)])
        for step, impact, per_mri, adjusted in zip(_CURVE_STEPS, along, rates, monotonic, strict=True):
            price, error = _priced(impact, per_mri)
            supply_mw = today.requirement_ucap_mw + terms.localities[name].plant_mw + step * step_mw
            rows.append(
                {
                    "area": zone,
                    "added_mw": step * step_mw,
                    "locality": name,
                    "mri_per_100_mw": _priced(impact, 100)[0],
                    "raw_price_usd_per_kw_month": price,
                    "price_standard_error": error,
                    "price_usd_per_kw_month": math.nan if math.isnan(price) else adjusted,
                    "spot_price_usd_per_kw_month": today.price(supply_mw),
                }
            )
    return pd.DataFrame(rows)


def step_sizes(replayer: Replayer, reset: Reset) -> pd.DataFrame:
    """How often the unadjusted MRI rises from one step to the next, by the size of the step."""
    at, rows = reset.balance.change, []
    base = replayer.losses(at)
    for zone in reset.problem.zones:
        for step_mw in (size * reset.problem.terms.design.mri_step_mw for size in _STEP_SIZES):
            path = walk(replayer, at, zone, step_mw, range(_STEPS_IN_A_ROW), base)
            for metric in METRICS:
                along = impacts_along(path, step_mw, metric)
                mris, judged = np.array([impact.estimate.mean for impact in along]), along[0].status == ESTIMATED
                rises = np.diff(mris) / mris[0] if judged else np.array([math.nan])
                rows.append((metric, zone, step_mw, (rises > 1e-6).sum() if judged else None, rises.max().clip(0)))
    return pd.DataFrame(rows, columns=["metric", "area", "step_mw", "rises", "largest_rise_share"]).astype(
        {"rises": "Int64"}
    )


def smallest_steps_mw(steps: pd.DataFrame) -> dict[str, float]:
    """By metric, the smallest step at which, as at every larger one, no zone's MRI rises. NaN if there is none."""
    found = {}
    for metric, rows in steps.groupby("metric", sort=False):
        holds = (rows["rises"] == 0).fillna(False).groupby(rows["step_mw"]).all().sort_index(ascending=False).cummin()
        found[metric] = float(holds.index[holds].min())
    return found


def cone_errors(market: Market) -> pd.DataFrame:
    """The reset and the summer auction again, with one relevant zone's net CONE too low or too high."""
    reset, terms, rows = market.reset, market.terms, []
    zones, error = reset.problem.zones, terms.design.net_cone_error
    before, spot_before = _summer_prices(market, reset.balance), _spot_prices(market, {})
    for wrong, share in ((zone, share) for zone in zones for share in (-error, error) if error):
        cone = replace(terms.net_cone[wrong], usd_per_kw_year=terms.net_cone[wrong].usd_per_kw_year * (1 + share))
        problem = replace(reset.problem, terms=replace(terms, net_cone={**terms.net_cone, wrong: cone}))
        try:
            balance: Balance | None = equalize(market.replayer, problem, reset.balance.shift_mw)
        except InputError:
            balance = None
        ratio, spread, after = math.nan, math.nan, before * math.nan
        if balance and balance.miss <= MOST_MISS:
            ratio, after = balance.per_mri / reset.balance.per_mri, _summer_prices(market, balance)
            spread = estimate_of(balance.pooled - reset.balance.pooled).standard_error
        spot_after = _spot_prices(market, {terms.locality_of(wrong): 1 + share})
        rows += [
            {
                "wrong_area": wrong,
                "error_share": share,
                "area": zone,
                "cri_usd": cri_usd(ratio * reset.balance.per_mri, terms.design.metric),
                "cri_change_share": ratio - 1,
                "cri_change_standard_error": ratio * spread,
                "price_change_usd_per_kw_month": after[zone] - before[zone],
                "spot_price_change_usd_per_kw_month": spot_after[zone] - spot_before[zone],
            }
            for zone in zones
        ]
    return pd.DataFrame(rows)


def _summer_prices(market: Market, balance: Balance) -> pd.Series:
    """Of generation in the relevant zones, before floors and the monotonic adjustment."""
    design, cleared = market.terms.design, market.clear("summer", balance.per_mri)
    resources = [Resource(GENERATION, zone) for zone in market.reset.problem.zones]
    base, found = impacts(market.replayer, cleared.change, resources, design.mri_step_mw, design.metric, cleared.losses)
    per_mri = market.reset.monthly_rate("summer", balance.per_mri).at(base.mean("lole"))
    return pd.Series({resource.area: _priced(impact, per_mri)[0] for resource, impact in found.items()})


def _spot_prices(market: Market, scales: dict[str, float]) -> dict[str, float]:
    prices = market.spot("summer", scales)[0]["price_usd_per_kw_month"]
    return {zone: prices[market.terms.locality_of(zone)] for zone in market.reset.problem.zones}
