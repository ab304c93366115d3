"""The price model and its paths, on made-up prices whose true form is known."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

from capcurve.model.calendar import Window, clock_time
from capcurve.model.forecast.draws import Timeline, draw, error_factors, revenue_error_at
from capcurve.model.forecast.drivers import normal_peaks_mw, seasons_of
from capcurve.model.forecast.paths import Path, estimated_factors, monthly_means, price_paths
from capcurve.model.forecast.regression import fit, level_change
from capcurve.model.intervals import hourly_means
from capcurve.model.loe_af import PeakHours
from capcurve.synthetic.market import market_year

PAST, FUTURE = (Window(date(year, 9, 1), date(year + 1, 8, 31)) for year in (2016, 2017))
DAY_AHEAD, REAL_TIME, GAS = "day_ahead_lbmp_usd_per_mwh", "real_time_lbmp_usd_per_mwh", "gas_usd_per_mmbtu"
FILLS = [f"{market}_{price}_fill" for market in ("day_ahead", "real_time") for price in ("lbmp", "reserve")]


def history(**columns):
    return pd.DataFrame(columns, PAST.hours()).assign(**dict.fromkeys(FILLS, pd.Series(dtype="str")))


def built(elasticity, noise=0.05):
    """Day ahead rises 1.5 with load over its mean; real time is 0.9 of it, and reserves 0.5, in the model's scales."""
    rng, hours = np.random.default_rng(1), len(PAST.hours())
    gas, load = np.repeat(rng.uniform(2, 6, 365), 24), rng.uniform(0.6, 1.4, hours)
    level = 1.2 + elasticity * np.log(gas) + 1.5 * load / load.mean() + noise * rng.standard_normal(hours)
    return history(
        **{DAY_AHEAD: 10 * np.sinh(level), REAL_TIME: 10 * np.sinh(0.9 * level), GAS: gas},
        day_ahead_reserve_usd_per_mwh=np.exp(0.5 * level),
        real_time_reserve_usd_per_mwh=0.0,
        load_mw=5000 * load,
    )


def paths_of(past, gas, load_scale=1.0, intervals=None, **changes):
    seasons = seasons_of(FUTURE.months()).unique()
    peaks_mw = load_scale * normal_peaks_mw(past["load_mw"]).reindex(seasons, level="season")
    settings = {"gas_volatility": 0.0, "price_volatility": 0.0, "level_months": 0, "paths": 12, "seed": 1} | changes
    futures = pd.Series(gas, FUTURE.months(), dtype=float)
    return price_paths(
        Path.of(past, intervals), FUTURE.hours(), monthly_gas_usd_per_mmbtu=futures, peaks_mw=peaks_mw, **settings
    )


@pytest.fixture(scope="module")
def market():
    return market_year(2016, 3)


def zone_history(market, zone):
    prices = {DAY_AHEAD: market.day_ahead[zone], REAL_TIME: market.real_time[zone].reshape(-1, 12).mean(axis=1)}
    return history(
        **prices,
        day_ahead_reserve_usd_per_mwh=market.day_ahead_reserve[zone],
        real_time_reserve_usd_per_mwh=market.real_time_reserve[zone].reshape(-1, 12).mean(axis=1),
        gas_usd_per_mmbtu=market.fuel["Transco Zone 6"].reindex(clock_time(market.hours).normalize()).to_numpy(),
        load_mw=market.load_mw[zone],
    )


def test_the_fit_finds_the_coefficients_that_made_the_prices():
    equations = fit(built(0.6)).equations
    terms = equations["day_ahead_lbmp"].terms
    for term, truth in (("log_gas", 0.6), ("load", 1.5), ("load_above_90%", 0.0), ("weekend", 0.0)):
        assert abs(terms.at[term, "coefficient"] - truth) < 3 * terms.at[term, "standard_error"]
    assert terms.loc[["log_gas", "load"], "standard_error"].max() < 0.02
    assert equations["day_ahead_lbmp"].diagnostics["residual_standard_deviation"] == pytest.approx(0.05, rel=0.03)
    assert equations["real_time_lbmp"].coefficient("day_ahead_lbmp") == pytest.approx(0.9)
    assert equations["day_ahead_reserve"].coefficient("day_ahead_lbmp") == pytest.approx(0.5)
    assert "real_time_reserve" not in equations


def test_a_price_follows_gas_at_most_in_proportion():
    terms = fit(built(1.4)).equations["day_ahead_lbmp"].terms
    assert terms.at["log_gas", "coefficient"] == 1 and np.isnan(terms.at["log_gas", "standard_error"])


def test_monthly_gas_in_one_year_cannot_be_told_from_the_months():
    past = built(0.6)
    assert fit(past).blind_to == []
    assert fit(past.assign(**{GAS: 2.0 + clock_time(past.index).month})).blind_to == ["gas"]


def test_filled_hours_teach_the_model_nothing():
    past = built(0.6, noise=0.0)
    past.loc[past.index[:500], [DAY_AHEAD, "day_ahead_lbmp_fill"]] = [999.0, "previous_day"]
    equation = fit(past).equations["day_ahead_lbmp"]
    assert (equation.coefficient("log_gas"), equation.diagnostics["hours"]) == (pytest.approx(0.6), 8260)


def test_a_path_obeys_the_equation_at_its_own_gas_and_load():
    past = built(0.6, noise=0.0)
    path = paths_of(past, 8.0, load_scale=1.1).path(3).prices
    level = 1.2 + 0.6 * np.log(path[GAS]) + 1.5 * path["load_mw"] / past["load_mw"].mean()
    assert path[DAY_AHEAD].to_numpy() == pytest.approx(10 * np.sinh(level), rel=1e-6)
    assert path[REAL_TIME].to_numpy() == pytest.approx(10 * np.sinh(0.9 * level), rel=1e-6)
    assert path["load_mw"].max() == pytest.approx(1.1 * past["load_mw"].max(), rel=0.002)


def test_gas_averages_to_the_futures_and_spreads_with_time():
    futures = np.linspace(3, 5, 12)
    paths = paths_of(built(0.6), futures, gas_volatility=0.3, paths=40)
    monthly = np.array([monthly_means(paths.path(n).prices)[GAS] for n in range(40)])
    # Days are averaged, and two have 23 and 25 hours.
    assert monthly.mean(axis=0) == pytest.approx(futures, rel=2e-3)
    spread = np.log(monthly).std(axis=0)
    assert spread[0] < 0.15 and 0.2 < spread[-1] < 0.4


def test_paths_keep_shape_spikes_negative_prices_and_the_links(market):
    pasts = {zone: zone_history(market, zone) for zone in "CJ"}
    futures = monthly_means(pasts["J"])[GAS].to_numpy()
    drawn = {zone: paths_of(past, futures) for zone, past in pasts.items()}
    paths = {zone: pd.concat(each.path(n).prices for n in range(len(each))) for zone, each in drawn.items()}

    def habits(prices):
        clock, c, j = clock_time(prices["J"].index), prices["C"], prices["J"]
        return {
            "evening over night": j[DAY_AHEAD][clock.hour == 18].mean() / j[DAY_AHEAD][clock.hour == 3].mean(),
            "July over April": j[DAY_AHEAD][clock.month == 7].mean() / j[DAY_AHEAD][clock.month == 4].mean(),
            "spikes": j[REAL_TIME].quantile(0.995),
            "troughs": c[REAL_TIME].median() - c[REAL_TIME].quantile(0.002),
            "gas volatility": np.log(j[GAS]).std(),
            "between markets": np.corrcoef(j[DAY_AHEAD], j[REAL_TIME])[0, 1],
            "between zones": np.corrcoef(c[REAL_TIME], j[REAL_TIME])[0, 1],
        }

    assert habits(paths) == pytest.approx(habits(pasts), rel=0.15)
    assert pasts["C"][REAL_TIME].min() < 0 and paths["C"][REAL_TIME].min() < 0


def test_five_minute_prices_average_to_each_paths_hours(market):
    starts = pd.date_range(market.hours[0], periods=12 * len(market.hours), freq="5min", unit="us")
    steps = pd.DataFrame(
        {"interval_start_utc": starts, "interval_seconds": 300, "lbmp_usd_per_mwh": market.real_time["J"]}
    )
    path = paths_of(zone_history(market, "J"), 6.0, intervals=steps).path(0)
    means = hourly_means(path.intervals.assign(zone="J"), ["lbmp_usd_per_mwh"])["lbmp_usd_per_mwh"]
    assert means.to_numpy() == pytest.approx(path.prices[REAL_TIME].to_numpy())
    assert path.intervals["lbmp_usd_per_mwh"].max() > 1.5 * means.max()


def test_a_day_is_drawn_from_its_own_weekday_and_season_and_by_seed():
    timeline = Timeline(PAST.hours(), FUTURE.hours())
    few, more, other = draw(timeline, 3, 1), draw(timeline, 9, 1), draw(timeline, 3, 2)
    assert (few.analog_days == more.analog_days[:3]).all() and (few.analog_days != other.analog_days).any()
    for days in more.analog_days:
        analogs = timeline.past_days[days]
        assert (analogs.day_of_week == timeline.days.day_of_week).all()
        assert np.abs((analogs.day_of_year - timeline.days.day_of_year + 182) % 365 - 182).max() <= 21


def test_estimated_factors_are_the_equation_at_scaled_load():
    past = built(0.6, noise=0.0)
    peak = PeakHours(on_peak_hours=(7, 22), summer_high_hours=(14, 17), winter_high_hours=(16, 19))
    factors = estimated_factors(fit(past), past, "J", 1.04, peak).set_index(["month", "period"])["factor"]
    clock = clock_time(past.index)
    # By hand: October has no holiday, and 4% more load adds 1.5 × 0.04 × load.
    hours = past[(clock.month == 10) & (clock.day_of_week < 5) & (clock.hour >= 7) & (clock.hour <= 22)]
    raised = 10 * np.sinh(np.arcsinh(hours[DAY_AHEAD] / 10) + 0.06 * hours["load_mw"] / past["load_mw"].mean())
    assert factors[10, "on_peak"] == pytest.approx(raised.mean() / hours[DAY_AHEAD].mean())


def test_an_old_years_level_of_prices_is_moved_to_the_last_months():
    # By hand: the second of two years stands 0.3 above the first, and its last quarter 0.1 more.
    residuals = np.repeat([-0.2, 0.1, 0.2], [8760, 6570, 2190])
    assert level_change(residuals, 12)[[0, 4379, -4380, -1]] == pytest.approx([0.325, 0.325, 0, 0], abs=1e-4)
    assert level_change(residuals, 3)[[0, -1]] == pytest.approx([0.4, 0.075])
    assert not level_change(residuals, 0).any() and not level_change(residuals[:8760], 12).any()


def test_paths_do_not_bring_back_a_level_that_has_gone():
    last = built(0.6, noise=0.0)
    hours = Window(date(2015, 9, 1), date(2016, 8, 31)).hours()
    before = pd.concat([last, last.iloc[:24]]).set_axis(hours)
    before[DAY_AHEAD] = 10 * np.sinh(np.arcsinh(before[DAY_AHEAD] / 10) + 0.4)

    def excess(months):
        """The paths' mean level, above that of the equation that made the last year's prices."""
        paths = paths_of(pd.concat([before, last]), 4.0, level_months=months, paths=30)
        rows = pd.concat(paths.path(n).prices for n in range(30))
        level = 1.2 + 0.6 * np.log(rows[GAS]) + 1.5 * rows["load_mw"] / last["load_mw"].mean()
        return (np.arcsinh(rows[DAY_AHEAD] / 10) - level).mean()

    # A third of the days come from the dearer year.
    assert excess(0) == pytest.approx(0.4 / 3, abs=0.04) and abs(excess(12)) < 0.03


def test_model_error_is_a_lognormal_with_a_median_of_one():
    factors = error_factors(101, 1, 0.5)
    # Published: the normal distribution's 90th percentile is 1.2816.
    assert np.log(np.quantile(factors, [0.1, 0.5, 0.9])) == pytest.approx([-0.6408, 0, 0.6408], abs=0.012)
    assert (factors != error_factors(101, 2, 0.5)).any() and (error_factors(11, 1, 0.0) == 1).all()


def test_a_market_that_is_wholly_filled_still_gets_its_equation():
    past = built(0.6)
    filled = past.assign(**{REAL_TIME: past[DAY_AHEAD], "real_time_lbmp_fill": "day_ahead"})
    assert fit(filled).equations["real_time_lbmp"].coefficient("day_ahead_lbmp") == pytest.approx(1)


def test_the_error_lies_on_a_line_between_horizons_and_ends_with_the_last():
    errors = {9: 0.8, 3: 0.2}
    # By hand.
    assert [revenue_error_at(months, errors) for months in (0, 1, 5, 9)] == pytest.approx([0, 0.2, 0.4, 0.8])
    assert revenue_error_at(10, errors) is None and revenue_error_at(1, {}) is None
