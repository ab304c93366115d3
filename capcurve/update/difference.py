"""What changed from one set or posting to another, and how much of the change in price each cause explains."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from math import isclose, nan
from pathlib import Path

import pandas as pd

from capcurve.config import read_bytes
from capcurve.errors import InputError
from capcurve.market.postings import postings_beside
from capcurve.model.attribution import CAUSES, KnownCurve, split_change
from capcurve.model.calendar import SEASONS, CapabilityYear, Season
from capcurve.model.curve import reference_point
from capcurve.model.short_repr import short_repr
from capcurve.report.content import known_curves
from capcurve.results import ParameterSet, Posting
from capcurve.store.atomic import sha256
from capcurve.store.entries import Run
from capcurve.store.reader import Store
from capcurve.update.baseline import posted_curve, posted_inputs

POSTED = "posted"
_FIGURES = ("gross_cone_usd_per_kw_year", "net_eas_usd_per_kw_year", "wsr", "level_of_excess")
_WORDS = {"gross_cone": "gross CONE", "net_eas": "net EAS", "wsr": "the WSR", "rest": "the year's rules"}

Side = ParameterSet | Mapping[str, Posting]


@short_repr
@dataclass(frozen=True)
class Difference:
    """`prices` splits each change in reference point, in $/kW-month, into parts that add up to it.

    A part that a posting does not show is null, and is in `rest`. So is `collar`, which is also given apart.
    """

    a: str
    b: str
    prices: pd.DataFrame
    figures: pd.DataFrame
    rules: pd.DataFrame
    inputs: pd.DataFrame
    substitutions: pd.DataFrame
    # What the reader must know about it.
    notes: list[str]


def named_sides(store: Store, a: str | ParameterSet, b: str | ParameterSet) -> tuple[Side, Side]:
    """Each is a set, a year, an id, a scenario that has been run, `posted:YEAR`, or `posted` for the other's year."""
    if a == b == POSTED:
        raise InputError("Name a set on one side, or give each posting its year, as in posted:2024/25.")
    if POSTED not in (a, b):
        return _side(store, a), _side(store, b)
    other = _side(store, b if a == POSTED else a)
    year = other.capability_year if isinstance(other, ParameterSet) else next(iter(other.values())).capability_year
    posting = _side(store, f"{POSTED}:{year}")
    return (posting, other) if a == POSTED else (other, posting)


def _side(store: Store, name: str | ParameterSet) -> Side:
    if isinstance(name, ParameterSet):
        return name
    if name.startswith(f"{POSTED}:"):
        year = CapabilityYear.parse(name.partition(":")[2])
        if postings := postings_beside(store, year):
            return postings
        why = " NYISO's own are never set beside synthetic data." if store.catalog.kind == "synthetic" else ""
        raise InputError(f"No posting for {year} is held.{why} Run `capcurve import postings FILE`.")
    if not name.lower().endswith(".toml"):
        return store.find(name).parameters
    checksum = sha256(read_bytes(Path(name)))
    runs = [each for each in store.catalog.entries if isinstance(each, Run) and each.scenario_sha256 == checksum]
    if not runs:
        raise InputError(
            f"{name} has not been run as it now stands. Run `capcurve update YEAR --scenario {name}` first."
        )
    return store.parameters(runs[-1].id)


def _label(side: Side) -> str:
    if isinstance(side, ParameterSet):
        return f"{side.id} ({side.capability_year}, {side.basis}, data from {side.window.start} to {side.window.end})"
    first = next(iter(side.values()))
    return f"NYISO's posting for {first.capability_year} ({'; '.join(dict.fromkeys(p.source for p in side.values()))})"


def difference(a: Side, b: Side) -> Difference:
    places = [side.localities if isinstance(side, ParameterSet) else side for side in (a, b)]
    if not (shared := [name for name in places[1] if name in places[0]]):
        raise InputError(f"{_label(a)} and {_label(b)} have no locality in common.")
    rows, notes = list[dict[str, object]](), list[str]()
    for name in shared:
        notes += [
            f"{name}: {text}"
            for side in places
            if (text := getattr(side[name], "caution", "") or getattr(side[name], "note", ""))
        ]
        for season in SEASONS:
            row, remarks = _split(a, b, name, season)
            rows, notes = [*rows, *row], [*notes, *remarks]
    figures = [(name, key, *(getattr(side[name], key) for side in places)) for name in shared for key in _FIGURES]
    # A posting names no rules or files, so only what our side substitutes can be listed.
    sets = [side for side in (a, b) if isinstance(side, ParameterSet)]
    both = sets if len(sets) == 2 else []
    substituted = [{n.subject: n.detail if both else str(n) for n in getattr(s, "substitutions", [])} for s in (a, b)]
    return Difference(
        a=_label(a),
        b=_label(b),
        prices=pd.DataFrame(rows, columns=["locality", "season", "a", "b", "change", *CAUSES, "collar"]),
        figures=pd.DataFrame(figures, columns=["locality", "figure", "a", "b"]).astype({"a": float, "b": float}),
        rules=_changed("key", [{rule.key: rule.value for rule in s.rules} for s in both]),
        inputs=_changed("file", [{f"{f.kind}: {f.file_name}": f.sha256 for f in s.sources} for s in both]),
        substitutions=_changed("subject", substituted, by_name=bool(both)),
        notes=list(dict.fromkeys(notes)),
    )


def _split(a: Side, b: Side, name: str, season: Season) -> tuple[list[dict[str, object]], list[str]]:
    """No row where a posting lacks the price."""
    ours = next((s.localities[name].curve_inputs for s in (a, b) if isinstance(s, ParameterSet)), None)
    curves, collars, unknown, notes = list[KnownCurve](), list[float](), list[str](), list[str]()
    for side in (a, b):
        if isinstance(side, ParameterSet):
            place, curve = side.localities[name], known_curves(side)[name, season]
            free = place.collar.uncollared_usd_per_kw_month if place.collar else curve.reference_point
            curves, collars = [*curves, curve], [*collars, curve.reference_point - free]
            if not isclose(
                reference_point(place.curve_inputs, season, place.annual_reference_value_usd_per_kw_year), free
            ):
                notes.append(
                    f"{name}, {season}: set {side.id} was priced by another formula, whose effect is in the rest."
                )
        elif posted := posted_curve(side[name], season, ours):
            inputs = posted_inputs(side[name], season)
            curves, collars, unknown = [*curves, posted], [*collars, 0.0], [*unknown, *inputs.unknown]
            notes += (
                [f"{name}: NYISO's WSR is not posted here, and is solved from its prices."] if inputs.wsr_from else []
            )
        else:
            return [], [f"{name}: no posted {season} reference point is held."]
    change = curves[1].reference_point - curves[0].reference_point
    parts = dict.fromkeys(CAUSES, nan) | {"rest": change}
    try:
        parts = split_change(curves[0], curves[1], season) if curves[0].inputs and curves[1].inputs else parts
    except InputError:
        parts["rest"] = nan
        notes.append(f"{name}, {season}: a mix of the two sets' inputs has no price, so the change cannot be split.")
    if words := " or ".join(_WORDS[cause] for cause in dict.fromkeys(unknown)):
        parts |= {cause: nan for cause in unknown if cause != "rest"}
        notes.append(f"{name}: the posting does not show {words}, whose part is in the rest.")
    prices = {"a": curves[0].reference_point, "b": curves[1].reference_point, "change": change}
    return [{"locality": name, "season": season, **prices, **parts, "collar": collars[1] - collars[0]}], notes


def _changed(label: str, sides: list[dict[str, str]], by_name: bool = True) -> pd.DataFrame:
    a, b = sides or ({}, {})
    keys = sorted({*a, *b}) if by_name else [*a, *b]
    rows = [(key, a.get(key), b.get(key)) for key in keys if a.get(key) != b.get(key)]
    return pd.DataFrame(rows, columns=[label, "a", "b"])
