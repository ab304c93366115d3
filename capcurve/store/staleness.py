"""Whether the store has overtaken a set: a value that it read has changed, or the year before has."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Iterator, Mapping
from contextlib import suppress
from datetime import date

import pandas as pd

from capcurve.contracts import column_bytes, contract, contracts
from capcurve.errors import InputError
from capcurve.model.calendar import CapabilityYear, describe_days, month_window
from capcurve.model.places import LOCALITY_ZONES
from capcurve.results import PARAMETERS_FILE, Note, ParameterSet, note
from capcurve.store.atomic import sha256
from capcurve.store.entries import Read, Run, Selection
from capcurve.store.fold import credited_ids
from capcurve.store.tables import Tables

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


def selections(parameters: ParameterSet, drawn: Mapping[str, pd.DataFrame]) -> Iterator[Selection]:
    """What a set read, given the rows that reached it. What it had to do without counts too, since it may arrive."""
    window, places = parameters.window, parameters.localities
    codes = {each.code for each in parameters.substitutions}
    lacked = {each.fields.get("table") or each.subject.split(",")[0] for each in parameters.substitutions}
    lacked |= {"postings"} if "collar" in lacked else set()
    lacked |= {"available_icap"} if "wsr_carried" in codes else set()
    zones = {place.zone for place in places.values() if place.net_eas_steps}
    counted = [name for name, place in places.items() if "wsr" not in place.given]
    sold = {json.loads(rule.value) for rule in parameters.rules if rule.key.endswith(".reserve_product")}
    for table in contracts("input"):
        rows = drawn.get(table.name, table.empty())
        if rows.empty and table.name not in lacked and (table.name not in drawn or table.by_month):
            continue
        columns = [c for c in table.names if not c.endswith(("source_id", "source_ids")) and c != table.outranked_if]
        if table.name.startswith("reserve_prices") and sold:
            columns = [c for c in columns if c not in table.measures or c.removesuffix("_usd_per_mwh") in sold]
        days = sorted(rows["market_date" if table.by_month else table.time].drop_duplicates().dt.date)
        first, last = min([*days[:1], window.start]), max([*days[-1:], window.end])
        narrowed: list[dict[str, object]]
        if table.by_month:
            narrowed = [{"where": {"zone": sorted({*zones, *rows["zone"].unique()})}}]
        elif table.name in _QUOTES:
            # Prices that name no hub stand in until the hub's own arrive.
            series = {name: sorted(rows[name].unique()) for name in table.series if table.name not in lacked}
            narrowed = [{"where": {name: values for name, values in series.items() if values and "" not in values}}]
        elif table.name == "available_icap":
            narrowed = [{"where": {"locality": counted}}]
        elif table.name == "resource_events":
            within = sorted({zone for name in counted for zone in LOCALITY_ZONES[name]})
            narrowed = [{"where": {"zone": within}, "first": date(1900, 1, 1), "last": window.end}]
        elif table.name == "postings":
            due = CapabilityYear.parse(parameters.capability_year).shifted(-1).due_by
            narrowed = [{"where": {"locality": list(places)}, "days": sorted({*days, due})}]
        elif table.name in ("market_facts", "accreditation_factors"):
            # Those that could put its prices in UCAP.
            hours = {json.loads(rule.value) for rule in parameters.rules if rule.key.endswith("battery.duration_hours")}
            classes = sorted({*(f"storage_{each:g}h" for each in hours), *rows.get("resource_class", [])})
            quantities = ["plant_derate", "plant_accreditation_factor", "fleet_derate"]
            names = {"quantity": quantities} if table.name == "market_facts" else {"resource_class": classes}
            start = CapabilityYear.parse(parameters.capability_year).days.start
            narrowed = [{"where": {"locality": list(places), **names}, "days": [start]}]
        else:
            # An index's own periods; in table index_releases, those of the release that was read and of corrections.
            narrowed = [
                {
                    "where": {"series": [name]}
                    | ({"release": ["", *own["release"].unique()]} if "release" in own else {}),
                    "days": sorted(set(own[table.time].dt.date)),
                }
                for name, own in rows.groupby("series")
            ]
        for fields in narrowed:
            yield Selection.model_validate(
                {"table": table.name, "columns": columns, "first": first, "last": last} | fields
            )


def parts_selected(store: Tables, selection: Selection) -> list[str]:
    first, last = f"{selection.first:%Y-%m}", f"{selection.last:%Y-%m}"
    return [part for part in store.parts(selection.table) if part == "all" or first <= part <= last]


def selected(selection: Selection, rows: pd.DataFrame) -> pd.DataFrame:
    table = contract(selection.table)
    days = rows["market_date" if table.by_month else table.time]
    span = days.between(pd.Timestamp(selection.first), pd.Timestamp(selection.last))
    inside = days.isin(pd.DatetimeIndex(selection.days)) if selection.days else span
    for name, values in selection.where.items():
        inside &= rows[name].astype("str").isin(values)
    return rows[inside].dropna(subset=[name for name in table.measures if name in selection.columns], how="all")


def as_read(store: Tables, selection: Selection) -> Read:
    parts = parts_selected(store, selection)
    seen = {part: (store.recipe(selection.table, part), digest(store, selection, part)[0]) for part in parts}
    return Read(selection=selection, seen=seen)


def digest(store: Tables, selection: Selection, part: str) -> tuple[str, list[str]]:
    """Of the selected values and whether they are stand-ins, and empty without any; and the files behind them."""
    if part != "all":
        # So that sets with other windows share the work.
        month = month_window(part, part)
        selection = selection.model_copy(
            update={"first": max(selection.first, month.start), "last": min(selection.last, month.end)}
        )
    key = f"{store.recipe(selection.table, part)} {sha256(selection.model_dump_json().encode())[:16]}"
    if key not in store.index.digests:
        table = contract(selection.table)
        rows = selected(selection, store.read(table.name, [part], selection.where.get("zone")))
        stand_ins = [each for each, source in store.catalog.sources.items() if source.stand_in]
        marks = [table.sources(rows, name).isin(stand_ins) for name in table.measures if name in selection.columns]
        found = hashlib.sha256(b"\n".join(map(column_bytes, [*(rows[name] for name in selection.columns), *marks])))
        behind = sorted(credited_ids(table, rows, selection.columns))
        store.index.digests[key] = found.hexdigest()[:16] if len(rows) else "", behind
    return store.index.digests[key]


def deciding_run(store: Tables, set_id: str) -> Run:
    """The last one. A what-if may read its own files, so it counts only for a set that nothing else gave."""
    runs = store.catalog.runs[set_id]
    return next((run for run in reversed(runs) if run.purpose != "what_if"), runs[-1])


def causes(store: Tables, set_id: str) -> list[Note]:
    """Why the set is stale, if it is."""
    run, by_table = deciding_run(store, set_id), dict[str, dict[str, set[str]]]()
    for read in run.reads:
        selection = read.selection
        for part in {*read.seen, *parts_selected(store, selection)}:
            recipe, then = read.seen.get(part, ("", ""))
            if recipe == store.recipe(selection.table, part):
                continue
            try:
                now, behind = digest(store, selection, part)
            except InputError:
                # Its imports have changed, and what they give cannot be told until they are repaired.
                now, behind = "damaged", []
            if now != then:
                others = set(behind) - set(run.source_ids)
                by_table.setdefault(selection.table, {}).setdefault(part, set()).update(others)
    found = [_inputs_note(store, table, changed) for table, changed in by_table.items()]
    with suppress(InputError):
        found += _last_year_notes(store, run)
    return found


def _inputs_note(store: Tables, table: str, changed: Mapping[str, set[str]]) -> Note:
    sources, months = store.catalog.sources, sorted(part for part in changed if part != "all")
    ids = sorted({each for ids in changed.values() for each in ids}, key=lambda each: sources[each].stored_at_utc)
    names = list(dict.fromkeys(sources[each].file_name for each in ids))
    when = f" for {describe_days(pd.DatetimeIndex(months), 'M', most=3)}" if months else ""
    more = f" and {len(names) - 3} more" if len(names) > 3 else ""
    how = f"now from {', '.join(names[:3])}{more}" if names else "by an import or an undo"
    what = _IN_WORDS.get(table, table.replace("_", " "))
    detail = f"The {what}{when} have changed since the set was computed ({how})."
    return note("stale", table, detail, table=table, months=months, source_ids=ids)


def price_in(parameters: ParameterSet | None, locality: str) -> float | None:
    place = parameters.localities.get(locality) if parameters else None
    return place.summer.reference_point_usd_per_kw_month if place else None


def wsr_in(parameters: ParameterSet | None, locality: str) -> float | None:
    return parameters.localities[locality].wsr if parameters and locality in parameters.localities else None


def _last_year_notes(store: Tables, run: Run) -> list[Note]:
    catalog = store.catalog
    year = str(CapabilityYear.parse(catalog.results[run.id].capability_year).shifted(-1))
    official, parameters = catalog.official_id(year), None
    # In a range of drafts or what-ifs, each builds on the one before.
    if all(each and catalog.role(each) in ("draft", "what_if") for each in (run.id, run.last_year_id)):
        return []
    if official and (run.last_year_prices or run.last_year_wsrs):
        parameters = ParameterSet.model_validate_json(
            store.checked_bytes(catalog.results[official].files[PARAMETERS_FILE])
        )
    found = []
    for what, figures, figure, digits in (
        ("reference point, which the collar is set around,", run.last_year_prices, price_in, 2),
        ("winter-to-summer ratio, which can be carried forward,", run.last_year_wsrs, wsr_in, 4),
    ):
        moves = [
            f"{name} from " + " to ".join("none" if each is None else f"{each:.{digits}f}" for each in (then, now))
            for name, then in figures.items()
            if (now := figure(parameters, name)) != then
        ]
        detail = f"The official {year} {what} has changed: {'; '.join(moves)}."
        found += [note("stale", year, detail, capability_year=year, set_id=official)] if moves else []
    return found
