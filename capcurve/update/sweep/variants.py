"""A grid of scenario values: planning each variant, and computing it on shared inputs."""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import product
from math import prod
from pathlib import Path
from typing import Any

from capcurve.errors import InputError
from capcurve.model.calendar import CapabilityYear
from capcurve.model.dispatch.net_eas import net_eas_totals
from capcurve.model.dispatch.outcome import DispatchPrices
from capcurve.model.places import innermost_locality, parse_zone
from capcurve.rules.book import RuleBook, require_values
from capcurve.rules.resets import Rule
from capcurve.update import figures
from capcurve.update.inputs.gather import LocalityInputs
from capcurve.update.plan import (
    CONE_KEYS,
    Absent,
    AnchorPlan,
    ConePlan,
    LocalityPlan,
    NetEasPlan,
    missing_values,
    plan_locality,
)
from capcurve.update.request import Request
from capcurve.update.sweep.plants import plant_rules, varied_rule

MAX_VARIANTS = 20_000
_HEAT_RATES = ("thermal.heat_rate_btu_per_kwh", "thermal.winter_heat_rate_btu_per_kwh")
_NO_CONE = Absent("No gross CONE is known for some plants or zones, so they have net EAS but no price.")


@dataclass(frozen=True)
class Variant:
    number: int
    settings: dict[str, Any]
    plan: LocalityPlan
    note: str | None

    @property
    def inputs_key(self) -> str:
        """Variants with the same key draw on the same data."""
        plan = self.plan
        escalations = [getattr(part, "escalation", None) for part in (plan.net_eas, plan.gross_cone)]
        indices = [each for each in escalations if not isinstance(each, float | None)]
        prices = getattr(plan.net_eas, "prices", None)
        return repr((plan.locality, plan.zone, plan.plant_kind, prices, indices, plan.loe_af, plan.wsr, plan.collar))


def plan_variants(request: Request, grid: Mapping[str, Sequence[Any]], folder: Path) -> list[Variant]:
    """Every combination of the grid's values. `zone` and `plant` are its own keys; the rest are rules."""
    if not grid or not all(grid.values()):
        raise InputError("There is nothing to vary. List values under [sweep] in a scenario, or give --vary KEY=A,B.")
    if prod(map(len, grid.values())) > MAX_VARIANTS:
        raise InputError(f"The grid has more than {MAX_VARIANTS:,} variants. Split it.")
    variants, effective = [], {"zone", "plant"}
    for number, values in enumerate(product(*grid.values()), 1):
        settings = dict(zip(grid, values, strict=True))
        keys = [key for key in settings if key not in ("zone", "plant")]
        varied = {key: varied_rule(key, settings[key], folder / "the sweep") for key in keys}
        zone = parse_zone(str(settings["zone"])) if "zone" in settings else None
        for locality in [innermost_locality(zone)] if zone else request.localities:
            plan, note = _plan(request, locality, zone, settings.get("plant"), list(varied.values()), folder)
            used = {rule.given_as for rule in plan.all_cited.rules}
            effective |= {key for key, rule in varied.items() if _own(locality, rule).name in used}
            variants.append(Variant(number, settings, plan, note))
    if idle := [key for key in grid if key not in effective]:
        hint = " It counts only with finance.capital_cost_usd_per_kw." if "finance." in idle[0] else ""
        raise InputError(f"No variant uses {idle[0]}, so varying it would change nothing. Remove it.{hint}")
    return variants


def _own(locality: str, rule: Rule) -> Rule:
    """In the narrowest scope, so that it wins over the scenario."""
    return rule if rule.scope else replace(rule, scope=f"locality.{locality}.")


def _plan(
    request: Request, locality: str, zone: str | None, plant: Any, varied: list[Rule], folder: Path
) -> tuple[LocalityPlan, str | None]:
    def book_with(*rules: Rule) -> RuleBook:
        own = {rule.name: rule for rule in (_own(locality, rule) for rule in rules)}
        return RuleBook(request.year, request.scenario.rules | own, request.book.reset)

    site = [varied_rule("plant_zone", zone, folder)] if zone else []
    other_plant = [] if plant is None else plant_rules(str(plant), book_with(*site).for_locality(locality), folder)
    book = book_with(*site, *other_plant, *varied)
    costs = [rule for key in CONE_KEYS if (rule := book.for_locality(locality).find(key))]
    # Another plant's gross CONE is never borrowed from the rules' plant.
    has_cone = any(rule.key.name in CONE_KEYS for rule in (*other_plant, *varied)) if other_plant else bool(costs)
    plan = plan_locality(book, locality, **({} if has_cone else {"gross_cone": _NO_CONE}))
    require_values(request.year, missing_values([plan]))
    used = {rule.key.name: rule for rule in plan.all_cited.rules if rule.value is not None}
    keys = [rule.key.name for rule in varied]
    if not has_cone:
        return plan, _NO_CONE.why
    if rebuilt := [key for key in keys if key in used and used[key].varied and used[key].key.changes_cost]:
        return plan, f"Gross CONE does not change with {', '.join(rebuilt)}, though a real plant's cost would."
    if _HEAT_RATES[0] in keys and _HEAT_RATES[1] in used.keys() - keys:
        return plan, f"The plant has a winter heat rate of its own, which only {_HEAT_RATES[1]} changes."
    if isinstance(plan.anchor, AnchorPlan) and plan.anchor.publish:
        return plan, "A sweep gives the modelled net EAS, though the scenario asks for the anchored one."
    return plan, plan.caution or None


def compute_variants(year: CapabilityYear, variants: Sequence[Variant], inputs: LocalityInputs) -> list[dict[str, Any]]:
    """Rows of sweep_results, for variants of one `inputs_key`. One that is refused keeps its row, with the reason."""
    # The steps are pure, so each is worked out once for all the variants that share its plan.
    prices, indices = figures.loe_af(variants[0].plan.loe_af, inputs.prices), inputs.cost_indices
    market = cache(lambda own: DispatchPrices(own.hourly, own.intervals))
    totals = cache(lambda plant: net_eas_totals(plant, market(prices)))
    escalation = cache(lambda plan: figures.net_eas_escalation(plan, year, indices))
    cost_escalation = cache(lambda plan: figures.gross_cone(ConePlan(1.0, plan), indices).value)
    ratio = cache(lambda plan: figures.wsr(plan, inputs.available_icap, inputs.events, inputs.carried_wsr))

    def compute(plan: LocalityPlan) -> Iterator[dict[str, Any]]:
        wsr, part, cost = ratio(plan.wsr), plan.net_eas, plan.gross_cone
        if isinstance(part, NetEasPlan):
            net_eas = figures.per_kw_year(part, totals(part.plant), escalation(part.escalation))
        else:
            net_eas = figures.net_eas(part, year, None, indices)
        yield {"wsr": wsr.value, "net_eas_usd_per_kw_year": net_eas.value, **dict(net_eas.steps or ())}
        cost = replace(cost, escalation=cost_escalation(cost.escalation)) if isinstance(cost, ConePlan) else cost
        cone = figures.gross_cone(cost, indices)
        yield {"gross_cone_usd_per_kw_year": cone.value}
        yield _prices(figures.curve(plan, wsr, net_eas, cone, inputs.last_year))

    rows = []
    for variant in variants:
        plan = variant.plan
        row = {"variant": variant.number, "settings": json.dumps(variant.settings), "note": variant.note}
        row |= {"locality": plan.locality, "zone": plan.zone, "plant_kind": plan.plant_kind}
        try:
            for found in compute(plan):
                row |= found
        except InputError as refusal:
            row["note"] = str(refusal)
        rows.append(row)
    return rows


def _prices(result: figures.LocalityResult) -> dict[str, Any]:
    parameters = result.parameters
    if parameters.annual_reference_value_usd_per_kw_year <= 0:
        return {"note": "Where net EAS is not below gross CONE, there is no price."}
    prices = {
        f"{season}_{price}": getattr(curve, price)
        for season, curve in (("summer", parameters.summer), ("winter", parameters.winter))
        for price in ("reference_point_usd_per_kw_month", "max_price_usd_per_kw_month")
    }
    return prices | ({"note": " ".join(result.by_formula.warnings)} if result.by_formula.warnings else {})
