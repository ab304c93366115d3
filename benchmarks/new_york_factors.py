"""New York's accreditation factors beside NYISO's.

Usage: python benchmarks/new_york_factors.py DATA

The system is that of `build-system --year 2025/26`: 2019's generators scaled to the 2025 Gold Book's capability, the
load of 2013, 2017 and 2018 less the distributed solar built since, and storage held until 1 pm. The rest is assumed,
in `data/system_assumptions.toml`. The window and the solar's amounts, zones and shape were fixed before any factor was
computed with them. Factors are by loss-of-load expectation, on 8,000 focused samples with seed 1, and ± is one standard
error. Zones F, G, J and K stand for the localities. The posted factors are reported at second hand.

In the second table, each row adds one choice to the row above, and is calibrated again to 0.1 days a year on 2,000
samples. Every day of a season has the same assumed wind and sun, so those two factors rest on the assumed shapes, and
wind's agreement shows little.
"""

from __future__ import annotations

import sys
import tempfile
from pathlib import Path
from typing import Any

from new_york import build

import capcurve
from capcurve.reliability.accreditation import LARGEST_MISS
from capcurve.report.accreditation import class_name, percent
from capcurve.report.markdown import table

YEAR, SAMPLES, CALIBRATION_SAMPLES = "2025/26", 8_000, 2_000
WINDOW = r"\nstorage_window = .*"
CASES: dict[str, dict[str, Any]] = {
    "The fleet and load of 2019, storage never held": {"without": WINDOW, "year": None, "capability": None},
    "The distributed solar of 2025/26": {"without": WINDOW, "capability": None},
    "The fleet of 2025": {"without": WINDOW},
    "Storage held until 1 pm: the case as built": {},
}


def main(data: Path) -> None:
    effects = []
    for name, changes in CASES.items():
        with tempfile.TemporaryDirectory() as folder:
            build(data, Path(folder), CALIBRATION_SAMPLES, **changes)
            rows = capcurve.accreditation(folder, samples=SAMPLES, year=YEAR, areas="J").localities
        city, is_near = rows[rows["locality"] == "NYC"], (rows["factor"] - rows["posted_factor"]).abs() <= LARGEST_MISS
        near = [is_near[rows["resource"] == kind] for kind in ("storage", "solar")]
        counts = [f"{own.sum()} of {len(own)}" for own in near]
        effects.append([name, *map(percent, city["factor"], city["standard_error"]), *counts])
    effects.append([f"Posted for {YEAR}", *(f"{100 * factor:.1f}" for factor in city["posted_factor"]), "", ""])
    headers = [name.capitalize() for name in map(class_name, city["resource"], city["duration_hours"])]
    beside = [
        [name, *(f"{percent(r.factor, r.standard_error)} ({100 * r.posted_factor:.1f})" for r in own.itertuples())]
        for name, own in rows.groupby("locality", sort=False)
    ]
    beside.append(["Written to files", *("no" if left_out else "yes" for left_out in city["left_out"])])
    print(table(["As built (posted), %", *headers], beside), end="\n\n")
    print(table(["NYC, %", *headers, "Storage within 10 points, all localities", "Solar, likewise"], effects))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
