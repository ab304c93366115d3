"""A sweep's results, as one table for the gate and the store."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from capcurve.checks.results import sweep_suites
from capcurve.contracts import contract
from capcurve.errors import Finding
from capcurve.model.short_repr import short_repr
from capcurve.report import sweep as report
from capcurve.report.html import render
from capcurve.results import Note
from capcurve.rules.book import rule_substitutions
from capcurve.store.reader import Store
from capcurve.update import record
from capcurve.update.inputs.provenance import Provenance
from capcurve.update.request import Request
from capcurve.update.sweep.variants import Variant

TABLE = "sweep_results"


@short_repr
@dataclass(frozen=True)
class Sweep:
    """`results` has a row for each variant and locality, as table sweep_results does."""

    id: str
    capability_year: str
    basis: str
    results: pd.DataFrame
    substitutions: list[Note]
    report: Path


def draft_sweep(
    store: Store, request: Request, variants: Sequence[Variant], provenance: Provenance, rows: list[dict[str, Any]]
) -> tuple[Sweep, record.Draft]:
    table, year = contract(TABLE), str(request.year)
    # Each variant's own values are in its row. The others are listed once, whichever localities they hold for.
    rules = {(r.key.name, r.substitution): r for each in variants for r in each.plan.all_cited.rules if not r.varied}
    substitutions = [*rule_substitutions(replace(rule, scope="") for rule in rules.values()), *provenance.substitutions]
    basis = record.basis_fields(store.catalog, provenance, synthetic=request.scenario.synthetic, can_be_complete=False)[
        "basis"
    ]
    results = pd.DataFrame(rows).sort_values("variant", kind="stable").assign(capability_year=year, basis=basis)
    results = results.reindex(columns=table.names).astype({**dict.fromkeys(table.measures, float), "note": "str"})
    sweep_id = record.content_id({"rows": results.to_dict("list"), "substitutions": list(map(dict, substitutions))})
    results = table.to_frame(table.to_arrow(results.assign(sweep_id=sweep_id)))

    def files(_: Sequence[Finding]) -> record.Contents:
        shown = {
            "notes": report.notes(results),
            "tables": report.plant_by_zone(results),
            "tornadoes": report.tornadoes(results),
        }
        return {
            "report.html": render(
                "sweep.html",
                stamp=f"SWEEP, never official · {year} · sweep {sweep_id} · {basis} · capcurve {record.version()}",
                id=sweep_id,
                year=year,
                basis=basis,
                substitutions=substitutions,
                **shown,
            )
        }

    sweep = Sweep(sweep_id, year, basis, results, substitutions, store.root / "sweeps" / sweep_id / "report.html")
    return sweep, record.Draft("sweep", sweep_id, basis, request.year, {TABLE: results}, sweep_suites(results), files)
