"""The figures that users typed, laid out for the gate: a scenario's values, and NYISO's figures that they imported."""

from __future__ import annotations

import numpy as np
import pandas as pd

from capcurve.checks import plausible
from capcurve.checks.screen import Measure, advisory
from capcurve.market.postings import postings_beside
from capcurve.market.resolver import IMPORTED, RULE_OF_FACT
from capcurve.model.calendar import CapabilityYear
from capcurve.store.reader import Store
from capcurve.update.inputs.provenance import Provenance, drawn_from, file_marks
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
    facts, factors = _facts_and_factors(store, request)
    measures += [*plausible.of_facts(facts), *plausible.of_factors(factors)]
    origin = drawn_from("market_facts", facts) + drawn_from("accreditation_factors", factors)
    judged = Provenance(measures=advisory(measures) if request.scenario.what_if else tuple(measures))
    return origin + file_marks(origin, store.catalog) + judged


def _facts_and_factors(store: Store, request: Request) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The imported rows that became rules of the plans."""
    used = {(rule.scope, rule.key.name, rule.value) for rule in request.rules if rule.source == IMPORTED}
    found = []
    for table, value in (("market_facts", "value"), ("accreditation_factors", "factor")):
        rows = store.read(table)
        keys = rows["quantity"].map(RULE_OF_FACT) if "quantity" in rows else ["accreditation_factor"] * len(rows)
        lines = zip("locality." + rows["locality"] + ".", keys, rows[value], strict=True)
        found.append(
            rows[(rows["capability_year"] == str(request.year)) & np.array([line in used for line in lines], bool)]
        )
    return found[0], found[1]
