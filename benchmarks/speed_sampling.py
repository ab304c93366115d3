"""Focused samples beside plain ones.

Usage: python benchmarks/speed_sampling.py DATA

The first table has the processor time, on one thread, to reach the same standard error in a marginal reliability impact
(MRI) of New York. Focusing saves the years in which nothing happens, but each day with a shortfall must still be solved
hour by hour. The second sets the stated errors beside the spread of the estimates over 30 seeds, which fix their ratio
to about ± 0.13. The third checks for bias on the IEEE Reliability Test System of 1979 (RTS-79).
"""

from __future__ import annotations

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from new_york import build, plain_system
from speed_reliability import rts79
from timing import Row, print_rows

from capcurve.model.reliability.accreditation import factor_of
from capcurve.model.reliability.case import Case, lay_out
from capcurve.model.reliability.change import Resource
from capcurve.model.reliability.indices import Estimate, estimate_of, loss_of_load
from capcurve.model.reliability.mri import impacts, store_like
from capcurve.model.reliability.replay import Replayer
from capcurve.model.reliability.simulate import Sampling
from capcurve.model.reliability.years import HOURS, MWH, PEAK_DAYS
from capcurve.report.markdown import table
from capcurve.report.reliability import with_error
from capcurve.sources.system.folder import read_system

ZONES = [Resource("generation", zone) for zone in "JF"]
BATTERY = store_like("J", 2, 0.85)
PLAIN_SAMPLES, FOCUSED_SAMPLES, SEEDS, SAMPLES_A_SEED = 20_000, 10_000, range(101, 131), 1_000
RTS79_PUBLISHED = {"Peak-hour days": (PEAK_DAYS, 1.36886), "Hours": (HOURS, 9.39418), "MWh": (MWH, 1176.30)}


def timed_mris(case: Case, sampling: Sampling) -> tuple[float, list[Estimate]]:
    """Per 100 MW."""
    start = time.process_time()
    found = impacts(Replayer(case, sampling), {}, ZONES, 100, "lole")[1]
    return time.process_time() - start, [estimate_of(100 * found[zone].by_sample) for zone in ZONES]


def time_to_the_same_error(name: str, case: Case) -> list[Row]:
    """A variance falls in proportion to the samples, so the focused time is scaled to the plain run's error."""
    plain_seconds, plain = timed_mris(case, Sampling(PLAIN_SAMPLES, 7))
    seconds, focused = timed_mris(case, Sampling(FOCUSED_SAMPLES, 7, method="focused"))
    rows = []
    for zone, ours, theirs in zip(ZONES, focused, plain, strict=True):
        note = f"{with_error(**vars(ours))} in {seconds:.1f} s beside {with_error(**vars(theirs))}"
        if abs(ours.mean - theirs.mean) > 3 * np.hypot(ours.standard_error, theirs.standard_error):
            sys.exit(f"{name}: the MRIs differ, {note}")
        scaled = seconds * (ours.standard_error / theirs.standard_error) ** 2
        work = f"Zone {zone.area}'s MRI to one error, {name}"
        rows.append(Row(work, "Plain samples", scaled, plain_seconds, faster=10, note=note))
    return rows


def spread_over_seeds(case: Case) -> str:
    runs = []
    for seed in SEEDS:
        replayer = Replayer(case, Sampling(SAMPLES_A_SEED, seed, method="focused"))
        base, found = impacts(replayer, {}, [*ZONES, BATTERY], 100, "lole")
        mris = [estimate_of(100 * found[zone].by_sample) for zone in ZONES]
        runs.append([estimate_of(base.by_sample("lole")), *mris, factor_of(found[BATTERY], found[ZONES[0]])])
    rows = []
    names = ["LOLE", "Zone J's MRI", "Zone F's MRI", "Factor of 2-hour storage in J"]
    for name, estimates in zip(names, zip(*runs, strict=True), strict=True):
        means, errors = np.array([(each.mean, each.standard_error) for each in estimates]).T
        spread, stated = np.nanstd(means, ddof=1), np.sqrt(np.nanmean(errors**2))
        rows.append([name, f"{np.nanmean(means):.3g}", f"{spread:.2g}", f"{stated:.2g}", f"{spread / stated:.2f}"])
    return table([f"{len(SEEDS)} seeds of {SAMPLES_A_SEED:,}", "Mean", "Spread", "Stated error", "Ratio"], rows)


def published_rts79(data: Path) -> str:
    tally, rows = loss_of_load(lay_out(rts79(data)), Sampling(50_000, 1, method="focused")), []
    for name, (index, published) in RTS79_PUBLISHED.items():
        found = tally.estimate(0, index)
        off = (found.mean - published) / found.standard_error
        rows.append([name, f"{published:,g}", with_error(**vars(found)), f"{off:+.1f}"])
        if abs(off) > 3:
            sys.exit(f"Focused samples miss RTS-79: {rows[-1]}")
    return table(["RTS-79", "Published", "Focused", "Standard errors off"], rows)


def main(data: Path) -> None:
    with tempfile.TemporaryDirectory() as folder:
        built = lay_out(read_system(build(data, Path(folder)).folder).system)
    cases = {"storage last": lay_out(plain_system(data)), "as built": built}
    print_rows([row for name, case in cases.items() for row in time_to_the_same_error(name, case)])
    print(spread_over_seeds(built), published_rts79(data), "", sep="\n\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
