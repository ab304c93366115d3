"""The `capcurve` command."""

from __future__ import annotations

import io
import sys
from collections.abc import Callable, Sequence
from typing import Annotated

import typer

from capcurve.cli import (
    answers,
    calculators,
    first_run,
    forecast,
    history,
    imports,
    lookups,
    market,
    recovery,
    reliability,
    runs,
    serve,
    spot,
)
from capcurve.cli import options as o
from capcurve.cli.output import say, show_progress
from capcurve.cli.parsing import Command, Group
from capcurve.errors import CapcurveError

app = typer.Typer(
    cls=Group,
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
    epilog="Exit status: 0 done, 2 bad call or input, 3 validation failed, 4 source unavailable.",
)

_PANELS: dict[str, dict[str, Callable[..., None]]] = {
    "Start here": {
        "update": runs.update,
        "show": lookups.show,
        "spot": spot.spot,
        "brief": history.brief,
        "backfill": runs.backfill,
    },
    "Other runs": {
        "demo": runs.demo,
        "init": first_run.init,
        "doctor": first_run.doctor,
        "import": imports.import_files,
        "serve": serve.serve,
        "preview": forecast.preview,
        "forecast": forecast.forecast,
    },
    "Ways back": {
        "undo": recovery.undo,
        "withdraw": recovery.withdraw,
        "repair": recovery.repair,
    },
    "Look-ups": {
        "history": history.history,
        "status": lookups.status,
        "sql": lookups.sql,
        "verify": lookups.verify,
        "rules": market.rules,
        "backtest": market.backtest,
    },
    "Why, and what if": {
        "explain": answers.explain,
        "diff": answers.diff,
        "sweep": answers.sweep,
        "export": answers.export,
    },
    "Reliability and its price": {
        "lole": reliability.lole,
        "accreditation": reliability.accreditation,
        "clmp": reliability.clmp,
        "build-system": reliability.build_system,
    },
    "Calculators": {
        "curve": calculators.curve,
        "wsr": calculators.wsr,
        "loe-af": calculators.loe_af,
        "net-eas": calculators.net_eas,
        "cone": market.cone,
        "sample": runs.sample,
        "examples": runs.examples,
    },
}
for _panel, _commands in _PANELS.items():
    for _name, _command in _commands.items():
        app.command(_name, cls=Command, rich_help_panel=_panel)(_command)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"capcurve {version('capcurve')}")
        raise typer.Exit


@app.callback()
def _root(
    store: o.StoreOption = None,
    as_json: o.Json = False,
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """New York's ICAP demand curves, from market data to a validated parameter set."""


def main(arguments: Sequence[str] | None = None) -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # Windows redirects output in a code page, where a "?" could stand for a minus sign.
            stream.reconfigure(errors="backslashreplace")
    show_progress()
    try:
        app(arguments, prog_name="capcurve")
    except CapcurveError as error:
        say(f"Error: {error}")
        sys.exit(error.exit_status)
