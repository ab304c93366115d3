"""Options that several commands share."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated, Any

import typer

from capcurve.errors import InputError

if TYPE_CHECKING:
    from capcurve.rules.read_options import ReadOptions

_READING = "Reading files"


def reading_option(help_text: str, *flags: str) -> Any:
    return typer.Option(*flags, help=help_text, rich_help_panel=_READING, show_default=False)


def file_option(help_text: str) -> Any:
    return typer.Option(metavar="FILE", help=help_text, show_default=False)


StoreOption = Annotated[
    str | None,
    typer.Option(
        "--store", metavar="DIR", help="The store. Default: CAPCURVE_STORE, else data/store.", show_default=False
    ),
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON document, unrounded.")]
Details = Annotated[bool, typer.Option("--details", help="Print every substitution, warning and table.")]
Year = Annotated[str, typer.Argument(help="A capability year, such as 2020/21.")]
ScenarioOption = Annotated[
    str | None, typer.Option("--scenario", metavar="FILE", help="Inputs, fills and changes to the rules.")
]
Localities = Annotated[list[str] | None, typer.Option("--locality", help="Such as NYC,LI. Default: all.")]

TimeZone = Annotated[
    str | None, reading_option("Of times without an offset: new_york (the default), utc, or est all year.")
]
DateOrder = Annotated[str | None, reading_option("For dates like 01/02/2024: month_first or day_first.")]
Decimal = Annotated[str | None, reading_option("The decimal mark: point or comma.")]
ClockChange = Annotated[
    str | None, reading_option("Hour 25 is the last hour (counted) or the repeated one (by_clock).")
]
Sheet = Annotated[str | None, reading_option("The sheet of a workbook.")]
Labels = Annotated[list[str] | None, reading_option("A column's or row's own label, as NAME=\"its label\".", "--label")]
DatedBy = Annotated[str | None, reading_option("Fuel dates are the flow_day or the trade_day.")]
Covers = Annotated[str | None, reading_option("Each fuel price's day, week_starting, week_ending or month.")]
DropFiller = Annotated[bool, reading_option("Leave out rows for the hour that the clocks skip.", "--drop-filler")]
Unit = Annotated[str | None, reading_option("Of fuel: usd_per_mmbtu, usd_per_therm, usd_per_gallon or usd_per_barrel.")]
DatasetOption = Annotated[
    str | None, reading_option("For a renamed NYISO file: damlbmp, rtlbmp, realtime, damasp, rtasp or palIntegrated.")
]


def pairs(items: list[str] | None, flag: str) -> dict[str, str]:
    if bad := [item for item in items or [] if "=" not in item]:
        raise InputError(f"{flag} {bad[0]} has no '='. Write it as {flag} NAME=VALUE.")
    found: dict[str, str] = {}
    for name, _, value in (map(str.strip, item.partition("=")) for item in items or []):
        if found.setdefault(name, value) != value:
            raise InputError(f"{flag} gives {name} twice, as '{found[name]}' and as '{value}'. Give it once.")
    return found


def read_options(context: typer.Context, *skipped: str) -> ReadOptions:
    """The command's parameters that are read options, by their names."""
    from capcurve.config import validated
    from capcurve.rules.read_options import ReadOptions

    values = {
        name: value
        for name, value in context.params.items()
        if name in ReadOptions.model_fields and name not in skipped
    }
    return validated(ReadOptions, {**values, "labels": pairs(values.get("labels"), "--label")}, "The options")


def aimed_option(help_text: str, *flags: str) -> Any:
    return typer.Option(*flags, metavar="[FILE:]VALUE", help=help_text, rich_help_panel=_READING, show_default=False)


def aimed_options(context: typer.Context, *skipped: str) -> tuple[ReadOptions, dict[str, ReadOptions]]:
    """Read options that can be repeated: those for every file, and those aimed at some, as in gas:trade_day."""
    from capcurve.config import validated
    from capcurve.rules.read_options import ReadOptions

    by_aim: dict[str, dict[str, Any]] = {"": {"drop_filler": context.params["drop_filler"]}}
    for name in ReadOptions.model_fields.keys() & context.params.keys() - {*skipped, "drop_filler"}:
        for item in context.params[name] or []:
            aim = (item.partition("=")[0] if name == "labels" else item).rpartition(":")[0]
            values, value = by_aim.setdefault(aim, {}), item.removeprefix(f"{aim}:")
            if name == "labels":
                values.setdefault(name, []).append(value)
            elif values.setdefault(name, value) != value:
                raise InputError(
                    f"--{name.replace('_', '-')} is given twice, as '{values[name]}' and as '{value}'. Aim each at "
                    f"its file, as in oil:{value}."
                )
    options = {
        aim: validated(ReadOptions, {**values, "labels": pairs(values.get("labels"), "--label")}, "The options")
        for aim, values in by_aim.items()
    }
    return options.pop(""), options


def store_of(context: typer.Context, given: str | None) -> str | None:
    """`--store` may stand before the command or after it."""
    before: str | None = context.find_root().params.get("store")
    return given or before
