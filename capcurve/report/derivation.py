"""A locality's prices, derived step by step from its monthly ICAP, index values and yearly net revenue.

This restates the model's formulas as steps. The gate checks that the two agree before a set is published.
Where they do not agree for a set that another version made, the stored figure stands in place of the formula.
"""

from __future__ import annotations

import json
import math
from collections.abc import Callable
from functools import cached_property, reduce
from operator import add, attrgetter, mul

import pandas as pd

from capcurve.model.calendar import SEASONS, CapabilityYear, Season
from capcurve.model.curve import KW_PER_MW
from capcurve.model.escalation import COMPONENTS, Deflator, periods_known
from capcurve.model.formulas import FORMULAS, MONTHS_PER_SEASON, line_height, max_price
from capcurve.report.content import WITHHELD, SetContent
from capcurve.report.steps import Place, Step, Term, apply
from capcurve.results import SAME_FIGURE, WITHOUT_WSR, UsedRule

PER_YEAR, PER_MONTH = "$/kW-year", "$/kW-month"
CURVES = "Curves"
_VALUE, _PLANT = Place(CURVES, "Annual reference value"), Place(CURVES, "Plant and market")
_PRICES, _REVENUE = Place(CURVES, "Demand curve"), Place(CURVES, "Revenue at the level of excess")
_UCAP = Place(CURVES, "Per kW of unforced capacity (UCAP)")
_NOWHERE = Place("", "")
STORED = "stored"
# Where the rules that a formula reads stand in the workbook, and under what name.
_CURVE_RULES = {
    "icap_mw": (_VALUE, "ICAP"),
    "summer_dmnc_mw": (_PLANT, "Summer DMNC"),
    "winter_dmnc_mw": (_PLANT, "Winter DMNC"),
    "zero_crossing_ratio": (_PLANT, "Zero crossing"),
    "winter_requirement_mw": (_PLANT, "Winter requirement"),
    "summer_risk_share": (_PLANT, "Summer risk share"),
    "max_season_share": (_PLANT, "Largest season share"),
    "max_price_multiple": (_PRICES, "Maximum price multiple"),
}


def _if_held(derive: Callable[[], Term]) -> Term:
    """Another version's set may lack a rule or an index value that today's formula reads."""
    try:
        return derive()
    except KeyError:
        return Term(math.nan)


def _relative_gap(figure: str, derived: float, stored: float) -> float:
    # A shortfall is the difference of two sums of about this size.
    return (derived - stored) / (1e7 if figure == "shortfall_usd" else max(abs(stored), 1.0))


class Derivation:
    """`steps` are in the order made. `results` are keyed as in parameters.json, as `summer.revenue_usd`."""

    def __init__(self, content: SetContent, locality: str) -> None:
        self.content, self.locality = content, locality
        self.figures = content.parameters.localities[locality]
        self.inputs = self.figures.curve_inputs
        self.formula = FORMULAS[self.inputs.formula]
        self.steps: dict[str, Step] = {}
        self.results: dict[str, Step] = {}
        self._derived: dict[str, float] = {}
        self._rules = {rule.bare_key: rule for rules in content.plan[locality].values() for rule in rules}
        cone = self._step(_VALUE, "Gross CONE", _if_held(self._gross_cone), PER_YEAR, "gross_cone_usd_per_kw_year")
        net_eas = self._step(_VALUE, "Net EAS", _if_held(self._net_eas), PER_YEAR, "net_eas_usd_per_kw_year")
        value = self._step(
            _VALUE, "Annual reference value", cone - net_eas, PER_YEAR, "annual_reference_value_usd_per_kw_year"
        )
        self.icap = self._rule(_VALUE, "ICAP", "icap_mw")
        required = self._step(
            _VALUE, "Revenue requirement", value * self.icap * KW_PER_MW, "$", "revenue_requirement_usd"
        )
        self.wsr = self._step(_PLANT, "WSR", self._wsr(), "ratio", "wsr")
        self.dmnc = {season: self._rule(_PLANT, f"{season.title()} DMNC", f"{season}_dmnc_mw") for season in SEASONS}
        self.crossing = self._rule(_PLANT, "Zero crossing", "zero_crossing_ratio")
        level = (
            1 + self.icap / self._rule(_PLANT, "Requirement", "requirement_mw") if self.inputs.requirement_mw else None
        )
        self.level = (
            self._step(_PLANT, "Level of excess", level, "ratio")
            if level
            else self._rule(_PLANT, "Level of excess", "level_of_excess")
        )
        self.results["level_of_excess"], self._derived["level_of_excess"] = self.level, self.level.value
        self._curves(value, required)

    def _add(self, step: Step) -> Step:
        return self.steps.setdefault(step.name, step)

    def _step(self, place: Place, name: str, formula: Term, unit: str, result: str = "") -> Step:
        step = Step(place, name, formula, unit)
        if result:
            self._derived[result], stored = formula.value, self._stored(result)
            if not abs(_relative_gap(result, formula.value, stored)) <= SAME_FIGURE:
                why = f"Computed by capcurve {self.content.parameters.version}. This version's formula does not give it"
                step = Step(place, name, stored, unit, STORED, why)
            step.value = step.shown = stored
            self.results[result] = self.steps.get(name, step)
        return self._add(step)

    def _stored(self, result: str) -> float:
        return float(attrgetter(result)(self.figures))

    def _used(self, key: str) -> UsedRule | None:
        return self._rules.get(key)

    def _rule(self, place: Place, name: str, key: str) -> Step:
        rule = self._rules["seasonal_risk" if key == "summer_risk_share" and "seasonal_risk" in self._rules else key]
        value = getattr(self.inputs, key, None) if rule.key.endswith("seasonal_risk") else json.loads(rule.value)
        shown = value if isinstance(value, int | float | str) and not isinstance(value, bool) else json.dumps(value)
        return self._add(Step(place, name, shown, rule.unit, rule.status, rule.source))

    def _data(self, place: Place, name: str, value: float, unit: str, kind: str) -> Step:
        parameters = self.content.parameters
        files = [source for source in parameters.sources if source.kind == kind]
        status = (
            "synthetic" if parameters.basis == "synthetic" else "stand-in" if any(f.stand_in for f in files) else "data"
        )
        named = ", ".join(f.file_name for f in files[:2]) + (f" and {len(files) - 2} more" if files[2:] else "")
        return self._add(Step(place, name, value, unit, status, named or "None held"))

    def _withheld(self, place: Place, name: str, value: float, unit: str) -> Step:
        return self._add(Step(place, name, value, unit, "computed", f"Its inputs are {WITHHELD}"))

    def _wsr(self) -> Term:
        years = Place("WSR", "Ratio")
        if "wsr" in self.figures.given and not self._used("wsr"):
            return self._add(
                Step(years, "WSR, carried forward", self.figures.wsr, "ratio", "stand-in", "An earlier year")
            )
        if "wsr" in self.figures.given:
            return self._rule(years, "WSR, as given", "wsr")
        months = self.content.rows("wsr_months", locality=self.locality)
        if months is None:
            return self._withheld(years, "WSR, from monthly ICAP", self.figures.wsr, "ratio")
        ratios = []
        for year, rows in months.groupby("model_year"):
            adjusted: dict[str, list[Step]] = {season: [] for season in SEASONS}
            for row in rows.itertuples():
                month = f"{row.month:%Y-%m}"
                held = self._data(
                    Place("WSR", "Available ICAP"), f"Available ICAP, {month}", row.available_icap_mw, "MW", "icap"
                )
                change = self._data(
                    Place("WSR", "Entry and exit"), f"Adjustment, {month}", row.adjustment_mw, "MW", "events"
                )
                adjusted[row.season].append(
                    self._step(Place("WSR", "Adjusted ICAP"), f"Adjusted, {month}", held + change, "MW")
                )
            summer, winter = (
                self._step(years, f"{s.title()} ICAP, {year}", apply("AVERAGE", *adjusted[s]), "MW") for s in SEASONS
            )
            ratios.append(self._step(years, f"Ratio, {year}", winter / summer, "ratio"))
        return apply("AVERAGE", *ratios)

    @cached_property
    def _index_values(self) -> dict[tuple[str, pd.Timestamp], float]:
        rows = self.content.tables["cost_indices"]
        return dict(zip(zip(rows["series"], rows["period_start"], strict=True), rows["index_value"], strict=True))

    def _index(self, sheet: str, series: str, periods: pd.DatetimeIndex) -> list[Step]:
        values = self._index_values
        # The sheet's name keeps a deflator that both escalations read from being one cell on the wrong sheet.
        label = "Deflator" if sheet == "Net EAS" else series
        return [
            self._data(Place(sheet, "Index values"), f"{label}, {p:%Y-%m}", values[series, p], "index", "indices")
            for p in periods
        ]

    def _gross_cone(self) -> Term:
        place, factor = Place("Gross CONE", "Escalation"), self.figures.cone_escalation_factor
        if factor is None:
            return self._rule(place, "Gross CONE, as given", "gross_cone_usd_per_kw_year")
        base: Term
        if self._used("finance.capital_cost_usd_per_kw"):
            value, costs = self.figures.gross_cone_usd_per_kw_year / factor, self._group("finance.")
            base = self._add(
                Step(place, "Base gross CONE", value, PER_YEAR, "computed", "Levelized from the finance rules", costs)
            )
        else:
            base = self._rule(place, "Base gross CONE", "base_gross_cone_usd_per_kw_year")
            if financing := self._group("base_finance."):
                ratio, rests_on = (
                    self.figures.gross_cone_usd_per_kw_year / factor / base.value,
                    (*self._group("finance."), *financing),
                )
                base *= self._add(
                    Step(
                        place,
                        "Ratio of levelizing factors",
                        ratio,
                        "ratio",
                        "computed",
                        "From the finance rules",
                        rests_on,
                    )
                )
        rows, last_month = (
            self.content.rows("cone_escalation", locality=self.locality),
            self._used("last_final_ppi_month"),
        )
        if self._used("cone_escalation_factor"):
            return base * self._rule(place, "Cost escalation", "cone_escalation_factor")
        if last_month is None:
            return base
        if rows is None:
            return base * self._withheld(place, "Cost escalation", factor, "ratio")
        factors = []
        for years, parts in rows.groupby(["from_year", "to_year"]):
            growth: list[Term] = []
            for part in parts.itertuples():
                known = (
                    periods_known(CapabilityYear.parse(y), COMPONENTS[part.component], int(last_month.value))
                    for y in years
                )
                before, after = (apply("AVERAGE", *self._index(place.sheet, part.series, periods)) for periods in known)
                weight = self._rule(
                    Place(place.sheet, "Weights"), f"Weight of {part.component}", f"{part.component}_weight"
                )
                growth.append(
                    weight * self._step(place, f"Growth of {part.component} to {years[1]}", after / before - 1, "share")
                )
            factors.append(1 + reduce(add, growth))
        return base * self._step(place, "Cost escalation", reduce(mul, factors), "ratio")

    def _group(self, prefix: str) -> tuple[Step, ...]:
        """Rules that a model read, which have no cell because no formula here reads them."""
        return tuple(self._rule(_NOWHERE, key, key) for key in sorted(self._rules) if key.startswith(prefix))

    def _net_eas(self) -> Term:
        place, steps = Place("Net EAS", "Net revenue"), self.figures.net_eas_steps
        years = self.content.rows("net_eas_years", locality=self.locality)
        if steps is None or years is None:
            return self._rule(place, "Net EAS, as given", "net_eas_usd_per_kw_year")
        rules = tuple(
            step for prefix in (f"{self.figures.plant_kind}.", "gas_hub", "loe_af_") for step in self._group(prefix)
        )
        source = f"Hourly dispatch in zone {self.figures.zone}, per kW of the plant dispatched"
        yearly = [
            self._add(
                Step(
                    place,
                    f"Net revenue, {row.model_year}",
                    row.net_revenue_usd_per_kw,
                    "$/kW",
                    "modelled",
                    source,
                    rules,
                )
            )
            for row in years.itertuples()
        ]
        mean, place = (
            self._step(place, "Mean net revenue", apply("AVERAGE", *yearly), PER_YEAR),
            Place("Net EAS", "Escalation"),
        )
        series, year = self._used("general_series"), CapabilityYear.parse(self.content.parameters.capability_year)
        if self._used("net_eas_escalation_factor") or series is None:
            factor = self._rule(place, "Revenue escalation", "net_eas_escalation_factor")
        elif "cost_indices" not in self.content.tables:
            factor = self._withheld(place, "Revenue escalation", steps.escalation_factor, "ratio")
        elif over := self._used("net_eas_escalation_years"):
            deflator = Deflator(json.loads(series.value), json.loads(over.value))
            before, latest = self._index(place.sheet, deflator.series, deflator.quarters(year))
            factor = self._step(place, "Revenue escalation", latest / before, "ratio")
        else:
            # A stored set can rest on a rule that no longer exists: from the window's middle, and then projected.
            posted_in = year.known_by.year
            quarters = pd.DatetimeIndex([f"{posted_in - 1}-01-01", f"{posted_in - 1}-04-01", f"{posted_in}-04-01"])
            middle, before, latest = self._index(place.sheet, json.loads(series.value), quarters)
            ahead = self._rule(place, "Years projected", "net_eas_projection_years")
            factor = self._step(place, "Revenue escalation", latest / middle * (latest / before) ** ahead, "ratio")
        modelled = mean * factor + self._rule(place, "Voltage support", "voltage_support_usd_per_kw_year")
        if not ((anchor := self.figures.anchor) and anchor.published):
            return modelled
        place, then = Place("Net EAS", "Anchor"), anchor.posted_year
        posted = Step(
            place,
            "Posted net EAS",
            anchor.posted_net_eas_usd_per_kw_year,
            PER_YEAR,
            "reported",
            f"NYISO's posting for {then}",
        )
        before = Step(
            place,
            "Modelled then",
            anchor.modelled_then_usd_per_kw_year,
            PER_YEAR,
            "modelled",
            f"The same plant on the window of {then}",
        )
        return self._add(posted) + self._step(place, "Modelled now", modelled, PER_YEAR) - self._add(before)

    def get(self, name: str) -> Term | None:
        """With `named` and `call`, this makes a derivation a formula's `Figures`."""
        if name in self.results:
            return self.results[name]
        if getattr(self.inputs, name) is None:
            return None
        place, label = _CURVE_RULES[name]
        return self._rule(place, label, name)

    def named(self, season: Season, name: str, value: Term) -> Step:
        result = f"{season}.supply_ratio" if name == "supply" else ""
        return self._step(_PLANT, f"{season.title()} {name}", value, "share" if name == "share" else "ratio", result)

    def call(self, function: str, *operands: Term | float) -> Term:
        return apply(function, *operands)

    def _reference_point(self, season: Season, value: Step) -> Step:
        point = value * self.formula.price_factor(self, season)
        if self.figures.collar:
            free = self._step(_PRICES, "Reference point before the collar", point, PER_MONTH)
            price = self.figures.collar.last_year_usd_per_kw_month
            given = self._used("last_year_reference_point_usd_per_kw_month")
            whose = self.figures.collar.last_year_source or "Last year's official set"
            status, source = (given.status, given.source) if given else ("computed", whose)
            last = self._add(Step(_PRICES, "Last year's reference point", price, PER_MONTH, status, source))
            fall, rise = (self._rule(_PRICES, f"Largest {way}", f"collar_max_{way}") for way in ("fall", "rise"))
            point = apply("MIN", apply("MAX", free, last * (1 - fall)), last * (1 + rise))
        return self._step(
            _PRICES, f"{season.title()} reference point", point, PER_MONTH, f"{season}.reference_point_usd_per_kw_month"
        )

    def _ucap_share(self) -> Term:
        if self.inputs.accreditation_factor is None:
            return 1 - self._rule(_UCAP, "The fleet's derate", "fleet_derate")
        factor = self._rule(_UCAP, "Accreditation factor", "accreditation_factor")
        return factor * (1 - self._rule(_UCAP, "The plant's derate", "plant_derate"))

    def _curves(self, value: Step, required: Step) -> None:
        points = {season: self._reference_point(season, value) for season in SEASONS}
        if self.figures.winter_without_wsr:
            supplies = (
                each.supply_ratio(self, "winter") for each in (self.formula, FORMULAS[self.formula.without_wsr])
            )
            with_wsr, without = (line_height(supply, self.crossing) for supply in supplies)
            result = "winter_without_wsr.reference_point_usd_per_kw_month"
            self._step(_PRICES, WITHOUT_WSR, points["winter"] * with_wsr / without, PER_MONTH, result)
        revenues = []
        for season, name in ((season, season.title()) for season in SEASONS):
            rule = self.inputs.max_price_rule or self.formula.max_price_rule
            formula = max_price(rule, self, self.formula.price_factor(self, season))
            top = self._step(
                _PRICES, f"{name} maximum price", formula, PER_MONTH, f"{season}.max_price_usd_per_kw_month"
            )
            if self.inputs.derate is not None:
                for label, key, icap_price in (
                    ("reference point", "reference_point", points[season]),
                    ("maximum price", "max_price", top),
                ):
                    result = f"{season}.{key}_ucap_usd_per_kw_month"
                    self._step(_UCAP, f"{name} {label} in UCAP", icap_price / self._ucap_share(), PER_MONTH, result)
            supply = self.named(season, "supply", self.formula.supply_ratio(self, season))
            on_curve = apply("MIN", top, apply("MAX", 0, points[season] * line_height(supply, self.crossing)))
            price = self._step(
                _REVENUE, f"{name} price", on_curve, PER_MONTH, f"{season}.price_at_loe_usd_per_kw_month"
            )
            monthly_usd = price * self.dmnc[season] * KW_PER_MW
            monthly = self._step(_REVENUE, f"{name} monthly revenue", monthly_usd, "$", f"{season}.monthly_revenue_usd")
            revenues.append(
                self._step(_REVENUE, f"{name} revenue", MONTHS_PER_SEASON * monthly, "$", f"{season}.revenue_usd")
            )
        total = self._step(_REVENUE, "Annual revenue", revenues[0] + revenues[1], "$")
        self._step(_REVENUE, "Revenue less requirement", total - required, "$", "shortfall_usd")

    def against_the_set(self) -> pd.DataFrame:
        """Each result beside the set's own figure."""
        rows = [(key, derived, self._stored(key)) for key, derived in self._derived.items()]
        return pd.DataFrame(
            [(*row, _relative_gap(*row)) for row in rows], columns=["figure", "derived", "stored", "relative_gap"]
        )
