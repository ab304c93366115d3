"""Reading a store's sets and studies, each file checked against its checksum."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import pandas as pd
from pydantic import TypeAdapter

from capcurve.errors import InputError, did_you_mean
from capcurve.model.calendar import CapabilityYear
from capcurve.results import FORECAST_FILE, PARAMETERS_FILE, PLAN_FILE, Forecast, Note, ParameterSet, StoredPlan
from capcurve.store.catalog import Role
from capcurve.store.notices import notices
from capcurve.store.tables import Tables


@dataclass(frozen=True, repr=False)
class PublishedSet:
    """A set in a store. `parameters` never changes; `role`, `effective_date` and `notices` can."""

    parameters: ParameterSet
    role: Role
    effective_date: date | None
    store: Path
    folder: Path
    _opened: Store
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
        return self._opened.result_table(self.parameters.id, name)


class Store(Tables):
    """A store as it stood when it was opened."""

    # By year, the draft or what-if that the later years of one run build on.
    as_if_official: Mapping[str, str] = {}

    def file_of(self, result_id: str, name: str) -> bytes:
        return self.checked_bytes(self.catalog.results[result_id].files[name])

    def parameters(self, set_id: str) -> ParameterSet:
        return ParameterSet.model_validate_json(self.file_of(set_id, PARAMETERS_FILE))

    def plan(self, set_id: str) -> StoredPlan:
        return TypeAdapter(StoredPlan).validate_json(self.file_of(set_id, PLAN_FILE))

    def forecast(self, study_id: str) -> Forecast:
        return Forecast.model_validate_json(self.file_of(study_id, FORECAST_FILE))

    def published(self, set_id: str) -> PublishedSet:
        folder = self.root / self.catalog.results[set_id].folder
        role, effective = self.catalog.role(set_id), self.catalog.effective_date(set_id)
        return PublishedSet(self.parameters(set_id), role, effective, self.root, folder, self, notices(self, set_id))

    def result_tables(self, result_id: str, names: Collection[str] | None = None) -> dict[str, pd.DataFrame]:
        """With a set's pinned inputs."""
        files = self.catalog.results[result_id].files
        by_table = {Path(name).stem: file for name, file in files.items() if name.endswith(".parquet")}
        return {name: self.frame(name, file) for name, file in by_table.items() if names is None or name in names}

    def result_table(self, result_id: str, name: str) -> pd.DataFrame:
        result = self.catalog.results[result_id]
        names = [Path(file).stem for file in result.files if file.startswith("tables/")]
        if name not in names:
            whose = "Set" if result.kind == "set" else "Study"
            raise InputError(f"{whose} {result_id} has no table '{name}'. {did_you_mean(name, names)}")
        return self.frame(name, result.files[f"tables/{name}.parquet"])

    def validation_of(self, result_id: str) -> pd.DataFrame:
        return self.frame("validation_results", self.catalog.validations[self.catalog.results[result_id].run_id])

    def official(self, year: CapabilityYear) -> ParameterSet | None:
        set_id = self.as_if_official.get(str(year)) or self.catalog.official_id(str(year))
        return self.parameters(set_id) if set_id else None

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
