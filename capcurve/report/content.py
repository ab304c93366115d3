"""What a report, a workbook or an explanation is made from, and its public form."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from typing import TypeVar

import pandas as pd

from capcurve.model.attribution import KnownCurve
from capcurve.results import Forecast, ParameterSet, UsedSource

Record = TypeVar("Record", ParameterSet, Forecast)
WITHHELD = "withheld"
_HOURLY = ("dispatch_inputs_hourly", "dispatch_hourly", "battery_hourly", "net_eas_products", "lbmp_intervals")
_CAPACITY = ("wsr_years", "wsr_months", "wsr_adjustments", "available_icap", "resource_events")
# By kind of input, the tables that hold it or from which it could be worked out.
_REVEALING = {
    **dict.fromkeys(("prices", "reserves", "fuel", "emissions"), _HOURLY),
    "loe_af": (*_HOURLY, "loe_factors"),
    "icap": _CAPACITY,
    "events": _CAPACITY,
    "indices": ("cone_escalation", "cost_indices"),
}
_RESTATED = ("substitutions", "set_rules", "set_sources")


@dataclass(frozen=True)
class Baseline:
    """Last year's curves, by locality and season."""

    label: str
    curves: dict[tuple[str, str], KnownCurve]


@dataclass(frozen=True)
class SetContent:
    """`tables` has the result tables and the pinned inputs. A table that is withheld is absent."""

    parameters: ParameterSet
    tables: dict[str, pd.DataFrame]
    validation: pd.DataFrame
    baseline: Baseline | None = None
    withheld: list[str] = field(default_factory=list)

    def rows(self, table: str, **where: str) -> pd.DataFrame | None:
        """None where there are none."""
        rows = self.tables.get(table)
        for column, value in where.items():
            rows = None if rows is None else rows[rows[column] == value]
        return rows if rows is not None and len(rows) else None


def known_curves(parameters: ParameterSet) -> dict[tuple[str, str], KnownCurve]:
    return {
        (name, season): KnownCurve(
            curve.reference_point_usd_per_kw_month,
            curve.max_price_usd_per_kw_month,
            place.zero_crossing_ratio,
            place.curve_inputs,
        )
        for name, place in parameters.localities.items()
        for season, curve in (("summer", place.summer), ("winter", place.winter))
    }


def without_secrets(
    record: Record, validation: pd.DataFrame, confidential_checksums: Collection[str]
) -> tuple[Record, pd.DataFrame, list[str]]:
    """A set or a forecast that names no confidential file and shows no confidential rule; and what was taken out."""
    secret: list[UsedSource] = [source for source in record.sources if source.sha256 in confidential_checksums]
    secret_rules: list[str] = [rule.key for rule in record.rules if rule.confidential]
    blank = dict.fromkeys(("file_name", "sha256", "source_id"), WITHHELD)
    subjects = {f"{source.kind} from {source.file_name}": source.kind for source in secret}
    changes: dict[str, object] = {
        "sources": [s.model_copy(update={**blank, "confidential": True}) if s in secret else s for s in record.sources],
        "rules": [r.model_copy(update={"value": f'"{WITHHELD}"'}) if r.confidential else r for r in record.rules],
        "substitutions": [
            s.model_copy(update={"subject": subjects.get(s.subject, s.subject)}) for s in record.substitutions
        ],
    }
    if secret or secret_rules:
        # Warnings quote resources and prices.
        notice = f"{len(record.warnings)} warnings are withheld, since they may quote confidential inputs."
        changes["warnings"] = [notice] if record.warnings else []
        validation = validation.assign(detail=validation["detail"].where(validation["success"], WITHHELD))
    files: list[str] = sorted({f"the {source.kind} inputs" for source in secret})
    return record.model_copy(update=changes), validation, [*files, *secret_rules]


def public_form(content: SetContent, confidential_checksums: Collection[str]) -> SetContent:
    """Without confidential files and rules, or anything hourly or monthly that would give them away."""
    kinds = {source.kind for source in content.parameters.sources if source.sha256 in confidential_checksums}
    hidden = {table for kind in kinds for table in _REVEALING.get(kind, ())}
    hidden |= set(_HOURLY if any(rule.confidential for rule in content.parameters.rules) else ())
    parameters, validation, secrets = without_secrets(content.parameters, content.validation, confidential_checksums)
    return replace(
        content,
        parameters=parameters,
        tables={name: rows for name, rows in content.tables.items() if name not in (*hidden, *_RESTATED)},
        validation=validation,
        withheld=[*secrets, *sorted(hidden & content.tables.keys())],
    )
