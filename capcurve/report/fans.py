"""A forecast's charts: monthly prices, spot prices inside their 10-90% band, and the spread of net EAS."""

from __future__ import annotations

import pandas as pd

from capcurve.report.charts import BLUE, COLORS, GREY, Figure, figure

_SERIES = {"day_ahead_lbmp_usd_per_mwh": ("day-ahead LBMP", "$/MWh"), "gas_usd_per_mmbtu": ("gas", "$/MMBtu")}
_MIDDLE = {"color": BLUE, "width": 2}


def _line(name: str, months: pd.Series, values: pd.Series, **style: object) -> Figure:
    points = {"x": list(months.dt.strftime("%Y-%m-%d")), "y": values.round(3).tolist()}
    return {"name": name, **points, "mode": "lines", "hovertemplate": "%{x|%b %Y}: %{y:.2f}", **style}


def prices(locality: str, monthly: pd.DataFrame) -> list[Figure]:
    figures = []
    for series, (label, unit) in _SERIES.items():
        if len(rows := monthly[monthly["series"] == series]):
            past, ahead = rows[rows["actual"]], rows[~rows["actual"]]
            data = [_line("Forecast", ahead["month"], ahead["median"], line=_MIDDLE)] if len(ahead) else []
            data.append(_line("Past", past["month"], past["median"], line={"color": GREY, "width": 2}))
            figures.append(figure(f"{locality}: {label}, monthly mean", data, unit, y={"rangemode": "tozero"}))
    return figures


def spot(locality: str, rows: pd.DataFrame) -> Figure:
    ranged = rows.dropna(subset="price_p10_usd_per_kw_month")
    months, low, high = ranged["month"], ranged["price_p10_usd_per_kw_month"], ranged["price_p90_usd_per_kw_month"]
    data = [_line("Forecast", rows["month"], rows["price_usd_per_kw_month"], line=_MIDDLE)]
    if (high > low).any():
        data[:0] = [
            _line("10%", months, low, line={"width": 0}, showlegend=False),
            _line("10% to 90%", months, high, line={"width": 0}, fill="tonexty", fillcolor="rgba(20,80,127,0.18)"),
        ]
    return figure(locality, data, "$/kW-month of ICAP", y={"rangemode": "tozero"}, showlegend=True)


def net_eas(locality: str, by_path: pd.DataFrame) -> Figure:
    """Each year's paths in order, which shows a long upper tail better than a histogram does."""
    data = [
        {
            "name": year,
            "x": [(rank + 0.5) / len(rows) for rank in range(len(rows))],
            "y": rows["net_eas_usd_per_kw_year"].sort_values().round(3).tolist(),
            "mode": "lines",
            "line": {"color": color, "width": 2},
            "hovertemplate": "%{x:.0%}: $%{y:.2f}",
        }
        for color, (year, rows) in zip(COLORS, by_path.groupby("capability_year"), strict=False)
    ]
    axis = {"tickformat": ".0%", "title": {"text": "Share of paths at or below"}}
    return figure(locality, data, "$/kW-year", x=axis, showlegend=True)
