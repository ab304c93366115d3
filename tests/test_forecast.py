"""Forecasts of the study period and previews of an update, on a store that can be worked out by hand."""

import shutil
from datetime import date

import numpy as np
import pytest
from forecasting import PLAIN, RESOURCES, SHARE, STILL, class_year, drafted, forecast_tables, gaps_in, updated
from support import computed, import_frame, import_frames, small_tables

import capcurve
from capcurve.errors import InputError
from capcurve.forecast.gather import gather
from capcurve.forecast.request import ForecastRequest, PreviewRequest
from capcurve.report.forecast import as_text
from capcurve.store.opening import open_store
from capcurve.update.request import Request

# Published: Newton, ICAP Working Group, 11 May 2017, and its appendix.
TEXT_PLANT = {"icap_mw": 215, "summer_dmnc_mw": 225, "winter_dmnc_mw": 230, "zero_crossing_ratio": 1.18}
TEXT_RULES = (
    "[rules]\nrequirement_mw = 9600\ngross_cone_usd_per_kw_year = 200\nnet_eas_usd_per_kw_year = 50\n"
    + "".join(f"{key} = {value}\n" for key, value in TEXT_PLANT.items())
)


@pytest.fixture
def store(forecast_store):
    return forecast_store


def test_the_texts_example_and_its_three_windows(forecast_template, forecast_scenario):
    effective = {"gross_cone_usd_per_kw_year": 200, "net_eas_usd_per_kw_year": 60, "wsr": 1.035, "requirement_mw": 9600}
    today = capcurve.curve({"formula": "annual", **TEXT_PLANT, **effective})
    forecast = drafted(forecast_template, class_year(forecast_scenario(TEXT_RULES + "wsr = 1.04\n"))).forecast
    first = forecast.years[0].localities["NYC"]
    found = (
        first.gross_cone_usd_per_kw_year,
        first.annual_reference_value_usd_per_kw_year,
        today.summer.reference_point_usd_per_kw_month,
        first.summer.reference_point_usd_per_kw_month,
    )
    assert [round(figure, 2) for figure in found] == [212.24, 162.24, 14.18, 16.74]
    assert [(year.capability_year, str(year.window.start), str(year.window.end)) for year in forecast.years] == [
        ("2020/21", "2016-09-01", "2019-08-31"),
        ("2021/22", "2017-09-01", "2020-08-31"),
        ("2022/23", "2018-09-01", "2021-08-31"),
    ]
    assert (forecast.rules_year, first.ranges, first.given) == ("2017/18", None, ["gross_cone", "net_eas", "wsr"])


def test_supply_wsr_spot_prices_and_the_tests_by_hand(forecast_template, forecast_scenario):
    forecast = drafted(forecast_template, class_year(forecast_scenario(TEXT_RULES + SHARE))).forecast
    curves = [year.localities["NYC"] for year in forecast.years]
    # The mothballed unit and zone K never count. Both examined facilities do, from the start.
    assert [each.wsr for each in curves] == pytest.approx([10_700 / 10_200, 10_500 / 10_100, 10_700 / 10_300])
    supply_mw = np.array(
        [[10_200] * 6 + [10_700] * 6, [10_200] * 3 + [10_100] * 3 + [10_500] * 6, [10_100] * 6 + [10_700] * 6]
    )
    points = np.array([[each.summer.reference_point_usd_per_kw_month] for each in curves])
    prices = points * (1 - (supply_mw / 9600 - 1) / 0.18)
    assert [row["price_usd_per_kw_month"] for row in forecast.spot_prices] == pytest.approx(prices.ravel())

    cheap, dear = forecast.mitigation_tests
    at_loe = points[0, 0] * (1 - (215 / 9600 + (10_700 / 10_200 - 1) / 2) / 0.18)
    assert cheap["part_a_threshold_usd_per_kw_month"] == pytest.approx(0.75 * at_loe)
    assert cheap["part_a_price_usd_per_kw_month"] == pytest.approx(prices[0].mean())
    assert cheap["part_b_price_usd_per_kw_month"] == pytest.approx((prices.mean(axis=1) / 1.02 ** np.arange(3)).mean())
    assert cheap["part_b_threshold_usd_per_kw_month"] == pytest.approx(60 * 1.02**3 / 12)
    outcomes = [(each["passes_part_a"], each["passes_part_b"], each["exempt"]) for each in (cheap, dear)]
    assert outcomes == [(False, True, True), (False, False, False)] and cheap["offer_floor_usd_per_kw_month"] is None
    assert (dear["entry_year"], dear["offer_floor_usd_per_kw_month"]) == (
        "2022/23",
        pytest.approx(0.75 * at_loe * 1.02**2),
    )


def test_other_rules_of_inclusion_and_part_a(forecast_template, forecast_scenario):
    rules = "[rules.forecast]\ncounts_examined = false\ncounts_mothballed = true\npart_a_share = 0.01\n"
    forecast = drafted(forecast_template, class_year(forecast_scenario(TEXT_RULES + SHARE + rules))).forecast
    assert forecast.years[0].localities["NYC"].wsr == pytest.approx(11_500 / 10_600)
    assert [(each["passes_part_a"], each["exempt"]) for each in forecast.mitigation_tests] == [(True, True)] * 2
    assert any("floor" in warning.detail for warning in forecast.warnings)


def test_a_future_like_the_past_gives_the_updates_net_eas(forecast_template, forecast_scenario):
    rules = "[rules]\nnet_eas_escalation_factor = 1\n"
    forecast = drafted(forecast_template, class_year(forecast_scenario(rules + STILL))).forecast
    first, known = forecast.years[0].localities["NYC"], updated(forecast_template, "2020/21", forecast_scenario(rules))
    assert first.net_eas_usd_per_kw_year == pytest.approx(known.net_eas_usd_per_kw_year)
    assert first.ranges.net_eas_usd_per_kw_year.p10 == pytest.approx(first.ranges.net_eas_usd_per_kw_year.p90)
    assert [year.actual_share for year in forecast.years] == pytest.approx([577 / 1095, 212 / 1096, 0])


def test_model_error_widens_only_what_is_still_to_come(forecast_template, forecast_scenario):
    scenario = forecast_scenario(PLAIN + STILL.replace("revenue_error = 0", "revenue_error = 0.4"))
    years = drafted(forecast_template, class_year(scenario)).forecast.years
    first, last = (year.localities["NYC"] for year in (years[0], years[2]))
    # By hand: the 10th and 90th percentiles of 11 paths are the second from each end, at 1.0968 deviations.
    low, high = np.exp([-0.4 * 1.0968, 0.4 * 1.0968]) - 1
    revenue, estimate = last.net_eas_steps.mean_net_revenue_usd_per_kw_year, last.net_eas_usd_per_kw_year
    assert dict(last.ranges.net_eas_usd_per_kw_year) == pytest.approx(
        {"p10": estimate + low * revenue, "p90": estimate + high * revenue}, rel=1e-4
    )
    # Every day earns about the same, and 518 of the first window's 1,095 days lie ahead.
    above = first.ranges.net_eas_usd_per_kw_year.p90 - first.net_eas_usd_per_kw_year
    assert above == pytest.approx(high * revenue * 518 / 1095, rel=0.01)


def test_nothing_shows_a_range_further_ahead_than_one_has_held(forecast_template, forecast_scenario):
    # From March 2018 the three windows end 17, 29 and 41 months ahead.
    rules = PLAIN + SHARE + STILL.replace("revenue_error = 0", "revenue_error_17 = 0.4")
    forecast = drafted(forecast_template, class_year(forecast_scenario(rules))).forecast
    first, *later = (year.localities["NYC"] for year in forecast.years)
    assert [each.ranges for each in later] == [None, None]
    # By hand, as above.
    above = first.ranges.net_eas_usd_per_kw_year.p90 - first.net_eas_usd_per_kw_year
    revenue = first.net_eas_steps.mean_net_revenue_usd_per_kw_year
    assert above == pytest.approx((np.exp(0.4 * 1.0968) - 1) * revenue * 518 / 1095, rel=0.02)
    assert [row["price_p10_usd_per_kw_month"] is None for row in forecast.spot_prices] == [False] * 12 + [True] * 24
    assert [test["exempt_share_of_paths"] for test in forecast.mitigation_tests] == [None, None]
    short = as_text(forecast, details=False)
    assert short.count("10% to 90%") == 1 and "No range is given for 2021/22, 2022/23" in short
    assert short.startswith("As of 2018-03-31, the reference point of 2020/21") and short.count("\n  - ") == 3


def test_the_deflator_grows_at_expected_inflation_once_it_is_not_published(forecast_template):
    steps = drafted(forecast_template, class_year()).forecast.years[2].localities["NYC"].net_eas_steps
    # From the second quarter of 2020 to that of 2021, both projected at 2% a year.
    assert steps.escalation_factor == pytest.approx(1.02)


def test_each_date_has_its_whole_list_of_resources(store, forecast_scenario):
    def wsr(cutoff):
        return drafted(store, class_year(forecast_scenario(TEXT_RULES), cutoff)).forecast.years[0].localities["NYC"].wsr

    import_frame(store, "resources", RESOURCES.query("resource != 'Leaves'").assign(known_on="2019-01-01"), "later")
    assert (wsr("2018-12"), wsr("2019-01")) == pytest.approx((10_700 / 10_200, 10_500 / 10_100))
    import_frame(store, "resources", RESOURCES.head(1).assign(known_on="2019-01-01"), "corrected")
    assert (wsr("2018-12"), wsr("2019-01")) == pytest.approx((10_700 / 10_200, 1.04))
    checks = gather(open_store(store), class_year(forecast_scenario(TEXT_RULES), "2019-01")).provenance.suites
    assert [suite.rows["share"].item() for suite in checks if "share" in suite.rows] == [10_000 / 15_900]


def test_one_strip_is_enough_and_unnamed_gas_is_not_henry_hub(tmp_path):
    store, tables = tmp_path / "store", small_tables() | forecast_tables()
    strip = tables["futures"].query("'2018-03-01' < trade_date < '2018-04-01' and delivery_month > '2018-04-01'")
    tables |= {"futures": strip.assign(hub="Henry Hub"), "fuel": tables["fuel"].drop(columns="hub")}
    import_frames(store, {kind: tables[kind] for kind in ("fuel", "futures")})
    known = gather(open_store(store), class_year())
    assert "gas_futures, 2018-04" in [each.subject for each in known.provenance.substitutions]
    assert ("fuel_prices", "gas at Henry Hub") in gaps_in(known) and ("gas_futures", "Henry Hub") not in gaps_in(known)


def test_the_history_goes_back_no_further_than_the_fills_allow(store, forecast_scenario):
    earlier = small_tables("2015-09-01", "2016-09-01")
    earlier["load"] = (
        earlier["prices"].query("market == 'day_ahead'")[["interval_start", "zone"]].assign(load_mw=9000.0)
    )
    import_frames(store, {kind: earlier[kind] for kind in ("prices", "fuel", "load")})
    fills = "[gaps.emissions]\nfill = 'zero'\nmax_share = 1\n[gaps.reserves]\nfill = 'zero'\nmax_share = "
    # 19 months have reserve prices. Two more without are 62 of 639 days, and three are 92 of 669.
    starts = [
        gather(open_store(store), class_year(forecast_scenario(fills + share))).drivers["NYC"].days.start
        for share in ("0.01", "0.1")
    ]
    assert starts == [date(2016, 9, 1), date(2016, 7, 1)]


def test_a_cutoff_on_a_weekend_does_not_reach_for_mondays_gas(store):
    fuel = small_tables()["fuel"]
    capcurve.undo("fuel.parquet", store=store)
    import_frame(store, "fuel", fuel[fuel["date"].dt.day_of_week < 5], "weekdays")
    known = gather(open_store(store), class_year())
    assert gaps_in(known) == {} and "fuel_prices" in [each.subject for each in known.provenance.substitutions]


def test_henry_hubs_futures_serve_with_the_past_difference(store, small_store_template):
    shutil.copytree(small_store_template, other := store.parent / "other")
    tables = forecast_tables() | {
        "fuel": small_tables()["fuel"].query("fuel == 'gas'").assign(price_usd_per_mmbtu=2.25)
    }
    import_frames(other, {k: rows.assign(hub="Henry Hub") if "hub" in rows else rows for k, rows in tables.items()})
    assert gather(open_store(other), class_year()).drivers["NYC"].monthly_gas_usd_per_mmbtu.to_numpy() == pytest.approx(
        3.75
    )


def test_what_is_missing_or_stale_is_named(small_store):
    tables = forecast_tables()
    import_frame(small_store, "futures", tables["futures"].query("trade_date < '2018-02-01'"), "stale")
    import_frame(small_store, "peaks", tables["peaks"].assign(known_on="2018-04-30"), "late")
    lacking = {table for table, _ in gaps_in(gather(open_store(small_store), class_year()))}
    assert lacking == {"load_hourly", "gas_futures", "peak_load_forecasts", "cost_indices"}


def test_a_preview_does_without_peaks_and_a_survey_but_a_turbine_needs_futures(small_store):
    import_frame(small_store, "load", forecast_tables()["load"].drop(index=12_000))
    known = gather(open_store(small_store), PreviewRequest("2020/21", date(2019, 3, 1), None, "NYC", 11, 1))
    assert {table for table, _ in gaps_in(known)} == {"gas_futures"}
    assert known.inflation == 0.025 and known.drivers["NYC"].days.start == date(2016, 9, 1)
    # By hand: past peaks are 12,000 MW, and the history's middle is in 2017/18. Before 2020 the state's peak goes
    # back at its slope there, from 32,296 MW at 37 a year (reported).
    peaks = known.drivers["NYC"].peaks_mw
    assert peaks["summer", 2019] == pytest.approx(12_000 * (32_296 - 37) / (32_296 - 3 * 37))


def test_a_gap_shortens_the_history_with_a_warning(store, small_store_template):
    shutil.copytree(small_store_template, other := store.parent / "other")
    import_frame(other, "load", forecast_tables()["load"].drop(index=2000), "holed")
    known = gather(open_store(other), class_year())
    assert (
        str(known.drivers["NYC"].days) == "2016-12-01 to 2018-03-31"
        and "zone J has gaps in 2016-11" in known.provenance.warnings[0].detail
    )


def test_plants_with_different_fuels_share_the_whole_history(forecast_template, forecast_scenario):
    file = forecast_scenario("[rules.locality.LI]\nplant_zone = 'J'\nthermal.dual_fuel = false\n")
    known = gather(open_store(forecast_template), ForecastRequest(2017, "2018-03", file, "NYC,LI", 11, 1))
    assert (
        str(known.drivers["NYC"].days) == "2016-09-01 to 2018-03-31"
        and "oil_usd_per_mmbtu" not in known.drivers["LI"].history
    )


def test_an_anchor_comes_from_nyisos_postings_in_the_same_reset(tmp_path):
    from capcurve.forecast.anchors import find_anchor
    from capcurve.forecast.as_of import AsOf
    from capcurve.update.anchor import posted_net_eas

    def reason(year, day):
        request = PreviewRequest(year, day, None, "NYC", 11, 1)
        return find_anchor(AsOf(open_store(tmp_path, missing_ok=True), day), request, request.plans[0], None)

    # Reported: 230.10 less 144.08.
    coming = Request("2027/28", None, "NYC")
    assert (
        posted_net_eas(open_store(tmp_path, missing_ok=True), coming, coming.plans[0])[coming.year.shifted(-1)] == 86.02
    )
    assert "window of 2026/27 is not held" in reason("2027/28", date(2026, 3, 1))
    assert "window of 2025/26 is not held" in reason("2027/28", date(2025, 11, 29))
    assert "begins a reset" in reason("2025/26", date(2024, 3, 1))


def test_estimated_factors_are_labelled_and_count_as_a_substitution(store, cli, forecast_scenario, write):
    arguments = ("loe-af", "--estimate", "--locality", "NYC", "--store", store)
    assert "varies only with the calendar" in cli(*arguments).err
    load, prices = forecast_tables()["load"], small_tables()["prices"]
    weather = np.random.default_rng(1).uniform(0.9, 1.1, len(load))
    import_frame(store, "load", load.assign(load_mw=load["load_mw"] * weather))
    import_frame(store, "prices", prices.assign(lbmp=prices["lbmp"] * np.tile(weather, 2)))
    outcome = cli(*arguments, "--supply-ratio", "NYC=1.06", "--csv")
    assert "load times 1.0363" in outcome.err and "estimates" in outcome.err
    write("ones.csv", outcome.out)
    provenance, results = computed(open_store(store), Request("2020/21", forecast_scenario(PLAIN), "NYC"))
    assert (results["NYC"].tables["loe_factors"]["factor"] > 1).all()
    assert "loe_af_table" in [each.subject for each in provenance.substitutions]
    printed = cli(*arguments, "--supply-ratio", "NYC=1.06")
    assert printed.out.startswith("The estimated level-of-excess adjustment factors average 1.") and not printed.err
    assert {row["basis"] for row in cli(*arguments, "--json").json} == {"estimate"}
    assert "too far" in cli(*arguments, "--supply-ratio", "NYC=106").err
    assert "Give either" in cli("loe-af").err


@pytest.mark.parametrize(
    ("call", "says"),
    [
        (lambda: capcurve.forecast(2017, "2020-05"), "cutoff from 2017-05 to 2020-04"),
        (lambda: capcurve.forecast(17, "2018-03"), "not a class year"),
        (lambda: capcurve.forecast(2017, "March"), "not a month"),
        (lambda: capcurve.forecast(2017, "2018-03", paths=1), "--paths"),
        (lambda: capcurve.preview("2020/21", as_of="2016-01-01"), "nothing is known"),
    ],
)
def test_bad_calls(call, says):
    with pytest.raises(InputError, match=says):
        call()


def test_a_run_too_long_for_the_limit_still_uses_it_up(store):
    prices = small_tables(after="2017-09-01")["prices"]
    import_frame(store, "prices", prices.assign(lbmp=prices["lbmp"] + 40), "always-in-the-money")
    suites = drafted(store, PreviewRequest("2020/21", date(2019, 10, 1), None, "NYC", 11, 1)).suites
    (years,) = [suite.rows for suite in suites if "unused_limit_hours" in suite.rows]
    assert years["unused_limit_hours"].tolist() == [0, 0, 0]
