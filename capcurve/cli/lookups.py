"""Commands that look into a store."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated

import typer

import capcurve
from capcurve.cli import options as o
from capcurve.cli.output import emit, short_path
from capcurve.report.text import bullets, caveats, counted, listed, paragraph, sections, table

if TYPE_CHECKING:
    from capcurve.store.reader import PublishedSet, Store


def print_set(context: typer.Context, published: PublishedSet, *, next_steps: bool = False) -> None:
    from capcurve.cli.forecast import print_forecast
    from capcurve.forecast.stored import StoredPreview
    from capcurve.market.postings import postings_of
    from capcurve.report import terminal
    from capcurve.store.opening import open_store

    if isinstance(published, StoredPreview):
        print_forecast(context, published.forecast, published.folder, context.params.get("details", True))
        return
    opened = open_store(published.store)
    tail = f"Report: {short_path(published.folder / 'report.html')}"
    if next_steps:
        locality = next(iter(published.parameters.localities))
        tail += f"\nWorkbook: {short_path(published.folder / 'workbook.xlsx')}"
        tail += f"\nNext: capcurve explain {published.parameters.id} {locality} --store {short_path(published.store)}"
    notices = bullets(
        "Since it was stored", [*(notice.detail for notice in published.notices), *_renewal(opened, published)]
    )
    standing = {name: getattr(published, name) for name in ("role", "effective_date", "stale", "notices")}

    def render() -> str:
        postings = postings_of(opened, published.parameters)
        figures = terminal.parameter_set(published.parameters, published.standing, postings, context.params["details"])
        return sections(figures, notices, tail)

    emit(context, {**published.parameters.model_dump(), **standing}, render)


def _renewal(store: Store, published: PublishedSet) -> list[str]:
    from capcurve.store.notices import replacing_command

    if not published.stale or published.role != "official":
        return []
    command = replacing_command(store.catalog, published.parameters.capability_year)
    return [f"To renew it, run `{command}` with its scenario."]


def show(
    context: typer.Context,
    year_or_id: Annotated[
        str | None, typer.Argument(help="A year for its official set, an id, or preview. Default: the latest year.")
    ] = None,
    on: Annotated[str | None, typer.Option(metavar="DATE", help="The set in effect on this day.")] = None,
    store: o.StoreOption = None,
    details: o.Details = False,
    as_json: o.Json = False,
) -> None:
    """Print a year's curves, beside NYISO's."""
    print_set(context, capcurve.show(year_or_id, on=on, store=o.store_of(context, store)))


def sql(
    context: typer.Context,
    query: Annotated[str, typer.Argument(help='Such as "select * from official_curves".')],
    csv: Annotated[bool, typer.Option("--csv", help="Print CSV, unrounded.")] = False,
    store: o.StoreOption = None,
    as_json: o.Json = False,
) -> None:
    """Run a read-only query on the store."""
    from capcurve.report import terminal

    rows = capcurve.sql(query, store=o.store_of(context, store))
    emit(context, rows, lambda: terminal.csv(rows) if csv else terminal.frame(rows))


def status(
    context: typer.Context,
    year: Annotated[str | None, typer.Argument(help="A capability year, to list what its update lacks.")] = None,
    year_option: Annotated[str | None, typer.Option("--year", hidden=True)] = None,
    scenario: Annotated[
        str | None, typer.Option(metavar="FILE", help="Count its rules and fills. Its files are not read.")
    ] = None,
    localities: o.Localities = None,
    store: o.StoreOption = None,
    details: o.Details = False,
    as_json: o.Json = False,
) -> None:
    """Say what the store holds, and what a year still lacks."""
    from capcurve.report import terminal
    from capcurve.report.holdings import holdings

    found = capcurve.status(
        year or year_option, scenario=scenario, localities=localities, store=o.store_of(context, store)
    )

    def render() -> str:
        lacking = [
            f"{name}, {', '.join(rows['subject'])}: {missing}. {remedy}"
            for (name, missing, remedy), rows in found.lacking.groupby(["table_name", "missing", "remedy"], sort=False)
        ]
        optional = [f"{x.table_name}, {x.subject}: {x.missing}. {x.remedy}" for x in found.doing_without.itertuples()]
        stale = found.sets[found.sets["stale"].astype(bool)]
        sets = found.sets.drop(columns="stale_cause").assign(stale=found.sets["stale"].map({True: "stale", False: ""}))
        official = sorted(sets.loc[sets["role"] == "official", "capability_year"])
        answer = [
            f"{found.year} {'cannot be run on what is held' if lacking else 'lacks nothing that it needs'}."
            * bool(found.year),
            f"The store ({found.kind or 'empty'}) has official curves for {listed(official) or 'no year'}.",
            f"Stale: {counted(len(stale), 'set')}." * bool(len(stale)),
        ]
        return sections(
            paragraph(" ".join(filter(None, answer))),
            bullets("Damaged, and left out below. Run `capcurve repair`.", found.damaged),
            caveats(lacking, details, f"{found.year} still lacks"),
            caveats(optional, details, f"{found.year} can run without these, which are missing"),
            caveats(
                [f"{s.set_id} ({s.capability_year}): {s.stale_cause}" for s in stale.itertuples()], details, "Stale"
            ),
            terminal.frame(sets, count=False) if len(sets) else "",
            terminal.frame(found.studies, count=False) if len(found.studies) else "",
            holdings(found.held, details),
            f"Store: {short_path(found.store)}",
        )

    emit(context, found, render)


def verify(
    context: typer.Context,
    year_or_id: Annotated[str | None, typer.Argument(help="The set to recompute. Default: all.")] = None,
    store: o.StoreOption = None,
    details: o.Details = False,
    as_json: o.Json = False,
) -> None:
    """Check that files and sets are intact, and whether this version reproduces each set."""
    found = capcurve.verify(year_or_id, store=o.store_of(context, store))
    rows = [
        (each.set_id, each.version, *("yes" if x else "no" for x in (each.intact, each.reproduced)))
        for each in found.sets
    ]
    others = [f"Set {s.set_id}: {text}." for s in found.sets if s.version != found.version for text in s.differences]
    verdict = "Nothing is damaged" if others else "Everything agrees"
    verdict = f"Found {counted(len(found.problems), 'problem')}" if found.problems else verdict
    parts = [
        f"{verdict}, in {counted(found.files_checked, 'file')} and {counted(len(rows), 'set')}.",
        caveats(found.problems, details, "Problems"),
        table(["Set", "Made by", "Intact", f"Reproduced by {found.version}"], rows) if rows else "",
        caveats(others, details, "This version computes these otherwise. The stored figures stand."),
    ]
    emit(context, found, lambda: sections(*parts))
    if found.problems:
        raise typer.Exit(capcurve.ValidationFailed.exit_status)
