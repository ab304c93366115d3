"""Spot prices and a project beside the real record.

Usage: python benchmarks/spot_record.py DATA STORE

Nothing is fitted. A winter is estimated from the October before it alone. That of 2021/22 takes the WSRs of 2025/26,
since its own are not known. A year ahead, each season starts from the one a year before it, on the curves that NYISO
went on to post. The record allows few such cases, and all are here. Real prices are those of NYISO's ICAP Market
Report, to November 2022; those of later summers are not held, and their margins are the market monitor's. Where MW
are not known, supply is inferred from prices, and the fleet's derate is assumed to have put them in UCAP. The project
is `data/examples/project.toml` in zone J; its day-ahead reserve prices are a stand-in, and the monitor's figures are
reported at second hand.
"""

from __future__ import annotations

import logging
import sys
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import chdir
from pathlib import Path

import pandas as pd

import capcurve
from capcurve.config import packaged
from capcurve.market.assumptions import assumptions
from capcurve.market.curves import Curves
from capcurve.market.requirements import Period
from capcurve.market.resolver import MARGIN, Resolver
from capcurve.market.supply import carried, last_auction, spot_curves
from capcurve.model.calendar import CapabilityYear
from capcurve.model.places import LOCALITIES
from capcurve.report.markdown import table

PRICE = "price_usd_per_kw_month"
MONITOR_USD_PER_KW = {"2023": 62, "2025": 116}


def line(label: str, values: Iterable[float], form: str = ".2f") -> list[str]:
    return [label, *(format(value, form) for value in values)]


def from_prices(prices: pd.Series, observed_in: str, season: str, year: str, wanted: str) -> pd.Series:
    rows = capcurve.spot(year=year, season=wanted, observed={season: dict(prices)}, observed_in=observed_in).localities
    return rows.set_index("locality")[PRICE]


def winters(real: pd.DataFrame) -> Iterator[list[str]]:
    found = capcurve.spot(year="2026/27", season="winter")
    forward = found.auctions.pivot(index=["auction", "month"], columns="locality", values=PRICE)[list(LOCALITIES)]
    yield line("2026/27, from October 2026", found.localities[PRICE])
    yield line("November's monthly auction", forward.loc["monthly", "2026-11"])
    yield line("The mean of that auction's six months", forward.loc["monthly"].mean())
    yield line("The strip", forward.loc["strip"].mean())
    yield line("2021/22, from October 2021", from_prices(real.loc["2021-10"], "2021/22", "summer", "2021/22", "winter"))
    yield line("The mean of its six spot auctions", real.loc["2021-11":"2022-04"].mean())


def a_year_ahead(real: pd.DataFrame) -> Iterator[list[str]]:
    for label, season, before, after in (
        ("Summer 2022", "summer", real.loc["2021-05":"2021-10"].mean(), real.loc["2022-05":"2022-10"].mean()),
        ("November 2022", "winter", real.loc["2021-11":"2022-04"].mean(), real.loc["2022-11"]),
    ):
        ours = from_prices(before, "2021/22", season, "2022/23", season)
        yield [*line(f"{label}: real", after), ""]
        for name, guess in (("capcurve", ours), ("The same as last year", before)):
            yield line(name, [*guess, (guess - after).abs().mean()])


def margins_ahead() -> Iterator[list[str]]:
    curves = Curves(Resolver(None), assumptions().inflation)
    for label, first, year, period_name in (
        ("Summer 2024", 2023, 2024, "summer"),
        ("October 2026, two years ahead", 2024, 2026, "2026-10"),
    ):
        period = Period(CapabilityYear(year), "summer", year >= 2026)
        start, own = last_auction(curves, CapabilityYear(first), "summer"), spot_curves(curves, period)[0]
        assert start is not None
        supply_mw = carried(curves.known, start, period, own)[0]
        after = pd.Series(
            {name: each.value for name, each in curves.known.of_period(period.year, MARGIN, period_name).items()}
        )
        ours = pd.Series({name: supply_mw[name] / own[name].requirement_ucap_mw - 1 for name in LOCALITIES})
        yield [*line(f"{label}: real", after, ".1%"), ""]
        for name, guess in (("capcurve", ours), ("The same as before", pd.Series(start.ratios) - 1)):
            yield line(name, [*guess, (guess - after).abs().mean()], ".1%")


def main(data: Path, store: Path) -> None:
    real = pd.read_csv(data / "capacity/icap_spot_prices.csv").replace("GHIJ", "G-J")
    real = real.pivot(index="month", columns="locality", values="spot_price_usd_per_kw_month")[list(LOCALITIES)]
    plant = packaged("data") / "examples/project.toml"
    past = capcurve.spot(plant=plant, zone="J", first_month="2028-05", store=store).plant_past
    earned = [
        [r.year, f"{r.net_revenue_usd_per_kw:.0f}", MONITOR_USD_PER_KW.get(r.year, "")] for r in past.itertuples()
    ]
    with tempfile.TemporaryDirectory() as empty, chdir(empty):
        print(table(["Winter, $/kW-month of UCAP", *LOCALITIES], winters(real)), end="\n\n")
        print(table(["A year ahead, $/kW-month of UCAP", *LOCALITIES, "Mean error"], a_year_ahead(real)), end="\n\n")
    print(table(["Ahead, margin over the requirement", *LOCALITIES, "Mean error"], margins_ahead()), end="\n\n")
    print(table(["The project's energy and reserves, $/kW", "capcurve", "The market monitor"], earned))


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    main(Path(sys.argv[1]), Path(sys.argv[2]))
