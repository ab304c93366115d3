"""Which way each substitution pushes a price, and roughly how far, with a yardstick in its place."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache

import pandas as pd

from capcurve.config import packaged
from capcurve.errors import InputError
from capcurve.model.calendar import CapabilityYear
from capcurve.model.curve import KW_PER_MW, reference_point
from capcurve.model.dispatch.outcome import MARKETS, DispatchPrices
from capcurve.model.intervals import RESERVE
from capcurve.model.loe_af import hourly_factors
from capcurve.report.summary import SIZE, effect_in_words
from capcurve.results import Note
from capcurve.rules.book import RuleBook, rule_substitutions
from capcurve.rules.read_options import ReadOptions
from capcurve.sources.factors import read_factor_files
from capcurve.update import figures
from capcurve.update.figures import LocalityResult
from capcurve.update.inputs.gather import LocalityInputs, PlantPrices
from capcurve.update.inputs.provenance import Provenance
from capcurve.update.plan import LocalityPlan, NetEasPlan, plan_locality

# About New York City's mean day-ahead spinning reserve price in 2019. It sizes a gap, and enters no price.
RESERVE_YARDSTICK_USD_PER_MWH = 5.0
_FEWEST_HOURS_TO_GO_BY = 720
_RUNNING_COSTS = ("variable_om_usd_per_mwh", "rate_schedule_1_usd_per_mwh", "_lb_per_mmbtu")


@dataclass(frozen=True)
class Effect:
    """Had `yardstick` held, the summer reference point would be higher by `usd_per_kw_month`, before any collar.

    It belongs to the substitution with this `code` whose subject starts with `subject`, or that covers that key.
    """

    code: str
    subject: str
    locality: str
    yardstick: str
    # None where only the direction is known, which is then downward.
    usd_per_kw_month: float | None

    def belongs_to(self, note: Note) -> bool:
        keys = note.fields.get("keys")
        return note.code == self.code and (self.subject in keys if keys else note.subject.startswith(self.subject))


def effects(
    book: RuleBook,
    plan: LocalityPlan,
    inputs: LocalityInputs,
    prices: PlantPrices | None,
    result: LocalityResult,
    provenance: Provenance,
) -> list[Effect]:
    """`prices` are those that `loe_af` gives. An anchored set is not sized: what the model lacks mostly cancels."""
    place = result.parameters
    if place.anchor and place.anchor.published:
        return []
    found = list(_of_changed_rules(book, plan, replace(inputs, prices=prices), result))
    if prices and result.dispatch and place.net_eas_steps and isinstance(plan.net_eas, NetEasPlan):
        kw_years = plan.net_eas.plant.rated_mw * KW_PER_MW * len(result.dispatch.years)
        per_usd = -reference_point(place.curve_inputs, "summer", place.net_eas_steps.escalation_factor / kw_years)
        for code, subject, yardstick, more_usd in _of_dispatch(book, plan, prices, result, provenance):
            found.append(Effect(code, subject, plan.locality, yardstick, more_usd and more_usd * per_usd))
    return found


def _of_dispatch(
    book: RuleBook, plan: LocalityPlan, prices: PlantPrices, result: LocalityResult, provenance: Provenance
) -> Iterator[tuple[str, str, str, float | None]]:
    """Each with how much more the plant would earn over the window, in dollars."""
    assert isinstance(plan.net_eas, NetEasPlan) and result.dispatch
    plant, hourly, earned_usd = plan.net_eas.plant, prices.hourly, result.dispatch.total_usd

    def more_usd(changed: pd.DataFrame, intervals: pd.DataFrame | None = prices.intervals) -> float:
        return float(plant.earnings(DispatchPrices(changed, intervals)).hourly_usd.sum()) - earned_usd

    for market in MARKETS:
        column, fills = f"{market}_reserve_usd_per_mwh", hourly[f"{market}_reserve_fill"]
        if (zero := fills == "zero").any():
            held = hourly[column][fills.isna()]
            price = held.mean() if len(held) >= _FEWEST_HOURS_TO_GO_BY else RESERVE_YARDSTICK_USD_PER_MWH
            yardstick = "the mean of the hours held" if len(held) >= _FEWEST_HOURS_TO_GO_BY else f"${price:g}/MWh"
            gain_usd = more_usd(hourly.assign(**{column: hourly[column].mask(zero, price)}))
            yield "filled", f"reserve_prices_hourly, {market} zone {plan.zone} ", f"At {yardstick}", gain_usd
    reserves = [rows[rows["zone"] == plan.zone] for table, rows in provenance.drawn if table == "reserve_prices_hourly"]
    for note in (each for each in provenance.substitutions if each.fields.get("kind") == "reserves" and reserves):
        own = pd.concat(rows[rows["source_id"] == note.fields["source_id"]] for rows in reserves).groupby("market")
        hours = {f"{market}_reserve_usd_per_mwh": rows["interval_start_utc"] for market, rows in own}
        if zeros := {name: hourly[name].mask(hourly.index.isin(starts), 0.0) for name, starts in hours.items()}:
            steps = prices.intervals
            if steps is not None and RESERVE in steps and (starts := hours.get(f"real_time_{RESERVE}")) is not None:
                # An interval's own price wins over its hour's.
                stood_in = steps["interval_start_utc"].dt.floor("h").isin(starts) & steps[RESERVE].notna()
                steps = steps.assign(**{RESERVE: steps[RESERVE].mask(stood_in, 0.0)})
            yield note.code, note.subject, "With those prices at zero", more_usd(hourly.assign(**zeros), steps)
    if prices.intervals is not None:
        fine = prices.intervals["interval_start_utc"].dt.floor("h").nunique()
        about = "hourly_for_intervals", f"lbmp_intervals, zone {plan.zone}"
        if _FEWEST_HOURS_TO_GO_BY <= fine < len(hourly):
            gain_usd = -more_usd(hourly, None) * (len(hourly) - fine) / fine
            yield *about, "If 5-minute prices added as much in those hours as in the others", gain_usd
        elif fine < len(hourly):
            yield *about, "With 5-minute prices", None
    if not prices.loe_af and plan.zone in set((table := _draft_factors())["zone"]):
        factors = hourly_factors(table, plan.zone, hourly.index, book.for_locality(plan.locality).peak_hours())
        yield (
            "unknown_rule",
            "loe_af_table",
            "With the June 2016 draft's factors",
            more_usd(hourly.assign(loe_af=factors)),
        )
    nil = [r.key.name for r in plan.net_eas.cited.rules if r.substitution_code == "unknown_rule"]
    if costs := [key for key in nil if key.endswith(_RUNNING_COSTS)]:
        delivered_mwh = result.dispatch.hourly["energy_mwh"].sum() * (1 - plant.forced_outage_rate)
        yield "unknown_rule", costs[0], "For each $1/MWh of running cost", -float(delivered_mwh)


@cache
def _draft_factors() -> pd.DataFrame:
    return read_factor_files([packaged("data") / "rules" / "loe-af-2017-21.csv"], ReadOptions(), [])[0]


def _of_changed_rules(
    book: RuleBook, plan: LocalityPlan, inputs: LocalityInputs, result: LocalityResult
) -> Iterator[Effect]:
    """Each of the scenario's own values, against the rules' value, where the data in hand serves both."""
    changed = [r for r in plan.all_cited.rules if r.substitution_code in ("changed_rule", "given_figure")]
    for note in rule_substitutions(rule for rule in changed if not rule.confidential):
        keys = {rule.key.name for rule in changed if rule.name in note.fields["keys"]}
        overlay = {name: rule for name, rule in book.overlay.items() if rule.key.name not in keys}
        with suppress(InputError):
            other = plan_locality(book.under(overlay), plan.locality)
            if not other.all_cited.missing and _data_of(other) == _data_of(plan):
                point = _point(other, plan, book.year, inputs, result)
                change = point - result.by_formula.summer.reference_point_usd_per_kw_month
                yield Effect(note.code, note.fields["keys"][0], plan.locality, "With the rules' own value", change)


def _data_of(plan: LocalityPlan) -> tuple[object, ...]:
    dispatched = isinstance(plan.net_eas, NetEasPlan) and (plan.net_eas.prices, plan.net_eas.plant.trades_intervals)
    return plan.zone, plan.wsr, plan.loe_af, dispatched


def _point(
    other: LocalityPlan, plan: LocalityPlan, year: CapabilityYear, inputs: LocalityInputs, result: LocalityResult
) -> float:
    place = result.parameters
    net_eas = figures.NetEasFigure(place.net_eas_usd_per_kw_year)
    if other.net_eas != plan.net_eas:
        net_eas = figures.net_eas(other.net_eas, year, inputs.prices, inputs.cost_indices)
    cone = figures.gross_cone(other.gross_cone, inputs.cost_indices)
    return figures.curve(
        other, figures.Figure(place.wsr), net_eas, cone, None
    ).by_formula.summer.reference_point_usd_per_kw_month


def in_order_of_effect(substitutions: Sequence[Note], found: Sequence[Effect]) -> list[Note]:
    """Each with its effect in words. A series that is all zeros comes first, and then the largest effect."""
    sized = []
    for note in substitutions:
        own = [effect for effect in found if effect.belongs_to(note)]
        by_locality = {e.locality: round(e.usd_per_kw_month, 2) + 0.0 for e in own if e.usd_per_kw_month is not None}
        fields = note.fields | ({SIZE: by_locality} if by_locality else {})
        sized.append(note.model_copy(update={"effect": _in_words(own, by_locality), "fields": fields}))

    def rank(note: Note) -> tuple[bool, float, bool]:
        all_zeros = note.fields.get("fills") == {"zero": note.fields.get("steps")}
        largest = max(map(abs, note.fields.get(SIZE, {}).values()), default=0.0)
        return not all_zeros, -largest, not note.effect

    return sorted(sized, key=rank)


def _in_words(own: Sequence[Effect], by_locality: Mapping[str, float]) -> str:
    if not own:
        return ""
    if not by_locality:
        return f"{own[0].yardstick} the plant would probably earn more, so the price is probably too high."
    return effect_in_words(own[0].yardstick, by_locality)
