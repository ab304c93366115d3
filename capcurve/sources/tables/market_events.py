"""Entries and exits for `spot`: a table of events, which may also give each one's derate or class."""

from __future__ import annotations

import numpy as np
import pandas as pd

from capcurve.model.ucap import resource_class
from capcurve.model.wsr import ENTRIES
from capcurve.sources.parse.numbers import shares
from capcurve.sources.parse.qualifiers import refuse_unread
from capcurve.sources.parse.table import Field, Table
from capcurve.sources.tables.capacity import FIRST_MONTH, event_rows


def read_market_events(table: Table) -> pd.DataFrame:
    derate, kind = table.find(Field("derate", ("eford",))), table.find(Field("resource_class", ("class",)))
    rows = event_rows(table).assign(derate=np.nan, resource_class=None)
    if derate is not None:
        rows["derate"] = shares(table, derate)
        table.refuse((rows["derate"] < 0) | (rows["derate"] >= 1), derate, "is not a derate such as 0.05 or 5%.")
    if kind is not None:
        names = table.cells[kind].astype("str").fillna("").str.strip()
        rows["resource_class"] = names.map(resource_class)
        unknown = (names != "") & rows["resource_class"].isna()
        table.refuse(unknown, kind, "is not a class. Storage needs one duration, as in storage_4h.")
    refuse_unread(table, "resource_events")
    before = rows.sort_values("first_month", kind="stable").groupby(["resource", "zone"])["event"].shift()
    before = before.reindex(rows.index)
    enters, entered = rows["event"].isin(ENTRIES), before.isin(ENTRIES)
    is_again = before.notna() & (enters == entered)
    is_phase = is_again & (enters | (rows["event"] == before))
    table.refuse(
        is_phase, table.require(FIRST_MONTH), "is its second entry or exit in a row. Name each phase differently."
    )
    # A unit that is mothballed and then retired leaves once.
    return rows[~is_again]
