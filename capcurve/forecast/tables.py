"""A forecast's figures as rows of its tables."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from capcurve.forecast.prices import ForecastPrices, ModelDrivers
from capcurve.model.calendar import SEASONS
from capcurve.results import Forecast

_SERIES = ["day_ahead_lbmp_usd_per_mwh", "real_time_lbmp_usd_per_mwh", "gas_usd_per_mmbtu"]


def model_tables(prices: ForecastPrices) -> dict[str, pd.DataFrame]:
    found = {"forecast_path_hourly": first.prices.reset_index()} if (first := prices.ahead(0)) else {}
    if prices.model and isinstance(prices.drivers, ModelDrivers):
        equations, history = prices.model.equations, prices.drivers.days
        terms = pd.concat({name: each.terms for name, each in equations.items()}, names=["equation", "term"])
        days = {"history_start": pd.Timestamp(history.start), "history_end": pd.Timestamp(history.end)}
        fits = pd.DataFrame({"equation": name, **days, **each.diagnostics} for name, each in equations.items())
        found["price_model_coefficients"] = terms.reset_index()
        found["price_model_diagnostics"] = fits.astype({"hours": "int64"})
    return found


def monthly_prices(actual: pd.DataFrame, by_path: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Each frame has a row for each month."""
    pieces = []
    for frames, is_actual in (([actual], True), (by_path, False)):
        for series in (name for name in _SERIES if frames and name in frames[0]):
            columns = {"month": frames[0].index, "median": np.median([frame[series] for frame in frames], axis=0)}
            pieces.append(pd.DataFrame({"series": series, "actual": is_actual, **columns}).dropna())
    return pd.concat(pieces, ignore_index=True)


def curve_rows(forecast: Forecast) -> pd.DataFrame:
    rows = []
    for year in forecast.years:
        for kind, estimates in (("modelled", year.localities), ("anchored", year.anchored)):
            for locality, estimate in estimates.items():
                for season in SEASONS:
                    row = {**dict(estimate), **vars(estimate.season(season)), "locality": locality, "season": season}
                    if ranges := estimate.ranges:
                        point = getattr(ranges, f"{season}_reference_point_usd_per_kw_month")
                        row |= {f"reference_point_{end}_usd_per_kw_month": usd for end, usd in point}
                        row |= {f"net_eas_{end}_usd_per_kw_year": usd for end, usd in ranges.net_eas_usd_per_kw_year}
                    rows.append({**row, "capability_year": year.capability_year, "basis": year.basis, "estimate": kind})
    return pd.DataFrame(rows)
