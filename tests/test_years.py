"""Ranges of years, drafts, withdrawing, and adding a locality, through the flows."""

import json
import re
import shlex

import pytest

import capcurve

# No data is needed: the scenario gives every figure. The collar then is all that links the years.
GIVEN = "synthetic = true\nrules = { net_eas_usd_per_kw_year = 50, gross_cone_usd_per_kw_year = %s, wsr = 1.06 }\n"


def point(found):
    return found.parameters.localities["NYC"].summer.reference_point_usd_per_kw_month


@pytest.fixture
def update(tmp_path, write):
    def run(year, cone=200, localities="NYC", **options):
        scenario = write("s.toml", GIVEN % cone)
        return capcurve.update(year, scenario=scenario, localities=localities, store=tmp_path / "store", **options)

    return run


@pytest.mark.prefect
def test_a_range_goes_in_order_and_drafts_build_on_each_other(update, tmp_path):
    store, first = tmp_path / "store", update("2018/19", cone=130)
    draft = update("2019/20..2020/21", draft=True)
    # The collar lets the price rise 12% a year.
    assert (draft.role, draft.stale, point(draft)) == ("draft", False, pytest.approx(point(first) * 1.12**2))
    assert capcurve.show(store=store).parameters.id == first.parameters.id
    last = update("2019/20..2020/21")
    assert (last.role, last.stale, last.parameters.id) == ("official", False, draft.parameters.id)


@pytest.mark.prefect
def test_a_range_says_which_years_failed_and_publishes_the_others(small_store, write, cli):
    scenario = write("s.toml", "rules = { net_eas_usd_per_kw_year = 50 }\n")
    outcome = cli(
        "update", "2019/20..2020/21", "--scenario", scenario, "--locality", "NYC", "--store", small_store, "--json"
    )
    failed, published = json.loads(outcome.out)["years"]
    assert outcome.status == 3 and "Years that failed: 2019/20. Years stored: 2020/21." in outcome.err
    assert "2015-09 to 2016-08" in failed["error"] and failed["set_id"] is None
    assert capcurve.show("2020/21", store=small_store).parameters.id == published["set_id"]


@pytest.mark.prefect
def test_the_advice_on_adding_a_locality_works_and_a_withdrawn_set_stays_out(update, tmp_path, cli):
    store, first = tmp_path / "store", update("2020/21")
    second = update("2020/21", cone=210, replace=True, effective="2020-07-01")
    rest = ["--scenario", tmp_path / "s.toml", "--store", store]
    advice = re.search(r"`capcurve (update .*)`", cli("update", "2020/21", "--locality", "LI", *rest).err)[1]
    both = cli(*shlex.split(advice), *rest, "--json").json
    assert (list(both["localities"]), both["role"]) == (["NYC", "LI"], "official")

    for gone in (both["id"], first.parameters.id):
        capcurve.withdraw(gone, why="A test.", store=store)
    assert capcurve.show("2020/21", store=store).parameters.id == second.parameters.id
    with pytest.raises(capcurve.InputError, match="--replace --effective 2020-06-01"):
        capcurve.show(on="2020-06-01", store=store)
    (first.folder / "parameters.json").unlink()
    assert update("2020/21").role == "withdrawn" and capcurve.verify(store=store).problems == []
    assert update("2020/21", replace=True, effective="2020-06-01").notices == ()
    assert capcurve.show(on="2020-06-01", store=store).parameters.id == first.parameters.id


@pytest.mark.parametrize(
    ("call", "words"),
    [
        ("update 2020/21..2017/18", "2017/18..2020/21"),
        ("update 2017/18..", "not a range"),
        ("update 2019/20..2020/21 --replace --effective 2020-07-01", "cannot date a range"),
        ("update 2020/21 --locality NYC --draft --replace", "replaces nothing"),
        ("update 2020/21 --locality NYC --scenario lost.toml", "nowhere"),
        ("sweep 2020/21 --locality NYC", "nothing to vary"),
        ("sweep 2020/21 --locality NYC --vary wsrr=1,2", "wsr"),
        ("backfill --from 2020-01 --to 2020-02 --source . --store lost.toml", "is a file"),
    ],
)
def test_bad_options_are_refused_before_prefect_starts(call, words, cli, write, tmp_path, monkeypatch):
    write("lost.toml", 'source = "nowhere"\n')
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("capcurve.api.runs.prefect_session", lambda **_: pytest.fail("Prefect was started"))
    outcome = cli(*call.split())
    assert outcome.status in (2, 4) and words in outcome.err
