"""Our figures beside NYISO's, on a store that can be worked out by hand. Its postings are made up."""

import re
from dataclasses import replace

import openpyxl
import pandas as pd
import pytest
from forecasting import PLAIN
from support import EXAMPLES, computed, import_frame, import_frames, publish, small_tables

import capcurve
from capcurve.market.postings import held_postings
from capcurve.model.calendar import CapabilityYear
from capcurve.report import terminal
from capcurve.results import note
from capcurve.store.opening import open_store
from capcurve.update import figures
from capcurve.update.anchor import load_anchor, ruled_out
from capcurve.update.effects import effects, in_order_of_effect
from capcurve.update.inputs.gather import gather
from capcurve.update.inputs.provenance import Provenance
from capcurve.update.request import Request

GIVEN = "[rules]\nnet_eas_usd_per_kw_year = 100\nwsr = 1.06\ngross_cone_usd_per_kw_year = 200\n"
POINT = "summer_reference_point_usd_per_kw_month"
BUT_FOR_CONE = "[rules]\nnet_eas_usd_per_kw_year = 82\nwsr = 1.057\n"


def post(store, year, name="postings", **figures):
    return import_frame(
        store, "postings", pd.DataFrame([{"capability_year": year, "locality": "NYC", **figures}]), name
    )


def plan_of(write, year, lines="", locality="NYC"):
    return Request(year, write("s.toml", f"[rules]\n{lines}\n"), locality).plans[0]


def test_net_eas_escalation_on_the_real_deflator(data):
    deflator = pd.read_csv(data / "indices/GDPDEF.csv").set_axis(["period_start", "index_value"], axis="columns")
    deflator = deflator.assign(series="GDPDEF", period_start=pd.to_datetime(deflator["period_start"]))
    plan = Request("2024/25", None, "NYC").plans[0].net_eas.escalation
    # Reported for 2024/25: 11.40%, on the vintage of the day. By hand, today's vintage gives 11.59%.
    assert round(plan.factor(deflator, CapabilityYear(2024)), 4) == 1.1159


@pytest.mark.parametrize(
    ("year", "locality", "lines", "factor"),
    [
        ("2025/26", "NYC", "", 0.6494),
        ("2025/26", "NYC", "locality.NYC.battery.duration_hours = 4", 0.7853),
        ("2025/26", "NYC", "battery.duration_hours = 3", None),
        ("2025/26", "NYC", "battery.duration_hours = { value = 4, confidential = true }", None),
        ("2025/26", "NYC", "battery.duration_hours = 3\naccreditation_factor = 0.7", 0.7),
        ("2026/27", "NYCA", "", 0.6465),
        ("2026/27", "NYCA", "champlain_hudson = false", None),
    ],
)
def test_a_plant_takes_its_own_posted_factor(write, year, locality, lines, factor):
    assert plan_of(write, year, lines, locality).curve.accreditation_factor == factor


def test_a_changed_plant_that_keeps_anothers_cost_says_so_beside_the_price(tmp_path, write, cli):
    assert "the battery's duration" in plan_of(write, "2025/26", "battery.duration_hours = 4").caution
    assert plan_of(write, "2025/26", "battery.duration_hours = 4\ngross_cone_usd_per_kw_year = 300").caution == ""
    rules = "what_if = true\n[rules]\nicap_mw = 220\nnet_eas_usd_per_kw_year = 82\nwsr = 1.057\n"
    published, store = publish(tmp_path / "store", "2025/26", write("bigger.toml", rules)), tmp_path / "store"
    name, words = published.parameters.id, "keeps the cost of NYISO"
    for command in (
        ("show", name),
        ("explain", name, "NYC"),
        ("diff", name, "posted"),
        ("sql", "from curve_parameters"),
    ):
        outcome = cli(*command, "--store", store)
        assert words in " ".join((outcome.out + outcome.err).split()), command
    copy = capcurve.export(name, tmp_path / "copy", store=store)
    for file in ("report.html", "parameters.csv"):
        assert words in (text := (copy / file).read_text("utf-8")) and "bigger" in text and "what" in text.lower()
    for sheet in openpyxl.load_workbook(copy / "workbook.xlsx"):
        assert all(part in sheet["A2"].value for part in ("WHAT-IF", "bigger", "capcurve 0.", words)), sheet.title
    assert words in repr(published.parameters) and len(repr(published.parameters)) < 300
    assert "<table>" in published.parameters._repr_html_() and capcurve.verify(store=store).problems == []


def test_a_change_in_financing_scales_the_posted_cost(tmp_path, write):
    costs = {**capcurve.config.read_toml(EXAMPLES / "cone.toml"), "fixed_om_usd_per_kw_year": 0, "property_tax_rate": 0}
    short, long = (capcurve.cone(costs, amortization_years=n).gross_cone_usd_per_kw_year for n in (17, 20))
    plan = plan_of(write, "2025/26", "finance.amortization_years = 17", "LI")
    assert plan.gross_cone.base_usd_per_kw_year == pytest.approx(137.03 * short / long) and short > long
    assert any("ratio of levelizing factors" in rule.substitution for rule in plan.all_cited.rules)
    publish(tmp_path / "store", "2025/26", write("short.toml", f"{BUT_FOR_CONE}finance.amortization_years = 17"))
    assert [each.reproduced for each in capcurve.verify(store=tmp_path / "store").sets] == [True]


@pytest.mark.parametrize(
    ("year", "line", "another"),
    [
        ("2026/27", "battery.duration_hours = { value = 4, status = 'reported', source = 'A study' }", True),
        ("2024/25", "thermal.dual_fuel = false", True),
        ("2024/25", "thermal.heat_rate_btu_per_kwh = { value = 9500, status = 'reported', source = 'A' }", False),
        ("2026/27", "voltage_support_usd_per_kw_year = 3", False),
    ],
)
def test_another_plant_is_not_anchored_but_a_better_known_one_is(write, year, line, another):
    request = Request(year, write("s.toml", f"[rules]\n{line}\n"), "NYC")
    assert bool(ruled_out(request, request.plans[0])) == bool(request.plans[0].caution) == another


def test_a_public_copy_holds_no_confidential_posting(tmp_path, write):
    def hidden(year, point):
        rows = f"capability_year,locality,{POINT}\n{year},NYC,{point}\n"
        capcurve.import_files("postings", write(f"early-{point}.csv", rows), confidential=True, store=store)

    store = tmp_path / "store"
    hidden("2024/25", 18.76)
    hidden("2025/26", 16.54)
    name = publish(store, "2025/26", write("s.toml", BUT_FOR_CONE)).parameters.id
    post(store, "2025/26", **{POINT: 17.0})
    for public in (False, True):
        copy = capcurve.export(name, tmp_path / f"{public}", public=public, store=store)
        text = "".join((copy / file).read_text("utf-8") for file in ("report.html", "parameters.json"))
        text = re.sub(r"<script>.{100000,}?</script>", "", text, flags=re.DOTALL)
        assert [each in text for each in ("18.76", "16.54", "early-")] == [not public] * 3

    hidden("2018/19", 19.87)
    collared = publish(
        store, "2019/20", write("s.toml", f"{BUT_FOR_CONE}gross_cone_usd_per_kw_year = 210")
    ).parameters.id
    with pytest.raises(capcurve.InputError, match="no public copy"):
        capcurve.export(collared, tmp_path / "refused", public=True, store=store)


def test_the_formula_without_the_wsr(tmp_path, write):
    rules = GIVEN + "summer_risk_share = 0.6\nfinance.amortization_years = 17\n"
    warned = publish(tmp_path / "store", "2027/28", write("s.toml", rules)).parameters
    nyc = warned.localities["NYC"]
    # By hand: without the WSR, winter's supply is at the level of excess.
    without = nyc.annual_reference_value_usd_per_kw_year * 0.4 / (6 * (1 - 0.022259 / 0.18))
    assert nyc.winter_without_wsr.reference_point_usd_per_kw_month == pytest.approx(without)
    assert without < nyc.winter.reference_point_usd_per_kw_month and "formula_in_doubt" not in str(warned.warnings)
    query = "select reference_point_without_wsr_usd_per_kw_month from official_curves where season = 'winter'"
    assert capcurve.sql(query, store=tmp_path / "store").iloc[0, 0] == pytest.approx(without)
    assert f"{without:.2f}" in terminal.parameter_set(warned, "")
    rules += 'formula = "seasonal_requirements"\nrequirement_mw = 8000\nwinter_requirement_mw = 5000\n'
    parameters = publish(tmp_path / "store", "2027/28", write("s.toml", rules)).parameters
    nyc = parameters.localities["NYC"]
    # By hand: 200 MW is 2.5% of summer's requirement and 4% of winter's.
    assert (nyc.summer.reference_point_usd_per_kw_month, nyc.winter.reference_point_usd_per_kw_month) == pytest.approx(
        (100 * 0.6 / (6 * (1 - 0.025 / 0.18)), 100 * 0.4 / (6 * (1 - 0.04 / 0.18)))
    )
    assert nyc.winter_without_wsr is None


def test_an_import_wins_and_is_mixed_with_the_built_in_posting_only_where_they_agree(tmp_path):
    def nyc(year):
        return next(p for p in held_postings(open_store(store)) if (p.capability_year, p.locality) == (year, "NYC"))

    post(store := tmp_path / "store", "2025/26", wsr=1.0571)
    assert (nyc("2025/26").wsr, nyc("2025/26").wsr_is_derived, nyc("2025/26").price("summer")) == (1.0571, False, 17.37)
    post(store, "2023/24", "replaced", **{POINT: 22.0})
    assert (nyc("2023/24").price("summer"), nyc("2023/24").gross_cone_usd_per_kw_year) == (22.0, None)
    post(store, "2025/26", "wrong", gross_cone_usd_per_kw_year=222.73, net_eas_usd_per_kw_year=90, **{POINT: 17.37})
    assert "differs" in set(capcurve.backtest(store=store).query("posting == '2025/26'")["outcome"])


def test_the_gap_to_a_posting_is_shown_warned_of_and_split(tmp_path, write, cli):
    store = tmp_path / "store"
    published = publish(store, "2025/26", write("s.toml", GIVEN.replace("100", "40")))
    (warning,) = [each for each in published.parameters.warnings if each.code == "far_from_posting"]
    assert "above the $" in warning.detail and "17.37" in cli("show", "--store", store).out
    summer, winter = capcurve.diff("posted", "2025/26", store=store).prices.to_dict("records")
    # By hand: summer's price is the annual reference value times 0.65 / (6 × (1 − 0.022259 / 0.18)).
    per_usd = 0.65 / (6 * (1 - 0.022259 / 0.18))
    assert (summer["gross_cone"], summer["net_eas"], summer["wsr"]) == pytest.approx(
        (-22.73 * per_usd, 42.26 * per_usd, 0)
    )
    # What is left is the rounding of the posting, which `backtest` allows 1.5 cents for.
    assert abs(summer["rest"]) < 0.015 and winter["wsr"] > 0
    assert sum(winter[cause] for cause in ("gross_cone", "net_eas", "wsr", "rest")) == pytest.approx(winter["change"])
    sheet = openpyxl.load_workbook(published.folder / "workbook.xlsx")["NYISO"]
    assert [row[3].value for row in sheet.iter_rows(min_row=5, max_row=6)] == [222.73, 82.26]

    # A posting that shows no parts, and two postings with no store at all.
    partial = cli("diff", "2025/26", "posted:2021/22", "--store", store, "--json")
    assert partial.json["prices"][0]["net_eas"] is None and "does not show" in " ".join(partial.json["notes"])
    years = capcurve.diff("posted:2023/24", "posted:2024/25", store=tmp_path / "none").prices.query("locality == 'NYC'")
    assert years["change"].tolist() == pytest.approx([19.84 - 21.20] * 2) and years["rest"].abs().max() < 0.015


def test_the_collar_prefers_last_years_posting_and_says_so(tmp_path, write):
    store, scenario = tmp_path / "store", write("s.toml", GIVEN)
    publish(store, "2019/20", scenario)
    assert "official set" in publish(store, "2020/21", scenario).parameters.localities["NYC"].collar.last_year_source
    post(store, "2019/20", **{POINT: 20.0})
    parameters = publish(store, "2020/21", scenario).parameters
    nyc = parameters.localities["NYC"]
    assert (nyc.collar.last_year_source, nyc.summer.reference_point_usd_per_kw_month) == (
        "NYISO's posting for 2019/20",
        pytest.approx(20 * 0.92),
    )
    assert "postings.parquet" in [source.file_name for source in parameters.sources]
    moved = capcurve.diff("2020/21", parameters.id, store=store).prices.iloc[0]
    assert moved["collar"] == pytest.approx(moved["change"]) == moved["rest"]


def test_a_wsr_is_carried_forward_only_where_months_are_missing(small_store, write):
    carry = write("s.toml", GIVEN.replace("wsr = 1.06", "wsr_carry_forward = true"))
    post(small_store, "2020/21", wsr=1.07)
    assert computed(open_store(small_store), Request("2020/21", carry, "NYC"))[1][
        "NYC"
    ].parameters.wsr == pytest.approx(1.06)
    parameters = publish(small_store, "2021/22", carry).parameters
    assert parameters.localities["NYC"].wsr == 1.07 and "wsr_carried" in [
        each.code for each in parameters.substitutions
    ]
    assert capcurve.verify(store=small_store).problems == []


def test_substitutions_are_sized_and_zeros_come_first(small_store_template, write):
    request = Request(
        "2020/21", write("s.toml", "[rules]\nthermal.start_cost_usd = 20000\nthermal.intraday_gas_premium = 0"), "NYC"
    )
    (plan,), store = request.plans, open_store(small_store_template)
    inputs = gather(store, request.year, [plan], {}).localities["NYC"]
    prices = figures.loe_af(plan.loe_af, replace(inputs.prices, loe_af=(inputs.prices.loe_af[0].assign(factor=1.0),)))
    prices = replace(prices, hourly=prices.hourly.assign(day_ahead_reserve_fill="zero"))
    result = figures.from_adjusted_prices(plan, request.year, replace(inputs, prices=prices))
    found = effects(request.book, plan, inputs, prices, result, Provenance())
    place, by_subject = result.parameters, {each.subject: each.usd_per_kw_month for each in found}
    per_usd_a_year = (
        place.summer.reference_point_usd_per_kw_month
        / place.annual_reference_value_usd_per_kw_year
        * 1.02
        * 0.978
        / 217_600
    )
    # By hand: one start a day; and $5 in each of the 20 hours a day in which the plant does not run.
    assert by_subject["thermal.start_cost_usd"] == pytest.approx(-365 * 9500 * per_usd_a_year)
    zeros = "reserve_prices_hourly, day_ahead zone J "
    assert by_subject[zeros] == pytest.approx(-20 * 5 * (184 * 223.0 + 181 * 229.9) * per_usd_a_year, rel=1e-3)
    notes = [
        note("no_events", "resource_events", "None."),
        note("changed_rule", "thermal.start_cost_usd", "Set.", keys=["thermal.start_cost_usd"]),
        note("filled", f"{zeros}operating_30", "Zeros.", steps=9, fills={"zero": 9}),
    ]
    ordered = in_order_of_effect(notes, found)
    assert [each.code for each in ordered] == ["filled", "changed_rule", "no_events"] and "lower in NYC" in ordered[
        0
    ].effect


@pytest.mark.prefect
def test_an_anchored_update(small_store, forecast_scenario, cli):
    anchored = PLAIN + "net_eas_method = 'anchored'\n"
    run = ("update", "2020/21", "--locality", "NYC", "--store", small_store, "--scenario")
    assert "import postings" in cli(*run, forecast_scenario(anchored)).err
    post(small_store, "2019/20", gross_cone_usd_per_kw_year=210, net_eas_usd_per_kw_year=90)
    lacking = cli(*run, forecast_scenario(anchored))
    assert lacking.status == 3 and "2015-09-01" in lacking.err

    earlier = small_tables("2015-09-01", "2016-09-01")
    earlier["prices"]["lbmp"] = earlier["prices"]["lbmp"].replace(150.0, 180.0)
    earlier["emissions"] = pd.DataFrame(
        {"date": pd.date_range("2015-06", "2016-06", freq="QS"), "pollutant": "co2", "price": 4.0}
    )
    import_frames(small_store, {kind: rows for kind, rows in earlier.items() if kind != "indices"})
    beside, upon = (cli(*run, forecast_scenario(text), "--json").json for text in (PLAIN, anchored))
    nyc, on_it = beside["localities"]["NYC"], upon["localities"]["NYC"]
    # By hand: the earlier window has a year, with a leap day, at $30 more in four hours a day.
    fuel = (3 + 0.20) * 1.069 + 117 / 2000 * 4
    leap_day = 4 * 229.9 * (150 - 10 * fuel - 0.8) - 10_500 - 350 * fuel
    fall = (4 * 30 * (184 * 223.0 + 182 * 229.9) + leap_day) * 0.978 / 3 / 217_600
    assert nyc["anchor"]["net_eas_usd_per_kw_year"] == pytest.approx(90 - fall) == on_it["net_eas_usd_per_kw_year"]
    assert on_it["summer"] == nyc["anchor"]["summer"] != nyc["summer"] and not nyc["anchor"]["published"]
    assert "Posted net EAS = 90" in cli("explain", upon["id"], "NYC", "--details", "--store", small_store).out
    assert [each.reproduced for each in capcurve.verify(store=small_store).sets] == [True, True]

    post(small_store, "2018/19", "older", gross_cone_usd_per_kw_year=205, net_eas_usd_per_kw_year=80)
    assert cli(*run, forecast_scenario(PLAIN), "--json").json["localities"]["NYC"]["anchor"] == nyc["anchor"]

    import_frame(small_store, "reserves", earlier["reserves"], "guessed", stand_in="A guess")
    unlike = cli(*run, forecast_scenario(PLAIN), "--json").json
    assert unlike["localities"]["NYC"]["anchor"] is None and "reserve prices for zone J: 100%" in str(
        unlike["warnings"]
    )
    assert "another kind of data" in cli(*run, forecast_scenario(anchored)).err


def test_an_anchor_counts_the_change_in_voltage_support(tmp_path):
    request = Request("2026/27", None, "NYC")
    anchor = load_anchor(open_store(tmp_path, missing_ok=True), request, request.plans[0], CapabilityYear(2025), 82.26)
    assert anchor.plan.net_eas.voltage_support_usd_per_kw_year == pytest.approx(4.1)


def test_no_repeated_option_is_dropped_and_flags_show_as_flags(cli):
    assert "--store is given 2 times" in cli("show", "--store", "a", "--store", "b").err
    assert "before the command and after" in cli("--store", "a", "show", "--store", "b").err
    assert not any(word in cli("update", "--help").out + cli("--help").out for word in ("<bool>", "list[str]"))
