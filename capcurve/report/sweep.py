"""A sweep as plant-by-zone tables, laid out like the June 2016 draft's, and as tornado charts."""

from __future__ import annotations

import json
from collections.abc import Sequence

import pandas as pd

from capcurve.report import charts
from capcurve.report.summary import by_size
from capcurve.report.text import bullets, caveats, listed, paragraph, sections, table
from capcurve.results import Note

_SUMMER, _NET_EAS = "summer_reference_point_usd_per_kw_month", "net_eas_usd_per_kw_year"
_TITLES = {
    _SUMMER: "Summer reference point, $/kW-month",
    "winter_reference_point_usd_per_kw_month": "Winter reference point, $/kW-month",
    "gross_cone_usd_per_kw_year": "Gross CONE, $/kW-year",
    _NET_EAS: "Net EAS, $/kW-year",
}


def _settings(rows: pd.DataFrame) -> pd.DataFrame:
    """A column of text for each key that was varied, but for the zone."""
    settings = pd.DataFrame([json.loads(text) for text in rows["settings"]], rows.index, dtype=object)
    return settings.drop(columns="zone", errors="ignore").map(
        lambda value: json.dumps(value, ensure_ascii=False).strip('"')
    )


def _places(rows: pd.DataFrame) -> pd.Series:
    return rows["zone"] + " (" + rows["locality"] + ")"


def plant_by_zone(rows: pd.DataFrame) -> dict[str, tuple[list[str], list[list[str]]]]:
    settings, places = _settings(rows), _places(rows)
    labels = [" | ".join(row) or "As in the rules" for row in settings.to_numpy().tolist()]
    one_curve = rows[_SUMMER].equals(rows["winter_reference_point_usd_per_kw_month"])
    tables = {}
    for column, title in _TITLES.items():
        if not (one_curve and "winter" in column):
            wide = rows.groupby([pd.Series(labels, rows.index), places], sort=False)[column].first().unstack(sort=False)
            body = [
                [label, *("-" if pd.isna(x) else f"{x:.2f}" for x in values)] for label, *values in wide.itertuples()
            ]
            tables[title.replace("Summer r", "R") if one_curve else title] = (
                [" | ".join(settings), *wide.columns],
                body,
            )
    return tables


def tornadoes(rows: pd.DataFrame) -> list[charts.Figure]:
    figures = []
    for place, own in rows.groupby(_places(rows), sort=False):
        settings = _settings(own)
        differs = settings != settings.iloc[0]
        near = own[differs.sum(axis="columns") <= 1]
        column = _SUMMER if near[_SUMMER].notna().all() else _NET_EAS
        swings = []
        for key in settings:
            results = own.loc[~differs.drop(columns=key).any(axis="columns"), column].dropna()
            if len(results) > 1:
                low, high = results.idxmin(), results.idxmax()
                swings.append((key, settings.at[low, key], results[low], settings.at[high, key], results[high]))
        if swings and pd.notna(own[column].iloc[0]):
            figures.append(charts.tornado(f"Zone {place}", _TITLES[column], own[column].iloc[0], swings))
    return figures


def notes(rows: pd.DataFrame) -> list[str]:
    return list(rows["note"].dropna().unique())


def as_text(rows: pd.DataFrame, substitutions: Sequence[Note], details: bool = True) -> str:
    """The notes follow the first table, since they say what its prices leave out."""
    prices, *others = (f"{title}\n{table(*content)}" for title, content in plant_by_zone(rows).items())
    spans = [
        f"from ${points.min():.2f} to ${points.max():.2f} in zone {place}"
        for place, points in rows[_SUMMER].dropna().groupby(_places(rows), sort=False)
    ]
    return sections(
        paragraph(f"The summer reference point runs {listed(spans)}.") if spans else "",
        prices,
        bullets("Notes", notes(rows)),
        # A plant without a cost has only its net EAS to show.
        *(others if details else others[-1:]),
        caveats(list(map(str, substitutions)) if details else by_size(substitutions), details),
    )
