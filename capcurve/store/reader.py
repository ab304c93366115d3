"""Reading a store: its Parquet tables and its published sets, each checked against its checksum."""

from __future__ import annotations

import os
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from itertools import product
from pathlib import Path
from typing import TypeVar

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet
from pydantic import TypeAdapter

from capcurve.config import PathLike
from capcurve.contracts import INTERVAL_TABLES, contract
from capcurve.errors import InputError, did_you_mean
from capcurve.model.calendar import CapabilityYear
from capcurve.results import (
    FORECAST_FILE,
    PARAMETERS_FILE,
    PLAN_FILE,
    Forecast,
    Note,
    ParameterSet,
    StoredPlan,
    UsedRule,
)
from capcurve.store.atomic import sha256
from capcurve.store.catalog import Catalog, Role, SetEntry, StoredFile, read_catalog
from capcurve.store.notices import notices
from capcurve.store.sharing import read_stored

DEFAULT_STORE = "data/store"
# Four years of two hourly tables.
_PIECES_REMEMBERED = 100


def store_path(given: PathLike | None, default: str = DEFAULT_STORE) -> Path:
    return Path(given or os.environ.get("CAPCURVE_STORE") or default).expanduser().absolute()


def is_intact(root: Path, file: StoredFile) -> bool:
    path = root / file.path
    return path.is_file() and sha256(read_stored(path)) == file.sha256


def checked_bytes(root: Path, file: StoredFile) -> bytes:
    path = root / file.path
    data = read_stored(path) if path.is_file() else None
    if data is None or sha256(data) != file.sha256:
        state = "is missing" if data is None else "has changed since it was written"
        raise InputError(f"{path} {state}. Run `capcurve repair`, or restore it from a backup.")
    return data


def read_parquet(root: Path, file: StoredFile) -> pa.Table:
    return pyarrow.parquet.ParquetFile(pa.BufferReader(checked_bytes(root, file))).read()


def part_path(table: str, part: str, checksum: str) -> str:
    return f"tables/{table}/{part}.{checksum[:12]}.parquet"


@dataclass(frozen=True, repr=False)
class PublishedSet:
    """A set in a store. `parameters` never changes; `role`, `effective_date` and `notices` can."""

    parameters: ParameterSet
    role: Role
    effective_date: date | None
    store: Path
    folder: Path
    _entry: SetEntry
    # What has been learned about it since it was stored.
    notices: tuple[Note, ...] = ()

    @property
    def stale(self) -> bool:
        """Whether its inputs or the year before have changed since it was computed. `notices` say how."""
        return any(notice.code == "stale" for notice in self.notices)

    @property
    def standing(self) -> str:
        """Such as "official, effective 2020-05-01, stale"."""
        effective = [f"effective {self.effective_date}"] if self.effective_date else []
        return ", ".join([self.role.replace("_", "-"), *effective, *(["stale"] if self.stale else [])])

    def __repr__(self) -> str:
        held = self.parameters
        points = ", ".join(f"{n} {p.summer.reference_point_usd_per_kw_month:.2f}" for n, p in held.localities.items())
        return (
            f"<PublishedSet {held.id}: {held.capability_year}, {held.basis}, {self.standing}; "
            f"summer reference points {points} $/kW-month of ICAP>"
        )

    def table(self, name: str) -> pd.DataFrame:
        """One of the set's result tables, such as `net_eas_states`. docs/tables.md lists them."""
        names = [Path(file).stem for file in self._entry.files if file.startswith("tables/")]
        if name not in names:
            raise InputError(f"Set {self.parameters.id} has no table '{name}'. {did_you_mean(name, names)}")
        return contract(name).to_frame(read_parquet(self.store, self._entry.files[f"tables/{name}.parquet"]))


Result = TypeVar("Result")


class Store:
    """A store as its catalog stood when it was opened."""

    def __init__(self, root: Path, catalog: Catalog) -> None:
        self.root = root
        self.catalog = catalog
        self._pieces: dict[tuple[str, tuple[str, ...]], pa.Table] = {}

    @staticmethod
    def open(root: Path, *, missing_ok: bool = False) -> Store:
        catalog = read_catalog(root)
        if catalog is None and not missing_ok:
            raise InputError(
                f"There is no store at {root}. Name one with --store or CAPCURVE_STORE, or start one with "
                "`capcurve import`, `capcurve backfill` or `capcurve demo`."
            )
        return Store(root, catalog or Catalog())

    def steadily(self, look: Callable[[Store], Result]) -> Result:
        """`look`, again if a run replaced tables meanwhile: it removes the old files, which is no damage."""
        store = self
        while True:
            try:
                outcome: Result | InputError = look(store)
            except InputError as error:
                outcome = error
            now = Store.open(self.root, missing_ok=True)
            if now.catalog.tables == store.catalog.tables:
                if isinstance(outcome, InputError):
                    raise outcome
                return outcome
            store = now

    def read(self, table: str, parts: Iterable[str] | None = None, zones: Sequence[str] | None = None) -> pd.DataFrame:
        """An input table: all of it, or some months and zones."""
        held = self.catalog.tables.get(table, {})
        pieces = [contract(table).conformed(contract(table).arrow_schema.empty_table())]
        for part in sorted(held if parts is None else held.keys() & set(parts)):
            pieces.append(self._piece(table, held[part], zones))
        return contract(table).to_frame(pa.concat_tables(pieces))

    def _piece(self, table: str, file: StoredFile, zones: Sequence[str] | None) -> pa.Table:
        """Some zones' hours are remembered, since one year's window is mostly the next year's too."""
        if zones is None:
            return contract(table).conformed(read_parquet(self.root, file))
        if (piece := self._pieces.pop(key := (file.sha256, tuple(zones)), None)) is None:
            whole = self._piece(table, file, None)
            piece = whole.filter(pc.is_in(whole["zone"], pa.array(zones, pa.string())))
        # Intervals would take hundreds of megabytes.
        if table not in INTERVAL_TABLES.values():
            self._pieces = dict([*self._pieces.items(), (key, piece)][-_PIECES_REMEMBERED:])
        return piece

    def read_version(self, table: str, part: str, checksum: str | None) -> pd.DataFrame:
        """A part that may since have been replaced, by the start of its checksum. None is a part without rows."""
        if checksum is None:
            return contract(table).empty()
        path = self.root / part_path(table, part, checksum)
        if not path.is_file() or not sha256(data := read_stored(path)).startswith(checksum):
            raise InputError(f"{path} is missing or damaged.")
        return contract(table).to_frame(pyarrow.parquet.ParquetFile(pa.BufferReader(data)).read())

    def parameters(self, set_id: str) -> ParameterSet:
        file = self.catalog.sets[set_id].files[PARAMETERS_FILE]
        return ParameterSet.model_validate_json(checked_bytes(self.root, file))

    def published(self, set_id: str) -> PublishedSet:
        entry, parameters = self.catalog.sets[set_id], self.parameters(set_id)
        role, effective = self.catalog.role(set_id), self.catalog.effective_date(set_id)
        return PublishedSet(
            parameters, role, effective, self.root, self.root / entry.folder, entry, notices(self, set_id)
        )

    def plan(self, set_id: str) -> StoredPlan:
        if file := self.catalog.sets[set_id].files.get(PLAN_FILE):
            return TypeAdapter(StoredPlan).validate_json(checked_bytes(self.root, file))
        # Format 1 has one list for all localities. In it the scenario's value wins, and then the narrowest scope.
        parameters, plan = self.parameters(set_id), {}
        for name, place in parameters.localities.items():
            found: dict[str, UsedRule] = {}
            scopes = ("", f"zone.{place.zone}.", f"locality.{name}.")
            for given, scope, rule in product((False, True), scopes, parameters.rules):
                if rule.from_scenario == given and rule.key == scope + rule.bare_key:
                    found[rule.bare_key] = rule
            plan[name] = {"all": list(found.values())}
        return plan

    def set_tables(self, set_id: str, names: Collection[str] | None = None) -> dict[str, pd.DataFrame]:
        """A set's result tables and pinned inputs."""
        files = {
            Path(name).stem: file for name, file in self.catalog.sets[set_id].files.items() if name.endswith(".parquet")
        }
        return {
            name: contract(name).to_frame(read_parquet(self.root, file))
            for name, file in files.items()
            if not names or name in names
        }

    def study_table(self, study_id: str, name: str) -> pd.DataFrame:
        files = self.catalog.studies[study_id].files
        names = [Path(file).stem for file in files if file.startswith("tables/")]
        if name not in names:
            raise InputError(f"Study {study_id} has no table '{name}'. {did_you_mean(name, names)}")
        return contract(name).to_frame(read_parquet(self.root, files[f"tables/{name}.parquet"]))

    def forecast(self, study_id: str) -> Forecast:
        return Forecast.model_validate_json(
            checked_bytes(self.root, self.catalog.studies[study_id].files[FORECAST_FILE])
        )

    def validation_of(self, set_or_study_id: str) -> pd.DataFrame:
        entry = self.catalog.sets.get(set_or_study_id) or self.catalog.studies[set_or_study_id]
        file = self.catalog.validations[entry.run_id]
        return contract("validation_results").to_frame(read_parquet(self.root, file))

    def official(self, year: CapabilityYear) -> PublishedSet | None:
        set_id = self.catalog.official_id(str(year))
        return self.published(set_id) if set_id else None

    def in_effect(self, day: date) -> PublishedSet:
        year = str(CapabilityYear.containing(day))
        started = [term for term in self.catalog.terms.get(year, []) if term.effective_date <= day]
        if not started:
            dated = f" --replace --effective {day}" if year in self.catalog.terms else ""
            raise InputError(f"No set is in effect on {day}. Run `capcurve update {year}{dated}`.")
        return self.published(started[-1].set_id)

    def find(self, year_or_id: str | None) -> PublishedSet:
        return self.published(self.find_id(year_or_id))

    def find_id(self, year_or_id: str | None) -> str:
        """A year's official set, a set by the start of its id, or else the latest year's official set."""
        sets, terms = self.catalog.sets, self.catalog.terms
        if study := self.catalog.studies.get(year_or_id or ""):
            raise InputError(f"{year_or_id} is a study, not a set. Its report is in {self.root / study.folder}.")
        if not sets:
            raise InputError(f"The store {self.root} has no published set. Run `capcurve update`.")
        if year_or_id is None:
            return terms[max(terms)][-1].set_id if terms else list(sets)[-1]
        if "/" in year_or_id or "-" in year_or_id:
            if official := self.catalog.official_id(str(CapabilityYear.parse(year_or_id))):
                return official
        elif len(matching := [set_id for set_id in sets if set_id.startswith(year_or_id)]) == 1:
            return matching[0]
        held = "; ".join(f"{i} ({e.capability_year}, {self.catalog.role(i)})" for i, e in list(sets.items())[-12:])
        raise InputError(f"'{year_or_id}' names no official set and no single id. The latest sets are: {held}.")
