"""The figures that users typed, laid out for the gate: a scenario's values, and the postings that they imported."""

from __future__ import annotations

from capcurve.checks import plausible
from capcurve.checks.screen import Measure, advisory
from capcurve.model.calendar import CapabilityYear
from capcurve.store.postings import postings_beside
from capcurve.store.reader import Store
from capcurve.update.inputs.provenance import Provenance
from capcurve.update.request import Request


def typed_figures(store: Store, request: Request, so_far: Provenance) -> Provenance:
    """The postings are those that the run has drawn on `so_far`, and those that its report is set beside."""
    drawn = so_far.drawn_rows_of("postings")["capability_year"]
    years = sorted({request.year, request.year.shifted(-1), *map(CapabilityYear.parse, drawn)})
    postings = [posting for year in years for posting in postings_beside(store, year).values() if posting.source_ids]
    measures: list[Measure] = []
    for plan in request.plans:
        steps = [cited for step, cited in plan.citations.items() if step != "locality"]
        used = (rule for cited in steps for rule in cited.rules)
        measures += plausible.of_scenario(request.book.for_locality(plan.locality), plan.locality, used)
        measures += (each for own in postings if own.locality == plan.locality for each in plausible.of_posting(own))
    return Provenance(measures=advisory(measures) if request.scenario.what_if else tuple(measures))
