"""Counts the new observations of each customer that has a quota.

Each quota has a node that counts its observations. One more node, the tally, counts those of them
that go towards a minimum.
"""

from collections.abc import Iterator

import numpy as np

from satloom_jit.decorators import inline
from satloom_jit.rows import NONE, Table
from scheduler.model.columns import Indices
from scheduler.model.problem import Problem
from scheduler.rules.steering import find_open_quotas
from scheduler.timelines.nodes import Node, Timelines, pool_head, touch
from scheduler.timelines.tables import Tables

_UNLIMITED = 2**31 - 1


def pack_quotas(problem: Problem, tables: Tables) -> None:
    """Number the nodes that count, and give each image the counter and the limits of its quota."""
    tables.orders["quota_counter"] = NONE
    if not len(problem.quotas.min_images):
        return
    scalars, (quota, limits) = tables.scalars[0], find_open_quotas(problem)
    scalars.quotas = len(limits.min_images)
    scalars.quota_tally = pool_head(scalars) + 1 + scalars.counters
    image = np.flatnonzero(quota != NONE)
    tables.orders["quota_counter"][image] = scalars.quota_tally + 1 + quota[image]
    for name, limit in limits._asdict().items():
        tables.orders[name][image] = limit.clip(max=_UNLIMITED)[quota[image]]


@inline
def count_observation(tables: Tables, lines: Timelines, image: int, change: int) -> None:
    """Record that the plan has gained (+1) or lost (-1) the observation of an image."""
    if tables.scalars[0].quotas > 0 and tables.orders[image].quota_counter != NONE:
        order = tables.orders[image]
        counter = touch(lines, order.quota_counter)
        number = counter.uses + max(change, 0)  # of this observation among those of its quota
        counter.uses += change
        if number <= order.min_images:
            touch(lines, tables.scalars[0].quota_tally).uses += change
        if number > order.max_images:
            lines.totals[0].broken += change


@inline
def is_quota_full(tables: Tables, lines: Timelines, image: int) -> bool:
    """Say whether an image's quota has no room for another observation."""
    if tables.scalars[0].quotas == 0 or tables.orders[image].quota_counter == NONE:
        return False
    order = tables.orders[image]
    return lines.nodes[order.quota_counter].uses >= order.max_images


@inline
def count_quota_change(tables: Tables, lines: Timelines) -> int:
    """Return the change in `Score.quota` since the last commit."""
    tally = tables.scalars[0].quota_tally
    if tables.scalars[0].quotas == 0 or not lines.nodes[tally].touched:
        return 0
    return lines.nodes[tally].uses - lines.kept[tally].uses


def get_quota_score(tables: Tables, nodes: Table[Node]) -> int:
    """Return how many new observations of committed nodes go towards a minimum."""
    scalars = tables.scalars[0]
    return int(nodes["uses"][scalars.quota_tally]) if scalars.quotas else 0


def serve_minima(tables: Tables, nodes: Table[Node], order: Indices) -> Iterator[Indices]:
    """Yield batches of images to insert, in the order given, for as long as a minimum is not met.

    The images that outrank quotas come first. `nodes` must show the effect of each batch.
    """
    orders = tables.orders[order]
    if not (orders["min_images"] > 0).any():
        return
    is_ranked = tables.images["rank"][order] > 0
    yield order[is_ranked]
    waiting = np.flatnonzero((orders["min_images"] > 0) & ~is_ranked)
    while len(waiting):
        own = orders[waiting]
        lack = own["min_images"] - nodes["uses"][own["quota_counter"]]
        waiting, lack = waiting[lack > 0], lack[lack > 0]
        count = lack.min(initial=_UNLIMITED)  # so that no batch takes a quota past its minimum
        yield order[waiting[:count]]
        waiting = waiting[count:]
