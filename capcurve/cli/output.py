"""Printing: results to standard output, everything else to standard error."""

from __future__ import annotations

import dataclasses
import json
import logging
import math
import os
import sys
from collections.abc import Callable, Mapping
from datetime import date
from pathlib import Path
from typing import Any

import typer

from capcurve.report.text import printable


def plain_data(value: Any) -> Any:
    """`value` as what JSON can hold, unrounded. NaN becomes null."""
    if value is None or isinstance(value, bool | int | str):
        return value
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, date):
        return value.isoformat() if value == value else None
    if isinstance(value, Mapping):
        return {str(key): plain_data(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain_data(item) for item in value]
    if dataclasses.is_dataclass(value):
        return {field.name: plain_data(getattr(value, field.name)) for field in dataclasses.fields(value)}
    if hasattr(value, "model_dump"):
        return plain_data(value.model_dump())
    if hasattr(value, "columns"):
        return plain_data(value.to_dict("records"))
    return plain_data(value.tolist()) if hasattr(value, "tolist") else str(value)


def emit(context: typer.Context, data: Any, render: Callable[[], str]) -> None:
    as_json = context.params.get("as_json") or context.find_root().params.get("as_json")
    print(json.dumps(plain_data(data), indent=2) if as_json else render())


def say(message: str) -> None:
    print(printable(message), file=sys.stderr, flush=True)


class _Progress(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        if not getattr(record, "in_result", False):
            say(("Warning: " if record.levelno >= logging.WARNING else "") + record.getMessage())


def show_progress() -> None:
    # Prefect prints every library's log on the console. The command line shows capcurve's alone.
    os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")
    logger = logging.getLogger("capcurve")
    logger.handlers = [_Progress()]
    logger.setLevel(logging.INFO)
    logger.propagate = False


def short_path(path: Path) -> str:
    text = str(path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path)
    return f'"{text}"' if " " in text else text
