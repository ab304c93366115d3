"""The result of `spot`, and its tables of text for the terminal and the page."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from html import escape

import pandas as pd

from capcurve.model.calendar import SEASON_MONTHS
from capcurve.model.places import LOCALITIES
from capcurve.report.text import bullets, caveats, millions, paragraph, sections, table
from capcurve.results import Note

PRICE = "price_usd_per_kw_month"
Table = tuple[list[str], list[list[str]]]
# Substitutions that can move a price by more than a few per cent. They are said before the others.
_LARGE = ("stand_in_file", "estimated_factor", "other_years_supply", "curve_stands_in", "wsr_stands_in")


@dataclass(frozen=True, repr=False)
class SpotResult:
    """In UCAP. docs/spot.md describes the columns.

    `localities`, `offers` and `changes` are for a month of each season and year. With a change in supply, `localities`
    also has the price and cost before it. `year` is empty unless both seasons were cleared. `auctions` are NYISO's own.
    """

    curves: str
    total_cost_usd: float
    localities: pd.DataFrame
    offers: pd.DataFrame
    months: int
    supply: str
    changes: pd.DataFrame
    year: pd.DataFrame
    auctions: pd.DataFrame
    plant: pd.DataFrame
    plant_past: pd.DataFrame
    # What the prices are conditional on. Empty for seasons that have cleared.
    condition: str
    assumptions: dict[str, str]
    # Whether an estimated accreditation factor took the place of a posted one.
    rests_on_estimate: bool
    substitutions: list[Note] = field(default_factory=list)
    warnings: list[Note] = field(default_factory=list)

    def __repr__(self) -> str:
        years = self.localities["capability_year"]
        first = self.localities[years == years.iloc[0]].groupby("locality", sort=False)[PRICE]
        prices = ", ".join(f"{name} {' and '.join(map('{:.2f}'.format, own))}" for name, own in first)
        later = f", and on to {years.iloc[-1]}" if years.nunique() > 1 else ""
        notes = f"{len(self.substitutions)} substitutions, {len(self.warnings)} warnings"
        cautions = "".join(f". {each.detail}" for each in self.warnings if each.code == "caution")
        return f"<SpotResult {years.iloc[0]}: {prices} $/kW-month of UCAP{later}; {notes}{cautions}>"

    def __str__(self) -> str:
        return text(self, details=False)

    def _repr_html_(self) -> str:
        return f"<pre>{escape(str(self))}</pre>"


def text(result: SpotResult, details: bool) -> str:
    is_range = result.localities["capability_year"].nunique() > 1
    tables = [project_table(result)] if len(result.plant) else []
    if details or not tables:
        tables.append(years_table(result) if is_range else prices_table(result))
    if details or not (is_range or len(result.plant)):
        tables.append(changes_table(result))
    if details:
        tables += [cases_table(result), *_quantities(result), _real_months(result.auctions)]
    basis = [result.condition, f"Supply: {result.supply}.", f"Curves for {result.curves}."]
    basis.append(result.assumptions.get("Left out", ""))
    return sections(
        paragraph(headline(result)),
        *(table(*each) for each in tables if each[1]),
        paragraph(" ".join(filter(None, basis))),
        bullets("Assumed", (f"{name}: {value.rstrip('.')}." for name, value in result.assumptions.items()))
        if details
        else "",
        caveats(cautions(result), details),
    )


def cautions(result: SpotResult) -> list[str]:
    ordered = sorted(result.substitutions, key=lambda each: (*_LARGE, each.code).index(each.code))
    return [*(each.detail for each in result.warnings), *(f"{each.subject}: {each.detail}" for each in ordered)]


def span(rows: pd.DataFrame) -> str:
    return " to ".join(dict.fromkeys(rows["capability_year"].iloc[[0, -1]]))


def headline(result: SpotResult) -> str:
    rows, totals = result.localities, result.year
    if len(result.plant):
        return _project_headline(result)
    if rows["capability_year"].nunique() > 1 and len(totals):
        ends = totals.groupby("locality", sort=False)["revenue_usd_per_kw_year"].agg(["first", "last"]) / 12
        moves = ", ".join(f"{name} from {row['first']:.2f} to {row['last']:.2f}" for name, row in ends.iterrows())
        return f"From {span(rows)}, the year's mean spot price goes in {moves} $/kW-month of UCAP."
    costs = totals if len(totals) else rows
    what = f"The year {span(rows)}" if len(totals) else f"A {rows['season'].iloc[0]} month of {span(rows)}"
    if rows["capability_year"].nunique() > 1:
        return f"Spot prices for a {rows['season'].iloc[0]} month of {span(rows)}, in $/kW-month of UCAP."
    lead = f"{what} costs load {millions(costs['cost_usd'].sum())} at these spot prices"
    if "before_cost_usd" not in costs:
        return f"{lead}."
    more_usd = costs["cost_usd"].sum() - costs["before_cost_usd"].sum()
    return f"{lead}, {millions(abs(more_usd))} {'more' if more_usd > 0 else 'less'} than before the change."


def _project_headline(result: SpotResult) -> str:
    by_case = result.plant.groupby("case").sum(numeric_only=True, min_count=1)
    base, years = by_case.loc["base"], span(result.plant)
    lead, capacity = result.assumptions["Plant"], f"{millions(base['capacity_revenue_usd'])} from capacity"
    if pd.isna(base["total_revenue_usd"]):
        low, high = (millions(by_case.loc[case, "capacity_revenue_usd"]) for case in ("low", "high"))
        return f"{lead}, earns {capacity} over {years} ({low} to {high}). Its energy revenue is not known."
    low, high = (millions(by_case.loc[case, "total_revenue_usd"]) for case in ("low", "high"))
    in_part = ", in part stand-ins or filled" * any(each.code == "dispatch_stand_in" for each in result.warnings)
    past = ", ".join(f"${row.net_revenue_usd_per_kw:.0f} in {row.year}" for row in result.plant_past.itertuples())
    return (
        f"{lead}, earns {millions(base['total_revenue_usd'])} over {years}, in each year's dollars: {capacity} and "
        f"{millions(base['energy_and_reserve_revenue_usd'])} from energy and reserves. The low case gives {low} and "
        f"the high {high}. On past prices{in_part}, energy and reserves paid per kW: {past}."
    )


def _cells(values: pd.Series, form: Callable[[float], str] = "{:.2f}".format) -> list[str]:
    """One for each locality. Adding zero turns -0.0 into 0.0."""
    return ["" if pd.isna(value) else form(round(value, 6) + 0.0) for value in values.reindex(LOCALITIES)]


def _with_variants(rows: pd.DataFrame, label: str, column: str) -> Iterator[list[str]]:
    """A figure, then the same before the change, with ample supply and over a preview's range, where those differ."""
    (kind, unit), own = column.split("_", 1), _cells(rows[column])
    yield [label, *own]
    for words, name in (
        ("before the change", f"before_{column}"),
        ("lowest, if supply is above its bound", f"{kind}_low_{unit}"),
        ("on the curves' 10th percentile", f"{kind}_p10_{unit}"),
        ("on the curves' 90th percentile", f"{kind}_p90_{unit}"),
    ):
        if name in rows and rows[name].notna().all() and _cells(rows[name]) != own:
            yield [f"  {words}", *_cells(rows[name])]


def _beside(real: pd.DataFrame) -> Iterator[list[str]]:
    """Of one season: its last spot auction, its strip, its next monthly auction, and the means of their months."""
    for auction, words in (("spot", "NYISO's spot"), ("strip", "NYISO's strip"), ("monthly", "NYISO's monthly")):
        wide = real[real["auction"] == auction].pivot(index="month", columns="locality", values=PRICE)
        if auction == "monthly":
            wide = wide[~wide.index.isin(real.loc[real["auction"] == "spot", "month"])]
        if wide.empty:
            continue
        month = wide.index[-1 if auction == "spot" else 0]
        yield [
            f"  {words}" + (f", {pd.Timestamp(month):%B %Y}" if auction != "strip" else ""),
            *_cells(wide.loc[month]),
        ]
        if auction != "strip" and len(whole := wide.dropna()) > 1:
            yield [f"  {words}, mean of {len(whole)} months", *_cells(whole.mean())]


def prices_table(result: SpotResult) -> Table:
    lines: list[list[str]] = []
    for season, rows in result.localities.groupby("season", sort=False):
        lines += _with_variants(rows.set_index("locality"), str(season).title(), PRICE)
        lines += _beside(result.auctions[result.auctions["season"] == season])
    if len(result.year):
        totals = result.year.set_index("locality")
        lines += _with_variants(totals, "A year at these prices, $/kW-year", "revenue_usd_per_kw_year")
        if (totals["as_cleared_usd_per_kw_year"] - totals["revenue_usd_per_kw_year"]).abs().max() > 0.1:
            lines.append(["  with each month that has cleared", *_cells(totals["as_cleared_usd_per_kw_year"])])
    return ["$/kW-month of UCAP", *LOCALITIES], lines


def _by_year(result: SpotResult, columns: Mapping[str, str]) -> Table:
    """A row for each year, with the seasons side by side in each locality."""
    rows, lines = result.localities, []
    for year, own in rows.groupby("capability_year", sort=False):
        own = own.set_index(["locality", "season"])
        cells = (" to ".join(f"{own.loc[key, c]:.2f}" for c in columns) for key in sorted(own.index, key=_in_order))
        lines.append([str(year), *cells])
    keys = sorted(set(zip(rows["locality"], rows["season"], strict=True)), key=_in_order)
    return [" to ".join(columns.values()), *(f"{name}\n{season}" for name, season in keys)], lines


def _in_order(key: tuple[str, str]) -> tuple[int, str]:
    return LOCALITIES.index(key[0]), key[1]


def years_table(result: SpotResult) -> Table:
    headers, lines = _by_year(result, {PRICE: "$/kW-month"})
    words = result.localities["curve"].replace({"as NYISO posted them": "posted"}).str.split().str[0]
    kinds = words.groupby(result.localities["capability_year"], sort=False).unique()
    return [*headers, "Curves"], [[*line, ", ".join(own)] for line, own in zip(lines, kinds, strict=True)]


def cases_table(result: SpotResult) -> Table:
    columns = {f"price_{case}_case_usd_per_kw_month": label for case, label in (("low", "Low"), ("high", "high"))}
    return _by_year(result, columns) if set(columns) <= set(result.localities) else ([], [])


def project_table(result: SpotResult) -> Table:
    by_case = {case: rows.set_index("capability_year") for case, rows in result.plant.groupby("case")}
    base = by_case["base"]
    total = "total_revenue_usd" if base["total_revenue_usd"].notna().all() else "capacity_revenue_usd"
    money = {
        "Capacity": base["capacity_revenue_usd"],
        "Energy and\nreserves": base["energy_and_reserve_revenue_usd"],
        "Total": base["total_revenue_usd"],
        "Low\ncase": by_case["low"][total],
        "High\ncase": by_case["high"][total],
    }
    usd = pd.DataFrame(money).dropna(axis="columns") / 1e6
    lines = [
        [str(year), f"{row.accreditation_factor:.3f}", *(f"{row[f'{s}_{PRICE}']:.2f}" for s in ("summer", "winter"))]
        for year, row in base.iterrows()
    ]
    rows = zip([*lines, ["All", "", "", ""]], [*usd.to_numpy(), usd.sum()], strict=True)
    headers = ["$ million", "Factor", "Summer,\n$/kW-month", "Winter,\n$/kW-month", *usd]
    return headers, [[*line, *(f"{each:,.1f}" for each in amounts)] for line, amounts in rows]


def changes_table(result: SpotResult) -> Table:
    """Each with its own revenue."""
    months, lines = 1 if result.months == 1 else SEASON_MONTHS, []
    for (name, locality), rows in result.changes.groupby(["name", "locality"], sort=False):
        last = rows.drop_duplicates("season", keep="last")
        mw = " and ".join(dict.fromkeys(f"{each:+,.1f}" for each in last["ucap_mw"]))
        factor, derate = last["accreditation_factor"].iloc[0], last["derate"].iloc[0]
        shares = ["" if pd.isna(factor) else f"{factor:.4f}", "" if pd.isna(derate) else f"{derate:.2%}"]
        lines.append([name, locality, *shares, mw, millions(rows["revenue_usd"].sum() * months)])
    seasons = "" if len(result.year) else f"the {result.localities['season'].iloc[0]}s of "
    period = "a month" if months == 1 else f"in {seasons}{span(result.localities)}"
    headers = ["Change", "In", "Factor", "Derate", "UCAP, MW", f"Revenue {period}"]
    used = [n for n in range(len(headers)) if any(line[n] for line in lines)]
    return [headers[n] for n in used], [[line[n] for n in used] for line in lines]


def _quantities(result: SpotResult) -> Iterator[Table]:
    forms: Sequence[tuple[str, str, Callable[[float], str]]] = (
        ("Price, $/kW-month", PRICE, "{:.2f}".format),
        ("Reference point, $/kW-month", "reference_point_ucap_usd_per_kw_month", "{:.2f}".format),
        ("Requirement, MW", "requirement_ucap_mw", "{:,.1f}".format),
        ("Cleared, MW (with inner localities)", "cleared_ucap_mw", "{:,.1f}".format),
        ("  over the requirement", "margin_over_requirement", "{:.2%}".format),
        ("Unsold, MW", "unsold_ucap_mw", "{:,.1f}".format),
        ("Cost (without inner localities)", "cost_usd", millions),
        ("Price change for 100 MW more", "slope_usd_per_kw_month_per_100_mw", "{:.3f}".format),
    )
    for (year, season), rows in result.localities.groupby(["capability_year", "season"], sort=False):
        rows = rows.set_index("locality")
        lines = [[label, *_cells(rows[column], form)] for label, column, form in forms]
        lines += [["Set by the curve of", *rows["set_by"]], ["Supply is", *rows["supply_bound"]]]
        yield [f"A {season} month of {year}, in UCAP", *LOCALITIES], lines


def _real_months(real: pd.DataFrame) -> Table:
    wide = real.pivot(index=["auction", "month"], columns="locality", values=PRICE)
    return ["NYISO's auction", "Month", *LOCALITIES], [[*key, *_cells(row)] for key, row in wide.iterrows()]
