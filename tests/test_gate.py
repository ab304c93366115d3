"""The gate's screens. Mistakes are planted in the sample's made-up prices, so each one's dates are known."""

from datetime import date

import numpy as np
import pandas as pd
import pytest
from support import ROOT, import_frame, import_frames, publish, small_tables

import capcurve
from capcurve.checks import capacity, daily
from capcurve.checks.accept import accepted, own_limits_record, unmatched
from capcurve.checks.daily import Days, Prices
from capcurve.checks.energy import against_intervals
from capcurve.checks.gate import validate
from capcurve.checks.screen import Files, judge, limits, screens
from capcurve.contracts import contract
from capcurve.errors import InputError
from capcurve.model.calendar import CapabilityYear, Window, clock_time
from capcurve.report.content import SetContent
from capcurve.report.rests_on import ranked_revenue, rests_on, wsr_effects
from capcurve.rules.scenario import Accept, GapPolicy, load_scenario
from capcurve.sources.file_tables import FileTables
from capcurve.store.opening import open_store
from capcurve.synthetic import tables as made_up
from capcurve.synthetic.market import market_year
from capcurve.update.inputs.gather import gather, plant_prices
from capcurve.update.inputs.prices import HourlyPrices
from capcurve.update.inputs.provenance import accepting
from capcurve.update.inputs.screening import price_warnings
from capcurve.update.plan import PricePlan
from capcurve.update.request import Request

YEAR = market_year(2018, 1)
DAYS = clock_time(YEAR.hours).normalize()
MARCH = (DAYS >= "2019-03-01") & (DAYS <= "2019-03-31")
WINDOW = CapabilityYear.parse("2020/21").window()
PLAN = PricePlan("spin_10", {"gas": None, "oil": None}, 5, {})
AHEAD, SPOT = "day_ahead_lbmp", "real_time_lbmp"


def sample(zone="J"):
    return pd.DataFrame(
        {
            AHEAD: YEAR.day_ahead[zone],
            SPOT: YEAR.real_time[zone].reshape(-1, 12).mean(axis=1).round(2),
            "day_ahead_reserve": YEAR.day_ahead_reserve[zone],
            "real_time_reserve": YEAR.real_time_reserve[zone].reshape(-1, 12).mean(axis=1).round(2),
            "gas": YEAR.fuel["Transco Zone 6"].reindex(DAYS).to_numpy(),
            "oil": YEAR.fuel["oil"].reindex(DAYS).to_numpy(),
        },
        YEAR.hours,
    )


def hourly(prices, name, column, zone="J"):
    return pd.concat(
        pd.DataFrame({"market": m, "zone": zone, "interval_start_utc": YEAR.hours, column: values}).dropna()
        for m in ("day_ahead", "real_time")
        for values in [prices[f"{m}_{name}"].to_numpy()]
    )


def as_tables(prices):
    tables, daily = FileTables(), prices.groupby(DAYS).first()
    tables.add({"lbmp_hourly": hourly(sample("K"), "lbmp", "lbmp_usd_per_mwh", "K")})
    tables.add({"lbmp_hourly": hourly(prices, "lbmp", "lbmp_usd_per_mwh")})
    tables.add({"reserve_prices_hourly": hourly(prices, "reserve", "spin_10_usd_per_mwh")})
    for fuel in ("gas", "oil"):
        quotes = {"fuel": fuel, "hub": "", "price_date": daily.index, "dated_by": "flow_day"}
        tables.add({"fuel_prices": pd.DataFrame({**quotes, "price_usd_per_mmbtu": daily[fuel].to_numpy()})})
    return tables


def warnings_for(prices, gaps=None):
    tables = as_tables(prices)
    frame, origin = HourlyPrices(tables, YEAR.hours, ["J"], gaps or {}).for_plant("J", PLAN)
    return price_warnings(tables, "J", PLAN, frame, origin, {name: [f"in/{name}.csv"] for name in prices})


def in_march(columns, wrong):
    prices = sample()
    prices.loc[MARCH, columns] = wrong(prices)[columns][MARCH]
    return prices


def swapped(prices):
    return prices.rename(columns={AHEAD: SPOT, SPOT: AHEAD})


@pytest.mark.parametrize(
    ("columns", "wrong", "said"),
    [
        ([AHEAD], lambda p: p * 100, "They may be in cents"),
        ([AHEAD, SPOT], lambda p: p / 10, "They may be per kWh"),
        (["day_ahead_reserve"], lambda p: p * 100, "reserve prices below energy prices"),
        (["gas"], lambda p: p / 10, "per therm"),
        (["oil"], lambda p: p * 0.1385, "per gallon"),
        ([SPOT], lambda p: p * 0, "every hour is zero for 31 day(s)"),
        ([SPOT], lambda p: p * 0 + 30, "the day's one price for 31 days"),
        ([AHEAD], lambda p: -p, "negative nearly throughout 31 days"),
        ([SPOT], swapped, "the two are equal for 31 day(s)"),
        ([AHEAD, SPOT], swapped, "may be swapped"),
        ([AHEAD], lambda p: sample("K"), "equal those of zone K for 31 day(s)"),
        ([SPOT], lambda p: p.shift(91 * 24), "copied from the other"),
        (["gas"], lambda p: p.shift(91 * 24), "copied from the other"),
        ([AHEAD], lambda p: p.shift(4), "or be in another time zone"),
    ],
)
def test_a_month_of_each_mistake_is_named_with_its_dates_and_file(columns, wrong, said):
    found = [text for text in warnings_for(in_march(columns, wrong)) if said in text]
    assert any("(2019-03-" in text and f"{columns[0]}.csv" in text for text in found), found


def test_one_mistake_is_one_finding_in_an_analysts_words():
    assert warnings_for(sample()) == []
    assert warnings_for(in_march([SPOT], lambda p: p * 0)) == [
        "Real-time energy prices for zone J: expected prices other than zero; every hour is zero for 31 day(s) "
        "(2019-03-01 to 2019-03-31, real_time_lbmp.csv). Missing prices may have been written as 0. "
        "Import the real ones, or leave the cells blank and name a fill."
    ]


def test_filled_hours_are_one_warning_and_state_their_longest_run():
    prices, gaps = in_march([AHEAD], lambda p: p * np.nan), {"day_ahead": GapPolicy(fill="previous_day", max_share=1)}
    prices.iloc[100, 0] = np.nan
    (warning,) = warnings_for(prices, gaps)
    assert "31 days on end are filled (2019-03-01 to 2019-03-31)" in warning
    _, origin = HourlyPrices(as_tables(prices), YEAR.hours, ["J"], gaps).for_plant("J", PLAN)
    # March loses an hour to the clock change.
    assert origin.substitutions[0].detail.endswith("The longest run is 743 hours, from 2019-03-01.")


@pytest.mark.parametrize("hours", [1, 24, 24 * 9])
def test_short_spans_are_screened_too(hours):
    tables = as_tables(sample())
    frame, origin = HourlyPrices(tables, YEAR.hours[:hours], ["J"], {}).for_plant("J", PLAN)
    assert price_warnings(tables, "J", PLAN, frame, origin, {AHEAD: ["a.csv"]}) == []


def test_five_minute_prices_in_cents_are_not_hidden_by_a_good_hourly_file():
    tables, starts = as_tables(sample()), pd.date_range(YEAR.hours[0], periods=12 * 24 * 10, freq="5min")
    cents = YEAR.real_time["J"][: len(starts)] * 100
    rows = {"zone": "J", "interval_start_utc": starts, "interval_seconds": 300, "lbmp_usd_per_mwh": cents}
    tables.add({"lbmp_intervals": pd.DataFrame(rows)})
    source = HourlyPrices(tables, YEAR.hours, ["J"], {})
    frame, origin = source.for_plant("J", PLAN)
    (warning,) = price_warnings(tables, "J", PLAN, frame, origin + source.intervals("J", frame)[1], {SPOT: ["5.csv"]})
    assert warning.startswith("5-minute real-time energy prices for zone J") and "2018-09-02 to 2018-09-09" in warning


EVENTS = made_up.events(WINDOW, 1)
ICAP = made_up.available_icap(WINDOW, EVENTS, 1)


def icap_times(factor, first, last):
    wrong = ICAP["month"].between(first, last)
    return ICAP.assign(available_icap_mw=ICAP["available_icap_mw"].mask(wrong, lambda mw: mw * factor))


def test_icap_steps_need_a_season_or_an_event():
    def found(icap, events=EVENTS, locality="NYC"):
        named = Files.given(["icap.csv"]), Files.given(["events.csv"])
        return [str(each) for each in judge(capacity.in_window(locality, WINDOW, icap, events, *named))]

    assert [found(ICAP, locality=name) for name in ("NYCA", "G-J", "NYC", "LI")] == [[]] * 4
    (typo,) = found(icap_times(0.1, "2018-01", "2018-01"))
    assert "(2018-01, icap.csv). A digit may be mistyped" in typo
    assert ["(2017-11," in text or "(2018-05," in text for text in found(icap_times(0.94, "2017-11", "2018-04"))] == [
        1,
        1,
    ]
    winters = ICAP["available_icap_mw"].where(ICAP["month"].dt.month.between(5, 10), lambda mw: mw * 0.94)
    assert "may be in UCAP" in found(ICAP.assign(available_icap_mw=winters))[0]

    unit = pd.DataFrame([("One", "J", "retired", pd.Timestamp("2018-02"), 600, 640)], columns=EVENTS.columns)
    summer = ICAP["month"].dt.month.between(5, 10)
    lost_mw = np.where(summer, 600, 640) * (ICAP["month"] >= "2018-02")
    one, two = (ICAP.assign(available_icap_mw=ICAP["available_icap_mw"] - n * lost_mw) for n in (1, 2))
    twins = pd.concat([EVENTS, unit, unit.assign(resource="Two")])
    assert "(2018-02, icap.csv)" in found(one)[0]
    assert found(one, pd.concat([EVENTS, unit])) == found(two, twins) == []
    assert any("'One' and 'Two' are alike" in text for text in found(one, twins))


def test_a_rebased_index_is_an_error():
    values = made_up.index_series("GDPDEF", "quarterly", WINDOW, 1).set_index("period_start")["index_value"]
    assert judge([capacity.index("GDPDEF", values, "quarterly", Files())]) == []
    rebased = values.mask(values.index >= "2018-07", values * 0.9)
    (found,) = judge([capacity.index("GDPDEF", rebased, "quarterly", Files())])
    assert (found.code, found.subject, found.severity) == ("quarterly_index_break", "GDPDEF, 2018-07", "error")


def store_with(folder, prices):
    frames = small_tables("2018-09-01", "2019-09-01")
    for kind, name, column in (("prices", "lbmp", "lbmp"), ("reserves", "reserve", "operating_30")):
        frames[kind] = hourly(prices, name, column).rename(columns={"interval_start_utc": "interval_start"})
    frames["fuel"]["price_usd_per_mmbtu"] = prices.groupby(DAYS)[["gas", "oil"]].first().to_numpy().T.ravel()
    return import_frames(folder / "store", frames), frames


def screened(store):
    return plant_prices(open_store(store), YEAR.hours, Request("2020/21", None, "NYC").plans, {})[1]


def test_great_expectations_judges_as_the_calculators_do_and_an_accept_lets_one_error_through(tmp_path):
    store, frames = store_with(tmp_path, sample())
    assert judge(screened(store).measures) == []
    rows = frames["prices"].query("market == 'real_time'")
    import_frame(store, "prices", rows[MARCH].assign(lbmp=0.0), "march")
    provenance = screened(store)
    (error,) = [each for each in validate("inputs", screens(provenance.measures)) if not each.success]
    assert [error] == judge(provenance.measures)
    assert (error.code, error.subject, error.severity) == ("zero_prices", "real_time zone J, 2019-03", "error")
    assert error.detail.endswith("(2019-03-01 to 2019-03-31, march.parquet)")

    right, other = (
        Accept(code=error.code, subject=s, why="Checked") for s in (error.subject, "real_time zone J, 2019")
    )
    (refused,) = accepted([error], [other])
    assert refused.severity == "error" and 'subject = "real_time zone J, 2019-03"' in refused.remedy
    assert accepting(provenance, [other]).substitutions == ()
    (passed,) = accepted([error], [right, other])
    assert (passed.severity, passed.accepted_why) == ("warning", "Checked")
    assert [each.subject for each in unmatched([passed], [right, other])] == ["zero_prices, real_time zone J, 2019"]
    (listed,) = accepting(provenance, [right]).substitutions
    assert listed.code == "accepted_error" and listed.detail.endswith("Checked")

    # A stand-in may be flat, but must be in the right unit.
    import_frame(store, "prices", rows[MARCH].assign(lbmp=30.0), "guess", stand_in="a guess")
    assert judge(screened(store).measures) == []
    import_frame(store, "prices", rows[MARCH].assign(lbmp=3000.0), "cents", stand_in="a guess")
    assert [each.code for each in judge(screened(store).measures)] == ["prices_too_high"]


def test_a_gap_cannot_be_accepted_and_an_accept_needs_a_reason(small_store, write):
    needs = plant_prices(
        open_store(small_store),
        Window(date(2019, 8, 31), date(2019, 9, 1)).hours(),
        Request("2020/21", None, "NYC").plans,
        {},
    )[1].needs
    (gap,) = validate("inputs", [needs[0].suite()])
    assert accepted([gap], [Accept(code=gap.code, subject=gap.subject, why="No")]) == [gap] and not gap.success
    with pytest.raises(InputError, match="why the data is right"):
        load_scenario(write("s.toml", '[[accept]]\ncode = "gap"\nsubject = "x"\nwhy = " "'))


def test_own_limits_are_checked_and_listed(write, monkeypatch):
    assert own_limits_record() == []
    monkeypatch.setenv("CAPCURVE_GATE", str(write("gate.toml", "[icap_step]\nwarning = 4")))
    assert (limits()["icap_step"].warning, limits()["icap_step"].error) == (4, 15)
    assert own_limits_record()[0].check_name == "icap_step: warning above 4"
    for text, problem in (("[icap_steps]", "Did you mean 'icap_step'"), ("[icap_step]\nerror = nan", "error = nan")):
        write("gate.toml", text)
        with pytest.raises(InputError, match=problem):
            limits()


def test_a_readers_warning_follows_its_rows_and_leaves_the_id_alone(small_store):
    before = publish(small_store).parameters
    path = small_store.parent / "noted.csv"
    path.write_text("month,locality,available_icap_mw\n2018-01,NYC,10600\n# 2018-02,NYC,1\n")
    capcurve.import_files("icap", path, store=small_store)
    request = Request("2020/21", None, "NYC")
    (warning,) = gather(open_store(small_store), request.year, request.plans, {}).provenance.warnings
    assert (warning.code, warning.subject) == ("import_warning", "noted.csv")
    assert warning.detail.startswith("On import: noted.csv: rows that start with #")
    assert publish(small_store).parameters.id == before.id


def test_what_the_price_rests_on(small_store):
    prices = small_tables()["prices"]
    day = prices[prices["interval_start"].dt.strftime("%Y-%m-%d") == "2018-07-02"]
    import_frame(small_store, "prices", day.assign(lbmp=day["lbmp"] * 2), "hot")
    import_frame(small_store, "icap", pd.DataFrame({"month": ["2018-01"], "NYC": [10_780.0]}), "january")
    published = publish(small_store)
    tables = {name: published.table(name) for name in ("dispatch_hourly", "wsr_months")}
    days, months, effects = (
        capcurve.sql(f"from {view} order by rank", store=small_store)
        for view in ("net_eas_best_days", "net_eas_months", "wsr_month_effects")
    )
    assert len(days) == 10 and str(days["market_date"][0])[:10] == "2018-07-02"
    assert list(days["net_revenue_usd"]) == pytest.approx(list(ranked_revenue(tables["dispatch_hourly"], "D")[:10]))
    assert list(months["net_revenue_usd"]) == pytest.approx(list(ranked_revenue(tables["dispatch_hourly"], "M")))
    assert months["share_of_window"].sum() == pytest.approx(1)
    # By hand: 180 MW in one of six winter months of one of three years, over a summer of 10,000 MW.
    assert effects["wsr_effect"][0] == pytest.approx(180 / 6 / 10_000 / 3)
    assert list(effects["wsr_effect"]) == pytest.approx(list(wsr_effects(tables["wsr_months"])["wsr_effect"]))
    assert list(effects) == contract("wsr_month_effects").names
    (part,) = rests_on(SetContent(published.parameters, {}, tables))
    assert part["days"][0][0] == "2018-07-02" and part["icap"][0] == ("2018-01", "10,780", "10,600", "+0.00100")
    assert rests_on(SetContent(published.parameters, {}, {})) == []


def test_the_docs_give_the_limits_that_are_in_force():
    rows = [line.split("|") for line in (ROOT / "docs/gate.md").read_text("utf-8").splitlines() if line.count("|") == 5]
    listed = {
        code.strip(" `"): tuple(float(cell.replace(",", "").strip() or "inf") for cell in (warning, error))
        for _, code, _, warning, error, _ in rows
        if code.startswith(" `")
    }
    assert listed == {code: (each.warning, each.error) for code, each in limits().items()}


@pytest.mark.parametrize("first", [2013, 2019])
def test_january_2014_and_spring_2020_are_not_mistakes(data, first):
    hours, tables = Window(date(first, 9, 1), date(first + 1, 8, 31)).hours(), FileTables()
    rows = pd.read_parquet(data / "prices/tables/day_ahead_2009_2022_J.parquet")
    named = rows.rename(columns={"interval_start": "interval_start_utc", "lbmp": "lbmp_usd_per_mwh"})
    tables.add({"lbmp_hourly": named.assign(market="day_ahead", zone="J")})
    plan = PricePlan("spin_10", {}, 5, {})
    frame, origin = HourlyPrices(tables, hours, ["J"], {}).for_plant("J", plan, ["day_ahead"], [])
    assert frame[f"{AHEAD}_usd_per_mwh"].notna().all()
    assert price_warnings(tables, "J", plan, frame, origin, {AHEAD: ["real.parquet"]}) == []


def test_the_hour_that_march_skips_does_not_make_markets_unrelated():
    # Each hour's own mean is taken out, so a table and itself plus a daily shape have a correlation of 1, by hand.
    table = np.random.default_rng(1).normal(0, 0.1, (150, 24))
    table[9, 2] = np.nan
    found = daily.correlation(table + 2 - np.cos(np.arange(24) / 4), table + 1, 121)
    assert found[30:120] == pytest.approx(1) and np.isnan(found[:30]).all()


@pytest.mark.parametrize(("days", "is_error"), [(10, False), (45, True)])
def test_months_of_intervals_that_miss_the_hourly_prices_are_an_error(days, is_error):
    hours = pd.date_range("2024-03-15", periods=120 * 24, freq="h", tz="UTC")
    hourly = 40 + np.random.default_rng(0).normal(0, 5, len(hours))
    means = hourly + 0.5 * (np.arange(len(hours)) < days * 24)
    series = (
        Prices("lbmp_intervals", "real_time zone J", Days(hours), each, each, Files()) for each in (hourly, means)
    )
    assert [(f.code, f.severity) for f in judge(against_intervals(*series))] == [
        ("intervals_unlike", "error")
    ] * is_error
