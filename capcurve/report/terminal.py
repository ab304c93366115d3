"""Results for the terminal. This is the only rounding that they undergo."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import pandas as pd

from capcurve.model.calendar import SEASONS, describe_days
from capcurve.model.curve import Curve
from capcurve.model.wsr import WsrResult
from capcurve.report.reconciliation import anchor_rows, posting_remarks, posting_rows, warnings_today
from capcurve.report.summary import grouped
from capcurve.report.text import bullets, caveats, dollars, millions, paragraph, sections, table
from capcurve.results import WITHOUT_WSR, LocalityParameters, ParameterSet, Posting

if TYPE_CHECKING:
    from capcurve.model.dispatch.net_eas import NetEas

_HOURS_PER_YEAR = 8766
BASIS_MEANS = {
    "complete": "full windows, nothing substituted",
    "indicative": "it rests on the substitutions below",
    "illustrative": "assumed outage rates and limits; not a reliability study",
    "synthetic": "made-up inputs; these are not market figures",
}


def parameter_rows(parameters: ParameterSet) -> list[list[str]]:
    """A row for each figure, with a column for each locality."""
    places = list(parameters.localities.values())
    rows = [
        ["Plant", *(f"{p.plant_kind}, {p.zone}" for p in places)],
        ["Gross CONE, $/kW-year", *(f"{p.gross_cone_usd_per_kw_year:.2f}" for p in places)],
        ["Net EAS, $/kW-year", *(f"{p.net_eas_usd_per_kw_year:.2f}" for p in places)],
        [
            "Net EAS with perfect foresight",
            *(f"{p.net_eas_steps.upper_bound_usd_per_kw_year:.2f}" if p.net_eas_steps else "-" for p in places),
        ],
        ["Annual reference value", *(f"{p.annual_reference_value_usd_per_kw_year:.2f}" for p in places)],
        ["Winter-to-summer ratio", *(f"{p.wsr:.4f}" for p in places)],
        ["Level of excess", *(f"{p.level_of_excess:.2%}" for p in places)],
        ["Zero crossing", *(f"{p.zero_crossing_ratio:.0%}" for p in places)],
    ]
    for season in SEASONS:
        points = (f"{p.season(season).reference_point_usd_per_kw_month:.2f}" for p in places)
        rows.append([f"{season.title()} reference point, $/kW-month", *points])
    if any(p.winter_without_wsr for p in places):
        rows.append([WITHOUT_WSR, *(p.winter_point_without_wsr_text for p in places)])
    for season in SEASONS:
        tops = (f"{p.season(season).max_price_usd_per_kw_month:.2f}" for p in places)
        rows.append([f"{season.title()} maximum price, $/kW-month", *tops])
    if any(p.summer.reference_point_ucap_usd_per_kw_month for p in places):
        for season in SEASONS:
            in_ucap = (p.season(season).reference_point_ucap_usd_per_kw_month for p in places)
            rows.append(
                [f"{season.title()} reference point per kW of UCAP", *(f"{x:.2f}" if x else "-" for x in in_ucap)]
            )
    if any(p.collar and p.collar.binds for p in places):
        free = (f"{p.collar.uncollared_usd_per_kw_month:.2f}" if p.collar and p.collar.binds else "-" for p in places)
        rows.append(["Reference point before the collar", *free])
    return rows


def cautions(localities: Mapping[str, LocalityParameters]) -> list[str]:
    """Each once, with the localities that it holds for."""
    texts = dict.fromkeys(place.caution for place in localities.values() if place.caution)
    return [f"{', '.join(name for name, p in localities.items() if p.caution == text)}: {text}" for text in texts]


def parameter_set(parameters: ParameterSet, standing: str, postings: Mapping[str, Posting] | None = None) -> str:
    """`postings` are those held now. By default, those held when the set was made."""
    (plant, *figures), postings = parameter_rows(parameters), parameters.postings if postings is None else postings
    headers = [
        "Per kW of ICAP",
        *(f"{name}\n{kind}" for name, kind in zip(parameters.localities, plant[1:], strict=True)),
    ]
    posted, anchored = posting_rows(parameters, postings), anchor_rows(parameters)
    return sections(
        f"ICAP demand curves for {parameters.capability_year}: set {parameters.id} ({standing})\n"
        f"Basis: {parameters.basis} ({BASIS_MEANS[parameters.basis]})\n"
        f"Window: {parameters.window.start} to {parameters.window.end}",
        "\n".join([table(headers, figures), *map(paragraph, cautions(parameters.localities))]),
        "\n".join(
            [
                table(["NYISO posted (and how far we are)", *parameters.localities], posted),
                *map(paragraph, posting_remarks(postings)),
            ]
        )
        if posted
        else "",
        table(["Anchored on NYISO's last posting", *parameters.localities], anchored) if anchored else "",
        bullets("Warnings", warnings_today(parameters, postings)),
        *(bullets(title, lines) for title, lines in grouped(parameters.substitutions).items()),
        paragraph(
            f"{len(parameters.assumed_rules)} of the {len(parameters.rules)} rules used are assumed; "
            "table set_rules lists them."
        ),
    )


def curve(result: Curve) -> str:
    seasons = (result.summer, result.winter)
    return sections(
        table(
            ["Per kW of ICAP", "Summer", "Winter"],
            [
                ["Reference point, $/kW-month", *(f"{s.reference_point_usd_per_kw_month:.2f}" for s in seasons)],
                ["Maximum price, $/kW-month", *(f"{s.max_price_usd_per_kw_month:.2f}" for s in seasons)],
                *(
                    [label, *(f"{getattr(s, name):.2f}" for s in seasons)]
                    for label, name in (
                        ("Reference point per kW of UCAP", "reference_point_ucap_usd_per_kw_month"),
                        ("Maximum price per kW of UCAP", "max_price_ucap_usd_per_kw_month"),
                    )
                    if getattr(result.summer, name)
                ),
                ["Supply at the level of excess", *(f"{s.supply_ratio:.2%}" for s in seasons)],
                ["Price there, $/kW-month", *(f"{s.price_at_loe_usd_per_kw_month:.2f}" for s in seasons)],
                ["DMNC, MW", *(f"{s.dmnc_mw:.1f}" for s in seasons)],
                ["Monthly revenue", *(dollars(s.monthly_revenue_usd) for s in seasons)],
                ["Seasonal revenue", *(dollars(s.revenue_usd) for s in seasons)],
            ],
        ),
        table(
            ["Year", ""],
            [
                ["Annual reference value, $/kW-year", f"{result.annual_reference_value_usd_per_kw_year:.2f}"],
                ["Revenue", dollars(result.revenue_usd)],
                ["Requirement", dollars(result.revenue_requirement_usd)],
                ["Revenue less requirement", dollars(result.shortfall_usd)],
            ],
        ),
    )


def wsr(results: Mapping[str, WsrResult]) -> str:
    parts = []
    for locality, result in results.items():
        years = [
            (y.model_year, f"{y.summer_icap_mw:,.1f}", f"{y.winter_icap_mw:,.1f}", f"{y.wsr:.6f}")
            for y in result.years.itertuples()
        ]
        parts.append(
            f"{locality}: WSR {result.wsr:.6f} ({result.method} method)\n"
            + table(["Year", "Summer MW", "Winter MW", "Ratio"], years)
        )
        groups = result.adjustments.groupby(["resource", "event", "adjustment_mw"], sort=False)["month"]
        rows = [
            (resource, event, f"{mw:+,.1f}", describe_days(months, "M")) for (resource, event, mw), months in groups
        ]
        parts.append(table(["Adjusted for", "Event", "MW", "In"], rows) if rows else "")
    return sections(*parts)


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
