"""Dry runs, DataFrames, and options that are idle or aimed. Expected values are worked by hand."""

import pandas as pd
import pytest

import capcurve
from capcurve import InputError, ReadOptions
from capcurve.cli.main import main
from capcurve.cli.options import pairs

HOURS = pd.date_range("2023-06-01", periods=24, freq="h", tz="America/New_York")
PRICES = pd.DataFrame({("LMP", "N.Y.C."): 50.0, ("Congestion", "N.Y.C."): 9.0}, HOURS)
PLANT = {"kind": "thermal", "summer_mw": 100, "winter_mw": 100, "heat_rate_btu_per_kwh": 10_000}
FUEL = pd.DataFrame({"date": ["2023-06-01"], "fuel": "gas", "price_usd_per_mmbtu": 3.0})


def test_a_dry_run_says_how_it_read_and_stores_nothing(tmp_path, capsys):
    PRICES.to_csv(file := tmp_path / "p.csv")
    options = ["--market", "day_ahead", "--sheet", "A", "--store", str(tmp_path / "store")]
    with pytest.raises(SystemExit, match="0"):
        main(["import", "prices", str(file), "--dry-run", *options])
    out, err = capsys.readouterr()
    assert "'N.Y.C. (LMP)' as lbmp" in out and "2023-06-01 04:00:00+00:00" in out and "Nothing was stored" in out
    assert "--sheet had no effect" in out and not err and not (tmp_path / "store").exists()


def test_a_dataframe_is_kept_like_a_file(tmp_path):
    first, again = (
        capcurve.import_files("prices", PRICES, options=ReadOptions(market="day_ahead"), store=tmp_path) for _ in "12"
    )
    assert (first.rows, first.notes, again.files_already_held) == ({"lbmp_hourly": 24}, [], 1)
    (kept,) = tmp_path.glob("raw/**/*.parquet")
    assert pd.read_parquet(kept)["LMP N.Y.C."].tolist() == [50] * 24


def test_an_option_can_be_aimed_at_one_file():
    gas = pd.DataFrame({"Date": ["2023-05-31", "2023-06-01"], "Price": [3.0, 4.0]})

    def fuel_cost(**given):
        result = capcurve.net_eas(PLANT, "J", PRICES, gas=gas, **given)
        return 24 * 100 * 50 - result.hourly["net_revenue_usd"].sum(), tuple(
            text for text in result.warnings if "Reserves" not in text
        )

    # 24 hours of 100 MW at 10 MMBtu/MWh, on the day's own price or on the trade of the day before.
    aimed = {"gas": ReadOptions(dated_by="trade_day")}
    assert fuel_cost(options=ReadOptions(dated_by="flow_day")) == (24_000 * 4, ())
    cost, (idle,) = fuel_cost(options=ReadOptions(dated_by="flow_day"), file_options=aimed)
    assert cost == 24_000 * 3 and "--dated-by had no effect" in idle
    with pytest.raises(InputError, match="aimed at 'oil'"):
        fuel_cost(file_options={**aimed, "oil": ReadOptions(sheet="A")})
    with pytest.raises(InputError, match=r"Oil on 2023-05-31.*too low"):
        fuel_cost(oil=gas, options=ReadOptions(dated_by="flow_day", unit="usd_per_barrel"))


def test_the_calculators_give_the_gates_findings_as_warnings():
    assert "every hour is zero" in " ".join(capcurve.net_eas(PLANT, "J", PRICES * 0, fuel=FUEL).warnings)
    icap = pd.Series(10_000.0 + pd.RangeIndex(36), pd.period_range("2013-09", periods=36, freq="M"), name="NYC")
    icap.iloc[7] /= 10
    assert "A digit may be mistyped" in " ".join(capcurve.wsr(icap, "2017/18", method="original")["NYC"].warnings)


def test_a_name_given_twice_is_refused():
    with pytest.raises(InputError, match="--fill gives fuel twice"):
        pairs(["fuel=a", "fuel=b"], "--fill")
