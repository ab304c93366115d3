"""What a store holds, for the terminal."""

from __future__ import annotations

import pandas as pd

from capcurve.model.calendar import describe_days
from capcurve.report.text import table

_SERIES_WIDTH = 48
# These have a row in every month, though a month has no set length.
_MONTHLY = ("available_icap", "auction_prices", "fuel_prices")


def holdings(held: pd.DataFrame, details: bool = True) -> str:
    """A row for each table, or with `details` for each group of its series that cover the same months."""
    if len(held) and not details:
        spans = held.groupby("table_name").agg({"series": "nunique", "month": ["min", "max"]})
        return (
            table(["Table", "Series", "From", "To"], spans.itertuples())
            + "\n--details gives each series, and its gaps."
        )
    rows: dict[tuple[str, ...], list[str]] = {}
    for (name, series), group in held.groupby(["table_name", "series"]):
        months, hourly = pd.DatetimeIndex(group["month"]), group["whole"].notna().all()
        every = pd.date_range(months.min(), months.max(), freq="MS")
        absent = every.difference(months) if hourly or name in _MONTHLY else months[:0]
        market, _, place = series.rpartition(" ") if hourly else ("", "", series)
        span = (group["month"].min(), group["month"].max(), describe_days(absent, "M", most=2), _holes(group))
        rows.setdefault((name, market, *span), []).append(place)
    body = [
        (name, f"{market} {','.join(places[first : first + count])}".strip(), *span)
        for (name, market, *span), places in rows.items()
        for count in [max(1, _SERIES_WIDTH // (1 + max(map(len, places))))]
        for first in range(0, len(places), count)
    ]
    headers = ["Table", "Series", "From", "To", "Months absent", "Holes in the other months"]
    return table(headers, body) if body else "No data is held."


def _holes(months: pd.DataFrame) -> str:
    holed = months[months["hours_missing"] > 0]
    if holed.empty:
        return ""
    hours = holed["hours_missing"].sum()
    where = holed["month"].iloc[0] if len(holed) == 1 else f"{len(holed)} months"
    return f"{hours:,.0f} h in {where}" if hours >= 1 else f"{hours * 60:.0f} min in {where}"
