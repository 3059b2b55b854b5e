"""At real size and a fixed number of iterations, `auto` earns what it should, near its bound."""

import pytest
from drawn import solved

import satloom

# The preset is short of links. With fast links and a small region, it is short of time to slew.
CROWDED = {
    "tasks.random.count": 500,
    "tasks.random.box": [100, 20, 125, 45],
    "relays.rate_mbps": 5,
}


@pytest.mark.parametrize(
    ("overrides", "usual_profit", "usual_bound"),
    [({}, 2830, 2874), (CROWDED, 2554, 2675)],
    ids=["paper", "crowded"],
)
def test_the_profit_and_the_bound_are_within_1_percent_of_the_usual(
    overrides, usual_profit, usual_bound
):
    """Seeds differ by less than half of that."""
    plan = solved(satloom.load("paper", overrides), "auto", iterations=20_000)
    assert 0.99 * usual_profit < plan.profit <= plan.bound < 1.01 * usual_bound
    assert plan.bound >= usual_profit
