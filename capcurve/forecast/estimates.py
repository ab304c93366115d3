"""One locality's curves in each year: on the middle path, on every path, and anchored on a posting."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from operator import attrgetter
from typing import Any

import numpy as np
import pandas as pd

from capcurve.checks import results as expect
from capcurve.checks.check import Suite
from capcurve.checks.forecast import middle_path_suite
from capcurve.forecast import tables
from capcurve.forecast.gather import ForecastInputs
from capcurve.forecast.prices import ForecastPrices, ModelDrivers, OwnPrices
from capcurve.forecast.request import EstimateRequest
from capcurve.forecast.revenue import PathRevenue, path_revenue
from capcurve.model.calendar import CapabilityYear, Season
from capcurve.model.forecast.draws import error_factors, revenue_error_at
from capcurve.model.forecast.inflation import escalated
from capcurve.model.forecast.paths import monthly_means
from capcurve.model.forecast.resources import forecast_wsr, in_market
from capcurve.model.kernel import Floats
from capcurve.results import AnchoredEstimate, Estimate, LocalityParameters, Note, Range, Ranges, note
from capcurve.update import figures
from capcurve.update.anchor import modelled
from capcurve.update.figures import Figure, LocalityResult, NetEasFigure
from capcurve.update.inputs.gather import PlantPrices
from capcurve.update.plan import Absent, NetEasPlan, WsrPlan


@dataclass(frozen=True)
class YearEstimate:
    central: Estimate
    by_path: list[LocalityParameters]
    anchored: AnchoredEstimate | None = None
    # Further ahead than a range has held, the paths' spread is too narrow to show anywhere.
    is_beyond_range: bool = False


@dataclass(frozen=True)
class LocalityForecast:
    """`tables` has rows of the study's tables, and `suites` what the gate is to check."""

    zone: str
    years: Mapping[CapabilityYear, YearEstimate]
    tables: Mapping[str, pd.DataFrame]
    suites: list[Suite]
    warnings: list[Note]


def estimate(request: EstimateRequest, known: ForecastInputs, locality: str) -> LocalityForecast:
    plan, inputs = known.plans[locality], known.localities[locality]
    years, rows, suites, warnings = {}, {}, list[Suite](), list[Note]()
    if isinstance(plan.net_eas, NetEasPlan) and inputs.prices:
        prices = ForecastPrices(
            inputs.prices, plan.loe_af, known.ahead, known.drivers.get(locality), request.paths, request.seed
        )
        revenue = path_revenue(request.span, known.through, prices, plan.net_eas.plant)
        actual = monthly_means(prices.history.combine_first(prices.actual.prices))
        monthly = tables.monthly_prices(actual, revenue.monthly_prices)
        rows = {"forecast_prices_monthly": monthly, **tables.model_tables(prices)}
        for name in prices.model.blind_to if prices.model else []:
            detail = f"the forecast prices do not follow {name}, which in the history varied only with the calendar"
            warnings.append(
                note("model_blind", locality, f"{locality}: {detail}. Import {name} as it was from day to day.")
            )
    for year in request.years:
        subject, wsr = f"{locality} {year}", _wsr(request, known, locality, year)
        error = _revenue_error(known, locality, year)
        if isinstance(plan.net_eas, NetEasPlan):
            factors = error_factors(len(prices), request.seed, error or 0.0)
            middle, by_path, checks = _on_the_middle_path(
                plan.net_eas, year, subject, prices, revenue, factors, inputs.cost_indices
            )
        else:
            middle, checks = figures.net_eas(plan.net_eas, year, None, inputs.cost_indices), []
            by_path = np.array([middle.value])
        years[year], more = _curves(request, known, locality, year, wsr, middle, by_path, is_beyond_range=error is None)
        suites += [*checks, *more]
        warnings += wsr.warnings
    if beyond := ", ".join(str(year) for year, found in years.items() if found.is_beyond_range):
        detail = (
            f"No range is given for {beyond}: so far ahead, a back-test on real prices supports none for this "
            "kind of plant. Net EAS may be far from its estimate."
        )
        warnings.append(note("no_range", beyond, detail))
    return LocalityForecast(plan.zone, years, rows, suites, warnings)


def _revenue_error(known: ForecastInputs, locality: str, year: CapabilityYear) -> float | None:
    """None where the window ends further ahead than the plant's range has held."""
    if not isinstance(drivers := known.drivers.get(locality), ModelDrivers):
        return 0.0
    end, through = year.window().end, known.through
    return revenue_error_at(12 * (end.year - through.year) + end.month - through.month, drivers.revenue_errors)


def _wsr(request: EstimateRequest, known: ForecastInputs, locality: str, year: CapabilityYear) -> Figure:
    plan, inputs = known.plans[locality].wsr, known.localities[locality]
    if isinstance(plan, Absent) and (supply := known.supply):
        present = in_market(supply.resources, year.days.months(), supply.counted_statuses)
        return Figure(forecast_wsr(supply.resources, present, locality, year))
    found = figures.wsr(plan, inputs.available_icap, inputs.events, inputs.carried_wsr)
    wanted = next(each.wsr for each in request.plans if each.locality == locality)
    if found.given or not (isinstance(plan, WsrPlan) and isinstance(wanted, WsrPlan)):
        return found
    # A year that is not over takes the ratio of the last one that is.
    ratios = found.tables["wsr_years"]["wsr"].to_numpy()
    positions = np.arange(wanted.window.start.year, wanted.window.end.year) - plan.window.start.year
    return Figure(float(ratios[positions.clip(max=len(ratios) - 1)].mean()), warnings=found.warnings)


def _on_the_middle_path(
    plan: NetEasPlan,
    year: CapabilityYear,
    subject: str,
    prices: ForecastPrices,
    revenue: PathRevenue,
    factors: Floats,
    indices: pd.DataFrame,
) -> tuple[NetEasFigure, Floats, list[Suite]]:
    """The annual update's own step, on the path with the median revenue; and each path's net EAS, with model error."""
    window = year.window()
    means = revenue.over(window)
    middle = int(np.argsort(means, kind="stable")[(len(means) - 1) // 2])
    path = prices.over(window.hours(), prices.ahead(middle))
    found = figures.net_eas(plan, year, PlantPrices(path.prices, path.intervals), indices)
    assert found.steps and found.dispatch
    suites = expect.dispatch_suites(subject, found.dispatch, window, plan.plant)
    suites.append(middle_path_suite(subject, means[middle], found.steps.mean_net_revenue_usd_per_kw_year))
    from_middle = revenue.over(window, factors) - means[middle]
    return found, found.value + from_middle * found.steps.escalation_factor, suites


def _curves(
    request: EstimateRequest,
    known: ForecastInputs,
    locality: str,
    year: CapabilityYear,
    wsr: Figure,
    middle: NetEasFigure,
    by_path_usd_per_kw_year: Floats,
    *,
    is_beyond_range: bool,
) -> tuple[YearEstimate, list[Suite]]:
    plan, inputs, subject = known.plans[locality], known.localities[locality], f"{locality} {year}"
    cone = figures.gross_cone(plan.gross_cone, inputs.cost_indices)
    growth = escalated(1.0, known.inflation or 0.0, request.year, year)
    cone = replace(
        cone, value=cone.value * growth, escalation_factor=cone.escalation_factor and cone.escalation_factor * growth
    )
    has_ranges = not (middle.given or is_beyond_range or isinstance(known.drivers.get(locality), OwnPrices))

    def curve(net_eas: NetEasFigure) -> LocalityResult:
        return figures.curve(plan, wsr, net_eas, cone, inputs.last_year)

    def summary(central: LocalityResult, shift: float) -> tuple[dict[str, Any], list[LocalityParameters]]:
        each = [curve(NetEasFigure(float(usd + shift))).parameters for usd in by_path_usd_per_kw_year]
        mean = float(np.mean([path.net_eas_usd_per_kw_year for path in each]))
        return {
            **dict(central.parameters),
            "mean_net_eas_usd_per_kw_year": mean,
            "ranges": _ranges(central.parameters, each) if has_ranges else None,
        }, each

    central = curve(middle)
    fields, by_path = summary(central, 0.0)
    found, suites = (
        YearEstimate(Estimate(**fields), by_path, is_beyond_range=is_beyond_range),
        expect.curve_suites(subject, central.parameters, central.by_formula),
    )
    if (anchor := known.anchors.get(locality)) is None:
        return found, suites
    then, checks = modelled(anchor)
    shift = then.posted_usd_per_kw_year - then.modelled_usd_per_kw_year
    central, suites = curve(NetEasFigure(middle.value + shift)), suites + checks
    suites += expect.curve_suites(f"{subject}, anchored", central.parameters, central.by_formula)
    anchored = AnchoredEstimate(
        **summary(central, shift)[0],
        posted_year=str(anchor.year),
        posted_net_eas_usd_per_kw_year=anchor.posted_usd_per_kw_year,
        modelled_then_usd_per_kw_year=then.modelled_usd_per_kw_year,
    )
    return replace(found, anchored=anchored), suites


def _ranges(central: LocalityParameters, by_path: list[LocalityParameters]) -> Ranges:
    def between(figure: Callable[[LocalityParameters], float]) -> Range:
        low, high = np.quantile(list(map(figure, by_path)), [0.1, 0.9])
        # With few paths, their errors could otherwise leave the estimate outside its own range.
        return Range(p10=min(low, figure(central)), p90=max(high, figure(central)))

    def reference_point(season: Season, curves: LocalityParameters) -> float:
        # Where net EAS passes gross CONE there is nothing left to recover.
        return max(curves.season(season).reference_point_usd_per_kw_month, 0.0)

    return Ranges(
        net_eas_usd_per_kw_year=between(attrgetter("net_eas_usd_per_kw_year")),
        summer_reference_point_usd_per_kw_month=between(partial(reference_point, "summer")),
        winter_reference_point_usd_per_kw_month=between(partial(reference_point, "winter")),
    )
