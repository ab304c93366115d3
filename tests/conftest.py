import ctypes
import gc
import io
import ipaddress
import json
import logging
import os
import runpy
import shutil
import signal
import socket
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass
from pathlib import Path

import pytest
from capcurve.flows.runtime import prefect_session
from forecasting import add_forecast_inputs
from hypothesis import HealthCheck, settings
from support import FLAT_PRICES_PASS, ROOT, build_small_store
from web import Site

from capcurve.cli.main import main

settings.register_profile(
    "quick", derandomize=True, max_examples=25, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")

for name in (
    "CAPCURVE_STORE",
    "CAPCURVE_RULES",
    "CAPCURVE_SOURCES",
    "CAPCURVE_WEBHOOK",
    "CAPCURVE_GATE",
    "PREFECT_API_URL",
):
    os.environ.pop(name, None)
# Processes that the tests start inherit this. The tests of pulling lift it, with every address on loopback.
os.environ["CAPCURVE_OFFLINE"] = "1"


def pytest_configure(config):
    config.option.loadscopereorder = False
    # A shell's background job ignores Ctrl-C, and so would the processes that the tests interrupt.
    signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_collection_finish():
    # The libraries leave a million lasting objects, which the collector would search again and again.
    gc.freeze()
    gc.set_threshold(50_000, 20, 20)


def pytest_collection_modifyitems(items):
    """The files that run flows go first, the longest in front, so that quick ones even out the workers at the end."""
    slow = {item.path for item in items if item.get_closest_marker("prefect")}
    items.sort(key=lambda item: (item.path not in slow, item.path.name != "test_releases.py"))


@pytest.fixture(autouse=True, scope="session")
def loopback_only(tmp_path_factory):
    """No test can look up or reach another machine, nor the user's own Prefect profile."""
    os.environ["PREFECT_HOME"] = str(tmp_path_factory.mktemp("prefect-home"))
    # The temporary server keeps its database there, with whatever an earlier run of the tests left in it.
    os.environ["XDG_CACHE_HOME"] = str(tmp_path_factory.mktemp("cache"))
    connect, resolve = socket.socket.connect, socket.getaddrinfo

    def require_loopback(host):
        try:
            allowed = host in (None, "localhost") or ipaddress.ip_address(host).is_loopback
        except ValueError:
            allowed = False
        assert allowed, f"a test tried to reach {host}"

    def guarded_connect(self, address):
        if isinstance(address, tuple):
            require_loopback(address[0])
        return connect(self, address)

    def guarded_resolve(host, *args, **kwargs):
        require_loopback(host.decode() if isinstance(host, bytes) else host)
        return resolve(host, *args, **kwargs)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(socket.socket, "connect", guarded_connect)
        patch.setattr(socket, "getaddrinfo", guarded_resolve)
        yield


@pytest.fixture
def flat_prices_pass(monkeypatch):
    """Prices that can be worked by hand are like no market's, so the checks that say so are lifted, as a user could."""
    monkeypatch.setenv("CAPCURVE_GATE", FLAT_PRICES_PASS)


@pytest.fixture(scope="module")
def flat_prices_pass_throughout():
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("CAPCURVE_GATE", FLAT_PRICES_PASS)
        yield


@pytest.fixture(scope="session")
def data():
    """The folder of real public data, which is not part of the project."""
    folder = (ROOT / os.environ.get("CAPCURVE_TEST_DATA", "../shared/data")).resolve()
    if not (folder / "prices").is_dir():
        reason = "real market data is absent: name its folder in DATA (make) or CAPCURVE_TEST_DATA"
        pytest.fail(reason) if os.environ.get("CI") else pytest.skip(reason)
    return folder


@pytest.fixture
def on_our_server():
    """An environment in which a process uses this one's Prefect server, as it would a user's own."""
    with prefect_session():
        from prefect.settings import PREFECT_API_URL

        return os.environ | {"PREFECT_API_URL": PREFECT_API_URL.value()}


@pytest.fixture
def dask_clock(monkeypatch):
    """Under Wine, a clock that Dask can start on, here and in the processes that a test starts."""
    if os.name == "nt" and hasattr(ctypes.windll.ntdll, "wine_get_version"):
        runpy.run_path(str(ROOT / "tests/wine/sitecustomize.py"))
        monkeypatch.setenv("PYTHONPATH", str(ROOT / "tests/wine"), prepend=os.pathsep)


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out)


@pytest.fixture
def cli():
    """Run the command line in this process."""

    def run(*arguments):
        out, err = io.StringIO(), io.StringIO()
        with redirect_stdout(out), redirect_stderr(err), pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        logging.getLogger("capcurve").handlers.clear()
        return Outcome(stop.value.code, out.getvalue(), err.getvalue())

    return run


@pytest.fixture
def write(tmp_path):
    def write_file(name, content) -> Path:
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write_file


@pytest.fixture(scope="session")
def small_store_template(tmp_path_factory):
    return build_small_store(tmp_path_factory.mktemp("small"))


@pytest.fixture
def small_store(small_store_template, tmp_path, flat_prices_pass):
    """A store that can publish 2020/21 for NYC, and is simple enough to work out by hand."""
    return Path(shutil.copytree(small_store_template, tmp_path / "store"))


@pytest.fixture
def site(write, monkeypatch):
    """A web server on loopback, with every address in the configuration pointed at it."""
    with Site() as server:
        monkeypatch.setenv("CAPCURVE_SOURCES", str(write("sources.toml", server.configuration())))
        for name in ("CAPCURVE_OFFLINE", "BLS_API_KEY", "FRED_API_KEY"):
            monkeypatch.delenv(name, raising=False)
        for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
            monkeypatch.delenv(name)
        yield server


@pytest.fixture(scope="session")
def forecast_template(small_store_template, tmp_path_factory):
    return add_forecast_inputs(shutil.copytree(small_store_template, tmp_path_factory.mktemp("forecast") / "store"))


@pytest.fixture
def forecast_store(forecast_template, tmp_path, flat_prices_pass):
    return shutil.copytree(forecast_template, tmp_path / "store")


@pytest.fixture
def forecast_scenario(write):
    """Writes a scenario, beside a table of LOE-AFs that are all 1."""
    periods = ("off_peak", "on_peak", "high_on_peak")
    write("ones.csv", "zone,month,period,factor\n" + "".join(f"J,{m},{p},1\n" for m in range(1, 13) for p in periods))
    return lambda text: write("scenario.toml", text)
