"""NYISO's price, reserve and load datasets, and the names of their files."""

from __future__ import annotations

import re
from dataclasses import dataclass
from pathlib import PurePath

from capcurve.sources.parse.headers import END, START

SYNTHETIC_ZIP_COMMENT = b"Synthetic data from capcurve sample. These are not market prices."


@dataclass(frozen=True)
class Dataset:
    name: str
    stem: str
    kind: str
    table: str
    market: str

    @property
    def stamps_the_end(self) -> bool:
        return self.table.endswith("_intervals")

    @property
    def edge(self) -> str:
        return END if self.stamps_the_end else START


DATASETS = {
    dataset.name: dataset
    for dataset in (
        Dataset("damlbmp", "damlbmp_zone", "prices", "lbmp_hourly", "day_ahead"),
        Dataset("rtlbmp", "rtlbmp_zone", "prices", "lbmp_hourly", "real_time"),
        Dataset("realtime", "realtime_zone", "prices", "lbmp_intervals", "real_time"),
        Dataset("damasp", "damasp", "reserves", "reserve_prices_hourly", "day_ahead"),
        Dataset("rtasp", "rtasp", "reserves", "reserve_prices_intervals", "real_time"),
        Dataset("palIntegrated", "palIntegrated", "load", "load_hourly", ""),
    )
}
_BY_STEM = {dataset.stem.lower(): dataset for dataset in DATASETS.values()}
_FILE_NAME = re.compile(r"\d{{8}}({0})|({0})-\d{{8}}".format("|".join(_BY_STEM)))


def dataset_in_name(name: str) -> Dataset | None:
    """The dataset of a file named as either of NYISO's hosts names it."""
    return dataset_of(PurePath(name).name)


def dataset_of(bare_name: str) -> Dataset | None:
    match = _FILE_NAME.match(bare_name.lower())
    return _BY_STEM[match[1] or match[2]] if match else None
