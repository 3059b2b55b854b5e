"""The move for a cap on contacts: give up one link window of a receiver, and open another."""

from satloom_jit.decorators import inner
from satloom_jit.rows import NONE
from scheduler.solvers.auto.workspace import (
    Workspace,
    draw_below,
    draw_image,
    insert_candidates,
    offer_image,
    order_by_density,
)
from scheduler.timelines.chains import drop_image
from scheduler.timelines.nodes import Timelines, transmission_head
from scheduler.timelines.sliding import propagate_times
from scheduler.timelines.tables import Tables

MOST_DRAWS = 21  # of an image, in search of one that is sent to a capped receiver
OFFERED_IMAGES = 48
ORDER_NOISE = 0.3


@inner
def rework_contacts(tables: Tables, lines: Timelines, space: Workspace) -> None:
    """Empty one contact, reserve another window of its receiver, and plan its images again."""
    controls, totals, scalars = space.controls[0], lines.totals[0], tables.scalars[0]
    nodes, piece = lines.nodes, NONE
    for _ in range(MOST_DRAWS):
        piece = nodes[draw_image(totals, space)].piece
        if piece != NONE and tables.links[nodes[piece].window].counter != NONE:
            break
    else:
        return
    sent = nodes[piece]
    closed, head = tables.links[sent.window], transmission_head(scalars, sent.satellite)
    own = space.owners[scalars.satellites + sent.antenna]
    if own.first == own.end:
        return
    index = nodes[head].next
    for _ in range(len(nodes)):
        if index == head:
            break
        if tables.links[nodes[index].window].counter == closed.counter:
            offer_image(tables, space, nodes[index].image)
        index = nodes[index].next
    removed = controls.candidates
    for entry in range(removed):
        drop_image(tables, lines, space.candidates[entry].image)
    propagate_times(tables, lines)
    for _ in range(6 * OFFERED_IMAGES):
        image = draw_image(totals, space)
        if not nodes[image].delivered and controls.candidates < removed + OFFERED_IMAGES:
            offer_image(tables, space, image)

    order_by_density(tables, lines, space, ORDER_NOISE)
    totals.reserved = space.spans[own.first + draw_below(totals, own.end - own.first)].row
    insert_candidates(tables, lines, space)
    totals.reserved, totals.epoch = NONE, totals.epoch + 1
