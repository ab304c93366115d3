"""Studies: forecasts, previews and capacity prices. They pass the gate and never change, but are never official."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from datetime import UTC, datetime
from pathlib import Path

import pandas as pd

from capcurve.errors import Finding
from capcurve.store.catalog import StudyEntry, StudyKind
from capcurve.store.publish import record_validation, refuse_on_errors, write_folder
from capcurve.store.writer import Writer


def keep_study(
    writer: Writer,
    kind: StudyKind,
    study_id: str,
    *,
    title: str,
    basis: str,
    findings: Sequence[Finding],
    tables: Mapping[str, pd.DataFrame],
    files: Mapping[str, bytes],
    source_ids: Iterable[str] = (),
) -> Path:
    """Store a study unless the gate refused it, and commit. Returns its folder.

    `tables` are named for contracts of the layer `study`, and get their `study_id` here.
    """
    refuse_on_errors(writer, None, findings)
    run_id = record_validation(writer, None, findings, None)
    if study_id not in writer.catalog.studies:
        folder = f"studies/{kind}/{study_id}"
        stamped = {f"tables/{name}.parquet": rows.assign(study_id=study_id) for name, rows in tables.items()}
        writer.catalog.studies[study_id] = StudyEntry(
            study_id=study_id,
            kind=kind,
            title=title,
            basis=basis,
            source_ids=[],
            stored_at_utc=datetime.now(UTC),
            folder=folder,
            run_id=run_id,
            files=write_folder(writer, folder, {**files, **stamped}),
        )
    # The same figures can come from other files, and those may be confidential.
    entry = writer.catalog.studies[study_id]
    entry.source_ids = sorted({*entry.source_ids, *source_ids})
    writer.commit()
    return writer.root / entry.folder
