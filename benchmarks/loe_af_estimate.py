"""Estimated level-of-excess adjustment factors beside the June 2016 draft's.

Usage: python benchmarks/loe_af_estimate.py STORE

The price model is fitted for zones J and K on September 2013 to August 2016. The draft does not print the surplus that
it found, so the estimate is made for three. Gaps and correlations are over the months and periods.
"""

from __future__ import annotations

import logging
import sys

import pandas as pd

import capcurve
from capcurve.config import packaged
from capcurve.model.calendar import CapabilityYear
from capcurve.model.loe_af import PERIODS
from capcurve.report.markdown import table
from capcurve.rules.book import RuleBook

YEAR, LOAD_SCALES = "2017/18", (1.02, 1.04, 1.06)


def main(store: str) -> None:
    book, key = RuleBook(CapabilityYear.parse(YEAR)), ["zone", "month", "period"]
    factors = {"June 2016": pd.read_csv(book.general()["loe_af_table"]).set_index(key)["factor"].loc[["J", "K"]]}
    for scale in LOAD_SCALES:
        ratios = {name: scale * book.for_locality(name)["level_of_excess"] for name in ("NYC", "LI")}
        scenario = packaged("data") / "examples/real-history.toml"
        estimate = capcurve.estimate_loe_af(YEAR, supply_ratios=ratios, scenario=scenario, store=store)
        factors[f"Load × {scale}"] = estimate.set_index(key)["factor"]
    both = pd.DataFrame(factors)
    rows = []
    for zone in "JK":
        own = both.loc[zone]
        means = own.groupby("period").mean()
        rows += [(f"{zone}, mean {period}", *(f"{x:.3f}" for x in means.loc[period])) for period in PERIODS]
        gaps, correlations = own.sub(own["June 2016"], axis="index").abs().mean(), own.corr()["June 2016"]
        rows.append((f"{zone}, mean absolute gap", "", *(f"{x:.3f}" for x in gaps.iloc[1:])))
        rows.append((f"{zone}, correlation", "", *(f"{x:.2f}" for x in correlations.iloc[1:])))
    print(table(["", *both.columns], rows))


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    main(sys.argv[1])
