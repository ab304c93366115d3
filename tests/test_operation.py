"""The order of storage, limits on emergency steps, years of weather, and focused sampling."""

from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
import pytest
from support import EXAMPLES
from systems import rows, rts79, simulate, store, system, tie, unit

import capcurve
from capcurve.model.reliability.case import lay_out
from capcurve.model.reliability.change import Resource, changed
from capcurve.model.reliability.indices import emergency_calls, estimate_of, loss_of_load
from capcurve.model.reliability.mri import impacts, store_like
from capcurve.model.reliability.replay import Replayer
from capcurve.model.reliability.simulate import Sampling
from capcurve.model.reliability.system import LoadLevel, StorageWindow
from capcurve.model.reliability.years import DAYS, HOURS, MWH, PEAK_DAYS
from capcurve.sources.system.folder import read_system


def unserved_mwh(made):
    return simulate(made).estimate(0, MWH).mean


def errors_off(found, expected):
    return abs(found.mean - expected) / found.standard_error


def test_a_folder_gives_what_the_first_release_gave():
    # Regression only: the output of release 0.1.0.
    found = capcurve.lole(EXAMPLES / "pricing", samples=1_000)
    assert (found.lole_days_per_year.mean, found.eue_mwh_per_year.mean) == pytest.approx((0.213, 100.77247000000004))


@pytest.mark.parametrize(("before", "expected_mwh"), [("", 0), ("second", 5), ("first", 10)])
def test_the_order_of_storage(before, expected_mwh):
    # By hand: 5, 15 and 30 MW are lacking. Called last, the store is full for the third hour, which needs its 10 MW.
    # After the first step it has given 5 MWh by then, and before both all that it had.
    steps = [("first", "a", 10), ("second", "a", 10)]
    made = system({"a": [105, 115, 130]}, [unit("u", "a", 100)], storage=[store("s", "a", 10, 10)], emergency=steps)
    assert unserved_mwh(replace(made, storage_before=before)) == pytest.approx(expected_mwh)


@pytest.mark.parametrize(
    ("window", "expected_mwh"),
    [("", 20), ("first_hour = 2", 0), ("first_hour = 3", 10), ("first_hour = 2, last_hour = 2", 10)],
)
def test_storage_is_held_for_its_window(write, tmp_path, window, expected_mwh):
    # By hand, for each of two days: two hours lack 10 MW, which the step covers, and then two lack 20. The store lasts
    # two hours, so it is of use only in those of the last two that lie in its window. It fills again by midnight.
    write("load.csv", pd.DataFrame({"a": ([110, 110, 120, 120] + [50] * 20) * 2}).to_csv(index_label="hour"))
    write("units.csv", "name,area,capacity_mw,mttr_hours\nu,a,100,0\n")
    write("storage.csv", "name,area,capacity_mw,energy_mwh,efficiency\ns,a,10,20,0.8\n")
    write("emergency.csv", "step,area,relief_mw\nstep,a,10\n")
    write("system.toml", f'storage_before = "step"\nstorage_window = {{ {window} }}\n')
    assert capcurve.lole(tmp_path, samples=2).eue_mwh_per_year.mean == pytest.approx(2 * expected_mwh)
    write("system.toml", "storage_window = { first_hour = 13, last_hour = 6 }")
    with pytest.raises(capcurve.InputError, match=r"system\.toml.*6 pm is 18"):
        read_system(tmp_path)


def test_a_step_is_limited_in_its_hours_and_its_calls():
    # By hand: four days lack 10 MW for three hours. The step covers two hours on each of the first three.
    load = ([110] * 3 + [90] * 21) * 4
    made = system({"a": load}, [unit("u", "a", 100)], emergency=[("appeal", "a", 10, 2, 3)])
    assert unserved_mwh(made) == pytest.approx(3 * 10 + 30)
    assert list(emergency_calls(simulate(made), Sampling(2, 1))["days_per_year"]) == [3]


def test_a_step_that_cannot_help_keeps_its_call_and_none_charges_storage():
    # By hand: b's step is of no use on the first day, and ends the shortfall of the second.
    load = {"a": [110] * 24 + [0] * 24, "b": [0] * 24 + [110] * 24}
    units = [unit(area, area, 100) for area in "ab"]
    assert unserved_mwh(system(load, units, emergency=[("appeal", "b", 10, None, 1)])) == pytest.approx(240)
    # The step's spare 45 MW of the first hour are not stored for the second.
    empty, step = store("s", "a", 10, 10, initial_mwh=0), ("appeal", "a", 50, 1)
    made = system({"a": [105, 105]}, [unit("u", "a", 100)], storage=[empty], emergency=[step])
    assert unserved_mwh(made) == pytest.approx(5)


@pytest.mark.parametrize("method", ["plain", "focused"])
@pytest.mark.parametrize(
    ("storage_first", "first", "last"), [(False, 0, 23), (True, 0, 23), (True, 4, 23), (False, 2, 4)]
)
def test_the_order_and_window_of_storage_against_every_path_of_a_unit(storage_first, first, last, method):
    """Exact: a dispatch of one area written for this test, over the 64 paths of a unit through six hours."""
    load, fail, repair, exact_mwh = [95, 108, 112, 90, 118, 125], 1 / 8, 1 / 2, 0.0
    for path in product((0, 1), repeat=len(load)):
        chance, stored, hours_left, unserved = (0.2 if path[0] else 0.8), 12.0, 2, 0.0
        for hour, (down, mw) in enumerate(zip(path, load, strict=True)):
            moves = repair if path[hour - 1] else fail
            chance *= 1 if hour == 0 else moves if down != path[hour - 1] else 1 - moves
            lacking = mw - 110 + 20 * down
            stored = min(12, stored + 0.5 * min(10, max(-lacking, 0)))
            for turn in ("store", "step") if storage_first else ("step", "store"):
                if lacking > 0 and turn == "store":
                    given = min(10, stored, lacking) if first <= hour <= last else 0
                    stored, lacking = stored - given, lacking - given
                elif lacking > 0 and hours_left:
                    hours_left, lacking = hours_left - 1, lacking - 6
            unserved += max(lacking, 0)
        exact_mwh += chance * unserved
    made = system(
        {"a": load},
        [unit("firm", "a", 90), unit("u", "a", 20, 8, 2)],
        storage=[store("s", "a", 10, 12, 0.5)],
        emergency=[("step", "a", 6, 2)],
        storage_before="step" * storage_first,
        storage_window=StorageWindow(first_hour=first, last_hour=last),
    )
    found = loss_of_load(lay_out(made), Sampling(20_000, 1, method=method)).estimate(0, MWH)
    assert errors_off(found, exact_mwh) < 3 and found.standard_error < 0.015 * exact_mwh


def test_each_level_has_its_load_year_and_shapes_follow_it_where_they_can():
    # By hand, in years of one hour: 2013 lacks 30 MW and 2017 lacks 10, less 20 MW of sun in 2013 and none otherwise.
    made = system(
        {"a": [130, 110]},
        [unit("u", "a", 100), unit("sun", "a", 20, shape="solar")],
        shapes=pd.DataFrame({"solar": [1.0, 0.0]}),
        load_years=(2013, 2017),
        shape_years=(2013, 2017),
        load_levels=(LoadLevel(0.25, {"a": 1.1}, 2013), LoadLevel(0.75, {}, 2017)),
    )
    cases = {
        0.25 * 23 + 0.75 * 10: made,
        0.25 * (23 + 43) / 2 + 0.75 * (0 + 10) / 2: replace(made, shape_years=(2001, 2002)),
        (10 + 10) / 2 + 0.5 * (23 + 21 - 20) / 2: replace(
            made, load_levels=(LoadLevel(0.5, {"a": 1.1}), LoadLevel(0.5, {}))
        ),
    }
    assert all(errors_off(simulate(each, 4_000).estimate(0, MWH), mwh) < 3 for mwh, each in cases.items())
    assert made.peak_mw["a"] == 120


def test_a_shaped_unit_loses_the_output_of_its_own_year():
    # By hand: it is out half of the time, and gives 20 or 10 MW of the 30 that are lacking.
    units = [unit("u", "a", 100), unit("wind", "a", 20, 5, 5, shape="wind")]
    made = system({"a": [130]}, units, shapes=pd.DataFrame({"wind": [1.0, 0.5]}), shape_years=(1, 2))
    assert errors_off(simulate(made, 4_000).estimate(0, MWH), 30 - 7.5) < 3


@pytest.fixture(scope="module")
def limited():
    """The example over twelve weeks, of which the middle four are at risk. Storage goes first, and steps run out."""
    made = read_system(EXAMPLES / "pricing").system
    first = made.emergency["step"] == made.steps[0]
    return replace(
        made,
        load_mw=pd.concat([made.load_mw * 0.93, made.load_mw, made.load_mw * 0.95], ignore_index=True),
        shapes=pd.concat([made.shapes] * 3, ignore_index=True),
        groups=rows("groups", []),
        emergency=made.emergency.assign(
            hours_per_day=np.where(first, 2, np.nan), calls_per_year=np.where(first, np.nan, 1)
        ),
        storage_before=made.steps[0],
    )


@pytest.mark.parametrize(("metric", "index", "first_hour"), [("lole", DAYS, 0), ("eue", MWH, 0), ("lole", DAYS, 15)])
def test_solving_recorded_days_again_equals_whole_runs(limited, metric, index, first_hour):
    case = lay_out(replace(limited, storage_window=StorageWindow(first_hour=first_hour)))
    sampling = Sampling(750, 1)
    resources = [Resource("generation", "city"), store_like("city", 2, 0.85), store_like("upstate", 8, 0.85)]
    resources += [Resource("solar", "valley"), Resource("load", "city")]
    base = loss_of_load(case, sampling).estimate(0, index).mean
    replayed, found = impacts(Replayer(case, sampling), {}, resources, 50, metric)
    assert replayed.mean(metric) == pytest.approx(base)
    for resource, impact in found.items():
        fall = abs(base - loss_of_load(changed(case, {resource: 50}), sampling).estimate(0, index).mean) / 50
        assert abs(impact.estimate.mean - fall) <= 0.25 * impact.estimate.standard_error < 0.1 * fall


def test_focused_samples_agree_with_plain_ones_and_have_smaller_errors(limited):
    case = lay_out(limited)
    plain, focused = (loss_of_load(case, Sampling(6_000, 1, method=method)) for method in ("plain", "focused"))
    # The system's indices, an area's, and the calls of the last step.
    for row, index in ((0, DAYS), (0, PEAK_DAYS), (0, MWH), (17, HOURS), (-1, DAYS)):
        a, b = plain.estimate(row, index), focused.estimate(row, index)
        assert abs(a.mean - b.mean) < 3 * np.hypot(a.standard_error, b.standard_error)
    assert focused.estimate(0, MWH).standard_error < 0.7 * plain.estimate(0, MWH).standard_error
    replayed = Replayer(case, Sampling(500, 1, method="focused"))
    assert replayed.losses({}).mean("eue") == pytest.approx(loss_of_load(case, replayed.sampling).estimate(0, MWH).mean)


def test_thinning_light_samples_keeps_the_mean_on_fewer_days(limited):
    case, sampling = lay_out(limited), Sampling(2_000, 1, method="focused")
    whole, thinned = (Replayer(case, replace(sampling, least_weight=weight)).losses({}) for weight in (0, 1))
    assert len(thinned.day) < 0.7 * len(whole.day) and thinned.weight.min() == 1
    assert errors_off(estimate_of(thinned.by_sample("lole") - whole.by_sample("lole")), 0) < 3


def test_focused_samples_find_a_rare_shortfall_exactly():
    # By hand: b lacks 5 MW only while all four of its units are out, which is 0.02⁴ of each of 60 days' hours.
    units = [unit("big", "a", 500), *(unit(f"u{n}", "b", 30, 490, 10) for n in range(4))]
    made = system({"a": [50] * 1440, "b": [25] * 1440}, units, interfaces=tie("a", "b", 20))
    found = loss_of_load(lay_out(made), Sampling(20_000, 1, method="focused")).estimate(0, HOURS)
    assert errors_off(found, 1440 * 0.02**4) < 3


def test_focused_samples_give_the_published_indices_of_rts79(data):
    found = loss_of_load(lay_out(rts79(data)), Sampling(10_000, 1, method="focused"))
    published = {PEAK_DAYS: 1.36886, HOURS: 9.39418, MWH: 1176.30}
    assert all(errors_off(found.estimate(0, index), value) < 3 for index, value in published.items())
