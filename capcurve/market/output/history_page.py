"""The market over the years, as one offline page."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import date
from importlib.metadata import version

import pandas as pd

from capcurve.market.output import history
from capcurve.model.calendar import SEASONS, CapabilityYear
from capcurve.report.charts import BLUE, GREEN, GREY, ORANGE, Figure, figure
from capcurve.report.html import render
from capcurve.results import Note

_POINT = "reference_point_{}_usd_per_kw_month"
_SPOT, _YEAR_SPOT = "spot_price_ucap_usd_per_kw_month", "year_spot_price_ucap_usd_per_kw_month"


def page(rows: pd.DataFrame, spot_prices: pd.DataFrame, warnings: Sequence[Note]) -> bytes:
    first, last = (CapabilityYear.parse(year) for year in rows["capability_year"].agg(["min", "max"]))
    years = [str(CapabilityYear(start)) for start in range(first.first, last.first + 1)]
    synthetic = bool(rows["synthetic"].any())
    places = [
        {
            "name": name,
            "opening": history.opening(own),
            "figures": [
                chart
                for chart in (
                    _reference_points(own, years),
                    _parts(own, years),
                    _spot(own, spot_prices[spot_prices["locality"] == name], first, last, synthetic),
                )
                if chart["data"]
            ],
            "tables": {history.PRICES_TITLE: history.prices(own), history.PARTS_TITLE: history.parts(own)},
        }
        for name, own in history.by_locality(rows).items()
    ]
    return render(
        "history.html",
        span=f"{first} to {last}",
        stamp=f"Market history · {'synthetic store · ' * synthetic}{date.today()} · capcurve {version('capcurve')}",
        places=places,
        overview=history.overview(rows),
        warnings=[each.detail for each in warnings],
        legend=history.legend(rows),
    )


def _plain(values: pd.Series) -> list[float | None]:
    return [None if pd.isna(value) else float(value) for value in values]


def _series(name: str, values: pd.Series, years: list[str], color: str, ours: bool) -> list[Figure]:
    """Ours are dotted and hollow, so that they can be told apart on paper. An unknown year is a gap."""
    line = {
        "name": name,
        "x": years,
        "y": _plain(values.reindex(years)),
        "mode": "lines+markers",
        "line": {"color": color, "width": 2, "dash": "dot" if ours else "solid"},
        "marker": {"size": 9 if ours else 6, "symbol": "diamond-open" if ours else "circle"},
        "hovertemplate": "%{x}: $%{y:.2f}",
    }
    return [line] if values.notna().any() else []


def _by_year(title: str, data: list[Figure], unit: str, years: list[str]) -> Figure:
    x = {
        "type": "category",
        "categoryarray": years,
        "range": [-0.5, len(years) - 0.5],
        "tickvals": years,
        "ticktext": [year[2:] for year in years],
        "tickfont": {"size": 10},
    }
    return figure(title, data, unit, x, {"rangemode": "tozero"}, showlegend=True, height=240)


def _owners(rows: pd.DataFrame) -> list[tuple[str, str]]:
    return [("posted", "NYISO"), ("our", "Ours (synthetic)" if rows["synthetic"].any() else "Ours")]


def _reference_points(rows: pd.DataFrame, years: list[str]) -> Figure:
    data = []
    for who, owner in _owners(rows):
        # Summer is drawn last, so that it shows where one curve serves both seasons.
        for season, color in zip(SEASONS[::-1], (BLUE, ORANGE), strict=True):
            values = rows[rows["season"] == season].set_index("capability_year")[f"{who}_{_POINT.format('icap')}"]
            data += _series(f"{owner}, {season}", values, years, color, who == "our")
    return _by_year("Reference points", data, "$/kW-month of ICAP", years)


def _parts(rows: pd.DataFrame, years: list[str]) -> Figure:
    yearly = rows.drop_duplicates("capability_year").set_index("capability_year")
    data = [
        line
        for who, owner in _owners(rows)
        for label, name, color in (("gross CONE", "gross_cone", BLUE), ("net EAS", "net_eas", GREEN))
        for line in _series(
            f"{owner}, {label}", yearly[f"{who}_{name}_icap_usd_per_kw_year"], years, color, who == "our"
        )
    ]
    return _by_year("What the curve rests on", data, "$/kW-year of ICAP", years)


def _spans(rows: pd.DataFrame, column: str, name: str, style: Figure) -> list[Figure]:
    """A level line across each season that has a figure."""
    x, y = list[str | None](), list[float | None]()
    for year, season, value in rows[["capability_year", "season", column]].dropna().itertuples(index=False):
        first = CapabilityYear.parse(year).first
        edges = [f"{first}-05-01", f"{first}-11-01", f"{first + 1}-05-01"]
        x += [*(edges[:2] if season == "summer" else edges[1:]), None]
        y += [value, value, None]
    return [{"name": name, "x": x, "y": y, "mode": "lines", "line": style, "hovertemplate": "$%{y:.2f}"}] if x else []


def _spot(
    rows: pd.DataFrame, months: pd.DataFrame, first: CapabilityYear, last: CapabilityYear, synthetic: bool
) -> Figure:
    bars = {
        "type": "bar",
        "name": "Spot price" + " (synthetic)" * synthetic,
        "x": list((months["month"] + pd.Timedelta(days=14)).dt.strftime("%Y-%m-%d")),
        "y": _plain(months[_SPOT]),
        "marker": {"color": "#9db8d2"},
        "hovertemplate": "%{x|%b %Y}: $%{y:.2f}",
    }
    (_, nyiso), (_, ours) = _owners(rows)
    point = _POINT.format("ucap")
    data = [
        *([bars] if len(months) else []),
        *_spans(rows, _YEAR_SPOT, "Year's mean spot price", {"color": BLUE, "width": 2}),
        *_spans(rows, f"posted_{point}", f"{nyiso}, reference point", {"color": ORANGE, "width": 2.5}),
        *_spans(rows, f"our_{point}", f"{ours}, reference point", {"color": GREY, "width": 2, "dash": "dot"}),
    ]
    starts = range(first.first, last.first + 1)
    x = {
        "type": "date",
        "range": [str(first.days.start), str(last.days.end)],
        "tickvals": [f"{start}-11-01" for start in starts],
        "ticktext": [str(CapabilityYear(start)) for start in starts],
        "showgrid": False,
        "minor": {"tickvals": [f"{start}-05-01" for start in starts], "showgrid": True, "gridcolor": "#d5dde6"},
    }
    title = "Spot prices, and the reference point where it is known in UCAP"
    return figure(title, data, "$/kW-month of UCAP", x, {"rangemode": "tozero"}, showlegend=True, width=960, height=230)
