"""Results for the terminal. This is the only rounding that they undergo."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

import pandas as pd

from capcurve.model.calendar import SEASONS, describe_days
from capcurve.model.curve import Curve
from capcurve.model.wsr import WsrResult
from capcurve.report.reconciliation import anchor_rows, posting_remarks, posting_rows, warnings_today
from capcurve.report.summary import by_size, gap, grouped, prices
from capcurve.report.text import bullets, caveats, dollars, listed, millions, paragraph, sections, table
from capcurve.results import WITHOUT_WSR, LocalityParameters, ParameterSet, Posting

if TYPE_CHECKING:
    from capcurve.model.dispatch.net_eas import NetEas

_HOURS_PER_YEAR = 8766
BASIS_MEANS = {
    "complete": "full windows, nothing substituted",
    "indicative": "it rests on substitutions",
    "illustrative": "assumed outage rates and limits; not a reliability study",
    "synthetic": "made-up inputs; these are not market figures",
}


def parameter_rows(parameters: ParameterSet, details: bool = True) -> list[list[str]]:
    """A row for each figure that some locality has, with a column for each locality."""
    places = list(parameters.localities.values())

    def row(label: str, figures: Iterable[float | None], form: str = ".2f") -> list[str]:
        return [label, *("-" if figure is None else format(figure, form) for figure in figures)]

    def seasons(label: str, name: str) -> list[list[str]]:
        return [row(f"{s.title()} {label}", (getattr(p.season(s), name) for p in places)) for s in SEASONS]

    uncollared = (p.collar.uncollared_usd_per_kw_month if p.collar and p.collar.binds else None for p in places)
    rows = [
        *seasons("reference point, $/kW-month", "reference_point_usd_per_kw_month"),
        [WITHOUT_WSR, *(p.winter_point_without_wsr_text for p in places)],
        row("Reference point before the collar", uncollared),
        *seasons("reference point per kW of UCAP", "reference_point_ucap_usd_per_kw_month"),
        *seasons("maximum price, $/kW-month", "max_price_usd_per_kw_month"),
        row("Gross CONE, $/kW-year", (p.gross_cone_usd_per_kw_year for p in places)),
        row("Net EAS, $/kW-year", (p.net_eas_usd_per_kw_year for p in places)),
        row("Winter-to-summer ratio", (p.wsr for p in places), ".4f"),
    ]
    if details:
        bounds = (p.net_eas_steps.upper_bound_usd_per_kw_year if p.net_eas_steps else None for p in places)
        rows += [
            row("Annual reference value, $/kW-year", (p.annual_reference_value_usd_per_kw_year for p in places)),
            row("Net EAS with perfect foresight", bounds),
            row("Level of excess", (p.level_of_excess for p in places), ".2%"),
            row("Zero crossing", (p.zero_crossing_ratio for p in places), ".0%"),
            ["Plant and zone", *(f"{p.plant_kind}, {p.zone}" for p in places)],
        ]
    return [cells for cells in rows if set(cells[1:]) != {"-"}]


def cautions(localities: Mapping[str, LocalityParameters]) -> list[str]:
    """Each once, with the localities that it holds for."""
    texts = dict.fromkeys(place.caution for place in localities.values() if place.caution)
    return [f"{', '.join(name for name, p in localities.items() if p.caution == text)}: {text}" for text in texts]


def parameter_set(
    parameters: ParameterSet, standing: str, postings: Mapping[str, Posting] | None = None, details: bool = True
) -> str:
    """`postings` are those held now. By default, those held when the set was made."""
    names, postings = list(parameters.localities), parameters.postings if postings is None else postings
    answer = [
        f"ICAP demand curves for {parameters.capability_year}: set {parameters.id} ({standing})",
        *map(paragraph, [prices(parameters), *cautions(parameters.localities)]),
        f"Basis: {parameters.basis} ({BASIS_MEANS[parameters.basis]}); data {parameters.window.start} to "
        f"{parameters.window.end}",
    ]
    figures = table(["Per kW of ICAP", *names], parameter_rows(parameters, details))
    short = sections("\n".join(answer), figures, paragraph(gap(parameters, postings)))
    if not details:
        return sections(short, caveats(by_size(parameters.substitutions, parameters.warnings), details))
    posted, anchored = posting_rows(parameters, postings), anchor_rows(parameters)
    remarks = map(paragraph, posting_remarks(postings))
    return sections(
        short,
        "\n".join([table(["NYISO posted", *names], posted), *remarks]) if posted else "",
        table(["Anchored on NYISO's last posting", *names], anchored) if anchored else "",
        bullets("Warnings", warnings_today(parameters, postings)),
        *(bullets(title, lines) for title, lines in grouped(parameters.substitutions).items()),
        f"{len(parameters.assumed_rules)} of the {len(parameters.rules)} rules used are assumed; table set_rules lists "
        "them.",
    )


def curve(result: Curve, details: bool) -> str:
    summer, winter = seasons = (result.summer, result.winter)
    lines = {
        "Reference point, $/kW-month": "reference_point_usd_per_kw_month",
        "Maximum price, $/kW-month": "max_price_usd_per_kw_month",
        "Reference point per kW of UCAP": "reference_point_ucap_usd_per_kw_month",
        "Maximum price per kW of UCAP": "max_price_ucap_usd_per_kw_month",
        "Price at the level of excess": "price_at_loe_usd_per_kw_month",
    }
    rows = [
        [label, *(f"{getattr(s, name):.2f}" for s in seasons)] for label, name in lines.items() if getattr(summer, name)
    ]
    if details:
        rows += [
            ["Supply at the level of excess", *(f"{s.supply_ratio:.2%}" for s in seasons)],
            ["DMNC, MW", *(f"{s.dmnc_mw:.1f}" for s in seasons)],
            ["Monthly revenue", *(dollars(s.monthly_revenue_usd) for s in seasons)],
            ["Seasonal revenue", *(dollars(s.revenue_usd) for s in seasons)],
        ]
    money = dollars if details else millions
    return sections(
        paragraph(
            f"The reference point is ${summer.reference_point_usd_per_kw_month:.2f} in summer and "
            f"${winter.reference_point_usd_per_kw_month:.2f} in winter, per kW-month of ICAP. At the level "
            "of excess the "
            f"plant earns {money(result.revenue_usd)} a year, and needs {money(result.revenue_requirement_usd)} "
            f"(${result.annual_reference_value_usd_per_kw_year:.2f} per kW-year)."
        ),
        table(["Per kW of ICAP", "Summer", "Winter"], rows),
        caveats(result.warnings, details),
    )


def wsr(results: Mapping[str, WsrResult], details: bool) -> str:
    years, adjustments = [], []
    for name, result in results.items():
        years += [
            (name, y.model_year, f"{y.summer_icap_mw:,.1f}", f"{y.winter_icap_mw:,.1f}", f"{y.wsr:.6f}")
            for y in result.years.itertuples()
        ]
        groups = result.adjustments.groupby(["resource", "event", "adjustment_mw"], sort=False)["month"]
        adjustments += [(name, *key[:2], f"{key[2]:+,.1f}", describe_days(months, "M")) for key, months in groups]
    ratios = [f"{result.wsr:.6f} in {name}" for name, result in results.items()] or ["not known"]
    methods = " ".join({f", by the {result.method} method" for result in results.values()})
    return sections(
        paragraph(f"The winter-to-summer ratio is {listed(ratios)}{methods}."),
        table(["", "Year", "Summer MW", "Winter MW", "Ratio"], years),
        table(["", "Adjusted for", "Event", "MW", "In"], adjustments) if adjustments and details else "",
        caveats([text for result in results.values() for text in result.warnings], details),
    )


def loe_factors(factors: pd.DataFrame) -> str:
    wide = factors.pivot(index=["zone", "period"], columns="month", values="factor")
    rows = [(*key, *("-" if pd.isna(f) else f"{f:.3f}" for f in values)) for key, *values in wide.itertuples()]
    headers = ["Zone", "Period", *(pd.Timestamp(2000, month, 1).month_name()[:3] for month in wide.columns)]
    return sections(f"Basis: {factors['basis'].iloc[0]}" if "basis" in factors else "", table(headers, rows))


def net_eas(result: NetEas, details: bool = True) -> str:
    def money(rows: pd.DataFrame, *labels: str) -> list[list[str]]:
        return [
            [
                *(str(row[label]) for label in labels),
                f"{row.hours:,}",
                millions(row.net_revenue_usd),
                f"{row.net_revenue_usd_per_kw:.2f}",
            ]
            for _, row in rows[rows["hours"] > 0].iterrows()
        ]

    amounts = ["Hours", "Net revenue", "$/kW"]
    fuels = money(result.fuels_by_year, "model_year", "fuel")
    years = result.hours / _HOURS_PER_YEAR
    if years < 0.99:
        lead = (
            f"Net revenue is {result.usd_per_kw:.2f} $/kW, or {millions(result.total_usd)}, over "
            f"{result.hours:,} hours."
        )
    else:
        # Whole years count as such, whatever their leap days.
        years = round(years) if abs(years - round(years)) < 0.01 else years
        lead = (
            f"Net revenue is {result.usd_per_kw / years:.2f} $/kW-year, or {millions(result.total_usd / years)} a year."
        )
    return sections(
        lead,
        table(["Year", *amounts], money(result.years, "model_year")) if len(result.years) > 1 else "",
        paragraph(
            f"In all it earns {millions(result.total_usd)}, and runs in {result.run_hours:,.0f} of {result.hours:,} "
            f"hours. Perfect foresight would earn {millions(result.upper_bound_usd)}, or "
            f"{millions(result.fixed_day_ahead_bound_usd)} with the day-ahead positions fixed."
        ),
        table(["Day ahead", "Real time", *amounts], money(result.states, "day_ahead_state", "real_time_state"))
        * details,
        table(["Year", "Running on", *amounts], fuels) if fuels and details else "",
        _products(result.products) if len(result.products) and details else "",
        caveats(result.warnings, details),
    )


def _products(products: pd.DataFrame) -> str:
    wide = products.pivot(index="month", columns=["market", "product"], values="net_revenue_usd")
    rows = [(f"{month:%Y-%m}", *map(dollars, amounts)) for month, *amounts in wide.itertuples()]
    headers = [f"{market.replace('_', '-').capitalize()}\n{product}" for market, product in wide.columns]
    return table(["Month", *headers], [*rows, ("All", *map(dollars, wide.sum()))])


def csv(rows: pd.DataFrame) -> str:
    """Text that a spreadsheet would run as a formula is marked as text."""

    def safe(value: object) -> object:
        return f"'{value}" if isinstance(value, str) and value.startswith(("=", "+", "-", "@", "\t", "\r")) else value

    texts = {name: rows[name].map(safe) for name in rows if pd.api.types.is_string_dtype(rows[name].dtype)}
    return str(rows.assign(**texts).to_csv(index=False, lineterminator="\n")).removesuffix("\n")


def frame(rows: pd.DataFrame, *, count: bool = True) -> str:
    def cell(value: object) -> str:
        if isinstance(value, float):
            return "" if value != value else f"{value:.10g}"
        return "" if value is None or value is pd.NaT else str(value)

    body = [[cell(value) for value in row] for row in rows.itertuples(index=False)]
    return table(list(rows.columns), body) + (f"\n({len(rows):,} row{'s' * (len(rows) != 1)})" if count else "")
