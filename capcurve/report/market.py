"""The rules, the backtest, levelized costs and the spot auction, for the terminal."""

from __future__ import annotations

from collections.abc import Sequence

import pandas as pd

from capcurve.model.finance import Levelized
from capcurve.report.text import bullets, dollars, sections, table


def rules(year: str, listed: pd.DataFrame, to_supply: pd.DataFrame) -> str:
    sources = {source: number for number, source in enumerate(listed["source"].unique(), 1)}
    rows = [(r.key, r.value.strip('"'), r.unit, r.status, f"[{sources[r.source]}]") for r in listed.itertuples()]
    required, optional = to_supply[to_supply["required"]], to_supply[~to_supply["required"]]
    return sections(
        f"Rules for {year}",
        table(["Key", "Value", "Unit", "Status", "Source"], rows),
        bullets("Sources", (f"[{number}] {source}" for source, number in sources.items())),
        bullets(
            "You must supply, in a scenario", (f"{r.key} ({r.unit}): {r.description}" for r in required.itertuples())
        ),
        bullets(
            "Until you supply these, they are listed substitutions",
            (f"{', '.join(group['key'])}: {reason}" for reason, group in optional.groupby("without_it", sort=False)),
        ),
    )


def backtest(rows: pd.DataFrame) -> str:
    def money(value: float, form: str = ".2f") -> str:
        return "-" if pd.isna(value) else format(value, form)

    body = [
        (
            *(r.posting, r.place, r.season, r.price.replace("_", " ")),
            *(money(r.posted), money(r.computed, ".3f"), money(r.difference, "+.3f")),
            r.outcome.replace("_", " "),
        )
        for r in rows[rows["outcome"] != "lacks_inputs"].itertuples()
    ]
    count = rows["outcome"].value_counts().get
    return sections(
        table(["Posting", "Place", "Season", "Price, $/kW-month", "Posted", "Computed", "Difference", "Outcome"], body),
        f"{count('match', 0)} match within 1.5 cents and {count('differs', 0)} differ. Not counted: "
        f"{count('derived_input', 0)} that rest on a derived input, and {count('lacks_inputs', 0)} that lack inputs.\n"
        "The matches take the summer share, ratings and zero crossings from the rules, where they are assumed.\n"
        "--json has every price, and says which input is derived or lacking.",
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
        f"WACC {first.wacc:.2%}; after tax {first.after_tax_wacc:.2%}",
        table(["Amortization, years", "Gross CONE, $/kW-year", "Against the first"], rows),
    )


def spot(curves: str, total_cost_usd: float, localities: pd.DataFrame) -> str:
    def row(label: str, column: str, form: str) -> list[str]:
        return [label, *(dollars(value) if form == "$" else format(value + 0.0, form) for value in localities[column])]

    changed = "before_cost_usd" in localities
    rows = [
        row("Price, $/kW-month", "price_usd_per_kw_month", ".2f"),
        *([row("  before the change", "before_price_usd_per_kw_month", ".2f")] if changed else []),
        ["Set by the curve of", *localities["set_by"]],
        row("Requirement, MW", "requirement_ucap_mw", ",.1f"),
        row("Cleared, MW (with inner localities)", "cleared_ucap_mw", ",.1f"),
        row("Unsold, MW", "unsold_ucap_mw", ",.1f"),
        row("Cost (without inner localities)", "cost_usd", "$"),
        *([row("  before the change", "before_cost_usd", "$")] if changed else []),
        row("Price change for 100 MW more, at the margin", "slope_usd_per_kw_month_per_100_mw", ".3f"),
    ]
    before = f", from {dollars(localities['before_cost_usd'].sum())}" if changed else ""
    return sections(
        f"Spot auction. Curves: {curves}",
        table(["In UCAP", *localities["locality"]], rows),
        f"Cost for the month: {dollars(total_cost_usd)}{before}",
    )


def difference(
    a: str,
    b: str,
    prices: pd.DataFrame,
    figures: pd.DataFrame,
    rules: pd.DataFrame,
    inputs: pd.DataFrame,
    substitutions: pd.DataFrame,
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
        (name, key, f"{old:.4f}", f"{new:.4f}") for name, key, old, new in figures.itertuples(index=False) if old != new
    ]

    def files(label: str, names: pd.Series) -> list[str]:
        return (
            [f"{label} ({len(names)}): {', '.join(names[:4])}{', …' if len(names) > 4 else ''}"] if len(names) else []
        )

    in_a, in_b = inputs["a"].notna(), inputs["b"].notna()
    listed = [(side, row) for row in substitutions.itertuples() for side in "ab" if pd.notna(getattr(row, side))]
    return sections(
        f"A: {a}\nB: {b}",
        "Reference point, $/kW-month\n"
        + table(["", "", "A", "B", "Change", "Gross CONE", "Net EAS", "WSR", "The rest"], moves),
        table(["", "Figure", "A", "B"], changed) if changed else "",
        table(["Rule", "A", "B"], rules.fillna("-").itertuples(index=False))
        if len(rules)
        else "The rules are the same.",
        bullets(
            "Input files",
            files("With other content", inputs["file"][in_a & in_b])
            + files("Only in A", inputs["file"][~in_b])
            + files("Only in B", inputs["file"][~in_a]),
        ),
        bullets(
            "Substitutions that differ",
            (f"{side.upper()}: {row.subject}: {getattr(row, side)}" for side, row in listed),
        ),
    )
