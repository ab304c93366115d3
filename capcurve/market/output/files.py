"""The result of `spot` as a workbook and as a page."""

from __future__ import annotations

import io
from datetime import date
from importlib.metadata import version
from typing import Any

import pandas as pd
import xlsxwriter
from xlsxwriter.utility import xl_col_to_name

from capcurve.market.output import spot as report
from capcurve.market.output.spot import SpotResult
from capcurve.model.calendar import SEASON_MONTHS, SEASONS
from capcurve.model.curve import KW_PER_MW
from capcurve.report.charts import BLUE, GREEN, ORANGE, Figure, figure
from capcurve.report.html import render

_PRICE = report.PRICE
_CENTS, _DOLLARS, _MW = "0.00", "$#,##0", "#,##0.0"
# A heading, a column of the table, a number format, and any formula, in which {column} is that cell of the same row.
Column = tuple[str, str, str, str]
_PROJECT: list[Column] = [
    ("Capability year", "capability_year", "", ""),
    ("Case", "case", "", ""),
    ("Accreditation factor", "accreditation_factor", "0.000", ""),
    *((f"{season.title()} UCAP, MW", f"{season}_ucap_mw", _MW, "") for season in SEASONS),
    *((f"{season.title()} price, $/kW-month", f"{season}_{_PRICE}", _CENTS, "") for season in SEASONS),
    (
        "Capacity revenue",
        "capacity_revenue_usd",
        _DOLLARS,
        f"({'+'.join(f'{{{s}_ucap_mw}}*{{{s}_{_PRICE}}}' for s in SEASONS)})*{SEASON_MONTHS}*{KW_PER_MW:g}",
    ),
    ("Energy and reserve revenue", "energy_and_reserve_revenue_usd", _DOLLARS, ""),
    ("Total revenue", "total_revenue_usd", _DOLLARS, "{capacity_revenue_usd}+{energy_and_reserve_revenue_usd}"),
]
_PRICES: list[Column] = [
    ("Capability year", "capability_year", "", ""),
    ("Season", "season", "", ""),
    ("Locality", "locality", "", ""),
    ("Price, $/kW-month of UCAP", _PRICE, _CENTS, ""),
    ("Before the changes", f"before_{_PRICE}", _CENTS, ""),
    ("Low case", "price_low_case_usd_per_kw_month", _CENTS, ""),
    ("High case", "price_high_case_usd_per_kw_month", _CENTS, ""),
    ("Six months, $/kW", "season_usd_per_kw", _CENTS, f"{{{_PRICE}}}*{SEASON_MONTHS}"),
    ("Requirement, MW", "requirement_ucap_mw", _MW, ""),
    ("Cleared, MW", "cleared_ucap_mw", _MW, ""),
    ("Margin", "margin_over_requirement", "0.0%", "{cleared_ucap_mw}/{requirement_ucap_mw}-1"),
    ("Reference point, $/kW-month", "reference_point_ucap_usd_per_kw_month", _CENTS, ""),
    ("Curve", "curve", "", ""),
]


def _assumed(result: SpotResult) -> list[tuple[str, str]]:
    basis = {"Condition": result.condition, "Supply": result.supply, "Curves": result.curves}
    past = {
        f"Energy and reserves, {r.year}": f"${r.net_revenue_usd_per_kw:.2f}/kW" for r in result.plant_past.itertuples()
    }
    return [(name, text[:1].upper() + text[1:]) for name, text in (basis | result.assumptions | past).items() if text]


def workbook(result: SpotResult) -> bytes:
    buffer = io.BytesIO()
    with xlsxwriter.Workbook(
        buffer, {"in_memory": True, "strings_to_formulas": False, "strings_to_urls": False}
    ) as book:
        if len(result.plant):
            _project_sheet(book, result)
        prices = result.localities.assign(season_usd_per_kw=result.localities[_PRICE] * SEASON_MONTHS)
        _table(book, _sheet(book, "Prices", f"Spot prices, {report.span(prices)}"), prices, _PRICES, 2)
        sheet, wrapped = (
            _sheet(book, "Assumptions", "What it rests on"),
            book.add_format({"text_wrap": True, "valign": "top"}),
        )
        sheet.set_column(0, 0, 28, wrapped)
        sheet.set_column(1, 1, 110, wrapped)
        for row, line in enumerate([*_assumed(result), *(("Caution", text) for text in report.cautions(result))], 2):
            sheet.write_row(row, 0, [text.replace("`", "") for text in line])
    return buffer.getvalue()


def _sheet(book: Any, name: str, title: str) -> Any:
    sheet = book.add_worksheet(name)
    sheet.write_string(0, 0, title, book.add_format({"bold": True, "font_size": 14}))
    sheet.set_landscape()
    sheet.fit_to_pages(1, 0)
    return sheet


def _table(book: Any, sheet: Any, rows: pd.DataFrame, columns: list[Column], top: int) -> dict[str, str]:
    """Returns each column's range."""
    columns = [each for each in columns if each[1] in rows and rows[each[1]].notna().any()]
    letters = {name: xl_col_to_name(number) for number, (_, name, *_) in enumerate(columns)}
    heading = book.add_format({"bold": True, "text_wrap": True, "bottom": 1, "align": "center"})
    sheet.set_row(top, 32)
    for number, (label, name, form, formula) in enumerate(columns):
        style = book.add_format({"num_format": form} if form else {})
        sheet.set_column(number, number, 32 if name == "curve" else 18)
        sheet.write_string(top, number, label, heading)
        for row, value in enumerate(rows[name], top + 1):
            if formula:
                cells = {each: f"{letter}{row + 1}" for each, letter in letters.items()}
                sheet.write_formula(row, number, f"={formula.format(**cells)}", style, value)
            else:
                sheet.write(row, number, value, style)
    sheet.autofilter(top, 0, top + len(rows), len(columns) - 1)
    return {name: f"{letter}{top + 2}:{letter}{top + 1 + len(rows)}" for name, letter in letters.items()}


def _project_sheet(book: Any, result: SpotResult) -> None:
    """The totals by case stand above the years that they add up."""
    sheet, rows = _sheet(book, "Project", result.assumptions["Plant"]), result.plant
    sheet.write_string(1, 0, f"Revenue over {report.span(rows)}, in each year's dollars and undiscounted")
    ranges = _table(book, sheet, rows, _PROJECT, 7)
    sums = [(label, name) for label, name, form, _ in _PROJECT if form == _DOLLARS and name in ranges]
    bold, dollars = (
        book.add_format({"bold": True, "text_wrap": True, "bottom": 1, "align": "center"}),
        book.add_format({"num_format": _DOLLARS}),
    )
    sheet.set_row(2, 32)
    sheet.write_row(2, 0, ["Case", *(label for label, _ in sums)], bold)
    for row, (case, own) in enumerate(rows.groupby("case", sort=False), 3):
        sheet.write_string(row, 0, case)
        for number, (_, name) in enumerate(sums, 1):
            formula = f"=SUMIF({ranges['case']},A{row + 1},{ranges[name]})"
            sheet.write_formula(row, number, formula, dollars, own[name].sum())


def page(result: SpotResult) -> bytes:
    rows = result.localities
    is_range = rows["capability_year"].nunique() > 1
    tables = {
        "The project": report.project_table(result) if len(result.plant) else ([], []),
        "Prices, in $/kW-month of UCAP": report.years_table(result) if is_range else report.prices_table(result),
        "Low and high cases": report.cases_table(result),
        "Entries and exits": report.changes_table(result),
    }
    charts = [_price_chart(str(name), own) for name, own in rows.groupby("locality", sort=False)]
    return render(
        "spot.html",
        span=report.span(rows),
        stamp=f"Spot auction · {date.today()} · capcurve {version('capcurve')}",
        opening=[report.headline(result), result.condition],
        figures=[*([_project_chart(result.plant)] if len(result.plant) else []), *charts],
        tables={title: each for title, each in tables.items() if each[1]},
        assumed=_assumed(result),
        cautions=report.cautions(result),
    )


def _price_chart(name: str, rows: pd.DataFrame) -> Figure:
    data = []
    for season, color in zip(SEASONS, (ORANGE, BLUE), strict=True):
        own = rows[rows["season"] == season]
        line: Figure = {"x": list(own["capability_year"]), "hovertemplate": "%{x}: $%{y:.2f}", "legendgroup": season}
        if "price_low_case_usd_per_kw_month" in own:
            edge = {**line, "mode": "lines", "line": {"width": 0}, "showlegend": False}
            data.append({**edge, "name": "Low case", "y": list(own["price_low_case_usd_per_kw_month"])})
            band = {"fill": "tonexty", "fillcolor": f"rgba{(*bytes.fromhex(color[1:]), 0.15)}"}
            data.append({**edge, **band, "name": "High case", "y": list(own["price_high_case_usd_per_kw_month"])})
        data.append({**line, "name": season.title(), "y": list(own[_PRICE]), "line": {"color": color}})
    title = name + ", with the low and high cases shaded" * ("price_low_case_usd_per_kw_month" in rows)
    return figure(title, data, "$/kW-month of UCAP", {"type": "category"}, {"rangemode": "tozero"}, height=240)


def _project_chart(rows: pd.DataFrame) -> Figure:
    by_case = {
        case: own.set_index("capability_year").select_dtypes("number") / 1e6 for case, own in rows.groupby("case")
    }
    base, data = by_case["base"].dropna(axis="columns"), []
    for label, column, color in (
        ("Capacity", "capacity_revenue_usd", BLUE),
        ("Energy and reserves", "energy_and_reserve_revenue_usd", GREEN),
    ):
        if column in base:
            data.append(
                {
                    "type": "bar",
                    "name": label,
                    "x": list(base.index),
                    "y": list(base[column]),
                    "marker": {"color": color},
                }
            )
    total = "total_revenue_usd" if "total_revenue_usd" in base else "capacity_revenue_usd"
    for case, dash in (("low", "dot"), ("high", "dash")):
        line = {"mode": "lines", "line": {"color": ORANGE, "dash": dash}}
        data.append({"name": f"{case.title()} case", "x": list(base.index), "y": list(by_case[case][total]), **line})
    return figure("The project's revenue", data, "$ million", {"type": "category"}, barmode="stack", width=960)
