"""New York's accreditation factors beside NYISO's, as each modelling choice is made.

Usage: python benchmarks/new_york_factors.py DATA [SAMPLES]

The choices are those of data/system_assumptions.toml. Each case is calibrated to 0.1 days a year on its own.
"""

from __future__ import annotations

import sys
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from new_york import build, plain_system

from capcurve.config import packaged, read_toml
from capcurve.model.calendar import CapabilityYear
from capcurve.model.reliability.accreditation import Classes, factors
from capcurve.model.reliability.calibrate import calibrate
from capcurve.model.reliability.case import lay_out
from capcurve.model.reliability.change import Resource
from capcurve.model.reliability.replay import Replayer
from capcurve.model.reliability.simulate import Sampling
from capcurve.model.reliability.system import System
from capcurve.reliability.accreditation import LOCALITY_AREAS, by_locality, storage_class
from capcurve.reliability.workers import sampling_on
from capcurve.report.accreditation import percent
from capcurve.report.markdown import table
from capcurve.sources.system.folder import read_system

YEAR, SAMPLES, AIM = CapabilityYear.parse("2025/26"), 8_000, 0.1
KINDS = [*map(storage_class, (2, 4, 6, 8)), Resource("solar", ""), Resource("wind", "")]
HEADERS = ["2 h", "4 h", "6 h", "8 h", "Solar", "Wind"]


def cases(plain: System, whole: System) -> Iterator[tuple[str, System]]:
    """Each adds one choice to the one before."""
    first = replace(plain, storage_before=whole.storage_before)
    yield "Storage last, no limits, 2019's load", plain
    yield "Storage before the emergency steps", first
    hours_only = whole.emergency.assign(calls_per_year=np.nan)
    yield "A load year for each level", replace(whole, emergency=plain.emergency)
    yield "Demand response for four hours a day", replace(whole, emergency=hours_only)
    yield "Three appeals a year: the case as built", whole


def estimates(system: System, sampling: Sampling) -> pd.DataFrame:
    shares = read_toml(packaged("data") / "system_assumptions.toml")["own_risk_shares"]
    shift_mw, _ = calibrate(
        lay_out(replace(system, adjustments_mw={})), sampling.of(sampling.samples // 4), 0.1, shares
    )
    replayer = Replayer(lay_out(replace(system, adjustments_mw=shift_mw.to_dict())), sampling)
    return by_locality(
        factors(replayer, {}, Classes(KINDS, [*LOCALITY_AREAS.values()], 100, "lole")), LOCALITY_AREAS, YEAR
    )


def main(data: Path, samples: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        whole = read_system(build(data, Path(folder), 200).folder).system
    effects = []
    with sampling_on(samples, 1, method="focused") as sampling:
        for name, system in cases(plain_system(data, 200), whole):
            rows = estimates(system, sampling)
            city, stores = rows[rows["locality"] == "NYC"], rows[rows["resource"] == "storage"]
            near = int(((stores["factor"] - stores["posted_factor"]).abs() <= AIM).sum())
            effects.append([name, *map(percent, city["factor"], city["standard_error"]), f"{near} of {len(stores)}"])
    effects.append([f"Posted for {YEAR}", *(f"{100 * factor:.1f}" for factor in city["posted_factor"]), ""])
    print(table(["Zone J, %", *HEADERS, "Storage within 10 points"], effects), end="\n\n")
    beside = [
        [name, *(f"{percent(r.factor, r.standard_error)} ({100 * r.posted_factor:.1f})" for r in own.itertuples())]
        for name, own in rows.groupby("locality", sort=False)
    ]
    print(table(["As built (posted), %", *HEADERS], beside), end="\n\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]) if len(sys.argv) > 2 else SAMPLES)
