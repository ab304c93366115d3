"""The report, the workbook, explain, diff, sweep and public copies."""

import io
import json
import os
import shutil
import subprocess
import zipfile
from dataclasses import asdict
from itertools import permutations
from statistics import fmean

import openpyxl
import pandas as pd
import pytest
from playwright.sync_api import sync_playwright
from support import EXAMPLES, build_small_store, import_frame, small_tables

import capcurve
from capcurve.report.content import SetContent
from capcurve.report.files import readable_files
from capcurve.store.opening import open_store

pytestmark = pytest.mark.prefect

HOSTILE = "=1+1</script><img src=x onerror=alert(1)>"
FIGURES = {
    "Gross CONE": "gross_cone_usd_per_kw_year",
    "Net EAS": "net_eas_usd_per_kw_year",
    "WSR": "wsr",
    **{
        f"{season.title()} {label}": f"{season}.{key}"
        for season in ("summer", "winter")
        for label, key in (
            ("reference point", "reference_point_usd_per_kw_month"),
            ("maximum price", "max_price_usd_per_kw_month"),
            ("price", "price_at_loe_usd_per_kw_month"),
            ("revenue", "revenue_usd"),
        )
    },
}


def program(*names):
    found = next(filter(None, map(shutil.which, names)), None)
    if found is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{names[0]} is not installed")
    return found


@pytest.fixture(scope="module")
def world(tmp_path_factory, flat_prices_pass_throughout):
    """2020/21 under each formula, before and after a month's ICAP and an index change; and a year before it."""
    folder = tmp_path_factory.mktemp("answers")
    store, tables = build_small_store(folder), small_tables()
    event = {
        "resource": HOSTILE,
        "zone": "J",
        "event": "new",
        "first_month": "2018-01",
        "summer_mw": 77.25,
        "winter_mw": 77.25,
    }
    import_frame(store, "events", pd.DataFrame([event]))
    tables["icap"][9:10].assign(NYC=10_300.0).to_csv(folder / "icap.csv", index=False)
    (folder / "index.csv").write_text("date,GDPDEF\n2019-04-01,111\n")
    changed = 'inputs = [{ kind = "icap", path = "icap.csv" }, { kind = "indices", path = "index.csv" }]\n'
    seasonal = 'rules.seasonal_risk = "high_winter"\n'
    scenarios = {
        "last": "rules = { wsr = 1.05, net_eas_usd_per_kw_year = 130, gross_cone_usd_per_kw_year = 210 }",
        "annual": "",
        "seasonal": "what_if = true\n" + seasonal,
        "annual changed": "what_if = true\n" + changed,
        "seasonal changed": "what_if = true\n" + changed + seasonal,
    }
    sets = {}
    for name, text in scenarios.items():
        (folder / f"{name}.toml").write_text(text)
        year = "2019/20" if name == "last" else "2020/21"
        sets[name] = capcurve.update(year, scenario=folder / f"{name}.toml", localities="NYC", store=store)
    return store, sets


def row_of(sheet, label):
    return next(row for row in reversed(list(sheet.iter_rows())) if row[0].value == label)


def assert_workbook_agrees(path, published):
    sheet = openpyxl.load_workbook(path, data_only=True)["Curves"]
    stored = pd.json_normalize(
        json.loads((published.folder / "parameters.json").read_text("utf-8"))["localities"]["NYC"]
    ).iloc[0]
    for label, key in FIGURES.items():
        assert row_of(sheet, label)[2].value == pytest.approx(stored[key], rel=1e-9, abs=0), label


@pytest.mark.parametrize("formula", ["annual", "seasonal"])
def test_the_workbook_agrees_with_the_set_and_follows_its_inputs(world, tmp_path, formula):
    _, sets = world
    original = sets[formula].folder / "workbook.xlsx"
    assert_workbook_agrees(original, sets[formula])
    # openpyxl saves no cached values, so LibreOffice has to compute every cell.
    book = openpyxl.load_workbook(original)
    book.save(tmp_path / "same.xlsx")
    edits = [
        ("WSR", "Available ICAP, 2017-06", 10_300),
        ("Gross CONE", "GDPDEF, 2019-04", 111),
        ("Net EAS", "Deflator, 2019-04", 111),
    ]
    for sheet, label, value in edits:
        cell = row_of(book[sheet], label)[2]
        assert cell.font.color.rgb.endswith("0000FF") and cell.data_type == "n"
        cell.value = value
    book.save(tmp_path / "changed.xlsx")
    profile = f"-env:UserInstallation={(tmp_path.parent / 'office').as_uri()}"
    convert = [program("soffice", "libreoffice"), profile, "--headless", "--convert-to", "xlsx", "--outdir", "out"]
    subprocess.run([*convert, "same.xlsx", "changed.xlsx"], cwd=tmp_path, check=True, capture_output=True)
    assert_workbook_agrees(tmp_path / "out/same.xlsx", sets[formula])
    assert_workbook_agrees(tmp_path / "out/changed.xlsx", sets[f"{formula} changed"])
    before, after = (sets[name].parameters.localities["NYC"] for name in (formula, f"{formula} changed"))
    assert (
        before.wsr != after.wsr and before.winter.max_price_usd_per_kw_month != after.winter.max_price_usd_per_kw_month
    )


def test_users_text_stays_text_in_spreadsheets(world, tmp_path):
    store, sets = world
    original = sets["annual"].folder / "workbook.xlsx"
    assert "xl/charts/chart1.xml" in zipfile.ZipFile(original).namelist()
    quoting = [
        cell
        for row in openpyxl.load_workbook(original)["About"].iter_rows()
        for cell in row
        if HOSTILE in str(cell.value)
    ]
    assert quoting and {cell.data_type for cell in quoting} == {"s"}
    copy = capcurve.export("2020/21", tmp_path / "copy", store=store)
    assert set(pd.read_csv(copy / "tables/wsr_adjustments.csv")["resource"]) == {f"'{HOSTILE}"}
    point = sets["annual"].parameters.localities["NYC"].summer.reference_point_usd_per_kw_month
    assert pd.read_csv(copy / "parameters.csv")["reference_point_usd_per_kw_month"].tolist() == [point] * 2


def in_browser(path):
    """The page's text, its charts' titles and its PDF, once it has drawn without error or any request."""
    chromium = program("chromium", "chromium-browser", "google-chrome")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium)
        page, trouble = browser.new_context(offline=True).new_page(), []
        for event in ("pageerror", "dialog", "console"):
            page.on(event, lambda what: trouble.append(str(what)))
        page.on("request", lambda request: request.url.startswith(("file:", "data:")) or trouble.append(request.url))
        page.goto(path.as_uri())
        page.wait_for_selector("body[data-drawn]")
        assert trouble == []
        assert page.locator("figure .cartesianlayer").count() == page.locator("figure").count()
        return page.inner_text("main"), page.locator("figcaption").all_inner_texts(), page.pdf()


def test_the_report_in_a_browser(world):
    published = world[1]["annual"]
    text, charts, pdf = in_browser(published.folder / "report.html")
    order = ["Our reference point", "The curves", "What could change", "Basis: indicative", HOSTILE[:12], "SHA-256"]
    assert all(part in text for part in order) and text.index(order[0]) < text.index(order[1]) < text.index(order[2])
    assert f"{published.parameters.localities['NYC'].summer.reference_point_usd_per_kw_month:.2f}" in text
    assert published.parameters.sources[0].sha256 in text and "our own sets, from 2019/20 to 2020/21" in text
    assert charts[:3] == ["NYC, summer", "NYC, winter", "NYC"] and len(charts) == 7 and pdf.startswith(b"%PDF")
    assert "CONE is the cost of new entry" in text and "`" not in text


def test_a_rule_without_a_value_is_called_not_known(world):
    store, parameters = open_store(world[0]), world[1]["annual"].parameters
    rule = parameters.rules[0].model_copy(update={"key": "loe_af_table", "value": "null"})
    stored = store.plan(parameters.id), store.result_tables(parameters.id), store.validation_of(parameters.id)
    files = readable_files(SetContent(parameters.model_copy(update={"rules": [*parameters.rules, rule]}), *stored))
    assert row_of(openpyxl.load_workbook(io.BytesIO(files["workbook.xlsx"]))["About"], rule.key)[1].value == "not known"
    assert b"<td>loe_af_table</td><td>not known</td>" in files["report.html"]


def test_explain_reaches_inputs_that_each_have_a_status_and_a_source(world, cli):
    store, sets = world

    def leaves(node):
        return [leaf for child in node["inputs"] for leaf in leaves(child)] or ([] if node["shown_above"] else [node])

    root = cli("explain", "2020/21", "NYC", "--store", store, "--json").json[0]
    assert root["value"] == pytest.approx(
        sets["annual"].parameters.localities["NYC"].summer.reference_point_usd_per_kw_month
    )
    inputs = {leaf["name"]: leaf for leaf in leaves(root)}
    assert all(leaf["status"] and leaf["source"] and not leaf["formula"] for leaf in inputs.values())
    assert (inputs["Available ICAP, 2017-06"]["value"], inputs["Base gross CONE"]["status"]) == (10_000, "published")
    assert inputs["thermal.heat_rate_btu_per_kwh"]["unit"] == "Btu/kWh"
    assert "[Gross CONE] - [Net EAS]" in cli("explain", "2020/21", "NYC", "--store", store).out


def test_diff_is_the_mean_over_every_order_and_adds_up(world, cli):
    store, sets = world
    a, b = (sets[name].parameters.localities["NYC"].curve_inputs.model_dump() for name in ("last", "seasonal changed"))
    causes = {"gross_cone": ["gross_cone_usd_per_kw_year"], "net_eas": ["net_eas_usd_per_kw_year"], "wsr": ["wsr"]}
    causes["rest"] = [key for key in a if [key] not in causes.values()]

    def price(changed):
        return capcurve.curve(
            a | {key: b[key] for cause in changed for key in causes[cause]}
        ).winter.reference_point_usd_per_kw_month

    scenario = store.parent / "seasonal changed.toml"
    forward, back = capcurve.diff("2019/20", scenario, store=store), capcurve.diff(scenario, "2019/20", store=store)
    winter = forward.prices.iloc[1]
    for cause in causes:
        effects = [
            price(order[: order.index(cause) + 1]) - price(order[: order.index(cause)])
            for order in permutations(causes)
        ]
        assert (winter[cause], back.prices[cause][1]) == pytest.approx((fmean(effects), -fmean(effects)))
    assert winter[list(causes)].sum() == pytest.approx(winter["b"] - winter["a"], abs=1e-12)
    shown = cli("diff", "2020/21", scenario, "--details", "--store", store).out
    assert "seasonal_risk" in shown and "icap.csv" in shown
    assert "has not been run" in cli("diff", "2020/21", EXAMPLES / "real-2020-21.toml", "--store", store).err


@pytest.mark.parametrize(
    ("risk", "points"), [("high_winter", (11.92, 20.99)), ("high_summer", (11.92 * 65 / 35, 20.99 * 35 / 65))]
)
def test_one_key_gives_the_april_2023_curves(tmp_path, write, risk, points):
    # Published for high winter risk. The others are by hand: the same with the 35% and 65% shares exchanged.
    given = "wsr = 1.0\ngross_cone_usd_per_kw_year = 200\nnet_eas_usd_per_kw_year = 35.66"
    scenario = write("s.toml", f'[rules]\nseasonal_risk = "{risk}"\n{given}')
    places = capcurve.update("2022/23", scenario=scenario, store=tmp_path / "store").parameters.localities
    for season, point, printed in zip(("summer", "winter"), points, (11.92, 20.99), strict=True):
        # Half a cent on the printed price, scaled as the price is.
        assert places["NYC"].season(season).reference_point_usd_per_kw_month == pytest.approx(
            point, rel=0.005 / printed
        )
    assert {place.formula for place in places.values()} == {"seasonal"} and len(places) == 4
    assert capcurve.verify(store=tmp_path / "store").problems == []


def test_a_sweep_agrees_with_single_runs_and_publishes_nothing(world, write, cli):
    store, sets = world
    write("own.toml", (EXAMPLES / "battery.toml").read_text("utf-8") + "gross_cone_usd_per_kw_year = 150\n")
    grid = '[sweep]\nzone = ["J"]\nplant = ["frame_turbine", "battery", "own.toml"]\n'
    grid += 'wsr_method = ["revised", "original"]\n'
    before = capcurve.sql("from parameter_sets", store=store)
    found = capcurve.sweep(
        "2020/21", scenario=write("s.toml", grid), vary={"seasonal_risk": ["high_winter"]}, store=store
    )
    first, _, battery, _, own, _ = found.results.to_dict("records")
    single = sets["seasonal"].parameters.localities["NYC"]
    assert first["winter_reference_point_usd_per_kw_month"] == single.winter.reference_point_usd_per_kw_month
    assert found.results["wsr"][1] == pytest.approx(1.06) != first["wsr"]
    # The battery has no gross CONE in 2020/21, and does not borrow the turbine's.
    assert pd.isna(battery["summer_reference_point_usd_per_kw_month"]) and battery["net_eas_usd_per_kw_year"] > 0
    height = 1 - 200 / (217.6 / 0.0229) / 0.18
    expected = (150 - own["net_eas_usd_per_kw_year"]) * 0.35 / (6 * height)
    assert own["summer_reference_point_usd_per_kw_month"] == pytest.approx(expected)
    assert capcurve.sql("from parameter_sets", store=store).equals(before)
    assert len(capcurve.sql(f"from sweep_results where sweep_id = '{found.id}'", store=store)) == 6

    idle = cli(
        "sweep", "2020/21", "--locality", "NYC", "--vary", "finance.fixed_om_usd_per_kw_year=20,17", "--store", store
    )
    assert idle.status == 2 and "would change nothing" in idle.err
    varied = cli("sweep", "2020/21", "--vary", "zone=J", "--vary", "thermal.dual_fuel=true,false", "--store", store)
    assert "Net EAS, $/kW-year" in varied.out and "Gross CONE does not change with thermal.dual_fuel" in varied.out
    text, charts, _ = in_browser(found.report)
    assert "J (NYC)" in text and charts == ["Zone J (NYC)"]


def test_a_levelized_cost_can_be_swept_published_explained_and_verified(tmp_path, write):
    given = "[rules]\nwsr = 1.05\nnet_eas_usd_per_kw_year = 40\n[rules.finance]\n" + (EXAMPLES / "cone.toml").read_text(
        "utf-8"
    )
    run = {"scenario": write("s.toml", given), "localities": "LI", "store": tmp_path / "store"}
    expected = [
        capcurve.cone(EXAMPLES / "cone.toml", amortization_years=n).gross_cone_usd_per_kw_year for n in (20, 17)
    ]
    swept = capcurve.sweep("2017/18", vary={"finance.amortization_years": [20, 17]}, **run)
    assert swept.results["gross_cone_usd_per_kw_year"].tolist() == expected
    assert capcurve.update("2017/18", **run).parameters.localities["LI"].gross_cone_usd_per_kw_year == expected[0]
    assert "finance.amortization_years" in repr(asdict(capcurve.explain("2017/18", "LI", store=run["store"])[0]))
    assert capcurve.verify(store=run["store"]).problems == []


def everything_in(folder):
    contents = [path.read_bytes() for path in folder.rglob("*") if path.is_file()]
    book = zipfile.ZipFile(io.BytesIO((folder / "workbook.xlsx").read_bytes()))
    return b"".join([*contents, *map(book.read, book.namelist())]).decode(errors="replace")


def test_a_public_copy_leaves_out_what_is_confidential(small_store, write, tmp_path):
    gas = small_tables()["fuel"].query("fuel == 'gas'").assign(price_usd_per_mmbtu=3.141592653)
    import_frame(small_store, "fuel", gas, name="licensed-gas")
    event = {
        "resource": "Secret Unit",
        "zone": "J",
        "event": "new",
        "first_month": "2018-01",
        "summer_mw": 71.8281,
        "winter_mw": 71.8281,
    }
    import_frame(small_store, "events", pd.DataFrame([event]), confidential=True)
    scenario = write("s.toml", "[rules]\nthermal.heat_rate_btu_per_kwh = { value = 10123.456, confidential = true }\n")
    published = capcurve.update("2020/21", scenario=scenario, localities="NYC", store=small_store)
    # Marked only after the set was published.
    import_frame(small_store, "fuel", gas, name="licensed-gas", confidential=True)

    full, public = (
        capcurve.export("2020/21", tmp_path / str(flag), public=flag, store=small_store) for flag in (False, True)
    )
    inside, outside = everything_in(full), everything_in(public)
    for secret in ("licensed-gas", "Secret Unit", "71.8281", "10123.456", ",3.141592653,"):
        assert secret in inside and secret not in outside, secret
    assert not list(public.glob("tables/*hourly*")) and (public / "tables/net_eas_years.csv").exists()
    assert_workbook_agrees(public / "workbook.xlsx", published)
    with pytest.raises(capcurve.InputError, match="not empty"):
        capcurve.export("2020/21", full, public=True, store=small_store)


def test_the_price_at_any_supply(world):
    store, sets = world
    curve = sets["annual"].parameters.localities["NYC"].winter
    official = f"set_id = '{sets['annual'].parameters.id}' and season = 'winter'"
    (price,) = capcurve.sql(f"from curve_price_at({curve.supply_ratio}) where {official}", store=store)[
        "price_usd_per_kw_month"
    ]
    assert price == pytest.approx(curve.price_at_loe_usd_per_kw_month)
    grid = capcurve.sql(f"from official_curve_prices where {official} order by supply_ratio", store=store)
    point = curve.reference_point_usd_per_kw_month
    assert grid["price_usd_per_kw_month"][[0, 200, 400]].tolist() == pytest.approx([point * (1 + 0.2 / 0.18), point, 0])
    short = capcurve.sql(f"from curve_price_at(0.1) where {official}", store=store)
    assert short["price_usd_per_kw_month"].tolist() == [curve.max_price_usd_per_kw_month]


def test_summers_share_of_real_spot_revenue(data, tmp_path):
    file = data / "capacity/icap_spot_prices.csv"
    capcurve.import_files("auction", file, store=tmp_path)
    shares = capcurve.sql("from spot_summer_share where locality = 'NYC' order by 1", store=tmp_path)
    assert shares["capability_year"].tolist() == ["2017/18", "2018/19", "2019/20", "2020/21", "2021/22"]
    prices = pd.read_csv(file).query("locality == 'NYC'").sort_values("month").iloc[:60, -1].to_numpy().reshape(5, 12)
    assert shares["summer_share"].to_numpy() == pytest.approx(prices[:, :6].sum(axis=1) / prices.sum(axis=1))
