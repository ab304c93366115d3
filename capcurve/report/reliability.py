"""Loss of load and MRIs for the terminal. An estimate is printed to the digits that its error allows."""

from __future__ import annotations

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from capcurve.model.reliability.indices import Estimate
from capcurve.model.short_repr import short_repr
from capcurve.report.terminal import BASIS_MEANS
from capcurve.report.text import caveats, paragraph, printable, sections, table

NO_FIGURE = "too few"
METRIC_NAMES = {"lole": "LOLE", "eue": "unserved energy"}
_INDICES = {
    "lole_days_per_year": "LOLE, any hour\ndays a year",
    "lole_peak_hour_days_per_year": "LOLE, peak hour\ndays a year",
    "lolh_hours_per_year": "Hours short\na year",
    "eue_mwh_per_year": "Unserved\nMWh a year",
}


@short_repr
@dataclass(frozen=True)
class LossOfLoad:
    """A year is the `hours` given. LOLE counts a day once, if any hour is short or if its peak hour is."""

    title: str
    basis: str
    samples: int
    seed: int
    hours: int
    lole_days_per_year: Estimate
    lole_peak_hour_days_per_year: Estimate
    lolh_hours_per_year: Estimate
    eue_mwh_per_year: Estimate
    summer_risk_share: Estimate
    areas: pd.DataFrame
    seasons: pd.DataFrame
    months: pd.DataFrame
    emergency_steps: pd.DataFrame
    mri_metric: str | None
    mri: pd.DataFrame | None
    assumptions: list[str]
    warnings: list[str]
    # Those of the warnings that come from reading the files.
    file_notes: list[str]
    sampling: str = "plain"


@short_repr
@dataclass(frozen=True)
class BuiltSystem:
    """`areas` has each zone's peak, its UCAP as found, and the MW that calibration added."""

    folder: Path
    basis: str
    samples: int
    seed: int
    lole_days_per_year: Estimate
    areas: pd.DataFrame
    assumptions: list[str]
    title: str


def with_error(mean: float, standard_error: float) -> str:
    """To the second digit of the error."""
    if math.isnan(mean):
        return NO_FIGURE
    if standard_error == 0:
        return f"{mean:,.6g}"
    decimals = 1 - math.floor(math.log10(standard_error))
    return " ± ".join(f"{round(x, decimals):,.{max(decimals, 0)}f}" for x in (mean, standard_error))


def technology_of(row: Any) -> str:
    return f"storage, {row.storage_hours:g} h, {row.storage_efficiency:.0%}" if row.storage_hours else row.technology


def place_of(row: Any) -> str:
    return f"{row.from_area} to {row.area}" if row.from_area else row.area


def years_of(sampling: str) -> str:
    return "focused sample years" if sampling == "focused" else "sample years"


def basis_line(basis: str) -> str:
    means = "as the system's file declares" if basis == "complete" else BASIS_MEANS[basis]
    return paragraph(f"Basis: {basis} ({means})")


def run_line(found: Any) -> str:
    run = f"{found.title}: {found.samples:,} {years_of(found.sampling)}, seed {found.seed}. ± is one standard error."
    return f"{paragraph(run)}\n{basis_line(found.basis)}"


def could_change(found: Any, details: bool) -> str:
    """Notes on reading the files have gone to standard error."""
    return caveats([*(each for each in found.warnings if each not in found.file_notes), *found.assumptions], details)


def _indices(rows: pd.DataFrame) -> str:
    label = rows.columns[0]
    body = [
        [row[label], *(with_error(row[name], row[f"{name}_standard_error"]) for name in _INDICES)]
        for row in rows.to_dict("records")
    ]
    return table([label.title(), *_INDICES.values()], body)


def loss_of_load(found: LossOfLoad, details: bool = False) -> str:
    days, peak_days, hours, mwh = (with_error(**vars(getattr(found, name))) for name in _INDICES)
    months = found.months[found.months["lole_days_per_year"] > 0]
    answer = f"LOLE is {days} days a year, with {hours} hours short and {mwh} MWh unserved."
    if len(found.seasons) > 1 and len(months):
        answer += f" Summer's share of LOLE is {with_error(**vars(found.summer_risk_share))}."
    steps = [
        [row.step, f"{row.relief_mw:,.0f}", with_error(row.days_per_year, row.days_per_year_standard_error)]
        for row in found.emergency_steps.itertuples()
    ]
    more = [
        f"Counting only each day's peak hour, LOLE is {peak_days} days a year.",
        _indices(found.seasons) if len(found.seasons) > 1 and len(months) else "",
        _indices(months) if len(found.months) > 1 and len(months) else "",
        table(["Emergency step", "MW", "Called, days a year"], steps) if steps else "",
    ]
    return sections(
        f"{paragraph(answer)}\nA year is the {found.hours:,} hours given.",
        _indices(found.areas) if len(found.areas) > 1 else "",
        _mris(found.mri, str(found.mri_metric)) if found.mri is not None else "",
        *(more if details else []),
        could_change(found, details),
        run_line(found),
    )


def _mris(rows: pd.DataFrame, metric: str) -> str:
    body = [
        [technology_of(row), place_of(row), with_error(row.mri_per_100_mw, row.mri_standard_error), row.status]
        for row in rows.itertuples()
    ]
    unit = "days" if metric == "lole" else "MWh"
    return table(["Technology", "Place", f"MRI, {unit} a year\nper 100 MW", ""], body)


def built_system(built: BuiltSystem, details: bool = False) -> str:
    rows = [
        [r.area, f"{r.peak_mw:,.0f}", f"{r.ucap_mw:,.0f}", f"{r.adjustment_mw:+,.0f}"] for r in built.areas.itertuples()
    ]
    answer = (
        f"Built {built.title}. LOLE is {with_error(**vars(built.lole_days_per_year))} days a year, with "
        f"{built.areas['adjustment_mw'].sum():+,.0f} MW of firm capacity to bring it there."
    )
    return sections(
        paragraph(answer),
        table(["Zone", "Peak\nMW", "UCAP\nas found", "Calibration\nMW"], rows) if details else "",
        caveats(built.assumptions, details),
        f"{basis_line(built.basis)}\nWrote {printable(built.folder)}",
    )
