"""Plotly figures, as the plain data that its script draws."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from html import escape
from typing import Any

import pandas as pd

from capcurve.model.attribution import KnownCurve
from capcurve.model.curve import SeasonCurve
from capcurve.model.loe_af import PERIODS

Figure = dict[str, Any]
COLORS = ("#14507f", "#d9822b", "#3f8f6b", "#8a5aa8", "#b5443c", "#7b8794")
CAUSE_NAMES = {"gross_cone": "Gross CONE", "net_eas": "Net EAS", "wsr": "WSR", "rest": "The rest"}
BLUE, ORANGE, GREEN, GREY = COLORS[0], COLORS[1], COLORS[2], COLORS[5]
_PRICE_AXIS = "$/kW-month of ICAP"
_LINE_STYLES: dict[str, Figure] = {
    "own": {"color": BLUE, "width": 2.5},
    "posted": {"color": ORANGE, "width": 2, "dash": "dash"},
    "before": {"color": GREY, "width": 1.5, "dash": "dot"},
}


def figure(
    title: str, data: list[Figure], y_title: str, x: Figure | None = None, y: Figure | None = None, **layout: Any
) -> Figure:
    axis = {"gridcolor": "#e8edf2", "zerolinecolor": "#c5ced8", "fixedrange": True, "automargin": True}
    base = {
        "width": 470,
        "height": 280,
        "margin": {"l": 52, "r": 12, "t": 8, "b": 30},
        "font": {"family": "Segoe UI, Helvetica, Arial, sans-serif", "size": 11, "color": "#27313c"},
        "legend": {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom"},
        "xaxis": {**axis, **(x or {})},
        "yaxis": {**axis, "title": {"text": y_title}, **(y or {})},
    }
    return {"title": title, "data": data, "layout": base | layout}


def _line(name: str, curve: KnownCurve, style: Figure) -> Figure:
    crossing, point, top = curve.zero_crossing_ratio, curve.reference_point, curve.max_price
    flat = [] if top is None else [(0.0, top), (1 - (top / point - 1) * (crossing - 1), top)]
    x, y = zip(*flat, (1.0, point), (crossing, 0.0), (1.3, 0.0), strict=True)
    return {
        "name": escape(name),
        "x": x,
        "y": y,
        "mode": "lines",
        "line": style,
        "hovertemplate": "%{x:.1%}: $%{y:.2f}",
    }


def curves(title: str, lines: Mapping[str, tuple[str, KnownCurve] | None], own: SeasonCurve) -> Figure:
    """`lines` has a name and a curve for each of `own`, `posted` and `before` that is known."""
    marks = {
        "x": [1.0, own.supply_ratio],
        "y": [own.reference_point_usd_per_kw_month, own.price_at_loe_usd_per_kw_month],
        "mode": "markers+text",
        "texttemplate": "$%{y:.2f}",
        "textposition": ["bottom left", "top right"],
        "marker": {"color": BLUE, "size": 7},
        "showlegend": False,
        "hoverinfo": "skip",
    }
    data = [*(_line(*line, _LINE_STYLES[which]) for which, line in lines.items() if line), marks]
    rules = [(1.0, "Requirement", "right"), (own.supply_ratio, "At the level of excess", "left")]
    return figure(
        title,
        data,
        _PRICE_AXIS,
        x={
            "range": [min(0.86, data[0]["x"][1] - 0.03), 1.2],
            "tickformat": ".0%",
            "title": {"text": "Supply, share of the requirement"},
        },
        y={"rangemode": "tozero"},
        showlegend=True,
        shapes=[
            {
                "type": "line",
                "x0": x,
                "x1": x,
                "y0": 0,
                "y1": 1,
                "yref": "paper",
                "line": {"color": GREY, "width": 1, "dash": "dot"},
            }
            for x, _, _ in rules
        ],
        annotations=[
            {
                "x": x,
                "y": 1,
                "yref": "paper",
                "text": text,
                "xanchor": side,
                "showarrow": False,
                "font": {"size": 10, "color": GREY},
            }
            for x, text, side in rules
        ],
    )


def waterfall(title: str, labels: tuple[str, str], before: float, parts: dict[str, float]) -> Figure:
    after = before + sum(parts.values())
    levels = pd.Series([before, *parts.values()]).cumsum()
    first, last = (escape(label).replace(" ", "<br>") for label in labels)
    bars = {
        "type": "waterfall",
        "x": [first, *(CAUSE_NAMES[cause] for cause in parts), last],
        "y": [before, *parts.values(), after],
        "measure": ["absolute", *["relative"] * len(parts), "total"],
        "text": [f"{before:.2f}", *(f"{round(part, 2) + 0.0:+.2f}" for part in parts.values()), f"{after:.2f}"],
        "textposition": "outside",
        "hoverinfo": "skip",
        "increasing": {"marker": {"color": ORANGE}},
        "decreasing": {"marker": {"color": GREEN}},
        "totals": {"marker": {"color": BLUE}},
        "connector": {"line": {"color": GREY, "width": 1}},
    }
    return figure(title, [bars], _PRICE_AXIS, x={"type": "category"}, y={"range": [0, levels.max() * 1.15]}, height=230)


def monthly_icap(title: str, months: pd.DataFrame) -> Figure:
    x = list(months["month"].dt.strftime("%Y-%m"))
    lines = [
        ("As reported", "available_icap_mw", {"color": ORANGE, "dash": "dot"}),
        ("Adjusted", "adjusted_icap_mw", {"color": BLUE}),
    ]
    data = [
        {"name": name, "x": x, "y": list(months[column]), "mode": "lines", "line": {**style, "shape": "hvh"}}
        for name, column, style in lines
    ]
    return figure(title, data, "MW of ICAP", y={"tickformat": ",.0f"}, height=230)


def loe_heat_map(factors: pd.DataFrame) -> Figure:
    # Two localities in one zone may each have their own.
    shared = factors.groupby("zone")["locality"].transform("nunique") > 1
    factors = factors.assign(zone=factors["zone"].mask(shared, factors["zone"] + " (" + factors["locality"] + ")"))
    wide = factors.pivot(index=["zone", "period"], columns="month", values="factor")
    wide = wide.reindex(pd.MultiIndex.from_product([wide.index.levels[0], PERIODS]))
    cells = {
        "type": "heatmap",
        "x": [pd.Timestamp(2000, month, 1).month_name()[:3] for month in wide.columns],
        "y": [f"{zone}, {period.replace('_', ' ')}" for zone, period in wide.index],
        "z": wide.astype(object).where(wide.notna(), None).to_numpy().tolist(),
        "text": wide.map(lambda factor: "" if pd.isna(factor) else f"{factor:.3f}").to_numpy().tolist(),
        "texttemplate": "%{text}",
        "colorscale": [[0, "#f3f7fb"], [1, BLUE]],
        "showscale": False,
        "hoverinfo": "skip",
        "xgap": 2,
        "ygap": 2,
    }
    hidden = {"showgrid": False}
    return figure("", [cells], "", hidden, {**hidden, "autorange": "reversed"}, width=960, height=50 + 24 * len(wide))


def stacked_bars(title: str, amounts: pd.DataFrame, unit: str) -> Figure:
    """A bar for each month and a color for each column."""
    data = [
        {"type": "bar", "name": name, "x": list(amounts.index), "y": list(amounts[name]), "marker": {"color": color}}
        for name, color in zip(amounts, COLORS, strict=False)
    ]
    return figure(title, data, unit, y={"hoverformat": ".2f"}, barmode="relative", height=240)


def years_and_bounds(title: str, years: dict[str, float], bounds: dict[str, float]) -> Figure:
    amounts = {**years, "Mean": sum(years.values()) / len(years), **bounds}
    bars = {
        "type": "bar",
        "x": [name.replace(" to ", " to<br>").replace(", ", ",<br>") for name in amounts],
        "y": list(amounts.values()),
        "marker": {"color": [*[BLUE] * len(years), ORANGE, *[GREY] * len(bounds)]},
        "texttemplate": "%{y:.2f}",
        "textposition": "outside",
        "cliponaxis": False,
        "hoverinfo": "skip",
    }
    x, y = {"type": "category", "tickangle": 0}, {"range": [min(0, *amounts.values()), 1.15 * max(amounts.values())]}
    return figure(title, [bars], "$/kW-year", x, y, height=240)


def tornado(title: str, unit: str, base: float, swings: Sequence[tuple[str, str, float, str, float]]) -> Figure:
    """Each swing is a key, then the setting and result at its low end and at its high end."""
    ordered = sorted(swings, key=lambda swing: swing[4] - swing[2])
    data = [
        {
            "type": "bar",
            "orientation": "h",
            "base": base,
            "y": [escape(swing[0]) for swing in ordered],
            "x": [result - base for _, result in ends],
            "text": [f"{escape(setting)}: {result:.2f}" if result != base else "" for setting, result in ends],
            "textposition": "outside",
            "cliponaxis": False,
            "hoverinfo": "skip",
            "marker": {"color": color},
        }
        for color, ends in ((GREEN, [s[1:3] for s in ordered]), (ORANGE, [s[3:5] for s in ordered]))
    ]
    low, high = min(swing[2] for swing in swings), max(swing[4] for swing in swings)
    margin = 0.35 * (high - low) or 1.0
    x = {
        "title": {"text": f"{unit}; the first setting of every key gives {base:.2f}"},
        "range": [low - margin, high + margin],
    }
    return figure(title, data, "", x, barmode="overlay", showlegend=False, width=960, height=90 + 34 * len(swings))
