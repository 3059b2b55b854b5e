"""A search that the bound has narrowed to some of the opportunities."""

import numpy as np
import pytest
from crowded_passes import crowded_pass
from drawn import ALL_LIMITS, DAILY_LIMITS, ORDER_LIMITS, draw, replanned, solved
from seeds import seeds

from scheduler.bounds.prover import Prover
from scheduler.rules.opportunities import find_opportunities
from scheduler.solvers.auto import solver
from scheduler.solvers.auto.focus import FocusedWorker, refocus_worker
from scheduler.solvers.auto.worker import new_team
from scheduler.timelines.activities import start_timelines
from scheduler.timelines.packing import pack_tables

pytestmark = pytest.mark.filterwarnings("ignore::scenarios.cautions.ScenarioWarning")


def test_the_paths_of_a_crowded_pass_name_the_only_opportunities_that_are_searched():
    problem = crowded_pass(1, tasks=80)
    found = find_opportunities(problem)
    tables = pack_tables(problem, found)
    prover = Prover(problem, found, tables, np.inf)
    prover.tighten_bound()
    (whole,) = new_team(tables, start_timelines(problem, tables).nodes, 1, 1)
    worker = refocus_worker(whole, prover.promising, 0.0)
    assert isinstance(worker, FocusedWorker)
    assert refocus_worker(worker, prover.promising, 0.5) is worker
    worker.aim_for_profit(0.5, 1e6)
    worker.search(2000)
    used = worker.best_plan.nodes["window"][: len(tables.images)]
    assert set(used[used >= 0]) <= set(prover.promising)
    assert 0.85 * prover.bound <= worker.best_plan.compute_profit(tables) <= prover.bound
    profit = worker.profit
    assert refocus_worker(worker, prover.promising, 1.0) is whole
    assert whole.profit == profit


@pytest.mark.parametrize("seed", seeds(12))
def test_plans_and_replans_stay_valid_whatever_the_focus(seed, monkeypatch):
    rng = np.random.default_rng(seed)

    def refocus_at_random(worker, promising, cooled):
        count = len(getattr(worker, "whole", worker).tables.opportunities)
        return refocus_worker(worker, rng.integers(count, size=1 + count // 4), cooled)

    monkeypatch.setattr(solver, "refocus_worker", refocus_at_random)
    monkeypatch.setattr(solver._Search, "_is_best", lambda self: False)
    scenario = draw(seed, ALL_LIMITS + ORDER_LIMITS + DAILY_LIMITS)
    plan = solved(scenario, "auto", time_limit=0.4, workers=2)
    assert plan.profit <= plan.bound
    replanned(plan, 600.0, iterations=None, time_limit=0.4)
