"""A set as an Excel workbook with live formulas, after the June 2016 draft's worksheet."""

from __future__ import annotations

import io
import math
import re
from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any

import xlsxwriter
from xlsxwriter.utility import xl_rowcol_to_cell

from capcurve.model.calendar import SEASONS
from capcurve.report.charts import COLORS
from capcurve.report.content import SetContent
from capcurve.report.derivation import CURVES, Derivation
from capcurve.report.reconciliation import FIGURES, anchor_rows, copied, posting_remarks
from capcurve.report.steps import Place, Step, Term, apply
from capcurve.report.summary import grouped, opening
from capcurve.report.terminal import BASIS_MEANS, cautions

_SHEETS = (CURVES, "WSR", "Gross CONE", "Net EAS", "Chart")
_SECTIONS = (
    "Demand curve",
    "Per kW of unforced capacity (UCAP)",
    "Annual reference value",
    "Plant and market",
    "Ratio",
    "Net revenue",
    "Escalation",
    "Weights",
)
_HEADER_ROW, _FIRST_VALUE_COLUMN = 3, 2
_NUMBER_FORMATS = {"$": "$#,##0", "MW": "#,##0.0", "ratio": "0.0000", "share": "0.00%", "index": "#,##0.000"}
_NAVY = "#14304f"
_NOTE_WIDTH = 70
# Far enough left to show where the steepest curves reach their maximum price.
_LEAST_SUPPLY = 0.6


def workbook_bytes(content: SetContent) -> bytes:
    parameters, buffer = content.parameters, io.BytesIO()
    derivations = {name: Derivation(content, name) for name in parameters.localities}
    steps = {name: [*each.steps.values(), *_chart_points(each)] for name, each in derivations.items()}
    with xlsxwriter.Workbook(buffer, {"in_memory": True}) as book:
        # A fixed date, so that the bytes depend on the content alone.
        title = f"ICAP demand curves for {parameters.capability_year}"
        book.set_properties({"title": title, "created": datetime(2000, 1, 1)})
        layout, heading = _Layout(book, steps), [content.stamp, *cautions(parameters.localities)]
        for name in _SHEETS:
            layout.write(name, f"{name}: {title}", heading)
        layout.draw_charts()
        layout.beside_nyiso(content, derivations, heading)
        _about(book, content, heading)
    return buffer.getvalue()


def _chart_points(derivation: Derivation) -> list[Step]:
    points = []
    for season in SEASONS:
        point, top = (derivation.results[f"{season}.{p}_usd_per_kw_month"] for p in ("reference_point", "max_price"))
        knee = 1 - (top / point - 1) * (derivation.crossing - 1)
        axes: dict[str, list[Term]] = {
            "supply": [apply("MIN", _LEAST_SUPPLY, knee), knee, Term(1), derivation.crossing],
            "price": [top, top, point, Term(0)],
        }
        for axis, terms in axes.items():
            place, unit = Place("Chart", f"{season.title()} {axis}"), "share" if axis == "supply" else "$/kW-month"
            points += [Step(place, f"{place.section}, point {n}", term, unit) for n, term in enumerate(terms, 1)]
    return points


def _plain(text: str) -> str:
    """A cell cannot set a command as code, so it is quoted."""
    return re.sub(r"`([^`]*)`", r"“\1”", text)


def _lines(text: str, width: float) -> int:
    return max(1, math.ceil(len(text) / width))


def _new_sheet(book: Any, name: str, title: str, heading: list[str], widths: Sequence[float]) -> Any:
    """It prints one page wide, and its first rows, which say whose figures these are, repeat on every page."""
    sheet = book.add_worksheet(name)
    sheet.hide_gridlines(2)
    sheet.set_landscape()
    sheet.set_paper(1)
    sheet.fit_to_pages(1, 0)
    sheet.set_margins(0.5, 0.5, 0.5, 0.7)
    sheet.repeat_rows(0, _HEADER_ROW)
    sheet.set_footer("&L&A&RPage &P of &N")
    for column, width in enumerate(widths):
        sheet.set_column(column, column, width)
    sheet.write_string(0, 0, title, book.add_format({"bold": True, "font_size": 14, "font_color": _NAVY}))
    style = book.add_format(
        {"bold": True, "font_color": "#a0420f" if heading[1:] else _NAVY, "text_wrap": True, "valign": "top"}
    )
    sheet.merge_range(1, 0, 1, len(widths) - 1, "", style)
    sheet.write_string(1, 0, _plain("\n".join(heading)), style)
    sheet.set_row(1, 15 * sum(_lines(line, sum(widths)) for line in heading))
    return sheet


class _Layout:
    """A row for each step's name and a column for each locality."""

    def __init__(self, book: Any, steps: dict[str, list[Step]]) -> None:
        self.book, self.localities = book, list(steps)
        self.lines: dict[Place, dict[str, dict[str, Step]]] = {}
        for locality, own in steps.items():
            for step in own:
                self.lines.setdefault(step.place, {}).setdefault(step.name, {})[locality] = step
        self.section_rows: dict[Place, int] = {}
        self.rows: dict[str, int] = {}
        for sheet in _SHEETS:
            row = _HEADER_ROW
            for place in sorted(
                (p for p in self.lines if p.sheet == sheet), key=lambda p: [*_SECTIONS, p.section].index(p.section)
            ):
                self.section_rows[place] = row + 1
                # Months are put in order, since a locality with a shorter window may have come first.
                names = (
                    sorted(self.lines[place])
                    if "," in next(iter(self.lines[place])) and place.section not in _SECTIONS
                    else self.lines[place]
                )
                self.rows |= {name: row + 2 + number for number, name in enumerate(names)}
                row += 1 + len(names)

    def _format(self, **properties: Any) -> Any:
        return self.book.add_format({"font_name": "Calibri", "valign": "top", **properties})

    def write(self, name: str, title: str, heading: list[str]) -> None:
        notes_column = _FIRST_VALUE_COLUMN + len(self.localities)
        sheet = _new_sheet(self.book, name, title, heading, [38, 12, *[15] * len(self.localities), _NOTE_WIDTH])
        sheet.write_string(2, 0, "Blue cells on yellow are inputs; the rest are formulas.", self._format(italic=True))
        sheet.freeze_panes(_HEADER_ROW + 1, 1)
        for column, text in enumerate(["", "Unit", *self.localities, "Formula, or status and source"]):
            align, indent = "right" if text in self.localities else "left", int(column == notes_column)
            style = self._format(bold=True, bg_color=_NAVY, font_color="white", align=align, indent=indent)
            sheet.write_string(_HEADER_ROW, column, text, style)
        for place, row in self.section_rows.items():
            if place.sheet == name:
                sheet.write_row(
                    row, 0, [place.section, *[""] * notes_column], self._format(bold=True, bg_color="#e4ebf3")
                )
                for label, by_locality in self.lines[place].items():
                    self._write_line(sheet, label, by_locality, notes_column)

    def _write_line(self, sheet: Any, label: str, by_locality: dict[str, Step], notes_column: int) -> None:
        row, first = self.rows[label], next(iter(by_locality.values()))
        is_price = label.endswith(("reference point", "maximum price")) and first.formula is not None
        notes = dict.fromkeys(
            step.in_words or f"{step.status.capitalize()}: {step.source}" for step in by_locality.values()
        )
        sheet.write_string(row, 0, label, self._format(bold=is_price))
        sheet.write_string(row, 1, first.unit, self._format(font_color="#5b6877"))
        sheet.write_string(
            row,
            notes_column,
            _plain(" | ".join(notes)),
            self._format(font_color="#5b6877", align="left", indent=1, text_wrap=True, font_size=9),
        )
        sheet.set_row(row, max(15, 12 * _lines(" | ".join(notes), _NOTE_WIDTH * 1.15)))
        number_format = _NUMBER_FORMATS.get(first.unit, "$#,##0.00" if first.unit.startswith("$") else "General")
        for locality, step in by_locality.items():
            column = _FIRST_VALUE_COLUMN + self.localities.index(locality)

            def address(other: Step, column: int = column) -> str:
                prefix = "" if other.place.sheet == sheet.name else f"'{other.place.sheet}'!"
                return f"{prefix}{xl_rowcol_to_cell(self.rows[other.name], column)}"

            if step.formula:
                style = self._format(num_format=number_format, bold=is_price)
                sheet.write_formula(row, column, f"={step.formula.text(address)}", style, step.value)
            else:
                sheet.write_number(
                    row,
                    column,
                    step.value,
                    self._format(num_format=number_format, font_color="#0000ff", bg_color="#fff8dc"),
                )

    def beside_nyiso(self, content: SetContent, derivations: Mapping[str, Derivation], heading: list[str]) -> None:
        """Our figure stays a formula, so the gap follows a change to the inputs."""
        lines = [
            (
                name,
                label + "*" * (theirs == "wsr" and posting.wsr_is_derived),
                theirs,
                derivations[name].results[ours],
                posted,
            )
            for name, posting in content.postings.items()
            for label, theirs, ours, _ in FIGURES
            if (posted := getattr(posting, theirs))
        ]
        if not lines:
            return
        sheet = _new_sheet(self.book, "NYISO", "Beside NYISO's posting", heading, [12, 44, 15, 15, 18, 37])
        for column, text in enumerate(["Locality", "Figure", "Ours", "NYISO posted", "Ours is", ""]):
            head = self._format(bold=True, bg_color=_NAVY, font_color="white", align="right" if column > 1 else "left")
            sheet.write_string(_HEADER_ROW, column, text, head)
        for row, (name, label, key, step, posted) in enumerate(lines, _HEADER_ROW + 1):
            cell = xl_rowcol_to_cell(self.rows[step.name], _FIRST_VALUE_COLUMN + self.localities.index(name))
            style = self._format(num_format="0.0000" if step.unit == "ratio" else "$#,##0.00")
            sheet.write_row(row, 0, [name, label])
            sheet.write_formula(row, 2, f"='{step.place.sheet}'!{cell}", style, step.value)
            sheet.write_number(row, 3, posted, style)
            equal = (
                "copied" if key in copied(content.parameters.localities[name], content.postings[name]) else "the same"
            )
            style = self._format(num_format=f'0.0%" higher";0.0%" lower";"{equal}"', align="right")
            sheet.write_formula(row, 4, f"=ROUND(C{row + 1}/D{row + 1}-1,3)", style, round(step.value / posted - 1, 3))
        for row, remark in enumerate(posting_remarks(content.postings), _HEADER_ROW + len(lines) + 2):
            sheet.write_string(row, 0, _plain(remark), self._format(font_color="#5b6877"))

    def draw_charts(self) -> None:
        sheet = self.book.get_worksheet_by_name(CURVES)
        below = max(self.rows[name] for place in self.lines if place.sheet == CURVES for name in self.lines[place]) + 2
        for number, season in enumerate(SEASONS):
            chart = self.book.add_chart({"type": "scatter", "subtype": "straight"})
            for column, locality in enumerate(self.localities, _FIRST_VALUE_COLUMN):
                x, y = (self.rows[f"{season.title()} {axis}, point 1"] for axis in ("supply", "price"))
                ranges = {
                    "categories": ["Chart", x, column, x + 3, column],
                    "values": ["Chart", y, column, y + 3, column],
                }
                chart.add_series(
                    {"name": locality, "line": {"color": COLORS[column - _FIRST_VALUE_COLUMN], "width": 2}, **ranges}
                )
            chart.set_title({"name": f"{season.title()} curves", "name_font": {"size": 12}})
            chart.set_x_axis(
                {"name": "Supply, share of the requirement", "min": _LEAST_SUPPLY, "max": 1.2, "num_format": "0%"}
            )
            chart.set_y_axis({"name": "$/kW-month of ICAP", "num_format": "0", "major_gridlines": {"visible": False}})
            sheet.insert_chart(below, 0, chart, {"x_offset": 500 * number})


def _about(book: Any, content: SetContent, heading: list[str]) -> None:
    parameters, widths = content.parameters, (44, 40, 12, 70)
    sheet = _new_sheet(book, "About", f"About the curves for {parameters.capability_year}", heading, widths)
    anchored = [
        f"{label}: {', '.join(f'{n} {x}' for n, x in zip(parameters.localities, cells, strict=True))}"
        for label, *cells in anchor_rows(parameters)
    ]
    texts: dict[str, list[str]] = {
        "In short": [*opening(content), f"Basis: {parameters.basis} ({BASIS_MEANS[parameters.basis]})."],
        "Anchored on NYISO's last posting": anchored,
        "Warnings": content.warnings,
        **grouped(parameters.substitutions),
        "Limits": [
            "Yearly net revenue comes from the hourly dispatch, so a change to the plant needs a new run.",
            "Computed by capcurve, which is not affiliated with NYISO.",
        ],
        "Withheld": [", ".join(content.withheld)] if content.withheld else [],
    }
    blocks: dict[str, list[tuple[str, ...]]] = {
        **{title: [(line,) for line in lines] for title, lines in texts.items()},
        "Rules": [
            (rule.key, "not known" if rule.value == "null" else f"{rule.value} {rule.unit}", rule.status, rule.source)
            for rule in parameters.rules
        ],
        "Inputs": [(source.file_name, source.kind, "", source.sha256) for source in parameters.sources],
    }
    bold, wrapped = book.add_format({"bold": True}), book.add_format({"text_wrap": True, "valign": "top"})
    row = _HEADER_ROW + 1
    for title, lines in (block for block in blocks.items() if block[1]):
        sheet.write_string(row, 0, title, bold)
        for number, cells in enumerate(lines, row + 1):
            if len(cells) == 1:
                sheet.merge_range(number, 0, number, len(widths) - 1, "", wrapped)
            for column, text in enumerate(cells):
                sheet.write_string(number, column, _plain(text), wrapped)
            sheet.set_row(number, 15 * max(map(_lines, cells, widths if cells[1:] else [sum(widths)])))
        row += len(lines) + 2
