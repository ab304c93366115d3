"""Downloading the results of the spot, monthly and strip auctions."""

from __future__ import annotations

import json
from datetime import date

import pandas as pd

from capcurve.errors import InputError
from capcurve.ingest.pulls import DownloadResult, PullJob, PullPlan, reader
from capcurve.model.calendar import CapabilityYear, Window, season_of
from capcurve.rules.read_options import ReadOptions
from capcurve.sources.addresses import Addresses, filled
from capcurve.sources.http import Downloader, Unavailable
from capcurve.sources.nyiso.auction_page import is_not_posted, page_dataset, read_auction_page
from capcurve.sources.nyiso.folder import AUCTIONS
from capcurve.store.reader import Store

_BY_HAND = "Save the page from a browser, and run `capcurve import auction FILE`."
# The other pages have the same form, and would fail in the same way.
_MOST_BAD_PAGES = 3
# A strip is posted about a month before its season.
MONTHS_POSTED_AHEAD = 2


def with_auctions(
    plan: PullPlan, store: Store, window: Window, addresses: Addresses, today: date, refresh: bool
) -> PullPlan:
    """Adds a job for the window's pages that can have been posted and, unless `refresh`, are not held."""
    latest = (pd.Period(today, "M") + MONTHS_POSTED_AHEAD).start_time.date()
    pages: dict[tuple[str, date], None] = {}
    for month in Window(max(window.start, addresses.auctions.since), min(window.end, latest)).months():
        season_start = CapabilityYear.containing(month).months(season_of(month))[0]
        pages |= dict.fromkeys([("strip", season_start.date()), ("monthly", month.date()), ("spot", month.date())])
    held = {auction: store.catalog.whole_days(page_dataset(auction)) for auction in ("strip", "monthly", "spot")}
    wanted = tuple((auction, month) for auction, month in pages if refresh or month not in held[auction])
    jobs = [PullJob(AUCTIONS, f"{wanted[-1][1]:%Y-%m}", pages=wanted)] if wanted else []
    return PullPlan([*plan.jobs, *jobs], plan.already_held + len(pages) - len(wanted), plan.absent)


def auction_pages(job: PullJob, addresses: Addresses, client: Downloader) -> DownloadResult:
    """An auction that is not yet posted is no error. It is asked for again by the next run."""
    site, download = addresses.auctions, DownloadResult()
    base = site.base_url.rstrip("/")
    try:
        season_ids = client.fetch(f"{base}/{site.seasons_path}", _season_ids)
        if season_ids is None:
            raise Unavailable("the list of seasons is not there. Check base_url under [auctions] in CAPCURVE_SOURCES")
    except Unavailable as error:
        return DownloadResult(unavailable=[f"The auctions: {str(error).rstrip('.')}. {_BY_HAND}"])
    for auction, month in job.pages:
        if _season_name(month) not in season_ids or len(download.bad_files) >= _MOST_BAD_PAGES:
            continue
        in_address = "" if auction == "strip" else f"&month={month:%m/%Y}"
        path = filled(site.page_path, auction=auction, season_id=season_ids[_season_name(month)], month=in_address)
        url, name = f"{base}/{path}", f"{auction}-{month:%Y-%m}.html"
        try:
            if (data := client.fetch(url, bytes)) is None:
                raise Unavailable("there is no such page")
            if is_not_posted(data):
                continue
            if read_auction_page(name, data).whole_days != {page_dataset(auction): {month}}:
                raise InputError(f"{name}: the site answered with another auction's page. {_BY_HAND}")
            download.files.append(reader("auction", url, ReadOptions(), name)(data))
        except Unavailable as error:
            download.unavailable.append(f"The {auction} auction of {month:%Y-%m}: {str(error).rstrip('.')}. {_BY_HAND}")
        except InputError as error:
            download.bad_files.append(str(error))
    return download


def _season_name(month: date) -> str:
    first = CapabilityYear.containing(month).first
    return f"Summer {first}" if season_of(month) == "summer" else f"Winter {first}-{first + 1}"


def _season_ids(data: bytes) -> dict[str, int]:
    try:
        return {row["description"]: int(row["id"]) for row in json.loads(data)["rows"]}
    except (ValueError, KeyError, TypeError):
        raise InputError("the list of seasons is not JSON with rows of id and description") from None
