"""Why is it this number, and what changed."""

from __future__ import annotations

from capcurve.api.common import warn
from capcurve.config import PathLike
from capcurve.errors import InputError
from capcurve.forecast.stored import PreviewDerivation, stored_preview
from capcurve.model.calendar import SEASONS
from capcurve.model.places import parse_locality
from capcurve.report import explanation
from capcurve.report.content import SetContent
from capcurve.report.derivation import STORED, Derivation
from capcurve.store.opening import open_store, store_path
from capcurve.update.difference import POSTED, Difference, difference, named_sides

_EXPLAINED_BY = ("wsr_months", "cone_escalation", "net_eas_years", "cost_indices")


def explain(
    year_or_id: str, locality: str, *, season: str | None = None, store: PathLike | None = None
) -> list[explanation.Explanation]:
    """The tree from each of a locality's prices down to its inputs, with formula, unit, status and source."""
    if season not in (None, *SEASONS):
        raise InputError(f"'{season}' is not a season. Use summer or winter.")
    opened, name = open_store(store_path(store)), parse_locality(locality)
    preview = stored_preview(opened, year_or_id)
    parameters = (published := preview or opened.find(year_or_id)).parameters
    if name not in parameters.localities:
        raise InputError(f"Set {parameters.id} has no {name}. It has: {', '.join(parameters.localities)}.")
    if parameters.basis != "complete":
        warn([f"Set {parameters.id} is {parameters.basis}; `capcurve show {parameters.id}` lists what it rests on."])
    tables = opened.result_tables(parameters.id, _EXPLAINED_BY)
    plan = preview.plan if preview else opened.plan(parameters.id)
    derivation = (PreviewDerivation if preview else Derivation)(SetContent(parameters, plan, tables), name)
    warn(filter(None, [parameters.localities[name].caution]))
    warn(notice.detail for notice in published.notices)
    warn(
        f"{step.name} is shown as stored. {step.source}."
        for step in derivation.results.values()
        if step.status == STORED
    )
    return explanation.explain(derivation, [season] if season else SEASONS)


def diff(a: PathLike, b: PathLike, *, store: PathLike | None = None) -> Difference:
    """What changed from `a` to `b`. Each is a year, an id, `preview`, or a scenario file that has been run.

    `posted` is NYISO's posting for the other one's year, and `posted:2024/25` that for any year.
    """
    only_postings = all(str(each).startswith(POSTED) for each in (a, b))
    opened = open_store(store_path(store), missing_ok=only_postings)
    previews = [stored_preview(opened, each) for each in (a, b)]
    warn(notice.detail for each in previews if each for notice in each.notices)
    sides = (preview.parameters if preview else str(name) for preview, name in zip(previews, (a, b), strict=True))
    found, notes = difference(*named_sides(opened, *sides))
    warn(notes)
    return found
