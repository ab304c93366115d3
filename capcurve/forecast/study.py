"""A forecast's estimates, as one study for the gate and the store."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import asdict

import pandas as pd

from capcurve.checks.forecast import supply_suite
from capcurve.checks.results import computed_suite
from capcurve.errors import Finding
from capcurve.forecast.estimates import LocalityForecast
from capcurve.forecast.gather import ForecastInputs
from capcurve.forecast.request import EstimateRequest
from capcurve.forecast.spot import Spot
from capcurve.forecast.tables import curve_rows
from capcurve.model.calendar import CapabilityYear
from capcurve.report.forecast import ForecastContent, readable_files
from capcurve.results import DataWindow, Forecast, ForecastYear
from capcurve.store.reader import Store
from capcurve.update import record
from capcurve.update.inputs.provenance import Provenance


def draft_forecast(
    store: Store,
    request: EstimateRequest,
    known: ForecastInputs,
    estimates: Mapping[str, LocalityForecast],
    refusals: Mapping[str, str],
) -> tuple[Forecast, record.Draft]:
    pieces, warnings = _pieces(estimates), [warning for each in estimates.values() for warning in each.warnings]
    spot_tables: Mapping[str, pd.DataFrame] = {}
    if known.supply and len(known.supply.resources):
        spot = Spot(request.years, known.supply, known.inflation or 0.0, estimates)
        spot_tables, warnings = spot.tables, warnings + spot.warnings
    provenance = known.provenance + Provenance(rules=request.rules, warnings=(*warnings, *request.unused_rules()))
    basis = record.basis_fields(store.catalog, provenance, synthetic=request.scenario.synthetic, can_be_complete=False)

    def year_of(year: CapabilityYear) -> ForecastYear:
        window, found = year.window(), {name: each.years[year] for name, each in estimates.items()}
        actual_share = ((known.through - window.start).days + 1) / ((window.end - window.start).days + 1)
        return ForecastYear(
            id="",
            capability_year=str(year),
            basis=basis["basis"],
            window=DataWindow(start=window.start, end=window.end),
            actual_share=min(max(actual_share, 0.0), 1.0),
            localities={name: each.central for name, each in found.items()},
            anchored={name: each.anchored for name, each in found.items() if each.anchored},
        )

    forecast = Forecast(
        id="",
        kind=request.kind,
        title=request.title,
        class_year=request.class_year,
        as_of=request.as_of,
        actual_through=known.through,
        rules_year=str(request.year),
        inflation=known.inflation,
        paths=max((len(each.years[request.years[0]].by_path) for each in estimates.values()), default=0),
        seed=request.seed,
        years=list(map(year_of, request.years)),
        spot_prices=_records(spot_tables.get("forecast_spot_prices")),
        mitigation_tests=_records(spot_tables.get("mitigation_tests")),
        **basis,
    )
    stamp = {"id": record.content_id(forecast.model_dump(mode="json"))}
    forecast = forecast.model_copy(
        update={**stamp, "years": [year.model_copy(update=stamp) for year in forecast.years]}
    )
    pieces |= {name: [rows] for name, rows in {"forecast_curves": curve_rows(forecast), **spot_tables}.items()}
    tables = {name: rows for name, rows in record.stamped(pieces, study_id=forecast.id).items() if len(rows)}

    def files(findings: Sequence[Finding]) -> record.Contents:
        final = forecast.model_copy(update={"warnings": record.all_warnings(provenance.warnings, findings)})
        return readable_files(ForecastContent(final, tables, pd.DataFrame(map(asdict, findings))))

    suites = [computed_suite(request.localities, refusals), *(s for each in estimates.values() for s in each.suites)]
    suites += [supply_suite(tables["forecast_spot_prices"])] if "forecast_spot_prices" in tables else []
    entry = {"title": forecast.title}
    return forecast, record.Draft(
        request.kind, forecast.id, forecast.basis, None, tables, suites, files, provenance, entry
    )


def _pieces(estimates: Mapping[str, LocalityForecast]) -> dict[str, list[pd.DataFrame]]:
    pieces: dict[str, list[pd.DataFrame]] = {}
    for name, found in estimates.items():
        by_path = pd.DataFrame(
            {"capability_year": str(year), "path": number, "net_eas_usd_per_kw_year": curve.net_eas_usd_per_kw_year}
            for year, estimate in found.years.items()
            for number, curve in enumerate(estimate.by_path, 1)
        )
        for table, rows in {**found.tables, "forecast_net_eas_paths": by_path}.items():
            pieces.setdefault(table, []).append(rows.assign(locality=name, zone=found.zone))
    return pieces


def _records(rows: pd.DataFrame | None) -> list[dict[str, object]]:
    if rows is None or rows.empty:
        return []
    rows = rows.assign(**{name: rows[name].dt.strftime("%Y-%m-%d") for name in rows.select_dtypes("datetime")})
    records: list[dict[str, object]] = rows.astype(object).where(rows.notna(), None).to_dict("records")
    return records
