"""Trying the store, the way out of the network, and each source. Nothing is stored."""

from __future__ import annotations

import os
import ssl
import sys
import tempfile
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import closing, suppress
from dataclasses import dataclass
from datetime import date
from functools import partial
from pathlib import Path
from typing import Literal

from capcurve.errors import CapcurveError
from capcurve.ingest import downloads
from capcurve.ingest.agencies import agency_series
from capcurve.ingest.auctions import auction_pages
from capcurve.ingest.pulls import DownloadResult, PullJob
from capcurve.ingest.summary import WITHOUT_REPORTS
from capcurve.sources import network
from capcurve.sources.addresses import Addresses, HttpSettings, offline_by_setting, shown
from capcurve.sources.http import Downloader, Unavailable
from capcurve.sources.nyiso.datasets import DATASETS
from capcurve.sources.nyiso.folder import AUCTIONS, ICAP_REPORTS
from capcurve.store.opening import open_store

_LONGEST_WAIT_SECONDS = 30
# Within a store, in characters: that of a raw file that `repair` has set aside.
_LONGEST_PATH = 105
_SMALLEST_DATASET = "damlbmp"
_MOVED = "If a browser finds the file elsewhere, set its address in CAPCURVE_SOURCES."


@dataclass(frozen=True)
class Checked:
    """One thing that was tried. Unless it is `ok`, `detail` ends with what to do."""

    name: str
    status: Literal["ok", "warning", "failed", "skipped"]
    detail: str
    # What a command would exit with, for a failure like this.
    exit_status: int = 0


def tried(name: str, attempt: Callable[[], str]) -> Checked:
    try:
        return Checked(name, "ok", attempt())
    except CapcurveError as error:
        return Checked(name, "failed", str(error), error.exit_status)


def check_store(root: Path) -> Checked:
    try:
        store = open_store(root, missing_ok=True)
        nearest = next(folder for folder in (root, *root.parents) if folder.exists())
        with tempfile.TemporaryDirectory(dir=nearest, prefix=".capcurve-", ignore_cleanup_errors=True) as trial:
            name = "x" * (_LONGEST_PATH - len(f"/{Path(trial).name}/"))
            fits = _can_write(Path(trial, root.relative_to(nearest), name))
    except CapcurveError as error:
        return Checked("store", "failed", str(error), 2)
    except (OSError, StopIteration) as error:
        why = getattr(error, "strerror", "its drive does not exist")
        return Checked("store", "failed", f"{root} cannot be written: {why}. Name another folder with --store.", 2)
    if not fits:
        need = f"The store's files add up to {_LONGEST_PATH} characters, and Windows allows 260 in all"
        return Checked("store", "failed", f"{root} is too long a path. {need}. Name a shorter one with --store.", 2)
    catalog = store.catalog
    if lost := sum(
        file.path not in store.unsaved and not (root / file.path).is_file() for file in catalog.recorded_files()
    ):
        return Checked("store", "failed", f"{root} has lost {lost:,} of its files. Run `capcurve verify`.", 2)
    held = f"{catalog.kind} data (files: {len(catalog.sources):,}, sets: {len(catalog.sets):,})"
    return Checked("store", "ok", f"{root} can be written, and holds {held if catalog.kind else 'nothing yet'}.")


def _can_write(path: Path) -> bool:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.touch()
    except OSError:
        return False
    return True


def check_proxy() -> Checked:
    by_scheme, origin = network.proxies()
    if not by_scheme and _has_proxy_script():
        detail = (
            "Windows finds its proxy through a setup script, which Python cannot run. If the sources fail, ask your IT "
            "department for the proxy's address, and set HTTPS_PROXY and HTTP_PROXY."
        )
        return Checked("proxy", "warning", detail)
    if not by_scheme:
        return Checked("proxy", "ok", "None is set, so requests go direct.")
    routes = (f"{scheme} through {network.shown_proxy(url)}" for scheme, url in by_scheme.items())
    listed = f"From the {origin}: {', '.join(routes)}"
    if "all" not in by_scheme and (unset := next((s for s in ("http", "https") if s not in by_scheme), None)):
        return Checked("proxy", "warning", f"{listed}. The sources use both, so set {unset.upper()}_PROXY too.")
    return Checked("proxy", "ok", f"{listed}.")


def _has_proxy_script() -> bool:
    if sys.platform == "win32":
        import winreg

        place = r"Software\Microsoft\Windows\CurrentVersion\Internet Settings"
        with suppress(OSError), winreg.OpenKey(winreg.HKEY_CURRENT_USER, place) as key:
            return bool(winreg.QueryValueEx(key, "AutoConfigURL")[0])
    return False


def describe_certificates(settings: HttpSettings) -> str:
    network.certificates(settings)
    origins = " and ".join(["the system's own", *network.own_certificate_files(settings)])
    return f"Those that are trusted: {origins} ({ssl.OPENSSL_VERSION})."


def check_sources(addresses: Addresses, day: date, needed: Mapping[str, Collection[date]]) -> Iterator[Checked]:
    """One attempt at each, for the data of `day`, with the reader that a pull uses.

    `needed` has, by dataset or index, the periods that the year reads.
    """
    agencies = addresses.agencies
    assert agencies is not None
    timeout = min(addresses.http.timeout_seconds, _LONGEST_WAIT_SECONDS)
    once = addresses.http.model_copy(update={"attempts": 1, "timeout_seconds": timeout})
    # The report as first posted is the likeliest to be there, and any version shows whether it can be read.
    names = sorted(addresses.icap.names, key=lambda name: "Version" in name)
    likeliest = addresses.model_copy(update={"icap": addresses.icap.model_copy(update={"names": names})})

    def series(name: str) -> Callable[[Downloader], DownloadResult]:
        return partial(agency_series, PullJob(name, "", days=tuple(sorted(needed.get(name, [day])))), addresses)

    def nyiso(place: downloads.Place, client: Downloader) -> DownloadResult:
        url = downloads.nyiso_address(addresses, _SMALLEST_DATASET, day, place)
        try:
            file = downloads.nyiso_file(client, _SMALLEST_DATASET, url)
        except Unavailable as error:
            by_hand = "Or download the files by hand, and give --source DIR."
            return DownloadResult(unavailable=[f"{str(error).rstrip('.')}. {by_hand}"])
        return DownloadResult([file]) if file else DownloadResult(unavailable=[f"{shown(url)} is not there. {_MOVED}"])

    def prices(name: str, client: Downloader) -> DownloadResult:
        return downloads.prices(PullJob(name, f"{day:%Y-%m}", days=(day,)), addresses, client)

    report = PullJob(ICAP_REPORTS, f"{day:%Y-%m}", days=(day,))
    auctions = PullJob(AUCTIONS, "", pages=tuple((each, day.replace(day=1)) for each in ("spot", "monthly")))
    indices = {"BLS": agencies.bls_series, "FRED": agencies.fred_series}
    attempts: dict[str, Callable[[Downloader], DownloadResult]] = {
        "NYISO's old host": partial(nyiso, "month"),
        "NYISO's new host": partial(nyiso, "new_host"),
        "ICAP Market Report": partial(downloads.icap_reports, report, likeliest),
        "Auction results": partial(auction_pages, auctions, addresses),
        **{f"{agency} {name}": series(name) for agency, listed in indices.items() for name in listed if name in needed},
        **{
            f"NYISO's {name}": partial(prices, name)
            for name in DATASETS
            if name != _SMALLEST_DATASET and name in needed
        },
        "EIA's gas": series("henry_hub"),
        "EIA's oil": series("oil"),
    }
    if offline_by_setting():
        yield from (Checked(name, "skipped", "CAPCURVE_OFFLINE is set. Unset it to try this.") for name in attempts)
        return
    # Each is tried, even where several share a host that keeps failing.
    with closing(Downloader(once, failures_to_give_up=len(attempts))) as client:
        for name, attempt in attempts.items():
            try:
                yield _outcome(name, attempt(client), day)
            except CapcurveError as error:
                yield Checked(name, "failed", str(error), error.exit_status)


def _outcome(name: str, download: DownloadResult, day: date) -> Checked:
    problems = [*download.bad_files, *download.unavailable]
    if problems or not download.files:
        detail = problems[0] if problems else f"There is none for {day:%Y-%m} under any known name. {_MOVED}"
        if name == "ICAP Market Report":
            detail += f" {WITHOUT_REPORTS}"
        return Checked(name, "failed", detail, 2 if download.bad_files else 4)
    file = download.files[0]
    rows = ", ".join(f"{len(rows):,} rows of {table}" for table, rows in file.reading.tables.items())
    return Checked(name, "ok", " ".join([f"Read {rows} from {file.source.origin}.", *file.reading.notes[:1]]))


def describe_settings() -> str:
    """Files by name. Of a secret, only that it is set."""
    files = [f"{name} is {os.environ[name]}" for name in ("CAPCURVE_SOURCES", "CAPCURVE_RULES") if os.environ.get(name)]
    others = ("CAPCURVE_OFFLINE", "BLS_API_KEY", "FRED_API_KEY", "CAPCURVE_WEBHOOK")
    return "; ".join([*files, *(f"{name} is set" for name in others if os.environ.get(name))] or ["The defaults"]) + "."
