"""The catalog: the one file that says what a store holds. Replacing it is what commits a change."""

from __future__ import annotations

import json
import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import date, datetime
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

from capcurve.errors import InputError
from capcurve.results import FIRST_VERSION, Note
from capcurve.store.sharing import read_stored

FORMAT = 2
CATALOG_FILE = "catalog.json"
# As the last run left the catalog, for `repair`.
CATALOG_COPY = "catalog.copy.json"

Role = Literal["official", "replaced", "unofficial", "what_if", "draft", "withdrawn"]
StudyKind = Literal["forecast", "preview", "clmp"]


class _Entry(BaseModel):
    model_config = ConfigDict(defer_build=True)


class StoredFile(_Entry):
    """`path` is relative to the store."""

    path: str
    sha256: str
    rows: int = 0


class Source(_Entry):
    """A raw file, and how it was read. `source_id` covers both."""

    source_id: str
    kind: str
    file_name: str
    sha256: str
    size_bytes: int
    origin: str
    options: str
    stand_in: str | None
    synthetic: bool
    confidential: bool = False
    stored_at_utc: datetime
    state: Literal["current", "superseded", "archived", "undone"] = "current"
    # What its reader warned of. They follow its rows into every set that uses them.
    warnings: list[str] = Field(default_factory=list)

    @property
    def raw_path(self) -> str:
        suffix = re.search(r"\.[A-Za-z0-9]{1,8}$", self.file_name)
        return f"raw/{self.sha256[:2]}/{self.sha256}{suffix[0].lower() if suffix else ''}"

    @property
    def raw_file(self) -> StoredFile:
        return StoredFile(path=self.raw_path, sha256=self.sha256)


class Import(_Entry):
    """One time that a file's rows were taken in. Replaying these in order gives the tables."""

    source_id: str
    # Where a file replaces a whole table or date, the files that came with it, whose rows stay.
    batch: list[str] = Field(default_factory=list)
    # By table, the parts that it has rows for. None if the store did not record this import, and its place is assumed.
    parts: dict[str, list[str]] | None = None


class FileFingerprint(_Entry):
    """What was last found at a path or address, so that a repeat need not read it."""

    source_id: str
    fingerprint: str


class Watch(_Entry):
    """Rows of an input table that a set read, or would have read had they been there."""

    table: str
    columns: list[str]
    where: dict[str, list[str]] = Field(default_factory=dict)
    # The rows from `first` to `last`, or those of just these `days`.
    first: date
    last: date
    days: list[date] = Field(default_factory=list)
    # By part: the file last looked at; the rows as the set saw them, once that file is replaced; and, where they now
    # differ, the files behind them that the set does not list.
    files: dict[str, str] = Field(default_factory=dict)
    digests: dict[str, str] = Field(default_factory=dict)
    changed: dict[str, list[str]] = Field(default_factory=dict)


class Withdrawal(_Entry):
    why: str
    at_utc: datetime
    # The days on which the set had taken effect.
    effective_dates: list[date] = Field(default_factory=list)


class SetEntry(_Entry):
    set_id: str
    capability_year: str
    basis: str
    localities: list[str]
    source_ids: list[str]
    window_start: date
    window_end: date
    what_if: bool
    scenario: str | None
    published_at_utc: datetime
    folder: str
    # The run that first published it.
    run_id: str
    files: dict[str, StoredFile]
    version: str = FIRST_VERSION
    draft: bool = False
    withdrawal: Withdrawal | None = None
    # These are store/staleness.py's. None: not yet worked out.
    watches: list[Watch] | None = None
    last_year_id: str | None = None
    last_year_prices: dict[str, float | None] = Field(default_factory=dict)
    last_year_wsrs: dict[str, float | None] = Field(default_factory=dict)
    stale: list[Note] | None = None


class StudyEntry(_Entry):
    study_id: str
    kind: StudyKind
    title: str
    basis: str
    source_ids: list[str]
    stored_at_utc: datetime
    folder: str
    run_id: str
    files: dict[str, StoredFile]
    version: str = FIRST_VERSION


class OfficialTerm(_Entry):
    """A set's time as the official one, which lasts until the next term starts."""

    set_id: str
    effective_date: date


class Catalog(_Entry):
    format: int = FORMAT
    kind: Literal["real", "synthetic"] | None = None
    sources: dict[str, Source] = Field(default_factory=dict)
    # In order. None in a store that did not record them.
    imports: list[Import] | None = None
    sightings: dict[str, FileFingerprint] = Field(default_factory=dict)
    # By table, then by month (or "all").
    tables: dict[str, dict[str, StoredFile]] = Field(default_factory=dict)
    # The files behind each table that is replaced whole. They count even if they hold no rows.
    declared: dict[str, list[str]] = Field(default_factory=dict)
    # By NYISO dataset and month, the days of the month that some file held whole.
    days_held: dict[str, dict[str, list[int]]] = Field(default_factory=dict)
    validations: dict[str, StoredFile] = Field(default_factory=dict)
    sets: dict[str, SetEntry] = Field(default_factory=dict)
    # By the checksum of a scenario file, the set that its last run gave.
    scenario_runs: dict[str, str] = Field(default_factory=dict)
    sweeps: dict[str, dict[str, StoredFile]] = Field(default_factory=dict)
    studies: dict[str, StudyEntry] = Field(default_factory=dict)
    # By capability year, in the order in which they were made.
    terms: dict[str, list[OfficialTerm]] = Field(default_factory=dict)

    def import_order(self) -> list[Import]:
        """As recorded. Otherwise as first stored, but files that have lost no row come last: none overrode them."""
        if self.imports is None:
            self.imports = []
            for state in ("superseded", "current"):
                kinds = {i: source.kind for i, source in self.sources.items() if source.state == state}
                for source_id, kind in kinds.items():
                    together = state == "current" and kind in ("events", "resources")
                    batch = [other for other in kinds if kinds[other] == kind] if together else []
                    self.imports.append(Import(source_id=source_id, batch=batch))
        return self.imports

    def stored_files(self) -> list[StoredFile]:
        """Every file that has a checksum, once."""
        groups = [*self.tables.values(), self.validations, *self.sweeps.values()]
        groups += [entry.files for entry in self.sets.values()] + [entry.files for entry in self.studies.values()]
        files = [*(source.raw_file for source in self.sources.values()), *(f for g in groups for f in g.values())]
        return list({file.path: file for file in files}.values())

    def whole_days(self, dataset: str, month: str) -> set[date]:
        return {date.fromisoformat(f"{month}-{day:02d}") for day in self.days_held.get(dataset, {}).get(month, [])}

    def note_whole_days(self, dataset: str, days: Iterable[date]) -> None:
        for day in days:
            months, month = self.days_held.setdefault(dataset, {}), day.isoformat()[:7]
            months[month] = sorted({*months.get(month, []), day.day})

    def confidential_checksums(self) -> set[str]:
        """As marked now, so that marking a file late still protects what used it."""
        return {source.sha256 for source in self.sources.values() if source.confidential}

    def official_id(self, year: str) -> str | None:
        return self.terms[year][-1].set_id if year in self.terms else None

    def effective_date(self, set_id: str) -> date | None:
        terms = self.terms.get(self.sets[set_id].capability_year, [])
        return next((term.effective_date for term in reversed(terms) if term.set_id == set_id), None)

    def role(self, set_id: str) -> Role:
        entry = self.sets[set_id]
        if self.official_id(entry.capability_year) == set_id:
            return "official"
        if entry.withdrawal:
            return "withdrawn"
        if self.effective_date(set_id):
            return "replaced"
        return "what_if" if entry.what_if else "draft" if entry.draft else "unofficial"


class DamagedCatalog(InputError):
    """The catalog is missing or cannot be read, in a folder that is a store."""


def read_catalog(root: Path, name: str = CATALOG_FILE) -> Catalog | None:
    path, remedy = root / name, "Restore it with `capcurve repair`, or from a backup."
    try:
        content = json.loads(read_stored(path))
        if content["format"] <= FORMAT:
            return Catalog.model_validate(content)
    except (FileNotFoundError, NotADirectoryError):
        if any(root.glob("raw/??/" + "?" * 64 + "*")) or any(root.glob("published/*/*/parameters.json")):
            raise DamagedCatalog(f"{path} is missing, so the store's files cannot be told apart. {remedy}") from None
        return None
    except (ValueError, KeyError, TypeError) as error:
        raise DamagedCatalog(f"{path} is damaged ({type(error).__name__}). {remedy}") from None
    raise InputError(
        f"The store {root} has format {content['format']}, and this capcurve knows formats up to {FORMAT}. "
        "Upgrade capcurve; the store was not changed."
    )


def refuse_newer_format(root: Path) -> None:
    """Without reading all of the catalog, where it starts as this version writes it."""
    with suppress(OSError), (root / CATALOG_FILE).open("rb") as file:
        if re.match(rb'{\s*"format": %d,' % FORMAT, file.read(30)):
            return
    read_catalog(root)
