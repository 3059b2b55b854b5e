"""The bench for a user's algorithm, and figures that follow a plan's tables."""

import inspect
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from drawn import (
    ALL_LIMITS,
    DAILY_LIMITS,
    ORDER_LIMITS,
    at,
    draw,
    given,
    small,
    solved,
    station_under_track,
    under_track,
)
from seeds import seeds

import satloom
from satloom.runs.reading import read_run
from scheduler.explain import wording

TASKS = [{"id": "A", "priority": 4}, {"id": "B", "priority": 35}, {"id": "C", "data_mbit": 20}]
SEEN, PASS = [("S1", name, 0, 200) for name in "ABC"], [("S1", "G", 300, 400)]


def rows(**starts_s):
    return pd.DataFrame({"task": list(starts_s), "satellite": "S1", "start": starts_s.values()})


@pytest.mark.parametrize("seed", seeds(6))
def test_the_earliest_start_passes_and_half_a_second_sooner_does_not(seed):
    scenario = replace(draw(seed, ("piecewise", "kinematic", "yaw", "deadlines")), receivers=())
    windows = satloom.find_windows(scenario)
    problem, rng = satloom.build_problem(scenario, windows), np.random.default_rng(seed)
    table = problem.opportunities
    a, b = rng.integers(len(table), size=(2, 3000))
    a_s = rng.uniform(table["first_s"][a], table["last_s"][a])
    b_s = problem.earliest_start_s(a, a_s, b)
    assert np.isnan(b_s[table["satellite"].to_numpy()[a] != table["satellite"].to_numpy()[b]]).all()
    tight = np.flatnonzero(b_s > table["first_s"].to_numpy()[b] + 0.5)
    spare_s = (b_s - a_s - table["duration_s"].to_numpy()[a] - problem.slew_s(a, a_s, b, b_s))[
        tight
    ]
    assert len(tight) and spare_s.min() > -0.003 and np.median(spare_s) < 0.1
    for pair in tight[:3]:
        assert problem.earliest_start_s(a[pair], a_s[pair], b[pair]) == b_s[pair]
        for sooner_s, broken in ((0, []), (0.5, [4])):
            seen = table.iloc[[a[pair], b[pair]]].assign(start=[a_s[pair], b_s[pair] - sooner_s])
            plan = satloom.evaluate(scenario, seen, windows=windows)
            assert [violation.rule for violation in plan.violations] == broken
    with pytest.raises(satloom.InputError, match="row positions"):
        problem.earliest_start_s(0, 0, len(table))


def test_a_plan_is_scored_from_its_tables_alone():
    scenario = given(TASKS, SEEN, PASS)
    sent = [{"task": "A", "receiver": "G", "start": at(300)}]
    plan = satloom.evaluate(scenario, rows(A=0, B=25), sent)
    assert (plan.profit, plan.gap) == (4, None)
    assert [(each.rule, each.task) for each in plan.violations] == [(2, "B"), (4, "B")]
    assert satloom.evaluate(scenario, []).profit == 0
    for seen, words in ((rows(Z=0), "row 0: .* no task 'Z'"), (rows(A="soon"), "must be times")):
        with pytest.raises(satloom.InputError, match=words):
            satloom.evaluate(scenario, seen)


def test_the_downlink_is_planned_and_what_cannot_go_down_is_listed():
    scenario = given(TASKS, SEEN, PASS)
    with pytest.warns(UserWarning, match="1 of 3 observations cannot go down.*: C"):
        plan = satloom.evaluate(scenario, rows(A=0, B=40, C=80), time_limit=0.2)
    assert (plan.profit, plan.violations) == (39, [])
    assert plan.unscheduled[["task", "reason"]].values.tolist() == [["C", wording.GIVEN_UP]]
    for starts_s, rule in (({"A": 0, "B": 10}, 4), ({"A": 190}, 1)):
        broken = satloom.evaluate(scenario, rows(**starts_s), time_limit=0.2).violations
        assert [violation.rule for violation in broken] == [rule]


def test_an_initial_plan_that_leans_on_the_tolerances_is_not_lost():
    scenario = given(TASKS[:2], [("S1", "A", 0, 20), ("S1", "B", 29.998, 49.998)])
    mine = satloom.evaluate(scenario, rows(A=0, B=29.998))
    assert solved(scenario, "auto").profit == 35
    assert solved(scenario, "auto", initial=mine).profit == 39


@pytest.mark.parametrize("seed", seeds(4))
def test_solving_from_a_plan_never_earns_less(seed):
    limits = [each for each in ALL_LIMITS + ORDER_LIMITS + DAILY_LIMITS if each != "required"]
    best = solved(draw(seed, limits), "auto", iterations=1000, time_limit=0.15)
    mine = satloom.evaluate(best.scenario, best.observations, best.transmissions)
    assert (mine.profit, mine.violations) == (best.profit, [])
    assert solved(best.scenario, initial=mine).profit >= best.profit


def test_nothing_is_stale_after_an_edit(tmp_path):
    plan = solved(given(TASKS, SEEN, PASS), "auto")
    assert (plan.profit, plan.gap, plan.unscheduled["reason"][0]) == (39, 0, wording.ANTENNAS)
    satloom.save(plan, tmp_path)
    for name in ("observations", "transmissions"):
        table, file = getattr(plan, name), tmp_path / f"{name}.csv"
        plan = replace(plan, **{name: table[table["task"] != "B"].copy()})
        lines = file.read_text().splitlines(keepends=True)
        file.write_text("".join(line for line in lines if not line.startswith("B,")))
    for edited in (plan, read_run(tmp_path)):
        assert (edited.profit, edited.bound, edited.summary["solver"]) == (4, 39, "edited by hand")
        assert edited.gap == pytest.approx(35 / 39) and edited.convergence.empty
        assert edited.unscheduled["reason"].tolist() == ["no reason recorded"] * 2
        assert edited.contacts["data_mbit"].tolist() == [50]
    plan.scenario.tasks["priority"] *= 2
    assert (plan.profit, plan.bound) == (8, None)
    plan.transmissions["end"] -= pd.Timedelta(1, "s")
    assert plan.profit == 0


def test_results_show_in_a_notebook_with_their_text_escaped():
    name = "<img src=x>"
    plan = solved(given([{"id": name}], [("S1", name, 0, 50)], name=name))
    problem = satloom.build_problem(plan.scenario)
    for result in (plan, plan.scenario, plan.windows, problem):
        assert "&lt;img src=x&gt;" in result._repr_html_() and name not in result._repr_html_()


@pytest.mark.parametrize("name", satloom.__all__)
def test_every_export_documents_its_arguments_and_an_example(name):
    export = getattr(satloom, name)
    text, _, example = inspect.getdoc(export).partition("Example:\n")
    compile(inspect.cleandoc("\n" + example), name, "exec")
    arguments = inspect.signature(export).parameters if inspect.isfunction(export) else []
    assert "satloom." in example and [each for each in arguments if each not in text] == []


def test_evaluate_leaves_out_what_the_recorder_cannot_hold_when_sending_takes_power():
    keys = {"storage_mbit": 70, "battery": {"capacity_wh": 1000, "transmit_w": 1, "charge_w": 100}}
    tasks, stations = (
        [under_track(300, "A"), under_track(600, "B")],
        [station_under_track(1500, "G")],
    )
    scenario = small(tasks, stations=stations, satellite_defaults=keys)
    seen = pd.DataFrame({"task": ["A", "B"], "satellite": "S1", "start": [290, 590]})
    with pytest.warns(UserWarning, match="1 of 2 observations cannot go down"):
        plan = satloom.evaluate(scenario, seen, time_limit=0.2)
    assert (plan.profit, plan.violations) == (1, [])
