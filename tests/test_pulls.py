"""Pulling over HTTP from a server on loopback that injects faults."""

import io
import json
import subprocess
import sys
import zipfile
from datetime import date

import numpy as np
import pandas as pd
import pytest
from capcurve.flows.backfill import monthly_pull
from capcurve.flows.runtime import prefect_session
from mock_sources import qcew_files
from support import LBMP_HEADER, WHOLE_HOURS, import_frame, import_frames, lbmp_day, small_tables, workbook, zipped
from test_tables import report
from web import PAGE, Site

import capcurve
from capcurve.ingest.readiness import folders_to_add

pytestmark = pytest.mark.prefect

NEW_HOST = "new/DAM_LBMP_ZONE/CSV/2024/07/{0:02d}/damlbmp_zone-202407{0:02d}.csv"
SHAPE = np.arange(20.0, 44.0)
JULY = "csv/damlbmp/20240701damlbmp_zone_csv.zip"


def month_zip(month, price=30.0, without=(), noise=0):
    random = np.random.default_rng(1)
    days = pd.date_range(month, periods=pd.Period(month).days_in_month)
    return zipped(
        {
            f"{d:%Y%m%d}damlbmp_zone.csv": lbmp_day(d, WHOLE_HOURS, price + noise * random.random(24).round(2))
            for d in days
            if d.day not in without
        }
    )


@pytest.fixture
def store(tmp_path):
    return tmp_path / "store"


def july(store, **keywords):
    return capcurve.backfill("2024-07", "2024-07", datasets="damlbmp", store=store, **keywords)


def count(store, table="lbmp_hourly"):
    return capcurve.sql(f"select count(*) from {table}", store=store).iloc[0, 0]


def parts(store):
    return {path.relative_to(store): path.read_bytes() for path in store.glob("tables/*/*.parquet")}


def test_real_files_through_faults_give_the_tables_that_the_folder_gives(site, data, tmp_path):
    site.folder, months = data / "prices/nyiso", ("2024-09", "2024-12")
    site.faults = {
        "csv/damlbmp/20240901damlbmp_zone_csv.zip": ["page", "half a file"],
        "csv/realtime/20241101realtime_zone_csv.zip": ["cut off", (429, {"Retry-After": "1"})],
        "csv/rtlbmp/20241201rtlbmp_zone_csv.zip": ["hang up", (500, {})],
    }
    datasets = "damlbmp,rtlbmp,realtime"
    capcurve.backfill(*months, datasets=datasets, store=tmp_path / "pulled")
    capcurve.backfill(*months, datasets=datasets, source=site.folder, store=tmp_path / "copied")
    assert parts(tmp_path / "pulled") == parts(tmp_path / "copied")
    assert (len(site.requests), site.most_open <= 2) == (12 + 6, True)

    site.requests.clear()
    assert capcurve.backfill(*months, datasets=datasets, store=tmp_path / "pulled").files_already_held == 12
    assert site.requests == []


@pytest.mark.parametrize("fault", ["page", "half a file", "hang up"])
def test_a_lasting_fault_stores_nothing_and_says_what_to_download(site, store, cli, fault):
    site.files[JULY], site.faults[JULY] = month_zip("2024-07"), [fault] * 9
    outcome = cli("backfill", "--from", "2024-07", "--to", "2024-07", "--dataset", "damlbmp", "--store", store)
    assert outcome.status == 4 and f"Download {site.url}/{JULY} by hand, save it as DIR/{JULY}" in outcome.err
    assert count(store) == 0 and not list(store.glob("raw/*/*"))


def test_an_unreachable_mirror_is_given_up_on_and_nothing_else_is_tried(site, store, cli):
    with Site() as gone:
        pass
    outcome = cli("backfill", "--from", "2020-01", "--to", "2024-12", "--source", gone.url, "--store", store)
    assert outcome.status == 4 and "by hand" in outcome.err and site.requests == []


def test_days_that_the_zip_lacks_come_from_either_host_or_stay_missing(site, store):
    site.files[JULY] = month_zip("2024-07", without=(10, 30, 31))
    site.files["new/DAM_LBMP_ZONE/CSV/2024/07/30/damlbmp_zone-20240730.csv"] = lbmp_day("2024-07-30", WHOLE_HOURS)
    site.files["csv/damlbmp/20240731damlbmp_zone.csv"] = lbmp_day("2024-07-31", WHOLE_HOURS)
    assert "2024-07-10" in july(store).notes[0] and count(store) == 30 * 24

    site.requests.clear()
    site.files["new/DAM_LBMP_ZONE/CSV/2024/07/10/damlbmp_zone-20240710.csv"] = lbmp_day("2024-07-10", WHOLE_HOURS)
    assert july(store).files_read == 1 and count(store) == 31 * 24 and len(site.requests) == 2


def test_a_day_that_is_empty_in_the_zip_is_sought_on_the_new_host_even_before_it_moved(site, store, write):
    write("sources.toml", site.configuration().replace('/new" }', '/new", datasets.damlbmp.since = 2026-01-01 }'))
    with zipfile.ZipFile(io.BytesIO(month_zip("2024-07"))) as whole:
        days = {name: whole.read(name) for name in whole.namelist()}
    site.files[JULY] = zipped(days | {"20240709damlbmp_zone.csv": "", "20240710damlbmp_zone.csv": LBMP_HEADER})
    site.files[NEW_HOST.format(9)] = days["20240709damlbmp_zone.csv"]
    intake = july(store)
    assert count(store) == 30 * 24 and any("2024-07-10" in note for note in intake.notes)


def test_a_refresh_prefers_the_new_host(site, store):
    site.files[JULY] = month_zip("2024-07")
    july(store)
    site.files[JULY] = month_zip("2024-07", 31.0)
    site.files[NEW_HOST.format(9)] = lbmp_day("2024-07-09", WHOLE_HOURS, 45.0)
    july(store, refresh=True)
    prices = capcurve.sql("select lbmp_usd_per_mwh, count(*) from lbmp_hourly group by 1 order by 1", store=store)
    assert prices.values.tolist() == [[31, 30 * 24], [45, 24]]


def test_the_monthly_pull_goes_on_without_a_years_folder_of_reports(site, store, monkeypatch, caplog):
    monkeypatch.setattr("capcurve.flows.backfill.today", lambda: date(2031, 4, 10))
    for month in ("2031-01", "2031-02", "2031-03"):
        site.files[f"csv/damlbmp/{month.replace('-', '')}01damlbmp_zone_csv.zip"] = month_zip(month, without=[9])
    with prefect_session():
        monthly_pull(str(store), datasets=["damlbmp", "icap"])
    assert count(store) == 87 * 24 and "folder of 2031's ICAP Market Reports" in caplog.text
    assert folders_to_add(date(2026, 10, 1), None) == [] and "2027's" in folders_to_add(date(2026, 11, 1), None)[0]


def test_the_new_host_is_enough_when_the_old_one_has_gone(site, store):
    site.faults[JULY] = [(503, {})] * 9
    for day in pd.date_range("2024-07-01", "2024-07-31"):
        site.files[f"new/DAM_LBMP_ZONE/CSV/{day:%Y/%m/%d}/damlbmp_zone-{day:%Y%m%d}.csv"] = lbmp_day(day, WHOLE_HOURS)
    assert july(store).rows == {"lbmp_hourly": 31 * 24}


def test_icap_reports_under_their_various_names(site, store):
    folder = "documents/27447313/"
    site.files[folder + "ICAP-Market-Report-April-2022-Version-2.xlsx"] = PAGE
    site.files[folder + "ICAP Market Report - April 2022.xlsx"] = report()
    assert capcurve.backfill("2022-04", "2022-04", datasets="icap", store=store).rows["available_icap"] == 4
    with pytest.raises(capcurve.SourceUnavailable, match=r"icap/ICAP-Market-Report-May-2022\.xlsx"):
        capcurve.backfill("2022-05", "2022-05", datasets="icap", store=store)
    with pytest.raises(capcurve.SourceUnavailable, match=r"folder of 2013's.*under \[icap.codes\]"):
        capcurve.backfill("2013-05", "2013-05", datasets="icap", store=store)


def test_an_unreadable_report_stops_a_year_unless_the_wsr_is_carried_forward(site, store, cli, write, flat_prices_pass):
    tables = small_tables()
    import_frames(store, tables | {"icap": tables["icap"][tables["icap"]["month"] != pd.Timestamp("2019-04-01")]})
    site.files["documents/4266869/ICAP-Market-Report-April-2019.xlsx"] = report(label="Total Supply")
    postings = write("postings.csv", "capability_year,locality,wsr\n2019/20,NYC,1.071\n")
    capcurve.import_files("postings", postings, store=store)
    call = ["update", "2020/21", "--locality", "NYC", "--store", store]
    stopped = cli(*call)
    assert stopped.status == 2 and "Total Supply" in stopped.err and "wsr_carry_forward = true" in stopped.err
    published = cli(*call, "--scenario", write("s.toml", "rules.wsr_carry_forward = true"), "--json").json
    assert published["localities"]["NYC"]["wsr"] == 1.071
    assert "wsr_carried" in [note["code"] for note in published["substitutions"]]


def bls_reply(request):
    asked = json.loads(request)
    (series,), years = asked["seriesid"], range(int(asked["startyear"]), int(asked["endyear"]) + 1)
    periods = ["A01"] if series.startswith("ENU") else [f"M{month:02d}" for month in range(1, 13)]
    rows = [{"year": str(y), "period": p, "value": str(100 * 1.02 ** (y - 2015))} for y in years for p in periods]
    return json.dumps({"status": "REQUEST_SUCCEEDED", "Results": {"series": [{"seriesID": series, "data": rows}]}})


def test_agencies_series_and_their_keys_stay_secret(site, store, data, cli, monkeypatch):
    for name in ("BLS_API_KEY", "FRED_API_KEY"):
        monkeypatch.setenv(name, "secret-key")
    site.files = qcew_files() | {
        "bls/v2": bls_reply,
        "fred/api": json.dumps({"observations": [{"date": "2019-04-01", "value": "103.9"}]}),
        # EIA's single-series workbooks all have this layout.
        "eia/gas.xls": (data / "fuel/RNGC1d.xls").read_bytes(),
        "eia/oil.xls": workbook({"Data 1": [["Date", "ULSD (Dollars per Gallon)"], [date(2019, 7, 1), 1.9]]}),
    }
    site.faults["fred/api"] = [(403, {})]
    call = ["backfill", "--from", "2019-07", "--to", "2019-07", "--dataset", "indices,henry_hub,oil", "--store", store]
    failed, passed = cli(*call), cli(*call)
    assert (failed.status, passed.status) == (4, 0) and "capcurve import indices FILE" in failed.err
    assert capcurve.sql("select distinct series from cost_indices", store=store).shape[0] == 5
    quotes = capcurve.sql("select distinct hub, dated_by from fuel_prices order by 1", store=store)
    assert quotes.values.tolist() == [["Henry Hub", "trade_day"], ["New York Harbor", "trade_day"]]
    assert sum("secret-key" in r["target"] + r["body"].decode() for r in site.requests) >= 5
    stored = b"".join(path.read_bytes() for path in store.rglob("*") if path.is_file())
    assert b"secret-key" not in stored + (failed.err + passed.err + passed.out).encode()


def test_an_update_pulls_only_what_it_lacks_and_a_refresh_names_its_set(site, store, cli, flat_prices_pass):
    for kind, rows in small_tables().items():
        if kind == "prices":
            rows = rows[~((rows["market"] == "day_ahead") & (rows["interval_start"].dt.strftime("%Y-%m") == "2018-07"))]
        import_frame(store, kind, rows[rows["series"] != "WPU1197"] if kind == "indices" else rows)
    path, call = (
        "csv/damlbmp/20180701damlbmp_zone_csv.zip",
        ["update", "2020/21", "--locality", "NYC", "--store", store],
    )
    site.files, site.faults[path] = {path: month_zip("2018-07", SHAPE, noise=5), "bls/v1": bls_reply}, [(503, {})] * 3
    assert cli(*call, "--offline").status == 3 and site.requests == []
    assert cli(*call).status == 4
    site.requests.clear()
    published = cli(*call, "--json").json
    assert site.paths == [path]

    site.files[path] = month_zip("2018-07", SHAPE + 1, noise=5)
    assert capcurve.backfill("2018-07", "2018-07", datasets="damlbmp", store=store).files_read == 0
    refreshed = capcurve.backfill("2018-07", "2018-07", datasets="damlbmp", refresh=True, store=store)
    assert (refreshed.rows_changed, refreshed.sets_affected) == (31 * 24, [published["id"]])
    assert [zipfile.is_zipfile(raw) for raw in store.glob("raw/*/*.zip")] == [True, True]
    assert capcurve.verify(store=store).problems == []


def test_the_monthly_pull_takes_the_last_three_months(site, store, monkeypatch):
    with prefect_session():
        from capcurve.flows import backfill

        monkeypatch.setattr(backfill, "today", lambda: date(2024, 8, 10))
        for month in ("2024-05", "2024-06", "2024-07"):
            site.files[f"csv/damlbmp/{month.replace('-', '')}01damlbmp_zone_csv.zip"] = month_zip(month)
        assert backfill.monthly_pull(str(store), datasets=["damlbmp"]).rows == {"lbmp_hourly": 92 * 24}


def test_the_offline_setting_stops_a_backfill_and_a_scheduled_pull_alike(site, store, monkeypatch):
    monkeypatch.setenv("CAPCURVE_OFFLINE", "1")
    with pytest.raises(capcurve.SourceUnavailable, match="CAPCURVE_OFFLINE"):
        july(store)
    with prefect_session():
        from capcurve.flows.backfill import monthly_pull

        with pytest.raises(capcurve.SourceUnavailable, match="CAPCURVE_OFFLINE"):
            monthly_pull(str(store), datasets=["damlbmp"])
    assert site.requests == []


def test_a_run_on_a_folder_never_turns_to_the_network(site, store, tmp_path):
    with pytest.raises(capcurve.ValidationFailed):
        capcurve.update("2020/21", localities="NYC", source=tmp_path, store=store)
    assert site.requests == []


def test_a_failure_reaches_the_webhook_and_its_address_reaches_no_log(site, store, cli, monkeypatch):
    monkeypatch.setenv("CAPCURVE_WEBHOOK", f"{site.url}/hook/secret-token")
    outcome = cli("update", "2020/21", "--locality", "NYC", "--offline", "--store", store)
    (call,) = site.requests
    assert outcome.status == 3 and "Validation failed" in json.loads(call["body"])["text"]
    assert "webhook could not be told" in outcome.err and "secret-token" not in outcome.err


@pytest.mark.long
def test_a_dask_cluster_gives_the_same_results(site, data, tmp_path, small_store, dask_clock):
    from distributed import Client, LocalCluster

    months = {"datasets": "damlbmp,realtime", "source": data / "prices/nyiso"}
    grid = {"vary": {"zone": ["J"], "thermal.start_cost_usd": [0, 20_000]}, "store": small_store}
    call = f"backfill --from 2024-03 --to 2024-08 --dataset {months['datasets']}".split()
    call += ["--source", months["source"], "--store", tmp_path / "spread"]
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster,
        Client(cluster) as client,
    ):
        command = [sys.executable, "-m", "capcurve", *call, "--scheduler", cluster.scheduler_address]
        done = subprocess.run(command, capture_output=True, text=True, check=False)
        swept = capcurve.sweep("2020/21", scheduler=cluster.scheduler_address, **grid)
        executed = client.run(lambda dask_worker: dask_worker.state.executed_count)
    assert done.returncode == 0 and "Traceback" not in done.stderr, done.stderr
    assert sum(executed.values()) == 6 + 1 and min(executed.values()) > 0
    capcurve.backfill("2024-03", "2024-08", store=tmp_path / "local", **months)
    assert parts(tmp_path / "spread") == parts(tmp_path / "local")
    assert swept.id == capcurve.sweep("2020/21", **grid).id
