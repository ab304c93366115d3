"""The market over the years: the view `market_history`, of a store or of the built-in figures alone."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from html import escape
from pathlib import Path

import pandas as pd

from capcurve.contracts import contract, contracts, posted
from capcurve.report import history as report
from capcurve.results import Note, note
from capcurve.store.confidential import confidential_sources
from capcurve.store.database import connect
from capcurve.store.query import run_query
from capcurve.store.reader import Store

_VIEW = "market_history"
_IMPORTS = ("auction_prices", "postings", "market_facts", "accreditation_factors")


@dataclass(frozen=True, repr=False)
class History:
    """`rows` are those of the view `market_history`; `spot_prices` are the store's, month by month, in UCAP."""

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
    view = contract(_VIEW)
    rows = run_query(store.root, f"from {_VIEW}") if store else _without_store()
    rows = view.to_frame(view.to_arrow(rows[rows["locality"].isin(localities)]))
    rows["spot_months"] = rows["spot_months"].astype("Int64")
    prices = store.read("auction_prices") if store else contract("auction_prices").empty()
    prices = prices[(prices["auction"] == "spot") & prices["locality"].isin(localities)]
    columns = {"locality": "locality", "month": "month", "price_usd_per_kw_month": "spot_price_ucap_usd_per_kw_month"}
    prices = prices[list(columns)].rename(columns=columns).reset_index(drop=True)
    return History(rows, prices, [*(_of_store(store, rows) if store else []), *_of_rows(rows)])


def _without_store() -> pd.DataFrame:
    """The same query, with every table empty but those that come with the package."""
    query = contract(_VIEW).query
    with connect() as connection:
        for table in (table for table in contracts() if table.name in query and table.name != _VIEW):
            rows = posted(table.name) if table.layer == "posted" else pd.DataFrame()
            connection.register(table.name, table.to_arrow(rows))
        return connection.sql(query).to_arrow_table().to_pandas()


def _of_store(store: Store, rows: pd.DataFrame) -> list[Note]:
    found = []
    if store.catalog.kind == "synthetic":
        detail = (
            "This store is synthetic: our curves and everything imported, its auction prices too, are made up. "
            "The reported figures beside them are NYISO's real ones, so the two cannot be compared."
        )
        found.append(note("synthetic_store", "store", detail))
    for source_id in sorted({each for table in _IMPORTS for each in store.read(table)["source_id"].unique()}):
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
