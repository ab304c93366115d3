"""Expected values are worked by hand, or come from the HiGHS mixed-integer solver."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import Bounds, LinearConstraint, milp
from support import EXAMPLES, hourly_frame

import capcurve
from capcurve.model.dispatch.battery import BatteryPlant
from capcurve.model.dispatch.net_eas import net_eas, net_eas_totals
from capcurve.model.dispatch.outcome import DispatchPrices
from capcurve.model.dispatch.storage_value import best_profit, step_back
from capcurve.model.intervals import with_reserve_prices
from capcurve.update.inputs.prices import HourlyPrices


def battery(**changes):
    return BatteryPlant(**{"power_mw": 100, "energy_mwh": 200, "round_trip_efficiency": 0.8, **changes})


FORGETFUL = {"energy_spread_share": 0.0, "reserve_spread_hours": 0.0}


def five_minutes(prices, values, reserve=np.nan):
    starts = pd.date_range(prices.index[0], periods=len(values), freq="5min")
    return pd.DataFrame(
        {"interval_start_utc": starts, "interval_seconds": 300, "lbmp_usd_per_mwh": np.array(values, float)}
    ).assign(reserve_usd_per_mwh=reserve)


def test_a_day_by_hand():
    result = net_eas(battery(variable_om_usd_per_mwh=5), hourly_frame(day_ahead=[10, 12, 20, 100, 90, 30]))
    # Storing 200 MWh takes 250: 100 at $10, 100 at $12 and 50 at $20.
    assert result.hourly["scheduled_mw"].tolist() == pytest.approx([-100, -100, -50, 100, 100, 0])
    assert (result.total_usd, result.run_hours) == pytest.approx((9500 + 8500 - 3200, 2))


def test_it_never_charges_and_discharges_at_once():
    # Burning energy in both directions at once would earn in every hour. Full after one, it must pay to empty.
    plant = battery(energy_mwh=80)
    assert net_eas(plant, hourly_frame(day_ahead=[-100, -100])).upper_bound_usd == pytest.approx(10_000)
    assert net_eas(plant, hourly_frame(day_ahead=[-100, -100, -100])).upper_bound_usd == pytest.approx(12_000)


def test_reserve_needs_an_hour_of_stored_energy():
    plant = battery(charging_sells_reserve=False)
    result = net_eas(plant, hourly_frame(day_ahead=[10, 10, 10], day_ahead_reserve=[50, 50, 0]))
    assert result.hourly["scheduled_reserve_mw"].tolist() == pytest.approx([0, 80, 0])
    by_product = result.products.groupby("product")["net_revenue_usd"].sum().to_dict()
    assert by_product == pytest.approx({"energy": -1000 + 800, "reserve": 4000})


def test_the_load_that_it_would_drop_is_reserve_with_no_energy_behind_it():
    # It charges at 100 MW in both hours. In the second, the 80 MWh in store back 80 MW more.
    result = net_eas(battery(), hourly_frame(day_ahead=[10, 10, 10], day_ahead_reserve=[50, 50, 0]))
    assert result.hourly["scheduled_reserve_mw"].tolist() == pytest.approx([100, 180, 0])
    by_product = result.products.groupby("product")["net_revenue_usd"].sum().to_dict()
    assert by_product == pytest.approx({"energy": -2000 + 1000, "reserve": 50 * 280})


def test_a_plant_files_battery_sells_that_reserve_too(write):
    hours = "".join(f"2019-07-01 0{hour}:00,J,{{}}\n" for hour in range(2))
    energy = write("energy.csv", "interval_start,zone,lbmp\n" + hours.format(10, 10))
    reserves = write("reserves.csv", "interval_start,zone,spin_10\n" + hours.format(50, 0))
    result = capcurve.net_eas(EXAMPLES / "battery.toml", "J", day_ahead=energy, reserves=reserves)
    assert result.hourly["day_ahead_reserve_usd"].tolist() == pytest.approx([200 * 50, 0])


def test_it_is_scheduled_a_day_at_a_time_but_the_bound_is_not():
    result = net_eas(battery(), hourly_frame("2019-07-01 23:00", day_ahead=[10, 100]))
    assert (result.total_usd, result.upper_bound_usd) == pytest.approx((0, 7000))


@pytest.mark.parametrize(("hurdle", "extra_usd"), [(0, 100 / 12 * (400 - 100)), (299, 100 / 12 * 300), (301, 0)])
def test_it_leaves_its_schedule_when_the_price_passes_its_bid(hurdle, extra_usd):
    # It charges in the first hour to sell at $100 in the third, so its offer in between is $100 plus the hurdle.
    prices = hourly_frame(day_ahead=[10, 90, 100], real_time=0)
    intervals = five_minutes(prices, [*[10] * 12, *[90] * 11, 400, *[100] * 12])
    result = net_eas(battery(hurdle_usd_per_mwh=hurdle, **FORGETFUL), prices, intervals)
    assert result.hourly["real_time_energy_usd"].sum() == pytest.approx(extra_usd)


def holding_reserve(stored_mwh, hours=3, **real_time):
    """It fills up in the first hour at no cost, sells reserve at $5, and sells its energy at $50 at the end."""
    plant = battery(energy_mwh=stored_mwh, round_trip_efficiency=1.0)
    day_ahead = {"day_ahead": [0, 1, *[49] * hours, 50, 50], "day_ahead_reserve": [0, 0, *[5] * hours, 0, 0]}
    changed = {
        name: [*day_ahead[name.replace("real_time", "day_ahead")]] for name in ("real_time", "real_time_reserve")
    }
    for name, values in real_time.items():
        changed[name][2 : 2 + len(values)] = values
    return plant, hourly_frame(**day_ahead, **changed)


def test_it_keeps_its_reserve_when_buying_it_back_would_cost_more_than_energy_pays():
    plant, prices = holding_reserve(100, real_time=[300], real_time_reserve=[1000])
    hour = net_eas(plant.model_copy(update=FORGETFUL), prices).hourly.iloc[2]
    assert (hour["energy_mwh"], hour["real_time_energy_usd"], hour["real_time_reserve_usd"]) == (0, 0, 0)


def test_it_discharges_only_the_energy_that_backs_no_reserve():
    # A MWh gains $300, less $240 of this hour's reserve and its $50 later. One that backs later reserve loses.
    plant, prices = holding_reserve(150, real_time=[300], real_time_reserve=[240])
    hour = net_eas(plant.model_copy(update={"energy_spread_share": 0.0}), prices).hourly.iloc[2]
    assert (hour["energy_mwh"], hour["stored_mwh"]) == pytest.approx((50, 100))
    assert (hour["real_time_energy_usd"], hour["real_time_reserve_usd"]) == pytest.approx((50 * 300, -50 * 240))


def test_it_sees_and_pays_each_intervals_reserve_price():
    plant, prices = holding_reserve(200)
    energy, reserve = (
        np.repeat(prices[f"real_time_{name}_usd_per_mwh"].to_numpy(), 12) for name in ("lbmp", "reserve")
    )
    energy[24:26], reserve[24:26] = 300, [1000, 120]
    result = net_eas(plant.model_copy(update=FORGETFUL), prices, five_minutes(prices, energy, reserve))
    assert result.intervals["net_mw"][24:26].tolist() == [0, 100]
    assert result.hourly.at[2, "real_time_reserve_usd"] == pytest.approx(-100 * 120 / 12)


@pytest.mark.parametrize(("share", "discharged_mwh"), [(0.0, [100, 0]), (1.0, [0, 100])])
def test_a_spread_that_lasts_raises_the_worth_of_stored_energy(share, discharged_mwh):
    # Its energy is for $100 in the last hour. Real time is $200 above day ahead from the second hour on, and three
    # quarters of that is remembered at once: $240 beats $100, but not $100 + $150.
    plant = battery(energy_mwh=100, round_trip_efficiency=1.0, energy_spread_share=share, spread_half_life_hours=0.5)
    result = net_eas(plant, hourly_frame(day_ahead=[0, 40, 100], real_time=[0, 240, 300]))
    assert result.hourly["energy_mwh"].tolist()[1:] == pytest.approx(discharged_mwh)


@pytest.mark.parametrize("product", ["lbmp", "reserve"])
def test_a_straight_line_across_a_gap_does_not_show_it_the_price_after_the_gap(product):
    def decisions(after_usd_per_mwh):
        plant, prices = holding_reserve(200, real_time=[49, 49] if product == "lbmp" else [300, 49])
        prices.iloc[2:4, prices.columns.get_loc(f"real_time_{product}_usd_per_mwh")] = (
            np.array([0.5, 1]) * after_usd_per_mwh
        )
        prices[f"real_time_{product}_fill"] = pd.Series("interpolate", prices.index[2:3])
        return net_eas(plant, prices).intervals[:3]

    assert decisions(0).equals(decisions(4000))


def test_reserve_prices_are_averaged_over_each_energy_interval_in_the_hours_that_they_cover():
    start = hourly_frame(day_ahead=0).index[0]

    def rows(minutes, **columns):
        starts = start + pd.to_timedelta(np.cumsum([0, *minutes[:-1]]), "min")
        return pd.DataFrame(
            {"zone": "J", "interval_start_utc": starts, "interval_seconds": 60 * np.array(minutes), **columns}
        )

    reserves = rows([10, 5, 45, 55], spin_10_usd_per_mwh=[4.0, 40.0, 8.0, 99.0])
    found = with_reserve_prices(rows([20, 20, 20, 30, 30]), reserves, "spin_10")["reserve_usd_per_mwh"]
    assert found.tolist() == pytest.approx([(40 + 200 + 40) / 20, 8, 8, np.nan, np.nan], nan_ok=True)


def test_reserve_intervals_are_cited_and_pinned_and_hours_without_them_are_listed():
    hourly = hourly_frame(real_time=[30, 30, 30], real_time_reserve=[6, 0, 0])
    hourly["real_time_reserve_fill"] = [None, None, "zero"]
    energy = five_minutes(hourly, [30] * 36).drop(columns="reserve_usd_per_mwh").assign(zone="J", source_id="energy")
    reserves = energy[:12].assign(
        spin_10_usd_per_mwh=[72.0, *[0.0] * 11], operating_30_usd_per_mwh=1.0, source_id="own"
    )
    held = {"lbmp_intervals": energy, "reserve_prices_intervals": reserves}
    store = SimpleNamespace(read=lambda table, *_: held[table])
    rows, origin = HourlyPrices(store, hourly.index, ["J"], {}).intervals("J", hourly, "spin_10")
    assert rows["reserve_usd_per_mwh"].tolist() == pytest.approx([72, *[0] * 11, *[np.nan] * 24], nan_ok=True)
    assert origin.source_ids == ("energy", "own")
    pinned = origin.pinned_rows()
    assert with_reserve_prices(pinned["lbmp_intervals"], pinned["reserve_prices_intervals"], "spin_10").equals(rows)
    # The third hour is filled, which is listed elsewhere.
    assert [(note.code, note.fields["hours"]) for note in origin.substitutions] == [("hourly_reserve_prices", 1)]


def solver_optimum(plant, price, reserve, hours):
    """Variables: MW in, MW out, MW of reserve, MWh stored, and whether it is charging."""
    n, power = len(price), plant.power_mw
    eye, zero, before = np.eye(n), np.zeros((n, n)), np.eye(n, k=-1)
    load = plant.charging_sells_reserve * eye
    rows = [
        ([-plant.round_trip_efficiency * np.diag(hours), np.diag(hours), zero, eye - before, zero], 0, 0),
        ([eye, zero, zero, zero, -power * eye], -np.inf, 0),
        ([zero, eye, zero, zero, power * eye], -np.inf, power),
        ([-load, eye, eye, zero, zero], -np.inf, power),
        ([-load, zero, eye, -eye, zero], -np.inf, 0),
        ([-load, zero, eye, -before, zero], -np.inf, 0),
    ]
    gain = [-price * hours, (price - plant.variable_om_usd_per_mwh) * hours, reserve * hours, np.zeros(2 * n)]
    return -milp(
        -np.concatenate(gain),
        constraints=[LinearConstraint(np.hstack(blocks), low, high) for blocks, low, high in rows],
        integrality=np.repeat([0, 0, 0, 0, 1], n),
        bounds=Bounds(0, np.repeat([power, power, 2 * power, plant.energy_mwh, 1], n)),
        options={"mip_rel_gap": 0},
    ).fun


def random_battery(rng):
    return battery(
        energy_mwh=rng.uniform(40, 500),
        round_trip_efficiency=rng.uniform(0.5, 1),
        variable_om_usd_per_mwh=rng.choice([0.0, 4.0]),
        charging_sells_reserve=bool(rng.random() < 0.75),
    )


@pytest.mark.parametrize("seed", range(40))
def test_the_bound_and_each_days_schedule_are_the_solvers_optimum(seed):
    rng = np.random.default_rng(seed)
    plant, price = random_battery(rng), rng.normal(rng.choice([-30, 5, 40]), 45, 40)
    reserve = rng.exponential(12, 40) * (seed % 2)
    result = net_eas(plant, hourly_frame(day_ahead=price, day_ahead_reserve=reserve))
    assert result.upper_bound_usd == pytest.approx(solver_optimum(plant, price, reserve, np.ones(40)))
    first_day = solver_optimum(plant, price[:24], reserve[:24], np.ones(24))
    assert result.hourly["net_revenue_usd"][:24].sum() == pytest.approx(first_day)


@pytest.mark.parametrize("seed", range(15))
def test_the_bound_is_exact_on_uneven_intervals(seed):
    rng = np.random.default_rng(seed)
    plant, price, hours = (
        random_battery(rng),
        rng.normal(0, 80, 40),
        rng.choice([1, 60, 240, 300, 600, 3600], 40) / 3600,
    )
    found = best_profit(
        hours, price, 0 * price, 100.0, plant.energy_mwh, plant.round_trip_efficiency, plant.variable_om_usd_per_mwh
    )
    assert found == pytest.approx(solver_optimum(plant, price, 0 * price, hours))


@pytest.mark.parametrize("seed", range(10))
def test_with_reserve_in_short_intervals_the_bound_is_at_least_the_solvers_optimum(seed):
    rng = np.random.default_rng(seed)
    plant, hours = battery(energy_mwh=rng.uniform(40, 500)), np.full(30, 1 / 12)
    price, reserve = rng.normal(30, 40, 30), rng.exponential(40, 30)
    found = best_profit(hours, price, reserve, 100.0, plant.energy_mwh, 0.8, 0.0)
    assert found >= solver_optimum(plant, price, reserve, hours) - 1e-6


@pytest.mark.parametrize("uneven", [False, True])
def test_days_of_negative_prices_do_not_make_the_breakpoints_multiply(uneven):
    rng, x, y = np.random.default_rng(0), np.array([0.0, 400.0]), np.zeros(2)
    for price in rng.choice([-2.94, -2.95, -3.6, -1.02, -2.88, 1.98], 1000):
        seconds = rng.choice([300] * 30 + [47, 253]) if uneven else 300
        x, y = step_back(x, y - y[0], seconds / 3600, price, 0.0, 200.0, 0.85, 0.0)
        assert len(x) < 2000


def random_case(seed):
    rng = np.random.default_rng(seed)
    day_ahead = rng.normal(30, 30, 30)
    real_time = np.repeat(day_ahead, 12) + 25 * rng.standard_t(2, 360)
    reserves = {
        f"{market}_reserve": rng.exponential(6, 30) * (rng.random(30) < 0.6) for market in ("day_ahead", "real_time")
    }
    prices = hourly_frame(day_ahead=day_ahead, real_time=real_time.reshape(30, 12).mean(axis=1), **reserves)
    plant = random_battery(rng).model_copy(update={"hurdle_usd_per_mwh": float(rng.choice([0, 20]))})
    # Some hours have only an hourly price, and the last ten only an hourly reserve price.
    reserve = np.repeat(reserves["real_time_reserve"], 12) * np.tile([0, 0, 1, 3], 90)
    reserve[240:] = np.nan
    return plant, prices, five_minutes(prices, real_time, reserve).drop(index=range(100, 130))


seeds = st.integers(0, 10_000)


@given(seeds)
def test_energy_balances_in_every_interval_and_revenue_is_within_its_bounds(seed):
    plant, prices, intervals = random_case(seed)
    result = net_eas(plant, prices, intervals)
    steps = result.intervals
    flow_mwh = -steps["net_mw"] * steps["hours"] * np.where(steps["net_mw"] < 0, plant.round_trip_efficiency, 1)
    assert steps["stored_mwh"].to_numpy() == pytest.approx(flow_mwh.cumsum().to_numpy(), abs=1e-6)
    assert steps["stored_mwh"].between(0, plant.energy_mwh).all() and (steps["net_mw"].abs() <= 100 + 1e-9).all()
    output_mw = steps["reserve_mw"] + steps["net_mw"].clip(upper=0) * plant.charging_sells_reserve
    assert (output_mw <= np.minimum(steps["stored_mwh"], 100 - steps["net_mw"].clip(lower=0)) + 1e-9).all()
    assert (steps["hours"].sum(), result.products["net_revenue_usd"].sum()) == pytest.approx((30, result.total_usd))
    assert result.total_usd - 1e-6 <= result.fixed_day_ahead_bound_usd <= result.upper_bound_usd + 1e-6


@given(seeds, st.integers(140, 359))
def test_a_future_real_time_price_changes_no_earlier_decision(seed, position):
    plant, prices, intervals = random_case(seed)
    changed = intervals.copy()
    changed.loc[position:, "lbmp_usd_per_mwh"] += 900 * (-1) ** seed
    changed.loc[position:, "reserve_usd_per_mwh"] += 500
    other = prices.copy()
    other.iloc[position // 12 :, other.columns.str.startswith("real_time")] += 77
    before, after = net_eas(plant, prices, intervals).intervals, net_eas(plant, other, changed).intervals
    earlier = before["interval_start_utc"] < intervals.at[position, "interval_start_utc"]
    assert before[earlier].equals(after[earlier])


@given(seeds)
def test_real_time_at_day_ahead_prices_adds_nothing(seed):
    plant, prices, _ = random_case(seed)
    day_ahead = prices.filter(like="day_ahead")
    same = day_ahead.join(day_ahead.rename(columns=lambda name: name.replace("day_ahead", "real_time")))
    assert net_eas(plant, same).total_usd == pytest.approx(net_eas(plant, day_ahead).total_usd)


@pytest.mark.parametrize("columns", [".", "^(?!real_time)"])
def test_totals_are_exactly_those_of_the_full_dispatch_and_revenue_alone_needs_no_bound(columns, monkeypatch):
    plant, prices, intervals = random_case(2)
    prices = prices.filter(regex=columns).assign(loe_af=1.03)
    shared, full = DispatchPrices(prices, intervals), net_eas(plant, prices, intervals)
    assert net_eas_totals(plant, shared) == full.totals
    monkeypatch.delattr("capcurve.model.dispatch.storage_value.best_profit")
    assert plant.earnings(shared).hourly_usd.tolist() == full.hourly["net_revenue_usd"].tolist()


def test_loe_af_multiplies_five_minute_prices_too():
    plant, prices, intervals = random_case(1)
    plant = plant.model_copy(update={"variable_om_usd_per_mwh": 0.0, "hurdle_usd_per_mwh": 0.0})
    assert net_eas(plant, prices.assign(loe_af=2.0), intervals).total_usd == pytest.approx(
        2 * net_eas(plant, prices, intervals).total_usd
    )


def test_real_reserve_prices_against_the_solver(data):
    files = {"day_ahead": data / "prices/tables/day_ahead_2009_2022_J.parquet"}
    reserves = data / "prices/tables/reserves_day_ahead_2019_all.parquet"
    result = capcurve.net_eas(
        EXAMPLES / "battery.toml", "J", reserves=reserves, start="2019-07-19", end="2019-07-21", **files
    )
    price, reserve = (
        pd.read_parquet(file)
        .query(query)
        .set_index("interval_start")
        .loc[result.hourly["interval_start_utc"]]
        .iloc[:, -1]
        .to_numpy()
        for file, query in (
            (files["day_ahead"], "lbmp == lbmp"),
            (reserves, "zone == 'N.Y.C.' and product == 'spin_10'"),
        )
    )
    plant = battery(power_mw=200, energy_mwh=400, round_trip_efficiency=0.85)
    assert result.upper_bound_usd == pytest.approx(solver_optimum(plant, price, reserve, np.ones(72)))
    assert result.hourly["day_ahead_reserve_usd"].sum() > 0


def test_it_does_not_lose_in_real_time_in_the_storm_of_december_2022(data):
    """Zone J's real hourly prices, with day-ahead reserves assumed at $5. Reserves cost thousands in real time."""
    hours = pd.date_range("2022-12-23", "2022-12-26", freq="h", tz="America/New_York", inclusive="left")

    def by_hour(file, column, **equal):
        filters = [(name, "==", value) for name, value in {"zone": "N.Y.C.", **equal}.items()]
        filters += [("interval_start", ">=", hours[0]), ("interval_start", "<", hours[-1] + pd.Timedelta("1h"))]
        rows = pd.read_parquet(data / f"prices/{file}.parquet", filters=filters)
        return rows[column].groupby(rows["interval_start"].dt.floor("h")).mean()

    prices = hourly_frame(
        "2022-12-23",
        day_ahead=by_hour("tables/day_ahead_2022_2024_J_transcribed", "lbmp").to_numpy(),
        real_time=by_hour("tables/real_time_hourly_2020_2024_all", "lbmp").to_numpy(),
        day_ahead_reserve=5,
        real_time_reserve=by_hour("reserves/real_time_5min_2022_all", "price", product="spin_10").to_numpy(),
    )
    plant = battery(power_mw=200, energy_mwh=400, round_trip_efficiency=0.85)
    assert prices["real_time_reserve_usd_per_mwh"].max() > 1000
    assert net_eas(plant, prices).total_usd > net_eas(plant, prices.filter(like="day_ahead")).total_usd
