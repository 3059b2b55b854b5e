"""The reasons do not depend on how many opportunities are tried at once."""

import pytest
from drawn import ALL_LIMITS, ORDER_LIMITS, draw, solved
from seeds import seeds

import satloom


@pytest.mark.parametrize("seed", seeds(12))
@pytest.mark.filterwarnings("ignore:required")
def test_small_batches_give_the_same_reasons(monkeypatch, seed):
    scenario = draw(seed, ALL_LIMITS + ORDER_LIMITS, tasks=30)
    plan = solved(scenario)
    kept = plan.observations["task"].unique()[::2]  # which leaves room for some tasks
    tables = [each[each["task"].isin(kept)] for each in (plan.observations, plan.transmissions)]
    at_once = satloom.evaluate(scenario, *tables).unscheduled
    monkeypatch.setattr("scheduler.explain.probe.AT_ONCE", 7)
    assert len(at_once) and satloom.evaluate(scenario, *tables).unscheduled.equals(at_once)
