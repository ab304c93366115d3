"""Judging the imported figures that an auction can rest on, by the gate's limits."""

from __future__ import annotations

from collections.abc import Sequence

import pandas as pd

from capcurve.checks import plausible
from capcurve.checks.accept import accepted
from capcurve.checks.screen import advisory, judge
from capcurve.errors import ValidationFailed
from capcurve.market.postings import held_postings
from capcurve.market.resolver import years_back
from capcurve.model.calendar import CapabilityYear
from capcurve.results import Note, note
from capcurve.rules.scenario import Accept
from capcurve.store.reader import Store


def judge_imports(
    store: Store | None, year: CapabilityYear, estimates: pd.DataFrame | None, accepts: Sequence[Accept]
) -> list[Note]:
    """The warnings; an error is raised. `estimates` are a what-if, and so give only warnings."""
    years = list(map(str, years_back(year)))
    measures = [] if estimates is None else list(advisory(plausible.of_factors(estimates)))
    if store:
        facts, factors = store.read("market_facts"), store.read("accreditation_factors")
        measures += plausible.of_facts(facts[facts["capability_year"].isin(years)])
        measures += plausible.of_factors(factors[factors["capability_year"].isin(years)])
        for posting in held_postings(store):
            if posting.source_ids and posting.capability_year in years:
                measures += plausible.of_posting(posting)
    findings = accepted(judge(measures), accepts, "a file that --accept names")
    if errors := [finding for finding in findings if finding.severity == "error"]:
        raise ValidationFailed("", errors)
    return [note(finding.code, finding.subject, str(finding)) for finding in findings]
