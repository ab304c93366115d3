"""Users' tables of requirements, derates and capacity accreditation factors."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from capcurve.errors import InputError
from capcurve.model.calendar import SEASONS, CapabilityYear
from capcurve.model.places import LOCALITIES, find_locality
from capcurve.model.ucap import resource_class
from capcurve.sources.parse import dates
from capcurve.sources.parse.numbers import numbers
from capcurve.sources.parse.table import Field, Table, plain, without_unit
from capcurve.sources.reading import Reading, distinct, finish

LOCALITY = Field("locality", ("region", "location", "area", "capacity_region"))
SPOT_PRICE = "spot_price_ucap_usd_per_kw_month"
_YEAR = Field("capability_year", ("year",))
_NOTE = Field("note", ("notes",))
_PERIOD = Field("period", ("season",))
_CASE = Field("case")
# Each quantity's other names, and the least and the most that it can be.
_QUANTITIES: dict[str, tuple[tuple[str, ...], float, float]] = {
    "peak_load_mw": (("peak_load", "peak", "peak_mw"), 1000, 100_000),
    "requirement_share": (("lcr",), 0.5, 2),
    "requirement_icap_mw": (("requirement_icap", "icap_requirement", "icap_requirement_mw"), 1000, 100_000),
    "requirement_ucap_mw": (("requirement_ucap", "ucap_requirement", "ucap_requirement_mw"), 1000, 100_000),
    "fleet_derate": (("derate", "eford", "translation_factor"), 0, 0.5),
    "margin_over_requirement": (("margin",), -0.5, 0.5),
    SPOT_PRICE: (("spot_price", "mean_spot_price"), 0, 200),
    "plant_derate": ((), 0, 0.5),
    "plant_accreditation_factor": ((), 0.01, 1),
    "plant_storage_hours": ((), 0.5, 24),
}
_SEASONAL = ("requirement_ucap_mw", "fleet_derate", "margin_over_requirement", SPOT_PRICE)
_USUAL_CLASSES = r"storage_[\d.]+h|solar|land_wind|offshore_wind"
# Factors are posted for the part of a locality that lies outside the inner ones.
_REGIONS = {"restofstate": "NYCA", "ros": "NYCA", "ghi": "G-J"}


def _quantity(label: str) -> str | None:
    return next((name for name, known in _QUANTITIES.items() if Field(name, known[0]).matches(label)), None)


def _year(cell: str) -> str | None:
    try:
        return str(CapabilityYear.parse(re.sub(r"\s", "", cell).replace("–", "-")))
    except InputError:
        return None


def _text(table: Table, wanted: Field) -> pd.Series:
    column = table.find(wanted)
    return pd.Series("", table.cells.index) if column is None else table.cells[column].astype("str").fillna("")


def _case(cell: str) -> str | None:
    found = re.search(r"(without|with)(champlainhudson|chpe)", plain(cell))
    return f"{found[1]}_champlain_hudson" if found else "any" if plain(cell) in ("", "any", "nan") else None


def _keys(table: Table) -> pd.DataFrame:
    """The year, the locality and the case, which a note may name where no column does."""
    given = table.options.capability_year and str(CapabilityYear.parse(table.options.capability_year))
    if given and table.find(_YEAR) is None:
        years = pd.Series(given, table.cells.index)
    else:
        years = table.mapped(column := table.require(_YEAR), _year, "is not a capability year. Write it like 2025/26.")
        if given:
            table.refuse(years != given, column, f"is not the year of --year {given}. Leave out the option.")
    if (case := table.find(_CASE)) is None:
        cases = _text(table, _NOTE).map(lambda cell: _case(cell) or "any")
    else:
        cases = table.mapped(case, _case, "is not with_champlain_hudson, without_champlain_hudson or blank.")
    localities = table.mapped(
        table.require(LOCALITY),
        lambda cell: find_locality(cell) or _REGIONS.get(plain(cell)),
        f"is not a locality. Use one of: {', '.join(LOCALITIES)}.",
    )
    starts = np.array([CapabilityYear.parse(year).days.start for year in years], dtype="datetime64[us]")
    return pd.DataFrame({"capability_year": years, "locality": localities, "case": cases, "starts_on": starts})


def _figures(table: Table, column: int, units: pd.Series) -> pd.Series:
    """Numbers, with percentages as fractions."""
    if table.cells[column].dtype.kind != "f":
        text = table.cells[column].astype("str").fillna("")
        units = units + text
        table = replace(table, cells=text.str.replace("%", "").str.strip().to_frame(column))
    values = numbers(table, column)
    return values.mask(
        (units + table.headers[column]).str.contains("%|percent|pct", case=False), (values / 100).round(10)
    )


def shares(table: Table, column: int) -> pd.Series:
    return _figures(table, column, pd.Series("", table.cells.index))


def _period(cell: str) -> str | None:
    if plain(cell) in ("", "nan", "year", "annual", *SEASONS):
        return plain(cell) if plain(cell) in SEASONS else "year"
    if found := re.fullmatch(r"(20\d\d-(?:0[1-9]|1[0-2]))(-01\b.*)?", cell):
        return found[1]
    named = re.fullmatch(r"([A-Za-z]+)[ -](20\d\d)", cell)
    month = named and dates.month_number(named[1])
    return f"{named[2]}-{month:02d}" if named and month else None


def _periods(table: Table, years: pd.Series) -> pd.Series:
    if (column := table.find(_PERIOD)) is None:
        periods = _text(table, _NOTE).map(lambda cell: _period(cell) or "year")
        column = table.find(_NOTE)
    else:
        periods = table.mapped(column, _period, "is not year, summer, winter or a month such as 2026-10.")
    outside = [
        period[0].isdigit() and period not in CapabilityYear.parse(year).days.month_names()
        for period, year in zip(periods, years, strict=True)
    ]
    if column is not None:
        table.refuse(outside, column, "is not in the row's capability year, which runs from May to April.")
    return periods


def read_market_facts(table: Table) -> Reading:
    """A row for each figure, with `quantity` and `value`; or a column for each quantity."""
    keys = _keys(table)
    keys["period"] = _periods(table, keys["capability_year"])
    units = _text(table, Field("unit", ("units",)))
    if (named := table.find(Field("quantity"))) is not None:
        names = table.mapped(named, _quantity, f"is not a quantity. Use one of: {', '.join(_QUANTITIES)}.")
        columns = {table.require(Field("value")): names}
        units = units + " " + table.cells[named].astype("str").str.extract(r"(\(.*\))", expand=False).fillna("")
    else:
        found = {n: _quantity(table.headers[n]) for n in table.others(map(table.find, (_YEAR, LOCALITY)))}
        columns = {n: pd.Series(name, keys.index) for n, name in found.items() if name}
        known = ("period", "season", "case", "note", "notes", "status", "source", "unit")
        if not columns:
            raise InputError(
                f"{table.name} needs the columns 'quantity' and 'value', or any of: {', '.join(_QUANTITIES)}."
            )
        if unread := [table.headers[n] for n in found if not found[n] and plain(table.headers[n]) not in known]:
            table.note(f"not read: {'; '.join(unread)}. The quantities are: {', '.join(_QUANTITIES)}.")
    pieces = []
    for column, names in columns.items():
        values = _figures(table, column, units)
        said = (units + " " + table.headers[column].removeprefix(without_unit(table.headers[column]))).str.lower()
        for name in names.unique():
            (_, low, high), own = _QUANTITIES[name], (names == name) & values.notna()
            wrong = r"mw|year|yr|icap" if name == SPOT_PRICE else r"[gk]w" + "|icap" * ("ucap" in name)
            wrong += "|ucap" * ("icap" in name)
            table.refuse(own & said.str.contains(wrong), column, f"is not in the unit of {name}. Convert it.")
            hint = "Write a percentage with its % sign." if high <= 2 else "Check its unit."
            problem = f"is not a {name}, which lies from {low:,g} to {high:,g}. {hint}"
            table.refuse(own & ~values.between(low, high), column, problem)
            periods = keys["period"]
            if name != SPOT_PRICE:
                table.refuse(own & periods.str.contains(r"\d"), column, "is for a month. Give its season instead.")
            if name not in _SEASONAL:
                problem = f"is for winter, but {name} is one figure for the year. Give winter's requirement_ucap_mw."
                table.refuse(own & (periods == "winter"), column, problem)
                periods = "year"
            pieces.append(keys.assign(quantity=name, value=values, period=periods)[names == name])
    if not pieces:
        raise InputError(f"{table.name} has no rows with a value. Check that it is the right file.")
    return finish(table, "market_facts", pd.concat(pieces))


def factor_rows(table: Table) -> pd.DataFrame:
    """The rows of `accreditation_factors`, and whether each is an `estimate`."""
    resource = table.require(Field("resource", ("resource_class", "class", "technology")))
    factor = table.require(Field("factor", ("accreditation_factor", "caf")))
    duration = table.find(Field("duration_hours", ("duration", "hours")))
    hours = pd.Series(np.nan, table.cells.index) if duration is None else numbers(table, duration)
    names = table.cells[resource].astype("str").fillna("")
    classes = pd.Series(map(resource_class, names, hours.fillna(0)), table.cells.index, dtype="str")
    table.refuse(classes.isna(), resource, "is not a class. Storage needs one duration, as in storage_4h.")
    if unusual := sorted({name for name in classes if not re.fullmatch(_USUAL_CLASSES, name)}):
        table.note(f"{', '.join(unusual)}: not storage, solar or wind, so only a change of that name takes its factor.")
    values = shares(table, factor)
    # An estimate of a nearly perfect resource can pass 1 by its sampling error.
    table.refuse((values < 0) | (values > 1.1), factor, "is not a factor such as 0.785 or 78.5%. Correct it.")
    estimate = _text(table, Field("status")).str.contains("estimate", case=False)
    rows = _keys(table).assign(resource_class=classes, factor=values, estimate=estimate)
    return distinct(table, rows, ["capability_year", "locality", "resource_class", "case"])


def read_accreditation_factors(table: Table) -> Reading:
    rows = factor_rows(table)
    if rows["estimate"].any():
        raise table.error(
            rows.index[rows["estimate"]][0],
            "this factor is an estimate, and the store keeps posted ones only. Use it with `capcurve spot --factors`.",
        )
    return finish(table, "accreditation_factors", rows)
