"""Build the illustrative New York system from real data, and price it: python benchmarks/new_york.py DATA STORE"""

from __future__ import annotations

import re
import sys
import tempfile
from pathlib import Path

import capcurve
from capcurve.cli.output import show_progress
from capcurve.config import packaged
from capcurve.model.reliability.system import System
from capcurve.reliability.build import BuiltSystem
from capcurve.report.clmp import as_text
from capcurve.sources.system.folder import read_system

SAMPLES, PRICING_SAMPLES = 1_500, 2_500


def build(data: Path, folder: Path, samples: int = SAMPLES, assumptions: Path | None = None) -> BuiltSystem:
    return capcurve.build_system(
        folder,
        generators=data / "capacity/2019-NYCA-Generators.xlsx",
        load=data / "load/nyiso_zonal_load_hourly_2013_2021.parquet",
        load_year=2019,
        limits=data / "adequacy/ny/if_lims_prop.csv",
        assumptions=assumptions,
        samples=samples,
    )


def plain_system(data: Path, samples: int = SAMPLES) -> System:
    """With storage as the last resort, no limit on emergency steps, and 2019's load at every level."""
    assumed = (packaged("data") / "system_assumptions.toml").read_text()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "assumptions.toml")
        path.write_text(re.sub(r", (load_year|hours_per_day|calls_per_year) = \d+|\nstorage_before = .*", "", assumed))
        return read_system(build(data, Path(folder, "system"), samples, path).folder).system


def main(data: Path, store: Path) -> None:
    show_progress()
    with tempfile.TemporaryDirectory() as folder:
        print(as_text(capcurve.clmp(build(data, Path(folder)).folder, samples=PRICING_SAMPLES, store=store)))


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
