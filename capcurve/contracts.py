"""Table contracts. One file in schemas/ yields a table's Arrow schema, expectations, comments and docs."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, field
from functools import cache, cached_property
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from capcurve.config import packaged, read_toml

# Each hourly table, and the table of shorter intervals that can be averaged into it.
INTERVAL_TABLES = {"lbmp_hourly": "lbmp_intervals", "reserve_prices_hourly": "reserve_prices_intervals"}
# The input tables that hold NYISO's own figures of the capacity market.
MARKET_TABLES = (
    "postings",
    "market_facts",
    "accreditation_factors",
    "peak_load_forecasts",
    "auction_prices",
    "auction_quantities",
)
HOURLY_TABLES = {intervals: hourly for hourly, intervals in INTERVAL_TABLES.items()}
_ARROW_TYPES = {
    "text": pa.string(),
    "float": pa.float64(),
    "int": pa.int64(),
    "bool": pa.bool_(),
    "date": pa.date32(),
    "timestamp": pa.timestamp("us", tz="UTC"),
}


@dataclass(frozen=True)
class PlausibleRange:
    """Plausible values of a column: of each row, or of the median, among the rows that match `where`."""

    column: str
    remedy: str
    min: float | None = None
    max: float | None = None
    median: bool = False
    where: dict[str, str] = field(default_factory=dict)

    def rows(self, frame: pd.DataFrame) -> pd.DataFrame:
        for name, value in self.where.items():
            frame = frame[frame[name] == value]
        return frame

    def __str__(self) -> str:
        low, high = ("" if limit is None else f"{limit:,.10g}" for limit in (self.min, self.max))
        bounds = f"from {low} to {high}" if low and high else f"at least {low}" if low else f"at most {high}"
        scope = "".join(f" for {value}" for value in self.where.values())
        return f"{'median ' if self.median else ''}{self.column}{scope} {bounds}"


@dataclass(frozen=True)
class Column:
    name: str
    type: str
    description: str
    unit: str = ""
    nullable: bool = False
    values: tuple[str, ...] = ()
    public_unless: tuple[str, ...] = ()
    sources_of: str = ""

    @property
    def comment(self) -> str:
        return f"{self.description} [{self.unit}]" if self.unit else self.description


# In SQL a result table holds every set's rows. Table parameter_sets names these otherwise, so a join is not ambiguous.
OF_THE_SET = (
    Column("set_year", "text", "The set's capability year."),
    Column("set_role", "text", "The set's role, as in parameter_sets. Ask for 'official' before you sum."),
)


@dataclass(frozen=True)
class Contract:
    """`layer` is input, result, study, posted, store or view. schemas/README.md explains the other fields."""

    name: str
    description: str
    layer: str
    columns: tuple[Column, ...]
    key: tuple[str, ...]
    ranges: tuple[PlausibleRange, ...]
    time: str = ""
    by_month: bool = False
    replace: str = "key"
    outranked_if: str = ""
    query: str = ""
    derived_by: str = ""
    parameter: str = ""
    public: tuple[str, ...] = ()
    public_unless: tuple[str, ...] = ()

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    @property
    def is_of_sets(self) -> bool:
        return self.layer == "result" and "set_id" in self.key

    @property
    def sql_columns(self) -> tuple[Column, ...]:
        return self.columns + OF_THE_SET if self.is_of_sets else self.columns

    @property
    def series(self) -> list[str]:
        """The key without the time: what tells one series of the table from another."""
        return [name for name in self.key if name != self.time]

    @property
    def measures(self) -> list[str]:
        return [column.name for column in self.columns if column.type == "float"]

    @cached_property
    def source_columns(self) -> dict[str, str]:
        """For each value that can come from other files than its row's, the column that names them."""
        return {column.sources_of: column.name for column in self.columns if column.sources_of}

    def sources(self, rows: pd.DataFrame, column: str) -> pd.Series:
        """The ids of the files behind each value of `column`, with spaces between. Null where there is no value."""
        own = rows.get(self.source_columns.get(column))
        ids = rows["source_id"] if own is None or own.isna().all() else own.fillna(rows["source_id"])
        return ids.where(rows[column].notna())

    def public_columns(self, secrets: Collection[str]) -> list[str]:
        """Those that are declared public, and that would give none of `secrets` away."""
        hidden = [c.name for c in self.columns if any(s in secrets for s in (*self.public_unless, *c.public_unless))]
        return [name for name in self.public if name not in hidden]

    @cached_property
    def arrow_schema(self) -> pa.Schema:
        return pa.schema(
            pa.field(c.name, _ARROW_TYPES[c.type], c.nullable, {"description": c.comment}) for c in self.columns
        )

    def to_arrow(self, frame: pd.DataFrame) -> pa.Table:
        if frame.empty:
            return self.arrow_schema.empty_table()
        given = [c for c in self.columns if c.name in frame or not c.nullable]
        arrays = {c.name: pa.array(frame[c.name], from_pandas=True).cast(_ARROW_TYPES[c.type]) for c in given}
        return self.conformed(pa.table(arrays)).cast(self.arrow_schema)

    def conformed(self, table: pa.Table) -> pa.Table:
        """With today's columns. One that was added since the table was written is null."""
        held = set(table.column_names)
        return pa.table(
            {f.name: table[f.name] if f.name in held else pa.nulls(len(table), f.type) for f in self.arrow_schema}
        )

    def to_frame(self, table: pa.Table) -> pd.DataFrame:
        return as_frame(self.conformed(table))

    @cached_property
    def _no_rows(self) -> pd.DataFrame:
        return self.to_frame(self.arrow_schema.empty_table())

    def empty(self) -> pd.DataFrame:
        return self._no_rows.copy(deep=False)

    def implausible(self, frame: pd.DataFrame) -> list[str]:
        """The ranges that `frame` breaks, for early warnings where the gate does not run."""
        broken = []
        for limit in self.ranges:
            values = limit.rows(frame)[limit.column].dropna().to_numpy(float)
            values = np.median(values, keepdims=True) if limit.median and len(values) else values
            outside = values[values != values.clip(limit.min, limit.max)]
            if len(outside):
                broken.append(f"expected {limit}, found {outside[0]:,.6g}. {limit.remedy}")
        return broken


def as_frame(table: pa.Table) -> pd.DataFrame:
    fields = [f.with_type(pa.timestamp("us")) if f.type == pa.date32() else f for f in table.schema]
    return table.cast(pa.schema(fields)).to_pandas()


def _frozen(fields: dict[str, Any]) -> dict[str, Any]:
    return {name: tuple(value) if isinstance(value, list) else value for name, value in fields.items()}


@cache
def _common_columns() -> dict[str, Any]:
    of_the_set = {c.name: {"type": c.type, "description": c.description} for c in OF_THE_SET}
    return read_toml(packaged("schemas") / "common" / "columns.toml") | of_the_set


@cache
def contract(name: str) -> Contract:
    declared = read_toml(packaged("schemas") / f"{name}.toml")
    own, ranges = declared.pop("column", {}), declared.pop("ranges", [])
    columns = []
    for column in declared.pop("columns"):
        fields = {**_common_columns().get(column, {}), **own.get(column, {})}
        if "range" in fields:
            ranges.append({"column": column, **fields.pop("range")})
        columns.append(Column(name=column, **_frozen(fields)))
    return Contract(
        name, columns=tuple(columns), ranges=tuple(PlausibleRange(**r) for r in ranges), **_frozen(declared)
    )


def contracts(layer: str | None = None) -> list[Contract]:
    every = [contract(path.stem) for path in sorted(packaged("schemas").glob("*.toml"))]
    return [table for table in every if layer in (None, table.layer)]


@cache
def posted(name: str) -> pd.DataFrame:
    """One of the tables of figures that NYISO posted, which come with the package."""
    return pd.read_csv(packaged("data") / "published" / f"{name}.csv")


def column_bytes(column: pd.Series) -> bytes:
    """Its values alone, the same on any host and in any version of the libraries."""
    if column.dtype.kind == "M":
        return bytes(column.to_numpy("datetime64[s]").astype("<i8").tobytes())
    if column.dtype.kind in "fib":
        # Adding zero turns -0.0 into 0.0.
        return bytes((column.astype(float).round(9) + 0.0).to_numpy("<f8").tobytes())
    return "\n".join(map(str, column.fillna("").tolist())).encode()
