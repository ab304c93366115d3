"""`init`, `doctor`, and a first real run behind a company's proxy."""

import json
import os
import re
import tomllib
from datetime import date
from importlib import import_module
from importlib.metadata import metadata
from pathlib import Path

import mock_sources as mock
import pandas as pd
import pytest
import trustme
from support import ROOT, WHOLE_HOURS, lbmp_day, publish, zipped
from web import PAGE, Proxy, Site

import capcurve
from capcurve.ingest.downloads import download_job
from capcurve.ingest.pulls import PullJob
from capcurve.ingest.readiness import obstacles
from capcurve.model.calendar import CapabilityYear
from capcurve.rules.book import RuleBook
from capcurve.rules.keys import known_keys
from capcurve.rules.resets import covered_years
from capcurve.rules.scenario import load_scenario
from capcurve.sources.addresses import load_addresses
from capcurve.store.opening import open_store
from capcurve.update.decisions import guides

AUGUST = pd.Timestamp("2026-08-01")
NO_DATA = {"Results": {"series": [{"seriesID": "WPUID612", "data": []}]}}
OTHER_PRICES = ("rtlbmp", "realtime", "damasp", "rtasp")
SOURCES = [
    *("NYISO's old host", "NYISO's new host", "ICAP Market Report", "Auction results"),
    *("BLS ENU360005052371", "BLS WPUID612", "BLS WPU11790105", "FRED GDPDEF"),
    *(f"NYISO's {name}" for name in OTHER_PRICES),
    *("EIA's gas", "EIA's oil"),
]


@pytest.fixture(autouse=True)
def in_november(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("REQUESTS_CA_BUNDLE", raising=False)
    for module in ("update.request", "api.doctor", "ingest.agencies"):
        monkeypatch.setattr(import_module(f"capcurve.{module}"), "today", lambda: date(2026, 11, 1))


def uncomment(scenario, start):
    scenario.write_text(re.sub(f"(?m)^# ({start})", r"\1", scenario.read_text("utf-8")), "utf-8")


@pytest.mark.prefect
def test_from_an_empty_store_through_a_proxy_and_tls(site, cli, write, monkeypatch):
    company = trustme.CA()
    with Site(company.issue_cert("127.0.0.1")) as secure, Proxy(site, secure, credentials="me:pa55") as proxy:
        site.files = {place: data for first in (2023, 2024, 2025) for place, data in mock.nyiso_files(first)}
        secure.files = mock.agency_files() | mock.icap_reports() | mock.auction_site(secure, "2026-10")
        for place in [place for place in site.files if re.search("20260801(damlbmp|realtime)", place)]:
            secure.files |= mock.on_the_new_host(place, site.files[place])
        del site.files["csv/realtime/20260801realtime_zone_csv.zip"]
        ca_file = write("company.pem", company.cert_pem.bytes()).as_posix()
        write("sources.toml", secure.configuration(old_host=site.url, ca_file=ca_file, timeout_seconds=60))
        for name in ("HTTP_PROXY", "HTTPS_PROXY"):
            monkeypatch.setenv(name, proxy.url.replace("//", "//me:pa55@"))

        examined = cli("doctor", "2027/28", "--json")
        assert {check["status"] for check in examined.json["checks"]} == {"ok"}, examined.out
        assert [check["name"] for check in examined.json["checks"]][-len(SOURCES) :] == SOURCES
        assert not Path("data").exists()
        assert "pa55" not in examined.out + examined.err

        for name in ("DO_NOT_TRACK", "GX_ANALYTICS_ENABLED"):
            monkeypatch.delenv(name, raising=False)
        before = dict(os.environ)
        published = capcurve.update("2027/28")
        assert dict(os.environ) == before

    assert (published.role, published.parameters.basis) == ("official", "indicative")
    # Each request went through the proxy, and nothing else did.
    assert (len(proxy.passed), proxy.refused) == (len(site.requests + secure.requests), [])
    assert sum("RT_LBMP_ZONE" in path for path in secure.paths) == 1 + 31
    # Each report also holds the month before.
    assert len(capcurve.sql("select distinct source_id from available_icap")) == 18
    assert all(place.winter_without_wsr for place in published.parameters.localities.values())
    assert {note.code for note in published.parameters.warnings} == {"no_anchor"}
    # By hand from what the sites served: the mean over three years of winter's mean over summer's.
    mw = mock.available_icap().query("locality == 'NYC'").set_index("month")["available_icap_mw"]
    means = mw.groupby([mw.index.year + (mw.index.month >= 9), mw.index.month.isin(range(5, 11))]).mean().unstack()
    assert published.parameters.localities["NYC"].wsr == pytest.approx((means[False] / means[True]).mean())
    assert "filled" not in " ".join(note.detail for note in published.parameters.substitutions)


def test_init_explains_each_decision_and_decides_nothing(cli):
    outcome = cli("init", "2027/28")
    scenario = Path("2027-28/scenario.toml")
    assert outcome.status == 0 and "Read it" in outcome.out
    (block,) = [block for block in scenario.read_text("utf-8").split("\n\n") if "# summer_risk_share =" in block]
    assert all(words in block for words in ("loss-of-load", "Where: ", "Last year: 0.65", "The rules' 0.798 holds"))
    loaded = load_scenario(scenario)
    assert (loaded.rules, loaded.inputs) == ({}, ())
    assert sorted(path.name for path in scenario.parent.glob("*.csv")) == ["events.csv", "icap.csv", "loe-af.csv"]

    assert cli("init", "2027/28").status == 0
    uncomment(scenario, "summer_risk_share =")
    again = cli("init", "2027/28")
    assert again.status == 2 and "would be lost" in again.err and load_scenario(scenario).rules


@pytest.mark.parametrize("year", ["2018/19", "2024/25", "2026/27", "2028/29"])
def test_every_line_and_template_of_init_can_be_used(year):
    started = capcurve.init(year, localities="NYC,LI")
    uncomment(started.scenario, r"[\w.-]+ = \S|\[\[inputs")
    loaded = load_scenario(started.scenario)
    assert {rule.key.name for rule in loaded.rules.values()} <= {*started.required, *started.optional}
    assert ("champlain_hudson" in loaded.rules, "formula" in loaded.rules) == (year == "2026/27", year == "2028/29")
    rows = {"events": "Unit,J,new,2024-05,100,110", "fuel": "2024-05-01,gas,Hub,3", "emissions": "2024-03-13,co2,16"}
    for item in loaded.inputs:
        path = Path(item.path)
        path.write_text(path.read_text().replace(",\n", ",9000\n") + rows.get(item.kind, ""))
        assert capcurve.import_files(item.kind, path).rows
    assert len(loaded.inputs) == (2 if year > "2025" else 4)


def test_last_years_value_is_the_one_that_the_official_set_used(small_store, write):
    rules = (
        "voltage_support_usd_per_kw_year = 1.77\nthermal.gas_so2_lb_per_mmbtu = { value = 0.0, confidential = true }"
    )
    publish(small_store, scenario=write("s.toml", f"[rules]\nfleet_derate = 0.0777\n{rules}"))
    text = capcurve.init("2021/22", localities="NYC", store=small_store).scenario.read_text("utf-8")
    assert "# Last year: 0.0777.\n# locality.NYC.fleet_derate = 0.0777\n" in text
    assert "# thermal.gas_so2_lb_per_mmbtu =\n" in text


def test_the_guide_and_the_sources_follow_the_rules():
    assert set(guides()) <= set(known_keys())
    agencies = load_addresses().agencies
    series = [key for key in known_keys() if key.endswith("_series") and "." not in key]
    used = {RuleBook(year).general()[key] for year in covered_years() for key in series}
    assert used <= {*agencies.bls_series, *agencies.fred_series}


def test_python_ends_where_great_expectations_does():
    ours = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["requires-python"]
    assert re.findall(r"<[\d.]+", ours) == re.findall(r"<[\d.]+", metadata("great-expectations")["Requires-Python"])


def test_what_would_stop_an_unattended_year(site, write, tmp_path):
    def found(year, text):
        store = open_store(tmp_path / "store", missing_ok=True)
        return obstacles(CapabilityYear.parse(year), write("s.toml", text), None, store)

    share = "[rules]\nsummer_risk_share = 0.7\n"
    assert found("2027/28", share) == []
    assert found("2027/28", "") == []
    assert "no rules for 2040/41" in found("2040/41", share)[0]
    assert "gone.csv does not exist" in found("2027/28", share + '[[inputs]]\nkind = "events"\npath = "gone.csv"')[0]
    old, folder = found("2028/29", 'name = "2027/28"\n' + share)
    assert "decisions of 2027/28" in old and "folder of 2027's ICAP Market Reports" in folder


@pytest.fixture(scope="module")
def small_files():
    day = lbmp_day("2026-08-31", WHOLE_HOURS, [30 + hour for hour in range(24)])
    return {
        "csv/damlbmp/20260801damlbmp_zone_csv.zip": zipped({"20260831damlbmp_zone.csv": day}),
        "new/DAM_LBMP_ZONE/CSV/2026/08/31/damlbmp_zone-20260831.csv": day,
        **{
            place: data
            for place, data in mock.nyiso_files(2025)
            if "20260801" in place and place.split("/")[1] in OTHER_PRICES
        },
        **mock.agency_files(),
        **mock.icap_reports(last=1),
    }


@pytest.fixture
def sources(site, small_files, monkeypatch):
    """The server's check is left to the test with Prefect."""
    monkeypatch.setattr("capcurve.api.doctor.describe_server", lambda: "It answers.")
    site.files = small_files | mock.auction_site(site, "2026-10")
    return site


def by_name(diagnosis):
    return {check.name: check for check in diagnosis.checks}


def test_doctor_says_what_fails_and_keeps_secrets(sources, cli, monkeypatch):
    for name in ("BLS_API_KEY", "FRED_API_KEY", "CAPCURVE_WEBHOOK"):
        monkeypatch.setenv(name, f"s3cret-{name[0]}")
    sources.files["bls/v2"] = mock.bls_refusal("The key:s3cret-B provided by the User is invalid.")
    sources.files["csv/damlbmp/20260801damlbmp_zone_csv.zip"] = PAGE
    sources.faults["fred/api"] = [(503, {})]
    outcome = cli("doctor")
    said = " ".join(outcome.out.split())
    assert outcome.status == 4 and "Failed: NYISO's old host, BLS WPUID612, BLS WPU11790105, FRED GDPDEF." in said
    assert "provided by the User is invalid" in said and "capcurve import indices FILE" in said
    assert "s3cret" not in outcome.out + outcome.err and sources.paths.count("bls/v2") == 1


def test_doctor_hides_a_proxys_password_even_when_it_spoils_the_address(sources, cli, monkeypatch):
    monkeypatch.setenv("HTTP_PROXY", sources.url.replace("//", "//me:pa/55#word@"))
    outcome = cli("doctor", "--json")
    assert outcome.status == 4 and "write / as %2F" in outcome.out and "set HTTPS_PROXY too" in outcome.out
    assert "pa/55" not in outcome.out and "#word" not in outcome.out and sources.requests == []


def test_doctor_shows_the_labels_of_a_report_that_it_cannot_read(sources):
    rows = mock.available_icap().query("month == @AUGUST")
    sources.files[mock.icap_place(AUGUST)] = mock.icap_report(AUGUST, rows, "Total Supply")
    check = by_name(capcurve.doctor())["ICAP Market Report"]
    assert check.status == "failed" and "Total Supply" in check.detail and "wsr_carry_forward" in check.detail


def test_doctor_asks_nothing_offline(sources, cli, monkeypatch):
    monkeypatch.setenv("CAPCURVE_OFFLINE", "1")
    checks = cli("doctor", "--json").json["checks"]
    assert [check["name"] for check in checks if check["status"] == "skipped"] == SOURCES and sources.requests == []


def test_doctor_finds_bad_settings_and_a_damaged_store(sources, small_store, cli, write):
    next(small_store.glob("imports/*/*.parquet")).unlink()
    write("sources.toml", sources.configuration(ca_file="absent.pem"))
    checks = by_name(capcurve.doctor(store=small_store))
    assert "lost 1 of its files" in checks["store"].detail and "absent.pem" in checks["certificates"].detail
    write("sources.toml", sources.configuration(atempts=2))
    outcome = cli("doctor", "--store", write("a-file", ""), "--json")
    failed = {check["name"]: check["detail"] for check in json.loads(outcome.out)["checks"] if check["exit_status"]}
    assert outcome.status == 2 and list(failed) == ["store", "settings"] and "'attempts'" in failed["settings"]
    assert sources.requests == []


def pulled(*datasets):
    addresses, run_id = load_addresses(), os.urandom(8).hex()
    return [download_job(PullJob(name, "2026-08", days=(date(2026, 8, 1),)), addresses, run_id) for name in datasets]


@pytest.mark.parametrize("by_status", [False, True])
def test_a_refusal_from_bls_is_shown_and_costs_one_query(sources, by_status):
    sources.files["bls/v1"] = mock.bls_refusal("The daily threshold for total number of requests has been reached.")
    sources.faults["bls/v1"] = [(429, {})] * 9 * by_status
    first, second, fred = pulled("WPUID612", "WPU1197", "GDPDEF")
    assert ("status 429" if by_status else "daily threshold") in first.unavailable[0]
    assert "not asked again" in second.unavailable[0] and fred.files
    assert sources.paths.count("bls/v1") == 1


def test_a_locked_series_is_asked_for_again(sources):
    locked = json.dumps(
        {"status": "REQUEST_SUCCEEDED", "message": ["Database is locked for Series WPUID612"]} | NO_DATA
    )
    replies = iter([lambda _: locked, mock.bls_reply])
    sources.files["bls/v1"] = lambda request: next(replies)(request)
    (download,) = pulled("WPUID612")
    assert download.files and sources.paths.count("bls/v1") == 2


def test_a_wrong_fred_key_is_named(sources, monkeypatch):
    monkeypatch.setenv("FRED_API_KEY", "s3cret")
    sources.faults["fred/api"] = [(400, {})]
    (reason,) = pulled("GDPDEF")[0].unavailable
    assert "Correct FRED_API_KEY" in reason and "s3cret" not in reason


def test_annual_pay_comes_from_the_files_that_need_no_key(sources):
    (download,) = pulled("ENU360005052371")
    rows = pd.concat(file.reading.tables["cost_indices"] for file in download.files).query(
        "series == 'ENU360005052371'"
    )
    assert rows["period_start"].dt.year.tolist() == [2024, 2025] and "bls/v1" not in sources.paths


def test_fred_gets_the_librarys_own_user_agent_unless_one_is_set(sources, write):
    pulled("GDPDEF", "oil")
    write("sources.toml", sources.configuration() + '\nagencies.fred_user_agent = "ours/1"')
    pulled("GDPDEF")
    assert [request["agent"].partition("/")[0] for request in sources.requests] == ["python-httpx", "capcurve", "ours"]


@pytest.mark.parametrize("name", ["ICAP-Market-Report-{:%B-%Y}-Version-10.xlsx", "ICAP Market Report - {:%B %Y}.xls"])
def test_the_further_names_of_icap_reports(sources, name):
    sources.files[mock.icap_place(AUGUST, name)] = sources.files.pop(mock.icap_place(AUGUST))
    assert pulled("icap")[0].files[0].source.origin.endswith(name.format(AUGUST))
