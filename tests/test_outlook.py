"""`spot` from the last real auction, over a range of years, and for one project."""

import io
import subprocess

import numpy as np
import openpyxl
import pandas as pd
import pytest
from mock_sources import auction_page
from support import EXAMPLES, build_small_store, import_frame

import capcurve
from capcurve.market.output.spot import changes_table
from capcurve.model.places import LOCALITIES

PRICE = "price_usd_per_kw_month"
# Published for October 2026: each locality's excess over its percentage.
REQUIREMENT_MW = np.array([1647.9 / 0.0506, 1602.9 / 0.1499, 854.6 / 0.1008, 276.8 / 0.0558])
# By hand from the reported 2026/27 curve, factor and derate.
NYC_POINT = 17.81 / 0.638 / 0.975
BATTERY = {
    "kind": "battery",
    "power_mw": 100,
    "energy_mwh": 400,
    "round_trip_efficiency": 0.8,
    "reserve_product": "spin_10",
}
EVENTS = "resource,zone,event,first_month,summer_mw,winter_mw,derate,resource_class\n"


@pytest.fixture(autouse=True)
def no_default_store(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def nyc(result, column=PRICE):
    return result.localities.query("locality == 'NYC'")[column].tolist()


def test_october_2026_comes_out_from_its_margins():
    summer, winter = (rows for _, rows in capcurve.spot(year="2026/27").localities.groupby("season"))
    assert summer[PRICE].tolist() == pytest.approx([6.00, 6.00, 12.60, 10.13], abs=0.01)  # Published.
    assert summer["requirement_ucap_mw"].tolist() == pytest.approx(REQUIREMENT_MW)
    # By hand: summer's supply times the derived WSR, on summer's curve in the proportion of 2025/26.
    assert winter[PRICE].iloc[3] == pytest.approx(
        7.89 * 8.78 / 6.80 / 0.551 / 0.975 * (1 - (1.0558 * 1.083 - 1) / 0.18)
    )
    assert capcurve.backtest().query("posting == '2026-10'")["outcome"].tolist() == ["match"] * 4


def test_300_mw_leave_nyc_in_summer():
    result = capcurve.spot(changes="NYC=-300:summer")
    summer, winter = nyc(result)
    assert summer == pytest.approx(NYC_POINT * (1 - (854.6 - 300) / REQUIREMENT_MW[2] / 0.18))
    assert winter == nyc(result, f"before_{PRICE}")[1]


def test_each_change_has_its_own_revenue():
    result = capcurve.spot(changes=["NYC=200:storage_4h", "NYC=-600", "NYC=100:factor=0.7:winter"])
    battery_mw, year = 200 * 0.844 * 0.975, result.year.set_index("locality").loc["NYC"]
    assert result.changes["ucap_mw"].tolist() == pytest.approx([battery_mw, -600, battery_mw, -600, 70])
    assert year["change_revenue_usd"] == pytest.approx(6000 * (battery_mw * sum(nyc(result)) + 70 * nyc(result)[1]))
    assert year["exit_revenue_usd"] == pytest.approx(-600_000 * year["before_revenue_usd_per_kw_year"])


def test_before_champlain_hudson_the_requirement_is_the_lower_one():
    without = NYC_POINT * (1 - ((REQUIREMENT_MW[2] + 854.6 - 1250) / (REQUIREMENT_MW[2] * 0.826 / 0.864) - 1) / 0.18)
    line = capcurve.spot(year="2026/27", season="summer", observed_in="2025/26", changes="NYC=1250")
    assert [*nyc(line, f"before_{PRICE}"), *nyc(line)] == pytest.approx([without, 12.60], abs=0.005)
    assert nyc(capcurve.spot(season="summer", champlain_hudson=False)) == pytest.approx([without])
    may = capcurve.spot(month="2026-05")
    assert nyc(may) == pytest.approx([32.6]) and "without Champlain" in may.curves  # Reported.
    assert "may_count_twice" in [each.code for each in capcurve.spot(changes="NYC=1250").warnings]


@pytest.mark.parametrize("price", [15, 3])
def test_one_price_alone_is_summers(price):
    rows = capcurve.spot(observed=[f"NYC={price}"]).localities
    assert rows[PRICE][:4].tolist() == pytest.approx([min(price, 6), min(price, 6), price, 10.13], abs=0.01)
    assert rows["margin_over_requirement"][6] + 1 == pytest.approx((1 + 0.18 * (1 - price / NYC_POINT)) * 1.057)


def test_a_winter_price_alone_leaves_the_other_localities_to_the_summer_that_is_given():
    summer = "summer:NYCA=3,G-J=3,NYC=15,LI=9"
    alone, both = (capcurve.spot(observed=given).localities for given in (summer, [summer, "winter:NYC=8"]))
    assert both[PRICE][[4, 6, 7]].tolist() == pytest.approx([alone[PRICE][4], 8, alone[PRICE][7]])


def test_real_months_are_counted_only_in_the_real_year():
    real, what_if = (capcurve.spot(**given).year.set_index("locality") for given in ({}, {"champlain_hudson": False}))
    # By hand: the reported prices of May to July, each in place of October's.
    more = real["as_cleared_usd_per_kw_year"] - real["revenue_usd_per_kw_year"]
    assert more["NYC"] == pytest.approx(32.6 + 32.5 + 12.4 - 3 * 12.6, abs=0.02)
    assert what_if["as_cleared_usd_per_kw_year"].isna().all()


@pytest.mark.parametrize(("month", "is_estimate"), [("2026-05", True), ("2026-08", True), ("2026-10", False)])
def test_a_past_month_that_is_not_held_is_called_an_estimate(month, is_estimate):
    assert ("auctions_not_held" in [each.code for each in capcurve.spot(month=month).warnings]) == is_estimate


def test_an_event_is_whole_or_absent_in_one_month(write):
    rows = "A,J,new,2028-08,300,300,0,\nB,K,mothball,2028-07,50,50,0,\nB,K,retired,2028-08,50,50,0,\n"
    events = write("events.csv", EVENTS + rows)
    june, august = (capcurve.spot(month=month, events=events).changes for month in ("2028-06", "2028-08"))
    assert june.empty and august["ucap_mw"].tolist() == [-50, 300]


def test_a_changes_revenue_over_several_summers():
    result = capcurve.spot(year="2027/28..2028/29", season="summer", changes="NYC=100")
    headers, (line,) = changes_table(result)
    assert headers[-1] == "Revenue in the summers of 2027/28 to 2028/29"
    assert line[-1] == f"${6 * 100 * sum(nyc(result)) / 1000:.1f} million"


def test_a_winter_that_has_cleared_agrees_with_its_auction(tmp_path, write):
    """Its curves are not posted, so its own price and margin give them."""
    capcurve.import_files(
        "auction", write("page.html", auction_page("spot", "2026-12", 4, 600, 6)), store=tmp_path / "s"
    )
    winter = capcurve.spot(year="2026/27", season="winter", store=tmp_path / "s").localities
    assert winter[PRICE].tolist() == pytest.approx([4] * 4) and winter["cleared_ucap_mw"][2] == pytest.approx(10_600)
    # By hand: $4 at a margin of 6% of 18% is a reference point of $6, and the next winter's grows from that.
    later = capcurve.spot(year="2027/28", season="winter", inflation=0.02, store=tmp_path / "s")
    assert nyc(later, "reference_point_ucap_usd_per_kw_month") == pytest.approx([6 * 1.02])


@pytest.fixture
def made_up(tmp_path):
    """Three years of postings with no gap between ICAP and UCAP, and peaks that grow 1% of the first each year."""
    years, store = ["2027/28", "2028/29", "2029/30"], tmp_path / "store"
    keys = pd.DataFrame([(y, n) for y in years for n in LOCALITIES], columns=["capability_year", "locality"])
    point = keys["locality"].map({"NYCA": 4.0, "G-J": 4.0, "NYC": 18.0, "LI": 8.0})
    prices = {
        f"{s}_{p}_usd_per_kw_month": point * t
        for s in ("summer", "winter")
        for p, t in (("reference_point", 1), ("max_price", 3))
    }
    import_frame(store, "postings", keys.assign(**prices, wsr=1.03))
    import_frame(store, "facts", keys.assign(plant_derate=0.025, plant_accreditation_factor=1 / 0.975 * 0.78))
    peaks = [("J", "summer", year, "2026-04-01", 10_000 + 100 * (year - 2026)) for year in range(2026, 2030)]
    import_frame(store, "peaks", pd.DataFrame(peaks, columns=["area", "season", "year", "known_on", "peak_mw"]))
    return store


def test_three_years_by_hand(made_up, write):
    events = write(
        "events.csv", EVENTS + "A,J,new,2028-05,400,500,10%,\nB,J,retired,2029-08,600,600,0,\nC,J,new,2020-05,9,9,0,\n"
    )
    result = capcurve.spot(year="2026/27..2029/30", events=events, store=made_up)
    supply_mw, expected = REQUIREMENT_MW[2] + 854.6, []
    # The exit is gone for three of summer's six months. The third event is in October's supply already.
    for load, summer_mw, winter_mw in ((1.01, 0, 0), (1.02, 360, 450), (1.03, 360 - 300, 450 - 600)):
        for mw in (supply_mw + summer_mw, supply_mw * 1.03 + winter_mw):
            expected.append(18 / 0.78 * (1 - (mw / (REQUIREMENT_MW[2] * load) - 1) / 0.18))
    assert nyc(result)[2:] == pytest.approx(expected) and nyc(result)[0] == pytest.approx(12.60, abs=0.01)
    assert nyc(result, "capability_year")[::2] == ["2026/27", "2027/28", "2028/29", "2029/30"]
    assert result.year.query("locality == 'NYC'")["revenue_usd_per_kw_year"].iloc[-1] == pytest.approx(
        6 * sum(expected[-2:])
    )
    low_ratio = supply_mw * 1.01 / (REQUIREMENT_MW[2] * 1.01 * 0.995)
    assert nyc(result, "price_low_case_usd_per_kw_month")[2] == pytest.approx(18 / 0.78 * (1 - (low_ratio - 1) / 0.18))


def test_later_curves_grow_and_a_lean_energy_market_raises_them():
    result = capcurve.spot(year="2027/28..2036/37", season="summer", inflation=0.02)
    assert nyc(result, "reference_point_ucap_usd_per_kw_month") == pytest.approx(NYC_POINT * 1.02 ** np.arange(1, 11))
    # By hand, from the reported costs of 2026/27, the state's reported peaks and the low case.
    point = NYC_POINT * 1.02**10 * (230.10 * 0.9 - 86.02 * 0.8) / 144.08
    ratio = 1.1008 * 1.01 / (33_430 / ((31_469 + 31_880) / 2) * 0.995**10)
    assert nyc(result, "price_low_case_usd_per_kw_month")[-1] == pytest.approx(point * (1 - (ratio - 1) / 0.18))
    assert "nobody enters or leaves" in result.condition and "estimated" in result.curves


def test_it_says_where_the_market_would_respond():
    def codes(*changes):
        return {each.code for each in capcurve.spot(year="2027/28..2028/29", changes=changes).warnings}

    assert "above_net_cone" in codes("LI=-500") and "near_zero" in codes("NYCA=4000")
    assert not codes() & {"above_net_cone", "near_zero"}
    assert "above_net_cone" in [each.code for each in capcurve.spot(year="2036/37").warnings]


@pytest.fixture(scope="module")
def prices_held(tmp_path_factory):
    return build_small_store(tmp_path_factory.mktemp("project"), first="2021-09-01", after="2024-09-01")


def test_a_project_by_hand(prices_held, tmp_path):
    files = {"html": tmp_path / "p.html", "xlsx": tmp_path / "p.xlsx"}
    call = {"plant": BATTERY, "zone": "J", "first_month": "2028-11", "inflation": 0.0, "store": prices_held}
    result = capcurve.spot(year="2028/29..2030/31", plant_factor="2028/29=0.8,2030/31=0.6", **call, **files)
    base, low = (result.plant[result.plant["case"] == case] for case in ("base", "low"))
    # Each day it buys 400 / 0.8 MWh at $20 and sells 400 at $150. It starts in winter, and takes the plant's derate.
    assert base["energy_and_reserve_revenue_usd"].tolist() == pytest.approx(np.array([0.5, 1, 1]) * 365 * 400 * 125)
    assert low["energy_and_reserve_revenue_usd"].tolist() == pytest.approx(0.8 * base["energy_and_reserve_revenue_usd"])
    sold_mw = 97.5 * np.array([0, 0.8, 0.7, 0.7, 0.6, 0.6])
    assert base["capacity_revenue_usd"].tolist() == pytest.approx(
        (6000 * sold_mw * nyc(result)).reshape(3, 2).sum(axis=1)
    )
    assert nyc(result)[2] < nyc(result, f"before_{PRICE}")[2] and "regulation" in str(result)
    assert "The project&#39;s revenue" in files["html"].read_text("utf-8")

    book = openpyxl.load_workbook(files["xlsx"])
    book["Project"]["G12"] = book["Project"]["G12"].value + 1
    book.save(tmp_path / "changed.xlsx")
    command = [
        "localc",
        f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}",
        "--headless",
        "--convert-to",
        "csv",
        "changed.xlsx",
    ]
    try:
        subprocess.run(command, check=True, capture_output=True)
    except FileNotFoundError:
        pytest.skip("LibreOffice is absent")
    totals = pd.read_csv(io.StringIO((tmp_path / "changed.csv").read_text()), skiprows=2, nrows=3, index_col=0)
    total_usd = float(str(totals.loc["base", "Total revenue"]).strip("$").replace(",", ""))
    assert total_usd == pytest.approx(base["total_revenue_usd"].sum() + 78 * 6000, abs=1)


def test_without_prices_a_project_has_no_energy_revenue(cli):
    outcome = cli("spot", "--plant", EXAMPLES / "project.toml", "--zone", "J", "--from", "2028-05")
    assert "Its energy revenue is not known" in " ".join(outcome.out.split()) and len(outcome.out.splitlines()) <= 40
    rows = pd.read_csv(io.StringIO(cli("spot", "--plant", EXAMPLES / "project.toml", "--zone", "J", "--csv").out))
    assert len(rows) == 30 and rows["energy_and_reserve_revenue_usd"].isna().all()


def test_a_project_whose_prices_are_not_all_held_has_capacity_revenue_alone(tmp_path):
    hours = pd.date_range("2023-01-01 05:00", periods=8760, freq="h", tz="UTC")
    prices = pd.DataFrame({"time": hours, "zone": "J", "lbmp": 30 + hours.hour})
    import_frame(tmp_path / "s", "prices", prices, options=capcurve.ReadOptions(market="day_ahead"))
    result = capcurve.spot(plant=EXAMPLES / "turbine.toml", zone="J", year="2028/29", store=tmp_path / "s")
    assert "says which" in result.warnings[0].detail and result.plant["total_revenue_usd"].isna().all()


def test_net_eas_reads_the_store_with_its_marks(prices_held, tmp_path, cli):
    found = capcurve.net_eas(BATTERY, "J", store=prices_held)
    assert (len(found.years), found.total_usd) == (3, pytest.approx(1096 * 400 * 125))
    assert any("Reserves are left out" in each for each in found.warnings)
    rows = pd.read_csv(EXAMPLES / "prices.csv")
    import_frame(tmp_path / "s", "prices", rows, stand_in="Made up", options=capcurve.ReadOptions(market="day_ahead"))
    day = str(capcurve.sql("select min(market_date) from lbmp_hourly", store=tmp_path / "s").iloc[0, 0])[:10]
    printed = cli(
        "net-eas", EXAMPLES / "project.toml", "--zone", "J", "--start", day, "--end", day, "--store", tmp_path / "s"
    )
    assert "a stand-in: Made up" in printed.out
    lead = cli("net-eas", EXAMPLES / "battery.toml", "--zone", "J", "--store", prices_held).out.splitlines()[0]
    assert f"{1096 / 3 * 400 * (150 - 20 / 0.85) / 200_000:.2f} $/kW-year" in lead


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("B,J,new,2028-05,5,5,8,", "not a derate"),
        ("B,J,new,2028-05,5,5,,storage", "not a class"),
        ("A,J,new,2029-05,5,5,,", "each phase"),
        ("B,Q,new,2028-05,5,5,,", "zone"),
    ],
)
def test_a_bad_event_names_its_row(write, row, message):
    with pytest.raises(capcurve.InputError, match=f"row 3.*{message}"):
        capcurve.spot(events=write("events.csv", f"{EVENTS}A,J,new,2028-05,5,5,,\n{row}\n"))
