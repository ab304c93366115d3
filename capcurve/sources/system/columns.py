"""The columns of a power system's tables, read one at a time with their checks."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable, Sequence
from difflib import get_close_matches

import numpy as np
import pandas as pd

from capcurve.errors import InputError, did_you_mean
from capcurve.rules.read_options import ReadOptions
from capcurve.sources.parse.layout import open_table
from capcurve.sources.parse.measures import megawatts
from capcurve.sources.parse.names import plain
from capcurve.sources.parse.numbers import numbers, shares
from capcurve.sources.parse.qualifiers import refuse_unread
from capcurve.sources.parse.table import Field, Table

NAME = Field("name", ("unit", "resource", "generator"))
AREA = Field("area", ("zone", "region"))
FROM_AREA = Field("from_area", ("from", "from_zone"))
TO_AREA = Field("to_area", ("to", "to_zone"))
# By the end of a field's name, what its header may say in brackets.
_UNITS = {"_hours": "h|hrs?|hours?", "_mwh": "mwh", "_kw_month": "(usd)?(per)?kwmo(nth)?((of)?ucap)?"}
_MTTF = Field("mttf_hours", ("mttf", "mttf_h", "mttf_hr"))
_MTTR = Field("mttr_hours", ("mttr", "mttr_h", "mttr_hr"))
_OUTAGE_RATE = Field("forced_outage_rate", ("for", "eford"))


def _same(name: str) -> str:
    return " ".join(unicodedata.normalize("NFC", name).split()).casefold()


def _in_another_unit(field: Field, header: str) -> bool:
    if re.search(r"%|percent|pct", header.lower()):
        return True
    # A row of units has a dash where there is none to give, and a bare $ adds nothing to a price's name.
    stated = re.search(r"[(\[](.*)", re.sub(r"\([-–]\)" + r"|\(\$\)" * ("_usd_" in header), "", header))
    accepted = next((units for ending, units in _UNITS.items() if field.name.endswith(ending)), ".*")
    return bool(stated and not re.fullmatch(accepted, plain(stated[1])))


class Columns:
    """A table that remembers which columns were asked for, so that it can speak of the others."""

    def __init__(self, table: Table) -> None:
        self.table = table
        self._absent: list[str] = []

    @classmethod
    def open(cls, name: str, data: bytes, options: ReadOptions, anchor: Field) -> Columns:
        if not data.strip():
            raise InputError(f"{name} is empty. Remove the file, or give it its header.")
        try:
            table = open_table(name, data, options, [anchor])
        except InputError as error:
            # A system has many files, so no one label or sheet could be named for it.
            message = re.sub(r", or name the column with --label.*", ". See docs/reliability.md.", str(error))
            raise InputError(message.replace("Choose one with --sheet.", "Keep only one.")) from None
        return cls(table)

    def find(self, field: Field) -> int | None:
        found = [n for n, header in enumerate(self.table.headers) if field.matches(header)]
        if len(found) > 1:
            names = " and ".join(f"'{self.table.headers[n]}'" for n in found)
            raise InputError(f"{self.table.name}: {names} could each be {field.name}. Rename or remove one.")
        self.table.account.roles |= {self.table.full_header(n): field.name for n in found}
        self._absent += [] if found else [field.name]
        return found[0] if found else None

    def require(self, field: Field) -> int:
        if (column := self.find(field)) is None:
            headers = ", ".join(filter(None, self.table.headers))
            raise InputError(
                f"{self.table.name} has no column '{field.name}'; it has {headers}. Rename one, or add it."
            )
        return column

    def refuse(self, bad: object, field: Field, problem: str) -> None:
        if np.any(np.asarray(bad, dtype=bool)):
            self.table.refuse(bad, self.require(field), problem)

    def filled(self, value: object) -> pd.Series:
        return pd.Series(value, index=self.table.cells.index)

    def text(self, field: Field, *, optional: bool = False) -> pd.Series:
        if optional and self.find(field) is None:
            return self.filled("")
        blank = "" if optional else None
        return self.table.mapped(self.require(field), lambda c: " ".join(c.split()) or blank, "is blank. Fill it in.")

    def unique_text(self, field: Field) -> pd.Series:
        names = self.text(field)
        self.refuse(names.map(_same).duplicated(), field, "is the name of an earlier row too. Rename one.")
        return names

    def one_of(self, field: Field, known: Iterable[str], what: str, *, optional: bool = False) -> pd.Series:
        """Each cell as the known name that it matches, whatever its case."""
        names = {_same(name): name for name in known} | ({"": ""} if optional else {})
        cells = self.text(field, optional=optional)
        found = cells.map(lambda cell: names.get(_same(cell)))
        if found.isna().any():
            hint = did_you_mean(cells[found.isna()].iloc[0], filter(None, names.values())) if any(names) else ""
            self.refuse(found.isna(), field, f"is not {what}. {hint}".strip())
        return found

    def number(self, field: Field, default: pd.Series | float | None = None) -> pd.Series:
        """Zero or more. With a `default`, the column or a cell may be left out."""
        if default is not None and self.find(field) is None:
            return self.filled(default).astype(float)
        column = self.require(field)
        header, is_share = self.table.headers[column], field.name in ("forced_outage_rate", "efficiency")
        values = (shares if is_share else megawatts if field.name.endswith("_mw") else numbers)(self.table, column)
        self.refuse(values.isna() & (default is None), field, "is not a number. Fill it in.")
        if not is_share and _in_another_unit(field, header):
            raise InputError(f"{self.table.name}: '{header}' is in another unit. Convert it to that of {field.name}.")
        self.refuse(values < 0, field, "is negative. Correct it.")
        return values if default is None else values.fillna(default)

    def outage_times(self, may_be_blank: pd.Series | bool) -> dict[str, pd.Series]:
        """From both mean times, or from the repair time and the forced outage rate."""
        if may_be_blank is False:
            self.require(_MTTR)
        down, up, rate = (self.number(field, np.nan) for field in (_MTTR, _MTTF, _OUTAGE_RATE))
        self.refuse(rate >= 1, _OUTAGE_RATE, "is not a share below 1. Write 5% as 0.05.")
        never = (rate == 0) | (down == 0) | (down.isna() & up.isna() & rate.isna() & may_be_blank)
        self.refuse(never & (rate > 0), _OUTAGE_RATE, "needs a repair time above 0. Correct one of them.")
        self.refuse(~never & ~(down >= 1), _MTTR, "is not 1 hour or more. Write 0 for something that never fails.")
        clash = ~never & ((down / (up + down) - rate).abs() > 0.001 + 0.02 * rate)
        self.refuse(clash, _OUTAGE_RATE, "is not mttr / (mttf + mttr). Remove the one that is wrong.")
        up = up.fillna(down * (1 - rate) / rate)
        problem = "gives no time to failure of 1 hour or more. Give mttf_hours, or forced_outage_rate."
        self.refuse(~never & ~(up >= 1), _MTTF if self.find(_OUTAGE_RATE) is None else _OUTAGE_RATE, problem)
        return {"mttf_hours": up.mask(never, 0.0), "mttr_hours": down.mask(never, 0.0)}

    def ends(self, areas: Sequence[str]) -> dict[str, pd.Series]:
        tails, heads = (self.one_of(field, areas, "an area of the load table") for field in (FROM_AREA, TO_AREA))
        self.refuse(tails == heads, TO_AREA, "is also the area that it comes from. Correct one.")
        return {"from_area": tails, "to_area": heads}

    def finish(self, columns: dict[str, pd.Series], notes: list[str]) -> pd.DataFrame:
        """The rows, indexed by their numbers in the file. A header that looks misspelt is refused."""
        others = [header for _, header in self.table.unused()]
        for header in others:
            if near := get_close_matches(plain(header), {plain(name): name for name in self._absent}, 1, 0.85):
                meant = next(name for name in self._absent if plain(name) == near[0])
                raise InputError(f"{self.table.name}: '{header}' is not a known column. Did you mean '{meant}'?")
        refuse_unread(self.table, "system_offers" if "offered_mw" in columns else "system", has_options=False)
        if others:
            self.table.note(f"these columns are not used: {', '.join(others)}.")
        notes += self.table.notes
        return pd.DataFrame(columns)
