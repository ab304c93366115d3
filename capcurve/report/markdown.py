"""Markdown: Prefect's artifacts and the data dictionary."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence

from capcurve.errors import Finding
from capcurve.report.forecast import figure_tables
from capcurve.report.reconciliation import posting_rows
from capcurve.report.terminal import BASIS_MEANS, cautions, parameter_rows
from capcurve.results import Forecast, ParameterSet


def _escaped(text: object) -> str:
    """Users' text stays text."""
    return re.sub(r"([\\|<>\[\]*])", r"\\\1", " ".join(str(text).split()))


def table(headers: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [headers, ["---"] * len(headers), *rows]
    return "\n".join(f"| {' | '.join(map(_escaped, line))} |" for line in lines)


def parameter_set(parameters: ParameterSet) -> str:
    posted = posting_rows(parameters, parameters.postings)
    return "\n\n".join(
        [
            f"# ICAP demand curves for {parameters.capability_year}",
            f"Set {parameters.id}. Basis: {parameters.basis} ({BASIS_MEANS[parameters.basis]}).",
            table(["Per kW of ICAP", *parameters.localities], parameter_rows(parameters)),
            *map(_escaped, cautions(parameters.localities)),
            *([table(["NYISO posted", *parameters.localities], posted)] if posted else []),
            *(
                f"- {_escaped(each)}"
                for each in (*(warning.detail for warning in parameters.warnings), *parameters.substitutions)
            ),
        ]
    )


def forecast(found: Forecast) -> str:
    tables = [f"## {title}\n\n{table(*content)}" for title, content in figure_tables(found).items()]
    heading = f"Study {found.id}. Basis: {found.basis} ({BASIS_MEANS[found.basis]})."
    return "\n\n".join([f"# {found.title}", heading, *tables])


def validation(findings: Sequence[Finding]) -> str:
    failed = [
        (f.severity, f.table_name, f.subject, f.check_name, f.detail, f.remedy) for f in findings if not f.success
    ]
    summary = f"{len(findings) - len(failed)} of {len(findings)} expectations held."
    return (
        f"{summary}\n\n{table(['Severity', 'Table', 'Subject', 'Expected', 'Found', 'Remedy'], failed)}"
        if failed
        else summary
    )


def intake(rows: Mapping[str, int], notes: Sequence[str]) -> str:
    counts = table(["Table", "Rows read"], sorted(rows.items())) if rows else "Nothing new was found."
    return "\n\n".join([counts, *(f"- {_escaped(note)}" for note in notes[:100])])
