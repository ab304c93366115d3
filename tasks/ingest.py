"""Tasks that bring data into the store."""

from __future__ import annotations

from capcurve.tasks.common import uncached_task

from capcurve.ingest.downloads import download_job
from capcurve.ingest.pulls import DownloadResult, PullJob, read_job
from capcurve.sources.addresses import Addresses


@uncached_task
def fetch_month(jobs: list[PullJob], addresses: Addresses, run_id: str, synthetic: bool) -> list[DownloadResult]:
    """Touches no store, so it can run on any Dask worker. Each request has its own retries."""
    return [
        read_job(job, addresses, synthetic=synthetic) if job.files else download_job(job, addresses, run_id)
        for job in jobs
    ]
