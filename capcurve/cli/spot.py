"""The `spot` command."""

from __future__ import annotations

from typing import Annotated, Any

import typer

import capcurve
from capcurve.cli import options as o
from capcurve.cli.output import emit, say


def _option(help_text: str, metavar: str, *flags: str) -> Any:
    return typer.Option(*flags, help=help_text, metavar=metavar, show_default=False)


def spot(
    context: typer.Context,
    auction: Annotated[
        str | None, typer.Argument(help="In place of --year: requirements and supply, like data/examples/spot.toml.")
    ] = None,
    year: Annotated[
        str | None,
        _option("Such as 2026/27, or 2027/28..2036/37. Default: that of the last auction.", "YEAR", "--year"),
    ] = None,
    season: Annotated[
        str | None, _option("summer or winter. Default: both, and the year's totals.", "SEASON", "--season")
    ] = None,
    month: Annotated[str | None, _option("One month, such as 2026-10.", "YYYY-MM")] = None,
    observed: Annotated[
        list[str] | None,
        _option("Start from these UCAP prices: NYC=15, or winter:NYCA=2,NYC=8. Default: the last auction.", "PRICES"),
    ] = None,
    observed_in: Annotated[str | None, _option("The year to start from, if it is another.", "YEAR")] = None,
    change: Annotated[
        list[str] | None,
        _option(
            "UCAP, as NYC=-500; or ICAP, with :derate=5%, :storage_4h or :factor=0.7. Add :summer for one season.",
            "PLACE=MW",
        ),
    ] = None,
    events: Annotated[str | None, o.file_option("Dated entries and exits, with an optional derate or class.")] = None,
    plant: Annotated[str | None, o.file_option("Value this plant, like data/examples/project.toml.")] = None,
    zone: Annotated[str | None, _option("The plant's zone.", "ZONE", "--zone")] = None,
    first_month: Annotated[str | None, _option("The plant's first month.", "YYYY-MM", "--from")] = None,
    plant_factor: Annotated[
        str | None, _option("Its accreditation factor: 0.8, or 2028/29=0.8,2036/37=0.6.", "PATH")
    ] = None,
    inflation: Annotated[
        float | None, _option("What later curves and revenue grow by. Default: 0.025.", "SHARE")
    ] = None,
    html: Annotated[str | None, o.file_option("Also write one offline page with charts.")] = None,
    xlsx: Annotated[str | None, o.file_option("Also write a workbook.")] = None,
    csv: Annotated[bool, typer.Option("--csv", help="Print the prices, or the plant's revenue, as CSV.")] = False,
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
    details: o.Details = False,
    as_json: o.Json = False,
) -> None:
    """What capacity will clear at, this year or for ten, and what a project would earn."""
    from capcurve.market.output.spot import text
    from capcurve.report import terminal

    result = capcurve.spot(
        auction,
        year=year,
        season=season,
        month=month,
        observed=observed,
        observed_in=observed_in,
        offers=offers,
        changes=change or (),
        parameter_set=parameter_set,
        preview=preview,
        factors=factors,
        champlain_hudson=champlain_hudson,
        accept=accept,
        events=events,
        inflation=inflation,
        plant=plant,
        zone=zone,
        first_month=first_month,
        plant_factor=plant_factor,
        html=html,
        xlsx=xlsx,
        options=o.read_options(context, "zone"),
        store=o.store_of(context, store),
    )
    rows = result.plant if len(result.plant) else result.localities
    emit(context, result, lambda: terminal.csv(rows) if csv else text(result, details))
    for name in filter(None, (html, xlsx)):
        say(f"Wrote {name}")
