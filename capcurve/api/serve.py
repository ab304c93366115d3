"""Unattended runs."""

from __future__ import annotations

import logging
from pathlib import Path

from capcurve.api.runs import source_of
from capcurve.config import PathLike
from capcurve.flows.runtime import lasting_server
from capcurve.ingest.readiness import folders_to_add, obstacles
from capcurve.rules.scenario import load_scenario
from capcurve.sources.addresses import shown
from capcurve.store.opening import open_store, store_path
from capcurve.update.request import coming_year, today

log = logging.getLogger(__name__)


def serve(
    *, scenario: PathLike | None = None, source: PathLike | None = None, port: int = 4200, store: PathLike | None = None
) -> None:
    """Run the monthly pull and the annual update on their schedules, and backfills on demand, until stopped.

    It starts a Prefect server on loopback at `port`, unless PREFECT_API_URL names one. It logs each run's start
    and outcome, and warns at once of anything that would stop the coming year's update.
    """
    root, origin = store_path(store), source_of(source)
    load_scenario(scenario)
    year = coming_year()
    found = obstacles(year, scenario, origin, open_store(root, missing_ok=True))
    # Only warnings: the monthly pull is worth running meanwhile, and each run reads the scenario again.
    for obstacle in found:
        log.warning("Before the update of %s: %s", year, obstacle)
    if not found:
        log.info("The scenario has what the update of %s needs.", year)
    for lack in folders_to_add(today(), origin):
        log.warning("%s", lack)
    with lasting_server(root / ".prefect", port) as url:
        from prefect import serve as serve_deployments

        from capcurve.flows.deployments import deployments

        offered = deployments(str(root), str(Path(scenario).absolute()) if scenario else None, origin)
        log.info("Serving on %s: %s. Stop with Ctrl-C.", shown(url), ", ".join(each.full_name for each in offered))
        log.info("For `prefect deployment run`, set PREFECT_API_URL to that address.")
        # One run at a time. The schedules stay active, so that a run that falls due meanwhile starts on return.
        serve_deployments(*offered, limit=1, pause_on_shutdown=False, print_starting_message=False)
