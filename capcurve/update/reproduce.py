"""Recomputing a set from the inputs and the plan that it stored."""

from __future__ import annotations

import json
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from capcurve.contracts import contract
from capcurve.model.calendar import CapabilityYear
from capcurve.model.intervals import with_reserve_prices
from capcurve.results import PARAMETERS_FILE, ParameterSet, UsedRule
from capcurve.rules.book import RuleBook, require_values
from capcurve.rules.keys import checked, known_keys
from capcurve.rules.resets import Reset, Rule
from capcurve.store.reader import Store
from capcurve.update.draft import PRICES_TABLE, hourly_prices
from capcurve.update.figures import AnchorFigure, from_adjusted_prices
from capcurve.update.inputs.gather import LocalityInputs, PlantPrices
from capcurve.update.inputs.last_year import LastYearsPrice
from capcurve.update.plan import LocalityPlan, NetEasPlan, missing_values, plan_locality

_PINNED = (
    "available_icap",
    "resource_events",
    "cost_indices",
    "lbmp_intervals",
    "reserve_prices_intervals",
    PRICES_TABLE,
)


def _stored_plan(parameters: ParameterSet, locality: str, cited: Sequence[UsedRule]) -> LocalityPlan:
    """From the rules as the set recorded them. A rule that was not needed then takes the value that it has today."""
    year, overlay = CapabilityYear.parse(parameters.capability_year), dict[str, Rule]()
    added_since = [key for key in known_keys().values() if key.if_unrecorded is not None]
    base = {key.name: Rule("", key, key.if_unrecorded, "assumed", "") for key in added_since}
    steps = parameters.localities[locality].net_eas_steps
    if steps and any(used.bare_key not in known_keys() for used in cited):
        # Its net EAS was escalated by a rule that no longer exists, so the factor counts as an input.
        key = known_keys()["net_eas_escalation_factor"]
        base[key.name] = Rule("", key, steps.escalation_factor, "assumed", "")
    for used in (each for each in cited if each.bare_key in known_keys()):
        if (value := json.loads(used.value)) is not None:
            rule = Rule(*checked(used.bare_key, value, Path(PARAMETERS_FILE)), "assumed", used.source)
            (overlay if used.from_scenario else base)[rule.name] = replace(rule, from_scenario=used.from_scenario)
    reset = Reset(CapabilityYear.parse(parameters.reset_first_year), year, base)
    plan = plan_locality(RuleBook(year, overlay, reset), locality)
    if new := plan.all_cited.missing:
        today = {r.key.name: replace(r, scope="") for r in RuleBook(year).for_locality(locality).cite(*new).rules}
        plan = plan_locality(RuleBook(year, overlay, replace(reset, rules=base | today)), locality)
    require_values(year, missing_values([plan]))
    return plan


def differences_today(store: Store, identifier: str) -> Iterator[str]:
    parameters, plans = store.parameters(identifier), store.plan(identifier)
    held = store.result_tables(identifier, _PINNED)
    icap, events, indices, intervals, reserves, prices = (held.get(name, contract(name).empty()) for name in _PINNED)
    hourly, year = hourly_prices(prices), CapabilityYear.parse(parameters.capability_year)
    # The bytes again: a figure that the set did not have then is nothing to compare.
    document = json.loads(store.file_of(identifier, PARAMETERS_FILE))
    for name, place in parameters.localities.items():
        plan = _stored_plan(parameters, name, [rule for rules in plans[name].values() for rule in rules])
        plan = replace(plan, caution=place.caution)
        # What a set took from earlier years counts as an input: those years' data is not pinned with it.
        last_year = LastYearsPrice(c.last_year_usd_per_kw_month, c.last_year_source) if (c := place.collar) else None
        anchor = None
        if a := place.anchor:
            anchor = AnchorFigure(
                a.posted_year, a.posted_net_eas_usd_per_kw_year, a.modelled_then_usd_per_kw_year, tuple(a.substitutions)
            )
        own = None
        if isinstance(plan.net_eas, NetEasPlan) and name in hourly:
            steps, product = intervals[intervals["zone"] == place.zone], plan.net_eas.prices.reserve_product
            own = PlantPrices(hourly[name], with_reserve_prices(steps, reserves, product))
        inputs = LocalityInputs(icap, events, indices, last_year, own, place.wsr if "wsr" in place.given else None)
        computed = from_adjusted_prices(plan, year, inputs, anchor).parameters.model_dump(mode="json")
        yield from _differences(name, document["localities"][name], computed)


def _differences(name: str, stored: Any, computed: Any) -> Iterator[str]:
    if isinstance(stored, dict) and isinstance(computed, dict):
        for key in stored:
            yield from _differences(f"{name} {key}", stored[key], computed.get(key))
    elif stored != computed and not (
        isinstance(stored, float)
        and isinstance(computed, float)
        and math.isclose(stored, computed, rel_tol=1e-9, abs_tol=1e-6)
    ):
        yield f"{name} is stored as {stored}, but comes out as {computed}"
