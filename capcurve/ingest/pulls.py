"""What to fetch from a folder or over HTTP, in pieces that can be read anywhere and stored in order."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date, timedelta
from itertools import chain
from pathlib import Path
from urllib.parse import unquote, urlsplit

import pandas as pd

from capcurve.config import read_bytes
from capcurve.errors import InputError
from capcurve.ingest.imports import ReadFile
from capcurve.model.calendar import Window, clock_time, month_window
from capcurve.model.places import LOCALITIES
from capcurve.rules.read_options import ReadOptions
from capcurve.sources.addresses import Addresses, shown
from capcurve.sources.files import read_file
from capcurve.sources.nyiso import folder
from capcurve.sources.nyiso.datasets import DATASETS
from capcurve.sources.nyiso.folder import FUEL_SERIES, ICAP_REPORTS, INDICES, SITE_DATASETS
from capcurve.store.raw import as_text, describe_source, taken_before
from capcurve.store.reader import Store
from capcurve.store.tables import is_intact
from capcurve.update.inputs.provenance import Provenance


@dataclass(frozen=True)
class PullJob:
    """A month of one dataset, or any months of reports or of a series. It has `files` in a folder, or else `days`."""

    dataset: str
    month: str
    files: tuple[Path, ...] = ()
    days: tuple[date, ...] = ()
    refresh: bool = False
    # In place of days: auctions, each with its first month.
    pages: tuple[tuple[str, date], ...] = ()


@dataclass
class DownloadResult:
    """What a job brought."""

    files: list[ReadFile] = field(default_factory=list)
    bad_files: list[str] = field(default_factory=list)
    # Why the source could not give everything, with what to do by hand.
    unavailable: list[str] = field(default_factory=list)
    # Days that the source answered for, and does not have.
    absent_days: list[date] = field(default_factory=list)


@dataclass
class PullPlan:
    """A source against a store. `absent` has, by dataset, the months of which the source has nothing."""

    jobs: list[PullJob] = field(default_factory=list)
    already_held: int = 0
    absent: dict[str, list[str]] = field(default_factory=dict)


def _options(dataset: str, addresses: Addresses) -> ReadOptions:
    return ReadOptions(labels=addresses.icap.labels if dataset == ICAP_REPORTS else {})


def plan_folder_pull(
    store: Store, source: Path, datasets: Sequence[str], months: Sequence[str], addresses: Addresses
) -> PullPlan:
    """Only the files whose content the store has never taken in are read."""
    found = {dataset: folder.files_by_month(source, dataset) for dataset in datasets}
    plan = PullPlan(absent={dataset: [m for m in months if m not in found[dataset]] for dataset in datasets})

    def is_held(path: Path, dataset: str) -> bool:
        with suppress(InputError):
            file = describe_source(folder.kind_of(dataset), path, read_bytes(path), _options(dataset, addresses))
            held = taken_before(store.catalog, file)
            # One that was undone, or whose copy is lost, is read so that the pull says so.
            return bool(held and held.source_id not in store.catalog.undone and is_intact(store.root, held.raw_file))
        return False

    for month in months:
        for dataset in datasets:
            files = found[dataset].get(month, [])
            new = tuple(path for path in files if not is_held(path, dataset))
            plan.already_held += len(files) - len(new)
            plan.jobs += [PullJob(dataset, month, new)] if new else []
    return plan


def read_job(job: PullJob, addresses: Addresses, *, synthetic: bool) -> DownloadResult:
    """A bad file is noted, so that it does not hold up the good ones."""
    download, kind, options = DownloadResult(), folder.kind_of(job.dataset), _options(job.dataset, addresses)
    for path in job.files:
        try:
            data = read_bytes(path)
            source = describe_source(kind, path, data, options, synthetic=synthetic)
            download.files.append(ReadFile(source, data, read_file(kind, as_text(path), data, options)))
        except InputError as error:
            download.bad_files.append(str(error))
    return download


def reader(kind: str, url: str, options: ReadOptions, name: str = "") -> Callable[[bytes], ReadFile]:
    """Reads what is downloaded from `url`."""
    name = name or unquote(urlsplit(url).path.rpartition("/")[2])

    def read(data: bytes) -> ReadFile:
        source = describe_source(kind, Path(name), data, options, origin=shown(url))
        return ReadFile(source, data, read_file(kind, name, data, options))

    return read


def plan_remote_pull(store: Store, wanted: Mapping[str, pd.DatetimeIndex], today: date, refresh: bool) -> PullPlan:
    """Jobs for the `wanted` days of each dataset that are over and, unless `refresh`, not held whole."""
    plan = PullPlan(absent={dataset: [] for dataset in wanted})
    reported = store.read("available_icap")["month"].dt.strftime("%Y-%m").value_counts()
    for dataset, days in wanted.items():
        held, lacking = store.catalog.whole_days(dataset), dict[str, tuple[date, ...]]()
        days = days[days < pd.Timestamp(today)].unique().sort_values()
        for month, in_month in pd.Series(days.date).groupby(days.strftime("%Y-%m")):
            if dataset == ICAP_REPORTS and reported.get(month) == len(LOCALITIES):
                held |= set(in_month)
            if missing := tuple(day for day in in_month if refresh or day not in held):
                lacking[month] = missing
            else:
                plan.already_held += 1
        if lacking and dataset not in DATASETS:
            lacking = {min(lacking): tuple(chain(*lacking.values()))}
        plan.jobs += [PullJob(dataset, month, days=own, refresh=refresh) for month, own in lacking.items()]
    plan.jobs.sort(key=lambda job: job.month)
    return plan


def wanted_by_backfill(
    store: Store, datasets: Sequence[str], window: Window, addresses: Addresses, refresh: bool
) -> dict[str, pd.DatetimeIndex]:
    """An agency's series counts as held if it spans the window."""
    agencies, days = addresses.agencies, pd.date_range(window.start, window.end)
    wanted = {name: days for name in datasets if name in SITE_DATASETS}
    held: dict[str, pd.Series] = {}
    if agencies and INDICES in datasets:
        indices = store.read("cost_indices")
        held |= {
            name: indices["period_start"][indices["series"] == name]
            for name in (*agencies.bls_series, *agencies.fred_series)
        }
    for name, (_, hub) in FUEL_SERIES.items():
        if agencies and name in datasets:
            quotes = store.read("fuel_prices")
            held[name] = quotes["price_date"][quotes["hub"] == hub]
    last = pd.Timestamp(window.end - timedelta(days=3))
    return wanted | {
        name: days for name, dates in held.items() if refresh or not (dates.min() <= days[0] and dates.max() >= last)
    }


def wanted_by_update(provenance: Provenance, addresses: Addresses) -> dict[str, pd.DatetimeIndex]:
    """The days that a run lacks, or would have to fill, in each dataset that can be pulled."""
    agencies = addresses.agencies
    known = {
        *SITE_DATASETS,
        *((*FUEL_SERIES, *agencies.bls_series, *agencies.fred_series) if agencies else ()),
    }
    gaps = [(need.dataset, need.not_held) for need in provenance.needs]
    wanted: dict[str, pd.DatetimeIndex] = {}
    for dataset, times in [*gaps, *(("realtime", hours) for hours in provenance.hours_without_intervals)]:
        if dataset in known and len(times):
            days = times if times.tz is None else clock_time(times).normalize()
            wanted[dataset] = days.append(wanted[dataset]) if dataset in wanted else days
    return wanted


def last_months(today: date, count: int) -> Window:
    """The whole months before this one."""
    this = pd.Period(today, "M")
    return month_window(str(this - count), str(this - 1))
