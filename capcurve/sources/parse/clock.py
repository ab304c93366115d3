"""Which clock a column of times is on, and from New York's to UTC across both clock changes."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from capcurve.errors import InputError
from capcurve.model.calendar import HOUR, NEW_YORK, clock_time
from capcurve.sources.parse import dates
from capcurve.sources.parse.headers import time_heading
from capcurve.sources.parse.table import Named, Table

# Hours from UTC. New York's clock has no one offset.
OFFSETS = {"utc": 0.0, "est": -5.0, "standard": -5.0}
CLOCK_NAMES = {0.0: "UTC", -5.0: "Eastern Standard Time all year"}
# For what a header or a title says, the values of --time-zone that it allows.
_ALLOWED = {
    "": ("new_york", "est", "utc"),
    "utc": ("utc",),
    "standard": ("est",),
    "new_york": ("new_york",),
    "est": ("est", "new_york"),
    "eastern": ("new_york", "est"),
    "other": (),
}
TIME_ZONE = Named("time_zone")


def allows(table: Table, said: str) -> bool:
    return table.options.time_zone in _ALLOWED[said]


def offsets_in_column(table: Table) -> pd.Series | None:
    """Hours from UTC, where a column names each row's time zone. NaN is New York's clock."""
    if (column := table.find(TIME_ZONE)) is None:
        return None

    def offset(cell: str) -> float | None:
        if cell.upper() in dates.UTC_OFFSET_HOURS or re.fullmatch(r"[-+]\d\d(:?\d\d)?|-[45]", cell):
            return dates.offset_in(cell)
        # NaN stands for a bad cell in `mapped`.
        return np.inf if time_heading(cell).clock in ("new_york", "eastern") else None

    offsets = table.mapped(column, offset, "is not EDT, EST or UTC. Correct it.").astype(float).replace(np.inf, np.nan)
    if table.options.time_zone:
        wanted = OFFSETS.get(table.options.time_zone)
        clash = offsets == 0 if wanted is None else offsets != wanted
        table.refuse(clash, column, f"is not --time-zone {table.option('time_zone')}. Leave out the option.")
    return offsets


def offsets_of(table: Table, column: int, own: pd.Series, said: str, by_row: pd.Series | None) -> pd.Series:
    """Each row's hours from UTC: by its `own` stamp, the time zone column, the option, or what the header `said`."""
    if by_row is not None and said != "utc":
        differs = (own != by_row) & own.notna() & by_row.notna() & (own != 0)
        table.refuse(differs, column, "has another offset than its row's time zone. Correct one.")
        return own.fillna(by_row)
    if own.notna().all():
        if said == "utc" and (own != 0).any():
            table.note(f"'{table.headers[column]}' says UTC, but its times have other offsets, which were followed.")
        return own
    if said == "other":
        raise InputError(
            f"{table.name}: '{table.full_header(column)}' is on a clock that is not read, by its header or a title. "
            "Give the times in UTC or on New York's clock, or each with its offset."
        )
    return own.fillna(OFFSETS.get(table.option("time_zone") if allows(table, said) else said, np.nan))


def on_clock(instants: pd.Series, offsets: pd.Series | float) -> pd.Series:
    """Instants as they would be written with these offsets, in hours."""
    offset_hours = pd.Series(offsets, instants.index)
    fixed = instants.dt.tz_localize(None) + pd.to_timedelta(offset_hours.fillna(0) * 3600, unit="s")
    return fixed.mask(offset_hours.isna(), local_time(instants)) if offset_hours.hasnans else fixed


def local_time(instants: pd.Series) -> pd.Series:
    return pd.Series(clock_time(instants), index=instants.index)


def hours_in_day(day: pd.Series) -> pd.Series:
    """23, 24 or 25, for days of New York."""
    codes, days = pd.factorize(day, use_na_sentinel=False)
    hours = ((days + pd.Timedelta(days=1)).tz_localize(NEW_YORK) - days.tz_localize(NEW_YORK)) / HOUR
    return pd.Series(np.asarray(hours)[codes], index=day.index)


def to_utc(
    table: Table, written: pd.Series, offset_hours: pd.Series, series: pd.Series, blank: pd.Series | None = None
) -> pd.Series:
    """Instants for clock times. Where the offset is NaN the clock is New York's.

    In the hour that comes twice, the order of the rows within each `series` tells the passes apart. In the hour
    that is skipped, a row that is `blank` is a filler, and gets no instant.
    """
    instants = (written - pd.to_timedelta(offset_hours.fillna(0) * 3600, unit="s")).to_numpy(
        "datetime64[us]", copy=True
    )
    local = offset_hours.isna().to_numpy()
    if local.any():
        instants[local] = _from_new_york(table, written[local], series[local])
    skipped = np.isnat(instants)
    filled = skipped if blank is None else skipped & ~blank.to_numpy()
    if filled.any() and not table.option("drop_filler"):
        raise table.error(
            written.index[filled][0],
            f"New York's clocks skip {written[filled].iloc[0]:%Y-%m-%d %H:%M}. If the row is a filler, give "
            "--drop-filler. If the times are on another clock, say so: --time-zone utc, or --time-zone est for "
            "standard time all year.",
        )
    if skipped.any():
        table.remark(f"fillers for the hour that the clocks skip left out: {skipped.sum():,}")
    return pd.Series(instants, index=written.index).dt.tz_localize("UTC")


def _from_new_york(table: Table, written: pd.Series, series: pd.Series) -> NDArray[np.datetime64]:
    codes, uniques = pd.factorize(written)
    daylight, standard = (
        uniques.tz_localize(NEW_YORK, ambiguous=np.full(len(uniques), flag), nonexistent="NaT").tz_convert(None)
        for flag in (True, False)
    )
    instants = daylight.to_numpy("datetime64[us]")[codes]
    repeated = np.flatnonzero((daylight < standard)[codes])
    twice = pd.DataFrame({"series": series.iloc[repeated].to_numpy(), "clock": written.iloc[repeated].to_numpy()})
    for (name, _), group in twice.groupby(["series", twice["clock"].dt.date]):
        order = repeated[group.index][:: -1 if runs_backward(written[(series == name).to_numpy()]) else 1]
        instants[order[_second_pass(table, written.iloc[order])]] += HOUR.to_timedelta64()
    return np.asarray(instants)


def runs_backward(written: pd.Series) -> bool:
    """By most of its steps, since days may run backward while the hours of each run forward."""
    steps = np.diff(written.to_numpy("datetime64[s]").astype(np.int64))
    return bool((steps < 0).sum() > (steps > 0).sum())


def _second_pass(table: Table, clock: pd.Series) -> NDArray[np.bool_]:
    steps_back = (clock.diff() <= pd.Timedelta(0)).cumsum().to_numpy()
    if steps_back[-1] <= 1:
        return np.asarray(steps_back == 1)
    if (clock.value_counts() == 2).all():
        return np.asarray(clock.duplicated())
    raise table.error(
        clock.index[0],
        f"the hour from {clock.iloc[0]:%Y-%m-%d} 01:00 comes twice, and these rows do not show which pass is "
        "which. Keep the rows in time order, or add a time_zone column with EDT and EST.",
    )


def ends_by_the_old_clock(
    written: pd.Series, offset_hours: pd.Series, series: pd.Series, blank: pd.Series
) -> pd.Series:
    """Offsets for the interval that ends as the clocks change, where its end is written 02:00."""
    if not offset_hours.hasnans:
        return offset_hours
    offsets, day = offset_hours.to_numpy(copy=True), written.dt.normalize()
    length = hours_in_day(day).to_numpy()
    rows = pd.DataFrame({"series": series.array, "day": day.array, "time": (written - day).array, "blank": blank.array})
    for _, own in rows[(length != 24) & np.isnan(offsets)].groupby(["series", "day"]):
        at_one, at_two, at_three = (own[own["time"] == n * HOUR] for n in (1, 2, 3))
        if length[own.index[0]] == 23 and at_three["blank"].all():
            offsets[at_two.index[~at_two["blank"]]] = -5
        elif length[own.index[0]] == 25 and len(at_two) == 2 and len(at_one) < 2:
            offsets[at_two.index[int(runs_backward(own["day"] + own["time"]))]] = -4
    return pd.Series(offsets, index=offset_hours.index)
