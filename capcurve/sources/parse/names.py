"""Finding the names of data/names.toml in a text."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping
from typing import Any

from capcurve.config import packaged, read_toml

NAMES: dict[str, Any] = read_toml(packaged("data") / "names.toml")

_BRACKETS = re.compile(r"\(.*?\)|\[.*?\]|\(.*$")


def plain(label: str) -> str:
    """A label without case, spacing or punctuation."""
    return re.sub(r"[^a-z0-9]", "", label.lower())


def spaced(text: str) -> str:
    """Lower case, with one space between words. Only the marks of units are kept."""
    text = re.sub(r"(?i)(utc|gmt) ?([-−+])(?=\d)", lambda m: f"{m[1]} {'plus' if m[2] == '+' else 'minus'} ", text)
    text = re.sub(r"(?i)\b(dam?|rtd?)(lb?mp)\b", r"\1 \2", text.replace("_", " ")).lower()
    return " ".join(re.sub(r"[^a-z0-9$¢€£%/]+", " ", text).replace("/", " / ").split())


def without_unit(label: str) -> str:
    return _BRACKETS.sub("", label).strip()


def in_brackets(label: str) -> str:
    return " ".join(_BRACKETS.findall(label))


def take(patterns: Mapping[str, str], text: str) -> tuple[list[str], str]:
    """The names whose patterns are in `text`, and the text without them."""
    found = []
    for name, pattern in patterns.items():
        text, count = re.subn(rf"(?<![a-z0-9])(?:{pattern})(?![a-z0-9])", " ", text)
        found += [name] * bool(count)
    return found, " ".join(text.split())


def only(names: list[str]) -> str:
    return names[0] if len(set(names)) == 1 else ""


def name_in(patterns: Mapping[str, str], text: str) -> str:
    """Nothing, if the text has two of the names."""
    return only(take(patterns, spaced(text))[0])


def known_name(cell: str, known: Collection[str], subject: str) -> str | None:
    """One of the `known` names, for a cell that holds it or another name for it."""
    others = (name for name, pattern in NAMES[subject].items() if re.fullmatch(pattern, spaced(cell)))
    return next((name for name in known if plain(name) == plain(cell)), None) or next(others, None)
