"""Commands that prepare a real run."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated

import typer

import capcurve
from capcurve.cli import options as o
from capcurve.cli.output import emit
from capcurve.report import text

if TYPE_CHECKING:
    from capcurve.api.doctor import Diagnosis
    from capcurve.api.init import Started


def init(
    context: typer.Context,
    year: o.Year,
    folder: Annotated[
        str | None, typer.Argument(help="Default: one named for the year, like 2027-28.", show_default=False)
    ] = None,
    localities: o.Localities = None,
    store: o.StoreOption = None,
    as_json: o.Json = False,
) -> None:
    """Write a scenario with a year's decisions, and templates for what cannot be pulled."""
    started = capcurve.init(year, folder, localities=localities, store=o.store_of(context, store))
    emit(context, started, lambda: _next_steps(started))


def _next_steps(started: Started) -> str:
    path = f'"{started.scenario}"' if " " in str(started.scenario) else started.scenario
    edit = f"Set {', '.join(started.required)} in it, and read the rest" if started.required else "Read it"
    return text.sections(
        text.paragraph(
            f"Wrote {started.scenario}, and the templates {', '.join(each.name for each in started.templates)}."
        ),
        f"{edit}. Then run:\n"
        + "\n".join(f"  capcurve {step} {started.capability_year} --scenario {path}" for step in ("doctor", "update")),
    )


def doctor(
    context: typer.Context,
    year: Annotated[
        str | None, typer.Argument(help="A capability year. Default: the coming one.", show_default=False)
    ] = None,
    scenario: o.ScenarioOption = None,
    store: o.StoreOption = None,
    details: o.Details = False,
    as_json: o.Json = False,
) -> None:
    """Try each source, the store, Prefect, the proxy and certificates, and say what to mend."""
    found = capcurve.doctor(year, scenario=scenario, store=o.store_of(context, store))
    emit(context, found, lambda: _report(found, details))
    if not found.ok:
        # The user's own settings come first, since a source may fail because of them.
        raise typer.Exit(min(check.exit_status for check in found.checks if check.status == "failed"))


def _report(found: Diagnosis, details: bool) -> str:
    """Every failure is part of the answer. With `details`, it has all that a bug report needs."""
    summary = [
        f"{word}: {', '.join(dict.fromkeys(names))}."
        for status, word in (("failed", "Failed"), ("warning", "Needs a look"), ("skipped", "Not tried"))
        if (names := [check.name for check in found.checks if check.status == status])
    ]

    def said(*statuses: str) -> list[str]:
        """Checks that came to the same share a line."""
        names: dict[str, list[str]] = {}
        for check in (check for check in found.checks if check.status in statuses):
            names.setdefault(" ".join(check.detail.split()), []).append(check.name)
        return [f"{', '.join(own)}: {detail}" for detail, own in names.items()]

    versions = ", ".join(f"{name} {number}" for name, number in found.versions.items())
    return text.sections(
        text.paragraph(" ".join(summary) or "All works."),
        text.bullets("To mend", said("failed")),
        text.caveats(said("warning", "skipped"), details, "To look at"),
        text.sections(text.bullets("Working", said("ok")), text.paragraph(versions))
        if details
        else "--details lists every check and version, for a bug report.",
    )
