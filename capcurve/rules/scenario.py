"""A scenario: input files, gap fills and an overlay on the rules, in one TOML file."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pydantic import Field, field_validator

from capcurve.config import PathLike, decode_text, read_bytes, read_toml, validated
from capcurve.errors import InputError, did_you_mean
from capcurve.model.base import Parameters, Share
from capcurve.model.gaps import FILLS_BY_SERIES
from capcurve.model.places import parse_locality
from capcurve.rules.keys import checked, flatten
from capcurve.rules.read_options import InputFile
from capcurve.rules.resets import Rule, Status

FORECAST = "forecast."
_FORECAST_KINDS = ("prices", "reserves", "fuel", "emissions")
# A file, or its keys.
ScenarioLike = PathLike | Mapping[str, Any]
# Scenarios that were given as keys, by name. A flow gets only the name, since Prefect's server stores its arguments.
_given: dict[str, dict[str, Any]] = {}


class GapPolicy(Parameters):
    """The fills to try in turn, and the largest share of any one series that they may supply."""

    fill: list[str] | str
    max_share: Share

    @property
    def fills(self) -> list[str]:
        return [self.fill] if isinstance(self.fill, str) else self.fill


class Accept(Parameters):
    """A finding of the gate that the user has looked into. A series alone, as `subject`, covers all its dates."""

    code: str
    subject: str
    why: str

    @field_validator("why")
    @classmethod
    def _given(cls, why: str) -> str:
        if not why.strip():
            raise ValueError("Say why the data is right, since the set shows the reason")
        return why.strip()

    def covers(self, code: str, subject: str) -> bool:
        return self.code == code and self.subject in (subject, subject.rpartition(", ")[0] or subject)


class _Cited(Parameters):
    value: Any
    source: str = ""
    status: Status = "assumed"
    confidential: bool = False


class _File(Parameters):
    name: str | None = None
    what_if: bool = False
    synthetic: bool = False
    offline: bool = False
    source: str | None = None
    localities: list[str] = Field(default_factory=list)
    inputs: list[InputFile] = Field(default_factory=list)
    gaps: dict[str, GapPolicy] = Field(default_factory=dict)
    rules: dict[str, Any] = Field(default_factory=dict)
    sweep: dict[str, Any] = Field(default_factory=dict)
    accept: list[Accept] = Field(default_factory=list)


@dataclass(frozen=True)
class Scenario:
    """Paths are resolved against the scenario's own folder."""

    name: str | None = None
    what_if: bool = False
    synthetic: bool = False
    offline: bool = False
    source: str | None = None
    localities: tuple[str, ...] = ()
    inputs: tuple[InputFile, ...] = ()
    gaps: dict[str, GapPolicy] = field(default_factory=dict)
    rules: dict[str, Rule] = field(default_factory=dict)
    # Apart from the others, since only forecasts and previews read them.
    forecast_inputs: tuple[InputFile, ...] = ()
    forecast_rules: dict[str, Rule] = field(default_factory=dict)
    sweep: dict[str, list[Any]] = field(default_factory=dict)
    folder: Path = Path()
    sha256: str = ""
    accepts: tuple[Accept, ...] = ()


def scenario_name(scenario: ScenarioLike | None) -> str | None:
    """What `load_scenario` can find it by, in this process."""
    if not isinstance(scenario, Mapping):
        return str(scenario) if scenario else None
    keys = _as_toml_gives(scenario)
    name = f"{'confidential ' * ('confidential' in repr(keys))}keys {hashlib.sha256(repr(keys).encode()).hexdigest()}"
    _given[name] = keys
    return name


def _as_toml_gives(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {str(key): _as_toml_gives(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [_as_toml_gives(item) for item in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return value.tolist() if hasattr(value, "tolist") else value


def load_scenario(scenario: ScenarioLike | None) -> Scenario:
    """The paths in a scenario that is given as keys start from the working folder."""
    if (name := scenario_name(scenario)) is None:
        return Scenario()
    is_file = name not in _given
    path = Path(name if is_file else "Python scenario")
    declared = validated(_File, read_toml(path) if is_file else _given[name], str(path))
    require_known_fills(declared.gaps, str(path))
    if wrong := [item.kind for item in declared.inputs if item.forecast and item.kind not in _FORECAST_KINDS]:
        raise InputError(f"{path}: `forecast = true` is for {', '.join(_FORECAST_KINDS)}. Remove it from {wrong[0]}.")
    rules = [_rule(dotted, item, path) for dotted, item in flatten(declared.rules)]
    inputs = [item.model_copy(update={"path": str(path.parent / item.path)}) for item in declared.inputs]
    source = declared.source
    return Scenario(
        name=declared.name or path.stem,
        what_if=declared.what_if,
        synthetic=declared.synthetic,
        offline=declared.offline,
        source=source if source is None or "://" in source else str(path.parent / source),
        localities=tuple(map(parse_locality, declared.localities)),
        inputs=tuple(item for item in inputs if not item.forecast),
        gaps=declared.gaps,
        rules={rule.name: rule for rule in rules if not rule.key.name.startswith(FORECAST)},
        forecast_inputs=tuple(item for item in inputs if item.forecast),
        forecast_rules={rule.name: rule for rule in rules if rule.key.name.startswith(FORECAST)},
        sweep={key: values if isinstance(values, list) else [values] for key, values in flatten(declared.sweep)},
        folder=path.parent,
        sha256=hashlib.sha256(read_bytes(path) if is_file else name.encode()).hexdigest(),
        accepts=tuple(declared.accept),
    )


def require_known_fills(gaps: dict[str, GapPolicy], where: str) -> None:
    for series, policy in gaps.items():
        if series not in FILLS_BY_SERIES:
            raise InputError(
                f"{where}: '{series}' is not a series with gaps to fill. {did_you_mean(series, FILLS_BY_SERIES)}"
            )
        for fill in policy.fills:
            if fill not in FILLS_BY_SERIES[series]:
                choices = ", ".join(FILLS_BY_SERIES[series])
                raise InputError(f"{where}: gaps in {series} cannot be filled by '{fill}'. Use one of: {choices}.")


def _rule(dotted: str, item: Any, path: Path) -> Rule:
    cited = validated(_Cited, item if isinstance(item, dict) else {"value": item}, f"{path}, {dotted}")
    if cited.status != "assumed" and not cited.source:
        raise InputError(f'{path}: {dotted} is marked {cited.status} but cites nothing. Add source = "…".')
    scope, key, value = checked(dotted, cited.value, path)
    if cited.confidential and ("." not in key.name or key.name.startswith(FORECAST)):
        raise InputError(
            f"{path}: {dotted} shows in the curves. Only thermal, battery and finance values can be confidential."
        )
    return Rule(scope, key, value, cited.status, cited.source or "The scenario", "", True, cited.confidential)


def mentions_confidential(file: PathLike | None) -> bool:
    """By its text alone, since it may be a scenario that cannot be loaded."""
    if str(file).startswith("confidential keys "):
        return True
    try:
        return bool(file) and "confidential" in decode_text(read_bytes(Path(file or "")), str(file))
    except InputError:
        return False
