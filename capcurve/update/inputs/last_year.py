"""What a year takes from those before it: the price that the collar is set around, and a WSR to carry forward."""

from __future__ import annotations

from dataclasses import dataclass, replace

import pandas as pd

from capcurve.market.postings import postings_beside
from capcurve.model.calendar import CapabilityYear
from capcurve.store.reader import Store
from capcurve.update.inputs.provenance import Provenance, drawn_from, substituted
from capcurve.update.plan import CollarPlan, WsrPlan

COLLAR_SKIPPED = (
    "Last year's price is not known, so the collar is skipped. Import that year's posting, publish that year first, "
    "or give last_year_reference_point_usd_per_kw_month."
)


@dataclass(frozen=True)
class LastYearsPrice:
    usd_per_kw_month: float
    source: str


def posting_origin(store: Store, year: CapabilityYear, locality: str) -> Provenance:
    """The imported row of a posting, or the lack of one. The built-in postings belong to no file."""
    rows = store.read("postings")
    return drawn_from("postings", rows[(rows["capability_year"] == str(year)) & (rows["locality"] == locality)])


def last_years_price(
    store: Store, year: CapabilityYear, locality: str, plan: CollarPlan
) -> tuple[LastYearsPrice | None, Provenance]:
    """The scenario's, else NYISO's posting, else that of the store's official set."""
    if plan.last_year_usd_per_kw_month:
        return LastYearsPrice(plan.last_year_usd_per_kw_month, "The scenario"), Provenance()
    before = year.shifted(-1)
    posting, origin = postings_beside(store, before).get(locality), posting_origin(store, before, locality)
    if posting and (point := posting.summer_reference_point_usd_per_kw_month):
        return LastYearsPrice(point, f"NYISO's posting for {before}"), origin
    last = store.official(before)
    if last is None or locality not in last.localities:
        return None, origin + substituted("collar_skipped", "collar", COLLAR_SKIPPED)
    detail = f"It rests on last year's set {last.id}, which is {last.basis}."
    origin += Provenance(built_on=(last.id,))
    if last.basis != "complete":
        origin += substituted("collar_basis", "collar", detail, set_id=last.id)
    point = last.localities[locality].summer.reference_point_usd_per_kw_month
    return LastYearsPrice(point, f"capcurve's official set for {before}"), origin


def carried_wsr(
    store: Store, year: CapabilityYear, plan: WsrPlan, origin: Provenance
) -> tuple[float | None, Provenance]:
    """The last known ratio, if the plan allows it and months are missing. `origin` is that of the ICAP and events."""
    need = next(need for need in origin.needs if need.table_name == "available_icap")
    if not plan.carry_forward or not (gaps := need.describe_gaps()):
        return None, origin
    for earlier in (year.shifted(-back) for back in range(1, year.first - 2015)):
        posting, official = postings_beside(store, earlier).get(plan.locality), store.official(earlier)
        place = official and official.localities.get(plan.locality)
        built_on: tuple[str, ...] = ()
        if posting and posting.wsr and not posting.wsr_is_derived:
            wsr, whose = posting.wsr, f"NYISO's posting for {earlier}"
        elif official and place:
            wsr, whose, built_on = place.wsr, f"capcurve's official set for {earlier}", (official.id,)
        elif posting and posting.wsr:
            wsr, whose = posting.wsr, f"NYISO's prices for {earlier}, from which it was solved"
        else:
            continue
        detail = f"Available ICAP is missing for {gaps}. The WSR of {whose}, {wsr:.4f}, is carried forward."
        # The months count as filled, so that the gate passes and a pull still asks for them.
        fills = pd.Series("carried", need.values.index).where(need.values.isna())
        needs = (replace(need, values=need.values.fillna(0.0), filled=fills, max_filled_share=1.0),)
        found = Provenance(needs=needs, built_on=built_on) + posting_origin(store, earlier, plan.locality)
        return wsr, found + substituted(
            "wsr_carried",
            f"locality.{plan.locality}.wsr",
            detail,
            year=str(earlier),
            about=f"winter-to-summer ratio in {plan.locality}",
        )
    remedy = f"{need.remedy} No earlier WSR is known to carry forward: import a posting that has one."
    return None, replace(origin, needs=tuple(replace(n, remedy=remedy) if n is need else n for n in origin.needs))
