"""The `history` and `brief` commands."""

from __future__ import annotations

from typing import Annotated

import typer

import capcurve
from capcurve.cli import options as o
from capcurve.cli.output import emit, say


def history(
    context: typer.Context,
    localities: o.Localities = None,
    html: Annotated[str | None, o.file_option("Also write one offline page with charts.")] = None,
    store: o.StoreOption = None,
    details: o.Details = False,
    as_json: o.Json = False,
) -> None:
    """Curves, postings and auction prices over the years."""
    from capcurve.market.output.history import text

    found = capcurve.history(localities=localities, html=html, store=o.store_of(context, store))
    emit(context, found, lambda: text(found.rows, found.warnings, details))
    if found.html:
        say(f"Wrote {found.html}")


def brief(
    context: typer.Context,
    month: Annotated[str | None, typer.Option(metavar="YYYY-MM", help="Default: the last that has cleared.")] = None,
    preview: Annotated[
        bool, typer.Option(help="Run a preview first, if the store has prices that none has seen.")
    ] = True,
    store: o.StoreOption = None,
    as_json: o.Json = False,
) -> None:
    """The month's news, on one screen."""
    found = capcurve.brief(month, preview=preview, store=o.store_of(context, store))
    emit(context, found, lambda: str(found))
