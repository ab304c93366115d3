"""Where flows run: on the user's Prefect server if there is one, else on one that is started here."""

from __future__ import annotations

import atexit
import logging
import os
import shutil
import socket
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from functools import cache
from importlib.metadata import version
from itertools import count
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import httpx
from filelock import BaseFileLock, FileLock, Timeout
from platformdirs import user_cache_path

from capcurve.cluster import NEEDS_DASK, cluster_client
from capcurve.config import environment
from capcurve.errors import InputError, SourceUnavailable, in_full
from capcurve.sources.addresses import shown

log = logging.getLogger(__name__)

STARTUP_TIMEOUT_SECONDS = 180
# Nobody looks at the history of single runs, so a database that has grown to this is started afresh.
_LARGEST_DATABASE_BYTES = 50_000_000
_QUIET = {
    "DO_NOT_TRACK": "1",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_LOGGING_HANDLERS_DEBUG_LEVEL": "CRITICAL",
}


def _apart_from_the_console() -> dict[str, Any]:
    """Ctrl-C is for the run, which then still needs its server to record how it ended."""
    if sys.platform == "win32":
        return {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP | subprocess.CREATE_NO_WINDOW}
    return {"start_new_session": True}


class _Server:
    """On loopback, with a home of its own, so that it shares nothing with the user's Prefect or with another run."""

    def __init__(self, home: Path, port: int, *options: str) -> None:
        try:
            with socket.create_server(("127.0.0.1", port)) as trial:
                port = trial.getsockname()[1]
        except OSError as error:
            raise SourceUnavailable(
                f"Port {port} cannot be used: {error.strerror}. Give another with --port."
            ) from None
        home.mkdir(parents=True, exist_ok=True)
        self.url, self._owner = f"http://127.0.0.1:{port}/api", os.getpid()
        settings = {name: value for name, value in os.environ.items() if not name.startswith("PREFECT_")}
        settings |= {
            **_QUIET,
            "PREFECT_HOME": str(home),
            "PREFECT_API_URL": self.url,
            "PREFECT_SERVER_REGISTER_BLOCKS_ON_START": "false",
            "PREFECT_UI_STATIC_DIRECTORY": str(home / "ui"),
        }
        self._log = tempfile.TemporaryFile()  # noqa: SIM115 (open for the server's life)
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "capcurve.flows.server", "--host", "127.0.0.1", "--port", str(port), *options],
            stdin=subprocess.PIPE,
            stdout=self._log,
            stderr=self._log,
            env=settings,
            cwd=home,
            **_apart_from_the_console(),
        )
        atexit.register(self.stop)

    def wait(self) -> None:
        deadline = time.monotonic() + STARTUP_TIMEOUT_SECONDS
        with httpx.Client(trust_env=False, timeout=STARTUP_TIMEOUT_SECONDS) as client:
            while self._process.poll() is None and time.monotonic() < deadline:
                with suppress(httpx.HTTPError):
                    client.get(f"{self.url}/health").raise_for_status()
                    return
                time.sleep(0.1)
        self._log.seek(0)
        raise SourceUnavailable(
            "The Prefect server did not start. Name a running one in PREFECT_API_URL. "
            f"Its last words: {self._log.read().decode(errors='replace')[-1000:]}"
        )

    def stop(self) -> None:
        atexit.unregister(self.stop)
        # A forked child may end while its parent still needs the server.
        if os.getpid() == self._owner:
            self._process.communicate(b"\n")
            self._log.close()


@cache
def _free_home() -> tuple[Path, BaseFileLock]:
    """A kept one, since a new database takes longest to start. Each process holds the lock of its own until it ends."""
    folder = user_cache_path("capcurve") / f"prefect-{version('prefect')}"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        folder = Path(tempfile.mkdtemp(prefix="capcurve-prefect-"))
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
    for number in count():
        home, lock = folder / str(number), FileLock(folder / f"{number}.lock", thread_local=False)
        with suppress(Timeout):
            lock.acquire(timeout=0)
            break
    is_large = sum(path.stat().st_size for path in home.glob("prefect.db*")) > _LARGEST_DATABASE_BYTES
    # A first start that was cut short leaves a database that is only partly made.
    if is_large or not (home / "started").exists():
        shutil.rmtree(home, ignore_errors=True)
    return home, lock


@cache
def _temporary_server() -> _Server:
    """One for the process: later calls from a notebook start at once."""
    home = _free_home()[0]
    # It is put back once the server answers, so that a database which fails is not used again.
    (home / "started").unlink(missing_ok=True)
    return _Server(home, 0, "--no-services", "--no-ui")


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


def _quiet() -> AbstractContextManager[None]:
    """Prefect reads these from the environment alone, some as it loads. A value that the user has set stands."""
    return environment(**{name: os.environ.get(name, value) for name, value in _QUIET.items()})


def _without_a_proxy(url: str) -> AbstractContextManager[None]:
    """No proxy could reach a server on this machine."""
    host = urlsplit(url).netloc.rpartition("@")[2]
    listed = os.environ.get("no_proxy") or os.environ.get("NO_PROXY")
    if urlsplit(url).hostname not in ("127.0.0.1", "localhost", "::1") or listed == "*":
        return nullcontext()
    names = ["NO_PROXY"] if os.name == "nt" else ["NO_PROXY", "no_proxy"]
    return environment(**dict.fromkeys(names, ",".join(filter(None, [listed, host]))))


@contextmanager
def _connected(server: _Server | None, **settings: object) -> Iterator[str]:
    """To `server`, or else to the user's own. Yields its address."""
    from prefect.events.worker import EventsWorker
    from prefect.settings import PREFECT_API_URL, temporary_settings

    url: str = server.url if server else PREFECT_API_URL.value()
    with _without_a_proxy(url):
        if server is None:
            _require_reachable()
            yield url
            return
        server.wait()
        changes: dict[Any, object] = {"api.url": url, **settings}
        with temporary_settings(changes):
            try:
                yield url
            finally:
                # Left to the exit of the process, they would be sent after the server has gone.
                EventsWorker.drain_all()


@contextmanager
def lasting_server(home: Path, port: int) -> Iterator[str]:
    """For serving deployments. Yields the address of the user's server, or of one that is started here."""
    with _quiet():
        from prefect.settings import PREFECT_API_URL

        server = None if PREFECT_API_URL.value() else _Server(home, port)
        try:
            with _connected(server) as url:
                yield url
        finally:
            if server:
                server.stop()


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
    with _quiet():
        server = _server_unless_the_user_has_one()
        if meanwhile:
            meanwhile()
        with _connected(server, **{"logging.to_api.enabled": False}), _off_the_console(), in_full():
            if server:
                (_free_home()[0] / "started").touch()
            yield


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


def describe_server() -> str:
    """Raises SourceUnavailable unless a flow would have a server to run on."""
    with prefect_session():
        from prefect.settings import PREFECT_API_URL

        _require_reachable()
        url = PREFECT_API_URL.value()
    if _temporary_server.cache_info().currsize and url == _temporary_server().url:
        return "A temporary one starts and answers."
    # The rest of a Prefect Cloud address names the account.
    return f"The one at {urlsplit(shown(url)).netloc} answers."
