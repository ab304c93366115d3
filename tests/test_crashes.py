"""Kills, interruptions, a full disk, and other programs on the same store."""

import json
import shutil
import subprocess
import sys

import duckdb
import pytest
from support import EXAMPLES, ROOT, WHOLE_HOURS, lbmp_day, small_tables

import capcurve
from capcurve.store.opening import open_store

pytestmark = pytest.mark.prefect

SCENARIO = """
localities = ["NYC"]
source = "site"
inputs = [{ kind = "icap", path = "icap.csv" }, { kind = "prices", path = "20190701damlbmp_zone.csv" }]
rules = { net_eas_usd_per_kw_year = 50, gross_cone_usd_per_kw_year = 200 }
"""
CAPCURVE = [sys.executable, "-m", "capcurve"]


def state(store):
    """What the store shows, through its record and through SQL."""
    counts = "select (select count(*) from lbmp_hourly), (select sum(available_icap_mw) from available_icap), count(*)"
    return open_store(store).catalog.terms, capcurve.sql(f"{counts} from official_curves", store=store).values.tolist()


def test_a_fault_at_any_write_leaves_the_old_state_the_new_or_the_files_taken_in(tmp_path, write, on_our_server):
    scenario, before = write("s.toml", SCENARIO), tmp_path / "before"
    write("site/readme.txt", "")
    write("icap.csv", small_tables()["icap"].to_csv(index=False))
    write("20190701damlbmp_zone.csv", lbmp_day("2019-07-01", WHOLE_HOURS))
    capcurve.import_files("icap", write("old.csv", "month,NYC\n2016-09,9000\n"), store=before)
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": (tmp_path / "log").open("w"), "text": True}
    command = [sys.executable, ROOT / "tests/crash_driver.py", scenario]
    with subprocess.Popen(command, env=on_our_server, **pipes) as driver, pipes["stderr"]:

        def run(fault, step, store):
            shutil.copytree(before, store)
            print(fault, step, store, file=driver.stdin, flush=True)
            return tuple(map(int, driver.stdout.readline().split()))

        status, writes = run("SIGKILL", 0, tmp_path / "clean")
        old, new = state(before), state(tmp_path / "clean")
        assert (status, writes > 15, old != new) == (0, True, True)
        cases = [("SIGKILL", step) for step in range(1, writes + 1)]
        cases += [(fault, step) for fault in ("SIGINT", "full") for step in (1, writes // 2, writes - 4)]
        # The scenario's files are one commit, and the set another.
        seen, taken_in = set(), ({}, [[*new[1][0][:2], 0]])
        for number, (fault, step) in enumerate(cases):
            store = tmp_path / f"store-{number}"
            assert run(fault, step, store)[0] == {"SIGKILL": -9, "SIGINT": 130, "full": 2}[fault], (fault, step)
            with duckdb.connect(store / "capcurve.duckdb", read_only=True) as client:
                assert client.sql("select count(*) from lbmp_hourly").fetchall() in ([(0,)], [(24,)])
            assert capcurve.verify(store=store).problems == [], (fault, step)
            seen.add([old, taken_in, new].index(state(store)))
            capcurve.update("2020/21", scenario=scenario, store=store)
            assert state(store) == new and not list(store.glob(".scratch/*"))
        assert seen == {0, 1, 2}
    assert "Traceback" not in (tmp_path / "log").read_text()


def test_runs_at_once_lose_nothing(tmp_path, write):
    files = [write(f"201907{day:02d}damlbmp_zone.csv", lbmp_day(f"2019-07-{day}", WHOLE_HOURS)) for day in range(1, 6)]
    runs = [subprocess.Popen([*CAPCURVE, "import", "prices", file, "--store", tmp_path / "store"]) for file in files]
    assert [run.wait() for run in runs] == [0] * 5
    assert capcurve.sql("select count(*) from lbmp_hourly", store=tmp_path / "store").iloc[0, 0] == 120
    assert capcurve.verify(store=tmp_path / "store").problems == []


@pytest.mark.parametrize("read_only", [True, False])
def test_an_analyst_with_the_database_open_neither_blocks_a_run_nor_is_broken(tmp_path, read_only):
    store = tmp_path / "store"
    capcurve.import_files("icap", EXAMPLES / "icap.csv", store=store)

    def fuel_rows():
        query = [*CAPCURVE, "sql", "select count(*) n from fuel_prices", "--json", "--store", store]
        return json.loads(subprocess.run(query, capture_output=True, check=True).stdout)[0]["n"]

    with duckdb.connect(store / "capcurve.duckdb", read_only=read_only) as analyst:
        assert fuel_rows() == 0
        subprocess.run([*CAPCURVE, "import", "fuel", EXAMPLES / "fuel.csv", "--store", store], check=True)
        if not read_only:
            analyst.execute("insert into fuel_prices values ('gas', '', '2020-01-01', 'flow_day', 1, '')")
        assert fuel_rows() == 1
        assert analyst.sql("select count(*) from available_icap").fetchall() == [(36,)]
    assert fuel_rows() == 1


@pytest.mark.long
def test_the_set_is_the_same_in_any_time_zone_and_thread_count(small_store, tmp_path, cli, on_our_server):
    call, printed = ["update", "2020/21", "--locality", "NYC", "--json", "--store"], set()
    for zone, threads in (("Asia/Kathmandu", "4"), ("America/Los_Angeles", "1")):
        limits = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"), threads)
        command, env = [*CAPCURVE, *call, shutil.copytree(small_store, tmp_path / threads)], {"TZ": zone, **limits}
        printed.add(subprocess.check_output(command, text=True, env=on_our_server | env))
    assert printed == {cli(*call, small_store).out}


def test_verify_finds_changed_files_and_changed_formulas(small_store, cli, monkeypatch):
    published = capcurve.update("2020/21", localities="NYC", store=small_store)
    (checked,) = cli("verify", "--store", small_store, "--json").json["sets"]
    assert (checked["set_id"], checked["intact"]) == (published.parameters.id, True)
    with monkeypatch.context() as patch:
        patch.setattr("capcurve.model.formulas.MONTHS_PER_SEASON", 6.001)
        assert (
            "NYC summer reference_point_usd_per_kw_month is stored as" in capcurve.verify(store=small_store).problems[0]
        )
    damaged = [next(small_store.glob("raw/*/*")), published.folder / "inputs/available_icap.parquet"]
    damaged[0].write_text("changed")
    damaged[1].unlink()
    outcome = cli("verify", "2020/21", "--store", small_store, "--json")
    problems = " ".join(json.loads(outcome.out)["problems"])
    assert outcome.status == 3 and all(path.name in problems for path in damaged) and "cannot be recomputed" in problems


def test_a_store_that_has_lost_its_record_is_left_alone(small_store):
    for folder in ("log", "log-copy"):
        shutil.rmtree(small_store / folder)
    files = set(small_store.rglob("*.parquet"))
    with pytest.raises(capcurve.InputError, match="Restore it"):
        capcurve.import_files("icap", EXAMPLES / "icap.csv", store=small_store)
    assert set(small_store.rglob("*.parquet")) == files
