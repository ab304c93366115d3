"""A fast path for NYISO's files as they nearly always are: whole days in a row, the same places at every stamp.

It reports nothing. On anything else it gives None, and the tolerant reader in market_rows.py reads the file or says
what is wrong with it. Where both read a file, they give the same rows.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
from numpy.typing import NDArray

from capcurve.model.calendar import NEW_YORK, clock_time
from capcurve.model.intervals import SECONDS_PER_HOUR
from capcurve.model.places import find_zone, is_proxy_bus
from capcurve.sources.parse import grids
from capcurve.sources.parse.dates import UTC_OFFSET_HOURS

Integers = NDArray[np.int64]
Characters = NDArray[np.uint8]

_DATE_WIDTH = len("03/01/2024 ")
_SECONDS_PER_DAY = 24 * SECONDS_PER_HOUR


@dataclass(frozen=True)
class Layout:
    """The positions of the columns. The stamp is the first."""

    width: int
    name: int
    time_zone: int | None
    measures: Mapping[str, int]
    # None for an hourly file, which stamps the start. Any other stamps the end.
    longest_interval_seconds: int | None


class _IrregularError(Exception):
    pass


def _require(holds: object) -> None:
    if not holds:
        raise _IrregularError


def fast_columns(days: Sequence[date], bodies: Sequence[memoryview], layout: Layout) -> dict[str, object] | None:
    """Columns in order of zone and time, from the lines under the header of each day's file."""
    try:
        _require(all((day - days[0]).days == number for number, day in enumerate(days)))
        _require(all(bytes(body[-1:]) == b"\n" for body in bodies))
        lines = np.array([np.count_nonzero(np.frombuffer(body, np.uint8) == ord("\n")) for body in bodies])
        cells = _cells(b"".join(bodies), int(lines.sum()), layout)
        stamps = _characters(cells["0"])
        zones, places = _zones(cells[str(layout.name)], stamps)
        _require(not (lines % places).any())
        start, seconds, clock = _times(cells, _once_a_stamp(stamps, places), days[0], lines // places, layout)
    except (_IrregularError, pa.ArrowInvalid):
        return None

    in_order, (day, second) = sorted(zones), np.divmod(clock, _SECONDS_PER_DAY)
    # In the type that pandas keeps text in.
    names = pa.array(in_order, pa.large_string())
    columns: dict[str, object] = {
        "zone": pd.array(pa.concat_arrays([pa.repeat(name, len(start)) for name in names]), dtype="str"),
        "interval_start_utc": _instants(np.tile(start, len(zones))),
        "interval_seconds": np.tile(seconds, len(zones)),
        "market_date": np.tile(day.astype("datetime64[D]").astype("datetime64[us]"), len(zones)),
        "hour_beginning": np.tile(second // SECONDS_PER_HOUR, len(zones)),
    }
    for measure, column in layout.measures.items():
        values = cells[str(column)].to_numpy().reshape(-1, places).T[[zones[zone] for zone in in_order]].ravel()
        if not np.isfinite(values).all():
            return None
        columns[measure] = values
    return columns


def _instants(seconds: Integers) -> pd.DatetimeIndex:
    return pd.DatetimeIndex((seconds * 1_000_000).view("datetime64[us]"), tz="UTC")


def _cells(text: bytes, lines: int, layout: Layout) -> pa.Table:
    first, characters = text[: text.find(b"\n")], np.frombuffer(text, np.int8)
    stamp_width = len(first.split(b",")[0].strip(b'"'))
    _require(stamp_width - _DATE_WIDTH in (len("00:00"), len("00:00:00")) and lines <= grids.MAX_ROWS)
    # Even in the columns that are not read: plain ASCII, and no stray quote.
    quotes = first.count(b'"')
    _require(characters.min() > 0 and quotes % 2 == 0 and np.count_nonzero(characters == ord('"')) == quotes * lines)
    types = {
        0: pa.binary(stamp_width),
        layout.name: pa.binary(),
        **dict.fromkeys(layout.measures.values(), pa.float64()),
    }
    types |= {} if layout.time_zone is None else {layout.time_zone: pa.binary(len("EST"))}
    named = {str(column): kind for column, kind in types.items()}
    cells = pyarrow.csv.read_csv(
        pa.BufferReader(text),
        pyarrow.csv.ReadOptions(column_names=[str(column) for column in range(layout.width)]),
        pyarrow.csv.ParseOptions(ignore_empty_lines=False),
        pyarrow.csv.ConvertOptions(column_types=named, include_columns=list(named), null_values=[]),
    )
    _require(cells.num_rows == lines)
    return cells


def _characters(cells: pa.ChunkedArray) -> Characters:
    """Cells of one width, as a row of bytes each."""
    whole, width = cells.combine_chunks(), cells.type.byte_width
    return np.frombuffer(whole.buffers()[1], np.uint8, len(whole) * width, whole.offset * width).reshape(-1, width)


def _zones(names: pa.ChunkedArray, stamps: Characters) -> tuple[dict[str, int], int]:
    """Each load zone's position among the rows of a stamp, and the number of those rows."""
    places = int((stamps[:100] != stamps[0]).any(axis=1).argmax())
    _require(places and names[places:].equals(names[:-places]))
    first = [name.decode().strip() for name in names[:places].to_pylist()]
    found = [(find_zone(name), place) for place, name in enumerate(first) if not is_proxy_bus(name)]
    zones = {zone: place for zone, place in found if zone}
    _require(0 < len(zones) == len(found))
    return zones, places


def _once_a_stamp(characters: Characters, places: int) -> Characters:
    width = characters.shape[1]
    rows = characters.reshape(-1, places * width)
    _require(np.array_equal(rows[:, width:], rows[:, :-width]))
    return rows[:, :width].copy()


def _written(stamps: Characters, first_day: date, day: Integers, stamps_the_end: bool) -> Integers:
    """Clock times in seconds since 1970, each on its own file's day. `day` counts from `first_day`."""
    digits = stamps[:, _DATE_WIDTH:].astype(np.int64) - ord("0")
    tens, units, colons = digits[:, 0::3], digits[:, 1::3], digits[:, 2::3]
    _require((colons == ord(":") - ord("0")).all() and min(tens.min(), units.min()) >= 0)
    _require(tens.max() <= 5 and units.max() <= 9)
    seconds = (10 * tens + units) @ np.array([SECONDS_PER_HOUR, 60, 1])[: tens.shape[1]]
    day = day + (stamps_the_end & (seconds == 0))
    dates = np.datetime64(first_day) + np.arange(day.max() + 1).astype("timedelta64[D]")
    texts = (f"{each.month:02d}/{each.day:02d}/{each.year} " for each in dates.tolist())
    labels = np.frombuffer("".join(texts).encode(), np.uint8)
    _require(np.array_equal(stamps[:, :_DATE_WIDTH], labels.reshape(-1, _DATE_WIDTH)[day]))
    _require(seconds.max() < _SECONDS_PER_DAY)
    return np.asarray(dates.astype(np.int64)[day] * _SECONDS_PER_DAY + seconds)


def _utc(written: Integers) -> Integers:
    """The second pass through a repeated hour begins where the clock steps back."""
    first_pass = ~np.logical_or.accumulate(np.diff(written, prepend=written[0] - 1) <= 0)
    instants = pd.DatetimeIndex(written.astype("datetime64[s]")).tz_localize(NEW_YORK, first_pass, "NaT")
    _require(not instants.hasnans)
    return np.asarray(instants.asi8)


def _times(
    cells: pa.Table, stamps: Characters, first_day: date, stamps_by_day: Integers, layout: Layout
) -> tuple[Integers, Integers, Integers]:
    """Intervals that cover every day without a gap: their start in UTC, length, and start by the clock, in seconds."""
    longest, day = layout.longest_interval_seconds, np.repeat(np.arange(len(stamps_by_day)), stamps_by_day)
    written = _written(stamps, first_day, day, longest is not None)
    dates = (np.datetime64(first_day).astype(np.int64) + np.arange(len(stamps_by_day) + 1)) * _SECONDS_PER_DAY
    midnights = _utc(dates)
    # Converting each time is slow, and needed only where the clocks change.
    offset, steady = midnights[0] - dates[0], (np.diff(midnights) == _SECONDS_PER_DAY).all()
    instants = written + offset if steady else _utc(written)
    if layout.time_zone is not None:
        named = _once_a_stamp(_characters(cells[str(layout.time_zone)]), len(cells) // len(stamps)).view("S3").ravel()
        in_daylight = written - instants == UTC_OFFSET_HOURS["EDT"] * SECONDS_PER_HOUR
        _require((named == np.where(in_daylight, b"EDT", b"EST")).all())

    end = instants if longest else instants + SECONDS_PER_HOUR
    seconds = np.diff(end, prepend=midnights[0])
    start = end - seconds
    _require(np.array_equal(end[stamps_by_day.cumsum() - 1], midnights[1:]))
    if longest:
        _require(0 < seconds.min() <= seconds.max() <= longest)
        _require((start // SECONDS_PER_HOUR == (end - 1) // SECONDS_PER_HOUR).all())
        # Uneven stamps that all fall on a minute have lost their seconds, which calls for a note.
        _require((end % 60).any() or not (end % 300).any())
    else:
        _require((seconds == SECONDS_PER_HOUR).all())
    return start, seconds, start - offset if steady else clock_time(_instants(start)).as_unit("s").asi8
