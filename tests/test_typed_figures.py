"""The gate on what users type. The mistakes are slips of a digit, sign, unit or column in NYISO's posted figures."""

import pandas as pd
import pytest
from support import import_frame, publish

import capcurve
from capcurve.checks import plausible
from capcurve.checks.check import Check, Suite
from capcurve.checks.gate import validate
from capcurve.checks.screen import judge
from capcurve.contracts import posted
from capcurve.market.postings import held_postings
from capcurve.model.calendar import CapabilityYear
from capcurve.store.opening import open_store
from capcurve.update.inputs.provenance import Provenance
from capcurve.update.inputs.typed import typed_figures
from capcurve.update.request import Request

GROSS, NET, POINT = "gross_cone_usd_per_kw_year", "net_eas_usd_per_kw_year", "summer_reference_point_usd_per_kw_month"
GIVEN = {GROSS: 135, NET: 70, "wsr": 1.033}


def scenario(write, top="", **rules):
    lines = (f"{key.replace('__', '.')} = {value}\n" for key, value in rules.items())
    return write("s.toml", f'localities = ["NYCA"]\n{top}\n[rules]\n{"".join(lines)}')


def found(tmp_path, file, year="2027/28"):
    store = open_store(tmp_path / "store", missing_ok=True)
    return {f.code: f for f in judge(typed_figures(store, Request(year, file), Provenance()).measures)}


@pytest.mark.parametrize(
    ("rules", "code"),
    [
        ({GROSS: 1350}, GROSS),
        ({NET: 70 / 12}, NET),
        ({NET: -70}, NET),
        ({"wsr": 1 / 1.033}, "wsr_inverted"),
        ({"zero_crossing_ratio": 1.81}, "zero_crossing_ratio"),
        ({"level_of_excess": 1.052}, "level_of_excess"),
        ({"max_price_multiple": 150}, "max_price_multiple"),
        ({"accreditation_factor": 0.0649, "plant_derate": 0.025}, "accreditation_factor"),
        ({"battery__round_trip_efficiency": 0.15}, "round_trip_efficiency"),
        ({"voltage_support_usd_per_kw_year": 20}, "rule_value"),
    ],
)
def test_a_slip_in_a_scenario_is_an_error_and_in_a_what_if_a_warning(tmp_path, write, rules, code):
    base = {} if code in ("round_trip_efficiency", "rule_value") else GIVEN
    assert found(tmp_path, scenario(write, **base)) == {}
    assert found(tmp_path, scenario(write, **base | rules))[code].severity == "error"
    assert found(tmp_path, scenario(write, "what_if = true", **base | rules))[code].severity == "warning"


def test_a_confidential_value_is_not_quoted(tmp_path, write):
    file = scenario(write, battery__round_trip_efficiency="{ value = 0.1234, confidential = true }")
    assert "1234" not in str(found(tmp_path, file)["round_trip_efficiency"])


@pytest.mark.parametrize(
    ("year", "posting", "code"),
    [
        ("2018/19", {POINT: 1.596}, POINT),
        ("2025/26", {GROSS: 222.73, NET: 140.47}, "net_cone_for_net_eas"),
        ("2027/28", {GROSS: 235, NET: 146, POINT: 18}, "reference_point_over_net_cone"),
        ("2027/28", {POINT: 18, "summer_max_price_usd_per_kw_month": 17}, "reference_point_over_max_price"),
    ],
)
def test_a_slip_in_last_years_posting_is_an_error(tmp_path, write, year, posting, code):
    import_frame(
        tmp_path / "store", "postings", pd.DataFrame([{"capability_year": year, "locality": "NYC", **posting}])
    )
    findings = found(tmp_path, write("s.toml", 'localities = ["NYC"]'), str(CapabilityYear.parse(year).shifted(1)))
    assert findings[code].severity == "error"


def test_every_real_figure_passes_against_the_other_years_alone(monkeypatch):
    every = plausible._posted_figures()
    factors = posted("posted_accreditation_factors")
    factors = factors.assign(
        resource_class=list(map(plausible.resource_class, factors["resource"], factors["duration_hours"].fillna(0)))
    )
    facts, count = posted("posted_market_facts"), 0
    for first in range(2020, 2027):
        year = str(CapabilityYear(first))
        # Each year is judged by the years before it and then by those after it, so every reset is crossed both ways.
        for keep in (first.__gt__, first.__lt__):
            others = {key: {y: value for y, value in own.items() if keep(y)} for key, own in every.items()}
            monkeypatch.setattr(plausible, "_posted_figures", lambda others=others: others)
            measures = [
                *(
                    m
                    for each in held_postings(None)
                    if each.capability_year == year
                    for m in plausible.of_posting(each)
                ),
                *plausible.of_facts(facts[facts["capability_year"] == year]),
                *plausible.of_factors(factors[factors["capability_year"] == year]),
            ]
            assert list(map(str, judge(measures))) == []
            count += len(measures)
    assert count > 200


def test_a_computed_result_is_judged_too(tmp_path, write):
    place = publish(tmp_path / "store", "2027/28", scenario(write, **GIVEN), "NYCA").parameters.localities["NYCA"]
    factors = pd.DataFrame({"factor": [1.02, 1.9, 0.98]})
    findings = judge(plausible.of_result(CapabilityYear(2027), "NYCA", place, factors))
    assert [(each.code, each.severity) for each in findings] == [("loe_af", "error")]


@pytest.mark.prefect
def test_an_update_stops_at_a_slip_until_it_is_accepted_once(tmp_path, write):
    store, slip = tmp_path / "store", GIVEN | {GROSS: 1350}
    with pytest.raises(capcurve.ValidationFailed, match=r"Gross CONE for NYCA in the scenario.*1,350.*131.94"):
        capcurve.update("2027/28", scenario=scenario(write, **slip), store=store)
    # Each figure is within its limit here, and their difference is not.
    with pytest.raises(capcurve.ValidationFailed, match="summer reference point for NYCA as computed"):
        capcurve.update("2027/28", scenario=scenario(write, **GIVEN | {NET: 125}), store=store)
    assert capcurve.status(store=store).sets.empty
    accept = f'accept = [{{ code = "{GROSS}", subject = "NYCA", why = "A new plant" }}]'
    parameters = capcurve.update("2027/28", scenario=scenario(write, accept, **slip), store=store).parameters
    assert parameters.basis == "indicative" and "accepted_error" in [each.code for each in parameters.substitutions]


WINTER = {"winter_reference_point_usd_per_kw_month": 14.64, "winter_max_price_usd_per_kw_month": 34.83}


@pytest.mark.parametrize(
    ("kind", "row", "code"),
    [
        ("factors", {"resource_class": "storage_2h", "factor": 0.0649}, "accreditation_factor"),
        ("facts", {"plant_accreditation_factor": 0.0649}, "accreditation_factor"),
        ("facts", {"peak_load_mw": 1100}, "peak_load_mw"),
        ("postings", {POINT: 173.7, "summer_max_price_usd_per_kw_month": 413.0, **WINTER}, POINT),
    ],
)
def test_spot_stops_at_a_slip_in_what_it_would_use(tmp_path, write, cli, kind, row, code):
    store = tmp_path / "store"
    import_frame(store, kind, pd.DataFrame([{"capability_year": "2025/26", "locality": "NYC", **row}]))
    call = ("spot", "--year", "2025/26", "--store", store)
    stopped = cli(*call)
    assert stopped.status == 3 and "--accept" in stopped.err
    subject = "NYC storage_2h" if kind == "factors" else "NYC"
    codes = [code, "summer_max_price_usd_per_kw_month"]
    accept = write("a.toml", "".join(f'[[accept]]\ncode = "{c}"\nsubject = "{subject}"\nwhy = "So"\n' for c in codes))
    assert code in [each["code"] for each in cli(*call, "--accept", accept, "--json").json["warnings"]]


def test_a_suite_without_rows_does_not_pass():
    check = Check("a price", "expect_column_values_to_not_be_null", {"column": "price"}, "Import it.")
    (finding,) = validate("inputs", [Suite("prices", "", pd.DataFrame({"price": pd.Series(dtype=float)}), [check])])
    assert not finding.success and finding.detail == "there is nothing to check"


def test_index_weights_must_add_up_to_one(write):
    with pytest.raises(capcurve.InputError, match="must add up to 1"):
        Request("2027/28", scenario(write, labor_weight=0.25))
