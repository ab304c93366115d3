"""NYISO's auction results: their pages, the pull, and the one resolver of its figures."""

import json
from collections import Counter
from datetime import date

import pandas as pd
import pytest
from capcurve.flows.backfill import monthly_pull
from capcurve.flows.runtime import prefect_session
from mock_sources import NOT_POSTED, auction_page, auction_site
from support import import_frame, small_tables, workbook

import capcurve
from capcurve.checks.screen import judge
from capcurve.market.resolver import Resolver
from capcurve.model.calendar import CapabilityYear
from capcurve.store.opening import open_store
from capcurve.update.inputs.screening import screen_icap
from capcurve.update.request import Request

PRICE = "price_usd_per_kw_month"
POINT = "summer_reference_point_usd_per_kw_month"


@pytest.fixture
def store(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path / "store"


@pytest.fixture
def take(store, write):
    def run(auction, month, *figures, **options):
        file = write(f"{auction}-{month}.html", auction_page(auction, month, *figures))
        return capcurve.import_files("auction", file, store=store, **options)

    return run


def test_saved_pages(store, take):
    take("spot", "2026-11", 3.25, 800, 8)
    # A later month's own auction stands, in whatever order the pages come.
    take("monthly", "2026-12", 20)
    take("monthly", "2026-11", 10)
    take("strip", "2026-11", 4)
    nyc = capcurve.sql("select * exclude (month, locality) from spot_results where locality = 'NYC'", store=store)
    # By hand: 800 MW is 8% of 10,000.
    assert nyc.iloc[0].tolist() == pytest.approx([3.25, 0.08, 10_000, 10_800])
    query = (
        f"select list({PRICE} order by month) from auction_prices where locality = 'LI' group by auction "
        "order by auction"
    )
    monthly, spot, strip = map(list, capcurve.sql(query, store=store).iloc[:, 0])
    assert (monthly[:2], spot, strip) == ([10, 20], [3.25], [4] * 6)


@pytest.mark.parametrize(("excess_mw", "percent", "margin"), [(10, 0.1, 0.001), (0, 0, None)])
def test_a_margin_near_zero_gives_no_requirement(store, take, excess_mw, percent, margin):
    take("spot", "2026-11", 3, excess_mw, percent)
    row = capcurve.sql("from spot_results", store=store).iloc[0]
    assert pd.isna(row["requirement_ucap_mw"]) and row[PRICE] == 3
    assert pd.isna(row["margin_over_requirement"]) if margin is None else row["margin_over_requirement"] == margin


@pytest.mark.parametrize(
    ("page", "message"),
    [
        (NOT_POSTED, "not posted yet"),
        ("<html><body>Sign in</body></html>", "no heading"),
        (auction_page("spot", "2026-11").replace("% Excess", "Percent"), "NYCA has no row '% Excess"),
        (auction_page("spot", "2026-11").replace("$5.00", "n/a"), "holds 'n/a'"),
        (auction_page("spot", "2026-11").replace("UCAP", "").replace("LI\n", "Zone Q\n"), "LI has no row"),
        (auction_page("monthly", "2026-11").replace("Dec&", "Jan&"), "its columns are not Nov, Dec"),
    ],
    ids=range(6),
)
def test_a_page_in_another_form_stores_nothing(store, write, page, message):
    with pytest.raises(capcurve.InputError, match=message):
        capcurve.import_files("auction", write("page.html", page), store=store)
    assert not list(store.glob("raw/*/*"))


def test_the_reports_quantities_and_the_gates_warning(store, write):
    months = [date(2019, 8, 1), date(2019, 7, 1)]
    sheets = {
        "MCP Table": [["", "NYC", "", ""], ["Date", "Strip", "Monthly", "Spot"], *([m, 1, 2, 3] for m in months)],
        "Summary Table": [
            ["", "NYC", ""],
            ["Date", "MW Cleared", "Requirements"],
            [months[0], 9000, 8000],
            [months[1], 11_000, 8000],
        ],
    }
    capcurve.import_files("auction", write("report.xlsx", workbook(sheets)), store=store)
    rows = capcurve.sql("select margin_over_requirement, cleared_ucap_mw from spot_results", store=store)
    assert rows.values.tolist() == [[0.375, 11_000], [0.125, 9000]]
    import_frame(store, "icap", small_tables()["icap"])
    opened = open_store(store)
    measures = screen_icap("NYC", CapabilityYear(2020).window(), opened.read("available_icap"), opened)
    (finding,) = [each for each in judge(measures) if each.code == "icap_below_cleared"]
    assert (finding.severity, finding.subject) == ("warning", "NYC, 2019-07") and "11,000 MW" in finding.detail


@pytest.mark.prefect
def test_a_backfill_asks_for_each_page_once_and_then_only_for_what_was_not_posted(site, store, cli):
    site.files = auction_site(site, "2026-10")
    call = ("backfill", "--from", "2018-01", "--to", "2026-12", "--dataset", "auctions", "--store", store)
    assert cli(*call).status == 0
    asked = Counter(each["target"] for each in site.requests)
    # By hand: the list of seasons, 108 months of spot and monthly auctions, and 19 strips.
    assert (len(asked), set(asked.values())) == (1 + 2 * 108 + 19, {1})
    assert len(capcurve.sql("from spot_results", store=store)) == 4 * 106
    site.requests.clear()
    site.files |= auction_site(site, "2026-11") | {
        "ucap/public/auc_view_strip_detail.do": auction_page("strip", "2026-05")
    }
    again = cli(*call)
    assert len(site.requests) == 1 + 2 * 2 + 1 and len(capcurve.sql("from spot_results", store=store)) == 4 * 107
    assert again.status == 2 and "another auction's page" in again.err


@pytest.mark.prefect
def test_the_monthly_flow_pulls_ahead_and_sends_a_brief_without_secrets(site, store, monkeypatch):
    monkeypatch.setattr("capcurve.flows.backfill.today", lambda: date(2026, 12, 10))
    monkeypatch.setenv("CAPCURVE_WEBHOOK", f"{site.url}/hook")
    secret = pd.DataFrame({"month": ["2026-12"], "locality": "NYC", "auction": "strip", "price": 77.77})
    import_frame(store, "auction", secret, "secret-strip", confidential=True)
    site.files = auction_site(site, "2026-12") | {"hook": "ok", "ucap/public/auc_view_strip_detail.do": NOT_POSTED}
    with prefect_session():
        monthly_pull(str(store), datasets=["auctions"])
    (sent,) = [json.loads(each["body"]) for each in site.requests if each["target"] == "/hook"]
    assert "December 2026 cleared at 5.00 in NYCA" in sent["text"] and "curves of 2027/28 were due" in sent["text"]
    assert "77.77" not in str(sent) and "secret" not in str(sent)
    assert any("month=01" in each["target"] for each in site.requests)


def test_the_brief_by_hand(store, take, cli):
    take("spot", "2025-12", 2, 900, 9)
    take("spot", "2026-11", 3, 800, 8)
    take("spot", "2026-12", 4, 600, 6)
    brief = capcurve.brief(store=store)
    nyc = brief.auction.set_index("locality").loc["NYC"]
    # Its monthly and strip prices are the published ones. We expected November's again.
    prices = {"price": 4, "last_month": 3, "last_year": 2, "monthly": 8.24, "strip": 8.02, "expected": 3}
    assert {name: nyc[f"{name}_usd_per_kw_month"] for name in prices} == pytest.approx(prices)
    assert (brief.month, nyc["cleared_change_mw"], nyc["requirement_change_mw"]) == (
        "2026-12",
        pytest.approx(-200),
        pytest.approx(0),
    )
    printed = cli("brief", "--month", "2026-12", "--store", store).out
    assert printed.startswith("December 2026 cleared at 4.00") and len(printed.splitlines()) <= 40


def test_the_brief_does_not_take_rounding_for_a_move(store, take):
    # By hand: 803 and 600.4 MW over the same 10,000 are printed as 8.03% and 6.00%.
    take("spot", "2026-11", 3, 803, 8.03)
    take("spot", "2026-12", 4, 600.4, 6)
    take("spot", "2027-01", 4, 505, 5)
    moves = [
        capcurve.brief(month, store=store).auction.loc[2, ["cleared_change_mw", "requirement_change_mw"]].tolist()
        for month in ("2026-12", "2027-01")
    ]
    assert moves == [pytest.approx([-202.6, 0]), pytest.approx([-2.07, 93.33], abs=0.01)]


@pytest.mark.prefect
def test_the_brief_runs_a_preview_once_and_splits_its_move(forecast_store):
    for day in ("2019-01-01", "2019-03-01"):
        capcurve.preview("2020/21", as_of=day, localities="NYC", paths=11, store=forecast_store)
    (row,) = capcurve.brief("2019-03", store=forecast_store).curves.to_dict("records")
    first = capcurve.brief("2019-01", store=forecast_store).curves["reference_point_usd_per_kw_month"].item()
    parts = sum(row[cause] for cause in ("net_eas", "gross_cone", "wsr", "rest"))
    assert parts == pytest.approx(row["reference_point_usd_per_kw_month"] - first) and row["net_eas"]
    assert len(open_store(forecast_store).catalog.studies) == 2
    # April's is due, and this store has one locality's prices only.
    assert "The preview failed" in capcurve.brief("2019-04", store=forecast_store).needs_a_person[0]


def test_a_revised_posting_replaces_the_whole_of_the_one_before(store):
    def post(name, **figures):
        import_frame(
            store, "postings", pd.DataFrame([{"capability_year": "2027/28", "locality": "NYC", **figures}]), name
        )
        found = Resolver(open_store(store)).posting(CapabilityYear(2027), "NYC")
        return found.price("summer"), found.gross_cone_usd_per_kw_year, found.wsr

    assert post("first", **{POINT: 18.0, "gross_cone_usd_per_kw_year": 235.0}) == (18, 235, None)
    assert post("more", **{POINT: 18.0, "wsr": 1.06}) == (18, 235, 1.06)
    assert post("revised", **{POINT: 19.0}) == (19, None, None)


def test_no_stand_in_or_estimate_is_called_nyisos(store):
    rows = capcurve.spot(year="2026/27").localities
    assert (rows["curve"] == "as NYISO posted them").tolist() == [True, False, True, True, *[False] * 4]
    posting = pd.DataFrame([{"capability_year": "2027/28", "locality": "NYC", POINT: 18.0}])
    import_frame(store, "postings", posting, stand_in="Our guess")
    result = capcurve.spot(year="2027/28", season="summer", store=store)
    assert "posted them" not in result.curves and "Our guess" in str(result.substitutions)


def test_an_update_takes_imported_factors_and_facts(store):
    keys = {"capability_year": "2027/28", "locality": ["NYC"]}
    import_frame(store, "factors", pd.DataFrame({**keys, "resource": "storage_2h", "factor": 0.6}))
    import_frame(store, "factors", pd.DataFrame({**keys, "resource": "storage_8h", "factor": 1.02}), "unused")
    import_frame(store, "facts", pd.DataFrame({**keys, "plant_derate": 0.03}))
    request = Request("2027/28", None, "NYC")
    before, after = (each.plans[0].curve for each in (request, request.seeing(open_store(store))))
    assert (before.accreditation_factor, after.accreditation_factor, after.derate) == (None, 0.6, 0.03)


@pytest.mark.prefect
def test_a_set_cites_an_imported_factor_and_goes_stale_with_it(store, write, tmp_path):
    def factor(value, **options):
        rows = pd.DataFrame(
            {"capability_year": ["2026/27"], "locality": "NYC", "resource": "storage_2h", "factor": value}
        )
        import_frame(store, "factors", rows, f"factor-{value}", **options)

    factor(0.6)
    scenario = write("s.toml", "rules = { net_eas_usd_per_kw_year = 86, gross_cone_usd_per_kw_year = 230, wsr = 1.06 }")
    found = capcurve.update("2026/27", localities="NYC", scenario=scenario, store=store).parameters
    summer = found.localities["NYC"].summer
    assert summer.reference_point_ucap_usd_per_kw_month == pytest.approx(
        summer.reference_point_usd_per_kw_month / 0.6 / 0.975
    )
    assert [each.kind for each in found.sources] == ["factors"] and capcurve.verify(store=store).problems == []
    factor(0.62, confidential=True)
    assert capcurve.show("2026/27", store=store).stale
    with pytest.raises(capcurve.InputError, match="no public copy"):
        capcurve.export("2026/27", tmp_path / "copy", public=True, store=store)


def test_history_has_seasons_and_never_calls_some_months_a_year(store, take):
    take("spot", "2025-05", 4, 800, 8)
    take("spot", "2025-11", 2, 1000, 10)
    rows = capcurve.history(localities="NYC", store=store).rows.set_index(["capability_year", "season"]).loc["2025/26"]
    assert rows[
        ["spot_price_ucap_usd_per_kw_month", "margin_over_requirement"]
    ].to_numpy().ravel().tolist() == pytest.approx([4, 0.08, 2, 0.1])
    assert rows["year_spot_price_ucap_usd_per_kw_month"].isna().all()
    # The package has four of this summer's prices in NYC, and only October's margin.
    built_in = capcurve.history(localities="NYC").rows.query("capability_year == '2026/27' and season == 'summer'")
    assert built_in["spot_months"].item() == 4 and built_in["margin_over_requirement"].isna().all()
    query = "select margin_over_requirement from market_history where capability_year = '2025/26' and locality = 'NYC'"
    assert capcurve.sql(query, store=store).iloc[:, 0].tolist() == pytest.approx([0.08, 0.1])


def test_spot_says_when_an_auctions_mw_do_not_give_its_price(store, take):
    def codes():
        return [each.code for each in capcurve.spot(year="2026/27", season="summer", store=store).warnings]

    assert "disagrees_with_auction" not in codes()
    take("spot", "2026-10", 3, 100, 1)
    assert "disagrees_with_auction" in codes()
