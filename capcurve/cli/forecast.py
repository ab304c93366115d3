"""Commands that look ahead."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated, Any

import typer

import capcurve
from capcurve.cli import options as o
from capcurve.cli.output import emit, short_path

if TYPE_CHECKING:
    from pathlib import Path

    from capcurve.results import Forecast

Paths = Annotated[int, typer.Option(help="Price paths. More give a steadier range, and take longer.")]
Seed = Annotated[int, typer.Option(help="The same seed gives the same paths.")]


def forecast(
    context: typer.Context,
    class_year: Annotated[int, typer.Option(help="Such as 2017, whose study period is 2020/21 to 2022/23.")],
    cutoff: Annotated[str, typer.Option(metavar="MONTH", help="The last month of actual prices, such as 2018-03.")],
    scenario: o.ScenarioOption = None,
    localities: o.Localities = None,
    paths: Paths = 101,
    seed: Seed = 1,
    store: o.StoreOption = None,
    details: o.Details = False,
    as_json: o.Json = False,
) -> None:
    """Forecast the curves, spot prices and tests of a mitigation study period."""
    where = o.store_of(context, store)
    found = capcurve.forecast(
        class_year, cutoff, scenario=scenario, localities=localities, paths=paths, seed=seed, store=where
    )
    print_forecast(context, found.result, found.folder, details)


def preview(
    context: typer.Context,
    year: Annotated[str | None, typer.Argument(help="A capability year. Default: the next to be posted.")] = None,
    as_of: Annotated[str | None, typer.Option(metavar="DATE", help="Use nothing later. Default: today.")] = None,
    scenario: o.ScenarioOption = None,
    localities: o.Localities = None,
    paths: Paths = 101,
    seed: Seed = 1,
    store: o.StoreOption = None,
    details: o.Details = False,
    as_json: o.Json = False,
) -> None:
    """Estimate an annual update before its window is over."""
    where = o.store_of(context, store)
    found = capcurve.preview(
        year, as_of=as_of, scenario=scenario, localities=localities, paths=paths, seed=seed, store=where
    )
    print_forecast(context, found.result, found.folder, details)


def print_forecast(context: typer.Context, found: Forecast, folder: Path, details: bool) -> None:
    from capcurve.report.forecast import as_text

    emit(context, found, lambda: f"{as_text(found, details)}\nReport: {short_path(folder / 'report.html')}")


def print_factors(context: typer.Context, *asked: Any) -> None:
    """For `loe-af --estimate`. Beside CSV or JSON, its notes go to standard error."""
    from capcurve.api.common import warn
    from capcurve.api.forecast import factors_with_notes
    from capcurve.report import terminal
    from capcurve.report.forecast import factors_as_text

    (factors, notes), flags = factors_with_notes(*asked), context.params
    if flags["csv"] or flags["as_json"] or context.find_root().params.get("as_json"):
        warn(notes)
    emit(
        context,
        factors,
        lambda: terminal.csv(factors) if flags["csv"] else factors_as_text(factors, notes, flags["details"]),
    )
