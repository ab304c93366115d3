"""Reading a file of a given kind, whatever its format."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from pathlib import Path

from capcurve.contracts import contract
from capcurve.errors import InputError, did_you_mean
from capcurve.rules.read_options import ReadOptions
from capcurve.sources.nyiso import datasets as nyiso
from capcurve.sources.nyiso import gold_book, icap_report
from capcurve.sources.nyiso.market_files import read_nyiso, read_renamed
from capcurve.sources.parse import time_columns
from capcurve.sources.parse.grids import is_web_page
from capcurve.sources.parse.layout import open_dated, open_table
from capcurve.sources.parse.table import Field, Table
from capcurve.sources.reading import ANY_MARKET, Reading
from capcurve.sources.tables import (
    capacity,
    emissions,
    forecast,
    fuel,
    fuel_days,
    indices,
    keys,
    market_facts,
    postings,
    zonal,
)
from capcurve.sources.tables.zonal_columns import KINDS as ZONAL_KINDS

SYNTHETIC_MARKER = "SYNTHETIC.txt"

_Reader = tuple[Callable[[Table], Reading], Sequence[Field]]
# Tables with a date in each row.
_DATED: dict[str, _Reader] = {
    "fuel": (fuel.read_fuel, fuel_days.ANCHORS),
    "emissions": (emissions.read_emissions, [emissions.DATE, Field("year")]),
    "icap": (capacity.read_icap, [capacity.MONTH]),
    "auction": (capacity.read_auction_prices, [capacity.MONTH]),
}
_OTHERS: dict[str, _Reader] = {
    "events": (capacity.read_events, [capacity.FIRST_MONTH]),
    "futures": (forecast.read_futures, [forecast.DELIVERY_MONTH, forecast.TRADE_DATE]),
    "peaks": (forecast.read_peaks, [keys.YEAR]),
    "resources": (forecast.read_resources, [capacity.RATINGS[0]]),
    "facts": (market_facts.read_market_facts, [keys.LOCALITY_COLUMN]),
    "factors": (market_facts.read_accreditation_factors, [market_facts.LOCALITY]),
}
KINDS = (*ZONAL_KINDS, *_DATED, *_OTHERS, "indices", "postings")


def require_kind(kind: str) -> None:
    if kind not in KINDS:
        raise InputError(f"'{kind}' is not a kind of input. {did_you_mean(kind, KINDS)}")


def read_file(kind: str, name: str, data: bytes, options: ReadOptions) -> Reading:
    """The rows in `data`, with a note for each plausible range that they break."""
    require_kind(kind)
    reading = _read(kind, name, data, options)
    for table, rows in reading.tables.items():
        reading.notes += [f"{name}: {problem}" for problem in contract(table).implausible(rows)]
    reading.notes = list(dict.fromkeys(reading.notes))
    return reading


def _read(kind: str, name: str, data: bytes, options: ReadOptions) -> Reading:
    if not data.strip():
        raise InputError(f"{name} is empty. Even a table without rows needs its header.")
    dataset = nyiso.DATASETS[options.dataset] if options.dataset else nyiso.dataset_in_name(name)
    if dataset:
        if dataset.kind != kind or options.market not in (None, ANY_MARKET, dataset.market):
            asked, holds = (
                f"{m or ''} {k}".strip() for m, k in ((options.market, kind), (dataset.market, dataset.kind))
            )
            raise InputError(f"{name} is NYISO's {dataset.name}, which holds {holds}, not {asked}. Check the file.")
        return read_nyiso(name, data, dataset, options)
    if kind == "auction" and is_web_page(data):
        from capcurve.sources.nyiso.auction_page import read_auction_page

        return read_auction_page(name, data)
    if kind in ("icap", "auction") and (sheets := icap_report.report_sheets(name, data, options)):
        return icap_report.read_report(name, sheets, options, need_icap=kind == "icap")
    if kind == "indices":
        return indices.read_indices(name, data, options)
    if kind == "postings":
        return postings.read_postings(name, data, options)
    if kind == "resources" and (printed := gold_book.read_as_resources(name, data, options)):
        return printed
    if kind in ZONAL_KINDS:
        table = open_dated(name, data, options, time_columns.ANCHORS)
        return read_renamed(table, kind) or zonal.read_zonal(table, kind)
    reader, anchors = {**_DATED, **_OTHERS}[kind]
    return reader((open_dated if kind in _DATED else open_table)(name, data, options, anchors))


def in_synthetic_folder(path: Path) -> bool:
    """Whether `capcurve sample` wrote the folder: its files lie at most two levels down."""
    return any((folder / SYNTHETIC_MARKER).exists() for folder in path.absolute().parents[:3])
