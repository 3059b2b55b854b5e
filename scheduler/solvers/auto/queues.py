"""The move for images that lose value while they wait: let one overtake those that go before it."""

from satloom_jit.decorators import inner
from satloom_jit.rows import NONE
from scheduler.solvers.auto.delivery import resend_candidates
from scheduler.solvers.auto.workspace import (
    Workspace,
    draw_below,
    insert_candidates,
    offer_image,
    order_by_density,
    remove_image,
)
from scheduler.timelines.nodes import Timelines, antenna_head, draw_uniform, early_end_s, locate
from scheduler.timelines.room import compute_urgency, first_reaching
from scheduler.timelines.sliding import propagate_times
from scheduler.timelines.tables import Tables

DRAWS = 4  # of images, of which the one that loses most by waiting is moved
MOST_OVERTAKEN = 3
ORDER_NOISE = 0.6
REPLAN_CHANCE = 0.3  # that the images are also observed anew, and not only sent anew


@inner
def rework_queue(tables: Tables, lines: Timelines, space: Workspace) -> None:
    """Clear an earlier link for an image that waits, and send all anew, the most urgent first."""
    controls, totals = space.controls[0], lines.totals[0]
    seed = _draw_waiting_image(tables, lines, space)
    if seed == NONE:
        return
    offer_image(tables, space, seed)
    _offer_earlier_transmissions(tables, lines, space, seed)
    for entry in range(controls.candidates):
        luck = 1 + ORDER_NOISE * draw_uniform(totals)
        urgency = compute_urgency(tables, space.candidates[entry].image)
        space.candidates[entry].key = (urgency + 1e-12) * luck
    if draw_uniform(totals) < REPLAN_CHANCE:
        for entry in range(controls.candidates):
            remove_image(tables, lines, space, space.candidates[entry].image)
        propagate_times(tables, lines)
    else:
        resend_candidates(tables, lines, space, False)
        order_by_density(tables, lines, space, ORDER_NOISE)  # for those that found no way down
    insert_candidates(tables, lines, space)


@inner
def _draw_waiting_image(tables: Tables, lines: Timelines, space: Workspace) -> int:
    """Return an image that loses value between its observation and its delivery, or NONE."""
    best, most = NONE, 0.0
    for _ in range(DRAWS):
        image = space.ranked[draw_below(lines.totals[0], len(space.ranked))]
        seen = lines.nodes[image]
        if seen.delivered and seen.piece != NONE:
            waited_s = early_end_s(lines.nodes[seen.piece]) - early_end_s(seen)
            loss = waited_s * compute_urgency(tables, image) * draw_uniform(lines.totals[0])
            if loss > most:
                best, most = image, loss
    return best


@inner
def _offer_earlier_transmissions(
    tables: Tables, lines: Timelines, space: Workspace, image: int
) -> None:
    """List a few images that are sent in a row, while this one waits in view of their antenna."""
    scalars, totals, nodes = tables.scalars[0], lines.totals[0], lines.nodes
    seen, own = nodes[image], tables.satellites[nodes[image].satellite]
    ready_s, sent_s = early_end_s(seen), nodes[seen.piece].early_s
    first = end = first_reaching(tables.links, own.first_link, own.end_link, ready_s)
    while end < own.end_link and tables.links[end].start_s <= sent_s:
        end += 1
    if first == end:
        return
    link = tables.links[first + draw_below(totals, end - first)]
    from_s, until_s = max(link.start_s, ready_s), min(link.end_s, sent_s)
    time_s = from_s + draw_uniform(totals) ** 2 * (until_s - from_s)
    antenna = link.first_antenna + draw_below(totals, link.end_antenna - link.first_antenna)
    head = antenna_head(scalars, antenna)
    index = locate(scalars, nodes, lines.hints, head, time_s)
    if index == head or early_end_s(nodes[index]) < from_s:
        index = nodes[index].antenna_next
    for _ in range(1 + draw_below(totals, MOST_OVERTAKEN)):
        if index == head or nodes[index].early_s > link.end_s:
            break
        if not nodes[index].frozen:
            offer_image(tables, space, nodes[index].image)
        index = nodes[index].antenna_next
