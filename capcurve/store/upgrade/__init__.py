"""Formats 1 and 2, which versions 0.1.0 and 0.2.0 wrote. No code outside this package knows of them.

They kept the tables and one catalog, and not each import's rows. Such a store is read as it is. Before the first change
to it, its raw files are read again to give those rows, which are then made to fold to the tables that it held.
"""

from __future__ import annotations

import logging
from pathlib import Path

from capcurve.store.atomic import set_aside
from capcurve.store.catalog import Catalog
from capcurve.store.reader import Store
from capcurve.store.tables import Index
from capcurve.store.upgrade.catalogs import CATALOG_FILES, EarlierStore, read_catalog
from capcurve.store.writer import Writer

log = logging.getLogger(__name__)


def open_earlier_format(root: Path) -> Store | None:
    if (old := read_catalog(root)) is None:
        return None
    # Here, since these load the readers, which a look-up does not otherwise need.
    from capcurve.store.upgrade.runs import run_entries

    store = EarlierStore(root, old)
    for run in run_entries(store):
        store.catalog.apply(run)
    return store


def writer_for(store: Store) -> Writer:
    """After upgrading the store, if it needs that."""
    if not isinstance(store, EarlierStore):
        return Writer(store, lasting=True)
    from capcurve.store.upgrade.imports import record_imports
    from capcurve.store.upgrade.runs import record_results

    log.info("Upgrading %s, which reads its raw files again", store.root)
    writer = Writer(Store(store.root, Catalog(), Index(), store.unsaved), lasting=True)
    record_imports(store, writer)
    record_results(store, writer)
    named = {file["path"] for parts in store.old["tables"].values() for file in parts.values()}
    held = {path.relative_to(store.root).as_posix() for path in store.root.glob("tables/*/*.parquet")}
    for name in (*CATALOG_FILES, *sorted(held - named)):
        set_aside(store.root, name)
    writer.commit()
    writer.save_derived()
    (store.root / CATALOG_FILES[1]).unlink(missing_ok=True)
    return writer
