"""Supply that enters or leaves, from ICAP or UCAP to the UCAP that the auction counts."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from capcurve.errors import InputError, did_you_mean
from capcurve.market.curves import Curves
from capcurve.market.figures import Figure, StandIn, require_nothing_missing
from capcurve.market.resolver import LINE_MW, months_of
from capcurve.model.calendar import SEASON_MONTHS, SEASONS, CapabilityYear, Season
from capcurve.model.places import innermost_locality, parse_locality
from capcurve.model.ucap import resource_class, ucap_mw
from capcurve.model.wsr import ENTRIES

_COLUMNS = ["name", "locality", "icap_mw", "resource_class", "accreditation_factor", "derate", "ucap_mw"]
_FORMS = (
    "Write NYC=-500 for UCAP; for ICAP, NYC=500:derate=5%, NYC=500:derate=fleet, NYC=500:storage_4h or "
    "NYC=500:factor=0.7. Add :summer or :winter for one season."
)


@dataclass(frozen=True)
class Change:
    """The MW are UCAP, unless there is a class, a factor or a derate. `factors` is a path, by the year's first."""

    name: str
    locality: str
    mw: Mapping[Season, float]
    resource_class: str | None = None
    factors: Mapping[int, float] | None = None
    derate: float | None = None
    at_fleet_derate: bool = False
    # Empty for one that holds throughout.
    first_month: str = ""

    @property
    def could_be_the_line(self) -> bool:
        mw = max(self.mw.values())
        return self.locality == "NYC" and not (self.resource_class or self.first_month) and abs(mw / LINE_MW - 1) <= 0.2


def _number(text: str, what: str, change: str) -> float:
    try:
        if math.isfinite(value := float(text.removesuffix("%"))):
            return value / 100 if text.endswith("%") else value
    except ValueError:
        pass
    raise InputError(f"The change {change} needs {what}, not '{text}'. {_FORMS}")


def parse_changes(texts: Iterable[str]) -> list[Change]:
    """Such as NYC=-500, LI=400:storage_4h:derate=2%. One text may hold several, with commas between."""
    return [_parse(part.strip()) for text in texts for part in re.split(r",(?=\s*[A-Za-z][^=:,]*=)", text)]


def _parse(text: str) -> Change:
    name, _, rest = text.partition("=")
    amount, *marks = (part.strip() for part in rest.lower().split(":"))
    mw, given = _number(amount.replace("%", "% "), "a number of MW without separators", text), dict[str, str]()
    for mark in marks:
        key, is_pair, value = (part.strip() for part in mark.partition("="))
        key, value = (key, value) if is_pair else ("season" if mark in SEASONS else "class", mark)
        if key in given or key not in ("season", "class", "derate", "factor"):
            raise InputError(f"The change {text} takes a season, a class, a factor and a derate, each once. {_FORMS}")
        given[key] = value
    kind = resource_class(given["class"]) if "class" in given else None
    if ("class" in given and not kind) or given.get("season", "summer") not in SEASONS:
        raise InputError(f"The change {text} names no class or season, and storage needs its hours. {_FORMS}")
    shares = {
        key: _number(given[key], f"a {key}", text) for key in ("derate", "factor") if given.get(key, "fleet") != "fleet"
    }
    if not (0 <= shares.get("derate", 0) < 1 and 0 <= shares.get("factor", 0) <= 1) or given.get("factor") == "fleet":
        raise InputError(f"A derate or a factor in {text} must be from 0 to 1, or a percentage such as 5%.")
    by_season = {season: mw for season in SEASONS if given.get("season", season) == season}
    factors = {0: shares["factor"]} if "factor" in shares else None
    at_fleet_derate = given.get("derate") == "fleet"
    return Change(text, parse_locality(name), by_season, kind, factors, shares.get("derate"), at_fleet_derate)


def from_events(events: pd.DataFrame) -> list[Change]:
    """Their MW are ICAP. One with no class and no derate takes the fleet's."""
    changes = []
    for row in events.sort_values("first_month", kind="stable").itertuples():
        sign = 1 if row.event in ENTRIES else -1
        derate = None if pd.isna(row.derate) else row.derate
        kind = None if pd.isna(row.resource_class) else row.resource_class
        changes.append(
            Change(
                f"{row.resource}, {row.event}",
                innermost_locality(row.zone),
                {"summer": sign * row.summer_mw, "winter": sign * row.winter_mw},
                kind,
                derate=derate,
                at_fleet_derate=derate is None and kind is None,
                first_month=f"{row.first_month:%Y-%m}",
            )
        )
    return changes


def share_of_season(change: Change, year: CapabilityYear, season: Season) -> float:
    return sum(month >= change.first_month for month in months_of(year, season)) / SEASON_MONTHS


def in_ucap(
    changes: Iterable[Change], curves: Curves, year: CapabilityYear, season: Season
) -> tuple[pd.DataFrame, list[StandIn]]:
    """A row for each change that has MW in the season. One that starts within it counts by its share of the months."""
    rows, stand_ins, missing, known = list[tuple[Any, ...]](), list[StandIn](), [], curves.known
    for change in changes:
        name, kind, share = change.locality, change.resource_class, share_of_season(change, year, season)
        if season not in change.mw or not share:
            continue
        factor = known.factor(year, name, kind) if kind else Figure(1.0)
        if change.factors:
            path = sorted(change.factors)
            factor = Figure(float(np.interp(year.first, path, [change.factors[each] for each in path])))
        derate = known.fleet_derate(year, name, season) if change.at_fleet_derate else Figure(change.derate or 0.0)
        if kind and kind.startswith("storage") and change.derate is None and not change.at_fleet_derate:
            derate = curves.plant_derate(year, name)
        if not factor:
            remedy = "Import it with `capcurve import factors`, or give it as in NYC=100:factor=0.7 or --plant-factor."
            is_class = kind in known.classes or str(kind).startswith("storage_")
            hint = "" if is_class else f" {did_you_mean(str(kind), known.classes)}"
            missing.append((f"The accreditation factor of {kind} for {year}. {remedy}{hint}", name))
        if not derate:
            missing.append((f"The fleet derate of {year}. Import it with `capcurve import facts`.", name))
        if factor and derate:
            mw, has_factor = change.mw[season] * share, bool(kind or change.factors)
            is_icap = has_factor or change.at_fleet_derate or change.derate is not None
            in_icap = (mw, kind, factor.value if has_factor else None, derate.value) if is_icap else [None] * 4
            rows.append((change.name, name, *in_icap, ucap_mw(mw, derate.value, factor.value)))
            stand_ins += [*factor.stand_ins, *derate.stand_ins]
    require_nothing_missing(missing)
    numeric = dict.fromkeys(("icap_mw", "accreditation_factor", "derate", "ucap_mw"), float)
    return pd.DataFrame(rows, columns=_COLUMNS).astype(numeric), stand_ins
