"""Adding to a store. Nothing that a writer does is seen until it commits."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import pandas as pd

from capcurve.contracts import contract, contracts
from capcurve.errors import InputError
from capcurve.store import log
from capcurve.store.atomic import parquet_bytes, set_aside, sha256, write_atomically
from capcurve.store.catalog import Catalog
from capcurve.store.entries import Claim, Entry, Mark, Source, StoredFile
from capcurve.store.fold import in_key_order, parts_of
from capcurve.store.reader import Store
from capcurve.store.staleness import causes
from capcurve.store.tables import INDEX_FILE, is_intact


class Writer(Store):
    """Its reads see its own entries. One that is not `lasting` keeps them in memory, as a what-if's files are kept."""

    def __init__(self, store: Store, *, lasting: bool) -> None:
        super().__init__(
            store.root, Catalog(store.catalog.entries), store.index.model_copy(deep=True), dict(store.unsaved)
        )
        self.lasting = lasting
        self._committed = len(self.catalog.entries) if self.index.commits else 0

    def add(self, entry: Entry) -> None:
        self.catalog.apply(entry)

    def keep(self, file: StoredFile, data: bytes) -> None:
        """Put a file in place, unless it is there. Whatever else was there is set aside."""
        if not self.lasting:
            self.unsaved[file.path] = data
        elif not is_intact(self.root, file):
            set_aside(self.root, file.path)
            write_atomically(self.root, self.root / file.path, data)

    def claim(self, *, synthetic: bool, what: str) -> None:
        """A store is real or synthetic, never both."""
        claim = Claim(kind="synthetic" if synthetic else "real")
        if self.catalog.kind is None:
            self.add(claim)
        elif self.catalog.kind != claim.kind:
            remedy = "" if synthetic else ", or declare it synthetic (--synthetic, or `synthetic = true` in a scenario)"
            raise InputError(
                f"The store {self.root} holds {self.catalog.kind} data, and {what} is {claim.kind}. "
                f"Use another store with --store{remedy}."
            )

    def keep_raw(self, source: Source, data: bytes) -> None:
        if source.source_id not in self.catalog.sources:
            self.add(source)
        self.keep(self.catalog.sources[source.source_id].raw_file, data)

    def mark(self, checksum: str) -> None:
        """As confidential. No later import lifts it."""
        if checksum not in self.catalog.marked_checksums:
            self.add(Mark(sha256=checksum))

    def keep_part(self, table: str, rows: pd.DataFrame) -> StoredFile:
        declared = contract(table)
        data = parquet_bytes(declared.to_arrow(in_key_order(declared, rows) if len(rows) else rows))
        checksum = sha256(data)
        file = StoredFile(path=f"imports/{checksum[:2]}/{checksum[:32]}.parquet", sha256=checksum, rows=len(rows))
        self.keep(file, data)
        return file

    def keep_rows(self, source_id: str, tables: Mapping[str, pd.DataFrame]) -> dict[str, dict[str, StoredFile]]:
        """A file's rows as they were read, for its `Import`."""
        return {
            name: {part: self.keep_part(name, own.assign(source_id=source_id)) for part, own in parts_of(name, rows)}
            for name, rows in tables.items()
        }

    def snapshot(self) -> Store:
        """What this writer has now, as a value that its later entries leave alone."""
        return Store(self.root, Catalog(self.catalog.entries), self.index.model_copy(deep=True), dict(self.unsaved))

    def commit(self) -> None:
        assert self.lasting
        for path in [path for path in self.unsaved if not path.startswith("tables/")]:
            write_atomically(self.root, self.root / path, self.unsaved.pop(path))
        new = self.catalog.entries[self._committed :]
        # The first commit, even of nothing, is what makes a folder a store.
        if new or not self.index.commits:
            log.append(self.root, self.index.commits + 1, new)
            self.index.commits, self._committed = self.index.commits + 1, len(self.catalog.entries)

    def save_tables(self) -> None:
        """Write the parts that have been folded, which frees their memory."""
        for path in [path for path in self.unsaved if self.lasting and path.startswith("tables/")]:
            write_atomically(self.root, self.root / path, self.unsaved.pop(path), durably=False)

    def save_derived(self) -> None:
        """After a commit: the tables, what is known of stale sets, and the index. Then remove what they replace."""
        current: dict[str, dict[str, Any]] = {}
        for table in contracts("input"):
            for name in self.parts(table.name):
                # One whose imports are damaged is left for `repair`, and fails only what reads it.
                with suppress(InputError):
                    part = self.part(table.name, name)
                    if part.file.path not in self.unsaved and not (self.root / part.file.path).is_file():
                        part = self.fold_part(table.name, name)
                    current.setdefault(table.name, {})[name] = part
                self.save_tables()
        for set_id in self.catalog.sets:
            causes(self, set_id)
        recipes = {part.recipe for parts in current.values() for part in parts.values()}
        self.index.tables = current
        self.index.digests = {key: found for key, found in self.index.digests.items() if key.split()[0] in recipes}
        # If another program has the index open, the old one serves.
        with suppress(PermissionError):
            write_atomically(self.root, self.root / INDEX_FILE, self.index.model_dump_json().encode())
        kept = {self.root / part.file.path for parts in current.values() for part in parts.values()}
        for path in set(self.root.glob("tables/*/*." + "[0-9a-f]" * 12 + ".parquet")) - kept:
            # One that another program has open stays until a later run.
            with suppress(PermissionError):
                path.unlink()
