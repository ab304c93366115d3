"""Downloading the series of BLS, FRED and EIA."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

from capcurve.ingest.imports import ReadFile
from capcurve.ingest.pulls import DownloadResult, PullJob, reader
from capcurve.model.calendar import CapabilityYear
from capcurve.rules.read_options import ReadOptions
from capcurve.sources.addresses import Addresses, Agencies, filled, shown, without_secrets
from capcurve.sources.http import Downloader, Refused, Unavailable
from capcurve.sources.nyiso.folder import FUEL_SERIES
from capcurve.sources.tables.indices import BlsRefusal
from capcurve.update.request import today

BLS_YEARS_PER_REQUEST = 10
# A QCEW series id has the industry's code after the prefix, the area, and one digit each for datum, size and owner.
_QCEW_PREFIX, _QCEW_INDUSTRY_AT = "ENU", 11
# An annual series comes out late, and a reply without rows is no reply.
_YEARS_BACK = 2


def agency_series(job: PullJob, addresses: Addresses, client: Downloader) -> DownloadResult:
    assert addresses.agencies is not None
    series, download, by_hand = job.dataset, DownloadResult(), "indices FILE"
    if series in FUEL_SERIES:
        fetch = _eia
        by_hand = 'fuel FILE --fuel {} --hub "{}" --dated-by trade_day'.format(*FUEL_SERIES[series])
    elif series in addresses.agencies.fred_series:
        fetch = _fred
    else:
        fetch = _qcew if series.startswith(_QCEW_PREFIX) else _bls
    try:
        download.files.extend(fetch(job, addresses.agencies, client))
    except Unavailable as error:
        remedy = f"Download the series by hand and run: capcurve import {by_hand}"
        download.unavailable.append(f"{series}: {str(error).rstrip('.')}. {remedy}")
    return download


def _required(client: Downloader, url: str, read: Callable[[bytes], ReadFile], **how: Any) -> ReadFile:
    file = client.fetch(url, read, **how)
    if file is None:
        raise Unavailable(f"{shown(url)}: there is no such file")
    return file


def _eia(job: PullJob, agencies: Agencies, client: Downloader) -> Iterator[ReadFile]:
    (fuel, hub), url = FUEL_SERIES[job.dataset], getattr(agencies, f"{job.dataset}_url")
    options = ReadOptions.model_validate({"fuel": fuel, "hub": hub, "dated_by": "trade_day"})
    yield _required(client, url, reader("fuel", url, options))


def _fred(job: PullJob, agencies: Agencies, client: Downloader) -> Iterator[ReadFile]:
    """Today's values; then, for each second quarter that is wanted, the values as they stood on the next 1 October."""
    series, key = job.dataset, os.environ.get("FRED_API_KEY")
    name = f"{series}.{'json' if key else 'csv'}"
    url = filled(agencies.fred_api_url if key else agencies.fred_csv_url, series=series, key=key)
    read = reader("indices", url, ReadOptions(series=series, known_on=today()), name)
    try:
        yield _required(client, url, read, user_agent=agencies.fred_user_agent)
    except Unavailable as error:
        if key and str(error).endswith("status 400"):
            raise Unavailable(f"{error}, as FRED answers a wrong key. Correct FRED_API_KEY, or unset it") from None
        raise
    days = {CapabilityYear(day.year + 1).known_by for day in job.days if (day.month, day.day) == (4, 1)}
    template = agencies.fred_vintage_api_url if key else agencies.fred_vintage_csv_url
    for day in sorted(day for day in days if template and day < today()):
        url = filled(template, series=series, key=key, day=day)
        read = reader("indices", url, ReadOptions(series=series, known_on=day), name)
        # Without that day's values, today's serve, and a set says so if they may have been revised since.
        with suppress(Unavailable):
            vintage = _required(client, url, read, user_agent=agencies.fred_user_agent)
            vintage.reading.tables.pop("cost_indices", None)
            yield vintage


def _qcew(job: PullJob, agencies: Agencies, client: Downloader) -> Iterator[ReadFile]:
    """A file for each year, which needs no key. BLS's API gives annual pay only to those who have one."""
    industry, found = job.dataset[_QCEW_INDUSTRY_AT:], False
    for year in range(job.days[0].year - _YEARS_BACK, min(job.days[-1].year + 1, today().year)):
        url = filled(agencies.qcew_url, year=year, industry=industry)
        # The last year may not be out yet.
        if file := client.fetch(url, reader("indices", url, ReadOptions(), f"qcew-{year}-{industry}.csv")):
            found = True
            yield file
    if not found:
        raise Unavailable(f"{shown(filled(agencies.qcew_url, year='YEAR', industry=industry))}: there is no such file")


def _bls(job: PullJob, agencies: Agencies, client: Downloader) -> Iterator[ReadFile]:
    key = os.environ.get("BLS_API_KEY")
    url = filled(agencies.bls_url, version="v2" if key else "v1")
    first, last = job.days[0].year - _YEARS_BACK, job.days[-1].year
    for end in range(last, first - 1, -BLS_YEARS_PER_REQUEST):
        start = max(first, end - BLS_YEARS_PER_REQUEST + 1)
        body = {"seriesid": [job.dataset], "startyear": str(start), "endyear": str(end)}
        body |= {"registrationkey": key} if key else {}
        yield _required(client, url, _bls_reader(url, job.dataset, key), json=body, rationed=True)


def _bls_reader(url: str, series: str, key: str | None) -> Callable[[bytes], ReadFile]:
    """BLS refuses with status 200, and says why in the reply. Asking again would mostly spend the day's queries."""
    read = reader("indices", url, ReadOptions(), f"{series}.json")

    def read_reply(data: bytes) -> ReadFile:
        try:
            return read(data)
        except BlsRefusal as refusal:
            words = without_secrets(str(refusal)).rstrip(". ")
            if "database is locked" in words.lower():
                # BLS locks a series for a while as it updates it.
                raise Unavailable(words) from None
            if b"REQUEST_SUCCEEDED" in data:
                # Only this series has no data, and the others may.
                raise Unavailable(words, None) from None
            advice = "Check BLS_API_KEY" if key else "Without BLS_API_KEY it allows 25 queries a day: set a free key"
            raise Refused(f"{words}. {advice}, or try tomorrow") from None

    return read_reply
