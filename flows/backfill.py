"""Backfill: the files of a range of months, into the store."""

from __future__ import annotations

import logging
from contextlib import suppress
from datetime import date
from pathlib import Path

from capcurve.flows.brief import send_brief
from capcurve.flows.declaring import capcurve_flow
from capcurve.flows.pulling import pull
from capcurve.tasks.common import post_artifact

from capcurve.errors import CapcurveError
from capcurve.ingest import pulls
from capcurve.ingest.auctions import with_auctions
from capcurve.ingest.imports import Intake
from capcurve.ingest.readiness import folders_to_add
from capcurve.model.calendar import Window, month_window
from capcurve.report import markdown
from capcurve.sources.addresses import is_url, load_addresses, require_pull_allowed
from capcurve.sources.nyiso.folder import AUCTIONS, ICAP_REPORTS, datasets_for
from capcurve.store.opening import writing
from capcurve.update.request import today

log = logging.getLogger(__name__)

# A run that was missed is made up by the next ones.
MONTHS_PULLED = 3


@capcurve_flow("backfill")
def backfill(
    store: str,
    first_month: str,
    last_month: str,
    source: str | None = None,
    datasets: list[str] | None = None,
    refresh: bool = False,
) -> Intake:
    """Pull the months from `first_month` to `last_month`, written like 2024-03."""
    window, names = month_window(first_month, last_month), datasets_for(source, datasets)
    # NYISO's own sites are expected to have everything.
    return _pull(store, window, source, names, refresh, asked_for=bool(datasets) or source is None)


@capcurve_flow("monthly-pull")
def monthly_pull(store: str, source: str | None = None, datasets: list[str] | None = None) -> Intake:
    """Pull the last whole months again, which also finds their corrections. Then write the month's brief."""
    window, names = pulls.last_months(today(), MONTHS_PULLED), datasets_for(source, datasets)
    if ICAP_REPORTS in names:
        for lack in folders_to_add(today(), source):
            log.warning("%s", lack)
    require_pull_allowed(source)
    try:
        intake = _pull(store, window, source, names, True, asked_for=bool(datasets) or source is None, is_monthly=True)
    except CapcurveError:
        # What did arrive is stored, and is news all the same.
        with suppress(CapcurveError):
            send_brief(Path(store), today(), ["A source failed in the monthly pull. The run's log says which."])
        raise
    send_brief(Path(store), today(), [])
    return intake


def _pull(
    store: str,
    window: Window,
    source: str | None,
    names: list[str],
    refresh: bool,
    *,
    asked_for: bool,
    is_monthly: bool = False,
) -> Intake:
    require_pull_allowed(source)
    addresses = load_addresses(source if source and is_url(source) else None)
    with writing(Path(store)) as writer:
        if source and not is_url(source):
            plan = pulls.plan_folder_pull(writer, Path(source), names, window.month_names(), addresses)
        else:
            if source is None:
                writer.claim(synthetic=False, what="NYISO's data")
            wanted = pulls.wanted_by_backfill(writer, names, window, addresses, refresh)
            if is_monthly and (days := wanted.get(ICAP_REPORTS)) is not None:
                wanted[ICAP_REPORTS] = days[[not addresses.icap.lack_of_folder(day.year) for day in days]]
            plan = pulls.plan_remote_pull(writer, wanted, today(), refresh)
            if AUCTIONS in names:
                # An auction is held before its month, so the monthly pull looks ahead too.
                months = Window(window.start, date.max) if is_monthly else window
                plan = with_auctions(plan, writer, months, addresses, today(), refresh)
        summary = pull(writer, plan, addresses)
    post_artifact(markdown.intake(summary.intake.rows, summary.intake.notes), "backfill")
    summary.require_good_files()
    summary.require_reachable()
    summary.require_months(window.month_names(), asked_for=asked_for)
    return summary.intake
