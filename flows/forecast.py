"""Forecasts and previews: gather what was known on a day, estimate, validate, store."""

from __future__ import annotations

import logging
from datetime import date
from pathlib import Path

from capcurve.flows.declaring import capcurve_flow
from capcurve.flows.pulling import run_on, take_in_scenario
from capcurve.tasks import forecast as tasks
from capcurve.tasks.common import as_is, check_inputs, check_results, post_artifact, refusals, store_result

from capcurve.forecast.as_of import AsOf
from capcurve.forecast.request import EstimateRequest, ForecastRequest, PreviewRequest
from capcurve.report import markdown

log = logging.getLogger(__name__)


@capcurve_flow("forecast")
def forecast(
    store: str, class_year: int, cutoff: str, scenario: str | None, localities: list[str], paths: int, seed: int
) -> str:
    """Forecast a class year's mitigation study period. Returns the study's id."""
    return _run(store, ForecastRequest(class_year, cutoff, scenario, localities, paths, seed))


@capcurve_flow("preview")
def preview(
    store: str, year: str, as_of: date, scenario: str | None, localities: list[str], paths: int, seed: int
) -> str:
    """Estimate an annual update whose window is not over. Returns the study's id."""
    return _run(store, PreviewRequest(year, as_of, scenario, localities, paths, seed))


def _run(store: str, request: EstimateRequest) -> str:
    with run_on(Path(store)) as opened:
        seen = take_in_scenario(opened, request, request.scenario.source, is_trial=request.scenario.what_if)
        # A preview's year has not begun, and its factors may be posted all the same.
        request = request.seeing(seen if request.kind == "preview" else AsOf(seen, request.as_of))
        log.info("Gathering what was known on %s", request.as_of)
        known = tasks.gather_known(seen, request)
        findings = check_inputs(seen.root, None, known.provenance)
        log.info("Estimating %s", ", ".join(request.localities))
        futures = {
            name: tasks.estimate_locality.with_options(task_run_name=f"estimate {name}").submit(request, known, name)
            for name in request.localities
        }
        refused = refusals({name: [future] for name, future in futures.items()})
        estimates = {name: future.result() for name, future in futures.items() if name not in refused}
        found, draft = tasks.draft_forecast(seen, request, known, as_is(estimates), refused)
        store_result(seen, draft, check_results(seen.root, draft, findings), what_if=request.scenario.what_if)
    post_artifact(markdown.forecast(found), f"{request.kind}-{request.years[0].folder_name}")
    return draft.id
