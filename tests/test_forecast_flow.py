"""Forecasts and previews through their flow and the gate, on a store that can be worked out by hand."""

import json
import shutil
from datetime import date

import numpy as np
import pandas as pd
import pytest
from forecasting import ANY_RANGE, PLAIN, RESOURCES, SHARE, STILL, class_year, forecast_tables, updated
from support import import_frame, import_frames, small_tables

import capcurve
from capcurve.forecast.gather import gather
from capcurve.forecast.request import PreviewRequest
from capcurve.market.resolver import Resolver
from capcurve.store.opening import open_store
from capcurve.update.request import Request

pytestmark = pytest.mark.prefect
SMALL = {"localities": "NYC", "paths": 11}


@pytest.fixture
def store(forecast_store):
    return forecast_store


def forecast(store, scenario):
    return capcurve.forecast(2017, "2018-03", scenario=scenario, store=store, **SMALL)


def previewed(store, as_of, scenario=None):
    return capcurve.preview("2020/21", as_of=as_of, scenario=scenario, store=store, **SMALL).result


def test_nothing_after_the_cutoff_affects_the_forecast(store, forecast_scenario):
    rng, untouched = np.random.default_rng(1), shutil.copytree(store, store.parent / "untouched")

    def corrupt(rows):
        """The rows that are dated after the cutoff, with every number wrong."""
        rows = rows.assign(known_on="2018-04-01") if "known_on" in rows else rows
        dated = next(rows[c] for c in ("known_on", "trade_date", "interval_start", "date", "month") if c in rows)
        # An index of the months just before the cutoff was published after it.
        last_out = "2017-10-01" if "series" in rows and "GDPDEF" in set(rows["series"]) else "2018-03-31"
        later = rows[pd.to_datetime(dated).dt.tz_localize(None).dt.normalize() > last_out]
        numbers = [column for column in later.select_dtypes("number") if column != "year"]
        assert len(later) and numbers
        return later.assign(**{name: (later[name] + 1) * rng.uniform(1.2, 1.5, len(later)) for name in numbers})

    for prefix, tables in (("later-", small_tables()), ("later-ahead-", forecast_tables())):
        import_frames(store, {kind: corrupt(rows) for kind, rows in tables.items()}, prefix)

    clean, corrupted = (forecast(each, forecast_scenario(SHARE + ANY_RANGE)) for each in (untouched, store))
    assert corrupted.result.model_dump(exclude={"sources"}) == clean.result.model_dump(exclude={"sources"})
    names = [path.stem for path in clean.folder.glob("tables/*")]
    for name in names:
        pd.testing.assert_frame_equal(corrupted.table(name), clean.table(name))
    assert len(names) == 9
    # A month later the corruption shows.
    april = gather(open_store(store), class_year(cutoff="2018-04"))
    assert (
        april.localities["NYC"].prices.hourly["day_ahead_lbmp_usd_per_mwh"].max() > 150
        and april.supply.resources["summer_mw"].max() > 10_000
    )


def test_the_users_own_prices_replace_the_model(store, forecast_scenario, tmp_path):
    own = small_tables("2018-04-01", "2021-09-01")
    own["prices"]["lbmp"] = own["prices"]["lbmp"].replace(150.0, 250.0)
    # Real time comes in a file of its own, by the half hour.
    real_time = own["prices"].query("market == 'real_time'")
    halves = pd.concat(
        [real_time, real_time.assign(interval_start=real_time["interval_start"] + pd.Timedelta("30min"))]
    )
    files = ""
    for name, rows in {
        "prices": own["prices"].query("market == 'day_ahead'"),
        "prices-real-time": halves.assign(interval_minutes=30),
        "reserves": own["reserves"],
    }.items():
        rows.to_parquet(tmp_path / f"own-{name}.parquet", index=False)
        files += f"[[inputs]]\nkind = '{name.split('-')[0]}'\npath = 'own-{name}.parquet'\nforecast = true\n"
    rules = PLAIN + "gross_cone_usd_per_kw_year = 600\n" + STILL
    modelled, given = (forecast(store, forecast_scenario("what_if = true\n" + text + rules)) for text in ("", files))
    before, after = (each.result.years[2].localities["NYC"] for each in (modelled, given))
    # By hand: $100 more in four hours a day, at each season's rating, over 552 summer days and 544 winter days.
    plant, rate = before.curve_inputs, Request("2017/18").book.for_zone("J")["thermal.forced_outage_rate"]
    more_usd = 100 * 4 * (552 * plant.summer_dmnc_mw + 544 * plant.winter_dmnc_mw) * (1 - rate)
    assert after.net_eas_usd_per_kw_year - before.net_eas_usd_per_kw_year == pytest.approx(
        more_usd / 3000 / plant.icap_mw
    )
    assert after.ranges is None and not list(given.folder.glob("tables/price_model*"))
    assert "own-prices.parquet" in [source.file_name for source in given.result.sources]


def test_a_previews_range_narrows_to_the_update_itself(store, forecast_scenario):
    days = ("2018-03-15", "2018-11-30", "2019-06-30", "2019-10-01")
    estimates = [previewed(store, day, forecast_scenario(ANY_RANGE)).years[0].localities["NYC"] for day in days]
    widths = [each.ranges.net_eas_usd_per_kw_year.p90 - each.ranges.net_eas_usd_per_kw_year.p10 for each in estimates]
    assert widths[0] > widths[1] > widths[2] > widths[3] == 0
    assert (
        estimates[-1].model_dump(exclude={"ranges", "mean_net_eas_usd_per_kw_year"})
        == updated(store, "2020/21").model_dump()
    )


def test_the_anchored_estimate_is_the_posting_plus_the_modelled_change(store, forecast_scenario):
    earlier = small_tables("2015-09-01", "2016-09-01")
    earlier["prices"]["lbmp"] = earlier["prices"]["lbmp"].replace(150.0, 300.0)
    auctions = pd.date_range("2015-06", "2016-06", freq="QS")
    earlier["emissions"] = pd.DataFrame({"date": auctions, "pollutant": "co2", "price": 4.0})
    import_frames(store, {kind: rows for kind, rows in earlier.items() if kind != "indices"})
    posting = {"capability_year": "2019/20", "locality": "NYC", "net_eas_usd_per_kw_year": 90}
    import_frame(store, "postings", pd.DataFrame([posting]))
    file = forecast_scenario(PLAIN + STILL)
    (year,) = previewed(store, "2019-02-28", file).years
    then, now = (updated(store, each, file).net_eas_usd_per_kw_year for each in ("2019/20", "2020/21"))
    anchored = year.anchored["NYC"]
    assert (anchored.posted_year, anchored.modelled_then_usd_per_kw_year) == ("2019/20", pytest.approx(then))
    assert anchored.net_eas_usd_per_kw_year == pytest.approx(90 + year.localities["NYC"].net_eas_usd_per_kw_year - then)
    assert now < then - 50
    other_plant = previewed(
        store, "2019-09-30", forecast_scenario(file.read_text() + "[rules.thermal]\nstart_cost_usd = 5000\n")
    )
    assert other_plant.years[0].anchored == {} and "changes the plant" in other_plant.warnings[0].detail
    file = forecast_scenario(PLAIN + STILL)
    early = gather(open_store(store), PreviewRequest("2020/21", date(2018, 11, 29), file, "NYC", 11, 1))
    assert early.anchors == {} and "No net EAS is held that was posted" in early.provenance.warnings[0].detail


def test_a_forecast_passes_the_gate_and_is_stored_apart_with_a_public_copy(store, cli, forecast_scenario, tmp_path):
    run = (
        "forecast",
        "--class-year",
        2017,
        "--cutoff",
        "2018-03",
        "--locality",
        "NYC",
        "--paths",
        11,
        "--store",
        store,
    )
    file = forecast_scenario("[rules]\ngross_cone_usd_per_kw_year = 400\n" + SHARE)
    import_frame(store, "resources", RESOURCES[RESOURCES["zone"] == "K"], "partial")
    refused = cli(*run, "--scenario", file)
    assert refused.status == 3 and "import resources" in refused.err and capcurve.status(store=store).studies.empty

    import_frame(store, "resources", RESOURCES[::-1], "secret-list", confidential=True)
    found = cli(*run, "--scenario", file, "--json").json
    assert {"id", "capability_year", "basis", "window", "localities"} <= set(found["years"][0])
    assert capcurve.sql("select count(*) n from official_curves", store=store)["n"].item() == 0
    assert set(capcurve.sql("select study_id from price_model_coefficients", store=store)["study_id"]) == {found["id"]}
    assert (
        capcurve.verify(store=store).problems == [] and "is a study" in cli("show", found["id"], "--store", store).err
    )

    def words(public):
        folder = capcurve.export(found["id"], tmp_path / f"copy-{public}", public=public, store=store)
        assert json.loads((folder / "forecast.json").read_bytes())["years"] == found["years"]
        return " ".join(path.read_text("utf-8", "ignore") for path in folder.rglob("*.*"))

    whole, public = words(False), words(True)
    for secret in ("Cheap", "Leaves", "secret-list", "10700.0,"):
        assert secret in whole and secret not in public.replace(plotly_script(), "")


def test_a_preview_needs_only_what_backfill_pulls(tmp_path, cli, flat_prices_pass):
    store, tables = tmp_path / "store", small_tables("2023-09-01", "2026-03-01")
    gas = tables["fuel"].query("fuel == 'gas'")
    indices = tables["indices"].replace("WPU1197", "WPU11790105")
    hours = tables["prices"].query("market == 'day_ahead'")[["interval_start", "zone"]]
    pulled = tables | {
        "load": hours.assign(load_mw=9000.0),
        "fuel": gas.assign(hub="Henry Hub", price_usd_per_mmbtu=np.where(gas["date"] < "2026-02-05", 3.0, 4.0)),
        "indices": indices,
    }
    import_frames(store, {kind: pulled[kind] for kind in ("prices", "reserves", "load", "fuel", "icap", "indices")})
    request = PreviewRequest("2027/28", date(2026, 3, 1), None, "NYC", 11, 1)
    # By hand: 24 of February's 28 days are at $4.
    assert gather(open_store(store), request).drivers["NYC"].monthly_gas_usd_per_mmbtu.tolist() == [4.0] * 6

    stored = capcurve.preview(as_of="2026-03-01", store=store, **SMALL)
    found, (year,) = stored.result, stored.result.years
    assert {"no_futures", "no_peak_forecast", "no_survey"} <= {each.code for each in found.substitutions}
    point = year.localities["NYC"].summer.reference_point_usd_per_kw_month
    # The last known: a derate of 2.5%, and 2026/27's factor for two hours of storage in NYC (reported).
    factor = Resolver(None).factor(request.year, "NYC", "storage_2h").value
    assert year.reference_points_ucap_usd_per_kw_month["NYC"]["summer"] == pytest.approx(point / 0.975 / factor)
    assert year.localities["NYC"].ranges is not None, "six months ahead, a battery has a range"
    page = (stored.folder / "report.html").read_text("utf-8")
    assert "NYISO posted for 2026/27" in page and f"<td>{point / 0.975 / factor:.2f}</td>" in page

    shown = cli("show", "preview", "--store", store).out
    assert shown.startswith(f"As of 2026-03-01, the summer reference point of 2027/28 is estimated at ${point:.2f}")
    assert capcurve.show(found.id[:6], store=store).parameters.localities == year.localities
    posted = year.last_postings["NYC"].summer_reference_point_usd_per_kw_month
    change = capcurve.diff("posted:2026/27", "preview:2027/28", store=store).prices["change"][0]
    assert change == pytest.approx(point - posted)
    tree = cli("explain", found.id, "NYC", "--details", "--store", store)
    assert "median path" in tree.out and "never official" in tree.err and "as stored" not in tree.err
    assert "Run `capcurve preview 2028/29`" in cli("show", "preview:2028/29", "--store", store).err


def plotly_script():
    from capcurve.report.html import _environment

    return _environment().globals["plotly_script"]
