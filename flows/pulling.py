"""Taking data in: a plan's months, read side by side and stored in order, and a scenario's files."""

from __future__ import annotations

import logging
import uuid
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import groupby
from pathlib import Path

from capcurve.tasks.ingest import fetch_month
from prefect.futures import PrefectFuture

from capcurve.errors import CapcurveError
from capcurve.ingest.downloads import downloader
from capcurve.ingest.imports import import_inputs
from capcurve.ingest.pulls import DownloadResult, PullJob, PullPlan, plan_folder_pull
from capcurve.ingest.summary import PullSummary
from capcurve.sources.addresses import Addresses, is_url, load_addresses
from capcurve.store.opening import writing
from capcurve.store.reader import Store
from capcurve.store.writer import Writer
from capcurve.update.request import Request

log = logging.getLogger(__name__)

# Months that are read while an earlier one is stored. This bounds the memory of a long backfill.
MONTHS_AHEAD = 4


def pull(
    writer: Writer, plan: PullPlan, addresses: Addresses, *, synthetic: bool = False, for_an_update: bool = False
) -> PullSummary:
    """Stores whatever reads well; the summary knows what did not. The order of storing never varies."""
    months = [list(jobs) for _, jobs in groupby(plan.jobs, key=lambda job: job.month)]
    summary, run_id = PullSummary(plan), uuid.uuid4().hex
    client = downloader(addresses.http, run_id) if any(job.days or job.pages for job in plan.jobs) else None
    running: deque[tuple[list[PullJob], PrefectFuture[list[DownloadResult]]]] = deque()
    try:
        for number in range(len(months)):
            for jobs in months[number + len(running) : number + MONTHS_AHEAD + 1]:
                running.append((jobs, fetch_month.submit(jobs, addresses, run_id, synthetic)))
            jobs, future = running.popleft()
            if number % 6 == 0 or number == len(months) - 1:
                log.info("Reading the files of %s (month %d of %d)", jobs[0].month, number + 1, len(months))
            # Every future is read: a flow would end as Completed over a failed task that nobody asked about.
            downloads = future.result()
            for job, download in zip(jobs, downloads, strict=True):
                summary.store(writer, job, download, for_an_update=for_an_update)
            # Prefect holds on to each task's result until the flow ends.
            downloads.clear()
    finally:
        if client:
            client.close()
    return summary


@contextmanager
def adding_to(store: Store, *, is_trial: bool) -> Iterator[Writer]:
    """What a trial takes in serves that run only. Otherwise the DuckDB file is left for the run's last write."""
    if is_trial:
        yield Writer(store, lasting=False)
    else:
        with writing(store.root, renew_database=False) as writer:
            yield writer


@contextmanager
def run_on(root: Path) -> Iterator[Store]:
    """A store in today's format. If the run stops, the DuckDB file is still brought up to what it took in."""
    with writing(root, renew_database=False) as writer:
        store = writer.snapshot()
    try:
        yield store
    except Exception:
        with suppress(CapcurveError), writing(root):
            pass
        raise


def take_in_scenario(store: Store, request: Request, source: str | None, *, is_trial: bool) -> Store:
    """The store with the files of a source folder, and then the scenario's own."""
    scenario = request.scenario
    if source and not is_url(source):
        addresses, months = load_addresses(), request.window.month_names()
        with adding_to(store, is_trial=is_trial) as writer:
            plan = plan_folder_pull(writer, Path(source), request.datasets, months, addresses)
            summary = pull(writer, plan, addresses, synthetic=scenario.synthetic, for_an_update=True)
        summary.require_good_files()
        store = writer.snapshot()
    with adding_to(store, is_trial=is_trial) as writer:
        import_inputs(writer, scenario.inputs, synthetic=scenario.synthetic, from_scenario=True)
    return writer.snapshot()
