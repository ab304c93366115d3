"""Commands on a power system: its loss of load, and the worth and prices of its capacity."""

from __future__ import annotations

from typing import Annotated

import typer

import capcurve
from capcurve.cli import options as o
from capcurve.cli.output import emit
from capcurve.cli.runs import Scheduler
from capcurve.errors import InputError

Samples = Annotated[int, typer.Option(help="Sample years.")]
Seed = Annotated[int, typer.Option(help="The same seed gives the same result.")]
Sampling = Annotated[
    str, typer.Option(metavar="plain|focused", help="Focused samples go where the shortfalls are, for smaller errors.")
]


def lole(
    context: typer.Context,
    system: Annotated[str, typer.Argument(help="A folder like data/examples/system.")],
    samples: Annotated[
        int | None, typer.Option(help="Sample years: 10,000 by default. With --precision, the most to run: a million.")
    ] = None,
    seed: Seed = 1,
    precision: Annotated[
        float | None, typer.Option(help="Stop once LOLE's standard error is this share of it, such as 0.05.")
    ] = None,
    mri: Annotated[
        str | None, typer.Option(metavar="lole|eue", help="Add every resource's MRI, by this metric.")
    ] = None,
    mri_step_mw: Annotated[float, typer.Option(help="The MW that are added to measure an MRI.")] = 100.0,
    sampling: Sampling = "plain",
    scheduler: Scheduler = None,
    decimal: o.Decimal = None,
    details: o.Details = False,
    as_json: o.Json = False,
) -> None:
    """Simulate a power system's loss of load."""
    from capcurve.report.reliability import loss_of_load

    found = capcurve.lole(
        system,
        samples=samples,
        seed=seed,
        precision=precision,
        mri=mri,
        mri_step_mw=mri_step_mw,
        sampling=sampling,
        scheduler=scheduler,
        options=o.read_options(context),
    )
    emit(context, found, lambda: loss_of_load(found, details))


def accreditation(
    context: typer.Context,
    system: Annotated[str, typer.Argument(help="A folder like data/examples/pricing.")],
    metric: Annotated[str, typer.Option(metavar="lole|eue", help="By days short, or by unserved energy.")] = "lole",
    samples: Samples = 10_000,
    seed: Seed = 1,
    sampling: Sampling = "focused",
    step_mw: Annotated[float, typer.Option(help="The MW that are added to measure a factor.")] = 100.0,
    hours: Annotated[
        list[float] | None, typer.Option(help="A duration of storage, in place of 2, 4, 6 and 8. Repeat for more.")
    ] = None,
    area: Annotated[list[str] | None, typer.Option(help="Only this area. Repeat for more.")] = None,
    at_lole: Annotated[
        float | None, typer.Option(help="First move firm capacity until LOLE is so many days a year.")
    ] = None,
    add: Annotated[
        list[str] | None,
        typer.Option(
            metavar="CLASS=MW", help="The factors with more built: storage_4h=1000, or solar@J=500. Repeat for more."
        ),
    ] = None,
    year: Annotated[str | None, typer.Option(help="Give the factors by locality too, beside that year's.")] = None,
    locality: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=AREA", help="The area that stands for a locality. Default: zones F, G, J and K."),
    ] = None,
    write_factors: Annotated[str | None, o.file_option("Write a new CSV file for spot --factors.")] = None,
    write_scenario: Annotated[str | None, o.file_option("Write a new scenario that sets UCAP prices' factor.")] = None,
    scheduler: Scheduler = None,
    decimal: o.Decimal = None,
    store: o.StoreOption = None,
    details: o.Details = False,
    as_json: o.Json = False,
) -> None:
    """Estimate capacity accreditation factors of storage, solar and wind."""
    from capcurve.report.accreditation import as_text

    amounts: dict[str, list[float]] = {}
    for text in add or ():
        ((name, mw),) = o.pairs([text], "--add").items()
        try:
            amounts.setdefault(name, []).append(float(mw))
        except ValueError:
            raise InputError(f"'{mw}' is not a plain number of MW. Repeat --add for each amount.") from None
    found = capcurve.accreditation(
        system,
        metric=metric,
        samples=samples,
        seed=seed,
        sampling=sampling,
        step_mw=step_mw,
        durations_hours=hours or (2, 4, 6, 8),
        areas=area or (),
        at_lole=at_lole,
        add=amounts,
        year=year,
        localities=o.pairs(locality, "--locality"),
        write_factors=write_factors,
        write_scenario=write_scenario,
        store=o.store_of(context, store),
        scheduler=scheduler,
        options=o.read_options(context),
    )
    emit(context, found, lambda: as_text(found, details))


def clmp(
    context: typer.Context,
    system: Annotated[str, typer.Argument(help="A folder like data/examples/pricing.")],
    pricing: Annotated[str | None, o.file_option("In place of the folder's pricing.toml.")] = None,
    parameter_set: Annotated[
        str | None, typer.Option("--set", metavar="YEAR|ID", help="Take net CONE and today's curves from this set.")
    ] = None,
    samples: Annotated[
        int | None, typer.Option(help="Sample years: 5,000 focused by default, or 20,000 plain.")
    ] = None,
    seed: Seed = 1,
    sampling: Sampling = "focused",
    scheduler: Scheduler = None,
    decimal: o.Decimal = None,
    store: o.StoreOption = None,
    details: o.Details = False,
    as_json: o.Json = False,
) -> None:
    """Price capacity by its marginal reliability value: a proposal, not a market rule."""
    from capcurve.report.clmp import as_text

    found = capcurve.clmp(
        system,
        pricing=pricing,
        parameter_set=parameter_set,
        samples=samples,
        seed=seed,
        sampling=sampling,
        scheduler=scheduler,
        options=o.read_options(context),
        store=o.store_of(context, store),
    )
    emit(context, found, lambda: as_text(found, details))


def build_system(
    context: typer.Context,
    folder: Annotated[str, typer.Argument(help="A new or empty folder.")],
    generators: Annotated[str, o.file_option("The Gold Book's Table III-2, or a plain table of units.")],
    load: Annotated[list[str], o.file_option("Hourly load by zone. Repeat for more files.")],
    load_year: Annotated[int, typer.Option(help="The calendar year of load to use.")],
    limits: Annotated[str, o.file_option("Transfer limits between zones and from neighbors.")],
    year: Annotated[
        str | None, typer.Option(help="Lower the load by the distributed solar built by this year, such as 2025/26.")
    ] = None,
    capability: Annotated[
        str | None, o.file_option("Scale the fleet to a later Gold Book's MW by type and zone.")
    ] = None,
    assumptions: Annotated[str | None, o.file_option("In place of data/system_assumptions.toml.")] = None,
    shapes: Annotated[str | None, o.file_option("Hourly wind and solar output, in place of the assumed.")] = None,
    samples: Samples = 10_000,
    seed: Seed = 1,
    time_zone: o.TimeZone = None,
    date_order: o.DateOrder = None,
    decimal: o.Decimal = None,
    sheet: o.Sheet = None,
    details: o.Details = False,
    as_json: o.Json = False,
) -> None:
    """Build an illustrative 11-zone New York system, calibrated to 0.1 days a year."""
    from capcurve.report.reliability import built_system

    built = capcurve.build_system(
        folder,
        generators=generators,
        load=load,
        load_year=load_year,
        limits=limits,
        assumptions=assumptions,
        shapes=shapes,
        year=year,
        capability=capability,
        samples=samples,
        seed=seed,
        options=o.read_options(context),
    )
    emit(context, built, lambda: built_system(built, details))
