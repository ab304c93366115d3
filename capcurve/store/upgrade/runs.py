"""What an earlier store's results read and rest on, as runs."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from datetime import timedelta
from functools import cache
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

from capcurve.contracts import INTERVAL_TABLES, contract
from capcurve.errors import InputError
from capcurve.model.calendar import CapabilityYear
from capcurve.model.intervals import hourly_means
from capcurve.results import FIRST_VERSION, StoredPlan, note
from capcurve.store.catalog import Catalog
from capcurve.store.entries import Entry, Import, Mark, Read, Run, Selection, Source, Undo
from capcurve.store.staleness import as_read, digest, parts_selected, selections
from capcurve.store.tables import Index, Tables
from capcurve.store.upgrade.catalogs import EarlierStore, Old
from capcurve.store.upgrade.imports import reread
from capcurve.store.writer import Writer

# The recipe and digest of rows that have changed since a set read them, and are no longer at hand.
_CHANGED = ("", "changed")


def run_entries(store: EarlierStore) -> Iterator[Entry]:
    old, sources = store.old, store.catalog.sources
    for key, entry in old["sets"].items():
        purpose = "what_if" if entry["what_if"] else "draft" if entry.get("draft") else "publish"
        fields: Old = {"id": key, "source_ids": entry["source_ids"], "purpose": purpose}
        # A set with a damaged file is still listed.
        with suppress(InputError):
            fields |= _of_set(store, key, entry)
            yield from (Mark(rule=rule.bare_key) for rule in store.parameters(key).rules if rule.confidential)
        scenarios = [checksum for checksum, set_id in old.get("scenario_runs", {}).items() if set_id == key]
        yield from (Run(**fields, scenario_sha256=checksum) for checksum in scenarios or [""])
    for key, entry in old["studies"].items():
        # Format 1 could lose the file behind these kinds, and a study pins too little to find it again.
        is_first = store.catalog.results[key].version == FIRST_VERSION
        suspects = [each for each, source in sources.items() if is_first and source.kind in ("reserves", "resources")]
        # Nor did a study say which sets it built on.
        earlier = [
            each
            for each, own in store.catalog.sets.items()
            if own.stored_at_utc <= store.catalog.results[key].stored_at_utc
        ]
        yield Run(id=key, source_ids=[*entry["source_ids"], *suspects], built_on=earlier)
    yield from (Run(id=key, source_ids=[]) for key in old["sweeps"])


def _of_set(store: EarlierStore, set_id: str, entry: Old) -> Old:
    fields: Old = {
        name: entry[name] for name in ("last_year_id", "last_year_prices", "last_year_wsrs") if name in entry
    }
    if entry.get("watches") is None:
        places = store.parameters(set_id).localities
        collars = {name: places[name].collar for name in _collared(store.plan(set_id))}
        fields["last_year_prices"] = {name: each and each.last_year_usd_per_kw_month for name, each in collars.items()}
        changes = list(_guessed_reads(store, set_id, entry["source_ids"]))
    else:
        names = Selection.model_fields
        changes = [
            (Selection(**{name: each[name] for name in names}), list(each["changed"])) for each in entry["watches"]
        ]
    fields["reads"] = []
    for selection, changed in changes:
        seen = {part: (store.recipe(selection.table, part), "") for part in parts_selected(store, selection)}
        fields["reads"].append(Read(selection=selection, seen=seen | dict.fromkeys(changed, _CHANGED)))
    if any([*fields.get("last_year_prices", {}).values(), *fields.get("last_year_wsrs", {}).values()]):
        year_before = str(CapabilityYear.parse(entry["capability_year"]).shifted(-1))
        candidates = [key for key, each in store.catalog.sets.items() if each.capability_year == year_before]
        fields["built_on"] = [entry["last_year_id"]] if entry.get("last_year_id") else candidates
    lost = _lost_sources(store, set_id)
    detail = "The set does not say so, but it rests on {} that stand in for the proper data: {} Run `update` again."
    fields["notices"] = [
        note("unlisted_stand_in", s.kind, detail.format(s.kind, s.stand_in)) for s in lost if s.stand_in
    ]
    return fields | {"source_ids": [*entry["source_ids"], *(source.source_id for source in lost)]}


def _collared(plan: StoredPlan) -> list[str]:
    """The localities whose collar looks to the store for last year's price."""
    given = {
        name: {rule.bare_key for rules in steps.values() for rule in rules if rule.value != "null"}
        for name, steps in plan.items()
    }
    own = "last_year_reference_point_usd_per_kw_month"
    return [name for name, keys in given.items() if "collar_max_rise" in keys and own not in keys]


def _guessed_reads(store: EarlierStore, set_id: str, listed: list[str]) -> Iterator[tuple[Selection, list[str]]]:
    """For format 1, from what the set pinned and the files that it lists; each with the parts that have changed.

    A part has changed if it holds rows of a later file, or of one that took the place of a listed one.
    """
    result, parameters, sources = store.catalog.results[set_id], store.parameters(set_id), store.catalog.sources
    window, pinned = parameters.window, {Path(name).stem for name in result.files if name.startswith("inputs/")}
    drawn = store.result_tables(set_id, pinned - {"lbmp_intervals"})
    if zones := sorted({place.zone for place in parameters.localities.values() if place.net_eas_steps}):
        first_day = pd.DataFrame({"zone": zones, "market_date": pd.Timestamp(window.start)})
        drawn |= dict.fromkeys(["lbmp_hourly", "reserve_prices_hourly", *({"lbmp_intervals"} & pinned)], first_day)
        for name, days_before in (("fuel_prices", 7), ("emission_prices", 120)):
            rows = store.read(name)
            near = rows["price_date"].dt.date.between(window.start - timedelta(days_before), window.end)
            drawn[name] = rows[near & rows["source_id"].isin(listed)]
    displaced = {sources[key].kind for key, state in store.states().items() if key in listed and state != "current"}
    later = {
        key for key, each in sources.items() if each.stored_at_utc > result.stored_at_utc or each.kind in displaced
    }
    later -= set(listed)
    for selection in selections(parameters, drawn):
        parts = parts_selected(store, selection) if later else []
        yield selection, [part for part in parts if later.intersection(digest(store, selection, part)[1])]


def _lost_sources(store: EarlierStore, set_id: str) -> list[Source]:
    """The stand-ins and confidential files that a set was dispatched on and does not list.

    Format 1 named one file for each row, though a row's values can come from several.
    """
    result, catalog = store.catalog.results[set_id], store.catalog
    listed = {source.source_id: source.kind for source in store.parameters(set_id).sources}
    suspects = [
        source
        for source in catalog.sources.values()
        if source.kind in ("prices", "reserves") and source.source_id not in listed
        if source.stand_in or source.sha256 in catalog.marked_checksums
        if source.stored_at_utc <= result.stored_at_utc
    ]
    if result.version != FIRST_VERSION or not suspects or "tables/dispatch_inputs_hourly.parquet" not in result.files:
        return []
    pinned, plan, lost = store.result_table(set_id, "dispatch_inputs_hourly"), store.plan(set_id), []
    tables_of = cache(lambda source_id: reread(store, catalog.sources[source_id]).tables)
    for source, (locality, rows), market in product(suspects, pinned.groupby("locality"), ("day_ahead", "real_time")):
        sold = next(rule.value.strip('"') for rule in plan[locality]["all"] if rule.key.endswith(".reserve_product"))
        table, own = ("lbmp_hourly", "lbmp") if source.kind == "prices" else ("reserve_prices_hourly", "reserve")
        used = rows[rows[f"{market}_{own}_fill"].isna()].set_index("interval_start_utc")[f"{market}_{own}_usd_per_mwh"]
        series = (table, f"{own if own == 'lbmp' else sold}_usd_per_mwh", market, rows["zone"].iloc[0])
        hours = _hours_given(tables_of(source.source_id), *series, used, in_part=True)
        for other in (each for each, kind in listed.items() if kind == source.kind):
            hours = hours.difference(_hours_given(tables_of(other), *series, used)) if len(hours) else hours
        lost += [source] if len(hours) and source not in lost else []
    return lost


def _hours_given(
    tables: dict[str, pd.DataFrame],
    table: str,
    column: str,
    market: str,
    zone: str,
    used: pd.Series,
    in_part: bool = False,
) -> pd.Index:
    """The hours in which a file has the price that was used; with `in_part`, also those that it covers in part."""
    rows, hours = tables.get(table, contract(table).empty()), used.index[:0]
    pieces = [rows[(rows["market"] == market) & (rows["zone"] == zone)]]
    if market == "real_time" and (intervals := tables.get(INTERVAL_TABLES[table])) is not None:
        intervals = intervals[(intervals["zone"] == zone) & intervals[column].notna()]
        pieces.append(hourly_means(intervals, [column]))
        touched = used.index.intersection(intervals["interval_start_utc"].dt.floor("h").unique())
        hours = touched.difference(pieces[-1]["interval_start_utc"]) if in_part else hours
    for piece in pieces:
        hours = hours.union(
            used.index[np.isclose(piece.set_index("interval_start_utc")[column].reindex(used.index), used)]
        )
    return hours


def record_results(old: EarlierStore, writer: Writer) -> None:
    """After the imports, so that what each set read is said of the new tables."""
    for entry in old.catalog.entries:
        if isinstance(entry, Run):
            writer.add(
                entry.model_copy(update={"reads": [_read_again(old, writer, entry, each) for each in entry.reads]})
            )
        elif not isinstance(entry, Source | Import | Undo):
            writer.add(entry)


def _read_again(old: EarlierStore, writer: Writer, run: Run, read: Read) -> Read:
    """A part that has changed is taken to have been the fold of the files that were stored before the set."""
    selection, stored_at, sources = read.selection, old.catalog.results[run.id].stored_at_utc, writer.catalog.sources
    seen = dict(as_read(writer, selection).seen)
    if changed := [part for part, then in read.seen.items() if then == _CHANGED]:
        earlier = [taken for taken in writer.catalog.imports if sources[taken.source_id].stored_at_utc <= stored_at]
        then = Tables(old.root, Catalog([*sources.values(), *earlier]), Index())
        for part in changed:
            was, now = (digest(tables, selection, part)[0] for tables in (then, writer))
            seen[part] = _CHANGED if was == now else (then.recipe(selection.table, part), was)
    return Read(selection=selection, seen=seen)
