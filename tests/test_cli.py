import os
import subprocess
import sys

import pytest
from support import EXAMPLES

import capcurve

NET_EAS = ["net-eas", EXAMPLES / "turbine.toml", "--zone", "N.Y.C.", "--day-ahead", EXAMPLES / "prices.csv"]
FUEL = ["--fuel", EXAMPLES / "fuel.csv"]


def test_curve(cli):
    result = cli("curve", EXAMPLES / "curve.toml", "--json").json
    assert {
        "reference_point_usd_per_kw_month",
        "max_price_usd_per_kw_month",
        "price_at_loe_usd_per_kw_month",
        "revenue_usd",
    } <= set(result["winter"])
    # Published as 16.72; JSON is unrounded.
    point = result["summer"]["reference_point_usd_per_kw_month"]
    assert round(point, 2) == 16.72 != point
    assert result["shortfall_usd"] == pytest.approx(0, abs=0.01)
    assert "16.72" in cli("curve", EXAMPLES / "curve.toml").out


def test_wsr(cli):
    arguments = ["wsr", EXAMPLES / "icap.csv", "--events", EXAMPLES / "events.csv", "--year", "2017/18"]
    result = cli("--json", *arguments).json["NYCA"]
    assert (round(result["wsr"], 6), len(result["years"]), len(result["adjustments"])) == (1.035434, 3, 8)
    assert "2014-09 to 2015-04" in cli(*arguments, "--details").out


def test_loe_af_output_is_a_table_that_net_eas_reads(cli, write):
    arguments = ["loe-af", "--at-criterion", EXAMPLES / "prices.csv", "--as-found", EXAMPLES / "prices.csv"]
    assert cli(*arguments, "--json").json[0] == {"zone": "J", "month": 8, "period": "off_peak", "factor": 1.0}
    table = write("factors.csv", cli(*arguments, "--csv").out.replace("1.0", "2.0"))
    # By hand: the day's prices add up to $1,161, and doubled none is below the cost of $40.
    assert cli(*NET_EAS, *FUEL, "--loe-af", table, "--json").json["total_usd"] == 200 * (2 * 1161 - 24 * 40) - 10_000


def test_net_eas(cli):
    # By hand: at $40/MWh it runs hours 11 to 19, whose margins add up to $367.
    result = cli(*NET_EAS, *FUEL, "--json").json
    assert (result["total_usd"], result["upper_bound_usd"], result["run_hours"]) == (63_400, 63_400, 9)
    assert sum(state["hours"] for state in result["states"]) == 24
    assert "$63,400" in cli(*NET_EAS, *FUEL).out


def test_net_eas_refuses_a_gap_unless_a_fill_is_named(cli, write):
    lines = (EXAMPLES / "prices.csv").read_text().splitlines()
    holed = ["--real-time", write("rt.csv", "\n".join(lines[:5] + lines[6:]))]
    refused = cli(*NET_EAS, *FUEL, *holed)
    assert (refused.status, refused.out) == (2, "")
    assert "1 of 24 hours: 2019-08-06" in refused.err and "--fill real_time=" in refused.err
    filled = cli(*NET_EAS, *FUEL, *holed, "--fill", "real_time=day_ahead", "--json")
    assert filled.json["total_usd"] == 63_400 and "1 of 24 hours (4.17%) are filled" in " ".join(
        filled.json["warnings"]
    )


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        (NET_EAS, 2, "--fuel"),
        ([*NET_EAS[:3], "K", *NET_EAS[4:], *FUEL], 2, "no prices for zone K"),
        (["curve", "absent.toml"], 2, "absent.toml does not exist"),
        (["wsr", EXAMPLES / "icap.csv", "--year", "2018/19"], 2, "2016-09 to 2017-08"),
        (["wsr", EXAMPLES / "icap.csv", "--year", "2017/18", "--method", "revise"], 2, "Did you mean 'revised'"),
        (["update", "2012/13"], 2, "no rules for 2012/13"),
        (["update", "2020/21", "--locality", "Boston"], 2, "not a locality"),
        (["import", "fuels", "x.csv"], 2, "Did you mean 'fuel'"),
        (["show"], 2, "no store"),
        (["sample", EXAMPLES], 2, "not empty"),
        (["backfill", "--from", "2024-05", "--to", "2024-03", "--source", "."], 2, "before the first"),
        (["backfill", "--from", "2024-03", "--to", "2024-03", "--source", "absent"], 4, "absent"),
        (["curve"], 2, "Missing argument"),
    ],
)
def test_bad_calls(cli, arguments, status, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    outcome = cli(*arguments)
    assert (outcome.status, outcome.out) == (status, "")
    assert message in outcome.err
    assert not list(tmp_path.iterdir())


def test_import_sql_and_status_find_the_store_three_ways(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert cli("import", "icap", EXAMPLES / "icap.csv", "--json").json["rows"] == {"available_icap": 36}
    query = "select min(month) as first, count(*) as n, sum(1) as total, null as nothing, 1.5 as x from available_icap"
    expected = [{"first": "2013-09-01", "n": 36, "total": 36, "nothing": None, "x": 1.5}]
    monkeypatch.chdir(tmp_path.parent)
    assert cli("--store", tmp_path / "data/store", "sql", query, "--json").json == expected
    monkeypatch.setenv("CAPCURVE_STORE", str(tmp_path / "data/store"))
    assert cli("sql", "select '=1+1' as text, -1 as number", "--csv").out == "text,number\n'=1+1,-1\n"
    status = cli("status", "2017/18", "--locality", "NYCA").out
    assert "2013-09  2016-08" in status and "2017/18 still lacks" in status


def test_output_in_a_windows_code_page_loses_no_character(small_store):
    command = [sys.executable, "-m", "capcurve", "sql", "select 'é' || chr(8722) || '5' as text", "--csv"]
    env = os.environ | {"PYTHONIOENCODING": "cp1252", "CAPCURVE_STORE": str(small_store)}
    # The code page has é, and lacks the minus sign.
    assert subprocess.run(command, capture_output=True, env=env, check=True).stdout.split() == [
        b"text",
        b"\xe9\\u22125",
    ]


def test_calculators_load_neither_prefect_nor_great_expectations():
    program = (
        "import sys, capcurve, capcurve.cli.main\n"
        "[getattr(capcurve, name) for name in capcurve.__all__]\n"
        "print([name for name in ('prefect', 'great_expectations') if name in sys.modules])"
    )
    assert subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True).stdout == "[]\n"


def test_the_curve_and_the_wsr_do_not_wait_for_the_compiler():
    program = "import sys, capcurve, capcurve.report.terminal; capcurve.curve, capcurve.wsr; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True)
    assert "numba" not in loaded.stdout.split()


def test_every_public_name_is_documented():
    assert all(getattr(capcurve, name).__doc__ for name in capcurve.__all__)
