"""No bound is below the best plan when orders wait for loads and lose value by the hour."""

import math
import random
from dataclasses import replace

import pytest
from drawn import ALL_LIMITS, ORDER_LIMITS, RESPONSE_LIMITS, add_response, drawn_keys, small, solved
from each_bound import best_profit, each_bound
from seeds import seeds

import satloom
from satloom.problem import build_problem
from satloom.problem.building import ignore_looks

pytestmark = pytest.mark.filterwarnings("ignore::scenarios.cautions.ScenarioWarning")

# Enumeration is exact for these. It only relaxes `split` and the power to send.
LIMITS = [each for each in ALL_LIMITS + ORDER_LIMITS if each not in ("required", "repeats")]
LIMITS += ["outages", "carry_over", "link rate", "contacts", "reserve"]


@pytest.mark.parametrize("seed", seeds(24))
def test_each_bound_is_at_least_the_plan_that_enumeration_proves_best(seed):
    rows, toml = drawn_keys(seed, LIMITS, tasks=3)
    while sum(row.get("views", 1) for row in rows) > 3:  # or there are too many plans to try
        rows.pop()
    starts = (plan := solved(small(rows, **toml))).observations["start"]
    near_s = plan.scenario.seconds(starts).tolist() or [3000]
    add_response(random.Random(seed), RESPONSE_LIMITS, rows, toml, near_s)
    scenario = small(rows, **toml | {"time_step_s": 45})
    problem = ignore_looks(build_problem(scenario, satloom.find_windows(scenario, workers=1), 1))
    profit, proof = best_profit(problem, time_limit_s=math.inf)
    assert proof
    assert min(each_bound(problem).values()) >= profit
    # Sending in pieces only adds plans.
    assert min(each_bound(replace(problem, min_piece_s=1.0)).values()) >= profit
