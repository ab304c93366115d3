"""The one way for a set, a sweep or a study to an id, a basis, the gate and the store."""

from __future__ import annotations

import hashlib
import json
import logging
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, field
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

import pandas as pd

from capcurve.checks.check import Suite, Verdict, contract_suites
from capcurve.checks.saved import expectation_files
from capcurve.checks.screen import LIMITS_VARIABLE, lifted_limits
from capcurve.contracts import contract
from capcurve.errors import Finding, ValidationFailed
from capcurve.model.calendar import CapabilityYear
from capcurve.results import Note, UsedSource, note
from capcurve.rules.book import distinct_rules, rule_substitutions, used_rule
from capcurve.runs.inputs.provenance import Provenance
from capcurve.store.catalog import Catalog
from capcurve.store.publish import add_result, record_validation
from capcurve.store.writer import Writer, writing

log = logging.getLogger(__name__)

ID_LENGTH = 12
# They say how a result came about, and not what it is.
_OUTSIDE_THE_ID = ("id", "version", "sources", "warnings", "warning_records", "postings")
Contents = Mapping[str, bytes | pd.DataFrame]


@cache
def version() -> str:
    return metadata.version("capcurve")


def content_id(document: Mapping[str, Any], frames: Mapping[str, pd.DataFrame] | None = None, digits: int = 10) -> str:
    """A hash of values alone: the same data gives the same id from any files, at any time, on any host.

    `document` is as JSON holds it. Its numbers count to `digits`, since the last bits of a sum vary by processor.
    """
    content = {key: value for key, value in document.items() if key not in _OUTSIDE_THE_ID}
    content["substitutions"] = [
        {k: each[k] for k in ("subject", "detail")} for each in content.get("substitutions", [])
    ]
    digest = hashlib.sha256(json.dumps(_steadied(content, digits), sort_keys=True).encode())
    for name, frame in sorted((frames or {}).items()):
        for column in sorted(
            c for c in frame if not c.endswith(("source_id", "source_ids")) and frame[c].notna().any()
        ):
            digest.update(f"\n{name} {column}\n".encode())
            digest.update(_column_bytes(frame[column]))
    return digest.hexdigest()[:ID_LENGTH]


def _column_bytes(column: pd.Series) -> bytes:
    if column.dtype.kind == "M":
        return bytes(column.to_numpy("datetime64[s]").astype("<i8").tobytes())
    if column.dtype.kind in "fib":
        # Adding zero turns -0.0 into 0.0.
        return bytes((column.astype(float).round(9) + 0.0).to_numpy("<f8").tobytes())
    return "\n".join(column.fillna("").tolist()).encode()


def _steadied(value: Any, digits: int) -> Any:
    if isinstance(value, dict):
        return {key: _steadied(item, digits) for key, item in value.items()}
    if isinstance(value, list):
        return [_steadied(item, digits) for item in value]
    return f"{round(value, 5 if abs(value) < 1e-3 else 12) + 0.0:.{digits}g}" if isinstance(value, float) else value


def grounds(catalog: Catalog, provenance: Provenance, *, synthetic: bool, can_be_complete: bool) -> dict[str, Any]:
    """The fields in which a result says what it rests on."""
    rules = distinct_rules(provenance.rules)
    substitutions = [*rule_substitutions(rules), *provenance.substitutions, *_lifted_limits()]
    own = {source.source_id: source for source, _ in provenance.own_files}
    sources = {source_id: catalog.sources[source_id] for source_id in provenance.source_ids} | own
    synthetic = synthetic or catalog.kind == "synthetic" or any(source.synthetic for source in own.values())
    return {
        "basis": "synthetic" if synthetic else "complete" if can_be_complete and not substitutions else "indicative",
        "substitutions": substitutions,
        "assumed_rules": [rule.name for rule in rules if rule.status == "assumed" and not rule.substitution],
        "rules": [used_rule(rule) for rule in rules],
        "sources": [
            UsedSource(**source.model_dump(include=set(UsedSource.model_fields)))
            for source in sorted(sources.values(), key=lambda source: (source.kind, source.file_name, source.source_id))
        ],
        "version": version(),
        **warning_fields(provenance.warnings),
    }


def _lifted_limits() -> list[Note]:
    codes = lifted_limits()
    detail = f"{LIMITS_VARIABLE} lifts the limits of {len(codes)} of the gate's checks, so a mistake may have passed."
    return [note("lifted_limits", "gate", detail, codes=codes)] if codes else []


def warning_fields(warnings: Iterable[Note], findings: Sequence[Finding] = ()) -> dict[str, Any]:
    """Each warning, and each finding that did not hold, as a record and in words."""
    unmet = [
        note(f.code, f.subject, str(f), table=f.table_name, rows_failed=f.rows_failed)
        for f in findings
        if not f.success
    ]
    records = list(dict.fromkeys([*warnings, *unmet]))
    return {"warnings": [record.detail for record in records], "warning_records": records}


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

    kind: str
    id: str
    basis: str
    year: CapabilityYear | None
    tables: Mapping[str, pd.DataFrame]
    # What must hold beyond the tables' contracts.
    suites: Sequence[Suite]
    # Its other files, given what the gate found.
    files: Callable[[Sequence[Finding]], Contents]
    provenance: Provenance = field(default_factory=Provenance)
    # Its own fields in the catalog.
    entry: Mapping[str, Any] = field(default_factory=dict)

    def all_suites(self) -> list[Suite]:
        """The gate's second stage."""
        return [*self.suites, *(s for name, rows in self.tables.items() for s in contract_suites(contract(name), rows))]


def require_passed(store: Writer | Path, year: CapabilityYear | None, findings: Sequence[Finding]) -> None:
    """On any error, keep the findings and the imported data, publish nothing, and stop."""
    if errors := [finding for finding in findings if not finding.success and finding.severity == "error"]:
        with writing(store) if isinstance(store, Path) else nullcontext(store) as writer:
            run_id = record_validation(writer, year, findings, None)
            writer.commit()
        raise ValidationFailed(run_id, errors)


def keep(writer: Writer, draft: Draft, findings: Sequence[Finding]) -> None:
    """Store what has passed the gate, unless the store has it. The caller commits."""
    catalog, is_set = writer.catalog, draft.kind == "set"
    require_passed(writer, draft.year, findings)
    writer.claim(synthetic=draft.basis == "synthetic", what=f"this {'system' if draft.kind == 'clmp' else draft.kind}")
    for source, data in draft.provenance.own_files:
        writer.keep_raw(source, data)
        catalog.sources[source.source_id].confidential |= source.confidential
    run_id = record_validation(writer, draft.year, findings, draft.id if is_set else None)
    if is_new := draft.id not in {*catalog.sets, *catalog.sweeps, *catalog.studies}:
        folder = "" if draft.kind == "sweep" else "tables/"
        contents = {**draft.files(findings), **{f"{folder}{name}.parquet": rows for name, rows in draft.tables.items()}}
        if isinstance(findings, Verdict) and draft.kind != "sweep":
            contents |= expectation_files(findings.runs, contents)
        fields = {**draft.entry, "basis": draft.basis, "run_id": run_id, "version": version()}
        add_result(writer, draft.kind, draft.id, contents, fields)
    if entry := catalog.sets.get(draft.id) or catalog.studies.get(draft.id):
        # The same figures can come from other files, and those may be confidential.
        own = [source.source_id for source, _ in draft.provenance.own_files]
        entry.source_ids = list(dict.fromkeys([*entry.source_ids, *draft.provenance.source_ids, *own]))
    verb = ("Published" if is_set else "Stored") if is_new else "Nothing has changed: the store already has"
    log.info("%s %s %s", verb, draft.kind, draft.id)
