"""Quotas: their place in the objective, their bound, their reasons and their horizons."""

import itertools
import random

import pytest
from drawn import ELEMENTS, at, given, replanned, small, solved, under_track
from seeds import seeds

import satloom
from satloom import checker

pytestmark = pytest.mark.filterwarnings("ignore::scenarios.cautions.ScenarioWarning")

# In each of four passes there is room for one image: Rich's, or Poor's.
TASKS = [
    {"id": f"{customer}{n}", "customer": customer, "priority": priority + n}
    for customer, priority in (("Rich", 10), ("Poor", 1))
    for n in range(4)
]
TARGETS = [("S1", t["id"], 1000 * int(t["id"][-1]), 1000 * int(t["id"][-1]) + 25) for t in TASKS]


def counts(plan):
    return {customer: own["images"] for customer, own in plan.summary["quotas"].items()}


@pytest.mark.parametrize("solver", ["auto", "greedy"])
def test_a_minimum_comes_before_profit_and_after_required_tasks(solver):
    quotas = [{"customer": "Poor", "min_images": 2}]
    plan = solved(given(TASKS, TARGETS, quotas=quotas), solver)
    assert counts(plan) == {"Poor": 2} and plan.profit == 28 and not plan.summary["warnings"]
    assert solver == "greedy" or plan.bound == 28

    tasks = [task | {"required": task["id"] < "Rich3" and task["priority"] > 9} for task in TASKS]
    plan = solved(given(tasks, TARGETS, quotas=quotas), solver)
    assert counts(plan) == {"Poor": 1}
    assert "'Poor' gets 1 of min_images = 2" in plan.summary["warnings"][-1]


def test_a_maximum_is_a_rule_and_a_reason():
    scenario = given(TASKS[:4], TARGETS[:4], quotas=[{"customer": "Rich", "max_images": 3}])
    plan = solved(scenario, "auto")
    assert (plan.profit, plan.bound) == (36, 36)
    assert plan.unscheduled[["task", "reason"]].to_numpy().tolist() == [["Rich0", "quota reached"]]
    free = solved(given(TASKS[:4], TARGETS[:4]))
    (fault,) = checker.check(scenario, free.observations, free.transmissions)
    assert str(fault).startswith("rule 35 (quota), task Rich3: it is image 4 of 'Rich'")


def test_each_view_of_a_stereo_pair_is_an_image():
    tasks = [under_track(300, "pair", views=2, duration_s=5, priority=9, customer="A")]
    tasks += [under_track(900, "one", customer="A")]
    plan = solved(small(tasks, quotas=[{"customer": "A", "max_images": 1}]), "auto")
    assert plan.unscheduled[["task", "reason"]].to_numpy().tolist() == [["pair", "quota reached"]]


@pytest.mark.parametrize(
    "seed", [*seeds(8), *(pytest.param(n, marks=pytest.mark.slow) for n in range(8, 24))]
)
def test_the_minima_met_and_the_bound_agree_with_enumeration(seed):
    """The minima are often out of reach, or can be met only at each other's cost."""
    rng = random.Random(seed)
    tasks = [
        {"id": f"T{n}", "customer": rng.choice("ABC") if n > 2 else "ABC"[n]}
        | {"priority": rng.randint(1, 20), "own_slot": rng.randrange(6)}
        for n in range(14)
    ]
    limits = {name: sorted(rng.choices(range(5), k=2)) for name in "ABC"}
    quotas = [{"customer": k, "min_images": a, "max_images": b} for k, (a, b) in limits.items()]
    targets = [("S1", t["id"], 500 * t["own_slot"], 500 * t["own_slot"] + 25) for t in tasks]
    scores = []
    slots = ([None, *(task for task in tasks if task["own_slot"] == slot)] for slot in range(6))
    for choice in itertools.product(*slots):
        chosen = [task for task in choice if task]
        got = {name: sum(task["customer"] == name for task in chosen) for name in limits}
        if all(got[name] <= most for name, (_, most) in limits.items()):
            met = sum(min(got[name], least) for name, (least, _) in limits.items())
            scores.append((met, sum(task["priority"] for task in chosen)))
    plan = solved(given(tasks, targets, quotas=quotas), "auto", iterations=5000)
    met = sum(min(count, limits[name][0]) for name, count in counts(plan).items())
    most_met, best = max(scores)
    assert met == most_met
    assert plan.profit == best <= plan.bound <= 1.03 * best


def test_a_plan_that_is_edited_to_meet_less_of_a_minimum_loses_its_bound():
    plan = solved(given(TASKS, TARGETS, quotas=[{"customer": "Poor", "min_images": 4}]), "auto")
    assert plan.bound == 10
    plan.observations.loc[0, "task"] = "Rich0"
    plan.observations.loc[1:, "start"] = None
    assert plan.profit == 10 and plan.bound is None
    assert "'Poor' gets 0 of min_images = 4" in plan.summary["warnings"][-1]


def test_a_replan_counts_its_own_horizon_and_no_failed_image(tmp_path):
    keys = {"quotas": [{"customer": "Rich", "max_images": 1}], "duration_h": 0.5}
    targets = [*TARGETS, ("S1", "Rich1", 1500, 1525)]
    first = solved(given(TASKS, TARGETS, **keys | {"pins": [{"task": "Rich0"}]}), "auto")
    satloom.save(first, tmp_path / "first")
    for failed, expected in (([], ["Rich0", "Poor1"]), (["Rich0"], ["Rich0", "Poor1", "Rich1"])):
        plan = replanned(tmp_path / "first", 500, given(TASKS, targets, **keys), failed=failed)
        assert plan.observations["task"].tolist() == expected and counts(plan) == {"Rich": 1}
    second = replanned(first, 1800, given(TASKS, TARGETS, **keys, start=at(1800)))
    assert counts(second) == {"Rich": 1} and second.profit == 16


def test_a_maximum_that_the_history_has_passed_forbids_only_new_images():
    first = solved(given(TASKS, TARGETS))
    plan = replanned(
        first, 1500, given(TASKS, TARGETS, quotas=[{"customer": "Rich", "max_images": 1}])
    )
    assert plan.observations["task"].tolist() == ["Rich0", "Rich1", "Poor2", "Poor3"]
    assert set(plan.changes.query("change == 'dropped'")["reason"]) == {"quota reached"}


def test_a_quota_is_set_by_its_customer(tmp_path):
    quotas = [{"customer": name, "max_images": 4} for name in ("Rich", "Poor")]
    satloom.save(solved(given(TASKS, TARGETS, quotas=quotas)), tmp_path / "out")
    scenario = satloom.load(tmp_path / "out", {"quotas.Rich.max_images": 1})
    assert counts(solved(scenario)) == {"Rich": 1, "Poor": 3}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"quotas": [{"customer": "rich", "min_images": 1}]}, "no customer 'rich'. Did you mean"),
        ({"quotas": [{"customer": "Rich"}]}, "give min_images, max_images or both"),
        ({"quotas": [{"customer": "Rich", "min_images": 3, "max_images": 2}]}, "not be above"),
        ({"quotas": [{"customer": "Rich", "min_images": 1}] * 2}, "2: 'Rich' already has a quota"),
        (
            {"quotas": [{"customer": "Rich", "max_images": 0}], "pins": [{"task": "Rich0"}]},
            r"pin of 'Rich0' cannot be kept.*rule 35 \(quota\)",
        ),
    ],
)
def test_bad_quotas_are_refused(keys, message):
    with pytest.raises(satloom.InputError, match=message):
        solved(given(TASKS, TARGETS, **keys), "auto")


def test_a_quota_on_strips_is_refused():
    broom = {"name": "S1", "elements": ELEMENTS, "max_pitch_deg": 0}
    broom["swath"] = {"fov_deg": 4, "data_mbps": 1}
    quotas = [{"customer": "A", "max_images": 1}]
    scenario = small([under_track(300, "T", customer="A")], satellites=[broom], quotas=quotas)
    with pytest.raises(satloom.InputError, match="'A' has a quota, but strips may serve its task"):
        solved(scenario, "auto")
