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
from capcurve.market.curves import Curves, OwnCurves
from capcurve.market.figures import StandIn, substitutions
from capcurve.market.postings import held_postings
from capcurve.market.resolver import Resolver
from capcurve.model.calendar import SEASONS, CapabilityYear, Season
from capcurve.report.forecast import ForecastContent, readable_files
from capcurve.results import DataWindow, Estimate, Forecast, ForecastYear, Posting, note
from capcurve.store.confidential import confidential_sources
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
    in_ucap, postings = dict[str, dict[Season, float]](), dict[str, Posting]()
    if request.kind == "preview":
        places = {name: each.years[request.year].central for name, each in estimates.items()}
        (in_ucap, of_ucap), (postings, of_postings) = _in_ucap(store, request, places), _last_postings(store, request)
        provenance += of_ucap + of_postings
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
            reference_points_ucap_usd_per_kw_month=in_ucap,
            last_postings=postings,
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


def _in_ucap(
    store: Store, request: EstimateRequest, places: Mapping[str, Estimate]
) -> tuple[dict[str, dict[Season, float]], Provenance]:
    """As `spot` converts them: where the year's derate or accreditation factor is not out, the last known serves."""
    curves = Curves(Resolver(store, public=True), 0.0, OwnCurves(request.year, request.title, places, []))
    found, stand_ins = dict[str, dict[Season, float]](), list[StandIn]()
    for name, place in places.items():
        rules = request.book.for_locality(name)
        # The factors that would stand in are those of NYISO's plant.
        if place.curve_inputs.derate is None and any(map(rules.changes, ("plant_kind", "battery.duration_hours"))):
            continue
        for season in SEASONS:
            if ratio := curves.ucap_per_icap(request.year, name, season):
                point = place.season(season).reference_point_usd_per_kw_month
                found.setdefault(name, {})[season] = point * ratio.value
                stand_ins += ratio.stand_ins
    notes = (note(n.code, f"{n.subject}, {n.code}", n.detail, about="prices in UCAP") for n in substitutions(stand_ins))
    return found, Provenance(substitutions=tuple(notes))


def _last_postings(store: Store, request: EstimateRequest) -> tuple[dict[str, Posting], Provenance]:
    """By locality, that of the latest earlier year that was out on the day."""
    is_real = not request.scenario.synthetic and store.catalog.kind != "synthetic"
    found = {
        posting.locality: posting
        for posting in held_postings(store, built_in=is_real, hidden=confidential_sources(store.catalog))
        if posting.locality in request.localities and posting.price("summer")
        if (year := CapabilityYear.parse(posting.capability_year)) < request.year and year.due_by <= request.as_of
    }
    return found, Provenance(source_ids=tuple(each for posting in found.values() for each in posting.source_ids))


def _pieces(estimates: Mapping[str, LocalityForecast]) -> dict[str, list[pd.DataFrame]]:
    pieces: dict[str, list[pd.DataFrame]] = {}
    for name, found in estimates.items():
        by_path = pd.DataFrame(
            {"capability_year": str(year), "path": number, "net_eas_usd_per_kw_year": curve.net_eas_usd_per_kw_year}
            for year, estimate in found.years.items()
            for number, curve in enumerate(estimate.by_path, 1)
            if not estimate.is_beyond_range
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
