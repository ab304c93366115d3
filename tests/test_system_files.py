"""Reading a system's folder and its pricing terms, and building New York's."""

import shutil
import subprocess
import sys
import tomllib

import numpy as np
import pandas as pd
import pytest
from support import EXAMPLES, workbook

import capcurve
from capcurve.model.clmp.terms import ReferencePlant
from capcurve.model.reliability.system import ucap_mw
from capcurve.reliability.clmp.pricing_file import read_terms
from capcurve.report.reliability import with_error
from capcurve.sources.system.folder import read_system
from capcurve.store.opening import open_store


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(EXAMPLES / "pricing", tmp_path / "system")


def edit(path, old, new):
    text = path.read_text()
    assert old in text
    path.write_text(text.replace(old, new, 1))


def test_no_row_or_table_is_left_out_in_silence(folder):
    edit(folder / "units.csv", "Upstate nuclear 1", "#1 nuclear")
    assert "left out as comments: 1, from row 2" in " ".join(read_system(folder).notes)
    (folder / "storage.csv").rename(folder / "storage.csv.gz")
    with pytest.raises(capcurve.InputError, match="would not be read"):
        read_system(folder)


def test_a_system_as_people_save_it(write, tmp_path):
    units = [
        ["Our fleet"],
        ["Unit", "Zone", "Capacity (MW)", "EFORd", "MTTR (h)"],
        ["North 1", "North", 100, 0.1, 10],
        ["North 2", "NORTH ", 100, 0.1, 10],
        ["South 1", "south", 50, 0.2, 10],
    ]
    write("Units.xlsx", workbook({"Sheet1": units}))
    write(
        "interfaces.csv",
        "\ufeffFrom;To;Limit MW\r\nnorth;south;30,0\r\n\r\nsouth;north;10,0\r\nSource: our study;;\r\n",
    )
    load = pd.read_csv(EXAMPLES / "system/load.csv")
    write(
        "load.tsv",
        load.assign(hour=load["hour"] + 1).rename(columns={"north": "north_mw"})[::-1].to_csv(sep="\t", index=False),
    )
    clean, messy = (capcurve.lole(path, samples=200) for path in (EXAMPLES / "system", tmp_path))
    assert messy.eue_mwh_per_year.mean == pytest.approx(clean.eue_mwh_per_year.mean) != 0


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("units.csv", "nuclear 1,upstate", "nuclear 1,upstat", "row 2: 'upstat' under 'area' is not an area"),
        ("units.csv", "hydro 2", "hydro 1", "row 4: 'Upstate hydro 1' under 'name' is the name of an earlier row"),
        ("units.csv", "0.02,100", "2,100", "Write 5% as 0.05"),
        ("units.csv", "winter_capacity_mw", "winter_capcity_mw", "Did you mean 'winter_capacity_mw'?"),
        ("units.csv", ",capacity_mw", ",capacity (kW)", "another unit"),
        ("load.csv", "\n5,", "\n6,", "row 7: '6' under 'hour' does not follow the hour before"),
        ("shapes.csv", "\n0,", "\n0,1", "row 2: wind is above 1"),
        ("interfaces.csv", "valley,upstate", "upstate,valley", "repeats an earlier row's direction"),
        ("interfaces.csv", "850", "n/a", "row 2: 'n/a' under 'limit_mw' is not a number"),
        ("interfaces.csv", "city,neighbor,120", "city,neighbor,", "row 9: '' under 'limit_mw' is not a number"),
        ("groups.csv", "city,280", "city,180", "Give the whole limit in each row"),
        ("contracts.csv", ",80", ",800", "past the interface's limit"),
        ("storage.csv", "0.85", "85", "Write 85% as 0.85"),
        ("maintenance.csv", "25,28", "25,29", "is not a day of the load, from 1 to 28"),
        ("offers.csv", "udr,neighbor", "udr,", "needs a from_area"),
        ("offers.csv", "price_usd_per_kw_month", "price ($/kW-year)", "another unit"),
        ("offers.csv", "offered_mw", "ucap_mw", "row 5: '50' under 'ucap_mw' is UCAP"),
        ("offers.csv", "udr,neighbor,30", "import,neighbor,130", "past the interface's limit"),
        ("offers.csv", "Upstate uprate", "Upstate nuclear 1", "would count twice"),
        ("units.csv", "forced_outage_rate", "forced_outage_rate (%)", "looks like a fraction"),
        ("units.csv", "mttr_hours", "mttr (d)", "another unit"),
        ("emergency.csv", "reduction,valley", "reduction,city", "is in that step already"),
        ("system.toml", "external", 'storage_before = "Demand"\nexternal', "is not one of the emergency steps"),
        ("system.toml", "0.97 }", "0.97, load_year = 2013 }", "the load table has no year 2013"),
        ("system.toml", "0.50", "0.40", "add up to 0.9"),
        ("system.toml", '["neighbor"]', '["neighbour"]', "Did you mean 'neighbor'?"),
        ("pricing.toml", "mri_step_mw", "mri_step", "Did you mean 'mri_step_mw'?"),
        ("pricing.toml", "70, derate = 0.04", "70", "'net_cone.upstate.derate' is missing"),
        ("pricing.toml", '["valley", "city"]', '["valley"]', "NYC lies inside G-J"),
        ("pricing.toml", "zero_crossing_ratio = 1.12", "", "localities.NYCA: give zero_crossing_ratio"),
    ],
)
def test_bad_input_names_its_file_and_place(cli, folder, tmp_path, name, old, new, message):
    edit(folder / name, old, new)
    outcome = cli("clmp", folder, "--store", tmp_path / "store")
    assert outcome.status == 2 and name in outcome.err and message in outcome.err, outcome.err
    assert not (tmp_path / "store").exists()


def test_a_misnamed_table_is_not_passed_over(folder):
    (folder / "interfaces.csv").rename(folder / "interface.csv")
    with pytest.raises(capcurve.InputError, match=r"Name it interfaces\.csv"):
        read_system(folder)


@pytest.mark.parametrize(
    "flags", [("--samples", 1), ("--seed", -1), ("--precision", 5), ("--mri", "lolh"), ("--mri-step-mw", 0)]
)
def test_bad_calls(cli, flags):
    assert cli("lole", EXAMPLES / "system", *flags).status == 2


def test_lole_loads_neither_prefect_nor_great_expectations():
    program = "import sys, capcurve; capcurve.lole(sys.argv[1], samples=2); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", program, EXAMPLES / "system"], capture_output=True, text=True)
    assert {"numba", "prefect", "great_expectations"} & set(loaded.stdout.split()) == {"numba"}


def test_the_error_decides_the_digits():
    shown = [with_error(0.123456, 0.0043), with_error(1_475_471, 135_359), with_error(float("nan"), float("nan"))]
    assert shown == ["0.1235 ± 0.0043", "1,480,000 ± 140,000", "too few"]


@pytest.fixture(scope="module")
def new_york(data, tmp_path_factory):
    return capcurve.build_system(
        tmp_path_factory.mktemp("new-york"),
        generators=data / "capacity/2019-NYCA-Generators.xlsx",
        load=data / "load/nyiso_zonal_load_hourly_2013_2021.parquet",
        load_year=2019,
        limits=data / "adequacy/ny/if_lim_2020_rna.csv",
        samples=500,
    )


def test_the_new_york_system_holds_its_sources_and_is_calibrated(new_york):
    read = read_system(new_york.folder)
    system, found = read.system, capcurve.lole(new_york.folder, samples=500, sampling="focused")
    assert read.basis == found.basis == "illustrative" and system.internal == list("ABCDEFGHIJK")
    # Published: 2019's peak, and the Gold Book's total less the outages of the small units that are pooled.
    assert system.load_mw.sum(axis="columns").max() == pytest.approx(30_397, abs=1)
    assert 39_294.5 - 50 < system.units["capacity_mw"].sum() + system.storage["capacity_mw"].sum() <= 39_294.5
    limit_mw = system.interfaces.set_index(["from_area", "to_area"])["limit_mw"]
    assert (limit_mw["I", "K"], limit_mw["K", "I"]) == (1293, 515)
    built, again = new_york.lole_days_per_year, found.lole_days_per_year
    assert built.mean == pytest.approx(0.1, abs=0.003)
    assert abs(again.mean - 0.1) < 3 * np.hypot(built.standard_error, again.standard_error)
    assert (system.load_years, system.storage_before) == ((2013, 2017, 2018), "Demand response")
    assert list(found.emergency_steps["days_per_year"] > 0) == [True, True]
    assert ucap_mw(system, "summer").sum() == pytest.approx(new_york.areas[["ucap_mw", "adjustment_mw"]].sum(axis=None))


@pytest.mark.parametrize(
    ("generators", "message"),
    [("", "has a header and no rows"), ("One,J,XX,10,10\n", "row 2: 'XX' under 'unit_type' is not a unit type")],
)
def test_a_bad_generator_table(cli, write, tmp_path, generators, message):
    table = write("units.csv", f"name,zone,unit_type,summer_mw,winter_mw\n{generators}")
    flags = "--generators", table, "--load", "-", "--load-year", 2019, "--limits", "-"
    outcome = cli("build-system", tmp_path / "built", *flags)
    assert outcome.status == 2 and message in outcome.err and not (tmp_path / "built").exists()


def test_posted_figures_are_put_in_ucap(new_york):
    system, values = read_system(new_york.folder).system, tomllib.loads((new_york.folder / "pricing.toml").read_text())
    terms, origin = read_terms(values | {"year": "2025/26"}, "pricing.toml", system, None)
    assert list(terms.net_cone) == ["F", "G", "J", "K"] and "(reported)" in origin
    # Reported: $17.37 of ICAP is $27.43 of UCAP in NYC, whose net CONE is $140.47.
    assert terms.localities["NYC"].prices["summer"][0] == pytest.approx(27.43, abs=0.005)
    assert terms.net_cone["J"].usd_per_kw_year == pytest.approx(140.47 * 27.43 / 17.37, rel=2e-4)
    assert terms.net_cone["J"].plant == ReferencePlant(0.025, 0.6494, 2)
    with pytest.raises(capcurve.InputError, match="without a derate"):
        read_terms({"year": "2023/24"}, "pricing.toml", system, None)


@pytest.mark.parametrize("confidential", [False, True])
def test_an_imported_posting_gives_the_terms_unless_it_is_confidential(new_york, write, tmp_path, confidential):
    # Made up: a net CONE of $150 in place of the reported $140.47.
    prices = [f"{s}_{p}_usd_per_kw_month" for s in ("summer", "winter") for p in ("reference_point", "max_price")]
    header = ",".join(["capability_year,locality,gross_cone_usd_per_kw_year,net_eas_usd_per_kw_year", *prices])
    file = write("posting.csv", f"{header}\n2025/26,NYC,230,80,18,42,15,35\n")
    capcurve.import_files("postings", file, confidential=confidential, store=tmp_path / "store")
    system, store = read_system(new_york.folder).system, open_store(tmp_path / "store")
    terms, origin = read_terms({"year": "2025/26"}, "pricing.toml", system, None, store)
    assert terms.net_cone["J"].usd_per_kw_year == pytest.approx((140.47 if confidential else 150) / 0.6494 / 0.975)
    assert ("imported" in origin) != confidential


def test_years_of_load_and_shapes_as_people_give_them(write, tmp_path):
    def year(label, days, **columns):
        day = np.arange(days).repeat(24)
        return pd.DataFrame(
            {"Year": label, "Hour": np.arange(1, len(day) + 1), **{k: f(day) for k, f in columns.items()}}
        )

    write("units.csv", "name,area,capacity_mw,mttr_hours\nu,a,500,0\n")
    write("load.csv", pd.concat([year(2020, 366, a=abs), year(2019, 365, a=abs)]).to_csv(index=False))
    shapes = pd.concat([year(label, 365, wind=lambda day, n=label: day * 0 + n % 10 / 10) for label in (2019, 2018)])
    write("shapes.csv", shapes.sample(frac=1, random_state=1).to_csv(index=False))
    read = read_system(tmp_path)
    assert (read.system.load_years, read.system.shape_years, read.system.hours) == ((2019, 2020), (2018, 2019), 8760)
    # By hand: 29 February is day 59, counted from 0.
    assert list(read.system.load_mw["a"][8760::24][58:60]) == [58, 60]
    assert list(read.system.shapes["wind"][::8760]) == [0.8, 0.9]
    assert "29 February is left out of 2020" in read.notes[0] and "lacks the load's 2020" in read.notes[1]
    write("system.toml", "first_day = 2020-01-01\n")
    assert list(read_system(tmp_path).system.load_mw["a"][::24][58:61]) == [58, 58, 59]
    write("load.csv", pd.concat([year(2020, 366, a=abs), year(2019, 364, a=abs)]).to_csv(index=False))
    with pytest.raises(capcurve.InputError, match="8,784 hours in 2020, and its first year 8,736"):
        read_system(tmp_path)


@pytest.mark.parametrize(
    ("limits", "outcome"),
    [(("4,", ","), [4, 4]), (("4,", "5,"), "is not the limit in the step's other rows"), (("0,", ","), "from 1 to 24")],
)
def test_the_limits_of_an_emergency_step(folder, limits, outcome):
    header = "step,area,relief_mw,Hours per day,calls_per_year"
    (folder / "emergency.csv").write_text(f"{header}\nDR,city,5,{limits[0]}\nDR,valley,5,{limits[1]}\n")
    if isinstance(outcome, list):
        assert list(read_system(folder).system.emergency["hours_per_day"]) == outcome
    else:
        with pytest.raises(capcurve.InputError, match=outcome):
            read_system(folder)


def test_the_new_york_system_takes_a_users_shapes_and_a_single_year_of_load(data, write, tmp_path):
    load = pd.read_parquet(data / "load/nyiso_zonal_load_hourly_2013_2021.parquet")
    load[load["interval_start"].between("2019-01-01", "2020-01-02")].to_parquet(tmp_path / "load.parquet")
    wind = pd.DataFrame({"year": np.repeat([2007, 2009], 8760), "hour": np.tile(range(8760), 2), "wind": 0.25})
    built = capcurve.build_system(
        tmp_path / "built",
        generators=data / "capacity/2019-NYCA-Generators.xlsx",
        load=tmp_path / "load.parquet",
        load_year=2019,
        limits=data / "adequacy/ny/if_lim_2020_rna.csv",
        shapes=write("wind.csv", wind.to_csv(index=False)),
        samples=100,
    )
    system = read_system(built.folder).system
    assert (system.load_years, system.shape_years) == ((), (2007, 2009))
    assert set(system.shapes["wind"]) == {0.25} and system.shapes["solar"].max() == 0.65
    assert "from wind.csv" in " ".join(built.assumptions)


def test_remarks_dashes_for_units_and_no_break_spaces_change_nothing(folder):
    before = read_system(folder)
    pd.read_csv(folder / "load.csv").assign(Remarks="checked").to_csv(folder / "load.csv", index=False)
    edit(folder / "storage.csv", "efficiency\n", "efficiency\n,,MW,-,-\n")
    edit(folder / "offers.csv", "kw_month\n", "kw_month\n,,,,MW,$\n")
    edit(folder / "system.toml", "external = ", "external\xa0=\xa0")
    after = read_system(folder)
    assert after.system.load_mw.equals(before.system.load_mw) and after.system.external == before.system.external
    assert after.system.storage.to_numpy().tolist() == before.system.storage.to_numpy().tolist()
    assert after.offers["price_usd_per_kw_month"].tolist() == before.offers["price_usd_per_kw_month"].tolist()
    assert "'Remarks' is not used" in " ".join(after.notes)


def test_a_number_in_quotes_gets_its_remedy(folder):
    edit(folder / "system.toml", "external = ", 'adjustments_mw = { city = "1,200" }\nexternal = ')
    with pytest.raises(capcurve.InputError, match=r"system.toml: adjustments_mw.city = '1,200'.*without quotes"):
        read_system(folder)
