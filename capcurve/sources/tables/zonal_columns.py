"""Which columns of a zonal table hold its values, and for which zone, market and product."""

from __future__ import annotations

from dataclasses import dataclass, replace

from capcurve.errors import InputError
from capcurve.model.places import find_locality
from capcurve.sources.parse import titles
from capcurve.sources.parse.headers import ADVISORY, Heading, heading
from capcurve.sources.parse.names import NAMES
from capcurve.sources.parse.table import Table
from capcurve.sources.parse.units import MW, PER_MWH


@dataclass(frozen=True)
class Kind:
    # The name of its value in a table and in --label, and the words that name that value in a header.
    label: str
    quantities: tuple[str, ...]
    unit: str
    table: str


KINDS = {
    "prices": Kind("lbmp", ("lbmp", "price"), PER_MWH, "lbmp_hourly"),
    "reserves": Kind("price", ("price",), PER_MWH, "reserve_prices_hourly"),
    "load": Kind("load_mw", ("load",), MW, "load_hourly"),
}
RESERVES, LOAD = KINDS["reserves"], KINDS["load"]


def column_heading(table: Table, column: int) -> Heading:
    """The header, with what the rows above it add."""
    own = heading(table.headers[column])
    if column not in table.above:
        return own
    over = heading(table.above[column])
    said = ("quantity", "zone", "market", "component", "product", "units")
    added = {name: getattr(own, name) or getattr(over, name) for name in said}
    # One text over every column is a title, whose other words qualify nothing.
    unknown = over.name if len(set(table.above.values())) > 1 else ""
    return replace(own, **added, unknown=" ".join(filter(None, (own.unknown, unknown, over.unknown))))


def _is_other(says: Heading, kind: Kind) -> bool:
    """Whether a header says that it holds something else."""
    if says.component or (says.product and kind != RESERVES) or says.quantity not in ("", *kind.quantities):
        return True
    if says.quantity or says.product or not says.units:
        return False
    if kind == LOAD:
        return any(unit.money for unit in says.units)
    return says.units[0].quantity in ("MW", "kW", "GW") and not says.units[0].money


def value_columns(table: Table, kind: Kind, *, has_zone_column: bool) -> dict[int, Heading]:
    """A column for each zone, market and product that the headers tell apart."""
    says = {n: column_heading(table, n) for n, header in enumerate(table.headers) if header}
    found = _labelled(table, kind, says)
    is_labelled = bool(found)
    if not found or (kind == RESERVES and kind.label not in table.options.labels):
        fitting = {n: h for n, h in says.items() if not h.name and not _is_other(h, kind) and n not in found}
        by_zone = {} if has_zone_column else {n: h for n, h in fitting.items() if h.zone}
        named = {n: h for n, h in fitting.items() if not h.zone and not find_locality(h.unknown)}
        by_product = {n: h for n, h in named.items() if h.product}
        plain = {n: h for n, h in named.items() if h.quantity or (kind == LOAD and h.units)}
        taken = {h.product for h in found.values()}
        found |= {
            n: h for n, h in (by_zone or by_product or ({} if found else plain)).items() if h.product not in taken
        }
    if not found:
        raise table.lacks(kind.label)
    if not is_labelled and not any(h.quantity in ("lbmp", "load") or h.product for h in found.values()):
        _require_fitting_title(table, kind)
    if any(h.market == "real_time" for h in found.values()):
        found = {n: h for n, h in found.items() if h.market != ADVISORY}
    if kind != LOAD and table.options.market in NAMES["market"]:
        wanted = ("", table.options.market, ADVISORY if table.options.market == "real_time" else "")
        found = {n: h for n, h in found.items() if h.market in wanted} or found
    alike: dict[tuple[str, ...], list[int]] = {}
    for n, h in found.items():
        alike.setdefault((h.zone, h.market, h.product), []).append(n)
    chosen = [table.only([n for n in group if not found[n].unknown] or group, kind.label) for group in alike.values()]
    return {n: replace(h, unknown="") if is_labelled else h for n, h in found.items() if n in chosen}


def _labelled(table: Table, kind: Kind, says: dict[int, Heading]) -> dict[int, Heading]:
    found = {n: says[n] for n in table.labelled(kind.label) if n in says}
    # A label may be a part of several headers, such as LMP.
    found = {n: h for n, h in found.items() if not _is_other(h, kind)} or found
    for n, h in found.items():
        if _is_other(replace(h, component="") if h.component == "energy" else h, kind):
            holds = f"the {h.component} part of a price" if h.component else h.product or h.quantity or "another unit"
            raise InputError(
                f"{table.name}: --label {kind.label} names '{table.full_header(n)}', whose header says that it holds "
                f"{holds}. Name another column, or correct the header."
            )
    for product in NAMES["product"] if kind == RESERVES else ():
        found |= {n: replace(says[n], product=product) for n in table.labelled(product) if n in says}
    return found


def _require_fitting_title(table: Table, kind: Kind) -> None:
    """For columns that name only their zone, or only a price."""
    parts = {name: NAMES["component"][name] for name in ("congestion", "losses")}
    subjects = {**parts, "price": r"lb?mps?(?! (?:congestion|loss))|prices?", "load": r"load(?! zone)|demand"}
    said = titles.says(table, subjects)
    if said and said not in kind.quantities:
        raise InputError(
            f"{table.name}: its title says that it holds {said}, not {kind.label}. Check the file, or correct it."
        )
