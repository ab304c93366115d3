"""The keys that rules files and scenarios may set, and the values that each admits."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date
from functools import cache
from pathlib import Path
from typing import Any

from capcurve.config import packaged, read_toml
from capcurve.errors import InputError, did_you_mean
from capcurve.model.dispatch.plants import PLANT_KINDS
from capcurve.model.formulas import FORMULAS
from capcurve.model.places import find_zone, parse_locality, parse_zone

_EXPECTED = {
    "number": "a number",
    "integer": "a whole number",
    "flag": "true or false",
    "text": "text in quotes",
    "date": "a date without quotes, such as 2022-05-11",
    "file": "a path in quotes",
    "hours": "a first and last hour from 0 to 23, such as [7, 22]",
}
_UNIT = re.compile(r"_(usd|btu|mw|mmbtu)(_per_.*)?$|(?<=duration)_hours$|_lb_per_mmbtu$")
_WORDS = {word.lower(): word for word in ("CONE", "EAS", "WSR", "ICAP", "DMNC", "UCAP", "NOx", "SO2", "CO2", "PPI")}
_NAMES = {
    "loe_af_table": "level-of-excess adjustment factors",
    "variable_om": "variable O&M",
    "fixed_om": "fixed O&M",
    "rate_schedule_1": "Rate Schedule 1 charge",
    "hurdle": "the battery's hurdle rate",
    "duration": "the battery's duration",
    "icap": "the plant's ICAP",
    "wsr": "winter-to-summer ratio",
    **dict.fromkeys(("gas_nox", "oil_nox"), "NOx allowances"),
    **dict.fromkeys(("gas_so2", "oil_so2"), "SO2 allowances"),
    **dict.fromkeys(
        ("labor_weight", "materials_weight", "equipment_weight", "general_weight"), "the cost index's weights"
    ),
}


@dataclass(frozen=True)
class Key:
    name: str
    type: str
    description: str
    unit: str = ""
    choices: list[str] = field(default_factory=list)
    min: float = -math.inf
    max: float = math.inf
    nil: bool = False
    without: str = ""
    replaces: str = ""
    optional: bool = False
    changes_cost: bool = False
    general: bool = False
    if_unrecorded: bool | None = None

    def admits(self, value: Any) -> bool:
        if self.type in ("number", "integer"):
            kinds = (int,) if self.type == "integer" else (int, float)
            return type(value) in kinds and math.isfinite(value) and self.min <= value <= self.max
        if self.type == "hours":
            pair = isinstance(value, list) and [type(hour) for hour in value] == [int, int]
            return pair and 0 <= value[0] <= value[1] <= 23
        if self.type == "date":
            return type(value) is date
        if self.type == "flag":
            return isinstance(value, bool)
        return isinstance(value, str) and (not self.choices or value in self.choices)

    @property
    def in_words(self) -> str:
        """Its name as an analyst would say it."""
        name = _UNIT.sub("", self.name.rpartition(".")[2])
        return _NAMES.get(name) or " ".join(_WORDS.get(word, word) for word in name.split("_"))

    @property
    def expected(self) -> str:
        if self.choices:
            return f"one of {', '.join(self.choices)}"
        low = f" from {self.min:g}" if math.isfinite(self.min) else ""
        high = f" to {self.max:g}" if math.isfinite(self.max) else ""
        return f"{_EXPECTED[self.type]}{low}{high}{f' ({self.unit})' if self.unit else ''}"


@cache
def known_keys() -> dict[str, Key]:
    declared = read_toml(packaged("data") / "rule_keys.toml")
    declared["plant_kind"]["choices"] = list(PLANT_KINDS)
    declared["formula"]["choices"] = list(FORMULAS)
    return {name: Key(name, **fields) for name, fields in declared.items()}


def keys_under(group: str) -> list[str]:
    """The keys of a kind of plant, or of `finance`."""
    return [name for name in known_keys() if name.startswith(f"{group}.")]


def flatten(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Nested TOML tables as dotted names. A table with a `value` is one cited value."""
    for name, item in table.items():
        if isinstance(item, dict) and "value" not in item:
            yield from flatten(item, f"{prefix}{name}.")
        else:
            yield f"{prefix}{name}", item


def checked(dotted: str, value: Any, file: Path) -> tuple[str, Key, Any]:
    """The scope (such as `zone.J.`), key and value that a line of `file` sets."""
    scope, name = "", dotted
    parts = dotted.split(".", 2)
    if len(parts) == 3 and parts[0] in ("zone", "locality"):
        try:
            place = parse_zone(parts[1]) if parts[0] == "zone" else parse_locality(parts[1])
        except InputError as error:
            raise InputError(f"{file}, {dotted}: {error}") from None
        scope, name = f"{parts[0]}.{place}.", parts[2]
    if name not in known_keys():
        raise InputError(f"{file}: '{dotted}' is not a known rule. {did_you_mean(name, known_keys())}")
    key = known_keys()[name]
    if scope and key.general:
        raise InputError(f"{file}: {name} holds for the whole state. Set it under [rules], without {scope[:-1]}.")
    if name == "plant_zone" and isinstance(value, str):
        value = find_zone(value) or value
    if name.endswith("_series") and isinstance(value, str):
        value = value.upper()
    if not key.admits(value):
        raise InputError(f"{file}: {dotted} = {value!r} is not allowed. Give {key.expected}.")
    if key.type == "file":
        return scope, key, file.parent / value
    return scope, key, float(value) if key.type == "number" else value
