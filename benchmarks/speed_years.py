"""The speed of a range of years.

Usage: python benchmarks/speed_years.py STORE [RUNS]

Four years beside one, each a whole command, run once on a fresh copy of a store of real prices.
"""

from __future__ import annotations

import shutil
import sys
import tempfile
from pathlib import Path

from timing import Finished, Row, in_turn, print_rows, run_process

SCENARIO = Path(__file__).parent.parent / "data" / "examples" / "real-history.toml"


def main(store: Path, runs: int) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        # Copied beforehand, so that the copying is not timed.
        copies = [shutil.copytree(store, Path(scratch) / str(number)) for number in range(2 * runs)]

        def update(years: str) -> Finished:
            command = ["update", years, "--scenario", SCENARIO, "--store", copies.pop()]
            return run_process(sys.executable, "-m", "capcurve", *command)

        four, one = in_turn(lambda: update("2017/18..2020/21"), lambda: update("2020/21"), runs=runs, warm_up=False)
    print_rows([Row("`update 2017/18..2020/21`", "`update 2020/21`", four.seconds, one.seconds, at_most=2)])


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]) if len(sys.argv) > 2 else 1)
