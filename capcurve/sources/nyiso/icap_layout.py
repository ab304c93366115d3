"""Where each locality's figures are on a sheet of the ICAP Market Report."""

from __future__ import annotations

import re
from datetime import datetime
from itertools import accumulate
from typing import NamedTuple

from capcurve.model.places import find_locality
from capcurve.sources.parse import dates
from capcurve.sources.parse.names import without_unit
from capcurve.sources.parse.workbooks import Grid


class Cell(NamedTuple):
    """One locality's figure for one month. Rows and columns count from 0."""

    locality: str
    month: datetime
    label: str
    row: int
    column: int


def month_in(cell: str) -> datetime | None:
    """Reports date a month by its first day, which settles whether text such as 01/04/2022 has the day first."""
    if re.fullmatch(r"\d*\.?\d*", cell):
        return None
    readings = {
        dates.parse_period(cell) or dates.parse_day(cell.split("T0")[0], day_first) for day_first in (False, True)
    }
    days = {day for day in readings if day and day.day == 1} or set(filter(None, readings))
    return days.pop().replace(day=1) if len(days) == 1 else None


def locality_in(cell: str) -> str | None:
    return find_locality(without_unit(cell)) if len(cell) > 1 else None


def _groups(dated: dict[int, datetime]) -> list[list[int]]:
    """A locality's dates stand side by side, and none of its months comes twice."""
    groups: list[list[int]] = []
    for column, month in dated.items():
        if groups and column - 1 == groups[-1][-1] and month not in [dated[c] for c in groups[-1]]:
            groups[-1].append(column)
        else:
            groups.append([column])
    return groups


def _headed(groups: list[list[int]], headings: dict[str, int]) -> list[tuple[str | None, list[int]]]:
    """A heading stands over one of its group's columns, or the change beside them; or every one stands to the left."""
    starts = [group[0] for group in groups]
    over = [
        [name for name, c in headings.items() if a <= c < b]
        for a, b in zip(starts, [*starts[1:], starts[-1] + len(groups[-1]) + 2], strict=True)
    ]
    ends = [-1, *(group[-1] for group in groups)]
    left = [[name for name, c in headings.items() if a < c < b] for a, b in zip(ends, starts, strict=False)]
    names = max(over, left, key=lambda found: sum(len(each) == 1 for each in found))
    return [(each[0] if len(each) == 1 else None, group) for each, group in zip(names, groups, strict=True)]


def months_across(grid: Grid) -> tuple[list[Cell], list[tuple[int, int]]]:
    """The cells under dates and beside labels, and the place of each group of dates that has no one heading."""
    dated = {
        n: months for n, row in enumerate(grid) if (months := {c: m for c, x in enumerate(row) if (m := month_in(x))})
    }
    dated = {n: months for n, months in dated.items() if len(months) > 1} or dated
    bands, top = [], 0
    for n, months in dated.items():
        # Of two headings with one name, the one nearer the dates.
        cells = {name: (m, c) for m in range(top, n + 1) for c, x in enumerate(grid[m]) if (name := locality_in(x))}
        headed = _headed(_groups(months), {name: c for name, (_, c) in cells.items()})
        if named := [name for name, _ in headed if name]:
            bands.append((n, min(cells[name][0] for name in named), headed))
            top = n + 1
    first_column = min((group[0] for *_, headed in bands for name, group in headed if name), default=0)
    labels = [_row_label(row[:first_column]) for row in grid]
    found, unheaded = list[Cell](), []
    for (n, _, headed), end in zip(bands, [*(band[1] for band in bands[1:]), len(grid)], strict=False):
        for name, group in headed:
            if name is None:
                unheaded.append((n, group[0]))
            else:
                rows = [row for row in range(n + 1, end) if labels[row]]
                found += [Cell(name, dated[n][column], labels[row], row, column) for row in rows for column in group]
    return found, unheaded


def _row_label(cells: list[str]) -> str:
    return next((cell for cell in reversed(cells) if re.search("[A-Za-z]{2}", cell)), "")


def months_down(grid: Grid) -> list[Cell]:
    """The cells of a table with a row for each month, under one row of localities and one of labels."""
    starts = {n: [*filter(None, row), "", ""][:2] for n, row in enumerate(grid)}
    # Two dates side by side are a header of months that run across.
    months = {n: month for n, (first, second) in starts.items() if (month := month_in(first)) and not month_in(second)}
    if not months or min(months) < 2:
        return []
    upper, lower = grid[min(months) - 2 : min(months)]
    if any(map(locality_in, lower)):
        columns = dict(enumerate(zip(map(locality_in, lower), _filled_right(upper), strict=False)))
    else:
        columns = {column: (name, lower[column]) for column, name in _localities_over(upper, lower).items()}
    return [
        Cell(name, month, label, row, column)
        for column, (name, label) in columns.items()
        if name and label
        for row, month in months.items()
    ]


def _filled_right(headings: list[str]) -> list[str]:
    """A merged cell has its text in its first column alone."""
    return list(accumulate(headings, lambda before, own: own or before, initial=""))[1:]


def _localities_over(headings: list[str], labels: list[str]) -> dict[int, str | None]:
    """A locality's labels run until one comes again, and its heading is over any of them."""
    groups: list[dict[str, int]] = [{}]
    for column, label in enumerate(labels):
        if label in groups[-1] or not label:
            groups.append({})
        # A label that never comes again, such as that of the months, belongs to no locality's run.
        if label and (groups[-1] or locality_in(headings[column]) or labels.count(label) > 1):
            groups[-1][label] = column
    named = [(group, {locality_in(headings[c]) for c in group.values()} - {None}) for group in groups]
    if any(len(names) > 1 for _, names in named):
        return dict(enumerate(map(locality_in, _filled_right(headings))))
    return {column: name for group, names in named for name in names for column in group.values()}
