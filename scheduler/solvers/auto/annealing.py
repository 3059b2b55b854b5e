"""The compiled loop: make a move, weigh it, keep it or undo it."""

import math

from satloom_jit.decorators import inline, inner, kernel, put_row
from satloom_jit.rows import NONE
from scheduler.model.columns import Indices
from scheduler.solvers.auto.contacts import rework_contacts
from scheduler.solvers.auto.delivery import rework_delivery
from scheduler.solvers.auto.exchanges import exchange_images
from scheduler.solvers.auto.links import rework_links
from scheduler.solvers.auto.passes import rework_passes
from scheduler.solvers.auto.queues import rework_queue
from scheduler.solvers.auto.quotas import price_quotas, weigh_change
from scheduler.solvers.auto.retiming import retime_observation
from scheduler.solvers.auto.workspace import Workspace, draw_below, draw_opportunity
from scheduler.timelines.closing import pack_contacts
from scheduler.timelines.earnings import compute_score_change
from scheduler.timelines.insertion import complete_visits, insert_each
from scheduler.timelines.looks import look_deg
from scheduler.timelines.nodes import (
    Node,
    Timelines,
    Totals,
    commit,
    draw_uniform,
    early_end_s,
    rollback,
)
from scheduler.timelines.resources import is_valid
from scheduler.timelines.room import find_observation, find_transmission, opens_contact
from scheduler.timelines.sliding import pause_beside_s
from scheduler.timelines.tables import Tables

# A price stays below this share of an image's value, so that it is never better left out.
PRICE_CAP = 0.9
EXCHANGE_SHARE = 0.15  # of the moves, where there are quotas


@kernel
def anneal(
    tables: Tables,
    lines: Timelines,
    space: Workspace,
    insert: Indices,
    iterations: int,
    surveys: int,
) -> None:
    """Insert some images, make some moves, then ask why some images are left out.

    One entry point serves all three, since each would compile the timelines anew.
    """
    controls, least = space.controls[0], tables.scalars[0].least_gain
    controls.behind -= insert_each(tables, lines, insert, space.weights[0])
    for done in range(iterations + 1):
        if controls.behind < -least:
            controls.behind, controls.best_is_current = 0.0, True
        if done == iterations:
            break
        controls.candidates = controls.holes = 0
        _make_move(tables, lines, space)
        complete_visits(tables, lines, space.weights[0])
        if tables.scalars[0].has_prices and _should_pack(tables, lines, space):
            pack_contacts(tables, lines)
        gain = weigh_change(space, compute_score_change(tables, lines))
        is_best = gain > controls.behind + least
        if (is_best or _is_accepted(tables, lines, space, gain)) and is_valid(tables, lines):
            controls.behind -= gain
            if controls.best_is_current and controls.behind > least:
                _save_best(lines, space)
            commit(lines)
        else:
            rollback(lines)
    for _ in range(surveys):
        _survey_image(tables, lines, space)


@inner
def _make_move(tables: Tables, lines: Timelines, space: Workspace) -> None:
    """Make one move, of a kind that is drawn by the shares in the controls."""
    controls, totals = space.controls[0], lines.totals[0]
    if controls.turn < controls.sweeps * len(space.ranked) or _draw_flag(
        totals, controls.turn_share
    ):
        rework_delivery(tables, lines, space)
    elif controls.quota_weight > 0 and _draw_flag(totals, EXCHANGE_SHARE):
        exchange_images(tables, lines, space)
    elif _draw_flag(totals, controls.queue_share):
        rework_queue(tables, lines, space)
    elif _draw_flag(totals, controls.retime_share):
        retime_observation(tables, lines, space)
    elif _draw_flag(totals, controls.contact_share):
        rework_contacts(tables, lines, space)
    elif _draw_flag(totals, controls.link_share):
        rework_links(tables, lines, space)
    else:
        rework_passes(tables, lines, space)


@inline
def _should_pack(tables: Tables, lines: Timelines, space: Workspace) -> bool:
    """Decide whether to pack the contacts. Where that delays what matters, it is left to chance."""
    is_urgent = tables.scalars[0].has_delay_losses or space.controls[0].polishes
    return not is_urgent or draw_uniform(lines.totals[0]) < 0.5


@inline
def _draw_flag(totals: Totals, chance: float) -> bool:
    return chance > 0 and draw_uniform(totals) < chance


@inner
def _is_accepted(tables: Tables, lines: Timelines, space: Workspace, gain: float) -> bool:
    """Apply the Metropolis rule to the gain less the price of the time used.

    The price favours tight plans. While a plan is polished, the rule sees only looks and waits.
    """
    controls, totals, least = space.controls[0], lines.totals[0], tables.scalars[0].least_gain
    if totals.left_warm_start and gain <= least:
        return False
    if controls.polishes and gain < controls.behind - least:
        return False
    if controls.quota_weight > 0:
        gain = price_quotas(tables, lines, space, gain)
    cost = 0.0
    for entry in range(totals.touched):
        index = lines.lists[entry].touched
        cost += _price_node(tables, lines, space, lines.nodes[index], False)
        cost -= _price_node(tables, lines, space, lines.kept[index], True)
    luck = controls.temperature * math.log(1 - draw_uniform(totals))
    if controls.polishes:
        return -cost >= luck - 1e-6 * space.weights[0].wait
    return gain - cost >= luck


@inline
def _price_node(
    tables: Tables, lines: Timelines, space: Workspace, node: Node, as_kept: bool
) -> float:
    """Return the price of a node's time, now or `as_kept` at the last commit."""
    if node.window < 0:
        return 0.0
    weights, scalars = space.weights[0], tables.scalars[0]
    neighbour = node.prev if space.controls[0].polishes else node.antenna_prev
    before = (lines.kept if as_kept and lines.nodes[neighbour].touched else lines.nodes)[neighbour]
    if space.controls[0].polishes:
        # A piece costs more than any delay, and staying on board more than a few pieces.
        waited_s = early_end_s(node)
        if node.sends:
            waited_s += scalars.horizon_s + scalars.contact_s * opens_contact(before, node.window)
            return weights.wait * waited_s + weights.unbooked * (
                not tables.links[node.window].booked
            )
        waited_s = 20 * scalars.horizon_s * node.stays if scalars.has_links else waited_s
        if weights.look == 0 or node.frozen:
            return weights.wait * waited_s
        angle_deg = look_deg(tables, tables.opportunities[node.window], node.early_s)
        return weights.wait * waited_s + weights.look * angle_deg
    price = weights.slew * (node.length_s + node.slew_s)
    if node.sends:
        pause_s = pause_beside_s(tables.antennas[node.antenna], before, node.satellite)
        price = weights.link * tables.links[node.window].price * (node.length_s + pause_s)
        price += weights.unbooked * (not tables.links[node.window].booked)
    image = tables.images[node.image]
    return price if image.rank > 0 else min(price, PRICE_CAP * image.objective_value)


@inner
def _save_best(lines: Timelines, space: Workspace) -> None:
    """Copy out the best plan only as the search is about to leave it."""
    for index in range(len(lines.nodes)):
        committed = lines.kept if lines.nodes[index].touched else lines.nodes
        put_row(space.best, index, committed[index])
    space.controls[0].best_is_current = False


@inner
def _survey_image(tables: Tables, lines: Timelines, space: Workspace) -> None:
    """Count whether one opportunity of an unplanned image lacks room to observe, and to send."""
    controls, totals = space.controls[0], lines.totals[0]
    image = space.ranked[draw_below(totals, len(space.ranked))]
    if lines.nodes[image].delivered:
        return
    given = tables.images[image]
    index = draw_opportunity(totals, given)
    first_s, last_s = tables.opportunities[index].first_s, tables.opportunities[index].last_s
    controls.sampled += 1
    if find_observation(tables, lines, index, first_s, last_s, False, 0.0)[0] == NONE:
        controls.lack_pass += 1
    if tables.scalars[0].has_links:
        satellite, ready_s = tables.opportunities[index].satellite, first_s + given.duration_s
        cost = find_transmission(
            tables, lines, image, satellite, ready_s, 0.0, 1.0, lines.insertions[0]
        )
        controls.lack_link += int(cost == math.inf)
