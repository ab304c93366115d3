"""The annual update after its localities are computed: the set, and what must hold of it."""

from __future__ import annotations

import logging
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any

import pandas as pd

from capcurve.checks import plausible
from capcurve.checks import results as expect
from capcurve.checks.check import Suite
from capcurve.checks.screen import Measure, limits, screens
from capcurve.errors import Finding
from capcurve.market.postings import postings_beside
from capcurve.model.calendar import SEASONS
from capcurve.report.content import SetContent, Standing
from capcurve.report.derivation import Derivation
from capcurve.report.files import readable_files
from capcurve.report.reconciliation import gap_warnings
from capcurve.results import DataWindow, ParameterSet
from capcurve.rules.book import used_rule
from capcurve.store.reader import Store
from capcurve.update import record
from capcurve.update.baseline import last_years_curves
from capcurve.update.effects import Effect, in_order_of_effect
from capcurve.update.figures import AnchorFigure, LocalityResult
from capcurve.update.inputs.provenance import Provenance, accepting
from capcurve.update.plan import NetEasPlan
from capcurve.update.request import Request, today

log = logging.getLogger(__name__)

PRICES_TABLE = "dispatch_inputs_hourly"
_ROW_LABELS = ["set_id", "locality", "zone", "market_date", "hour_beginning"]


def hourly_prices(rows: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """By locality, the prices in table dispatch_inputs_hourly as a plant takes them."""
    return {
        name: own.drop(columns=_ROW_LABELS).set_index("interval_start_utc").dropna(axis="columns", how="all")
        for name, own in rows.groupby("locality")
    }


def set_id(document: Mapping[str, Any], pinned: Mapping[str, pd.DataFrame], prices: pd.DataFrame | None) -> str:
    """From parameters.json, the files under inputs/, and table dispatch_inputs_hourly."""
    by_locality = {} if prices is None else hourly_prices(prices)
    return record.content_id(document, {**pinned, **{f"prices {name}": rows for name, rows in by_locality.items()}})


def draft_set(
    store: Store,
    request: Request,
    provenance: Provenance,
    results: Mapping[str, LocalityResult],
    refusals: Mapping[str, str],
    sized: Sequence[Sequence[Effect]] = (),
    anchors: Sequence[tuple[AnchorFigure, list[Suite]]] = (),
    replacing: bool = False,
) -> record.Draft:
    """`sized` and `anchors` are what those steps gave for each locality."""
    warnings = [warning for result in results.values() for warning in result.warnings]
    provenance += Provenance(rules=request.rules, warnings=(*warnings, *request.unused_rules()))
    judged = _judged(request, results, provenance)
    provenance += accepting(Provenance(measures=judged), request.scenario.accepts)
    basis = record.basis_fields(store.catalog, provenance, synthetic=request.scenario.synthetic, can_be_complete=True)
    basis["substitutions"] = in_order_of_effect(basis["substitutions"], [each for own in sized for each in own])
    held = postings_beside(store, request.year, synthetic=request.scenario.synthetic)
    parameters = ParameterSet(
        id="",
        capability_year=str(request.year),
        reset_first_year=str(request.book.reset.first_year),
        window=DataWindow(start=request.window.start, end=request.window.end),
        localities={name: result.parameters for name, result in results.items()},
        postings={name: held[name] for name in results if name in held},
        **basis,
    )
    pinned, year = provenance.pinned_rows(), parameters.capability_year
    tables = record.stamped(_pieces(parameters, results), set_id="", capability_year=year, basis=parameters.basis)
    identifier = set_id(parameters.model_dump(mode="json"), pinned, tables.get(PRICES_TABLE))
    parameters = parameters.model_copy(update={"id": identifier})
    tables = {name: rows.assign(set_id=identifier) for name, rows in tables.items()}
    plan = {
        each.locality: {step: list(map(used_rule, cited.rules)) for step, cited in each.citations.items()}
        for each in request.plans
    }
    provenance = replace(provenance, warnings=(*gap_warnings(parameters, parameters.postings), *provenance.warnings))
    standing = Standing(_role(store, request, replacing), request.scenario.name, today())
    content = SetContent(parameters, plan, tables | pinned, postings=parameters.postings, standing=standing)

    def files(findings: Sequence[Finding]) -> record.Contents:
        final = parameters.model_copy(update={"warnings": record.all_warnings(provenance.warnings, findings)})
        validation, baseline = pd.DataFrame(map(asdict, findings)), last_years_curves(store, request.year)
        readable = readable_files(replace(content, parameters=final, validation=validation, baseline=baseline))
        return {**readable, **{f"inputs/{name}.parquet": rows for name, rows in pinned.items()}}

    suites = [expect.computed_suite(request.localities, refusals), *_suites(store, request, results, content)]
    suites += [*screens(judged), *(suite for _, own in anchors for suite in own)]
    entry = {"capability_year": year, "localities": list(results), "scenario": request.scenario.name}
    more = {"window_start": request.window.start, "window_end": request.window.end}
    return record.Draft(
        "set", identifier, parameters.basis, request.year, tables, suites, files, provenance, entry | more, parameters
    )


def _role(store: Store, request: Request, replacing: bool) -> str:
    """What a new set will be once it is stored."""
    if request.scenario.what_if or request.draft:
        return "what_if" if request.scenario.what_if else "draft"
    return "official" if replacing or store.catalog.official_id(str(request.year)) is None else "unofficial"


def _judged(request: Request, results: Mapping[str, LocalityResult], provenance: Provenance) -> tuple[Measure, ...]:
    """Once the user has accepted an odd input, the odd prices that follow from it are only warnings."""
    accepted = {each.fields["finding"] for each in provenance.substitutions if each.code == "accepted_error"}
    explained = any(limits()[code].about for code in accepted)
    return tuple(
        replace(measure, advisory=request.scenario.what_if or explained)
        for name, result in results.items()
        for measure in plausible.of_result(request.year, name, result.parameters, result.tables.get("loe_factors"))
    )


def _pieces(parameters: ParameterSet, results: Mapping[str, LocalityResult]) -> dict[str, list[pd.DataFrame]]:
    pieces: dict[str, list[pd.DataFrame]] = {
        "substitutions": [
            pd.DataFrame(dict(each) | {"effect": each.effect or None} for each in parameters.substitutions)
        ],
        "set_rules": [pd.DataFrame(map(dict, parameters.rules))],
        "set_sources": [pd.DataFrame(map(dict, parameters.sources))],
        "loe_factors": [],
    }
    for locality, result in results.items():
        figures: dict[str, Any] = dict(result.parameters) | {"caution": result.parameters.caution or None}
        seasons = pd.DataFrame({**figures, **asdict(figures[season]), "season": season} for season in SEASONS)
        if other := result.parameters.winter_without_wsr:
            seasons["reference_point_without_wsr_usd_per_kw_month"] = [None, other.reference_point_usd_per_kw_month]
        for name, rows in {**result.tables, "curve_parameters": seasons}.items():
            zone = {"zone": result.parameters.zone} if name == PRICES_TABLE else {}
            pieces.setdefault(name, []).append(rows.assign(locality=locality, **zone))
    return pieces


def _suites(store: Store, request: Request, results: Mapping[str, LocalityResult], content: SetContent) -> list[Suite]:
    suites, last_year = [], store.official(request.year.shifted(-1))
    for plan in (plan for plan in request.plans if plan.locality in results):
        name, result = plan.locality, results[plan.locality]
        suites += expect.curve_suites(name, result.parameters, result.by_formula)
        if result.dispatch and isinstance(plan.net_eas, NetEasPlan):
            suites += expect.dispatch_suites(name, result.dispatch, request.window, plan.net_eas.plant)
        if last_year and (before := last_year.localities.get(name)):
            suites.append(expect.move_suite(name, result.parameters, before, plan.large_move_share))
        suites.append(expect.workbook_suite(name, Derivation(content, name).against_the_set()))
    return suites
