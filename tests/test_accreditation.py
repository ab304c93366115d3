"""Accreditation factors, against cases worked by hand, and the files that carry them to `spot` and a scenario."""

import shutil
import tomllib
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from support import EXAMPLES
from systems import store, system, tie, unit

import capcurve
from capcurve.market.resolver import Resolver
from capcurve.model.calendar import CapabilityYear
from capcurve.model.reliability.accreditation import Classes, carried_factor, factor_of, factors
from capcurve.model.reliability.case import lay_out
from capcurve.model.reliability.indices import Estimate
from capcurve.model.reliability.mri import ESTIMATED, Impact, store_like
from capcurve.model.reliability.replay import Replayer
from capcurve.model.reliability.simulate import Sampling
from capcurve.reliability.accreditation import by_locality
from capcurve.rules.scenario import load_scenario

STORES = [store_like("", hours, 0.85) for hours in (2, 4, 6, 8)]
SMALL = "--samples", 40, "--step-mw", 10


@pytest.fixture
def folder(write, tmp_path):
    """Five days lack 10 MW for 1, 3, 5, 7 and 9 hours from noon. The sun gives half its rating until 2 pm."""
    load = [310 if 12 <= hour < 12 + length else 100 for length in (1, 3, 5, 7, 9) for hour in range(24)]
    write("load.csv", pd.DataFrame({"NYC": load}).to_csv(index_label="hour"))
    write("shapes.csv", pd.DataFrame({"solar": ([0.5] * 14 + [0] * 10) * 5}).to_csv(index_label="hour"))
    write("units.csv", "name,area,capacity_mw,mttr_hours\nu,NYC,300,0\n")
    return tmp_path


@pytest.mark.parametrize(
    ("metric", "expected"),
    [("lole", [1 / 5, 2 / 5, 3 / 5, 4 / 5, 0]), ("eue", [9 / 25, 16 / 25, 21 / 25, 24 / 25, 4.5 / 25])],
)
def test_factors_worked_by_hand(cli, folder, metric, expected):
    found = cli("accreditation", folder, "--metric", metric, *SMALL, "--json").json["factors"]
    assert [row["factor"] for row in found] == pytest.approx(expected)
    assert [row["standard_error"] for row in found] == pytest.approx([0] * 5, abs=1e-12)
    assert [(row["area"], row["technology"], row["duration_hours"]) for row in found] == [
        *(("NYC", "storage", hours) for hours in (2, 4, 6, 8)),
        ("NYC", "solar", None),
    ]


def test_storage_that_goes_first_is_worth_less():
    # By hand: four hours lack 10 MW, which the step covers, and then two lack 20. Only four hours of storage are lost.
    made = system({"a": [110] * 4 + [120] * 2}, [unit("u", "a", 100)], emergency=[("step", "a", 10)])
    found = [
        list(factors(Replayer(lay_out(each), Sampling(40, 1)), {}, Classes(STORES, ["a"], 10, "eue"))["factor"])
        for each in (made, replace(made, storage_before="step"))
    ]
    assert found == [pytest.approx([1, 1, 1, 1]), pytest.approx([0, 0, 1, 1])]


def test_the_error_is_that_of_a_ratio():
    # By hand: the residuals are ±0.5 in half of 400 years, and perfect capacity's mean is 0.5.
    own, firm = (Impact(np.tile(values, 100), ESTIMATED) for values in ([1.0, 0, 0, 0], [1.0, 1, 0, 0]))
    found = factor_of(own, firm)
    assert (found.mean, found.standard_error) == pytest.approx((0.5, (0.125 / 399) ** 0.5 / 0.5))


@pytest.mark.parametrize("seed", range(6))
def test_factors_by_unserved_energy_never_fall_with_duration(seed):
    rng, day = np.random.default_rng(seed), np.sin(np.pi * np.arange(72) / 24) ** 2
    made = system(
        {area: 70 + 45 * day + rng.uniform(0, 10, 72) for area in "ab"},
        [unit(f"{area}{n}", area, rng.uniform(20, 30), 200, 20) for area in "ab" for n in range(5)],
        interfaces=tie("a", "b", rng.uniform(5, 30)),
        storage=[store(area, area, 10, rng.uniform(10, 80), 0.8) for area in "ab"],
        emergency=[("step", area, 5, 3, 2) for area in "ab"],
        storage_before="step" * (seed % 2),
    )
    found = factors(Replayer(lay_out(made), Sampling(300, 1, method="focused")), {}, Classes(STORES, "ab", 5, "eue"))
    by_duration = found["factor"].to_numpy().reshape(2, 4)
    assert (np.diff(by_duration) > 0).all() and by_duration.min() > 0 and by_duration.max() <= 1


def test_more_of_a_class_replaces_firm_capacity_and_lowers_its_factor(write, tmp_path):
    # By hand: hours lack 30 and 20 MW, and only the first has sun. 100 MW of it cover the first hour, so the second
    # must lack all 50 MWh once firm capacity has left, and more sun is then of no use.
    write("load.csv", "hour,a\n0,430\n1,420\n")
    write("shapes.csv", "hour,solar\n0,1\n1,0\n")
    write("units.csv", "name,area,capacity_mw,mttr_hours\nu,a,400,0\n")
    found = capcurve.accreditation(
        tmp_path, metric="eue", samples=40, step_mw=5, durations_hours=[], add={"Solar": [10, 100]}
    )
    assert list(found.factors["factor"]) == pytest.approx([0.5])
    assert list(found.added["factor"]) == pytest.approx([0.5, 0])
    assert list(found.added["firm_mw_replaced"]) == pytest.approx([5, 30], abs=0.02)
    assert "factors=<1 rows>" in repr(found)


def test_an_area_without_risk_or_with_too_little_has_no_factor(cli, folder, write):
    assert "too few" in cli("accreditation", EXAMPLES / "pricing", "--samples", 20).out
    write("load.csv", pd.read_csv(folder / "load.csv").assign(LI=1).to_csv(index=False))
    write("units.csv", (folder / "units.csv").read_text() + "v,LI,50,0\n")
    rows = cli("accreditation", folder, *SMALL, "--area", "li", "--json").json["factors"]
    assert {(row["area"], row["factor"], row["status"]) for row in rows} == {("LI", None, "no effect")}


@pytest.fixture
def written(cli, folder, tmp_path_factory):
    """The output, the file of factors and the scenario. By hand, the factors are 36%, 64%, 84%, 96% and 18%."""

    def run(*flags):
        table, scenario = (tmp_path_factory.mktemp("out") / name for name in ("factors.csv", "factors.toml"))
        files = "--write-factors", table, "--write-scenario", scenario
        outcome = cli("accreditation", folder, *SMALL, "--metric", "eue", *files, *flags)
        assert outcome.status == 0, outcome.err
        return " ".join(outcome.out.split()), table, scenario

    return run


@pytest.mark.parametrize("year", ["2025/26", "2028/29"])
def test_a_class_that_misses_the_posted_factor_is_left_out(written, year):
    # Reported for NYC: 64.94%, 78.53%, 85.90%, 96.12% and 12.03% in 2025/26. For 2028/29 `spot` would take the last
    # known, which are 63.8%, 84.4%, the same two, and 11.2%.
    said, table, scenario = written("--year", year)
    rows = pd.read_csv(table)
    assert list(rows) == ["capability_year", "locality", "resource", "duration_hours", "factor", "status", "source"]
    assert list(rows["factor"]) == [0.84, 0.96, 0.18] and set(rows["status"]) == {"estimate"}
    misses = {"2025/26": (-28.9, -14.5), "2028/29": (-27.8, -20.4)}[year]
    assert "for 2-hour storage ({} in NYC), 4-hour storage ({} in NYC). No such class".format(*misses) in said
    assert said.startswith("Accreditation factors") and ("63.8*" in said) == (year == "2028/29")
    assert not load_scenario(scenario).rules and "NYC keeps NYISO's factor" in scenario.read_text()


def test_the_files_are_held_against_imported_factors(cli, folder, written, tmp_path_factory):
    # Made up, so that two hours are within 10 points and solar is not.
    elsewhere = tmp_path_factory.mktemp("posted")
    (elsewhere / "f.csv").write_text(
        "capability_year,locality,resource,duration_hours,factor\n2025/26,NYC,storage,2,0.45\n2025/26,NYC,solar,,0.07\n"
    )
    capcurve.import_files("factors", elsewhere / "f.csv", store=elsewhere / "store")
    _, table, scenario = written("--year", "2025/26", "--hours", 2, "--store", elsewhere / "store")
    assert list(pd.read_csv(table)["factor"]) == [0.36]
    rule = tomllib.loads(scenario.read_text())["rules"]["locality"]["NYC"]["accreditation_factor"]
    assert (rule["value"], rule["status"]) == (0.36, "assumed") and "capcurve's estimate" in rule["source"]
    assert [own.value for own in load_scenario(scenario).rules.values()] == [0.36]
    again = cli("accreditation", folder, "--year", "2025/26", "--write-factors", table)
    assert again.status == 2 and "written over" in again.err


def test_no_file_of_factors_is_written_if_every_class_misses(folder, written):
    (folder / "shapes.csv").unlink()
    said, table, _ = written("--year", "2025/26", "--hours", 2)
    assert "every class is left out" in said and not table.exists() and "factors.csv" not in said


def test_a_miss_in_one_locality_leaves_the_class_out_in_all():
    # Reported: 64.94% in NYC and 52.68% on Long Island. A shape of the user's own has no posted factor.
    kinds = [("storage", 2, 0.65), ("my_plant", np.nan, 0.9)]
    rows = pd.DataFrame([("a", *kind) for kind in kinds], columns=["area", "technology", "duration_hours", "factor"])
    found = by_locality(rows, {"NYC": "a", "LI": "a"}, CapabilityYear(2025), Resolver(None))
    assert list(found["left_out"]) == [True, False, True, False]


def test_the_posted_factor_is_carried_down_by_the_modelled_decline(cli, write, tmp_path):
    # By hand: three hours lack 10, 30 and 30 MW, and the first two have sun, so its factor is 2/3. With 40 MW of it,
    # 25 MW of firm capacity leave, and the hours lack 0, 15 and 55. One of the two short hours has sun: 1/2.
    write("load.csv", "hour,NYC\n0,410\n1,430\n2,430\n")
    write("shapes.csv", "hour,solar\n0,1\n1,1\n2,0\n")
    write("units.csv", "name,area,capacity_mw,mttr_hours\nu,NYC,400,0\n")
    flags = "--metric", "eue", "--samples", 40, "--step-mw", 5, "--add", "solar=40", "--year", "2025/26"
    (path,) = cli("accreditation", tmp_path, *flags, "--json").json["paths"]
    # Reported: 12.03%.
    assert (path["locality"], path["added_mw"], path["factor"]) == (
        "NYC",
        40,
        pytest.approx(0.1203 * (1 / 2) / (2 / 3)),
    )
    assert "9.0 ± 0.0" in cli("accreditation", tmp_path, *flags).out


def test_a_carried_factor_has_an_error_and_needs_a_first_estimate():
    # By hand: 0.8 × 0.25 / 0.5, and 0.8 × √(0.03² + (0.5 × 0.08)²) / 0.5.
    found = carried_factor(0.8, Estimate(0.5, 0.08), Estimate(0.25, 0.03))
    assert (found.mean, found.standard_error) == pytest.approx((0.4, 0.08))
    assert carried_factor(0.8, Estimate(0.5, 0), Estimate(0.9, 0)).mean == 1
    assert np.isnan(carried_factor(0.8, Estimate(0.02, 0.015), Estimate(0.01, 0.01)).mean)


@pytest.mark.parametrize("wrong", [{"samples": "many"}, {"year": 2025}, {"add": ["solar"]}, {"sample": 5}])
def test_a_wrong_argument_is_an_input_error(wrong):
    for call in (capcurve.accreditation, capcurve.lole, capcurve.clmp):
        with pytest.raises(capcurve.InputError, match=next(iter(wrong))):
            call(EXAMPLES / "pricing", **wrong)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (("--metric", "lolh"), "not a metric"),
        (("--sampling", "focussed"), "Did you mean 'focused'?"),
        (("--hours", 0), "Storage lasts from"),
        (("--area", "cty"), "Did you mean 'city'?"),
        (("--add", "storage=100"), "not a class to add"),
        (("--add", "solar=1,500"), "not a plain number"),
        (("--add", "solar"), "has no '='"),
        (("--add", "wind@city=-5"), "more than 0 MW"),
        (("--at-lole", 0), "above 0 days"),
        (("--write-factors", "new.csv"), "--year"),
        (("--year", "2025/26"), "--locality NYCA=upstate"),
        (("--year", "2024/25", "--locality", "NYC=city", "--write-scenario", "new.toml"), "is not storage"),
    ],
)
def test_bad_calls(cli, flags, message):
    outcome = cli("accreditation", EXAMPLES / "pricing", *flags)
    assert outcome.status == 2 and message in outcome.err, outcome.err


def test_the_system_can_be_brought_to_a_lole_first(tmp_path):
    folder = shutil.copytree(EXAMPLES / "pricing", tmp_path / "system")
    (folder / "groups.csv").unlink()
    found = capcurve.accreditation(folder, samples=500, at_lole=0.5, areas=["city"], durations_hours=[4])
    assert found.lole_days_per_year.mean == pytest.approx(0.5, rel=0.03) and "firm capacity" in found.assumptions[-1]
