"""The annual update: pull what is missing, compute, validate, publish."""

from __future__ import annotations

import logging
from collections.abc import Mapping
from datetime import date
from pathlib import Path
from typing import Any

from capcurve.flows.declaring import capcurve_flow
from capcurve.flows.pulling import adding_to, pull, run_on, take_in_scenario
from capcurve.tasks import update as tasks
from capcurve.tasks.common import as_is, check_inputs, check_results, refusals

from capcurve.ingest import pulls
from capcurve.sources.addresses import is_url, load_addresses, offline_by_setting
from capcurve.store.publish import require_replaceable
from capcurve.store.reader import Store
from capcurve.update.inputs.year import YearInputs
from capcurve.update.plan import LocalityPlan
from capcurve.update.request import Request, coming_year, today

log = logging.getLogger(__name__)


@capcurve_flow("update")
def annual_update(
    store: str,
    year: str | None = None,
    scenario: str | None = None,
    localities: list[str] | None = None,
    source: str | None = None,
    offline: bool = False,
    replace: bool = False,
    effective: date | None = None,
    draft: bool = False,
) -> str:
    """Publish a capability year, by default the coming one. Returns the set's id."""
    request = Request(year or str(coming_year()), scenario, localities, draft=draft)
    request.require_complete()
    replace_from = request.replacement_date(replace, effective)
    with run_on(Path(store)) as opened:
        return update_year(opened, request, source, offline, replace_from, {})


def update_year(
    store: Store,
    request: Request,
    source: str | None,
    offline: bool,
    replace_from: date | None,
    as_if_official: Mapping[str, str],
) -> str:
    """The graph of one year. It computes on the store as that stood once the year's data was in."""
    if replace_from:
        require_replaceable(store, request.year, request.localities, replace_from)
    source = source or request.scenario.source
    store = take_in_scenario(store, request, source, is_trial=request.scenario.what_if)
    request = request.seeing(store)
    store, inputs = _pull_and_gather(store, request, source, offline, as_if_official)
    findings = check_inputs(store.root, request.year, inputs.provenance, wait_for=[inputs])
    branches = {p.locality: _submit_steps(request, p, inputs, findings) for p in request.plans}
    for steps in branches.values():
        # A table of factors that does not fit is a bad file, and no finding of the gate.
        steps["loe_af"].result()
    refused = refusals({name: list(steps.values()) for name, steps in branches.items()})
    whole = {name: steps for name, steps in branches.items() if name not in refused}
    curves = {name: steps["curve"] for name, steps in whole.items()}
    effects, anchors = ([steps[name] for steps in whole.values() if name in steps] for name in ("effects", "anchor"))
    draft = tasks.draft_set(store, request, inputs.provenance, curves, refused, effects, anchors, bool(replace_from))
    findings = check_results(store.root, draft, findings)
    return tasks.publish_set(store, request, draft, findings, replace_from)


def _submit_steps(request: Request, plan: LocalityPlan, year: YearInputs, checked: object) -> dict[str, Any]:
    """One locality's branch of the graph, in an order in which its steps can be read."""
    log.info("Computing %s", plan.locality)
    inputs, anchor = year.localities[plan.locality], year.anchors.get(plan.locality)

    def submit(task: Any, name: str, *arguments: object) -> Any:
        named = task.with_options(task_run_name=f"{name} {plan.locality}")
        return named.submit(*map(as_is, arguments), wait_for=[checked])

    wsr = submit(tasks.wsr, "WSR", plan.wsr, inputs.available_icap, inputs.events, inputs.carried_wsr)
    prices = submit(tasks.loe_af, "LOE-AF", plan.loe_af, inputs.prices)
    net_eas = submit(tasks.net_eas, "net EAS", plan.net_eas, request.year, prices, inputs.cost_indices)
    cone = submit(tasks.gross_cone, "gross CONE", plan.gross_cone, inputs.cost_indices)
    steps = {"wsr": wsr, "loe_af": prices, "net_eas": net_eas, "gross_cone": cone}
    steps |= {"anchor": submit(tasks.anchor, "anchor", anchor)} if anchor else {}
    curve = submit(tasks.curve, "curve", plan, wsr, net_eas, cone, inputs.last_year, steps.get("anchor"))
    effects = submit(tasks.size_substitutions, "effects", request.book, plan, inputs, prices, curve, year.provenance)
    return steps | {"curve": curve, "effects": effects}


def _pull_and_gather(
    store: Store, request: Request, source: str | None, offline: bool, as_if_official: Mapping[str, str]
) -> tuple[Store, YearInputs]:
    """A run whose source is a folder never turns to the network, and nor does a synthetic one."""

    def gathered(seen: Store) -> YearInputs:
        seen.as_if_official = as_if_official
        return tasks.gather_inputs(seen, request)

    scenario, mirror = request.scenario, source if source and is_url(source) else None
    inputs, addresses = gathered(store), load_addresses(mirror)

    stays_home = scenario.offline or scenario.synthetic or store.catalog.kind == "synthetic" or offline_by_setting()
    if offline or (not mirror and (source or stays_home)):
        if not source and any(need.dataset and need.describe_gaps() for need in inputs.provenance.needs):
            log.info("What the store lacks is not pulled: the run is offline, or the store is synthetic.")
        return store, inputs
    plan = pulls.plan_remote_pull(store, pulls.wanted_by_update(inputs.provenance, addresses), today(), False)
    with adding_to(store, is_trial=scenario.what_if) as writer:
        summary = pull(writer, plan, addresses, for_an_update=True)
    if summary.intake.files_read:
        store = writer.snapshot()
        inputs = gathered(store)
    if any(need.describe_gaps() for need in inputs.provenance.needs):
        summary.require_good_files()
        summary.require_reachable()
    for problem in (*summary.bad_files, *summary.unavailable)[:3]:
        log.warning("Going on with the scenario's fills. %s", problem)
    return store, inputs
