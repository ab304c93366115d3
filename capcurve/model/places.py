"""Load zones, capacity localities, and the names that people give them."""

from __future__ import annotations

import re
from collections.abc import Sequence

from capcurve.errors import InputError

ZONE_NAMES = {
    "A": "WEST",
    "B": "GENESE",
    "C": "CENTRL",
    "D": "NORTH",
    "E": "MHK VL",
    "F": "CAPITL",
    "G": "HUD VL",
    "H": "MILLWD",
    "I": "DUNWOD",
    "J": "N.Y.C.",
    "K": "LONGIL",
}
ZONES = tuple(ZONE_NAMES)
LOCALITY_ZONES = {"NYCA": ZONES, "G-J": ("G", "H", "I", "J"), "NYC": ("J",), "LI": ("K",)}
LOCALITIES = tuple(LOCALITY_ZONES)
PARENT = {"G-J": "NYCA", "NYC": "G-J", "LI": "NYCA"}

_PROXY_BUSES = {"HQ", "NPX", "OH", "PJM"}


def _plain(name: str) -> str:
    return re.sub(r"[^A-Z0-9]", "", name.upper())


_ZONE_ALIASES = {
    **{zone: zone for zone in ZONES},
    **{_plain(name): zone for zone, name in ZONE_NAMES.items()},
    # EIA's names.
    **{f"ZON{zone}": zone for zone in ZONES},
    "GENESSEE": "B",
    "GENESEE": "B",
    "CENTRAL": "C",
    "MOHAWKVALLEY": "E",
    "CAPITAL": "F",
    "HUDSONVALLEY": "G",
    "MILLWOOD": "H",
    "DUNWOODIE": "I",
    "NEWYORKCITY": "J",
    "LONGISLAND": "K",
    "LI": "K",
}
_LOCALITY_ALIASES = {
    **{_plain(name): name for name in LOCALITIES},
    "NEWYORKCONTROLAREA": "NYCA",
    "GHIJ": "G-J",
    "LOWERHUDSONVALLEY": "G-J",
    "GTOJ": "G-J",
    "NEWYORKCITY": "NYC",
    "J": "NYC",
    "LONGISLAND": "LI",
    "LONGIL": "LI",
    "K": "LI",
}


def find_zone(name: str) -> str | None:
    return _ZONE_ALIASES.get(re.sub(r"^(LOAD)?ZONE", "", _plain(name)))


def find_locality(name: str) -> str | None:
    return _LOCALITY_ALIASES.get(re.sub(r"^ZONES?|LOCALITY$", "", _plain(name)))


def is_proxy_bus(name: str) -> bool:
    """NYISO's price files also carry its four neighbours, which are not load zones."""
    return _plain(name) in _PROXY_BUSES


def parse_zone(name: str) -> str:
    zone = find_zone(name)
    if zone is None:
        raise InputError(f"'{name}' is not a load zone. Use A to K, or NYISO's name, such as N.Y.C.")
    return zone


def parse_locality(name: str) -> str:
    locality = find_locality(name)
    if locality is None:
        raise InputError(f"'{name}' is not a locality. Use one of: {', '.join(LOCALITIES)}.")
    return locality


def split_names(names: str | Sequence[str] | None) -> list[str]:
    """A list, or one text with commas."""
    parts = [names] if isinstance(names, str) else names or []
    return [name.strip() for part in parts for name in part.split(",") if name.strip()]


def parse_localities(names: str | Sequence[str] | None) -> list[str]:
    """In the usual order, each once."""
    wanted = set(map(parse_locality, split_names(names)))
    return [name for name in LOCALITIES if name in wanted]


def innermost_locality(zone: str) -> str:
    return min(
        (name for name, zones in LOCALITY_ZONES.items() if zone in zones), key=lambda name: len(LOCALITY_ZONES[name])
    )
