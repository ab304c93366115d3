"""Where sample years are simulated: on this machine's cores, or on a Dask cluster."""

from __future__ import annotations

import os
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from typing import Any

from capcurve.errors import InputError, SourceUnavailable
from capcurve.model.reliability.simulate import Sampling, Spread

SCHEDULER_TIMEOUT_SECONDS = 15
MAX_SAMPLES = 100_000_000


def require_sampling(samples: int, seed: int) -> None:
    if not 2 <= samples <= MAX_SAMPLES:
        raise InputError(f"The samples must be from 2 to {MAX_SAMPLES:,}, not {samples:,}.")
    if seed < 0:
        raise InputError(f"The seed must be zero or more, not {seed}.")


@contextmanager
def sampling_on(samples: int, seed: int, scheduler: str | None = None) -> Iterator[Sampling]:
    """Every core that the process may use, unless NUMBA_NUM_THREADS names fewer."""
    require_sampling(samples, seed)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    with ExitStack() as stack:
        pool = ThreadPoolExecutor(int(os.environ.get("NUMBA_NUM_THREADS") or cores))
        stack.callback(pool.shutdown, cancel_futures=True)
        yield Sampling(samples, seed, _on_cluster(stack, scheduler) if scheduler else pool.map, pool.map)


def _on_cluster(stack: ExitStack, scheduler: str) -> Spread:
    try:
        import distributed
    except ImportError:
        raise InputError('--scheduler needs the dask extra. Install it with: pip install ".[dask]"') from None
    connect: Any = distributed.Client
    try:
        client = stack.enter_context(connect(scheduler, timeout=SCHEDULER_TIMEOUT_SECONDS, set_as_default=False))
        client.wait_for_workers(1, timeout=SCHEDULER_TIMEOUT_SECONDS)
    except (OSError, ValueError) as error:
        raise SourceUnavailable(f"The Dask scheduler {scheduler} does not answer, or has no worker: {error}") from None

    def spread(work: Callable[[Any], Any], items: Sequence[Any]) -> Iterator[Any]:
        # The work holds the whole system, so it is sent once and not with each block.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            sent = client.submit(_Held(work), pure=False)
        futures = [client.submit(_apply, sent, item, pure=False) for item in items]
        while futures:
            yield futures.pop(0).result()

    return spread


class _Held:
    def __init__(self, work: Callable[[Any], Any]) -> None:
        self.work = work

    def __call__(self) -> _Held:
        return self


def _apply(held: _Held, item: Any) -> Any:
    return held.work(item)
