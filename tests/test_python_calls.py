"""Python takes what it gives, and refuses the rest with an InputError."""

import inspect
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import EXAMPLES, publish

import capcurve
from capcurve.api.arguments import adapter
from capcurve.rules.scenario import load_scenario, mentions_confidential, scenario_name

CALLS = [name for name in capcurve.__all__ if inspect.isfunction(getattr(capcurve, name))]
GIVEN = {"net_eas_usd_per_kw_year": 82, "wsr": 1.057}


@pytest.mark.parametrize("name", CALLS)
def test_every_argument_of_every_call_is_checked(name):
    call = getattr(capcurve, name)
    parameters = inspect.signature(call).parameters
    for each in parameters:
        with pytest.raises(ValueError, match="validation error"):
            adapter(call.__wrapped__, each).validate_python(object())
    with pytest.raises(capcurve.InputError, match="has no argument 'stoer'"):
        call(stoer="x")
    assert pickle.loads(pickle.dumps(call)) is call


@pytest.mark.parametrize(
    ("name", "arguments", "keywords", "words"),
    [
        ("update", [2025], {}, "`year` cannot be 2025. Give text."),
        ("update", [], {}, "missing a required argument: 'year'"),
        ("update", ["2025/26"], {"locality": "NYC"}, "Did you mean 'localities'"),
        ("update", ["2025/26"], {"scenario": ["a"]}, "cannot be this list. Give a path or a dict."),
        ("update", ["2025/26"], {"scenario": {"rules": {"wsrr": 1}}}, "Python scenario: 'wsrr' is not a known rule"),
        ("update", ["2025/26"], {"replace": "perhaps"}, "True or False"),
        ("sweep", ["2025/26"], {"vary": {"zone": "JK"}}, "JK"),
        ("sweep", ["2025/26"], {"vary": {"wsr": 1.05}}, "`vary` cannot be"),
        ("serve", [], {"scenario": {}}, "Give a path."),
        ("diff", [None, "posted"], {}, "a set, or its year or id"),
        ("sql", [pd.DataFrame()], {}, "this DataFrame"),
        ("demo", [], {"seed": 1.5}, "a whole number"),
    ],
)
def test_a_wrong_argument_is_named(name, arguments, keywords, words, tmp_path):
    with pytest.raises(capcurve.InputError) as refused:
        getattr(capcurve, name)(*arguments, **keywords, store=tmp_path / "store")
    assert words in str(refused.value) and not list(tmp_path.iterdir())


def test_what_a_notebook_has_in_place_of_numbers_and_lists_is_taken():
    assert capcurve.cone(EXAMPLES / "cone.toml", amortization_years=np.int64(17)).amortization_years == 17
    for localities in ({"NYCA"}, np.array(["NYCA"]), {"NYCA": 1}.keys(), pd.Index(["NYCA"])):
        assert list(capcurve.wsr(pd.read_csv(EXAMPLES / "icap.csv"), "2017/18", localities=localities)) == ["NYCA"]


def test_a_scenario_as_keys_is_the_same_as_its_file(tmp_path, write):
    keys = {"rules": {**GIVEN, "finance.amortization_years": np.int64(17)}}
    file = write("s.toml", "[rules]\nnet_eas_usd_per_kw_year = 82\nwsr = 1.057\nfinance.amortization_years = 17")
    assert len({publish(tmp_path / "store", "2025/26", each).parameters.id for each in (keys, file)}) == 1
    assert "1.057" in set(capcurve.list_rules("2025/26", scenario=keys).rules["value"])
    assert load_scenario({"inputs": [{"kind": "icap", "path": Path("a.csv")}]}).inputs[0].path == "a.csv"
    secret = scenario_name({"rules": {"battery": {"duration_hours": {"value": 3.25, "confidential": True}}}})
    assert mentions_confidential(secret) and "3.25" not in secret and not mentions_confidential(scenario_name(keys))


@pytest.mark.prefect
def test_the_sets_that_update_and_show_return_are_taken_back_with_their_store(tmp_path):
    run = {"localities": "NYC", "store": tmp_path / "store"}
    capcurve.update("2025/26", scenario={"rules": GIVEN}, **run)
    other = capcurve.update("2025/26", scenario={"what_if": True, "rules": GIVEN | {"wsr": 1.07}}, **run)
    official = capcurve.show(store=run["store"])
    winter = other.parameters.localities["NYC"].winter.reference_point_usd_per_kw_month
    assert capcurve.diff(official, other).prices["b"][1] == winter == capcurve.diff("2025/26", other).prices["b"][1]
    assert capcurve.diff(other.parameters, "posted", store=tmp_path / "none").prices["b"].tolist() == [17.37, 14.64]
    assert capcurve.explain(other, "NYC", season="winter")[0].value == pytest.approx(winter)
    assert [each.set_id for each in capcurve.verify(other).sets] == [other.parameters.id]
    assert other.parameters.id in (capcurve.export(other, tmp_path / "copy") / "parameters.csv").read_text("utf-8")
    assert capcurve.withdraw(official, why="A trial.").role == "withdrawn"


def test_a_what_if_does_not_double_a_sum_and_roles_follow_the_record(small_store):
    official = publish(small_store)
    publish(small_store, scenario={"what_if": True, "rules": {"thermal.start_cost_usd": 1}})
    total = official.table("net_eas_years")[["net_revenue_usd", "net_revenue_usd_per_kw"]].sum().tolist()
    for table in ("net_eas_years", "net_eas_states", "net_eas_by_product"):
        query = f"select sum(net_revenue_usd), sum(net_revenue_usd_per_kw) from {table} where set_year = '2020/21'"
        assert capcurve.sql(f"{query} and set_role = 'official'", store=small_store).iloc[0].tolist() == pytest.approx(
            total
        )
    # Reserve pays nothing in this store.
    energy = "select sum(net_revenue_usd) from net_eas_by_product where set_role = 'official' and product = 'energy'"
    assert capcurve.sql(energy, store=small_store).iloc[0, 0] == pytest.approx(total[0])
    capcurve.withdraw(official, why="A trial.")
    joined = "select distinct role, set_role from dispatch_hourly join parameter_sets using (set_id) order by all"
    assert capcurve.sql(joined, store=small_store).to_numpy().tolist() == [["what_if"] * 2, ["withdrawn"] * 2]
