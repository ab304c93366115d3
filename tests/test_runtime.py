"""The temporary Prefect server's life, and what Windows needs of it."""

import io
import os
import subprocess
import sys
import zipfile

import httpx
import pandas as pd
import pyarrow.compute
import pytest
from support import APART, WHOLE_HOURS, eventually, is_closed, lbmp_day

from capcurve.config import environment
from capcurve.synthetic.market import market_year
from capcurve.synthetic.nyiso_files import monthly_zips

STARTS_A_SERVER = """
import os, signal, sys, time
from capcurve.flows.runtime import _temporary_server, prefect_session
with prefect_session():
    server = _temporary_server()
try:
    print(server.url, flush=True)
    if sys.stdin.readline() == "Ctrl-C\\n":
        # As the keys do, to every process of this console or group.
        os.kill(0, getattr(signal, "CTRL_C_EVENT", signal.SIGINT))
        time.sleep(30)
except KeyboardInterrupt:
    time.sleep(0.5)
    print("it runs" if server._process.poll() is None else "it stopped")
"""


def parent_of_a_server(**keywords):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    return subprocess.Popen([sys.executable, "-c", STARTS_A_SERVER], **pipes, **keywords)


@pytest.mark.prefect
def test_two_runs_have_a_server_each_which_ends_with_its_run():
    killed, other = parent_of_a_server(), parent_of_a_server()
    first, second = (parent.stdout.readline().strip() for parent in (killed, other))
    assert first != second and not is_closed(first)
    killed.kill()
    killed.communicate()
    eventually(lambda: is_closed(first))
    assert httpx.get(f"{second}/health", trust_env=False).json() is True
    other.communicate("\n")
    assert is_closed(second)


@pytest.mark.prefect
def test_ctrl_c_is_kept_from_the_server():
    assert parent_of_a_server(**APART).communicate("Ctrl-C\n")[0].endswith("it runs\n")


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
