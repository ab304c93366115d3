"""The `import` command."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated

import typer

import capcurve
from capcurve.cli import options as o
from capcurve.cli.output import emit
from capcurve.report.text import MOST_CAVEATS, caveats, printable, table

if TYPE_CHECKING:
    from capcurve.ingest.imports import Intake


def import_files(
    context: typer.Context,
    kind: Annotated[
        str,
        typer.Argument(
            help="prices, reserves, load, fuel, emissions, icap, events, indices, auction, futures, peaks, "
            "resources, postings, facts or factors."
        ),
    ],
    files: Annotated[list[str], typer.Argument(help="CSV, Excel or Parquet files, or NYISO's own.")],
    stand_in: Annotated[
        str, typer.Option(metavar="WHY", help="Mark the files as stand-ins; sets that use them say so.")
    ] = "",
    confidential: Annotated[bool, typer.Option("--confidential", help="Keep the files out of public copies.")] = False,
    synthetic: Annotated[bool, typer.Option("--synthetic", help="Mark the files as made up.")] = False,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Show how the files are read, and store nothing.")] = False,
    market: Annotated[str | None, o.reading_option("day_ahead or real_time.")] = None,
    zone: Annotated[str | None, o.reading_option("For a file of one zone that does not name it.")] = None,
    product: Annotated[
        str | None, o.reading_option("spin_10, non_sync_10, operating_30 or regulation_capacity.")
    ] = None,
    fuel: Annotated[str | None, o.reading_option("gas or oil.")] = None,
    hub: Annotated[str | None, o.reading_option("Names the file's hub, or picks one of several.")] = None,
    dated_by: o.DatedBy = None,
    covers: o.Covers = None,
    unit: o.Unit = None,
    pollutant: Annotated[str | None, o.reading_option("co2, nox or so2.")] = None,
    series: Annotated[str | None, o.reading_option("Names the file's index, such as GDPDEF.")] = None,
    known_on: Annotated[
        str | None, o.reading_option("The day on which futures, peaks, resources or a deflator were known.")
    ] = None,
    capability_year: Annotated[
        str | None, o.reading_option("The capability year of a posting, facts or factors.", "--year")
    ] = None,
    season: Annotated[str | None, o.reading_option("summer or winter, for a posting that does not say.")] = None,
    new_classes: Annotated[str | None, o.reading_option("Declares resource classes, with commas between.")] = None,
    dataset: o.DatasetOption = None,
    time_zone: o.TimeZone = None,
    date_order: o.DateOrder = None,
    decimal: o.Decimal = None,
    clock_change: o.ClockChange = None,
    drop_filler: o.DropFiller = False,
    sheet: o.Sheet = None,
    labels: o.Labels = None,
    store: o.StoreOption = None,
    details: o.Details = False,
    as_json: o.Json = False,
) -> None:
    """Take in your own tables."""
    # Its warnings follow the answer, so they are not also logged before it.
    progress = logging.getLogger("capcurve.ingest.imports")
    progress.disabled = True
    try:
        intake = capcurve.import_files(
            kind,
            files,
            options=o.read_options(context),
            dry_run=dry_run,
            store=o.store_of(context, store),
            stand_in=stand_in,
            confidential=confidential,
            synthetic=synthetic,
        )
    finally:
        progress.disabled = False
    print_intake(context, intake, intake.notes)


def print_intake(context: typer.Context, intake: Intake, warnings: Sequence[str] = ()) -> None:
    details, dry_run = (bool(context.params.get(name)) for name in ("details", "dry_run"))

    def counted(count: int, thing: str) -> str:
        return f"{count:,} {thing}{'s' * (count != 1)}"

    def text() -> str:
        rows = ", ".join(f"{counted(count, 'row')} of {name}" for name, count in sorted(intake.rows.items()))
        answer = f"{'Read' if dry_run else 'Stored'} {rows or 'no rows'} from {counted(intake.files_read, 'new file')}."
        if dry_run:
            answer = f"{answer.replace(' new ', ' ')} Nothing was stored."
        elif intake.files_already_held:
            answer += f" Already held: {counted(intake.files_already_held, 'file')}."
        accounts = intake.read_as if details or dry_run else intake.read_as[:MOST_CAVEATS]
        if more := len(intake.read_as) - len(accounts):
            accounts = [
                *accounts,
                f"And {more:,} more, which {'--details' if 'details' in context.params else '--json'} lists.",
            ]
        parts = [
            answer,
            caveats(warnings, details, "To check"),
            "\n".join(printable(line) for account in accounts for line in account.split("\n")),
            *(
                table(list(rows), rows.astype("str").fillna("").to_numpy().tolist())
                for rows in intake.first_rows.values()
            ),
        ]
        return "\n\n".join(filter(None, parts))

    emit(context, intake, text)
