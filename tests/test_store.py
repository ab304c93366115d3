import json
import shutil

import duckdb
import pandas as pd
import pyarrow.parquet
import pytest
from support import EXAMPLES, FIVE_MINUTES, WHOLE_HOURS, lbmp_day

import capcurve
from capcurve.contracts import contract, contracts
from capcurve.store import database
from capcurve.store.opening import open_store

EVENTS = "resource,zone,event,first_month,summer_mw,winter_mw\n"


@pytest.fixture
def store(tmp_path):
    # A quote and a pattern character, which SQL and file globs could trip on.
    return tmp_path / "analyst's [store]"


@pytest.fixture
def take(store, write):
    return lambda kind, name, content, **keywords: capcurve.import_files(
        kind, write(name, content), store=store, **keywords
    )


def values(store, query):
    return capcurve.sql(query, store=store).values.tolist()


def test_parquet_and_duckdb_both_follow_the_contracts(store, take, tmp_path):
    take("prices", "20240701damlbmp_zone.csv", lbmp_day("2024-07-01", WHOLE_HOURS))
    (part,) = store.glob("tables/lbmp_hourly/2024-07.*.parquet")
    with part.open("rb") as file:
        assert pyarrow.parquet.read_schema(file).equals(contract("lbmp_hourly").arrow_schema)
    copy = shutil.copy(store / "capcurve.duckdb", tmp_path / "elsewhere.duckdb")
    shutil.rmtree(store)
    with duckdb.connect(copy) as client:
        assert client.sql("select count(*) from lbmp_hourly").fetchall() == [(24,)]
        comments = client.sql(
            "select table_name, column_name, comment from duckdb_columns() where not internal"
        ).fetchall()
    assert sorted(comments) == sorted(
        (t.name, c.name, c.comment) for t in contracts() if not t.parameter for c in t.sql_columns
    )


def test_a_corrected_file_wins_and_both_versions_are_kept(store, take):
    name = "20240701damlbmp_zone.csv"
    first, second = lbmp_day("2024-07-01", WHOLE_HOURS), lbmp_day("2024-07-01", WHOLE_HOURS, [99, *[30] * 23])
    take("prices", name, first)
    assert take("prices", name, first).files_already_held == 1
    assert take("prices", name, second).rows_changed == 1
    assert values(store, "select count(*), max(lbmp_usd_per_mwh) from lbmp_hourly") == [[24, 99]]
    assert {path.read_text() for path in store.glob("raw/*/*")} == {first, second}
    take("prices", name, first)
    assert values(store, "select max(lbmp_usd_per_mwh) from lbmp_hourly") == [[30]]
    assert len(list(store.glob("tables/lbmp_hourly/*"))) == 1


@pytest.mark.parametrize("order", [1, -1])
def test_nyisos_hourly_price_beats_a_derived_one_in_either_order(store, take, order):
    files = [("realtime", FIVE_MINUTES, 31), ("rtlbmp", WHOLE_HOURS[12:], 32)]
    for dataset, times, price in files[::order]:
        take("prices", f"20240701{dataset}_zone.csv", lbmp_day("2024-07-01", times, price))
    query = "select from_intervals, lbmp_usd_per_mwh, count(*) from lbmp_hourly group by all order by all"
    assert values(store, query) == [[False, 32, 12], [True, 31, 12]]
    assert values(store, "select count(*) from lbmp_intervals") == [[288]]


def test_corrected_intervals_with_other_boundaries_leave_no_overlap(store, take):
    take("prices", "20240701realtime_zone.csv", lbmp_day("2024-07-01", ["0:02:00", *FIVE_MINUTES]))
    take("prices", "20240701realtime_zone.csv", lbmp_day("2024-07-01", FIVE_MINUTES[:6], 90))
    assert values(store, "select sum(interval_seconds) from lbmp_intervals") == [[86_400]]
    assert values(store, "select lbmp_usd_per_mwh from lbmp_hourly where hour_beginning = 0") == [[60]]


def test_one_reserve_product_does_not_erase_another(store, take):
    for product, price in (("spin_10", 5), ("operating_30", 2)):
        take(
            "reserves", "r.csv", f"interval_start,zone,market,product,price\n2024-07-01T04:00Z,J,DA,{product},{price}\n"
        )
    assert values(store, "select spin_10_usd_per_mwh, operating_30_usd_per_mwh from reserve_prices_hourly") == [[5, 2]]


def test_the_events_are_those_of_the_last_import(store, take, write):
    take("events", "e.csv", EVENTS + "A,J,new,2019-01,1,1\n")
    files = [write("e.csv", EVENTS + "A,J,new,2019-02,1,1\n"), write("more.csv", EVENTS + "B,K,new,2019-03,1,1\n")]
    assert capcurve.import_files("events", files, store=store).rows_changed == 1
    assert values(store, "select resource, month(first_month) from resource_events order by 1") == [["A", 2], ["B", 3]]
    take("events", "none.csv", EVENTS)
    assert values(store, "select count(*) from resource_events") == [[0]]


def test_an_import_with_a_bad_file_changes_nothing(store, take, write):
    take("fuel", "f.csv", (EXAMPLES / "fuel.csv").read_text())
    before = (store / "catalog.json").read_bytes()
    with pytest.raises(capcurve.InputError, match=r"bad\.csv"):
        capcurve.import_files("icap", [EXAMPLES / "icap.csv", write("bad.csv", "month,NYC\nsoon,1\n")], store=store)
    assert (store / "catalog.json").read_bytes() == before
    assert not list(store.glob("tables/available_icap/*"))


@pytest.mark.parametrize("synthetic_first", [True, False])
def test_a_store_is_real_or_synthetic_and_never_both(take, synthetic_first):
    files = ["month,NYC,synthetic\n2019-01,9000,true\n", "month,NYC\n2019-02,9000\n"][:: 1 if synthetic_first else -1]
    take("icap", "a.csv", files[0])
    with pytest.raises(capcurve.InputError, match="Use another store"):
        take("icap", "b.csv", files[1])


@pytest.mark.parametrize(
    "query",
    [
        "delete from available_icap",
        "drop table available_icap; select 1",
        "copy available_icap to 'out.csv'; select 1",
        "attach 'x.db'",
    ],
)
def test_sql_is_read_only(store, take, query, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    take("icap", "a.csv", "month,NYC\n2019-01,9000\n")
    with pytest.raises(capcurve.InputError):
        capcurve.sql(query, store=store)
    assert values(store, "select count(*) from available_icap") == [[1]]
    assert not list(tmp_path.glob("out.csv")) + list(tmp_path.glob("x.db"))


def test_the_database_is_rebuilt_when_it_is_lost_or_written_to(store, take):
    take("icap", "a.csv", "month,NYC\n2019-01,9000\n")
    with duckdb.connect(store / "capcurve.duckdb") as client:
        client.sql("update available_icap set available_icap_mw = 1")
    assert values(store, "select available_icap_mw from available_icap") == [[9000]]
    (store / "capcurve.duckdb").unlink()
    assert values(store, "select available_icap_mw from available_icap") == [[9000]]


def test_the_database_reads_only_the_months_that_changed(store, take, monkeypatch):
    def take_month(month, price):
        take("prices", f"2024{month}01damlbmp_zone.csv", lbmp_day(f"2024-{month}-01", WHOLE_HOURS, price))

    def check(prices, months_read):
        query = "select month(market_date), lbmp_usd_per_mwh, count(*) from lbmp_hourly group by all order by all"
        with duckdb.connect(store / "capcurve.duckdb", read_only=True) as client:
            assert client.sql(query).fetchall() == [(month, price, 24) for month, price in prices.items()]
        assert [part[5:] for part in read] == months_read
        read.clear()

    read, load = [], database._load

    def noting(connection, table, contents):
        read.extend(each.month for each in contents if table.name == "lbmp_hourly")
        load(connection, table, contents)

    monkeypatch.setattr(database, "_load", noting)
    for month in ("05", "06", "07", "09"):
        take_month(month, 30)
    check({5: 30, 6: 30, 7: 30, 9: 30}, ["05", "06", "07", "09"])
    for month in ("05", "07", "09"):
        take_month(month, 40)
    check({5: 40, 6: 30, 7: 40, 9: 40}, ["05", "07", "09"])
    capcurve.undo("20240601damlbmp_zone.csv", store=store)
    check({5: 40, 7: 40, 9: 40}, [])


def test_a_changed_table_is_folded_again_and_changed_rows_are_noticed(store, take):
    take("icap", "a.csv", "month,NYC\n2019-01,9000\n")
    next(store.glob("tables/*/*")).write_bytes(b"x")
    assert open_store(store).read("available_icap")["available_icap_mw"].tolist() == [9000]
    next(store.glob("imports/*/*")).write_bytes(b"x")
    with pytest.raises(capcurve.InputError, match="has changed since it was written"):
        open_store(store).read("available_icap")


def test_a_reader_keeps_its_view_when_a_run_replaces_its_files(store, take):
    take("icap", "a.csv", "month,NYC\n2019-01,9000\n")
    opened = open_store(store)
    take("icap", "a.csv", "month,NYC\n2019-01,9500\n")
    assert opened.read("available_icap")["available_icap_mw"].tolist() == [9000]


def test_a_store_from_a_newer_format_is_refused_untouched(store, take):
    store.mkdir()
    (store / "catalog.json").write_text(json.dumps({"format": 99}))
    for call in (lambda: take("icap", "a.csv", "month,NYC\n2019-01,9000\n"), lambda: capcurve.status(store=store)):
        with pytest.raises(capcurve.InputError, match=r"format 99.*Upgrade capcurve"):
            call()
    assert [path.name for path in store.iterdir()] == ["catalog.json"]


def test_status_says_what_is_held_and_what_a_year_lacks(small_store):
    status = capcurve.status("2020/21", localities="NYC", store=small_store)
    prices = status.held[(status.held["table_name"] == "lbmp_hourly") & (status.held["series"] == "day_ahead J")]
    assert (len(prices), prices["rows"].sum(), prices["whole"].all(), len(status.lacking)) == (36, 26_280, True, 0)
    lacking = capcurve.status("2019/20", localities="NYC", store=small_store).lacking.set_index("subject")["missing"]
    assert lacking["day_ahead zone J"] == "8,784 of 26,304 hours: 2015-09-01 to 2016-08-31"
    assert lacking["NYC"] == "12 of 36 months: 2015-09 to 2016-08"


def test_a_pivot_is_a_query_too(store, take):
    take("icap", "a.csv", "month,NYC,LI\n2019-01,9000,5000\n")
    query = "pivot available_icap on locality using max(available_icap_mw) group by from_ucap"
    assert values(store, query) == [[False, 5000, 9000]]


def test_time_stamps_come_back_in_utc(store, take):
    take("prices", "20240701damlbmp_zone.csv", lbmp_day("2024-07-01", WHOLE_HOURS))
    ((first, hour),) = values(store, "select min(interval_start_utc), hour(min(interval_start_utc)) from lbmp_hourly")
    assert (first, hour) == (pd.Timestamp("2024-07-01 04:00Z"), 4)
