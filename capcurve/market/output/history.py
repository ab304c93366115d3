"""The rows of `market_history` as tables for people."""

from __future__ import annotations

from collections.abc import Sequence

import pandas as pd

from capcurve.model.calendar import SEASON_MONTHS
from capcurve.model.places import LOCALITIES
from capcurve.report.text import caveats, paragraph, sections, table
from capcurve.results import Note

Table = tuple[list[str], list[list[str]]]
_PRICES = {
    "NYISO's\nreference\nICAP": "posted_reference_point_icap_usd_per_kw_month",
    "Our\nreference\nICAP": "our_reference_point_icap_usd_per_kw_month",
    "NYISO's\nmaximum\nICAP": "posted_max_price_icap_usd_per_kw_month",
    "UCAP\nper\nICAP": "ucap_per_icap",
    "NYISO's\nreference\nUCAP": "posted_reference_point_ucap_usd_per_kw_month",
    "Our\nreference\nUCAP": "our_reference_point_ucap_usd_per_kw_month",
    "Season's\nspot\nUCAP": "spot_price_ucap_usd_per_kw_month",
    "Of\nmonths": "spot_months",
    "Margin": "margin_over_requirement",
    "Strip\nUCAP": "strip_price_ucap_usd_per_kw_month",
    "Year's\nspot\nUCAP": "year_spot_price_ucap_usd_per_kw_month",
    "May to\nFebruary\nspot": "may_to_february_spot_price_ucap_usd_per_kw_month",
}
_PARTS = {
    f"{owner}\n{label}": f"{prefix}_{name}"
    for label, name in (
        ("gross CONE", "gross_cone_icap_usd_per_kw_year"),
        ("net EAS", "net_eas_icap_usd_per_kw_year"),
        ("net CONE", "annual_reference_value_icap_usd_per_kw_year"),
        ("WSR", "wsr"),
    )
    for owner, prefix in (("NYISO's", "posted"), ("Our", "our"))
}
PRICES_TITLE, PARTS_TITLE = "prices, in $/kW-month", "parts of the curve, in $/kW-year of ICAP"


def _cell(row: pd.Series, column: str) -> str:
    """With a star on what is derived, assumed or partial."""
    if pd.isna(row[column]):
        return ""
    if column in ("spot_months", "margin_over_requirement"):
        return f"{row[column]:.0f}" if column == "spot_months" else f"{row[column]:.1%}"
    starred = {
        "posted_wsr": row["posted_wsr_is_derived"] is True,
        "ucap_per_icap": row["ucap_per_icap_basis"] == "fleet_derate",
        "spot_price_ucap_usd_per_kw_month": pd.notna(row["spot_months"]) and row["spot_months"] < SEASON_MONTHS,
    }
    digits = 2 if "usd" in column else 3 if column.endswith("wsr") else 4
    return f"{row[column]:.{digits}f}" + "*" * bool(starred.get(column))


def _table(rows: pd.DataFrame, keys: dict[str, str], columns: dict[str, str]) -> Table:
    """Without the rows and columns of which nothing is known."""
    shown = {header: name for header, name in columns.items() if rows[name].notna().any()}
    rows = rows[rows[list(shown.values())].notna().any(axis="columns")]
    lines = [[*row[list(keys.values())], *(_cell(row, name) for name in shown.values())] for _, row in rows.iterrows()]
    return [*keys, *shown], lines


def prices(rows: pd.DataFrame) -> Table:
    """A mean over both seasons stands once, in summer's row."""
    of_year = rows.filter(regex="^(year|may_to_february)_spot")
    rows = rows.assign(**of_year.where(rows["season"] == "summer"))
    return _table(rows, {"Year": "capability_year", "Season": "season"}, _PRICES)


def parts(rows: pd.DataFrame) -> Table:
    return _table(rows.drop_duplicates("capability_year"), {"Year": "capability_year"}, _PARTS)


def overview(rows: pd.DataFrame) -> Table:
    """NYISO's summer reference points, with a column for each locality."""
    wide = rows[rows["season"] == "summer"].pivot(
        index="capability_year", columns="locality", values="posted_reference_point_icap_usd_per_kw_month"
    )
    wide = wide[list(by_locality(rows))].dropna(how="all").map(lambda usd: "" if pd.isna(usd) else f"{usd:.2f}")
    return ["Year", *wide], wide.reset_index().to_numpy().tolist()


def by_locality(rows: pd.DataFrame) -> dict[str, pd.DataFrame]:
    return {name: own for name in LOCALITIES if len(own := rows[rows["locality"] == name])}


def legend(rows: pd.DataFrame) -> list[str]:
    """How to read the tables: only what applies to these rows."""
    imported = ", ".join(rows.loc[rows["posted_status"] == "imported", "capability_year"].unique())
    lines = {
        "A blank is unknown. Reference points in UCAP are worked out: the ICAP price, divided by UCAP per ICAP.": True,
        "NYISO's figures are reported at second hand"
        + (f", but for those imported for {imported}." if imported else "."): True,
        "A year's spot price, or that of May to February, is one mean over both seasons, shown in summer's row.": True,
        "* A season's spot price: the mean of fewer than six months.": (rows["spot_months"] < SEASON_MONTHS).any(),
        "* UCAP per ICAP: one less the fleet's derate, which is assumed to be the rule before May 2024.": (
            rows["ucap_per_icap_basis"] == "fleet_derate"
        ).any(),
        "* WSR: solved from NYISO's prices, and not itself posted.": rows["posted_wsr_is_derived"].eq(True).any(),
    }
    return [line for line, applies in lines.items() if applies]


def opening(rows: pd.DataFrame) -> str:
    """One locality's summer reference point, first and last, and how the latest of ours compares."""
    summer = rows[rows["season"] == "summer"].set_index("capability_year")
    posted, ours = (summer[f"{who}_reference_point_icap_usd_per_kw_month"].dropna() for who in ("posted", "our"))
    sentences = []
    if len(posted):
        was = f", from ${posted.iloc[0]:.2f} in {posted.index[0]}" if len(posted) > 1 else ""
        sentences.append(
            f"NYISO's summer reference point is ${posted.iloc[-1]:.2f} per kW-month of ICAP in {posted.index[-1]}{was}."
        )
    if len(ours):
        year, basis = ours.index[-1], summer["basis"][ours.index[-1]]
        beside = f", against NYISO's ${posted[year]:.2f}" if year in posted and basis != "synthetic" else ""
        sentences.append(f"Ours for {year} is ${ours.iloc[-1]:.2f} ({basis}){beside}.")
    return " ".join(sentences)


def _side_by_side(rows: pd.DataFrame) -> Table:
    """Each locality's reference point, spot price and margin."""
    shown = {
        "reference": "posted_reference_point_icap_usd_per_kw_month",
        "spot": "spot_price_ucap_usd_per_kw_month",
        "margin": "margin_over_requirement",
    }
    places, lines = by_locality(rows), []
    for key, season in rows.groupby(["capability_year", "season"]):
        own = season.set_index("locality").reindex(list(places))
        if any(cells := [_cell(row, column) for _, row in own.iterrows() for column in shown.values()]):
            lines.append([*key, *cells])
    return ["Year", "Season", *(f"{name}\n{label}" for name in places for label in shown)], lines


def text(rows: pd.DataFrame, warnings: Sequence[Note], details: bool = False) -> str:
    places = by_locality(rows)
    tables = [
        f"{name}: {title}\n{table(*found)}"
        for name, own in places.items()
        for title, found in ((PRICES_TITLE, prices(own)), (PARTS_TITLE, parts(own)))
        if found[1]
    ]
    lines = legend(rows)
    if len(places) > 1 and not details:
        lines = [line for line in lines if "UCAP" not in line and not line.startswith(("A year's", "* WSR"))]
        title = "NYISO's reference points in ICAP and mean spot prices in UCAP, in $/kW-month. --details has more."
        tables = [f"{title}\n{table(*_side_by_side(rows))}"]
    hints = {
        "No curves of our own are held: `capcurve update YEAR` computes them.": rows["set_id"].notna(),
        "No auctions are held but the package's: `capcurve backfill --dataset auctions` adds them.": rows[
            "spot_status"
        ].isin(["imported", "imported and reported"]),
    }
    lines += (hint for hint, held in hints.items() if not held.any())
    lead = "\n".join(paragraph(f"{name}: {opening(own)}") for name, own in places.items() if opening(own))
    return sections(
        lead,
        *tables,
        "\n".join(map(paragraph, lines)),
        caveats([each.detail for each in warnings], details, "Warnings"),
    )
