"""`lookahead_h` steers the search, and leaves the profit and the bound as they are."""

import pytest
from drawn import at, given, replanned, small, solved, under_track

import satloom

pytestmark = pytest.mark.filterwarnings("ignore::scenarios.cautions.ScenarioWarning")

# The two compete for one pass. Only the dearer has another, an hour after the horizon.
TASKS = [{"id": "dear", "priority": 100}, {"id": "last", "priority": 1}]
TARGETS = [("S1", "dear", 100, 125), ("S1", "last", 100, 125), ("S1", "dear", 7200, 7225)]


def plan_first_hour(tasks=TASKS, targets=TARGETS, solver="auto", **keys):
    return solved(given(tasks, targets, duration_h=1, **keys), solver)


def tasks_of(plan):
    return plan.observations["task"].tolist()


@pytest.mark.parametrize("solver", ["auto", "greedy"])
def test_a_last_chance_comes_before_a_task_that_can_wait(solver):
    plan = plan_first_hour(lookahead_h=2, solver=solver)
    assert tasks_of(plan) == ["last"] and plan.profit == 1
    assert solver == "greedy" or plan.bound == 100
    later = given(TASKS, TARGETS, start=at(3600), duration_h=2, lookahead_h=2)
    assert replanned(plan, 3600, later).profit == 100


def test_a_window_is_no_chance_if_it_is_too_far_off_too_late_or_spoken_for():
    assert tasks_of(plan_first_hour(lookahead_h=0.9)) == ["dear"]
    assert tasks_of(plan_first_hour([TASKS[0] | {"latest": 7000}, TASKS[1]], lookahead_h=2)) == [
        "dear"
    ]
    rival = [*TASKS, {"id": "rival", "priority": 50}], [*TARGETS, ("S1", "rival", 7200, 7225)]
    assert tasks_of(plan_first_hour(*rival, lookahead_h=2)) == ["dear"]
    for keys in (
        {"bans": [{"task": "dear", "start": at(7000)}]},
        {"outages": [{"name": "S1", "start": at(3000)}]},
    ):
        assert tasks_of(plan_first_hour(lookahead_h=2, **keys)) == ["dear"]


def test_a_task_that_can_wait_still_fills_spare_room():
    plan = plan_first_hour(targets=[*TARGETS, ("S1", "dear", 900, 925)], lookahead_h=2)
    assert (plan.profit, plan.bound) == (101, 101)


def test_a_replan_gives_up_profit_for_a_last_chance(tmp_path):
    news = given(TASKS, TARGETS, duration_h=1, lookahead_h=2)
    plan = replanned(plan_first_hour(), 50, news, change_cost=0)
    assert tasks_of(plan) == ["last"]
    satloom.save(plan, tmp_path / "out")
    assert satloom.load(tmp_path / "out").lookahead_s == 7200


def test_a_battery_that_does_not_last_shortens_the_outlook():
    battery = {"capacity_wh": 100, "idle_w": 30, "imaging_w": 1, "charge_w": 0}
    keys = {"satellite_defaults": {"battery": battery}, "duration_h": 1, "lookahead_h": 4}
    plan = solved(small([under_track(300, "A")], **keys), "auto")
    assert plan.profit == 1 and "looks only 2 h ahead" in plan.summary["warnings"][-1]


def test_other_solvers_refuse_to_look_ahead():
    with pytest.raises(satloom.InputError, match="exact does not model chances after the horizon"):
        plan_first_hour(lookahead_h=2, solver="exact")
