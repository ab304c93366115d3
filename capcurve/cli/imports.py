"""The `import` command."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated

import typer

import capcurve
from capcurve.cli import options as o
from capcurve.cli.output import emit
from capcurve.report.text import printable, table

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
    capability_year: Annotated[str | None, o.reading_option("The capability year of a posting.", "--year")] = None,
    dataset: o.DatasetOption = None,
    time_zone: o.TimeZone = None,
    date_order: o.DateOrder = None,
    decimal: o.Decimal = None,
    clock_change: o.ClockChange = None,
    drop_filler: o.DropFiller = False,
    sheet: o.Sheet = None,
    labels: o.Labels = None,
    store: o.StoreOption = None,
    as_json: o.Json = False,
) -> None:
    """Take in your own tables."""
    intake = capcurve.import_files(
        kind,
        files,
        options=o.read_options(context),
        stand_in=stand_in,
        confidential=confidential,
        synthetic=synthetic,
        dry_run=dry_run,
        store=o.store_of(context, store),
    )
    print_intake(context, intake)


def print_intake(context: typer.Context, intake: Intake) -> None:
    def text() -> str:
        held = (
            "Nothing was stored." if context.params.get("dry_run") else f"Already held: {intake.files_already_held:,}."
        )
        counts = [(name, f"{count:,}") for name, count in sorted(intake.rows.items())]
        parts = [
            "\n".join(printable(line) for account in intake.read_as for line in account.split("\n")),
            *(
                table(list(rows), rows.astype("str").fillna("").to_numpy().tolist())
                for rows in intake.first_rows.values()
            ),
            f"Files read: {intake.files_read:,}. {held}",
            table(["Table", "Rows read"], counts) if counts else "",
        ]
        return "\n\n".join(filter(None, parts))

    emit(context, intake, text)
