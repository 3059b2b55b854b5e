"""Lets the search exchange a customer's images across the day, where a quota binds.

An exchange takes two moves, of which the first would lose profit or fall short of a minimum. So
each quota has a price, like a Lagrange multiplier, that a move earns for every image that it adds.
The price adapts until the count leaves its limit for a part of the time. The plan may fall a little
short of the minima meanwhile, but such a plan is never the best one.
"""

from satloom_jit.decorators import inner
from scheduler.model.objective import Score, net_gain
from scheduler.solvers.auto.workspace import Workspace, draw_below
from scheduler.timelines.nodes import Timelines
from scheduler.timelines.quotas import count_quota_change
from scheduler.timelines.tables import Tables


@inner
def weigh_change(space: Workspace, change: Score) -> float:
    """Return a change of score as one number, in which a step towards the minima is finite."""
    weight = space.controls[0].quota_weight
    if weight == 0:
        return net_gain(change)
    profit = change.profit + weight * change.quota
    return net_gain(Score(change.pinned, change.taken, change.required, 0, profit))


@inner
def price_quotas(tables: Tables, lines: Timelines, space: Workspace, gain: float) -> float:
    """Return a gain from `weigh_change` with the quotas at their prices, and adapt one of those."""
    controls, tally = space.controls[0], tables.scalars[0].quota_tally
    _adapt_price(tables, lines, space)
    if controls.behind - gain > (controls.most_short + 0.5) * controls.quota_weight:
        return gain
    gain -= controls.quota_weight * count_quota_change(tables, lines)
    for entry in range(lines.totals[0].touched):
        index = lines.lists[entry].touched
        if index > tally:
            added = lines.nodes[index].uses - lines.kept[index].uses
            gain += added * space.quotas[index - tally - 1].price
    return gain


@inner
def _adapt_price(tables: Tables, lines: Timelines, space: Workspace) -> None:
    """Lower a random quota's price while its count is at its limit, and raise it when below."""
    controls, index = space.controls[0], draw_below(lines.totals[0], len(space.quotas))
    quota, counter = space.quotas[index], tables.scalars[0].quota_tally + 1 + index
    images = (lines.kept if lines.nodes[counter].touched else lines.nodes)[counter].uses
    is_short, step = controls.behind > controls.quota_weight / 2, controls.quota_step
    if is_short and images < quota.min_images:
        quota.price += step * controls.quota_pull
    elif quota.price < 0 and images < quota.max_images:
        quota.price = min(quota.price + step * controls.quota_pull, 0.0)
    elif images >= quota.max_images and not is_short:
        quota.price = max(quota.price - step, -quota.most_value)
    elif quota.price > 0 and (images > quota.min_images or not is_short):
        quota.price = max(quota.price - step, 0.0)
