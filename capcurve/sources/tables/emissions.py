"""Users' tables of allowance prices."""

from __future__ import annotations

import pandas as pd

from capcurve.errors import InputError
from capcurve.sources.parse import dates
from capcurve.sources.parse.headers import heading
from capcurve.sources.parse.measures import measure
from capcurve.sources.parse.names import name_in, take
from capcurve.sources.parse.table import Field, Table
from capcurve.sources.parse.units import PER_SHORT_TON
from capcurve.sources.reading import Reading, finish

DATE = Field("date", ("price_date", "observation_date", "day", "auction_date", "period"))
_POLLUTANT = Field("pollutant")
_POLLUTANTS = {"co2": "co ?2|rggi", "nox": "nox", "so2": "so ?2"}


class _PriceField(Field):
    def matches(self, header: str) -> bool:
        says = heading(header)
        return says.quantity == "price" and not take({**_POLLUTANTS, "": "clearing|allowance"}, says.name)[1]


def read_emissions(table: Table) -> Reading:
    date, price = table.require(DATE), table.require(_PriceField("price", ("co2", "nox", "so2", "rggi")))
    if (column := table.find(_POLLUTANT)) is not None:
        pollutants = table.mapped(column, lambda cell: name_in(_POLLUTANTS, cell) or None, "is not co2, nox or so2.")
    elif named := name_in(_POLLUTANTS, table.full_header(price)) or table.option("pollutant"):
        pollutants = pd.Series(named, table.cells.index)
    else:
        raise InputError(
            f"{table.name} does not name its pollutant. Add a column 'pollutant', or give --pollutant co2."
        )
    table.agree("pollutant", pollutants.unique(), "the file")
    rows = {
        "price_date": dates.days(table, date),
        "pollutant": pollutants,
        "price_usd_per_short_ton": measure(table, price, PER_SHORT_TON),
    }
    return finish(table, "emission_prices", pd.DataFrame(rows))
