"""Every source on loopback, in its own format, with the synthetic generator's data. No figure is a market figure."""

import io
import json
import zipfile
from dataclasses import replace
from datetime import datetime
from functools import partial
from urllib.parse import parse_qsl, urlsplit

import numpy as np
import pandas as pd
from support import workbook
from web import PAGE

from capcurve.model.calendar import CapabilityYear
from capcurve.sources.addresses import load_addresses
from capcurve.synthetic import tables
from capcurve.synthetic.market import market_year
from capcurve.synthetic.nyiso_files import monthly_zips

YEAR = CapabilityYear.parse("2027/28")
WINDOW = YEAR.window()
_HEADINGS = {"NYCA": "New York Control Area", "G-J": "G-J Locality", "NYC": "New York City", "LI": "Long Island"}
_EFORD = 0.05


def nyiso_files(first_year):
    """The plants' zones, and C, on which the energy component rests. Yields each zip without the generator's mark."""
    market = market_year(first_year, seed=1)
    kinds = ("day_ahead", "real_time", "day_ahead_reserve", "real_time_reserve")
    kept = {kind: {zone: getattr(market, kind)[zone] for zone in "CFGJK"} for kind in kinds}
    for place, data in monthly_zips(replace(market, **kept)):
        buffer = io.BytesIO(data)
        with zipfile.ZipFile(buffer, "a") as archive:
            archive.comment = b""
        yield place, buffer.getvalue()


def on_the_new_host(place, data):
    """A month's zip as that host has it: a file for each day."""
    folder = load_addresses().nyiso.datasets[place.split("/")[1]].folder
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        return {
            f"new/{folder}/CSV/{name[:4]}/{name[4:6]}/{name[6:8]}/{name[8:-4]}-{name[:8]}.csv": archive.read(name)
            for name in archive.namelist()
        }


def available_icap():
    return tables.available_icap(WINDOW, tables.events(WINDOW, 1), 1)


def icap_report(month, rows, label="Available UCAP (MW)", before=None):
    """The layout that other programs' readers describe. The label of available capacity is assumed."""
    this, prior = (datetime(day.year, day.month, 1) for day in (month, month - pd.DateOffset(months=1)))
    sheet = [["", "ICAP Market Report"], ["", ""], ["", ""], ["", "Locational EFORd (%)"], ["", label]]
    earlier = {} if before is None else before.set_index("locality")["available_icap_mw"] * (1 - _EFORD)
    for locality, mw in zip(rows["locality"], rows["available_icap_mw"] * (1 - _EFORD), strict=True):
        figures = [[_EFORD, _EFORD, 0], [mw, earlier.get(locality, ""), ""]]
        for row, own in zip(sheet[1:], [[_HEADINGS[locality], "", ""], [this, prior, "Change"], *figures], strict=True):
            row += own
    prices = [["", "NYCA", "", ""], ["Date", "Strip", "Monthly", "Spot"], [this, 1, 2, 3]]
    return workbook({"ICAP Market Report": sheet, "MCP Table": prices})


def icap_place(month, name="ICAP-Market-Report-{:%B-%Y}.xlsx"):
    return f"documents/{load_addresses().icap.codes[str(month.year)]}/{name.format(month)}"


def icap_reports(last=36):
    """Some are under the odd names that reports have had, and a wrong name can give a page with status 200."""
    files = {}
    odd = {3: "ICAP Market Report - {:%B %Y}.xlsx", 11: "ICAP-Market-Report-{:%B-%Y}-Version-7.xlsx"}
    months = dict(list(available_icap().groupby("month")))
    for number, (month, rows) in list(enumerate(months.items()))[-last:]:
        report = icap_report(month, rows, before=months.get(month - pd.DateOffset(months=1)))
        files[icap_place(month, "ICAP-Market-Report-{:%B-%Y}-Version-2.xlsx")] = PAGE
        files[icap_place(month, odd[number]) if number in odd else icap_place(month)] = report
    return files


def bls_reply(request):
    """As version 1 of the API, which gives no annual averages, and so no QCEW pay."""
    asked = json.loads(request)
    (series,), years = asked["seriesid"], range(int(asked["startyear"]), int(asked["endyear"]) + 1)
    values = tables.index_series(series, "monthly", WINDOW, 1)
    rows = [
        {"year": str(day.year), "period": f"M{day:%m}", "value": str(value), "footnotes": [{}]}
        for day, value in zip(values["period_start"], values["index_value"], strict=True)
        if day.year in years and not series.startswith("ENU")
    ]
    message = [] if rows else [f"No Data Available for Series {series} Year: {year}" for year in years]
    results = {"series": [{"seriesID": series, "data": rows[::-1]}]}
    return json.dumps({"status": "REQUEST_SUCCEEDED", "responseTime": 100, "message": message, "Results": results})


def qcew_files():
    """BLS's open data files: a row for each area and ownership, and 0 for a figure that may not be disclosed."""
    header = (
        '"area_fips","own_code","industry_code","agglvl_code","size_code","year","qtr","disclosure_code",'
        '"annual_avg_estabs","annual_avg_wkly_wage","avg_annual_pay"\n'
    )
    pay = tables.index_series("ENU360005052371", "annual", WINDOW, 1)
    areas = [("34000", 5, "", 91_000), ("36000", 3, "N", 0), ("36001", 5, "", 88_000), ("US000", 5, "", 80_000)]
    return {
        f"qcew/{day.year}/2371.csv": header
        + "".join(
            f'"{area}","{owner}","2371","56","0","{day.year}","A","{code}",700,{usd / 52:.0f},{usd}\n'
            for area, owner, code, usd in [*areas, ("36000", 5, "", own)]
        )
        for day, own in zip(pay["period_start"], pay["index_value"], strict=True)
        if day.year <= 2025
    }


def deflator_csv(last="2026-07-01", header="GDPDEF", times=1.0):
    """FRED's download, or with a header such as GDPDEF_20261001 ALFRED's. `times` revises the last two years."""
    quarters = pd.date_range("2019-01-01", last, freq="QS")
    values = 100 * 1.006 ** np.arange(len(quarters)) * np.where(quarters.year >= 2025, times, 1)
    return pd.DataFrame({"observation_date": quarters, header: values.round(3)}).to_csv(index=False)


def bls_refusal(words):
    return json.dumps({"status": "REQUEST_NOT_PROCESSED", "responseTime": 0, "message": [words], "Results": {}})


def eia_workbook(title, prices):
    head = [["Back to Contents", f"Data 1: {title}"], ["Sourcekey", "MADEUP"], ["Date", title]]
    days = [[day.to_pydatetime(), round(price, 3)] for day, price in prices.items() if day.weekday() < 5]
    return workbook({"Contents": [["Workbook Contents"]], "Data 1": head + days})


def agency_files():
    fuel = market_year(2025, 1).fuel
    return {
        "bls/v1": bls_reply,
        "bls/v2": bls_reply,
        "fred/GDPDEF.csv": deflator_csv(),
        **{
            f"alfred/GDPDEF/{year}-10-01.csv": deflator_csv(f"{year}-04-01", f"GDPDEF_{year}1001")
            for year in range(2022, 2027)
        },
        **qcew_files(),
        "eia/gas.xls": eia_workbook("Henry Hub Natural Gas Spot Price (Dollars per Million Btu)", fuel["Henry Hub"]),
        "eia/oil.xls": eia_workbook("New York Harbor No 2 Diesel Spot Price (Dollars per Gallon)", fuel["oil"] / 7.28),
    }


def auction_page(auction, month, price=5.0, excess_mw=800.0, percent=8.0):
    """In the form of NYISO's pages: tables within tables, an area's name alone in its row, and neighbors after them."""
    first = pd.Period(month)
    left = [first + n for n in range(6 - (first.month - 5) % 6)] if auction == "monthly" else [first]
    heading = f"{auction.title()} Auction Results for UCAP, Auction Starting\n {first.strftime('%m/%Y')}"
    rows = [["&nbsp;", *(f"{each.strftime('%b')}&nbsp;" for each in left)]] if auction == "monthly" else []
    if auction == "spot":
        heading, rows = (
            f"{first.strftime('%m/%Y')}&nbsp;Spot Market Auction Results - UCAP",
            [[first.strftime("%m/%Y")]],
        )
    for area, size in (("G-J Locality", 1.5), ("LI", 0.5), ("NYC", 1), ("NYCA", 4), ("HQ", 0), ("PJM", 0)):
        prices = [f"${(price + number) * bool(size):.2f}" for number in range(len(left))]
        rows.append([area])
        if auction == "spot":
            rows += [["Awarded Deficiency (MW)", "1,000.0"], ["Awarded Excess (MW)", f"{excess_mw * size:,.3f}"]]
            rows += [["% Excess Above Requirement", f"{percent:.2f}"], ["Price ($/kW-M)", *prices], [""]]
        else:
            rows += [["Awarded (MW)", *["12.0"] * len(left)], ["&nbsp;&nbsp;Price ($/kW - Month)", *prices]]
    body = "".join("<tr>" + "".join(f"<td>\n<img src='s.gif'>{cell}\n</td>" for cell in row) + "</tr>" for row in rows)
    inner = f"<table><tr><th>{heading}<br>Posted Date:&nbsp;01/02/2020 10:00 AM</th></tr><tr><td><table>{body}</table>"
    return f"<!DOCTYPE html><html><body><table><tr><td>{inner}</td></tr></table></td></tr></table></body></html>"


NOT_POSTED = "<html><body><div>No data matches your filter criteria</div></body></html>"


def auction_site(site, posted_through):
    """Every auction up to a month. The site answers by the query of the request that it has just recorded."""
    starts = {700 + n: pd.Period("2017-11") + 6 * n for n in range(40)}
    names = {n: f"Summer {s.year}" if s.month == 5 else f"Winter {s.year}-{s.year + 1}" for n, s in starts.items()}

    def page(auction, _):
        asked = dict(parse_qsl(urlsplit([r for r in site.requests if "auc_view" in r["target"]][-1]["target"]).query))
        start = starts[int(asked["seasonId"])]
        month = pd.Period("-".join(asked["month"].split("/")[::-1])) if "month" in asked else start
        is_posted = start <= month < start + 6 and month <= pd.Period(posted_through)
        return auction_page(auction, str(month)) if is_posted else NOT_POSTED

    seasons = json.dumps({"success": True, "rows": [{"id": n, "description": name} for n, name in names.items()]})
    pages = {f"ucap/public/auc_view_{each}_detail.do": partial(page, each) for each in ("spot", "monthly", "strip")}
    return {"ucap/rest/seasons/public": seasons, **pages}
