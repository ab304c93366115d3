"""Publishing a set: storing it, whether it takes effect, and what to tell the user if it does not."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from datetime import date
from typing import Any

from capcurve.errors import Finding
from capcurve.market.postings import postings_beside
from capcurve.store.catalog import Catalog
from capcurve.store.notices import replacing_command
from capcurve.store.opening import writing
from capcurve.store.publish import require_replaceable, take_effect
from capcurve.store.reader import PublishedSet, Store
from capcurve.store.staleness import as_read, price_in, selections, wsr_in
from capcurve.store.tables import Tables
from capcurve.update.plan import CollarPlan
from capcurve.update.record import Draft, all_warnings, keep
from capcurve.update.request import Request

log = logging.getLogger(__name__)


def publish(
    seen: Store, request: Request, draft: Draft, findings: Sequence[Finding], replace_from: date | None
) -> PublishedSet:
    """Store a set that was computed on `seen`, and give it its role."""
    scenario = request.scenario
    purpose = "what_if" if scenario.what_if else "draft" if request.draft else "publish"
    with writing(seen.root) as writer:
        if replace_from:
            # Another run may have published meanwhile.
            require_replaceable(writer, request.year, request.localities, replace_from)
        # A what-if's own files are gone after the run, so it is held against the store as that stays.
        looked_at = _what_it_read(writer if scenario.what_if else seen, seen, request, draft)
        keep(writer, seen, draft, findings, purpose=purpose, scenario_sha256=scenario.sha256, **looked_at)
        # A scheduled run must not put back what someone has withdrawn.
        if purpose == "publish" and (replace_from or draft.id not in writer.catalog.withdrawals):
            take_effect(writer, draft.id, replace_from)
    published = writer.snapshot().published(draft.id)
    _say_what_became_of_it(writer.catalog, request, published)
    for warning in all_warnings(draft.provenance.warnings, findings):
        log.warning("%s", warning.detail, extra={"in_result": True})
    return published


def _what_it_read(tables: Tables, seen: Store, request: Request, draft: Draft) -> dict[str, Any]:
    """The fields of its run that staleness goes by."""
    assert draft.parameters is not None
    year_before = request.year.shifted(-1)
    before, postings = seen.official(year_before), postings_beside(seen, year_before)
    posted = [name for name, posting in postings.items() if posting.price("summer")]
    collars = {plan.locality: plan.collar for plan in request.plans if isinstance(plan.collar, CollarPlan)}
    collared = [name for name, collar in collars.items() if not collar.last_year_usd_per_kw_month]
    carried = [each.subject.split(".")[1] for each in draft.parameters.substitutions if each.code == "wsr_carried"]
    return {
        "reads": [as_read(tables, each) for each in selections(draft.parameters, draft.provenance.drawn_rows())],
        "last_year_id": before.id if before else None,
        "last_year_prices": {name: price_in(before, name) for name in collared if name not in posted},
        "last_year_wsrs": {name: wsr_in(before, name) for name in carried},
    }


def _say_what_became_of_it(catalog: Catalog, request: Request, published: PublishedSet) -> None:
    year = str(request.year)
    official = catalog.official_id(year)
    if published.role == "withdrawn":
        log.warning("It was withdrawn, and stays out of effect. To put it back, run this again with --replace.")
    if official and official != published.parameters.id and not request.scenario.what_if:
        lacking = [name for name in catalog.sets[official].localities if name not in request.localities]
        log.warning(
            "%s stays the official set for %s. %sTo change that, run `%s`%s.",
            official,
            year,
            f"It covers {', '.join(lacking)}, and so must its replacement. " if lacking else "",
            replacing_command(catalog, year, request.localities),
            " with a scenario that serves all those localities" if lacking else " with this run's other options",
        )
