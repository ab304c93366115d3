"""Escalating gross CONE and net EAS with only the index values that were out on 1 October."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import pandas as pd

from capcurve.errors import InputError
from capcurve.model.calendar import CapabilityYear, describe_days

Frequency = Literal["annual", "quarterly", "monthly"]
COMPONENTS: dict[str, Frequency] = {
    "labor": "annual",
    "materials": "monthly",
    "equipment": "monthly",
    "general": "quarterly",
}
PPI_MONTHS = 3


@dataclass(frozen=True)
class IndexRule:
    """One component of the composite index."""

    series: str
    weight: float


def periods_known(year: CapabilityYear, frequency: Frequency, last_final_ppi_month: int) -> pd.DatetimeIndex:
    """The periods whose mean is an index's value for `year`.

    They are the last full QCEW year, the second-quarter deflator, and the last three final PPI months.
    """
    posted = year.known_by.year
    if frequency == "annual":
        return pd.DatetimeIndex([pd.Timestamp(posted - 1, 1, 1)])
    if frequency == "quarterly":
        return pd.DatetimeIndex([pd.Timestamp(posted, 4, 1)])
    return pd.date_range(end=pd.Timestamp(posted, last_final_ppi_month, 1), periods=PPI_MONTHS, freq="MS")


def escalation_steps(
    base: CapabilityYear, year: CapabilityYear, method: str
) -> list[tuple[CapabilityYear, CapabilityYear]]:
    """The pairs of years whose growth rates compound to the escalation from `base` to `year`."""
    if year == base:
        return []
    if method == "from_base":
        return [(base, year)]
    return [(CapabilityYear(first), CapabilityYear(first + 1)) for first in range(base.first, year.first)]


def cone_escalation(
    indices: pd.DataFrame,
    components: Mapping[str, IndexRule],
    steps: list[tuple[CapabilityYear, CapabilityYear]],
    last_final_ppi_month: int,
) -> tuple[float, pd.DataFrame]:
    """The factor on gross CONE, and a row for each step and component.

        factor = product over the steps of (1 + Σ weight × (index after / index before − 1))

    The four indices are reported; the weights and the steps are assumed (docs/method.md).
    """
    factor, rows = 1.0, []
    for step in steps:
        growth = 0.0
        for component, rule in components.items():
            before, after = (
                _mean(indices, rule.series, periods_known(year, COMPONENTS[component], last_final_ppi_month))
                for year in step
            )
            growth += rule.weight * (after / before - 1)
            rows.append((*map(str, step), component, rule.series, rule.weight, before, after, after / before - 1))
        factor *= 1 + growth
    columns = ["from_year", "to_year", "component", "series", "weight", "from_value", "to_value", "growth"]
    return factor, pd.DataFrame(rows, columns=columns)


@dataclass(frozen=True)
class Deflator:
    """How net EAS is escalated."""

    series: str
    years: int

    def quarters(self, year: CapabilityYear) -> pd.DatetimeIndex:
        posted = year.known_by.year
        return pd.DatetimeIndex([f"{posted - (self.years or 0)}-04-01", f"{posted}-04-01"])

    def factor(self, indices: pd.DataFrame, year: CapabilityYear) -> float:
        """The second quarter before the posting / the second quarter `years` earlier. Assumed (docs/method.md)."""
        before, latest = (_mean(indices, self.series, pd.DatetimeIndex([each])) for each in self.quarters(year))
        return latest / before


def _mean(indices: pd.DataFrame, series: str, periods: pd.DatetimeIndex) -> float:
    own = indices["series"].to_numpy() == series
    values = pd.Series(indices["index_value"].to_numpy()[own], indices["period_start"].to_numpy()[own]).reindex(periods)
    if values.isna().any():
        raise InputError(f"Index {series} has no value for {describe_days(periods[values.isna()], 'M')}. Import it.")
    return float(values.mean())


def has_frequency(period_starts: pd.Series, frequency: Frequency) -> bool:
    """False for a finer series, whose first month or quarter would pass for the whole period."""
    months = {"annual": [1], "quarterly": [1, 4, 7, 10], "monthly": list(range(1, 13))}[frequency]
    return bool(period_starts.dt.month.isin(months).all())
