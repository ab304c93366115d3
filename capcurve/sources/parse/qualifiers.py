"""What a file says of its values' season, unit, basis, market, auction, clock and product.

A reader asks for the subjects that it understands. `refuse_unread` then stops at whatever else the file says.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache

import pandas as pd

from capcurve.errors import InputError
from capcurve.sources.parse import titles
from capcurve.sources.parse.names import NAMES, in_brackets, name_in, only, plain, spaced, take, without_unit
from capcurve.sources.parse.table import Named, Table
from capcurve.sources.parse.units import UNIT, unit_of

_WORDS = {
    **{subject: NAMES[subject] for subject in ("market", "product", "auction", "season", "basis")},
    "time_zone": NAMES["sentence"]["time_zone"],
}
_SUBJECTS = ("unit", *_WORDS)
_SAMPLE_ROWS = 200


@lru_cache(maxsize=4096)
def split_qualifiers(text: str) -> tuple[dict[str, str], str]:
    """What a text says of each subject, and its other words."""
    text = spaced(text)
    said = {"unit": "/".join(dict.fromkeys(str(unit_of(match)) for match in UNIT.finditer(text)))}
    text = " ".join(UNIT.sub(" ", text).split())
    for subject, patterns in _WORDS.items():
        found, text = take(patterns, text)
        # Beside UCAP, ICAP is the name of the market.
        said[subject] = only(found[:1] if subject == "basis" else found)
    return {subject: value for subject, value in said.items() if value}, take({"": NAMES["filler"]}, text)[1]


def cell_says(cell: str) -> dict[str, str]:
    """Nothing, if it has other words too: a plant may be called Winter Hill."""
    said, rest = split_qualifiers(cell)
    return {} if rest else said


def label_says(subject: str, *labels: str) -> str:
    """By the first label that says, and first by its brackets."""
    parts = (part for label in labels for part in (in_brackets(label), without_unit(label)))
    return next(filter(None, (split_qualifiers(part)[0].get(subject) for part in parts)), "")


def _open_columns(table: Table) -> Iterator[tuple[int, list[str]]]:
    """The columns of text that may qualify a value, each with its roles so far. A year may be "Winter 2025-26"."""
    for n in table.cells.columns[: len(table.headers)]:
        header = table.full_header(n)
        roles = table.account.roles[header].split(" and ") if header and header in table.account.roles else []
        is_text = table.cells[n].dtype.kind not in "fM" and header not in table.account.measured
        if is_text and plain(header) != "frequency" and {*roles} <= {*_SUBJECTS, "capability_year"}:
            yield n, roles


def column_of(table: Table, subject: str) -> int | None:
    """The column that gives each row's `subject`, known by a label, by its header or by its cells."""
    found, roles = table.labelled(subject), dict(_open_columns(table))
    for n in [] if found else filter(table.headers.__getitem__, roles):
        cells = [cell_says(cell) for cell in table.cells[n].iloc[:_SAMPLE_ROWS].unique() if cell]
        values = [says.get(subject, "") for says in cells]
        if Named(subject).matches(table.headers[n]):
            found += [n] * (any(values) or not any(cells))
        elif subject == "basis" and "unit" in roles[n]:
            found += [n] * any(values)
        # A column of bare MW or tons may be the unit of something else.
        elif values and all(values) and (subject != "unit" or all("/" in value for value in values)):
            found.append(n)
    if (column := table.only(found, subject)) is not None:
        table.use(column, " and ".join(dict.fromkeys([*roles.get(column, []), subject])))
    return column


def by_row(table: Table, subject: str) -> pd.Series | None:
    """What a column says in each row. A blank says nothing, and nor does a season that is the whole year."""
    if (column := column_of(table, subject)) is None:
        return None
    blanks = ("", "year", "annual") if subject == "season" else ("",)
    problem = f"is no known {subject}. Use one of: {', '.join(NAMES[subject])}."
    problem += f' If the column says nothing of the values, give --label unused="{table.headers[column]}".'
    is_shared = "unit" in table.account.roles[table.full_header(column)].split()

    def read(cell: str) -> str | None:
        # A market's name may go on, as in "Real Time Hourly Final".
        says = split_qualifiers(cell)[0] if subject == "market" or is_shared else cell_says(cell)
        return says.get(subject, "" if is_shared or cell.lower().strip("-–") in blanks else None)

    return table.mapped(column, read, problem)


def said(table: Table, subject: str, *labels: str, usual: str = "") -> pd.Series:
    """Each row's `subject`, or "": by a column and the value's own `labels`, which must agree, or else by a title.

    A footnote, or a title that names two, settles nothing but what is `usual`.
    """
    rows, own, titled = by_row(table, subject), label_says(subject, *labels), titles.named(table, subject)
    if rows is None or rows.empty:
        rows = pd.Series("", table.cells.index, dtype="str")
    elif own and (differs := ~rows.isin(["", own])).any():
        problem = f"its {subject} is {rows[differs].iloc[0]}, but a header or an option says {own}. Correct one."
        raise table.error(rows.index[differs][0], problem)
    heads = replace(table, titles=[line for line in table.titles if line not in table.footnotes])
    mentioned = sorted({*titled, *take(NAMES[subject], spaced(" ; ".join(table.titles)))[0]})
    is_sure = titled in ([], [usual]) or (len(mentioned) == 1 and titles.named(heads, subject))
    if not is_sure and not own and (rows == "").any():
        raise InputError(
            f"{table.name}: a title or a footnote speaks of {' and '.join(mentioned)}. Say which {subject} the values "
            f"are of, in their header's brackets or in a column '{subject}'."
        )
    if is_sure and titled and not rows.empty and not rows.isin(["", *titled]).any():
        raise InputError(f"{table.name}: its title says {titled[0]}, but its rows say {rows.iloc[0]}. Correct one.")
    return rows.replace("", own or only(titled))


def require_basis(table: Table, column: int, wanted: str) -> None:
    """UCAP is ICAP less outages, by a rate that differs by season, so neither can stand in for the other."""
    header = table.full_header(column)
    # The auctions' market is called ICAP, so only brackets say that their figures are in ICAP.
    label = in_brackets(header) if wanted == "ucap" and "ucap" not in plain(header) else header
    basis = said(table, "basis", label, usual=wanted)
    if (other := ~basis.isin(["", wanted])).any():
        raise table.error(
            basis.index[other][0],
            f"the file gives '{header}' in {basis[other].iloc[0].upper()}, which is not {wanted.upper()}. If so, "
            f"convert the values by UCAP = ICAP × (1 − EFORd). Put {wanted.upper()} in their header's brackets.",
        )


def _hints(header: str, cell: str) -> dict[str, str]:
    """What a cell with other words may say: by a word that is hard to mistake, or by the subject in its header."""
    if plain(header) == "source" or not split_qualifiers(cell)[1]:
        return {}
    hints = {subject: name_in(titles.patterns(subject), cell) for subject in ("basis", "auction", "time_zone")}
    if named := re.search(r"\b(season|basis|market|auction|product|clock)(?: type| name| kind)?$", spaced(header)):
        subject = named[1].replace("clock", "time_zone")
        hints[subject] = hints.get(subject) or "unknown"
    return {subject: value for subject, value in hints.items() if value}


def _unread(table: Table, reads: list[str]) -> Iterator[tuple[str, str, str, str]]:
    """Each thing said that no reader asked for: its place, its label, its subject and its value."""
    for n, roles in _open_columns(table):
        cells, header = table.cells[n], table.headers[n]
        for row, cell in cells[cells.str.contains("[A-Za-z%¢€£]")].drop_duplicates().items():
            where = f"{table.place(row)}: '{cell[:60]}' " + (f"under '{header}'" if header else "beside the table")
            says = cell_says(cell) or ({} if roles else _hints(header, cell))
            yield from ((where, header, *pair) for pair in says.items() if pair[0] not in roles)
    for header in map(table.full_header, range(len(table.headers))):
        is_read, where = header in table.account.measured, f"{table.name}: the header '{header}'"
        # A column of other numbers changes no value, unless it is the same figure for another season.
        for subject in {*_WORDS} - {*reads} | {"time_zone"} if is_read else {"season"} - {*reads}:
            values = [*take(titles.patterns(subject), spaced(header))[0], cell_says(in_brackets(header)).get(subject)]
            yield from ((where, "" if is_read else header, subject, value) for value in values if value)
    for subject in (subject for subject in _WORDS if subject not in reads):
        yield from ((f"{table.name}: a title", "title", subject, value) for value in titles.named(table, subject))


def refuse_unread(table: Table, name: str, *, has_options: bool = True) -> None:
    """Stop at anything in the file that was not read and could change what the table `name` holds."""
    kind = next(kind for start, kind in NAMES["table"].items() if name.startswith(start))
    for where, label, subject, value in _unread(table, kind["reads"]):
        if not {subject, value} & {"$", *kind["harmless"]}:
            remedy = f"This table holds {kind['holds']}: give only such values."
            if subject == "time_zone" and label and subject in kind["reads"]:
                remedy = f'If it is the clock of the times, give --label time_zone="{label}".'
            elif subject in kind["reads"] and subject != "unit":
                remedy = f"Replace it with a column '{subject}' that holds only {' or '.join(NAMES[subject])}."
            way_out = f'give --label unused="{label}"' if label and has_options else "take it out"
            raise InputError(
                f"{where} speaks of the {subject.replace('_', ' ')} ({value}), and is not read. {remedy} If it does "
                f"not describe the values, {way_out}."
            )
