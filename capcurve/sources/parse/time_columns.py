"""Every column that says when a row is, each with the edge and the clock that the file or an option gives it."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from capcurve.errors import InputError
from capcurve.sources.parse import clock, dates, hours, titles
from capcurve.sources.parse.headers import END, START, time_heading
from capcurve.sources.parse.layout import TimeField
from capcurve.sources.parse.table import Table

LABELS = {"interval_start": START, "interval_end": END, "hour_beginning": START, "hour_ending": END}
LABELS |= {"date": "", "time": ""}
ANCHORS = (TimeField("interval_start", tuple(LABELS)),)
STAMP, HOUR_NUMBER, _DAY, _TIME = "stamp", "hour", "day", "time"


@dataclass(frozen=True, eq=False)
class TimeColumn:
    """`written` has stamps, or the days of the hours' numbers. `said` is the clock that the file names, if any."""

    position: int
    kind: str
    edge: str
    said: str
    is_labelled: bool
    written: pd.Series
    offset_hours: pd.Series


def named_times(table: Table) -> dict[int, str]:
    """The columns whose header or label names a time, each with its label, if it has one."""
    found = {n: "" for n, header in enumerate(table.headers) if time_heading(header).is_time}
    for name in LABELS:
        if (column := table.only(table.labelled(name), name)) is not None:
            if {LABELS[name], LABELS.get(found.get(column, ""))} == {START, END}:
                raise InputError(f"{table.name}: '{table.headers[column]}' has two labels. Give it one.")
            found[column] = name if LABELS[name] else found.get(column) or name
    return found


def time_columns(table: Table, series: pd.Series) -> tuple[TimeColumn | None, list[TimeColumn]]:
    """The column of days, if any, and those of stamps and hours' numbers. Times of day come joined to their day."""
    named = named_times(table)
    columns = [column for n, label in named.items() if (column := _read(table, n, label))]
    kinds = {column.kind for column in columns}
    if not kinds & {STAMP, _DAY}:
        for position in list(named)[:1]:
            dates.stamps(table, position)
        raise table.lacks("interval_start")
    if kinds <= {STAMP, _DAY}:
        # The one stamp in a file may be a midnight.
        lone = [c for c in columns if c.kind == _DAY and c.written.nunique() == 1 and (c.edge or STAMP not in kinds)]
        columns = [replace(column, kind=STAMP) if column in lone else column for column in columns]
    days = [column for column in columns if column.kind == _DAY]
    if len(days) == len(columns):
        raise InputError(
            f"{table.name} has dates but no hours. Give hourly rows, with a time or an hour_ending column."
        )
    timed = [column for column in columns if column.kind == STAMP or (column.kind == HOUR_NUMBER and not days)]
    days = [day for day in days if day.is_labelled] or days
    if days:
        if not timed:
            table.only([d.position for d in days if d is days[0] or not d.written.equals(days[0].written)], "date")
        table.use(days[0].position, "date")
        timed += [_on_day(column, days[0], series) for column in columns if column.kind in (_TIME, HOUR_NUMBER)]
    return next(iter(days), None), _with_clocks(table, timed)


def _read(table: Table, position: int, label: str) -> TimeColumn | None:
    header = table.full_header(position)
    says, given = time_heading(header), LABELS.get(label, "")
    if given and says.edge and given != says.edge:
        raise InputError(
            f"{table.name}: '{header}' says that its times are {says.edge}s, but --label {label} says {given}s. "
            "Leave out the label, or correct the header."
        )
    none = pd.Series(np.nan, table.cells.index)
    column = TimeColumn(position, STAMP, given or says.edge, says.clock, bool(label), none, none)
    if dates.holds_dates(table, position):
        if says.nouns & {"month", "week"} and not label:
            return None
        written, offsets = dates.stamps(table, position)
        if (offsets == 0).all() and says.nouns in ({"date"}, {"day"}) and not column.edge:
            # Parquet keeps New York's midnights in UTC.
            local = clock.local_time(written.dt.tz_localize("UTC"))
            if (local == local.dt.normalize()).all():
                written, offsets = local, none
        kind = _DAY if (written == written.dt.normalize()).all() else STAMP
        return replace(column, kind=kind, written=written, offset_hours=offsets)
    cells = table.cells[position].astype("str").fillna("")
    is_hour = "hour" in says.nouns or label.startswith("hour")
    has_minutes = cells.str.contains(r"^\d\d?:(?:[1-5]\d|0[1-9])").any()
    if is_hour and not has_minutes and any(hours.HOUR_CELL.fullmatch(cell.upper()) for cell in cells.iloc[:20]):
        return replace(column, kind=HOUR_NUMBER)
    if any(cell and dates.parse_time(cell) is not None for cell in cells.iloc[:20]):
        times = table.mapped(position, dates.parse_time, "is not a time. Write it like 14:00.")
        return replace(column, kind=_TIME, written=times)
    if label:
        dates.stamps(table, position)
    return None


def _on_day(column: TimeColumn, day: TimeColumn, series: pd.Series) -> TimeColumn:
    column = replace(column, said=column.said or day.said, offset_hours=day.offset_hours.where(day.offset_hours == 0))
    if column.kind == HOUR_NUMBER:
        return replace(column, written=day.written)
    # A 00:00 that follows the day's other times closes that day.
    time, step = column.written, -1 if clock.runs_backward(day.written + column.written) else 1
    before = time.groupby([series.to_numpy(), day.written.to_numpy()]).shift(step)
    closes = (time == pd.Timedelta(0)) & (before >= pd.Timedelta(hours=23))
    return replace(column, kind=STAMP, written=day.written + time.mask(closes, pd.Timedelta(days=1)))


def _with_clocks(table: Table, columns: list[TimeColumn]) -> list[TimeColumn]:
    """A title speaks for the columns that do not. An option must fit one column at least."""
    titled, by_row = titles.says(table, "time_zone"), clock.offsets_in_column(table)
    header = table.full_header(columns[0].position)
    columns = [replace(column, said=column.said or titled) for column in columns]
    if len(columns) == 1 and titled and (titled == "utc") != (columns[0].said == "utc"):
        raise InputError(f"{table.name}: its title and '{header}' name two clocks. Correct one.")
    if by_row is not None and all(column.said == "utc" for column in columns):
        table.refuse(by_row != 0, table.require(clock.TIME_ZONE), "is not UTC, as the times' header says. Correct one.")
    open_to_it = [column.said for column in columns if column.offset_hours.hasnans]
    if table.options.time_zone and open_to_it and not any(clock.allows(table, said) for said in open_to_it):
        raise InputError(
            f"{table.name}: '{header}' is on another clock than --time-zone {table.options.time_zone}, by its header "
            "or a title. Leave out the option, or correct the file."
        )
    readable = [column for column in columns if column.said != "other" or not column.offset_hours.hasnans] or columns
    return [
        replace(c, offset_hours=clock.offsets_of(table, c.position, c.offset_hours, c.said, by_row)) for c in readable
    ]
