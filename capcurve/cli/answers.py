"""Commands that answer "why?" and "what if?"."""

from __future__ import annotations

import tomllib
from contextlib import suppress
from typing import Annotated, Any

import typer

import capcurve
from capcurve.cli import options as o
from capcurve.cli.output import emit
from capcurve.cli.runs import Scheduler
from capcurve.report.text import sections

SetName = Annotated[str, typer.Argument(help="A year for its official set, an id, or preview for the latest.")]
Compared = Annotated[
    str, typer.Argument(help="A year, an id, preview, a scenario file that has been run, posted, or posted:YEAR.")
]


def explain(
    context: typer.Context,
    year_or_id: SetName,
    locality: Annotated[str, typer.Argument(help="NYCA, G-J, NYC or LI.")],
    season: Annotated[str | None, typer.Option(help="summer or winter. Default: both.")] = None,
    depth: Annotated[
        int | None, typer.Option(min=0, help="Levels to print. Default: 2, or with --details all.")
    ] = None,
    store: o.StoreOption = None,
    details: o.Details = False,
    as_json: o.Json = False,
) -> None:
    """Trace a locality's prices down to their inputs."""
    from capcurve.report.explanation import as_text

    roots = capcurve.explain(year_or_id, locality, season=season, store=o.store_of(context, store))
    emit(context, roots, lambda: as_text(roots, depth, details))


def diff(
    context: typer.Context,
    a: Compared,
    b: Compared,
    store: o.StoreOption = None,
    details: o.Details = False,
    as_json: o.Json = False,
) -> None:
    """Compare two sets, or ours with NYISO's posting, and split the change in price among its causes."""
    from capcurve.report.difference import difference

    found = capcurve.diff(a, b, store=o.store_of(context, store))
    emit(context, found, lambda: difference(**vars(found), details=details))


def export(
    context: typer.Context,
    year_or_id: Annotated[str, typer.Argument(help="A year for its official set, or the id of a set or a study.")],
    folder: Annotated[str, typer.Argument(help="A new or empty folder.")],
    public: Annotated[
        bool, typer.Option("--public", help="Leave out confidential inputs, and what would reveal them.")
    ] = False,
    store: o.StoreOption = None,
    as_json: o.Json = False,
) -> None:
    """Write a copy of a set or a study to hand over."""
    written = capcurve.export(year_or_id, folder, public=public, store=o.store_of(context, store))
    emit(
        context,
        {"folder": written},
        lambda: f"Wrote {'a public' if public else 'a'} copy. Open {written / 'report.html'}",
    )


def sweep(
    context: typer.Context,
    year: o.Year,
    scenario: Annotated[
        str | None, typer.Option(metavar="FILE", help="Its sweep table lists the values of each key.")
    ] = None,
    vary: Annotated[
        list[str] | None, typer.Option(help="A key and its values, such as zone=J,K. Repeat for more.")
    ] = None,
    localities: o.Localities = None,
    scheduler: Scheduler = None,
    store: o.StoreOption = None,
    details: o.Details = False,
    as_json: o.Json = False,
) -> None:
    """Compute every combination of some plants, zones and rules."""
    from capcurve.report.sweep import as_text

    grid = {
        key: [_value(text.strip()) for text in values.split(",")] for key, values in o.pairs(vary, "--vary").items()
    }
    found = capcurve.sweep(
        year, scenario=scenario, vary=grid, localities=localities, scheduler=scheduler, store=o.store_of(context, store)
    )
    heading = f"Sweep {found.id} for {found.capability_year} (basis: {found.basis}; never official)"
    where = f"Report: {found.report}\nRows: table sweep_results"
    emit(context, found, lambda: sections(heading, as_text(found.results, found.substitutions, details), where))


def _value(text: str) -> Any:
    """A number or true or false as TOML would read it, and anything else as text."""
    with suppress(tomllib.TOMLDecodeError):
        return tomllib.loads(f"value = {text}")["value"]
    return text
