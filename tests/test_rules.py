import pytest

from capcurve import InputError
from capcurve.rules.book import rule_substitutions
from capcurve.rules.resets import covered_years, load_reset
from capcurve.update.plan import CollarPlan
from capcurve.update.request import Request


def substituted(write, overlay):
    request = Request("2020/21", write("s.toml", overlay), "NYC")
    return {subject for s in rule_substitutions(request.rules) for subject in s.subject.split(", ")}


@pytest.mark.parametrize("year", covered_years(), ids=str)
def test_every_rule_has_a_status_and_a_source(year):
    assert all(rule.status and len(rule.source) > 20 for rule in load_reset(year).rules.values())


def test_the_scenario_beats_a_narrower_rule_and_its_own_narrower_value_wins(write):
    overlay = "[rules]\nzero_crossing_ratio = 1.2\n[rules.locality.LI]\nzero_crossing_ratio = 1.3\n"
    plans = Request("2020/21", write("s.toml", overlay), "NYC,LI").plans
    assert [plan.curve.zero_crossing_ratio for plan in plans] == [1.2, 1.3]


@pytest.mark.parametrize(
    ("line", "key", "listed"),
    [
        ('wsr_method = "original"', "wsr_method", True),
        ('wsr_method = "revised"', "wsr_method", False),
        (
            'zero_crossing_ratio = { value = 1.2, status = "published", source = "A filing" }',
            "zero_crossing_ratio",
            False,
        ),
        ('wsr = { value = 1.07, status = "published", source = "A filing" }', "wsr", True),
        ("", "thermal.rate_schedule_1_usd_per_mwh", True),
        ("thermal.rate_schedule_1_usd_per_mwh = 0.3", "thermal.rate_schedule_1_usd_per_mwh", False),
        ("", "icap_mw", True),
        ("icap_mw = 220", "icap_mw", False),
    ],
)
def test_what_counts_as_a_substitution(write, line, key, listed):
    assert (key in substituted(write, f"[rules]\n{line}\n")) == listed


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("whatif = true", "Did you mean 'what_if'"),
        ("[rules]\nzero_crossing = 1.2", "Did you mean 'zero_crossing_ratio'"),
        ("[rules]\nwsr = 107", "wsr = 107 is not allowed"),
        ("[rules]\nwsr = true", "not allowed"),
        ("[rules.locality.Boston]\nwsr = 1.0", "not a locality"),
        ('[rules]\nwsr = { value = 1.0, status = "published" }', "cites nothing"),
        ('[gaps.day_ahead]\nfill = "zero"\nmax_share = 0.1', "cannot be filled by 'zero'"),
        ('[gaps.real_time]\nfill = "day_ahead"', "max_share' is missing"),
        ('[[inputs]]\nkind = "fuel"\npath = "f.csv"\ndatedby = "x"', "Did you mean 'dated_by'"),
        ("[rules\n", "not valid TOML"),
    ],
)
def test_a_bad_scenario_is_refused(write, content, message):
    with pytest.raises(InputError, match=f"s.toml.*{message}"):
        Request("2020/21", write("s.toml", content))


def test_a_value_that_nobody_knows_is_named(write):
    request = Request("2020/21", write("s.toml", '[rules.locality.NYCA]\nplant_zone = "WEST"\n'), "NYCA")
    with pytest.raises(InputError, match=r"icap_mw, for locality\.NYCA"):
        request.require_complete()


def test_the_listing_says_that_2027_28_needs_nothing(cli):
    listing = cli("rules", "2027/28", "--json").json
    rules = {rule["key"]: rule for rule in listing["rules"]}
    assert (rules["max_season_share"]["value"], rules["max_season_share"]["status"]) == ("0.65", "published")
    assert not any("thermal" in key for key in rules)
    required = {row["key"]: row["required"] for row in listing["to_supply"]}
    assert "loe_af_table" in required and not any(required.values())
    assert rules["summer_risk_share"]["status"] != "published"


@pytest.mark.parametrize("year", covered_years(), ids=str)
def test_every_year_has_a_plan_for_each_locality(year):
    request = Request(str(year))
    assert not request.missing
    assert [plan.zone for plan in request.plans] == ["C" if 2021 <= year.first <= 2024 else "F", "G", "J", "K"]
    assert {isinstance(plan.collar, CollarPlan) for plan in request.plans} == {2018 <= year.first <= 2020}
    assert {plan.plant_kind for plan in request.plans} == {"battery" if year.first >= 2025 else "thermal"}
