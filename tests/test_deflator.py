"""The deflator as it stood on 1 October. The values are made up, and the factors worked by hand."""

from datetime import date

import mock_sources as mock
import pytest

import capcurve

pytestmark = pytest.mark.prefect
# Gross CONE of 2027/28 then grows as the deflator does from 2024's second quarter to 2026's: eight quarters of 0.6%.
SCENARIO = """localities = ["NYC"]
[rules]
net_eas_usd_per_kw_year = 85
wsr = 1.06
labor_weight = 0
materials_weight = 0
equipment_weight = 0
general_weight = 1
"""
AS_IT_STOOD = 1.006**8
VINTAGE = "alfred/GDPDEF/2026-10-01.csv"


@pytest.fixture
def run(tmp_path, write, site):
    site.files = {"fred/GDPDEF.csv": mock.deflator_csv()}
    scenario = write("s.toml", SCENARIO)
    return lambda **how: capcurve.update("2027/28", scenario=scenario, store=tmp_path / "store", **how)


@pytest.fixture
def take(tmp_path, write):
    def take_in(text, name="GDPDEF.csv", **options):
        options = capcurve.ReadOptions(**options)
        capcurve.import_files("indices", write(name, text), options=options, store=tmp_path / "store")

    return take_in


def factor(published):
    return pytest.approx(published.parameters.localities["NYC"].cone_escalation_factor, rel=1e-5)


def doubts(published):
    return [each.detail for each in published.parameters.substitutions if each.code == "other_release"]


def test_an_estimate_from_august_is_fetched_again(run, take):
    take(mock.deflator_csv("2026-04-01", times=1.01), known_on=date(2026, 8, 10))
    early = run(offline=True, draft=True)
    assert factor(early) == AS_IT_STOOD * 1.01 and "2026-08-10" in doubts(early)[0]
    published = run()
    assert factor(published) == AS_IT_STOOD and doubts(published) == []


def test_the_values_of_1_october_come_before_a_later_revision_which_leaves_the_set_fresh(run, take, site, tmp_path):
    site.files = {
        "fred/GDPDEF.csv": mock.deflator_csv(times=1.01),
        VINTAGE: mock.deflator_csv("2026-04-01", "GDPDEF_20261001"),
    }
    published = run()
    assert factor(published) == AS_IT_STOOD
    take(mock.deflator_csv("2027-04-01", times=1.02), "later.csv")
    assert not capcurve.show("2027/28", store=tmp_path / "store").stale
    assert run(offline=True).parameters.id == published.parameters.id


def test_a_later_release_serves_with_a_mark_and_a_correction_wins(run, take):
    take(mock.deflator_csv("2027-04-01"), known_on=date(2027, 10, 5))
    assert "later release" in doubts(run(offline=True))[0]
    take(f"date,GDPDEF\n2026-04-01,{100 * 1.006**29 * 1.005}\n", "one.csv")
    assert factor(run(offline=True)) == AS_IT_STOOD * 1.005
