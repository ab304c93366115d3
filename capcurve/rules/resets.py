"""Reading the rules files: one for each demand curve reset."""

from __future__ import annotations

import json
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Any, Literal

from pydantic import Field

from capcurve.config import packaged, read_bytes, read_toml, validated
from capcurve.errors import InputError, did_you_mean
from capcurve.model.base import Parameters
from capcurve.model.calendar import CapabilityYear
from capcurve.rules.keys import Key, checked, flatten

Status = Literal["published", "reported", "derived", "assumed"]


@dataclass(frozen=True)
class Rule:
    """One value, with where it applies and where it comes from."""

    scope: str
    key: Key
    value: Any
    status: Status
    source: str
    # Why using this value keeps a set from being complete, if it does.
    substitution: str = ""
    from_scenario: bool = False
    confidential: bool = False
    substitution_code: str = "stand_in_rule"
    # The scenario's line that this answers. A line that repeats the rules' value keeps the rules' citation.
    given_as: str = ""
    # Set by a sweep's grid, which its own table shows.
    varied: bool = False

    @property
    def name(self) -> str:
        return self.scope + self.key.name

    @property
    def value_text(self) -> str:
        """JSON. A file appears by name only, so that a set does not depend on where it was made."""
        shown = self.value.name if isinstance(self.value, Path) else self.value
        return json.dumps(shown, ensure_ascii=False, default=str)


@dataclass(frozen=True)
class Reset:
    """The rules in force for one capability year."""

    first_year: CapabilityYear
    last_year: CapabilityYear
    rules: dict[str, Rule]
    # By key, rules that hold only where other keys have certain values.
    cases: Mapping[str, Sequence[tuple[Mapping[str, Any], Rule]]] = field(default_factory=dict)


class _Group(Parameters):
    status: Status
    source: str
    note: str = ""
    substitution: str = ""
    years: list[str] | None = None
    when: dict[str, Any] = Field(default_factory=dict)
    values: dict[str, Any]


class _File(Parameters):
    first_year: str | None = None
    last_year: str | None = None
    include: list[str] = Field(default_factory=list)
    sources: dict[str, str] = Field(default_factory=dict)
    rules: list[_Group]


def _folders() -> list[Path]:
    own = os.environ.get("CAPCURVE_RULES")
    if own and not Path(own).is_dir():
        raise InputError(f"CAPCURVE_RULES names {own}, which is not a folder. Correct it or unset it.")
    return [*([Path(own)] if own else []), packaged("data") / "rules"]


def _read(path: Path) -> _File:
    return _parsed(path, read_bytes(path))


@lru_cache(maxsize=32)
def _parsed(path: Path, content: bytes) -> _File:
    """The content is only a key, so that a file is parsed again once it has changed."""
    return validated(_File, read_toml(path), str(path))


def _resets() -> list[tuple[CapabilityYear, CapabilityYear, Path, _File]]:
    files = [(path, _read(path)) for folder in _folders() for path in sorted(folder.glob("*.toml"))]
    return [
        (CapabilityYear.parse(file.first_year), CapabilityYear.parse(file.last_year or ""), path, file)
        for path, file in files
        if file.first_year
    ]


def covered_years() -> list[CapabilityYear]:
    return sorted({CapabilityYear(n) for first, last, *_ in _resets() for n in range(first.first, last.first + 1)})


def load_reset(year: CapabilityYear) -> Reset:
    """A file in the folder that CAPCURVE_RULES names comes before the package's own."""
    for first, last, path, file in _resets():
        if first <= year <= last:
            included = [next((f / n for f in _folders() if (f / n).exists()), path.parent / n) for n in file.include]
            return Reset(first, last, *_rules([*((p, _read(p)) for p in included), (path, file)], year))
    years = covered_years()
    raise InputError(
        f"There are no rules for {year}: the rules files cover {years[0]} to {years[-1]}, and each reset sets its "
        "own plant and costs. To add a reset, put its rules file in a folder and name that in CAPCURVE_RULES."
    )


Cases = dict[str, list[tuple[Mapping[str, Any], Rule]]]


def _rules(files: list[tuple[Path, _File]], year: CapabilityYear) -> tuple[dict[str, Rule], Cases]:
    sources = {name: text for _, file in files for name, text in file.sources.items()}
    found: list[tuple[dict[str, Any], Rule]] = []
    for path, file in files:
        for group in file.rules:
            if group.source not in sources:
                raise InputError(
                    f"{path}: '{group.source}' is not under [sources]. {did_you_mean(group.source, sources)}"
                )
            if group.years is None or year in map(CapabilityYear.parse, group.years):
                source = sources[group.source] + (f" ({group.note})" if group.note else "")
                when = {key: checked(key, value, path)[2] for key, value in flatten(group.when)}
                for dotted, value in flatten(group.values):
                    found.append((when, Rule(*checked(dotted, value, path), group.status, source, group.substitution)))
    cases: Cases = {}
    for when, rule in found:
        cases |= {rule.key.name: [*cases.get(rule.key.name, []), (when, rule)]} if when else {}
    return {rule.name: rule for when, rule in found if not when}, cases
