"""Checking every checksum in a store, and recomputing its sets from what they pinned."""

from __future__ import annotations

import json
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from capcurve.contracts import as_frame
from capcurve.errors import InputError
from capcurve.results import PARAMETERS_FILE
from capcurve.store import database, log
from capcurve.store.reader import Store
from capcurve.store.tables import from_parquet
from capcurve.update.draft import PRICES_TABLE, set_id
from capcurve.update.record import ID_SCHEME, version
from capcurve.update.reproduce import differences_today


@dataclass(frozen=True)
class SetVerification:
    """`intact`: its files are as written, and hash to its id. `reproduced`: this version gives its figures."""

    set_id: str
    version: str
    intact: bool
    reproduced: bool
    differences: list[str]


@dataclass(frozen=True, repr=False)
class Verification:
    """The store is sound if there are no `problems`: damage, or a difference under the version that made the set."""

    files_checked: int
    problems: list[str]
    sets: list[SetVerification]
    version: str

    def __repr__(self) -> str:
        reproduced = sum(each.reproduced for each in self.sets)
        verdict = f"problems: {len(self.problems)}" if self.problems else "no problems"
        return (
            f"<Verification: {self.files_checked:,} files, {reproduced} of {len(self.sets)} sets reproduced, {verdict}>"
        )


def verify_store(store: Store, set_ids: Sequence[str]) -> Verification:
    catalog, files = store.catalog, store.catalog.recorded_files()
    problems = [
        f"{store.root / path} is missing or damaged. Run `capcurve repair`." for path in log.damaged_copies(store.root)
    ]
    # A part of a table that is missing is folded again, which is no damage.
    files += (part.file for part in store.known_parts() if (store.root / part.file.path).exists())
    damaged, sets = set(), []
    for file in files:
        try:
            store.checked_bytes(file)
        except InputError as error:
            problems.append(str(error))
            damaged.add(file.path)
    problems += filter(None, [database.damage(store.root)])
    for identifier in set_ids:
        entry, differences = catalog.sets[identifier], []
        intact = not damaged.intersection(file.path for file in entry.files.values())
        if not intact:
            problems.append(f"Set {identifier} cannot be recomputed: some of its files are damaged.")
        elif entry.id_scheme == ID_SCHEME and _stored_id(store, identifier) != identifier:
            intact = False
            problems.append(f"Set {identifier}: its inputs, rules and results no longer hash to its id.")
        else:
            try:
                differences = list(differences_today(store, identifier))
            except InputError as error:
                differences = [f"it cannot be recomputed: {str(error).rstrip('.')}"]
        problems += [f"Set {identifier}: {difference}." for difference in differences if entry.version == version()]
        sets.append(SetVerification(identifier, entry.version, intact, intact and not differences, differences))
    return Verification(len(files), problems, sets, version())


def _stored_id(store: Store, identifier: str) -> str:
    """From the bytes alone, so that nothing which today's code has added to a set or a table can change it."""
    files = store.catalog.sets[identifier].files
    wanted = {
        Path(name).stem: file for name, file in files.items() if name.startswith("inputs/") or PRICES_TABLE in name
    }
    frames = {name: as_frame(from_parquet(store.checked_bytes(file))) for name, file in wanted.items()}
    prices = frames.pop(PRICES_TABLE, None)
    return set_id(json.loads(store.checked_bytes(files[PARAMETERS_FILE])), frames, prices)
