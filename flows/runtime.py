"""Where flows run: on the user's Prefect server if there is one, else on a quiet temporary one."""

from __future__ import annotations

import atexit
import gc
import logging
import os
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import httpx

from capcurve.cluster import NEEDS_DASK, cluster_client
from capcurve.errors import InputError, SourceUnavailable

log = logging.getLogger(__name__)

STARTUP_TIMEOUT_SECONDS = 180
_QUIET = {
    "DO_NOT_TRACK": "1",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_LOGGING_HANDLERS_DEBUG_LEVEL": "CRITICAL",
}

# A temporary server has no automations to trigger, and nobody ever sees its history.
_LASTING_SERVICES = ("TRIGGERS", "EVENT_PERSISTER", "TASK_RUN_RECORDER")


class _Server:
    """Its own database, so that it shares nothing with the user's Prefect or with another run."""

    def __init__(self, home: Path | None = None, port: int = 0) -> None:
        """With a `home` it keeps its history there, runs schedules and has its web pages."""
        for name in ("NO_PROXY", "no_proxy"):
            os.environ[name] = ",".join(
                filter(None, [os.environ.get(name) or os.environ.get(name.swapcase()), "127.0.0.1"])
            )
        self.home = home or Path(tempfile.mkdtemp(prefix="capcurve-prefect-"))
        self.home.mkdir(parents=True, exist_ok=True)
        environment = {name: value for name, value in os.environ.items() if not name.startswith("PREFECT_")}
        environment |= {
            **_QUIET,
            "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "ERROR",
            "PREFECT_HOME": str(self.home),
            "PREFECT_SERVER_DATABASE_CONNECTION_URL": f"sqlite+aiosqlite:///{self.home / 'prefect.db'}",
            "PREFECT_SERVER_REGISTER_BLOCKS_ON_START": "false",
            **{f"PREFECT_SERVER_SERVICES_{name}_ENABLED": str(home is not None) for name in _LASTING_SERVICES},
            "PREFECT_UI_ENABLED": str(home is not None),
            "PREFECT_UI_STATIC_DIRECTORY": str(self.home / "ui"),
        }
        self.log = tempfile.TemporaryFile()  # noqa: SIM115 (open for the server's life)
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-m", "capcurve.flows.server", *([str(port)] if home else [])],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self.log,
            env=environment,
            # Ctrl-C is for the run, which then still needs its server to record how it ended.
            start_new_session=True,
        )
        assert self.process.stdout is not None
        self.url = f"http://127.0.0.1:{self.process.stdout.readline().decode().strip()}/api"
        self._answers = False
        atexit.register(self.stop)

    def wait(self) -> None:
        if self._answers and self.process.poll() is None:
            return
        try:
            if self.url.endswith(":/api"):
                raise httpx.InvalidURL("no port")
            httpx.get(f"{self.url}/health", timeout=STARTUP_TIMEOUT_SECONDS, trust_env=False).raise_for_status()
        except (httpx.HTTPError, httpx.InvalidURL) as error:
            self.log.seek(0)
            raise SourceUnavailable(
                f"The Prefect server did not start ({type(error).__name__}). Name a running one in PREFECT_API_URL. "
                f"Its last words: {self.log.read().decode(errors='replace')[-1000:]}"
            ) from None
        self._answers = True

    def stop(self) -> None:
        atexit.unregister(self.stop)
        try:
            self.process.communicate(timeout=10)
        except subprocess.TimeoutExpired:
            # A forked child of this process still holds the server's input open.
            self.process.kill()
        self.log.close()


@cache
def _temporary_server() -> _Server:
    """One for the process: later calls from a notebook start at once."""
    # Python's last search for garbage, through all that Prefect and Great Expectations load, takes seconds.
    atexit.register(gc.freeze)
    return _Server()


def _server_unless_the_user_has_one() -> _Server | None:
    """Only Prefect can tell whether a profile names a server. Ours starts while Prefect loads, and goes if one does."""
    is_new = _temporary_server.cache_info().currsize == 0
    early = None if "prefect" in sys.modules or os.environ.get("PREFECT_API_URL") else _temporary_server()
    from prefect.settings import PREFECT_API_URL

    if PREFECT_API_URL.value():
        if early:
            early.stop()
            _temporary_server.cache_clear()
        return None
    if is_new:
        log.info("Starting a temporary Prefect server")
    return _temporary_server()


@contextmanager
def _collector_paused() -> Iterator[None]:
    """Loading libraries makes many objects and no garbage."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


def _quieten() -> None:
    for name, value in _QUIET.items():
        os.environ.setdefault(name, value)


@contextmanager
def lasting_server(home: Path, port: int) -> Iterator[str]:
    """For serving deployments. Yields the address of the user's server, or of one that is started here."""
    _quieten()
    # Runs are processes of their own, and this sends their progress to the server.
    os.environ.setdefault("PREFECT_LOGGING_EXTRA_LOGGERS", "capcurve")
    from prefect.settings import PREFECT_API_URL, temporary_settings

    if url := PREFECT_API_URL.value():
        _require_reachable()
        yield url
        return
    server = _Server(home, port)
    server.wait()
    with temporary_settings({PREFECT_API_URL: server.url}):
        yield server.url


def on_cluster(flow: Any, scheduler: str | None) -> Any:
    """`flow`, with its submitted tasks sent to an existing Dask cluster."""
    if scheduler is None:
        return flow
    try:
        from prefect_dask import DaskTaskRunner
    except ImportError:
        raise InputError(NEEDS_DASK) from None
    # Fail now, and plainly, if the cluster does not answer.
    with cluster_client(scheduler):
        pass
    # A sweep sends each batch its hourly prices, which is what Dask warns of.
    warnings.filterwarnings("ignore", "Sending large graph")
    return flow.with_options(task_runner=DaskTaskRunner(address=scheduler))


@contextmanager
def prefect_session(meanwhile: Callable[[], object] | None = None) -> Iterator[None]:
    """Flows called inside have a server. `meanwhile` is slow work to overlap with the server's start."""
    _quieten()
    with _collector_paused():
        server = _server_unless_the_user_has_one()
        if meanwhile:
            meanwhile()
    from prefect.settings import PREFECT_API_URL, PREFECT_LOGGING_TO_API_ENABLED, temporary_settings

    if server is None:
        _require_reachable()
        with _off_the_console():
            yield
        return
    server.wait()
    with temporary_settings({PREFECT_API_URL: server.url, PREFECT_LOGGING_TO_API_ENABLED: False}), _off_the_console():
        try:
            yield
        finally:
            from prefect.events.worker import EventsWorker

            # Left to the exit of the process, these would be sent after the server has gone.
            EventsWorker.drain_all()


@contextmanager
def _off_the_console() -> Iterator[None]:
    """Failures reach the caller as capcurve's own errors. Prefect's records of them still go to its server."""
    logger, sink = logging.getLogger("prefect"), logging.NullHandler()
    propagates, logger.propagate = logger.propagate, False
    logger.addHandler(sink)
    try:
        yield
    finally:
        logger.propagate = propagates
        logger.removeHandler(sink)


def _require_reachable() -> None:
    from prefect.client.orchestration import get_client

    with get_client(sync_client=True) as client:
        if error := client.api_healthcheck():
            raise SourceUnavailable(
                f"The Prefect server that PREFECT_API_URL names does not answer ({type(error).__name__}). "
                "Start it, or unset PREFECT_API_URL to use a temporary one."
            )
