import random

import pytest
from drawn import ELEMENTS, small, solved, under_track
from seeds import seeds

KINEMATIC = {"model": "kinematic", "max_rate_deg_s": 1.5, "max_accel_deg_s2": 0.4, "settle_s": 2}


def crowd(seed, slew, centre_s=500, **defaults):
    rng = random.Random(seed)
    tasks = [
        under_track(max(centre_s + rng.uniform(-80, 80), 0), f"T{n}", duration_s=rng.randint(8, 30))
        for n in range(14)
    ]
    for task in tasks:
        task["lon_deg"] = (task["lon_deg"] + rng.uniform(-2, 2)) % 360
        task["priority"] = rng.randint(1, 20) / 2
    satellites = [
        {"name": f"S{n}", "elements": ELEMENTS | {"mean_anomaly_deg": -5 * n}} for n in range(2)
    ]
    defaults |= {"slew": slew, "max_off_nadir_deg": 28}
    return small(
        tasks, duration_h=0.5, time_step_s=5, satellites=satellites, satellite_defaults=defaults
    )


@pytest.mark.parametrize("seed", range(6))
def test_with_a_fixed_slew_it_equals_the_exact_solver_before_any_move(seed):
    scenario = crowd(seed, {"model": "fixed", "seconds": 20})
    plan, exact = solved(scenario, "auto"), solved(scenario, "exact")
    assert plan.profit == plan.bound == exact.profit < plan.summary["total_priority"]
    assert plan.convergence.iteration.max() == 0


@pytest.mark.parametrize("seed", seeds(8))
def test_annealing_alone_never_beats_its_bound(seed, monkeypatch):
    # Slews slower than the line of sight turns, and targets in view from the first second.
    slew = [KINEMATIC, KINEMATIC | {"max_rate_deg_s": 0.3}, {"model": "piecewise"}][seed % 3]
    scenario = crowd(seed, slew, centre_s=500 * (seed % 2))
    plan = solved(scenario, "auto", iterations=1)
    monkeypatch.setattr("scheduler.solvers.auto.solver.suits_grid", lambda problem: False)
    annealed = solved(scenario, "auto", iterations=5000)
    assert annealed.profit <= plan.bound <= annealed.bound
    assert plan.profit >= 0.9 * annealed.profit


def test_a_budget_that_the_selection_ignores_is_still_obeyed():
    plan = solved(crowd(1, KINEMATIC, max_observation_s=40), "auto", iterations=2000)
    assert 0 < plan.profit < solved(crowd(1, KINEMATIC), "auto").profit
