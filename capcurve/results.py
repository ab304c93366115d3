"""A parameter set and a forecast, as the store keeps them in JSON and the Python API returns them."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from datetime import date
from html import escape
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field, model_validator

from capcurve.model.calendar import SEASONS, Season
from capcurve.model.curve import CurveInputs, SeasonCurve
from capcurve.model.formulas import FORMULAS

PARAMETERS_FILE, PLAN_FILE, FORECAST_FILE = "parameters.json", "plan.json", "forecast.json"
# Results without a version were written by this one.
FIRST_VERSION = "0.1.0"
# Two ways to one figure agree to this share of it.
SAME_FIGURE = 1e-9
WITHOUT_WSR = "Winter reference point if NYISO drops the WSR"


class _Record(BaseModel):
    model_config = ConfigDict(frozen=True, defer_build=True)


class DataWindow(_Record):
    """Both dates are included."""

    start: date
    end: date


class NetEasSteps(_Record):
    """From the dispatch to net EAS. The bounds are escalated and include voltage support, as net EAS is."""

    mean_net_revenue_usd_per_kw_year: float
    escalation_factor: float
    voltage_support_usd_per_kw_year: float
    upper_bound_usd_per_kw_year: float
    fixed_day_ahead_bound_usd_per_kw_year: float
    # None in a public copy, where it would show a confidential limit.
    run_hours_per_year: float | None


class Collar(_Record):
    """The limit on the reference point's move from last year's."""

    last_year_usd_per_kw_month: float
    uncollared_usd_per_kw_month: float
    binds: bool
    last_year_source: str = ""


# What a note is about, where its subject names a table.
_ABOUT = {
    "hourly_for_intervals": "real-time energy prices in zone {zone}",
    "hourly_reserve_prices": "real-time reserve prices in zone {zone}",
    "no_events": "entries and exits",
    "estimated_factors": "level-of-excess adjustment factors",
    "fuel_carried": "fuel prices",
    "next_contract": "gas futures",
    "other_hub": "gas futures for {hub}",
}


class Note(_Record):
    """A substitution or a warning. Programs go by `code`, `subject` and `fields`; `detail` is for people."""

    subject: str
    detail: str
    # Empty in some stored sets.
    code: str = ""
    fields: dict[str, Any] = Field(default_factory=dict)
    # Which way a substitution pushes the price and roughly how far, where that can be said.
    effect: str = ""

    def __str__(self) -> str:
        """In an analyst's words. One with a `title` says in its detail what it is about."""
        about = _ABOUT.get(self.code, "{about}").format_map(defaultdict(lambda: self.subject, self.fields))
        lead = "" if "title" in self.fields else f"{about[:1].upper()}{about[1:]}: " if self.code else f"{about}: "
        return f"{lead}{self.detail}{'' if self.detail.endswith(('.', ')')) else '.'} {self.effect}".strip()

    def __hash__(self) -> int:
        return hash((self.code, self.subject, self.detail))


def note(code: str, subject: str, detail: str, **fields: Any) -> Note:
    return Note(code=code, subject=subject, detail=detail, fields=fields)


class Anchoring(_Record):
    """The curves at NYISO's last posted net EAS plus the modelled change since. If `published`, they are the set's."""

    posted_year: str
    posted_net_eas_usd_per_kw_year: float
    modelled_then_usd_per_kw_year: float
    modelled_now_usd_per_kw_year: float
    net_eas_usd_per_kw_year: float
    summer: SeasonCurve
    winter: SeasonCurve
    published: bool
    # Those of the earlier window.
    substitutions: list[Note]


class Posting(_Record):
    """NYISO's figures for one year and locality, per kW of ICAP unless named UCAP. None is unknown."""

    capability_year: str
    locality: str
    zone: str | None = None
    gross_cone_usd_per_kw_year: float | None = None
    net_eas_usd_per_kw_year: float | None = None
    annual_reference_value_usd_per_kw_year: float | None = None
    wsr: float | None = None
    # Solved from the posted prices, and not itself posted.
    wsr_is_derived: bool = False
    level_of_excess: float | None = None
    summer_reference_point_usd_per_kw_month: float | None = None
    winter_reference_point_usd_per_kw_month: float | None = None
    summer_max_price_usd_per_kw_month: float | None = None
    winter_max_price_usd_per_kw_month: float | None = None
    summer_reference_point_ucap_usd_per_kw_month: float | None = None
    note: str = ""
    status: str
    source: str
    source_ids: list[str] = Field(default_factory=list)

    def price(self, season: str, name: str = "reference_point") -> float | None:
        found: float | None = getattr(self, f"{season}_{name}_usd_per_kw_month", None)
        return found


class LocalityParameters(_Record):
    """One locality's curves, and what they rest on. Prices are per kW of ICAP."""

    gross_cone_usd_per_kw_year: float
    net_eas_usd_per_kw_year: float
    wsr: float
    summer: SeasonCurve
    winter: SeasonCurve
    shortfall_usd: float
    annual_reference_value_usd_per_kw_year: float
    revenue_requirement_usd: float
    zone: str
    plant_kind: str
    formula: str
    icap_mw: float
    level_of_excess: float
    zero_crossing_ratio: float
    # None where the scenario gave the figure directly.
    cone_escalation_factor: float | None
    net_eas_steps: NetEasSteps | None
    collar: Collar | None
    given: list[str]
    # With these, `capcurve.curve` gives the curve before any collar.
    curve_inputs: CurveInputs
    anchor: Anchoring | None = None
    # In a year whose formula is in doubt: winter's curve if NYISO gives it its own requirement and drops the WSR.
    winter_without_wsr: SeasonCurve | None = None
    # What must be said beside these prices wherever they are shown.
    caution: str = ""

    def season(self, season: Season) -> SeasonCurve:
        return self.summer if season == "summer" else self.winter

    @property
    def has_one_curve(self) -> bool:
        return FORMULAS[self.formula].has_one_curve

    @property
    def winter_point_without_wsr_text(self) -> str:
        return f"{self.winter_without_wsr.reference_point_usd_per_kw_month:.2f}" if self.winter_without_wsr else "-"


class UsedRule(_Record):
    key: str
    value: str
    unit: str
    status: str
    source: str
    from_scenario: bool
    confidential: bool

    @property
    def bare_key(self) -> str:
        """Without its place."""
        return self.key.split(".", 2)[2] if self.key.startswith(("zone.", "locality.")) else self.key


# By locality and then by step, the rules that a set was computed with.
StoredPlan = dict[str, dict[str, list[UsedRule]]]


class UsedSource(_Record):
    source_id: str
    kind: str
    file_name: str
    sha256: str
    stand_in: str | None
    confidential: bool


class _Result(_Record):
    @model_validator(mode="before")
    @classmethod
    def _with_warnings_as_notes(cls, stored: Any) -> Any:
        """A stored result never changes, and some have their warnings as text, with any notes beside them."""
        if not isinstance(stored, dict) or not any(isinstance(each, str) for each in stored["warnings"]):
            return stored
        notes = stored.get("warning_records") or [{"subject": "", "detail": text} for text in stored["warnings"]]
        return stored | {"warnings": notes}


class ParameterSet(_Result):
    """The demand curves of one capability year. `id` hashes the inputs, rules and results, but not `version`."""

    id: str
    capability_year: str
    reset_first_year: str
    basis: Literal["complete", "indicative", "synthetic"]
    window: DataWindow
    localities: dict[str, LocalityParameters]
    substitutions: list[Note]
    assumed_rules: list[str]
    warnings: list[Note]
    rules: list[UsedRule]
    sources: list[UsedSource]
    version: str = FIRST_VERSION
    # By locality, NYISO's figures for the year, as they were held when the set was made.
    postings: dict[str, Posting] = Field(default_factory=dict)

    def __repr__(self) -> str:
        return f"ParameterSet({self.id}, {self.capability_year}, {self.basis}, {_summer_prices(self.localities)})"

    __str__ = __repr__

    def _repr_html_(self) -> str:
        counts = f"{len(self.substitutions)} substitutions and {len(self.warnings)} warnings"
        return _figures_html(f"{self.capability_year}, set {self.id}: {self.basis}, with {counts}", self.localities)


def _summer_prices(localities: Mapping[str, LocalityParameters]) -> str:
    prices = (f"{name} {p.summer.reference_point_usd_per_kw_month:.2f}" for name, p in localities.items())
    cautions = dict.fromkeys(f". {p.caution}" for p in localities.values() if p.caution)
    return f"summer reference points {', '.join(prices)}{''.join(cautions)}"


def _figures_html(title: str, localities: Mapping[str, LocalityParameters]) -> str:
    lines = {
        "Per kW of ICAP": list(localities),
        "Gross CONE, $/kW-year": [f"{p.gross_cone_usd_per_kw_year:.2f}" for p in localities.values()],
        "Net EAS, $/kW-year": [f"{p.net_eas_usd_per_kw_year:.2f}" for p in localities.values()],
        "Winter-to-summer ratio": [f"{p.wsr:.4f}" for p in localities.values()],
    }
    for season in SEASONS:
        points = (p.season(season).reference_point_usd_per_kw_month for p in localities.values())
        lines[f"{season.title()} reference point, $/kW-month"] = [f"{point:.2f}" for point in points]
    if any(p.winter_without_wsr for p in localities.values()):
        lines[WITHOUT_WSR] = [p.winter_point_without_wsr_text for p in localities.values()]
    rows = "".join(f"<tr><th>{label}</th><td>{'</td><td>'.join(cells)}</td></tr>" for label, cells in lines.items())
    cautions = "".join(dict.fromkeys(f"<p>{escape(p.caution)}</p>" for p in localities.values() if p.caution))
    return f"<p><b>{escape(title)}</b></p><table>{rows}</table>{cautions}"


class Range(_Record):
    """The 10th and 90th percentiles over the price paths, each with its model error."""

    p10: float
    p90: float


class Ranges(_Record):
    net_eas_usd_per_kw_year: Range
    summer_reference_point_usd_per_kw_month: Range
    winter_reference_point_usd_per_kw_month: Range


class Estimate(LocalityParameters):
    """The curves at the paths' median net EAS. `ranges` is None where no model gave the prices, or none has held."""

    mean_net_eas_usd_per_kw_year: float
    ranges: Ranges | None


class AnchoredEstimate(Estimate):
    """Net EAS is the posted figure plus the modelled change since the posted year."""

    posted_year: str
    posted_net_eas_usd_per_kw_year: float
    modelled_then_usd_per_kw_year: float


class ForecastYear(_Record):
    """`actual_share` is the share of the window's days that had actual prices. Only a preview has the last three."""

    id: str
    capability_year: str
    basis: Literal["indicative", "synthetic"]
    window: DataWindow
    actual_share: float
    localities: dict[str, Estimate]
    anchored: dict[str, AnchoredEstimate]
    # By locality: the reference points per kW of UCAP, by season; and NYISO's last posting that was out on the day.
    reference_points_ucap_usd_per_kw_month: dict[str, dict[Season, float]] = Field(default_factory=dict)
    last_postings: dict[str, Posting] = Field(default_factory=dict)


class Forecast(_Result):
    """A forecast or a preview, as `forecast.json` stores it. Nothing dated after `as_of` has affected it."""

    id: str
    kind: Literal["forecast", "preview"]
    title: str
    basis: Literal["indicative", "synthetic"]
    class_year: int | None
    as_of: date
    actual_through: date
    rules_year: str
    inflation: float | None
    paths: int
    seed: int
    years: list[ForecastYear]
    # The rows of forecast_spot_prices and mitigation_tests.
    spot_prices: list[dict[str, Any]]
    mitigation_tests: list[dict[str, Any]]
    substitutions: list[Note]
    assumed_rules: list[str]
    warnings: list[Note]
    rules: list[UsedRule]
    sources: list[UsedSource]
    version: str = FIRST_VERSION

    def __repr__(self) -> str:
        years = "; ".join(f"{year.capability_year} {_summer_prices(year.localities)}" for year in self.years)
        return f"Forecast({self.id}, {self.title}, {self.basis}, {years})"

    __str__ = __repr__

    def _repr_html_(self) -> str:
        return "".join(
            _figures_html(f"{self.title}: {y.capability_year}, {self.basis}", y.localities) for y in self.years
        )
