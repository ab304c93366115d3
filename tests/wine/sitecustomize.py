"""Gives Dask the clock of Windows. Before Python 3.13 it waits for five equal readings, and Wine's is too fine."""

import sys
import time

from distributed import metrics

TICK_SECONDS = 1 / 64

if sys.version_info < (3, 13):
    metrics.time.__self__.base_timer = lambda: time.time() // TICK_SECONDS * TICK_SECONDS
