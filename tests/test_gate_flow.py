"""The gate in a flow: stopping, accepting, and the files that Great Expectations can run again."""

import json
import subprocess
import sys

import pytest

import capcurve

pytestmark = pytest.mark.prefect

RUN_AGAIN = """
import json, sys, zipfile
from pathlib import Path
import great_expectations as gx
import pandas as pd

folder = Path(sys.argv[1])
archive = zipfile.ZipFile(folder / "expectations/rows.zip")
context = gx.get_context(mode="ephemeral")
context.variables.progress_bars = {"globally": False}
whole = context.data_sources.add_pandas("set").add_dataframe_asset("rows").add_batch_definition_whole_dataframe("all")
outcomes = []
for suite in json.loads((folder / "expectations/suites.json").read_text()):
    name = suite["meta"]["rows"]
    rows = pd.read_parquet(archive.open(name) if name in archive.namelist() else folder / name)
    outcomes.append(whole.get_batch({"dataframe": rows}).validate(gx.ExpectationSuite(**suite)).statistics)
assert "capcurve" not in sys.modules
print(json.dumps(outcomes))
"""


def test_a_flow_stops_until_its_errors_are_accepted_and_its_suites_run_again_alone(small_store, write, monkeypatch):
    monkeypatch.delenv("CAPCURVE_GATE")
    with pytest.raises(capcurve.ValidationFailed) as stop:
        capcurve.update("2020/21", localities="NYC", store=small_store)
    errors = stop.value.findings
    assert {each.stage for each in errors} == {"inputs"} and "same_markets" in {each.code for each in errors}

    # These prices also pay the plant far more than any market has.
    far_off = [("summer_reference_point_usd_per_kw_month", "NYC")]
    pairs = [*((each.code, each.subject) for each in errors), *far_off, ("odd_day", "nothing")]
    text = "".join(f'[[accept]]\ncode = "{c}"\nsubject = "{s}"\nwhy = "Made by hand"\n' for c, s in pairs)
    published = capcurve.update("2020/21", scenario=write("s.toml", text), localities="NYC", store=small_store)
    parameters, folder = published.parameters, published.folder
    assert sum(each.code == "accepted_error" for each in parameters.substitutions) == len(errors) + 1
    assert [each.subject for each in parameters.warnings if each.code == "unused_accept"] == ["odd_day, nothing"]
    assert "Made by hand" in (folder / "report.html").read_text("utf-8")

    monkeypatch.setenv("GX_ANALYTICS_ENABLED", "false")
    again = subprocess.run([sys.executable, "-c", RUN_AGAIN, folder], capture_output=True, text=True, check=False)
    assert again.returncode == 0, again.stderr
    saved = [each["statistics"] for each in json.loads((folder / "expectations/results.json").read_text())]
    assert json.loads(again.stdout) == saved and any(each["unsuccessful_expectations"] for each in saved)
    copy = capcurve.export(parameters.id, folder.parents[3] / "copy", public=True, store=small_store)
    assert not (copy / "expectations").exists()
