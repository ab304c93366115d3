"""A figure of NYISO's, with whatever stood in for it or for its parts."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass

from capcurve.errors import InputError
from capcurve.model.places import LOCALITIES
from capcurve.results import Note, note


@dataclass(frozen=True)
class StandIn:
    """What served in one locality in place of a figure. `problem` is the same for every locality that shares it."""

    code: str
    problem: str
    locality: str
    instead: str


@dataclass(frozen=True)
class Figure:
    value: float
    stand_ins: tuple[StandIn, ...] = ()
    # Whether the user imported it, or a part of it, for this very year and place.
    imported: bool = False
    # Of a figure that is not worked out.
    source: str = ""

    def standing_in(self, *stand_ins: StandIn) -> Figure:
        return Figure(self.value, (*self.stand_ins, *stand_ins))


def combined(formula: Callable[..., float], *parts: Figure | None) -> Figure | None:
    known = [part for part in parts if part]
    if len(known) < len(parts):
        return None
    stand_ins = tuple(each for part in known for each in part.stand_ins)
    return Figure(formula(*(part.value for part in known)), stand_ins, any(part.imported for part in known))


def best(*ways: Figure | None) -> Figure | None:
    """The user's figures win, then the way that needs no stand-in, then the first."""
    return min(filter(None, ways), key=lambda way: (not way.imported, bool(way.stand_ins)), default=None)


def substitutions(stand_ins: Iterable[StandIn]) -> list[Note]:
    """One note for each problem, which says what served in each locality."""
    groups: dict[tuple[str, str], dict[str, dict[str, None]]] = {}
    for each in stand_ins:
        groups.setdefault((each.code, each.problem), {}).setdefault(each.instead, {})[each.locality] = None
    notes = []
    for (code, problem), ways in groups.items():
        names = [name for name in LOCALITIES if any(name in where for where in ways.values())]
        used = "; ".join(way if len(ways) == 1 else f"for {', '.join(where)}, {way}" for way, where in ways.items())
        notes.append(note(code, ", ".join(names), f"{problem} Used: {used}.", localities=names))
    return notes


def require_nothing_missing(missing: Iterable[tuple[str, str]]) -> None:
    """Each entry is what is missing, with its remedy, and a locality that lacks it."""
    groups: dict[str, dict[str, None]] = {}
    for what, locality in missing:
        groups.setdefault(what, {})[locality] = None
    if groups:
        lines = [f"  - {', '.join(names)}: {what}" for what, names in groups.items()]
        raise InputError("\n".join(["The auction cannot be cleared without these:", *lines]))
