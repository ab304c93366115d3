"""Tasks of the annual update."""

from __future__ import annotations

import logging
from datetime import date

from capcurve.tasks.common import post_artifact, uncached_task

from capcurve.checks.check import Suite
from capcurve.errors import Finding
from capcurve.report import markdown
from capcurve.store.reader import Store
from capcurve.update import figures
from capcurve.update.anchor import modelled
from capcurve.update.draft import draft_set as make_draft
from capcurve.update.effects import effects
from capcurve.update.inputs.last_year import LastYearsPrice
from capcurve.update.inputs.year import YearInputs, gather_year
from capcurve.update.plan import LocalityPlan
from capcurve.update.publication import publish
from capcurve.update.record import Draft
from capcurve.update.request import Request

log = logging.getLogger(__name__)

wsr = uncached_task(figures.wsr)
loe_af = uncached_task(figures.loe_af)
net_eas = uncached_task(figures.net_eas)
gross_cone = uncached_task(figures.gross_cone)
anchor = uncached_task(modelled)
size_substitutions = uncached_task(effects)
draft_set = uncached_task(make_draft)


@uncached_task
def curve(
    plan: LocalityPlan,
    wsr: figures.Figure,
    net_eas: figures.NetEasFigure,
    gross_cone: figures.ConeFigure,
    last_year: LastYearsPrice | None,
    anchored: tuple[figures.AnchorFigure, list[Suite]] | None,
) -> figures.LocalityResult:
    return figures.curve(plan, wsr, net_eas, gross_cone, last_year, anchored[0] if anchored else None)


@uncached_task
def gather_inputs(store: Store, request: Request) -> YearInputs:
    log.info("Gathering the window %s", request.window)
    return gather_year(store, request)


@uncached_task
def publish_set(seen: Store, request: Request, draft: Draft, findings: list[Finding], replace_from: date | None) -> str:
    parameters = publish(seen, request, draft, findings, replace_from).parameters
    post_artifact(markdown.parameter_set(parameters), f"curves-{request.year.folder_name}")
    return parameters.id
