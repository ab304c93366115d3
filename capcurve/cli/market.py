"""Commands on the rules, the postings and plant costs."""

from __future__ import annotations

from typing import Annotated

import typer

import capcurve
from capcurve.cli import options as o
from capcurve.cli.output import emit
from capcurve.errors import InputError, ValidationFailed


def rules(
    context: typer.Context,
    year: o.Year,
    scenario: o.ScenarioOption = None,
    localities: o.Localities = None,
    details: o.Details = False,
    as_json: o.Json = False,
) -> None:
    """List a year's rules with their status and source, and what you must supply."""
    from capcurve.report import rules as report

    listing = capcurve.list_rules(year, scenario=scenario, localities=localities)
    emit(context, listing, lambda: report.rules(listing.capability_year, listing.rules, listing.to_supply, details))


def backtest(
    context: typer.Context, store: o.StoreOption = None, details: o.Details = False, as_json: o.Json = False
) -> None:
    """Recompute NYISO's posted prices from its posted inputs."""
    from capcurve.report import rules as report

    rows = capcurve.backtest(store=o.store_of(context, store))
    emit(context, rows, lambda: report.backtest(rows, details))
    if (rows["outcome"] == "differs").any():
        raise typer.Exit(ValidationFailed.exit_status)


def cone(
    context: typer.Context,
    inputs: Annotated[str, typer.Argument(help="A file like data/examples/cone.toml.")],
    years: Annotated[str | None, typer.Option(help="Amortization periods to compare, such as 20,17.")] = None,
    as_json: o.Json = False,
) -> None:
    """Levelize a plant's capital and fixed costs into gross CONE."""
    from capcurve.report import rules as report

    if years and not all(part.strip().isdecimal() for part in years.split(",")):
        raise InputError(f"--years {years} is not a list of whole years. Write it like 20,17.")
    periods: list[int | None] = [int(part) for part in years.split(",")] if years else [None]
    results = [capcurve.cone(inputs, amortization_years=period) for period in periods]
    emit(context, results, lambda: report.levelized(results))
