"""The monthly brief, for the terminal, for Prefect and for a chat."""

from __future__ import annotations

from dataclasses import dataclass

import pandas as pd

from capcurve.market.supply import month_name
from capcurve.model.places import LOCALITIES
from capcurve.report import markdown as marked
from capcurve.report.text import bullets, paragraph, sections, table

_PRICES = {
    "price": "Spot, $/kW-month of UCAP",
    "last_month": "  last month",
    "last_year": "  a year ago",
    "monthly": "  its monthly auction",
    "strip": "  its strip auction",
    "expected": "  we expected",
    "next_monthly": "Next month, in the monthly auction",
}
_MW = {
    "cleared_ucap_mw": ("Cleared, MW", ",.0f"),
    "cleared_change_mw": ("  change in supply", "+,.0f"),
    "requirement_change_mw": ("  change in the requirement", "+,.0f"),
}
_CAUSES = {"net_eas": "net EAS", "gross_cone": "gross CONE", "wsr": "the WSR", "rest": "the rules"}


@dataclass(frozen=True, repr=False)
class Brief:
    """`auction` and `curves` have a row for each locality. `curves` compares the last two previews of `curves_year`."""

    month: str
    auction: pd.DataFrame
    curves_year: str
    curves: pd.DataFrame
    needs_a_person: list[str]
    notes: list[str]

    def __repr__(self) -> str:
        return text(self)


def headline(brief: Brief) -> str:
    rows, name = brief.auction.set_index("locality"), month_name(brief.month)
    prices, moves = (
        rows["price_usd_per_kw_month"].dropna(),
        rows["price_usd_per_kw_month"] - rows["last_month_usd_per_kw_month"],
    )
    if prices.empty:
        return f"The spot auction of {name} is not held."
    lead = f"{name} cleared at {', '.join(f'{usd:.2f} in {place}' for place, usd in prices.items())}."
    if moves.abs().max() >= 0.005:
        place = moves.abs().idxmax()
        lead += f" {place} moved most: {'up' if moves[place] > 0 else 'down'} {abs(moves[place]):.2f} on the month."
    return lead


def _rows(brief: Brief) -> list[list[str]]:
    """Those of which anything is known."""
    lines = [(label, brief.auction[f"{name}_usd_per_kw_month"], ".2f") for name, label in _PRICES.items()]
    lines += [(label, brief.auction[name], form) for name, (label, form) in _MW.items()]
    if len(brief.curves):
        curves = brief.curves.set_index("locality").reindex(LOCALITIES)
        label = f"Summer reference point of {brief.curves_year}, in ICAP"
        lines.append((label, curves["reference_point_usd_per_kw_month"], ".2f"))
        if "since" in curves:
            lines.append(
                (
                    f"  change since {curves['since'].dropna().iloc[0]}",
                    curves[list(_CAUSES)].sum(axis="columns", min_count=1),
                    "+.2f",
                )
            )
            lines += [
                (f"    from {words}", curves[c], "+.2f")
                for c, words in _CAUSES.items()
                if curves[c].abs().max() >= 0.005
            ]
    known = [(label, values, form) for label, values, form in lines if values.notna().any()]
    return [
        [label, *("" if pd.isna(value) else format(value, form) for value in values)] for label, values, form in known
    ]


def _remarks(brief: Brief) -> list[str]:
    if len(brief.curves):
        return [f"The curves are those of the preview as of {brief.curves['as_of'].iloc[0]}.", *brief.notes]
    return [
        f"No preview of {brief.curves_year} is held. It needs the window's prices and load, from `capcurve backfill`.",
        *brief.notes,
    ]


def text(brief: Brief) -> str:
    return sections(
        paragraph(headline(brief)),
        table(["", *LOCALITIES], _rows(brief)) if _rows(brief) else "",
        paragraph(" ".join(_remarks(brief))),
        bullets("Needs a person", brief.needs_a_person) or "Nothing needs a person.",
    )


def markdown(brief: Brief) -> str:
    needs = marked.table(["Needs a person"], [[each] for each in brief.needs_a_person or ["Nothing."]])
    return sections(
        f"# {headline(brief)}", marked.table(["", *LOCALITIES], _rows(brief)), " ".join(_remarks(brief)), needs
    )


def chat_lines(brief: Brief) -> str:
    """A chat keeps no columns, so each figure has its locality's name."""
    rows = [
        f"{label.strip()}: {', '.join(f'{name} {cell}' for name, cell in zip(LOCALITIES, cells, strict=True) if cell)}"
        for label, *cells in _rows(brief)
    ]
    return "\n".join([*rows, *_remarks(brief), *(f"Needs a person: {each}" for each in brief.needs_a_person)])
