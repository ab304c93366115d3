"""Where sample years are simulated: on this machine's cores, or on a Dask cluster."""

from __future__ import annotations

import math
import os
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from typing import Any

from capcurve.cluster import cluster_client
from capcurve.errors import InputError, did_you_mean, require_seed
from capcurve.model.reliability.replay import METRICS, Metric
from capcurve.model.reliability.simulate import METHODS, Method, Sampling, Spread

MAX_SAMPLES = 100_000_000


def require_sampling(samples: int, seed: int, method: str = "plain") -> Method:
    if not 2 <= samples <= MAX_SAMPLES:
        raise InputError(f"The samples must be from 2 to {MAX_SAMPLES:,}, not {samples:,}.")
    require_seed(seed)
    if method not in METHODS:
        raise InputError(f"'{method}' is not a way of sampling. {did_you_mean(method, METHODS)}")
    return method


def require_metric(name: str) -> Metric:
    if name not in METRICS:
        raise InputError(f"'{name}' is not a metric for MRI. {did_you_mean(name, METRICS)}")
    return name


def require_step_mw(step_mw: float) -> None:
    if not 0 < step_mw < math.inf:
        raise InputError(f"The MRI's step must be above 0 MW, not {step_mw:g}.")


@contextmanager
def sampling_on(samples: int, seed: int, scheduler: str | None = None, method: str = "plain") -> Iterator[Sampling]:
    """Every core that the process may use, unless NUMBA_NUM_THREADS names fewer."""
    known = require_sampling(samples, seed, method)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    with ExitStack() as stack:
        pool = ThreadPoolExecutor(int(os.environ.get("NUMBA_NUM_THREADS") or cores))
        stack.callback(pool.shutdown, cancel_futures=True)
        spread = _on_cluster(stack.enter_context(cluster_client(scheduler))) if scheduler else pool.map
        yield Sampling(samples, seed, spread, pool.map, known)


def _on_cluster(client: Any) -> Spread:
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
