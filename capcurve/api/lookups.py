"""Looking into a store."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import date
from typing import TYPE_CHECKING

import pandas as pd

from capcurve.api.common import as_date, warn
from capcurve.config import PathLike
from capcurve.errors import InputError
from capcurve.forecast.stored import stored_preview
from capcurve.model.calendar import CapabilityYear
from capcurve.rules.scenario import ScenarioLike
from capcurve.store.opening import SetLike, open_store, set_and_store, store_path
from capcurve.store.reader import PublishedSet

if TYPE_CHECKING:
    from capcurve.ingest.status import Status
    from capcurve.update.verify import Verification


def show(year_or_id: str | None = None, *, on: date | str | None = None, store: PathLike | None = None) -> PublishedSet:
    """A year's official set, a set by its id, or the set in effect `on` a day. By default, the latest year's."""
    opened, day = open_store(store_path(store)), as_date(on, "The day")
    if day and year_or_id and CapabilityYear.parse(year_or_id) != CapabilityYear.containing(day):
        raise InputError(f"{day} is not in {year_or_id}. Give the day alone.")
    found = opened.in_effect(day) if day else stored_preview(opened, year_or_id) or opened.find(year_or_id)
    warn((notice.detail for notice in found.notices), in_result=True)
    return found


def sql(query: str, *, store: PathLike | None = None) -> pd.DataFrame:
    """Run a read-only query on the store's tables. Time stamps come back in UTC."""
    from capcurve.store.query import run_query

    return run_query(store_path(store), query)


def status(
    year: str | None = None,
    *,
    scenario: ScenarioLike | None = None,
    localities: str | Sequence[str] | None = None,
    store: PathLike | None = None,
) -> Status:
    """What the store holds by table and month and, for `year`, what an update would still lack."""
    from capcurve.ingest.status import store_status
    from capcurve.update.request import Request

    request = Request(year, scenario, localities) if year else None
    return store_status(open_store(store_path(store), missing_ok=True), request)


def verify(year_or_id: SetLike | None = None, *, store: PathLike | None = None) -> Verification:
    """Check that every file and set is intact, and whether this version reproduces one set, or all."""
    from capcurve.update.verify import verify_store

    wanted, root = set_and_store(year_or_id or "", store)
    opened = open_store(root)
    set_ids = [opened.find_id(wanted)] if wanted else list(opened.catalog.sets)
    return verify_store(opened, set_ids)
