"""Curves from real prices, beside NYISO's.

Usage: python benchmarks/real_sets.py STORE [YEAR ...]

Each year is published by `update`, with the scenario `data/examples/real-YEAR.toml`. Net EAS is in $/kW-year and the
reference point in $/kW-month; in brackets is how far ours lies above or below NYISO's. Nothing was tuned to a posting.
But two of the battery's revenues, voltage support and reserve sold while charging, were added knowing which way the
gap ran, and the stand-in for day-ahead reserves was rebuilt with the gap known too. So these rows are no blind test.

Energy prices and real-time reserve prices are real, though a model transcribed some of those hours. Day-ahead reserve
prices are [a stand-in](#the-stand-in-for-day-ahead-reserve-prices). The battery has no LOE-AFs, and the turbine of
2020/21 buys Henry Hub gas. From 2025/26 the winter-to-summer ratio is solved from the postings and gross CONE is
NYISO's, so the reference point tests little beyond net EAS. Most hours lack 5-minute prices. A small gap may be errors
that cancel: the next section sizes what is missing.
"""

from __future__ import annotations

import logging
import sys
from collections.abc import Sequence
from pathlib import Path

import capcurve
from capcurve.config import packaged
from capcurve.report.markdown import table

YEARS = ("2020/21", "2025/26", "2026/27")


def _beside(ours: float, posted: float | None) -> list[str]:
    return [f"{ours:.2f} ({ours / posted - 1:+.0%})", f"{posted:.2f}"] if posted else [f"{ours:.2f}", "Not held"]


def main(store: Path, years: Sequence[str]) -> None:
    rows = []
    for year in years:
        scenario = packaged("data") / f"examples/real-{year.replace('/', '-')}.toml"
        published = capcurve.update(year, scenario=scenario, store=store).parameters
        for name, place in published.localities.items():
            posting = published.postings.get(name)
            net_eas = _beside(place.net_eas_usd_per_kw_year, posting.net_eas_usd_per_kw_year if posting else None)
            point = _beside(place.summer.reference_point_usd_per_kw_month, posting.price("summer") if posting else None)
            rows.append([f"{year}, {name}", *net_eas, *point])
    print(table(["Set", "Net EAS", "Posted", "Summer reference point", "Posted"], rows))


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    main(Path(sys.argv[1]), sys.argv[2:] or YEARS)
