"""What a store's entries add up to: its files, the imports that stand, its results and their roles."""

from __future__ import annotations

from collections.abc import Iterable
from datetime import date
from typing import Literal, NamedTuple

from capcurve.store.entries import (
    Claim,
    Entry,
    Import,
    Mark,
    Publication,
    Remake,
    Result,
    Run,
    Source,
    StoredFile,
    Undo,
    Validation,
    Withdrawal,
)

Role = Literal["official", "replaced", "unofficial", "what_if", "draft", "withdrawn"]


class Piece(NamedTuple):
    """The rows that one import has for one part of a table."""

    taken: Import
    file: StoredFile


class Catalog:
    """It changes only by `apply`, and is never stored."""

    def __init__(self, entries: Iterable[Entry] = ()) -> None:
        self.entries: list[Entry] = []
        self.kind: Literal["real", "synthetic"] | None = None
        self.sources: dict[str, Source] = {}
        self.by_checksum: dict[str, list[Source]] = {}
        # Those that stand, in order; and their rows by table and part, in the order in which they are folded.
        self.imports: list[Import] = []
        self.pieces: dict[str, dict[str, list[Piece]]] = {}
        self.ever_imported: set[str] = set()
        self.undone: set[str] = set()
        self.marked_checksums: set[str] = set()
        self.marked_rules: set[str] = set()
        self.validations: dict[str, StoredFile] = {}
        self.results: dict[str, Result] = {}
        self.runs: dict[str, list[Run]] = {}
        # By capability year, in order. A set's term as the official one lasts until the next starts.
        self.terms: dict[str, list[Publication]] = {}
        self.withdrawals: dict[str, Withdrawal] = {}
        for entry in entries:
            self.apply(entry)

    def apply(self, entry: Entry) -> None:
        self.entries.append(entry)
        match entry:
            case Claim():
                self.kind = entry.kind
            case Source():
                self.sources[entry.source_id] = entry
                self.by_checksum.setdefault(entry.sha256, []).append(entry)
            case Import():
                self.ever_imported.add(entry.source_id)
                self.undone.discard(entry.source_id)
                self._take(entry)
            case Undo():
                self.undone.add(entry.source_id)
                standing = [each for each in self.imports if each.source_id != entry.source_id]
                self.imports, self.pieces = [], {}
                for each in standing:
                    self._take(each)
            case Mark():
                self.marked_checksums |= {entry.sha256} - {""}
                self.marked_rules |= {entry.rule} - {""}
            case Validation():
                self.validations[entry.run_id] = entry.file
            case Result():
                self.results[entry.id] = entry
            case Run():
                self.runs.setdefault(entry.id, []).append(entry)
            case Remake():
                result = self.results[entry.id]
                self.results[entry.id] = result.model_copy(update={"files": result.files | {entry.name: entry.file}})
            case Publication():
                self.withdrawals.pop(entry.set_id, None)
                self.terms.setdefault(self.results[entry.set_id].capability_year, []).append(entry)
            case Withdrawal():
                self.withdrawals[entry.set_id] = entry
                year = self.results[entry.set_id].capability_year
                if others := [term for term in self.terms.pop(year, []) if term.set_id != entry.set_id]:
                    self.terms[year] = others

    def _take(self, taken: Import) -> None:
        self.imports.append(taken)
        for table, parts in taken.rows.items():
            for part, file in parts.items():
                pieces = self.pieces.setdefault(table, {}).setdefault(part, [])
                place = len(pieces)
                while taken.how == "fill" and place and self._is_users_own(pieces[place - 1].taken):
                    place -= 1
                pieces.insert(place, Piece(taken, file))

    def _is_users_own(self, taken: Import) -> bool:
        return taken.how == "import" and not self.sources[taken.source_id].stand_in

    @property
    def sets(self) -> dict[str, Result]:
        return {key: result for key, result in self.results.items() if result.kind == "set"}

    @property
    def studies(self) -> dict[str, Result]:
        return {key: result for key, result in self.results.items() if result.kind not in ("set", "sweep")}

    def source_ids(self, result_id: str) -> list[str]:
        """The files of every run that gave the result."""
        return list(dict.fromkeys(each for run in self.runs[result_id] for each in run.source_ids))

    def sets_resting_on(self, source_ids: Iterable[str]) -> list[str]:
        wanted = set(source_ids)
        return [set_id for set_id in self.sets if wanted.intersection(self.source_ids(set_id))]

    def recorded_files(self) -> list[StoredFile]:
        """Every file that the record names, once."""
        files = [source.raw_file for source in self.sources.values()]
        files += (file for taken in self.imports for parts in taken.rows.values() for file in parts.values())
        files += self.validations.values()
        files += (file for result in self.results.values() for file in result.files.values())
        return list({file.path: file for file in files}.values())

    def whole_days(self, dataset: str) -> set[date]:
        return {day for taken in self.imports for day in taken.whole_days.get(dataset, ())}

    def official_id(self, year: str) -> str | None:
        return self.terms[year][-1].set_id if year in self.terms else None

    def effective_date(self, set_id: str) -> date | None:
        terms = self.terms.get(self.results[set_id].capability_year, [])
        return next((term.effective_date for term in reversed(terms) if term.set_id == set_id), None)

    def role(self, set_id: str) -> Role:
        if self.official_id(self.results[set_id].capability_year) == set_id:
            return "official"
        if set_id in self.withdrawals:
            return "withdrawn"
        if self.effective_date(set_id):
            return "replaced"
        purposes = {run.purpose for run in self.runs[set_id]}
        return "unofficial" if "publish" in purposes else "draft" if "draft" in purposes else "what_if"
