"""A capacity pricing study, and its tables and charts for the terminal and the report."""

from __future__ import annotations

import math
from dataclasses import dataclass
from html import escape
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd

from capcurve.model.curve import KW_PER_MW
from capcurve.model.formulas import MONTHS_PER_SEASON
from capcurve.model.reliability.indices import CLEAR_ERRORS, Estimate
from capcurve.model.reliability.mri import NO_EFFECT
from capcurve.model.short_repr import short_repr
from capcurve.report import charts
from capcurve.report.accreditation import percent
from capcurve.report.html import render
from capcurve.report.reliability import (
    METRIC_NAMES,
    NO_FIGURE,
    basis_line,
    could_change,
    place_of,
    run_line,
    technology_of,
    with_error,
    years_of,
)
from capcurve.report.text import paragraph, sections, table

PROPOSAL = "C-LMP is a 2020 proposal by Potomac Economics. It is not a market rule."
Grid = tuple[list[str], list[list[str]]]
_PRICE, _SPOT = "price_usd_per_kw_month", "spot_price_usd_per_kw_month"
_WITHIN = "within its error"
_STARRED = "* Within two standard errors of no change, so its sign means nothing."
_TOTALS = {
    "load_payments": "Load pays, at its C-LMP prices",
    "supply_payments": "… to supply",
    "transfer_rights": "… to transfer rights",
    "surplus": "… surplus (negative: uplift)",
    "spot_cost": "Load pays, in today's spot auction",
}
_ON_COST = (
    "If load holds the transfer rights and gets the surplus, its cost is what goes to supply. Part of the surplus "
    "comes from the step alone: load's MRI is measured toward shortage, and supply's away from it."
)


@short_repr
@dataclass(frozen=True)
class CapacityPrices:
    """Each DataFrame holds this study's rows of the table `clmp_` and its name."""

    id: str
    title: str
    basis: str
    samples: int
    seed: int
    hours: int
    metric: str
    demand_curves: str
    level_of_excess_days_per_year: float
    cri_usd: Estimate
    cri_unit: str
    # By metric. NaN if even the largest step that was tried is not monotonic.
    smallest_monotonic_step_mw: dict[str, float]
    reset: pd.DataFrame
    seasons: pd.DataFrame
    prices: pd.DataFrame
    offers: pd.DataFrame
    consumer_costs: pd.DataFrame
    curves: pd.DataFrame
    step_sizes: pd.DataFrame
    cone_errors: pd.DataFrame
    assumptions: list[str]
    warnings: list[str]
    # Those of the warnings that come from reading the files.
    file_notes: list[str]
    report: Path
    sampling: str = "plain"


def _shown(value: float, form: str = ",.2f", absent: str = NO_FIGURE) -> str:
    return absent if pd.isna(value) else format(value, f"{form[:1]}z{form[1:]}" if form[0] == "+" else f"z{form}")


def _price(price: float, error: float, form: str = ",.2f") -> str:
    return _shown(price, form) + (f" ± {error:{form}}" if error > 0 else "")


def _yearly(monthly: pd.Series, errors: pd.Series, form: str) -> str:
    """The seasons rest on the same samples, so their errors add."""
    return _price(MONTHS_PER_SEASON * monthly.sum(skipna=False), MONTHS_PER_SEASON * errors.sum(), form)


def _cri(found: CapacityPrices) -> str:
    excess, error = found.level_of_excess_days_per_year, found.seasons["level_of_excess_standard_error"].iloc[0]
    return (
        f"CRI: ${with_error(**vars(found.cri_usd))} for {found.cri_unit}, at a level of excess of "
        f"{with_error(excess, error if error > 0 else 0)} days a year."
    )


def _reset(found: CapacityPrices) -> Grid:
    rows = found.reset[found.reset["net_cone_ucap_usd_per_kw_year"].notna()]
    floors = bool(rows["floor_premium_usd_per_kw_year"].any())
    body = [
        [
            r.area,
            r.region,
            _shift(r.shift_mw, r.shift_standard_error) if r.relevant else "not relevant",
            _shown(r.net_cone_ucap_usd_per_kw_year),
            _price(r.price_usd_per_kw_year, r.price_standard_error),
            *[_shown(r.floor_premium_usd_per_kw_year)] * floors,
        ]
        for r in rows.itertuples()
    ]
    return ["Zone", "Region", "Shift, MW", "Net CONE", "CRI × MRI", *["From a floor"] * floors], body


def _shift(shift_mw: float, error: float) -> str:
    within = ", within its error" * (abs(shift_mw) < CLEAR_ERRORS * error)
    return _shown(shift_mw, "+,.0f") + (f" ± {error:,.0f}{within}" if error >= 0.5 else "")


def _plants(found: CapacityPrices) -> Grid:
    body = []
    for r in found.reset.dropna(subset="net_cone_icap_usd_per_kw_year").itertuples():
        gap, error = r.plant_revenue_usd_per_kw_year - r.net_cone_icap_usd_per_kw_year, r.plant_revenue_standard_error
        body.append(
            [
                r.area,
                "generator" if math.isnan(r.plant_storage_hours) else f"storage, {r.plant_storage_hours:g} h",
                f"{100 * r.accreditation_factor:.1f}",
                percent(r.model_factor, r.model_factor_standard_error),
                _shown(r.net_cone_icap_usd_per_kw_year),
                _price(r.plant_revenue_usd_per_kw_year, error),
                _WITHIN if abs(gap) <= CLEAR_ERRORS * error else _shown(gap, "+,.2f", "-"),
            ]
        )
    return ["Zone", "Plant", "Factor used, %", "Model's, %", "Net CONE", "It would earn", "Difference"], body


def _by_zone(found: CapacityPrices, season: str, most: int | None = None) -> Grid:
    rows = found.prices.query("season == @season and from_area == '' and technology != 'group'")
    cells = {
        (r.area, technology_of(r)): _price(r.price_usd_per_kw_month, r.price_standard_error) for r in rows.itertuples()
    }
    kinds = list(dict.fromkeys(["generation", "load", *(kind for _, kind in cells)]))[:most]
    spot = found.consumer_costs.query("season == @season").set_index("area")[_SPOT]
    body = [
        [area, *(cells.get((area, kind), "-") for kind in kinds), _shown(spot.get(area), absent="-")]
        for area in found.reset["area"]
    ]
    return ["Zone", *map(str.capitalize, kinds), "Today's spot"], body


def _across(found: CapacityPrices) -> Grid:
    """Imports, UDRs and transfer rights that are worth something."""
    rows = found.prices.query("from_area != '' or technology == 'group'")
    body = []
    for _, both in rows.groupby(["technology", "from_area", "area"], sort=False):
        summer, winter = both.itertuples()
        if (both["status"] != NO_EFFECT).any():
            prices = [_price(r.price_usd_per_kw_month, r.price_standard_error) for r in (summer, winter)]
            kind = "UDR" if summer.technology == "udr" else summer.technology.capitalize()
            errors = both["price_standard_error"] * both["quantity_mw"].abs() * KW_PER_MW
            year = _yearly(both["payment_usd_per_month"] / 1e6, errors / 1e6, ",.1f")
            body.append([f"{kind}, {place_of(summer)}", f"{summer.quantity_mw:,.0f}", *prices, year])
    return ["", "MW settled", "Summer", "Winter", "$ million a year"], body


def _money(found: CapacityPrices) -> Grid:
    seasons, body = found.seasons, []
    for name, label in _TOTALS.items():
        monthly = seasons[f"{name}_usd_per_month"] / 1e6
        errors = seasons.get(f"{name}_standard_error", 0 * monthly) / 1e6
        year = _yearly(monthly, errors, ",.0f")
        body.append([label, *(_price(*pair, ",.1f") for pair in zip(monthly, errors, strict=True)), year])
    lole = map(with_error, seasons["lole_days_per_year"], seasons["lole_standard_error"])
    return ["$ million", "A summer month", "A winter month", "A year"], [
        *body,
        ["As-cleared LOLE, days a year", *lole, ""],
    ]


def _offers(found: CapacityPrices) -> Grid:
    body = [
        [
            f"{summer.name} ({summer.technology}, {place_of(summer)})",
            f"{summer.offered_mw:,.0f} at {summer.offer_usd_per_kw_month:.2f}",
            *(
                text
                for r in (summer, winter)
                for text in (f"{r.cleared_mw:,.0f}, {r.outcome}", f"{r.spot_cleared_mw:,.0f}")
            ),
        ]
        for _, both in found.offers.groupby("name", sort=False)
        for summer, winter in [both.itertuples()]
    ]
    return ["Offer", "MW at $/kW-month", "Summer, C-LMP", "Summer, today", "Winter, C-LMP", "Winter, today"], body


def _step_answer(found: CapacityPrices) -> str:
    tried = found.step_sizes["step_mw"]

    def answer(step_mw: float) -> str:
        if math.isnan(step_mw):
            return f"at no step that was tried, up to {tried.max():g} MW"
        return f"down to a step of {step_mw:g} MW{', the smallest tried' * bool(step_mw == tried.min())}"

    parts = [f"by {METRIC_NAMES[metric]} {answer(mw)}" for metric, mw in found.smallest_monotonic_step_mw.items()]
    rises, clear = found.step_sizes[["rises", "rises_beyond_error"]].sum()
    noise = f" Of {rises} rises, {rises - clear} are within their error." if rises else ""
    return f"On {found.samples:,} samples, unadjusted prices are monotonic {'; '.join(parts)}.{noise}"


def _steps(found: CapacityPrices) -> Grid:
    rows = found.step_sizes

    def cell(r: Any) -> str:
        clear = f"{r.rises_beyond_error} beyond error" if r.rises_beyond_error else "within error"
        return f"{r.rises}, up to {r.largest_rise_share:.0%}; {clear}" if r.rises else "0"

    text = [NO_FIGURE if pd.isna(r.rises) else cell(r) for r in rows.itertuples()]
    wide = rows.assign(text=text).pivot(index=["metric", "area"], columns="step_mw", values="text").iloc[:, ::-1]
    body = [[f"{area}, by {METRIC_NAMES[metric]}", *cells] for (metric, area), *cells in wide.itertuples()]
    return ["Rises", *(f"{mw:g} MW" for mw in wide.columns)], body


def _change(change: float, error: float, star: str) -> str:
    return "-" if math.isnan(change) else f"{change:+z.2f} ± {error:.2f}{star}"


def _cone_errors(found: CapacityPrices) -> Grid:
    zones, body = list(dict.fromkeys(found.cone_errors["area"])), []
    for (wrong, share), rows in found.cone_errors.groupby(["wrong_area", "error_share"], sort=False):
        change, error = rows[["cri_change_share", "cri_change_standard_error"]].iloc[0]
        star = "*" * bool(abs(change) < CLEAR_ERRORS * error)
        cells = [
            f"{_change(r.price_change_usd_per_kw_month, r.price_change_standard_error, star)} | "
            f"{_shown(r.spot_price_change_usd_per_kw_month, '+.2f')}"
            for r in rows.itertuples()
        ]
        cri = "no balance" if math.isnan(change) else f"{change:+.1%} ± {error:.1%}{star}"
        body.append([f"{wrong} {share:+.0%}", cri, *cells])
    return ["Net CONE", "CRI", *zones], body


def _curve_charts(found: CapacityPrices) -> list[charts.Figure]:
    figures = []
    for (area, locality), rows in found.curves.groupby(["area", "locality"], sort=False):

        def trace(name: str, column: str, own: pd.DataFrame = rows, **style: Any) -> charts.Figure:
            return {"name": name, "x": list(own["added_mw"]), "y": _plain(own[column]), **style}

        errors = {"array": _plain(rows["price_standard_error"]), "thickness": 1, "width": 2}
        data = [
            trace("C-LMP, monotonic", _PRICE, mode="lines", line={"color": charts.BLUE, "width": 2.5}),
            trace(
                "Unadjusted", f"raw_{_PRICE}", mode="markers", marker={"color": charts.GREY, "size": 5}, error_y=errors
            ),
            trace(f"Today's {locality} curve", _SPOT, mode="lines", line={"color": charts.ORANGE, "dash": "dash"}),
        ]
        x, y = (
            {"title": {"text": "MW of UCAP beyond the level of excess"}},
            {"rangemode": "tozero", "hoverformat": ".2f"},
        )
        figures.append(charts.figure(f"Zone {area}, summer", data, "$/kW-month of UCAP", x, y))
    return figures


def _plain(values: pd.Series) -> list[float | None]:
    return [None if math.isnan(value) else value for value in values]


def _cost_chart(found: CapacityPrices) -> charts.Figure:
    columns = {"C-LMP": "payment_usd_per_month", "Today's spot auction": "spot_cost_usd_per_month"}
    yearly = found.consumer_costs.groupby("area", sort=False)[list(columns.values())].sum(skipna=False)
    data = [
        {
            "type": "bar",
            "name": name,
            "x": [escape(area) for area in yearly.index],
            "y": _plain(yearly[column] * MONTHS_PER_SEASON / 1e6),
            "marker": {"color": color},
        }
        for (name, column), color in zip(columns.items(), charts.COLORS, strict=False)
    ]
    title = "What each zone's load pays, before transfer rights and surplus are returned"
    return charts.figure(title, data, "$ million a year", {"type": "category"}, {"hoverformat": ",.1f"}, width=960)


def page(found: CapacityPrices) -> bytes:
    grids = (_reset, _plants, _across, _money, _offers, _steps, _cone_errors)
    return render(
        "clmp.html",
        stamp=f"PROPOSAL, not a market rule · study {found.id} · {found.basis} · capcurve {version('capcurve')}",
        study=found,
        proposal=PROPOSAL,
        on_cost=_ON_COST,
        starred=_STARRED,
        basis=basis_line(found.basis),
        cri=_cri(found),
        years=years_of(found.sampling),
        metric=METRIC_NAMES[found.metric],
        step_answer=_step_answer(found),
        by_zone={season: _by_zone(found, season) for season in found.seasons["season"]},
        curves=_curve_charts(found),
        costs=[_cost_chart(found)],
        **{grid.__name__.lstrip("_"): grid(found) for grid in grids},
    )


def as_text(found: CapacityPrices, details: bool = False) -> str:
    yearly = {label: year for label, *_, year in _money(found)[1]}
    paid, today = yearly[_TOTALS["supply_payments"]], yearly[_TOTALS["spot_cost"]]
    errors = _cone_errors(found)
    more = [
        f"At the level of excess, $/kW-year of UCAP\n{table(*_reset(found))}",
        f"The reference plant there, $/kW-year of ICAP\n{table(*_plants(found))}",
        f"{table(*_money(found))}\n{paragraph(_ON_COST)}",
        paragraph(_step_answer(found)),
        f"An error in net CONE: change in the summer price, C-LMP | today\n{table(*errors)}\n{_STARRED}"
        * bool(errors[1]),
    ]
    return sections(
        f"Summer prices as cleared, $/kW-month. {PROPOSAL}\n{table(*_by_zone(found, 'summer', most=5))}",
        paragraph(f"In $ million a year, supply is paid {paid}, against {today} in today's auction. {_cri(found)}"),
        *(more if details else []),
        could_change(found, details),
        paragraph(f"Today's demand curves: {found.demand_curves}.") + f"\n{run_line(found)}",
        f"The report of study {found.id}: {found.report}",
    )
