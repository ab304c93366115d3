import json
import tomllib

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import EXAMPLES, read, workbook

import capcurve
from capcurve.model.calendar import CapabilityYear
from capcurve.model.escalation import IndexRule, cone_escalation, escalation_steps, has_frequency
from capcurve.model.finance import depreciation_shares, wacc
from capcurve.update.request import Request

COSTS = tomllib.loads((EXAMPLES / "cone.toml").read_text())


def test_wacc():
    # Published: Analysis Group, 27 June 2016.
    assert [round(100 * wacc(0.55, 0.0775, 0.134, tax), 2) for tax in (0, 0.4537, 0.3962)] == [10.29, 8.36, 8.60]


def test_macrs():
    # Published: the IRS's half-year MACRS table, as public programs quote it, to a hundredth of a percent.
    assert depreciation_shares(5, "macrs") == pytest.approx([0.2, 0.32, 0.192, 0.1152, 0.1152, 0.0576])
    assert depreciation_shares(15, "macrs")[:7] == pytest.approx(
        [0.05, 0.095, 0.0855, 0.077, 0.0693, 0.0623, 0.059], abs=1e-4
    )
    assert depreciation_shares(4, "straight_line") == pytest.approx([0.125, 0.25, 0.25, 0.25, 0.125])


def test_without_tax_or_inflation_it_is_an_annuity():
    plain = COSTS | {"tax_rate": 0, "inflation": 0, "debt_share": 0, "return_on_equity": 0.1, "property_tax_rate": 0}
    assert capcurve.cone(plain).gross_cone_usd_per_kw_year == pytest.approx(15 + 1100 * 0.1 / (1 - 1.1**-20))


@given(
    years=st.integers(1, 40),
    tax_life=st.sampled_from([5, 7, 15, 20]),
    tax=st.floats(0, 0.6),
    inflation=st.floats(0, 0.08),
    credit=st.sampled_from([0, 0.3]),
)
def test_the_cash_flow_has_a_present_value_of_zero(years, tax_life, tax, inflation, credit):
    changes = {"depreciation_years": tax_life, "tax_rate": tax, "inflation": inflation, "investment_tax_credit": credit}
    result = capcurve.cone(COSTS | changes, amortization_years=years)
    rate = 0.55 * 0.0775 * (1 - tax) + 0.45 * 0.134
    basis = basis_left = 1100 * (1 - credit / 2)
    flows, shares = [-1100 * (1 - credit)], iter(depreciation_shares(tax_life, "macrs"))
    for year in range(1, years + 1):
        margin = (result.gross_cone_usd_per_kw_year - 15 - 0.0135 * 1100) * (1 + inflation) ** (year - 1)
        depreciation = basis_left if year == years else basis * next(shares, 0)
        basis_left -= depreciation
        flows.append(margin - tax * (margin - depreciation))
    assert sum(flow / (1 + rate) ** year for year, flow in enumerate(flows)) == pytest.approx(0, abs=1e-8)
    assert result.cash_flow["cash_flow_usd_per_kw"].tolist() == pytest.approx(flows)


def test_17_years_instead_of_20(cli, write):
    twenty, seventeen = cli("cone", EXAMPLES / "cone.toml", "--years", "20,17", "--json").json
    assert seventeen["gross_cone_usd_per_kw_year"] > twenty["gross_cone_usd_per_kw_year"]
    # The rules supply the same cost of capital.
    own = (
        "capital_cost_usd_per_kw",
        "fixed_om_usd_per_kw_year",
        "inflation",
        "depreciation_years",
        "property_tax_rate",
    )
    scenario = write(
        "s.toml", "[rules.finance]\namortization_years = 17\n" + "".join(f"{k} = {COSTS[k]}\n" for k in own)
    )
    (plan,) = Request("2017/18", scenario, "LI").plans
    assert plan.gross_cone.base_usd_per_kw_year == seventeen["gross_cone_usd_per_kw_year"]


def indices(**series):
    rows = [(name, pd.Timestamp(period), value) for name, values in series.items() for period, value in values.items()]
    return pd.DataFrame(rows, columns=["series", "period_start", "index_value"])


# A value of 999 came out after 1 October, or is of another period, and must not count.
KNOWN = indices(
    wages={"2015": 100, "2016": 110, "2017": 110, "2018": 999},
    steel={
        f"{year}-{month:02d}": level + month - 3 if 2 <= month <= 4 else 999
        for year, level in ((2016, 100), (2017, 100), (2018, 120))
        for month in range(1, 13)
    },
)
HALVES = {"labor": IndexRule("wages", 0.5), "materials": IndexRule("steel", 0.5)}


@pytest.mark.parametrize(("method", "by_hand"), [("year_on_year", 1.05 * 1.10), ("from_base", 1 + 0.05 + 0.10)])
def test_the_composite_index(method, by_hand):
    steps = escalation_steps(CapabilityYear(2017), CapabilityYear(2019), method)
    assert cone_escalation(KNOWN, HALVES, steps, 4)[0] == pytest.approx(by_hand)


def test_a_missing_index_month_is_named():
    with pytest.raises(capcurve.InputError, match="steel has no value for 2019-02 to 2019-04"):
        cone_escalation(KNOWN, HALVES, [(CapabilityYear(2017), CapabilityYear(2020))], 4)


def test_the_frequency_of_a_series():
    deflator = indices(GDP={"2018-01": 100, "2018-04": 100.5, "2019-04": 103.515, "2019-07": 999})
    assert has_frequency(deflator["period_start"], "quarterly") and not has_frequency(
        deflator["period_start"], "annual"
    )


def bls(period, value, code=None):
    return {"year": "2019", "period": period, "value": value, "footnotes": [{"code": code} if code else {}]}


BLS_SERIES = {"series": [{"seriesID": "WPU1197", "data": [bls("M13", "1"), bls("M05", "9", "P"), bls("M04", "230.5")]}]}
PPI, DEFLATOR = ["WPU1197", "2019-04-01", 230.5], ["GDPDEF", "2019-04-01", 103.9]


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        (json.dumps({"status": "REQUEST_SUCCEEDED", "Results": BLS_SERIES}), {}, PPI),
        (json.dumps({"status": "REQUEST_SUCCEEDED", "Results": [BLS_SERIES]}), {}, PPI),
        (
            "series_id   \tyear\tperiod\t  value\tfootnote_codes\n"
            "WPU1197  \t2019\tM04\t 230.5\t\nWPU1197\t2019\tM05\t9\tP\nWPU1197\t2019\tM13\t1\t\n",
            {},
            PPI,
        ),
        (
            workbook(
                {
                    "BLS Data Series": [
                        ["PPI"],
                        ["Series Id:", "WPU1197"],
                        [],
                        ["Year", "Mar", "Apr", "May", "Annual"],
                        [2019, "", 230.5, "9(P)", 1],
                    ]
                }
            ),
            {},
            PPI,
        ),
        ("DATE,WPU1197\n2019-03-01,.\n2019-04-01,230.5\n", {}, PPI),
        (json.dumps({"observations": [{"date": "2019-04-01", "value": "103.9"}]}), {"series": "GDPDEF"}, DEFLATOR),
        (
            json.dumps(
                {
                    "BEAAPI": {
                        "Results": {"Data": [{"SeriesCode": "A191RD", "TimePeriod": "2019Q2", "DataValue": "103.9"}]}
                    }
                }
            ),
            {},
            DEFLATOR,
        ),
        ('%SeriesCode,Period,Value\nA191RD,2019Q2,"103.9"\n', {}, DEFLATOR),
        (
            '"Table 1.1.9. Implicit Price Deflators for Gross Domestic Product"\n'
            '"Line","","2019"\n"Line","","Q2"\n"1","  Gross domestic product",103.9\n"2","Consumption",1\n',
            {},
            DEFLATOR,
        ),
        (
            "area_fips,own_code,industry_code,year,qtr,avg_annual_pay\n36000,5,2371,2018,A,90000\n36000,3,2371,2018,A,0\n34000,5,2371,2018,A,1\n",
            {},
            ["ENU360005052371", "2018-01-01", 90_000],
        ),
    ],
    ids=[
        "BLS API",
        "BLS API, listed",
        "BLS flat",
        "BLS report",
        "FRED",
        "FRED API",
        "BEA API",
        "BEA flat",
        "BEA table",
        "QCEW",
    ],
)
def test_the_agencies_layouts_with_made_up_figures(content, options, expected):
    assert read("indices", content, **options).astype({"period_start": str}).values.tolist() == [expected]


@pytest.mark.parametrize(
    "reply", ['{"status": "REQUEST_NOT_PROCESSED"}', '{"BEAAPI": {"Results": {"Error": {}}}}', '{"status": "REQ']
)
def test_an_agencys_error_is_not_data(reply):
    with pytest.raises(capcurve.InputError, match=r"file\.csv"):
        read("indices", reply)


def test_real_indices(data):
    reply = read("indices", (data / "indices/format_samples/bls_api_v2_APU0000701111.json").read_bytes())
    assert reply["period_start"].tolist() == list(pd.date_range("2022-01", periods=12, freq="MS"))
    files = {name: data / f"indices/{name}.csv" for name in ("WPUID612", "WPU1197")}
    held = pd.concat(read("indices", path.read_bytes()) for path in files.values())
    mix = {"materials": IndexRule("WPUID612", 0.6), "equipment": IndexRule("WPU1197", 0.4)}
    # Worked apart from the reader and the model: February to April of 2022 over the same months of 2020.
    levels = [pd.read_csv(path, index_col=0).iloc[:, 0] for path in files.values()]
    growth = [series["2022-02":"2022-05"].mean() / series["2020-02":"2020-05"].mean() for series in levels]
    assert cone_escalation(held, mix, [(CapabilityYear(2021), CapabilityYear(2023))], 4)[0] == pytest.approx(
        np.dot(growth, [0.6, 0.4])
    )
