"""A column of values in the unit of its table, by everything that the file says about its unit."""

from __future__ import annotations

import numpy as np
import pandas as pd

from capcurve.errors import InputError
from capcurve.sources.parse import titles
from capcurve.sources.parse.headers import heading
from capcurve.sources.parse.numbers import numbers
from capcurve.sources.parse.qualifiers import column_of
from capcurve.sources.parse.table import Table
from capcurve.sources.parse.units import MW, Unit


def _units_in(label: str) -> list[Unit]:
    """The money and the quantity may stand apart, as in "Price (USD) per MWh"."""
    units = [*heading(label).units]
    whole = [unit for unit in units if unit.quantity]
    if len(units) == 2 and len(whole) == 1 and not whole[0].money:
        return [Unit(next(unit.money for unit in units if unit.money), whole[0].quantity)]
    return [unit for unit in units if unit != Unit("$")]


def stated_unit(table: Table, label: str, target: str) -> Unit | None:
    """From a value's own label and the titles, which must agree."""
    units = _units_in(label)
    if any(unit.divisor(target) is None for unit in units) or len({unit.divisor(target) for unit in units}) > 1:
        raise InputError(
            f"{table.name}: '{label}' is in another unit, a unit that is not read. Convert it to {target}."
        )
    own, titled = next(iter(units), None), titles.unit(table, target)
    if titled and not own and titled.divisor(target) is None:
        raise InputError(f"{table.name}: its title gives another unit, {titled}. Convert '{label}' to {target}.")
    if titled and own and titled.divisor(target) not in (None, own.divisor(target)):
        raise InputError(f"{table.name}: its title says {titled}, but '{label}' says {own}. Correct one.")
    return own or titled


def units_of(table: Table, label: str, target: str) -> pd.Series:
    """Each row's unit, by a column, the label or a title. An empty `Unit` where none says."""
    stated = stated_unit(table, label, target)
    if (column := column_of(table, "unit")) is None:
        return pd.Series(
            pd.Categorical.from_codes(np.zeros(len(table.cells), int), [stated or Unit()]), table.cells.index
        )

    def known(cell: str) -> Unit | None:
        found = _units_in(cell) if cell else [stated] * bool(stated)
        return found[0] if len(found) == 1 and found[0] and found[0].divisor(target) else None

    units = table.mapped(column, known, f"is a unit that is not read. Convert the values to {target}.")
    if stated:
        differs = [unit for unit in units.unique() if unit.divisor(target) != stated.divisor(target)]
        table.refuse(units.isin(differs), column, f"is not {stated}, as the header or the title says. Correct one.")
    return units


def measure(table: Table, column: int, target: str, units: pd.Series | None = None) -> pd.Series:
    """A column in `target`, which is its unit unless the file says otherwise."""
    codes, held = pd.factorize(units_of(table, table.full_header(column), target) if units is None else units)
    divisors = np.array([unit.divisor(target) for unit in held], dtype=float)
    for unit, divisor in zip(held, divisors, strict=True):
        assumed = " (assumed)" * (unit == Unit())
        table.remark(f"{unit} converted to {target}" if divisor != 1 else f"in {target}{assumed}")
    values = numbers(table, column)
    if (divisors == 1).all():
        return values
    # Cents and thousands leave no remainder, but their floats would.
    is_decimal = np.allclose(np.log10(divisors), np.log10(divisors).round())
    return (values / divisors[codes]).round(10) if is_decimal else values / divisors[codes]


def megawatts(table: Table, column: int, *, hourly: bool = False) -> pd.Series:
    """Only over a whole hour are MWh the same as MW."""
    unit = stated_unit(table, table.full_header(column), MW)
    if unit and unit.quantity not in (MW, "MWh" if hourly else MW):
        raise InputError(f"{table.name}: '{table.headers[column]}' is in another unit, {unit}. Give it in MW.")
    values = numbers(table, column)
    table.refuse(values < 0, column, "is negative. Give MW as a positive number.")
    return values
