"""The spot auction from observed prices, its figures and their import, and the market's history."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import EXAMPLES, import_frames, publish, read

import capcurve
from capcurve.api.history import history
from capcurve.market.postings import held_postings
from capcurve.market.resolver import Resolver
from capcurve.model.auction import SpotCurve, clear_auction, inferred_supply, price_takers
from capcurve.model.calendar import SEASONS, CapabilityYear
from capcurve.model.places import LOCALITIES
from capcurve.rules.book import RuleBook
from capcurve.store.opening import open_store

PRICES = {"NYCA": 5, "G-J": 5, "NYC": 15, "LI": 5}
SUMMER = {"year": "2025/26", "season": "summer", "observed": PRICES}
PRICE = "price_usd_per_kw_month"
# By hand from the reported 2025/26 figures: the fall in $/kW-month of UCAP for each MW.
NYC_SLOPE, NYCA_SLOPE = 17.37 / 0.6494 / 0.975 / (0.18 * 8191.1), 5.72 / 0.7432 / 0.975 / (0.12 * 34_059)


@pytest.fixture(autouse=True)
def no_default_store(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def codes(notes):
    return {(each.code, each.subject) for each in notes}


@given(st.integers(0, 100_000))
def test_inferred_supply_gives_back_the_prices(seed):
    rng = np.random.default_rng(seed)
    curves = {n: SpotCurve(mw, 10, 20, 1.1) for n, mw in zip(LOCALITIES, (10_000, 4000, 2000, 1000), strict=True)}
    steps = rng.integers(0, 900, 4) * (rng.random(4) < 0.6) / 100
    prices = dict(zip(LOCALITIES, np.minimum(20, [steps[0], *np.cumsum(steps)[1:3], steps[0] + steps[3]]), strict=True))
    totals, bounds = inferred_supply(curves, prices)
    table = clear_auction(curves, price_takers(totals))[0]
    assert table[PRICE].tolist() == pytest.approx(list(prices.values()), abs=1e-9)
    assert [bounds[n] == "lower" for n in LOCALITIES] == [step == 0 for step in steps]


def test_changes_add_up_and_a_bound_gives_a_range(cli):
    call = ("spot", "--year", "2025/26", "--season", "summer", "--observed", "NYCA=5,G-J=5", "--observed", "J=15 LI=5")
    result = cli(*call, "--change", "NYC=200", "--change", "J=100", "--json").json
    nyca, _, nyc, li = result["localities"]
    assert (nyc[PRICE], nyca[PRICE]) == pytest.approx((15 - 300 * NYC_SLOPE, 5 - 300 * NYCA_SLOPE))
    # LI had at least the supply at which its own curve gives $5. With more, it follows NYCA down.
    assert (li["supply_bound"], li[PRICE]) == ("lower", pytest.approx(5))
    assert li["price_low_usd_per_kw_month"] == nyca[PRICE]
    assert [row["revenue_usd"] for row in result["changes"]] == pytest.approx([2e5 * nyc[PRICE], 1e5 * nyc[PRICE]])
    assert [(w["code"], w["subject"]) for w in result["warnings"]] == [("supply_lower_bound", "G-J, LI")]
    from_file = cli("spot", EXAMPLES / "spot.toml", "--change", "NYC=1", "--json").json
    assert from_file.keys() == result.keys() and from_file["localities"][0].keys() == nyc.keys()


def test_changes_in_icap():
    changes = ["NYC=100:derate=5%,LI=100:4-hour battery:derate=0.02", "NYC=-100:derate=fleet", "NYC=100:offshore_wind"]
    result = capcurve.spot(**SUMMER, changes=changes)
    # The reported factors and NYC's derate. NYC has no factor for offshore wind, and takes LI's.
    assert result.changes["ucap_mw"].tolist() == pytest.approx([95, 87.10 * 0.98, -94.82, 35.79])
    assert ("neighbors_figure", "NYC") in codes(result.substitutions)


def test_a_year_is_six_months_of_each_season():
    winter = {"NYCA": 2, "G-J": 2, "NYC": 8, "LI": 3}
    result = capcurve.spot(year="2025/26", observed={"summer": PRICES, "winter": winter}, changes="NYC=100")
    nyc = result.year.set_index("locality").loc["NYC"]
    after = 6 * (15 + 8 - 100 * NYC_SLOPE * (1 + 14.64 / 17.37))
    assert (nyc["before_revenue_usd_per_kw_year"], nyc["revenue_usd_per_kw_year"]) == pytest.approx((138, after))
    assert nyc["change_revenue_usd"] == pytest.approx(after * 1e5)
    assert (result.months, result.total_cost_usd) == (12, pytest.approx(6 * result.localities["cost_usd"].sum()))
    assert "The year 2025/26 costs load" in str(result) and len(repr(result)) < 300


def test_estimated_factors_are_labelled(write):
    head = "capability_year,locality,resource,duration_hours,factor,status,source\n"
    file = write("factors.csv", head + "2025/26,NYC,storage,4,0.5,estimate,x\n2025/26,NYC,storage,2,0.4,estimate,x\n")
    result = capcurve.spot(**SUMMER, factors=file, changes="NYC=100:storage_4h")
    assert result.rests_on_estimate and "estimate" in result.curves
    assert result.changes["ucap_mw"][0] == pytest.approx(50 * 0.975)
    # The price cleared on the posted factor's curve.
    assert result.localities[f"before_{PRICE}"][2] == pytest.approx(15 * 0.6494 / 0.4)
    with pytest.raises(capcurve.InputError, match="row 2: this factor is an estimate"):
        read("factors", file.read_text())


@pytest.mark.parametrize(
    ("arguments", "messages"),
    [
        ("--change LI=1:solr", ["'solar'"]),
        ("--year 2022/23", ["a year's mean price does not show a season's", "backfill"]),
        ("--year 2019/20 --observed NYCA=1,G-J=5,NYC=9,LI=3", ["The curve of 2019/20"]),
        ("--year 2030/31..2027/28", ["must run forward"]),
        ("--change NYC=9:spring:summer:winter", ["each once"]),
        ("--change NYC=9:factor=70", ["from 0 to 1"]),
        ("--zone J", ["--plant"]),
        ("--xlsx prices.csv", [".xlsx"]),
        ("--year 2025/26 --observed NYCA=5,G-J=4,NYC=99,LI=5", ["below the 5.00 of NYCA", "above its maximum"]),
        ("--year 2025/26 --observed NYC=5 --observed NYC=6", ["twice"]),
        ("--year 2025/26 --observed NYC=5 --observed J=6", ["twice"]),
        ("--year 2025/26 --observed NYC=5,25", ["decimal point"]),
        ("--year 2025/26 --season summer --observed winter:NYC=5", ["no part in summer"]),
        ("--year 2025/26 --change NYC=1,250", ["without separators"]),
        ("--year 2025/26 --change NYC=9:derate=5", ["percentage"]),
        ("--year 2025/26 --change NYC=9:storage", ["needs its hours"]),
        ("--year 2025/26 --no-champlain-hudson", ["do not depend"]),
    ],
)
def test_bad_questions_are_refused(cli, arguments, messages):
    outcome = cli("spot", *arguments.split())
    assert outcome.status == 2 and all(message in outcome.err for message in messages), outcome.err


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("2025/26,NYC,requirement_share,78.5,,", "with its % sign"),
        ("2025/26,NYC,peak_load,11000,kW,", "not in the unit"),
        ("2025/26,NYC,spot_price,5,$/kW-month of ICAP,", "not in the unit"),
        ("2025/26,NYC,spot_price,5,,2026-07", "not in the row's capability year"),
        ("2025/26,NYC,peak_load,8000,MW,winter", "one figure for the year"),
        ("2025,NYC,peak_load,11000,MW,", "not a capability year"),
    ],
)
def test_bad_facts_are_refused(row, message):
    with pytest.raises(capcurve.InputError, match=f"row 2.*{message}"):
        read("facts", f"capability_year,locality,quantity,value,unit,period\n{row}\n")


def test_facts_and_factors_as_people_write_them():
    rows = read("facts", "Year;Locality;Season;LCR (%);Fleet derate\n2026-27;GHIJ;Summer;82,5;6,1%\n")
    assert rows[["quantity", "period", "value"]].values.tolist() == [
        ["fleet_derate", "summer", 0.061],
        ["requirement_share", "year", 0.825],
    ]
    rows = read(
        "factors",
        "Region,Resource,CAF (%),Note\nrest of state,Storage 4 h,84.6,without CHPE\n",
        capability_year="2026/27",
    )
    assert rows.iloc[0][["locality", "resource_class", "case", "factor"]].tolist() == [
        *("NYCA", "storage_4h", "without_champlain_hudson", 0.846)
    ]


def test_the_built_in_facts_agree_with_the_rules():
    facts = Resolver(None)
    for name in LOCALITIES:
        now, later = (
            RuleBook(CapabilityYear(year), reset=facts.reset(CapabilityYear(year))).for_locality(name)
            for year in (2025, 2026)
        )
        for rules, quantity, key in (
            (now, "plant_derate", "plant_derate"),
            (now, "plant_storage_hours", "battery.duration_hours"),
            (later, "plant_storage_hours", "battery.duration_hours"),
            (later, "requirement_share", "forecast.requirement_share"),
        ):
            assert facts.exact(rules.book.year, name, quantity).value == rules[key]
        assert facts.factor(now.book.year, name, "storage_2h").value == now["accreditation_factor"]


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    """Made-up imports: a posting that disagrees, one that adds, a peak, a factor, and two months of prices."""
    point = "summer_reference_point_usd_per_kw_month"
    keys = {"capability_year": "2025/26", "locality": ["NYC"]}
    frames = {
        "postings": pd.DataFrame(
            {"capability_year": "2026/27", "locality": ["NYC", "LI"], point: [20.0, 7.89], "wsr": [None, 1.08]}
        ),
        "facts": pd.DataFrame({**keys, "peak_load_mw": 12_000.0}),
        "factors": pd.DataFrame({**keys, "resource": "storage_2h", "factor": 0.5, "capability_year": "2026/27"}),
        "auction": pd.DataFrame({"month": ["2025-06", "2025-07"], "NYCA": [4, 6], "G-J": [4, 7], "NYC": 12, "LI": 8}),
    }
    return import_frames(tmp_path_factory.mktemp("market") / "store", frames)


def test_imports_win(store):
    rows = capcurve.spot(year="2025/26", season="summer", store=store).localities
    assert rows[PRICE].tolist() == pytest.approx([5, 5.5, 12, 8])
    assert rows["supply_bound"].tolist() == ["exact"] * 4
    assert rows["requirement_ucap_mw"][2] == pytest.approx(12_000 * 0.785 * (1 - 0.0518))
    assert capcurve.spot(month="2025-07", store=store).localities[PRICE].tolist() == pytest.approx([6, 7, 12, 8])
    rows = capcurve.spot(year="2026/27", season="summer", store=store).localities
    assert rows["reference_point_ucap_usd_per_kw_month"][2] == pytest.approx(20 / 0.5 / 0.975)


def test_the_view_agrees_with_the_postings_and_the_auction(store):
    rows = history(store=store).rows.set_index(["capability_year", "season", "locality"])
    for posting in held_postings(open_store(store)):
        for season in SEASONS:
            row = rows.loc[posting.capability_year, season, posting.locality]
            figures = {
                "reference_point_icap_usd_per_kw_month": posting.price(season),
                "max_price_icap_usd_per_kw_month": posting.price(season, "max_price"),
                "net_eas_icap_usd_per_kw_year": posting.net_eas_usd_per_kw_year,
                "annual_reference_value_icap_usd_per_kw_year": posting.annual_reference_value_usd_per_kw_year,
                "wsr": posting.wsr,
                "status": posting.status,
            }
            assert {n: None if pd.isna(row[f"posted_{n}"]) else row[f"posted_{n}"] for n in figures} == figures
    nyc = rows.loc["2025/26", "summer", "NYC"]
    assert (nyc["spot_price_ucap_usd_per_kw_month"], nyc["spot_months"]) == (12, 2)
    assert nyc["spot_price_icap_usd_per_kw_month"] == pytest.approx(12 * 0.6494 * 0.975)
    assert nyc["requirement_ucap_mw"] == pytest.approx(12_000 * 0.785 * (1 - 0.0518))


def test_history_needs_no_store(tmp_path):
    found = history(localities="NYC", html=tmp_path / "history.html")
    rows = found.rows.set_index(["capability_year", "season"])["posted_reference_point_ucap_usd_per_kw_month"]
    assert round(rows["2025/26", "summer"], 2) == 27.43  # Reported.
    assert pd.isna(rows["2026/27", "summer"]) and pd.isna(rows["2024/25", "summer"])
    assert "27.43" in str(found) and "<td>27.43</td>" in found.html.read_text("utf-8") and len(repr(found)) < 100
    assert [path.name for path in tmp_path.iterdir()] == ["history.html"]


@pytest.mark.prefect
def test_a_set_and_a_previews_range(forecast_store):
    """2020/21 has no built-in posting, so a made-up one is imported: $10 everywhere."""
    posting = {"capability_year": "2020/21", "locality": LOCALITIES, "reference_point": 10.0, "max_price": 30.0}
    store = import_frames(forecast_store, {"postings": pd.DataFrame(posting)})
    call = {"season": "summer", "observed": {"NYCA": 1, "G-J": 1, "NYC": 8, "LI": 1}, "store": store}
    # The same supply, on a line through another reference point, gives 8/10 of that point.
    forecast = capcurve.preview("2020/21", as_of="2019-02-28", localities="NYC", paths=11, store=store).result
    estimate = forecast.years[0].localities["NYC"]
    spread = estimate.ranges.summer_reference_point_usd_per_kw_month
    result = capcurve.spot(preview="latest", **call)
    nyc = result.localities.iloc[2]
    points = [spread.p10, estimate.summer.reference_point_usd_per_kw_month, spread.p90]
    # The $1 of the locality around it is a floor.
    assert [nyc[f"price_{end}usd_per_kw_month"] for end in ("p10_", "", "p90_")] == pytest.approx(
        [max(0.8 * point, 1) for point in points]
    )
    assert spread.p10 < spread.p90 and forecast.id in result.curves and "90th percentile" in str(result)

    point = publish(store).parameters.localities["NYC"].summer.reference_point_usd_per_kw_month
    result = capcurve.spot(parameter_set="2020/21", **call)
    assert result.localities[PRICE].tolist() == pytest.approx([1, 1, 0.8 * point, 1])
    assert ("curve_stands_in", "NYCA, G-J, LI") in codes(result.substitutions)
    assert history(store=store).rows["our_reference_point_icap_usd_per_kw_month"].dropna().tolist() == [point] * 2


def test_the_real_prices_of_2021_and_2022(data, tmp_path):
    file = data / "capacity/icap_spot_prices.csv"
    capcurve.import_files("auction", file, store=tmp_path / "store")
    real = (
        pd.read_csv(file).replace("GHIJ", "G-J").set_index(["month", "locality"]).squeeze().unstack()[list(LOCALITIES)]
    )
    # By hand: (zero crossing − 1) × (1 − price × (1 − derate) / reference point), with NYCA's derate throughout.
    for year, kept, points in (
        (2021, 35_604 / (32_333 * 1.207), [7.81, 13.28, 21.28, 17.60]),
        (2022, 34_277 / (31_767 * 1.196), [8.87, 14.72, 22.77, 17.59]),
    ):
        rows = capcurve.spot(year=str(CapabilityYear(year)), season="summer", store=tmp_path / "store").localities
        prices = real.loc[f"{year}-05" : f"{year}-10"].mean().to_numpy()
        assert rows[PRICE].tolist() == pytest.approx(prices)
        margins = np.array([0.12, 0.15, 0.18, 0.18]) * (1 - prices * kept / points)
        assert rows["margin_over_requirement"].tolist() == pytest.approx(margins)
