"""The speed of quick commands.

Usage: python benchmarks/speed_commands.py [light] [update] [import] [forecast] [sweep]

In each speed table the two sides run in turn, and their answers are checked. The seconds are medians of a few runs,
unless the section says otherwise. On a virtual machine, seconds vary from run to run much more than ratios do.

Here the data is the demo's. The import is a Python call.
"""

from __future__ import annotations

import json
import os
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from itertools import count
from multiprocessing import get_context
from pathlib import Path

from capcurve.flows.runtime import prefect_session
from timing import Finished, Row, in_turn, print_rows, run_process

import capcurve
from capcurve.config import packaged
from capcurve.ingest.imports import import_inputs
from capcurve.ingest.pulls import plan_folder_pull, read_job
from capcurve.ingest.summary import PullSummary
from capcurve.sources.addresses import load_addresses
from capcurve.store.opening import writing
from capcurve.update.request import Request

CAPCURVE = Path(sys.executable).with_name("capcurve")
EXAMPLES = packaged("data") / "examples"
TURBINE_YEAR, BATTERY_YEAR = "2020/21", "2027/28"
EARLIER_RELEASE = "c97c46a"
UPDATE_RUNS = 2
# The command, and then the sum of its own peak and its server's. Handlers run in reverse, so the server has gone.
WEIGHED = """
import atexit, sys
from resource import RUSAGE_CHILDREN, RUSAGE_SELF, getrusage
unit = 1e6 if sys.platform == "darwin" else 1e3
atexit.register(lambda: print(sum(getrusage(who).ru_maxrss for who in (RUSAGE_SELF, RUSAGE_CHILDREN)) / unit))
from capcurve.cli.main import main
main()
"""
GRID = {
    "thermal.heat_rate_btu_per_kwh": range(9000, 11_000, 200),
    "thermal.start_cost_usd": range(2000, 22_000, 2000),
    "thermal.variable_om_usd_per_mwh": range(10),
}


def fill(store: Path, year: str) -> Path:
    """Returns the scenario whose files the store now holds."""
    scenario = capcurve.sample(store.with_suffix(".sample"), year=year)
    request = Request(year, scenario, None)
    with writing(store) as writer:
        plan = plan_folder_pull(
            writer, scenario.parent, request.datasets, request.window.month_names(), load_addresses()
        )
        summary, addresses = PullSummary(plan), load_addresses()
        for job in plan.jobs:
            summary.store(writer, job, read_job(job, addresses, synthetic=True))
        import_inputs(writer, request.scenario.inputs, synthetic=True)
    return scenario


class Stores:
    """For each year, a store with every input and no set, of which each run gets a copy."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.numbers = folder, count()
        self.scenario = cache(self._fill)

    def _fill(self, year: str) -> Path:
        # Elsewhere, because on Linux a process's peak memory starts at its parent's.
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            return pool.submit(fill, self.folder / year[:4], year).result()

    def copies(self, year: str, number: int) -> Iterator[tuple[object, ...]]:
        """The arguments that name a year, its scenario and a store."""
        scenario = self.scenario(year)
        stores = [shutil.copytree(self.folder / year[:4], self.folder / f"{next(self.numbers)}") for _ in range(number)]
        return iter([(year, "--scenario", scenario, "--store", store) for store in stores])


def light_rows(stores: Stores) -> Iterator[Row]:
    (arguments,) = stores.copies(TURBINE_YEAR, 1)
    published, store = json.loads(run_process(CAPCURVE, "update", *arguments, "--json").output), arguments[-2:]
    nyc = published["localities"]["NYC"]["summer"]["reference_point_usd_per_kw_month"]
    curve, icap = capcurve.curve(EXAMPLES / "curve.toml"), EXAMPLES / "icap.csv"
    wsr = next(iter(capcurve.wsr(icap, "2017/18", events=EXAMPLES / "events.csv").values())).wsr
    # Each command, and what it must print.
    commands: list[tuple[tuple[object, ...], str]] = [
        (("curve", EXAMPLES / "curve.toml"), f"{curve.winter.reference_point_usd_per_kw_month:.2f}"),
        (("wsr", icap, "--events", EXAMPLES / "events.csv", "--year", "2017/18"), f"{wsr:.4f}"),
        (("show", *store), f"{nyc:.2f}"),
        (("sql", "select * from official_curves", *store), published["id"]),
        (("--help",), "backfill"),
    ]
    for command, expected in commands:
        ours, theirs = in_turn(
            partial(run_process, CAPCURVE, *command),
            partial(run_process, sys.executable, "-c", "import pandas, duckdb"),
            runs=5,
        )
        if expected not in ours.answer.output:
            sys.exit(f"{command[0]} did not print {expected}:\n{ours.answer.output}")
        yield Row(f"`{command[0]}`", "Importing pandas and DuckDB", ours.seconds, theirs.seconds, at_most=2)
    pairs: list[tuple[str, tuple[object, ...], str, tuple[object, ...]]] = [
        ("`spot` of ten years", ("spot", "--year", "2027/28..2036/37"), "Of one", ("spot", "--year", "2027/28")),
        ("`brief`, with no preview to run", ("brief", *store), "`show`", ("show", *store)),
    ]
    for work, one, beside, other in pairs:
        ours, theirs = in_turn(partial(run_process, CAPCURVE, *one), partial(run_process, CAPCURVE, *other), runs=5)
        yield Row(work, beside, ours.seconds, theirs.seconds, at_most=3)


def install_earlier_release(folder: Path) -> Path:
    folder.mkdir()
    run_process("git", "-C", Path(__file__).parents[1], "archive", "--output", folder / "source.tar", EARLIER_RELEASE)
    shutil.unpack_archive(folder / "source.tar", folder / "source")
    alone = ["--no-index", "--no-deps", "--no-build-isolation"]
    run_process(sys.executable, "-m", "pip", "install", *alone, "--target", folder / "site", folder / "source")
    return folder / "site"


def update_row(stores: Stores, earlier_site: Path, year: str, plant: str) -> Row:
    """Each run checks, computes and publishes all four localities, on a store that its own release filled."""
    arguments = ("update", year, "--scenario", stores.scenario(year), "--json", "--store")

    def runs_of(*python: object) -> Callable[[], Finished]:
        full = stores.folder / f"full-{next(stores.numbers)}"
        run_process(*python, "-m", "capcurve", *arguments, full, "--draft", "--locality", "NYC")
        copies = [shutil.copytree(full, f"{full}-{number}") for number in range(UPDATE_RUNS)]
        return lambda: run_process(*python, "-c", WEIGHED, *arguments, copies.pop())

    today, earlier = runs_of(sys.executable), runs_of("env", f"PYTHONPATH={earlier_site}", sys.executable, "-P")
    ours, theirs = in_turn(today, earlier, runs=UPDATE_RUNS, warm_up=False)
    printed, _, peak_mb = ours.answer.output.rpartition("}")
    if len(json.loads(printed + "}")["localities"]) != 4:
        sys.exit("The update did not publish four curves.")
    work = f"`update` on a full store, {plant}"
    note = f"{float(peak_mb):,.0f} MB with its server"
    return Row(work, "Version 0.2.0", ours.seconds, theirs.seconds, at_most=1.4, note=note)


def import_row(stores: Stores) -> Row:
    """A corrected day of prices that every set read. These are Python calls: as commands, both would add one start."""
    year, few, many = TURBINE_YEAR, stores.folder / "3 sets", stores.folder / "30 sets"
    draft = stores.scenario(year).with_name("draft.toml")
    shutil.copytree(stores.folder / year[:4], many)
    with prefect_session():
        for number in range(30):
            draft.write_text(f"synthetic = true\nrules.thermal.start_cost_usd = {10_000 + number}\n")
            capcurve.update(year, scenario=draft, localities="NYC", draft=True, offline=True, store=many)
            if number == 2:
                shutil.copytree(many, few)
    prices = count(40)

    def correct(store: Path) -> list[str]:
        file = stores.folder / "correction.csv"
        file.write_text(f"interval_start,zone,market,lbmp\n2018-07-02T12:00-04:00,J,day_ahead,{next(prices)}\n")
        return capcurve.import_files("prices", file, synthetic=True, store=store).sets_affected

    ours, theirs = in_turn(partial(correct, many), partial(correct, few), runs=5)
    if [capcurve.status(store=store).sets["stale"].sum() for store in (many, few)] != [30, 3]:
        sys.exit("The import did not make every set stale.")
    return Row("Import prices, 30 sets held", "3 sets held", ours.seconds, theirs.seconds, at_most=1.5)


def forecast_row(stores: Stores) -> Row:
    """Three years of each path lie ahead. Its gate checks a path's revenue against the update's own dispatch."""
    runs, cutoff = stores.copies(BATTERY_YEAR, 2), ("--class-year", 2025, "--cutoff", "2026-08")
    ours, theirs = in_turn(
        lambda: run_process(CAPCURVE, "forecast", *cutoff, *next(runs)[1:], "--json"),
        lambda: run_process(CAPCURVE, "update", *next(runs), "--json"),
        runs=1,
        warm_up=False,
    )
    found, published = json.loads(ours.answer.output), json.loads(theirs.answer.output)
    if found["paths"] != 101 or any(
        year["localities"].keys() != published["localities"].keys() for year in found["years"]
    ):
        sys.exit("The forecast does not have 101 paths for each of the update's localities.")
    return Row("`forecast` of four batteries, 101 paths", "One `update`", ours.seconds, theirs.seconds, at_most=2)


def sweep_row(stores: Stores) -> Row:
    runs = stores.copies(TURBINE_YEAR, 2)

    def sweep(values: slice) -> list[dict[str, object]]:
        grid = [f"--vary={key}={','.join(map(str, span[values]))}" for key, span in GRID.items()]
        done = run_process(CAPCURVE, "sweep", *next(runs), "--vary=zone=J", *grid, "--json")
        return [row | {"sweep_id": "", "variant": 0} for row in json.loads(done.output)["results"]]

    many, one = in_turn(partial(sweep, slice(None)), partial(sweep, slice(-1, None)), runs=1, warm_up=False)
    if len({row["net_eas_usd_per_kw_year"] for row in many.answer}) != 1000 or many.answer[-1:] != one.answer:
        sys.exit("The large sweep does not have 1,000 results, or its last is not that of the small one.")
    return Row("`sweep` of 1,000 turbine variants", "`sweep` of one", many.seconds, one.seconds, at_most=2)


def main(folder: Path, parts: list[str]) -> None:
    # Both sides get the same quiet settings. Bytecode is kept, as it is for any installed package.
    for name in ("PREFECT_API_URL", "PYTHONDONTWRITEBYTECODE"):
        os.environ.pop(name, None)
    os.environ |= {"CAPCURVE_OFFLINE": "1", "DO_NOT_TRACK": "1", "PREFECT_HOME": str(folder / "prefect")}
    os.environ |= dict.fromkeys(("GX_ANALYTICS_ENABLED", "PREFECT_SERVER_ANALYTICS_ENABLED"), "false")
    os.environ["PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY"] = "false"
    stores, rows = Stores(folder), list[Row]()
    if "light" in parts:
        rows += light_rows(stores)
    if "update" in parts:
        site = install_earlier_release(folder / "earlier")
        rows += [update_row(stores, site, TURBINE_YEAR, "turbine"), update_row(stores, site, "2026/27", "battery")]
    if "import" in parts:
        rows.append(import_row(stores))
    if "forecast" in parts:
        rows.append(forecast_row(stores))
    if "sweep" in parts:
        rows.append(sweep_row(stores))
    print_rows(rows)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(name), sys.argv[1:] or ["light", "import"])
