"""What is confidential, as the record has it now. A late mark protects whatever came before it too."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

import pandas as pd

from capcurve.contracts import HOURLY_TABLES, contract
from capcurve.store.catalog import Catalog

# A posting stands alone. The others' rows belong to a series that runs through time.
_SERIES_COLUMNS = {"postings": ["locality", "capability_year"], "index_releases": ["series"]}


def series_in(tables: Mapping[str, pd.DataFrame]) -> list[str]:
    """A name for each series that the rows have values for. Hours and shorter intervals are one series."""
    found = set()
    for name, rows in tables.items():
        table = contract(name)
        columns = _SERIES_COLUMNS.get(name) or [c for c in table.series if rows[c].dtype.kind != "M"]
        market = ["real_time"] if name in HOURLY_TABLES else []
        for measure in table.measures if table.by_month else [""]:
            own = rows.loc[rows[measure].notna(), columns] if measure else rows[columns]
            for values in own.drop_duplicates().itertuples(index=False):
                found.add(" ".join([HOURLY_TABLES.get(name, name), measure, *sorted(map(str, [*market, *values]))]))
    return sorted(found)


def confidential_sources(catalog: Catalog) -> set[str]:
    """The files that are marked, and any other that has rows for one of their series."""
    marked = {key for key, source in catalog.sources.items() if source.sha256 in catalog.marked_checksums}
    series = {name for key in marked for name in catalog.sources[key].series}
    return marked | {key for key, source in catalog.sources.items() if series.intersection(source.series)}


def confidential_kinds(catalog: Catalog, source_ids: Iterable[str]) -> set[str]:
    return {catalog.sources[each].kind for each in confidential_sources(catalog).intersection(source_ids)}


def shows_a_posting(catalog: Catalog, result_id: str) -> bool:
    """Whether its prices would give a confidential posting, fact or factor away, even through an earlier set."""
    waiting, reached = [result_id], set[str]()
    while waiting:
        reached.add(each := waiting.pop())
        waiting += {earlier for run in catalog.runs[each] for earlier in run.built_on} - reached
    kinds = confidential_kinds(catalog, (source for each in reached for source in catalog.source_ids(each)))
    return bool(kinds & {"postings", "facts", "factors"})


def holds_secrets(catalog: Catalog) -> bool:
    return bool(catalog.marked_checksums or catalog.marked_rules)
