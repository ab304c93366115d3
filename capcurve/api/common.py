"""What the public calls share."""

from __future__ import annotations

import logging
from collections.abc import Iterable, Sequence
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias, Union

from capcurve.config import PathLike
from capcurve.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from capcurve.sources.frames import FrameFile

log = logging.getLogger(__name__)

Files = PathLike | Sequence[PathLike]
FileOrFrame: TypeAlias = Union[PathLike, "pd.DataFrame", "pd.Series"]
FilesOrFrames: TypeAlias = FileOrFrame | Sequence[FileOrFrame]


def as_paths(files: Files | None) -> list[Path]:
    """One path or several. Patterns are expanded here too, since the Windows shell leaves them alone."""
    paths = []
    for path in map(Path, [files] if isinstance(files, str | Path) else files or []):
        paths += (sorted(path.parent.glob(path.name)) if "*" in path.name and not path.exists() else []) or [path]
    return paths


def as_inputs(files: FilesOrFrames | None) -> list[Path | FrameFile]:
    """Paths as `as_paths` gives them, and each DataFrame as a file."""
    import pandas as pd

    from capcurve.sources.frames import frame_file

    inputs: list[Path | FrameFile] = []
    for file in [files] if isinstance(files, str | Path | pd.DataFrame | pd.Series) else files or []:
        inputs += [frame_file(file)] if isinstance(file, pd.DataFrame | pd.Series) else as_paths([file])
    return inputs


def as_date(day: date | str | None, name: str) -> date | None:
    try:
        return date.fromisoformat(day) if isinstance(day, str) else day and date(day.year, day.month, day.day)
    except ValueError:
        raise InputError(f"{name} '{day}' is not a date. Write it like 2023-07-01.") from None


def warn(notes: Iterable[str], *, in_result: bool = False) -> None:
    """The command line prints those that are `in_result` with the result, and so leaves them out of its log."""
    for note in dict.fromkeys(notes):
        log.warning("%s", note, extra={"in_result": in_result})
