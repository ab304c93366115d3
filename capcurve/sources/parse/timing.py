"""When each row of an hourly or 5-minute table starts, and how long it lasts.

One column gives the times. Any other that says whether it has starts or ends must agree with it.
"""

from __future__ import annotations

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from capcurve.errors import InputError
from capcurve.model.intervals import SECONDS_PER_HOUR
from capcurve.sources.parse import clock, hours, titles
from capcurve.sources.parse.headers import END, START, time_heading
from capcurve.sources.parse.numbers import required_numbers
from capcurve.sources.parse.table import Field, Table
from capcurve.sources.parse.time_columns import HOUR_NUMBER, STAMP, TimeColumn, time_columns

USUAL_INTERVAL_SECONDS = 300
_LENGTHS = {Field("interval_seconds"): 1, Field("interval_minutes", ("minutes",)): 60}


@dataclass(frozen=True)
class Rows:
    """What is known of the rows beside their times."""

    # Tells the table's series apart, and the markets, which may each have intervals of another length.
    series: pd.Series
    markets: pd.Series
    blank: pd.Series
    # The edge that the maker of this layout stamps, on intervals shorter than an hour.
    maker_stamps: str = ""


def intervals(table: Table, rows: Rows) -> pd.DataFrame:
    """`interval_start_utc` and `interval_seconds` for each row. A filler for the skipped hour has no start."""
    day, columns = time_columns(table, rows.series)
    # Stamps before hours' numbers; then the labelled column, one that states its edge, and one with offsets.
    first = max(columns, key=lambda c: (c.kind == STAMP, c.is_labelled, bool(c.edge), not c.offset_hours.hasnans))
    # A column that states no edge is still a check on a clock that is only assumed.
    is_assumed = first.offset_hours.hasnans and not first.said
    others = [c for c in columns if c is not first and (c.edge or not first.edge or (is_assumed and c.said))]
    lead = replace(first, edge=_edge(table, first, others, day, rows))
    if lead.kind == HOUR_NUMBER:
        written, offsets = hours.hour_starts(
            table, lead.position, lead.edge, lead.written, lead.offset_hours, rows.series, rows.blank
        )
        start = clock.to_utc(table, written, offsets, rows.series, rows.blank)
        seconds, pair = pd.Series(SECONDS_PER_HOUR, start.index), None
    else:
        pair = next((column for column in others if _is_other_edge(column, first)), None)
        start, seconds = _from_stamps(table, lead, pair, rows)

    problem = "has an interval that is not from 1 second to 1 hour."
    table.refuse(start.notna() & ~seconds.between(1, SECONDS_PER_HOUR), lead.position, problem)
    off_the_hour = start.notna() & (seconds == SECONDS_PER_HOUR) & (start != start.dt.floor("h"))
    problem = (
        "stands for an hour but is not on the hour. Correct it, or add a column interval_minutes if it is shorter."
    )
    table.refuse(off_the_hour, lead.position, problem)
    for column in (lead, *others):
        edge = column.edge or lead.edge
        if column is not lead and column is not pair and (column.edge or column.kind == STAMP):
            _require_agreement(table, lead, replace(column, edge=edge), start, seconds)
        unknown = "" if column.is_labelled else time_heading(table.headers[column.position]).unknown
        table.use(column.position, hours.LABELS[edge] if column.kind == HOUR_NUMBER else f"interval_{edge}", unknown)
    _account_for_clock(table, lead, start)
    seconds = seconds.fillna(0).round().astype("int64")
    return pd.DataFrame({"interval_start_utc": start.dt.as_unit("us"), "interval_seconds": seconds})


def _edge(table: Table, lead: TimeColumn, others: list[TimeColumn], day: TimeColumn | None, rows: Rows) -> str:
    """Whether the leading column has starts or ends: by its header or label, a title, or else its values."""
    titled, stated = titles.says(table, "edge"), {column.edge for column in (lead, *others)} - {""}
    if titled and stated and titled not in stated:
        where = "--label" if lead.is_labelled else "a header"
        raise InputError(f"{table.name}: its title says that times are {titled}s, but {where} does not. Correct one.")
    if lead.edge or (titled and not stated):
        return lead.edge or titled
    if lead.kind == HOUR_NUMBER:
        return hours.edge_of_hours(table, lead.position)
    as_ends = lead.written - pd.Timedelta(seconds=1)
    for column in (column for column in others if column.kind == HOUR_NUMBER and column.edge):
        hour, is_odd_day = _hour_beginning(table, column), clock.hours_in_day(lead.written.dt.normalize()) != 24
        fits = {START: lead.written.dt.hour == hour, END: as_ends.dt.hour == hour}
        if len(edges := [edge for edge, same in fits.items() if (same | is_odd_day).all()]) == 1:
            return edges[0]
    # The day closes at 00:00 only if stamps are ends.
    if day and day.written.equals(as_ends.dt.normalize()) and not day.written.equals(lead.written.dt.normalize()):
        return END
    return _edge_by_span(table, lead, rows.maker_stamps)


def _hour_beginning(table: Table, column: TimeColumn) -> pd.Series:
    return (hours.hour_numbers(table, column.position) - (column.edge == END)) % 24


def _edge_by_span(table: Table, lead: TimeColumn, maker_stamps: str) -> str:
    """Whole days of ends run from one step after midnight to midnight."""
    header, stamps = table.headers[lead.position], np.unique(_epoch(lead.written))
    step, first, last = _usual_step(stamps), lead.written.min(), lead.written.max()
    span = f"the stamps run from {first:%H:%M} to {last:%H:%M}"
    if step < SECONDS_PER_HOUR:
        opens, closes = stamps[0] % SECONDS_PER_HOUR, stamps[-1] % SECONDS_PER_HOUR
        if (0 < opens <= step and closes == 0) or (maker_stamps == END and opens != 0):
            table.note(f"{span}, so they were read as ends.")
            return END
        if maker_stamps == START or (opens == 0 and closes != 0 and not maker_stamps):
            return START
    else:
        is_utc = (lead.offset_hours == 0).all()
        local = clock.local_time(pd.Series([first, last]).dt.tz_localize("UTC")) if is_utc else (first, last)
        spans = [(opening.hour, closing.hour) for opening, closing in ((first, last), local)]
        if (1, 0) not in spans:
            if all(opening for opening, _ in spans):
                remedy = f'If it is the end, give --label interval_end="{header}".'
                table.note(f"'{header}' was read as each hour's start. {remedy}")
            return START
        if not is_utc:
            table.note(f"{span}, so they were read as ends.")
            return END
    raise InputError(
        f"{table.name}: '{header}' could be each interval's start or its end; {span}. Say which with "
        f'--label interval_end="{header}" or --label interval_start="{header}". NYISO stamps the start of an hour, '
        "and the end of a 5-minute interval."
    )


def _is_other_edge(column: TimeColumn, lead: TimeColumn) -> bool:
    """On the same kind of clock, so that the two give each length."""
    same_clock = column.offset_hours.isna().equals(lead.offset_hours.isna())
    return column.kind == STAMP and {column.edge, lead.edge} == {START, END} and same_clock


def _from_stamps(table: Table, lead: TimeColumn, pair: TimeColumn | None, rows: Rows) -> tuple[pd.Series, pd.Series]:
    """Each start and length. The length is from a column, the other edge, or the steps between the stamps."""
    lengths = [(n, size) for field, size in _LENGTHS.items() if (n := table.find(field)) is not None]
    seconds = (required_numbers(table, lengths[0][0]) * lengths[0][1]).round() if lengths else None
    if pair:
        between = _seconds_of_pair(*((lead, pair) if lead.edge == START else (pair, lead)))
        if seconds is not None:
            table.refuse(seconds != between, pair.position, "does not fit the interval's stated length. Correct one.")
        seconds = between
    edge, offsets = lead.edge, lead.offset_hours
    if edge == END:
        offsets = clock.ends_by_the_old_clock(lead.written, offsets, rows.series, rows.blank)
    instants = clock.to_utc(table, lead.written, offsets, rows.series, rows.blank)
    usual = USUAL_INTERVAL_SECONDS
    # gridstatus gives every interval five minutes, even one that the next dispatch cut short.
    if pair and np.all(seconds == usual) and (_epoch(instants.dropna()) % usual).any():
        edge, seconds = rows.maker_stamps or END, None
        instants += pd.Timedelta(seconds=usual * ((edge == END) - (lead.edge == END)))
        table.remark(f"the intervals are uneven but all written as five minutes, so their lengths are from {edge}s")
    if seconds is None:
        seconds = _seconds_between(instants, rows.markets, edge)
    return instants - pd.to_timedelta(seconds * (edge == END), unit="s"), seconds


def _seconds_of_pair(start: TimeColumn, end: TimeColumn) -> pd.Series:
    shift = (end.offset_hours - start.offset_hours).fillna(0) * SECONDS_PER_HOUR
    seconds = (end.written - start.written).dt.total_seconds() - shift
    # The clocks may change between two times that are written with one offset, or with none.
    spans_change = (clock.hours_in_day(start.written.dt.normalize()) != 24) & (shift == 0) & (start.offset_hours != 0)
    seconds = seconds.mask(spans_change, (seconds - 1) % SECONDS_PER_HOUR + 1)
    # An end may be written as the last second or minute of its interval, or as 00:00 of the same date.
    seconds = seconds.mask(seconds.between(-86_400, -82_800), seconds + 86_400)
    return seconds + (1 if (seconds % 60 == 59).all() else 60 if (seconds == 3540).all() else 0)


def _epoch(times: pd.Series) -> np.typing.NDArray[np.int64]:
    return np.asarray(times.to_numpy("datetime64[s]").astype(np.int64))


def _usual_step(stamps: np.typing.NDArray[np.int64]) -> int:
    """Of sorted, distinct stamps. A step under five minutes is a dispatch cut short, unless it is one minute."""
    steps = np.diff(stamps)
    usual = min(int(pd.Series(steps).mode()[0]), SECONDS_PER_HOUR) if len(steps) else SECONDS_PER_HOUR
    return usual if usual == 60 and np.mean(steps == 60) > 0.9 else max(usual, USUAL_INTERVAL_SECONDS)


def _seconds_between(instants: pd.Series, markets: pd.Series, edge: str) -> pd.Series:
    """Stamps on a regular grid last one step, and a missing one is a gap. Uneven ones reach to their neighbour."""
    seconds = np.zeros(len(instants))
    for market in markets.unique():
        own = ((markets == market) & instants.notna()).to_numpy()
        codes, stamps = pd.factorize(_epoch(instants[own]), sort=True)
        usual, steps = _usual_step(stamps), np.diff(stamps)
        if usual == SECONDS_PER_HOUR or (stamps % usual == 0).all():
            seconds[own] = usual
            continue
        steps = np.where(steps > 2 * usual, usual, steps)
        room = (stamps - 1) % SECONDS_PER_HOUR + 1 if edge == END else SECONDS_PER_HOUR - stamps % SECONDS_PER_HOUR
        seconds[own] = np.minimum(np.insert(steps, 0 if edge == END else len(steps), usual), room)[codes]
    return pd.Series(seconds, index=instants.index)


def _require_agreement(table: Table, lead: TimeColumn, other: TimeColumn, start: pd.Series, seconds: pd.Series) -> None:
    """Days with a clock change are numbered in too many ways to judge."""
    shares_clock = not other.said and other.offset_hours.hasnans and (lead.offset_hours != 0).any()
    offsets = lead.offset_hours if shares_clock else other.offset_hours
    if other.kind == HOUR_NUMBER:
        differs = _hour_beginning(table, other) != clock.on_clock(start, offsets).dt.hour
    else:
        instants = start + pd.to_timedelta(seconds * (other.edge == END), unit="s")
        differs = other.written != clock.on_clock(instants, offsets)
    differs &= start.notna() & (clock.hours_in_day(clock.local_time(start).dt.normalize()) == 24)
    problem = (
        f"does not fit '{table.headers[lead.position]}', read as {lead.edge}s. Say in each header which edge and "
        'clock it has, or leave out the wrong column with --label unused="…".'
    )
    table.refuse(differs, other.position, problem)


def _account_for_clock(table: Table, lead: TimeColumn, start: pd.Series) -> None:
    header, offsets, given = table.headers[lead.position], lead.offset_hours, table.options.time_zone
    if offsets.hasnans:
        table.remark("times on New York's clock")
    else:
        is_fixed = (offsets == 0).all() or ((offsets == -5).all() and bool(lead.said or given))
        table.remark(f"times in {clock.CLOCK_NAMES[offsets.iloc[0]]}" if is_fixed else "times by their own offsets")
    is_assumed = offsets.hasnans and not lead.said and table.find(clock.TIME_ZONE) is None
    if given or not (is_assumed or (lead.said == "est" and (offsets == -5).all())):
        return
    # The hours around 02:00 on the day in March show whether the clock changes.
    held = clock.on_clock(start.dropna().drop_duplicates(), offsets.iloc[0]).dt.floor("h").drop_duplicates()
    night = held[(clock.hours_in_day(held.dt.normalize()) == 23) & (held.dt.hour <= 3)]
    hours_held = set(night.dt.normalize().value_counts())
    remedy = "If it means New York's clock, give --time-zone new_york; if standard time all year, --time-zone est."
    if is_assumed:
        # The headers of NYISO's Custom Reports start so.
        if 3 not in hours_held and not re.match("RT[DC] ", header):
            table.note("times without an offset were read as New York's clock. If they are not, give --time-zone.")
    elif 3 in hours_held:
        raise InputError(f"{table.name}: '{header}' is said to be in EST, but it skips an hour in March. {remedy}")
    elif 4 not in hours_held and (clock.local_time(start) != clock.on_clock(start, -5)).any():
        table.note(f"EST was read as standard time, an hour behind New York's clock in summer. {remedy}")
