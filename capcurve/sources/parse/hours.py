"""Hours by number: in a column beside the date, or as the headers of 24 columns."""

from __future__ import annotations

import re

import pandas as pd

from capcurve.errors import InputError
from capcurve.model.calendar import HOUR, NEW_YORK
from capcurve.sources.parse import titles
from capcurve.sources.parse.clock import hours_in_day, local_time
from capcurve.sources.parse.headers import END, START, time_heading
from capcurve.sources.parse.names import in_brackets, only, plain, without_unit
from capcurve.sources.parse.table import Table

HOUR_CELL = re.compile(r"(?:(?:H[EBR]?|HOUR) ?)?(\d{1,2})(?::00(?::00)?|[.,]0+)? ?[*XB]?")
_HOUR_HEADER = re.compile(r"(he|hourending|hb|hourbeginning|hour|hr|h|)(\d{1,2})(?:00|0000)?(x|b|dst)?")
LABELS = {END: "hour_ending", START: "hour_beginning"}
_FEWEST_BARE_HOURS = 23


def stack_hour_columns(table: Table, value_header: str) -> None:
    """Turn columns HE1 to HE24, or 1 to 24, into one row for each hour."""
    headers = (plain(re.sub(r"\.0+$", "", without_unit(header))) for header in table.headers)
    hours = {n: match for n, header in enumerate(headers) if (match := _HOUR_HEADER.fullmatch(header))}
    edges = {n: edge for n, match in hours.items() if (edge := time_heading(match[1]).edge)}
    hours = {n: hours[n] for n in edges} if edges else hours
    if len(hours) < (2 if edges else _FEWEST_BARE_HOURS):
        return
    first = min(hours)
    if len(set(edges.values())) > 1:
        raise InputError(f"{table.name} has columns by hour ending and by hour beginning. Keep one kind.")
    edge = only([*edges.values()]) or time_heading(table.above.get(first, "")).edge or titles.says(table, "edge")
    for column in hours:
        table.use(column, f"{value_header} by hour")
    kept = [n for n in range(len(table.headers)) if n not in hours]
    text = {n: table.cells[n].astype("str").fillna("") for n in hours}
    pieces = [table.cells[kept].assign(value=text[n], hour=match[2]) for n, match in hours.items()]
    stacked = pd.concat(pieces).sort_index(kind="stable").set_axis(range(len(kept) + 2), axis="columns")
    qualifiers = {in_brackets(table.headers[n]) for n in hours} - {""}
    if len(qualifiers) > 1:
        raise InputError(f"{table.name}: the hours' headers differ in their brackets. Give all one unit and clock.")
    table.titles += dict.fromkeys(table.above[n] for n in hours if n in table.above)
    table.above = {new: table.above[old] for new, old in enumerate(kept) if old in table.above}
    value_header = f"{value_header} {only([*qualifiers])}".strip()
    table.headers = [*(table.headers[n] for n in kept), value_header, LABELS.get(edge, "hour")]
    table.cells = stacked[stacked[len(kept)] != ""]


def hour_numbers(table: Table, column: int) -> pd.Series:
    def number(cell: str) -> int | None:
        match = HOUR_CELL.fullmatch(cell.upper())
        return int(match[1]) if match and int(match[1]) <= 25 else None

    return table.mapped(column, number, "is not an hour from 1 to 24, or from 0 to 23. Correct it.").astype("int64")


def edge_of_hours(table: Table, column: int) -> str:
    """For a header that does not say: only hours beginning have a 0, and only hours ending have a 24."""
    header, prefix = table.headers[column], str(table.cells[column].iloc[0])[:2].upper()
    numbers = hour_numbers(table, column)
    if prefix in ("HE", "HB"):
        return END if prefix == "HE" else START
    if numbers.min() == 0 or numbers.max() >= 24:
        table.remark(f"hours run from {numbers.min()} to {numbers.max()}")
        return END if numbers.min() else START
    raise InputError(
        f"{table.name}: '{header}' could be the hour's beginning or its end. Say which with "
        f'--label hour_ending="{header}" or --label hour_beginning="{header}".'
    )


def hour_starts(
    table: Table, column: int, edge: str, day: pd.Series, offset_hours: pd.Series, series: pd.Series, blank: pd.Series
) -> tuple[pd.Series, pd.Series]:
    """The clock time at which each numbered hour starts, and its offset where the numbering settles it."""
    hour = hour_numbers(table, column) - (edge == END)
    is_fixed = offset_hours.nunique(dropna=False) == 1 and offset_hours.notna().all()
    day_hours = pd.Series(24, day.index) if is_fixed else hours_in_day(day)
    problem = f"is not an hour from {'1 to 24' if edge == END else '0 to 23'}. Correct it."
    table.refuse(~hour.between(0, 24) | ((hour == 24) & (day_hours != 25) & ~blank), column, problem)
    extra = (hour == 24) & (day_hours == 25)
    numbering = table.option("clock_change") if extra.any() else None
    if numbering is None:
        table.refuse(
            extra & ~blank,
            column,
            "could be the day's last hour or its repeated one. Say which with --clock-change counted (the last) "
            "or --clock-change by_clock (the repeated one).",
        )

    def day_has(number: int) -> pd.Series:
        return ((hour == number) & ~blank).groupby([series.to_numpy(), day.to_numpy()]).transform("any")

    short_day = (day_hours == 23) & day_has(2)
    counted = (short_day & day_has(1) & day_has(22) & ~day_has(23)) | (
        (day_hours == 25) & ((numbering or table.options.clock_change) == "counted")
    )
    # The hour that ends as the clocks go forward may be labelled by the new time.
    hour = hour.mask(short_day & ~day_has(1) & (hour == 2) & (edge == END) & offset_hours.isna(), 1)
    repeated = extra & ~counted
    written = day + pd.to_timedelta(hour.mask(repeated, 1), unit="h")
    instants = day.dt.tz_localize(NEW_YORK) + pd.to_timedelta(hour.mask(repeated, 2), unit="h")
    local, exact = local_time(instants), counted | repeated
    return written.mask(exact, local), offset_hours.mask(exact, (local - instants.dt.tz_convert(None)) / HOUR)
