"""Writing a sample: NYISO's files, users' tables and the scenario that names them."""

from __future__ import annotations

import logging
from pathlib import Path

import pandas as pd

from capcurve.config import write_files, writing_into
from capcurve.errors import InputError
from capcurve.model.calendar import CapabilityYear
from capcurve.model.escalation import COMPONENTS
from capcurve.rules.book import RuleBook
from capcurve.sources.files import SYNTHETIC_MARKER
from capcurve.sources.tables.forecast import HENRY_HUB
from capcurve.synthetic import forecast, tables
from capcurve.synthetic.market import market_year
from capcurve.synthetic.nyiso_files import monthly_zips

log = logging.getLogger(__name__)

SCENARIO_FILE = "scenario.toml"


def write_sample(folder: Path, year: CapabilityYear, seed: int) -> Path:
    with writing_into(folder):
        if folder.exists() and any(folder.iterdir()) and not (folder / SYNTHETIC_MARKER).exists():
            raise InputError(f"{folder} is not empty, and synthetic files must not mix with others. Name a new folder.")
    log.info("Writing synthetic market data for %s", year.window())
    marker = b"Everything here was made up by `capcurve sample`. None of it is market data.\n"
    write_files(folder, {SYNTHETIC_MARKER: marker})
    write_files(folder, dict(_files(year, seed)))
    return folder / SCENARIO_FILE


def _made_up(key: str, value: float) -> str:
    return f'{key} = {{ value = {value}, source = "Made up for this sample" }}'


def _files(year: CapabilityYear, seed: int) -> list[tuple[str, bytes]]:
    """The scenario comes last, so that a folder that has one is whole."""
    window, rules = year.window(), RuleBook(year).general()
    markets = [market_year(first, seed) for first in range(window.start.year, window.end.year)]
    daily = pd.concat(market.fuel for market in markets).round(3).rename_axis("date")
    fuel = daily.reset_index().melt("date", var_name="hub", value_name="price_usd_per_mmbtu")
    fuel.insert(1, "fuel", fuel["hub"].eq("oil").map({True: "oil", False: "gas"}))
    events = tables.events(window, seed)
    icap = tables.available_icap(window, events, seed)
    events = events[events["first_month"] >= pd.Timestamp(window.start)]
    indices = [tables.index_series(rules[f"{name}_series"], step, window, seed) for name, step in COMPONENTS.items()]
    own = {
        "fuel": fuel.replace({"hub": {"oil": "New York Harbor"}}),
        "emissions": tables.co2_prices(window, seed),
        "icap": icap.assign(month=icap["month"].dt.strftime("%Y-%m")),
        "events": events.assign(first_month=events["first_month"].dt.strftime("%Y-%m")),
        "auction": tables.spot_prices(icap),
        "indices": pd.concat([*indices, forecast.inflation_survey(rules["forecast.inflation_series"], window, seed)]),
        "load": pd.concat(market.load_mw for market in markets).round(1).reset_index(),
        "futures": forecast.gas_futures(daily[HENRY_HUB]),
        "peaks": forecast.peak_forecasts(window),
        "resources": forecast.resources(year),
    }
    scenario = [
        f"# Synthetic inputs for {year}. Run: capcurve update {year} --scenario {SCENARIO_FILE}",
        f'name = "Synthetic sample, seed {seed}"',
        "synthetic = true",
        'source = "."',
        *(f'\n[[inputs]]\nkind = "{kind}"\npath = "{kind}.csv"' for kind in own),
    ]
    for locality, share in forecast.REQUIREMENT_SHARES.items():
        scenario += [f"\n[rules.locality.{locality}.forecast]", _made_up("requirement_share", share)]
    return [
        *(file for market in markets for file in monthly_zips(market)),
        *(
            (f"{kind}.csv", rows.assign(synthetic="true").to_csv(index=False, lineterminator="\n").encode())
            for kind, rows in own.items()
        ),
        (SCENARIO_FILE, "\n".join([*scenario, ""]).encode()),
    ]
