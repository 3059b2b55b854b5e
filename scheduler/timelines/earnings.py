"""What a change to the plan earns. No other code decides which images count."""

import math

import numpy as np
from numpy.typing import NDArray

from satloom_jit.decorators import inline, inner
from satloom_jit.rows import NONE, Table
from scheduler.model.columns import Floats
from scheduler.timelines.looks import share_at
from scheduler.timelines.nodes import Node, Timelines, touch
from scheduler.timelines.tables import Tables


@inner
def compute_gain(tables: Tables, lines: Timelines) -> float:
    """The worth of the plan as it stands, less its worth at the last commit."""
    totals, total, entry = lines.totals[0], 0.0, 0
    totals.left_warm_start = False
    while entry < totals.touched:  # which may grow
        index = lines.lists[entry].touched
        entry += 1
        if index < tables.scalars[0].images:
            node, kept = lines.nodes[index], lines.kept[index]
            node.counts = _is_whole(tables, lines, index) and node.delivered and node.window != NONE
            node.objective_value = _worth(tables, lines, node, kept) if node.counts else 0.0
            total += node.objective_value - kept.objective_value
    return total


@inline
def _is_whole(tables: Tables, lines: Timelines, image: int) -> bool:
    """Whether all the images of a whole visit are delivered. Has them looked at again."""
    order, whole = tables.orders[image], True
    for sibling in range(order.first_sibling, order.end_sibling):
        whole = touch(lines, sibling).delivered and whole
    if lines.kept[image].stability_bonus > 0 and not whole:
        lines.nodes[image].stability_bonus, lines.totals[0].left_warm_start = 0.0, True
    return whole


@inline
def _worth(tables: Tables, lines: Timelines, node: Node, kept: Node) -> float:
    opportunity, order = tables.opportunities[node.window], tables.orders[node.image]
    moved = not kept.counts or node.window != kept.window or node.early_s != kept.early_s
    node.share = share_at(tables, opportunity, node.early_s) if moved else kept.share
    node.stability_bonus = opportunity.keep_bonus
    if node.piece != NONE and tables.links[lines.nodes[node.piece].window].window == order.route:
        node.stability_bonus += order.route_bonus
    if node.stability_bonus < kept.stability_bonus:
        lines.totals[0].left_warm_start = True
    share = node.share * order.kept_share if node.stays else node.share
    return opportunity.clear_value * share + node.stability_bonus + order.bonus


def rewards_of(tables: Tables, nodes: Table[Node], image: NDArray[np.integer]) -> Floats:
    """What each of some observed images earns if it is delivered."""
    return nodes["share"][image] * tables.opportunities["reward"][nodes["window"][image]]


def sum_profit(tables: Tables, nodes: Table[Node]) -> float:
    """The profit of committed nodes, in the problem's own units and exactly rounded."""
    image = np.flatnonzero(nodes["counts"])
    kept = np.where(nodes["stays"][image], tables.orders["kept_share"][image], 1.0)
    return math.fsum((kept * rewards_of(tables, nodes, image)).tolist())


def sum_objective(nodes: Table[Node]) -> float:
    """What the search maximises: the sum of all gains so far."""
    return math.fsum(nodes["objective_value"][nodes["counts"]].tolist())
