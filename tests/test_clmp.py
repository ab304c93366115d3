"""The reset, the auction and the settlement, without the flow around them."""

import tomllib
from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
import pytest
from support import EXAMPLES
from systems import rows, system, tie, unit

import capcurve
from capcurve.checks.clmp import result_suites, system_suites
from capcurve.checks.gate import validate
from capcurve.model.clmp import questions
from capcurve.model.clmp.auction import Auctioneer, Cleared
from capcurve.model.clmp.market import Market
from capcurve.model.clmp.monotonic import falling, monotonic_mri
from capcurve.model.clmp.reset import reset
from capcurve.model.clmp.settlement import holdings_mw, settle, value
from capcurve.model.clmp.terms import Design, Locality, NetCone, Rate, Terms, cri_usd
from capcurve.model.clmp.today import shift_to_hold
from capcurve.model.reliability.case import lay_out
from capcurve.model.reliability.change import Resource, generation, plus
from capcurve.model.reliability.mri import impacts
from capcurve.model.reliability.replay import Replayer
from capcurve.model.reliability.simulate import Sampling
from capcurve.reliability.clmp.cautions import cautions
from capcurve.reliability.clmp.pricing_file import read_terms
from capcurve.sources.system.folder import read_system

SAMPLES = 5_000
PRICE = "price_usd_per_kw_month"


@pytest.fixture(scope="module")
def example():
    return read_system(EXAMPLES / "pricing")


@pytest.fixture(scope="module")
def replayer(example):
    return Replayer(lay_out(example.system), Sampling(SAMPLES, 1))


def terms_of(example, floors=(), **keys):
    values = tomllib.loads((EXAMPLES / "pricing/pricing.toml").read_text()) | keys
    for name, floor_mw in dict(floors).items():
        values["localities"][name]["floor_ucap_mw"] = floor_mw
    return read_terms(values, "pricing.toml", example.system, None)[0]


@pytest.fixture(scope="module")
def market(example, replayer):
    return Market(replayer, reset(replayer, terms_of(example)), example.offers)


@pytest.fixture(scope="module")
def months(market):
    return market.months()


def test_the_units_of_the_cri():
    # The proposal's $2.9 million per 0.001, from $100/kW-year and 0.00345 days a year per 100 MW.
    assert cri_usd(100 / (0.00345 / 100), "lole") == pytest.approx(2.9e6, rel=1e-3)


def test_the_slope_adjustment_is_below_one_at_the_criterion_and_above_in_surplus():
    assert [Rate(1, 0.064, 0.5).slope_factor(lole) for lole in (0.1, 0.064, 0.016)] == pytest.approx([0.8, 1, 2])


def test_each_locality_gets_one_plant_of_excess(market):
    # By hand: 50 MW in the city count in G-J too, and 30 of NYCA's 80 are left for upstate.
    held_mw = pd.Series({"upstate": 300.0, "valley": 100.0, "city": 200.0})
    shift_mw = shift_to_hold(market.terms, held_mw, {"NYCA": 680, "G-J": 350, "NYC": 250})
    assert shift_mw.to_dict() == pytest.approx({"upstate": 30, "valley": 0, "city": 50})


@pytest.mark.parametrize("metric", ["lole", "eue"])
def test_at_the_level_of_excess_prices_equal_net_cone_also_on_new_samples(example, replayer, metric):
    found = reset(replayer, terms_of(example, metric=metric))
    table, target = questions.reset_table(found), found.problem.lole_days_per_year
    assert table["relevant"].all() and target < 0.1
    misses = table["price_usd_per_kw_year"] - table["net_cone_ucap_usd_per_kw_year"]
    assert (misses.abs() <= table["price_standard_error"]).all()
    assert abs(found.balance.lole.mean - target) <= found.balance.lole.standard_error
    # By hand: net CONE is put in UCAP, and the city's rises by $5 for each 100 MW.
    expected = np.array([70, 95, 160 + 0.05 * table["shift_mw"].iloc[2]]) / 0.96
    assert list(table["net_cone_ucap_usd_per_kw_year"]) == pytest.approx(expected)

    resources = [Resource("generation", area) for area in table["area"]]
    _, again = impacts(Replayer(replayer.case, Sampling(SAMPLES, 2)), found.balance.change, resources, 50, metric)
    for impact, cone, error in zip(again.values(), expected, table["price_standard_error"], strict=True):
        price, new_error = found.balance.per_mri * np.array([impact.estimate.mean, impact.estimate.standard_error])
        assert abs(price - cone) <= 3 * np.hypot(error, new_error)


def test_a_reference_plant_earns_its_net_cone_only_on_the_models_factor(example, replayer, months):
    cones = tomllib.loads((EXAMPLES / "pricing/pricing.toml").read_text())["net_cone"]
    cones["city"] = {"icap_usd_per_kw_year": 80, "derate": 0.04, "accreditation_factor": 0.5, "storage_hours": 8}
    table = questions.reset_table(reset(replayer, terms_of(example, net_cone=cones)))
    upstate, _, city = table.itertuples()
    # By hand: a generator earns the price less its derate, and storage that times the model's factor.
    assert [upstate.net_cone_icap_usd_per_kw_year, city.net_cone_icap_usd_per_kw_year] == pytest.approx([70, 80])
    assert upstate.plant_revenue_usd_per_kw_year == pytest.approx(0.96 * upstate.price_usd_per_kw_year)
    assert city.plant_revenue_usd_per_kw_year == pytest.approx(0.96 * city.price_usd_per_kw_year * city.model_factor)
    assert city.plant_revenue_usd_per_kw_year > 1.5 * 80
    tables = {"clmp_prices": months.prices, "clmp_offers": months.offers, "clmp_reset": table}
    (said,) = (line for line in cautions(tables, example.system, 50) if "accreditation" in line)
    assert "in city, " in said and "against 0.50" in said and "upstate" not in said


def test_a_floor_holds_capacity_and_lowers_the_cri(example, replayer, market):
    free = questions.reset_table(market.reset).set_index("area")
    floor_mw = free.at["city", "ucap_mw"] + 100
    found = reset(replayer, terms_of(example, {"NYC": floor_mw}))
    table = questions.reset_table(found).set_index("area")
    assert table.at["city", "ucap_mw"] == pytest.approx(floor_mw + 50, abs=0.01)
    assert table.at["city", "floor_premium_usd_per_kw_year"] > 20 and found.balance.miss <= 1
    assert found.balance.per_mri < market.reset.balance.per_mri

    held = Market(replayer, found, example.offers).months()
    city = held.prices.query("season == 'summer' and technology == 'generation' and area == 'city'").iloc[0]
    # By hand: 1,842 MW of units, 50 of storage and 150 of offers, on the city's curve from its floor.
    assert city[PRICE] == pytest.approx(21 * (1 - (1842 + 50 + 150 - floor_mw) / (0.18 * floor_mw)))
    assert set(held.offers.query("season == 'summer' and area == 'city'")["outcome"]) == {"floor"}


def test_floors_that_leave_no_risk_to_price_are_refused(example, replayer, market):
    floors = {name: mw + 150 for name, mw in market.reset.requirements_mw.items()}
    with pytest.raises(capcurve.InputError, match="Lower a floor_ucap_mw"):
        reset(replayer, terms_of(example, floors))


def test_with_no_binding_interface_there_is_one_price_and_transfer_rights_are_worth_nothing(example):
    wide = example.system.interfaces.assign(limit_mw=1e5, winter_limit_mw=1e5)
    replayer = Replayer(
        lay_out(replace(example.system, interfaces=wide, groups=rows("groups", []))), Sampling(3_000, 1)
    )
    found = reset(replayer, terms_of(example))
    assert found.problem.zones == ("upstate",) and found.regions["city"] == ["upstate", "valley", "city"]
    months = Market(replayer, found, example.offers[:0]).months()
    prices = months.prices.query("season == 'summer' and technology == 'generation'")[PRICE]
    assert prices.nunique() == 1 and prices.min() > 0
    assert list(months.seasons["transfer_rights_usd_per_month"]) == [0, 0]


def test_too_few_shortfalls_give_no_price(example, replayer, market):
    with pytest.raises(capcurve.InputError, match="too few shortfalls"):
        reset(Replayer(replayer.case, Sampling(200, 1)), market.terms)
    glut = Market(replayer, market.reset, example.offers.assign(offered_mw=300.0, price_usd_per_kw_month=0.0)).months()
    assert glut.prices[PRICE].isna().all() and glut.seasons["load_payments_usd_per_month"].isna().all()


def offered(*offers):
    return pd.DataFrame(
        [(Resource("generation", area), mw, price) for area, mw, price in offers],
        columns=["resource", "offered_mw", PRICE],
    )


def staircase(*deficits_mw, areas="a", samples=2):
    """In each area, a day that is short by each of the deficits. Nothing fails, and the areas are not joined."""
    load = {a: np.repeat([100 + mw * (a == b) for b in areas for mw in deficits_mw], 24) for a in areas}
    return Replayer(lay_out(system(load, [unit(a, a, 100) for a in areas])), Sampling(samples, 1))


def clear(replayer, offers, expected, floors_mw=0.0, **design):
    arrays = (np.full(len(offers), each, float) for each in (expected, floors_mw))
    return Auctioneer(replayer, Design(**design)).clear(offers, *arrays, Rate(100, 0.1))


def test_the_auctions_steps():
    # By hand: steps of 20 MW end 3, 2, 1 and 0 short days, so they are worth 15, 10, 5 and 0.
    offers = offered(("a", 100, 7), ("a", 5, 1), ("a", 15, 3), ("a", 20, 9))
    found = clear(staircase(20, 20, 20, 40, 40, 60), offers, 10, monotonic=False)
    assert list(found.cleared_mw) == [20, 5, 15, 0]
    assert found.outcomes == ["rejected", "de minimis", "accepted", "rejected"]


def test_offers_are_ranked_by_their_expected_price_and_the_third_rejection_ends_the_auction():
    # By hand: a step is worth 5 in each area. The cheap offer ranks last, because its expected price is low.
    offers, replayer = offered(("a", 20, 6), ("b", 20, 6), ("c", 20, 6), ("d", 20, 4)), staircase(20, areas="abcd")
    assert clear(replayer, offers, [9, 9, 9, 4]).outcomes == ["rejected"] * 3 + ["not tested"]
    assert clear(replayer, offers, [9, 9, 9, 4], rejections=3).outcomes[3] == "accepted"
    assert clear(replayer, offers, 9, [20, 0, 0, 0]).outcomes == ["floor", "rejected", "rejected", "accepted"]


def test_the_monotonic_adjustment_carries_an_offer_over_a_flat_step():
    # By hand: the first 20 MW end no short day and the next 20 end four, which is 10 for the two together.
    replayer, offers = staircase(40, 40, 40, 40), offered(("a", 60, 8))
    assert [clear(replayer, offers, 10, monotonic=each).cleared_mw[0] for each in (False, True)] == [0, 40]
    assert list(falling([5, 2, 4, 1])) == [5, 4, 4, 1]


def gap_in_steps(market, seed, metric="lole"):
    """The auction's cost above the least of all mixes of whole steps, in steps of its dearest offer."""
    rng, replayer, at = np.random.default_rng(seed), market.replayer, market.reset.balance.change
    design, areas = (
        market.terms.design.model_copy(update={"auction_step_mw": 20.0, "metric": metric}),
        market.system.internal,
    )
    start = impacts(replayer, at, [Resource("generation", area) for area in areas], 20, metric)
    rate = Rate(10 / start[1][Resource("generation", "city")].estimate.mean, 0.1)
    expected = np.array([rate.per_mri * impact.estimate.mean for impact in start[1].values()])
    asked = expected * rng.uniform(0.3, 1.1, 3)
    offers = offered(*((area, 60, price) for area, price in zip(areas, asked, strict=True)))
    # The system at the level of excess stands in the auction as offers that take any price.
    takers = offered(*((resource.area, mw, 0) for resource, mw in at.items()))
    found = Auctioneer(replayer, design).clear(pd.concat([offers, takers]), np.tile(expected, 2), np.zeros(6), rate)

    def cost(mws):
        losses = replayer.losses(plus(at, generation(dict(zip(areas, mws, strict=True)))), start[0])
        return asked @ mws + rate.per_mri * losses.mean(metric)

    return (cost(found.cleared_mw[:3]) - min(map(cost, product((0, 20, 40, 60), repeat=3)))) / (20 * asked.max())


@pytest.mark.parametrize(("seed", "metric"), [(1, "lole"), (2, "lole"), (3, "eue"), (4, "eue")])
def test_the_auction_is_within_one_step_of_brute_force(market, seed, metric):
    assert -1e-9 <= gap_in_steps(market, seed, metric) <= 1


def test_a_settlement_worked_by_hand():
    # b is 30 MW short behind a full tie, all day. A MW there, or on the tie, saves 24 MWh; one in a saves none.
    made = system(
        {"a": [50] * 24, "b": [100] * 24}, [unit("u", "a", 200), unit("v", "b", 30)], interfaces=tie("a", "b", 40)
    )
    replayer, place = Replayer(lay_out(made), Sampling(40, 1)), Locality(("a", "b"), 0, {}, 1.1)
    terms = Terms(Design(metric="eue", mri_step_mw=5), {}, {"NYCA": place})
    cleared = Cleared(np.zeros(0), [], {}, replayer.losses({}))
    table, totals = settle(made, terms, cleared, value(replayer, terms, {}, []), Rate(0.5, 1), 1.0, "summer")
    paid = table.set_index(["technology", "area"])["payment_usd_per_month"]
    assert paid[paid != 0].to_dict() == pytest.approx(
        {("generation", "b"): 12 * 30e3, ("interface", "b"): 12 * 40e3, ("load", "b"): 12 * 100e3}
    )
    # Load also pays for the 30 MW that nobody supplies.
    assert totals["surplus_usd_per_month"] == pytest.approx(12 * 30e3)


def test_settlement_pays_no_less_than_a_later_step_is_worth():
    # By hand: steps of 20 MW end 1, 0, 0, 0 and 3 short days. Beyond the three there is nothing left to end.
    replayer, place = staircase(20, 100, 100, 100, samples=40), Locality(("a",), 0, {}, 1.1)
    designs = (Design(mri_step_mw=20, monotonic=each) for each in (False, True))
    paid = [value(replayer, Terms(d, {}, {"NYCA": place}), {}, []).mri[Resource("generation", "a")] for d in designs]
    assert paid == pytest.approx([1 / 20, 3 / 20])
    ending = [monotonic_mri(replayer, generation({"a": mw}), "a", 20) for mw in (96, 98, 100)]
    assert ending == pytest.approx([3 / 20, 1.5 / 20, 0])


def test_the_adjusted_price_never_rises_with_supply_where_the_raw_one_does(example):
    replayer, city = Replayer(lay_out(example.system), Sampling(500, 1)), Resource("generation", "city")
    cleared = [{city: 3.0 * n} for n in range(12)]
    raw = [impacts(replayer, at, [city], 50, "lole")[1][city].estimate.mean for at in cleared]
    adjusted = [monotonic_mri(replayer, at, "city", 50) for at in cleared]
    assert np.diff(raw).max() > 0 and np.diff(adjusted).max() <= 1e-15 and adjusted[0] > adjusted[-1] > 0


def test_the_adjustment_keeps_one_price_where_no_limit_binds():
    load = np.repeat([100, 113, 127, 131, 150], 24)
    made = system({"a": load, "b": load * 0}, [unit("u", "a", 100)], interfaces=tie("a", "b", 500))
    replayer, at = Replayer(lay_out(made), Sampling(2, 1)), generation({"a": 7, "b": 6})
    # By hand: from 12 MW a step ends three short days, and from 16 MW two. 13 is a quarter of the way.
    assert [monotonic_mri(replayer, at, area, 20) for area in "ab"] == pytest.approx([2.75 / 20] * 2)


def test_a_large_adjustment_is_warned_of(example, replayer, market):
    terms = terms_of(example, monotonic=False)
    plain = Market(replayer, replace(market.reset, problem=replace(market.reset.problem, terms=terms)), example.offers)
    found = plain.months()
    raised = found.prices.assign(**{PRICE: found.prices[PRICE] * np.where(found.prices["area"] == "city", 1.2, 1)})
    tables = {"clmp_offers": found.offers, "clmp_reset": questions.reset_table(market.reset)}
    said = [" ".join(cautions(tables | {"clmp_prices": rows}, example.system, 50)) for rows in (found.prices, raised)]
    assert "adjustment" not in said[0] and "supply in city, by up to 20%" in said[1]


def test_a_contract_that_fills_its_tie_is_warned_of_or_paid_as_a_udr(example, market, months):
    full = example.system.contracts.assign(contract_mw=200.0)
    tables = {
        "clmp_prices": months.prices,
        "clmp_offers": months.offers,
        "clmp_reset": questions.reset_table(market.reset),
    }
    said = [" ".join(cautions(tables, each, 50)) for each in (example.system, replace(example.system, contracts=full))]
    assert ["less than a step" in text for text in said] == [False, True]
    held = holdings_mw(replace(example.system, contracts=full.assign(technology="udr")), 1.0)
    assert [held.get(Resource(kind, "upstate", "neighbor")) for kind in ("import", "udr", "interface")] == [
        None,
        200,
        0,
    ]


def test_the_slope_adjustment_scales_the_settled_prices(example, replayer, market):
    plain = Market(replayer, market.reset, example.offers[:0]).months()
    problem = replace(market.reset.problem, terms=terms_of(example, slope_adjustment=0.5))
    sloped = Market(replayer, replace(market.reset, problem=problem), example.offers[:0]).months()
    factor = (problem.lole_days_per_year / plain.seasons["lole_days_per_year"].iloc[0]) ** 0.5
    assert abs(factor - 1) > 0.1
    assert list(sloped.prices[PRICE].dropna()) == pytest.approx(list(factor * plain.prices[PRICE].dropna()))


@pytest.mark.prefect
def test_the_gate_catches_slips_in_units_and_a_reset_that_missed(example, market, months):
    def failed(suites):
        return {finding.check_name.split()[0] for finding in validate("", suites) if not finding.success}

    terms = replace(market.terms, net_cone={"upstate": NetCone(5.8)})
    offers = example.offers.assign(price_usd_per_kw_month=60.0)
    assert failed(system_suites(example.system, offers, terms)) == {"over_a_year_of_reference_points", "over_max_price"}
    tables = {
        "clmp_seasons": months.seasons,
        "clmp_offers": months.offers,
        "clmp_reset": questions.reset_table(market.reset),
    }
    assert failed(result_suites(tables, 0.0, 0.1)) == set()
    assert failed(result_suites(tables, 2.0, 0.01)) == {
        "standard_errors_off",
        "excess_over_criterion",
        "cleared_over_criterion",
    }


def test_prices_stand_in_the_order_that_the_proposal_gives(months):
    price = months.prices.query("season == 'summer'").set_index(["technology", "area"]).sort_index()[PRICE]
    assert price["import", "city"].item() < price["udr", "city"].item() <= price["generation", "city"].item()
    assert price["generation", "upstate"].item() < price["generation", "city"].item() < price["load", "city"].item()


def test_the_totals_add_up(market, months):
    seasons = months.seasons.set_index("season")
    # All of the risk is in July, and a season's share is at most 65%.
    assert list(seasons["season_share"]) == pytest.approx([0.65, 0.35])
    by_area = months.consumer_costs.groupby("season")[["payment_usd_per_month", "spot_cost_usd_per_month"]].sum()
    assert list(by_area["payment_usd_per_month"]) == pytest.approx(list(seasons["load_payments_usd_per_month"]))
    # What load pays by zone today is what the auction pays to supply by locality.
    paid = [market.spot(season)[0]["cost_usd"].sum() for season in seasons.index]
    assert list(by_area["spot_cost_usd_per_month"]) == pytest.approx(paid)


def test_curves_fall_and_small_steps_do_not(market):
    curves = questions.price_curves(market.replayer, market.reset).dropna()
    assert (curves.groupby("area")[PRICE].diff().dropna() <= 0).all() and len(curves) > 12
    smallest = questions.smallest_steps_mw(questions.step_sizes(market.replayer, market.reset))
    # Unserved energy is convex in supply, as the proposal says, and LOLE is not.
    assert smallest["eue"] == 1 and not smallest["lole"] <= 5


def test_the_smallest_step_needs_every_larger_one():
    steps = pd.DataFrame({"metric": "lole", "step_mw": [100, 50, 20, 10], "rises": pd.array([0, 0, 1, 0], "Int64")})
    assert questions.smallest_steps_mw(steps) == {"lole": 50}


def test_an_error_in_net_cone_moves_all_prices_alike(example, replayer):
    # With one relevant zone the reset cannot shift anything, so the CRI takes the whole error.
    market = Market(replayer, reset(replayer, terms_of(example, relevant_zones=["upstate"])), example.offers[:0])
    months = market.months()
    errors = questions.cone_errors(market, months.prices)
    assert list(errors["cri_change_share"]) == pytest.approx([-0.2, 0.2])
    # The CRI's share is exact here, so the change has a fifth of the price's own error.
    error = months.prices["price_standard_error"].iloc[0]
    assert list(errors["price_change_standard_error"]) == pytest.approx([0.2 * error] * 2)
    spot = months.consumer_costs["spot_price_usd_per_kw_month"].iloc[0]
    assert list(errors["spot_price_change_usd_per_kw_month"]) == pytest.approx([-0.2 * spot, 0.2 * spot])
