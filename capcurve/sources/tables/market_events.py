"""Entries and exits for `spot`: a table of events, which may also give each one's derate or class."""

from __future__ import annotations

import numpy as np
import pandas as pd

from capcurve.model.ucap import resource_class
from capcurve.sources.parse.numbers import shares
from capcurve.sources.parse.qualifiers import refuse_unread
from capcurve.sources.parse.table import Field, Table
from capcurve.sources.tables.capacity import event_rows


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
    return rows
