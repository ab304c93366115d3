"""The steps of a capacity pricing run: read, check, reset, clear, ask, and store."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd

from capcurve.checks.check import Suite
from capcurve.checks.clmp import result_suites, system_suites
from capcurve.config import read_bytes, read_toml
from capcurve.contracts import contract
from capcurve.errors import Finding, InputError
from capcurve.model.clmp import questions
from capcurve.model.clmp.market import Market
from capcurve.model.clmp.reset import reset
from capcurve.model.clmp.terms import CRI_UNITS
from capcurve.model.reliability.case import lay_out
from capcurve.model.reliability.indices import Estimate
from capcurve.model.reliability.replay import Replayer
from capcurve.model.reliability.simulate import Sampling
from capcurve.reliability.clmp.cautions import cautions
from capcurve.reliability.clmp.pricing_file import read_terms
from capcurve.report.clmp import CapacityPrices, page
from capcurve.sources.system.folder import PRICING_FILE, SystemFolder
from capcurve.store.atomic import sha256
from capcurve.store.opening import open_store, writing
from capcurve.update import record

Tables = dict[str, pd.DataFrame]
# A study solves its recorded days a thousand times. Focused samples weigh about twice the criterion on average.
_LEAST_WEIGHT_IN_CRITERIA = 3.0


# No dataclass: Prefect would search every table in it on its way to a task.
class ClmpRequest:
    """A system and its terms, read and found to fit each other and the store."""

    def __init__(self, folder: SystemFolder, pricing: Path, parameter_set: str | None, store: Path) -> None:
        if not pricing.exists():
            raise InputError(f"{pricing} does not exist. Write one like data/examples/pricing/{PRICING_FILE}.")
        held = open_store(store, missing_ok=parameter_set is None)
        own_set = held.find(parameter_set).parameters if parameter_set else None
        self.folder, self.store, self.basis = folder, store, folder.basis
        self.terms, self.curves = read_terms(read_toml(pricing), str(pricing), folder.system, own_set, held)
        self.files = folder.files | {PRICING_FILE: read_bytes(pricing)}
        if own_set and (own_set.basis == "synthetic" or folder.basis == "complete"):
            self.basis = own_set.basis
        if held.catalog.kind not in (None, "synthetic" if self.basis == "synthetic" else "real"):
            raise InputError(
                f"The store {store} holds {held.catalog.kind} data, and this system is {self.basis}. "
                "Use another store with --store."
            )


def input_suites(request: ClmpRequest) -> list[Suite]:
    return system_suites(request.folder.system, request.folder.offers, request.terms)


def open_market(request: ClmpRequest, sampling: Sampling) -> Market:
    least_weight = min(_LEAST_WEIGHT_IN_CRITERIA * request.terms.design.criterion_days_per_year, 1.0)
    replayer = Replayer(lay_out(request.folder.system), replace(sampling, least_weight=least_weight))
    return Market(replayer, reset(replayer, request.terms), request.folder.offers)


def clear_months(market: Market) -> Tables:
    return {f"clmp_{name}": rows for name, rows in vars(market.months()).items()}


def answer_questions(market: Market, months: Tables) -> Tables:
    return {
        "clmp_reset": questions.reset_table(market.reset),
        "clmp_step_sizes": questions.step_sizes(market.replayer, market.reset),
        "clmp_curves": questions.price_curves(market.replayer, market.reset),
        "clmp_cone_errors": questions.cone_errors(market, months["clmp_prices"]),
    }


def draft_study(request: ClmpRequest, market: Market, computed: Tables) -> tuple[CapacityPrices, record.Draft]:
    tables = {name: rows.reindex(columns=contract(name).names[1:]) for name, rows in sorted(computed.items())}
    document = {name: rows.to_dict("list") for name, rows in tables.items()}
    files = {name: sha256(data.replace(b"\r\n", b"\n")) for name, data in request.files.items()}
    # Few digits, so that the last bits of a machine's linear algebra leave the id alone.
    study_id = record.content_id(
        {"basis": request.basis, "curves": request.curves, "files": files, **document}, digits=6
    )
    lole, target = market.reset.balance.lole, market.reset.problem.lole_days_per_year
    miss = abs(lole.mean - target) / max(lole.standard_error, 1e-12)
    suites = result_suites(tables, miss, request.terms.design.criterion_days_per_year)

    summer, folder = tables["clmp_seasons"].iloc[0], request.folder
    found = CapacityPrices(
        id=study_id,
        title=folder.title,
        basis=request.basis,
        samples=int(summer["samples"]),
        seed=int(summer["seed"]),
        hours=folder.system.hours,
        metric=request.terms.design.metric,
        demand_curves=request.curves,
        level_of_excess_days_per_year=target,
        cri_usd=Estimate(float(summer["cri_usd"]), float(summer["cri_standard_error"])),
        cri_unit=CRI_UNITS[request.terms.design.metric][1],
        smallest_monotonic_step_mw=questions.smallest_steps_mw(tables["clmp_step_sizes"]),
        assumptions=folder.assumptions,
        warnings=[*cautions(tables, folder.system, request.terms.design.mri_step_mw), *folder.notes],
        file_notes=folder.notes,
        sampling=market.replayer.sampling.method,
        report=request.store / "studies" / "clmp" / study_id / "report.html",
        **{name.removeprefix("clmp_"): rows for name, rows in tables.items()},
    )

    def contents(findings: Sequence[Finding]) -> record.Contents:
        inputs = {f"inputs/{name}": data for name, data in request.files.items()}
        return {found.report.name: page(_with_findings(found, findings)), **inputs}

    stamped = {name: rows.assign(study_id=study_id) for name, rows in tables.items()}
    return found, record.Draft(
        "clmp", study_id, request.basis, None, stamped, suites, contents, entry={"title": folder.title}
    )


def _with_findings(found: CapacityPrices, findings: Sequence[Finding]) -> CapacityPrices:
    return replace(found, warnings=[*found.warnings, *(each.detail for each in record.all_warnings([], findings))])


def store_study(store: Path, found: CapacityPrices, draft: record.Draft, findings: list[Finding]) -> CapacityPrices:
    with writing(store) as writer:
        record.keep(writer, writer, draft, findings)
    return _with_findings(found, findings)
