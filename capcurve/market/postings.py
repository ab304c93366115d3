"""NYISO's posted figures: those that come with the package, under those that a store has imported."""

from __future__ import annotations

import math
from collections.abc import Collection
from typing import Any

import pandas as pd

from capcurve.contracts import contract, posted
from capcurve.model.calendar import CapabilityYear
from capcurve.results import ParameterSet, Posting
from capcurve.store.fold import rounding_of
from capcurve.store.reader import Store

_GROSS, _NET, _VALUE = (f"{name}_usd_per_kw_year" for name in ("gross_cone", "net_eas", "annual_reference_value"))


def held_postings(store: Store | None, *, built_in: bool = True, hidden: Collection[str] = ()) -> list[Posting]:
    """In order of year. An import wins. The built-in posting fills its blanks, unless the two disagree on anything."""
    found = {
        (row["capability_year"], row["locality"]): _built_in(row) for row in _rows(posted("posted_curves")) if built_in
    }
    table = contract("postings")
    for row in _rows(store.read("postings")) if store else []:
        assert store is not None
        figures = {name: row[name] for name in table.measures if name in row}
        source_ids = sorted({row.get(table.source_columns[name], row["source_id"]) for name in figures})
        if set(source_ids) & set(hidden):
            continue
        files = ", ".join(store.catalog.sources[each].file_name for each in source_ids)
        own: dict[str, Any] = {
            "status": "imported",
            "source": f"NYISO, as imported from {files}",
            "source_ids": source_ids,
        }
        if stand_ins := [why for each in source_ids if (why := store.catalog.sources[each].stand_in)]:
            own |= {
                "status": "stand_in",
                "source": f"A stand-in, imported from {files}",
                "note": stand_ins[0].rstrip("."),
            }
        known = found.get(key := (row["capability_year"], row["locality"]), {})
        if (
            all(_agrees(name, value, known) for name, value in figures.items())
            and known.keys() & set(table.measures) - figures.keys()
        ):
            own |= {
                "source": f"{own['source']}; the rest as reported",
                "wsr_is_derived": known["wsr_is_derived"] and "wsr" not in figures,
            }
        else:
            known = {name: known[name] for name in known.keys() & {"zone"}}
        found[key] = {**known, "capability_year": key[0], "locality": key[1], **figures, **own}
    return [Posting(**_completed(found[key])) for key in sorted(found, key=lambda key: key[0])]


def _rows(frame: pd.DataFrame) -> list[dict[str, Any]]:
    return [{name: value for name, value in row.items() if pd.notna(value)} for row in frame.to_dict("records")]


def _built_in(row: dict[str, Any]) -> dict[str, Any]:
    derived = {"wsr": row["wsr_derived"]} if "wsr_derived" in row else {}
    net_eas = {_NET: round(row[_GROSS] - row[_VALUE], 2)} if _GROSS in row and _VALUE in row else {}
    return {**row, **derived, **net_eas, "wsr_is_derived": bool(derived)}


def _agrees(name: str, value: float, known: dict[str, Any]) -> bool:
    if name not in known or (name == "wsr" and known["wsr_is_derived"]):
        return True
    return math.isclose(value, known[name], abs_tol=rounding_of(name))


def _completed(row: dict[str, Any]) -> dict[str, Any]:
    return row | ({_VALUE: round(row[_GROSS] - row[_NET], 2)} if _GROSS in row and _NET in row else {})


def postings_beside(store: Store, year: CapabilityYear, *, synthetic: bool = False) -> dict[str, Posting]:
    """One year's, by locality. NYISO's real figures are never set beside synthetic ones."""
    held = held_postings(store, built_in=not synthetic and store.catalog.kind != "synthetic")
    return {posting.locality: posting for posting in held if posting.capability_year == str(year)}


def postings_of(store: Store, parameters: ParameterSet) -> dict[str, Posting]:
    """Those that are held today for a set's year and localities."""
    held = postings_beside(store, CapabilityYear.parse(parameters.capability_year))
    return {name: held[name] for name in parameters.localities if name in held}
