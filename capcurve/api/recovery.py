"""The ways back: from an import, from a set, and from damage."""

from __future__ import annotations

from typing import TYPE_CHECKING

from capcurve.api.common import warn
from capcurve.config import PathLike
from capcurve.errors import InputError
from capcurve.store.opening import SetLike, open_store, set_and_store, store_path, writing
from capcurve.store.publish import withdraw_set
from capcurve.store.reader import PublishedSet

if TYPE_CHECKING:
    from capcurve.ingest.repair import Repair
    from capcurve.ingest.undo import Undone


def undo(file_or_id: PathLike, *, store: PathLike | None = None) -> Undone:
    """Return the tables to what they would be without a file, named by its path, its name or its `source_id`.

    The store keeps the file, and importing it again takes it back in. Published sets stay, and may become stale.
    """
    from capcurve.ingest.undo import find_source, undo_import

    root = store_path(store)
    # A mistaken call changes nothing, not even an old store's format.
    find_source(open_store(root).catalog, str(file_or_id))
    with writing(root) as writer:
        undone = undo_import(writer, find_source(writer.catalog, str(file_or_id)))
    warn(undone.notes)
    return undone


def withdraw(year_or_id: SetLike, *, why: str, store: PathLike | None = None) -> PublishedSet:
    """Take a set, or a year's official one, out of effect. It stays readable by its id, and shows the reason.

    A set that it had replaced is official again.
    """
    year_or_id, root = set_and_store(year_or_id, store)
    if not why.strip() or not year_or_id.strip():
        raise InputError('Name the set and say why it is withdrawn, such as: 2020/21 --why "Gas was per therm".')
    open_store(root).find(year_or_id)
    with writing(root) as writer:
        set_id = writer.find_id(year_or_id)
        withdraw_set(writer, set_id, why.strip())
    return writer.snapshot().published(set_id)


def repair(*, store: PathLike | None = None) -> Repair:
    """Rebuild what is damaged or missing, from the record, the raw files and the copies. Nothing is deleted.

    What cannot be rebuilt is listed in `problems`, each with its remedy.
    """
    from capcurve.ingest.repair import repair_store

    return repair_store(store_path(store))
