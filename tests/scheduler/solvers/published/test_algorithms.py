import numpy as np
import pytest
from drawn import draw, given, small, solved
from seeds import seeds

import satloom
from scheduler.solvers.published import moves
from scheduler.solvers.published.placing import INSERTIONS

ALGORITHMS = ("alns-js-ii", "alns-js-i", "ts-alns")
each_algorithm = pytest.mark.parametrize("solver", ALGORITHMS)


@pytest.fixture(scope="module")
def congested():
    overrides = {
        "duration_h": 3,
        "tasks.random.count": 80,
        "satellite_defaults.max_observation_s": 200,
    }
    return satloom.load("paper", overrides)


@pytest.mark.parametrize("seed", seeds(30))
def test_plans_obey_any_mix_of_rules(seed):
    scenario = draw(seed)
    options = {"iterations": 25, "workers": 2, "windows": satloom.find_windows(scenario)}
    for turn, solver in enumerate(ALGORITHMS):
        parameters = {"insertion": INSERTIONS[(seed + turn) % 3]}
        plan = solved(scenario, solver, parameters=parameters, **options)
        assert plan.convergence["best_profit"].iloc[-1] == plan.profit


@pytest.mark.parametrize(
    "instance", ["paper-1", "paper-2", "paper-3", "deadlines", "crowded", "real-fleet"]
)
@pytest.mark.slow
def test_shared_instances(shared, instance):
    scenario = satloom.load(shared / "instances" / instance / "scenario.toml")
    for solver, least in zip(ALGORITHMS, (0.84, 0.7908, 0.8254), strict=True):
        plan = solved(scenario, solver, iterations=15)
        assert plan.profit_rate >= (least if instance.startswith("paper") else 0.3)


@each_algorithm
def test_one_seed_gives_one_plan_on_any_number_of_workers(congested, solver):
    options = {"iterations": 40, "parameters": {"insertion": "random"}}
    one, same, other = (
        solved(congested, solver, seed=seed, workers=workers, **options)
        for seed, workers in ((1, 1), (1, 3), (2, 1))
    )
    assert one.observations.equals(same.observations)
    assert one.transmissions.equals(same.transmissions)
    assert not one.observations.equals(other.observations)


@each_algorithm
def test_the_search_improves_on_its_start_and_accounts_for_it(congested, solver):
    plan = solved(congested, solver, iterations=100)
    history = plan.convergence
    assert plan.profit > history.loc[history["best_profit"] > 0, "best_profit"].iloc[0]
    assert history["iteration"].tolist() == list(range(101))
    assert history["best_profit"].is_monotonic_increasing
    assert (history["current_profit"] <= history["observed_priority"]).all()
    families = plan.operators.groupby("family")
    assert families["weight"].sum().to_numpy() == pytest.approx(1)
    uses = families["uses"].sum()
    assert (uses["destroy"], uses["relay"]) == {
        "alns-js-ii": (6 * 100, 100),
        "alns-js-i": (100, 100),
        "ts-alns": (50, 50),
    }[solver]
    assert 0 < uses["allocate"] <= 25


@each_algorithm
def test_the_search_stops_when_everything_in_view_is_delivered(solver):
    scenario = given([{"id": "a"}, {"id": "b"}], [("S1", "a", 0, 50)], [("S1", "G", 0, 500)])
    plan = solved(scenario, solver)
    assert (plan.profit, len(plan.convergence)) == (1, 1)


@each_algorithm
def test_nothing_to_plan_is_a_result(solver):
    too_early = given([{"id": "a"}], [("S1", "a", 100, 150)], [("S1", "G", 0, 50)])
    assert [solved(scenario, solver).profit for scenario in (small(), too_early)] == [0, 0]


@each_algorithm
def test_a_time_limit_ends_the_search(congested, solver):
    plan = solved(congested, solver, iterations=10**12, time_limit=0.05)
    assert plan.profit > 0 and not plan.summary["interrupted"]


@each_algorithm
def test_cutting_the_moves_into_short_calls_changes_no_plan(congested, solver, monkeypatch):
    whole = solved(congested, solver, iterations=5)
    monkeypatch.setattr(moves, "REQUESTS_PER_CALL", 7)
    assert solved(congested, solver, iterations=5).transmissions.equals(whole.transmissions)


@each_algorithm
def test_an_interrupt_returns_the_best_plan_so_far(congested, solver):
    pressed = []

    def press_once(progress):
        if progress.fraction >= 0.1 and not pressed:
            pressed.append(progress.profit)
            raise KeyboardInterrupt

    plan = solved(congested, solver, iterations=100, on_progress=press_once)
    assert plan.summary["interrupted"] and len(plan.convergence) == 11
    assert plan.profit >= max(pressed[0], 1)


@each_algorithm
@pytest.mark.parametrize("family", ["allocate", "destroy", "repair", "relay"])
def test_a_function_serves_as_an_operator(congested, solver, family):
    calls = []

    def mine(candidates):
        calls.append(len(candidates))
        return [*(candidates.priority - candidates.conflict + candidates.experience)]

    plan = solved(congested, solver, iterations=30, parameters={family: ["conflict", mine]})
    used = plan.operators.set_index(["family", "operator"])["uses"][family]
    assert used.index.tolist() == ["conflict", "mine"]
    assert calls and min(calls) > 0


def test_a_function_decides_the_plan():
    tasks = [{"id": "a", "priority": 2}, {"id": "b", "priority": 1}]
    scenario = given(tasks, [("S1", "a", 0, 20), ("S1", "b", 30, 50)], [("S1", "G", 50, 100)])
    parameters = {"relay": lambda candidates: -candidates.priority}
    plan = solved(scenario, "alns-js-ii", iterations=3, parameters=parameters)
    assert plan.convergence["current_profit"].tolist() == [2, 1, 1, 1]


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"coolng": 0.9}, "no parameter 'coolng'. Did you mean cooling"),
        ({"reaction": 6}, "reaction is 6; it must be a number from 0 to 1"),
        ({"cooling": float("nan")}, "cooling is nan"),
        ({"stall_iterations": 2.5}, "a whole number of 1 or more"),
        ({"insertion": "middle"}, "Choose from earliest, random, latest"),
        ({"repair": []}, "one or more operators"),
        ({"relay": ["densty"]}, "no relay operator 'densty'. Did you mean density"),
        ({"first_stage_share": 0.3}, "no use for the parameter first_stage_share"),
        ({"repair": lambda candidates: None}, "must return one number"),
        ({"repair": lambda candidates: ["first"] * len(candidates)}, "must return one number"),
        ({"relay": lambda candidates: candidates.priority * np.nan}, "not NaN"),
    ],
)
def test_bad_parameters_are_refused(congested, parameters, message):
    with pytest.raises(satloom.InputError, match=message):
        solved(congested, "alns-js-ii", parameters=parameters)
