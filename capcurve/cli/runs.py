"""Commands that write."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated, Any

import typer

import capcurve
from capcurve.cli import options as o
from capcurve.cli.imports import print_intake
from capcurve.cli.lookups import print_set
from capcurve.cli.output import emit, say
from capcurve.report.text import bullets, sections, table

if TYPE_CHECKING:
    from capcurve.update.years import YearOutcome

SampleYear = Annotated[str | None, typer.Option("--year", help="A capability year. Default: the coming one.")]
Seed = Annotated[int, typer.Option(help="The same seed gives the same data.")]
Source = Annotated[
    str | None,
    typer.Option(metavar="URL|DIR", help="In place of NYISO's sites: a mirror or a folder, with csv/damlbmp/…"),
]
Scheduler = Annotated[str | None, typer.Option(metavar="tcp://…", help="Spread the work over this Dask cluster.")]


def demo(
    context: typer.Context,
    year: SampleYear = None,
    seed: Seed = 1,
    store: Annotated[
        str | None, typer.Option(metavar="DIR", help="Default: CAPCURVE_STORE, else data/demo-store.")
    ] = None,
    details: o.Details = False,
    as_json: o.Json = False,
) -> None:
    """Make synthetic data and run the annual update on it."""
    print_set(context, capcurve.demo(year=year, seed=seed, store=o.store_of(context, store)), next_steps=True)


def update(
    context: typer.Context,
    year: Annotated[str, typer.Argument(help="A capability year, such as 2020/21, or a range: 2017/18..2020/21.")],
    scenario: o.ScenarioOption = None,
    localities: o.Localities = None,
    source: Source = None,
    offline: Annotated[bool, typer.Option("--offline", help="Pull nothing over HTTP.")] = False,
    scheduler: Scheduler = None,
    replace: Annotated[
        bool, typer.Option("--replace", help="Make this set official in place of the year's present one.")
    ] = False,
    effective: Annotated[
        str | None,
        typer.Option(metavar="DATE", help="When it does. Default: next month if the year is under way, else 1 May."),
    ] = None,
    draft: Annotated[bool, typer.Option("--draft", help="Check and store the set, without its taking effect.")] = False,
    store: o.StoreOption = None,
    details: o.Details = False,
    as_json: o.Json = False,
) -> None:
    """Compute and publish the demand curves of a year, or of a range of years, pulling what is missing."""
    from capcurve.update.years import RANGE_MARK, YearsFailed, refuse_dated_range

    settings: dict[str, Any] = {"scenario": scenario, "localities": localities, "source": source, "offline": offline}
    settings |= {"scheduler": scheduler, "replace": replace, "draft": draft, "store": o.store_of(context, store)}
    if RANGE_MARK not in year:
        print_set(context, capcurve.update(year, effective=effective, **settings))
        return
    refuse_dated_range(effective)
    try:
        _print_years(context, capcurve.update_years(year, **settings), settings["store"])
    except YearsFailed as failure:
        _print_years(context, failure.outcomes, settings["store"])
        raise


def _print_years(context: typer.Context, outcomes: list[YearOutcome], store: str | None) -> None:
    from capcurve.model.places import LOCALITIES
    from capcurve.store.opening import open_store, store_path

    opened = open_store(store_path(store))
    sets = {each.capability_year: opened.published(each.set_id) for each in outcomes if each.set_id}
    names = [name for name in LOCALITIES if any(name in each.parameters.localities for each in sets.values())]
    rows = []
    for year in (each.capability_year for each in outcomes):
        if found := sets.get(year):
            points = (found.parameters.localities[name].summer.reference_point_usd_per_kw_month for name in names)
            rows.append(
                [
                    year,
                    found.parameters.id,
                    found.standing,
                    found.parameters.basis,
                    *(f"{x:.2f}" for x in points),
                    str(len(found.parameters.warnings)),
                ]
            )
        else:
            rows.append([year, "", "failed", "", *("-" for _ in names), "-"])
    parts = [
        "Summer reference points, $/kW-month of ICAP. `capcurve show SET --details` gives a set whole." if sets else "",
        table(["Year", "Set", "Standing", "Basis", *names, "Warnings"], rows),
        bullets("Notes", (text for each in outcomes for text in each.notes)),
    ]
    emit(context, {"years": outcomes}, lambda: sections(*parts))


def backfill(
    context: typer.Context,
    first_month: Annotated[str, typer.Option("--from", metavar="MONTH", help="The first month, such as 2024-03.")],
    last_month: Annotated[str, typer.Option("--to", metavar="MONTH", help="The last month.")],
    source: Source = None,
    datasets: Annotated[
        list[str] | None,
        typer.Option(
            "--dataset",
            help="Of damlbmp, rtlbmp, realtime, damasp, rtasp, palIntegrated, icap, auctions, indices, henry_hub, oil.",
        ),
    ] = None,
    refresh: Annotated[bool, typer.Option("--refresh", help="Also fetch what is held, to find corrections.")] = False,
    scheduler: Scheduler = None,
    store: o.StoreOption = None,
    as_json: o.Json = False,
) -> None:
    """Pull NYISO's prices, reports or auction results for a range of months."""
    settings = {"source": source, "scheduler": scheduler, "store": o.store_of(context, store)}
    print_intake(context, capcurve.backfill(first_month, last_month, datasets=datasets, refresh=refresh, **settings))


def sample(
    context: typer.Context,
    folder: Annotated[str, typer.Argument(help="A new or empty folder.")],
    year: SampleYear = None,
    seed: Seed = 1,
    as_json: o.Json = False,
) -> None:
    """Write synthetic inputs in NYISO's formats, and a scenario that names them."""
    scenario = capcurve.sample(folder, year=year, seed=seed)
    say("The scenario's first line says how to run it. Give it a store of its own with --store.")
    emit(context, {"scenario": scenario}, lambda: str(scenario))


def examples(
    context: typer.Context,
    folder: Annotated[str, typer.Argument(help="Where to put them.")] = "data/examples",
    as_json: o.Json = False,
) -> None:
    """Write the example of each input file."""
    written = capcurve.examples(folder)
    emit(context, {"folder": written}, lambda: str(written))
