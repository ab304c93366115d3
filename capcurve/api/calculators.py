"""Calculators that work straight from files, with no store."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from capcurve.api.common import FileOrFrame, FilesOrFrames, as_inputs, warn
from capcurve.checks import capacity
from capcurve.checks.screen import Files, judge
from capcurve.config import PathLike, file_or_keys, validated
from capcurve.contracts import contract
from capcurve.errors import InputError
from capcurve.model.calendar import CapabilityYear
from capcurve.model.curve import Curve, CurveInputs, demand_curve
from capcurve.model.finance import Financing, Levelized, levelize
from capcurve.model.loe_af import factor_table
from capcurve.model.places import LOCALITIES, parse_localities
from capcurve.model.wsr import WsrResult, winter_to_summer_ratio
from capcurve.rules.book import RuleBook
from capcurve.rules.read_options import ReadOptions
from capcurve.rules.resets import covered_years
from capcurve.sources.factors import read_factor_files
from capcurve.sources.file_tables import CalculatorFiles


def curve(inputs: PathLike | Mapping[str, Any]) -> Curve:
    """One demand curve and its revenue worksheet, from a TOML file like data/examples/curve.toml or its keys."""
    values, where = file_or_keys(inputs, "The curve's inputs")
    checked = validated(CurveInputs, values, where)
    if checked.net_eas_usd_per_kw_year >= checked.gross_cone_usd_per_kw_year:
        raise InputError(f"{where}: net EAS is not below gross CONE, so the curve has nothing to recover. Check both.")
    try:
        result = demand_curve(checked)
    except InputError as error:
        raise InputError(f"{where}: {error}") from None
    warn(result.warnings, in_result=True)
    return result


def cone(inputs: PathLike | Mapping[str, Any], *, amortization_years: int | None = None) -> Levelized:
    """Gross CONE from a capital cost and fixed O&M, from a TOML file like data/examples/cone.toml or its keys."""
    values, where = file_or_keys(inputs, "The plant's costs")
    period = {} if amortization_years is None else {"amortization_years": amortization_years}
    return levelize(validated(Financing, {**values, **period}, where))


def wsr(
    icap: FilesOrFrames,
    year: str,
    *,
    events: FilesOrFrames | None = None,
    method: str = "revised",
    localities: str | Sequence[str] | None = None,
    options: ReadOptions | None = None,
) -> dict[str, WsrResult]:
    """The winter-to-summer ratio of each locality in `icap`, for a capability year such as "2017/18"."""
    capability_year, reader = CapabilityYear.parse(year), CalculatorFiles(options)
    icap_files, event_files = as_inputs(icap), as_inputs(events)
    if not icap_files:
        raise InputError("No file of available ICAP was given.")
    rows = reader.read("icap", icap_files)["available_icap"]
    listed = reader.read("events", event_files).get("resource_events")
    notes = reader.warnings()
    if listed is None and method != "original":
        notes.append(f"No events were given, so the {method} WSR equals the original.")
    book = RuleBook(capability_year) if capability_year in covered_years() else None
    screened_events = contract("resource_events").empty() if listed is None else listed
    named = Files.given(map(str, icap_files)), Files.given(map(str, event_files))
    results = {}
    for locality in parse_localities(localities) or [name for name in LOCALITIES if name in set(rows["locality"])]:
        window = capability_year.window(book.for_locality(locality)["wsr_years"]) if book else capability_year.window()
        series = rows[rows["locality"] == locality].set_index("month")["available_icap_mw"]
        try:
            results[locality] = winter_to_summer_ratio(series, listed, locality, window, method)
        except InputError as error:
            raise InputError(f"{', '.join(map(str, [*icap_files, *event_files]))}: {error}") from None
        found = map(str, judge(capacity.in_window(locality, window, rows, screened_events, *named)))
        results[locality] = replace(results[locality], warnings=(*results[locality].warnings, *found))
    warn(notes)
    warn((text for result in results.values() for text in result.warnings), in_result=True)
    return results


def loe_af(at_criterion: FileOrFrame, as_found: FileOrFrame, *, options: ReadOptions | None = None) -> pd.DataFrame:
    """Level-of-excess adjustment factors from two hourly simulations: zone, month, period and factor."""
    notes: list[str] = []
    peak_hours = RuleBook(covered_years()[-1]).general().peak_hours()
    if len(simulations := as_inputs([at_criterion, as_found])) != 2:
        raise InputError("Give one file for each simulation, not a pattern that fits several.")
    factors = factor_table(read_factor_files(simulations, options or ReadOptions(), notes), peak_hours)
    warn(notes)
    return factors
