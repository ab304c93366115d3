"""The `spot` command."""

from __future__ import annotations

import re
from typing import Annotated, Any

import typer

import capcurve
from capcurve.cli import options as o
from capcurve.cli.output import emit
from capcurve.errors import InputError


def _option(help_text: str, metavar: str, *flags: str) -> Any:
    return typer.Option(*flags, help=help_text, metavar=metavar, show_default=False)


def spot(
    context: typer.Context,
    auction: Annotated[
        str | None, typer.Argument(help="In place of --year: requirements and supply, like data/examples/spot.toml.")
    ] = None,
    year: Annotated[str | None, _option("A capability year, such as 2025/26.", "YEAR", "--year")] = None,
    season: Annotated[
        str | None, _option("summer or winter. Default: both, and the year's totals.", "SEASON", "--season")
    ] = None,
    month: Annotated[str | None, _option("One month whose prices are held, such as 2022-07.", "YYYY-MM")] = None,
    observed: Annotated[
        list[str] | None,
        _option(
            "Cleared UCAP prices: NYCA=5,G-J=5,NYC=15,LI=5, or winter:NYCA=2,… Default: those that are held.", "PRICES"
        ),
    ] = None,
    observed_in: Annotated[str | None, _option("The year of the cleared prices, if it is another.", "YEAR")] = None,
    change: Annotated[
        list[str] | None,
        _option("UCAP that enters or leaves, NYC=-500; or ICAP, NYC=500:derate=5% or LI=400:storage_4h.", "PLACE=MW"),
    ] = None,
    parameter_set: Annotated[str | None, _option("Use the store's curves.", "YEAR|ID", "--set")] = None,
    preview: Annotated[str | None, _option("Use a stored preview's curves, with their range.", "ID|latest")] = None,
    factors: Annotated[str | None, o.file_option("Estimated factors, from `capcurve accreditation`.")] = None,
    champlain_hudson: Annotated[
        bool | None,
        typer.Option(
            "--champlain-hudson/--no-champlain-hudson",
            help="The case of 2026/27's requirements and factors. Default: with the line.",
            show_default=False,
        ),
    ] = None,
    offers: Annotated[
        str | None, o.file_option("More supply for a file: zone, ucap_mw, price_usd_per_kw_month.")
    ] = None,
    accept: Annotated[str | None, o.file_option("A scenario, whose accepts let odd imported figures through.")] = None,
    decimal: o.Decimal = None,
    sheet: o.Sheet = None,
    labels: o.Labels = None,
    store: o.StoreOption = None,
    as_json: o.Json = False,
) -> None:
    """Clear the spot auction, and see what a change in supply does."""
    result = capcurve.spot(
        auction,
        year=year,
        season=season,
        month=month,
        observed=_prices(observed or []),
        observed_in=observed_in,
        offers=offers,
        changes=change or (),
        parameter_set=parameter_set,
        preview=preview,
        factors=factors,
        champlain_hudson=champlain_hudson,
        accept=accept,
        options=o.read_options(context),
        store=o.store_of(context, store),
    )
    emit(context, result, lambda: str(result))


def _prices(texts: list[str]) -> dict[str, Any]:
    """A season's name holds for the prices after it in the same option."""
    found: dict[str, Any] = {}
    for text in texts:
        prices = found
        # PowerShell turns the commas of an unquoted list into spaces.
        for item in re.split(r"(?<=[\d.])[,;\s]+(?=[A-Za-z])", text.strip()):
            parts = re.fullmatch(r"(?:(summer|winter)\s*:)?([^=:]+)=\s*\$?(\d+\.?\d*|\.\d+)", item, re.IGNORECASE)
            if not parts or parts[2].strip().lower() in ("summer", "winter"):
                raise InputError(
                    f"--observed cannot read '{item}'. Write prices with a decimal point, like "
                    "NYCA=5,G-J=5,NYC=15.25,LI=5, with summer: or winter: before them if they are one season's."
                )
            prices = found.setdefault(parts[1].lower(), {}) if parts[1] else prices
            if prices.setdefault(parts[2].strip(), float(parts[3])) != float(parts[3]):
                raise InputError(f"--observed gives {parts[2].strip()} twice. Give it once, or once for each season.")
    return found
