"""Writing prices as NYISO lays them out: a zip for each month, with a file for each day."""

from __future__ import annotations

import io
import zipfile
from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from capcurve.model.calendar import NEW_YORK, clock_time
from capcurve.model.places import ZONE_NAMES, ZONES
from capcurve.sources.nyiso.datasets import DATASETS, SYNTHETIC_ZIP_COMMENT, Dataset
from capcurve.sources.nyiso.folder import expected_place
from capcurve.synthetic.market import INTERVALS_PER_HOUR, Floats, MarketYear

# NYISO numbers the zones in order, from A.
_FIRST_PTID = 61752
_UNIX = 3
_LOSS_SHARE = 0.04
_RESERVE_MULTIPLES = {
    "10 Min Spinning Reserve ($/MWHr)": 1.4,
    "10 Min Non-Synchronous Reserve ($/MWHr)": 1.1,
    "30 Min Operating Reserve ($/MWHr)": 1.0,
    "NYCA Regulation Capacity ($/MWHr)": 2.0,
}


def monthly_zips(year: MarketYear) -> Iterator[tuple[str, bytes]]:
    """Each zip's place under the source folder, and its bytes."""
    hourly_means = {
        zone: prices.reshape(-1, INTERVALS_PER_HOUR).mean(axis=1) for zone, prices in year.real_time.items()
    }
    for name, prices in (
        ("damlbmp", year.day_ahead),
        ("rtlbmp", hourly_means),
        ("realtime", year.real_time),
        ("damasp", year.day_ahead_reserve),
        ("rtasp", year.real_time_reserve),
    ):
        if not prices:
            continue
        dataset = DATASETS[name]
        rows, days = _rows(dataset, year.hours, prices)
        for month in np.unique(days.astype("datetime64[M]")):
            yield expected_place(name, str(month)), _zip(dataset, rows, days, month)


def _rows(dataset: Dataset, hours: pd.DatetimeIndex, prices: Mapping[str, Floats]) -> tuple[pa.Table, np.ndarray]:
    zones = sorted(prices, key=ZONE_NAMES.__getitem__)
    starts, step = hours, pd.Timedelta(0)
    if dataset.stamps_the_end:
        step = pd.Timedelta(hours=1) / INTERVALS_PER_HOUR
        starts = pd.date_range(hours[0], periods=len(hours) * INTERVALS_PER_HOUR, freq=step)
    written = clock_time(starts + step)
    each = np.repeat(np.arange(len(starts)), len(zones))
    columns = {"Time Stamp": _stamps(written, "%H:%M:%S" if dataset.stamps_the_end else "%H:%M").take(each)}
    if dataset.kind == "reserves":
        standard = written == (starts + step).tz_convert(NEW_YORK).tz_convert(None) - pd.Timedelta(hours=5)
        columns["Time Zone"] = pa.array(["EDT", "EST"]).take(standard.astype(int)[each])
    zone_of_row = np.tile(np.arange(len(zones)), len(starts))
    columns["Name"] = pa.array([ZONE_NAMES[zone] for zone in zones]).take(zone_of_row)
    columns["PTID"] = pa.array([_FIRST_PTID + ZONES.index(zone) for zone in zones]).take(zone_of_row)
    price = np.column_stack([prices[zone] for zone in zones]).ravel()
    if dataset.kind == "reserves":
        values = {header: price * multiple for header, multiple in _RESERVE_MULTIPLES.items()}
    else:
        # LBMP = energy + losses - congestion, with zone C as the reference.
        energy = np.repeat(prices["C"], len(zones))
        losses = _LOSS_SHARE * energy * (zone_of_row != zones.index("C"))
        values = {
            "LBMP ($/MWHr)": price,
            "Marginal Cost Losses ($/MWHr)": losses,
            "Marginal Cost Congestion ($/MWHr)": energy + losses - price,
        }
    columns |= {header: pa.array(value.round(2) + 0.0) for header, value in values.items()}
    return pa.table(columns), clock_time(starts).to_numpy("datetime64[D]")[each]


def _stamps(times: pd.DatetimeIndex, clock_pattern: str) -> pa.Array:
    """Each day and clock time is formatted once. pyarrow's strftime needs a time zone database, which Windows lacks."""
    day_of_time, days = pd.factorize(times.normalize())
    clock_of_time, clocks = pd.factorize(times - times.normalize())
    day_texts = np.array(days.strftime("%m/%d/%Y "), object)
    clock_texts = np.array((days[0] + clocks).strftime(clock_pattern), object)
    return pa.array(day_texts[day_of_time] + clock_texts[clock_of_time], pa.string())


def _zip(dataset: Dataset, rows: pa.Table, days: np.ndarray, month: np.datetime64) -> bytes:
    quoted = dataset.name in ("rtlbmp", "realtime")
    header = ",".join(f'"{name}"' if quoted else name for name in rows.column_names).encode() + b"\n"
    options = pyarrow.csv.WriteOptions(include_header=False, quoting_style="needed" if quoted else "none")
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.comment = SYNTHETIC_ZIP_COMMENT
        for day in np.arange(month, month + np.timedelta64(1, "M"), dtype="datetime64[D]"):
            first, after = np.searchsorted(days, [day, day + 1])
            body = io.BytesIO()
            pyarrow.csv.write_csv(rows.slice(first, after - first), body, options)
            member = zipfile.ZipInfo(f"{str(day).replace('-', '')}{dataset.stem}.csv")
            # By default a zip records the system that made it, and the same seed would give other bytes on Windows.
            member.create_system = _UNIX
            archive.writestr(member, (header + body.getvalue()).replace(b"\n", b"\r\n"), zipfile.ZIP_DEFLATED, 1)
    return buffer.getvalue()
