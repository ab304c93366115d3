"""A short repr and an HTML view for results, whose tables would otherwise fill a notebook's page."""

from __future__ import annotations

from collections.abc import Mapping
from html import escape
from typing import Any, TypeVar

Result = TypeVar("Result")
_LONGEST_TEXT = 60
_LONGEST_TABLE_SHOWN = 24


def _fields(result: object) -> dict[str, Any]:
    return {name: value for name, value in vars(result).items() if not name.startswith("_")}


def _in_short(value: Any) -> str:
    if hasattr(value, "columns"):
        return f"<{len(value):,} rows>"
    if isinstance(value, list | tuple | Mapping):
        return f"<{len(value):,} items>" if value else "<none>"
    text = f"{value:.6g}" if isinstance(value, float) else str(value)
    return text if len(text) <= _LONGEST_TEXT or hasattr(value, "_repr_html_") else f"{text[: _LONGEST_TEXT - 1]}…"


def _repr(result: object) -> str:
    return (
        f"{type(result).__name__}({', '.join(f'{name}={_in_short(value)}' for name, value in _fields(result).items())})"
    )


def _html(result: object) -> str:
    """Its figures, then its short tables and the results inside it. Users' text stays text."""
    rows, parts = [], []
    for name, value in _fields(result).items():
        if hasattr(value, "columns") and 0 < len(value) <= _LONGEST_TABLE_SHOWN:
            parts.append(f"<p><b>{name}</b></p>{value.to_html(index=False, na_rep='')}")
        elif hasattr(value, "_repr_html_") and not hasattr(value, "columns"):
            parts.append(value._repr_html_())
        else:
            rows.append(f"<tr><th>{name}</th><td>{escape(_in_short(value))}</td></tr>")
    return f"<p><b>{type(result).__name__}</b></p><table>{''.join(rows)}</table>{''.join(parts)}"


def short_repr(result_type: type[Result]) -> type[Result]:
    """Above `@dataclass`."""
    for name, method in (("__repr__", _repr), ("_repr_html_", _html)):
        setattr(result_type, name, method)
    return result_type
