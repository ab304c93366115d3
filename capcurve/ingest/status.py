"""What a store holds, and what a year still lacks."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from capcurve.contracts import Contract, contracts
from capcurve.errors import InputError
from capcurve.model.calendar import month_window
from capcurve.model.intervals import SECONDS_PER_HOUR
from capcurve.rules.keys import known_keys
from capcurve.store.reader import Store
from capcurve.store.staleness import causes
from capcurve.update.inputs.gather import gather
from capcurve.update.inputs.provenance import Provenance
from capcurve.update.request import Request

_HELD = ["table_name", "series", "month", "rows", "whole", "hours_missing"]
_SETS = ["set_id", "capability_year", "basis", "role", "effective_date", "localities", "stale", "stale_cause"]
_LACKING = ["table_name", "subject", "missing", "remedy"]


@dataclass(frozen=True, repr=False)
class Status:
    """`held` has a row for each table, series and month; `whole` and `hours_missing` are null where a month
    has no set length. `damaged` names the parts of tables that cannot be read. What is `lacking` stops an
    update; `doing_without` has the same columns, for what is missing and does not.
    """

    store: Path
    kind: str | None
    held: pd.DataFrame
    sets: pd.DataFrame
    year: str | None
    lacking: pd.DataFrame
    studies: pd.DataFrame
    damaged: list[str] = field(default_factory=list)
    doing_without: pd.DataFrame = field(default_factory=pd.DataFrame)

    def __repr__(self) -> str:
        lacks = f"; {self.year} lacks {len(self.lacking) or 'nothing'}" if self.year else ""
        return (
            f"<Status of {self.store} ({self.kind or 'empty'}): tables {self.held['table_name'].nunique()}, "
            f"sets {len(self.sets)} ({self.sets['stale'].sum()} stale), studies {len(self.studies)}{lacks}>"
        )


def store_status(store: Store, request: Request | None) -> Status:
    catalog = store.catalog
    held, damaged = [], []
    for table in contracts("input"):
        for part in store.parts(table.name):
            try:
                held += _held(store, table, part)
            except InputError:
                damaged.append(f"{table.name}, {part}".removesuffix(", all"))
    sets = [
        (
            set_id,
            entry.capability_year,
            entry.basis,
            catalog.role(set_id),
            catalog.effective_date(set_id),
            ", ".join(entry.localities),
            bool(stale),
            " ".join(cause.detail for cause in stale) or None,
        )
        for set_id, entry in catalog.sets.items()
        for stale in [causes(store, set_id)]
    ]
    provenance = (
        gather(store, request.year, request.plans, request.scenario.gaps).provenance if request else Provenance()
    )
    studies = [(each.id, each.kind, each.basis, each.title) for each in catalog.studies.values()]
    return Status(
        store=store.root,
        kind=catalog.kind,
        held=pd.DataFrame(held, columns=_HELD),
        sets=pd.DataFrame(sets, columns=_SETS),
        year=str(request.year) if request else None,
        lacking=pd.DataFrame(_lacking(request, provenance) if request else [], columns=_LACKING),
        studies=pd.DataFrame(studies, columns=["study_id", "kind", "basis", "title"]),
        damaged=damaged,
        doing_without=pd.DataFrame(_doing_without(provenance), columns=_LACKING),
    )


def _held(store: Store, table: Contract, part: str) -> list[tuple[str, str, str, int, bool | None, float | None]]:
    rows = store.read(table.name, [part])
    if table.replace in ("table", "date"):
        by = {"series": ""}
    else:
        by = {name: rows[name] for name in table.series if rows[name].dtype == "str"}
    counts = pd.DataFrame(
        {
            **by,
            "_month": part if table.by_month else rows[table.time].dt.strftime("%Y-%m"),
            "_seconds": rows.get("interval_seconds", SECONDS_PER_HOUR),
        },
        index=rows.index,
    )
    whole_seconds = len(month_window(part, part).hours()) * SECONDS_PER_HOUR if table.by_month else None
    sums = counts.groupby([*by, "_month"])["_seconds"].agg(["size", "sum"])
    return [
        (
            table.name,
            " ".join(key[:-1]).strip(),
            key[-1],
            int(size),
            bool(seconds == whole_seconds) if whole_seconds else None,
            (whole_seconds - seconds) / SECONDS_PER_HOUR if whole_seconds else None,
        )
        for key, size, seconds in sums.itertuples()
    ]


def _lacking(request: Request, provenance: Provenance) -> list[tuple[str, str, str, str]]:
    about = known_keys()
    lacking = [
        ("rules", key, "no value", f"{about[key].description} Give {about[key].expected} in a scenario, under [rules].")
        for key in request.missing
    ]
    for need in provenance.needs:
        if lack := need.describe_lack():
            lacking.append((need.table_name, need.subject, lack, need.remedy))
    return lacking


def _doing_without(provenance: Provenance) -> list[tuple[str, str, str, str]]:
    remedy = (
        "The winter-to-summer ratio then goes unadjusted, and the set is indicative. Run `capcurve import events "
        "FILE`; a file with only its header declares that there were none."
    )
    missing = any(each.code == "no_events" for each in provenance.substitutions)
    return [("resource_events", "entries and exits", "no list of events is held", remedy)] if missing else []
