"""The loss-of-load model, against published systems, a linear program, and cases worked by hand."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog
from support import EXAMPLES
from systems import five_areas, pras, rows, rts79, simulate, store, system, tie, unit

from capcurve.model.reliability.case import lay_out
from capcurve.model.reliability.change import Resource, changed
from capcurve.model.reliability.indices import emergency_calls, loss_of_load
from capcurve.model.reliability.mri import NO_EFFECT, TOO_FEW, all_resources, impacts, mri_table
from capcurve.model.reliability.network import least_shortfall_mw, served_by_tree, share_shortfall, shortfall_after
from capcurve.model.reliability.outages import draw_outages, key_of, room_for_outages, sample_key
from capcurve.model.reliability.replay import Replayer
from capcurve.model.reliability.simulate import Sampling
from capcurve.model.reliability.system import LoadLevel
from capcurve.model.reliability.years import DAYS, HOURS, MWH, PEAK_DAYS
from capcurve.sources.system.folder import read_system


def near(found, expected, error=0.0):
    """Within three standard errors, with those of the expected value if it is an estimate too."""
    return abs(found.mean - expected) <= 3 * np.hypot(found.standard_error, error)


def totals(made):
    """Days, hours and MWh of a system in which nothing fails."""
    return pytest.approx([simulate(made).estimate(0, index).mean for index in (DAYS, HOURS, MWH)])


def test_the_example_has_its_exact_values(cli):
    found = cli("lole", EXAMPLES / "system", "--samples", 40_000, "--seed", 3, "--json").json
    # Worked by hand, over the eight states of its three units.
    for key, exact in (("lolh_hours_per_year", 2.616), ("eue_mwh_per_year", 99.96)):
        assert abs(found[key]["mean"] - exact) <= 3 * found[key]["standard_error"] < 0.03 * exact
    assert sum(area["eue_mwh_per_year"] for area in found["areas"]) == pytest.approx(found["eue_mwh_per_year"]["mean"])


def test_rts79_has_its_published_indices(data):
    found = simulate(rts79(data), 20_000)
    assert near(found.estimate(0, PEAK_DAYS), 1.36886)
    assert near(found.estimate(0, HOURS), 9.39418)
    assert near(found.estimate(0, MWH), 1176.30)
    assert not near(found.estimate(0, DAYS), 1.36886)


@pytest.mark.parametrize(
    ("name", "limit_mw"),
    [
        *((name, None) for name in ("singlenode_a", "singlenode_b", "threenode", "test1", "test2", "test3")),
        ("threenode", 1e3),
    ],
)
def test_the_small_systems_of_pras(data, name, limit_mw):
    made, published = pras(data, name, limit_mw)
    found = simulate(made, 40_000)
    assert near(found.estimate(0, HOURS), published["lole_h"])
    assert near(found.estimate(0, MWH), published["eue_mwh"])
    areas = found.table("area").set_index("area")
    for column, key in (("lolh_hours_per_year", "lole_h_by_region"), ("eue_mwh_per_year", "eue_mwh_by_region")):
        for area, value in published.get(key, {}).items():
            assert abs(areas.at[area, column] - value) <= 3 * areas.at[area, f"{column}_standard_error"]


def test_five_areas_agree_with_their_published_run(data):
    found = simulate(five_areas(data), 4_000)
    assert near(found.estimate(0, PEAK_DAYS), 0.379, 0.379 * 0.02686)
    assert near(found.estimate(0, HOURS), 1.831, 1.831 * 0.01235)
    assert near(found.estimate(0, MWH), 247, 247 * 0.02)


def by_highs(case, margin_mw, limit_mw):
    """The least shortfall. An area may shed any load here, which cannot lower the total."""
    areas, members = case.system.areas, case.network.members
    inflow = np.array([[(head == area) - (tail == area) for tail, head in case.arcs] for area in areas], float)
    shed = np.eye(len(areas))
    return linprog(
        [0] * len(case.arcs) + [1] * len(areas),
        np.block([[-inflow, -shed], [members, np.zeros((len(members), len(areas)))]]),
        [*margin_mw, *case.grid.group_limit_mw],
        bounds=[(0, mw) for mw in limit_mw] + [(0, max(-mw, 0)) for mw in margin_mw],
    ).fun


def random_network(rng, most_areas=7, **outages):
    areas = list("abcdefg"[: rng.integers(2, most_areas + 1)])
    pairs = [(a, b) for a in areas for b in areas if a < b and rng.random() < 0.6] or [("a", "b")]
    groups = [
        (f"group {n}", *pairs[k][:: rng.choice([1, -1])], limit_mw)
        for n, limit_mw in enumerate(rng.integers(0, 40, rng.integers(3)))
        for k in rng.permutation(len(pairs))[:3]
    ]
    ties = [row for a, b in pairs for row in tie(a, b, *rng.integers(0, 50, 2), **outages)]
    return areas, {"interfaces": ties, "groups": groups}


def test_the_network_solution_equals_a_linear_program():
    rng, binding = np.random.default_rng(1), 0
    for _ in range(40):
        areas, links = random_network(rng)
        case = lay_out(system({area: [1] for area in areas}, [unit("u", "a", 1)], **links))
        net, free = case.network, lay_out(replace(case.system, groups=rows("groups", []))).network
        for each in (net, free):
            each.limit_mw[:] = case.grid.limit_mw[0]
        net.group_limit_mw[:] = case.grid.group_limit_mw
        for margin_mw in rng.uniform(-50, 60, (4, len(areas))):
            net.margin_mw[:] = free.margin_mw[:] = margin_mw
            expected, served = by_highs(case, margin_mw, net.limit_mw), served_by_tree(net)
            assert least_shortfall_mw(net) == pytest.approx(expected, abs=1e-7)
            assert expected < 1e-7 or not served
            binding += least_shortfall_mw(free) < expected - 1e-6
            # Storage solves again from the flows at hand.
            area, change_mw = int(rng.integers(len(areas))), rng.uniform(-30, 30)
            moved_mw = shortfall_after(net, area, change_mw)
            assert moved_mw == pytest.approx(by_highs(case, net.margin_mw, net.limit_mw), abs=1e-7)
            shed_mw, deficit_mw = np.zeros(len(areas)), (-net.margin_mw).clip(0)
            if moved_mw > 1e-6:
                share_shortfall(net, moved_mw, shed_mw, np.zeros((3, len(areas))))
                assert shed_mw.sum() == pytest.approx(moved_mw) and (shed_mw <= deficit_mw + 1e-2).all()
                assert least_shortfall_mw(net) < 1e-2
    assert binding >= 10


@pytest.mark.parametrize("plain_ties", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_skipping_days_and_hours_loses_nothing(seed, plain_ties):
    """Against HiGHS in every hour, on the same outages."""
    rng, hours, samples = np.random.default_rng(seed), 30, 3
    areas, links = random_network(rng, 4, mttf=20, mttr=3)
    links = {"interfaces": links["interfaces"]} if plain_ties else links
    units = [unit(f"{area}{n}", area, rng.uniform(20, 60), 30, 4) for area in areas for n in range(3)]
    case = lay_out(system({area: rng.uniform(60, 120, hours) for area in areas}, units, **links))
    expected, out = [], room_for_outages(case.failing, hours, case.loss_columns)
    for sample in range(samples):
        key = np.uint64(sample_key(key_of("seed", 1), sample))
        draw_outages(case.failing, case.failing.outage_rate, key, 0, 0, hours, out)
        lost = np.zeros((hours, case.loss_columns))
        for n, column in enumerate(case.failing.column):
            for start, end in out.spans[out.next[n] : out.after[n]]:
                lost[start:end, column] += case.failing.size[n, 0]
        margins = case.grid.supply_mw - case.grid.load_mw - lost[:, : len(areas)]
        limits = case.grid.limit_mw[0] - lost[:, case.grid.arc_column]
        expected += [by_highs(case, *hour) for hour in zip(margins, limits, strict=True)]
    found = loss_of_load(case, Sampling(samples, 1))
    assert found.estimate(0, MWH).mean * samples == pytest.approx(sum(expected)) != 0
    assert found.estimate(0, HOURS).mean * samples == pytest.approx(sum(mw > 1e-6 for mw in expected))


def test_outages_last_as_long_as_their_repair_time():
    # By hand: out 10% of the time, and failing in 1 of 90 hours, it is up all day with chance 0.9 × (89/90)^23.
    found = simulate(system({"a": [5] * 24}, [unit("u", "a", 10, 90, 10)]), 20_000)
    assert near(found.estimate(0, DAYS), 1 - 0.9 * (89 / 90) ** 23)


# The rest of the expected values are worked by hand.
def test_seasonal_ratings_and_maintenance():
    units = [unit("u", "a", 90, winter_mw=110), unit("v", "a", 5)]
    made = system({"a": [100] * 96}, units, maintenance=[("u", 4, 4)], first_day=date(2021, 10, 30))
    seasons = simulate(made).table("season").set_index("season")
    assert seasons["eue_mwh_per_year"].to_dict() == {"summer": 5 * 48, "winter": 95 * 24}
    assert simulate(made).summer_share().mean == pytest.approx(2 / 3)
    assert simulate(made).table("month").set_index("month")["lole_days_per_year"].to_dict() == {10: 2, 11: 1}


def test_a_load_level_holds_for_the_year():
    levels = (LoadLevel(0.7, {}), LoadLevel(0.3, {"a": 1.1}))
    found = simulate(system({"a": [100] * 48}, [unit("u", "a", 105)], load_levels=levels), 4_000).estimate(0, DAYS)
    assert near(found, 0.6)
    assert found.standard_error == pytest.approx(2 * (0.21 / 4_000) ** 0.5, rel=0.05)


def test_storage_runs_down_and_charges_with_its_losses():
    # It gives 10 and 5, takes 8 of which it keeps 4, and gives those 4.
    made = system({"a": [110, 110, 92, 110]}, [unit("u", "a", 100)], storage=[store("s", "a", 10, 15, 0.5)])
    assert totals(made) == [1, 2, 5 + 6]


def test_storage_carries_over_midnight_and_charges_within_the_limits():
    # The tie brings 10 MW: 9 for the load, and 1 to store in each of the two hours between the peaks.
    load = {"a": [0] * 26, "b": [9] * 22 + [30, 9, 9, 30]}
    made = system(load, [unit("u", "a", 100)], interfaces=tie("a", "b", 10), storage=[store("s", "b", 20, 20)])
    assert totals(made) == [1, 1, 20 - 2]


@pytest.mark.parametrize(
    ("spare_mw", "contract_mw", "short_mw"), [(10, 0, 30), (10, 25, 15), (-50, 25, 15), (100, 25, 10)]
)
def test_a_neighbor_keeps_its_contract_and_helps_only_from_what_is_spare(spare_mw, contract_mw, short_mw):
    made = system(
        {"a": [140], "x": [100]},
        [unit("u", "a", 100), unit("v", "x", 100 + spare_mw)],
        interfaces=tie("x", "a", 30),
        contracts=[("x", "a", contract_mw)],
        external=("x",),
    )
    assert totals(made) == [1, 1, short_mw]


def test_emergency_steps_are_called_in_order():
    steps = [("first", "a", 5), ("second", "a", 10)]
    made = system({"a": np.repeat([99, 103, 112, 120], 24)}, [unit("u", "a", 100)], emergency=steps)
    assert list(emergency_calls(simulate(made), Sampling(2, 1))["days_per_year"]) == [3, 2]
    assert totals(made) == [1, 24, 5 * 24]


@pytest.fixture(scope="module")
def example():
    return read_system(EXAMPLES / "pricing").system


def test_threads_the_order_of_units_and_another_unit_disturb_nothing(example):
    alone = simulate(example, 1_100).sums
    with ThreadPoolExecutor(3) as pool:
        assert (loss_of_load(lay_out(example), Sampling(1_100, 1, pool.map)).sums == alone).all()
    more = pd.concat([rows("units", [unit("New", "city", 0, 50, 50)]), example.units[::-1]], ignore_index=True)
    assert simulate(replace(example, units=more), 1_100).sums == pytest.approx(alone, rel=1e-6)
    assert simulate(example, 1_100, seed=2).sums[0, 0, MWH] != alone[0, 0, MWH]


def test_it_runs_to_a_precision(cli):
    found = cli("lole", EXAMPLES / "system", "--precision", 0.02, "--json").json
    assert 0.015 < found["lole_days_per_year"]["standard_error"] / found["lole_days_per_year"]["mean"] <= 0.02
    assert cli("lole", EXAMPLES / "system", "--samples", found["samples"], "--json").json == found
    assert "did not reach" in cli("lole", EXAMPLES / "system", "--precision", 0.001, "--samples", 500).out


@pytest.mark.parametrize(("metric", "index", "groups"), [("lole", DAYS, 2), ("eue", MWH, 0)])
def test_replaying_recorded_days_equals_a_whole_run(example, metric, index, groups):
    case, sampling = lay_out(replace(example, groups=example.groups[:groups])), Sampling(500, 1)
    base = loss_of_load(case, sampling).estimate(0, index).mean
    for resource, impact in impacts(Replayer(case, sampling), {}, all_resources(case, 4, 0.85), 50, metric)[1].items():
        fall = base - loss_of_load(changed(case, {resource: 50}), sampling).estimate(0, index).mean
        assert 50 * impact.estimate.mean == pytest.approx(-fall if resource.technology == "load" else fall, abs=1e-6)


def test_the_mris_of_rts79_equal_those_by_convolution(data):
    made, chances = rts79(data), np.array([1.0])
    for row in made.units.itertuples():
        up, mw = row.mttf_hours / (row.mttf_hours + row.mttr_hours), int(row.capacity_mw)
        chances = np.append(chances * (1 - up), np.zeros(mw)) + np.append(np.zeros(mw), chances * up)

    def exact_mwh(load_mw):
        below = np.ceil(load_mw).astype(int) - 1
        return (load_mw * chances.cumsum()[below] - (chances * np.arange(len(chances))).cumsum()[below]).sum()

    load_mw, resources = made.load_mw["A"].to_numpy(), [Resource("generation", "A"), Resource("load", "A")]
    supply, load = impacts(Replayer(lay_out(made), Sampling(4_000, 1)), {}, resources, 100, "eue")[1].values()
    assert near(supply.estimate, (exact_mwh(load_mw) - exact_mwh(load_mw - 100)) / 100)
    assert near(load.estimate, (exact_mwh(load_mw * 2950 / 2850) - exact_mwh(load_mw)) / 100)


def test_with_no_binding_interface_there_is_one_mri(example):
    wide = example.interfaces.assign(limit_mw=1e5, winter_limit_mw=1e5)
    case = lay_out(replace(example, interfaces=wide, groups=rows("groups", [])))
    table = mri_table(impacts(Replayer(case, Sampling(3_000, 1)), {}, all_resources(case, 4, 0.85), 50, "eue")[1])
    supply, ties = (table[table["technology"] == name] for name in ("generation", "interface"))
    assert list(supply["mri_per_100_mw"]) == pytest.approx([supply["mri_per_100_mw"].iloc[0]] * 3)
    assert supply["mri_per_100_mw"].min() > 0
    assert set(ties["status"]) == {NO_EFFECT} and set(ties["mri_per_100_mw"]) == {0}


def test_too_few_shortfalls_give_no_mri(cli):
    outcome = cli("lole", EXAMPLES / "pricing", "--samples", 50, "--mri", "lole", "--json")
    assert {(row["status"], row["mri_per_100_mw"]) for row in outcome.json["mri"]} == {(TOO_FEW, None)}
    assert "too few shortfalls" in outcome.json["warnings"][0] and not outcome.err
