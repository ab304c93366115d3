"""The Gold Book's capability by season, type and zone (Tables III-3a and III-3b), a row for each figure."""

from __future__ import annotations

from collections.abc import Collection

import pandas as pd

from capcurve.errors import InputError
from capcurve.model.calendar import SEASONS
from capcurve.model.places import ZONES
from capcurve.rules.read_options import ReadOptions
from capcurve.sources.parse.names import plain
from capcurve.sources.parse.table import Field
from capcurve.sources.system.columns import AREA, Columns

_TYPE = Field("generator_type", ("type", "unit_type"))
_CAPABILITY = Field("capability_mw", ("capability", "capacity_mw"))


def read_capability(
    name: str, data: bytes, options: ReadOptions, types: Collection[str], notes: list[str]
) -> pd.DataFrame:
    """`summer_mw` and `winter_mw` by zone and type. A row's type is the one of `types` that its own name holds."""
    columns = Columns.open(name, data, options, _CAPABILITY)
    labels = columns.text(_TYPE).map(plain)
    matches = labels.map(lambda label: [kind for kind in types if plain(kind) in label])
    problem = f"does not name just one of {', '.join(types)}. Remove a total; add a new type to capability_types."
    columns.refuse(matches.map(len) != 1, _TYPE, problem)
    found = {
        "season": columns.one_of(Field("season"), SEASONS, "summer or winter"),
        "zone": columns.one_of(AREA, ZONES, "a zone from A to K"),
        "type": matches.map("".join),
        "mw": columns.number(_CAPABILITY),
    }
    rows = columns.finish(found, notes)
    repeated = rows.assign(label=labels).duplicated(["season", "zone", "label"])
    columns.refuse(repeated, _TYPE, "is given twice for that season and zone. Keep one row.")
    if set(rows["season"]) != set(SEASONS):
        raise InputError(f"{name} needs rows for both summer and winter. Add those that it lacks.")
    return rows.groupby(["zone", "type", "season"])["mw"].sum().unstack(fill_value=0.0).add_suffix("_mw")
