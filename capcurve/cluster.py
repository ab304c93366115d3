"""Reaching the user's Dask cluster."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from capcurve.errors import InputError, SourceUnavailable

SCHEDULER_TIMEOUT_SECONDS = 15
NEEDS_DASK = '--scheduler needs the dask extra. Install it with: pip install ".[dask]"'


@contextmanager
def cluster_client(scheduler: str) -> Iterator[Any]:
    """Connected, and with a worker at least."""
    try:
        import distributed
    except ImportError:
        raise InputError(NEEDS_DASK) from None
    connect: Any = distributed.Client
    with ExitStack() as stack:
        try:
            client = stack.enter_context(connect(scheduler, timeout=SCHEDULER_TIMEOUT_SECONDS, set_as_default=False))
            client.wait_for_workers(1, timeout=SCHEDULER_TIMEOUT_SECONDS)
        except (OSError, ValueError) as error:
            problem = f"The Dask scheduler {scheduler} does not answer, or has no worker: {error}"
            raise SourceUnavailable(problem) from None
        yield client
