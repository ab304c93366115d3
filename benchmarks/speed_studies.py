"""The speed of a forecast and of a sweep.

Usage: python benchmarks/speed_studies.py

The data is the demo's, and each command is run once.
"""

import tempfile
from pathlib import Path

from speed_commands import main

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(name), ["forecast", "sweep"])
