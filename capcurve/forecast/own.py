"""A user's own forecast of prices, in place of the model's paths."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import pandas as pd

from capcurve.config import read_bytes
from capcurve.contracts import INTERVAL_TABLES
from capcurve.forecast.as_of import AsOf
from capcurve.forecast.drivers import monthly_gas
from capcurve.forecast.prices import OwnPrices
from capcurve.forecast.request import EstimateRequest
from capcurve.model.calendar import Window, clock_time
from capcurve.sources.file_tables import FileTables, hourly_rows, read_files
from capcurve.store.raw import describe_source
from capcurve.update.inputs.gather import PlantPrices, plant_prices
from capcurve.update.inputs.provenance import OwnFile, Provenance, substituted, total, warned

_YOURS = "your forecast of"


def own_forecast(
    store: AsOf, request: EstimateRequest, actual: Mapping[str, PlantPrices], ahead: Window
) -> tuple[dict[str, OwnPrices], Provenance]:
    """The prices of the scenario's files marked `forecast`. Fuels and allowances that they lack are left out."""
    (tables, provenance), gaps = _tables(request), request.scenario.gaps
    fuels, pollutants = set(tables.read("fuel_prices")["fuel"]), set(tables.read("emission_prices")["pollutant"])
    plans = []
    for plan, net_eas in request.dispatched:
        hubs = {fuel: hub for fuel, hub in net_eas.prices.hubs.items() if fuel in fuels}
        ages = {name: days for name, days in net_eas.prices.allowance_max_age_days.items() if name in pollutants}
        prices = replace(net_eas.prices, hubs=hubs, allowance_max_age_days=ages)
        plans.append(replace(plan, net_eas=replace(net_eas, prices=prices)))
    own, origin = plant_prices(tables, ahead.hours(), plans, gaps)
    remedy = "Add those hours to a file marked `forecast = true`, or name a fill under [gaps.{}]."
    needs = tuple(replace(n, subject=f"{_YOURS} {n.subject}", remedy=remedy.format(n.gap_series)) for n in origin.needs)
    notes = [
        s.model_copy(update={"subject": f"{_YOURS} {s.subject}"})
        for s in origin.substitutions
        if s.code != "estimated_factors"
    ]
    # Its rows are checked apart from the store's, and belong to no file of the store.
    provenance += Provenance(suites=tuple(replace(origin, needs=needs).all_suites()), substitutions=tuple(notes))
    provenance += substituted(
        "own_prices", "prices", f"From {ahead.start} they are the scenario's own forecast, which has no range."
    )
    found = {}
    for plan, net_eas in request.dispatched:
        name, gas = plan.locality, None
        if "gas" in net_eas.plant.fuels and "gas" not in fuels:
            hub, past = net_eas.prices.hubs["gas"] or "", actual[name].hourly["gas_usd_per_mmbtu"]
            gas, of_gas = monthly_gas(store, hub, past, ahead, net_eas.prices.fuel_max_days_covered, gaps)
            detail = "The scenario forecasts none, so each day has its month's futures price."
            provenance += of_gas + substituted("monthly_gas", "gas", detail)
        found[name] = OwnPrices(own[name], gas)
    return found, provenance


def _tables(request: EstimateRequest) -> tuple[FileTables, Provenance]:
    tables, files, notes = FileTables(), [], list[str]()
    for item in request.scenario.forecast_inputs:
        path = Path(item.path)
        data = read_bytes(path)
        source = describe_source(item.kind, path, data, item.options, synthetic=request.scenario.synthetic)
        files.append(OwnFile(source, data, item.confidential))
        tables.add(_with_hours(read_files(item.kind, [path], item.options, notes)))
    tables.require_agreement("The files marked `forecast = true`")
    return tables, Provenance(own_files=tuple(files)) + total(warned("reading", "prices", text) for text in notes)


def _with_hours(read: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """Real-time intervals also give their hours, as they do in a store."""
    for hourly, finer in INTERVAL_TABLES.items():
        if finer in read:
            held = read.get(hourly)
            given = {} if held is None else {hourly: held[held["market"] == "real_time"]}
            real_time = hourly_rows({finer: read[finer], **given}, hourly)
            clock = clock_time(real_time["interval_start_utc"])
            real_time = real_time.assign(market="real_time", hour_beginning=clock.hour, from_intervals=True)
            read[hourly] = real_time if held is None else pd.concat([held[held["market"] != "real_time"], real_time])
    return read
