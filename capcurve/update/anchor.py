"""NYISO's last posted net EAS, and the model's own figure on the window behind it.

What the model lacks cancels out of the modelled change only if the years that enter and leave the window rest on like
data. Where they do not, the change is partly one of data, and no estimate is given.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

from capcurve.checks.check import Suite
from capcurve.checks.results import dispatch_suites
from capcurve.market.postings import postings_beside
from capcurve.model.calendar import CapabilityYear, Window
from capcurve.rules.book import RuleBook
from capcurve.store.reader import Store
from capcurve.update import figures
from capcurve.update.inputs.gather import LocalityInputs, PlantPrices, figure_inputs, plant_prices
from capcurve.update.inputs.last_year import posting_origin
from capcurve.update.inputs.provenance import Provenance, file_marks
from capcurve.update.plan import Absent, LocalityPlan, NetEasPlan
from capcurve.update.request import Request

_VOLTAGE_SUPPORT = "voltage_support_usd_per_kw_year"
_PLANT = ("plant_", "icap_mw", "summer_dmnc_mw", "winter_dmnc_mw", "voltage_support_")
# Of a price series' hours, the share that may rest on other data in the years that enter than in those that leave.
_MOST_UNLIKE_SHARE = 0.25


@dataclass(frozen=True, eq=False)
class Anchor:
    """`plan` has this year's plant, so that the modelled change is that of the prices and of voltage support alone."""

    year: CapabilityYear
    posted_usd_per_kw_year: float
    plan: LocalityPlan
    inputs: LocalityInputs
    provenance: Provenance

    def without_rows(self) -> Anchor:
        """Once the run's own provenance has them, a second copy would only take memory."""
        return replace(self, provenance=replace(self.provenance, drawn=()))

    @property
    def lack(self) -> str:
        """What its window lacks. Empty if nothing."""
        lacks = (f"{n.table_name}, {n.subject}: {lack}" for n in self.provenance.needs if (lack := n.describe_lack()))
        return next((f"The window of {self.year} is not held whole ({lack})." for lack in lacks), "")

    def unlike(self, window: Window, now: PlantPrices | None) -> str:
        """How the hours that enter the window differ in their data from those that leave. Empty if they do not."""
        assert now is not None and self.inputs.prices is not None
        before, after = self.inputs.prices.data_kinds, now.data_kinds
        entering = after[after.index > before.index[-1]]
        # A preview has only the first of the hours that enter.
        leaving = before[before.index < window.hours()[0]].iloc[: len(entering)]
        for series in after if len(entering) else []:
            shares = entering[series].value_counts(normalize=True), leaving[series].value_counts(normalize=True)
            share = shares[0].sub(shares[1], fill_value=0).abs().sum() / 2
            if share > _MOST_UNLIKE_SHARE:
                return (
                    f"The hours that enter the window and those that leave it differ in their {series}: {share:.0%} "
                    "of them rest on another kind of data, so the modelled change would not be the market's."
                )
        return ""


def ruled_out(request: Request, plan: LocalityPlan) -> str:
    """Why no posting can anchor this plan. Empty if one could."""
    if request.year == (first := request.book.reset.first_year):
        return f"{first} begins a reset, so no posted net EAS is that of its plant."
    rules, of_plant = request.book.for_locality(plan.locality), (f"{plan.plant_kind}.", *_PLANT)
    # A cited or missing cost that the scenario supplies is still that of NYISO's plant. Another size or fuel never is.
    keys = dict.fromkeys(
        rule.name
        for rule in plan.all_cited.rules
        if (rule.substitution_code in ("changed_rule", "given_figure") and rule.key.name.startswith(of_plant))
        or (rule.key.changes_cost and rules.changes(rule.key.name))
    )
    return f"The scenario changes the plant ({', '.join(keys)}), and the posting is for NYISO's." if keys else ""


def posted_net_eas(store: Store, request: Request, plan: LocalityPlan) -> dict[CapabilityYear, float]:
    """For the earlier years of the reset, where the posting is for a plant in the same zone."""
    years = map(CapabilityYear, range(request.book.reset.first_year.first, request.year.first))
    held = {
        year: postings_beside(store, year, synthetic=request.scenario.synthetic).get(plan.locality) for year in years
    }
    return {
        year: posting.net_eas_usd_per_kw_year
        for year, posting in held.items()
        if posting and posting.net_eas_usd_per_kw_year is not None and posting.zone in (None, plan.zone)
    }


def load_anchor(
    store: Store, request: Request, plan: LocalityPlan, year: CapabilityYear, posted_usd_per_kw_year: float
) -> Anchor:
    assert isinstance(plan.net_eas, NetEasPlan)
    then, now = (RuleBook(each).for_locality(plan.locality)[_VOLTAGE_SUPPORT] for each in (year, request.year))
    voltage_support = plan.net_eas.voltage_support_usd_per_kw_year + then - now
    net_eas = replace(plan.net_eas, voltage_support_usd_per_kw_year=voltage_support)
    skipped = Absent("An anchor repeats net EAS alone.")
    plan = replace(plan, net_eas=net_eas, wsr=skipped, gross_cone=skipped, collar=skipped)
    prices, of_prices = plant_prices(store, year.window().hours(), [plan], request.scenario.gaps)
    inputs, of_indices = figure_inputs(store, year, plan, [year])
    origin = replace(of_prices + of_indices, pinned=()) + posting_origin(store, year, plan.locality)
    inputs = replace(inputs, prices=prices[plan.locality])
    return Anchor(year, posted_usd_per_kw_year, plan, inputs, origin + file_marks(origin, store.catalog))


def in_its_window(anchor: Anchor, listed: Provenance) -> Provenance:
    """The anchor's provenance, with each substitution that is not yet `listed` named for its window."""
    notes = [each for each in anchor.provenance.substitutions if each not in listed.substitutions]
    where = f"in the window of {anchor.year}"
    named = [
        n.model_copy(update={"subject": f"{n.subject}, {where}", "detail": f"{n.detail} (That is {where}.)"})
        for n in notes
    ]
    return replace(anchor.provenance, substitutions=tuple(named))


def modelled(anchor: Anchor) -> tuple[figures.AnchorFigure, list[Suite]]:
    """With what the gate is to check of that dispatch."""
    plan = anchor.plan
    prices = figures.loe_af(plan.loe_af, anchor.inputs.prices)
    then = figures.net_eas(plan.net_eas, anchor.year, prices, anchor.inputs.cost_indices)
    assert then.dispatch and isinstance(plan.net_eas, NetEasPlan)
    suites = dispatch_suites(f"{plan.locality} {anchor.year}", then.dispatch, anchor.year.window(), plan.net_eas.plant)
    listed = anchor.provenance.substitutions
    return figures.AnchorFigure(str(anchor.year), anchor.posted_usd_per_kw_year, then.value, listed), suites
