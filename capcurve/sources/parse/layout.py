"""Where the table is in a file: its header, the rows above that, its titles, and the rows that are not data."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import takewhile

import pandas as pd

from capcurve.config import decode_text
from capcurve.errors import InputError
from capcurve.rules.read_options import ReadOptions
from capcurve.sources.parse import dates, grids
from capcurve.sources.parse.headers import heading, time_heading
from capcurve.sources.parse.names import plain
from capcurve.sources.parse.table import Field, Table
from capcurve.sources.parse.workbooks import Grid, Workbook

HEADER_SEARCH_ROWS = 60
_FOOTNOTE = re.compile(r"[*†#(©]|(sources?|notes?|total|sum|average|mean|end of|generated|exported)\b", re.IGNORECASE)
_SUMMARY = (
    r"(?i)(?:(?:grand|sub|daily|monthly|annual|yearly|(?:on|off)?[- ]?peak|[\d/-]+)[- ]?)?"
    r"(?:totals?|sum|average|avg|mean|median|max(?:imum)?|min(?:imum)?|count|st(?:andard|d)?\.? ?dev\w*|std)\.?:?"
)
# What pandas calls an index that has no name.
_UNNAMED = re.compile(r"|index|unnamed0(level\d)?|indexlevel0|level0")
_YEAR, _MONTH, _DAY = Field("year", ("yr",)), Field("month", ("mo",)), Field("day")


class TimeField(Field):
    """Any column whose header names a time."""

    def matches(self, header: str) -> bool:
        return time_heading(header).is_time or super().matches(header)


@dataclass(frozen=True)
class _Header:
    """The header's cells, its first row and the first row under it, counted from 0."""

    cells: list[str]
    first: int
    body: int


_Finder = Callable[[Grid], _Header | None]


def open_table(name: str, data: bytes, options: ReadOptions, anchors: Sequence[Field]) -> Table:
    """Read CSV, Excel or Parquet. The header is the first row that has one of `anchors` and another column."""
    return tidied(find_table(name, data, options, anchors), anchors)


def open_dated(name: str, data: bytes, options: ReadOptions, anchors: Sequence[Field]) -> Table:
    """A table with a date in each row. Its dates may have no header, or be split over year, month and day."""
    table = tidied(find_table(name, data, options, anchors, dated=True), anchors, dated=True)
    join_date_parts(table)
    return table


def _is_anchor(cell: str, options: ReadOptions, anchors: Sequence[Field]) -> bool:
    names = {name for anchor in anchors for name in (anchor.name, *anchor.aliases)}
    labels = [plain(label) for name, label in options.labels.items() if name in names]
    return plain(cell) in labels or any(anchor.matches(cell) for anchor in anchors)


def find_table(name: str, data: bytes, options: ReadOptions, anchors: Sequence[Field], *, dated: bool = False) -> Table:
    """The table as it stands, with the rows that are not data."""
    grids.refuse_web_page(name, data)

    def is_anchor(cell: str) -> bool:
        return _is_anchor(cell, options, anchors)

    def by_anchor(rows: Grid) -> _Header | None:
        for n, cells in enumerate(rows):
            named = [cell for cell in cells if cell]
            # A title such as "Date: 7/17/2019" has an anchor too, but then a value beside it.
            is_title = any(re.match(r"\d+[-/.]\d+[-/.]\d", cell) for cell in named) or "".join(named[:1]).endswith(":")
            is_header = len(named) > 1 and not is_title and any(map(is_anchor, named))
            if is_header and not (dated and _header_follows(rows[n:], is_anchor)):
                return _Header(cells, n, n + 1)
        return None

    finders = [by_anchor, _over_first_date] if dated else [by_anchor]
    if grids.is_parquet(data):
        frame = grids.parquet_frame(name, data)
        cells = frame.set_axis(range(frame.shape[1]), axis="columns").set_axis(pd.RangeIndex(1, len(frame) + 1))
        table: Table | None = Table(name, list(frame.columns), cells, options, is_typed=True)
    elif grids.is_workbook(name, data):
        table = _from_workbook(Workbook(name, data), options, finders)
    elif grids.is_zip(data):
        raise InputError(f"{name} is a zip, but not one of NYISO's monthly files. Unzip it, or name it with --dataset.")
    else:
        table = _from_text(name, data, options, finders)
    if table is None:
        raise InputError(
            f"{name} has no header row with a column '{anchors[0].name}'. Add one, or name the column with "
            f'--label {anchors[0].name}="…". The formats are in docs/inputs.md.'
        )
    if dated and not any(map(is_anchor, table.headers)):
        unnamed = [n for n, header in enumerate(table.headers) if _UNNAMED.fullmatch(plain(header))]
        for column in [n for n in unnamed if dates.holds_dates(table, n)][:1]:
            table.headers[column] = "date (unnamed)"
    _read_preamble(table)
    set_aside(table)
    return table


def set_aside(table: Table) -> None:
    """Empty the columns that --label unused names, with commas between them. "title" stands for the titles."""
    label = table.options.labels.get("unused", "")
    names = {plain(name) for name in (label, *label.split(","))} - {""}
    for n in range(len(table.headers)):
        if {plain(table.headers[n]), plain(table.full_header(n))} & names:
            table.headers[n], table.cells[n] = "", ""
            table.account.options_used.add("labels.unused")
    if "title" in names:
        table.titles.clear()
        table.account.options_used.add("labels.unused")


def _header_follows(rows: Grid, is_anchor: Callable[[str], bool]) -> bool:
    """Whether the first row, such as "Time,UTC", stands above a fuller header."""
    before_data = takewhile(lambda cells: not any(map(dates.is_date, cells)), rows[1:4])
    width = sum(map(bool, rows[0]))
    return any(sum(map(bool, cells)) > width and any(map(is_anchor, cells)) for cells in before_data)


def _over_first_date(rows: Grid) -> _Header | None:
    """As pandas writes a frame: a row for each level of its columns, then perhaps a row with its index's name."""

    def is_data(cells: list[str]) -> bool:
        return len(cells) > 1 and (dates.is_date(cells[0]) or (cells[0].isdigit() and dates.is_date(cells[1])))

    body = next((n for n, cells in enumerate(rows) if is_data(cells)), 0)
    has_index_name = body > 1 and bool(rows[body - 1]) and not any(rows[body - 1][1:])
    last = body - 1 - has_index_name
    if last < 0 or not any(rows[last][1:]):
        return None
    index_name = rows[body - 1][0] if has_index_name else ""
    is_level = last > 0 and any(rows[last - 1][1:])
    return _Header([index_name or ("" if is_level else rows[last][0]), *rows[last][1:]], last, body)


def _from_workbook(book: Workbook, options: ReadOptions, finders: Sequence[_Finder]) -> Table | None:
    sheets = book.chosen(options.sheet)
    for finder in finders:
        found = {sheet: header for sheet, rows in sheets.items() if (header := finder(rows[:HEADER_SEARCH_ROWS]))}
        if len(found) > 1:
            raise InputError(f"{book.name} has a table on the sheets {', '.join(found)}. Choose one with --sheet.")
        for sheet, header in found.items():
            rows, headers = sheets[sheet], [" ".join(cell.split()) for cell in header.cells]
            cells = grids.cell_frame(dict(enumerate(book.unmerged(sheet, header.body), header.body + 1)), len(headers))
            table = Table(f"{book.name}, sheet {sheet}", headers, cells, options, preamble=rows[: header.first])
            table.notes += filter(None, [book.notes.get(sheet)])
            table.counts_from_1904 = book.counts_from_1904
            table.option("sheet")
            return table
    return None


def _from_text(name: str, data: bytes, options: ReadOptions, finders: Sequence[_Finder]) -> Table | None:
    text = decode_text(data, name)
    if "\r" in text:
        text = re.sub(r"\r+\n?", "\n", text) if "\r\r\n" in text else text.replace("\r\n", "\n").replace("\r", "\n")
    lines = list(_first_lines(text))
    splits = {delimiter: [grids.split_line(line, delimiter) for line in lines] for delimiter in grids.DELIMITERS}
    for finder in finders:
        found = {delimiter: header for delimiter, rows in splits.items() if (header := finder(rows))}
        if found:
            delimiter, header = min(found.items(), key=lambda pair: (pair[1].first, -len(pair[1].cells)))
            headers = [" ".join(cell.split()) for cell in header.cells]
            start = sum(len(line) + 1 for line in lines[: header.body])
            cells = grids.text_body(name, text[start:], delimiter, len(headers), text.count("\n", 0, start - 1) + 2)
            return Table(name, headers, cells, options, delimiter, splits[delimiter][: header.first])
    return None


def _first_lines(text: str) -> Iterator[str]:
    """A header wrapped inside quotes counts as one line."""
    start, line = 0, re.compile(r'(?:"[^"]{0,200}"|[^\n])*')
    for _ in range(HEADER_SEARCH_ROWS):
        if start >= len(text) or not (match := line.match(text, start, start + 100_000)):
            return
        yield match[0]
        start = match.end() + 1


def _spread(cells: Sequence[str], width: int) -> list[str]:
    """A merged cell has its text in its first column only."""
    padded = [*cells[:width], *[""] * (width - len(cells))]
    return [next(filter(None, padded[n::-1]), "") for n in range(width)]


def _read_preamble(table: Table) -> None:
    """The rows just above the header speak of the columns under their cells. The other rows are titles."""
    rows = list(table.preamble)
    while rows and (over := [cell for cell in rows[-1][1:] if cell]):
        first = rows[-1][0]
        is_pair = first and len(over) == 1 and rows[-1][1] and len(table.headers) > 2
        is_prose = first.endswith(":") or first.startswith("#") or plain(first) == "sourcekey" or len(first) > 30
        if is_pair or is_prose or (first and table.delimiter and len(rows[-1]) != len(table.headers)):
            break
        row = rows.pop()
        for column, cell in enumerate(_spread(["", *row[1:]], len(table.headers))):
            if cell and not _UNNAMED.fullmatch(plain(cell)):
                table.above[column] = f"{cell} {table.above.get(column, '')}".strip()
        table.titles += [first] if first else over if len(over) == 1 and row[1] else []
    table.titles += [" ".join(filter(None, row)) for row in rows if any(row)]
    table.account.headers = [table.full_header(n) for n, header in enumerate(table.headers) if header]


def tidied(table: Table, anchors: Sequence[Field], *, dated: bool = False) -> Table:
    """Without blank rows, comments, repeated headers, a row of units, summaries and footnotes."""
    if table.is_typed:
        return table
    anchor = next((n for n, header in enumerate(table.headers) if _is_anchor(header, table.options, anchors)), 0)
    named = max((n for n, header in enumerate(table.headers) if header), default=0) + 1
    # In a workbook, or in text whose rows are all as wide as its header, cells beside the table are working cells.
    is_even = not table.delimiter or table.cells.shape[1] == len(table.headers)
    if is_even and named < len(table.headers):
        beside = table.cells.iloc[:, named:].ne("").any(axis="columns")
        alone = beside & table.cells.iloc[:, :named].eq("").all(axis="columns")
        table.add_footnotes(table.cells[alone].to_numpy()[:HEADER_SEARCH_ROWS])
        table.keep(~alone)
        if beside.any():
            table.remark(f"cells beside the table were left out, from row {beside.idxmax()}")
    _drop_comments(table, anchor)
    # Where every row of data has a date, one without is surely none. Elsewhere that is a guess.
    say = table.remark if dated else lambda text: table.note(f"{text}.")
    if dated:
        _drop_summaries(table, anchor)
    cells, last = table.cells, len(table.cells)
    while last and _is_remark(list(cells.iloc[last - 1]), anchor):
        last -= 1
    if last < len(cells):
        say(f"rows from {cells.index[last]} on were taken as footnotes and left out")
        table.add_footnotes(cells.iloc[last:].to_numpy()[:HEADER_SEARCH_ROWS])
    set_aside(table)
    table.cells = cells = table.cells.iloc[:last]
    if last and _is_units(list(cells.iloc[0]), dated):
        merged = _spread(table.headers, len(table.headers))
        table.headers = [
            f"{over} ({unit.strip('()[]')})" if unit else header
            for header, over, unit in zip(table.headers, merged, cells.iloc[0], strict=False)
        ]
        table.account.headers = [table.full_header(n) for n, header in enumerate(table.headers) if header]
        say(f"row {cells.index[0]} has no digits, so it was taken as the columns' units")
        table.cells = cells = cells.iloc[1:]
    for column in cells.columns[named:] if table.delimiter else []:
        spilled = cells.index[cells[column].str.fullmatch(r"\d{3}(\.\d+)?" if is_even else ".+")]
        if len(spilled):
            raise table.error(
                spilled[0],
                f"there are more cells than the {named} headers. Put quotes around a value that holds "
                f"'{table.delimiter or ','}', or give the column a header.",
            )
    return table


def _drop_comments(table: Table, anchor: int) -> None:
    cells = table.cells
    odd = cells[~cells[anchor].str.contains(r"\d") | cells[0].str.contains(r"^[^\d]")]
    no_digits, commented = ~odd[anchor].str.contains(r"\d"), odd[0].str.startswith("#")
    repeated = odd[no_digits].iloc[:, : len(table.headers)].eq(table.headers).all(axis="columns")
    if len(like_data := odd.index[commented & ~no_digits & ((odd != "").sum(axis="columns") > 1)]):
        table.note(f"rows that start with # were left out as comments: {len(like_data):,}, from row {like_data[0]}.")
    blank = no_digits & (odd == "").all(axis="columns")
    if dropped := [*odd.index[commented | blank], *repeated.index[repeated]]:
        table.cells = cells.drop(index=dropped)


def _drop_summaries(table: Table, anchor: int) -> None:
    """Rows with a word such as Average in place of their date or hour."""
    cells = table.cells
    summary = cells[0].str.fullmatch(_SUMMARY) & ~cells[anchor].str.contains(r"\d")
    for column in {anchor, *(n for n, header in enumerate(table.headers) if time_heading(header).is_time)}:
        summary |= cells[column].str.fullmatch(_SUMMARY)
    if summary.any():
        table.remark(f"summary rows left out: {summary.sum():,}, from row {cells.index[summary][0]}")
        table.keep(~summary)


def _is_units(row: list[str], dated: bool) -> bool:
    """Where rows start with a name, one without a digit may be data that lacks its number."""
    is_unnamed = dated or plain(row[0]) in ("", "text", "name", "id") or row[0].startswith(("(", "["))
    return not re.search(r"\d", "".join(row)) and (is_unnamed or any(heading(cell).units for cell in row))


def _is_remark(row: list[str], anchor: int) -> bool:
    filled = [cell for cell in row if cell]
    dated = re.match(r"\d|[A-Za-z]{3,9}[-. ,]+\d[\d\s,:/-]*([AP]M)?$", row[anchor])
    has_number = any(re.fullmatch(r"[-+$(]*[\d.,]+([eE][-+]?\d+)?\s?%?\)?", cell) for cell in filled)
    sentence = len(filled) == 1 and len(re.findall(r"[A-Za-z]{3,}", filled[0])) > 1
    is_total = plain(filled[0]) in ("total", "totals", "grandtotal")
    # A row of names that lacks only its number is data.
    is_prose = not has_number and (len(filled) == 1 or any(len(cell.split()) > 3 for cell in filled))
    return sentence or is_total or (not dated and (is_prose or bool(_FOOTNOTE.match(filled[0]))))


def join_date_parts(table: Table) -> None:
    """Columns for the year, the month and perhaps the day become one, unless the table has whole dates too."""
    year, month, day = (
        next(iter(table.labelled(part.name) or (n for n, h in enumerate(table.headers) if part.matches(h))), None)
        for part in (_YEAR, _MONTH, _DAY)
    )
    if year is None or month is None or table.cells.empty or dates.holds_dates(table, month):
        return
    if any(time_heading(header).is_time and dates.holds_dates(table, n) for n, header in enumerate(table.headers)):
        table.headers = ["" if n in (year, month) else header for n, header in enumerate(table.headers)]
        return

    def number(low: int, high: int) -> Callable[[str], str | None]:
        def read(cell: str) -> str | None:
            digits = re.fullmatch(r"M?(\d+)(?:[.,]0+)?", cell)
            value = int(digits[1]) if digits else dates.month_number(cell) if high == 12 else None
            return f"{value:02d}" if value and low <= value <= high else None

        return read

    text = table.mapped(year, number(dates.FIRST_YEAR, dates.LAST_YEAR), "is not a year. Write it like 2019.")
    text = text + "-" + table.mapped(month, number(1, 12), "is not a month. Write it like 7 or July.")
    if day is not None:
        text = text + "-" + table.mapped(day, number(1, 31), "is not a day of the month. Correct it.")
    name, parts = "month" if day is None else "date", {year, month, day} - {None}
    for column in (n for n in range(len(table.headers)) if n in parts):
        table.use(column, name)
    table.headers = ["" if n in parts else header for n, header in enumerate(table.headers)]
    labels = {key: label for key, label in table.options.labels.items() if key != "month"}
    table.options = table.options.model_copy(update={"labels": labels})
    table.append(name, text.array)
