"""Looking ahead: the mitigation study period, the coming update, and LOE-AFs without a simulation."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from capcurve.api.common import as_date, warn
from capcurve.config import PathLike
from capcurve.errors import InputError
from capcurve.forecast.request import EstimateRequest, ForecastRequest, PreviewRequest
from capcurve.model.calendar import CapabilityYear
from capcurve.model.places import parse_locality
from capcurve.model.short_repr import short_repr
from capcurve.results import Forecast
from capcurve.rules.resets import covered_years
from capcurve.rules.scenario import ScenarioLike, scenario_name
from capcurve.store.opening import open_store, store_path
from capcurve.update.request import Request, coming_year, today

if TYPE_CHECKING:
    from collections.abc import Callable

# Odd, so that one path is the median.
PATHS = 101


@short_repr
@dataclass(frozen=True)
class StoredForecast:
    """A forecast or a preview in a store. `result` is what --json prints."""

    result: Forecast
    store: Path
    folder: Path

    def table(self, name: str) -> pd.DataFrame:
        """One of its tables, such as `forecast_curves`. docs/tables.md lists them."""
        return open_store(self.store).result_table(self.result.id, name)


def forecast(
    class_year: int,
    cutoff: str,
    *,
    scenario: ScenarioLike | None = None,
    localities: str | Sequence[str] | None = None,
    paths: int = PATHS,
    seed: int = 1,
    store: PathLike | None = None,
) -> StoredForecast:
    """The curves, spot prices and mitigation tests of a class year's study period, from what was known at `cutoff`.

    `cutoff` is the last month of actual prices, written like "2018-03". Raises ValidationFailed as `update` does.
    """
    request = ForecastRequest(class_year, cutoff, scenario_name(scenario), localities, paths, seed)
    return _run(request, (class_year, cutoff), scenario, store)


def preview(
    year: str | None = None,
    *,
    as_of: date | str | None = None,
    scenario: ScenarioLike | None = None,
    localities: str | Sequence[str] | None = None,
    paths: int = PATHS,
    seed: int = 1,
    store: PathLike | None = None,
) -> StoredForecast:
    """An annual update from the part of its window that was known on `as_of`, by default today.

    The default `year` is the next one to be posted.
    """
    day = as_date(as_of, "The day") or today()
    next_posted = CapabilityYear(day.year + 1 + (day > CapabilityYear(day.year + 1).due_by))
    request = PreviewRequest(year or str(next_posted), day, scenario_name(scenario), localities, paths, seed)
    return _run(request, (str(request.year), day), scenario, store)


def _run(
    request: EstimateRequest, asked: tuple[Any, ...], scenario: ScenarioLike | None, store: PathLike | None
) -> StoredForecast:
    from capcurve.api.runs import load_flow, require_runnable
    from capcurve.flows.runtime import prefect_session

    root = store_path(store)
    require_runnable(request, root)
    with prefect_session(meanwhile=lambda: load_flow("forecast")):
        from capcurve.flows import forecast as flows

        flow: Callable[..., str] = flows.forecast if request.kind == "forecast" else flows.preview
        file = scenario_name(scenario)
        study_id = flow(str(root), *asked, file, request.localities, request.paths, request.seed)
    opened = open_store(root)
    return StoredForecast(opened.forecast(study_id), root, root / opened.catalog.studies[study_id].folder)


def estimate_loe_af(
    year: str | None = None,
    *,
    supply_ratios: Mapping[str, float] | None = None,
    scenario: ScenarioLike | None = None,
    localities: str | Sequence[str] | None = None,
    store: PathLike | None = None,
) -> pd.DataFrame:
    """LOE-AFs for each plant's zone, from the price model fitted on a year's window with load at the level of excess.

    `supply_ratios` has, by locality, the window's summer ICAP over the requirement. By default it comes from the
    store's available ICAP. The default `year` is the latest whose window the store's load covers.
    """
    factors, notes = factors_with_notes(year, supply_ratios, scenario, localities, store)
    warn(notes)
    return factors


def factors_with_notes(
    year: str | None,
    supply_ratios: Mapping[str, float] | None,
    scenario: ScenarioLike | None,
    localities: str | Sequence[str] | None,
    store: PathLike | None,
) -> tuple[pd.DataFrame, list[str]]:
    """`estimate_loe_af`, with what could change the factors, the weightiest first."""
    from capcurve.forecast.factors import estimate_factors

    opened = open_store(store_path(store))
    held = set(opened.parts("load_hourly")) & set(opened.parts("lbmp_hourly"))
    covered = [each for each in covered_years() if held >= set(each.window().month_names())]
    request = Request(year or str(max(covered, default=min(coming_year(), covered_years()[-1]))), scenario, localities)
    ratios = {parse_locality(name): ratio for name, ratio in (supply_ratios or {}).items()}
    if unasked := ratios.keys() - set(request.localities):
        raise InputError(f"A supply ratio is given for {min(unasked)}, which is not among the localities. Add it.")
    factors, notes = estimate_factors(opened, request, ratios)
    return factors, [
        f"These are estimates from a price model fitted on {request.window}, not from simulations.",
        *notes,
    ]
