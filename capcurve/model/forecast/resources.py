"""Which resources count in a study period, and the supply and WSR that follow. The rules for that are assumed."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np
import pandas as pd

from capcurve.errors import InputError
from capcurve.model.calendar import CapabilityYear, is_summer
from capcurve.model.places import LOCALITY_ZONES

STATUSES = ("existing", "planned", "examined", "mothballed", "iifo", "retired")


def in_market(resources: pd.DataFrame, months: pd.DatetimeIndex, counted: Collection[str]) -> pd.DataFrame:
    """True or false, with a row for each resource and a column for each month.

    An examined facility is tested as if it were there from the start, whenever it expects to enter.
    """
    first = resources["first_month"].where(resources["status"] != "examined").fillna(months[0]).to_numpy()
    last = resources["last_month"].fillna(months[-1]).to_numpy()
    during = (first[:, None] <= months.to_numpy()) & (months.to_numpy() <= last[:, None])
    return pd.DataFrame(during & resources["status"].isin(counted).to_numpy()[:, None], resources.index, months)


def supply_mw(resources: pd.DataFrame, present: pd.DataFrame, locality: str) -> pd.Series:
    """ICAP by month, at each month's seasonal ratings."""
    inside = resources["zone"].isin(LOCALITY_ZONES[locality])
    summer, winter = (resources.loc[inside, f"{s}_mw"] @ present[inside].astype(float) for s in ("summer", "winter"))
    return pd.Series(np.where(is_summer(present.columns.month), summer, winter), present.columns)


def forecast_wsr(resources: pd.DataFrame, present: pd.DataFrame, locality: str, year: CapabilityYear) -> float:
    """Winter over summer ICAP of the resources in the market in the year's last month.

    As in the revised method, an entry or exit in mid-year then does not pass for a seasonal difference.
    """
    rows = resources[present[year.days.months()[-1]] & resources["zone"].isin(LOCALITY_ZONES[locality])]
    if rows["summer_mw"].sum() <= 0:
        raise InputError(f"No resource in {locality} counts in {year}. Give the whole fleet in the resource list.")
    return float(rows["winter_mw"].sum() / rows["summer_mw"].sum())
