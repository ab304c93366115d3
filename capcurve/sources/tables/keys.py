"""The zones, localities and capability years that a table's rows or columns are for."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import PurePath

import pandas as pd

from capcurve.errors import InputError
from capcurve.model.calendar import CapabilityYear
from capcurve.model.places import LOCALITIES, find_locality, find_zone
from capcurve.sources.parse.names import in_brackets, without_unit
from capcurve.sources.parse.qualifiers import split_qualifiers
from capcurve.sources.parse.table import Field, Named, Table

ZONE, LOCALITY_COLUMN, YEAR = Named("zone"), Named("locality"), Named("capability_year")


def zones(table: Table) -> pd.Series:
    problem = "is not a load zone. Use A to K, or NYISO's name, such as N.Y.C."
    return table.mapped(table.require(ZONE), find_zone, problem)


@dataclass(frozen=True)
class Localities(Field):
    """A column of localities, or a column for each. `find` knows their names."""

    find: Callable[[str], str | None] = find_locality

    def matches(self, header: str) -> bool:
        return LOCALITY_COLUMN.matches(header) or self._named(header) is not None

    def _named(self, text: str) -> str | None:
        return self.find(without_unit(text)) or self.find(split_qualifiers(without_unit(text))[1])

    def down(self, table: Table) -> pd.Series:
        problem = f"is not a locality. Use one of: {', '.join(LOCALITIES)}."
        return table.mapped(table.require(LOCALITY_COLUMN), self.find, problem)

    def across(self, table: Table) -> dict[int, str]:
        """Each column's locality. A header such as "Spot" may have it in its brackets, or in the row above."""
        found = {}
        for n in table.others([]):
            header = table.headers[n]
            beside = [] if split_qualifiers(without_unit(header))[1] else [in_brackets(header), table.above.get(n, "")]
            names = [self._named(header), *(self._named(text.strip("()[]")) for text in beside)]
            if name := next(filter(None, names), None):
                found[n] = name
        if not found:
            raise table.lacks("locality")
        return found


def _years_in(text: str) -> set[str]:
    pairs = re.findall(r"(?<!\d)(20\d\d)\s*[-/–_]\s*(?:20)?(\d\d)(?![-/]?\d)", text)
    return {str(CapabilityYear(int(first))) for first, last in pairs if int(last) == (int(first) + 1) % 100}


def capability_years(table: Table) -> pd.Series:
    """From a column, --year, a title or the file's name."""
    given = table.option("capability_year") and str(CapabilityYear.parse(table.option("capability_year")))
    if (column := table.find(YEAR)) is not None:
        problem = "is not a capability year. Write it like 2025/26."
        years = table.mapped(column, lambda cell: min(_years_in(cell), default=None), problem)
        table.refuse((years != given) & bool(given), column, f"is not --year {given}. Correct the one that is wrong.")
        return years
    titled = _years_in(" | ".join(cell for row in (*table.preamble, table.headers) for cell in row))
    table.agree("capability_year", titled, "its title", given)
    found = {given} if given else titled or _years_in(PurePath(table.name).name)
    if len(found) != 1:
        raise InputError(
            f"{table.name} does not name one capability year. Give --year, such as --year 2025/26, or add a column "
            "'capability_year'."
        )
    return pd.Series(found.pop(), table.cells.index, dtype="str")
