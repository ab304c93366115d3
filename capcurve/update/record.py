"""The one way for a set, a sweep or a study to an id, a basis, the gate and the store."""

from __future__ import annotations

import hashlib
import json
import logging
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

import pandas as pd

from capcurve.checks.check import Suite, Verdict, contract_suites
from capcurve.checks.saved import expectation_files
from capcurve.checks.screen import LIMITS_VARIABLE, lifted_limits
from capcurve.contracts import column_bytes, contract
from capcurve.errors import Finding, ValidationFailed
from capcurve.model.calendar import CapabilityYear
from capcurve.results import Note, ParameterSet, UsedSource, note
from capcurve.rules.book import distinct_rules, rule_substitutions, used_rule
from capcurve.store.catalog import Catalog
from capcurve.store.confidential import confidential_sources
from capcurve.store.entries import Mark, Result, ResultKind, Run
from capcurve.store.opening import writing
from capcurve.store.publish import file_bytes, put_back, record_validation, result_folder, write_folder
from capcurve.store.reader import Store
from capcurve.store.tables import is_intact
from capcurve.store.writer import Writer
from capcurve.update.inputs.provenance import Provenance

log = logging.getLogger(__name__)

ID_LENGTH = 12
# Raise it when `content_id` changes. `verify` hashes again only the results of today's scheme.
ID_SCHEME = 2
# They say how a result came about, and not what it is.
_OUTSIDE_THE_ID = ("id", "version", "sources", "warnings", "postings")
# At any depth: words for people, and marks that can be added later.
_WORDING = ("caution", "last_year_source", "source", "title", "unit", "note", "confidential")
Contents = Mapping[str, bytes | pd.DataFrame]


@cache
def version() -> str:
    return metadata.version("capcurve")


def content_id(document: Mapping[str, Any], frames: Mapping[str, pd.DataFrame] | None = None, digits: int = 10) -> str:
    """A hash of codes and numbers alone: the same data gives the same id from any files, at any time, on any host.

    `document` is as JSON holds it. Its numbers count to `digits`, since the last bits of a sum vary by processor.
    """
    content = {key: value for key, value in document.items() if key not in _OUTSIDE_THE_ID}
    digest = hashlib.sha256(json.dumps(_rounded(content, digits), sort_keys=True).encode())
    for name, frame in sorted((frames or {}).items()):
        for column in sorted(
            c for c in frame if not c.endswith(("source_id", "source_ids")) and frame[c].notna().any()
        ):
            digest.update(f"\n{name} {column}\n".encode())
            digest.update(column_bytes(frame[column]))
    return digest.hexdigest()[:ID_LENGTH]


def _codes(substitution: Mapping[str, Any]) -> list[str]:
    """What is substituted, without the words, the files' names, or how several keys are grouped under one note."""
    fields = substitution.get("fields", {})
    subjects = fields.get("keys") or [fields.get("kind") or substitution["subject"]]
    return [f"{substitution['code']} {subject}" for subject in subjects]


def _rounded(value: Any, digits: int) -> Any:
    if isinstance(value, dict):
        content = {key: item for key, item in value.items() if key not in _WORDING}
        if "substitutions" in content:
            content["substitutions"] = sorted({code for each in content["substitutions"] for code in _codes(each)})
        return {key: _rounded(item, digits) for key, item in content.items()}
    if isinstance(value, list):
        return [_rounded(item, digits) for item in value]
    return f"{round(value, 5 if abs(value) < 1e-3 else 12) + 0.0:.{digits}g}" if isinstance(value, float) else value


def basis_fields(catalog: Catalog, provenance: Provenance, *, synthetic: bool, can_be_complete: bool) -> dict[str, Any]:
    """The fields in which a result says what it rests on."""
    rules = distinct_rules(provenance.rules)
    substitutions = [*rule_substitutions(rules), *provenance.substitutions, *_lifted_limits()]
    own = {file.source.source_id: file.source for file in provenance.own_files}
    secret = confidential_sources(catalog) | {
        file.source.source_id for file in provenance.own_files if file.confidential
    }
    sources = {source_id: catalog.sources[source_id] for source_id in provenance.source_ids} | own
    synthetic = synthetic or catalog.kind == "synthetic" or any(source.synthetic for source in own.values())
    return {
        "basis": "synthetic" if synthetic else "complete" if can_be_complete and not substitutions else "indicative",
        "substitutions": substitutions,
        "assumed_rules": [rule.name for rule in rules if rule.status == "assumed" and not rule.substitution],
        "rules": [used_rule(rule) for rule in rules],
        "sources": [
            UsedSource(
                **source.model_dump(include=set(UsedSource.model_fields)), confidential=source.source_id in secret
            )
            for source in sorted(sources.values(), key=lambda source: (source.kind, source.file_name, source.source_id))
        ],
        "version": version(),
        "warnings": list(provenance.warnings),
    }


def _lifted_limits() -> list[Note]:
    codes = lifted_limits()
    detail = f"{LIMITS_VARIABLE} lifts the limits of {len(codes)} of the gate's checks, so a mistake may have passed."
    return [note("lifted_limits", "gate", detail, codes=codes)] if codes else []


def all_warnings(warnings: Iterable[Note], findings: Sequence[Finding]) -> list[Note]:
    """Each warning, and each finding that did not hold."""
    unmet = [
        note(f.code, f.subject, str(f), table=f.table_name, rows_failed=f.rows_failed)
        for f in findings
        if not f.success
    ]
    return list(dict.fromkeys([*warnings, *unmet]))


def stamped(pieces: Mapping[str, Sequence[pd.DataFrame]], **stamp: str) -> dict[str, pd.DataFrame]:
    """Each table's pieces as one frame, with its contract's columns."""
    return {
        name: pd.concat(filled, ignore_index=True).assign(**stamp).reindex(columns=contract(name).names)
        if (filled := [rows for rows in frames if len(rows)])
        else contract(name).empty()
        for name, frames in pieces.items()
    }


@dataclass(frozen=True, eq=False)
class Draft:
    """A result before the gate. What the gate checks is then what is stored."""

    kind: ResultKind
    id: str
    basis: str
    year: CapabilityYear | None
    tables: Mapping[str, pd.DataFrame]
    # What must hold beyond the tables' contracts.
    suites: Sequence[Suite]
    # Its other files, given what the gate found.
    files: Callable[[Sequence[Finding]], Contents]
    provenance: Provenance = field(default_factory=Provenance)
    # Its own fields in the store's `Result`.
    entry: Mapping[str, Any] = field(default_factory=dict)
    parameters: ParameterSet | None = None

    def all_suites(self) -> list[Suite]:
        """The gate's second stage."""
        return [*self.suites, *(s for name, rows in self.tables.items() for s in contract_suites(contract(name), rows))]


def require_passed(root: Path, year: CapabilityYear | None, findings: Sequence[Finding]) -> None:
    """On any error, keep the findings, publish nothing, and stop."""
    if errors := [finding for finding in findings if not finding.success and finding.severity == "error"]:
        with writing(root) as writer:
            run_id = record_validation(writer, year, findings, None)
        raise ValidationFailed(run_id, errors)


def keep(writer: Writer, seen: Store, draft: Draft, findings: Sequence[Finding], **run: Any) -> None:
    """Store what has passed the gate, unless the store has it, and record this run. It was computed on `seen`."""
    provenance, is_new = draft.provenance, draft.id not in writer.catalog.results
    writer.claim(synthetic=draft.basis == "synthetic", what=f"this {'system' if draft.kind == 'clmp' else draft.kind}")
    source_ids = _keep_sources(writer, seen, provenance)
    run_id = record_validation(writer, draft.year, findings, draft.id if draft.kind == "set" else None)
    if is_new:
        folder = result_folder(draft.kind, draft.id, draft.year)
        files = write_folder(writer, folder, _contents(draft, findings))
        fields = {"id_scheme": ID_SCHEME, "basis": draft.basis, "run_id": run_id, "version": version(), **draft.entry}
        writer.add(Result(kind=draft.kind, id=draft.id, folder=folder, files=files, **fields))
    else:
        _put_back_damaged(writer, draft, findings)
    writer.add(Run(id=draft.id, source_ids=source_ids, built_on=list(provenance.built_on), **run))
    words = "Stored" if is_new else "Nothing has changed: the store already has"
    log.info("%s %s %s", words, draft.kind, draft.id, extra={"in_result": is_new})


def _keep_sources(writer: Writer, seen: Store, provenance: Provenance) -> list[str]:
    """The raw files and marks that the store lacks: a what-if's, and those that enter no table."""
    for source_id in set(provenance.source_ids) - writer.catalog.sources.keys():
        source = seen.catalog.sources[source_id]
        writer.keep_raw(source, seen.checked_bytes(source.raw_file))
    for file in provenance.own_files:
        writer.keep_raw(file.source, file.data)
    own_marks = {file.source.sha256 for file in provenance.own_files if file.confidential}
    for checksum in sorted(seen.catalog.marked_checksums | own_marks):
        writer.mark(checksum)
    for key in sorted({rule.key.name for rule in provenance.rules if rule.confidential} - writer.catalog.marked_rules):
        writer.add(Mark(rule=key))
    return [*provenance.source_ids, *(file.source.source_id for file in provenance.own_files)]


def _contents(draft: Draft, findings: Sequence[Finding]) -> Contents:
    folder = "" if draft.kind == "sweep" else "tables/"
    contents = {**draft.files(findings), **{f"{folder}{name}.parquet": rows for name, rows in draft.tables.items()}}
    if isinstance(findings, Verdict) and draft.kind != "sweep":
        contents |= expectation_files(findings.runs, contents)
    return contents


def _put_back_damaged(writer: Writer, draft: Draft, findings: Sequence[Finding]) -> None:
    """A run that gives a stored result's id has all of its files, and so can replace any that are damaged."""
    files = writer.catalog.results[draft.id].files
    if damaged := [name for name, file in files.items() if not is_intact(writer.root, file)]:
        contents = _contents(draft, findings)
        for name in (name for name in damaged if name in contents):
            put_back(writer, draft.id, name, file_bytes(name, contents[name]))
            log.warning("%s was damaged or missing, and is written again.", files[name].path)
