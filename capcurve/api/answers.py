"""Why is it this number, and what changed."""

from __future__ import annotations

from pathlib import Path

from capcurve.api.common import warn
from capcurve.config import PathLike
from capcurve.errors import InputError
from capcurve.forecast.stored import PreviewDerivation, stored_preview
from capcurve.model.calendar import SEASONS
from capcurve.model.places import parse_locality
from capcurve.report import explanation
from capcurve.report.content import SetContent
from capcurve.report.derivation import STORED, Derivation
from capcurve.results import ParameterSet
from capcurve.store.opening import SetLike, open_store, set_and_store, store_path
from capcurve.store.reader import PublishedSet, Store
from capcurve.update.difference import POSTED, Difference, difference, named_sides

_EXPLAINED_BY = ("wsr_months", "cone_escalation", "net_eas_years", "cost_indices")


def explain(
    year_or_id: SetLike, locality: str, *, season: str | None = None, store: PathLike | None = None
) -> list[explanation.Explanation]:
    """The tree from each of a locality's prices down to its inputs, with formula, unit, status and source."""
    if season not in (None, *SEASONS):
        raise InputError(f"'{season}' is not a season. Use summer or winter.")
    year_or_id, root = set_and_store(year_or_id, store)
    opened, name = open_store(root), parse_locality(locality)
    preview = stored_preview(opened, year_or_id)
    parameters = (published := preview or opened.find(year_or_id)).parameters
    if name not in parameters.localities:
        raise InputError(f"Set {parameters.id} has no {name}. It has: {', '.join(parameters.localities)}.")
    if parameters.basis != "complete":
        warn([f"Set {parameters.id} is {parameters.basis}; `capcurve show {parameters.id}` says what it rests on."])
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


def diff(a: SetLike | Path, b: SetLike | Path, *, store: PathLike | None = None) -> Difference:
    """What changed from `a` to `b`. Each is a set, a year, an id, `preview`, or a scenario file that has been run.

    `posted` is NYISO's posting for the other one's year, and `posted:2024/25` that for any year.
    """
    own_store = next((each.store for each in (a, b) if isinstance(each, PublishedSet)), None)
    needs_store = any(isinstance(each, str | Path) and not str(each).startswith(POSTED) for each in (a, b))
    opened = open_store(store_path(store or own_store), missing_ok=not needs_store)
    found = difference(*named_sides(opened, _side(opened, a), _side(opened, b)))
    warn(found.notes, in_result=True)
    return found


def _side(store: Store, given: SetLike | Path) -> str | ParameterSet:
    if isinstance(given, str | Path):
        given = stored_preview(store, str(given)) or str(given)
    if not isinstance(given, PublishedSet):
        return given
    warn(notice.detail for notice in given.notices)
    return given.parameters
