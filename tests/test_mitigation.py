"""The exemption of resources that serve the state's climate act. The start is published: 179 FERC ¶ 61,102."""

import json
import shutil
from types import SimpleNamespace

import pandas as pd
import pytest
from forecasting import RESOURCES, SHARE
from support import import_frames, read

from capcurve.contracts import contract
from capcurve.errors import Finding, InputError
from capcurve.forecast.estimates import estimate
from capcurve.forecast.gather import gather
from capcurve.forecast.request import ForecastRequest
from capcurve.forecast.study import draft_forecast
from capcurve.ingest.imports import import_inputs
from capcurve.report.forecast import as_text
from capcurve.rules.read_options import ReadOptions
from capcurve.rules.scenario import InputFile
from capcurve.sources.files import read_file
from capcurve.store.opening import open_store, writing

GIVEN = (
    "[rules]\ngross_cone_usd_per_kw_year = 200\nnet_eas_usd_per_kw_year = 50\nrequirement_mw = 9600\n"
    "forecast.inflation = 0.02\n"
)
MARKED = pd.concat(
    [
        RESOURCES.assign(CLCPA=["yes", *[None] * 4, "no", "yes"]),
        RESOURCES.tail(1).assign(resource="Wind", net_cone=None, net_cone_year=None, CLCPA="x"),
    ]
)


def listed(header, *cells):
    rows = "".join(f"Unit {n},J,examined,10,10,2022-01-31,{cell}\n" for n, cell in enumerate(cells))
    return f"resource,zone,status,summer_mw,winter_mw,known_on,{header}\n{rows}"


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    peaks = pd.DataFrame({"year": range(2022, 2028), "season": "summer", "area": "J", "peak_mw": 12_000.0})
    frames = {"resources": MARKED, "peaks": peaks.assign(known_on="2021-04-30")}
    return import_frames(tmp_path_factory.mktemp("mitigation") / "store", frames)


def studied(store, scenario, cutoff):
    opened, request = open_store(store), ForecastRequest(2021, cutoff, scenario, "NYC", 11, 1)
    known = gather(opened, request)
    forecast, draft = draft_forecast(opened, request, known, {"NYC": estimate(request, known, "NYC")}, {})
    return SimpleNamespace(forecast=forecast, draft=draft, tests={t["resource"]: t for t in forecast.mitigation_tests})


def test_from_may_2022_a_marked_facility_is_exempt_and_every_output_says_why(store, write):
    scenario = write("scenario.toml", GIVEN + SHARE)
    study, before = studied(store, scenario, "2022-05"), studied(store, scenario, "2022-04")
    table = contract("mitigation_tests").to_arrow(study.draft.tables["mitigation_tests"]).to_pylist()
    files = study.draft.files([Finding("results", "table", "", "check", "", "error", True, 1, 0, "", "")])
    for rows in (table, json.loads(files["forecast.json"])["mitigation_tests"]):
        found = {r["resource"]: (r["exempt"], r["exempt_under"], r["offer_floor_usd_per_kw_month"]) for r in rows}
        assert found["Dear"] == found["Wind"] == (True, "climate_act", None)
        assert [r["passes_part_b"] for r in rows] == [True, None, None]
    assert study.tests["Cheap"]["exempt_under"] == "part_b"
    for text in (as_text(study.forecast), files["report.html"].decode()):
        assert text.count("s climate act") == 2 and "exempt under Part B" in text
    assert not any("Wind" in warning for warning in study.forecast.warnings)
    assert any("61,102" in rule.source for rule in study.forecast.rules)
    supply_mw = [[row["supply_mw"] for row in each.forecast.spot_prices] for each in (study, before)]
    assert supply_mw[0] == supply_mw[1]


def test_before_may_2022_it_is_tested_and_a_warning_says_so(store, write):
    study = studied(store, write("scenario.toml", GIVEN + SHARE), "2022-04")
    dear = study.tests["Dear"]
    assert (dear["exempt"], dear["exempt_under"], "Wind" in study.tests) == (False, None, False)
    assert dear["offer_floor_usd_per_kw_month"] == pytest.approx(dear["part_a_threshold_usd_per_kw_month"] / 1.02**2)
    warnings = " ".join(each.detail for each in study.forecast.warnings)
    assert "mark on Dear, Wind had no effect" in warnings and "2022-05-11" in warnings
    assert "Wind is not tested" in warnings


def test_a_scenario_moves_the_start_and_the_exemption_needs_no_spot_price(store, write):
    study = studied(store, write("scenario.toml", GIVEN + "forecast.climate_act_exempt_from = 2022-04-30\n"), "2022-04")
    assert {name: test["exempt_under"] for name, test in study.tests.items()} == dict.fromkeys(
        ["Dear", "Wind"], "climate_act"
    )
    assert contract("mitigation_tests").to_arrow(study.draft.tables["mitigation_tests"]).num_rows == 2
    with pytest.raises(InputError, match="a date without quotes"):
        studied(store, write("scenario.toml", GIVEN + "forecast.climate_act_exempt_from = 'May'\n"), "2022-04")


@pytest.mark.parametrize("header", ["climate_act", "CLCPA?", "Excluded Facility", "CLCPA (Y/N)", "CLCPA (yes/no)"])
def test_the_mark_as_analysts_write_it(header):
    content = listed(header, "Yes", "TRUE", "Y", "x", "1", "no", "False", "N", "0", "")
    reading = read_file("resources", "file.csv", content.encode(), ReadOptions())
    assert reading.tables["capacity_resources"]["climate_act"].tolist() == [True] * 5 + [False] * 4 + [None]
    assert reading.notes == []


@pytest.mark.parametrize("cells", [[True, False, None], [1.0, 0.0, None]])
@pytest.mark.parametrize("writer", ["to_excel", "to_parquet"])
def test_the_mark_in_typed_cells(tmp_path, writer, cells):
    path = tmp_path / ("list.xlsx" if writer == "to_excel" else "list.parquet")
    getattr(RESOURCES.head(3).assign(resource=list("ABC"), CLCPA=cells), writer)(path, index=False)
    assert read("resources", path.read_bytes(), path.name)["climate_act"].tolist() == [True, False, None]


@pytest.mark.parametrize("cell", ["maybe", "2", "-1", "?"])
def test_any_other_mark_is_refused(cell):
    with pytest.raises(InputError, match=r"file.csv, row 3: .* under 'CLCPA' .* Write yes or no"):
        read("resources", listed("CLCPA", "yes", cell))


def test_a_header_that_may_mean_the_opposite_is_not_read_but_named():
    reading = read_file("resources", "file.csv", listed("Non-CLCPA", "yes").encode(), ReadOptions())
    assert reading.tables["capacity_resources"]["climate_act"].tolist() == [None]
    assert "--label climate_act" in reading.notes[0]


def test_an_older_table_gains_the_column_and_a_merged_mark_keeps_its_file(store, tmp_path, write):
    store = shutil.copytree(store, tmp_path / "store")
    table = contract("capacity_resources")
    older = table.to_arrow(open_store(store).read(table.name)).drop_columns(["climate_act", "climate_act_source_ids"])
    assert table.to_frame(older)["climate_act"].isna().all()
    files = [write("marks.csv", listed("CLCPA", "yes")), write("other.csv", listed("note", "none"))]
    for batch in (files, [write("again.csv", listed("CLCPA", "no", ""))]):
        with writing(store) as writer:
            import_inputs(writer, [InputFile(kind="resources", path=str(path)) for path in batch], synthetic=False)
            rows = writer.read("capacity_resources").query("resource == 'Unit 0'")
            (source_id,) = table.sources(rows, "climate_act")
            assert rows["climate_act"].tolist() == [batch is files]
            assert writer.catalog.sources[source_id].file_name == batch[0].name
