"""What a file says beside its values is read, or stops the import. Files are made up, and results worked by hand."""

import io
import itertools
from datetime import datetime, timedelta

import openpyxl
import pandas as pd
import pytest
from openpyxl.utils.datetime import CALENDAR_MAC_1904
from support import read, workbook

import capcurve
from capcurve import InputError, ReadOptions
from capcurve.model.ucap import resource_class
from capcurve.sources.files import read_file
from capcurve.sources.system.folder import read_system

DA, GAS = {"market": "day_ahead"}, {"fuel": "gas", "unit": "usd_per_mmbtu"}
SUMMER, WINTER = (f"{season}_reference_point_usd_per_kw_month" for season in ("summer", "winter"))
UCAP, LBMP = "summer_reference_point_ucap_usd_per_kw_month", "lbmp_usd_per_mwh"
POSTING, FACTORS = "capability_year,locality,", "capability_year,locality,resource,factor"
NOTED = "capability_year,locality,quantity,value,note\n2030/31,LI,spot_price,4,"


def sheet(rows, formats=(), merged=(), epoch=None):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    book.epoch = epoch or book.epoch
    for row in rows:
        book.active.append(row)
    for cell, shown in dict(formats).items():
        book.active[cell].number_format = shown
    for cells in merged:
        book.active.merge_cells(cells)
    book.save(buffer)
    return buffer.getvalue()


def days(*texts):
    return list(map(pd.Timestamp, texts))


DRIFTING = [[datetime(2023, 6, 1) + n * timedelta(seconds=3599.995), "A", n] for n in range(400)]
READ = {
    "a winter title": (
        "postings", "Winter 2030-2031 curves\n,NYC,LI\nReference Point ($/kW-Month),12,7\n", {},
        {WINTER: [7, 12], SUMMER: [None, None]},
    ),
    "a column of seasons": (
        "postings", POSTING + "season,reference_point\n2030/31,LI,Summer,9\n2030/31,LI,Winter,7\n", {},
        {SUMMER: [9], WINTER: [7]},
    ),
    "a seasonal year": ("postings", POSTING + "ref price\nWinter 2030-31,LI,7\n", {}, {WINTER: [7], SUMMER: [None]}),
    "seasons over localities": (
        "postings", "2030/31\n\n,Summer,Winter\n,LI,LI\nReference point,9,7\n", {}, {SUMMER: [9], WINTER: [7]},
    ),
    "the season as an option": ("postings", POSTING + "ref price\n2030/31,LI,7\n", {"season": "winter"}, {WINTER: [7]}),
    "a column of bases": (
        "postings", POSTING + "basis,summer ref price\n2030/31,LI,UCAP,15\n2030/31,LI,ICAP,9\n", {},
        {UCAP: [15], SUMMER: [9]},
    ),
    "UCAP over a season's heading": (
        "postings", "2030/31,LI\nUCAP,\nSummer,\nReference point,15\n", {}, {UCAP: [15], SUMMER: [None]},
    ),
    "per MW": ("postings", POSTING + "summer ref price,unit\n2030/31,LI,9000,$/MW-month\n", {}, {SUMMER: [9]}),
    "a column of auctions": (
        "auction", "Month,Auction,LI\n2030-05,Strip,4\n2030-06,Monthly,5\n", {}, {"auction": ["monthly", "strip"]},
    ),
    "a strip title": ("auction", "Strip prices\nmonth,locality,price\n2030-05,LI,4\n", {}, {"auction": ["strip"]}),
    # A short ton is 0.90718474 metric tons.
    "a unit under another name": (
        "emissions", "date,price,price_unit\n2030-03-13,10,usd_per_tonne\n", {"pollutant": "co2"},
        {"price_usd_per_short_ton": [pytest.approx(9.0718474)]},
    ),
    "a unit known by its cells": ("prices", "Time,A,Quoted\n2023-06-01 00:00,7,cents/kWh\n", DA, {LBMP: [70]}),
    "a market known by its cells": ("prices", "Time,A,Run\n2023-06-01 00:00,7,RT\n", {}, {"market": ["real_time"]}),
    "one market of two": (
        "prices", "time,dam_lbmp_mwh,dam_lbmp_kwh,rt_lbmp_mwh\n2023-06-01T00:00-04:00,30,0.03,40\n",
        {"zone": "J", "market": "real_time"}, {LBMP: [40]},
    ),
    "a column set aside": (
        "prices", "Time,A,Desk\n2023-06-01 00:00,7,UCAP\n", {**DA, "labels": {"unused": "Desk"}}, {LBMP: [7]},
    ),
    "a title set aside": (
        "prices", "For the UCAP desk\nTime,A\n2023-06-01 00:00,7\n", {**DA, "labels": {"unused": "title"}}, {LBMP: [7]},
    ),
    "a season beside a time": ("prices", "Time,Season,A\n2023-06-01 00:00,Summer,7\n", DA, {LBMP: [7]}),
    "short names of products": (
        "reserves", "Time,Name,spin_10,NSpin10,op_30,reg_cap\n2023-06-01T00:00-04:00,WEST,4,3,2,1\n", DA,
        {"non_sync_10_usd_per_mwh": [3], "operating_30_usd_per_mwh": [2], "regulation_capacity_usd_per_mwh": [1]},
    ),
    "a product in a title": (
        "reserves", "30-minute reserve prices\nTime,A\n2023-06-01 00:00,2\n", DA, {"operating_30_usd_per_mwh": [2]},
    ),
    "EIA's subregions": (
        "load", "Sub-Region,Demand (MW),UTC Time at End of Hour\nZONK,2000,06/15/2023 5:00:00 AM\n", {},
        {"zone": ["K"], "hour_beginning": [0], "load_mw": [2000]},
    ),
    "the Gold Book's headers": (
        "resources", "STATION UNIT,ZONE,status,SUMMER CRIS (MW),SUMMER CAPABILITY (MW),WINTER CAPABILITY (MW)\n"
        "U,J,existing,9,7,8\n", {"known_on": "2030-04-30"}, {"summer_mw": [7], "winter_mw": [8]},
    ),
    "localities across": (
        "factors", "Factors 2030-2031\nClass,Rest of State,GHI,LI Locality\n2-Hour Energy Duration Limited,5%,6%,7%\n",
        {}, {"locality": ["G-J", "LI", "NYCA"], "factor": [0.06, 0.07, 0.05], "resource_class": ["storage_2h"] * 3},
    ),
    "a declared class": (
        "factors", FACTORS + "\n2030/31,LI,Tidal,0.3\n", {"new_classes": "tidal"}, {"resource_class": ["tidal"]},
    ),
    "ten months in a note": ("facts", NOTED + "probably May to February\n", {}, {"period": ["may_to_february"]}),
    "a month in a note": (
        "facts", NOTED + "May 2030; without Champlain Hudson\n", {},
        {"period": ["2030-05"], "case": ["without_champlain_hudson"]},
    ),
    "seasons in headers": (
        "facts", POSTING + "Summer derate,derate (winter)\n2030/31,LI,0.1,0.2\n", {},
        {"period": ["summer", "winter"], "value": [0.1, 0.2]},
    ),
    "units of several kinds": (
        "facts", POSTING + "quantity,value,unit\n2030/31,LI,peak,5000,MW\n2030/31,LI,spot_price,4,$/kW-mo of UCAP\n",
        {}, {"value": [5000, 4]},
    ),
    "thousands apart": ("icap", "month,LI\n2030-05,5 250.5\n", {}, {"available_icap_mw": [5250.5]}),
    "the ends of quarters": (
        "indices", "date,GDPDEF\n2030-03-31,1\n2030-06-30,2\n", {}, {"period_start": days("2030-01", "2030-04")},
    ),
    "a percent sign that is only printed": (
        "factors", sheet([FACTORS.split(","), ["2030/31", "LI", "solar", 12]], {"D2": '0"%"'}), {}, {"factor": [0.12]},
    ),
    "merged dates": (
        "prices", sheet([["Date", "HE", "A"], ["2023-06-01", 1, 7], [None, 2, 8]], merged=["A2:A3"]), DA,
        {"hour_beginning": [0, 1], LBMP: [7, 8]},
    ),
    "one price merged over two localities": (
        "auction", sheet([["month", "NYCA", "G-J"], ["2030-05", 4]], merged=["B2:C2"]), {},
        {"price_usd_per_kw_month": [4, 4]},
    ),
    # From 1 January 1904, 100 years with 25 leap days.
    "the calendar of 1904": (
        "fuel", sheet([["Flow date", "Price"], [36_525, 3]], epoch=CALENDAR_MAC_1904), GAS,
        {"price_date": days("2004-01-01")},
    ),
    "stamps that drift": (
        "prices", sheet([["Time", "Zone", "LBMP"], *DRIFTING]), DA, {"hour_beginning": [n % 24 for n in range(400)]},
    ),
    "working cells": (
        "indices", sheet([["date", "X"], ["2030-01", 1], ["2030-02", 2, 1.5], [None, None, 3]]), {},
        {"index_value": [1, 2]},
    ),
    "a working cell saved as text": ("indices", "date,X,\n2030-01,1,\n2030-02,2,1.5\n", {}, {"index_value": [1, 2]}),
}  # fmt: skip


@pytest.mark.parametrize(("kind", "content", "options", "expected"), READ.values(), ids=READ)
def test_what_is_read_outright(kind, content, options, expected):
    rows = read(kind, content, **options).astype(object)
    assert rows.where(rows.notna(), None)[list(expected)].to_dict("list") == expected


HOUR = "2023-06-01 00:00"
ASKED = [
    ("postings", POSTING + "Reference Point\n2030/31,LI,9\n", {}, "no season.*--season summer"),
    ("postings", "Winter 2030/31\nFigure,LI\nRef price,9\n", {"season": "summer"}, "says winter, but --season"),
    ("postings", "ICAP and UCAP, 2030/31\n\nFigure,LI\nSummer ref price,9\n", {}, "speaks of icap and ucap"),
    ("postings", "$/kW-year\n" + POSTING + "summer ref price\n2030/31,LI,90\n", {}, "title gives another"),
    ("postings", "2030/31\nFigure,LI\nSummer ref price,9\nUCAP to follow\n", {}, "a footnote"),
    ("postings", POSTING + "summer ref price,note\n2030/31,LI,9,as stated in UCAP\n", {}, "speaks of the basis"),
    ("auction", "Month,Auction name,LI\n2030-05,May's Monthly,4\n", {}, "speaks of the auction"),
    ("factors", FACTORS + ",season\n2030/31,LI,solar,0.3,W\n", {}, "'W' under 'season'"),
    ("prices", f"Interval Start,Time (UTC),A\n{HOUR},{HOUR},7\n", DA, "does not fit 'Interval Start'"),
    ("auction", "Month,LI,Terms\n2030-05,4,ICAP\n", {}, "row 2.*in ICAP, which is not UCAP"),
    ("auction", "month,locality,spot,auction\n2030-05,LI,4,strip\n", {}, "is strip, but a header.*says spot"),
    ("icap", "Month,LI,Kind\n2030-05,5000,UCAP MW\n", {}, "UCAP, which is not ICAP"),
    ("icap", sheet([["Month", "LI"], ["2030-05", 5000, "UCAP"]]), {}, "row 2: 'UCAP' beside the table"),
    ("peaks", "year,area,peak,unit\n2030,J,11,GW\n", {"known_on": "2030-04-30"}, "'GW' under 'unit' speaks of"),
    ("prices", f"Time,A,Clock\n{HOUR},7,UTC\n", DA, '--label time_zone="Clock"'),
    ("prices", f"Time,A,Currency\n{HOUR},7,CAD\n", DA, "another currency"),
    ("prices", f"Time,A,Item\n{HOUR},7,10 Min Spin\n", DA, 'speaks of the product.*--label unused="Item"'),
    ("prices", f"Regulation prices\nTime,A\n{HOUR},7\n", DA, "a title speaks of the product"),
    ("load", f"Time,A,Run\n{HOUR},7,Day-Ahead\n", {}, "speaks of the market"),
    ("load", f"start,zone,Load (MWh)\n{HOUR},A,7\n2023-06-01 00:30,A,7\n", {}, "energy for part of an hour"),
    ("reserves", f"Time,Zone,Spin,AS3\n{HOUR},A,7,2\n", DA, "'AS3' is not a product"),
    ("factors", FACTORS + "\n2030/31,LI,Tidal,0.3\n", {}, "not a known class: storage_4h, solar.*--new-classes"),
    ("factors", FACTORS + " (%)\n2030/31,LI,solar,0.3\n", {}, "looks like a fraction"),
    ("factors", FACTORS + ",Winter factor\n2030/31,LI,solar,0.3,0.1\n", {}, "speaks of the season"),
    ("facts", NOTED + "mean of June and July\n", {}, "months that are not read"),
    ("fuel", "Flow date,Price\n2030-07-01,2 5\n", GAS, "'2 5'.*is not a number"),
    ("fuel", "Month,Week,Year,Blend\n1,1,2030,6\n", GAS, "'Week' numbers weeks"),
    ("icap", "month,LI,Case\n2030-05,5000,low\n2030-05,5100,high\n", {}, "differ under 'Case'"),
]  # fmt: skip


@pytest.mark.parametrize(("kind", "content", "options", "message"), ASKED, ids=[case[3] for case in ASKED])
def test_what_stops_the_import(kind, content, options, message):
    with pytest.raises(InputError, match=f"file.csv.*{message}"):
        read(kind, content, **options)


# For each kind: its keys, the header and cell of its value, its options, and what is said of that value. Beside each
# saying is what the rows must then hold, or the words of the refusal.
KEYS = {"capability_year": "2030/31", "locality": "LI"}
QUALIFIED = {
    "postings": (KEYS, "Reference point", 9, {}, [
        ("season", "Winter", {WINTER: 9}), ("season", "Summer 2030", {SUMMER: 9}),
    ]),
    "postings ": (KEYS, "Summer reference point", 9, {}, [
        ("basis", "UCAP", {UCAP: 9}), ("basis", "in ICAP", {SUMMER: 9}), ("unit", "$/kW-year", "unit"),
        ("unit", "$/MW-month", {SUMMER: 0.009}), ("auction", "Strip", "auction"),
    ]),
    "facts": (KEYS, "Spot price", 9, {}, [
        ("season", "Winter", {"period": "winter"}), ("basis", "in ICAP", "unit"), ("unit", "$/kW-year", "unit"),
        ("auction", "Strip", "auction"),
    ]),
    "factors": ({**KEYS, "class": "PV"}, "Factor", 0.5, {}, [
        ("season", "Winter", "season"), ("basis", "UCAP", {"factor": 0.5}),
    ]),
    "auction": ({"month": "2030-05"}, "LI", 9, {}, [
        ("auction", "Strip", {"auction": "strip"}), ("auction", "Monthly auction", {"auction": "monthly"}),
        ("basis", "in ICAP", "ICAP"), ("unit", "$/MW-month", {"price_usd_per_kw_month": 0.009}),
        ("unit", "$/MW-day", "unit"), ("market", "Day-ahead", "market"),
    ]),
    "prices": ({"time": HOUR, "zone": "A"}, "Price", 9, {"market": "real_time"}, [
        ("market", "Day-ahead", "day_ahead"), ("unit", "cents/kWh", {LBMP: 90}), ("basis", "UCAP", "basis"),
        ("product", "Spinning reserve", "product|no column"),
    ]),
}  # fmt: skip


@pytest.mark.parametrize("kind", QUALIFIED)
def test_a_qualifier_is_obeyed_or_refused_wherever_it_stands(kind):
    keys, header, value, options, sayings = QUALIFIED[kind]
    places = ("its column", "another column", "header", "title", "footnote")
    for n, ((subject, words, expected), place) in enumerate(itertools.product(sayings, places)):
        row = {**keys, f"{header} ({words})" if place == "header" else header: value}
        row |= {"its column": {subject: words}, "another column": {"Kind": words}}.get(place, {})
        rows = [[f"Figures: {words}"], []] * (place == "title") + [list(row), list(row.values())]
        rows += [[], [f"Note: all are {words}"]] * (place == "footnote")
        content = workbook({"A": rows}) if n % 2 else "".join(",".join(map(str, each)) + "\n" for each in rows)
        try:
            found = read(kind.strip(), content, **options).iloc[0].to_dict()
        except InputError as error:
            found = str(error)
        if place == "footnote" and subject in ("season", "basis", "auction") and isinstance(found, str):
            # A footnote may only mention a season or an auction, so it settles none.
            assert subject in found or expected in found, (rows, found)
        elif isinstance(expected, str):
            assert isinstance(found, str) and any(word in found for word in expected.split("|")), (rows, found)
        else:
            assert isinstance(found, dict) and {name: found[name] for name in expected} == expected, (rows, found)


@pytest.mark.parametrize(
    ("kind", "keys", "header", "column", "share"),
    [
        ("factors", {**KEYS, "class": "PV"}, "Factor", "factor", 0.87),
        ("facts", KEYS, "requirement_share", "value", 0.8),
        ("postings", KEYS, "WSR", "wsr", 1.05),
    ],
)
def test_a_share_means_what_its_cell_shows(kind, keys, header, column, share):
    cells = [(share, "0.00%"), (share, "0%"), (f"{100 * share:g}%", "@")]
    for unit, (cell, shown) in [*itertools.product(("", " (%)"), cells), (" (%)", (round(100 * share), "0"))]:
        content = sheet([[*keys, header + unit], [*keys.values(), cell]], {f"{'ABCD'[len(keys)]}2": shown})
        assert read(kind, content)[column].tolist() == [share], (unit, cell, shown)


def test_everyday_names_of_classes():
    names = [
        "4-Hour Energy Duration Limited",
        "BESS 2h",
        "Solar PV",
        "wind_offshore",
        "Land-Based Wind",
        "Pumped storage",
    ]
    classes = ["storage_4h", "storage_2h", "solar", "offshore_wind", "land_wind", "pumped_storage"]
    assert list(map(resource_class, names)) == classes


def test_an_option_that_chose_beas_sheet_counts():
    def section(title):
        return [[title], [], ["Line", "", "2030Q1"], [1, "Gross domestic product", 150]]

    book = workbook({"A": section("Price Indexes"), "B": section("Implicit Price Deflators")})
    assert "sheet" in read_file("indices", "f.xlsx", book, ReadOptions(sheet="B")).account.options_used


def test_a_systems_shapes_in_percent_or_on_another_clock(write, tmp_path):
    write("load.csv", "hour,city\n0,90\n1,90\n")
    write(
        "units.xlsx", sheet([["name", "area", "capacity", "EFORd", "mttr"], ["U", "city", 99, 0.2, 10]], {"D2": "0%"})
    )
    write("shapes.csv", "hour,solar (%)\n0,0\n1,80\n")
    system = read_system(tmp_path).system
    assert (system.shapes["solar"].tolist(), system.units["mttf_hours"].tolist()) == ([0, 0.8], [40])
    write("shapes.csv", "hour (UTC),solar\n0,0\n1,0.8\n")
    with pytest.raises(
        InputError, match=r"shapes\.csv: the header 'hour \(UTC\)' speaks of the time zone.*local clock"
    ):
        read_system(tmp_path)


def test_a_winter_posting_leaves_summers_and_the_answer_comes_first(write, cli, tmp_path):
    store, header = tmp_path / "store", POSTING + "reference point,colour\n"
    for season, price in (("summer", 9), ("winter", 7)):
        file = write(f"{season}.csv", f"{header}2030/31,LI,{price},red\n")
        outcome = cli("import", "postings", file, "--season", season, "--store", store)
    assert outcome.out.startswith("Stored 1 row of postings from 1 new file.\n\nTo check\n")
    assert "not read: colour" in outcome.out and "colour" not in outcome.err
    assert capcurve.sql(f"select {SUMMER}, {WINTER} from postings", store=store).values.tolist() == [[9, 7]]


def test_monthly_in_a_fuel_header_is_its_frequency_and_no_auction():
    text = "date,fuel,price_usd_per_mmbtu (monthly)\n2019-05-01,gas,2.5\n2019-06-01,gas,2.6\n"
    assert read("fuel", text, covers="month")["price_usd_per_mmbtu"].tolist() == [2.5] * 31 + [2.6] * 30
