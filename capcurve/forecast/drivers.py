"""What was expected on the day: gas futures, peak loads, inflation and the list of resources."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date

import pandas as pd

from capcurve.checks import forecast as expect
from capcurve.checks.needs import Need
from capcurve.forecast.as_of import AsOf
from capcurve.forecast.request import EstimateRequest
from capcurve.market.requirements import peak_growth
from capcurve.market.resolver import Resolver
from capcurve.model.calendar import CapabilityYear, Window, clock_time, describe_days
from capcurve.model.forecast.drivers import held_gas, monthly_basis, normal_peaks_mw
from capcurve.model.forecast.inflation import SURVEY_LAG_MONTHS, last_start_published
from capcurve.model.fuel import hub_key
from capcurve.model.places import find_zone
from capcurve.rules.scenario import GapPolicy
from capcurve.sources.tables.forecast import HENRY_HUB
from capcurve.update.inputs.prices import HourlyPrices
from capcurve.update.inputs.provenance import Provenance, drawn_from, filled, substituted, warned
from capcurve.update.plan import Absent

# Quotes from month ends are enough.
FUTURES_MAX_AGE_DAYS = 35
_MOST_MONTHS_EXPIRED = 2
_SURVEY_MAX_AGE_MONTHS = 12
_SEASON_STARTS = {"summer": 5, "winter": 11}


def monthly_gas(
    store: AsOf,
    hub: str,
    past_usd_per_mmbtu: pd.Series,
    ahead: Window,
    max_days_covered: int,
    gaps: Mapping[str, GapPolicy],
    *,
    may_hold: bool = False,
) -> tuple[pd.Series, Provenance]:
    """The hub's own futures, or else Henry Hub's plus the past difference between the two in that month.

    With neither, and if it `may_hold`, the price stays where it was in the last month.
    """
    oldest: date = (pd.Timestamp(ahead.start) - pd.Timedelta(days=1 + FUTURES_MAX_AGE_DAYS)).date()
    quotes = store.read("gas_futures")
    quotes = quotes[quotes["trade_date"] >= pd.Timestamp(oldest)]
    keys = quotes["hub"].map(hub_key)
    quoted = hub if (keys == hub_key(hub)).any() or not (keys == hub_key(HENRY_HUB)).any() else HENRY_HUB
    quotes = quotes[(keys == hub_key(quoted)) & quotes["delivery_month"].isin(ahead.months())]
    quotes = quotes.sort_values(["trade_date", "hub"]).drop_duplicates("delivery_month", keep="last")
    if may_hold and quotes.empty:
        detail = "No recent futures are held, so gas stays at its median price of the last actual month."
        origin = substituted("no_futures", f"gas_futures, {hub}", detail, about=f"gas at {hub}")
        return held_gas(past_usd_per_mmbtu, ahead.months()), origin
    origin = drawn_from("gas_futures", quotes)
    prices = quotes.set_index("delivery_month")["price_usd_per_mmbtu"].reindex(ahead.months())
    # A contract expires before its month, so one strip lacks the month or two between the last price and its own day.
    if expired := _expired_months(prices, store.day):
        prices.iloc[:expired] = prices.iloc[expired]
        months = describe_days(prices.index[:expired], "M")
        origin += substituted(
            "next_contract", f"gas_futures, {months}", "No quote is held, so that of the next contract serves."
        )
    remedy = (
        f"Run `capcurve import futures` with that hub's or {HENRY_HUB}'s, traded from {oldest} to {store.day} "
        "(a month that has expired needs an older strip)"
    )
    prices, _, origin = filled(Need("gas_futures", quoted, "month", prices, remedy, "futures"), gaps, origin)
    if quoted != hub:
        past = HourlyPrices(store, past_usd_per_mmbtu.index, [], gaps).fuel(
            "gas", HENRY_HUB, max_days_covered, named=True
        )
        prices = prices + monthly_basis(past_usd_per_mmbtu, past.values).reindex(prices.index.month).to_numpy()
        detail = f"{HENRY_HUB}'s serve, plus each month's past mean difference."
        origin += past.provenance + substituted("other_hub", f"gas_futures, {hub}", detail, hub=hub)
    return prices, origin + Provenance(suites=tuple(expect.gas_suites(hub, prices)))


def _expired_months(prices: pd.Series, as_of: date) -> int:
    """How many leading months lack a quote, if they are few and none of them still trades."""
    first = prices.first_valid_index()
    if first is None or first > pd.Timestamp(as_of) + pd.offsets.MonthBegin(2):
        return 0
    count = int(prices.index.get_loc(first))
    return count if count <= _MOST_MONTHS_EXPIRED else 0


def peaks_mw(
    store: AsOf, area: str, seasons: pd.MultiIndex, past_load_mw: pd.Series | None = None
) -> tuple[pd.Series, Provenance]:
    """The latest forecast of each of `seasons`, which are pairs of season and year.

    Given `past_load_mw`, a season without one takes the mean of the past peaks, grown as the state's peak is.
    """
    rows = store.read("peak_load_forecasts")
    rows = rows[(rows["area"] == area) & pd.MultiIndex.from_frame(rows[["season", "year"]]).isin(seasons)]
    rows = rows.sort_values("known_on").drop_duplicates(["season", "year"], keep="last")
    peaks = rows.set_index(["season", "year"])["peak_mw"].reindex(seasons)
    origin = drawn_from("peak_load_forecasts", rows)
    if past_load_mw is not None and peaks.isna().any():
        normal_mw, state = normal_peaks_mw(past_load_mw), Resolver(None)
        middle = CapabilityYear.containing(clock_time(past_load_mw.index)[len(past_load_mw) // 2].date())
        grown = [normal_mw[s] * peak_growth(state, "NYCA", middle, CapabilityYear(year)).value for s, year in seasons]
        detail = "No forecast is held, so past peaks grow with the state's forecast that comes with capcurve."
        origin += substituted("no_peak_forecast", "peak_load_forecasts", detail, about="peak load")
        return peaks.fillna(pd.Series(grown, seasons)), origin
    starts = pd.DatetimeIndex([pd.Timestamp(year, _SEASON_STARTS[season], 1) for season, year in seasons])
    remedy = f"Run `capcurve import peaks` with a forecast, known by {store.day}, of the seasons that start then."
    need = Need("peak_load_forecasts", area, "period", peaks.set_axis(starts), remedy)
    return peaks, origin + Provenance(needs=(need,))


def surveyed_inflation(store: AsOf, series: str, assumed: float | None) -> tuple[float, Provenance]:
    """The last ten-year forecast that was out, as a share a year. If none is held, the `assumed` one, or else NaN."""
    due = last_start_published(store.day, SURVEY_LAG_MONTHS).to_period("Q").start_time
    rows = store.read("cost_indices")
    recent = rows["period_start"].between(due - pd.DateOffset(months=_SURVEY_MAX_AGE_MONTHS), due)
    rows = rows[(rows["series"] == series) & recent].sort_values("period_start").tail(1)
    if rows.empty and assumed is not None:
        detail = f"No recent survey of forecasters is held, so {assumed:.1%} a year is assumed."
        return assumed, substituted("no_survey", series, detail, about="inflation")
    percent = rows["index_value"].mean()
    remedy = (
        "Run `capcurve import indices` with the median ten-year CPI forecast of the Survey of Professional "
        "Forecasters, or give forecast.inflation in a scenario."
    )
    need = Need("cost_indices", f"{series} (survey)", "period", pd.Series([percent], [due]), remedy)
    origin = drawn_from("cost_indices", rows) + Provenance(needs=(need,))
    if len(rows):
        origin += Provenance(suites=(expect.inflation_suite(series, percent),))
        if (held := rows["period_start"].iloc[0]) < due:
            detail = f"The survey of {due.to_period('Q')} is not held, so that of {held.to_period('Q')} serves."
            origin += substituted("older_survey", series, detail)
    return float(percent / 100), origin


@dataclass(frozen=True, eq=False)
class Supply:
    """The last list of resources that was known, and which of them count. Mappings are by locality.

    `resources` gains `exempt_under_climate_act`, which is true where the list's mark has effect at the cutoff.
    """

    resources: pd.DataFrame
    counted_statuses: list[str]
    requirements_mw: Mapping[str, Mapping[CapabilityYear, float]]
    part_a_shares: Mapping[str, float]


def supply(store: AsOf, request: EstimateRequest) -> tuple[Supply, Provenance]:
    lists = store.read("capacity_resources")
    rows = lists[lists["known_on"] == lists["known_on"].max()].reset_index(drop=True)
    suites = [expect.whole_list_suite(lists.groupby("known_on")["summer_mw"].sum())] if len(rows) < len(lists) else []
    if wanting := [plan.locality for plan in request.plans if isinstance(plan.wsr, Absent)]:
        suites.append(expect.resource_suite(wanting, rows, request.as_of))
    origin = drawn_from("capacity_resources", rows) + Provenance(suites=tuple(suites))
    if rows.empty:
        detail = f"There are no spot prices or tests, as no list of resources known by {store.day} is held."
        return Supply(rows, [], {}, {}), origin + warned("no_resources", "capacity_resources", detail)
    statuses = {"planned": ["planned"], "examined": ["examined"], "mothballed": ["mothballed", "iifo"]}
    cited = request.settings(*(f"counts_{kind}" for kind in statuses))
    counted = ["existing", *(each for kind in statuses if cited[f"forecast.counts_{kind}"] for each in statuses[kind])]
    rows["exempt_under_climate_act"], of_exemptions = _climate_act_exemptions(rows, request)
    summers = pd.MultiIndex.from_tuples([("summer", year.first) for year in request.years], names=["season", "year"])
    requirements_mw, shares, origin = {}, {}, origin + of_exemptions + Provenance(rules=cited.rules)
    for name in request.localities:
        cited = request.settings("requirement_share", "part_a_share", locality=name)
        if share := cited["forecast.requirement_share"]:
            peaks, of_peaks = peaks_mw(store, find_zone(name) or name, summers)
            requirements_mw[name] = dict(zip(request.years, share * peaks, strict=True))
            shares[name], origin = cited["forecast.part_a_share"], origin + of_peaks + Provenance(rules=cited.rules)
    if lacking := [name for name in request.localities if name not in requirements_mw]:
        detail = (
            f"There are no spot prices or tests for {', '.join(lacking)}. Give forecast.requirement_share in a "
            f"scenario, under a place such as [rules.locality.{lacking[0]}]."
        )
        origin += warned("no_requirement", ", ".join(lacking), detail, localities=lacking)
    return Supply(rows, counted, requirements_mw, shares), origin


def _climate_act_exemptions(resources: pd.DataFrame, request: EstimateRequest) -> tuple[pd.Series, Provenance]:
    """Which resources are exempt without a test. Before the rule's day none is, and a warning names the marked ones."""
    marked = (resources["status"] == "examined") & resources["climate_act"].eq(True)
    if not marked.any():
        return marked, Provenance()
    cited = request.settings("climate_act_exempt_from")
    start, origin = cited["forecast.climate_act_exempt_from"], Provenance(rules=cited.rules)
    if start and start <= request.as_of:
        return marked, origin
    names = list(resources.loc[marked, "resource"])
    why = f"the exemption starts on {start}, after the cutoff" if start else "the rules have no such exemption"
    detail = (
        f"The climate act mark on {', '.join(names)} had no effect, as {why}: the usual tests apply. To apply it "
        "sooner, give forecast.climate_act_exempt_from in a scenario."
    )
    return marked & False, origin + warned("climate_act_not_in_effect", ", ".join(names), detail, resources=names)
