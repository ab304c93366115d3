"""From the rules to a frozen plan for each locality: every value that the run will use, with its citation."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

from capcurve.config import validated
from capcurve.errors import InputError
from capcurve.model.calendar import CapabilityYear, Window
from capcurve.model.dispatch.plants import PLANT_KINDS, plant_type
from capcurve.model.escalation import COMPONENTS, Deflator, IndexRule, escalation_steps
from capcurve.model.finance import Financing, levelize, levelizing_factor
from capcurve.model.formulas import FORMULAS
from capcurve.model.loe_af import PeakHours
from capcurve.rules.book import Cited, RuleBook, Rules
from capcurve.rules.keys import keys_under, known_keys

if TYPE_CHECKING:
    from capcurve.model.dispatch.plant import Plant

CONE_KEYS = ("gross_cone_usd_per_kw_year", "base_gross_cone_usd_per_kw_year", "finance.capital_cost_usd_per_kw")


@dataclass(frozen=True)
class Part:
    """The plan of one step. Two that are equal give the same result, however their values are cited."""

    cited: Cited = field(default=Cited(), compare=False, repr=False, kw_only=True)


@dataclass(frozen=True)
class Given(Part):
    """A figure that the scenario gave."""

    value: float


@dataclass(frozen=True)
class Absent(Part):
    """A step that this run does not take."""

    why: str


@dataclass(frozen=True)
class WsrPlan(Part):
    locality: str
    method: str
    window: Window
    # Whether the last known ratio may serve, where months are missing.
    carry_forward: bool = False


@dataclass(frozen=True)
class CompositeIndex:
    components: tuple[tuple[str, IndexRule], ...]
    steps: tuple[tuple[CapabilityYear, CapabilityYear], ...]
    last_final_ppi_month: int


@dataclass(frozen=True)
class ConePlan(Part):
    base_usd_per_kw_year: float
    escalation: CompositeIndex | float


@dataclass(frozen=True)
class LoeAfPlan(Part):
    """`files` are a table of factors, or two simulations."""

    zone: str
    files: tuple[Path, ...]
    peak_hours: PeakHours


@dataclass(frozen=True)
class PricePlan(Part):
    """Which series a plant is dispatched on."""

    reserve_product: str
    hubs: Mapping[str, str | None]
    fuel_max_days_covered: int
    allowance_max_age_days: Mapping[str, int]


@dataclass(frozen=True)
class NetEasPlan(Part):
    plant: Plant
    prices: PricePlan
    escalation: Deflator | float
    voltage_support_usd_per_kw_year: float


@dataclass(frozen=True)
class CurvePlan(Part):
    """`CurveInputs`, less the three figures. None leaves a value to its default."""

    formula: str
    icap_mw: float
    summer_dmnc_mw: float
    winter_dmnc_mw: float
    zero_crossing_ratio: float
    max_price_rule: str
    max_price_multiple: float
    level_of_excess: float | None = None
    requirement_mw: float | None = None
    winter_requirement_mw: float | None = None
    summer_risk_share: float | None = None
    max_season_share: float | None = None
    derate: float | None = None
    accreditation_factor: float | None = None

    @property
    def values(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if value is not None and name != "cited"}


@dataclass(frozen=True)
class CollarPlan(Part):
    """Without a price for last year, NYISO's posting serves, or else the store's official set."""

    max_rise: float
    max_fall: float
    last_year_usd_per_kw_month: float | None


@dataclass(frozen=True)
class AnchorPlan(Part):
    """Last year's posted net EAS plus the modelled change. With `publish`, the curves rest on it."""

    publish: bool


@dataclass(frozen=True)
class LocalityPlan(Part):
    """While any value is `missing`, the plan can say what data it needs, but cannot be computed."""

    locality: str
    zone: str
    plant_kind: str
    large_move_share: float
    wsr: WsrPlan | Given | Absent
    loe_af: LoeAfPlan | Absent
    net_eas: NetEasPlan | Given | Absent
    gross_cone: ConePlan | Given | Absent
    curve: CurvePlan
    collar: CollarPlan | Absent
    anchor: AnchorPlan | Absent
    caution: str = ""
    formula_in_doubt: bool = False

    @property
    def citations(self) -> dict[str, Cited]:
        """By step."""
        parts = {each.name: getattr(self, each.name) for each in fields(self)}
        return {"locality": self.cited} | {name: part.cited for name, part in parts.items() if isinstance(part, Part)}

    @property
    def all_cited(self) -> Cited:
        return sum(self.citations.values(), Cited())


def plan_locality(book: RuleBook, locality: str, **instead: Given | Absent) -> LocalityPlan:
    """`instead` names the steps that are not to be planned from the rules."""
    rules = book.for_locality(locality)
    own = rules.cite(
        "plant_zone", "plant_kind", "large_move_share", optional=["posting_gap_share", "formula_in_doubt_from"]
    )
    net_eas = net_eas_plan(rules)
    steps: dict[str, Any] = {
        "wsr": instead.get("wsr") or wsr_plan(rules, locality),
        "loe_af": loe_af_plan(rules, own["plant_zone"]) if isinstance(net_eas, NetEasPlan) else Absent("No dispatch."),
        "gross_cone": instead.get("gross_cone") or gross_cone_plan(rules),
        "collar": instead.get("collar") or _collar(rules),
        "anchor": instead.get("anchor") or _anchor(rules, net_eas),
    }
    place = (locality, own["plant_zone"], own["plant_kind"], own["large_move_share"])
    steps |= {"net_eas": net_eas, "curve": curve_plan(rules)}
    caution = _caution(rules, {**steps, "locality": Part(cited=own)})
    doubted_from = own["formula_in_doubt_from"]
    in_doubt = bool(doubted_from) and book.year >= CapabilityYear.parse(doubted_from)
    return LocalityPlan(*place, **steps, caution=caution, formula_in_doubt=in_doubt, cited=own)


def missing_values(plans: Iterable[LocalityPlan]) -> dict[str, list[str]]:
    """By key, the localities whose plans lack it."""
    missing: dict[str, list[str]] = {}
    for plan in plans:
        for key in dict.fromkeys(plan.all_cited.missing):
            missing.setdefault(key, []).append(plan.locality)
    return missing


def given(rules: Rules, key: str) -> Given | None:
    cited = rules.cite(optional=[key])
    return None if cited[key] is None else Given(float(cited[key]), cited=cited)


def curve_plan(rules: Rules) -> CurvePlan:
    fixed: dict[str, Any] = {}
    if risk := rules["seasonal_risk"]:
        share = float(risk == "high_summer")
        fixed = {"formula": "seasonal", "summer_risk_share": share, "max_price_rule": "formula_on_gross_cone"}
    keys = ["formula", "icap_mw", "summer_dmnc_mw", "winter_dmnc_mw", "zero_crossing_ratio"]
    keys += [rules.one_of("level_of_excess", "requirement_mw"), "max_price_rule", "max_price_multiple"]
    formula = FORMULAS[fixed.get("formula") or rules["formula"] or next(iter(FORMULAS))]
    keys += formula.required
    names = {key: key for key in keys if key not in fixed} | _ucap_keys(rules)
    cited = rules.cite(*names.values(), optional=["seasonal_risk", "ucap_rule", "champlain_hudson"])
    cited += rules.cite(optional=formula.optional)
    names |= {key: key for key in formula.optional}
    return CurvePlan(**fixed, **{name: cited[key] for name, key in names.items()}, cited=cited)


def _ucap_keys(rules: Rules) -> dict[str, str]:
    by_plant = {"derate": "plant_derate", "accreditation_factor": "accreditation_factor"}
    keys = by_plant if rules["ucap_rule"] == "accreditation" else {"derate": "fleet_derate"}
    return keys if all(map(rules.find, keys.values())) else {}


def ucap_values(rules: Rules) -> dict[str, float]:
    """The keys of a curve that turn its prices into UCAP, if they are all known."""
    return {name: rules[key] for name, key in _ucap_keys(rules).items()}


def wsr_plan(rules: Rules, locality: str) -> WsrPlan | Given:
    cited = rules.cite("wsr_method", "wsr_years", optional=["wsr_carry_forward"])
    window = rules.book.year.window(cited["wsr_years"] or 0)
    return given(rules, "wsr") or WsrPlan(
        locality, cited["wsr_method"], window, bool(cited["wsr_carry_forward"]), cited=cited
    )


def gross_cone_plan(rules: Rules) -> ConePlan | Given:
    if figure := given(rules, "gross_cone_usd_per_kw_year"):
        return figure
    (base, cited), year, first_year = _base_gross_cone(rules), rules.book.year, rules.book.reset.first_year
    cited += rules.cite(optional=["cone_escalation_factor"])
    if cited["cone_escalation_factor"] or year == first_year:
        return ConePlan(base, cited["cone_escalation_factor"] or 1.0, cited=cited)
    cited += rules.cite(*(f"{name}_weight" for name in COMPONENTS), "cone_escalation", "last_final_ppi_month")
    weights = {name: cited[f"{name}_weight"] for name in COMPONENTS}
    if None not in weights.values() and abs(sum(weights.values()) - 1) > 1e-6:
        listed = ", ".join(f"{name}_weight = {weight:g}" for name, weight in weights.items())
        raise InputError(f"The weights of the composite index must add up to 1, but they are {listed}. Set all four.")
    cited += rules.cite(*(f"{name}_series" for name, weight in weights.items() if weight))
    components = tuple((name, IndexRule(cited[f"{name}_series"], weight)) for name, weight in weights.items() if weight)
    steps = tuple(escalation_steps(first_year, year, cited["cone_escalation"]))
    return ConePlan(base, CompositeIndex(components, steps, cited["last_final_ppi_month"]), cited=cited)


def _base_gross_cone(rules: Rules) -> tuple[Any, Cited]:
    if rules.find("finance.capital_cost_usd_per_kw") is None:
        cited, (ratio, of_financing) = rules.cite("base_gross_cone_usd_per_kw_year"), _refinancing(rules)
        base = cited["base_gross_cone_usd_per_kw_year"]
        return base and base * ratio, cited + of_financing
    if (cited := _cite_group(rules, keys_under("finance"))).missing:
        return None, cited
    return levelize(validated(Financing, _bare_values(cited), "The finance rules")).gross_cone_usd_per_kw_year, cited


def _refinancing(rules: Rules) -> tuple[float, Cited]:
    """The scenario's levelizing factor over the one that the base gross CONE rests on."""
    keys = [key.removeprefix("base_") for key in keys_under("base_finance")]
    changed = rules.cite(*(key for key in keys if (rule := rules.find(key)) and rule.from_scenario))
    if not changed.rules:
        return 1.0, Cited()
    if (base := rules.cite(*keys_under("base_finance"))).missing:
        return 1.0, base + changed
    return levelizing_factor(_bare_values(base) | _bare_values(changed)) / levelizing_factor(
        _bare_values(base)
    ), base + changed


def _caution(rules: Rules, steps: Mapping[str, Part]) -> str:
    """That a changed plant is priced at the cost of the rules' plant, unless the scenario gives its own."""
    used = [rule for part in steps.values() for rule in part.cited.rules]
    changed = dict.fromkeys(r.key.in_words for r in used if r.key.changes_cost and rules.changes(r.key.name))
    own_cost = any(rule.from_scenario and rule.key.name in CONE_KEYS for rule in used)
    if not changed or own_cost or isinstance(steps["gross_cone"], Absent):
        return ""
    return f"The scenario changes {' and '.join(changed)}, but the price keeps the cost of NYISO's own plant."


def _cite_group(rules: Rules, keys: list[str]) -> Cited:
    optional = [key for key in keys if known_keys()[key].optional]
    return rules.cite(*(key for key in keys if key not in optional), optional=optional)


def _bare_values(cited: Cited) -> dict[str, Any]:
    return {rule.key.name.rpartition(".")[2]: rule.value for rule in cited.rules if rule.value is not None}


def net_eas_plan(rules: Rules) -> NetEasPlan | Given | Absent:
    if figure := given(rules, "net_eas_usd_per_kw_year"):
        return figure
    plant, cited = plant_from_rules(rules)
    cited += rules.cite("voltage_support_usd_per_kw_year", optional=["net_eas_escalation_factor"])
    if not (escalation := cited["net_eas_escalation_factor"]):
        cited += rules.cite("general_series", "net_eas_escalation_years")
        escalation = Deflator(cited["general_series"], cited["net_eas_escalation_years"])
    if plant is None:
        return Absent("The plant's rules are not whole.", cited=cited)
    prices = price_plan(rules, plant)
    return NetEasPlan(plant, prices, escalation, cited["voltage_support_usd_per_kw_year"], cited=cited + prices.cited)


def plant_from_rules(rules: Rules) -> tuple[Plant | None, Cited]:
    """The plant is None if a value is missing."""
    if (kind := rules["plant_kind"]) is None:
        return None, rules.cite("plant_kind")
    its_type, keys = plant_type(kind), {key.partition(".")[2]: key for key in keys_under(kind)}
    values = {name: rules[key] for name, key in keys.items()}
    cited = _cite_group(
        rules, [*its_type.ratings, *(key for name, key in keys.items() if its_type.needs(name, values))]
    )
    if cited.missing:
        return None, cited
    return validated(its_type, its_type.fields_from_rules(_bare_values(cited)), f"The {kind} plant's rules"), cited


def declared_plant(values: Mapping[str, Any], where: str) -> Plant:
    """The plant in a plant file."""
    if str(values.get("kind")) not in PLANT_KINDS:
        raise InputError(f"{where}: give " + " or ".join(f'kind = "{kind}"' for kind in PLANT_KINDS) + ".")
    return validated(plant_type(values["kind"]), values, where)


def price_plan(rules: Rules, plant: Plant) -> PricePlan:
    ages = {name: "co2_max_age_days" if name == "co2" else "nox_so2_max_age_days" for name in plant.pollutants}
    required = [*(["gas_hub", "fuel_max_days_covered"] if plant.fuels else []), *ages.values()]
    cited = rules.cite(*required, optional=["oil_hub"] if "oil" in plant.fuels else [])
    hubs, days = (
        {fuel: cited[f"{fuel}_hub"] for fuel in plant.fuels},
        cited["fuel_max_days_covered"] if plant.fuels else 0,
    )
    return PricePlan(plant.reserve_product, hubs, days, {name: cited[key] for name, key in ages.items()}, cited=cited)


def loe_af_plan(rules: Rules, zone: str) -> LoeAfPlan | Absent:
    simulations = ("loe_af_at_criterion", "loe_af_as_found")
    from_table = rules.one_of("loe_af_table", *simulations) == "loe_af_table"
    cited = rules.cite(optional=["loe_af_table"]) if from_table else rules.cite(*simulations)
    if not all(files := tuple(cited[key] for key in cited.by_key)):
        return Absent("No factors are known.", cited=cited)
    return LoeAfPlan(zone, files, rules.peak_hours(), cited=cited + rules.cite(*PeakHours.model_fields))


def _anchor(rules: Rules, net_eas: Part) -> AnchorPlan | Absent:
    if not isinstance(net_eas, NetEasPlan):
        return Absent("No plant is dispatched.")
    cited = rules.cite(optional=["net_eas_method"])
    return AnchorPlan(cited["net_eas_method"] == "anchored", cited=cited)


def _collar(rules: Rules) -> CollarPlan | Absent:
    formula = FORMULAS.get(rules["formula"])
    if rules.find("collar_max_rise") is None or rules["seasonal_risk"] or not (formula and formula.has_one_curve):
        return Absent("The year has no collar.")
    last_year = "last_year_reference_point_usd_per_kw_month"
    cited = rules.cite("collar_max_rise", "collar_max_fall", optional=[last_year])
    return CollarPlan(cited["collar_max_rise"], cited["collar_max_fall"], cited[last_year], cited=cited)
