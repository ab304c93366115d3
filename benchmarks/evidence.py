"""Writes docs/evidence.md. Each section is one script's docstring, which gives the method, and what the script prints.

Usage: python benchmarks/evidence.py DATA STORE [compare | bench | SCRIPT ...]

Only the sections that are named are measured again. STORE is that of `make real-data`.
"""

from __future__ import annotations

import ast
import re
import subprocess
import sys
from pathlib import Path

HERE = Path(__file__).parent
PAGE = HERE.parent / "docs/evidence.md"
# By group, the scripts in the order of their sections. Each takes the arguments in capitals on its line of usage.
GROUPS = {
    "compare": [
        "real_sets",
        "posted_net_eas",
        "reserve_stand_in",
        "real_time_gain",
        "battery_parameters",
        "june_2016",
        "gate",
        "spot_record",
        "forecast_backtest",
        "loe_af_estimate",
        "new_york_factors",
    ],
    "bench": [
        "speed_commands",
        "speed_updates",
        "speed_studies",
        "speed_ingestion",
        "speed_store",
        "speed_years",
        "speed_dispatch",
        "speed_reliability",
        "speed_sampling",
        "speed_scale",
    ],
}
OPENING = """# Evidence

Every measured figure of capcurve, with its method. `make compare` and `make bench` write this page, each section from
the script in `benchmarks/` that it names. The real data is the work of NYISO, the Energy Information Administration,
the Regional Greenhouse Gas Initiative, the Bureau of Labor Statistics and the Bureau of Economic Analysis, from copies
in public repositories.
"""


def measured(script: str, paths: dict[str, str]) -> str:
    file = HERE / f"{script}.py"
    title, usage, *method = str(ast.get_docstring(ast.parse(file.read_text("utf-8")))).split("\n\n")
    arguments = [paths[word] for word in usage.split() if word in paths]
    printed = subprocess.run([sys.executable, file, *arguments], check=True, stdout=subprocess.PIPE, text=True).stdout
    return "\n\n".join([f"## {title.rstrip('.')}", *method, printed.strip(), f"From `benchmarks/{script}.py`.\n"])


def sections() -> dict[str, str]:
    """Those that the page has now, by script."""
    found = re.finditer(r"(?ms)^## .*?^From `benchmarks/(\w+)\.py`\.\n", PAGE.read_text("utf-8"))
    return {each[1]: each[0] for each in found}


def main(data: str, store: str, *names: str) -> None:
    every = [script for scripts in GROUPS.values() for script in scripts]
    for script in (script for name in names or GROUPS for script in GROUPS.get(name, [name])):
        section = measured(script, {"DATA": data, "STORE": store})
        print(section, flush=True)
        held = sections() | {script: section}
        PAGE.write_text("\n".join([OPENING, *(held[each] for each in every if each in held)]), "utf-8", newline="\n")


if __name__ == "__main__":
    main(*sys.argv[1:])
