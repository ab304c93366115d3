"""The posted net EAS that anchors a preview, as far as it was known on the day."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import pandas as pd

from capcurve.forecast.as_of import AsOf
from capcurve.forecast.request import EstimateRequest
from capcurve.model.calendar import Window
from capcurve.update.anchor import Anchor, in_its_window, load_anchor, posted_net_eas, ruled_out
from capcurve.update.inputs.gather import PlantPrices
from capcurve.update.inputs.provenance import Provenance, total, warned
from capcurve.update.plan import LocalityPlan


def find_anchors(
    store: AsOf, request: EstimateRequest, prices: Mapping[str, PlantPrices], so_far: Provenance
) -> tuple[dict[str, Anchor], Provenance]:
    """By locality, with a warning for those that have none. What `so_far` substitutes is not listed again."""
    found = {plan.locality: find_anchor(store, request, plan, prices[plan.locality]) for plan, _ in request.dispatched}
    anchors = {name: each for name, each in found.items() if isinstance(each, Anchor)}
    parts = [in_its_window(anchor, so_far) for anchor in anchors.values()]
    for why in dict.fromkeys(each for each in found.values() if isinstance(each, str)):
        names = ", ".join(name for name in found if found[name] == why)
        parts.append(warned("no_anchor", names, f"No anchored estimate for {names}. {why}"))
    return anchors, total(parts)


def find_anchor(store: AsOf, request: EstimateRequest, plan: LocalityPlan, actual: PlantPrices) -> Anchor | str:
    """The posted net EAS with the window behind it, or the reason that there is no anchor."""
    if why := ruled_out(request, plan):
        return why
    postings = {year: usd for year, usd in posted_net_eas(store, request, plan).items() if year.due_by <= store.day}
    if not postings:
        return f"No net EAS is held that was posted in this reset by {store.day}. Run `capcurve import postings`."
    anchor = load_anchor(store, request, plan, max(postings), postings[max(postings)])
    if why := anchor.lack or anchor.unlike(request.span, actual):
        return why
    return _hourly_where_forecast(anchor, request.span, actual.hourly.index[-1])


def _hourly_where_forecast(anchor: Anchor, window: Window, last_actual_hour: pd.Timestamp) -> Anchor:
    """The months ahead have hourly prices alone, so the months that they replace do without 5-minute ones too."""
    prices = anchor.inputs.prices
    if prices is None or prices.intervals is None:
        return anchor
    hours, starts = window.hours(), prices.intervals["interval_start_utc"]
    replaced = starts.between(hours[0] - (hours[-1] - last_actual_hour), hours[0], inclusive="left")
    prices = replace(prices, intervals=prices.intervals[~replaced])
    return replace(anchor, inputs=replace(anchor.inputs, prices=prices))
