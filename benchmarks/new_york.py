"""Builds the illustrative New York system of 2025/26 from real data, and prices it.

Usage: python benchmarks/new_york.py DATA STORE
"""

from __future__ import annotations

import re
import sys
import tempfile
from pathlib import Path
from typing import Any

import capcurve
from capcurve.cli.output import show_progress
from capcurve.config import packaged
from capcurve.model.reliability.system import System
from capcurve.report.clmp import as_text
from capcurve.report.reliability import BuiltSystem
from capcurve.sources.system.folder import read_system

SAMPLES, PRICING_SAMPLES = 1_500, 2_500


def build(data: Path, folder: Path, samples: int = SAMPLES, *, without: str = "", **changes: Any) -> BuiltSystem:
    """`without` is a pattern for what to take out of the packaged assumptions."""
    with tempfile.TemporaryDirectory() as scratch:
        assumptions = Path(scratch, "assumptions.toml")
        assumptions.write_text(re.sub(without, "", (packaged("data") / "system_assumptions.toml").read_text()))
        later: dict[str, Any] = {"year": "2025/26", "capability": data / "capacity/gold_book_2025_capability.csv"}
        return capcurve.build_system(
            folder,
            generators=data / "capacity/2019-NYCA-Generators.xlsx",
            load=data / "load/nyiso_zonal_load_hourly_2013_2021.parquet",
            load_year=2019,
            limits=data / "adequacy/ny/if_lims_prop.csv",
            assumptions=assumptions,
            samples=samples,
            **later | changes,
        )


def plain_system(data: Path, samples: int = SAMPLES) -> System:
    """That of 2019, with storage as the last resort, no limit on emergency steps, and one load at every level."""
    limits = r", (load_year|hours_per_day|calls_per_year) = \d+|\nstorage_(before|window) = .*"
    with tempfile.TemporaryDirectory() as folder:
        return read_system(build(data, Path(folder), samples, without=limits, year=None, capability=None).folder).system


def main(data: Path, store: Path) -> None:
    show_progress()
    with tempfile.TemporaryDirectory() as folder:
        print(as_text(capcurve.clmp(build(data, Path(folder)).folder, samples=PRICING_SAMPLES, store=store)))


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
