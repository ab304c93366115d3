"""Runs `capcurve update` in copies of itself, each of which fails at its own write to the disk.

Usage: crash_driver.py SCENARIO, then lines of `FAULT STEP STORE` on standard input. It answers each with the
exit status and the number of writes. Forking saves loading the libraries for every run; Windows starts them anew.
PREFECT_API_URL names the server.
"""

import errno
import gc
import os
import signal
import subprocess
import sys
from importlib import import_module

from capcurve.flows import runtime

from capcurve.checks.gate import load_great_expectations
from capcurve.cli.main import main
from capcurve.cli.output import show_progress


def run(fault, fail_at, store, report):
    steps = 0

    def failing(function):
        def wrapper(*arguments, **keywords):
            nonlocal steps
            if str(arguments[0]).startswith(store):
                steps += 1
                if steps >= fail_at and fault == "full":
                    raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
                if steps == fail_at and fault != "full":
                    signal.raise_signal(signal.SIGINT) if fault == "SIGINT" else os.kill(os.getpid(), 9)
            return function(*arguments, **keywords)

        return wrapper

    # Until one of these, whatever is written is in the scratch folder.
    os.replace, os.unlink = map(failing, (os.replace, os.unlink))
    os.dup2(2, 1)
    try:
        main(["update", "2020/21", "--scenario", sys.argv[1], "--store", store])
    except SystemExit as stop:
        os.write(report, str(steps).encode())
        os._exit(stop.code)
    finally:
        sys.excepthook(*sys.exc_info())
        os._exit(1)


def forked(fault, step, store):
    answer, report = os.pipe()
    if (child := os.fork()) == 0:
        run(fault, int(step), store, report)
    status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    os.close(report)
    with os.fdopen(answer, "rb", buffering=0) as writes:
        return status, writes.read(100)


def started_anew(*case):
    done = subprocess.run(
        [sys.executable, *sys.argv, *case], stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, check=False
    )
    # Windows gives a killed process the status that its killer named.
    return -9 if done.returncode == 9 else done.returncode, done.stdout


if __name__ == "__main__":
    gc.disable()
    os.environ.update(runtime._QUIET)
    show_progress()
    load_great_expectations()
    for name in ("capcurve.api.runs", "capcurve.flows.update", "prefect.flow_engine", "prefect.task_engine", "fastapi"):
        import_module(name)
    if case := sys.argv[2:]:
        run(case[0], int(case[1]), case[2], os.dup(1))
    for line in sys.stdin:
        status, writes = (forked if hasattr(os, "fork") else started_anew)(*line.strip().split(" ", 2))
        print(status, int(writes or 0), flush=True)
