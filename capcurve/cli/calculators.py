"""Commands that compute from files, with no store."""

from __future__ import annotations

from typing import Annotated, Any

import typer

import capcurve
from capcurve.cli import options as o
from capcurve.cli.forecast import print_factors
from capcurve.cli.output import emit
from capcurve.errors import InputError


def _estimating(help_text: str, *flags: str) -> Any:
    return typer.Option(*flags, help=help_text, rich_help_panel="Without simulations", show_default=False)


def _ratio(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise InputError(f"--supply-ratio: '{text}' is not a number. Write it like NYC=1.08.") from None


def curve(
    context: typer.Context,
    inputs: Annotated[str, typer.Argument(help="A file like data/examples/curve.toml.")],
    details: o.Details = False,
    as_json: o.Json = False,
) -> None:
    """Compute one demand curve and its revenue worksheet."""
    from capcurve.report import terminal

    result = capcurve.curve(inputs)
    emit(context, result, lambda: terminal.curve(result, details))


def wsr(
    context: typer.Context,
    icap: Annotated[list[str], typer.Argument(help="A table like data/examples/icap.csv, or ICAP Market Reports.")],
    year: Annotated[str, typer.Option(help="The capability year, such as 2017/18.")],
    events: Annotated[list[str] | None, o.file_option("Entries and exits, like data/examples/events.csv.")] = None,
    method: Annotated[str, typer.Option(help="revised, original or stakeholder.")] = "revised",
    localities: o.Localities = None,
    date_order: o.DateOrder = None,
    decimal: o.Decimal = None,
    sheet: o.Sheet = None,
    labels: o.Labels = None,
    details: o.Details = False,
    as_json: o.Json = False,
) -> None:
    """Compute the winter-to-summer ratio."""
    from capcurve.report import terminal

    results = capcurve.wsr(
        icap, year, events=events, method=method, localities=localities, options=o.read_options(context)
    )
    emit(context, results, lambda: terminal.wsr(results, details))


def loe_af(
    context: typer.Context,
    at_criterion: Annotated[str | None, o.file_option("Simulated prices at the level of excess.")] = None,
    as_found: Annotated[str | None, o.file_option("Simulated prices of the system as found.")] = None,
    csv: Annotated[bool, typer.Option("--csv", help="Print a table that a scenario can name as loe_af_table.")] = False,
    estimate: Annotated[bool, _estimating("Use the price model on the store's data instead.", "--estimate")] = False,
    year: Annotated[str | None, _estimating("The year whose window to fit. Default: the latest held.")] = None,
    supply_ratio: Annotated[
        list[str] | None, _estimating("Summer ICAP over the requirement, such as NYC=1.08. Default: from the store.")
    ] = None,
    scenario: Annotated[str | None, _estimating("Its rules and fills count. Its files are not read.")] = None,
    localities: Annotated[list[str] | None, _estimating("Such as NYC,LI. Default: all.", "--locality")] = None,
    store: o.StoreOption = None,
    zone: Annotated[str | None, o.reading_option("For files of one zone that do not name it.")] = None,
    time_zone: o.TimeZone = None,
    date_order: o.DateOrder = None,
    decimal: o.Decimal = None,
    clock_change: o.ClockChange = None,
    drop_filler: o.DropFiller = False,
    sheet: o.Sheet = None,
    labels: o.Labels = None,
    details: o.Details = False,
    as_json: o.Json = False,
) -> None:
    """Compute level-of-excess adjustment factors from two simulations, or estimate them."""
    from capcurve.report import terminal

    if estimate and not (at_criterion or as_found):
        ratios = {name: _ratio(text) for name, text in o.pairs(supply_ratio, "--supply-ratio").items()}
        print_factors(context, year, ratios, scenario, localities, o.store_of(context, store))
        return
    if at_criterion and as_found and not (estimate or year or supply_ratio or scenario or localities):
        factors = capcurve.loe_af(at_criterion, as_found, options=o.read_options(context))
    else:
        raise InputError("Give either --at-criterion and --as-found, or --estimate and its options.")
    emit(context, factors, lambda: terminal.csv(factors) if csv else terminal.loe_factors(factors))


def net_eas(
    context: typer.Context,
    plant: Annotated[
        str, typer.Argument(help="A file like data/examples/turbine.toml, or a capability year for its plant.")
    ],
    zone: Annotated[str, typer.Option(help="A to K, or NYISO's name.")],
    day_ahead: Annotated[
        list[str] | None,
        o.file_option("Day-ahead prices, in place of the store's. A file option can repeat, or be a pattern."),
    ] = None,
    real_time: Annotated[list[str] | None, o.file_option("Real-time prices, hourly or 5-minute.")] = None,
    reserves: Annotated[list[str] | None, o.file_option("Day-ahead reserve prices.")] = None,
    real_time_reserves: Annotated[list[str] | None, o.file_option("Real-time reserve prices.")] = None,
    fuel: Annotated[list[str] | None, o.file_option("Fuel prices, like data/examples/fuel.csv.")] = None,
    gas: Annotated[list[str] | None, o.file_option("A series of gas prices in $/MMBtu.")] = None,
    oil: Annotated[list[str] | None, o.file_option("A series of oil prices.")] = None,
    emissions: Annotated[
        list[str] | None, o.file_option("Allowance prices; of CO2, unless a column says otherwise.")
    ] = None,
    hub: Annotated[str | None, typer.Option(help="The gas hub, where the files hold several.")] = None,
    loe_af: Annotated[str | None, o.file_option("Apply a table of LOE-AFs, or a capability year's.")] = None,
    start: Annotated[
        str | None,
        typer.Option(metavar="DATE", help="The first day. Default: the files' first, or the store's last three years."),
    ] = None,
    end: Annotated[str | None, typer.Option(metavar="DATE", help="The last day.")] = None,
    first_month: Annotated[int, typer.Option(help="The month in which a year, and its run-hour limit, begins.")] = 9,
    fill: Annotated[list[str] | None, typer.Option(help="Fill gaps, as in real_time=partial_hour,day_ahead.")] = None,
    dated_by: Annotated[list[str] | None, o.aimed_option("flow_day or trade_day.")] = None,
    covers: Annotated[list[str] | None, o.aimed_option("day, week_starting, week_ending or month.")] = None,
    unit: Annotated[
        list[str] | None, o.aimed_option("usd_per_mmbtu, usd_per_therm, usd_per_gallon or usd_per_barrel.")
    ] = None,
    product: Annotated[list[str] | None, o.aimed_option("Of reserve prices that name none, such as spin_10.")] = None,
    time_zone: Annotated[list[str] | None, o.aimed_option("new_york (the default), utc, or est all year.")] = None,
    date_order: Annotated[list[str] | None, o.aimed_option("month_first or day_first.")] = None,
    decimal: Annotated[list[str] | None, o.aimed_option("The decimal mark: point or comma.")] = None,
    clock_change: Annotated[list[str] | None, o.aimed_option("Hour 25 is counted or by_clock.")] = None,
    drop_filler: o.DropFiller = False,
    sheet: Annotated[list[str] | None, o.aimed_option("The sheet of a workbook.")] = None,
    labels: Annotated[
        list[str] | None, o.aimed_option('A column\'s own label, as NAME="its label".', "--label")
    ] = None,
    store: o.StoreOption = None,
    details: o.Details = False,
    as_json: o.Json = False,
) -> None:
    """Dispatch a plant and total its net energy and reserve revenue.

    A reading option holds for every file, unless it is aimed: --time-zone real-time:utc, --sheet oil.xls:Data.
    """
    from capcurve.report import terminal

    options, file_options = o.aimed_options(context, "zone", "fuel", "hub")
    result = capcurve.net_eas(
        plant,
        zone,
        day_ahead,
        real_time=real_time,
        reserves=reserves,
        real_time_reserves=real_time_reserves,
        fuel=fuel,
        gas=gas,
        oil=oil,
        emissions=emissions,
        hub=hub,
        loe_af=loe_af,
        start=start,
        end=end,
        first_month=first_month,
        fills={series: fills.split(",") for series, fills in o.pairs(fill, "--fill").items()},
        options=options,
        file_options=file_options,
        store=o.store_of(context, store),
    )
    summary = {name: value for name, value in vars(result).items() if name not in ("hourly", "intervals")}
    emit(context, summary, lambda: terminal.net_eas(result, details))
