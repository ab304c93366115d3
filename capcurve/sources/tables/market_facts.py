"""Users' tables of requirements, derates and capacity accreditation factors."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

from capcurve.errors import InputError
from capcurve.model.calendar import CapabilityYear
from capcurve.model.places import find_locality, split_names
from capcurve.model.ucap import RESOURCE_CLASSES, resource_class
from capcurve.sources.parse import dates, titles
from capcurve.sources.parse.names import NAMES, in_brackets, plain, spaced
from capcurve.sources.parse.numbers import numbers, shares
from capcurve.sources.parse.qualifiers import by_row, cell_says, column_of, label_says, refuse_unread, said
from capcurve.sources.parse.table import Field, Named, Table
from capcurve.sources.parse.units import PER_KW_MONTH
from capcurve.sources.reading import Reading, distinct, finish
from capcurve.sources.tables.keys import LOCALITY_COLUMN, Localities, capability_years

# Factors are posted for the part of a locality that lies outside the inner ones.
_REGIONS = {"restofstate": "NYCA", "ros": "NYCA", "ghi": "G-J"}
LOCALITY = Localities("locality", find=lambda name: find_locality(name) or _REGIONS.get(plain(name)))
SPOT_PRICE = "spot_price_ucap_usd_per_kw_month"
_NOTE = Field("note", ("notes",))
_PERIOD = Field("period", ("season",))
_TEN_MONTHS = "may_to_february"
_QUANTITIES: dict[str, tuple[tuple[str, ...], float, float]] = NAMES["fact"]
_SEASONAL = ("requirement_ucap_mw", "fleet_derate", "margin_over_requirement", SPOT_PRICE)


def _quantity(label: str) -> str | None:
    label = re.sub(r"(?i)summer|winter", "", label)
    return next((name for name, known in _QUANTITIES.items() if Field(name, known[0]).matches(label)), None)


def _text(table: Table, wanted: Field) -> pd.Series:
    column = table.find(wanted)
    return pd.Series("", table.cells.index) if column is None else table.cells[column].astype("str").fillna("")


def _case(cell: str) -> str | None:
    found = re.search(r"(without|with)(champlainhudson|chpe)", plain(cell))
    return f"{found[1]}_champlain_hudson" if found else "any" if plain(cell) in ("", "any", "nan") else None


def _keys(table: Table) -> pd.DataFrame:
    """The year and the case, which a note may name where no column does."""
    years = capability_years(table)
    if (case := table.find(Field("case"))) is None:
        cases = _text(table, _NOTE).map(lambda cell: _case(cell) or "any")
    else:
        cases = table.mapped(case, _case, "is not with_champlain_hudson, without_champlain_hudson or blank.")
    starts = np.array([CapabilityYear.parse(year).days.start for year in years], dtype="datetime64[us]")
    return pd.DataFrame({"capability_year": years, "case": cases, "starts_on": starts})


def _period(text: str) -> str | None:
    if plain(text) in ("", "year", "annual"):
        return "year"
    if re.search(r"\bmay(?: 20\d\d)? (?:to |through )?feb(?:ruary)?\b", spaced(text)):
        return _TEN_MONTHS
    month = dates.parse_period(re.sub(r"(?<=\d{4}-\d\d)-01\b.*", "", text.strip()))
    return cell_says(text).get("season") or (f"{month:%Y-%m}" if month else None)


def _noted_period(note: str, is_price: bool) -> str | None:
    """From the parts of a note such as "May 2026; preliminary". Only a price can be for some months."""
    periods = {_period(part) or "year" for part in re.split("[;,]", note)} - {"year"}
    if not is_price:
        periods &= {"summer", "winter"}
    elif not periods and any(dates.month_number(word) for word in re.findall(r"\b[A-Z][a-z]+", note)):
        return None
    return None if len(periods) > 1 else next(iter(periods), "year")


def _periods(table: Table, labels: pd.Series, names: pd.Series, years: pd.Series) -> pd.Series:
    """By a column of periods, a figure's own label, its note, or else a title."""
    periods = pd.Series("year", labels.index)
    if (column := table.find(_PERIOD)) is not None:
        problem = f"is not year, summer, winter, {_TEN_MONTHS} or a month such as 2026-10."
        periods = table.mapped(column, _period, problem)
    own = labels.map(lambda label: label_says("season", label) or _period(in_brackets(label).strip("()")) or "year")
    if (differs := (own != periods) & (own != "year") & (periods != "year")).any():
        raise table.error(labels.index[differs][0], f"'{labels[differs].iloc[0]}' is for another period. Correct one.")
    periods = periods.mask(periods == "year", own)
    if (note := table.find(_NOTE)) is not None:
        noted = pd.Series(map(_noted_period, _text(table, _NOTE), names == SPOT_PRICE), labels.index)
        periods = periods.mask((periods == "year") & (noted.notna() | (column is None)), noted)
        table.refuse(periods.isna(), note, "speaks of months that are not read. Say which in a column 'period'.")
    if _period(" ".join(table.titles)) == _TEN_MONTHS:
        periods = periods.mask((periods == "year") & (names == SPOT_PRICE), _TEN_MONTHS)
    if column is None and (periods == "year").any():
        periods = periods.mask(periods == "year", said(table, "season").replace("", "year"))
    for row, period, year in zip(periods.index, periods, years, strict=True):
        if period[0].isdigit() and period not in CapabilityYear.parse(year).days.month_names():
            raise table.error(row, f"{period} is not in the row's capability year, which runs from May to April.")
    return periods


def read_market_facts(table: Table) -> Reading:
    """A row for each figure, with `quantity` and `value`; or a column for each quantity."""
    keys = _keys(table).assign(locality=Localities("locality").down(table))
    table.find(_PERIOD)
    if (named := table.find(Field("quantity"))) is not None:
        table.mapped(named, _quantity, f"is not a quantity. Use one of: {', '.join(_QUANTITIES)}.")
        value = table.require(Field("value"))
        columns = {value: table.cells[named] + f" {in_brackets(table.full_header(value))}"}
    else:
        columns = {n: pd.Series(table.full_header(n), keys.index) for n, header in table.unused() if _quantity(header)}
    unit, basis = column_of(table, "unit"), by_row(table, "basis")
    beside = ("" if unit is None else table.cells[unit]) + " " + ("" if basis is None else basis)
    titled = f"{titles.unit(table, PER_KW_MONTH) or ''} {titles.says(table, 'basis')}"
    pieces = []
    for column, labels in columns.items():
        names, units = labels.map(_quantity), (labels.map(in_brackets).astype("str") + beside).str.lower()
        values, periods = shares(table, column, units), _periods(table, labels, names, keys["capability_year"])
        for name in names.unique():
            (_, low, high), own = _QUANTITIES[name], (names == name) & values.notna()
            wrong = r"mw|year|yr|day|cent|icap" if name == SPOT_PRICE else r"[gk]w|mwh" + "|icap" * ("ucap" in name)
            wrong += "|ucap" * ("icap" in name)
            stated = units.mask(units.str.strip() == "", titled.lower()) if name == SPOT_PRICE else units
            table.refuse(own & stated.str.contains(wrong), column, f"is not in the unit of {name}. Convert it.")
            hint = "Write it as a fraction, or with its % sign." if high <= 2 else "Check its unit."
            problem = f"is not a {name}, which lies from {low:,g} to {high:,g}. {hint}"
            table.refuse(own & ~values.between(low, high), column, problem)
            if name != SPOT_PRICE:
                problem = f"is for part of a season, but {name} is kept for a whole one. Give the season's figure."
                table.refuse(own & ~periods.isin(["year", "summer", "winter"]), column, problem)
            if name not in _SEASONAL:
                problem = f"is for winter, but {name} is one figure for the year. Give winter's requirement_ucap_mw."
                table.refuse(own & (periods == "winter"), column, problem)
            rows = keys.assign(quantity=name, value=values, period=periods if name in _SEASONAL else "year")
            pieces.append(rows[names == name])
    if not pieces:
        raise InputError(f"{table.name} needs rows of 'quantity' and 'value', or any of: {', '.join(_QUANTITIES)}.")
    if unread := [
        header for _, header in table.unused() if named is None and plain(header) not in ("status", "source")
    ]:
        table.note(f"not read: {'; '.join(unread)}. The quantities are: {', '.join(_QUANTITIES)}.")
    return finish(table, "market_facts", pd.concat(pieces))


def _classes(table: Table, column: int, is_estimate: pd.Series) -> pd.Series:
    """An estimate is capcurve's own, and its class may be any shape of the system that it came from."""
    duration = table.find(Field("duration_hours", ("duration", "hours")))
    hours = pd.Series(0, table.cells.index) if duration is None else numbers(table, duration).fillna(0)
    names = table.cells[column].astype("str").fillna("")
    classes = pd.Series(map(resource_class, names, hours), table.cells.index, dtype="str")
    table.refuse(classes.isna(), column, "is not a class. Storage needs one duration, as in storage_4h.")
    is_known = classes.str.fullmatch(r"storage_[\d.]+h") | classes.isin(RESOURCE_CLASSES)
    if unusual := ", ".join(classes[~is_known].unique()):
        declared = list(map(resource_class, split_names(table.option("new_classes"))))
        problem = (
            f"is not a known class: {', '.join(RESOURCE_CLASSES)}. If it is one of those, rename it. Declare a class "
            f'of its own with --new-classes "…". The unknown ones are: {unusual}.'
        )
        table.refuse(~is_known & ~classes.isin(declared) & ~is_estimate, column, problem)
        table.note(f"{unusual}: not storage, solar or wind, so only a change of that name takes its factor.")
    return classes


def factor_rows(table: Table) -> pd.DataFrame:
    """The rows of `accreditation_factors`, and whether each is an `estimate`. Localities may run down or across."""
    localities: dict[int, pd.Series | str]
    if table.find(LOCALITY_COLUMN) is None:
        localities = {**LOCALITY.across(table)}
        table.headers[0] = table.headers[0] or "class"
    else:
        localities = {table.require(Named("factor")): LOCALITY.down(table)}
    estimate = _text(table, Field("status")).str.contains("estimate", case=False)
    classes = _classes(table, table.require(Named("resource", ("resource_class",))), estimate)
    keys, unit, pieces = _keys(table), column_of(table, "unit"), []
    for column, locality in localities.items():
        values = shares(table, column, "" if unit is None else table.cells[unit])
        # An estimate of a nearly perfect resource can pass 1 by its sampling error.
        table.refuse((values < 0) | (values > 1.1), column, "is not a factor such as 0.785 or 78.5%. Correct it.")
        pieces.append(keys.assign(locality=locality, resource_class=classes, factor=values, estimate=estimate))
    if (note := table.find(_NOTE)) is not None:
        is_seasonal = _text(table, _NOTE).map(lambda text: _noted_period(text, False) != "year")
        table.refuse(is_seasonal, note, "names a season, but a factor holds for the year. Give only such factors.")
    refuse_unread(table, "accreditation_factors")
    return distinct(table, pd.concat(pieces), ["capability_year", "locality", "resource_class", "case"])


def read_accreditation_factors(table: Table) -> Reading:
    rows = factor_rows(table)
    if rows["estimate"].any():
        raise table.error(
            rows.index[rows["estimate"]][0],
            "this factor is an estimate, and the store keeps posted ones only. Use it with `capcurve spot --factors`.",
        )
    return finish(table, "accreditation_factors", rows)
