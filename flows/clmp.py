"""Locational marginal pricing of capacity: from a system's folder to a stored study."""

from __future__ import annotations

import logging
from pathlib import Path
from typing import Any

from capcurve.flows.declaring import capcurve_flow
from capcurve.tasks import clmp as tasks
from capcurve.tasks.common import check_inputs, check_results

from capcurve.reliability.clmp.study import ClmpRequest, input_suites
from capcurve.reliability.workers import sampling_on
from capcurve.report.clmp import CapacityPrices
from capcurve.rules.read_options import ReadOptions
from capcurve.sources.system.folder import read_system
from capcurve.update.inputs.provenance import Provenance

log = logging.getLogger(__name__)


@capcurve_flow("clmp")
def price_capacity(
    store: str,
    system: str,
    pricing: str,
    samples: int,
    seed: int,
    parameter_set: str | None = None,
    scheduler: str | None = None,
    options: dict[str, Any] | None = None,
    method: str = "focused",
) -> CapacityPrices:
    request = ClmpRequest(
        read_system(Path(system), ReadOptions(**options or {})), Path(pricing), parameter_set, Path(store)
    )
    findings = check_inputs(request.store, None, Provenance(suites=tuple(input_suites(request))))
    with sampling_on(samples, seed, scheduler, method) as sampling:
        log.info("Finding the CRI on %s sample years", f"{samples:,}")
        market = tasks.open_market(request, sampling)
        log.info("Clearing and settling a month of each season")
        tables = tasks.clear_months(market)
        log.info("Trying smaller steps, and errors in net CONE")
        tables |= tasks.answer_questions(market, tables)
    found, draft = tasks.draft_study(request, market, tables)
    findings = check_results(request.store, draft, findings)
    return tasks.store_study(request.store, found, draft, findings)
