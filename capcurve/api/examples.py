"""The example files, for an install that has no checkout."""

from __future__ import annotations

from pathlib import Path

from capcurve.config import PathLike, packaged
from capcurve.errors import InputError


def examples(folder: PathLike = "data/examples") -> Path:
    """Write the example of each input into `folder`. If a file there has been changed, nothing is written."""
    source, target = packaged("data") / "examples", Path(folder)
    files = {target / path.relative_to(source): path.read_bytes() for path in sorted(source.rglob("*.*"))}
    try:
        if changed := [path for path, data in files.items() if path.exists() and path.read_bytes() != data]:
            raise InputError(f"{changed[0]} differs from the example, and would be lost. Name another folder.")
        for path, data in files.items():
            if not path.exists():
                path.parent.mkdir(parents=True, exist_ok=True)
                path.write_bytes(data)
    except OSError as error:
        raise InputError(f"{target} cannot be written: {error.strerror}. Name another folder.") from None
    return target
