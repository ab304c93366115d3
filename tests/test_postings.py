"""Expected values are NYISO's postings, as reported in data/published."""

import pandas as pd
import pytest
from support import EXAMPLES

import capcurve
from capcurve.contracts import contract, contracts, posted
from capcurve.model.ucap import ucap_price, ucap_requirement_mw


def test_every_posted_summer_price_since_2025_matches(cli):
    rows = pd.DataFrame(cli("backtest", "--json").json)
    summer = rows[rows["posting"].isin(["2025/26", "2026/27"]) & (rows["season"] == "summer")]
    assert len(summer) == 7 * 2 + 1 == (summer["outcome"] == "match").sum()
    assert ((summer["computed"] - summer["posted"]).abs() <= 0.015).all()


def test_derived_and_missing_inputs_are_never_counted_as_matches():
    outcomes = capcurve.backtest().groupby(["posting", "season"])["outcome"].agg(set)
    assert outcomes["2025/26", "winter"] == {"derived_input"}
    assert outcomes["2023/24", "summer"] == {"lacks_inputs", "derived_input", "match"}
    assert outcomes["June 2016 draft", "year"] == {"derived_input", "lacks_inputs"}


def test_nycs_maximum_price_gives_the_wsr_that_predicts_its_reference_point():
    rows = capcurve.backtest().query("place == 'NYC' and season == 'summer' and price == 'reference_point'")
    found = rows.set_index("posting").loc[["2023/24", "2024/25"]]
    # By hand: WSRs of 1.0761 and 1.0670. Posted: 21.20 and 19.84.
    assert found["computed"].round(2).tolist() == [21.21, 19.84] and set(found["outcome"]) == {"match"}


def test_a_wrong_rule_shows_as_a_difference(cli, monkeypatch):
    monkeypatch.setattr("capcurve.model.formulas.MONTHS_PER_SEASON", 6.1)
    outcome = cli("backtest")
    assert outcome.status == 3 and "19 differ" in outcome.out


def test_ucap():
    assert round(ucap_price(17.37, 0.025, 0.6494), 2) == 27.43
    assert round(ucap_requirement_mw(11_004.6, 0.785, 0.0518), 1) == 8191.1


def test_the_draft_tables_add_up_as_printed():
    states, fuels = posted("draft_2016_states"), posted("draft_2016_fuels")
    assert set(states.groupby("site")["hours"].sum()) == {8760}
    running = states[states["real_time_state"] == "energy"].groupby("site")[["hours", "net_revenue_usd_per_kw"]].sum()
    assert running.to_numpy() == pytest.approx(fuels.groupby("site")[list(running)].sum().to_numpy(), abs=0.025)
    assert posted("draft_2016_plants")["technology"].nunique() == 4


def test_the_postings_are_in_duckdb_with_their_provenance(tmp_path):
    capcurve.import_files("icap", EXAMPLES / "icap.csv", store=tmp_path)
    for table in contracts("posted"):
        assert list(posted(table.name)) == contract(table.name).names
        count = capcurve.sql(f"select count(*) from {table.name} where status <> '' and source <> ''", store=tmp_path)
        assert count.iloc[0, 0] == len(posted(table.name))
