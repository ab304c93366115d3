"""What a reader of a capacity pricing study could take the wrong way."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import pandas as pd

from capcurve.model.clmp.auction import ACCEPTED, NOT_TESTED, REJECTED
from capcurve.model.reliability.change import GENERATION, IMPORT
from capcurve.model.reliability.indices import CLEAR_ERRORS
from capcurve.model.reliability.mri import TOO_FEW
from capcurve.model.reliability.system import System, room_mw

_NOTABLE_ADJUSTMENT_SHARE = 0.05
_NOTABLE_FACTOR_GAP = 0.03


def cautions(tables: Mapping[str, pd.DataFrame], system: System, mri_step_mw: float) -> Iterator[str]:
    """Those that can move prices most come first."""
    prices, zones = tables["clmp_prices"], tables["clmp_reset"]
    yield from _on_factors(zones)
    if unpriced := int((prices["status"] == TOO_FEW).sum()):
        yield f"{unpriced} of {len(prices)} prices have too few shortfalls to be estimated. More samples would help."
    for region, rows in zones.groupby("region", sort=False):
        if rows["net_cone_ucap_usd_per_kw_year"].isna().all():
            yield f"No zone of the region {region} has a net CONE, so nothing holds its price to the cost of entry."
    held = prices[prices["quantity_mw"] > 0]
    by_floor = held[(held["floor_usd_per_kw_month"] > 0) & (held["price_standard_error"] == 0)]
    if len(by_floor):
        yield (
            f"A floor sets the price of supply in {', '.join(by_floor['area'].unique())}. Load's own price leaves that "
            "out, so it is paid as uplift: compare today's cost with what goes to supply."
        )
    for tail, head in held.loc[held["technology"] == IMPORT, ["from_area", "area"]].drop_duplicates().to_numpy():
        if room_mw(system, tail, head) < mri_step_mw:
            yield (
                f"Contracts leave less than a step of the tie from {tail} to {head}, so their price is too low: a step "
                "more could not flow. If they hold the line, give them the technology udr."
            )
    yield from _on_adjustment(prices)
    yield from _on_offers(tables)


def _on_factors(zones: pd.DataFrame) -> Iterator[str]:
    gap = (zones["model_factor"] - zones["accreditation_factor"]).abs()
    rows = zones[gap > (CLEAR_ERRORS * zones["model_factor_standard_error"]).clip(lower=_NOTABLE_FACTOR_GAP)]
    if rows.empty:
        return
    pairs = (
        f"in {r.area}, {r.model_factor:.2f} ± {r.model_factor_standard_error:.2f} against {r.accreditation_factor:.2f}"
        for r in rows.itertuples()
    )
    remedy = "To price on one factor, give the model's as accreditation_factor under [net_cone.AREA]."
    if rows["plant_storage_hours"].isna().any():
        remedy += " If the plant is storage, give storage_hours there."
    yield (
        "The reference plant would not earn its net CONE, since this model gives it another accreditation factor than "
        f"the one that put net CONE in UCAP: {'; '.join(pairs)}. {remedy}"
    )


def _on_adjustment(prices: pd.DataFrame) -> Iterator[str]:
    rows = prices[(prices["technology"] == GENERATION) & (prices["price_standard_error"] > 0)]
    # The two errors are of the unadjusted estimate, so their ratio turns it into a price.
    unadjusted = rows["mri_per_100_mw"] * rows["price_standard_error"] / rows["mri_standard_error"]
    raised = rows["price_usd_per_kw_month"] / unadjusted - 1
    if areas := ", ".join(rows.loc[raised > _NOTABLE_ADJUSTMENT_SHARE, "area"].unique()):
        yield (
            f"The monotonic adjustment raises the price of supply in {areas}, by up to {raised.max():.0%}. "
            "Where sampling noise is the cause, more samples would shrink that."
        )


def _on_offers(tables: Mapping[str, pd.DataFrame]) -> Iterator[str]:
    offers = tables["clmp_offers"]
    tested = offers["outcome"].isin([ACCEPTED, REJECTED])
    below = offers["offer_usd_per_kw_month"] < offers["price_usd_per_kw_month"]
    above = offers["offer_usd_per_kw_month"] > offers["price_usd_per_kw_month"]
    for rows, problem in (
        (
            offers[below & (offers["outcome"] == NOT_TESTED)],
            "ask less than their price, but the auction ended first; more `rejections` would test them",
        ),
        (offers[above & (offers["cleared_mw"] > 0)], "cleared, but are paid less than they ask"),
        (offers[tested & offers["price_usd_per_kw_month"].isna()], "were accepted or rejected on too few shortfalls"),
    ):
        for season, names in rows.groupby("season")["name"]:
            yield f"In {season}, some offers ({', '.join(names[:6])}{', …' * (len(names) > 6)}) {problem}."
