"""What a change to the plan earns. No other code decides which images count."""

import math

import numpy as np
from numpy.typing import NDArray

from scheduler.compiled import inner, optional
from scheduler.problem import Floats
from scheduler.rows import NONE, Table
from scheduler.timelines.looks import share_at
from scheduler.timelines.nodes import Node, Timelines, touch
from scheduler.timelines.tables import Tables


@inner
def gain(tables: Tables, lines: Timelines) -> float:
    """The worth of the plan as it stands, less its worth at the last commit."""
    totals, total, entry = lines.totals[0], 0.0, 0
    totals.strays = False
    while entry < totals.touched:  # which may grow
        index = lines.lists[entry].touched
        entry += 1
        if index < tables.scalars[0].images:
            node, kept = lines.nodes[index], lines.kept[index]
            node.counts = _is_whole(tables, lines, index) and node.delivered and node.window != NONE
            node.worth = _worth(tables, lines, node, kept) if node.counts else 0.0
            total += node.worth - kept.worth
    return total


@optional(otherwise=True)
def _is_whole(tables: Tables, lines: Timelines, image: int) -> bool:
    """Whether all the images of a whole visit are delivered. Has them looked at again."""
    order, whole = tables.orders[image], True
    for sibling in range(order.first_sibling, order.end_sibling):
        whole = touch(lines, sibling).delivered and whole
    if lines.kept[image].loyalty > 0 and not whole:
        lines.nodes[image].loyalty, lines.totals[0].strays = 0.0, True
    return whole


@optional(otherwise=lambda tables, lines, node, kept: tables.opportunities[node.window].worth)
def _worth(tables: Tables, lines: Timelines, node: Node, kept: Node) -> float:
    opportunity, order = tables.opportunities[node.window], tables.orders[node.image]
    moved = not kept.counts or node.window != kept.window or node.early_s != kept.early_s
    node.share = share_at(tables, opportunity, node.early_s) if moved else kept.share
    node.loyalty = opportunity.keep_bonus
    if node.piece != NONE and tables.links[lines.nodes[node.piece].window].window == order.route:
        node.loyalty += order.route_bonus
    if node.loyalty < kept.loyalty:
        lines.totals[0].strays = True
    share = node.share * order.kept_share if node.stays else node.share
    return opportunity.clear_worth * share + node.loyalty + order.bonus


def rewards_of(tables: Tables, nodes: Table[Node], image: NDArray[np.integer]) -> Floats:
    """What each of some observed images earns if it is delivered."""
    return nodes["share"][image] * tables.opportunities["reward"][nodes["window"][image]]


def profit_of(tables: Tables, nodes: Table[Node]) -> float:
    """The profit of committed nodes, in the problem's own units and exactly rounded."""
    image = np.flatnonzero(nodes["counts"])
    kept = np.where(nodes["stays"][image], tables.orders["kept_share"][image], 1.0)
    return math.fsum((kept * rewards_of(tables, nodes, image)).tolist())


def worth_of(nodes: Table[Node]) -> float:
    """What the search maximises: the sum of all gains so far."""
    return math.fsum(nodes["worth"][nodes["counts"]].tolist())
