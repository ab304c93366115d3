"""Cost indices: users' tables, and the files of BLS, BEA and FRED as they publish them."""

from __future__ import annotations

import json
import re
from collections.abc import Iterable
from dataclasses import replace
from datetime import date
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from capcurve.config import decode_text
from capcurve.errors import InputError
from capcurve.model.escalation import has_frequency
from capcurve.rules.read_options import ReadOptions
from capcurve.sources.parse import dates, grids
from capcurve.sources.parse.layout import join_date_parts, open_table
from capcurve.sources.parse.names import plain, without_unit
from capcurve.sources.parse.numbers import numbers
from capcurve.sources.parse.table import Field, Named, Table
from capcurve.sources.reading import Reading, finish

_DATE = Field(
    "date", ("period_start", "quarter_end", "quarter_ending", "observation_date", "month", "quarter", "period")
)
_YEAR = Field("year")
_LINE = Field("line")
_SERIES = Field("series", ("series_id", "series_code"))
_VALUE = Field("value", ("index_value", "index"))
_FOOTNOTES = Field("footnote_codes")
_QCEW_PAY = Field("avg_annual_pay")
_NEW_YORK_FIPS = "36000"
GDP_DEFLATOR = "GDPDEF"
# BEA's own code for the deflator, and FRED's other name for it.
_SERIES_NAMES = {"A191RD": GDP_DEFLATOR, "A191RD3Q086SBEA": GDP_DEFLATOR}

# FRED marks a series that it has turned into changes by the end of its name.
_CHANGE = re.compile(
    r"(?i)(?:percent(?:age)?|pct\.?|%|net)[ _-]*ch(?:an)?ge?|growth rate|_(?:PC[H1A]|CH[G1]|CC[HA]|LOG)\b"
)

# ALFRED names a column for its series and the day on which the values stood.
_VINTAGE = r"^(?P<series>.+)_(?P<day>(?:19|20)\d\d(?:0[1-9]|1[0-2])(?:0[1-9]|[12]\d|3[01]))$"
_FEWEST_QUARTERS_IN_A_RELEASE = 9

Rows = list[list[str]]


class BlsRefusal(InputError):
    """BLS answered, and said no. Asking again only uses up its daily allowance."""


def read_indices(name: str, data: bytes, options: ReadOptions) -> Reading:
    """A quarterly index is revised for years, so its values are also kept by release."""
    reading = _read_values(name, data, options)
    rows = reading.tables.pop("cost_indices")
    vintages = rows["series"].str.extract(_VINTAGE)
    rows = rows.assign(series=vintages["series"].fillna(rows["series"]), vintage=vintages["day"].fillna(""))
    releases = [
        _release(own, pd.Timestamp(vintage).date() if vintage else options.known_on)
        for (_, vintage), own in rows.groupby(["series", "vintage"])
        if _is_quarterly(own)
    ]
    if releases:
        reading.account.options_used.add("known_on")
        reading.tables["index_releases"] = pd.concat(releases, ignore_index=True).drop(columns="vintage")
    # An old release is no correction of today's values.
    today = rows[(rows["vintage"] == "") | (not releases)].drop_duplicates(["series", "period_start"], keep="last")
    if len(today):
        reading.tables = {"cost_indices": today.drop(columns="vintage"), **reading.tables}
    return reading


def _is_quarterly(rows: pd.DataFrame) -> bool:
    """Januaries alone are years, but in the deflator."""
    starts, is_deflator = rows["period_start"], rows["series"].iloc[0] == GDP_DEFLATOR
    return has_frequency(starts, "quarterly") and (is_deflator or not has_frequency(starts, "annual"))


def _release(rows: pd.DataFrame, known_on: date | None) -> pd.DataFrame:
    """BEA's third estimate of a quarter is out six months after the quarter starts."""
    settled = rows["period_start"].max() + pd.DateOffset(months=6)
    is_whole_download = len(rows) >= _FEWEST_QUARTERS_IN_A_RELEASE
    release = str(known_on or (settled.date() if is_whole_download else ""))
    return rows.assign(release=release, is_dated=known_on is not None)


def _read_values(name: str, data: bytes, options: ReadOptions) -> Reading:
    if re.match(rb"(\xef\xbb\xbf)?\s*\{", data):
        return _long(_as_table(name, _json_rows(name, data, options), options))
    table = open_table(name, data, options, [_DATE, _YEAR, _LINE])
    if table.find(_LINE) is None:
        _refuse_changes(table, "its title", table.titles)
        join_date_parts(table)
    if table.find(_QCEW_PAY) is not None:
        return _long(_qcew(table))
    if table.find(_LINE) is not None:
        return _long(_bea_table(table))
    if table.find(_YEAR) is not None and table.find(Field("quarter")) is not None:
        return _long(_survey(table))
    if table.find(_YEAR) is not None:
        return _long(_bls_table(table))
    return _long(table)


def _refuse_changes(table: Table, where: str, texts: Iterable[str]) -> None:
    if found := next(filter(None, map(_CHANGE.search, texts)), None):
        raise InputError(
            f"{table.name}: {where} says '{found[0].strip('_')}', so these are changes and not index values. Download "
            "the series' original values."
        )


def _as_table(name: str, rows: Rows, options: ReadOptions) -> Table:
    options = options.model_copy(update={"labels": {}})
    return Table(name, ["series", "date", "value"], grids.cell_frame(dict(enumerate(rows, 1)), 3), options)


def _reshaped(table: Table, series: Any, period: Any, value: Any) -> Table:
    cells = pd.DataFrame({0: series, 1: period, 2: value})
    options = table.options.model_copy(update={"labels": {}})
    return replace(table, headers=["series", "date", "value"], cells=cells, options=options, above={})


def _long(table: Table) -> Reading:
    """Rows of series, date and value, or a column for each series as FRED writes them."""
    dated, series, value = table.require(_DATE), table.find(_SERIES), table.find(_VALUE)
    day = dates.days(table, dated, "any")
    rows = pd.DataFrame({"period_start": day - pd.to_timedelta(day.dt.day - 1, unit="D")})
    if series is not None:
        names = table.mapped(series, lambda cell: cell or None, "is blank. Name the series, or give --series.")
        units = [
            table.cells[n].astype("str").unique() for n in table.others([]) if Named("unit").matches(table.headers[n])
        ]
        _refuse_changes(table, "a column", [table.headers[table.require(_VALUE)], *names.unique(), *chain(*units)])
        given = (table.options.series or "").upper()
        table.agree(
            "series", names.str.upper().replace(_SERIES_NAMES).unique(), "the file", _SERIES_NAMES.get(given, given)
        )
        rows = rows.assign(series=names.array, index_value=numbers(table, table.require(_VALUE)).array)
    else:
        columns = table.others([dated]) if value is None else [value]
        if not columns or (value is not None and not table.options.series) or (table.options.series and columns[1:]):
            raise InputError(f'{table.name}: name its series with --series, and its column with --label value="…".')
        _refuse_changes(table, "a header", map(table.full_header, columns))
        named = [(table.option("series") or without_unit(table.headers[n]), n) for n in columns]
        rows = pd.concat([rows.assign(series=name, index_value=numbers(table, n)) for name, n in named])
    rows["series"] = rows["series"].str.upper().replace(_SERIES_NAMES)
    # A quarter may be dated by any of its days.
    is_quarter = rows["series"].str.startswith(GDP_DEFLATOR) | ("quarter" in plain(table.headers[dated]))
    quarters = rows["period_start"].dt.to_period("Q").dt.start_time.dt.as_unit("us")
    return finish(table, "cost_indices", rows.assign(period_start=np.where(is_quarter, quarters, rows["period_start"])))


def _bls_periods(series: Iterable[str], years: Iterable[str], periods: Iterable[str]) -> list[str]:
    """M13 and Q05 are a year's average. Beside months or quarters it is left out, as "".

    QCEW's annual pay has no quarters, and may come as Q05.
    """
    rows = list(zip(series, years, periods, strict=True))
    finer = {name for name, _, period in rows if period != "Q05"}
    return [
        "" if period == "M13" or (period == "Q05" and name in finer) else year + re.sub("A01|Q05", "", period)
        for name, year, period in rows
    ]


def _bls_words(reply: dict[str, Any]) -> str:
    messages = reply.get("message") or []
    return " ".join(" ".join([messages] if isinstance(messages, str) else messages).split())[:500]


def _json_rows(name: str, data: bytes, options: ReadOptions) -> Rows:
    """A reply from the API of BLS, BEA or FRED."""
    try:
        reply = json.loads(decode_text(data, name))
        if "BEAAPI" in reply:
            records = reply["BEAAPI"]["Results"]["Data"]
            rows = [[r["SeriesCode"], r["TimePeriod"], r["DataValue"]] for r in records]
        elif "observations" in reply:
            if reply.get("units", "lin") != "lin":
                raise InputError(
                    f"{name} has units={reply['units']}, so these are not index values. Ask for units=lin."
                )
            rows = [[options.series or "", r["date"], r["value"]] for r in reply["observations"]]
        elif reply["status"] != "REQUEST_SUCCEEDED":
            raise BlsRefusal(f"{name} is BLS's refusal of a request ({reply['status']}): {_bls_words(reply)}")
        else:
            results = reply["Results"][0] if isinstance(reply["Results"], list) else reply["Results"]
            rows = [
                [series["seriesID"], r["year"], r["period"], r["value"]]
                for series in results["series"]
                for r in series["data"]
                if not any(note.get("code") == "P" for note in r.get("footnotes", []) if note)
            ]
            if not rows and _bls_words(reply):
                raise BlsRefusal(f"{name} is a reply from BLS without data: {_bls_words(reply)}")
            periods = _bls_periods(*([row[n] for row in rows] for n in range(3)))
            rows = [[row[0], period, row[3]] for row, period in zip(rows, periods, strict=True)]
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, IndexError, AttributeError, RecursionError):
        raise InputError(f"{name} is not a whole reply with data from BLS, BEA or FRED. Download it again.") from None
    return [[str(cell) for cell in row] for row in rows if row[1]]


def _qcew(table: Table) -> Table:
    """New York State's rows of a QCEW annual file, under the series ids that BLS's API gives them."""
    area, owner, industry, year = (table.require(Field(n)) for n in ("area_fips", "own_code", "industry_code", "year"))
    pay = table.require(_QCEW_PAY)
    # A figure that may not be disclosed is written as zero.
    table.keep((table.cells[area] == _NEW_YORK_FIPS) & (table.cells[pay] != "0"))
    cells = table.cells
    return _reshaped(table, f"ENU{_NEW_YORK_FIPS}50" + cells[owner] + cells[industry], cells[year], cells[pay])


def _bls_table(table: Table) -> Table:
    """A row for each period, or the report with a row for each year and a column for each month."""
    year, period, series = table.require(_YEAR), table.find(Field("period")), table.find(_SERIES)
    cells = table.cells.astype("str")
    titled = next((row[1] for row in table.preamble if len(row) > 1 and plain(row[0]) == "seriesid"), "")
    names = (table.option("series") or titled) if series is None else cells[series]
    months = {n: number for n, header in enumerate(table.headers) if (number := dates.month_number(header))}
    for column in months:
        table.use(column, "values by month")
    if months:
        pieces = [
            _reshaped(table, names, cells[year] + f"M{number:02d}", cells[n]).cells for n, number in months.items()
        ]
        long = _reshaped(table, *(pd.concat(pieces)[n] for n in range(3)))
        long.keep(long.cells[2] != "")
    else:
        codes = [""] * len(cells) if period is None else cells[period]
        periods = _bls_periods(pd.Series(names, cells.index), cells[year], codes)
        value = table.require(Field("value", (*_VALUE.aliases, "annual")))
        _refuse_changes(table, "a header", [table.headers[value]])
        long = _reshaped(table, names, pd.Series(periods, cells.index, dtype="str"), cells[value])
        flagged = table.find(_FOOTNOTES)
        long.keep((long.cells[1] != "") & (True if flagged is None else cells[flagged] != "P"))
    preliminary = long.cells[2].str.contains(r"\(P\)")
    if preliminary.any():
        table.note(f"{preliminary.sum()} preliminary values were left out.")
    long.keep(~preliminary)
    long.cells[2] = long.cells[2].str.replace(r"\s*\([A-Z]\)", "", regex=True)
    return long


def _survey(table: Table) -> Table:
    """The Survey of Professional Forecasters' medians: a year, a quarter and a column named for the series."""
    year, quarter = table.require(_YEAR), table.require(Field("quarter"))
    if len(others := table.others([year, quarter])) != 1:
        raise InputError(
            f"{table.name} has {len(others)} columns beside the year and the quarter. Give the file of one "
            "series, such as the survey's median CPI10."
        )
    years, quarters = (table.mapped(n, lambda cell: re.sub(r"^[Qq]|[.,]0+$", "", cell), "") for n in (year, quarter))
    table.use(others[0], "values")
    name = table.option("series") or without_unit(table.headers[others[0]])
    return _reshaped(table, name, years + "Q" + quarters, table.cells[others[0]])


def _bea_table(table: Table) -> Table:
    """NIPA table 1.1.9 as BEA's site exports it: years over quarters, and the GDP deflator on line 1."""
    first = table.cells[table.cells[table.require(_LINE)] == "1"]
    titled = any("implicitpricedeflator" in plain(cell) for row in table.preamble for cell in row)
    periods, year = {}, ""
    for column, header in enumerate(table.headers):
        year = match[0] if (match := re.match(r"\d{4}", header)) else year
        if year and (quarter := re.search(r"Q[1-4]", header + str(table.cells.iloc[0][column]))):
            periods[column] = year + quarter[0]
    if not titled or len(first) != 1 or not periods:
        raise InputError(
            f"{table.name} is not BEA's quarterly table 1.1.9 of implicit price deflators. Export that one."
        )
    for column in periods:
        table.use(column, "values by quarter")
    rows = [[GDP_DEFLATOR, period, first.iloc[0][column]] for column, period in periods.items()]
    return replace(_as_table(table.name, rows, table.options), account=table.account, notes=table.notes)
