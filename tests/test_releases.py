"""The two promises: a release's programs keep working, and its stores open whole. Expected values are its own."""

import json
import os
import shutil
import subprocess
import sys
import tomllib
from dataclasses import dataclass
from pathlib import Path

import duckdb
import pandas as pd
import pytest
import released_program
from capcurve.flows.runtime import prefect_session
from forecasting import SHARE, forecast_tables
from support import FLAT_PRICES_PASS, ROOT, small_tables

import capcurve
from capcurve.rules.keys import known_keys
from capcurve.store.opening import open_store

# To add a release, add its commit.
RELEASES = ["f54fb4f", "c97c46a"]
DROPPED = {
    "changes_mw",
    "sets_recomputed",
    "warning_records",
    "net_eas_projection_years",
    "forecast.posted_year",
    "forecast.posted_net_eas_usd_per_kw_year",
}

pytestmark = [pytest.mark.prefect, pytest.mark.install]
GUESSED_USD_PER_MWH = 2.718281
EVENTS, GAS = "resource,zone,event,first_month,summer_mw,winter_mw\n", "date,fuel,hub,price_usd_per_mmbtu\n"
RESOURCES = "resource,zone,status,summer_mw,winter_mw,known_on,CLCPA\n"
TABLES_SINCE_REFUSED = ("capacity_resources", "fuel_prices", "resource_events")
SINCE_REFUSED = {
    "events-old.csv": EVENTS + "A,J,new,2018-06,100,110\n" * 2,
    "events-new.csv": EVENTS + "B,J,new,2018-07,50,55\n",
    "fuel-old-weekly.csv": GAS + "".join(f"2019-07-{day:02d},gas,Z6,3.{day}\n" for day in (5, 12, 19, 26)),
    "fuel-old-monthly.csv": GAS.replace("mmbtu", "mmbtu (monthly)")
    + "".join(f"2019-0{month}-01,gas,M3,2.{month}\n" for month in (5, 6, 7, 8)),
    "fuel-new.csv": GAS + "".join(f"2019-07-{day:02d},gas,{hub},4\n" for day in range(1, 14) for hub in ("Z6", "M3")),
    "resources-old.csv": RESOURCES + "A,J,existing,100,110,2018-01-31,perhaps\n" * 2,
    "resources-new.csv": RESOURCES + "B,J,existing,50,55,2018-01-31,\n",
}


def run(*command, **keywords):
    done = subprocess.run([str(part) for part in command], capture_output=True, text=True, check=False, **keywords)
    assert done.returncode == 0, done.stderr
    return done.stdout


def program(action, folder, site=None, **variables):
    environment = os.environ | variables
    if site:
        # A release refuses the name of a check that it lacks.
        lifted = [line for line in Path(FLAT_PRICES_PASS).read_text("utf-8").splitlines() if "_usd_" not in line]
        (folder / "gate.toml").write_text("\n".join(lifted))
        environment |= {"PYTHONPATH": str(site), "CAPCURVE_GATE": str(folder / "gate.toml")}
    found = json.loads(run(sys.executable, "-P", ROOT / "tests/released_program.py", action, folder, env=environment))
    origin = Path(found.pop("from"))
    assert origin.is_relative_to(site) if site else origin == Path(capcurve.__file__)
    return found


def write_inputs(folder):
    early, late, ahead = small_tables(), small_tables("2021-09-01", "2024-09-01"), forecast_tables()
    tables = {kind: pd.concat([early[kind], late[kind]]).drop_duplicates() for kind in early} | {
        kind: rows for kind, rows in ahead.items() if kind != "indices"
    }
    tables["indices"] = pd.concat([tables["indices"], ahead["indices"]])
    reserves = tables.pop("reserves")
    files = {f"{kind}-all": rows for kind, rows in tables.items()} | {
        "reserves-guessed": reserves.drop(columns=["spin_10", "non_sync_10"]).assign(operating_30=GUESSED_USD_PER_MWH),
        "reserves-others": reserves.drop(columns="operating_30"),
        "icap-corrected": early["icap"][:1].assign(NYC=10_100.0),
    }
    (folder / "files").mkdir()
    for name, rows in files.items():
        rows.to_parquet(folder / "files" / f"{name}.parquet", index=False)
    (folder / "refused").mkdir()
    for name, text in SINCE_REFUSED.items():
        (folder / "refused" / name).write_text(text)
    cone = "[rules]\nbase_gross_cone_usd_per_kw_year = 400\n"
    scenarios = {
        "plain": cone,
        "what-if": f"what_if = true\n{cone}thermal.start_cost_usd = 1",
        "forecast": cone + SHARE,
        "given": "[rules]\ngross_cone_usd_per_kw_year = 200\nnet_eas_usd_per_kw_year = 50\n",
        "given-draft": "[rules]\ngross_cone_usd_per_kw_year = 200\nnet_eas_usd_per_kw_year = 55\n",
    }
    for name, text in scenarios.items():
        (folder / f"{name}.toml").write_text(text)


@dataclass
class Release:
    source: Path
    folder: Path
    printed: dict
    shown: dict
    today: dict

    def store(self, tmp_path):
        return Path(shutil.copytree(self.folder / "as written", tmp_path / "store"))


@pytest.fixture(scope="module", params=RELEASES)
def release(request, tmp_path_factory, flat_prices_pass_throughout):
    """The release, installed from Git history; the store that it wrote; and what it and today's code show of that."""
    folder = tmp_path_factory.mktemp(request.param)
    source, site = folder / "source", folder / "site"
    run("git", "archive", "--output", folder / "source.tar", request.param, cwd=ROOT)
    shutil.unpack_archive(folder / "source.tar", source)
    alone = ["--no-index", "--no-deps", "--no-build-isolation", "--no-compile"]
    run(sys.executable, "-m", "pip", "install", *alone, "--target", site, source)
    write_inputs(folder)
    shutil.copytree(source / "data/examples", folder / "examples")
    settings = shutil.copytree(source / "data/examples/pricing", folder / "pricing") / "system.toml"
    settings.write_text(settings.read_text("utf-8").replace('"synthetic"', '"illustrative"'))

    # On Windows the first release cannot start a server of its own.
    with prefect_session():
        from prefect.settings import PREFECT_API_URL

        printed = program("write", folder, site, PREFECT_API_URL=PREFECT_API_URL.value())
    shutil.copytree(folder / "store", folder / "as written")
    return Release(source, folder, printed, program("read", folder, site), program("read", folder))


def dropped(name):
    """Whether the changelog tells users to stop using the name."""
    assert all(f"`{each}" in (ROOT / "CHANGELOG.md").read_text("utf-8") for each in DROPPED)
    return name in DROPPED


def lost(then, now, path=""):
    """Where `now` lacks or changes something of `then`. It may have more keys."""
    if isinstance(then, dict) and isinstance(now, dict):
        now = (
            now | {"warnings": [each["detail"] for each in now["warnings"]]} if has_warning_records(now, then) else now
        )
        kept = [key for key in then if not dropped(key)]
        return [place for key in kept for place in lost(then[key], now.get(key, "absent"), f"{path}/{key}")]
    if isinstance(then, list) and isinstance(now, list) and len(then) == len(now):
        return [place for n, pair in enumerate(zip(then, now, strict=True)) for place in lost(*pair, f"{path}/{n}")]
    same = now == (pytest.approx(then, rel=1e-12, abs=1e-12) if isinstance(then, float) else then)
    return [] if same else [f"{path}: {str(then)[:80]} became {str(now)[:80]}"]


def has_warning_records(now, then):
    """Earlier releases gave a set's warnings as strings."""
    first = [next(iter(each.get("warnings") or [None])) for each in (now, then)]
    return isinstance(first[0], dict) and "detail" in first[0] and isinstance(first[1], str)


def keys(document, path=""):
    if isinstance(document, dict):
        document = {name: item for name, item in document.items() if not dropped(name)}
        return {key for name, item in document.items() for key in {f"{path}/{name}", *keys(item, f"{path}/{name}")}}
    return {key for item in document for key in keys(item, path)} if isinstance(document, list) else set()


def test_the_comparison_can_fail():
    assert lost({"a": [{"b": 1.0}]}, {"a": [{"b": 1.0, "c": 2}], "d": 3}) == []
    assert [len(lost({"a": [1.0]}, now)) for now in ({}, {"a": []}, {"a": [1.001]})] == [1, 1, 1]


def test_today_shows_explains_and_exports_the_same_figures(release):
    assert len([name for name in release.shown["stored"] if name.startswith("export")]) == 6
    assert lost(release.shown["stored"], release.today["stored"]) == []
    assert (release.folder / "store/catalog.json").read_bytes() == (
        release.folder / "as written/catalog.json"
    ).read_bytes()


def test_the_store_verifies(release):
    found = release.today["documents"]["verify"]
    assert found["problems"] == [] and [each["intact"] for each in found["sets"]] == [True] * 4
    # Otherwise a corrected formula would count as damage to the release's sets.
    assert found["version"] not in {each["version"] for each in found["sets"]}, "raise the version in pyproject.toml"


def test_marks_that_format_1_lost_are_recovered(release, tmp_path, cli):
    store, turbine = release.store(tmp_path), release.printed["turbine"]

    def public(name):
        folder = capcurve.export(name, tmp_path / f"{name}-{len(list(tmp_path.iterdir()))}", public=True, store=store)
        return "".join(path.read_text("utf-8") for path in folder.rglob("*.csv"))

    for _ in ("as it was written", "after the first change to it"):
        shown = cli("show", turbine["id"], "--details", "--store", store)
        assert "A guess." in shown.out + shown.err
        assert str(GUESSED_USD_PER_MWH) not in public(turbine["id"]) + public(release.printed["forecast"]["id"])
        # The battery sold another product.
        assert capcurve.show("2025/26", store=store).notices == ()
        again = capcurve.update("2020/21", scenario=release.folder / "what-if.toml", localities="NYC", store=store)
    assert "A guess." in [each.detail for each in again.parameters.substitutions]
    assert str(GUESSED_USD_PER_MWH) not in public(again.parameters.id)


def assert_every_row_is_kept(release, store):
    """But for NYISO's posted figures, which come with the package and may be corrected."""
    with duckdb.connect(release.folder / "as written/capcurve.duckdb", read_only=True) as then:
        tables = [name for (name,) in then.sql("select table_name from duckdb_tables()").fetchall()]
        capcurve.sql("select 1", store=store)
        then.execute(f"attach '{shutil.copy(store / 'capcurve.duckdb', store.parent / 'now.duckdb')}' (read_only)")
        for name in (name for name in tables if not name.startswith(("posted_", "draft_"))):
            columns = ", ".join(f'"{column}"' for column in then.table(name).columns)
            if name == "source_files":
                # A mark now covers the other files of its series too, so only the marked ones must agree.
                marked = "select source_id from {}source_files where confidential"
                assert then.sql(f"{marked.format('')} except {marked.format('now.')}").fetchall() == []
                # Format 1 called a file superseded when another gave other products of the same hours.
                columns = columns.replace('"confidential"', "null").replace('"state"', "null")
            assert (
                then.sql(f"select {columns} from {name} except all select {columns} from now.{name}").fetchall() == []
            )
    assert len(tables) > 50


def test_today_can_add_to_the_store(release, tmp_path, cli):
    store, printed = release.store(tmp_path), release.printed
    assert_every_row_is_kept(release, store)
    at = ("--store", store, "--json")

    def again(name, *arguments, scenario="plain"):
        scenario = release.folder / f"{scenario}.toml"
        return cli(name, *arguments, "--scenario", scenario, "--locality", "NYC", *at).json

    new = {
        "what-if": again("update", "2020/21", scenario="what-if"),
        "battery": again("update", "2025/26", scenario="what-if"),
        "sweep": again("sweep", "2020/21", "--vary", "thermal.start_cost_usd=1000,3000"),
        "forecast": again("forecast", "--class-year", 2017, "--cutoff", "2018-03", "--paths", 13, scenario="forecast"),
        "clmp": cli("clmp", release.folder / "pricing", "--samples", 2100, *at).json,
    }
    assert_every_row_is_kept(release, store)
    # Last, since the rows that it gives again then cite it.
    others = release.folder / "files/reserves-others.parquet"
    new["import"] = cli("import", "reserves", others, "--stand-in", "Again.", *at).json
    # The changelog says that a forecast has no range so far ahead.
    gone = {key for name in new for key in keys(printed[name]) - keys(new[name]) if "/ranges/" not in key}
    assert gone == set()
    assert len(capcurve.status(store=store).studies) == 4 and capcurve.verify(store=store).problems == []
    assert capcurve.show("2020/21", store=store).parameters.id == printed["turbine"]["id"]


@pytest.mark.parametrize("release", RELEASES[1:], indirect=True)
def test_drafts_withdrawals_undone_imports_and_marks_are_kept(release, tmp_path):
    then = release.shown["history"]
    assert sorted(row["role"] for row in then["sets"]) == ["draft", "official", "withdrawn"]
    assert any(row["confidential"] for row in then["files"])
    # A mark now covers the other files of its series too.
    then = then | {"files": [row | {"confidential": True} for row in then["files"]]}
    assert lost(then, release.today["history"]) == []
    store = shutil.copytree(release.folder / "history", tmp_path / "store")
    assert capcurve.repair(store=store).problems == [] and (store / "log").is_dir()
    assert lost(then, released_program.history(store)) == []


@pytest.mark.parametrize("release", RELEASES[:1], indirect=True)
def test_files_that_are_now_refused_are_still_undone_and_repaired_whole(release, tmp_path):
    def rows(store):
        return {name: open_store(store).read(name).to_csv() for name in TABLES_SINCE_REFUSED}

    expected, store = rows(release.folder / "alone"), shutil.copytree(release.folder / "overlaid", tmp_path / "store")
    assert [text.count("\n") - 1 for _, text in sorted(expected.items())] == [1, 8, 1]
    for kind in ("events", "fuel", "resources"):
        assert capcurve.undo(f"{kind}-new.csv", store=store).notes == []
    assert rows(store) == expected
    for path in (*store.glob("tables/*/*.parquet"), store / "capcurve.duckdb"):
        path.unlink()
    assert capcurve.repair(store=store).problems == [] and rows(store) == expected


def test_calls_arguments_flags_and_columns_remain(release):
    for part in ("calls", "commands", "columns"):
        then, now = release.shown[part], release.today[part]
        # What was required may become optional.
        assert [place for place in lost(then, now) if not place.endswith("True became False")] == []
    for part in ("calls", "commands"):
        for name, then in release.shown[part].items():
            assert [
                new for new, kind in release.today[part][name].items() if kind["required"] and new not in then
            ] == []


def test_json_keys_remain(release):
    assert keys(release.shown["documents"]) - keys(release.today["documents"]) == set()


def test_rule_keys_admit_what_they_admitted(release):
    for name, then in tomllib.loads((release.source / "data/rule_keys.toml").read_text("utf-8")).items():
        if dropped(name):
            continue
        now = known_keys()[name]
        assert (now.type, now.unit) == (then["type"], then.get("unit", "")), name
        assert now.min <= then.get("min", now.min) and now.max >= then.get("max", now.max), name
        assert set(then.get("choices", ())) <= set(now.choices), name
