"""Finding NYISO's files in a folder that is laid out like its site."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

from capcurve.errors import InputError, SourceUnavailable, did_you_mean
from capcurve.model.places import split_names
from capcurve.sources.nyiso import datasets as nyiso
from capcurve.sources.parse import dates

ICAP_REPORTS = "icap"
SITE_DATASETS = (*nyiso.DATASETS, ICAP_REPORTS)
AUCTIONS, INDICES = "auctions", "indices"
# EIA's public series, with the fuel and the hub that each is stored under.
FUEL_SERIES = {"henry_hub": ("gas", "Henry Hub"), "oil": ("oil", "New York Harbor")}
DATASET_NAMES = (*SITE_DATASETS, AUCTIONS, INDICES, *FUEL_SERIES)


def datasets_for(source: str | None, names: str | Sequence[str] | None) -> list[str]:
    """Those named, or else all that the source can have. A folder or a mirror stands for NYISO's site alone."""
    chosen = []
    for name in split_names(names):
        found = next((known for known in DATASET_NAMES if known.lower() == name.lower()), None)
        if found is None:
            raise InputError(f"'{name}' is not a dataset. {did_you_mean(name, DATASET_NAMES)}")
        if source and found not in SITE_DATASETS:
            raise InputError(
                f"A source has only NYISO's files, and not {found}. Pull it without --source, or use `capcurve import`."
            )
        chosen.append(found)
    return [name for name in (SITE_DATASETS if source else DATASET_NAMES) if name in chosen or not chosen]


def kind_of(dataset: str) -> str:
    return "icap" if dataset == ICAP_REPORTS else nyiso.DATASETS[dataset].kind


def expected_place(dataset: str, month: str) -> str:
    """Where a month's file belongs, under the source folder."""
    if dataset == ICAP_REPORTS:
        return f"icap/ICAP-Market-Report-{dates.MONTH_NAMES[int(month[5:]) - 1].title()}-{month[:4]}.xlsx"
    return f"csv/{dataset}/{month.replace('-', '')}01{nyiso.DATASETS[dataset].stem}_csv.zip"


def files_by_month(source: Path, dataset: str) -> dict[str, list[Path]]:
    """Each month's files, in the order to take them in: the zip before loose days, a report before its revisions."""
    if not source.is_dir():
        raise SourceUnavailable(f"The source folder {source} does not exist. Check the path.")
    found: dict[str, list[tuple[int, Path]]] = defaultdict(list)
    for path in (source / ("icap" if dataset == ICAP_REPORTS else f"csv/{dataset}")).rglob("*"):
        placed = _report_month(path.name) if dataset == ICAP_REPORTS else _price_month(path.name, dataset)
        if placed and path.is_file():
            found[placed[0]].append((placed[1], path))
    return {month: [path for _, path in sorted(files)] for month, files in found.items()}


def _price_month(name: str, dataset: str) -> tuple[str, int] | None:
    day = dates.day_in_name(name)
    if (
        day is None
        or nyiso.dataset_in_name(name) != nyiso.DATASETS[dataset]
        or not name.lower().endswith((".zip", ".csv", ".xlsx"))
    ):
        return None
    return f"{day:%Y-%m}", 0 if name.lower().endswith(".zip") else 1


def _report_month(name: str) -> tuple[str, int] | None:
    words = name.lower().replace("%20", " ")
    match = re.fullmatch(
        r"icap\W*market\W*report\W*([a-z]+)\W*(\d{4})(?:\W*version\W*(\d+))?.*\.xlsx?", words.replace("_", " ")
    )
    month = dates.month_number(match[1]) if match else None
    return (f"{match[2]}-{month:02d}", int(match[3] or 1)) if match and month else None
