"""Capacity accreditation factors, and their tables for the terminal."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from capcurve.model.reliability.indices import Estimate
from capcurve.model.reliability.mri import NO_EFFECT
from capcurve.model.short_repr import short_repr
from capcurve.report.reliability import METRIC_NAMES, NO_FIGURE, could_change, run_line, with_error
from capcurve.report.text import paragraph, printable, sections, table


@short_repr
@dataclass(frozen=True)
class Accreditation:
    """`added` has the factors again for each addition, and `localities` those of a year's localities.

    `paths` has an added class's posted factor times its modelled decline. `file_notes` are among the `warnings`.
    """

    title: str
    basis: str
    metric: str
    samples: int
    seed: int
    sampling: str
    step_mw: float
    lole_days_per_year: Estimate
    factors: pd.DataFrame
    added: pd.DataFrame
    localities: pd.DataFrame
    paths: pd.DataFrame
    files: list[Path]
    assumptions: list[str]
    warnings: list[str]
    file_notes: list[str]


def percent(factor: float, standard_error: float) -> str:
    if math.isnan(factor):
        return NO_FIGURE
    return f"{100 * factor:z.1f} ± {100 * standard_error:.1f}"


def _cell(row: Any) -> str:
    return "no risk" if row.status == NO_EFFECT else percent(row.factor, row.standard_error)


def class_name(technology: str, duration_hours: float) -> str:
    name = technology.replace("_", " ")
    return name if math.isnan(duration_hours) else f"{duration_hours:g}-hour {name}"


def _by_class(rows: pd.DataFrame, place: str, kind: str, cell: Callable[[Any], str]) -> str:
    cells = {(getattr(r, place), class_name(getattr(r, kind), r.duration_hours)): cell(r) for r in rows.itertuples()}
    places, kinds = (list(dict.fromkeys(each)) for each in zip(*cells, strict=True))
    headers = [name.capitalize().replace("hour ", "hour\n") for name in (place, *kinds)]
    return table(headers, [[name, *(cells[name, each] for each in kinds)] for name in places])


def _beside_posted(localities: pd.DataFrame) -> str:
    def posted(row: Any) -> str:
        return "-" if math.isnan(row.posted_factor) else f"{100 * row.posted_factor:.1f}{'*' * row.posted_stands_in}"

    star = "\n* Another year's or locality's, or a stand-in." if localities["posted_stands_in"].any() else ""
    title = f"NYISO's for {localities['capability_year'].iloc[0]}, as reported or imported"
    return f"{title}\n{_by_class(localities, 'locality', 'resource', posted)}{star}"


def _additions(found: Accreditation) -> list[str]:
    parts = []
    for name, rows in found.added[found.added["is_added_class"].astype(bool)].groupby("addition", sort=False):
        now = found.factors.merge(rows[["technology", "duration_hours"]].drop_duplicates())
        amounts = [own for _, own in rows.groupby("added_mw")]
        cells = zip(now["area"], *(map(_cell, own.itertuples()) for own in (now, *amounts)), strict=True)
        firm = [with_error(*own.iloc[0][["firm_mw_replaced", "firm_mw_replaced_standard_error"]]) for own in amounts]
        headers = [f"+{own['added_mw'].iloc[0]:,g} MW" for own in amounts]
        grid = table(["Area", "As it is", *headers], [*cells, ["Firm MW replaced", "", *firm]])
        parts.append(f"The factor of {printable(name)} as more of it replaces firm capacity, %\n{grid}")
        carried = [
            [locality, f"{100 * own['posted_factor'].iloc[0]:.1f}", *map(percent, own["factor"], own["standard_error"])]
            for locality, own in found.paths[found.paths["addition"] == name].groupby("locality", sort=False)
        ]
        if carried:
            grid = table(["Locality", "NYISO's", *headers], carried)
            parts.append(f"NYISO's factor times that decline, %: the path for `spot --plant-factor`\n{grid}")
        elif found.localities.empty:
            parts.append("For a project's path of factors, give --year: NYISO's factor is then carried down alike.")
    return parts


def as_text(found: Accreditation, details: bool = False) -> str:
    places, has_year = found.localities, not found.localities.empty
    meaning = (
        f"A factor is the fall in {METRIC_NAMES[found.metric]} from {found.step_mw:g} MW of the class, over the fall "
        f"from as much perfect capacity there, at a LOLE of {with_error(**vars(found.lole_days_per_year))} days a year."
    )
    by_area = _by_class(found.factors, "area", "technology", _cell)
    return sections(
        "Accreditation factors, %: capcurve's estimates, not NYISO's\n"
        + (_by_class(places, "locality", "resource", _cell) if has_year else by_area),
        _beside_posted(places) if has_year and places["posted_factor"].notna().any() else "",
        *_additions(found),
        by_area if has_year and details else "",
        could_change(found, details),
        f"{paragraph(meaning)}\n{run_line(found)}",
        "\n".join(f"Wrote {printable(path)}" for path in found.files),
    )
