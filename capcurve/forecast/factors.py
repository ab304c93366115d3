"""LOE-AFs from the price model, for users who have no production-cost simulation."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace

import pandas as pd

from capcurve.contracts import contract
from capcurve.errors import InputError
from capcurve.forecast.history import histories, subject_of
from capcurve.model.calendar import is_summer
from capcurve.model.forecast.paths import estimated_factors
from capcurve.model.forecast.regression import fit
from capcurve.rules.book import RuleBook
from capcurve.store.reader import Store
from capcurve.update.inputs.provenance import Provenance, stand_ins
from capcurve.update.plan import Absent, LocalityPlan
from capcurve.update.request import Request

# Further from the level of excess, the model would be far outside the loads that it was fitted on.
LOAD_SCALES = (0.8, 1.25)


def estimate_factors(
    store: Store, request: Request, supply_ratios: Mapping[str, float]
) -> tuple[pd.DataFrame, list[str]]:
    """For each locality's plant zone. Load grows until the supply that the window had is at the level of excess."""
    plans = request.dispatched
    if any(isinstance(plan.net_eas, Absent) for plan in request.plans):
        request.require_complete()
    if not plans:
        raise InputError("The scenario gives net EAS directly, so no factors are needed. Remove that key.")
    book = RuleBook(request.year, request.scenario.rules | request.scenario.forecast_rules)
    subjects = [subject_of(book, *each) for each in plans]
    subjects = [
        replace(each, prices=replace(each.prices, hubs={"gas": each.gas_hub}, allowance_max_age_days={}))
        for each in subjects
    ]
    frames, provenance = histories(store, request.window, subjects, request.scenario.gaps)
    _require_usable(provenance)
    listed = (provenance + stand_ins(provenance, store.catalog)).substitutions
    notes = [str(s) for s in listed if "reserves" not in (s.fields.get("series"), s.fields.get("kind"))]

    pieces, scales, peak_hours = {}, [], request.book.general().peak_hours()
    for plan, _ in plans:
        level = _level_of_excess(plan)
        found = supply_ratios.get(plan.locality) or _supply_ratio(store, request, plan, level)
        if not LOAD_SCALES[0] <= (scale := found / level) <= LOAD_SCALES[1]:
            raise InputError(
                f"{plan.locality}: supply of {found:.3f} times the requirement is too far from the level of excess, "
                f"{level:.3f}, for the price model. Check --supply-ratio, which is written like 1.08."
            )
        if plan.zone in pieces:
            raise InputError(f"Two localities have their plant in zone {plan.zone}. Give one with --locality.")
        scales.append(f"{plan.locality}: load times {scale:.4f} takes supply from {found:.2%} to {level:.2%}.")
        if "load" in (model := fit(frames[plan.locality])).blind_to:
            raise InputError(f"Zone {plan.zone}'s load varies only with the calendar. Import its actual hourly load.")
        pieces[plan.zone] = estimated_factors(model, frames[plan.locality], plan.zone, scale, peak_hours)
    basis = "synthetic estimate" if store.catalog.kind == "synthetic" else "estimate"
    surplus = f"Their level follows the surplus, which --supply-ratio sets. {' '.join(scales)}"
    return pd.concat(pieces.values(), ignore_index=True).assign(basis=basis), [surplus, *notes]


def _require_usable(provenance: Provenance) -> None:
    """A calculator has no gate, so it holds the inputs to their contracts itself. Reserve prices play no part."""
    problems = [
        f"{need.table_name}, {need.subject} is not whole: {lack}. {need.remedy}"
        for need in provenance.needs
        if need.gap_series != "reserves" and (lack := need.describe_lack())
    ]
    for table, rows in provenance.drawn_rows().items():
        problems += [f"{table}: {problem}" for problem in contract(table).implausible(rows)]
    if problems:
        raise InputError("\n".join(problems))


def _level_of_excess(plan: LocalityPlan) -> float:
    return plan.curve.level_of_excess or 1 + plan.curve.icap_mw / (plan.curve.requirement_mw or math.inf)


def _supply_ratio(store: Store, request: Request, plan: LocalityPlan, level_of_excess: float) -> float:
    """The window's mean summer ICAP, over the requirement that the plant's size and level of excess imply."""
    months, held = request.window.months(), store.read("available_icap")
    summer_mw = held[held["locality"] == plan.locality].set_index("month")["available_icap_mw"]
    summer_mw = summer_mw.reindex(months[is_summer(months.month)])
    if summer_mw.isna().any():
        raise InputError(
            f"The store lacks {plan.locality}'s available ICAP for the summers from {request.window}. Import it, or "
            f"give its supply over its requirement, as in --supply-ratio {plan.locality}=1.08."
        )
    return float(summer_mw.mean() * (level_of_excess - 1) / plan.curve.icap_mw)
