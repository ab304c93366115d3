"""A set says what it used, and goes on saying the same whatever later versions change."""

import json
import shutil
from dataclasses import replace

import pandas as pd
import pytest
from hypothesis import assume, example, given, settings
from hypothesis import strategies as st
from support import import_frame, publish, small_tables

import capcurve
from capcurve import contracts
from capcurve.results import LocalityParameters
from capcurve.store.opening import open_store
from capcurve.update import figures, plan, record, reproduce, verify
from capcurve.update.request import Request

RESERVES = small_tables()["reserves"].drop(columns=["spin_10", "non_sync_10", "operating_30"])


def public_text(store, folder, name="2020/21"):
    copy = capcurve.export(name, folder, public=True, store=store)
    return "".join(path.read_text("utf-8") for path in copy.rglob("*.*") if path.suffix in (".csv", ".json"))


def test_each_reserve_product_keeps_its_own_files_marks(small_store, tmp_path):
    guessed = RESERVES.assign(operating_30=2.718281)
    import_frame(small_store, "reserves", guessed, "guessed", stand_in="A guess.", confidential=True)
    assert import_frame(small_store, "reserves", RESERVES.assign(spin_10=0.0), "plain").rows_changed == 0
    parameters = publish(small_store).parameters
    assert [(s.code, s.detail) for s in parameters.substitutions if "guessed" in s.subject] == [
        ("stand_in_file", "A guess.")
    ]
    assert [source.file_name for source in parameters.sources if source.kind == "reserves"] == ["guessed.parquet"]
    assert "2.718281" not in public_text(small_store, tmp_path / "copy")


@pytest.mark.parametrize(("kind", "column"), [("prices", "lbmp"), ("reserves", "spin_10")])
def test_an_hour_cites_every_file_that_gave_some_of_its_intervals(tmp_path, kind, column):
    store, starts = tmp_path / "store", pd.date_range("2019-07-01", periods=24, freq="5min", tz="America/New_York")
    rows = pd.DataFrame({"interval_start": starts, "zone": "J", "market": "real_time", column: 10.0})
    import_frame(store, kind, rows[:6], "first")
    import_frame(store, kind, rows[6:], "second")
    names = dict(capcurve.sql("select source_id, file_name from source_files", store=store).values)
    table = contracts.contract("lbmp_hourly" if kind == "prices" else "reserve_prices_hourly")
    sources = table.sources(open_store(store).read(table.name), f"{column}_usd_per_mwh")
    assert [[names[each][:-8] for each in ids.split()] for ids in sources] == [["first", "second"], ["second"]]


def test_a_product_that_was_derived_follows_its_corrected_intervals(tmp_path):
    store, starts = tmp_path / "store", pd.date_range("2019-07-01", periods=24, freq="5min", tz="America/New_York")
    rows = pd.DataFrame({"interval_start": starts, "zone": "J", "market": "real_time"})
    import_frame(store, "reserves", rows.assign(spin_10=10.0), "intervals")
    import_frame(store, "reserves", rows[::12].assign(operating_30=1.0), "hours")
    import_frame(store, "reserves", rows.assign(spin_10=20.0), "corrected")
    query = "select distinct spin_10_usd_per_mwh, operating_30_usd_per_mwh from reserve_prices_hourly"
    assert capcurve.sql(query, store=store).values.tolist() == [[20, 1]]


# For each key: the rules' own value for zone J in 2020/21, and others.
VALUES = {
    "thermal.start_cost_usd": [10_500, 20_000, 5000],
    "zero_crossing_ratio": [1.18, 1.2, 1.25],
    "level_of_excess": [1.0229, 1.01],
    "requirement_mw": [9000, 12_000],
    "thermal.dual_fuel": [True, False],
    "seasonal_risk": ["high_summer", "high_winter"],
    "summer_risk_share": [0.5, 0.6],
    "cone_escalation_factor": [1.1, 1.2],
    "net_eas_usd_per_kw_year": [40, 60],
    "last_year_reference_point_usd_per_kw_month": [9, 15],
}
SCOPES = ["", "zone.J.", "locality.NYC.", "locality.LI."]
lines = st.sampled_from(list(VALUES)).flatmap(
    lambda key: st.dictionaries(st.sampled_from([s + key for s in SCOPES]), st.sampled_from(VALUES[key]), min_size=1)
)


# Each example publishes a set, so it runs with the slow tests.
@pytest.mark.prefect
@settings(max_examples=10)
@given(st.lists(lines, min_size=2, max_size=5))
@example(
    [
        {"thermal.start_cost_usd": 20_000, "locality.NYC.thermal.start_cost_usd": 10_500},
        {"zero_crossing_ratio": 1.2, "locality.NYC.zero_crossing_ratio": 1.18},
    ]
)
@example(
    [
        {"level_of_excess": 1.01, "locality.NYC.requirement_mw": 9000, "locality.NYC.seasonal_risk": "high_winter"},
        {"formula": "seasonal", "summer_risk_share": 0.5, "max_season_share": 0.65},
    ]
)
def test_any_scenario_publishes_a_set_that_verifies_and_records_what_it_used(
    small_store_template, tmp_path_factory, groups
):
    folder, values = tmp_path_factory.mktemp("any"), {name: value for group in groups for name, value in group.items()}
    values = {"locality.LI.plant_zone": "J", "locality.LI.wsr": 1.05, "base_gross_cone_usd_per_kw_year": 250, **values}
    scenario = folder / "s.toml"
    scenario.write_text("[rules]\n" + "".join(f"{name} = {json.dumps(value)}\n" for name, value in values.items()))
    request, store = Request("2020/21", scenario, "NYC,LI"), shutil.copytree(small_store_template, folder / "store")
    assume(not request.missing)
    published = publish(store, scenario=scenario, localities="NYC,LI")
    assert [(each.intact, each.reproduced) for each in capcurve.verify(store=store).sets] == [(True, True)]

    listed = {(rule.key, rule.value) for rule in published.parameters.rules}
    for name, steps in json.loads((published.folder / "plan.json").read_bytes()).items():
        cited = [rule for rules in steps.values() for rule in rules]
        assert {(rule["key"], rule["value"]) for rule in cited} <= listed
        recorded = {key: json.loads(r["value"]) for r in cited for key in VALUES if r["key"].endswith(key)}
        # By hand: the narrowest line of the scenario wins.
        scopes = (f"locality.{name}.", "zone.J.", "")
        asked = {key: values[s + key] for s in reversed(scopes) for key in VALUES if s + key in values}
        assert {key: recorded[key] for key in asked if key in recorded} == {k: asked[k] for k in asked if k in recorded}
        used = published.parameters.localities[name].curve_inputs.model_dump(exclude_none=True)
        assert all(
            recorded[key] == used[key]
            for key in ("zero_crossing_ratio", "level_of_excess", "requirement_mw")
            if key in used
        )
        sizes = [key for s in scopes for key in ("level_of_excess", "requirement_mw") if s + key in values]
        assert [*sizes, "level_of_excess"][0] in used


@pytest.fixture(scope="module")
def template(small_store_template, tmp_path_factory):
    store = shutil.copytree(small_store_template, tmp_path_factory.mktemp("records") / "store")
    publish(store)
    return store


@pytest.fixture
def store(template, tmp_path):
    return shutil.copytree(template, tmp_path / "store")


def test_substitutions_and_warnings_are_records(store, write):
    parameters = publish(
        store, scenario=write("s.toml", "[rules]\nicap_mw = 300\nbattery.duration_hours = 4\n")
    ).parameters
    nil = next(each for each in parameters.substitutions if each.code == "unknown_rule")
    assert "thermal.rate_schedule_1_usd_per_mwh" in nil.fields["keys"] and all(s.code for s in parameters.substitutions)
    found = {(each.code, each.subject) for each in parameters.warnings}
    assert {("unused_rule", "battery.duration_hours"), ("dmnc_over_icap_less_1", "NYC")} <= found


def test_a_new_result_field_and_a_new_required_rule_leave_old_sets_sound(store, monkeypatch):
    class Later(LocalityParameters):
        novelty: float | None = 1.0

    def planning(book, locality):
        """As if the plan had come to need one more rule."""
        found = plan.plan_locality(book, locality)
        return replace(found, cited=found.cited + book.for_locality(locality).cite("nox_so2_max_age_days"))

    monkeypatch.setattr(figures, "LocalityParameters", Later)
    monkeypatch.setattr(reproduce, "plan_locality", planning)
    found = capcurve.verify(store=store)
    assert found.problems == [] and [(each.intact, each.reproduced) for each in found.sets] == [(True, True)]


def test_old_tables_gain_a_new_column_as_nulls(store, monkeypatch):
    read_toml = contracts.read_toml

    def with_a_column(path):
        declared = read_toml(path)
        if path.stem in ("available_icap", "lbmp_hourly", "net_eas_years"):
            declared["columns"].append("remark")
            declared.setdefault("column", {})["remark"] = {"type": "text", "description": "New.", "nullable": True}
        return declared

    from capcurve.store.database import _packaged_state

    with monkeypatch.context() as patch:
        patch.setattr(contracts, "read_toml", with_a_column)
        try:
            contracts.contract.cache_clear(), _packaged_state.cache_clear()
            assert capcurve.status("2020/21", localities="NYC", store=store).lacking.empty
            import_frame(store, "icap", small_tables()["icap"][:1].assign(NYC=10_100.0), "more")
            assert capcurve.sql("select count(*), count(remark) from available_icap", store=store).values.tolist() == [
                [36, 0]
            ]
            assert capcurve.show(store=store).table("net_eas_years")["remark"].isna().all()
            assert capcurve.verify(store=store).problems == []
            # Nobody declared it public.
            assert "net_eas_years.remark" in (
                capcurve.export("2020/21", store.parent / "copy", public=True, store=store) / "report.html"
            ).read_text("utf-8")
        finally:
            contracts.contract.cache_clear(), _packaged_state.cache_clear()


def test_a_corrected_formula_changes_no_stored_figure(store, cli, monkeypatch, tmp_path):
    import openpyxl

    stored = capcurve.show(store=store).parameters
    point = stored.localities["NYC"].summer.reference_point_usd_per_kw_month
    monkeypatch.setattr("capcurve.model.formulas.MONTHS_PER_SEASON", 6.5)
    assert cli("verify", "--store", store).status == 3

    for module in (record, verify):
        monkeypatch.setattr(module, "version", lambda: "99")
    outcome = cli("verify", "--store", store)
    assert outcome.status == 0 and "The stored figures stand" in outcome.out
    assert [(each.version, each.intact, each.reproduced) for each in capcurve.verify(store=store).sets] == [
        (stored.version, True, False)
    ]
    explained = cli("explain", "2020/21", "NYC", "--store", store, "--json")
    assert (explained.json[0]["value"], explained.json[0]["status"]) == (
        point,
        "stored",
    ) and "as stored" in explained.err
    compared = cli("diff", "2020/21", "2020/21", "--store", store, "--json")
    assert compared.json["prices"][0]["a"] == point and "another formula" in " ".join(compared.json["notes"])
    book = openpyxl.load_workbook(capcurve.export("2020/21", tmp_path / "copy", store=store) / "workbook.xlsx")
    (cell,) = [row[2] for row in book["Curves"].iter_rows() if row[0].value == "Summer reference point"]
    assert cell.value == pytest.approx(point, rel=1e-14)


def test_a_set_that_was_edited_along_with_its_checksum_is_not_intact(store):
    from capcurve.store.atomic import sha256

    file = capcurve.show(store=store).folder / "parameters.json"
    before = file.read_bytes()
    file.write_bytes(before.replace(b'"indicative"', b'"complete"'))
    for commit in list(store.glob("log*/*")):
        data = commit.read_bytes().replace(sha256(before).encode(), sha256(file.read_bytes()).encode())
        commit.unlink()
        commit.with_name(f"{commit.name[:8]}.{sha256(data)[:16]}.json").write_bytes(data)
    found = capcurve.verify(store=store)
    assert "no longer hash to its id" in found.problems[0] and not found.sets[0].intact


def test_a_binding_confidential_run_hour_limit_is_withheld(small_store, write, tmp_path):
    scenario = write("s.toml", "[rules]\nthermal.run_hour_limit = { value = 1236, confidential = true }\n")
    published = publish(small_store, scenario=scenario)
    assert published.table("net_eas_years")["run_hours"].tolist() == [1236] * 3
    capcurve.export("2020/21", copy := tmp_path / "copy", public=True, store=small_store)
    for name, column in (("years", "run_hours"), ("states", "hours"), ("fuels", "hours")):
        rows = pd.read_csv(copy / f"tables/net_eas_{name}.csv")
        assert rows[column].isna().all() and rows["net_revenue_usd"].any()
    assert (
        json.loads((copy / "parameters.json").read_bytes())["localities"]["NYC"]["net_eas_steps"]["run_hours_per_year"]
        is None
    )
    assert '"1236.0"' not in (copy / "plan.json").read_text("utf-8")
    assert ">1,236<" not in (copy / "report.html").read_text("utf-8")
    assert '"1236.0"' in (published.folder / "plan.json").read_text("utf-8") and ">1,236<" in (
        published.folder / "report.html"
    ).read_text("utf-8")


def test_what_is_declared_public_exists():
    from capcurve.rules.keys import known_keys
    from capcurve.sources.files import KINDS

    secrets = {*KINDS, *known_keys(), "loe_af", "rules", "anything"}
    for table in contracts.contracts():
        assert set(table.public) <= set(table.names), table.name
        assert {each for part in (table, *table.columns) for each in part.public_unless} <= secrets, table.name
    assert contracts.contract("mitigation_tests").public_columns([]) == []
