"""An accreditation run: the classes that a user names, and their factors as `spot` and a scenario take them."""

from __future__ import annotations

import json
import logging
import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from capcurve.errors import InputError, did_you_mean
from capcurve.market.resolver import Resolver
from capcurve.model.calendar import SEASONS, CapabilityYear
from capcurve.model.clmp.terms import Design
from capcurve.model.places import LOCALITIES, ZONES, parse_locality
from capcurve.model.reliability.accreditation import COLUMNS, Classes, carried_factor, factors_with
from capcurve.model.reliability.change import STORAGE, Change, Resource
from capcurve.model.reliability.indices import Estimate
from capcurve.model.reliability.kernel import HOURS_PER_DAY
from capcurve.model.reliability.mri import TOO_FEW, store_like
from capcurve.model.reliability.replay import Replayer
from capcurve.model.reliability.system import System
from capcurve.model.ucap import resource_class
from capcurve.report.accreditation import Accreditation, class_name
from capcurve.report.reliability import METRIC_NAMES, with_error
from capcurve.rules.book import RuleBook

log = logging.getLogger(__name__)

# Assumed: the zone of each locality's reference plant stands for its region.
LOCALITY_AREAS = {"NYCA": "F", "G-J": "G", "NYC": "J", "LI": "K"}
_POSTED_NAMES = {"wind": "land_wind"}
_ADDED = ["addition", "added_mw", "firm_mw_replaced", "firm_mw_replaced_standard_error"]
_FILE_COLUMNS = ["capability_year", "locality", "resource", "duration_hours", "factor", "status", "source"]
_LONGEST_HOURS, _FEW_DAYS = 1_000, 7
# A LOLE is far from the criterion at this many times more or less.
_FAR = 3
# The least that the rule `accreditation_factor` takes.
_LEAST_FACTOR = 0.01
# An estimate that is further from the posted factor says more of the model than of the class.
LARGEST_MISS = 0.10
_PATH_COLUMNS = ["addition", "added_mw", "locality", "area", "posted_factor", "factor", "standard_error"]


@dataclass(frozen=True)
class Addition:
    name: str
    kind: Resource
    added_mw: pd.Series


def storage_class(hours: float) -> Resource:
    if not 0.01 <= hours <= _LONGEST_HOURS:
        raise InputError(f"Storage lasts from 0.01 to {_LONGEST_HOURS:,} hours, not {hours:g}.")
    return store_like("", hours, Design().storage_efficiency)


def kinds_of(system: System, durations_hours: Iterable[float], added: Sequence[Addition]) -> list[Resource]:
    stores = {*map(storage_class, durations_hours), *(each.kind for each in added if each.kind.storage_hours)}
    return [*sorted(stores), *(Resource(shape, "") for shape in system.shapes)]


def area_named(name: str, system: System) -> str:
    known = {area.casefold(): area for area in system.internal}
    if name.strip().casefold() not in known:
        raise InputError(f"'{name}' is not an internal area of the system. {did_you_mean(name, system.internal)}")
    return known[name.strip().casefold()]


def additions(add: Mapping[str, float | Sequence[float]], system: System) -> list[Addition]:
    """A key is a class, `storage_4h` or a shape, with `@AREA` or else spread over the areas by their peaks."""
    found = []
    for key, amounts in add.items():
        name, _, area = (part.strip() for part in key.partition("@"))
        if name.lower() in system.shapes:
            kind = Resource(name.lower(), "")
        elif hours := re.fullmatch(r"storage_([\d.]+)h", resource_class(name) or ""):
            kind = storage_class(float(hours[1]))
        else:
            raise InputError(f"'{name}' is not a class to add. {did_you_mean(name, ['storage_4h', *system.shapes])}")
        peak_mw = system.peak_mw
        shares = pd.Series({area_named(area, system): 1.0}) if area else peak_mw[peak_mw > 0] / peak_mw.sum()
        for mw in sorted(set(amounts)) if isinstance(amounts, Iterable) else [amounts]:
            if not 0 < mw <= peak_mw.sum():
                raise InputError(f"Add more than 0 MW of {name}, and at most the peak load of {peak_mw.sum():,.0f}.")
            found.append(Addition(key, kind, shares * mw))
    return found


def added_factors(replayer: Replayer, at: Change, classes: Classes, added: Sequence[Addition]) -> pd.DataFrame:
    parts = []
    for each in added:
        mw = round(float(each.added_mw.sum()), 6)
        log.info("Adding %s MW of %s", f"{mw:,g}", each.name)
        firm_mw, rows = factors_with(replayer, at, classes, each.kind, each.added_mw)
        rows = rows.assign(**dict(zip(_ADDED, (each.name, mw, firm_mw.mean, firm_mw.standard_error), strict=True)))
        own = (rows["technology"] == each.kind.technology) & (
            rows["duration_hours"].fillna(0) == each.kind.storage_hours
        )
        parts.append(rows.assign(is_added_class=own))
    columns = [*_ADDED, *COLUMNS, "is_added_class"]
    return pd.concat(parts, ignore_index=True)[columns] if parts else pd.DataFrame(columns=columns)


def locality_areas(given: Mapping[str, str], system: System) -> dict[str, str]:
    """The area that stands for each locality: as given, else New York's zone, else an area of that name."""
    is_new_york = set(system.internal) == set(ZONES)
    found = dict(LOCALITY_AREAS) if is_new_york else {name: name for name in LOCALITIES if name in system.internal}
    found |= {parse_locality(name): area_named(area, system) for name, area in given.items()}
    if not found:
        raise InputError(
            f"The system's areas are not New York's zones, so name the one that stands for each locality, such as "
            f"--locality NYCA={system.internal[0]}."
        )
    return {name: found[name] for name in LOCALITIES if name in found}


def plant_hours(year: CapabilityYear, localities: Iterable[str]) -> dict[str, float]:
    """The duration of each locality's reference plant, whose factor puts the curve in UCAP."""
    book, found = RuleBook(year), {}
    for name in localities:
        rules = book.for_zone(book.for_locality(name)["plant_zone"])
        if rules["plant_kind"] != "battery":
            raise InputError(f"The reference plant of {year} is not storage, so no factor here belongs in a scenario.")
        found[name] = float(rules["battery.duration_hours"])
    return found


def by_locality(
    factors: pd.DataFrame, areas: Mapping[str, str], year: CapabilityYear, posted: Resolver
) -> pd.DataFrame:
    """Each locality's estimates, beside the factor of NYISO's that each would replace in `spot`.

    Where the year's own is not known, an earlier year's or a neighbor's stands in. A class that misses in one locality
    is `left_out` in all, since the same model gave the others.
    """
    places = pd.DataFrame({"capability_year": str(year), "locality": list(areas), "area": list(areas.values())})
    rows = places.merge(factors, on="area").rename(columns={"technology": "resource"})
    names = pd.Series(map(resource_class, rows["resource"], rows["duration_hours"].fillna(0))).fillna("")
    known = [posted.factor(year, locality, name) for locality, name in zip(rows["locality"], names, strict=True)]
    rows["resource"] = rows["resource"].replace(_POSTED_NAMES)
    rows["posted_factor"] = [each.value if each else math.nan for each in known]
    rows["posted_stands_in"] = [bool(each and each.stand_ins) for each in known]
    misses = (rows["factor"] - rows["posted_factor"]).abs() > LARGEST_MISS
    return rows.assign(left_out=names.isin(names[misses]))


def factor_paths(added: pd.DataFrame, localities: pd.DataFrame) -> pd.DataFrame:
    """For each addition and locality, the added class's posted factor times the decline that the model gives it."""
    if added.empty or localities.empty:
        return pd.DataFrame(columns=_PATH_COLUMNS)
    own = added[added["is_added_class"]]
    own = own.assign(resource=own["technology"].replace(_POSTED_NAMES))
    key, rows = ["area", "resource", "duration_hours"], []
    for r in own.merge(localities.dropna(subset="posted_factor"), on=key, suffixes=("", "_before")).itertuples():
        before, after = Estimate(r.factor_before, r.standard_error_before), Estimate(r.factor, r.standard_error)
        found = carried_factor(r.posted_factor, before, after)
        rows.append((r.addition, r.added_mw, r.locality, r.area, r.posted_factor, found.mean, found.standard_error))
    return pd.DataFrame(rows, columns=_PATH_COLUMNS)


def _source(found: Accreditation, area: str, factor: float, standard_error: float) -> str:
    return (
        f"capcurve's estimate, not NYISO's: {with_error(factor, standard_error)} in area {area} of the {found.basis} "
        f"system '{found.title}', by {METRIC_NAMES[found.metric]}, {found.samples:,} samples, seed {found.seed}"
    )


def factors_file(found: Accreditation) -> bytes | None:
    """For `spot --factors`; None if every class is left out. Noise can take an estimate past 0 or 1, so it is cut."""
    rows = found.localities.dropna(subset="factor")
    if rows.empty:
        raise InputError("No locality has a factor, so there is nothing to write. Use more samples.")
    rows = rows[~rows["left_out"]]
    if rows.empty:
        return None
    sources = [_source(found, r.area, r.factor, r.standard_error) for r in rows.itertuples()]
    rows = rows.assign(factor=rows["factor"].clip(0, 1).round(4), status="estimate", source=sources)
    text: str = rows[_FILE_COLUMNS].to_csv(index=False, lineterminator="\n", float_format="%g")
    return text.encode()


def scenario_file(found: Accreditation, hours: Mapping[str, float]) -> bytes:
    lines = []
    for row in found.localities.itertuples():
        if row.resource != STORAGE or row.duration_hours != hours[row.locality]:
            continue
        if row.left_out:
            lines.append(f"\n# {row.locality} keeps NYISO's factor, which the model misses for this plant.")
            continue
        if math.isnan(row.factor) or row.factor < _LEAST_FACTOR:
            raise InputError(
                f"{row.duration_hours:g}-hour storage has no factor above {_LEAST_FACTOR:.0%} in {row.area}, so "
                f"{row.locality} would have no UCAP price. Use more samples, or another area for that locality."
            )
        source = json.dumps(_source(found, row.area, row.factor, row.standard_error), ensure_ascii=False)
        lines += [
            f"\n# The reference plant of {row.capability_year}: {row.duration_hours:g}-hour storage.",
            f"[rules.locality.{row.locality}]",
            f'accreditation_factor = {{ value = {min(row.factor, 1):.4f}, status = "assumed", source = {source} }}',
        ]
    return "\n".join(["# Use this as a scenario, or copy its tables into one.", *lines, ""]).encode()


def cautions(found: Accreditation, system: System, *, given_lole: bool) -> Iterator[str]:
    rows, lole, criterion = found.factors, found.lole_days_per_year.mean, Design().criterion_days_per_year
    if found.localities.size:
        yield from _on_posted(found)
    if thin := ", ".join(rows.loc[rows["status"] == TOO_FEW, "area"].unique()):
        yield f"There are too few shortfalls for a factor in {thin}. Use more samples, or a larger --step-mw."
    if not given_lole and not criterion / _FAR <= lole <= criterion * _FAR:
        yield (
            f"The system's LOLE is {lole:.2g} days a year, and factors change with it. For those at the criterion, "
            f"give --at-lole {criterion:g}."
        )
    if found.step_mw > 0.05 * system.peak_mw.sum():
        yield f"A step of {found.step_mw:g} MW is not marginal in this system. Give a smaller --step-mw."
    if alike := " and ".join(name for name, output in system.shapes.items() if _days_are_alike(output)):
        yield f"Every day of a season has the same {alike}, so those factors say little. Give real hourly shapes."


def _on_posted(found: Accreditation) -> Iterator[str]:
    rows = found.localities.assign(miss=found.localities["factor"] - found.localities["posted_factor"])
    missed = rows[rows["miss"].abs() > LARGEST_MISS].sort_values("miss", key=abs, ascending=False)
    worst = [
        f"{class_name(r.resource, r.duration_hours)} ({100 * r.miss:+.1f} in {r.locality})"
        for r in missed.drop_duplicates(["resource", "duration_hours"]).itertuples()
    ]
    if worst:
        yield (
            f"The model misses NYISO's factor by more than {100 * LARGEST_MISS:g} points for {', '.join(worst)}. "
            "No such class is written to a file, in any locality."
        )
    if rows["posted_stands_in"].any():
        yield (
            f"Some factors are not known for {rows['capability_year'].iloc[0]}, so the estimates are held against the "
            "nearest that are, as `spot` would use them."
        )


def _days_are_alike(output: pd.Series) -> bool:
    days = output.to_numpy()[: len(output) // HOURS_PER_DAY * HOURS_PER_DAY].reshape(-1, HOURS_PER_DAY)
    return len(days) > _FEW_DAYS and len(np.unique(days, axis=0)) <= len(SEASONS)
