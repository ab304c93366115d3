"""Where a run's data came from, and what must be said and checked about it. Each loader returns one beside its data."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import NamedTuple

import pandas as pd

from capcurve.checks.accept import accepted
from capcurve.checks.check import Suite, contract_suites, series_title
from capcurve.checks.needs import Need
from capcurve.checks.screen import Measure, Screen, screens
from capcurve.contracts import INTERVAL_TABLES, contract
from capcurve.model.gaps import FILLS, FILLS_BY_SERIES, fill_gaps
from capcurve.results import Note, note
from capcurve.rules.resets import Rule
from capcurve.rules.scenario import Accept, GapPolicy
from capcurve.store.catalog import Catalog
from capcurve.store.entries import Source
from capcurve.store.fold import source_ids

_MOST_QUOTED = 3
Pieces = tuple[tuple[str, pd.DataFrame], ...]


class OwnFile(NamedTuple):
    source: Source
    data: bytes
    confidential: bool = False


@dataclass(frozen=True, eq=False)
class Provenance:
    """They add up, in order. What two of them share counts once."""

    source_ids: tuple[str, ...] = ()
    # Files that a rule or a scenario names, which are not rows of any table.
    own_files: tuple[OwnFile, ...] = ()
    # The sets whose figures it took.
    built_on: tuple[str, ...] = ()
    rules: tuple[Rule, ...] = ()
    substitutions: tuple[Note, ...] = ()
    warnings: tuple[Note, ...] = ()
    needs: tuple[Need, ...] = ()
    hours_without_intervals: tuple[pd.DatetimeIndex, ...] = ()
    suites: tuple[Suite, ...] = ()
    measures: tuple[Measure, ...] = ()
    accepts: tuple[Accept, ...] = ()
    # By table: the rows that reach the result, and those of them that a set keeps as they are.
    drawn: Pieces = ()
    pinned: Pieces = ()

    def __add__(self, other: Provenance) -> Provenance:
        parts = {each.name: getattr(self, each.name) + getattr(other, each.name) for each in fields(self)}
        parts["needs"] = self.needs + tuple(new for new in other.needs if not any(map(new.repeats, self.needs)))
        once = {
            name: tuple(dict.fromkeys(parts[name]))
            for name in ("source_ids", "built_on", "substitutions", "warnings", "accepts")
        }
        return Provenance(**parts | once)

    def drawn_rows(self) -> dict[str, pd.DataFrame]:
        """Each row once, though nested localities draw on the same ones."""
        return _by_table(self.drawn, lambda _, rows: rows.drop_duplicates([n for n in rows if n != "source_id"]))

    def drawn_rows_of(self, table: str) -> pd.DataFrame:
        return pd.concat([contract(table).empty(), *(rows for name, rows in self.drawn if name == table)])

    def pinned_rows(self) -> dict[str, pd.DataFrame]:
        def in_order(table: str, rows: pd.DataFrame) -> pd.DataFrame:
            return rows.drop_duplicates(key := list(contract(table).key)).sort_values(key)

        return {table: rows.reset_index(drop=True) for table, rows in _by_table(self.pinned, in_order).items()}

    def compacted(self) -> Provenance:
        """With each table of intervals as one piece, so that the gate and the set share its rows."""

        def split(pieces: Pieces) -> tuple[Pieces, Pieces]:
            large = tuple(piece for piece in pieces if piece[0] in INTERVAL_TABLES.values())
            return tuple(piece for piece in pieces if piece[0] not in INTERVAL_TABLES.values()), large

        def shrunk(tables: Mapping[str, pd.DataFrame]) -> Pieces:
            """As text, the files' ids would be a quarter of the rows' size."""
            return tuple((table, rows.astype({"source_id": "category"})) for table, rows in tables.items())

        (small_drawn, drawn), (small_pinned, pinned) = split(self.drawn), split(self.pinned)
        kept = shrunk(Provenance(pinned=pinned).pinned_rows())
        # An anchor's window is drawn on, and not kept.
        checked = kept if len(drawn) == len(pinned) else shrunk(Provenance(drawn=drawn).drawn_rows())
        return replace(self, drawn=small_drawn + checked, pinned=small_pinned + kept)

    def all_suites(self) -> list[Suite]:
        """The gate's first stage."""
        declared = [
            suite for table, rows in self.drawn_rows().items() for suite in contract_suites(contract(table), rows)
        ]
        return [*(need.suite() for need in self.needs), *self.suites, *declared, *screens(self.measures)]


def _by_table(pieces: Pieces, tidy: Callable[[str, pd.DataFrame], pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """Each table's pieces as one. A piece of intervals is in order and has no repeats, so it needs no copy."""
    groups: dict[str, dict[str, list[pd.DataFrame]]] = {}
    for table, rows in pieces:
        zone = rows["zone"].iloc[0] if table in INTERVAL_TABLES.values() and len(rows) else ""
        groups.setdefault(table, {}).setdefault(zone, []).append(rows)

    def joined(table: str, own: list[pd.DataFrame]) -> pd.DataFrame:
        return own[0] if table in INTERVAL_TABLES.values() and len(own) == 1 else tidy(table, pd.concat(own))

    by_zone = {table: [joined(table, zones[zone]) for zone in sorted(zones)] for table, zones in groups.items()}
    return {table: pd.concat(parts) if len(parts) > 1 else parts[0] for table, parts in by_zone.items()}


def total(parts: Iterable[Provenance]) -> Provenance:
    return sum(parts, Provenance())


def substituted(code: str, subject: str, detail: str, **about: object) -> Provenance:
    return Provenance(substitutions=(note(code, subject, detail, **about),))


def warned(code: str, subject: str, detail: str, **about: object) -> Provenance:
    return Provenance(warnings=(note(code, subject, detail, **about),))


def drawn_from(table: str, rows: pd.DataFrame, column: str | None = None, *, pin: bool = False) -> Provenance:
    """These rows reach the result, or one `column` of them does: cite their files, and check them."""
    declared = contract(table)
    ids = set() if column else source_ids(rows["source_id"])
    ids = ids.union(
        *(source_ids(declared.sources(rows, each)) for each in ([column] if column else declared.source_columns))
    )
    values = rows.drop(columns=list(declared.source_columns.values()), errors="ignore")
    if column in declared.source_columns:
        # So that a finding names the file behind the value, which need not be the row's.
        values = values.assign(source_id=declared.sources(rows, column))
    return Provenance(source_ids=tuple(sorted(ids)), drawn=((table, values),), pinned=((table, values),) if pin else ())


def stand_ins(provenance: Provenance, catalog: Catalog) -> Provenance:
    sources = (catalog.sources[source_id] for source_id in sorted(provenance.source_ids))
    return total(
        substituted("stand_in_file", f"{s.kind} from {s.file_name}", s.stand_in, kind=s.kind, source_id=s.source_id)
        for s in sources
        if s.stand_in
    )


def import_warnings(provenance: Provenance, catalog: Catalog) -> Provenance:
    """What readers said of the files that it rests on. Many files of one kind share a warning, so that it is read."""
    by_kind, parts = dict[str, list[Source]](), []
    for source in sorted((catalog.sources[each] for each in provenance.source_ids), key=lambda s: s.file_name):
        if source.warnings:
            by_kind.setdefault(source.kind, []).append(source)
    for kind, sources in sorted(by_kind.items()):
        for group in [sources] if len(sources) > _MOST_QUOTED else [[source] for source in sources]:
            texts = [_by_file_name(text, source) for source in group for text in source.warnings]
            more = f" ({len(texts) - _MOST_QUOTED:,} more are in parameters.json.)" * (len(texts) > _MOST_QUOTED)
            subject = group[0].file_name if len(group) == 1 else f"{len(group)} {kind} files"
            detail = f"On import: {' '.join(texts[:_MOST_QUOTED])}{more}"
            ids = [source.source_id for source in group]
            parts.append(warned("import_warning", subject, detail, kind=kind, source_ids=ids, warnings=texts))
    return total(parts)


def _by_file_name(text: str, source: Source) -> str:
    """Without the folders, which are the importer's own business."""
    _, name, rest = text.partition(source.file_name)
    return name + rest if name else f"{source.file_name}: {text}"


def accepting(provenance: Provenance, accepts: Sequence[Accept]) -> Provenance:
    """The scenario's accepts, and a substitution for each that lets an error through."""
    own = [suite for suite in provenance.suites if isinstance(suite, Screen)]
    judged = [finding for each in [*screens(provenance.measures), *own] for finding in each.judge()] if accepts else []
    errors = accepted([finding for finding in judged if finding.severity == "error"], accepts)
    return Provenance(accepts=tuple(accepts)) + total(
        substituted("accepted_error", f"{f.code}, {f.subject}", detail, finding=f.code, why=f.accepted_why)
        for f in errors
        if f.accepted_why
        for detail in [f"The gate takes it for a mistake, and the scenario accepts it: {f.accepted_why}"]
    )


def file_marks(provenance: Provenance, catalog: Catalog) -> Provenance:
    """What follows the files' rows into a result."""
    return stand_ins(provenance, catalog) + import_warnings(provenance, catalog)


class Filled(NamedTuple):
    """A series, with NaN for a gap that stays; the fill used at each step, if any; and where it all came from."""

    values: pd.Series
    fills: pd.Series
    provenance: Provenance


def filled(
    need: Need, gaps: Mapping[str, GapPolicy], origin: Provenance, others: Mapping[str, pd.Series] | None = None
) -> Filled:
    """`need`, with its gaps filled as the scenario allows."""
    series, policy = need.gap_series, gaps.get(need.gap_series)
    values, used = fill_gaps(need.values, policy.fills if policy else [], others or {})
    fills = ", ".join(FILLS_BY_SERIES[series])
    remedy = f"{need.remedy}, or name a fill ({fills}) and a max_share under [gaps.{series}] in a scenario."
    max_share = policy.max_share if policy else 0.0
    need = replace(need, values=values, remedy=remedy, filled=used, max_filled_share=max_share)
    origin += Provenance(needs=(need,))
    counts = {fill: int(count) for fill, count in used.value_counts().sort_index().items()}
    if count := sum(counts.values()):
        ways = "; ".join(f"{n:,} with {FILLS[fill]}" for fill, n in counts.items())
        title, (length, first) = series_title(need.table_name, need.subject), need.longest_fill()
        detail = (
            f"{title} are missing for all {count:,} {need.step}s and count as zero."
            if counts.get("zero") == len(values)
            else f"{title} have gaps, so {count:,} of {len(values):,} {need.step}s ({count / len(values):.2%}) are "
            f"filled: {ways}. The longest run is {length:,} {need.step}{'s' * (length > 1)}, from {first}."
        )
        about = {"table": need.table_name, "series": series, "steps": len(values), "fills": counts}
        about |= {"title": title, "longest_run": length}
        origin += substituted("filled", f"{need.table_name}, {need.subject}", detail, **about)
        origin += Provenance(measures=tuple(need.fill_measures()))
    return Filled(values, used, origin)
