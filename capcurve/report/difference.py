"""What changed between two sets, for the terminal."""

from __future__ import annotations

from collections.abc import Sequence

import pandas as pd

from capcurve.report.summary import CAUSE_WORDS, main_cause
from capcurve.report.text import bullets, caveats, counted, listed, paragraph, sections, table

_MOST_RULES = 5
_FIGURES = {
    "gross_cone_usd_per_kw_year": "Gross CONE, $/kW-year",
    "net_eas_usd_per_kw_year": "Net EAS, $/kW-year",
    "wsr": "Winter-to-summer ratio",
    "level_of_excess": "Level of excess",
}


def difference(
    a: str,
    b: str,
    prices: pd.DataFrame,
    figures: pd.DataFrame,
    rules: pd.DataFrame,
    inputs: pd.DataFrame,
    substitutions: pd.DataFrame,
    notes: Sequence[str],
    details: bool,
) -> str:
    moves = [
        (
            name,
            season,
            f"{old:.2f}",
            f"{new:.2f}",
            *("-" if pd.isna(part) else f"{round(part, 2) + 0.0:+.2f}" for part in parts),
        )
        for name, season, old, new, *parts in prices.itertuples(index=False)
    ]
    changed = [
        (name, _FIGURES[key], *("-" if pd.isna(x) else f"{x:.4f}" for x in (old, new)))
        for name, key, old, new in figures.itertuples(index=False)
        if f"{old:.4f}" != f"{new:.4f}"
    ]

    def files(label: str, names: pd.Series) -> list[str]:
        return (
            [f"{label} ({len(names)}): {', '.join(names[:4])}{', …' if len(names) > 4 else ''}"] if len(names) else []
        )

    in_a, in_b = inputs["a"].notna(), inputs["b"].notna()
    substituted = [
        f"{side.upper()}: {row['subject']}: {row[side]}"
        for row in substitutions.to_dict("records")
        for side in "ab"
        if pd.notna(row[side])
    ]
    counts = [
        counted(len(rows), noun)
        for noun, rows in (("rule", rules), ("input file", inputs), ("substitution", substitutions))
        if len(rows)
    ]
    answer = [
        "\n".join(map(paragraph, [_answer(prices, b), f"A: {a}", f"B: {b}"])),
        "Reference point, $/kW-month\n"
        + table(
            ["", "", "A", "B", "Change", "Gross CONE", "Net EAS", "WSR", "The rest", "of which\nthe collar"], moves
        ),
        table(["", "Figure", "A", "B"], changed) if changed else "",
        table(["Rule", "A", "B"], rules.fillna("-").itertuples(index=False))
        if len(rules) and (details or len(rules) <= _MOST_RULES)
        else "",
        caveats(notes, details, "Notes"),
    ]
    if not details:
        return sections(*answer, f"They differ in {listed(counts)}, which --details lists." if counts else "")
    return sections(
        *answer,
        bullets(
            "Input files",
            files("With other content", inputs["file"][in_a & in_b])
            + files("Only in A", inputs["file"][~in_b])
            + files("Only in B", inputs["file"][~in_a]),
        ),
        bullets("Substitutions that differ", substituted),
    )


def _answer(prices: pd.DataFrame, b: str) -> str:
    """Of summer, unless only winter differs."""
    moved = prices[prices["change"].astype(float).round(2) != 0]
    if moved.empty:
        return "The reference points are the same." if len(prices) else "They have no reference point in common."
    season, clauses = "summer" if "summer" in set(moved["season"]) else "winter", []
    for row in moved[moved["season"] == season].to_dict("records"):
        parts, change = {cause: row[cause] for cause in CAUSE_WORDS}, row["change"]
        # Where a part is not known, it is in the rest.
        cause = main_cause(parts, change) if all(map(pd.notna, parts.values())) else ""
        clauses.append(f"${abs(change):.2f} {'higher' if change > 0 else 'lower'} in {row['locality']}{cause}")
    return f"In {season}, the reference point of B ({b.partition(' (')[0]}) is {listed(clauses)}."
