"""Made-up futures, peak forecasts, inflation surveys and resources, as each might have stood through a window."""

from __future__ import annotations

import numpy as np
import pandas as pd

from capcurve.model.calendar import CapabilityYear, Window
from capcurve.synthetic.market import ZONES

_MONTHS_QUOTED = 84
_YEARS_FORECAST = 10
# Summer MW of a zone's existing fleet, and winter's ratio to it.
_FLEETS = {"C": (15_000, 1.02), "F": (4_300, 1.03), "G": (4_900, 1.03), "J": (9_600, 1.068), "K": (5_600, 1.076)}
_OTHER_PEAKS_MW = {"G-J": 15_400, "NYCA": 32_000}
REQUIREMENT_SHARES = {"NYCA": 1.17, "G-J": 0.89, "NYC": 0.81, "LI": 1.0}


def gas_futures(henry_hub: pd.Series) -> pd.DataFrame:
    """Quoted at each month's end: that month's mean, which fades toward $3, with a premium in winter."""
    pieces = []
    for trade_date, spot in henry_hub.resample("ME").mean().items():
        months = pd.date_range(trade_date + pd.Timedelta(days=1), periods=_MONTHS_QUOTED, freq="MS")
        level = 3 + (spot - 3) * 0.93 ** np.arange(1, _MONTHS_QUOTED + 1)
        price = level * (1 + 0.05 * np.cos(2 * np.pi * (months.month - 1) / 12))
        quotes = {"delivery_month": months.strftime("%Y-%m"), "price_usd_per_mmbtu": np.round(price, 3)}
        pieces.append(pd.DataFrame({"trade_date": trade_date, "hub": henry_hub.name, **quotes}))
    return pd.concat(pieces)


def peak_forecasts(window: Window) -> pd.DataFrame:
    """One each April, of peaks that grow slowly from that year on."""
    peaks_mw = {name: zone.peak_mw for name, zone in ZONES.items()} | _OTHER_PEAKS_MW
    rows = [
        (f"{published}-04-30", area, season, published + ahead, round(summer_mw * share * 1.003**ahead))
        for published in range(window.start.year, window.end.year + 1)
        for ahead in range(_YEARS_FORECAST)
        for area, summer_mw in peaks_mw.items()
        for season, share in (("summer", 1.0), ("winter", 0.75))
    ]
    return pd.DataFrame(rows, columns=["known_on", "area", "season", "year", "peak_mw"])


def inflation_survey(series: str, window: Window, seed: int) -> pd.DataFrame:
    quarters = pd.date_range(window.start.replace(month=1), window.end.replace(month=12), freq="QS")
    percent = [2.2 + 0.1 * np.random.default_rng([seed, day.year, day.month, 4]).standard_normal() for day in quarters]
    return pd.DataFrame({"series": series, "period_start": quarters, "index_value": np.round(percent, 2)})


def resources(year: CapabilityYear) -> pd.DataFrame:
    """A fleet for each zone, and a resource of each other status. Three are examined: cheap, dear and exempt."""
    first, dollars = year.first, str(year.shifted(-3))
    rows: list[tuple[object, ...]] = [
        (f"Synthetic fleet {zone}", zone, "existing", mw, round(mw * ratio)) for zone, (mw, ratio) in _FLEETS.items()
    ]
    rows += [
        ("Synthetic retiree", "G", "existing", 180, 190, None, f"{first + 1}-04"),
        ("Synthetic addition", "G", "planned", 250, 265, f"{first + 1}-11"),
        ("Synthetic mothball", "K", "mothballed", 90, 100),
        ("Synthetic repowering", "J", "examined", 120, 130, f"{first}-05", None, 60.0, dollars),
        ("Synthetic cable", "J", "examined", 200, 200, f"{first + 1}-05", None, 260.0, dollars),
        ("Synthetic storage", "J", "examined", 20, 20, f"{first}-05", None, None, None, "yes"),
    ]
    columns = ["resource", "zone", "status", "summer_mw", "winter_mw", "first_month", "last_month"]
    columns += ["net_cone_usd_per_kw_year", "net_cone_year", "climate_act"]
    listed = pd.DataFrame([dict(zip(columns, row, strict=False)) for row in rows])
    return listed.assign(known_on=year.window().start)
