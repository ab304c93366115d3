"""Downloading NYISO's files. A file counts only once it has been read as what it should be."""

from __future__ import annotations

from datetime import date
from functools import lru_cache
from typing import Literal

import pandas as pd

from capcurve.errors import InputError
from capcurve.ingest.agencies import agency_series
from capcurve.ingest.auctions import auction_pages
from capcurve.ingest.imports import ReadFile
from capcurve.ingest.pulls import DownloadResult, PullJob, reader
from capcurve.model.calendar import describe_days
from capcurve.rules.read_options import ReadOptions
from capcurve.sources.addresses import Addresses, HttpSettings, filled, shown
from capcurve.sources.http import Downloader, Unavailable
from capcurve.sources.nyiso import folder
from capcurve.sources.nyiso.datasets import DATASETS, dataset_in_name
from capcurve.sources.nyiso.folder import ICAP_REPORTS
from capcurve.sources.parse import grids
from capcurve.sources.parse.dates import MONTH_NAMES
from capcurve.sources.parse.workbooks import Workbook

Place = Literal["month", "new_host", "day"]
_MOST_UNREADABLE_REPORTS = 3


@lru_cache(maxsize=1)
def downloader(settings: HttpSettings, run_id: str) -> Downloader:
    """One for each run in each process, so that its jobs share the connections."""
    return Downloader(settings)


def download_job(job: PullJob, addresses: Addresses, run_id: str) -> DownloadResult:
    client = downloader(addresses.http, run_id)
    if job.pages:
        return auction_pages(job, addresses, client)
    if job.dataset in DATASETS:
        return prices(job, addresses, client)
    return (icap_reports if job.dataset == ICAP_REPORTS else agency_series)(job, addresses, client)


def nyiso_address(addresses: Addresses, name: str, day: date, place: Place) -> str:
    """Of the month's zip, of the day's file on the new host, or of the day's file on the old one."""
    site, dataset = addresses.nyiso, DATASETS[name]
    host = site.new_host if place == "new_host" else site.old_host
    path = {"month": site.monthly_path, "new_host": site.new_path, "day": site.daily_path}[place]
    return f"{host}/{filled(path, dataset=name, stem=dataset.stem, folder=site.datasets[name].folder, day=day)}"


def nyiso_file(client: Downloader, name: str, url: str) -> ReadFile | None:
    # Named only where the file's name does not say, so that a file has one id however it came.
    named = {} if dataset_in_name(url) == DATASETS[name] else {"dataset": name}
    return client.fetch(url, reader(DATASETS[name].kind, url, ReadOptions.model_validate(named)))


def prices(job: PullJob, addresses: Addresses, client: Downloader) -> DownloadResult:
    """The month's zip, then each day that it lacks: from the new host, or loose on the old one.

    Corrections are posted on the new host, so a refresh asks it for every day since the dataset moved there.
    """
    download, reasons, missing = DownloadResult(), list[str](), set(job.days)

    def take(day: date, place: Place) -> list[ReadFile]:
        try:
            file = nyiso_file(client, job.dataset, nyiso_address(addresses, job.dataset, day, place))
        except Unavailable as error:
            reasons.append(str(error))
            return []
        missing.difference_update(file.reading.whole_days.get(job.dataset, ()) if file else ())
        return [file] if file else []

    moved = [day for day in job.days if job.refresh and day >= addresses.nyiso.datasets[job.dataset].since]
    newest = [file for day in moved for file in take(day, "new_host")]
    download.files += take(job.days[0], "month") if missing else []
    for day in job.days:
        download.files += take(day, "new_host") if day in missing and day not in moved else []
        download.files += take(day, "day") if day in missing else []
    # Last, so that they win over the zip's.
    download.files += newest
    if missing and reasons:
        monthly = nyiso_address(addresses, job.dataset, job.days[0], "month")
        place = folder.expected_place(job.dataset, job.month)
        download.unavailable.append(
            f"{job.dataset} for {describe_days(pd.DatetimeIndex(sorted(missing)))}: {reasons[0].rstrip('.')}. "
            f"Download {shown(monthly)} by hand, save it as DIR/{place}, and give --source DIR."
        )
    elif missing:
        download.absent_days = sorted(missing)
    return download


def icap_reports(job: PullJob, addresses: Addresses, client: Downloader) -> DownloadResult:
    """The newest first, since a report that holds earlier months saves asking for theirs, but for a refresh."""
    download, covered = DownloadResult(), set[str]()
    for month in sorted({f"{day:%Y-%m}" for day in job.days}, reverse=True):
        if month in covered and not job.refresh:
            continue
        own = _icap_report(month, addresses, client)
        download.files[:0] = own.files
        download.unavailable += own.unavailable
        download.bad_files += own.bad_files
        if not (own.files or own.unavailable or own.bad_files or month in covered):
            download.absent_days += [day for day in job.days if f"{day:%Y-%m}" == month]
        for file in own.files:
            counts = file.reading.tables["available_icap"]["month"].dt.strftime("%Y-%m").value_counts()
            covered.update(counts.index[counts == counts.max()])
        # The others have the same labels, and would fail in the same way.
        if len(download.bad_files) >= _MOST_UNREADABLE_REPORTS and not download.files:
            break
    return download


def _icap_report(month: str, addresses: Addresses, client: Downloader) -> DownloadResult:
    site, year = addresses.icap, month[:4]
    place = folder.expected_place(ICAP_REPORTS, month)
    by_hand = f"Download it from NYISO's site, save it as DIR/{place}, and give --source DIR."
    if lack := site.lack_of_folder(year):
        return DownloadResult(unavailable=[f"The ICAP Market Report of {month}: {lack} Or: {by_hand}"])
    month_name = MONTH_NAMES[int(month[5:]) - 1].title()

    def workbook(data: bytes) -> bytes | None:
        # This site answers a wrong name with a page and status 200.
        if grids.is_web_page(data):
            return None
        Workbook("The file", data)
        return data

    for name in site.names:
        url = f"{filled(site.folder_url, code=site.codes.get(year))}/{filled(name, month=month_name, year=year)}"
        try:
            if data := client.fetch(url, workbook):
                return DownloadResult([reader("icap", url, ReadOptions(labels=site.labels))(data)])
        except Unavailable as error:
            return DownloadResult(unavailable=[f"The ICAP Market Report of {month}: {error}. {by_hand}"])
        except InputError as error:
            mapping = (
                'For pulls, write labels = { available_ucap = "…" } under [icap] in the file CAPCURVE_SOURCES names.'
            )
            return DownloadResult(bad_files=[f"{error} {mapping}"])
    return DownloadResult()
