"""Bringing the New York system to a later year: its distributed solar and its fleet."""

import pandas as pd
import pytest

import capcurve
from capcurve.config import packaged, read_toml
from capcurve.model.reliability.new_york import Assumptions, DistributedSolar, with_capability
from capcurve.rules.read_options import ReadOptions
from capcurve.sources.system.capability import read_capability
from capcurve.sources.system.folder import read_system

ASSUMED = Assumptions(**read_toml(packaged("data") / "system_assumptions.toml"))
HEADER = "season,generator_type,zone,capability_mw\n"
UNITS = "name,zone,unit_type,summer_mw,winter_mw\nOne,J,ST,100,100\nTwo,K,ST,100,100\n"


def both_seasons(*rows):
    return "".join(f"{season},{row}\n" for season in ("summer", "winter") for row in rows)


def test_a_load_year_loses_only_the_solar_built_since():
    # By hand: 100 MW a year are built, before and after the last known day, and 2021 to 2023 have no leap day.
    solar = DistributedSolar(rated_mw={"2021-07-15": 50, "2022-07-15": 150}, zone_shares={"A": 0.75, "J": 0.25})
    load_mw, output = pd.DataFrame({"A": [500.0, 500, 60], "J": 900.0, "K": 70.0}), pd.Series([0, 0.5, 0.5])
    assert solar.lowered(load_mw, output, 2021, 2023).to_numpy().T.tolist() == [
        [500, 425, 0],
        [900, 875, 875],
        [70] * 3,
    ]
    assert list(solar.lowered(load_mw, output, 2022, 2023)["J"]) == [900, 887.5, 887.5]
    assert solar.lowered(load_mw, output, 2023, 2023).equals(load_mw)


def test_units_shrink_retire_or_get_new_neighbors():
    # By hand: J's steam halves in summer, H's reactor is not listed, and G gains 400 MW, which takes two units.
    fleet = [
        ("a", "J", "ST", 300, 300),
        ("b", "J", "ST", 100, 100),
        ("c", "H", "NP", 900, 900),
        ("d", "G", "CT", 50, 50),
    ]
    text = HEADER + both_seasons("Steam Turbine (Oil),J,200", "Combined Cycle (Gas),G,450")
    text += "Winter,Steam Turbine (Gas),j,100\n"
    capability = read_capability("t.csv", text.encode(), ReadOptions(), ASSUMED.capability_types, [])
    generators = pd.DataFrame(fleet, columns=["name", "zone", "unit_type", "summer_mw", "winter_mw"])
    assert with_capability(generators, capability, ASSUMED).to_numpy().tolist() == [
        ["a", "J", "ST", 150, 225],
        ["b", "J", "ST", 50, 75],
        ["c", "H", "NP", 0, 0],
        ["d", "G", "CT", 50, 50],
        ["Added Combined Cycle G1", "G", "CC", 200, 200],
        ["Added Combined Cycle G2", "G", "CC", 200, 200],
    ]


@pytest.mark.parametrize(
    ("rows", "year", "message"),
    [
        (both_seasons("Total,J,100"), "2025/26", "row 2: 'Total' under 'generator_type' does not name just one"),
        (both_seasons("Solar,NYCA,100"), "2025/26", "is not a zone from A to K"),
        (both_seasons("Solar,J,100", "solar,J,100"), "2025/26", "given twice"),
        ("summer,Solar,J,100\n", "2025/26", "both summer and winter"),
        (both_seasons("Solar,J,200"), "2025/26", "no row for zone K"),
        (both_seasons("Solar,J,0.1", "Solar,K,0.1"), "2025/26", "Give the whole fleet, in MW"),
        ("", "2018/19", "before the load of 2019"),
        ("", "2035/36", "Add your forecast"),
    ],
)
def test_a_bad_capability_or_year(cli, write, tmp_path, rows, year, message):
    files = "--generators", write("units.csv", UNITS), "--capability", write("capability.csv", HEADER + rows)
    rest = "--load", "-", "--load-year", 2019, "--limits", "-", "--year", year
    outcome = cli("build-system", tmp_path / "built", *files, *rest)
    assert outcome.status == 2 and message in outcome.err, outcome.err


def test_the_system_of_2025(cli, data, tmp_path):
    outcome = cli(
        *("build-system", tmp_path, "--year", "2025/26", "--samples", 100, "--load-year", 2019),
        *("--generators", data / "capacity/2019-NYCA-Generators.xlsx"),
        *("--capability", data / "capacity/gold_book_2025_capability.csv"),
        *("--load", data / "load/nyiso_zonal_load_hourly_2013_2021.parquet"),
        *("--limits", data / "adequacy/ny/if_lim_2020_rna.csv"),
    )
    assert outcome.out.startswith("Built New York in 2025/26") and ".csv" not in outcome.out, outcome.err
    system = read_system(tmp_path).system
    # Published: the 2025 Gold Book's total, less the outages of the small units that are pooled.
    # Zone H has 53.5 MW left, of which 1.5 are such a unit.
    assert 37_698.9 - 50 < system.units["capacity_mw"].sum() + system.storage["capacity_mw"].sum() <= 37_698.9
    assert system.units.query("area == 'H'")["capacity_mw"].sum() == pytest.approx(53.5 - 0.09 * 1.5)
    # Published: 2013's peak came in the hour from 3 pm, standard time. Solar moves each year's later.
    peak_hours = system.load_mw.sum(axis="columns").to_numpy().reshape(3, -1).argmax(axis=1) % 24
    assert peak_hours.min() > 15 and system.storage_window.first_hour == 12
    assert read_toml(tmp_path / "pricing.toml") == {"year": "2025/26"}
    with pytest.raises(capcurve.InputError, match="load_year"):
        capcurve.build_system(tmp_path, generators="-", load="-", load_year="last", limits="-")
