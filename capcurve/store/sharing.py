"""Files that another program has open. Windows then refuses to replace them, and at times to read them."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from capcurve.errors import CapcurveError

# A virus scanner, a backup or another capcurve lets go within moments.
PATIENCE_SECONDS = 2.0

Result = TypeVar("Result")


class FileInUse(CapcurveError):
    """No `InputError`, which would pass for damage and have a sound file repaired."""


def patiently(step: Callable[[], Result]) -> Result:
    """`step`, tried again for a while if it is refused."""
    try:
        return step()
    except PermissionError:
        from tenacity import Retrying, retry_if_exception_type, stop_after_delay, wait_fixed

        refused, enough = retry_if_exception_type(PermissionError), stop_after_delay(PATIENCE_SECONDS)
        return Retrying(retry=refused, stop=enough, wait=wait_fixed(0.05), reraise=True)(step)


def read_stored(path: Path) -> bytes:
    try:
        return patiently(path.read_bytes)
    except PermissionError as error:
        raise FileInUse(
            f"{path} cannot be read: {error.strerror}. Close it in other programs, or mend its permissions."
        ) from None
