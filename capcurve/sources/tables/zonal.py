"""Users' tables of zonal prices, reserve prices and load."""

from __future__ import annotations

import re
from pathlib import PurePath

import numpy as np
import pandas as pd

from capcurve.contracts import INTERVAL_TABLES
from capcurve.errors import InputError
from capcurve.model.intervals import SECONDS_PER_HOUR, hourly_means
from capcurve.model.places import is_proxy_bus, parse_zone
from capcurve.sources.parse import hours, timing, titles
from capcurve.sources.parse.headers import ADVISORY, END, START, Heading, heading, time_heading, zone_in
from capcurve.sources.parse.measures import measure, units_of
from capcurve.sources.parse.names import NAMES, only, plain
from capcurve.sources.parse.qualifiers import by_row, column_of
from capcurve.sources.parse.table import Field, Named, Table
from capcurve.sources.reading import ANY_MARKET, Reading, distinct, finish, require_apart
from capcurve.sources.tables.zonal_columns import KINDS, LOAD, RESERVES, Kind, value_columns

_ZONE = Named("zone", ("priced_zone",))
_COMPONENT = Field("component", ("price_component", "lmp_type", "lbmp_type", "price_type", "type", "variable", "item"))
_VALUE = "value"


def read_zonal(table: Table, kind_name: str, maker_stamps: str = "") -> Reading:
    """`maker_stamps` is the edge that NYISO stamps, where the file is known to be one of its datasets."""
    kind = KINDS[kind_name]
    rows = _long_rows(table, kind, maker_stamps)
    if kind == LOAD:
        return _hourly_load(table, rows.rename(columns={_VALUE: "load_mw"}))
    rows = _with_market(table, rows)
    if kind != RESERVES:
        return _by_length(table, kind, rows.rename(columns={_VALUE: "lbmp_usd_per_mwh"}))
    key = [name for name in rows if name not in (_VALUE, "product")]
    rows = distinct(table, rows, [*key, "product"]).rename_axis("row").reset_index()
    wide = rows.pivot(index=key, columns="product", values=_VALUE).add_suffix("_usd_per_mwh")
    wide["row"] = rows.groupby(key)["row"].min()
    return _by_length(table, kind, wide.reset_index().set_index("row"))


def _long_rows(table: Table, kind: Kind, maker_stamps: str) -> pd.DataFrame:
    """A row for each value, with its time, its zone, and the market and product where the file says them."""
    hours.stack_hour_columns(table, kind.label)
    _keep_whole_prices(table)
    labels = _row_labels(table, kind)
    if table.cells.empty:
        raise InputError(f"{table.name} has no rows with a value. Check that it is the right file.")
    columns = value_columns(table, kind, has_zone_column="zone" in labels)
    values = {n: measure(table, n, kind.unit) for n in columns}
    zero = pd.Series(0, index=labels.index)
    series = labels.groupby(list(labels)).ngroup() if labels.shape[1] else zero
    blank = pd.Series(np.isnan([each.to_numpy() for each in values.values()]).all(axis=0), labels.index)
    is_nyisos = any("mwhr" in plain(table.headers[n]) for n in columns) and "timestamp" in map(plain, table.headers)
    maker_stamps = maker_stamps or (START if kind == LOAD else END if is_nyisos else "")
    times = timing.intervals(table, timing.Rows(series, labels.get("run", zero), blank, maker_stamps))
    for n in columns if kind == LOAD and (times["interval_seconds"] < SECONDS_PER_HOUR).any() else ():
        if any(unit.quantity.endswith("Wh") for unit in units_of(table, table.full_header(n), kind.unit).unique()):
            raise InputError(
                f"{table.name}: '{table.full_header(n)}' is energy for part of an hour, which is not power. Give "
                "the mean MW of each interval (twice the MWh of half an hour), or the MWh of whole hours."
            )
    rows = labels.drop(columns="run", errors="ignore").assign(**{name: times[name].array for name in times})

    pieces = []
    for n, says in columns.items():
        table.use(n, says.product or kind.label + " by zone" * bool(says.zone), says.unknown)
        pieces.append(rows.assign(**_column_labels(table, kind, n, says, labels), **{_VALUE: values[n].array}))
    if 0 < len({says.product for says in columns.values()} - {""}) < len(NAMES["product"]):
        _refuse_unknown_products(table)
    rows = pd.concat(pieces) if len(pieces) > 1 else pieces[0]
    for name, given in (("zone", table.options.zone and parse_zone(table.options.zone)), ("product", None)):
        if name in rows and table.is_stated(name):
            table.agree(name, rows[name].unique(), "the file", given)
    return rows[rows["interval_start_utc"].notna().to_numpy()] if times["interval_start_utc"].hasnans else rows


def _refuse_unknown_products(table: Table) -> None:
    """Where products run across and some are missing, another column of numbers may well be one."""
    for n, header in table.unused():
        says = heading(header)
        is_other = not says.name or says.component or says.quantity in ("lbmp", "load") or time_heading(header).is_time
        is_priced = table.cells[n].astype("str").str.fullmatch(r"[-$(\d.,) ]+").any()
        if is_priced and not is_other and not re.search(r"id$|index|row|unnamed|movement", plain(header)):
            raise InputError(
                f"{table.name}: '{header}' is not a product that is known. If it is one of "
                f'{", ".join(NAMES["product"])}, give --label PRODUCT="{header}". If not, --label unused="{header}".'
            )


def _keep_whole_prices(table: Table) -> None:
    """Where each part of a price has its own row."""
    for column in (n for n, header in enumerate(table.headers) if _COMPONENT.matches(header)):
        parts = [cell for cell in table.cells[column].unique() if heading(str(cell)).component]
        is_part = table.cells[column].isin(parts)
        if parts:
            table.refuse(is_part & is_part.all(), column, "is a part of a price. Give the whole LBMP.")
            table.use(column, "the part of the price")
            table.remark(f"rows of {', '.join(parts)} left out")
            table.keep(~is_part)


def _row_labels(table: Table, kind: Kind) -> pd.DataFrame:
    """What the columns for zone, market and product say of each row. `run` is the market as it is written."""
    labels = {}
    if (column := table.find(_ZONE)) is not None:
        problem = "is not a load zone. Use A to K, or NYISO's name, such as N.Y.C."
        zones = table.mapped(column, lambda name: "" if is_proxy_bus(name) else zone_in(name), problem)
        table.keep(zones != "")
        labels["zone"] = zones[zones != ""].array
    for subject in {LOAD: [], RESERVES: ["market", "product"]}.get(kind, ["market"]):
        if (values := by_row(table, subject)) is not None and (column := column_of(table, subject)) is not None:
            table.refuse(values == "", column, f"is blank. Name the {subject}.")
            labels[subject] = values.array
            if subject == "market":
                labels["run"] = pd.factorize(table.cells[column])[0]
    return pd.DataFrame(labels, index=table.cells.index)


def _column_labels(table: Table, kind: Kind, column: int, says: Heading, labels: pd.DataFrame) -> dict[str, str]:
    """For what the rows do not say: the header, or else a title, or else an option."""
    found = {"zone": says.zone, "market": says.market * (kind != LOAD), "product": says.product}
    for name in (name for name, value in found.items() if value and name in labels):
        if (other := labels[name].map(_settled) != _settled(found[name])).any():
            raise table.error(
                labels.index[other][0], f"its {name} is not that of '{table.full_header(column)}'. Correct one."
            )
    if "zone" not in labels and not says.zone:
        found["zone"] = titles.zone(table) or (table.options.zone and parse_zone(table.option("zone"))) or ""
        if not found["zone"]:
            raise InputError(f"{table.name} does not name its zone. Add a column 'zone', or give --zone.")
        table.remark(f"zone {found['zone']}")
    if kind == RESERVES and "product" not in labels and not says.product:
        found["product"] = titles.says(table, "product") or table.option("product")
        if found["product"] not in NAMES["product"]:
            raise InputError(
                f"{table.name} does not name its product. Add a column 'product', or give --product: "
                f"{', '.join(NAMES['product'])}."
            )
    return {name: value for name, value in found.items() if value and name not in labels}


def _settled(market: str) -> str:
    return "real_time" if market == ADVISORY else market


def _with_market(table: Table, rows: pd.DataFrame) -> pd.DataFrame:
    """Each row's market. Of a file that holds both, --market picks one."""
    given, titled = table.option("market"), titles.says(table, "market")
    if "market" not in rows or rows["market"].hasnans:
        is_hourly = (rows["interval_seconds"] == SECONDS_PER_HOUR).all()
        market = titled or given or (_market_in_name(table) if is_hourly else "real_time")
        if not market:
            raise InputError(
                f"{table.name} does not say which market it is from. Give --market day_ahead or --market real_time."
            )
        rows = rows.assign(market=rows["market"].fillna(market) if "market" in rows else market)
        if not titled and given in NAMES["market"] and _market_in_name(table) not in ("", given):
            table.note(f"its name suggests another market, but it was read as {given}.")
    held = set(rows["market"].unique())
    if ADVISORY in held:
        if "real_time" in held:
            table.note("the real-time commitment's (RTC) prices look ahead, and were left out beside the settled ones.")
            rows = rows[(rows["market"] != ADVISORY).to_numpy()]
        elif given != "day_ahead":
            table.note(
                "these are the real-time commitment's (RTC) advisory prices. Zones are settled at the dispatch's (RTD)."
            )
        rows, held = rows.assign(market=rows["market"].replace(ADVISORY, "real_time")), set(map(_settled, held))
    if titled and _settled(titled) not in held:
        raise InputError(
            f"{table.name}: its title says {_settled(titled)}, but its columns say {min(held)}. Correct one."
        )
    if given not in (None, ANY_MARKET):
        if given not in held:
            raise InputError(
                f"{table.name} says that it holds {min(held)} prices, but {given} prices were asked for. "
                "Check the file, and --market."
            )
        rows, held = rows if len(held) == 1 else rows[(rows["market"] == given).to_numpy()], {given}
    if ANY_MARKET not in held:
        table.remark(" and ".join(sorted(held)).replace("_", "-"))
    return rows


def _by_length(table: Table, kind: Kind, rows: pd.DataFrame) -> Reading:
    """Hour-long rows go to the hourly table, and shorter ones to its table of intervals."""
    hourly = (rows["interval_seconds"] == SECONDS_PER_HOUR).to_numpy()
    short = rows[~hourly]
    if (short["market"] == "day_ahead").any():
        raise table.error(
            short.index[short["market"] == "day_ahead"][0], "day-ahead prices are hourly, but this row is not."
        )
    reading = Reading()
    if hourly.any() or short.empty:
        reading.add(finish(table, kind.table, rows[hourly].assign(from_intervals=False)))
    if len(short):
        reading.add(finish(table, INTERVAL_TABLES[kind.table], short))
    return reading


def _hourly_load(table: Table, rows: pd.DataFrame) -> Reading:
    if (rows["interval_seconds"] != SECONDS_PER_HOUR).any():
        key = ["zone", "interval_start_utc"]
        rows = distinct(table, rows.dropna(), key).sort_values(key, kind="stable")
        require_apart(table, rows)
        hours_held = len(rows.assign(interval_start_utc=rows["interval_start_utc"].dt.floor("h")).drop_duplicates(key))
        rows = hourly_means(rows, ["load_mw"]).dropna()
        if rows.empty:
            raise InputError(f"{table.name} is not hourly, and its readings cover no whole hour. Give hourly load.")
        averaged = "readings within the hour were averaged, which is close to NYISO's integrated load but not it."
        left_out = f" Hours of a zone that they do not cover were left out: {hours_held - len(rows):,}."
        table.note(averaged + left_out if hours_held > len(rows) else averaged)
    return finish(table, LOAD.table, rows)


def _market_in_name(table: Table) -> str:
    """EIA's names are like nyiso_lmp_da_hr_zones_2024.csv."""
    name, codes = PurePath(table.name).name, {"day_ahead": "_da_hr_", "real_time": "_rt_hr_"}
    return only([market for market, code in codes.items() if plain(market) in plain(name) or code in name])
