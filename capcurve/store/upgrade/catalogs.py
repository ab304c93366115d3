"""An earlier catalog as entries, and a store that reads the tables which that catalog names."""

from __future__ import annotations

import json
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import product
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter

from capcurve.errors import InputError
from capcurve.results import FIRST_VERSION, PLAN_FILE, ParameterSet, StoredPlan, UsedRule
from capcurve.store.atomic import sha256
from capcurve.store.catalog import Catalog
from capcurve.store.entries import (
    Claim,
    Entry,
    Import,
    Mark,
    Publication,
    Result,
    Source,
    StoredFile,
    Undo,
    Validation,
    Withdrawal,
)
from capcurve.store.reader import Store
from capcurve.store.sharing import read_stored
from capcurve.store.tables import Index, Part

CATALOG_FILES = ("catalog.json", "catalog.copy.json")
_KEYS = {"kind", "sources", "sightings", "tables", "declared", "validations", "sets", "sweeps", "studies", "terms"}

Old = dict[str, Any]


def read_catalog(root: Path) -> Old | None:
    """The catalog or its copy, whichever is whole and knows more."""
    found = []
    for name in CATALOG_FILES:
        with suppress(OSError, ValueError, KeyError, TypeError, AttributeError):
            old = json.loads(read_stored(root / name))
            if old["format"] in (1, 2) and old.keys() >= _KEYS:
                Catalog(_entries(old))
                found.append(old)
    if not found and (any(root.glob("raw/??/" + "?" * 64 + "*")) or any(root.glob("published/*/*/parameters.json"))):
        raise InputError(f"The record of {root} is missing or damaged, and so is its copy. Restore it from a backup.")

    def knowledge(old: Old) -> tuple[int, bool]:
        withdrawals = sum(bool(entry.get("withdrawal")) for entry in old["sets"].values())
        has_its_tables = all(
            (root / file["path"]).exists() for parts in old["tables"].values() for file in parts.values()
        )
        return len(old["sources"]) + len(old["validations"]) + withdrawals, has_its_tables

    return max(found, key=knowledge, default=None)


def import_order(old: Old) -> list[Old]:
    """As recorded. Otherwise as first stored, but files that have lost no row come last: none overrode them."""
    if old.get("imports") is not None:
        return list(old["imports"])
    order = []
    for state in ("superseded", "current"):
        kinds = {key: source["kind"] for key, source in old["sources"].items() if source["state"] == state}
        for key, kind in kinds.items():
            came_together = state == "current" and kind in ("events", "resources")
            order.append({"source_id": key, "batch": [each for each in kinds if came_together and kinds[each] == kind]})
    return order


def _entries(old: Old) -> Iterator[Entry]:
    """All but the runs. Without their rows, the files of one kind count as one series."""
    if old["kind"]:
        yield Claim(kind=old["kind"])
    for key, source in old["sources"].items():
        fields = {name: source[name] for name in source.keys() & Source.model_fields.keys()}
        yield Source(**fields, series=[source["kind"]])
        if source.get("confidential"):
            yield Mark(sha256=source["sha256"])
        if source["state"] == "undone":
            yield from (Import(source_id=key, origin=source["origin"]), Undo(source_id=key))
    for taken in import_order(old):
        yield Import(source_id=taken["source_id"], origin=old["sources"][taken["source_id"]]["origin"])
    yield from (Validation(run_id=run_id, file=file) for run_id, file in old["validations"].items())
    for key, entry in (old["sets"] | old["studies"]).items():
        fields = {"kind": "set", "version": FIRST_VERSION, "stored_at_utc": entry.get("published_at_utc")} | entry
        yield Result(id=key, id_scheme=1, **{name: fields[name] for name in fields.keys() & Result.model_fields.keys()})
        if withdrawal := entry.get("withdrawal"):
            yield Withdrawal(set_id=key, why=withdrawal["why"], at_utc=withdrawal["at_utc"])
    for key, files in old["sweeps"].items():
        yield Result(
            kind="sweep", id=key, id_scheme=1, basis="", folder=f"sweeps/{key}", files=files, run_id="", version=""
        )
    yield from (Publication(**term) for terms in old["terms"].values() for term in terms)


class EarlierStore(Store):
    """A part's recipe is its checksum, and it cannot be folded again."""

    def __init__(self, root: Path, old: Old) -> None:
        super().__init__(root, Catalog(_entries(old)), Index())
        self.old = old
        self.index.tables = {
            table: {part: self.fold_part(table, part) for part in parts} for table, parts in old["tables"].items()
        }
        self.catalog = Catalog(map(self._with_its_plan, self.catalog.entries))

    def parts(self, table: str) -> list[str]:
        return sorted(self.old["tables"].get(table, {}))

    def recipe(self, table: str, part: str) -> str:
        return str(self.old["tables"].get(table, {}).get(part, {}).get("sha256", "none"))

    def fold_part(self, table: str, part: str) -> Part:
        return Part(recipe=self.recipe(table, part), file=StoredFile(**self.old["tables"][table][part]))

    def declaring(self, table: str) -> list[str]:
        return list(self.old["declared"].get(table, []))

    def states(self, source_ids: Iterable[str] | None = None) -> dict[str, str]:
        return {key: source["state"] for key, source in self.old["sources"].items()}

    def _with_its_plan(self, entry: Entry) -> Entry:
        if not isinstance(entry, Result) or entry.kind != "set" or PLAN_FILE in entry.files:
            return entry
        try:
            data = TypeAdapter(StoredPlan).dump_json(_plan_of(self.parameters(entry.id)))
        except InputError:
            return entry
        file = StoredFile(path=f"{entry.folder}/{PLAN_FILE}", sha256=sha256(data))
        self.unsaved[file.path] = data
        return entry.model_copy(update={"files": entry.files | {PLAN_FILE: file}})


def _plan_of(parameters: ParameterSet) -> StoredPlan:
    """Format 1 has one list of rules for all localities. The scenario's value wins, and then the narrowest scope."""
    plan = {}
    for name, place in parameters.localities.items():
        found: dict[str, UsedRule] = {}
        scopes = ("", f"zone.{place.zone}.", f"locality.{name}.")
        for given, scope, rule in product((False, True), scopes, parameters.rules):
            if rule.from_scenario == given and rule.key == scope + rule.bare_key:
                found[rule.bare_key] = rule
        plan[name] = {"all": list(found.values())}
    return plan
