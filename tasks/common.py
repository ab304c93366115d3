"""What every flow's tasks share: how they are declared, the gate, and reading their outcomes."""

from __future__ import annotations

import copyreg
import logging
from collections.abc import Callable, Mapping, Sequence
from functools import wraps
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

from prefect import Task, task
from prefect.artifacts import create_markdown_artifact
from prefect.cache_policies import NO_CACHE
from prefect.futures import PrefectFuture
from prefect.runtime import flow_run
from prefect.utilities.annotations import opaque

from capcurve.checks.accept import accepted, own_limits_record, unmatched
from capcurve.checks.check import Verdict
from capcurve.checks.gate import validate
from capcurve.errors import CapcurveError, Finding, InputError, Withheld, in_full
from capcurve.model.calendar import CapabilityYear
from capcurve.report import markdown
from capcurve.rules.scenario import mentions_confidential
from capcurve.store.confidential import holds_secrets
from capcurve.store.opening import open_store, writing
from capcurve.store.reader import Store
from capcurve.update.inputs.provenance import Provenance
from capcurve.update.record import Draft, keep, require_passed

log = logging.getLogger(__name__)

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


def run_is_confidential() -> bool:
    """Whether the flow that is running has confidential inputs, in its store or its scenario."""
    scenario, store = (flow_run.parameters.get(name) for name in ("scenario", "store"))
    try:
        return mentions_confidential(scenario) or bool(
            store and holds_secrets(open_store(Path(store), missing_ok=True).catalog)
        )
    except CapcurveError:
        # What stops a store from opening quotes none of its data.
        return False


def discreet(step: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """A failure's words go to Prefect's server and to alerts, so in a confidential run they are withheld."""

    @wraps(step)
    def guarded(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result:
        try:
            return step(*arguments, **keywords)
        except Exception as error:
            if isinstance(error, Withheld) or not run_is_confidential():
                raise
            raise Withheld(error) from None

    return guarded


def uncached_task(step: Callable[Arguments, Result]) -> Task[Arguments, Result]:
    """Prefect's cache keys on arguments, so it would miss a change to the file behind a path."""
    return task(cache_policy=NO_CACHE, persist_result=False)(discreet(step))


def post_artifact(text: str, key: str) -> None:
    if not run_is_confidential():
        create_markdown_artifact(text, key=key)


@uncached_task
def check_inputs(root: Path, year: CapabilityYear | None, provenance: Provenance) -> list[Finding]:
    log.info("Checking the inputs")
    found = validate("inputs", provenance.all_suites())
    findings = [*accepted(found, provenance.accepts), *own_limits_record()]
    return _gate(root, year, "inputs", Verdict(findings, found.runs, provenance.accepts))


@uncached_task
def check_results(root: Path, draft: Draft, earlier: list[Finding]) -> list[Finding]:
    log.info("Checking the results")
    before = earlier if isinstance(earlier, Verdict) else Verdict(earlier)
    found = validate("results", draft.all_suites())
    findings = [*before, *accepted(found, before.accepts)]
    findings += unmatched(findings, before.accepts)
    return _gate(root, draft.year, "results", Verdict(findings, [*before.runs, *found.runs]))


def _gate(root: Path, year: CapabilityYear | None, stage: str, verdict: Verdict) -> Verdict:
    summary = markdown.validation([finding for finding in verdict if finding.stage == stage])
    post_artifact(summary, f"validation-{stage}-{year.folder_name if year else 'study'}")
    require_passed(root, year, verdict)
    return verdict


@uncached_task
def store_result(seen: Store, draft: Draft, findings: list[Finding], *, what_if: bool = False) -> None:
    with writing(seen.root) as writer:
        keep(writer, seen, draft, findings, purpose="what_if" if what_if else "publish")


def refusals(branches: Mapping[str, Sequence[PrefectFuture[Any]]]) -> dict[str, str]:
    """By branch, why its first step to fail refused its inputs. The gate then reports them all together."""
    found = {}
    for name, steps in branches.items():
        try:
            with in_full():
                for step in steps:
                    step.result()
        except InputError as refusal:
            found[name] = str(refusal)
    return found


# On its way to a Dask worker, it would otherwise come out wrapped in a second tuple.
copyreg.pickle(opaque, lambda wrapped: (opaque, (wrapped.unwrap(),)))


def as_is(value: object) -> Any:
    """Keeps Prefect from looking through a task's argument for futures.

    That is slow on large frames, and it would draw an edge between two steps that only share a number.
    """
    return value if isinstance(value, PrefectFuture) else opaque(value)
