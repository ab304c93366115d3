"""Taking in the user's own tables."""

from __future__ import annotations

from capcurve.api.common import FilesOrFrames, as_inputs
from capcurve.config import PathLike
from capcurve.errors import InputError
from capcurve.ingest.imports import Intake, import_inputs, try_inputs
from capcurve.rules.read_options import InputFile, ReadOptions
from capcurve.sources.files import require_kind
from capcurve.sources.frames import FrameFile
from capcurve.store.opening import store_path, writing


def import_files(
    kind: str,
    files: FilesOrFrames,
    *,
    options: ReadOptions | None = None,
    stand_in: str = "",
    confidential: bool = False,
    synthetic: bool = False,
    dry_run: bool = False,
    store: PathLike | None = None,
) -> Intake:
    """Take in the user's own tables, as files or DataFrames: all of them, or none if one is bad.

    `stand_in` says why the files are not the proper data. Every set that uses their rows then lists it.
    `confidential` keeps them out of public copies. `dry_run` reads them, gives their first rows, and stores nothing.
    """
    require_kind(kind)
    if not isinstance(options, ReadOptions | None):
        raise InputError(f"options must be a ReadOptions, not {type(options).__name__}. Write ReadOptions(market=…).")
    given = as_inputs(files)
    frames = [file for file in given if isinstance(file, FrameFile)]
    settings = (options or ReadOptions()).model_dump()
    inputs = [
        InputFile(kind=kind, path=str(path), stand_in=stand_in, confidential=confidential, **settings) for path in given
    ]
    if dry_run:
        return try_inputs(inputs, frames)
    with writing(store_path(store)) as writer:
        return import_inputs(writer, inputs, synthetic=synthetic, frames=frames)
