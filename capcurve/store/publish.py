"""Publishing an immutable set, deciding which set is official, and keeping validation results."""

from __future__ import annotations

import shutil
import uuid
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from datetime import UTC, date, datetime
from pathlib import Path

import pandas as pd

from capcurve.contracts import contract
from capcurve.errors import Finding, InputError
from capcurve.model.calendar import CapabilityYear
from capcurve.store.atomic import parquet_bytes, put_in_place, scratch_path, sha256, write_durably
from capcurve.store.entries import Publication, Remake, ResultKind, StoredFile, Validation, Withdrawal
from capcurve.store.notices import replacing_command
from capcurve.store.reader import Store
from capcurve.store.writer import Writer


def file_bytes(name: str, content: bytes | pd.DataFrame) -> bytes:
    """A frame is written as Parquet, under the contract that its file is named for."""
    return content if isinstance(content, bytes) else parquet_bytes(contract(Path(name).stem).to_arrow(content))


def write_folder(writer: Writer, folder: str, contents: Mapping[str, bytes | pd.DataFrame]) -> dict[str, StoredFile]:
    """All at once."""
    scratch, files = scratch_path(writer.root), {}
    for name, content in contents.items():
        data = file_bytes(name, content)
        write_durably(scratch / name, data)
        rows = 0 if data is content else len(content)
        files[name] = StoredFile(path=f"{folder}/{name}", sha256=sha256(data), rows=rows)
    # A folder that the record does not name was left by a run that died before its commit.
    shutil.rmtree(writer.root / folder, ignore_errors=True)
    put_in_place(scratch, writer.root / folder)
    return files


def result_folder(kind: ResultKind, result_id: str, year: CapabilityYear | None) -> str:
    if kind == "set" and year:
        return f"published/{year.folder_name}/{result_id}"
    return f"sweeps/{result_id}" if kind == "sweep" else f"studies/{kind}/{result_id}"


def put_back(writer: Writer, result_id: str, name: str, data: bytes) -> bool:
    """Replace a result's damaged file. Returns whether it has the bytes that it had."""
    old = writer.catalog.results[result_id].files[name]
    new = old.model_copy(update={"sha256": sha256(data)})
    writer.keep(new, data)
    if new != old:
        writer.add(Remake(id=result_id, name=name, file=new))
    return new == old


def require_replaceable(store: Store, year: CapabilityYear, localities: Sequence[str], effective: date) -> None:
    terms = store.catalog.terms.get(str(year))
    if not terms:
        return
    dropped = [name for name in store.catalog.sets[terms[-1].set_id].localities if name not in localities]
    if dropped:
        raise InputError(
            f"The official {year} set also covers {', '.join(dropped)}. Its replacement must cover them too: "
            f"run `{replacing_command(store.catalog, str(year), localities)}`."
        )
    # Days before the first term are those of a withdrawn set, and may be covered again.
    if min(term.effective_date for term in terms) <= effective < terms[-1].effective_date:
        raise InputError(
            f"The official {year} set took effect on {terms[-1].effective_date}. Give --effective from that day on."
        )


def take_effect(writer: Writer, set_id: str, replace_from: date | None) -> None:
    """A year's first set is official from 1 May. A later one is official only from `replace_from`."""
    year = writer.catalog.results[set_id].capability_year
    terms = writer.catalog.terms.get(year)
    if not terms:
        writer.add(Publication(set_id=set_id, effective_date=CapabilityYear.parse(year).days.start))
    elif replace_from and (terms[-1].set_id != set_id or replace_from < min(term.effective_date for term in terms)):
        writer.add(Publication(set_id=set_id, effective_date=replace_from))


def withdraw_set(writer: Writer, set_id: str, why: str) -> None:
    """As if the set had never taken effect: one that it replaced is official again. Its files stay."""
    if earlier := writer.catalog.withdrawals.get(set_id):
        raise InputError(f"Set {set_id} is already withdrawn: {earlier.why}")
    writer.add(Withdrawal(set_id=set_id, why=why))


def record_validation(
    writer: Writer, year: CapabilityYear | None, findings: Sequence[Finding], set_id: str | None
) -> str:
    """Keep a run's findings. Returns the run's id."""
    now = datetime.now(UTC)
    run_id = f"{now:%Y%m%dT%H%M%S}-{uuid.uuid4().hex[:6]}"
    rows = pd.DataFrame(map(asdict, findings)).assign(
        run_id=run_id,
        number=range(1, len(findings) + 1),
        checked_at_utc=now,
        capability_year=year and str(year),
        set_id=set_id,
    )
    data = parquet_bytes(contract("validation_results").to_arrow(rows))
    file = StoredFile(path=f"validations/{run_id}.parquet", sha256=sha256(data), rows=len(rows))
    writer.keep(file, data)
    writer.add(Validation(run_id=run_id, file=file))
    return run_id
