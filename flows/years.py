"""A range of years in one run, in order, since each year's collar is set around the year before."""

from __future__ import annotations

import logging
from pathlib import Path

from capcurve.flows.declaring import capcurve_flow
from capcurve.flows.pulling import run_on
from capcurve.flows.update import update_year

from capcurve.errors import CapcurveError, in_full
from capcurve.store.opening import open_store
from capcurve.update.years import YearOutcome, YearsFailed, plan_years

log = logging.getLogger(__name__)


@capcurve_flow("update-years")
def update_years(
    store: str,
    years: str,
    scenario: str | None = None,
    localities: list[str] | None = None,
    source: str | None = None,
    offline: bool = False,
    replace: bool = False,
    draft: bool = False,
) -> list[YearOutcome]:
    """Publish the `years`, written like 2017/18..2020/21. Every year is tried, and the run fails if any does."""
    requests, outcomes = plan_years(years, scenario, localities, replace=replace, draft=draft), list[YearOutcome]()
    root, as_if_official = Path(store), dict[str, str]()
    for request in requests:
        year = str(request.year)
        log.info("Updating %s", year)
        try:
            request.require_complete()
            replace_from = request.replacement_date(replace, None)
            with in_full(), run_on(root) as opened:
                set_id = update_year(opened, request, source, offline, replace_from, as_if_official)
        except CapcurveError as error:
            log.warning("%s failed. The reason follows at the end.", year)
            outcomes.append(YearOutcome(year, error=str(error), exit_status=error.exit_status))
            continue
        if draft or request.scenario.what_if:
            as_if_official[year] = set_id
        catalog, notes = open_store(root).catalog, []
        if outcomes and outcomes[-1].error and catalog.runs[set_id][-1].last_year_prices:
            before = outcomes[-1].capability_year
            notes.append(f"{year} has a collar around {before}, which failed. Mend that, and run both with --replace.")
        outcomes.append(YearOutcome(year, set_id, catalog.role(set_id), notes=notes))
    if any(outcome.error for outcome in outcomes):
        raise YearsFailed(outcomes)
    return outcomes
