"""Users' tables. Expected values are worked by hand, or are the clean file's."""

import csv
import io
from datetime import datetime

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import EXAMPLES, WHOLE_HOURS, lbmp_day, read, workbook, zipped

import capcurve
from capcurve import InputError, ReadOptions
from capcurve.sources.files import read_file
from capcurve.sources.parse import grids
from capcurve.sources.parse.layout import open_table
from capcurve.sources.tables import capacity

ICAP = "month,locality,available_icap_mw\n"
FUEL = "date,fuel,price_usd_per_mmbtu\n"
PRICES = "interval_start,zone,lbmp\n"


@st.composite
def dialects(draw):
    return {
        "delimiter": draw(st.sampled_from(",;\t|")),
        "encoding": draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])),
        "newline": draw(st.sampled_from(["\n", "\r\n", "\r"])),
        "quoting": draw(st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])),
        "number": draw(st.sampled_from(["plain", "accounting", "comma"])),
        "stamp": draw(st.sampled_from(["iso", "utc", "us", "serial", "hour_ending"])),
        "names": draw(st.sampled_from([("J", "K"), ("N.Y.C.", "LONGIL"), ("NYC", "Long Island")])),
        "container": draw(st.sampled_from(["text", "text", "xlsx"])),
        **{flag: draw(st.booleans()) for flag in ("wide", "title", "blank_rows", "footnote", "shouting", "reversed")},
    }


def written(hours, prices, d):
    def number(value):
        if d["number"] == "accounting":
            return f"(${-value:,.2f})" if value < 0 else f"${value:,.2f}"
        return f"{value:,.2f}".translate(str.maketrans(",.", ".,")) if d["number"] == "comma" else f"{value:.2f}"

    def when(hour):
        return {
            "iso": [hour.isoformat()],
            "utc": [f"{hour.tz_convert('UTC'):%Y-%m-%dT%H:%MZ}"],
            "us": [f"{hour.month}/{hour.day}/{hour.year} {hour:%I:%M %p}"],
            "serial": [f"{(hour.tz_localize(None) - pd.Timestamp('1899-12-30')) / pd.Timedelta(days=1):.8f}"],
            "hour_ending": [f"{hour:%Y-%m-%d}", str(hour.hour + 1)],
        }[d["stamp"]]

    header = ["date", "hour_ending"] if d["stamp"] == "hour_ending" else ["interval_start"]
    header += list(d["names"]) if d["wide"] else ["zone", "lbmp ($/MWh)"]
    rows = []
    for hour, pair in zip(hours, prices, strict=True):
        cells = [[*map(number, pair)]] if d["wide"] else [[n, number(p)] for n, p in zip(d["names"], pair, strict=True)]
        rows += [when(hour) + rest for rest in cells]
    rows = [
        [f" {h.upper().replace('_', ' ')} " if d["shouting"] else h for h in header],
        *rows[:: -1 if d["reversed"] else 1],
    ]
    if d["blank_rows"]:
        rows.insert(3, [""] * len(header))
    rows = [["Zonal prices, résumé"], []] * d["title"] + rows + [[], ["Source: our desk, 2024"]] * d["footnote"]
    if d["container"] == "xlsx":
        return workbook({"Notes": [["About"]], "Prices": rows})
    text = io.StringIO(newline="")
    csv.writer(text, delimiter=d["delimiter"], lineterminator=d["newline"], quoting=d["quoting"]).writerows(rows)
    return text.getvalue().encode(d["encoding"])


@settings(max_examples=40)
@given(dialects(), st.sampled_from(["2024-03-10", "2024-07-20", "2024-11-03"]), st.integers(0, 1000))
def test_any_dialect_reads_back_equal(dialect, day, seed):
    hours = pd.date_range(day, periods=30, freq="h", tz="America/New_York")
    prices = np.random.default_rng(seed).uniform(-1500, 3000, (30, 2)).round(2)
    rows = read("prices", written(hours, prices, dialect), market="day_ahead", date_order="month_first")
    assert rows["interval_start_utc"].tolist() == [*hours, *hours]
    assert rows["lbmp_usd_per_mwh"].tolist() == prices.T.ravel().tolist()


SAMPLES = [
    *((kind, f"{kind}.csv", (EXAMPLES / f"{kind}.csv").read_bytes()) for kind in ("prices", "fuel", "icap", "events")),
    ("prices", "20240701realtime_zone.csv", lbmp_day("2024-07-01", ["0:05", "0:10", "0:12:30", "0:15"]).encode()),
    (
        "prices",
        "20240701damlbmp_zone_csv.zip",
        zipped({"20240701damlbmp_zone.csv": lbmp_day("2024-07-01", WHOLE_HOURS)}),
    ),
    ("reserves", "r.csv", b"date,he,zone,product,price\n2024-11-03,1,J,spin_10,3\n2024-11-03,2,J,spin_10,4\n"),
    ("indices", "i.csv", b"observation_date,GDPDEF\n2019-01-01,103.3\n2019-04-01,103.8\n"),
    ("emissions", "e.csv", b"date,pollutant,price\n2019-03-13,co2,5.27\n"),
    ("auction", "a.csv", b"month,locality,spot\n2019-03,NYC,3.5\n"),
    ("icap", "icap.xlsx", workbook({"A": [["month", "NYC"], [datetime(2019, 1, 1), 10_000]]})),
    ("icap", "icap.parquet", pd.DataFrame({"month": ["2019-01"], "NYC": [10_000.0]}).to_parquet()),
]


@pytest.mark.parametrize(("kind", "name", "content"), SAMPLES, ids=[name for _, name, _ in SAMPLES])
def test_random_damage_gives_data_or_an_error_that_names_the_file(kind, name, content):
    rng = np.random.default_rng(len(content))
    for _ in range(40):
        damaged = bytearray(content)
        for _ in range(rng.integers(1, 4)):
            at = int(rng.integers(len(damaged) + 1))
            damaged[at : at + rng.choice([0, 1, 5, 40, 10_000])] = bytes(
                rng.choice(list(b'",;\n-:09xT \xff\0'), rng.integers(3)).tolist()
            )
        try:
            assert read_file(
                kind, name, bytes(damaged), ReadOptions(market=None if name[0] == "2" else "day_ahead")
            ).tables
        except InputError as error:
            assert name in str(error)


@pytest.mark.parametrize(
    "month", ["2013-09", "Sep-13", "September 2013", "9/2013", "2013-09-01", "9/30/2013", "41518", "201309"]
)
def test_months(month):
    assert read("icap", f"{ICAP}{month},GHIJ,15000\n")["month"].tolist() == [pd.Timestamp("2013-09-01")]


@pytest.mark.parametrize(
    ("kind", "content", "message", "option", "column", "settled"),
    [
        (
            "fuel",
            FUEL + "01/02/2024,gas,3\n",
            "row 2.*--date-order",
            {"date_order": "day_first"},
            "price_date",
            pd.Timestamp("2024-02-01"),
        ),
        ("icap", "month;NYC\n2019-01;10.250\n", "row 2.*--decimal", {"decimal": "comma"}, "available_icap_mw", 10_250),
        # 5.770 MMBtu in 42 gallons.
        (
            "fuel",
            "date,fuel,price\n2024-01-02,oil,2.885\n",
            "no unit.*--unit",
            {"unit": "usd_per_gallon"},
            "price_usd_per_mmbtu",
            pytest.approx(21),
        ),
        ("prices", PRICES + "2024-01-02T00:00Z,J,3\n", "--market", {"market": "real_time"}, "market", "real_time"),
        (
            "prices",
            "date,hour,J,market\n2024-01-02,1,3,DA\n",
            "--label hour_ending",
            {"labels": {"hour_ending": "hour"}},
            "hour_beginning",
            0,
        ),
        (
            "prices",
            "date,he,J,market\n2024-11-03,25,3,DA\n",
            "row 2.*--clock-change",
            {"clock_change": "counted"},
            "hour_beginning",
            23,
        ),
        (
            "prices",
            "date,he,J,market\n2024-11-03,25,3,DA\n",
            "--clock-change",
            {"clock_change": "by_clock"},
            "interval_start_utc",
            pd.Timestamp("2024-11-03 06:00Z"),
        ),
        (
            "prices",
            "start,J,market\n2024-03-10 02:00,3,DA\n",
            "row 2.*--time-zone utc",
            {"time_zone": "utc"},
            "hour_beginning",
            21,
        ),
        (
            "icap",
            workbook({s: [["month", "NYC"], ["2019-01", mw]] for s, mw in (("A", 9000), ("B", 9500))}),
            "--sheet",
            {"sheet": "B"},
            "available_icap_mw",
            9500,
        ),
    ],
    ids=range(9),
)
def test_an_ambiguous_file_names_the_option_that_settles_it(kind, content, message, option, column, settled):
    with pytest.raises(InputError, match=f"file.csv.*{message}"):
        read(kind, content)
    assert read(kind, content, **option)[column].tolist() == [settled]


def test_a_bare_fuel_series_must_state_its_convention():
    series = "Date,Price ($/MMBtu)\n2019-07-12,2.5\n"
    with pytest.raises(InputError, match="--dated-by"):
        read("fuel", series, fuel="gas")
    assert read("fuel", series, fuel="gas", dated_by="trade_day")["dated_by"].tolist() == ["trade_day"]


@pytest.mark.parametrize(
    ("kind", "content", "message"),
    [
        ("icap", ICAP + "2019-01,NYC,10,250\n", "row 2: there are more cells"),
        ("icap", ICAP + "2019-01,NYC,1\n\n2019-01,NYC,2\n", "row 4.*row 2, with another value"),
        ("icap", ICAP + "2026-09-13,NYC,1\n", "middle of a month"),
        ("icap", ICAP + "2019-01,NYC,1\n2019-13,NYC,1\n", "row 3: '2019-13'"),
        ("icap", ICAP + "2019-01,NYC,1\n,NYC,2\n", "row 3"),
        ("icap", "month,locality,available ICAP (kW)\n2019-01,NYC,1\n", "another unit"),
        ("fuel", FUEL + '2024-01-02,gas,"3,5"\n2024-01-03,gas,3.5\n', "decimal comma, but"),
        ("fuel", "date,fuel,price (EUR per liter)\n2024-01-02,oil,2\n", "unit that is not read"),
        ("prices", "start,zone,lbmp,market\n2024-01-02T00:00Z,Q,3,DA\n", "not a load zone"),
        ("emissions", "auction_number,auction_date,pollutant\n1,2008-09-25,co2\n", "no column 'price'"),
        ("prices", "date,J,market\n2024-01-02,30,DA\n2024-01-03,31,DA\n", "dates but no hours"),
        ("prices", "date,he,J,market\n2024-03-10,2,3,DA\n2024-03-10,3,0,DA\n", "row 3: New York's clocks skip"),
        ("prices", "start,minutes,J\n2024-01-02T00:58Z,5,3\n", "past the end of its hour"),
        ("prices", "start,minutes,J\n2024-01-02T00:00Z,10,3\n2024-01-02T00:05Z,5,3\n", "overlaps"),
        ("events", "resource,zone,event,first_month,summer_mw,winter_mw\nU,J,retired,2019-01,-5,-5\n", "is negative"),
    ],
)
def test_a_bad_file_is_refused_with_its_place(kind, content, message):
    with pytest.raises(InputError, match=message):
        read(kind, content)


def test_a_column_for_each_hour_and_interval_ends():
    by_hour = read("prices", "Date,Zone,HE1,HE2\n2024-07-20,J,10,20\n2024-07-20,K,30,40\n", market="day_ahead")
    assert by_hour[["zone", "hour_beginning", "lbmp_usd_per_mwh"]].values.tolist() == [
        ["J", 0, 10],
        ["J", 1, 20],
        ["K", 0, 30],
        ["K", 1, 40],
    ]
    ends = read("prices", "interval_end,J,K\n2024-07-20 01:00,10,30\n2024-07-20 02:00,20,40\n", market="day_ahead")
    assert ends.equals(by_hour)


@pytest.mark.parametrize(
    "labels", [[1, 2, *range(4, 25)], [1, *range(3, 25)], range(1, 24)], ids=["no 3", "no 2", "no 24"]
)
def test_each_way_of_numbering_the_short_march_day(labels):
    rows = read("prices", "date,he,J,market\n" + "".join(f"2024-03-10,{he},{n},DA\n" for n, he in enumerate(labels)))
    assert rows["interval_start_utc"].tolist() == list(pd.date_range("2024-03-10 05:00Z", periods=23, freq="h"))
    assert rows["lbmp_usd_per_mwh"].tolist() == list(range(23))


def test_a_missing_five_minute_row_stays_missing():
    rows = read("prices", PRICES + "".join(f"2024-07-20T00:{m:02d}Z,J,1\n" for m in (0, 5, 10, 20, 25)))
    assert rows["interval_seconds"].tolist() == [300] * 5


@pytest.mark.parametrize(
    ("limit", "name", "content"),
    [
        ("MAX_ROWS", "icap.csv", (ICAP + "2019-01,NYC,1\n" * 20).encode()),
        ("MAX_UNZIPPED_BYTES", "icap.xlsx", SAMPLES[-2][2]),
    ],
    ids=["rows", "unzipped"],
)
def test_limits(monkeypatch, limit, name, content):
    monkeypatch.setattr(grids, limit, 10)
    with pytest.raises(InputError, match="limit"):
        read("icap", content, name)


def report(label="Available UCAP (MW)", shift=0, written=lambda day: day):
    """The layout that other programs' readers describe. The figures are made up."""
    this, prior = written(datetime(2022, 4, 1)), written(datetime(2022, 3, 1))
    summary = [
        ["", "ICAP Market Report"],
        ["", "", "New York Control Area", "", "", "New York City", "", ""],
        ["", "", this, prior, "Change", prior, this, "Change"],
        ["", "Locational EFORd (%)", 0.08, 0.07, 0.01, 0.02, "5%", 0],
        ["", label, 36_800, 36_700, 100, 9400, 9500, 100],
    ]
    prices = [
        ["", "NYCA", "", "", "GHIJ", "", ""],
        ["Date", *["Strip", "Monthly", "Spot"] * 2],
        [this, 1, 2, 3, 4, 5, 6],
    ]
    return workbook(
        {"ICAP Market Report": [[""]] * shift + [[""] * shift + row for row in summary], "MCP Table": prices}
    )


@pytest.mark.parametrize("shift", [0, 3])
def test_the_icap_market_report_is_read_by_its_labels(shift):
    reading = read_file("icap", "report.xlsx", report(shift=shift), ReadOptions())
    icap = reading.tables["available_icap"].query("not from_later_report").set_index("locality")
    assert icap["available_icap_mw"].to_dict() == pytest.approx({"NYCA": 40_000, "NYC": 10_000})
    assert set(icap["month"]) == {pd.Timestamp("2022-04-01")} and icap["from_ucap"].all()
    assert f"{'CDEF'[shift]}{5 + shift} 'Available UCAP (MW)'" in reading.describe("report.xlsx")
    assert not reading.notes
    assert reading.tables["auction_prices"].query("auction == 'spot'")["price_usd_per_kw_month"].tolist() == [6, 3]


@pytest.mark.parametrize("pattern", ["%m/%d/%Y", "%d/%m/%Y", "%d.%m.%Y", "%b-%y"])
def test_a_report_with_dates_as_text(pattern):
    reading = read_file("icap", "report.xlsx", report(written=lambda day: day.strftime(pattern)), ReadOptions())
    assert {month for rows in reading.tables.values() for month in rows["month"]} == {
        pd.Timestamp("2022-03-01"),
        pd.Timestamp("2022-04-01"),
    }


def test_a_series_id_in_any_case_and_a_factor_with_any_mark():
    assert read("indices", "date,gdpdef (2017=100)\n2019-04-01,103.9\n")["series"].tolist() == ["GDPDEF"]
    content = b"zone;month;period;factor\nJ;1.0;off-peak;1,045\nTotal;;;1,045\n"
    table = open_table("f.csv", content, ReadOptions(), [capacity.FACTOR])
    assert capacity.read_loe_factors(table).values.tolist() == [["J", 1, "off_peak", 1.045]]


def test_an_unknown_report_label_lists_those_found_and_can_be_mapped():
    with pytest.raises(InputError, match=r"Locational EFORd \(%\); Total Supply.*Spot.*--label available_ucap"):
        read_file("icap", "report.xlsx", report("Total Supply"), ReadOptions())
    assert "auction_prices" in read_file("auction", "report.xlsx", report("Total Supply"), ReadOptions()).tables
    mapped = read_file(
        "icap", "report.xlsx", report("Total Supply"), ReadOptions(labels={"available_ucap": "Total Supply"})
    )
    assert len(mapped.tables["available_icap"]) == 4


@pytest.mark.parametrize("sheet", ["UCAP Table", "Summary Table", "Another"])
@pytest.mark.parametrize("headings", [["NYCA", "", "", "NYC", "", ""], ["", "NYCA", "", "", "NYC", ""]])
def test_available_capacity_is_found_in_any_sheet_with_the_earlier_months(sheet, headings):
    months = [datetime(2022, month, 1) for month in (4, 3, 2)]
    table = [["", *headings], ["Date", *["Sold", "UCAP Available", "Unsold"] * 2]]
    table += [[month, 1, 36_000 + 800 * (month.month == 4), 1, 1, 9500, 1] for month in months]
    summary = [["", "NYCA", "", "NYC", ""], ["", *months[:2] * 2], ["Locational EFORd", 0.08, 0.1, 0.05, 0.05]]
    book = workbook({"ICAP Market Report": summary, sheet: table})
    rows = read_file("icap", "report.xlsx", book, ReadOptions()).tables["available_icap"]
    # By hand. February's EFORd is not in the report, so its own report must give it.
    assert rows["available_icap_mw"].tolist() == pytest.approx([10_000, 10_000, 40_000, 40_000])
    assert rows["from_later_report"].tolist() == [True, False, True, False]


def test_a_later_reports_figure_for_a_month_never_replaces_the_months_own(tmp_path, write):
    own = write("icap.csv", "month,locality,available_icap_mw\n2022-03,NYC,9777\n")
    capcurve.import_files("icap", [own, write("report.xlsx", report())], store=tmp_path / "store")
    held = capcurve.sql("from available_icap where locality = 'NYC' order by month", store=tmp_path / "store")
    assert held["available_icap_mw"].tolist() == pytest.approx([9777, 10_000])


def test_real_public_files_as_their_publishers_write_them(data):
    def real(kind, path, **options):
        return read(kind, (data / path).read_bytes(), path, **options)

    oil = {"fuel": "oil", "dated_by": "trade_day"}
    eia = real("fuel", "fuel/PET_PRI_SPT_S1_D.xls", sheet="Data 5", labels={"price": "New York Harbor"}, **oil)
    fred = real("fuel", "fuel/DDFUELNYH.csv", unit="usd_per_gallon", **oil)
    assert eia.equals(real("fuel", "fuel/ulsd_ny_harbor_daily.csv", **oil))
    assert (len(eia), len(fred), len(fred.merge(eia))) == (4890, 1251, 1251)
    ice = real("fuel", "fuel/ice_natgas-2016final.xlsx", fuel="gas", hub="TETCO-M3")
    assert ice["price_date"].between("2016-02-01", "2016-02-29").sum() == 29
    assert len(real("auction", "capacity/icap_spot_prices.csv")) == 67 * 4
    assert len(real("auction", "capacity/icap_mcp_table_ten_months.csv")) == 10 * 4 * 3
    assert real("indices", "indices/WPU1197.csv")["period_start"].between("2016-10", "2017-01").sum() == 0
    assert len(real("emissions", "fuel/rggi_auctions.csv", pollutant="co2")) == 70
