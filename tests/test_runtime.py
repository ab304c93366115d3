"""The temporary Prefect server's life, and what Windows needs of it."""

import io
import os
import subprocess
import sys
import time
import zipfile
from pathlib import Path

import pandas as pd
import pyarrow.compute
import pytest
from support import APART, WHOLE_HOURS, lbmp_day

from capcurve.config import environment
from capcurve.synthetic.market import market_year
from capcurve.synthetic.nyiso_files import monthly_zips

STARTS_A_SERVER = """
import os, signal, sys, time
from capcurve.flows.runtime import _Server
server = _Server()
try:
    print(server.home, flush=True)
    if sys.stdin.readline() == "Ctrl-C\\n":
        # As the keys do, to every process of this console or group.
        os.kill(0, getattr(signal, "CTRL_C_EVENT", signal.SIGINT))
        time.sleep(30)
except KeyboardInterrupt:
    time.sleep(0.5)
    print("it runs" if server.process.poll() is None else "it stopped")
"""


def parent_of_a_server(**keywords):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    parent = subprocess.Popen([sys.executable, "-c", STARTS_A_SERVER], **pipes, **keywords)
    home = Path(parent.stdout.readline().strip())
    assert home.name.startswith("capcurve-prefect-") and home.is_dir()
    return parent, home


@pytest.mark.prefect
@pytest.mark.parametrize("killed", [False, True])
def test_a_temporary_server_leaves_nothing_behind(killed):
    parent, home = parent_of_a_server()
    if killed:
        parent.kill()
    parent.communicate("\n")
    deadline = time.monotonic() + 60 * killed
    while home.exists() and time.monotonic() < deadline:
        time.sleep(0.1)
    assert not home.exists()


@pytest.mark.prefect
def test_ctrl_c_is_kept_from_the_server():
    parent, _ = parent_of_a_server(**APART)
    assert parent.communicate("Ctrl-C\n")[0] == "it runs\n"


def test_the_server_loads_numpy_while_it_watches_its_parent():
    """On Windows that never ends if the watch is on standard input itself. Anywhere, that input must be free."""
    program = """
import sys, threading
from capcurve.flows.server import _exit_with_parent, _pipe_from_parent
threading.Thread(target=_exit_with_parent, args=[_pipe_from_parent(), None]).start()
import numpy
print(repr(sys.stdin.read()), flush=True)
"""
    with subprocess.Popen([sys.executable, "-c", program], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as server:
        assert server.stdout.readline().strip() == b"''" and server.poll() is None
    assert server.returncode == 0


def test_a_sample_needs_no_time_zone_database_of_arrows(monkeypatch):
    monkeypatch.delattr(pyarrow.compute, "strftime")
    place, data = next(monthly_zips(market_year(2023, 1)))
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        stamps = pd.read_csv(archive.open("20230902damlbmp_zone.csv"))["Time Stamp"].unique()
        assert {member.create_system for member in archive.infolist()} == {3}, place
    assert list(stamps) == [f"09/02/2023 {hour:02d}:00" for hour in range(24)]


def test_borrowed_variables_are_put_back_whatever_the_order(monkeypatch):
    monkeypatch.setenv("CAPCURVE_ONE", "mine")
    before = dict(os.environ)
    first, second = environment(CAPCURVE_ONE="1", CAPCURVE_TWO="2"), environment(CAPCURVE_TWO="2")
    first.__enter__()
    with second:
        first.__exit__(None, None, None)
        assert (os.environ["CAPCURVE_ONE"], os.environ["CAPCURVE_TWO"]) == ("mine", "2")
    assert dict(os.environ) == before


@pytest.mark.prefect
def test_a_flow_leaves_the_proxy_and_the_environment_alone(site, tmp_path):
    """In a process of its own, so that Prefect loads and connects during the call. The site stands for the proxy."""
    (tmp_path / "csv/damlbmp").mkdir(parents=True)
    (tmp_path / "csv/damlbmp/20240701damlbmp_zone.csv").write_text(lbmp_day("2024-07-01", WHOLE_HOURS))
    program = """
import os, capcurve
backfill, before = capcurve.backfill, dict(os.environ)
rows = backfill("2024-07", "2024-07", source=".", store="store").rows
print(rows, set(os.environ.items()) ^ set(before.items()))
"""
    env = {name: value for name, value in os.environ.items() if name != "DO_NOT_TRACK"} | {"HTTP_PROXY": site.url}
    done = subprocess.run([sys.executable, "-c", program], cwd=tmp_path, env=env, capture_output=True, text=True)
    assert (done.stdout, site.requests) == ("{'lbmp_hourly': 24} set()\n", []), done.stderr
