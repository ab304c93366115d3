"""The gate of capacity pricing: a plausible system going in, and a balanced reset coming out."""

from __future__ import annotations

from collections.abc import Mapping

import pandas as pd

from capcurve.checks.check import Check, Severity, Suite, between
from capcurve.model.clmp.equalize import MOST_MISS
from capcurve.model.clmp.terms import Terms
from capcurve.model.formulas import MONTHS_PER_SEASON
from capcurve.model.reliability.system import System, availability, ucap_mw


def _between(
    column: str,
    low: float | None,
    high: float | None,
    remedy: str,
    *show: str,
    severity: Severity = "error",
) -> Check:
    bounds = (
        f"at most {high:g}" if low is None else f"at least {low:g}" if high is None else f"from {low:g} to {high:g}"
    )
    return between(f"{column} {bounds}", column, (low, high), remedy, severity, [*show, column])


def system_suites(system: System, offers: pd.DataFrame, terms: Terms) -> list[Suite]:
    """What the readers cannot refuse, since it is possible, but is nearly always a slip."""
    total_mw = system.load_mw[system.internal].sum(axis="columns")
    peak_mw = max(total_mw.max(), 1e-9)
    whole = {
        "ucap_over_peak": (ucap_mw(system, "summer").sum() + offers["offered_mw"].sum()) / peak_mw,
        "mri_step_over_peak": terms.design.mri_step_mw / peak_mw,
    }
    sizes = [
        _between("ucap_over_peak", 0.7, 3, "Check that the load and the units are both in MW."),
        _between("mri_step_over_peak", None, 0.05, "Lower mri_step_mw: it is not marginal.", severity="warning"),
    ]
    lines = system.interfaces.assign(name=system.interfaces["from_area"] + " to " + system.interfaces["to_area"])
    swapped = _between("outage_rate", None, 0.5, "Check that mttf_hours and mttr_hours are not swapped.", "name")
    hours = pd.DataFrame({"hour": "hour " + total_mw.index.astype(str), "share_of_peak": total_mw / peak_mw})
    curves = {area: terms.localities[terms.locality_of(area)].prices.values() for area in system.internal}
    yearly = {area: MONTHS_PER_SEASON * sum(point for point, _ in prices) for area, prices in curves.items()}
    cones = [(zone, cone.usd_per_kw_year, cone.usd_per_kw_year / yearly[zone]) for zone, cone in terms.net_cone.items()]
    highest = offers["area"].map({area: max(top for _, top in prices) for area, prices in curves.items()})
    offers = offers.assign(over_max_price=offers["price_usd_per_kw_month"] / highest.astype(float))
    monthly = "Give it in $/kW-month."
    suites = [
        Suite("system", "", pd.DataFrame([whole]), sizes),
        Suite("load", "", hours, [_between("share_of_peak", 0.1, None, "Correct the gap or the spike.", "hour")]),
        *(
            Suite(name, "", pd.DataFrame({"name": rows["name"], "outage_rate": 1 - availability(rows)}), [swapped])
            for name, rows in (("units", system.units), ("storage", system.storage), ("interfaces", lines))
        ),
        Suite(
            "net_cone",
            "",
            pd.DataFrame(cones, columns=["area", "ucap_usd_per_kw_year", "over_a_year_of_reference_points"]),
            [
                _between("ucap_usd_per_kw_year", 1, 2000, "Give net CONE in $/kW-year.", "area"),
                _between("over_a_year_of_reference_points", 0.15, 4, "Check the units of both.", "area"),
            ],
        ),
        Suite(
            "offers",
            "",
            offers,
            [
                _between("price_usd_per_kw_month", None, 500, monthly, "name"),
                _between("over_max_price", None, 1, monthly, "name", severity="warning"),
            ],
        ),
    ]
    return [suite for suite in suites if len(suite.rows)]


def result_suites(tables: Mapping[str, pd.DataFrame], lole_miss: float, criterion_days_per_year: float) -> list[Suite]:
    """`lole_miss` is how far the reset's LOLE is from the level of excess, in standard errors."""
    zones = tables["clmp_reset"].query("relevant")
    paid = zones["price_usd_per_kw_year"] + zones["floor_premium_usd_per_kw_year"]
    misses = (paid - zones["net_cone_ucap_usd_per_kw_year"]).abs() / zones["price_standard_error"].clip(lower=1e-6)
    # A zone that a floor holds need have no price of its own.
    judged = zones["price_usd_per_kw_year"].notna() | (zones["floor_premium_usd_per_kw_year"] == 0)
    rows = pd.DataFrame(
        {
            "what": ["LOLE", *zones["area"][judged]],
            "standard_errors_off": [lole_miss, *misses[judged].fillna(float("inf"))],
        }
    )
    remedy = "The reset found no balance. Use more samples, a larger mri_step_mw, or fewer relevant_zones."
    offers = tables["clmp_offers"].assign(unsold_mw=lambda each: each["offered_mw"] - each["cleared_mw"])
    risk = tables["clmp_seasons"].assign(
        excess_over_criterion=lambda each: each["level_of_excess_days_per_year"] / criterion_days_per_year,
        cleared_over_criterion=lambda each: each["lole_days_per_year"] / criterion_days_per_year,
    )
    short = "The system is far short of its criterion, so the prices are those of scarcity. Check its supply."
    risks = [
        _between("excess_over_criterion", None, 1, "Check the requirements: they are too low.", severity="warning"),
        _between("cleared_over_criterion", None, 3, short, "season", severity="warning"),
    ]
    suites = [
        Suite("clmp_seasons", "", risk, risks),
        Suite("clmp_reset", "", rows, [_between("standard_errors_off", None, MOST_MISS, remedy, "what")]),
        Suite("clmp_offers", "", offers, [_between("unsold_mw", -1e-6, None, "This is a fault in capcurve.", "name")]),
    ]
    return [suite for suite in suites if len(suite.rows)]
