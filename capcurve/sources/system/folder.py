"""A power system from its folder of tables."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import date
from difflib import get_close_matches
from pathlib import Path
from typing import Literal

import pandas as pd
from pydantic import Field

from capcurve.config import read_bytes, read_toml, validated
from capcurve.errors import InputError, did_you_mean
from capcurve.model.base import Number, Parameters
from capcurve.model.reliability.kernel import HOURS_PER_DAY
from capcurve.model.reliability.system import (
    DEFAULT_FIRST_DAY,
    LevelSettings,
    LoadLevel,
    StorageWindow,
    System,
    no_rows,
)
from capcurve.rules.read_options import ReadOptions
from capcurve.sources.system.columns import Columns
from capcurve.sources.system.hourly import HOUR, Hourly, read_load, read_shapes
from capcurve.sources.system.tables import PRICE, READERS, read_offers, with_table

SETTINGS_FILE, PRICING_FILE = "system.toml", "pricing.toml"
_TABLES = ("load", "shapes", *READERS, "offers")
_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xls", ".ods", ".parquet")
_NO_OFFERS = b"name,area,offered_mw,price_usd_per_kw_month\n"


class _Settings(Parameters):
    title: str = ""
    basis: Literal["complete", "illustrative", "synthetic"] = "illustrative"
    assumptions: list[str] = Field(default_factory=list)
    first_day: date | None = None
    external: list[str] = Field(default_factory=list)
    adjustments_mw: dict[str, Number] = Field(default_factory=dict)
    load_levels: list[LevelSettings] = Field(default_factory=list)
    storage_before: str = ""
    storage_window: StorageWindow = Field(default_factory=StorageWindow)


@dataclass(frozen=True)
class SystemFolder:
    """`files` are the bytes that were read, by file name."""

    system: System
    offers: pd.DataFrame
    title: str
    basis: str
    assumptions: list[str]
    notes: list[str]
    files: dict[str, bytes]


def read_system(folder: Path, options: ReadOptions | None = None) -> SystemFolder:
    notes: list[str] = []
    paths, where, options = _table_paths(folder, notes), folder / SETTINGS_FILE, options or ReadOptions()
    settings = validated(_Settings, read_toml(where) if where.exists() else {}, str(where))
    files = {path.name: read_bytes(path) for path in (*paths.values(), where) if path.exists()}
    anchors = {"load": HOUR, "shapes": HOUR, "offers": PRICE} | {name: anchor for name, (_, anchor) in READERS.items()}
    tables = {name: Columns.open(str(path), files[path.name], options, anchors[name]) for name, path in paths.items()}

    first_day = settings.first_day or DEFAULT_FIRST_DAY
    system = _with_settings(read_load(tables["load"], first_day, notes), first_day, settings, str(where))
    if "shapes" in tables:
        shapes = read_shapes(tables["shapes"], system.hours, first_day, notes)
        system = replace(system, shapes=shapes.rows, shape_years=shapes.years)
    for name in READERS:
        system = with_table(system, name, tables[name], notes) if name in tables else system
    require_step(system.storage_before, system.steps, str(where))
    notes += unpaired_years(system, str(paths.get("shapes")))
    offers = read_offers(tables.get("offers") or Columns.open("offers", _NO_OFFERS, options, PRICE), system, notes)

    supplied = {*system.units["area"], *system.storage["area"], *system.interfaces["to_area"]}
    if cut_off := [area for area in system.internal if area not in supplied]:
        raise InputError(
            f"{paths['load']}: no unit or interface serves '{cut_off[0]}'. Remove the column if it is not an area's "
            "load, or add what serves it."
        )
    if system.hours % HOURS_PER_DAY:
        notes.append(f"{paths['load']}: its {system.hours:,} hours are not whole days, so the last day is short.")
    basis = "synthetic" if any(columns.table.is_synthetic for columns in tables.values()) else settings.basis
    title = settings.title or folder.resolve().name
    return SystemFolder(system, offers, title, basis, settings.assumptions, notes, files)


def _table_paths(folder: Path, notes: list[str]) -> dict[str, Path]:
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder. Name one like data/examples/system.")
    paths: dict[str, Path] = {}
    for path in sorted(folder.iterdir()):
        name = path.stem.lower()
        if (
            path.suffix.lower() == ".toml"
            and path.name != SETTINGS_FILE
            and get_close_matches(name, ["system"], 1, 0.8)
        ):
            raise InputError(f"{path} would not be read. Name it {SETTINGS_FILE}, or move it out of the folder.")
        if path.suffix.lower() not in _SUFFIXES and name.split(".")[0] in _TABLES and path.suffix != ".bak":
            raise InputError(f"{path} would not be read. Save it as CSV or .xlsx, or move it out of the folder.")
        if path.suffix.lower() not in _SUFFIXES or name.startswith((".", "~$")):
            continue
        if name in paths:
            raise InputError(f"{folder} has both {paths[name].name} and {path.name}. Remove one.")
        if name in _TABLES:
            paths[name] = path
        elif near := get_close_matches(name, _TABLES, 1, 0.85):
            raise InputError(f"{path} would not be read. Name it {near[0]}{path.suffix}, or move it out of the folder.")
        elif name != "readme":
            notes.append(f"{path} is not read. A system's tables are {', '.join(_TABLES)}.")
    for name in ("load", "units"):
        if name not in paths:
            raise InputError(f"{folder} has no {name}.csv. Add one like that in data/examples/system.")
    return paths


def require_areas(names: Iterable[str], known: list[str], where: str) -> None:
    for name in names:
        if name not in known:
            raise InputError(f"{where}: '{name}' is not one of the areas. {did_you_mean(name, known)}")


def require_step(name: str, steps: list[str], where: str) -> None:
    if name and name not in steps:
        remedy = did_you_mean(name, steps) if steps else "There are none, so remove the line."
        raise InputError(f"{where}, storage_before: '{name}' is not one of the emergency steps. {remedy}")


def unpaired_years(system: System, shapes_file: str) -> list[str]:
    if not system.load_years or not system.shape_years or system.shapes_follow_load:
        return []
    lacking = ", ".join(str(year) for year in system.load_years if year not in system.shape_years)
    return [f"{shapes_file} lacks the load's {lacking}, so any year of shapes goes with any year of load."]


def load_levels(declared: list[LevelSettings], areas: list[str], where: str) -> tuple[LoadLevel, ...]:
    total = sum(level.probability for level in declared)
    if declared and abs(total - 1) > 1e-6:
        raise InputError(f"{where}: the probabilities of load_levels add up to {total:.6g}. Make them add up to 1.")
    for level in declared:
        require_areas(level.areas, areas, f"{where}, load_levels")
        if not all(0.5 < multiplier < 2 for multiplier in level.areas.values()):
            raise InputError(f"{where}, load_levels: a multiplier is not between 0.5 and 2. Write +5% as 1.05.")
    levels = [
        LoadLevel(each.probability, dict.fromkeys(areas, each.multiplier) | each.areas, each.load_year)
        for each in declared
    ]
    return tuple(levels) or (LoadLevel(1.0, {}),)


def _with_settings(load: Hourly, first_day: date, settings: _Settings, where: str) -> System:
    areas = list(load.rows.columns)
    for level in settings.load_levels:
        if level.load_year is not None and level.load_year not in load.years:
            held = f"Its years are {', '.join(map(str, load.years))}." if load.years else "Give it a column 'year'."
            raise InputError(f"{where}, load_levels: the load table has no year {level.load_year}. {held}")
    require_areas(settings.external, areas, f"{where}, external")
    require_areas(settings.adjustments_mw, areas, f"{where}, adjustments_mw")
    if set(settings.external) == set(areas):
        raise InputError(f"{where}: every area is external, so no shortfall would count. Take one off the list.")
    return System(
        load.rows,
        no_rows("units"),
        external=tuple(settings.external),
        adjustments_mw=settings.adjustments_mw,
        load_levels=load_levels(settings.load_levels, areas, where),
        first_day=first_day,
        load_years=load.years,
        storage_before=settings.storage_before,
        storage_window=settings.storage_window,
    )
