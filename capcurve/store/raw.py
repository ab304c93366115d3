"""The record of a raw file, which is known by its content and by how it is read, and never by its path."""

from __future__ import annotations

import os
from pathlib import Path

from capcurve.rules.read_options import ReadOptions
from capcurve.sources.files import in_synthetic_folder
from capcurve.sources.nyiso.datasets import dataset_in_name
from capcurve.store.atomic import sha256
from capcurve.store.catalog import Catalog
from capcurve.store.entries import Source, now_utc


def as_text(name: object) -> str:
    """A file's name can hold bytes that are no text."""
    return os.fsencode(str(name)).decode(errors="replace")


def _identity(checksum: str, kind: str, name: str, options: str, stand_in: str | None) -> str:
    """The name counts only where it says which of NYISO's datasets the file is."""
    dataset = dataset_in_name(name)
    return sha256("\n".join([checksum, kind, dataset.name if dataset else "", options, stand_in or ""]).encode())[:16]


def describe_source(
    kind: str,
    path: Path,
    data: bytes,
    options: ReadOptions,
    *,
    stand_in: str = "",
    synthetic: bool = False,
    origin: str = "",
) -> Source:
    checksum, options_json = sha256(data), options.model_dump_json(exclude_defaults=True)
    return Source(
        source_id=_identity(checksum, kind, path.name, options_json, stand_in),
        kind=kind,
        file_name=as_text(path.name),
        sha256=checksum,
        size_bytes=len(data),
        origin=as_text(origin or path.absolute()),
        options=options_json,
        stand_in=stand_in or None,
        synthetic=synthetic or (not origin and in_synthetic_folder(path)),
        stored_at_utc=now_utc(),
    )


def twins(catalog: Catalog, source: Source) -> list[Source]:
    """The store's records of the same file, the latest first."""
    return [
        held
        for held in reversed(catalog.by_checksum.get(source.sha256, []))
        if _identity(held.sha256, held.kind, held.file_name, held.options, held.stand_in) == source.source_id
    ]


def taken_before(catalog: Catalog, source: Source) -> Source | None:
    """The store's record of the same file, if its rows were ever taken in, whether or not they still stand."""
    return next((held for held in twins(catalog, source) if held.source_id in catalog.ever_imported), None)
