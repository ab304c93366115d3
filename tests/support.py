"""Made-up inputs that the tests share."""

import io
import os
import socket
import subprocess
import time
import zipfile
from dataclasses import replace
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np
import pandas as pd

import capcurve
from capcurve.checks.gate import validate
from capcurve.checks.screen import Screen
from capcurve.ingest.imports import import_inputs
from capcurve.rules.read_options import InputFile, ReadOptions
from capcurve.sources.files import read_file
from capcurve.store.opening import open_store, writing
from capcurve.update import figures, publication
from capcurve.update.draft import draft_set
from capcurve.update.inputs.gather import gather
from capcurve.update.request import Request

ROOT = Path(__file__).resolve().parent.parent
# A console or group of a process's own, so that the tests do not get its Ctrl-C too.
APART = {"creationflags": subprocess.CREATE_NO_WINDOW} if os.name == "nt" else {"start_new_session": True}
EXAMPLES = ROOT / "data" / "examples"
FLAT_PRICES_PASS = str(ROOT / "tests" / "flat_prices.toml")
LBMP_HEADER = "Time Stamp,Name,PTID,LBMP ($/MWHr),Marginal Cost Losses ($/MWHr),Marginal Cost Congestion ($/MWHr)\n"


def eventually(look):
    for _ in range(360):
        if found := look():
            return found
        time.sleep(0.5)
    raise AssertionError("it never happened")


def is_closed(url):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", urlsplit(url).port)) != 0


def read(kind, content, name="file.csv", **options):
    """The one table that a file yields, apart from a quarterly index's releases."""
    data = content if isinstance(content, bytes) else content.encode()
    tables = read_file(kind, name, data, ReadOptions(**options)).tables
    (rows,) = (rows for table, rows in tables.items() if table != "index_releases")
    return rows


def lbmp_day(day, times, price=30.0, zone="N.Y.C."):
    """One of NYISO's daily price files. `times` are clock times; 24:00 is written as the next midnight."""
    lines = []
    for clock, value in zip(times, np.broadcast_to(price, len(times)), strict=True):
        stamp = pd.Timestamp(day) + pd.Timedelta(clock if clock.count(":") == 2 else f"{clock}:00")
        lines.append(f"{stamp:%m/%d/%Y %H:%M:%S},{zone},61761,{value},0,0\n")
    return LBMP_HEADER + "".join(lines)


WHOLE_HOURS = [f"{hour}:00" for hour in range(24)]
FIVE_MINUTES = [f"{minute // 60}:{minute % 60:02d}" for minute in range(5, 1441, 5)]


def zipped(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def workbook(sheets):
    import xlsxwriter

    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer, {"in_memory": True, "default_date_format": "yyyy-mm-dd hh:mm"}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, row)
    return buffer.getvalue()


def hourly_frame(start="2019-07-01", **columns):
    """Prices for the dispatch model, from midnight in New York."""
    count = max(np.size(values) for values in columns.values())
    first = pd.Timestamp(start, tz="America/New_York").tz_convert("UTC")
    units = {"gas": "gas_usd_per_mmbtu", "oil": "oil_usd_per_mmbtu", "co2": "co2_usd_per_short_ton", "loe_af": "loe_af"}
    units |= {"day_ahead": "day_ahead_lbmp_usd_per_mwh", "real_time": "real_time_lbmp_usd_per_mwh"}
    named = {units.get(name, f"{name}_usd_per_mwh"): values for name, values in columns.items()}
    return pd.DataFrame(named, pd.date_range(first, periods=count, freq="h", name="interval_start_utc"), dtype=float)


def small_tables(first="2016-09-01", after="2019-09-01"):
    """Zone J pays $20, but $150 from 15:00 to 19:00 each day, in both markets. Gas is $3 and oil $15."""
    hours = pd.date_range(first, after, freq="h", tz="America/New_York", inclusive="left")
    grid = pd.concat(
        pd.DataFrame({"interval_start": hours, "zone": "J", "market": m}) for m in ("day_ahead", "real_time")
    )
    days, months = (pd.date_range(first, after, freq=step, inclusive="left") for step in ("D", "MS"))
    periods = {"ENU360005052371": "YS", "WPUID612": "MS", "WPU1197": "MS", "GDPDEF": "QS"}
    return {
        "prices": grid.assign(lbmp=np.tile(np.where((hours.hour >= 15) & (hours.hour < 19), 150.0, 20.0), 2)),
        "reserves": grid.assign(operating_30=0.0, non_sync_10=0.0, spin_10=0.0),
        "fuel": pd.concat(
            pd.DataFrame({"date": days, "fuel": fuel, "hub": hub, "price_usd_per_mmbtu": price})
            for fuel, hub, price in (("gas", "Transco Z6 NY", 3.0), ("oil", "Harbor", 15.0))
        ),
        "emissions": pd.DataFrame(
            {"date": pd.date_range("2016-06-01", after, freq="QS"), "pollutant": "co2", "price": 4.0}
        ),
        "icap": pd.DataFrame(
            {"month": months, "NYC": np.where((months.month >= 5) & (months.month <= 10), 10_000.0, 10_600.0)}
        ),
        "indices": pd.concat(
            pd.DataFrame({"date": dates, "series": series, "value": 100 * 1.02 ** (dates.year - 2015.0)})
            for series, step in periods.items()
            for dates in [pd.date_range("2015-01-01", after, freq=step)]
        ),
    }


def import_frame(store, kind, rows, name=None, **keywords):
    path = store.parent / f"{name or kind}.parquet"
    rows.to_parquet(path, index=False)
    return capcurve.import_files(kind, path, store=store, **keywords)


def import_frames(store, frames, prefix=""):
    """By kind, in one go, so that the database is built once."""
    inputs = [InputFile(kind=kind, path=str(store.parent / f"{prefix}{kind}.parquet")) for kind in frames]
    for item, rows in zip(inputs, frames.values(), strict=True):
        rows.to_parquet(item.path, index=False)
    with writing(store) as writer:
        import_inputs(writer, inputs, synthetic=False)
    return store


def build_small_store(folder, **span):
    return import_frames(folder / "store", small_tables(**span))


def computed(store, request):
    """The update's steps in a row. Returns the provenance, and each locality's result."""
    inputs, results = gather(store, request.year, request.plans, request.scenario.gaps), {}
    for plan in request.plans:
        own = inputs.localities[plan.locality]
        own = replace(own, prices=figures.loe_af(plan.loe_af, own.prices))
        results[plan.locality] = figures.from_adjusted_prices(plan, request.year, own)
    return inputs.provenance, results


def publish(store, year="2020/21", scenario=None, localities="NYC"):
    """What `update` does with a full store, without Prefect. Of the gate, only the checks on the curves run."""
    request = Request(year, scenario, localities)
    request.require_complete()
    seen = open_store(store, missing_ok=True)
    provenance, results = computed(seen, request)
    draft = draft_set(seen, request, provenance, results, {})
    curves = [s for s in draft.suites if s.table_name == "curve_parameters" and not isinstance(s, Screen)]
    return publication.publish(seen, request, draft, validate("results", curves), None)
