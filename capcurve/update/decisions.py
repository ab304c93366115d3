"""The rules that a year leaves to its analyst, each with its value now and last year."""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

from capcurve.config import packaged, read_toml, validated
from capcurve.model.base import Parameters
from capcurve.rules.book import RuleBook
from capcurve.rules.keys import Key, known_keys
from capcurve.rules.resets import covered_years
from capcurve.store.reader import Store
from capcurve.update.request import Request

_GUIDE_FILE = "decisions.toml"

Need = Literal["required", "stand_in", "choice"]


class Guide(Parameters):
    where: str = "NYISO's filing of the demand curve reset, or its consultant's final report."
    offered: Literal["always", "if_unknown"] | None = None
    first_year: str = "0000/00"
    last_year: str = "9999/99"
    suggested: bool | str | None = None
    by_locality: bool = False


@dataclass(frozen=True)
class Decision:
    """`now` and `last_year` have, by locality, the value as TOML writes it, or None."""

    key: Key
    need: Need
    without_it: str
    guide: Guide
    now: Mapping[str, str | None]
    last_year: Mapping[str, str | None]


def guides() -> dict[str, Guide]:
    path = packaged("data") / _GUIDE_FILE
    return {name: validated(Guide, fields, f"{path}, {name}") for name, fields in read_toml(path).items()}


def decisions(request: Request, stand_ins: Mapping[str, str], store: Store) -> list[Decision]:
    """`stand_ins` says, by key, what a run does without it."""
    known, about = known_keys(), guides()
    needs: dict[str, Need] = dict.fromkeys(request.missing, "required")
    needs |= {name: "stand_in" for name in stand_ins if name not in needs}
    for name, guide in about.items():
        in_time = name in known and guide.first_year <= str(request.year) <= guide.last_year
        unknown = in_time and None in _values(request.book, request.localities, name).values()
        if in_time and (guide.offered == "always" or (guide.offered and unknown)):
            needs.setdefault(name, "choice")
    before = _last_years_values(request, list(needs), store)
    return [
        Decision(
            known[name],
            need,
            stand_ins.get(name, ""),
            about.get(name, Guide()),
            _values(request.book, request.localities, name),
            before[name],
        )
        for name, need in needs.items()
    ]


def _values(book: RuleBook | None, localities: list[str], key: str) -> dict[str, str | None]:
    found = {name: book.for_locality(name).find(key) if book else None for name in localities}
    return {name: rule.value_text if rule else None for name, rule in found.items()}


def _last_years_values(request: Request, keys: list[str], store: Store) -> dict[str, dict[str, str | None]]:
    """What the scenario of last year's official set gave, or else last year's rules."""
    year = request.year.shifted(-1)
    book, official = RuleBook(year) if year in covered_years() else None, store.official(year)
    used = official.rules if official else ()
    given = {
        rule.key: rule.value for rule in used if rule.from_scenario and rule.bare_key not in store.catalog.marked_rules
    }
    values = {key: _values(book, request.localities, key) for key in keys}
    for locality in request.localities:
        scopes = (book or request.book).for_locality(locality).scopes
        for key in keys:
            own = next((given[scope + key] for scope in scopes if scope + key in given), None)
            values[key][locality] = own or values[key][locality]
    return values


def suggested_lines(decision: Decision) -> dict[str, str]:
    """The value to write by each dotted name. It is empty where nobody knows one."""
    name, guide = decision.key.name, decision.guide
    if guide.suggested is not None:
        return {name: json.dumps(guide.suggested)}
    values = {place: value or decision.last_year[place] or "" for place, value in decision.now.items()}
    if len(set(values.values())) == 1 and not guide.by_locality:
        return {name: next(iter(values.values()))}
    return {f"locality.{place}.{name}": value for place, value in values.items()}
