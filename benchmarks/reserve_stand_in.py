"""The stand-in for day-ahead reserve prices.

Usage: python benchmarks/reserve_stand_in.py DATA

Real hourly prices by zone are at hand only for January to mid-August 2019. Other hours take the best that there is:
sixteen runs of 24 hours from 2021 to 2024; each day's mean from September 2024; the mean of the 11 zones in 2024,
scaled to the zone; and otherwise a share of the hour's energy price. A model transcribed the runs and the daily means,
which are for spinning reserve alone. With NYISO's own files, which `update` pulls, no stand-in is needed.

The share was chosen among five forms on reserve prices alone, for spinning reserve in zones F and J. Only the first
column took part in the choice. The other two score the same fit on later prices.
"""

from __future__ import annotations

import sys
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from real_prices import NAMES, START, hourly_lbmp, read_table
from scipy.optimize import curve_fit

from capcurve.model.calendar import HOUR, clock_time
from capcurve.report.markdown import table

# From rows of `energy` and `reserve` prices to a function of the energy price.
Form = Callable[[pd.DataFrame], Callable[[pd.Series], pd.Series]]

FROM_ENERGY = "day-ahead reserve prices are not at hand, so they follow the energy price, as in the hours that are"
FROM_ALL_ZONES = "day-ahead reserve prices are the real mean of all 11 zones, times the zone's usual ratio to that"
FROM_DAILY_MEANS = "day-ahead reserve prices have each day's real mean, as a model transcribed it, and a modelled shape"
TRANSCRIBED = "a model copied these prices from their source's text, and a wrong digit could have passed its checks"
# By their source, Long Island's reserve prices are those of zone G.
_RESERVE_ZONES = NAMES | {"K": "HUD VL"}
# The sample of hourly prices begins in this month. Earlier hours go by 2019.
_SAMPLE_FROM = "2021-09-01"


def _constant(rows: pd.DataFrame) -> Callable[[pd.Series], pd.Series]:
    return lambda energy: pd.Series(rows["reserve"].mean(), energy.index)


def _by_hour_of_day(rows: pd.DataFrame) -> Callable[[pd.Series], pd.Series]:
    means = rows["reserve"].groupby(clock_time(rows.index).hour).mean()
    return lambda energy: pd.Series(means[clock_time(energy.index).hour].to_numpy(), energy.index)


def _share(rows: pd.DataFrame) -> Callable[[pd.Series], pd.Series]:
    return lambda energy: energy.clip(lower=0) * rows["reserve"].sum() / rows["energy"].sum()


def _line(rows: pd.DataFrame) -> Callable[[pd.Series], pd.Series]:
    slope, intercept = np.polyfit(rows["energy"], rows["reserve"], 1)
    return lambda energy: (intercept + slope * energy).clip(lower=0)


def _power(rows: pd.DataFrame) -> Callable[[pd.Series], pd.Series]:
    def price(energy: pd.Series, scale: float, power: float) -> pd.Series:
        return scale * np.maximum(energy, 1.0) ** power

    fitted, _ = curve_fit(price, rows["energy"], rows["reserve"], (0.1, 1.0))
    return lambda energy: price(energy, *fitted)


FORMS: dict[str, Form] = {
    "One price": _constant,
    "A price for each hour of the day": _by_hour_of_day,
    "A share of the energy price": _share,
    "A straight line on the energy price": _line,
    "A power of the energy price": _power,
}
CHOSEN = "A share of the energy price"


def prices_of_2019(data: Path, zone: str, product: str) -> pd.Series:
    """Real, for 1 January to 14 August."""
    rows = read_table(data / "prices/tables/reserves_day_ahead_2019_all.parquet", zone=NAMES[zone], product=product)
    return rows.set_index(START)["price"]


def sample(data: Path, zone: str, product: str) -> pd.Series:
    """Sixteen runs of 24 real hours, for spinning reserve alone."""
    file = data / "prices/reserves/day_ahead_sample_2021_2024_AFGJ_transcribed.parquet"
    return read_table(file, zone=_RESERVE_ZONES[zone], product=product).set_index(START)["price"]


def daily_means(data: Path, zone: str, product: str) -> pd.Series:
    """By New York's date, from September 2024, for spinning reserve alone."""
    file = data / "prices/reserves/day_ahead_daily_mean_2024_2026_AFGJ_transcribed.parquet"
    rows = read_table(file, zone=_RESERVE_ZONES[zone], product=product)
    return pd.Series(rows["price_daily_mean"].to_numpy(), clock_time(rows[START]).normalize())


def _by_day(prices: pd.Series) -> pd.Series:
    return prices.groupby(clock_time(prices.index).normalize()).mean()


def prices_of_2024(data: Path, zone: str, product: str) -> pd.Series:
    """The mean of the 11 zones, times the zone's ratio to it: from September 2024 if that is known, or else in 2019."""
    rows = read_table(data / "prices/reserves/day_ahead_2024_mean_of_zones.parquet", product=product)
    mean = rows.set_index(START)["price_mean_of_11_zones"]
    both = pd.DataFrame({"own": daily_means(data, zone, product), "all": _by_day(mean)}).dropna()
    if len(both):
        return mean * both["own"].sum() / both["all"].sum()
    all_2019 = read_table(data / "prices/tables/reserves_day_ahead_2019_all.parquet", product=product)
    return mean * prices_of_2019(data, zone, product).mean() / all_2019["price"].mean()


def _beside_energy(reserve: pd.Series, energy: pd.Series) -> pd.DataFrame:
    return pd.DataFrame({"reserve": reserve, "energy": energy.reindex(reserve.index)}).dropna()


def _before_2024(prices: pd.Series) -> pd.Series:
    return prices[clock_time(prices.index).year < 2024]


def day_ahead_reserves(data: Path, zone: str, product: str, hours: pd.DatetimeIndex) -> pd.DataFrame:
    """Each hour's `price`, from the best that is at hand for it, and `why` it is a stand-in, if it is one."""
    all_energy, clock = hourly_lbmp(data, zone, "day_ahead"), clock_time(hours)
    energy = all_energy.reindex(hours).interpolate()
    of_2019, of_2024, sampled = (source(data, zone, product) for source in (prices_of_2019, prices_of_2024, sample))

    def fitted_on(reserve: pd.Series) -> pd.Series:
        return FORMS[CHOSEN](_beside_energy(reserve, all_energy))(energy)

    # Zone F's energy prices are not held for 2019.
    known = [each for each in (of_2019, _before_2024(sampled), of_2024) if len(_beside_energy(each, all_energy))]
    early, later = fitted_on(known[0]), fitted_on(next(each for each in known if each is not of_2019))
    rows = pd.DataFrame({"price": early.where(clock < _SAMPLE_FROM, later), "why": FROM_ENERGY})

    def lay_over(prices: pd.Series, why: str) -> None:
        own = prices.reindex(hours).dropna()
        rows.loc[own.index, "price"], rows.loc[own.index, "why"] = own, why

    lay_over(of_2024, FROM_ALL_ZONES)
    days = clock.normalize()
    shape = rows["price"] / rows["price"].groupby(days).transform("mean")
    lay_over(shape * daily_means(data, zone, product).reindex(days).to_numpy(), FROM_DAILY_MEANS)
    lay_over(sampled, TRANSCRIBED)
    lay_over(of_2019, "")
    return rows.round(2)


def _errors(data: Path, zone: str, form: Form) -> pd.Series:
    """Estimate less price, by trial. Only the first trial chooses; the others are on later prices than the fit's."""
    energy = hourly_lbmp(data, zone, "day_ahead")
    rows = _beside_energy(_before_2024(sample(data, zone, "spin_10")), energy)
    run = np.cumsum(rows.index.diff() != HOUR)
    left_out = pd.concat(form(rows[run != number])(own["energy"]) for number, own in rows.groupby(run))
    estimate = form(rows)(energy)
    trials = {
        "Each run of 2021 to 2023, left out of the fit": left_out - rows["reserve"],
        "The hours of 2024": estimate - prices_of_2024(data, zone, "spin_10"),
        "Daily means from September 2024": _by_day(estimate) - daily_means(data, zone, "spin_10"),
    }
    return pd.concat({name: each.dropna().reset_index(drop=True) for name, each in trials.items()})


def main(data: Path) -> None:
    scores = {}
    for name, form in FORMS.items():
        errors = pd.concat(_errors(data, zone, form) for zone in "FJ").groupby(level=0, sort=False)
        scores[name] = errors.agg(lambda each: f"{np.sqrt((each**2).mean()):.2f} ({each.mean():+.2f})")
    found = pd.DataFrame(scores).T
    print(table(["Root mean square error (mean error), $/MWh", *found.columns], list(found.itertuples())))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
