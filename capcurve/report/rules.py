"""The rules, the backtest and levelized costs, for the terminal."""

from __future__ import annotations

from collections.abc import Sequence

import pandas as pd

from capcurve.model.finance import Levelized
from capcurve.report.text import bullets, caveats, counted, listed, paragraph, sections, table


def rules(year: str, in_force: pd.DataFrame, to_supply: pd.DataFrame, details: bool = True) -> str:
    sources = {source: number for number, source in enumerate(in_force["source"].unique(), 1)}
    rows = [
        (r.key, r.value.strip('"'), r.unit, r.status + f" [{sources[r.source]}]" * details)
        for r in in_force.itertuples()
    ]
    required, optional = to_supply[to_supply["required"]], to_supply[~to_supply["required"]]
    counts = listed([f"{count} {status}" for status, count in in_force["status"].value_counts().items()])
    verdict = f"needs {counted(len(required), 'value')} from you" if len(required) else "needs no value from you"
    reasons = optional.groupby("without_it", sort=False)
    return sections(
        paragraph(f"{year} {verdict}. It has {len(rows)} rules: {counts}."),
        bullets(
            "You must supply, in a scenario", (f"{r.key} ({r.unit}): {r.description}" for r in required.itertuples())
        ),
        caveats(
            [f"{', '.join(group['key'])}: {reason}" for reason, group in reasons],
            details,
            "Until you supply these, they are listed substitutions",
        ),
        table(["Key", "Value", "Unit", "Status"], rows),
        bullets("Sources", (f"[{number}] {source}" for source, number in sources.items()))
        if details
        else "--details gives each rule's source.",
    )


def backtest(rows: pd.DataFrame, details: bool) -> str:
    """The prices that differ and the last auction's, or with `details` all that were computed."""
    is_shown = details | (rows["outcome"] == "differs") | (rows["posting"] == rows["posting"].iloc[-1])

    def money(value: float, form: str = ".2f") -> str:
        return "-" if pd.isna(value) else format(value, form)

    body = [
        (
            *(r.posting, r.place, r.season, r.price.replace("_", " ")),
            *(money(r.posted), money(r.computed, ".3f"), money(r.difference, "+.3f")),
            r.outcome.replace("_", " "),
        )
        for r in rows[is_shown & (rows["outcome"] != "lacks_inputs")].itertuples()
    ]
    count = rows["outcome"].value_counts().get
    lead = (
        f"{count('match', 0)} of NYISO's prices are matched within 1.5 cents, and {count('differs', 0)} differ. Not "
        f"counted: {count('derived_input', 0)} that rest on a derived input, and {count('lacks_inputs', 0)} that "
        "lack inputs."
    )
    headers = ["Posting", "Place", "Season", "Price, $/kW-month", "Posted", "Computed", "Difference", "Outcome"]
    return sections(
        paragraph(lead),
        table(headers, body) if body else "",
        "The matches take the summer share, ratings and zero crossings from the rules, where they are assumed.\n"
        "--details lists each price that was computed, and --json says which input is derived or lacking.",
    )


def levelized(results: Sequence[Levelized]) -> str:
    first = results[0]
    rows = [
        (
            r.amortization_years,
            f"{r.gross_cone_usd_per_kw_year:.2f}",
            f"{r.gross_cone_usd_per_kw_year / first.gross_cone_usd_per_kw_year - 1:+.1%}",
        )
        for r in results
    ]
    return sections(
        paragraph(
            f"Gross CONE is ${first.gross_cone_usd_per_kw_year:.2f} per kW-year over {first.amortization_years} years, "
            f"at a WACC of {first.wacc:.2%} ({first.after_tax_wacc:.2%} after tax)."
        ),
        table(["Amortization, years", "Gross CONE, $/kW-year", "Against the first"], rows) if rows[1:] else "",
    )
