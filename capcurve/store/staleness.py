"""Whether the store has overtaken a set: a value that it read has changed, or the year before has.

A set keeps a `Watch` on the series and dates that it read. Each commit looks only at the files that it replaced, and
leaves its verdict in the catalog, so that look-ups read no table.
"""

from __future__ import annotations

import json
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from datetime import date, timedelta
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from capcurve.contracts import contract, contracts
from capcurve.errors import InputError
from capcurve.model.calendar import CapabilityYear, describe_days
from capcurve.model.places import LOCALITY_ZONES
from capcurve.results import Note, ParameterSet, note
from capcurve.store.atomic import sha256
from capcurve.store.catalog import SetEntry, Watch
from capcurve.store.merge import credited_ids

if TYPE_CHECKING:
    from capcurve.store.reader import Store

# The digest of rows that were never seen as the set saw them. They are judged by the files that they come from.
_UNKNOWN = "?"
# A quote holds until the next, so these reach every day of the window.
_QUOTES = ("fuel_prices", "emission_prices")
_IN_WORDS = {
    "lbmp_hourly": "hourly energy prices",
    "lbmp_intervals": "5-minute energy prices",
    "reserve_prices_hourly": "reserve prices",
    "reserve_prices_intervals": "5-minute reserve prices",
    "emission_prices": "allowance prices",
    "available_icap": "figures of available ICAP",
    "index_releases": "cost indices",
    "resource_events": "entries and exits",
    "postings": "imported postings",
}


def watch_set(
    store: Store,
    set_id: str,
    drawn: Mapping[str, pd.DataFrame],
    last_year: ParameterSet | None,
    posted: Collection[str],
) -> None:
    """Start afresh, for a set that has just been computed. `drawn` has, by table, the rows that reached it.

    Where last year's price is `posted`, it does not come from `last_year`.
    """
    entry = store.catalog.sets[set_id]
    entry.watches = list(_watches(store.parameters(set_id), drawn))
    for watch in entry.watches:
        watch.files = _files_now(store, watch)
    entry.last_year_id = last_year.id if last_year else None
    entry.last_year_prices = {name: _price(last_year, name) for name in _collared(store, set_id) if name not in posted}
    carried = [s for s in store.parameters(set_id).substitutions if s.code == "wsr_carried"]
    entry.last_year_wsrs = {name: _wsr(last_year, name) for name in (s.subject.split(".")[1] for s in carried)}


def judge_sets(store: Store) -> None:
    """Bring each set's `stale` up to the catalog that is about to be committed."""
    for entry in store.catalog.sets.values():
        # Damage is for `verify` to report. The last verdict stands meanwhile.
        with suppress(InputError):
            entry.stale = _judged(store, entry)


def causes(store: Store, set_id: str) -> list[Note]:
    """Why the set is stale, if it is. One that no commit has judged yet is judged now."""
    entry = store.catalog.sets[set_id]
    if entry.stale is None:
        with suppress(InputError):
            entry.stale = _judged(store, entry)
    return entry.stale or []


def _judged(store: Store, entry: SetEntry) -> list[Note]:
    if entry.watches is None:
        _watch_old_set(store, entry)
    found = []
    for table in dict.fromkeys(watch.table for watch in entry.watches or []):
        changed: dict[str, list[str]] = {}
        for watch in (watch for watch in entry.watches or [] if watch.table == table):
            _look_again(store, entry, watch)
            changed |= {part: [*changed.get(part, []), *ids] for part, ids in watch.changed.items()}
        found += [_inputs_note(store, entry, table, changed)] if changed else []
    return [*found, *_last_year_notes(store, entry)]


def _watches(parameters: ParameterSet, drawn: Mapping[str, pd.DataFrame]) -> Iterator[Watch]:
    window, places = parameters.window, parameters.localities
    # What the set had to do without counts too, since it may arrive.
    lacked = {each.fields.get("table") or each.subject.split(",")[0] for each in parameters.substitutions}
    if any(each.subject == "collar" and each.code in ("", "collar_skipped") for each in parameters.substitutions):
        lacked.add("postings")
    if any(each.code == "wsr_carried" for each in parameters.substitutions):
        lacked.add("available_icap")
    zones = sorted({place.zone for place in places.values() if place.net_eas_steps})
    counted = [name for name, place in places.items() if "wsr" not in place.given]
    sold = {json.loads(rule.value) for rule in parameters.rules if rule.key.endswith(".reserve_product")}
    for table in contracts("input"):
        rows = drawn.get(table.name, table.empty())
        if rows.empty and table.name not in lacked and (table.name not in drawn or table.by_month):
            continue
        columns = [
            c for c in table.names if not c.endswith(("source_id", "source_ids", "from_intervals", "from_later_report"))
        ]
        if table.name.startswith("reserve_prices") and sold:
            columns = [c for c in columns if c not in table.measures or c.removesuffix("_usd_per_mwh") in sold]
        days = sorted(rows["market_date" if table.by_month else table.time].drop_duplicates().dt.date)
        first, last = min([*days[:1], window.start]), max([*days[-1:], window.end])
        watch = Watch(table=table.name, columns=columns, first=first, last=last)
        if table.by_month:
            watch.where = {"zone": sorted({*zones, *rows["zone"].unique()})}
        elif table.name in _QUOTES:
            # Prices that name no hub stand in until the hub's own arrive.
            series = {name: sorted(rows[name].unique()) for name in table.series if table.name not in lacked}
            watch.where = {name: values for name, values in series.items() if values and "" not in values}
        elif table.name == "available_icap":
            watch.where = {"locality": counted}
        elif table.name == "resource_events":
            watch.where = {"zone": sorted({zone for name in counted for zone in LOCALITY_ZONES[name]})}
            watch.first, watch.last = date(1900, 1, 1), window.end
        elif table.name == "postings":
            due = CapabilityYear.parse(parameters.capability_year).shifted(-1).due_by
            watch.where, watch.days = {"locality": list(places)}, sorted({*days, due})
        else:
            for key, own in rows.groupby(table.series):
                where = {name: [str(value)] for name, value in zip(table.series, key, strict=True)}
                yield Watch(**{**watch.model_dump(), "where": where, "days": sorted(set(own[table.time].dt.date))})
            continue
        yield watch


def _watch_old_set(store: Store, entry: SetEntry) -> None:
    """A set from before there were watches. What it read is worked out from what it pinned and the files it lists."""
    # Here, since it loads the readers, which a look-up does not otherwise need.
    from capcurve.sources.files import kinds_of

    parameters, sources = store.parameters(entry.set_id), store.catalog.sources
    pinned = [Path(name).stem for name in entry.files if name.startswith("inputs/")]
    drawn = store.set_tables(entry.set_id, [name for name in pinned if name != "lbmp_intervals"] or ["none"])
    if "tables/dispatch_inputs_hourly.parquet" in entry.files:
        zones = sorted({place.zone for place in parameters.localities.values() if place.net_eas_steps})
        stand_in = pd.DataFrame({"zone": zones, "market_date": pd.Timestamp(entry.window_start)})
        tables = ["lbmp_hourly", "reserve_prices_hourly", *({"lbmp_intervals"} & set(pinned))]
        drawn |= dict.fromkeys(tables, stand_in)
        for name, days_before in zip(_QUOTES, (7, 120), strict=True):
            rows = store.read(name)
            near = rows["price_date"].dt.date.between(entry.window_start - timedelta(days_before), entry.window_end)
            drawn[name] = rows[near & rows["source_id"].isin(entry.source_ids)]
    watches = list(_watches(parameters, drawn))
    since = {source.kind for source in sources.values() if source.stored_at_utc > entry.published_at_utc}
    since |= {sources[each].kind for each in entry.source_ids if sources[each].state != "current"}
    for watch in watches:
        # Only a table that a later file could have reached needs its rows read, which is slow.
        files, untouched = _files_now(store, watch), not since.intersection(kinds_of(watch.table))
        watch.files, watch.digests = (files, {}) if untouched else ({}, dict.fromkeys(files, _UNKNOWN))
    collars = {name: parameters.localities[name].collar for name in _collared(store, entry.set_id)}
    entry.last_year_prices = {name: c.last_year_usd_per_kw_month if c else None for name, c in collars.items()}
    entry.watches = watches


def _files_now(store: Store, watch: Watch) -> dict[str, str]:
    first, last = f"{watch.first:%Y-%m}", f"{watch.last:%Y-%m}"
    parts = store.catalog.tables.get(watch.table, {})
    return {part: file.sha256[:12] for part, file in parts.items() if part == "all" or first <= part <= last}


def _look_again(store: Store, entry: SetEntry, watch: Watch) -> None:
    now = _files_now(store, watch)
    for part in sorted(part for part in {*now, *watch.files} if now.get(part) != watch.files.get(part)):
        if part not in watch.digests:
            # The file that the set read is still there: it is removed only after the commit that replaces it.
            try:
                before = store.read_version(watch.table, part, watch.files.get(part))
                watch.digests[part] = _digest(store, watch, watched(watch, before))
            except InputError:
                watch.digests[part] = _UNKNOWN
        rows = watched(watch, store.read(watch.table, [part]))
        digest, ids = _digest(store, watch, rows), credited_ids(contract(watch.table), rows, watch.columns)
        others = sorted(ids - set(entry.source_ids))
        if watch.digests[part] == _UNKNOWN and not _overtaken_by(store, entry, others):
            watch.digests[part] = digest
        watch.changed.pop(part, None)
        watch.changed |= {} if digest == watch.digests[part] else {part: others}
    watch.files = now


def _overtaken_by(store: Store, entry: SetEntry, others: list[str]) -> bool:
    """Whether any of these files came after the set, or took the place of one that it lists."""
    sources = store.catalog.sources
    displaced = {sources[each].kind for each in entry.source_ids if sources[each].state != "current"}
    return any(sources[i].stored_at_utc > entry.published_at_utc or sources[i].kind in displaced for i in others)


def watched(watch: Watch, rows: pd.DataFrame) -> pd.DataFrame:
    table = contract(watch.table)
    days = rows["market_date" if table.by_month else table.time]
    span = days.between(pd.Timestamp(watch.first), pd.Timestamp(watch.last))
    inside = days.isin(pd.DatetimeIndex(watch.days)) if watch.days else span
    for name, values in watch.where.items():
        inside &= rows[name].astype("str").isin(values)
    return rows[inside].dropna(subset=[name for name in table.measures if name in watch.columns], how="all")


def _digest(store: Store, watch: Watch, rows: pd.DataFrame) -> str:
    """Of the values, and of whether they are stand-ins. The same values from another file change nothing."""
    table, marked = contract(watch.table), [i for i, source in store.catalog.sources.items() if source.stand_in]
    marks = {f"{c} stands in": table.sources(rows, c).isin(marked) for c in table.measures if c in watch.columns}
    values = rows[watch.columns].assign(**marks)
    return sha256(values.to_json(orient="values", date_format="iso", date_unit="s", double_precision=9).encode())[:12]


def _inputs_note(store: Store, entry: SetEntry, table: str, changed: Mapping[str, list[str]]) -> Note:
    sources, months = store.catalog.sources, sorted(part for part in changed if part != "all")
    ids = sorted({each for ids in changed.values() for each in ids}, key=lambda each: sources[each].stored_at_utc)
    names = list(dict.fromkeys(sources[each].file_name for each in ids))
    when = f" for {describe_days(pd.DatetimeIndex(months), 'M', most=3)}" if months else ""
    more = f" and {len(names) - 3} more" if len(names) > 3 else ""
    how = f"now from {', '.join(names[:3])}{more}" if names else "by an import or an undo"
    what = _IN_WORDS.get(table, table.replace("_", " "))
    detail = f"The {what}{when} have changed since the set was computed ({how})."
    return note("stale", table, detail, table=table, months=months, source_ids=ids)


def _collared(store: Store, set_id: str) -> list[str]:
    """The localities whose collar looks to the store for last year's price."""
    given = {
        name: {rule.bare_key for rules in steps.values() for rule in rules if rule.value != "null"}
        for name, steps in store.plan(set_id).items()
    }
    own = "last_year_reference_point_usd_per_kw_month"
    return [name for name, keys in given.items() if "collar_max_rise" in keys and own not in keys]


def _price(parameters: ParameterSet | None, locality: str) -> float | None:
    place = parameters.localities.get(locality) if parameters else None
    return place.summer.reference_point_usd_per_kw_month if place else None


def _wsr(parameters: ParameterSet | None, locality: str) -> float | None:
    return parameters.localities[locality].wsr if parameters and locality in parameters.localities else None


def _last_year_notes(store: Store, entry: SetEntry) -> list[Note]:
    year = str(CapabilityYear.parse(entry.capability_year).shifted(-1))
    official = store.catalog.official_id(year)
    # In a range of drafts or what-ifs, each builds on the one before.
    if all(i and store.catalog.role(i) in ("draft", "what_if") for i in (entry.set_id, entry.last_year_id)):
        return []
    parameters = store.parameters(official) if official and (entry.last_year_prices or entry.last_year_wsrs) else None
    found = []
    for what, figures, figure, digits in (
        ("reference point, which the collar is set around,", entry.last_year_prices, _price, 2),
        ("winter-to-summer ratio, which can be carried forward,", entry.last_year_wsrs, _wsr, 4),
    ):
        moves = [
            f"{name} from " + " to ".join("none" if each is None else f"{each:.{digits}f}" for each in (then, now))
            for name, then in figures.items()
            if (now := figure(parameters, name)) != then
        ]
        detail = f"The official {year} {what} has changed: {'; '.join(moves)}."
        found += [note("stale", year, detail, capability_year=year, set_id=official)] if moves else []
    return found
