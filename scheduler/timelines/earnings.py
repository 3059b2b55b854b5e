"""Values a plan and its changes. No other code of the search decides which images count."""

import math

import numpy as np
from numpy.typing import NDArray

from satloom_jit.decorators import inline, inner
from satloom_jit.rows import NONE, Table
from scheduler.model.columns import Floats
from scheduler.model.objective import RANK_DIGITS, Score, delivery_share, net_gain
from scheduler.timelines.bills import compute_bill_change
from scheduler.timelines.looks import share_at
from scheduler.timelines.nodes import Node, Timelines, early_end_s, pool_head, touch
from scheduler.timelines.quotas import count_quota_change, get_quota_score
from scheduler.timelines.tables import Tables


@inline
def compute_gain(tables: Tables, lines: Timelines) -> float:
    """Return the gain since the last commit, which is infinite if the plan's rank has changed."""
    return net_gain(compute_score_change(tables, lines))


@inner
def compute_score_change(tables: Tables, lines: Timelines) -> Score:
    """Value the images that have changed, and return the score less that at the last commit."""
    totals, taken, required, total, entry = lines.totals[0], 0, 0.0, 0.0, 0
    totals.left_warm_start, pinned = False, 0.0
    while entry < totals.touched:  # which may grow
        index = lines.lists[entry].touched
        entry += 1
        if index < tables.scalars[0].images:
            node, kept = lines.nodes[index], lines.kept[index]
            node.counts, node.objective_value = node.delivered and node.window != NONE, 0.0
            if not tables.scalars[0].has_fixed_values:
                _value_image(tables, lines, index)
            elif node.counts:
                node.objective_value = tables.opportunities[node.window].clear_value
            total += node.objective_value - kept.objective_value
            if node.counts != kept.counts and tables.images[index].rank > 0:
                sign = 1 if node.counts else -1
                pinned += sign * tables.orders[index].pinned
                taken += sign * tables.orders[index].taken
                required += sign * tables.orders[index].required
        elif tables.scalars[0].has_delay_losses and lines.nodes[index].sends:
            touch(lines, lines.nodes[index].image)  # whose delivery may have moved
    if tables.scalars[0].has_prices:
        total -= tables.scalars[0].cost_value * compute_bill_change(tables, lines)
    return Score(pinned, taken, required, count_quota_change(tables, lines), total)


@inner
def _value_image(tables: Tables, lines: Timelines, image: int) -> None:
    """Work out whether a delivered image counts, and its objective value if it does."""
    node, kept, order = lines.nodes[image], lines.kept[image], tables.orders[image]
    for sibling in range(order.first_sibling, order.end_sibling):
        node.counts &= touch(lines, sibling).delivered  # which has each of them valued too
    node.stability_bonus = 0.0
    if node.counts:
        opportunity = tables.opportunities[node.window]
        moved = not kept.counts or node.window != kept.window or node.early_s != kept.early_s
        node.share = share = share_at(tables, opportunity, node.early_s) if moved else kept.share
        last = node if node.piece == NONE else lines.nodes[node.piece]
        if node.stays or order.loss_per_h > 0:
            share *= share_if_delivered(tables, image, early_end_s(last), node.stays)
        node.stability_bonus = opportunity.keep_bonus
        if last.sends and tables.links[last.window].window == order.route:
            node.stability_bonus += order.route_bonus
        node.objective_value = opportunity.clear_value * share + node.stability_bonus
    if node.stability_bonus < kept.stability_bonus:
        lines.totals[0].left_warm_start = True


@inline
def share_if_delivered(tables: Tables, image: int, time_s: float, stays: bool) -> float:
    """Return the share of its value that an image has at a delivery, or if it stays on board."""
    order = tables.orders[image]
    response_s = (tables.scalars[0].end_s if stays else time_s) - order.ordered_s
    return delivery_share(order.kept_share if stays else 1.0, order.loss_per_h, response_s)


@inline
def loss_per_second(tables: Tables, image: int) -> float:
    """Return the share of its value that an image loses for each second that it waits."""
    return tables.orders[image].loss_per_h / 3600 if tables.scalars[0].has_delay_losses else 0.0


def read_rewards(tables: Tables, nodes: Table[Node], image: NDArray[np.integer]) -> Floats:
    """Return what each of some observed images earns if it is delivered at once."""
    return nodes["share"][image] * tables.opportunities["reward"][nodes["window"][image]]


def get_bill(tables: Tables, nodes: Table[Node]) -> float:
    """Return the cost of the contacts of committed nodes."""
    return float(nodes[pool_head(tables.scalars[0])].objective_value)


def sum_profit(tables: Tables, nodes: Table[Node]) -> float:
    """Return the value of committed nodes, less the weighted cost of all contacts."""
    scalars = tables.scalars[0]
    cost = float(scalars.cost_weight * (scalars.spent + get_bill(tables, nodes)))
    return sum_value(tables, nodes) - cost


def sum_value(tables: Tables, nodes: Table[Node]) -> float:
    """Return the value of committed nodes, in the problem's own units and exactly rounded."""
    image = np.flatnonzero(nodes["counts"])
    orders, stays, piece = tables.orders, nodes["stays"][image], nodes["piece"][image]
    last = np.where(piece == NONE, image, piece)
    end_s = nodes["early_s"][last] + nodes["length_s"][last]
    response_s = np.where(stays, tables.scalars[0].end_s, end_s) - orders["ordered_s"][image]
    kept = np.where(stays, orders["kept_share"][image], 1.0)
    share = delivery_share(kept, orders["loss_per_h"][image], response_s)
    return math.fsum((share * read_rewards(tables, nodes, image)).tolist())


def score_plan(tables: Tables, nodes: Table[Node]) -> Score:
    """Return what the search maximises. Its last part is the objective values less the bill."""
    orders = tables.orders[np.flatnonzero(nodes["counts"])]
    pinned, required = (
        round(math.fsum(orders[part].tolist()), RANK_DIGITS) for part in ("pinned", "required")
    )
    objective_value = math.fsum(nodes["objective_value"][nodes["counts"]].tolist())
    objective_value -= float(tables.scalars[0].cost_value) * get_bill(tables, nodes)
    taken, quota = int(orders["taken"].sum()), get_quota_score(tables, nodes)
    return Score(pinned, taken, required, quota, objective_value)
