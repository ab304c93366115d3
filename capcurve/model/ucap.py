"""From installed capacity (ICAP) to the unforced capacity (UCAP) that the auctions trade."""

from __future__ import annotations

import re

# What people call each class. The order of the words does not count, and nor do the empty words.
_CLASS_NAMES = {
    "storage": "storage, battery, batteries, battery storage, bess, ess, esr, duration limited, edl",
    "solar": "solar, pv, solar pv, photovoltaic, solar photovoltaic",
    "land_wind": "wind, land wind, landbased wind, onshore wind, on shore wind, lbw",
    "offshore_wind": "offshore wind, off shore wind, osw",
}
_EMPTY_WORDS = {"energy", "resource", "resources", "system", "based", "utility", "scale", "lithium", "li", "ion"}
_CLASSES = {frozenset(name.split()): kind for kind, names in _CLASS_NAMES.items() for name in names.split(",")}
RESOURCE_CLASSES = ("storage_4h", *list(_CLASS_NAMES)[1:])


def ucap_price(icap_usd_per_kw_month: float, derate: float, accreditation_factor: float = 1.0) -> float:
    """ICAP price / (accreditation factor × (1 − derate)).

    From May 2024 both are the peaking plant's own (reported). Before that the fleet's derate alone served (assumed).
    """
    return icap_usd_per_kw_month / (accreditation_factor * (1 - derate))


def ucap_requirement_mw(peak_load_mw: float, requirement_share: float, fleet_derate: float) -> float:
    """Peak × share × (1 − the fleet's derate) (reported). NYCA's share is 1 plus the reserve margin."""
    return peak_load_mw * requirement_share * (1 - fleet_derate)


def ucap_mw(icap_mw: float, derate: float, accreditation_factor: float = 1.0) -> float:
    """ICAP × accreditation factor × (1 − derate): what a resource may sell (reported)."""
    return icap_mw * accreditation_factor * (1 - derate)


def resource_class(name: str, duration_hours: float = 0.0) -> str | None:
    """One spelling for each class, such as storage_4h for "4-hour battery". None for storage without one duration."""
    in_name = re.search(r"(\d+(?:\.\d+)?)[\s_-]*(?:hours?|hrs?|h)(?![a-z])", name.lower())
    words = re.findall(r"[a-z0-9]+", name.lower().replace(in_name[0], " ") if in_name else name.lower())
    kind = _CLASSES.get(frozenset(words) - _EMPTY_WORDS, "_".join(words))
    hours = {float(in_name[1]) if in_name else 0.0, duration_hours} - {0.0}
    if not kind or len(hours) > 1 or (kind == "storage" and not hours):
        return None
    return f"{kind}_{hours.pop():g}h" if hours else kind
