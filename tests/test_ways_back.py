"""Undo, withdraw, stale sets and repair. What is expected is a store that never met the mistake or the damage."""

import contextlib
import itertools
import os
import shutil
import subprocess
import sys

import duckdb
import pandas as pd
import pytest
from support import FIVE_MINUTES, WHOLE_HOURS, import_frames, lbmp_day, publish

import capcurve
from capcurve.contracts import contracts
from capcurve.errors import InputError
from capcurve.ingest.imports import import_inputs
from capcurve.rules.read_options import InputFile
from capcurve.store import database
from capcurve.store.opening import open_store, writing

EVENTS = "resource,zone,event,first_month,summer_mw,winter_mw\n"
GAS = "date,fuel,hub,price_usd_per_mmbtu\n"
HOUR = "interval_start,zone,market,"
FILES = {
    "20190701realtime_zone.csv": ("prices", lbmp_day("2019-07-01", FIVE_MINUTES, 31)),
    "wrong.csv": ("prices", HOUR + "lbmp\n" + "".join(f"2019-07-0{d}T05:00-04:00,J,real_time,99\n" for d in (1, 2))),
    "20190801damlbmp_zone.csv": ("prices", lbmp_day("2019-08-01", WHOLE_HOURS)),
    "spin.csv": ("reserves", HOUR + "spin_10,operating_30\n2019-07-01T05:00-04:00,J,day_ahead,5,1\n"),
    "thirty.csv": ("reserves", HOUR + "operating_30\n2019-07-01T05:00-04:00,J,day_ahead,2\n"),
    "daily.csv": ("fuel", GAS + "".join(f"2019-07-0{day},gas,Z6,3\n" for day in range(1, 6))),
    "sparse.csv": ("fuel", GAS + "2019-07-02,gas,Z6,4\n2019-07-04,gas,Z6,4\n"),
    "events.csv": ("events", EVENTS + "A,J,new,2018-06,100,110\n"),
    "no_events.csv": ("events", EVENTS),
}
RULES = "rules = { net_eas_usd_per_kw_year = 50, gross_cone_usd_per_kw_year = %s }\n"


@pytest.fixture
def no_database(monkeypatch):
    """Building it is most of the time of a small change."""
    monkeypatch.setattr(database, "refresh", lambda *_: None)


@pytest.fixture
def build(tmp_path, write):
    def build_store(name, files):
        with writing(tmp_path / name) as writer:
            for file in files:
                item = InputFile(kind=FILES[file][0], path=str(write(file, FILES[file][1])))
                import_inputs(writer, [item], synthetic=False)
        return tmp_path / name

    return build_store


@pytest.fixture(scope="module")
def gas_template(tmp_path_factory):
    file = tmp_path_factory.mktemp("gas") / "daily.csv"
    file.write_text(FILES["daily.csv"][1])
    capcurve.import_files("fuel", file, store=file.parent / "store")
    return file.parent / "store"


@pytest.fixture
def gas_store(gas_template, tmp_path):
    return shutil.copytree(gas_template, tmp_path / "store")


def shown(store):
    opened = open_store(store)
    rows = {table.name: opened.read(table.name).to_csv() for table in contracts("input")}
    states = {key: state for key, state in opened.states().items() if state != "undone"}
    return rows, opened.declaring("resource_events"), opened.catalog.whole_days("realtime"), states


@pytest.mark.parametrize(
    "undone", ["wrong.csv", "20190701realtime_zone.csv", "spin.csv", "thirty.csv", "sparse.csv", "no_events.csv"]
)
def test_undo_gives_the_store_that_never_saw_the_file(build, no_database, undone):
    files = [name for name in FILES if FILES[name][0] == FILES[undone][0]]
    store = build("store", files)
    raw = set(store.glob("raw/*/*"))
    assert capcurve.undo(undone, store=store).notes == []
    assert shown(store) == shown(build("clean", [name for name in files if name != undone]))
    assert set(store.glob("raw/*/*")) == raw


def test_undo_follows_the_order_of_reimports_and_can_itself_be_taken_back(build, no_database, tmp_path):
    store = build("store", ["thirty.csv", "spin.csv", "thirty.csv", "daily.csv", "sparse.csv"])
    before = shown(store)
    done = capcurve.undo(tmp_path / "sparse.csv", store=store)
    assert (done.rows_removed, done.rows_restored) == ({}, {"fuel_prices": 2})
    with pytest.raises(InputError, match="already undone"):
        capcurve.undo(done.source_id, store=store)
    assert shown(build("store", ["sparse.csv"])) == before
    capcurve.undo("thirty.csv", store=store)
    assert open_store(store).read("reserve_prices_hourly")["operating_30_usd_per_mwh"].tolist() == [1]


def test_undo_asks_which_when_a_file_was_imported_twice(tmp_path, write, no_database, cli):
    file, store = write("p.csv", "interval_start,zone,lbmp\n2019-07-01T05:00-04:00,J,20\n"), tmp_path / "store"
    for market in ("day_ahead", "real_time"):
        capcurve.import_files("prices", file, options=capcurve.ReadOptions(market=market), store=store)
    asked, (_, wrong) = cli("undo", file, "--store", store), open_store(store).catalog.sources
    assert asked.status == 2 and wrong in asked.err and "real_time" in asked.err
    assert cli("undo", wrong[:8], "--store", store, "--json").json["rows_removed"] == {"lbmp_hourly": 1}
    assert open_store(store).read("lbmp_hourly")["market"].tolist() == ["day_ahead"]
    assert "Did you mean 'p.csv'" in cli("undo", "q.csv", "--store", store).err


def test_undo_needs_no_reader(build, no_database, monkeypatch):
    store = build("store", ["spin.csv", "thirty.csv"])
    monkeypatch.delattr("capcurve.sources.files._read")
    capcurve.undo("thirty.csv", store=store)
    (row,) = open_store(store).read("reserve_prices_hourly").itertuples()
    assert (row.spin_10_usd_per_mwh, row.operating_30_usd_per_mwh) == (5, 1)


def stale(store):
    return [notice.subject for notice in open_store(store).find("2020/21").notices]


def price(day, value, zone="J"):
    return pd.DataFrame({"interval_start": [f"{day}T05:00-04:00"], "zone": zone, "market": "day_ahead", "lbmp": value})


@pytest.fixture(scope="module")
def published_template(small_store_template, tmp_path_factory):
    store = shutil.copytree(small_store_template, tmp_path_factory.mktemp("published") / "store")
    publish(store)
    return store


@pytest.fixture
def published(published_template, tmp_path):
    return shutil.copytree(published_template, tmp_path / "store")


def test_a_set_is_stale_just_while_a_value_that_it_read_differs(published, no_database):
    gas = pd.DataFrame({"date": ["2019-07-01"], "fuel": "gas", "hub": "Transco Z6 NY", "price_usd_per_mmbtu": 3.5})
    beside = {
        "prices": pd.concat([price("2019-07-01", 20.0), price("2019-07-01", 7.0, "A"), price("2019-09-01", 7.0)]),
        "reserves": price("2019-07-01", 9.0).rename(columns={"lbmp": "regulation_capacity"}),
        "fuel": pd.concat([gas.assign(hub="Henry Hub"), gas.assign(date="2019-12-02")]),
        "icap": pd.DataFrame({"month": ["2019-07"], "LI": 6000.0}),
    }
    assert stale(import_frames(published, beside, "beside-")) == []
    events = pd.DataFrame(columns=EVENTS.strip().split(","), dtype="str")
    events.loc[0] = ["A", "J", "new", "2018-06", "100", "110"]
    import_frames(published, {"prices": price("2019-07-02", 21.0), "fuel": gas, "events": events}, "new-")
    assert stale(published) == ["fuel_prices", "lbmp_hourly", "resource_events"]
    assert "2019-07" in (detail := open_store(published).find("2020/21").notices[1].detail) and "new-prices" in detail
    for kind in ("fuel", "events"):
        capcurve.undo(f"new-{kind}.parquet", store=published)
    assert stale(import_frames(published, {"prices": price("2019-07-02", 20.0)}, "back-")) == []


@pytest.fixture(scope="module")
def two_years_template(tmp_path_factory):
    """2020/21 first, and then the year before it, at a price that its collar would have bound to."""
    scenario = tmp_path_factory.mktemp("years") / "s.toml"
    for year, cone in (("2020/21", 200), ("2019/20", 100)):
        scenario.write_text("synthetic = true\n" + RULES % f"{cone}, wsr = 1.06")
        publish(scenario.parent / "store", year, scenario)
    return scenario.parent / "store"


@pytest.fixture
def two_years(two_years_template, tmp_path):
    return shutil.copytree(two_years_template, tmp_path / "store")


def test_the_year_before_makes_a_set_stale_and_withdrawing_it_ends_that(two_years, cli):
    at, first = ("--store", two_years), capcurve.show("2019/20", store=two_years).parameters.id
    assert "stale" in cli("show", "2020/21", *at).out and cli("show", "2020/21", *at, "--json").json["stale"]
    assert "NYC from none to" in " ".join(cli("status", *at).out.split())
    query = "select distinct capability_year, stale from official_curves order by 1"
    assert capcurve.sql(query, store=two_years).values.tolist() == [["2019/20", False], ["2020/21", True]]

    assert cli("withdraw", "2019/20", "--why", " ", *at).status == 2
    assert cli("withdraw", "2019/20", "--why", "Wrong CONE.", *at, "--json").json["official_set_id"] is None
    assert capcurve.sql(query, store=two_years).values.tolist() == [["2020/21", False]]
    gone = capcurve.show(first, store=two_years)
    assert (gone.role, gone.notices[0].fields["why"], len(gone.table("curve_parameters"))) == (
        "withdrawn",
        "Wrong CONE.",
        2,
    )
    assert all(
        len(repr(each)) < 250 for each in (gone, capcurve.status(store=two_years), capcurve.verify(store=two_years))
    )


def cut(path):
    path.write_bytes(path.read_bytes()[:100])


def test_repair_restores_every_kind_of_file(published, cli):
    opened, folder = open_store(published), capcurve.show(store=published).folder
    before, pieces = shown(published), opened.catalog.pieces
    damaged = [next(published.glob("tables/lbmp_hourly/2019-07*")), max(published.glob("log/*"))]
    damaged += [folder / "report.html", folder / "tables/net_eas_years.parquet", next(published.glob("validations/*"))]
    damaged += [folder / "inputs/available_icap.parquet", published / pieces["lbmp_hourly"]["2019-07"][0].file.path]
    lost = [folder / "workbook.xlsx", published / list(opened.catalog.sources.values())[-1].raw_file.path]
    for path in damaged:
        cut(path)
    for path in lost:
        path.unlink()
    assert len(capcurve.verify(store=published).problems) >= len(damaged + lost)
    done = cli("repair", "--store", published, "--json").json
    assert {published / path for path in done["repaired"]} == {*damaged, *lost}
    assert len(list(published.glob("set-aside/*"))) == len(damaged) - 1
    assert shown(published) == before and capcurve.verify(store=published).problems == []
    assert cli("repair", "--store", published).out == "Nothing is damaged.\n"


def test_lost_rows_fail_only_their_own_queries_and_are_read_again_from_the_raw_file(build, cli, tmp_path):
    store = build("store", ["20190701realtime_zone.csv", "wrong.csv", "daily.csv", "sparse.csv"])
    before, catalog = shown(store), open_store(store).catalog
    sparse = catalog.pieces["fuel_prices"]["all"][-1]
    for path in (*store.glob("tables/*/*"), store / "capcurve.duckdb", store / sparse.file.path):
        cut(path)
    assert capcurve.sql("select count(*) from lbmp_hourly", store=store).values.tolist() == [[25]]
    with pytest.raises(InputError, match="capcurve repair"):
        capcurve.sql("select count(*) from fuel_prices", store=store)
    assert capcurve.status(store=store).damaged == ["fuel_prices"]

    (store / catalog.sources[sparse.taken.source_id].raw_file.path).unlink(), (tmp_path / "sparse.csv").unlink()
    outcome = cli("repair", "--store", store)
    assert outcome.status == 3 and "sparse.csv" in outcome.out
    (tmp_path / "sparse.csv").write_text(FILES["sparse.csv"][1])
    assert capcurve.repair(store=store).problems == [] == capcurve.verify(store=store).problems
    assert shown(store) == before


class Killed(BaseException):
    """Nothing catches it, so nothing is tidied up."""


@pytest.mark.parametrize("command", ["undo", "repair"])
def test_a_kill_at_any_write_leaves_a_store_that_a_rerun_finishes(build, no_database, tmp_path, monkeypatch, command):
    before = build("before", ["daily.csv", "sparse.csv"])
    old = shown(before)
    new = shown(build("new", ["daily.csv"])) if command == "undo" else old
    if command == "repair":
        cut(next(before.glob("tables/*/*"))), cut(max(before.glob("log/*"))), cut(next(before.glob("imports/*/*")))

    def run(store):
        return capcurve.undo("sparse.csv", store=store) if command == "undo" else capcurve.repair(store=store)

    for step in itertools.count():
        store, left, replace = shutil.copytree(before, tmp_path / str(step)), [step], os.replace

        def dying(*paths, left=left, replace=replace):
            left[0] -= 1
            if left[0] < 0:
                raise Killed
            replace(*paths)

        with monkeypatch.context() as patch, contextlib.suppress(Killed):
            patch.setattr(os, "replace", dying)
            run(store)
        if left[0] >= 0:
            break
        if command == "repair" or shown(store) == old:
            run(store)
        assert shown(store) == new and capcurve.verify(store=store).problems == []
    assert step >= 3


def test_a_block_that_rots_inside_the_database_is_found_and_mended(gas_store):
    store = gas_store
    path, stat = store / "capcurve.duckdb", (store / "capcurve.duckdb").stat()
    data = bytearray(path.read_bytes())
    # One bit in each of DuckDB's blocks, since some of them are free.
    data[20_000::262_144] = bytes(byte ^ 1 for byte in data[20_000::262_144])
    path.write_bytes(data)
    os.utime(path, ns=(stat.st_atime_ns, stat.st_mtime_ns))
    assert capcurve.sql("select count(*) from fuel_prices", store=store).values.tolist() == [[5]]
    assert "capcurve.duckdb is damaged" in capcurve.verify(store=store).problems[0]
    assert capcurve.repair(store=store).repaired == ["capcurve.duckdb"] and not capcurve.verify(store=store).problems


def test_sql_never_copies_a_database_that_a_client_is_writing_to(gas_store, monkeypatch):
    store = gas_store
    monkeypatch.setattr(shutil, "copyfile", lambda *_: pytest.fail("Windows refuses this"))
    hold = "import duckdb, sys; held = duckdb.connect(sys.argv[1]); print(flush=True); sys.stdin.read()"
    command = [sys.executable, "-c", hold, store / "capcurve.duckdb"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as client:
        client.stdout.readline()
        with pytest.raises(duckdb.Error):
            duckdb.connect(store / "capcurve.duckdb", read_only=True)
        assert capcurve.sql("select count(*) from FUEL_PRICES", store=store).values.tolist() == [[5]]
        assert capcurve.verify(store=store).problems == []


def test_the_databases_checksums_are_the_same_with_windows_line_ends(gas_store, monkeypatch):
    store = gas_store
    monkeypatch.setattr("os.linesep", "\r\n")
    assert database.is_current(open_store(store))


def test_status_tells_holes_from_absent_months_and_lists_missing_events(tmp_path, write, no_database, cli):
    hours = pd.date_range("2017-01-01", "2019-02-01", freq="h", tz="America/New_York", inclusive="left")
    rows = pd.DataFrame({"interval_start": hours[hours.month == 1].delete([5, 6]), "zone": "J", "market": "day_ahead"})
    store = import_frames(tmp_path / "store", {"prices": rows.assign(lbmp=20.0)})
    out = " ".join(cli("status", "2020/21", "--locality", "NYC", "--details", "--store", store).out.split())
    assert "2017-02 to 2017-12, 2018-02 to 2018-12 2 h in 2017-01" in out and "no list of events is held" in out
