"""Runs `prefect server start`, with this module's arguments, until the process that started this one ends.

That process holds this one's standard input, which closes however it ends.
"""

import os
import subprocess
import sys
import threading


def main() -> None:
    command = [sys.executable, "-P", "-m", "prefect", "server", "start", *sys.argv[1:]]
    server = subprocess.Popen(command, stdin=subprocess.DEVNULL)

    def end_with_the_parent() -> None:
        os.read(0, 1)
        server.kill()

    threading.Thread(target=end_with_the_parent, daemon=True).start()
    sys.exit(server.wait())


if __name__ == "__main__":
    main()
