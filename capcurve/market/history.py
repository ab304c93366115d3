"""The market over the years: the table `market_history`, of a store or of the built-in figures alone."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from html import escape
from pathlib import Path
from statistics import fmean
from typing import Any

import pandas as pd

from capcurve.contracts import MARKET_TABLES, contract
from capcurve.errors import InputError
from capcurve.market.curves import POSTED, Curves
from capcurve.market.output import history as report
from capcurve.market.resolver import MARGIN, PRICE_OF, SPOT, Resolver
from capcurve.model.calendar import SEASON_MONTHS, SEASONS, CapabilityYear, Season
from capcurve.model.places import LOCALITIES
from capcurve.results import LocalityParameters, Note, Posting, note
from capcurve.rules.resets import covered_years
from capcurve.store.confidential import confidential_sources
from capcurve.store.reader import PublishedSet, Store

_TABLE = "market_history"


@dataclass(frozen=True, repr=False)
class History:
    """`rows` are those of the table `market_history`; `spot_prices` are month by month, in UCAP."""

    rows: pd.DataFrame
    spot_prices: pd.DataFrame
    warnings: list[Note]
    # The page, if one was written.
    html: Path | None = None

    def __repr__(self) -> str:
        years, places = self.rows["capability_year"], ", ".join(self.rows["locality"].unique())
        return f"<History {years.min()} to {years.max()}, {places}: {len(self.rows)} rows in .rows>"

    def __str__(self) -> str:
        return report.text(self.rows, self.warnings)

    def _repr_html_(self) -> str:
        return f"<pre>{escape(str(self))}</pre>"


def market_history(store: Store | None, localities: Sequence[str]) -> History:
    table, known = contract(_TABLE), Resolver(store)
    rows = history_rows(store)
    rows = table.to_frame(table.to_arrow(rows[rows["locality"].isin(localities)]))
    rows["spot_months"] = rows["spot_months"].astype("Int64")
    months = sorted((key[1], key[3], each.value) for key, each in known.figures.items() if key[2] == SPOT)
    prices = pd.DataFrame(
        [row for row in months if row[0] in localities and row[1][0].isdigit()], columns=["locality", "month", SPOT]
    )
    prices["month"] = pd.to_datetime(prices["month"])
    return History(rows, prices, [*(_of_store(store, rows) if store else []), *_of_rows(rows)])


def history_rows(store: Store | None) -> pd.DataFrame:
    """The table `market_history`. Nothing stands in for a figure that is not known."""
    known, ours = Resolver(store), dict[str, PublishedSet]()
    for text in store.catalog.terms if store else ():
        # A damaged set is left for `verify` to name.
        with suppress(InputError):
            assert store is not None
            ours[text] = store.find(text)
    places = {(posting.capability_year, posting.locality) for posting in known.postings}
    places |= {
        key[:2]
        for key, figure in known.figures.items()
        if "peak" not in key[2] or (figure.imported and key[2] == "peak_load_mw")
    }
    places |= {(year, name) for year, found in ours.items() for name in found.parameters.localities}
    curves, synthetic = Curves(known, 0.0), bool(store and store.catalog.kind == "synthetic")
    keys = sorted((year, season, LOCALITIES.index(name)) for year, name in places for season in SEASONS)
    rows = []
    for text, season, number in keys:
        year, name = CapabilityYear.parse(text), LOCALITIES[number]
        per_icap, basis = _conversion(curves, year, name, season)
        row = {"capability_year": text, "season": season, "locality": name, "synthetic": synthetic}
        row |= {"ucap_per_icap": 1 / per_icap, "ucap_per_icap_basis": basis}
        row |= _auctions(known, year, name, season, per_icap)
        if posting := known.posting(year, name):
            row |= _curve("posted", posting, posting.price(season), posting.price(season, "max_price"), per_icap)
            row |= {"posted_status": posting.status, "posted_note": posting.note or None}
            row["posted_wsr_is_derived"] = posting.wsr_is_derived if posting.wsr else None
        if text in ours and (place := ours[text].parameters.localities.get(name)):
            own, found = place.season(season), ours[text]
            point, in_ucap = own.reference_point_usd_per_kw_month, own.reference_point_ucap_usd_per_kw_month
            row |= _curve("our", place, point, own.max_price_usd_per_kw_month, in_ucap / point if in_ucap else per_icap)
            row |= {"set_id": found.parameters.id, "basis": found.parameters.basis, "stale": found.stale}
        rows.append(row)
    return pd.DataFrame(rows, columns=contract(_TABLE).names).astype({"stale": object, "posted_wsr_is_derived": object})


def _conversion(curves: Curves, year: CapabilityYear, name: str, season: Season) -> tuple[float, str | None]:
    """From an ICAP price to a UCAP one, by NYISO's figures alone; and by which."""
    if year < covered_years()[0]:
        return math.nan, None
    found = curves.ucap_per_icap(year, name, season, posted_only=True)
    if not found or any(each.code != "stand_in_file" for each in found.stand_ins):
        return math.nan, None
    by_plant = curves.rules(year, name)["ucap_rule"] == "accreditation"
    return found.value, "posted_prices" if found.source == POSTED else "plant" if by_plant else "fleet_derate"


def _curve(
    whose: str, figures: Posting | LocalityParameters, point: float | None, top: float | None, per_icap: float
) -> dict[str, Any]:
    costs = ("gross_cone", "net_eas", "annual_reference_value")
    return {
        f"{whose}_reference_point_icap_usd_per_kw_month": point,
        f"{whose}_reference_point_ucap_usd_per_kw_month": point and point * per_icap,
        f"{whose}_max_price_icap_usd_per_kw_month": top,
        f"{whose}_wsr": figures.wsr,
        **{f"{whose}_{cost}_icap_usd_per_kw_year": getattr(figures, f"{cost}_usd_per_kw_year") for cost in costs},
    }


def _auctions(known: Resolver, year: CapabilityYear, name: str, season: Season, per_icap: float) -> dict[str, Any]:
    def stated(quantity: str, period: str) -> float:
        figure = known.figures.get((str(year), name, quantity, period))
        return figure.value if figure else math.nan

    def mean(quantity: str) -> float:
        months = known.by_month(year, season, name, quantity)
        return fmean(each.value for each in months.values()) if months else stated(quantity, season)

    spot, margins = (known.by_month(year, season, name, quantity) for quantity in (SPOT, MARGIN))
    whole_year = [each.value for own in SEASONS for each in known.by_month(year, own, name, SPOT).values()]
    statuses = sorted({"imported" if each.imported else "reported" for each in spot.values()})
    icap, ucap = known.requirement_icap_mw(year, name), known.own_requirement(year, name, season)
    return {
        SPOT: mean(SPOT),
        "spot_price_icap_usd_per_kw_month": mean(SPOT) / per_icap,
        "spot_months": len(spot) or None,
        "spot_status": " and ".join(statuses) or (None if math.isnan(mean(SPOT)) else "imported"),
        **{f"{each}_price_ucap_usd_per_kw_month": mean(PRICE_OF[each]) for each in ("strip", "monthly")},
        f"year_{SPOT}": fmean(whole_year) if len(whole_year) == 2 * SEASON_MONTHS else stated(SPOT, "year"),
        f"may_to_february_{SPOT}": stated(SPOT, "may_to_february"),
        "requirement_icap_mw": icap and icap.value,
        "requirement_ucap_mw": ucap and ucap.value,
        # Never one month's margin beside several months' price.
        MARGIN: mean(MARGIN) if spot.keys() <= margins.keys() else stated(MARGIN, season),
    }


def _of_store(store: Store, rows: pd.DataFrame) -> list[Note]:
    found = []
    if store.catalog.kind == "synthetic":
        detail = (
            "This store is synthetic: our curves and everything imported, its auction prices too, are made up. "
            "The reported figures beside them are NYISO's real ones, so the two cannot be compared."
        )
        found.append(note("synthetic_store", "store", detail))
    for source_id in sorted({each for table in MARKET_TABLES for each in store.read(table)["source_id"].unique()}):
        source = store.catalog.sources[source_id]
        if source.stand_in:
            found.append(
                note("stand_in_file", source.file_name, f"{source.file_name} is a stand-in: {source.stand_in}")
            )
        if source_id in confidential_sources(store.catalog):
            detail = f"{source.file_name} is confidential, and its figures are shown here."
            found.append(note("confidential_file", source.file_name, detail))
    for set_id, own in rows.dropna(subset="set_id").groupby("set_id", sort=False):
        parameters = store.published(str(set_id)).parameters
        for name in own["locality"].unique():
            if caution := parameters.localities[name].caution:
                found.append(note("caution", name, f"{name}, {parameters.capability_year}: {caution}"))
    for code, applies, what in (
        ("indicative_set", rows["basis"] == "indicative", "are indicative: they rest on substitutions"),
        ("stale_set", rows["stale"].eq(True), "are stale: later inputs have overtaken them"),
    ):
        if years := ", ".join(rows.loc[applies, "capability_year"].unique()):
            found.append(note(code, years, f"Our curves of {years} {what}. Each set's report says which."))
    return found


def _of_rows(rows: pd.DataFrame) -> list[Note]:
    remarks = rows[["capability_year", "posted_note"]].dropna().drop_duplicates()
    return [
        note("posting_note", year, f"NYISO's curves of {year}: {text}.")
        for year, text in remarks.itertuples(index=False)
    ]
