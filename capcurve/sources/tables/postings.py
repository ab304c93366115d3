"""NYISO's posted figures: a row for each year and locality, or localities across and figures down."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from capcurve.contracts import contract
from capcurve.errors import InputError
from capcurve.model.calendar import SEASONS, CapabilityYear
from capcurve.model.places import find_locality, find_zone
from capcurve.rules.read_options import ReadOptions
from capcurve.sources.parse import titles
from capcurve.sources.parse.layout import find_table, set_aside, tidied
from capcurve.sources.parse.measures import measure, units_of
from capcurve.sources.parse.names import NAMES, plain, without_unit
from capcurve.sources.parse.numbers import ratios
from capcurve.sources.parse.qualifiers import label_says, refuse_unread, said
from capcurve.sources.parse.table import Table
from capcurve.sources.parse.units import PER_KW_MONTH, PER_KW_YEAR
from capcurve.sources.reading import Reading, distinct, finish
from capcurve.sources.tables.keys import LOCALITY_COLUMN, YEAR, Localities, capability_years

_GROSS_CONE, _NET_EAS = "gross_cone_usd_per_kw_year", "net_eas_usd_per_kw_year"
_REFERENCE_VALUE = "annual_reference_value_usd_per_kw_year"
_UCAP_PRICE = "summer_reference_point_ucap_usd_per_kw_month"
_PRICES = ("reference_point", "max_price")
_RATIOS = {"level_of_excess": (1.0, 1.25), "wsr": (0.8, 1.25)}
_FILLER = r"\b(icap|ucap|of (?=[iu]cap)|monthly|demand curves?|final|posted|derived|usd|per|kw|month|mo|year|yr|pct)\b"
# The zones in which NYISO has sited each locality's plant, by which its postings head the columns.
_PLANT_ZONES = {"C": "NYCA", "F": "NYCA", "G": "G-J"}
_FIRST_YEAR_WITH_TWO_CURVES = "2025/26"
# Each of three figures is printed to the cent.
_ROUNDING_USD = 0.02


def _locality(text: str) -> str | None:
    """Also from a heading such as "F - Capital"."""
    names = (without_unit(text), *re.split(r"\s+[-–]\s+", without_unit(text))[:1])
    return next(filter(None, (find_locality(n) or _PLANT_ZONES.get(find_zone(n) or "") for n in names)), None)


_LOCALITIES = Localities("locality", find=_locality)


def _figure(label: str) -> str | None:
    words = re.sub(r"[^a-z0-9]+", " ", re.sub(r"(19|20)\d\d\S*", "", without_unit(label)).lower())
    words = " ".join(re.sub(_FILLER, " ", words).split())
    return next((name for name, pattern in NAMES["figure"].items() if re.fullmatch(pattern, words)), None)


def _renamed(table: Table, label: str) -> str:
    """With the name that --label gives it. Its own words go in brackets, since they may still name a unit."""
    for name, theirs in table.options.labels.items():
        if plain(theirs) == plain(label) and _figure(name):
            table.account.options_used.add(f"labels.{name}")
            return f"{name} ({re.sub(r'[][()]', ' ', label)})"
    return label


def _values(table: Table, column: int, name: str, label: str) -> pd.Series:
    if name in _RATIOS:
        values, (low, high) = ratios(table, column), _RATIOS[name]
        values = values.mask(values >= 50, (values / 100).round(10))
        # A level of excess of 0.52% is one of 100.52%.
        is_excess = table.cells[column].astype("str").str.contains("%") & (values < 0.5) & (name == "level_of_excess")
        values = values.mask(is_excess, (values + 1).round(10))
        table.refuse((values < low) | (values > high), column, f"is not a {name} such as 1.023 or 102.3%. Correct it.")
        return values
    unit = PER_KW_MONTH if name in _PRICES else PER_KW_YEAR
    values = measure(table, column, unit, units_of(table, label, unit))
    if name not in (_NET_EAS, _REFERENCE_VALUE):
        table.refuse(values <= 0, column, "is not above zero. Leave it blank if it is unknown.")
    return values


def _figures(table: Table, column: int, keys: pd.DataFrame, name: str, labels: list[str]) -> pd.DataFrame:
    """A column's values, each with the `figure` that it is in the table: "" if that has no place for it."""
    rows = keys.assign(value=_values(table, column, name, " ".join(labels[:2])), figure=name, label=labels[0])
    in_ucap = name not in _RATIOS and said(table, "basis", *labels, usual="icap") == "ucap"
    if name == "level_of_excess":
        rows["figure"] = rows["figure"].mask(said(table, "season", *labels) == "winter", "")
    if name not in _PRICES:
        return rows.assign(figure=np.where(in_ucap, "", rows["figure"])).dropna()
    seasons = said(table, "season", *labels, table.options.season or "")
    table.agree("season", titles.named(table, "season"), "its title")
    table.agree("season", set(seasons) - {""}, "the file")
    problem = (
        f"has no season, and from {_FIRST_YEAR_WITH_TWO_CURVES} each has its own curve. Give --season summer or "
        "--season winter, or name the season beside the price."
    )
    has_two_curves = rows["capability_year"] >= _FIRST_YEAR_WITH_TWO_CURVES
    is_kept = rows["value"].notna() & ~(in_ucap & (name == "max_price"))
    table.refuse((seasons == "") & has_two_curves & is_kept, column, problem)
    pieces = []
    for season in SEASONS:
        of_ucap = _UCAP_PRICE if (season, name) == ("summer", "reference_point") else ""
        figures = np.where(in_ucap, of_ucap, f"{season}_{name}_usd_per_kw_month")
        pieces.append(rows.assign(figure=figures)[seasons.isin(["", season])])
    return pd.concat(pieces).dropna()


def _long(table: Table, unread: list[str]) -> Iterator[pd.DataFrame]:
    keys = pd.DataFrame({"capability_year": capability_years(table), "locality": _LOCALITIES.down(table)})
    for n in table.others([]):
        label = _renamed(table, table.full_header(n))
        if name := _figure(label):
            table.use(n, name)
            yield _figures(table, n, keys, name, [label])
    unread += [header for _, header in table.unused() if plain(header) not in ("zone", "note", "source", "status")]


def _as_printed(table: Table, unread: list[str]) -> Iterator[pd.DataFrame]:
    """A row without a number is a heading, which says more about the rows under it: their figure, season or UCAP."""
    columns, cells = _LOCALITIES.across(table), table.cells.astype("str").fillna("")
    kinds = {(name, *(label_says(s, table.full_header(n)) for s in ("season", "basis"))) for n, name in columns.items()}
    if len(kinds) < len(columns):
        headers = ", ".join(table.headers[n] for n in columns)
        raise InputError(f"{table.name}: of {headers}, two are for one locality. Keep the one that sets its curve.")
    texts = [n for n in range(min(columns)) if not YEAR.matches(table.headers[n])]
    has_number = cells[list(columns)].apply(lambda c: c.str.contains(r"^[^A-Za-z]*\d")).any(axis="columns")
    headings = {row: " ".join(cells.loc[row]).strip() for row in cells.index[~has_number]}
    table.keep(has_number)
    table.add_footnotes([text] for row, text in headings.items() if row > max(table.cells.index, default=0))
    table.titles += [table.headers[n] for n in texts]
    set_aside(table)
    years = capability_years(table)
    for n, role in {**dict.fromkeys(texts, "the figures' names"), **columns}.items():
        table.headers[n] = table.headers[n] or f"column {n + 1}"
        table.use(n, role)
    for row in table.cells.index:
        label = _renamed(table, " ".join(filter(None, cells.loc[row, texts])))
        above = [text for number, text in reversed(headings.items()) if number < row and text]
        if not _figure(label) and above and _figure(f"{label} {above[0]}"):
            label = f"{label} {above[0]}"
        if (name := _figure(label)) is None:
            unread.append(label)
            continue
        table.remark(f"'{label}' as {name}")
        # A heading's unit is that of the figures which give none.
        of_unit = above[:1] if above and label_says("unit", above[0]) else []
        one = replace(table, cells=table.cells.loc[[row]], titles=[*table.titles, *of_unit])
        for n, locality in columns.items():
            keys = pd.DataFrame({"capability_year": years[row], "locality": locality}, index=[row])
            yield _figures(one, n, keys, name, [label, table.full_header(n), *above])


def read_postings(name: str, data: bytes, options: ReadOptions) -> Reading:
    table, unread = find_table(name, data, options, [_LOCALITIES]), list[str]()
    is_long = not any(map(_locality, table.headers)) and table.find(LOCALITY_COLUMN) is not None
    pieces = list(_long(tidied(table, [LOCALITY_COLUMN]), unread) if is_long else _as_printed(table, unread))
    refuse_unread(table, "postings")
    if unread:
        table.note(f'not read: {"; ".join(unread)}. If one is a figure of the table, give --label NAME="its label".')
    long = pd.concat(pieces or [pd.DataFrame(columns=["figure", "label"])])
    if len(left_out := long.loc[long["figure"] == "", "label"].unique()):
        table.note(
            f"left out of {'; '.join(left_out)}: winter's level of excess, and what is in UCAP but for the summer "
            "reference point. The table has no place for those."
        )
    if (long := long[long["figure"] != ""].drop(columns="label")).empty:
        names = ", ".join(contract("postings").measures)
        raise InputError(f"{table.name} has none of NYISO's figures, which are in ICAP unless so named: {names}.")
    table.remark(f"figures: {', '.join(name.split('_usd')[0] for name in long['figure'].unique())}")
    key = ["capability_year", "locality"]
    long = distinct(table, long, [*key, "figure"])
    rows = long.pivot(index=key, columns="figure", values="value").rename_axis(columns=None)
    rows = rows.assign(row=long.rename_axis("row").reset_index().groupby(key)["row"].min())
    rows = _with_net_eas(table, rows.reset_index().set_index("row"))
    due = [CapabilityYear.parse(year).due_by for year in rows["capability_year"]]
    return finish(table, "postings", rows.assign(due_on=np.array(due, dtype="datetime64[us]")))


def _with_net_eas(table: Table, rows: pd.DataFrame) -> pd.DataFrame:
    """Annual reference value = gross CONE − net EAS, so any two give the third."""
    gross, net, value = (rows.reindex(columns=[name])[name] for name in (_GROSS_CONE, _NET_EAS, _REFERENCE_VALUE))
    if (clash := ((gross - net - value).abs() > _ROUNDING_USD).to_numpy()).any():
        raise table.error(
            rows.index[clash][0],
            f"for {rows['locality'][clash].iloc[0]}, gross CONE less net EAS is not the annual reference value. "
            "Correct one, or leave out net EAS.",
        )
    if (alone := value.notna() & gross.isna() & net.isna()).any():
        where = ", ".join((rows["locality"] + " " + rows["capability_year"])[alone])
        table.note(f"the annual reference value of {where} is not kept, since there is no gross CONE beside it.")
    filled = {
        _GROSS_CONE: np.where(gross.isna(), (net + value).round(8), gross),
        _NET_EAS: np.where(net.isna(), (gross - value).round(8), net),
    }
    return rows.assign(**filled)
