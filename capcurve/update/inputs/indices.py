"""The cost indices that a year reads: which periods, and which release of each."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace

import pandas as pd

from capcurve.checks.needs import Need
from capcurve.model.calendar import NEW_YORK, CapabilityYear
from capcurve.model.escalation import COMPONENTS, Deflator, Frequency, has_frequency, periods_known
from capcurve.store.reader import Store
from capcurve.update.inputs.provenance import Provenance, drawn_from, substituted, total
from capcurve.update.inputs.screening import screen_index
from capcurve.update.plan import CompositeIndex, LocalityPlan

Wanted = Mapping[tuple[str, Frequency], set[pd.Timestamp]]


def index_periods(
    plan: LocalityPlan, years: Iterable[CapabilityYear]
) -> dict[tuple[str, Frequency], set[pd.Timestamp]]:
    """By series, the periods that escalate gross CONE, and net EAS in each of `years`."""
    wanted: dict[tuple[str, Frequency], set[pd.Timestamp]] = {}
    if isinstance(index := getattr(plan.gross_cone, "escalation", None), CompositeIndex):
        for component, rule in index.components:
            for year in (each for step in index.steps for each in step):
                periods = periods_known(year, COMPONENTS[component], index.last_final_ppi_month)
                wanted.setdefault((rule.series, COMPONENTS[component]), set()).update(periods)
    if isinstance(deflator := getattr(plan.net_eas, "escalation", None), Deflator):
        quarters = (quarter for year in years for quarter in deflator.quarters(year))
        wanted.setdefault((deflator.series, "quarterly"), set()).update(quarters)
    return wanted


def cost_indices(store: Store, year: CapabilityYear, wanted: Wanted) -> tuple[pd.DataFrame, Provenance]:
    held, parts = store.read("cost_indices"), []
    for (series, frequency), needed in wanted.items():
        rows, table, doubt = held[held["series"] == series], "cost_indices", ""
        if frequency == "quarterly" and (release := _as_it_stood(store, year, series, needed)):
            (rows, doubt), table = release, "index_releases"
        remedy = (
            f"Run `capcurve import indices` with the {frequency} series, or give the escalation factor in a scenario."
        )
        if not has_frequency(rows["period_start"], frequency):
            rows, remedy = rows.iloc[:0], f"The series held is not {frequency}, dated by its first day. {remedy}"
        measures = screen_index(series, frequency, rows, needed, store.catalog)
        rows = rows[rows["period_start"].isin(needed)]
        values = rows.set_index("period_start")["index_value"].reindex(pd.DatetimeIndex(sorted(needed)))
        need = Need("cost_indices", f"{series} ({frequency})", "period", values, remedy, dataset=series)
        if doubt:
            # The last quarter counts as filled, so that the gate passes and a pull still asks for it.
            need = replace(need, filled=pd.Series("other release", values.index[-1:]).reindex(values.index))
            need = replace(need, max_filled_share=1.0)
            parts.append(substituted("other_release", f"{series} for {year}", doubt, about=f"index {series}"))
        pinned = (("cost_indices", rows[held.columns]),)
        parts.append(drawn_from(table, rows) + Provenance(needs=(need,), measures=measures, pinned=pinned))
    provenance = total(parts)
    return provenance.pinned_rows().get("cost_indices", held.iloc[:0]), provenance


def _as_it_stood(
    store: Store, year: CapabilityYear, series: str, needed: set[pd.Timestamp]
) -> tuple[pd.DataFrame, str] | None:
    """The first release from 1 October on, or else the last before; and why its values may differ from that day's."""
    rows = store.read("index_releases")
    rows = rows[rows["series"] == series]
    corrections, due = rows[rows["release"] == ""], str(year.known_by)
    by_day = {
        _stood_on(store, release, own): own
        for release, own in rows[rows["release"] != ""].groupby("release")
        if needed <= {*own["period_start"], *corrections["period_start"]}
    }
    if not by_day:
        return None
    day = min((day for day in by_day if day >= due), default=max(by_day))
    release = pd.concat([by_day[day], corrections]).drop_duplicates("period_start", keep="last")
    if day < due:
        return release, f"Its values are those of {day}, and may have been revised by {due}, whose values count."
    # BEA revises earlier quarters only with its annual update, which comes with the next second quarter.
    if release["period_start"].max() >= pd.Timestamp(year.first, 4, 1):
        return release, f"Its values of {due} are not held, so those of a later release serve."
    return release, ""


def _stood_on(store: Store, release: str, rows: pd.DataFrame) -> str:
    """A file without a date is no later than the day on which it was stored."""
    if rows["is_dated"].all():
        return release
    stored = max(store.catalog.sources[each].stored_at_utc for each in rows["source_id"].unique())
    return min(release, str(pd.Timestamp(stored).tz_convert(NEW_YORK).date()))
