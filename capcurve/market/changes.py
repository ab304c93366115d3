"""Supply that enters or leaves, from ICAP or UCAP to the UCAP that the auction counts."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass

import pandas as pd

from capcurve.errors import InputError, did_you_mean
from capcurve.market.facts import Facts, Figure, StandIn
from capcurve.model.calendar import CapabilityYear, Season
from capcurve.model.places import parse_locality
from capcurve.model.ucap import resource_class, ucap_mw

_COLUMNS = ["season", "locality", "icap_mw", "resource_class", "accreditation_factor", "derate", "ucap_mw"]
_FORMS = "Write NYC=-500 for UCAP; for ICAP, NYC=500:derate=5%, NYC=500:derate=fleet or NYC=500:storage_4h."


@dataclass(frozen=True)
class Change:
    """`mw` is UCAP, unless there is a class or a derate."""

    locality: str
    mw: float
    resource_class: str | None = None
    derate: float | None = None
    at_fleet_derate: bool = False


def _number(text: str, what: str, change: str) -> float:
    try:
        if math.isfinite(float(text)):
            return float(text)
    except ValueError:
        pass
    raise InputError(f"The change {change} needs {what}, not '{text}'. {_FORMS}")


def parse_changes(texts: Iterable[str]) -> list[Change]:
    """Such as NYC=-500, LI=400:storage_4h:derate=2%. One text may hold several, with commas between."""
    return [_parse(part.strip()) for text in texts for part in re.split(r",(?=\s*[A-Za-z][^=:,]*=)", text)]


def _parse(text: str) -> Change:
    name, _, rest = text.partition("=")
    amount, *marks = (part.strip() for part in rest.split(":"))
    mw = _number(amount, "a number of MW without separators", text)
    derates = [mark.partition("=")[2].strip() for mark in marks if re.match(r"(?i)derate\s*=", mark)]
    classes = [resource_class(mark) for mark in marks if not re.match(r"(?i)derate\s*=", mark)]
    if len(derates) > 1 or len(classes) > 1 or None in classes:
        raise InputError(f"The change {text} takes one derate and one class, and storage needs its hours. {_FORMS}")
    derate = None
    if derates and derates != ["fleet"]:
        derate = _number(derates[0].removesuffix("%"), "a derate", text) / (100 if "%" in derates[0] else 1)
        if not 0 <= derate < 1:
            raise InputError(f"The derate in {text} must be from 0 to below 1, or a percentage such as 5%.")
    return Change(parse_locality(name), mw, next(iter(classes), None), derate, derates == ["fleet"])


@dataclass(frozen=True)
class Converted:
    rows: pd.DataFrame
    stand_ins: list[StandIn]
    missing: list[tuple[str, str]]

    @property
    def net_mw(self) -> dict[str, float]:
        return dict(self.rows.groupby("locality", sort=False)["ucap_mw"].sum())


def in_ucap(changes: Iterable[Change], facts: Facts, year: CapabilityYear, season: Season) -> Converted:
    rows, stand_ins, missing = [], list[StandIn](), []
    for change in changes:
        name, kind = change.locality, change.resource_class
        factor = facts.factor(year, name, kind) if kind else Figure(1.0)
        derate = facts.fleet_derate(year, name, season) if change.at_fleet_derate else Figure(change.derate or 0.0)
        if kind and not factor:
            remedy = "Import it with `capcurve import factors`, give --factors, or give the change in UCAP."
            hint = "" if kind in facts.classes else f" {did_you_mean(kind, facts.classes)}"
            missing.append((f"The accreditation factor of {kind} for {year}. {remedy}{hint}", name))
        if not derate:
            missing.append((f"The fleet derate of {year}. Import it with `capcurve import facts`.", name))
        if not (factor and derate):
            continue
        stand_ins += [*factor.stand_ins, *derate.stand_ins]
        has_derate = change.at_fleet_derate or change.derate is not None
        if kind and not has_derate:
            problem = f"The change gives no derate for its {kind}, so its UCAP may be too high."
            stand_ins.append(StandIn("no_derate", problem, name, "none"))
        in_icap = (change.mw, kind, factor.value if kind else None, derate.value) if kind or has_derate else [None] * 4
        rows.append((season, name, *in_icap, ucap_mw(change.mw, derate.value, factor.value)))
    numeric = dict.fromkeys(("icap_mw", "accreditation_factor", "derate", "ucap_mw"), float)
    return Converted(pd.DataFrame(rows, columns=_COLUMNS).astype(numeric), stand_ins, missing)


def require_nothing_missing(missing: Iterable[tuple[str, str]]) -> None:
    """Each entry is what is missing, with its remedy, and a locality that lacks it."""
    groups: dict[str, dict[str, None]] = {}
    for what, locality in missing:
        groups.setdefault(what, {})[locality] = None
    if groups:
        lines = [f"  - {', '.join(names)}: {what}" for what, names in groups.items()]
        raise InputError("\n".join(["The auction cannot be cleared without these:", *lines]))
