"""The store of a command that also works without one."""

from __future__ import annotations

from capcurve.config import PathLike
from capcurve.results import Note, note
from capcurve.store.opening import find_store, open_store, store_path
from capcurve.store.reader import Store


def store_if_any(given: PathLike | None, *, needed: bool = False) -> Store | None:
    root = store_path(given)
    return open_store(root) if needed else find_store(root)


def absent_store(given: PathLike | None) -> list[Note]:
    """For a store that was named and is not there, which may be a slip."""
    detail = f"There is no store at {store_path(given)}, so only the built-in figures were used."
    return [note("no_store", "store", detail)] if given and not find_store(store_path(given)) else []
