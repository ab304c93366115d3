"""Building a New York system from public tables, and writing it as a folder that a user can edit."""

from __future__ import annotations

import json
import logging
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

from capcurve.config import packaged, read_bytes, read_toml, validated, write_files
from capcurve.errors import InputError
from capcurve.market.resolver import Resolver
from capcurve.model.calendar import SEASONS, CapabilityYear, clock_time, describe_days, hours_between
from capcurve.model.clmp.terms import Design
from capcurve.model.places import LOCALITIES, ZONES, innermost_locality
from capcurve.model.reliability.calibrate import calibrate
from capcurve.model.reliability.case import lay_out
from capcurve.model.reliability.kernel import HOURS_PER_DAY
from capcurve.model.reliability.new_york import Assumptions, new_york_system, with_capability
from capcurve.model.reliability.simulate import Sampling
from capcurve.model.reliability.system import COLUMNS, LoadLevel, StorageWindow, System, ucap_mw
from capcurve.report.reliability import BuiltSystem
from capcurve.rules.read_options import ReadOptions
from capcurve.sources.file_tables import read_files
from capcurve.sources.nyiso.gold_book import read_generators, read_limits
from capcurve.sources.system.capability import read_capability
from capcurve.sources.system.columns import Columns
from capcurve.sources.system.folder import PRICING_FILE, SETTINGS_FILE, load_levels, require_step, unpaired_years
from capcurve.sources.system.hourly import HOUR, read_shapes

log = logging.getLogger(__name__)

# Standard time, so that every day has 24 hours. The assumed shapes are on the same clock.
_CLOCK = "Etc/GMT+5"
_DAYS_TO_MARCH = 59
# Distributed solar is carried at its latest pace for no more years than this.
_SOLAR_YEARS_AHEAD = 5
# No Gold Book's fleet is this many times larger or smaller than another's.
_FLEET_RATIO = 1.5


@dataclass(frozen=True)
class Sources:
    generators: Path
    load: Sequence[Path]
    load_year: int
    limits: Path
    assumptions: Path | None
    shapes: Path | None
    year: CapabilityYear | None
    capability: Path | None


def build(folder: Path, sources: Sources, options: ReadOptions, sampling: Sampling, notes: list[str]) -> BuiltSystem:
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder} is not empty. Name a new or empty folder.")
    path = sources.assumptions or packaged("data") / "system_assumptions.toml"
    assumed = validated(Assumptions, read_toml(path), str(path))
    on_load = _on_load(sources, assumed, path)
    generators = read_generators(
        str(sources.generators), read_bytes(sources.generators), options, assumed.classes, notes
    )
    plain = options.model_copy(update={"sheet": None})
    generators, on_fleet = _later_fleet(generators, sources.capability, assumed, plain, notes)
    limits = read_limits(str(sources.limits), read_bytes(sources.limits), plain, notes)
    require_step(assumed.storage_before, list(assumed.emergency_steps), str(path))
    load_rows = read_files("load", sources.load, plain, notes).get("load_hourly")
    load_mw = _zonal_load(load_rows, sources, sources.load_year, "--load-year")
    levels = load_levels(assumed.load_levels, list(ZONES), str(path))
    levels, years_mw = _level_years(load_rows, sources, levels, len(load_mw), notes)
    first_day, solar_year = date(sources.load_year, 1, 1), sources.year.first if sources.year else None
    system = new_york_system(generators, load_mw, years_mw, first_day, limits, assumed, levels, solar_year)
    system, own_shapes = _with_own_shapes(system, sources.shapes, plain, notes)

    criterion, found_mw = Design().criterion_days_per_year, ucap_mw(system, "summer")
    log.info("Calibrating to %g days a year on %s samples", criterion, f"{sampling.samples:,}")
    shift_mw, lole = calibrate(lay_out(system), sampling, criterion, assumed.own_risk_shares)
    assumptions = [
        on_load,
        f"Outage rates, load uncertainty, wind and solar shapes, neighbors and emergency steps are {assumed.status}: "
        f"{assumed.source}. No unit has maintenance.",
        _on_operation(system),
        *on_fleet,
        f"{shift_mw.sum():+,.0f} MW of firm capacity calibrates it to {criterion:g} days a year "
        f"({sampling.samples:,} samples, seed {sampling.seed}).",
        *(["The offers are made up: what calibration took out, at assumed prices."] if (shift_mw < 0).any() else []),
        *own_shapes,
        f"Generators are from {' and '.join(each.name for each in (sources.generators, sources.capability) if each)}, "
        f"and limits from {sources.limits.name}. Places taken as neighbors: {', '.join(system.external) or 'none'}.",
    ]
    system = replace(system, adjustments_mw=shift_mw.to_dict())
    title = f"New York{f' in {sources.year}' if sources.year else ''}, on the load of {sources.load_year}"
    _write(folder, system, _offers(shift_mw, assumed), title, assumptions, str(sources.year or _posted_year()))
    areas = pd.DataFrame({"peak_mw": system.peak_mw, "ucap_mw": found_mw, "adjustment_mw": shift_mw})
    areas = areas.rename_axis("area").reset_index()
    return BuiltSystem(folder, "illustrative", sampling.samples, sampling.seed, lole, areas, assumptions, title)


def _on_load(sources: Sources, assumed: Assumptions, path: Path) -> str:
    """Also refuses a year whose distributed solar cannot be estimated."""
    year, solar = sources.year, assumed.distributed_solar
    if year is None:
        return (
            f"The load is that of {sources.load_year}, with none of the distributed solar built since. For a later "
            "year, that overstates solar's factor: give --year."
        )
    if solar is None:
        raise InputError(f"{path} has no [distributed_solar], which --year needs. Copy it from the packaged file.")
    if year.first < sources.load_year:
        raise InputError(f"{year} is before the load of {sources.load_year}. Give an earlier --load-year.")
    last = max(solar.rated_mw)
    if year.first > last.year + _SOLAR_YEARS_AHEAD:
        raise InputError(
            f"Distributed solar is known only to {last:%B %Y}, which says too little of {year}. Add your forecast to "
            f"rated_mw in a copy of {path}, and name that with --assumptions."
        )
    how = f"carried on from {last:%B %Y}" if date(year.first, 7, 15) > last else "interpolated"
    return (
        f"The load is that of {sources.load_year} with no growth, lowered to the {solar.in_july_mw(year.first):,.0f} "
        f"MW of distributed solar of {year} ({how}). That solar's hourly output and zones are assumed."
    )


def _later_fleet(
    generators: pd.DataFrame, path: Path | None, assumed: Assumptions, options: ReadOptions, notes: list[str]
) -> tuple[pd.DataFrame, list[str]]:
    """Also returns a line that says what changed."""
    if path is None:
        return generators, []
    if not assumed.capability_types:
        raise InputError("--capability needs [capability_types] in the assumptions. Copy it from the packaged file.")
    capability = read_capability(str(path), read_bytes(path), options, assumed.capability_types, notes)
    if absent := sorted(set(generators["zone"]) - set(capability.index.get_level_values("zone"))):
        raise InputError(f"{path} has no row for zone {', '.join(absent)}. If all there has retired, give a row of 0.")
    for season in SEASONS:
        before_mw, after_mw = generators[f"{season}_mw"].sum(), capability[f"{season}_mw"].sum()
        if not before_mw / _FLEET_RATIO <= after_mw <= before_mw * _FLEET_RATIO:
            raise InputError(
                f"{path} adds up to {after_mw:,.0f} MW in {season}, and the generators to {before_mw:,.0f}. "
                "Give the whole fleet, in MW: a type that is left out is taken to have retired."
            )
    change = f"{generators['summer_mw'].sum():,.0f} to {capability['summer_mw'].sum():,.0f} MW in summer"
    return with_capability(generators, capability, assumed), [f"The fleet is scaled by zone and type from {change}."]


def _zonal_load(rows: pd.DataFrame | None, sources: Sources, year: int, setting: str) -> pd.DataFrame:
    names = ", ".join(map(str, sources.load[:3]))
    if rows is None or year not in (years := clock_time(rows["interval_start_utc"].drop_duplicates()).year):
        held = "none" if rows is None else f"{min(years)} to {max(years)}"
        raise InputError(f"{names}: there is no hourly zonal load for {year}. The years there are {held}.")
    hours = hours_between(pd.Timestamp(year, 1, 1, tz=_CLOCK), pd.Timestamp(year + 1, 1, 1, tz=_CLOCK))
    rows = rows[rows["interval_start_utc"].between(hours[0], hours[-1])]
    load_mw = rows.pivot(index="interval_start_utc", columns="zone", values="load_mw").reindex(hours, columns=ZONES)
    for problem, bad in (("missing", load_mw.isna()), ("negative", load_mw < 0)):
        if bad.any(axis=None):
            days = describe_days(clock_time(hours[bad.any(axis="columns")]).normalize())
            raise InputError(
                f"{names}: load is {problem} in zone {', '.join(bad.columns[bad.any()])} on {days}. "
                f"Correct the file, or choose another {setting}."
            )
    return load_mw.reset_index(drop=True)


def _level_years(
    rows: pd.DataFrame | None, sources: Sources, levels: tuple[LoadLevel, ...], hours: int, notes: list[str]
) -> tuple[tuple[LoadLevel, ...], dict[int, pd.DataFrame]]:
    """The levels, and the load of each year that they name. A year that the user chose must be there."""
    if not any(level.load_year for level in levels):
        return levels, {}
    years = sorted({level.load_year or sources.load_year for level in levels})
    try:
        found = {year: _zonal_load(rows, sources, year, "load_year for that level") for year in years}
    except InputError:
        if sources.assumptions:
            raise
        notes.append(
            f"The load does not hold the whole of {', '.join(map(str, years))}, so every load level has the shape of "
            f"{sources.load_year}. For a shape of its own, add those years or name others in --assumptions."
        )
        return tuple(replace(level, load_year=None) for level in levels), {}
    named = tuple(replace(level, load_year=level.load_year or sources.load_year) for level in levels)
    return named, {year: _of_length(load_mw, hours) for year, load_mw in found.items()}


def _of_length(load_mw: pd.DataFrame, hours: int) -> pd.DataFrame:
    """Without 29 February, or with the 28th twice."""
    leap = _DAYS_TO_MARCH * HOURS_PER_DAY
    return load_mw.take(np.r_[:leap, leap + len(load_mw) - hours : len(load_mw)])


def _with_own_shapes(
    system: System, path: Path | None, options: ReadOptions, notes: list[str]
) -> tuple[System, list[str]]:
    """The user's shapes take the place of the assumed ones of the same names. Also returns a line that says so."""
    if path is None:
        return system, []
    columns = Columns.open(str(path), read_bytes(path), options, HOUR)
    own, years = read_shapes(columns, system.hours, system.first_day, notes)
    if kept := [name for name in system.shapes if name not in own]:
        notes.append(f"{path} has no column {' or '.join(kept)}, so that shape stays as assumed.")
    assumed = pd.concat([system.shapes[kept]] * (len(years) or 1), ignore_index=True)
    system = replace(system, shapes=assumed.join(own), shape_years=years)
    notes += unpaired_years(system, str(path))
    return system, [f"The shapes of {', '.join(own.columns)} are not assumed, but from {path.name}."]


def _on_operation(system: System) -> str:
    order = f"before the step {system.storage_before}" if system.storage_before else "after every emergency step"
    if (window := system.storage_window) != StorageWindow():
        order += f", and only from {window.first_hour}:00 to {window.last_hour + 1}:00 standard time"
    years = ", ".join(map(str, system.load_years))
    return f"Storage is called {order}." + f" The load levels have the hourly shapes of {years}." * bool(years)


def _offers(shift_mw: pd.Series, assumed: Assumptions) -> pd.DataFrame:
    rows = [
        (f"Made-up {zone}{n + 1}", zone, round(-mw / len(prices), 1), price)
        for zone, mw in shift_mw[shift_mw < 0].items()
        for prices in [assumed.offers_usd_per_kw_month.get(innermost_locality(zone), [])]
        for n, price in enumerate(prices)
    ]
    return pd.DataFrame(rows, columns=["name", "area", "offered_mw", "price_usd_per_kw_month"])


def _write(folder: Path, system: System, offers: pd.DataFrame, title: str, assumptions: list[str], year: str) -> None:
    tables = {name: getattr(system, name) for name in COLUMNS} | {"offers": offers}
    hourly = {"load": (system.load_mw, system.load_years), "shapes": (system.shapes, system.shape_years)}
    tables |= {name: _by_hour(rows, years, system.hours) for name, (rows, years) in hourly.items()}
    files = {f"{name}.csv": rows.to_csv(index=False, lineterminator="\n") for name, rows in tables.items() if len(rows)}
    settings = [
        f"title = {_quoted(title)}",
        'basis = "illustrative"',
        "assumptions = [",
        *(f"    {_quoted(line)}," for line in assumptions),
        "]",
        f"first_day = {system.first_day}",
        f"external = [{', '.join(map(_quoted, system.external))}]",
        *[f"storage_before = {_quoted(system.storage_before)}"] * bool(system.storage_before),
        "\n[storage_window]",
        *(f"{name} = {hour}" for name, hour in system.storage_window),
        "\n[adjustments_mw]",
        *(f"{zone} = {mw}" for zone, mw in system.adjustments_mw.items()),
    ]
    for level in system.load_levels:
        multipliers = pd.Series({zone: level.multipliers.get(zone, 1.0) for zone in ZONES})
        usual = multipliers.mode()[0]
        settings += ["\n[[load_levels]]", f"probability = {level.probability}", f"multiplier = {usual}"]
        settings += [f"load_year = {level.load_year}"] * bool(level.load_year)
        settings += [f"areas.{zone} = {own}" for zone, own in multipliers[multipliers != usual].items()]
    files[SETTINGS_FILE] = "\n".join(settings) + "\n"
    files[PRICING_FILE] = f'# Net CONE and the demand curves are those that NYISO posted.\nyear = "{year}"\n'
    # The load comes last: without it the folder is no system, so a write that is cut off cannot be priced.
    write_files(folder, {name: files[name].encode() for name in sorted(files, key=lambda name: name == "load.csv")})


def _by_hour(rows: pd.DataFrame, years: tuple[int, ...], hours: int) -> pd.DataFrame:
    if years:
        rows = rows.set_axis(pd.MultiIndex.from_product([years, range(hours)]))
    return rows.rename_axis(["year", "hour"] if years else "hour").reset_index()


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)


def _posted_year() -> str:
    """The latest whose net CONE and curves are known in every locality."""
    whole = Counter(each.capability_year for each in Resolver(None).postings if each.price("winter", "max_price"))
    return max(year for year, count in whole.items() if count == len(LOCALITIES))
