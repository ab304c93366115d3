"""The speed of the loss-of-load model.

Usage: python benchmarks/speed_reliability.py DATA

Loss of load is timed beside the assetra package, which the `bench` extra installs, on two published test systems; the
run stops if their answers differ by three standard errors. All of New York's marginal reliability impacts (MRIs) are
timed beside one base run, and a system of five areas beside ones ten times its size. Every side has one thread.
"""

from __future__ import annotations

import math
import sys
import tracemalloc
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from new_york import plain_system
from timing import Row, in_turn, print_rows

from capcurve.model.reliability.case import lay_out
from capcurve.model.reliability.change import Resource, changed
from capcurve.model.reliability.indices import Estimate, Tally, estimate_of, loss_of_load
from capcurve.model.reliability.mri import all_resources, impacts
from capcurve.model.reliability.replay import Replayer
from capcurve.model.reliability.simulate import Sampling
from capcurve.model.reliability.system import COLUMNS, System, availability
from capcurve.model.reliability.years import DAYS, HOURS

OUR_SAMPLES, THEIR_SAMPLES, NEW_YORK_SAMPLES = 20_000, 300, 10_000
# As published, RTS-GMLC is so seldom short that any two programs would agree.
GMLC_LOAD_SCALE = 1.2


def rts79(data: Path) -> System:
    units = pd.read_csv(data / "adequacy/rts79/generators.csv")
    units.columns = ["name", "capacity_mw", "rate", "mttf_hours", "mttr_hours"]
    load_mw = pd.read_csv(data / "adequacy/rts79/load_hourly.csv")[["load_mw"]].set_axis(["A"], axis="columns")
    return System(load_mw, units.assign(area="A", winter_capacity_mw=units["capacity_mw"], shape=""))


def _ties(limits_mw: dict[tuple[str, str], float]) -> pd.DataFrame:
    rows = [(*pair[::way], mw, mw, "", 0.0, 0.0) for pair, mw in limits_mw.items() for way in (1, -1)]
    return pd.DataFrame(rows, columns=COLUMNS["interfaces"])


def rts_gmlc(data: Path) -> System:
    """Without its one store and its solar thermal plant, which the two programs would dispatch differently."""
    folder = data / "adequacy/rts_gmlc"
    series = {
        name: pd.read_csv(folder / f"DAY_AHEAD_{name}.csv").iloc[:, 4:]
        for name in ("regional_Load", "wind", "pv", "rtpv", "hydro")
    }
    load_mw, output_mw = series.pop("regional_Load") * GMLC_LOAD_SCALE, pd.concat(series.values(), axis="columns")
    given = pd.read_csv(folder / "gen.csv").set_index("GEN UID", drop=False)
    given = given[~given["Unit Type"].isin(["STORAGE", "CSP", "SYNC_COND"])]
    mw = np.fmax(given["PMax MW"], output_mw.max().reindex(given.index))
    shape = given["GEN UID"].where(given.index.isin(output_mw.columns), "")
    columns = [
        given["GEN UID"],
        (given["Bus ID"] // 100).astype(str),
        mw,
        mw,
        shape,
        given["MTTF Hr"],
        given["MTTR Hr"],
    ]
    units = pd.concat(columns, axis="columns", keys=COLUMNS["units"]).reset_index(drop=True)
    ties = _ties({("1", "2"): 1175, ("1", "3"): 600, ("2", "3"): 500})
    return System(load_mw, units, ties, shapes=output_mw / mw[output_mw.columns])


def run(system: System, samples: int) -> Tally:
    return loss_of_load(lay_out(system), Sampling(samples, 1))


def assetra_run(system: System) -> Callable[[], Estimate]:
    """assetra has no network. Its system is built here, outside the timing."""
    import xarray
    from assetra.simulation import ProbabilisticSimulation
    from assetra.system import EnergySystemBuilder
    from assetra.units import DemandUnit, StaticUnit, StochasticUnit

    hours, builder = (
        pd.date_range("2020-01-01", periods=len(system.load_mw), freq="h", unit="ns"),
        EnergySystemBuilder(),
    )

    def hourly(values: object) -> xarray.DataArray:
        return xarray.DataArray(np.ones(len(hours)) * np.asarray(values), {"time": hours})

    builder.add_unit(DemandUnit(0, hourly(system.load_mw.sum(axis="columns"))))
    for n, (unit, rate) in enumerate(zip(system.units.itertuples(), 1 - availability(system.units), strict=True), 1):
        mw, output = float(unit.capacity_mw), hourly(system.shapes[unit.shape] if unit.shape else 1.0)
        builder.add_unit(StochasticUnit(n, mw, mw * output, hourly(rate)) if rate else StaticUnit(n, mw, mw * output))
    built = builder.build()

    def simulate() -> Estimate:
        np.random.seed(1)
        simulation = ProbabilisticSimulation(hours[0], hours[-1], THEIR_SAMPLES)
        simulation.assign_energy_system(built)
        simulation.run()
        return estimate_of((simulation.net_hourly_capacity_matrix < 0).sum("time").to_numpy())

    return simulate


def beside_assetra(name: str, system: System) -> Row:
    ours, theirs = in_turn(lambda: run(system, OUR_SAMPLES).estimate(0, HOURS), assetra_run(system))
    a, b = ours.answer, theirs.answer
    note = f"{a.mean:.2f} ± {a.standard_error:.2f} hours beside {b.mean:.2f} ± {b.standard_error:.2f}"
    if abs(a.mean - b.mean) > 3 * math.hypot(a.standard_error, b.standard_error):
        sys.exit(f"{name}: the answers differ, {note}")
    seconds = ours.seconds * 1000 / OUR_SAMPLES, theirs.seconds * 1000 / THEIR_SAMPLES
    return Row(f"Loss of load, {name}, per 1,000 sample years", "assetra", *seconds, faster=50, note=note)


def all_mris(system: System) -> Row:
    case, sampling, probe = lay_out(system), Sampling(NEW_YORK_SAMPLES, 1), Resource("generation", "J")
    resources = all_resources(case, 4, 0.85)
    ours, base = in_turn(
        lambda: impacts(Replayer(case, sampling), {}, resources, 100, "lole"), lambda: loss_of_load(case, sampling)
    )
    lole, with_more = base.answer.estimate(0, DAYS).mean, loss_of_load(changed(case, {probe: 100}), sampling)
    found = [ours.answer[0].mean("lole"), 100 * ours.answer[1][probe].estimate.mean]
    if not np.allclose(found, [lole, lole - with_more.estimate(0, DAYS).mean]):
        sys.exit(f"The replay differs from whole runs: {found}")
    note = f"LOLE and zone J's MRI equal those of whole runs; {NEW_YORK_SAMPLES:,} samples"
    return Row(
        f"All {len(resources)} MRIs of New York", "One base run", ours.seconds, base.seconds, at_most=3, note=note
    )


def _peak_mb(system: System, samples: int) -> float:
    """The compiled loops allocate nothing, so Python sees it all."""
    tracemalloc.start()
    run(system, samples)
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak_bytes / 1e6


def ring(one: System, count: int) -> System:
    names = [f"A{n}" for n in range(count)]
    units = pd.concat([one.units.assign(name=name + one.units["name"], area=name) for name in names], ignore_index=True)
    ties = _ties(dict.fromkeys(zip(names, [*names[1:], names[0]], strict=True), 300))
    return System(pd.DataFrame(dict.fromkeys(names, one.load_mw["A"])), units, ties)


def ten_times(one: System) -> Iterator[Row]:
    five, samples = ring(one, 5), 2_000
    pieces = pd.concat([five.units.assign(name=five.units["name"] + f"-{n}") for n in range(10)], ignore_index=True)
    pieces[["capacity_mw", "winter_capacity_mw"]] /= 10
    years = pd.concat([five.load_mw] * 10, ignore_index=True)
    larger = {
        "samples": (five, 10 * samples),
        "hours": (replace(five, load_mw=years), samples),
        "units": (replace(five, units=pieces), samples),
        "areas and units": (ring(one, 50), samples),
    }
    for name, (system, count) in larger.items():
        large, small = in_turn(lambda s=system, n=count: run(s, n), lambda: run(five, samples))  # type: ignore[misc]
        note = f"{_peak_mb(system, count):,.0f} MB beside {_peak_mb(five, samples):,.0f}"
        yield Row(
            f"Loss of load, ten times the {name}", "Five RTS areas", large.seconds, small.seconds, at_most=10, note=note
        )


def main(data: Path) -> None:
    new_york = plain_system(data)
    rows = [beside_assetra("RTS-79", rts79(data)), beside_assetra("RTS-GMLC", rts_gmlc(data)), all_mris(new_york)]
    print_rows([*rows, *ten_times(rts79(data))])


if __name__ == "__main__":
    main(Path(sys.argv[1]))
