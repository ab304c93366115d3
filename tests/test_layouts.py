"""Files as analysts have them. Each is made up in its maker's layout, and expected values are worked by hand."""

import io
import tracemalloc
import zipfile
from datetime import datetime

import pandas as pd
import pytest
from support import FIVE_MINUTES, lbmp_day, read, workbook

from capcurve import InputError, ReadOptions
from capcurve.sources.files import read_file
from capcurve.sources.parse import grids

DA, GAS = {"market": "day_ahead"}, {"fuel": "gas", "unit": "usd_per_mmbtu"}
NYISO = "Time Stamp,Name,PTID,LBMP ($/MWHr)\n"


def lines(pattern, items):
    return "".join(pattern.format(item, n=n) + "\n" for n, item in enumerate(items, 1))


def ends(header, row):
    return header + "\n" + lines(row, pd.date_range("2023-06-01 00:05", periods=12, freq="5min"))


def by_hour(day, header="Date,Hour Ending,Price"):
    return header + "\n" + lines(day + ",{0},{0}", range(1, 25))


# The file, its options, and the first row's zone, start in New York and price, and the number of rows.
PRICES = {
    "5 minutes without PTID": (ends("Time Stamp,Name,LBMP ($/MWHr)", "{},WEST,{n}"), {}, "A 00:00 1", 12),
    "a label beats the span": (ends("Time,A", "{},{n}"), {"labels": {"interval_start": "Time"}}, "A 00:05 1", 12),
    "a label beats NYISO's layout": (
        ends(NYISO.strip(), "{},WEST,1,{n}"), {"labels": {"interval_start": "Time Stamp"}}, "A 00:05 1", 12,
    ),
    "stamps beside hours ending": ("DATETIME,WEST (DALMP),HOURENDING\n6/13/2023 02:00,7,2\n", {}, "A 01:00 7", 1),
    "hour ending in the header": ("Time (Hour Ending),A\n2023-06-01 09:00,7\n", DA, "A 08:00 7", 1),
    "hour ending in a title": ("Prices by hour ending\nTime,A\n2023-06-01 09:00,7\n", DA, "A 08:00 7", 1),
    "GMT in the header": ("Datetime (GMT),A\n2023-06-01 09:00,7\n", DA, "A 05:00 7", 1),
    "UTC in a footnote": ("Datetime,A\n2023-06-01 09:00,7\nNote: times are UTC\n", DA, "A 05:00 7", 1),
    "NYISO's columns in UTC": (NYISO + "2023-06-01 09:00,WEST,1,7\n", {**DA, "time_zone": "utc"}, "A 05:00 7", 1),
    "NYISO's columns with offsets": (
        NYISO + lines("{},WEST,1,{n}", pd.date_range("2023-06-01 04:00Z", periods=24, freq="h")),
        {"market": "real_time"}, "A 00:00 1", 24,
    ),
    "a price beside its congestion": (
        "Time,WEST (Congestion),WEST LMP\n2023-06-01 00:00,2,7\n",
        {**DA, "zone": "A", "labels": {"lbmp": "WEST LMP"}}, "A 00:00 7", 1,
    ),
    "a row for each part": ("Time,Type,A\n2023-06-01 00:00,MCC,2\n2023-06-01 00:00,LMP,7\n", DA, "A 00:00 7", 1),
    "a column of units": ("Time,Zone,Price,Unit\n2023-06-01 00:00,A,0.07,$/kWh\n", DA, "A 00:00 70", 1),
    "Custom Report, day-ahead": (
        "Eastern Date Hour,Eastern Date Hour Time Zone,Zone Name,Zone PTID,DAM Zonal LBMP,DAM Zonal Losses\n"
        "2023/11/05 01:00:00,EST,WEST,1,8,0\n2023/11/05 01:00:00,EDT,WEST,1,7,0\n", {}, "A 01:00 7", 2,
    ),
    "Custom Report, RTD": (ends("RTD End Time Stamp,Zone Name,RTD Zonal LBMP", "{},WEST,{n}"), {}, "A 00:00 1", 12),
    "Custom Report, RTC": (
        "RTC End Time Stamp,Zone Name,RTC Zonal LBMP\n2023/06/01 00:15,WEST,7\n2023/06/01 00:30,WEST,8\n",
        {}, "A 00:00 7", 2,
    ),
    "EIA": (
        "Day-ahead prices\nSource: made up\nUTC Timestamp (Interval Ending),Local Timestamp Eastern Time (Interval "
        "Beginning),Local Date,Hour Number,B - Genessee (Loss),B - Genessee LMP\n"
        "2023-06-01 07:00:00,2023-06-01 02:00:00,2023-06-01,3,1,7\n", {}, "B 02:00 7", 1,
    ),
    **{
        f"gridstatus {market}": (
            "Time,Interval Start,Interval End,Market,Location,Location Type,LMP,Energy,Congestion,Loss\n"
            f"2023-06-01 00:00-04:00,2023-06-01 00:00-04:00,2023-06-01 {end}-04:00,{market},WEST,Zone,7,5,1,1\n",
            {}, "A 00:00 7", 1,
        )
        for market, end in (("DAY_AHEAD_HOURLY", "01:00"), ("REAL_TIME_HOURLY", "01:00"), ("REAL_TIME_5_MIN", "00:05"))
    },
    "an unnamed index": (",WEST,LONGIL\n2023-06-01 04:00:00+00:00,7,8\n", DA, "A 00:00 7", 2),
    "a reset index": (",index,WEST\n0,2023-06-01 04:00:00+00:00,7\n", DA, "A 00:00 7", 1),
    "midnight closes its market day": (
        "Time,Market Day,A\n2023-06-01 23:00,2023-06-01,6\n2023-06-02 00:00,2023-06-01,7\n", DA, "A 22:00 6", 2,
    ),
    "a trade date shows nothing": (
        "Time,Trade Date,A\n" + lines("2023-06-02 0{}:00,2023-06-01,7", "01"), DA, "A 00:00 7", 2,
    ),
    "two header levels": (",Loss,LMP\nLocation,WEST,WEST\nTime,,\n2023-06-01 04:00Z,1,7\n", DA, "A 00:00 7", 1),
    "a blank filler": (by_hour("2023-03-12").replace(",3,3\n", ",3,\n"), {**DA, "zone": "A"}, "A 00:00 1", 23),
    "a filler with a number": (by_hour("2023-03-12"), {**DA, "zone": "A", "drop_filler": True}, "A 00:00 1", 23),
    "standard time": (by_hour("2023-03-12"), {**DA, "zone": "A", "time_zone": "est"}, "A 00:00 1", 24),
    "summary rows": (by_hour("2023-06-01") + "2023-06-01,Avg,9\nMax,,24\n", {**DA, "zone": "A"}, "A 00:00 1", 24),
    "hours headed 1 to 24": (
        "Date,Zone," + ",".join(map(str, range(1, 25))) + "\n2023-06-01,A" + ",7" * 24 + "\n", DA, "A 00:00 7", 24,
    ),
    "year, month and day": ("Year,Month,Day,HE,A\n2023,6,1,3,7\n", DA, "A 02:00 7", 1),
    "ends by the old clock": (
        "Interval End,A\n" + lines("2023-11-05 0{}:00,{n}", [1, 2, 2, 3]), DA, "A 00:00 1", 4,
    ),
}  # fmt: skip


@pytest.mark.parametrize(("content", "options", "first", "count"), PRICES.values(), ids=PRICES)
def test_prices(content, options, first, count):
    rows = read("prices", content, **options)
    zone, start, price = rows[["zone", "interval_start_utc", "lbmp_usd_per_mwh"]].iloc[0]
    assert (f"{zone} {start.tz_convert('America/New_York'):%H:%M} {price:g}", len(rows)) == (first, count)
    assert rows.groupby("zone")["interval_start_utc"].diff().nunique() <= 1


REFUSED = [
    ("prices", by_hour("2023-03-12"), {**DA, "zone": "A"}, "row 4.*--drop-filler.*--time-zone est"),
    ("prices", "Time,A\n2023-06-01 03:10,1\n2023-06-01 03:15,1\n", {}, "start or its end.*--label interval_end"),
    ("prices", ends("RTD End Time Stamp,A", "{},1"), {"labels": {"interval_start": "RTD"}}, "are ends, but --label"),
    ("prices", "Time (UTC),A\n2023-06-01 09:00,7\n", {**DA, "time_zone": "new_york"}, "another clock"),
    ("prices", "Time (CST),A\n2023-06-01 09:00,7\n", DA, "clock that is not read"),
    ("prices", "Interval Start,HE,A\n2023-06-01 09:00,9,7\n", DA, "row 2: '9' under 'HE' does not fit"),
    ("prices", "Time,Zone,RT LBMP\n2023-06-01 09:00,A,7\n", DA, "holds real_time prices"),
    ("prices", "Time,Zone,LBMP\n2023-06-01 09:00,A,7\n", {**DA, "zone": "J"}, "says A, but --zone says J"),
    ("prices", "Time,A (Congestion)\n2023-06-01 09:00,7\n", {**DA, "labels": {"lbmp": "A"}}, "congestion part"),
    ("prices", "Congestion by zone\nTime,A\n2023-06-01 09:00,7\n", DA, "title says that it holds congestion"),
    ("prices", "Time,A (EUR/MWh)\n2023-06-01 09:00,7\n", DA, "another unit"),
    ("fuel", "date,fuel,price_usd_per_barrel\n2023-06-01,oil,99\n2023-06-02,oil,2.4\n", {}, "row 3.*same unit"),
    ("fuel", "period,fuel_type,price,units\n2023-06-01,Natural Gas,2,$/MMBTU\n", {}, "--dated-by"),
    ("fuel", "Trade Date,Price\n2023-06-01,2\n", {**GAS, "dated_by": "flow_day"}, "trade_day, but --dated-by"),
    ("fuel", "Flow Date,Price\n" + lines("2023-06-{},2", [2, 9, 16]), GAS, "not daily.*--covers"),
    ("fuel", "Flow Date,Open,Close\n2023-06-01,2,3\n", GAS, "--label price"),
    ("fuel", "Flow Date,Basis\n2023-06-01,2\n", GAS, "no column 'price'"),
    ("indices", "1-Month Percent Change\nSeries Id:,X\nYear,Jan\n2023,0.4\n", {}, "not index values"),
    ("indices", "observation_date,GDPDEF_PC1\n2023-01-01,4\n", {}, "not index values"),
    ("icap", "Month,LI (UCAP MW)\n2023-06,5000\n", {}, "UCAP, which is not ICAP"),
    ("icap", "ICAP market: available UCAP\nMonth,LI\n2023-06,5000\n", {}, "speaks of icap and ucap"),
    ("events", "resource,zone,event,first_month,summer,winter\n" + "U,K,new,2023-06,5,6\n" * 2, {}, "row 3.*two units"),
]


@pytest.mark.parametrize(("kind", "content", "options", "message"), REFUSED, ids=[case[3] for case in REFUSED])
def test_a_doubt_or_a_conflict_stops_the_import(kind, content, options, message):
    with pytest.raises(InputError, match=f"file.csv.*{message}"):
        read(kind, content, **options)


def test_five_minute_rows_that_conflict_are_refused_and_missing_ones_are_counted():
    name = "20230601realtime_zone.csv"
    with pytest.raises(InputError, match=r"row 4.*row 3, with another value"):
        read("prices", lbmp_day("2023-06-01", ["0:03", "0:05", "0:05"], [1, 2, 3]), name)
    day = lbmp_day("2023-06-01", FIVE_MINUTES[:3] + FIVE_MINUTES[4:20] + FIVE_MINUTES[23:])
    (note,) = read_file("prices", name, day.encode(), ReadOptions()).notes
    assert "probably missing: 4, the first at 2023-06-01 00:15" in note


def test_a_word_that_is_not_understood_is_named_and_routine_is_no_warning():
    content = b"Interval Start (UTC),Zone,LBMP (forecast),Analyst\n2023-06-01 04:00,A,7,x\n"
    reading = read_file("prices", "f.csv", content, ReadOptions(**DA))
    assert len(reading.notes) == 1 and "'forecast' in the header" in reading.notes[0]
    for words in ("'Zone' as zone", "times in UTC", "$/MWh", "From 2023-06-01 00:00 EDT", "Not used: 'Analyst'"):
        assert words in reading.describe("f.csv")


def test_the_frames_of_gridstatus():
    times = "Interval Start,Interval End,"
    spans = [f"2023-06-01 00:{a}-04:00,2023-06-01 00:{b}-04:00" for a, b in (("00", "05"), ("01", "06"), ("05", "10"))]
    uneven = read("prices", times + "Location,LMP\n" + lines("{},WEST,1", spans))
    assert uneven["interval_seconds"].tolist() == [300, 60, 240]
    products = "Zone,10 Min Spin Reserves,10 Min Non-Spin Reserves,30 Min Reserves,Regulation Capacity\n"
    reserves = read("reserves", times + products + spans[0] + ",WEST,4,3,2,1\n")
    assert reserves.filter(like="usd").values.tolist() == [[4, 3, 2, 1]]
    readings = lines("{},9,{n}00", pd.date_range("2023-06-01 00:00-04:00", periods=13, freq="5min"))
    assert read("load", "Time,Load,WEST\n" + readings)[["zone", "load_mw"]].values.tolist() == [["A", 650]]
    row = "2023-06-01 00:00-05:00,2023-06-02 00:00-05:00,2023-06-01,Natural Gas,{},{n},$/MMBTU"
    gas = read("fuel", times + "period,fuel_type,series,price,units\n" + lines(row, ["RNGC1", "RNGWHHD"]))
    assert gas[["dated_by", "price_usd_per_mmbtu"]].values.tolist() == [["trade_day", 2]]


FUEL = [
    ("Flow Date,Flow End Date,Price\n2023-06-03,2023-06-05,9\n", {}, [3, 4, 5], [9, 9, 9]),
    ("Date,PX_LAST\n6/13/2023,3\n6/14/2023,#N/A N/A\n", {"dated_by": "trade_day"}, [13], [3]),
    ("Gas Day,Hub One,Hub Two\n2023-06-01,3,4\n", {}, [1, 1], [3, 4]),
    ("Gas Day,Hub One,Hub Two\n2023-06-01,3,4\n", {"hub": "hub two"}, [1], [4]),
    ("Gas Day,Price ($/therm)\n2023-06-01,0.3\n", {"unit": None}, [1], [3]),
    ("Week Ending,Price\n2023-06-09,3\n", {}, [*range(3, 10)], [3] * 7),
    ("Year,Month,Price\n2023,June,3\n", {}, [*range(1, 31)], [3] * 30),
]


@pytest.mark.parametrize(("content", "options", "days", "prices"), FUEL, ids=range(len(FUEL)))
def test_gas(content, options, days, prices):
    rows = read("fuel", content, **{**GAS, **options})
    assert (rows["price_date"].dt.day.tolist(), rows["price_usd_per_mmbtu"].tolist()) == (days, prices)


def test_other_tables_in_other_units_and_layouts():
    # A short ton is 0.90718474 metric tons.
    allowance = read("emissions", "date,CO2 price ($/metric ton)\n2023-06-07,10\n")
    assert allowance["price_usd_per_short_ton"].item() == pytest.approx(9.0718474)
    icap = read("icap", "Year,Month,LI (UCAP MW),LI (ICAP MW)\n2023,6,5000,5500\n")
    assert icap[["month", "available_icap_mw"]].values.tolist() == [[pd.Timestamp("2023-06"), 5500]]
    auctions = read("auction", ",NYC,NYC\n,Strip,Spot\n2023-06-01,1,2\n")
    assert auctions[["auction", "price_usd_per_kw_month"]].values.tolist() == [["spot", 2], ["strip", 1]]


def test_the_gold_books_generators_on_two_sheets():
    def sheet(*units):
        header = [["", "", "", 2031, "", 2031], ["", "", "", "CRIS", "", "Capability"], ["", "", "", "MW", "", "MW"]]
        return [*header, ["Station Unit", "Zone", "PTID", "SUM", "WIN", "SUM", "WIN"], *units]

    book = workbook({"Table III-2a": sheet(["U", "J", 1, 9, 9, 7, 8]), "Table III-2b": sheet(["V", "A", "", 1, 1, 2])})
    rows = read("resources", book)
    assert rows[["resource", "summer_mw", "winter_mw"]].values.tolist() == [["U (1)", 7, 8], ["V", 2, 0]]
    assert set(rows["known_on"]) == {pd.Timestamp("2031-04-30")}


def test_the_real_gold_book_adds_up_to_its_printed_totals(data):
    rows = read("resources", (data / "capacity/2019-NYCA-Generators.xlsx").read_bytes())
    assert (len(rows), *rows[["summer_mw", "winter_mw"]].sum().round(1)) == (708, 39_294.5, 41_790.4)


def centered_report(nyca=30_000):
    months = [datetime(2023, 6, 1), datetime(2023, 5, 1), ""]
    rows = [
        ["", "", "", "New York Control Area"],
        [],
        ["", "", "", "", "", "", "G-J Locality", "", "", "", "Long Island"],
        ["", "", *months * 3],
        ["", "Available ICAP", nyca, nyca - 1, 1, 14_000, 13_999, 1, 5000, 4999, 1],
    ]
    return workbook({"ICAP Market Report": rows})


def test_a_reports_headings_may_be_anywhere_above_their_dates_but_must_nest():
    rows = read("icap", centered_report())
    assert dict(rows[["locality", "available_icap_mw"]].values) == {"NYCA": 30_000, "G-J": 14_000, "LI": 5000}
    with pytest.raises(InputError, match="NYCA reads as 18,000 MW, less than the 19,000"):
        read("icap", centered_report(18_000))


def test_a_stray_cell_costs_nothing_and_another_sheets_size_refuses_nothing(monkeypatch):
    table = [["month", "NYC"], ["2019-01", 9000]]
    book = workbook({"A": [*table, *[[]] * 5000, [*[None] * 4000, "stray"]], "B": [[1] * 9] * 9})
    monkeypatch.setattr(grids, "MAX_ROWS", 50)
    tracemalloc.start()
    reading = read_file("icap", "f.xlsx", book, ReadOptions(sheet="A"))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert reading.tables["available_icap"]["available_icap_mw"].tolist() == [9000] and peak < 30e6
    assert reading.notes == ["f.xlsx, sheet A: cells far from the table were left out: EWW5003."]
    with pytest.raises(InputError, match="sheet B spans more than the limit"):
        read("icap", book, sheet="B")


def open_document(sheets):
    """An .ods as LibreOffice writes it, with empty rows and cells as counts. Text is by (row, column)."""
    body = ""
    for name, cells in sheets.items():
        body, last_row = f'{body}<table:table table:name="{name}">', 0
        for row in sorted({row for row, _ in cells}):
            gap = f'<table:table-row table:number-rows-repeated="{row - last_row - 1}"><table:table-cell/>'
            body += f"{gap}</table:table-row>" * (row > last_row + 1) + "<table:table-row>"
            last_row, last_column = row, 0
            for column in sorted(column for own, column in cells if own == row):
                gap = f'<table:table-cell table:number-columns-repeated="{column - last_column - 1}"/>'
                cell = f'<table:table-cell office:value-type="string"><text:p>{cells[row, column]}</text:p>'
                body, last_column = body + gap * (column > last_column + 1) + cell + "</table:table-cell>", column
            body += "</table:table-row>"
        body += "</table:table>"
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as book:
        book.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        book.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        book.writestr("content.xml", f"<office:spreadsheet>{body}</office:spreadsheet>")
    return buffer.getvalue()


def test_another_format_reads_and_is_refused_at_once_if_it_spans_a_whole_sheet():
    table = {(2, 2): "month", (2, 3): "NYC", (3, 2): "2019-01", (3, 3): "9000"}
    reading = read_file("icap", "f.ods", open_document({"A": table | {(2005, 61): "stray"}}), ReadOptions())
    assert reading.tables["available_icap"]["available_icap_mw"].tolist() == [9000]
    assert reading.notes == ["f.ods, sheet A: cells far from the table were left out: BI2005."]
    with pytest.raises(InputError, match=r"Save it as \.xlsx"):
        read("icap", open_document({"A": table | {(1_048_576, 16_384): "stray"}}), "f.ods")


def test_a_name_is_one_resource_however_its_accents_are_encoded():
    rows = "\u00c9nergie,J,mothball,2018-06,1,1\nE\u0301nergie,J,return,2019-06,1,1\n"
    assert read("events", "resource,zone,event,first_month,summer_mw,winter_mw\n" + rows)["resource"].nunique() == 1
