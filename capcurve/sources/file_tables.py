"""Reading files for a calculator, which has no store to put them in."""

from __future__ import annotations

import logging
from collections.abc import Iterable, Mapping, Sequence
from functools import reduce
from itertools import chain
from pathlib import Path

import numpy as np
import pandas as pd

from capcurve.config import PathLike, read_bytes
from capcurve.contracts import INTERVAL_TABLES, contract
from capcurve.errors import InputError
from capcurve.model.calendar import clock_time
from capcurve.model.intervals import hourly_means
from capcurve.rules.read_options import ReadOptions
from capcurve.sources.files import read_file
from capcurve.sources.frames import FrameFile
from capcurve.sources.parse.account import idle_options, overlaid, stated, with_defaults
from capcurve.sources.reading import ANY_MARKET, Reading

log = logging.getLogger(__name__)

Input = PathLike | FrameFile


class FileTables:
    """Files' rows, read as a store's tables are."""

    def __init__(self) -> None:
        self._pieces: dict[str, list[pd.DataFrame]] = {}

    def add(self, tables: Mapping[str, pd.DataFrame]) -> None:
        for name, rows in tables.items():
            self._pieces.setdefault(name, []).append(rows.assign(source_id=""))

    def read(self, table: str, parts: Iterable[str] | None = None, zones: Sequence[str] | None = None) -> pd.DataFrame:
        rows = pd.concat(self._pieces[table], ignore_index=True) if table in self._pieces else contract(table).empty()
        return rows if zones is None else rows[rows["zone"].isin(zones)]

    def require_agreement(self, files: str) -> None:
        for name in self._pieces:
            self._pieces[name] = [_agreed(name, self.read(name), files)]


def _agreed(table: str, rows: pd.DataFrame, files: str) -> pd.DataFrame:
    """Each row once. Files that disagree are refused, since neither is the newer."""
    key, rows = list(contract(table).key), rows.drop_duplicates()
    if (clashing := rows.duplicated(key)).any():
        what = ", ".join(map(str, rows[clashing.to_numpy()][key].iloc[0]))
        raise InputError(f"{files} give two values for {what}. Leave out the wrong file.")
    return rows


def _without_outranked(table: str, rows: pd.DataFrame, is_weak: np.ndarray) -> pd.DataFrame:
    """A weak row serves only where no other has its key."""
    both = pd.concat([rows[~is_weak], rows[is_weak]])
    return both[~(both.duplicated(list(contract(table).key)).to_numpy() & np.sort(is_weak))]


def read_input(kind: str, file: Input, options: ReadOptions) -> Reading:
    return read_file(kind, str(file), file.data if isinstance(file, FrameFile) else read_bytes(Path(file)), options)


def read_files(kind: str, files: Sequence[Input], options: ReadOptions, notes: list[str]) -> dict[str, pd.DataFrame]:
    """Several files as one set of tables."""
    return _as_one(kind, [read_input(kind, file, options) for file in files], notes)


def read_market_files(
    kind: str, files: Sequence[Input], market: str, options: ReadOptions, notes: list[str]
) -> dict[str, pd.DataFrame]:
    return read_files(kind, files, options.model_copy(update={"market": market}), notes)


def _as_one(kind: str, readings: Sequence[Reading], notes: list[str]) -> dict[str, pd.DataFrame]:
    reading = Reading()
    for each in readings:
        reading.add(each)
    notes += reading.notes
    tables = {}
    for name, rows in reading.tables.items():
        if weak := contract(name).outranked_if:
            rows = _without_outranked(name, rows, rows[weak].fillna(False).to_numpy(bool))
        rows = _agreed(name, rows, f"The {kind} files") if len(readings) > 1 else rows
        tables[name] = rows.sort_values(list(contract(name).key), ignore_index=True)
    return tables


class CalculatorFiles:
    """Reads a calculator's files, says how, and knows in the end which options did nothing.

    `aimed` has options for some files only, by the argument that takes them or by a file's own name.
    """

    def __init__(self, options: ReadOptions | None, aimed: Mapping[str, ReadOptions] | None = None) -> None:
        self._options, self._aimed = options or ReadOptions(), aimed or {}
        self._options_used: dict[str, set[str]] = {"": set()}
        self._notes: list[str] = []

    def read(self, kind: str, files: Sequence[Input], argument: str = "", **implied: object) -> dict[str, pd.DataFrame]:
        readings = []
        for file in files:
            names = (argument, argument.replace("_", "-"), Path(str(file)).name, str(file))
            aims = [name for name in dict.fromkeys(names) if name in self._aimed]
            options = reduce(overlaid, (self._aimed[name] for name in aims), self._options)
            # The argument itself says the market, and that gas is in $/MMBtu.
            options = options.model_copy(update={"market": implied.get("market")})
            if "unit" in implied and not any(self._aimed[name].unit for name in aims):
                options = options.model_copy(update={"unit": None})
            readings.append(reading := read_input(kind, file, with_defaults(options, **implied)))
            options_used = reading.account.options_used & {*stated(options)}
            for name in reversed(aims):
                self._options_used.setdefault(name, set()).update(options_used)
                options_used = options_used - {*stated(self._aimed[name])}
            self._options_used[""] |= options_used
            if not reading.whole_days:
                log.info("%s", reading.describe(str(file)))
        return _as_one(kind, readings, self._notes)

    def simulation(self, file: Input) -> pd.DataFrame:
        """Hourly prices of either market, but not of both."""
        tables = self.read("prices", [file], market=ANY_MARKET)
        if any("market" in rows and rows["market"].nunique() > 1 for rows in tables.values()):
            raise InputError(f"{file} holds two markets. Give it the rows of one.")
        return hourly_rows(tables, "lbmp_hourly")

    def warnings(self) -> list[str]:
        """Once every file is read."""
        if lost := [name for name in self._aimed if name not in self._options_used]:
            raise InputError(
                f"An option is aimed at '{lost[0]}', but no such file was given. Aim it by the file's option, as in "
                "gas:trade_day, or by the file's name."
            )
        every = {"": self._options, **self._aimed}
        unoptions_used = (
            idle_options(options, self._options_used[name], name or "any file") for name, options in every.items()
        )
        return [*self._notes, *chain(*unoptions_used)]


def hourly_rows(tables: dict[str, pd.DataFrame], hourly_table: str) -> pd.DataFrame:
    """The hours that were read as such, then those that intervals cover whole."""
    key, measures = ["zone", "interval_start_utc"], contract(hourly_table).measures
    pieces = [tables[hourly_table][[*key, *measures]]] if hourly_table in tables else []
    if (intervals := tables.get(INTERVAL_TABLES[hourly_table])) is not None:
        pieces.append(hourly_means(intervals, measures))
    rows = pd.concat(pieces).drop_duplicates(key).sort_values(key, ignore_index=True)
    return rows.assign(market_date=clock_time(rows["interval_start_utc"]).normalize())
