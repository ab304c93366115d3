"""What has become of a set since it was stored, in words, with advice that works."""

from __future__ import annotations

from collections.abc import Sequence

import pandas as pd

from capcurve.model.calendar import NEW_YORK, CapabilityYear
from capcurve.model.places import LOCALITIES
from capcurve.results import Note, note
from capcurve.store.catalog import Catalog
from capcurve.store.staleness import causes
from capcurve.store.tables import Tables


def notices(store: Tables, set_id: str) -> tuple[Note, ...]:
    found = []
    if withdrawal := store.catalog.withdrawals.get(set_id):
        day = withdrawal.at_utc.date().isoformat()
        detail = f"Set {set_id} was withdrawn on {day}: {withdrawal.why}"
        found.append(note("withdrawn", set_id, detail, why=withdrawal.why, on=day))
    found += (
        each.model_copy(update={"detail": f"Set {set_id} is stale. {each.detail}"}) for each in causes(store, set_id)
    )
    return (*found, *store.catalog.runs[set_id][0].notices)


def replacing_command(catalog: Catalog, year: str, localities: Sequence[str] = ()) -> str:
    """The `update` that can replace the year's official set, and that covers `localities` too."""
    term, days = catalog.terms[year][-1], CapabilityYear.parse(year).days
    covered = [name for name in LOCALITIES if name in {*localities, *catalog.sets[term.set_id].localities}]
    today = pd.Timestamp.now(tz=NEW_YORK).date()
    # Without a date it would start on 1 May, or next month if the year is under way. That may be too early.
    too_early = term.effective_date > (today if days.start <= today <= days.end else days.start)
    dated = f" --effective {term.effective_date}" if too_early else ""
    return f"capcurve update {year} --locality {','.join(covered)} --replace{dated}"
