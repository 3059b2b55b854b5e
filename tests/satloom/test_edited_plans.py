"""A plan holds its own scenario, and an edit of that leaves no false figure behind."""

import json
import pickle
from dataclasses import replace

import pandas as pd
import pytest
from drawn import at, small, solved, under_track
from shell import succeed

import satloom
from satloom.runs.reading import read_run

TASKS = [
    under_track(600, "A", priority=3),
    under_track(900, "B", priority=5, earliest=3000),  # seen only before it is wanted
    under_track(1200, "C", priority=7) | {"lat_deg": 0, "lon_deg": 100},  # never seen
]


@pytest.fixture
def scenario():
    return small(TASKS, duration_h=1)


@pytest.fixture
def plan(scenario):
    plan = solved(scenario, solver="auto", iterations=50)
    assert (plan.profit, plan.gap) == (3, 0)
    return plan


def raise_priority(scenario):
    scenario.tasks.loc[0, "priority"] = 30


def clear_earliest(scenario):
    scenario.tasks.loc[1, "earliest"] = pd.NaT


def move_into_view(scenario):
    site = under_track(1200, "C")
    scenario.tasks.loc[2, ["lat_deg", "lon_deg"]] = site["lat_deg"], site["lon_deg"]


@pytest.mark.parametrize("edit", [raise_priority, clear_earliest, move_into_view])
def test_an_edit_of_the_scenario_that_was_solved_changes_no_plan(scenario, plan, edit):
    tasks, evaluated = scenario.tasks.copy(), satloom.evaluate(scenario, plan.observations)
    again = satloom.replan(plan, 0, scenario, iterations=50)
    edit(scenario)
    for each in (plan, evaluated, again):
        assert each.profit == 3 and each.scenario.tasks.equals(tasks) and each.violations == []
    assert (plan.bound, again.bound) == (3, 3)


@pytest.mark.parametrize(
    ("edit", "profit", "best"),
    [(raise_priority, 30, 30), (clear_earliest, 3, 8), (move_into_view, 3, 10)],
)
def test_an_edit_of_its_own_scenario_rescores_a_plan_and_drops_its_bound(
    plan, tmp_path, edit, profit, best
):
    copy = replace(plan)
    edit(plan.scenario)
    assert (plan.profit, plan.bound, plan.gap) == (profit, None, None)
    assert (copy.profit, copy.gap) == (3, 0)
    satloom.save(plan, tmp_path / "run")
    assert json.loads((tmp_path / "run/summary.json").read_text())["gap"] is None
    for previous in (plan, tmp_path / "run"):
        again = satloom.replan(previous, 0, iterations=50)
        assert (again.profit, again.violations) == (best, [])


def test_moving_one_task_keeps_the_edited_windows_of_the_others(scenario):
    windows = satloom.find_windows(scenario)
    windows.targets = windows.targets[windows.targets["task"] != "A"]
    plan = satloom.solve(scenario, windows, solver="greedy")
    move_into_view(plan.scenario)
    assert set(plan.windows.targets["task"]) == {"B", "C"} and plan.violations == []


def test_other_windows_or_other_equipment_drop_the_bound(plan):
    slower = replace(plan.scenario.satellites[0], max_observation_s=1000)
    assert replace(plan, scenario=replace(plan.scenario, satellites=(slower,))).bound is None
    assert replace(plan, scenario=replace(plan.scenario, name="other")).bound == 3
    assert pickle.loads(pickle.dumps(plan)).bound == 3
    plan.windows.targets = plan.windows.targets[:1]
    assert plan.bound is None


def test_an_edit_of_a_folders_tasks_drops_its_bound(plan, tmp_path):
    satloom.save(plan, tmp_path / "run")
    assert read_run(tmp_path / "run").gap == 0
    tasks = tmp_path / "run/tasks.csv"
    tasks.write_text(tasks.read_text().replace(at(3000), ""))
    assert read_run(tmp_path / "run").gap is None
    succeed("solve", tmp_path / "run", "--iterations", 50)
    assert (read_run(tmp_path / "run").profit, read_run(tmp_path / "run").gap) == (8, 0)
