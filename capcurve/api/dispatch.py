"""The net EAS calculator: one plant on the prices in the store, or in some files."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from capcurve.api.common import FileOrFrame, FilesOrFrames, as_date, as_inputs
from capcurve.config import PathLike, file_or_keys
from capcurve.contracts import contract
from capcurve.errors import InputError
from capcurve.market.project import YEARS_AVERAGED
from capcurve.model.calendar import HOUR, SEPTEMBER, CapabilityYear, Window, clock_time, hours_between
from capcurve.model.dispatch import net_eas as model
from capcurve.model.dispatch.outcome import MARKETS
from capcurve.model.dispatch.plant import Plant
from capcurve.model.gaps import FILLS_BY_SERIES
from capcurve.model.loe_af import factor_table, hourly_factors
from capcurve.model.places import parse_zone
from capcurve.results import Note, note
from capcurve.rules.book import RuleBook, Rules, rule_substitutions
from capcurve.rules.read_options import ReadOptions
from capcurve.rules.resets import covered_years
from capcurve.rules.scenario import GapPolicy, require_known_fills
from capcurve.sources.factors import read_factor_files
from capcurve.sources.file_tables import CalculatorFiles, FileTables, Input, hourly_rows
from capcurve.sources.frames import FrameFile, frame_file
from capcurve.store.confidential import confidential_kinds
from capcurve.store.opening import open_store, store_path
from capcurve.store.reader import Store
from capcurve.update.held_years import last_whole_years, with_usual_fills
from capcurve.update.inputs.prices import HourlyPrices, Tables
from capcurve.update.inputs.provenance import Provenance
from capcurve.update.inputs.screening import price_warnings
from capcurve.update.plan import LoeAfPlan, declared_plant, loe_af_plan, plant_from_rules, price_plan

# As a share of all.
_FEW_HOURS = 0.01
_FLAGS = {
    "day_ahead": "--day-ahead",
    "real_time": "--real-time",
    "reserves": "--reserves and --real-time-reserves",
    "fuel": "--fuel, --gas or --oil (with --hub, if they hold several hubs)",
    "emissions": "--emissions",
}
# The arguments that can hold each series.
_ARGUMENTS = {
    "day_ahead_lbmp": ["day_ahead"],
    "real_time_lbmp": ["real_time"],
    "day_ahead_reserve": ["reserves"],
    "real_time_reserve": ["real_time_reserves"],
    "gas": ["gas", "fuel"],
    "oil": ["oil", "fuel"],
    "co2": ["emissions"],
}


def net_eas(
    plant: PathLike | Mapping[str, Any],
    zone: str,
    day_ahead: FilesOrFrames | None = None,
    *,
    real_time: FilesOrFrames | None = None,
    reserves: FilesOrFrames | None = None,
    real_time_reserves: FilesOrFrames | None = None,
    fuel: FilesOrFrames | None = None,
    gas: FilesOrFrames | None = None,
    oil: FilesOrFrames | None = None,
    emissions: FilesOrFrames | None = None,
    hub: str | None = None,
    loe_af: FileOrFrame | None = None,
    start: date | str | None = None,
    end: date | str | None = None,
    first_month: int = SEPTEMBER,
    fills: Mapping[str, Sequence[str] | str] | None = None,
    options: ReadOptions | None = None,
    file_options: Mapping[str, ReadOptions] | None = None,
    store: PathLike | None = None,
) -> model.NetEas:
    """What a plant earns over the hours of `day_ahead`, or over the days from `start` to `end`.

    Without files it reads the store, by default its last three whole years, and fills short gaps with a warning.

    `plant` is a TOML file like data/examples/turbine.toml, its keys, or a capability year for that year's plant.
    `loe_af` is a table of factors, or a capability year for that year's table. A gap is refused unless `fills`
    names a fill for its series, as in {"real_time": "day_ahead"}. Years begin in `first_month`.
    `file_options` aims options at the files of one argument, such as "gas", or at one file by its name.
    """
    zone, notes = parse_zone(zone), list[str]()
    reader = CalculatorFiles((options or ReadOptions()).model_copy(update={"zone": None}), file_options)
    if not 1 <= first_month <= 12:
        raise InputError(f"The first month of a year must be from 1 to 12, not {first_month}.")
    gaps = {
        name: GapPolicy(fill=f if isinstance(f, str) else list(f), max_share=1.0) for name, f in (fills or {}).items()
    }
    require_known_fills(gaps, "--fill")
    chosen = chosen_plant(plant, zone, notes)

    arguments = {
        "day_ahead": day_ahead,
        "real_time": real_time,
        "reserves": reserves,
        "real_time_reserves": real_time_reserves,
        "fuel": fuel,
        "gas": gas,
        "oil": oil,
        "emissions": emissions,
    }
    files = {name: as_inputs(given) for name, given in arguments.items()}
    days = as_date(start, "start"), as_date(end, "end")
    if files["day_ahead"]:
        tables, markets = _read(reader, files, zone, hub)
        _refuse_cheap_oil(tables.read("fuel_prices"))
        notes += [*reader.warnings(), *_ignored(chosen, tables, markets)]
        hours = _hours(tables.read("lbmp_hourly", None, [zone]), zone, *days)
        prices, intervals, _ = _prices(tables, hours, zone, chosen, hub, gaps, markets, files, notes)
    elif any(files.values()):
        raise InputError("Files go with --day-ahead. Give that too, or leave them all out to read the store.")
    else:
        opened = open_store(store_path(store))
        hours = _held_days(opened, zone, first_month, *days).hours()
        prices, intervals, _ = _stored_prices(opened, hours, zone, chosen, hub, gaps, notes)
    conventions = RuleBook(covered_years()[-1]).for_zone(zone)
    source = frame_file(loe_af) if isinstance(loe_af, pd.DataFrame | pd.Series) else loe_af
    if source:
        prices["loe_af"] = _factors(source, conventions, zone, hours, notes)
    return replace(
        model.net_eas(chosen, prices, intervals, first_month=first_month), warnings=tuple(dict.fromkeys(notes))
    )


def past_years(store: Store | None, plant: Plant, zone: str) -> tuple[pd.DataFrame, list[Note]]:
    """A project's revenue in the store's last whole years: calendar years, if it holds any."""
    notes, past = list[str](), pd.DataFrame(columns=["year", "middle", "net_revenue_usd_per_kw"])
    why = f"no whole year of zone {zone}'s prices is held. Run `capcurve backfill`"
    for first_month in (1, SEPTEMBER, *range(2, 13)) if store else ():
        assert store is not None
        if days := last_whole_years(store, zone, first_month, YEARS_AVERAGED):
            try:
                prices, intervals, is_whole = _stored_prices(store, days.hours(), zone, plant, None, {}, notes)
            except InputError:
                why = f"some of its prices are not held. `capcurve net-eas --first-month {first_month}` says which"
                break
            years = model.net_eas(plant, prices, intervals, first_month=first_month).years
            starts = days.start.year + np.arange(len(years))
            past = years[["net_revenue_usd_per_kw"]].assign(middle=starts + (first_month + 5) / 12)
            past.insert(0, "year", starts.astype(str) if first_month == 1 else years["model_year"])
            return past, [
                note("dispatch" if is_whole else "dispatch_stand_in", "plant", text) for text in dict.fromkeys(notes)
            ]
    return past, [note("no_prices", "plant", f"Energy and reserve revenue is left out: {why}.")]


def _held_days(store: Store, zone: str, first_month: int, start: date | None, end: date | None) -> Window:
    held = None if start and end else last_whole_years(store, zone, first_month, YEARS_AVERAGED)
    start, end = start or (held.start if held else None), end or (held.end if held else None)
    if not (start and end):
        raise InputError(
            f"The store holds no whole year of zone {zone}'s prices from month {first_month}. Give --start and --end, "
            "or --first-month, or run `capcurve backfill`."
        )
    if end < start:
        raise InputError(f"There are no hours from {start} to {end}. Check --start and --end.")
    return Window(start, end)


def _stored_prices(
    store: Store,
    hours: pd.DatetimeIndex,
    zone: str,
    plant: Plant,
    hub: str | None,
    gaps: dict[str, GapPolicy],
    notes: list[str],
) -> tuple[pd.DataFrame, pd.DataFrame | None, bool]:
    """And whether they are the market's own, but for a few hours. `notes` gains the marks of the files behind them."""
    markets = {"prices": list(MARKETS), "reserves": list(MARKETS)}
    prices, intervals, origin = _prices(store, hours, zone, plant, hub, with_usual_fills(gaps), markets, {}, notes)
    sources = [store.catalog.sources[each] for each in origin.source_ids]
    marks = [f"Some {each.kind} are a stand-in: {each.stand_in}" for each in sources if each.stand_in]
    is_whole = not marks and prices.filter(like="_fill").notna().mean().max() < _FEW_HOURS
    marks += [f"It rests on confidential {kind}." for kind in confidential_kinds(store.catalog, origin.source_ids)]
    if store.catalog.kind == "synthetic":
        marks.insert(0, "The store is synthetic, so these are not market figures.")
    notes[:0] = marks
    return prices, intervals, bool(is_whole)


def _read(
    reader: CalculatorFiles, files: Mapping[str, Sequence[Input]], zone: str, hub: str | None
) -> tuple[FileTables, dict[str, list[str]]]:
    """The files' tables, and the markets for which prices and reserves were given."""
    tables, markets = FileTables(), {"prices": list[str](), "reserves": list[str]()}
    for kind, market, argument in (
        ("prices", "day_ahead", "day_ahead"),
        ("prices", "real_time", "real_time"),
        ("reserves", "day_ahead", "reserves"),
        ("reserves", "real_time", "real_time_reserves"),
    ):
        if files[argument]:
            hourly = "lbmp_hourly" if kind == "prices" else "reserve_prices_hourly"
            read = reader.read(kind, files[argument], argument, market=market, zone=zone)
            tables.add({**read, hourly: hourly_rows(read, hourly).assign(market=market)})
            markets[kind].append(market)
    tables.add(reader.read("fuel", files["fuel"], "fuel"))
    tables.add(reader.read("fuel", files["gas"], "gas", fuel="gas", unit="usd_per_mmbtu", hub=hub))
    tables.add(reader.read("fuel", files["oil"], "oil", fuel="oil"))
    tables.add(reader.read("emissions", files["emissions"], "emissions", pollutant="co2"))
    return tables, markets


def _year_rules(name: PathLike, zone: str) -> Rules | None:
    is_year = str(name)[:4].isdigit() and not Path(name).suffix and not Path(name).is_file()
    return RuleBook(CapabilityYear.parse(str(name))).for_zone(zone) if is_year else None


def chosen_plant(plant: PathLike | Mapping[str, Any], zone: str, notes: list[str]) -> Plant:
    rules = None if isinstance(plant, Mapping) else _year_rules(plant, zone)
    if rules is None:
        return declared_plant(*file_or_keys(plant, "The plant"))
    found, cited = plant_from_rules(rules)
    if found is None:
        raise InputError(f"The {plant} rules lack {', '.join(cited.missing)} for zone {zone}. Give a plant file.")
    notes += [f"{s.subject}: {s.detail}" for s in rule_substitutions(cited.rules)]
    return found


def _refuse_cheap_oil(fuel: pd.DataFrame) -> None:
    """No gate runs here, and a plant would run flat out on oil whose gallons were taken for barrels."""
    (limit,) = (r for r in contract("fuel_prices").ranges if r.where == {"fuel": "oil"} and not r.median)
    if len(cheap := limit.rows(fuel)[lambda rows: rows[limit.column] < limit.min]):
        day, price = cheap["price_date"].iloc[0], cheap[limit.column].iloc[0]
        raise InputError(f"Oil on {day:%Y-%m-%d} comes to ${price:.2f}/MMBtu, which is too low. {limit.remedy}")


def _ignored(plant: Plant, tables: FileTables, markets: dict[str, list[str]]) -> list[str]:
    notes = []
    if plant.fuels == ("gas",) and (tables.read("fuel_prices")["fuel"] == "oil").any():
        notes.append("Oil prices are not used: the plant does not have `dual_fuel = true`.")
    if not plant.pollutants and len(tables.read("emission_prices")):
        notes.append("Allowance prices are not used: the plant has no emission rate, such as gas_co2_lb_per_mmbtu.")
    if "real_time" in markets["prices"] and markets["reserves"] == ["day_ahead"]:
        notes.append("No real-time reserve prices were given, so they count as zero.")
    if "real_time" not in markets["prices"] and "real_time" in markets["reserves"]:
        notes.append("Real-time reserve prices are not used without real-time energy prices.")
    return notes


def _hours(prices: pd.DataFrame, zone: str, start: date | None, end: date | None) -> pd.DatetimeIndex:
    held = prices.loc[prices["market"] == "day_ahead", "interval_start_utc"]
    if held.empty:
        raise InputError(f"The day-ahead files have no prices for zone {zone}. Check --zone and the files.")
    clock = clock_time(held)
    days = Window(start or clock.min().date(), end or clock.max().date())
    if days.end < days.start:
        raise InputError(f"There are no hours from {days}. Check --start and --end.")
    whole_days = days.hours()
    return hours_between(whole_days[0] if start else held.min(), (whole_days[-1] if end else held.max()) + HOUR)


def _prices(
    tables: Tables,
    hours: pd.DatetimeIndex,
    zone: str,
    plant: Plant,
    hub: str | None,
    gaps: dict[str, GapPolicy],
    markets: dict[str, list[str]],
    files: Mapping[str, Sequence[Input]],
    notes: list[str],
) -> tuple[pd.DataFrame, pd.DataFrame | None, Provenance]:
    plan = price_plan(RuleBook(covered_years()[-1]).for_zone(zone), plant)
    plan = replace(plan, hubs={name: hub if name == "gas" else None for name in plant.fuels})
    source, intervals = HourlyPrices(tables, hours, [zone], gaps), None
    prices, provenance = source.for_plant(zone, plan, markets["prices"], markets["reserves"])
    problems = [
        f"{need.table_name}, {need.subject}: no price for {need.describe_gaps()}. "
        f"Supply it {f'in {_FLAGS[need.gap_series]}' if files else 'by `capcurve backfill` or `import`'}, narrow "
        "--start and --end, "
        f"or give --fill {need.gap_series}={'|'.join(FILLS_BY_SERIES[need.gap_series])}."
        for need in provenance.needs
        if need.describe_gaps()
    ]
    if problems:
        raise InputError("\n".join(problems))
    if plant.trades_intervals and "real_time" in markets["prices"]:
        intervals, origin = source.intervals(zone, prices, plan.reserve_product)
        provenance += origin
    if not prices.filter(regex="reserve_usd").to_numpy().any():
        notes.append(
            "Reserves are left out, since no prices are held for them. They can be a third of a battery's revenue."
        )
    notes += map(str, provenance.substitutions)
    names = {
        series: [str(file) for name in given for file in files.get(name, [])] for series, given in _ARGUMENTS.items()
    }
    notes += price_warnings(tables, zone, plan, prices, provenance, names)
    return prices, intervals, provenance


def _factors(source: Input, conventions: Rules, zone: str, hours: pd.DatetimeIndex, notes: list[str]) -> Any:
    files: Sequence[Input] = [source]
    peak_hours = conventions.peak_hours()
    if not isinstance(source, FrameFile) and (rules := _year_rules(source, zone)):
        if not isinstance(plan := loe_af_plan(rules, zone), LoeAfPlan):
            raise InputError(f"No LOE-AF table is known for {source}. Give a file of factors.")
        files, peak_hours = plan.files, plan.peak_hours
    factors = factor_table(read_factor_files(files, ReadOptions(), notes), peak_hours)
    return hourly_factors(factors, zone, hours, peak_hours)
