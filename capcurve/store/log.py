"""The record on disk: a numbered file of entries for each commit, named with its checksum and kept twice."""

from __future__ import annotations

import json
import re
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path

from pydantic import Field

from capcurve.errors import InputError
from capcurve.store.atomic import sha256, write_atomically
from capcurve.store.entries import Entry, Recorded, now_utc
from capcurve.store.sharing import read_stored

FORMAT = 3
FOLDERS = ("log", "log-copy")
_NAME = re.compile(r"(\d{8})\.([0-9a-f]{16})\.json")


class Commit(Recorded):
    format: int = FORMAT
    at_utc: datetime = Field(default_factory=now_utc)
    entries: list[Entry]


def refuse_newer_format(root: Path, found: object) -> None:
    if isinstance(found, int) and found > FORMAT:
        raise InputError(
            f"The store {root} has format {found}, and this capcurve knows formats up to {FORMAT}. "
            "Upgrade capcurve; the store was not changed."
        )


def commit_names(root: Path) -> list[str]:
    """In order, of those that either folder has."""
    return sorted({path.name for folder in FOLDERS for path in root.glob(f"{folder}/*") if _NAME.fullmatch(path.name)})


def intact_bytes(path: Path) -> bytes | None:
    data = read_stored(path) if path.is_file() else None
    return data if data is not None and sha256(data).startswith(path.name.split(".")[1]) else None


def commit_bytes(root: Path, name: str) -> bytes:
    for folder in FOLDERS:
        if data := intact_bytes(root / folder / name):
            return data
    raise InputError(f"{root / FOLDERS[0] / name} is damaged, and so is its copy. Restore it from a backup.")


def read_commits(root: Path, at_least: int = 0) -> list[Commit]:
    """`at_least` is how many the store is known to have had."""
    names, commits = commit_names(root), []
    numbers = [int(name.split(".")[0]) for name in names]
    if len(set(numbers)) < len(numbers):
        raise InputError(f"{root / FOLDERS[0]} mixes the records of two copies of the store. Restore it from a backup.")
    if lost := sorted(set(range(1, max([at_least, *numbers]) + 1)) - set(numbers)):
        raise InputError(
            f"{root / FOLDERS[0]} has lost record {lost[0]}, and so has its copy. Restore it from a backup."
        )
    for name in names:
        content = json.loads(commit_bytes(root, name))
        refuse_newer_format(root, content["format"])
        commits.append(Commit.model_validate(content))
    return commits


def append(root: Path, number: int, entries: Sequence[Entry]) -> None:
    """The first of the two files to be in place commits the entries."""
    data = Commit(entries=list(entries)).model_dump_json().encode()
    for folder in FOLDERS:
        write_atomically(root, root / folder / f"{number:08d}.{sha256(data)[:16]}.json", data)


def _unwritten_copies(root: Path) -> list[Path]:
    """The last commit's, if its run was killed between the two files."""
    return [path for name in commit_names(root)[-1:] if not (path := root / FOLDERS[1] / name).exists()]


def finish_last(root: Path) -> None:
    for path in _unwritten_copies(root):
        write_atomically(root, path, commit_bytes(root, path.name))


def damaged_copies(root: Path) -> list[str]:
    paths = {root / folder / name for name in commit_names(root) for folder in FOLDERS} - set(_unwritten_copies(root))
    return sorted(path.relative_to(root).as_posix() for path in paths if intact_bytes(path) is None)
