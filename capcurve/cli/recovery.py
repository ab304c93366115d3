"""Commands that take back an import or a set, and that mend a store."""

from __future__ import annotations

from typing import Annotated

import typer

import capcurve
from capcurve.cli import options as o
from capcurve.cli.output import emit
from capcurve.report.text import bullets, caveats, counted, paragraph, sections, table


def undo(
    context: typer.Context,
    file_or_id: Annotated[str, typer.Argument(help="The file's path or name, or its source_id in table source_files.")],
    store: o.StoreOption = None,
    as_json: o.Json = False,
) -> None:
    """Take back an import: the tables become what they would be without the file."""
    done = capcurve.undo(file_or_id, store=o.store_of(context, store))
    rows = [
        (name, f"{done.rows_removed.get(name, 0):,}", f"{done.rows_restored.get(name, 0):,}")
        for name in done.rows_removed | done.rows_restored
    ]
    used = f"Sets that used it: {', '.join(done.sets_affected)}. They stay; `capcurve status` says which are stale."
    parts = [
        paragraph(f"Undid {done.file_name} ({done.source_id}). The store keeps the file."),
        table(["Table", "Rows removed", "Rows from other files again"], rows) if rows else "No row came from it.",
        paragraph(used) if done.sets_affected else "",
    ]
    emit(context, done, lambda: sections(*parts))


def withdraw(
    context: typer.Context,
    year_or_id: Annotated[str, typer.Argument(help="A set's id, or a year for its official set.")],
    why: Annotated[str, typer.Option(metavar="TEXT", help="The reason, which the set then shows.")],
    store: o.StoreOption = None,
    as_json: o.Json = False,
) -> None:
    """Take a set out of effect. It stays readable by its id."""
    from capcurve.store.opening import open_store
    from capcurve.store.staleness import causes

    found = capcurve.withdraw(year_or_id, why=why, store=o.store_of(context, store))
    year, opened = found.parameters.capability_year, open_store(found.store)
    official = opened.catalog.official_id(year)
    stale = [each for each in opened.catalog.sets if any(cause.subject == year for cause in causes(opened, each))]
    lines = [
        found.notices[0].detail,
        f"The official {year} set is {official}." if official else f"{year} has no official set.",
        *([f"Stale, since {year} is not what they were computed on: {', '.join(stale)}."] if stale else []),
    ]
    data = {"set_id": found.parameters.id, "capability_year": year, "role": found.role, "why": why.strip()}
    emit(
        context, data | {"official_set_id": official, "stale_set_ids": stale}, lambda: "\n".join(map(paragraph, lines))
    )


def repair(
    context: typer.Context, store: o.StoreOption = None, details: o.Details = False, as_json: o.Json = False
) -> None:
    """Rebuild damaged or missing tables, reports, the DuckDB file and the record. Nothing is deleted."""
    done = capcurve.repair(store=o.store_of(context, store))
    answer = f"Repaired {counted(len(done.repaired), 'file')}." * bool(done.repaired)
    answer += f" {counted(len(done.problems), 'problem')} could not be mended." * bool(done.problems)
    parts = [
        answer.strip() or "Nothing is damaged.",
        bullets("Still damaged", done.problems),
        caveats(done.notes, details, "Notes"),
        caveats(done.repaired, details, "Repaired"),
    ]
    emit(context, done, lambda: sections(*parts))
    if done.problems:
        raise typer.Exit(capcurve.ValidationFailed.exit_status)
