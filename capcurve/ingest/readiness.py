"""What would stop a year's update, as far as can be told before its data exists."""

from __future__ import annotations

import re
from datetime import date, timedelta
from pathlib import Path

from capcurve.config import PathLike, read_bytes
from capcurve.errors import InputError
from capcurve.model.calendar import CapabilityYear
from capcurve.rules.resets import covered_years
from capcurve.rules.scenario import mentions_confidential
from capcurve.sources.addresses import load_addresses, offline_by_setting
from capcurve.sources.files import read_file
from capcurve.sources.nyiso.folder import ICAP_REPORTS
from capcurve.store.confidential import confidential_kinds
from capcurve.store.reader import Store
from capcurve.update.inputs.indices import index_periods
from capcurve.update.request import Request

_WITHHELD = "{} cannot be read. The reason may quote something confidential: `capcurve update` gives it."
_NOTICE = timedelta(days=62)


def obstacles(year: CapabilityYear, scenario: PathLike | None, source: str | None, store: Store) -> list[str]:
    """Each with its remedy."""
    try:
        request = Request(str(year), scenario)
    except InputError as error:
        return [_WITHHELD.format("The scenario") if mentions_confidential(scenario) else str(error)]
    found, own = [], request.scenario
    try:
        request.require_complete()
    except InputError as error:
        found.append(f"{error}\n`capcurve init {year}` writes a scenario that explains each.")
    for number, item in enumerate(own.inputs, 1):
        try:
            read_file(item.kind, item.path, read_bytes(Path(item.path)), item.options)
        except InputError as error:
            # An unmarked file may be a newer download of a series that is marked.
            is_secret = item.confidential or item.kind in confidential_kinds(store.catalog, store.catalog.sources)
            found.append(_WITHHELD.format(f"The scenario's input {number} ({item.kind})") if is_secret else str(error))
    if own.what_if:
        found.append("The scenario is a what-if, so its set would never be official. Remove `what_if` from it.")
    if own.name and re.fullmatch(r"\d{4}/\d\d", own.name) and own.name != str(year):
        found.append(f"The scenario holds the decisions of {own.name}. Write this year's with `capcurve init {year}`.")
    if not (source or own.source or own.synthetic or store.catalog.kind == "synthetic"):
        found += _of_pulling(request, store)
    return found


def _of_pulling(request: Request, store: Store) -> list[str]:
    if offline_by_setting() or request.scenario.offline:
        setting = "CAPCURVE_OFFLINE" if offline_by_setting() else "the scenario's `offline`"
        return [f"Nothing will be pulled, because of {setting}. Remove it, or import the data yourself."]
    site, months = load_addresses().icap, request.window.months()
    if ICAP_REPORTS not in request.datasets:
        return []
    lacking = months[~months.isin(store.read("available_icap")["month"])]
    return list(filter(None, map(site.lack_of_folder, lacking.year.unique())))


def folders_to_add(day: date, source: str | None) -> list[str]:
    """What the monthly pulls of the next months will lack, in time to add it."""
    if source:
        return []
    years = sorted({day.year, (day + _NOTICE).year})
    effect = "Until then the monthly pull goes on without those reports."
    return [f"{lack} {effect}" for lack in map(load_addresses().icap.lack_of_folder, years) if lack]


def series_needed(year: CapabilityYear, scenario: PathLike | None) -> dict[str, set[date]]:
    """By name, NYISO's datasets and the indices that a year reads, each index with its periods."""
    try:
        request = Request(str(year), scenario)
    except InputError:
        # A bad scenario is reported as an obstacle, and a year may have no rules yet.
        request = Request(str(min(year, covered_years()[-1])))
    needed = {name: set[date]() for name in request.datasets}
    for plan in request.plans:
        for (series, _), periods in index_periods(plan, [request.year]).items():
            needed.setdefault(series, set()).update(period.date() for period in periods)
    return needed
