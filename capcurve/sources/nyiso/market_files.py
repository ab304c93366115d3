"""NYISO's own price, reserve and load files: monthly zips and loose days, and which reader each gets."""

from __future__ import annotations

import re
from datetime import date
from functools import lru_cache
from itertools import groupby
from pathlib import PurePath

import numpy as np
import pandas as pd

from capcurve.contracts import contract
from capcurve.errors import InputError
from capcurve.rules.read_options import ReadOptions
from capcurve.sources.nyiso.datasets import DATASETS, SYNTHETIC_ZIP_COMMENT, Dataset, dataset_of
from capcurve.sources.nyiso.fast_csv import Layout, fast_columns
from capcurve.sources.nyiso.market_rows import (
    LONGEST_INTERVAL_SECONDS,
    NAME,
    TIME_STAMP,
    account_for_columns,
    is_by_region,
    measure_columns,
    read_table,
)
from capcurve.sources.parse import clock, dates, grids, titles
from capcurve.sources.parse.account import Account, stated, with_defaults
from capcurve.sources.parse.headers import time_heading
from capcurve.sources.parse.layout import open_dated
from capcurve.sources.parse.measures import stated_unit
from capcurve.sources.parse.names import plain
from capcurve.sources.parse.qualifiers import column_of
from capcurve.sources.parse.table import SYNTHETIC, Table
from capcurve.sources.parse.time_columns import ANCHORS, LABELS, named_times
from capcurve.sources.reading import ANY_MARKET, Reading, missing_intervals
from capcurve.sources.tables import zonal
from capcurve.sources.tables.zonal_columns import KINDS, value_columns

_HAS_ROWS = re.compile(rb"[\r\n]\s*\S")
_OWN_HEADER = re.compile(rb'("?)Time Stamp\1(,("?)([A-Z]|\d\d Min)[\w ($/)-]*\3)+\r?\n')


def read_nyiso(name: str, data: bytes, dataset: Dataset, options: ReadOptions) -> Reading:
    """NYISO writes the month first. A spreadsheet may have saved the day first, which the date in the name shows."""
    grids.refuse_web_page(name, data)
    try:
        reading = _read_file(name, data, dataset, with_defaults(options, date_order="month_first"))
    except InputError as error:
        if options.date_order or not dates.day_in_name(PurePath(name).name):
            raise
        try:
            reading = _read_file(name, data, dataset, with_defaults(options, date_order="day_first"))
        except InputError:
            raise error from None
    reading.account.options_used |= {"dataset", *(["market"] if dataset.market else [])}
    return reading


def read_renamed(table: Table, kind: str) -> Reading | None:
    """One of NYISO's files under another name. Hourly stamps mark the start; any others mark the end."""
    headers = set(map(plain, table.headers))
    if "timestamp" not in headers or not ("ptid" in headers or (kind == "reserves" and is_by_region(table))):
        return None
    table.options = with_defaults(table.options, date_order="month_first")
    stamps = table.cells[table.require(TIME_STAMP)].astype("str")
    hourly = stamps.str.contains(r"(?i)[ T]\d\d?:00(?::00)?(?: ?[AP]M)? ?(?:[-+][\d:]+|[A-Z]{1,3})?$").all()
    fitting = [d for d in DATASETS.values() if d.kind == kind and d.stamps_the_end != hourly]
    matching = [d for d in fitting if table.options.market in (None, ANY_MARKET, d.market) or not d.market]
    if len(matching) != 1 or not _is_as_published(table, matching[0]):
        return None
    table.account.options_used |= {"market"} if matching[0].market else set()
    return read_table(table, matching[0], None)


def _is_as_published(table: Table, dataset: Dataset) -> bool:
    """Whether nothing in the file, and no label, says more about its times or its market than NYISO's files do."""
    times = {n: (time_heading(table.full_header(n)), label) for n, label in named_times(table).items()}
    stamps = [n for n in times if plain(table.headers[n]) == "timestamp"]
    if len(stamps) != 1 or any(titles.says(table, each) for each in ("edge", "time_zone", "market")) or table.above:
        return False
    if any(
        says.edge or says.clock or (label and (n not in stamps or LABELS[label] not in ("", dataset.edge)))
        for n, (says, label) in times.items()
    ):
        return False
    if is_by_region(table) and dataset.kind == "reserves":
        return True
    if column_of(table, "market") is not None or "zone" in table.options.labels or table.find(NAME) is None:
        return False
    return not any(says.market for says in value_columns(table, KINDS[dataset.kind], has_zone_column=True).values())


def _read_opened(table: Table, dataset: Dataset, named_day: date | None) -> Reading:
    if _is_as_published(table, dataset):
        return read_table(table, dataset, named_day)
    table.options = with_defaults(table.options, market=dataset.market or None)
    return zonal.read_zonal(table, dataset.kind, maker_stamps=dataset.edge)


def _read_file(name: str, data: bytes, dataset: Dataset, options: ReadOptions) -> Reading:
    archive = grids.open_zip(name, data) if grids.is_zip(data) else None
    if archive is None or grids.holds_a_workbook(archive):
        if name.lower().endswith(".zip"):
            raise InputError(f"{name} is not a zip file. Download it again.")
        bare = PurePath(name).name
        return _read_fast(name, [(bare, data)], dataset, options) or _read_opened(
            open_dated(name, data, options, ANCHORS), dataset, dates.day_in_name(bare)
        )

    days = sorted(member for member in grids.zip_members(name, archive) if dataset_of(member[0]) == dataset)
    if not days:
        raise InputError(f"{name} holds no file named like 20240301{dataset.stem}.csv. Check that it is the right zip.")
    if len({dates.day_in_name(member) for member, _ in days}) < len(days):
        raise InputError(f"{name} holds two files for one day. Remove the wrong one.")
    reading = Reading(synthetic=archive.comment == SYNTHETIC_ZIP_COMMENT)
    # A day that holds at most its header is one that NYISO lacks, and is looked for elsewhere.
    filled = [(member, content) for member, content in days if _HAS_ROWS.search(content)]
    if not filled:
        raise InputError(f"{name} holds only empty files. Download it again.")
    if empty := sorted(dict(days).keys() - dict(filled).keys()):
        reading.notes.append(f"{name}: these files are empty, and were left out: {', '.join(empty)}.")
    for alike in (list(group) for _, group in groupby(filled, key=_layout)):
        reading.add(
            _read_fast(name, alike, dataset, options)
            or _read_opened(_as_one_table(name, alike, options), dataset, None)
        )
    return reading


def _read_fast(name: str, members: list[tuple[str, bytes]], dataset: Dataset, options: ReadOptions) -> Reading | None:
    """Days with one header, if they are exactly as NYISO writes them."""
    header = _OWN_HEADER.match(members[0][1])
    days = [day for member, _ in members if (day := dates.day_in_name(member))]
    asked = {option.partition(".")[0] for option in stated(options)} & {"labels", "time_zone", "decimal", "zone"}
    if not header or len(days) < len(members) or asked or options.date_order != "month_first":
        return None
    if (known := _fast_layout(header[0], dataset)) is None:
        return None
    read = fast_columns(days, [memoryview(content)[header.end() :] for _, content in members], known[0])
    if read is None:
        return None
    declared = contract(dataset.table)
    read = {"market": dataset.market, "from_intervals": False, **dict.fromkeys(declared.measures, np.nan), **read}
    rows = pd.DataFrame({column: read[column] for column in declared.names if column in read}, copy=False)
    reading = Reading({dataset.table: rows}, whole_days={dataset.name: set(days)})
    reading.account.add(known[1])
    seconds = np.asarray(read["interval_seconds"])
    # These days have no holes, so only an interval of ten minutes can hide a lost row.
    if (seconds == LONGEST_INTERVAL_SECONDS).any():
        start = rows["interval_start_utc"].to_numpy("datetime64[s]").astype(np.int64)
        reading.notes += [f"{name}: {text}" for text in missing_intervals(start, seconds)]
    return reading


@lru_cache(maxsize=64)
def _fast_layout(header: bytes, dataset: Dataset) -> tuple[Layout, Account] | None:
    """The columns under a header that needs no conversion and no warning."""
    headers = grids.split_line(header.decode().rstrip(), ",")
    table = Table("", headers, grids.cell_frame({}, len(headers)), ReadOptions())
    table.account.headers, unit = table.headers, KINDS[dataset.kind].unit
    try:
        columns = table.require(NAME), table.find(clock.TIME_ZONE), measure_columns(table, dataset, None)
        if table.require(TIME_STAMP) or table.find(SYNTHETIC) is not None or not _is_as_published(table, dataset):
            return None
        units = [stated_unit(table, table.headers[column], unit) for column in columns[2].values()]
    except InputError:
        return None
    if is_by_region(table) or table.notes or any(each and each.divisor(unit) != 1 for each in units):
        return None
    account_for_columns(table, dataset, "on New York's clock")
    # Any other column may say something of the values.
    if not all(header == "PTID" or "$/" in header for _, header in table.unused()):
        return None
    table.remark(f"in {unit}")
    table.option("date_order")
    longest = LONGEST_INTERVAL_SECONDS if dataset.stamps_the_end else None
    return Layout(len(table.headers), *columns, longest), table.account


def _layout(member: tuple[str, bytes]) -> bytes | str:
    """Days with NYISO's own header are parsed in one go, which is much faster; any other day by itself."""
    name, content = member
    header = content[: content.find(b"\n") + 1]
    return header if re.match(rb'"?Time Stamp', header) and content.endswith(b"\n") and b"\r\r" not in header else name


def _as_one_table(name: str, members: list[tuple[str, bytes]], options: ReadOptions) -> Table:
    bodies, parts, row = [], [], 1
    for position, (member, content) in enumerate(members):
        grids.refuse_web_page(f"{name}, {member}", content)
        bodies.append(content[content.find(b"\n") + 1 :] if position else content)
        parts.append((member, row))
        row += content.count(b"\n") - 1
    try:
        table = open_dated(name, b"".join(bodies), options, ANCHORS)
    except InputError:
        # Find the day at fault, so that the message names it and its own row.
        for member, content in members:
            open_dated(f"{name}, {member}", content, options, ANCHORS)
        raise
    table.parts = parts
    return table
