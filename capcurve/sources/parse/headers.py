"""What the words of a header say: of times, their edge and clock; of values, their place, market and unit."""

from __future__ import annotations

import re
from dataclasses import dataclass
from functools import lru_cache

from capcurve.model.places import find_zone
from capcurve.sources.parse.names import NAMES, in_brackets, only, spaced, take, without_unit
from capcurve.sources.parse.units import UNIT, Unit, unit_of

START, END = "start", "end"
# The real-time commitment's prices, which look ahead and settle nothing in a load zone.
ADVISORY = "advisory"

_TIME_NOUNS, _TIME_FILLER = NAMES["words"]["time_nouns"], NAMES["words"]["time_filler"]
_TIME_WORD = f"{_TIME_NOUNS}|{NAMES['words']['time_joined']}"
_SUBJECTS = ("market", "product", "component", "quantity")


@dataclass(frozen=True)
class TimeHeading:
    """`is_time` if the words outside brackets name a time, and nothing else."""

    is_time: bool
    nouns: frozenset[str]
    edge: str
    clock: str
    dated_by: str
    unknown: str


def _time_words(text: str) -> str:
    """HOURENDING and MarketDay, taken apart."""
    words = spaced(text).split()
    return " ".join(" ".join(re.findall(_TIME_WORD, w)) if re.fullmatch(f"(?:{_TIME_WORD})+", w) else w for w in words)


@lru_cache(maxsize=4096)
def time_heading(header: str) -> TimeHeading:
    def read(text: str) -> tuple[list[str], list[str], list[str], set[str], str]:
        text = _time_words(text)
        nouns = {"hour" if word in ("he", "hb", "hr") else word for word in text.split()}
        clocks, text = take(NAMES["time_zone"], text)
        edges, text = take(NAMES["edge"], text)
        dated_by, text = take(NAMES["dated_by"], text)
        nouns = {word for word in nouns if re.fullmatch(_TIME_NOUNS, word)}
        return clocks, edges, dated_by, nouns, take({"": f"{_TIME_NOUNS}|{_TIME_FILLER}"}, text)[1]

    clocks, edges, dated_by, nouns, unknown = read(header)
    *outer, rest = read(without_unit(header))
    is_time = not rest and bool(outer[3] or re.search(r"start|begin|\bend|utc|gmt", _time_words(without_unit(header))))
    # "Local" beside a clock's own name adds nothing.
    return TimeHeading(is_time, frozenset(nouns), only(edges), (clocks or [""])[0], only(dated_by), unknown)


@dataclass(frozen=True)
class Heading:
    """The header of a column of values. `name` is what is left outside its brackets, and `unknown` inside them."""

    quantity: str
    zone: str
    market: str
    component: str
    product: str
    units: tuple[Unit, ...]
    name: str
    unknown: str


def zone_in(text: str) -> str | None:
    """Also from a letter with its name, as in "J - New York City"."""
    words = re.sub(r"^(load )?zone ", "", spaced(text))
    letter, _, name = words.partition(" ")
    return find_zone(words) or (find_zone(letter) if find_zone(letter) == find_zone(name) else None)


@lru_cache(maxsize=4096)
def heading(header: str) -> Heading:
    said: dict[str, list[str]] = {subject: [] for subject in _SUBJECTS}
    units, rests = list[Unit](), []
    for part in (without_unit(header), in_brackets(header)):
        text = spaced(part)
        units += map(unit_of, UNIT.finditer(text))
        text = " ".join(UNIT.sub(" ", text).split())
        for subject, names in said.items():
            found, text = take(NAMES[subject], text)
            names += found
        rests.append(take({"": NAMES["words"]["value_filler"]}, text)[1])
    zone = zone_in(rests[0] or rests[1]) or ""
    name, unknown = ("" if zone and zone_in(rest) == zone else rest for rest in rests)
    if ADVISORY not in said["market"] and len(set(said["market"])) > 1:
        name = f"{name} spread".strip()
    firsts = {subject: next(iter(names), "") for subject, names in said.items()}
    return Heading(zone=zone, units=tuple(units), name=name, unknown=unknown, **firsts)
