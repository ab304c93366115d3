"""Expected values are published: Mohrman, NYISO, 27 April 2023, and Analysis Group, 27 June 2016."""

from itertools import product

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import ROOT

import capcurve
from capcurve.model import curve as model
from capcurve.model.formulas import FORMULAS, line_height

NYC_2022 = {
    "gross_cone_usd_per_kw_year": 200.0,
    "net_eas_usd_per_kw_year": 200.0 - 164.34,
    "icap_mw": 348.8,
    "summer_dmnc_mw": 348.5,
    "winter_dmnc_mw": 374.1,
    "requirement_mw": 9940,  # Derived from these examples.
    "zero_crossing_ratio": 1.18,
    "summer_risk_share": 0.0,
}


def printed(value, places):
    return pytest.approx(value, abs=0.5 * 10**-places + 1e-12)


def over_rounding(inputs, half_widths):
    """The curve at every corner of the box of inputs that print the same."""
    corners = product(*((inputs[key] - half, inputs[key] + half) for key, half in half_widths.items()))
    return [model.demand_curve(model.CurveInputs(**inputs | dict(zip(half_widths, c, strict=True)))) for c in corners]


def assert_reachable(curves, pick, value, half_unit):
    values = [pick(curve) for curve in curves]
    assert min(values) - half_unit <= value <= max(values) + half_unit
    assert max(values) - min(values) < 0.1 * abs(value) + 1e-3, "the range is too wide to prove anything"


@pytest.mark.parametrize(
    ("formula", "wsr", "points", "prices", "revenues_thousand_usd", "total", "shortfall"),
    [
        ("annual", 1.0, (16.42, 16.42), (13.22, 13.22), (27_646, 29_677), 57_322, 0),
        ("seasonal", 1.0, (11.92, 20.99), (9.59, 16.60), (20_063, 37_260), 57_322, 0),
        ("annual", 0.96, (14.37, 14.37), (8.24, 11.36), (17_234, 25_510), 42_743, -14_579),
        ("seasonal", 0.96, (16.72, 20.99), (9.59, 16.60), (20_063, 37_260), 57_322, 0),
    ],
)
def test_april_2023_examples(formula, wsr, points, prices, revenues_thousand_usd, total, shortfall):
    inputs = {**NYC_2022, "formula": formula, "wsr": wsr}
    curve = capcurve.curve(inputs)
    ratings = dict.fromkeys(("icap_mw", "summer_dmnc_mw", "winter_dmnc_mw"), 0.05)
    # The text prints levels of excess (1.035, 1.035 and 1.038), not the requirement. These limits round to them.
    low_mw, high_mw = 348.8 / 0.0355, 374.1 / 0.0375
    half_widths = {"net_eas_usd_per_kw_year": 0.005, "requirement_mw": (high_mw - low_mw) / 2, **ratings}
    curves = over_rounding({**inputs, "requirement_mw": (low_mw + high_mw) / 2}, half_widths)
    for season, point, price, revenue in zip(("summer", "winter"), points, prices, revenues_thousand_usd, strict=True):
        assert curve.season(season).reference_point_usd_per_kw_month == printed(point, 2)
        assert curve.season(season).price_at_loe_usd_per_kw_month == printed(price, 2)
        assert_reachable(curves, lambda c, s=season: c.season(s).revenue_usd, revenue * 1000, 500)
    assert_reachable(curves, lambda c: c.revenue_usd, total * 1000, 500)
    assert_reachable(curves, lambda c: c.revenue_requirement_usd, 57_322_000, 500)
    assert_reachable(curves, lambda c: c.shortfall_usd, shortfall * 1000, 500)
    assert curve.revenue_is_promised == (shortfall == 0) == (not curve.warnings)


def test_april_2023_steps():
    def supply(formula, wsr, season):
        curve = model.demand_curve(model.CurveInputs(**NYC_2022, formula=formula, wsr=wsr))
        return curve.season(season).supply_ratio

    assert supply("seasonal", 1.0, "summer") == printed(1.035, 3)
    assert supply("seasonal", 1.0, "winter") == printed(1.038, 3)
    assert supply("seasonal", 0.96, "summer") - supply("seasonal", 1.0, "summer") + 1 == printed(1.042, 3)
    for formula, wsr, season, height in (
        ("annual", 1.0, "summer", 0.805),
        ("annual", 1.0, "winter", 0.805),
        ("seasonal", 1.0, "summer", 0.805),
        ("seasonal", 1.0, "winter", 0.791),
        ("seasonal", 0.96, "summer", 0.574),
        ("seasonal", 0.96, "winter", 0.791),
    ):
        assert line_height(supply(formula, wsr, season), 1.18) == printed(height, 3)
    tight = model._Numbers(model.CurveInputs(**NYC_2022, formula="annual", wsr=0.96))
    assert line_height(FORMULAS["annual"]._assumed_supply(tight, "winter"), 1.18) == printed(1.027, 3)


WORKSHEET = pd.read_csv(ROOT / "data/published/draft_2016_worksheet.csv").set_index("site")


@pytest.mark.parametrize("site", WORKSHEET.index)
def test_june_2016_worksheet_is_within_what_its_rounded_inputs_allow(site):
    row = WORKSHEET.loc[site]
    half_widths = {
        **dict.fromkeys(("gross_cone_usd_per_kw_year", "net_eas_usd_per_kw_year"), 0.005),
        **dict.fromkeys(("icap_mw", "summer_dmnc_mw", "winter_dmnc_mw"), 0.05),
        **dict.fromkeys(("level_of_excess", "wsr"), 0.0005),
    }
    inputs = {"formula": "annual", **{key: float(row[key]) for key in (*half_widths, "zero_crossing_ratio")}}
    curves = over_rounding(inputs, half_widths)
    for name in ("annual_reference_value_usd_per_kw_year", "revenue_requirement_usd", "revenue_usd"):
        assert_reachable(curves, lambda c, n=name: getattr(c, n), row[name], 0.005 if "per_kw" in name else 0.5)
    for name in ("reference_point_usd_per_kw_month", "max_price_usd_per_kw_month"):
        assert_reachable(curves, lambda c, n=name: getattr(c.summer, n), row[name], 0.005)
    for season, name in product(
        ("summer", "winter"), ("price_at_loe_usd_per_kw_month", "monthly_revenue_usd", "revenue_usd")
    ):
        half_unit = 0.005 if "per_kw" in name else 0.5
        assert_reachable(
            curves, lambda c, s=season, n=name: getattr(c.season(s), n), row[f"{season}_{name}"], half_unit
        )


@given(
    formula=st.sampled_from(["annual", "seasonal"]),
    wsr=st.floats(1.0, 1.1),
    level=st.floats(1.0, 1.05),
    share=st.floats(0, 1),
)
def test_the_curve_pays_the_annual_reference_value(formula, wsr, level, share):
    inputs = {**NYC_2022, "requirement_mw": None, "level_of_excess": level, "summer_risk_share": share}
    curve = capcurve.curve({**inputs, "formula": formula, "wsr": wsr})
    paid = sum(6 * 1000 * s.dmnc_mw * s.price_at_loe_usd_per_kw_month for s in (curve.summer, curve.winter))
    assert paid == pytest.approx(164.34 * 348_800)


@pytest.mark.parametrize(("rule", "price"), [("monthly_cone", 25.0), ("adjusted_monthly_cone", 25.0 * 1.04 * 1.05)])
def test_maximum_price_rules_by_hand(rule, price):
    inputs = {**NYC_2022, "requirement_mw": None, "level_of_excess": 1.04, "max_price_rule": rule}
    assert capcurve.curve(
        {**inputs, "formula": "annual", "wsr": 1.05}
    ).winter.max_price_usd_per_kw_month == pytest.approx(price)


def test_the_curve_is_flat_then_straight_then_zero():
    # By hand: $10 at 100%, zero at 112%, capped at $15.
    assert [model.price_at(s, 10, 15, 1.12) for s in (0.5, 0.97, 1.0, 1.06, 1.2)] == pytest.approx([15, 12.5, 10, 5, 0])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"wsr": 1.15}, "denominator is not positive"),
        ({"wsr": 1.4, "formula": "annual"}, "denominator is not positive"),
        ({"net_eas_usd_per_kw_year": 200.0}, "not below gross CONE"),
        ({"level_of_excess": 1.035}, "one of requirement_mw and level_of_excess"),
        ({"zero_crossing_ratio": 118}, "zero_crossing_ratio = 118"),
        ({"wsr": float("nan")}, "wsr"),
        ({"icap_mv": 3}, "Did you mean 'icap_mw'"),
        ({"summer_risk_share": None}, "needs summer_risk_share"),
    ],
)
def test_bad_inputs_are_refused(change, message):
    with pytest.raises(capcurve.InputError, match=message):
        capcurve.curve({**NYC_2022, "formula": "seasonal", "wsr": 1.0, **change})
