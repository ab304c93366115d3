"""How every flow is declared: with the hooks, and keeping confidential words to itself."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

from capcurve.flows.hooks import log_ending, log_start, notify
from capcurve.tasks.common import discreet
from prefect import Flow, flow

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


def capcurve_flow(name: str) -> Callable[[Callable[Arguments, Result]], Flow[Arguments, Result]]:
    def declare(body: Callable[Arguments, Result]) -> Flow[Arguments, Result]:
        guarded: Any = discreet(body)
        # Prefect would look for the names in the annotations in the wrapper's module.
        guarded.__signature__ = inspect.signature(body, eval_str=True)
        return flow(
            name=f"capcurve-{name}",
            persist_result=False,
            on_running=[log_start],
            on_completion=[log_ending],
            on_failure=[log_ending, notify],
            on_crashed=[log_ending, notify],
        )(guarded)

    return declare
