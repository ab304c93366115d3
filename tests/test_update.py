"""The annual update and its gate, on a store that is simple enough to work out by hand."""

import json
import tomllib
from dataclasses import replace
from datetime import date

import pytest
from support import EXAMPLES, build_small_store, import_frame, import_frames, publish, small_tables

import capcurve
from capcurve.update import figures

pytestmark = pytest.mark.prefect

TABLES = small_tables()
GIVEN = "[rules]\nnet_eas_usd_per_kw_year = {}\nwsr = 1.06\ngross_cone_usd_per_kw_year = 200\n"
NEW_RESET = """
first_year = "2029/30"
last_year = "2032/33"
include = ["conventions.toml"]
sources.test = "Made up for this test"
[[rules]]
status = "assumed"
source = "test"
[rules.values]
plant_kind = "battery"
plant_zone = "J"
formula = "seasonal"
max_price_rule = "formula_on_gross_cone"
icap_mw = 100
summer_dmnc_mw = 100
winter_dmnc_mw = 100
level_of_excess = 1.01
zero_crossing_ratio = 1.2
summer_risk_share = 0.1
max_season_share = 0.6
base_gross_cone_usd_per_kw_year = 300
cone_escalation = "from_base"
labor_weight = 0.5
materials_weight = 0
equipment_weight = 0
general_weight = 0.5
battery.duration_hours = 4
battery.round_trip_efficiency = 1
battery.hurdle_usd_per_mwh = 10
battery.forced_outage_rate = 0
battery.reserve_product = "spin_10"
"""


def update(store, year="2020/21", **keywords):
    return capcurve.update(year, localities="NYC", store=store, **keywords)


def refusal(store, **keywords):
    with pytest.raises(capcurve.ValidationFailed) as failure:
        update(store, **keywords)
    assert not (store / "published").exists()
    return str(failure.value)


def unit_factors(write):
    rows = [f"J,{month},{period},1" for month in range(1, 13) for period in ("off_peak", "on_peak", "high_on_peak")]
    return write("factors.csv", "\n".join(["zone,month,period,factor", *rows])).name


def test_a_set_by_hand(small_store, write, cli):
    scenario = write("s.toml", f'[rules]\nloe_af_table = "{unit_factors(write)}"\n')
    printed = cli(
        "update", "2020/21", "--locality", "NYC", "--scenario", scenario, "--store", small_store, "--json"
    ).json
    stored = json.loads((small_store / "published/2020-21" / printed["id"] / "parameters.json").read_text("utf-8"))
    assert printed == stored | {"role": "official", "effective_date": "2020-05-01", "stale": False, "notices": []}
    assert printed == cli("show", "2020/21", "--store", small_store, "--json").json
    assert (printed["basis"], printed["window"]) == ("indicative", {"start": "2016-09-01", "end": "2019-08-31"})

    fuel = (3 + 0.20) * 1.069 + 117 / 2000 * 4
    summer_day, winter_day = (
        4 * mw * (150 - heat_rate * fuel - 0.8) - 10_500 - 350 * fuel
        for mw, heat_rate in ((223.0, 10.3), (229.9, 10.0))
    )
    # The indices grow 2% a year, and until 2020/21 net EAS is escalated by one year.
    net_eas = (184 * summer_day + 181 * winter_day) * (1 - 0.022) / 217_600 * 1.02 + 1.43
    gross_cone = 205.85 * 1.02**3
    point = (gross_cone - net_eas) * 217.6 / (6 * (223.0 * (1 - 0.0229 / 0.18) + 229.9 * (1 - 0.0829 / 0.18)))
    nyc = printed["localities"]["NYC"]
    assert (nyc["net_eas_usd_per_kw_year"], nyc["gross_cone_usd_per_kw_year"], nyc["wsr"]) == pytest.approx(
        (net_eas, gross_cone, 1.06)
    )
    assert nyc["summer"]["reference_point_usd_per_kw_month"] == pytest.approx(point)
    assert nyc["winter"]["max_price_usd_per_kw_month"] == pytest.approx(1.5 * gross_cone / 12)
    query = "select count(*), sum(energy_mwh > 0) from dispatch_hourly semi join official_curves using (set_id)"
    assert capcurve.sql(query, store=small_store).values.tolist() == [[26_280, 4380]]
    assert "resource_events" in {substitution["subject"] for substitution in printed["substitutions"]}


def complete_scenario(write):
    write("events.csv", "resource,zone,event,first_month,summer_mw,winter_mw\n")
    nil_costs = [f"thermal.{fuel}_{p}_lb_per_mmbtu = 0" for fuel in ("gas", "oil") for p in ("nox", "so2")]
    filed = ["base_gross_cone_usd_per_kw_year = 250", "icap_mw = 200", "summer_dmnc_mw = 200", "winter_dmnc_mw = 200"]
    filed.append("last_year_reference_point_usd_per_kw_month = 17")
    lines = [f'loe_af_table = "{unit_factors(write)}"', "thermal.rate_schedule_1_usd_per_mwh = 0.3", *nil_costs, *filed]
    return write("s.toml", '[[inputs]]\nkind = "events"\npath = "events.csv"\n[rules]\n' + "\n".join(lines))


def test_a_set_is_complete_only_with_nothing_substituted(small_store, write):
    scenario = complete_scenario(write)
    parameters = update(small_store, "2020/21", scenario=scenario).parameters
    # These flat prices pass only under lifted limits.
    assert (parameters.basis, [each.code for each in parameters.substitutions]) == ("indicative", ["lifted_limits"])
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("CAPCURVE_GATE", str(write("tighter.toml", "icap_step = { warning = 2 }")))
        parameters = publish(small_store, scenario=scenario).parameters
    assert (parameters.basis, parameters.substitutions) == ("complete", [])
    assert "thermal.heat_rate_btu_per_kwh" in parameters.assumed_rules

    import_frame(small_store, "icap", TABLES["icap"][:1], stand_in="An estimate.")
    parameters = update(small_store, scenario=scenario).parameters
    assert [s.detail for s in parameters.substitutions if s.code != "lifted_limits"] == ["An estimate."]


def test_a_rerun_gives_the_same_set_and_a_change_needs_replace(small_store):
    first = update(small_store)
    written = (first.folder / "parameters.json").stat().st_mtime_ns
    import_frame(small_store, "fuel", TABLES["fuel"], name="the same prices again")
    assert update(small_store).parameters.id == first.parameters.id

    import_frame(small_store, "icap", TABLES["icap"][:1].assign(NYC=10_100.0))
    second = update(small_store)
    assert (second.role, capcurve.show("2020/21", store=small_store).parameters.id) == (
        "unofficial",
        first.parameters.id,
    )
    replacing = update(small_store, replace=True, effective="2020-07-01")
    assert replacing.parameters.id == second.parameters.id != first.parameters.id
    roles = capcurve.sql("select role, effective_date::text from parameter_sets order by 2", store=small_store)
    assert roles.values.tolist() == [["replaced", "2020-05-01"], ["official", "2020-07-01"]]
    in_effect = [capcurve.show(on=day, store=small_store).parameters.id for day in ("2020-06-30", "2020-07-01")]
    assert in_effect == [first.parameters.id, second.parameters.id]
    assert (first.folder / "parameters.json").stat().st_mtime_ns == written
    assert capcurve.show(first.parameters.id[:6], store=small_store).table("wsr_years")["wsr"].tolist() == [1.06] * 3


def test_a_what_if_is_never_official_and_leaves_the_tables_alone(small_store, write):
    write("icap.csv", "month,NYC\n2016-09,10100\n")
    scenario = write("s.toml", 'what_if = true\n[[inputs]]\nkind = "icap"\npath = "icap.csv"\n')
    for _ in range(2):
        trial = update(small_store, scenario=scenario)
        assert trial.role == "what_if" and trial.parameters.localities["NYC"].wsr < 1.06
    assert update(small_store).parameters.localities["NYC"].wsr == pytest.approx(1.06)
    with pytest.raises(capcurve.InputError, match="never becomes official"):
        update(small_store, scenario=scenario, replace=True)


def test_a_gap_fails_the_gate_unless_the_scenario_allows_it(tmp_path, write, cli, flat_prices_pass):
    store = tmp_path / "store"
    prices = TABLES["prices"]
    lost = (prices["market"] == "real_time") & (prices["interval_start"].dt.date == date(2018, 1, 5))
    import_frames(store, TABLES | {"prices": prices[~lost]})
    outcome = cli("update", "2020/21", "--locality", "NYC", "--store", store)
    assert (outcome.status, outcome.out) == (3, "")
    assert all(part in outcome.err for part in ("Real-time energy prices for zone J", "2018-01-05", "[gaps.real_time]"))
    failed = capcurve.sql("select subject, rows_failed, set_id from validation_results where not success", store=store)
    assert failed.values.tolist()[0][:2] == ["real_time zone J", 24] and len(failed) == 1

    policy = '[gaps.real_time]\nfill = "day_ahead"\nmax_share = {}\n'
    assert "at most 0.09% of hours filled" in refusal(store, scenario=write("s.toml", policy.format(0.0009)))
    published = update(store, scenario=write("s.toml", policy.format(0.001)))
    assert published.table("dispatch_inputs_hourly")["real_time_lbmp_fill"].value_counts().to_dict() == {
        "day_ahead": 24
    }
    assert any("24 of 26,280 hours" in substitution.detail for substitution in published.parameters.substitutions)


def test_implausible_inputs_fail_but_negative_and_spike_prices_pass(small_store, write):
    import_frame(small_store, "prices", TABLES["prices"][-2:].assign(lbmp=[-7000.0, 6000.0]))
    import_frame(small_store, "prices", TABLES["prices"][:1].assign(lbmp=99_999.0))
    fuel = TABLES["fuel"]
    import_frame(small_store, "fuel", fuel[fuel["fuel"] == "oil"].assign(price_usd_per_mmbtu=2.1))
    import_frame(small_store, "fuel", fuel[fuel["fuel"] == "gas"].assign(price_usd_per_mmbtu=0.3))
    import_frame(small_store, "icap", TABLES["icap"][:1].assign(NYC=10.0))
    message = refusal(small_store)
    assert "1 of 52,560 fail (market day_ahead; zone J; 2016-09-01): lbmp_usd_per_mwh = 99,999" in message
    assert "median price_usd_per_mmbtu for gas" in message and "for oil from 3 to 80" in message
    assert "available_icap_mw = 10" in message


def test_an_empty_store_fails_every_input(tmp_path):
    message = refusal(tmp_path / "store")
    for series in ("energy prices", "reserve prices", "Prices of gas", "Allowance prices", "Values of index"):
        assert series in message
    assert "NYC: expected a value for each of 36 months" in message


@pytest.mark.parametrize(
    ("overlay", "message"),
    [
        (GIVEN.format(250), "Net EAS is at or above gross CONE"),
        (GIVEN.format(-100), "the maximum price above the reference point"),
        (GIVEN.format(50).replace("1.06", "1.4"), "denominator is not positive"),
    ],
)
def test_impossible_curves_fail(tmp_path, write, overlay, message):
    assert message in refusal(tmp_path / "store", scenario=write("s.toml", "what_if = true\n" + overlay))


def test_faults_in_the_model_would_be_caught(small_store, monkeypatch):
    dispatch, curve = figures.dispatch, figures.demand_curve

    def faulty_dispatch(*arguments, **keywords):
        result = dispatch(*arguments, **keywords)
        years = result.years.assign(run_hours=5000.0, net_revenue_usd=0.0)
        return replace(result, upper_bound_usd=1.0, years=years, states_by_year=result.states_by_year.assign(hours=1))

    monkeypatch.setattr(figures, "dispatch", faulty_dispatch)
    monkeypatch.setattr(figures, "demand_curve", lambda *a: replace(curve(*a), shortfall_usd=-5.0))
    message = refusal(small_store)
    for check in (
        "states' hours",
        "states' revenue",
        "fuels' hours",
        "within the limit",
        "perfect-foresight",
        "to pay",
    ):
        assert check in message


def test_warnings_do_not_stop_a_set(tmp_path, write):
    store = tmp_path / "store"
    update(store, "2021/22", scenario=write("s.toml", GIVEN.format(100)))
    overlay = "what_if = true\n" + GIVEN.format(20).replace("1.06", "0.98")
    overlay += "thermal.start_cost_usd = 1\nicap_mw = 200\n"
    parameters = update(store, "2022/23", scenario=write("s.toml", overlay)).parameters
    assert parameters.localities["NYC"].given == ["gross_cone", "net_eas", "wsr"]
    for warning in (
        "WSR below 1",
        "of last year's",
        "season summer, winter",
        "within 25% of the plant",
        "thermal.start_cost_usd, which this run does not use",
    ):
        assert any(warning in note.detail for note in parameters.warnings)


def test_factors_from_two_simulations(small_store, write):
    prices = TABLES["prices"][:8760].drop(columns="market")
    prices.to_parquet(small_store.parent / "found.parquet")
    prices.assign(lbmp=prices["lbmp"] * 1.01).to_parquet(small_store.parent / "criterion.parquet")
    scenario = write(
        "s.toml", '[rules]\nloe_af_at_criterion = "criterion.parquet"\nloe_af_as_found = "found.parquet"\n'
    )
    published = update(small_store, scenario=scenario)
    assert published.table("loe_factors")["factor"].tolist() == pytest.approx([1.01] * 30)
    assert "found.parquet" in set(published.table("set_sources")["file_name"])


def test_the_collar_holds_the_price_near_last_years(tmp_path, write):
    store = tmp_path / "store"

    def nyc(year, net_eas):
        parameters = update(store, year, scenario=write("s.toml", GIVEN.format(net_eas))).parameters
        return parameters.localities["NYC"], {s.subject: s.detail for s in parameters.substitutions}

    first, listed = nyc("2018/19", 100)
    assert first.collar is None and "skipped" in listed["collar"]
    for year, net_eas, factor in (("2019/20", 50, 1.12), ("2020/21", 150, 1.12 * 0.92)):
        held, _ = nyc(year, net_eas)
        point = first.summer.reference_point_usd_per_kw_month
        assert held.winter.reference_point_usd_per_kw_month == pytest.approx(point * factor)
        assert held.collar.uncollared_usd_per_kw_month == pytest.approx(point * (200 - net_eas) / 100)
        assert held.shortfall_usd == pytest.approx((100 * factor - (200 - net_eas)) * 217_600)
    assert nyc("2021/22", 50)[0].collar is None


def test_a_battery_year_by_hand(tmp_path, write, flat_prices_pass):
    store = build_small_store(tmp_path, first="2021-09-01", after="2024-09-01")
    published = update(store, "2025/26")
    nyc = published.parameters.localities["NYC"]
    # Each day it buys 400 / 0.85 MWh at $20 and sells 400 at $150 less Rate Schedule 1. The window has 1,096 days.
    net_eas = 1096 / 3 * 400 * (150 - 0.36 - 20 / 0.85) * (1 - 0.025) / 200_000 * 1.02**2
    net_eas += 4.1  # Voltage support.
    point = (222.73 - net_eas) * 0.65 / (6 * (1 - 0.022259 / 0.18))
    assert (nyc.net_eas_usd_per_kw_year, nyc.summer.reference_point_usd_per_kw_month) == pytest.approx((net_eas, point))
    assert nyc.summer.reference_point_ucap_usd_per_kw_month == pytest.approx(point / 0.6494 / 0.975)
    assert {"loe_af_table", "lbmp_intervals, zone J"} <= {s.subject for s in published.parameters.substitutions}
    assert len(published.table("net_eas_products")) == 36 * 4

    auction = tomllib.loads((EXAMPLES / "spot.toml").read_text("utf-8"))
    for name in ("NYCA", "G-J", "LI"):
        prices = {"reference_point_ucap_usd_per_kw_month": 1, "max_price_ucap_usd_per_kw_month": 2}
        auction["localities"][name] |= {**prices, "zero_crossing_ratio": 1.12}
    auction["localities"]["NYC"] |= {"requirement_ucap_mw": 8800}
    result = capcurve.spot({**auction, "offers": []}, parameter_set="2025/26", store=store)
    assert result.localities["price_usd_per_kw_month"][2] == pytest.approx(point / 0.6494 / 0.975)


def test_a_new_reset_takes_data_only(tmp_path, write, monkeypatch, flat_prices_pass):
    with pytest.raises(capcurve.InputError, match="cover 2017/18 to 2028/29"):
        update(tmp_path / "store", "2029/30")
    write("rules/2029-33.toml", NEW_RESET)
    monkeypatch.setenv("CAPCURVE_RULES", str(tmp_path / "rules"))
    store = build_small_store(tmp_path, first="2026-09-01", after="2029-09-01")
    nyc = update(store, "2030/31").parameters.localities["NYC"]
    # By hand: four lossless hours a day at a spread of $130, and one year of 2% escalation.
    net_eas = 1096 / 3 * 4 * 130 / 1000 * 1.02**2
    assert (nyc.gross_cone_usd_per_kw_year, nyc.net_eas_usd_per_kw_year) == pytest.approx((306, net_eas))
    assert nyc.summer.reference_point_usd_per_kw_month == pytest.approx((306 - net_eas) * 0.4 / (6 * (1 - 0.01 / 0.2)))
