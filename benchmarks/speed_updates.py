"""The speed of an update.

Usage: python benchmarks/speed_updates.py

The data is the demo's, and its batteries have 5-minute energy and reserve prices throughout. An `update` checks,
computes and publishes four localities, on a store that its own release filled. Each is run twice.
"""

import tempfile
from pathlib import Path

from speed_commands import main

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(name), ["update"])
