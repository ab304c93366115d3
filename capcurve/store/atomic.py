"""Writes that happen whole or not at all."""

from __future__ import annotations

import hashlib
import os
import uuid
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet

from capcurve.store.sharing import patiently, read_stored

SCRATCH_FOLDER = ".scratch"
SET_ASIDE_FOLDER = "set-aside"


def sha256(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def parquet_bytes(table: pa.Table) -> bytes:
    sink = pa.BufferOutputStream()
    # Readers skip a file by its dates. Statistics of the other columns would take a third of the time.
    dated = [column.name for column in table.schema if pa.types.is_temporal(column.type)]
    pyarrow.parquet.write_table(table, sink, compression="zstd", write_statistics=dated)
    return bytes(sink.getvalue())


def scratch_path(root: Path) -> Path:
    """A new name on the store's own disk, so that a rename puts it in place."""
    (root / SCRATCH_FOLDER).mkdir(exist_ok=True)
    return root / SCRATCH_FOLDER / uuid.uuid4().hex


def write_durably(path: Path, data: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("wb") as file:
        file.write(data)
        file.flush()
        os.fsync(file.fileno())


def put_in_place(scratch: Path, path: Path, *, durably: bool = True) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    patiently(lambda: scratch.replace(path))
    if durably and os.name == "posix":
        # Without this, a power cut could keep a commit and lose a file that it names.
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


def set_aside(root: Path, name: str) -> None:
    """Keep a copy of a file that is about to be replaced. Nothing ever reads or removes it."""
    if (root / name).is_file():
        data = read_stored(root / name)
        write_atomically(root, root / SET_ASIDE_FOLDER / f"{sha256(data)[:12]}-{name.replace('/', '-')}", data)


def write_atomically(root: Path, path: Path, data: bytes, *, durably: bool = True) -> None:
    """What can be derived again need not be written `durably`, which waits for the disk."""
    scratch = scratch_path(root)
    if durably:
        write_durably(scratch, data)
    else:
        scratch.write_bytes(data)
    put_in_place(scratch, path, durably=durably)
