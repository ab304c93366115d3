"""NYISO's posted figures: a row for each year and locality, or localities across and figures down."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from pathlib import PurePath

import numpy as np
import pandas as pd

from capcurve.contracts import contract
from capcurve.errors import InputError
from capcurve.model.calendar import SEASONS, CapabilityYear
from capcurve.model.places import LOCALITIES, find_locality, find_zone
from capcurve.rules.read_options import ReadOptions
from capcurve.sources.parse.layout import find_table, tidied
from capcurve.sources.parse.numbers import numbers
from capcurve.sources.parse.table import Field, Table, plain, without_unit
from capcurve.sources.reading import Reading, distinct, finish

_GROSS_CONE, _NET_EAS = "gross_cone_usd_per_kw_year", "net_eas_usd_per_kw_year"
_REFERENCE_VALUE = "annual_reference_value_usd_per_kw_year"
_UCAP_PRICE = "summer_reference_point_ucap_usd_per_kw_month"
_RATIOS = {"level_of_excess": (1.0, 1.25), "wsr": (0.8, 1.25)}
_FIGURES = {
    _GROSS_CONE: r"gross (cone|cost of new entry)( cone)?",
    _NET_EAS: r"net (eas|e as|energy (and )?ancillary services?)( revenues?)?( offset)?",
    _REFERENCE_VALUE: r"(annual )?reference value( arv| net cone)?|arv|net cone",
    "wsr": r"wsr|(ratio of )?winter (to )?summer( ratio| dmncs?)?( wsr)?",
    "level_of_excess": r"level of excess( loe)?|loe",
    "reference_point": r"(ref|reference) (point|price|point price)s?",
    "max_price": r"(max|maximum)( clearing)? prices?|price cap",
}
_FILLER = r"\b(icap|ucap|of (?=[iu]cap)|monthly|demand curves?|final|posted|derived|usd|per|kw|month|mo|year|yr|pct)\b"
# The zones in which NYISO has sited each locality's plant, by which its postings head the columns.
_PLANT_ZONES = {"C": "NYCA", "F": "NYCA", "G": "G-J"}
# Each of three figures is printed to the cent.
_ROUNDING_USD = 0.02
_YEAR = Field("capability_year", ("year",))
_LOCALITY = Field("locality", ("location", "region", "capacity_region"))


def _locality(text: str) -> str | None:
    """Also from a heading such as "F - Capital"."""
    names = (without_unit(text), *re.split(r"\s+[-–]\s+", without_unit(text))[:1])
    return next(filter(None, (find_locality(n) or _PLANT_ZONES.get(find_zone(n) or "") for n in names)), None)


class _LocalityHeading(Field):
    def matches(self, header: str) -> bool:
        return _locality(header) is not None


@dataclass(frozen=True)
class _Figure:
    """A label, and the columns of the table that its values fill."""

    label: str
    names: tuple[str, ...]


def _figure(label: str, options: ReadOptions) -> _Figure | None:
    """Every word must be known: a price at the level of excess is not the level of excess."""
    own = next((name for name, theirs in options.labels.items() if plain(theirs) == plain(label)), None)
    words = re.sub(r"[^a-z0-9]+", " ", (own or label).lower())
    bare = re.sub(r"[^a-z0-9]+", " ", re.sub(r"(19|20)\d\d\S*", "", without_unit(own or label)).lower())
    for name, pattern in _FIGURES.items():
        seasonal = name in ("reference_point", "max_price")
        rest = re.sub(_FILLER + (r"|\b(summer|winter)\b" if seasonal else ""), " ", bare)
        if not re.fullmatch(pattern, " ".join(rest.split())):
            continue
        seasons = [season for season in SEASONS if season in words.split()] or SEASONS
        if "ucap" in words.split():
            return _Figure(label, (_UCAP_PRICE,)) if name == "reference_point" and "summer" in seasons else None
        return _Figure(label, tuple(f"{s}_{name}_usd_per_kw_month" for s in seasons) if seasonal else (name,))
    return None


def _values(table: Table, column: int, figure: _Figure) -> pd.Series:
    name, words = figure.names[0], re.sub(r"[^a-z]+", " ", figure.label.lower())
    if name in _RATIOS:
        return _ratios(table, column, name)
    other_period = "month|mo|day" if name.endswith("year") else "year|yr|day"
    if re.search(rf"\b(mw|kwh|mwh|cents?|kw ({other_period}))\b", words):
        unit = "$/kW-year" if name.endswith("year") else "$/kW-month"
        raise InputError(f"{table.name}: '{figure.label}' is in another unit. Convert it to {unit}.")
    values = numbers(table, column)
    if name not in (_NET_EAS, _REFERENCE_VALUE):
        table.refuse(values <= 0, column, "is not above zero. Leave it blank if it is unknown.")
    return values


def _ratios(table: Table, column: int, name: str) -> pd.Series:
    """From 1.0052, 100.52 or 100.52%; a level of excess also from 0.52%."""
    text, (low, high) = table.cells[column].astype("str").fillna(""), _RATIOS[name]
    # A ratio has no thousands, so a comma in it is the decimal mark.
    digits = text.str.replace("%", "").str.replace(",", ".").to_frame(column)
    values = numbers(replace(table, cells=digits, options=ReadOptions(decimal="point")), column)
    values = values.mask(text.str.contains("%") & (values < 50) & (name == "level_of_excess"), values + 100)
    values = values.mask(values >= 50, (values / 100).round(10))
    table.refuse((values < low) | (values > high), column, f"is not a {name} such as 1.023 or 102.3%. Correct it.")
    return values


def _years_in(text: str) -> set[str]:
    pairs = re.findall(r"(?<!\d)(20\d\d)\s*[-/–_]\s*(?:20)?(\d\d)(?![-/]?\d)", text)
    return {str(CapabilityYear(int(first))) for first, last in pairs if int(last) == (int(first) + 1) % 100}


def _years(table: Table) -> pd.Series:
    given = table.options.capability_year and str(CapabilityYear.parse(table.options.capability_year))
    if (column := table.find(_YEAR)) is not None:
        problem = "is not a capability year. Write it like 2025/26."
        years = table.mapped(column, lambda cell: min(_years_in(cell), default=None), problem)
        if given:
            table.refuse(years != given, column, f"is not the year of --year {given}. Leave out the option.")
        return years
    titled = _years_in(" | ".join(cell for row in (*table.preamble, table.headers) for cell in row))
    if given and titled and given not in titled:
        raise InputError(f"{table.name}: its title says {min(titled)}, but --year says {given}. Correct one.")
    found = {given} if given else titled or _years_in(PurePath(table.name).name)
    if len(found) != 1:
        raise InputError(
            f"{table.name} does not name one capability year. Give --year, such as --year 2025/26, or add a column "
            "'capability_year'."
        )
    return pd.Series(found.pop(), table.cells.index)


def _long(table: Table) -> list[pd.DataFrame]:
    problem = f"is not a locality. Use one of: {', '.join(LOCALITIES)}."
    locality = table.require(_LOCALITY)
    keys = pd.DataFrame({"capability_year": _years(table), "locality": table.mapped(locality, _locality, problem)})
    figures = {n: _figure(table.headers[n], table.options) for n in table.others([locality, table.find(_YEAR)])}
    unread = [table.headers[n] for n, figure in figures.items() if not figure]
    _note_unread(table, [header for header in unread if plain(header) not in ("zone", "note", "source", "status")])
    return [piece for n, figure in figures.items() if figure for piece in _pieces(keys, figure, table, n)]


def _as_printed(table: Table) -> list[pd.DataFrame]:
    """A row without a number is a heading, which says more about the rows under it: their figure, season or UCAP."""
    columns = {n: name for n, header in enumerate(table.headers) if (name := _locality(header))}
    if len(set(columns.values())) < len(columns):
        headers = ", ".join(table.headers[n] for n in columns)
        raise InputError(f"{table.name}: of {headers}, two are for one locality. Keep the one that sets its curve.")
    texts = [n for n in range(min(columns)) if n != table.find(_YEAR)]
    for n in texts:
        table.use(n, "the figures' names")
    cells = table.cells.astype("str").fillna("")
    has_number = cells[list(columns)].apply(lambda c: c.str.contains(r"^[^A-Za-z]*\d")).any(axis="columns")
    years = _years(replace(table, cells=table.cells[has_number]))
    titles = " ".join([*(cell for row in table.preamble for cell in row), *table.headers])
    in_ucap = "UCAP" in titles.upper() and "ICAP" not in titles.upper()
    pieces, unread, heading = [], [], ""
    for row in cells.index:
        if not has_number[row]:
            heading = " ".join(cells.loc[row]).strip() or heading
            continue
        label = " ".join(filter(None, cells.loc[row, texts]))
        stated = re.findall(r"(?i)\b(?:[iu]cap|summer|winter)\b", heading) or ["UCAP"] * in_ucap
        if "icap" in label.lower():
            stated = [word for word in stated if word.upper() != "UCAP"]
        if re.search(r"(?i)summer|winter", label):
            stated = [word for word in stated if word.lower() not in SEASONS]
        whole = f"{label} ({' '.join(stated)})" if stated and label not in table.options.labels.values() else label
        figure = _figure(whole, table.options) or _figure(f"{label} {heading}", table.options)
        if figure is None:
            unread.append(whole)
            continue
        one = replace(table, cells=table.cells.loc[[row]])
        for n, locality in columns.items():
            keys = pd.DataFrame({"capability_year": years[row], "locality": locality}, index=[row])
            pieces += _pieces(keys, figure, one, n)
    _note_unread(table, unread)
    return pieces


def _pieces(keys: pd.DataFrame, figure: _Figure, table: Table, column: int) -> list[pd.DataFrame]:
    values = _values(table, column, figure)
    table.account.options_used |= {
        f"labels.{name}" for name, label in table.options.labels.items() if plain(label) == plain(figure.label)
    }
    role = " and ".join(figure.names)
    if figure.label == table.headers[column]:
        table.use(column, role)
    else:
        table.use(column, keys["locality"].iloc[0])
        table.remark(f"'{figure.label}' as {role}")
    return [keys.assign(figure=name, value=values).dropna() for name in figure.names]


def _note_unread(table: Table, labels: list[str]) -> None:
    if labels:
        table.note(f'not read: {"; ".join(labels)}. If one is a figure of the table, give --label NAME="its label".')


def read_postings(name: str, data: bytes, options: ReadOptions) -> Reading:
    table = find_table(name, data, options, [_LOCALITY, _LocalityHeading("locality")])
    is_long = table.find(_LOCALITY) is not None and not any(map(_locality, table.headers))
    if is_long:
        table = tidied(table, [_LOCALITY])
    pieces = _long(table) if is_long else _as_printed(table)
    if not sum(map(len, pieces)):
        names = ", ".join(contract("postings").measures)
        raise InputError(f"{table.name} has none of NYISO's figures. They are named: {names}.")
    key = ["capability_year", "locality"]
    long = distinct(table, pd.concat(pieces), [*key, "figure"])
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
