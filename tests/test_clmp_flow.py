"""Capacity pricing from the command line to the store and the report."""

import re
import shutil

import pytest
from support import EXAMPLES
from test_answers import in_browser

import capcurve

pytestmark = pytest.mark.prefect
SAMPLES = 1_000


@pytest.fixture(scope="module")
def priced(tmp_path_factory):
    store = tmp_path_factory.mktemp("clmp") / "store"
    return store, capcurve.clmp(EXAMPLES / "pricing", samples=SAMPLES, store=store)


def test_the_study_is_stored_and_can_be_queried(priced):
    store, study = priced
    (row,) = capcurve.sql("select * from studies", store=store).to_dict("records")
    assert (row["study_id"], row["kind"], row["basis"]) == (study.id, "clmp", "synthetic")
    for name in ("reset", "seasons", "prices", "offers", "consumer_costs", "curves", "step_sizes", "cone_errors"):
        stored = capcurve.sql(f"select * exclude study_id from clmp_{name}", store=store)
        assert stored.shape == getattr(study, name).shape and len(stored), name
    assert (study.report.parent / "inputs/units.csv").read_bytes() == (EXAMPLES / "pricing/units.csv").read_bytes()


def test_an_export_has_the_report_the_tables_and_the_system(priced, tmp_path):
    store, study = priced
    folder = capcurve.export(study.id, tmp_path / "copy", store=store)
    assert (folder / "report.html").read_bytes() == study.report.read_bytes()
    assert len((folder / "tables/clmp_prices.csv").read_text().splitlines()) == 1 + len(study.prices)
    assert (folder / "inputs/units.csv").read_bytes() == (EXAMPLES / "pricing/units.csv").read_bytes()


def test_the_report_in_a_browser(priced):
    text, charts, _ = in_browser(priced[1].report)
    city = priced[1].prices.query("season == 'summer' and technology == 'generation' and area == 'city'").iloc[0]
    assert "not a market rule" in text and "synthetic" in text and "nan" not in text.split()
    assert f"{city['price_usd_per_kw_month']:.2f} ± {city['price_standard_error']:.2f}" in text
    assert "Zone city, summer" in charts and "What the reference plant would earn" in text
    assert "cost of reliability improvement (CRI)" in text
    stamp = f'<td class="stamp">PROPOSAL, not a market rule · study {priced[1].id} · synthetic · capcurve '
    assert stamp in priced[1].report.read_text("utf-8")


def test_a_dask_cluster_gives_the_same_study(priced, cli, dask_clock):
    from distributed import LocalCluster

    store, study = priced
    with LocalCluster(
        n_workers=1, threads_per_worker=2, processes=False, protocol="tcp", host="127.0.0.1", dashboard_address=None
    ) as cluster:
        flags = "--samples", SAMPLES, "--scheduler", cluster.scheduler_address
        outcome = cli("clmp", EXAMPLES / "pricing", "--store", store, *flags)
        assert cluster.scheduler.n_tasks > SAMPLES / 250
    assert outcome.status == 0 and f"study {study.id}" in outcome.out and "not a market rule" in outcome.out


def test_the_gate_refuses_an_implausible_system(cli, tmp_path):
    folder = shutil.copytree(EXAMPLES / "pricing", tmp_path / "system")
    (folder / "units.csv").write_text((folder / "units.csv").read_text().replace("0.02,100", "0.98,100"))
    outcome = cli("clmp", folder, "--store", tmp_path / "store")
    assert outcome.status == 3 and "Upstate nuclear 1" in outcome.err and "swapped" in outcome.err
    assert capcurve.sql("from studies", store=tmp_path / "store").empty


def test_a_published_set_gives_net_cone_and_todays_curve(cli, small_store, tmp_path):
    place = capcurve.update("2020/21", localities="NYC", offline=True, store=small_store).parameters.localities["NYC"]
    folder = shutil.copytree(EXAMPLES / "pricing", tmp_path / "system")
    (folder / "offers.csv").unlink()
    terms = (folder / "pricing.toml").read_text().split("[localities.NYC]")[0].replace("\ncity =", "\n# city =")
    (folder / "pricing.toml").write_text(
        f'net_cone_error = 0\nrelevant_zones = ["J"]\n{terms}'
        '[localities.NYC]\nareas = ["city"]\nplant_ucap_mw = 50\nderate = 0.05\n'
    )
    for path in folder.iterdir():
        path.write_text(re.sub(r"\bcity\b", "J", path.read_text()).replace('"synthetic"', '"illustrative"'))
    found = cli("clmp", folder, "--set", "2020/21", "--samples", SAMPLES, "--store", small_store, "--json").json
    zone = next(row for row in found["reset"] if row["area"] == "J")
    assert zone["net_cone_ucap_usd_per_kw_year"] == pytest.approx(place.annual_reference_value_usd_per_kw_year / 0.95)
    # One plant below the level of excess is the requirement, where today's price is the reference point.
    price = next(row["spot_price_usd_per_kw_month"] for row in found["curves"] if row["added_mw"] == -50)
    assert price == pytest.approx(place.summer.reference_point_usd_per_kw_month / 0.95)
    assert found["basis"] == "illustrative" and found["demand_curves"].startswith("set ")
