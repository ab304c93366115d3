"""A sweep: every variant of a grid, in one run, on data that the store holds."""

from __future__ import annotations

import logging
from pathlib import Path
from typing import Any

from capcurve.flows.declaring import capcurve_flow
from capcurve.flows.pulling import run_on, take_in_scenario
from capcurve.tasks import sweep as tasks
from capcurve.tasks.common import as_is, check_inputs, check_results, store_result

from capcurve.update.inputs.provenance import accepting, total
from capcurve.update.request import Request
from capcurve.update.sweep.study import Sweep
from capcurve.update.sweep.variants import Variant, plan_variants

log = logging.getLogger(__name__)

# A few seconds of work each. A task works out once what its variants share.
VARIANTS_ON_HOURS, VARIANTS_ON_INTERVALS = 250, 25


@capcurve_flow("sweep")
def sweep(
    store: str,
    year: str,
    scenario: str | None = None,
    vary: dict[str, list[Any]] | None = None,
    localities: list[str] | None = None,
) -> Sweep:
    request = Request(year, scenario, localities)
    variants = plan_variants(request, request.scenario.sweep | (vary or {}), request.scenario.folder)
    groups: dict[str, list[Variant]] = {}
    for variant in variants:
        groups.setdefault(variant.inputs_key, []).append(variant)

    with run_on(Path(store)) as opened:
        seen = take_in_scenario(opened, request, request.scenario.source, is_trial=True)
        log.info("Gathering the window %s", request.window)
        inputs = {
            key: tasks.gather_inputs(seen, request.year, [group[0].plan], request.scenario.gaps)
            for key, group in groups.items()
        }
        provenance = total(each.provenance for each in inputs.values())
        provenance += accepting(provenance, request.scenario.accepts)
        findings = check_inputs(seen.root, request.year, provenance)

        log.info("Computing %d variants", len(variants))
        futures = [
            tasks.compute_variants.submit(request.year, as_is(group[first : first + size]), own)
            for key, group in groups.items()
            for own in inputs[key].localities.values()
            for size in [
                VARIANTS_ON_HOURS if own.prices is None or own.prices.intervals is None else VARIANTS_ON_INTERVALS
            ]
            for first in range(0, len(group), size)
        ]
        rows = [row for future in futures for row in future.result()]
        found, draft = tasks.draft_sweep(seen, request, as_is(variants), provenance, as_is(rows))
        store_result(seen, draft, check_results(seen.root, draft, findings))
    return found
