"""How often a forecast's range held.

Usage: python benchmarks/forecast_backtest.py DATA STORE [--short]

Net EAS is forecast by the code of `preview` and `forecast`, on 101 paths, from 1 to 17 months before a window ends.
The cutoffs run from February 2014 to November 2021, the years for which load is held. The plants are the 2017-21
turbine and the 2025-29 battery, in zones A, D, J and K, and from 2021 in F. Gas is Henry Hub's. Futures are the four
nearest contracts on the 20th of the cutoff's month, and their mean after them. Each peak forecast is the mean of the
past peaks. Prices are hourly, with no day-ahead reserve prices, adjustment factors or escalation.

At each cutoff, the model error for a plant and horizon is the least whose 10-90% range would have held 80% of that
plant's outcomes at that horizon, among those known by then. That method was chosen on the outcomes known by August
2018, and only later cutoffs are scored. Beside it are one error of 0.45 for all, which capcurve 0.2.0 used, and a
plain range: the estimate times the 10th and 90th percentiles of the known ratios of outcome to estimate. The interval
score is the range's width plus ten times any miss, in $/kW-year, so lower is better.

A plant gets a range up to the first horizon at which the range held less than 70%, with or without futures. The battery
without futures has gas held at its last month's median, and the errors of the battery with them. The rules have the
error from all outcomes. The horizons with a range were picked on the scored outcomes, which flatters the rows "where
given". One year's outcomes move together, so this is four years of evidence.
"""

from __future__ import annotations

import logging
import os
import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import asdict, replace
from datetime import date
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd
from forecast_cases import PLANTS, Case, cases, forecast, outcome

from capcurve.model.calendar import CapabilityYear
from capcurve.model.forecast.draws import error_factors
from capcurve.model.kernel import Floats
from capcurve.report.markdown import table
from capcurve.rules.book import RuleBook

# The method was fixed on the outcomes that were known on this day. Only later cutoffs are scored.
FIXED_ON = date(2018, 8, 31)
WINDOW_YEARS = 3
ERRORS_TRIED = np.arange(41) / 20
ONE_ERROR = 0.45


def trial(data: Path, store: Path, paths: int, case: Case) -> dict[str, object]:
    """Revenue after the cutoff, as it counts in the window's net EAS."""
    logging.disable(logging.WARNING)
    came = outcome(data, store, case).ahead.to_numpy().sum() / WINDOW_YEARS
    by_path = forecast(data, store, case, paths).ahead.to_numpy().sum(axis=1) / WINDOW_YEARS
    return {**asdict(case), "cutoff": case.cutoff, "end": case.ahead.end, "came": came, "by_path": by_path}


def spread(by_path: Floats, revenue_error: float) -> Floats:
    with_error = by_path + (error_factors(len(by_path), 1, revenue_error) - 1) * np.abs(by_path)
    return np.quantile(with_error, [0.1, 0.9])


def scored(came: pd.Series | float, ranges: list[Floats]) -> pd.DataFrame:
    """The interval score is that of Gneiting and Raftery (2007)."""
    low, high = np.transpose(ranges)
    below, above = np.maximum(low - came, 0), np.maximum(came - high, 0)
    columns = {"held": below + above == 0, "below": below > 0, "above": above > 0}
    return pd.DataFrame({**columns, "score": high - low + 10 * (below + above)})


def least_error(known: pd.DataFrame) -> float:
    """That holds 80% of the `known` outcomes, or else as many as any does."""
    return float(ERRORS_TRIED[np.mean(list(known["held_at"]), axis=0).round(9).clip(max=0.8).argmax()])


def ranges_at_cutoff(trials: pd.DataFrame, row: pd.Series) -> dict[str, Floats]:
    same = (trials["plant"] == row["plant"]) & (trials["months_ahead"] == row["months_ahead"])
    known = trials[same & trials["has_futures"] & (trials["end"] <= row["cutoff"])]
    ratios = (known["came"] / known["middle"])[known["middle"] > 0]
    return {
        "capcurve": spread(row["by_path"], least_error(known)),
        "One error for all": spread(row["by_path"], ONE_ERROR),
        "Plain range": row["middle"] * ratios.quantile([0.1, 0.9]).to_numpy(),
    }


def in_the_rules(plant: str, months_ahead: int) -> float | None:
    error: float | None = RuleBook(CapabilityYear(PLANTS[plant])).general()[f"forecast.revenue_error_{months_ahead}"]
    return error


def report(trials: pd.DataFrame) -> str:
    held_at = [
        scored(row.came, [spread(row.by_path, error) for error in ERRORS_TRIED])["held"].to_numpy()
        for row in trials.itertuples()
    ]
    trials = trials.assign(middle=trials["by_path"].map(np.median), held_at=held_at)
    later = trials[trials["cutoff"] > FIXED_ON]
    ranges = pd.DataFrame([ranges_at_cutoff(trials, row) for _, row in later.iterrows()])
    scores = {name: scored(later["came"], list(ranges[name])) for name in ranges}

    def row(label: str, chosen: pd.DataFrame, errors: str = "") -> list[str]:
        own = [each.loc[chosen.index] for each in scores.values()]
        cells = [f"{each['held'].mean():.0%}; {each['score'].mean():.1f}" for each in own]
        misses, error = f"{own[0]['below'].sum()}; {own[0]['above'].sum()}", chosen["middle"] - chosen["came"]
        return [label, str(len(chosen)), *cells, misses, f"{error.abs().mean():.1f} ({error.mean():+.1f})", errors]

    tables = []
    for (plant, has_futures), own in later.groupby(["plant", "has_futures"], sort=False):
        rules = {months: in_the_rules(plant, months) for months in own["months_ahead"].unique()}
        given = own[own["months_ahead"].map(rules).notna()]
        rows = [row("All", own), *([row("Where given", given)] if len(given) else [])]
        for months, chosen in own.groupby("months_ahead"):
            error = least_error(trials.query(f"has_futures and plant == '{plant}' and months_ahead == {months}"))
            errors = f"{error:g}; {'no range' if rules[months] is None else rules[months]}"
            rows.append(row(f"{months} month{'s' * (months > 1)} ahead", chosen, errors))
        rows += [row(f"Window ending in {year}", chosen) for year, chosen in own.groupby("year")]
        more = ["Below; above", "Estimate's mean error (bias)", "Model error; in the rules"]
        title = f"The {plant}{' without futures' * (not has_futures)}: held; score"
        tables.append(table([title, "Outcomes", *scores, *more], rows))
    return "\n\n".join(tables)


def main(data: Path, store: Path, *, short: bool) -> None:
    """The short run has only zone J's previews six months ahead, on few paths."""
    if short:
        chosen = [case for case in cases() if (case.zone, case.months_ahead) == ("J", 6)]
        print(report(pd.DataFrame(trial(data, store, 21, case) for case in chosen)))
        return
    without = [replace(c, has_futures=False) for c in cases() if c.plant == "battery" and c.cutoff > FIXED_ON]
    os.environ |= {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        print(report(pd.DataFrame(pool.map(partial(trial, data, store, 101), cases() + without, chunksize=8))))


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]), short="--short" in sys.argv)
