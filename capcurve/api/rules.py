"""Listing the rules of a year."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from capcurve.model.dispatch.plants import PLANT_KINDS
from capcurve.model.short_repr import short_repr
from capcurve.rules.book import RuleBook, used_rule
from capcurve.rules.keys import known_keys
from capcurve.rules.resets import Rule
from capcurve.rules.scenario import ScenarioLike
from capcurve.update.inputs.last_year import COLLAR_SKIPPED
from capcurve.update.plan import CollarPlan
from capcurve.update.request import Request


@short_repr
@dataclass(frozen=True)
class RuleListing:
    """`to_supply` has the keys that a run needs (`required`), and those that it would otherwise substitute."""

    capability_year: str
    rules: pd.DataFrame
    to_supply: pd.DataFrame


def list_rules(
    year: str, *, scenario: ScenarioLike | None = None, localities: str | Sequence[str] | None = None
) -> RuleListing:
    """Each value in force for a capability year, with its status and source, and what is left to supply."""
    request = Request(year, scenario, localities)
    book, keys = (
        RuleBook(request.year, request.scenario.rules | request.scenario.forecast_rules, request.book.reset),
        known_keys(),
    )
    views = [book.for_locality(name) for name in request.localities]
    other_plants = tuple(f"{kind}." for kind in PLANT_KINDS.keys() - {view["plant_kind"] for view in views})
    in_force = {
        rule.name: rule
        for view in views
        for key in keys
        if not key.startswith(other_plants) and (rule := view.find(key))
    }
    substituted: dict[str, Rule] = {
        rule.key.name: rule for rule in request.rules if rule.substitution and not rule.from_scenario
    }
    supply = [(key, True, "The run stops.") for key in request.missing]
    supply += [(key, False, rule.substitution) for key, rule in substituted.items()]
    if any(
        isinstance(plan.collar, CollarPlan) and not plan.collar.last_year_usd_per_kw_month for plan in request.plans
    ):
        supply.append(
            ("last_year_reference_point_usd_per_kw_month", False, f"Unless the store has it: {COLLAR_SKIPPED}")
        )
    return RuleListing(
        str(request.year),
        pd.DataFrame(dict(used_rule(rule)) for rule in sorted(in_force.values(), key=lambda r: (r.key.name, r.name))),
        pd.DataFrame(
            [(key, required, keys[key].unit, keys[key].description, without) for key, required, without in supply],
            columns=["key", "required", "unit", "description", "without_it"],
        ),
    )
