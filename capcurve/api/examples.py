"""The example files, for an install that has no checkout."""

from __future__ import annotations

from pathlib import Path

from capcurve.config import PathLike, packaged, write_files, writing_into
from capcurve.errors import InputError


def examples(folder: PathLike = "data/examples") -> Path:
    """Write the example of each input into `folder`. If a file there has been changed, nothing is written."""
    source, target = packaged("data") / "examples", Path(folder)
    files = {str(path.relative_to(source)): path.read_bytes() for path in sorted(source.rglob("*.*"))}
    with writing_into(target):
        held = [name for name in files if (target / name).exists()]
        if changed := [target / name for name in held if (target / name).read_bytes() != files[name]]:
            raise InputError(f"{changed[0]} differs from the example, and would be lost. Name another folder.")
    write_files(target, {name: data for name, data in files.items() if name not in held})
    return target
