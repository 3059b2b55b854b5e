"""The move for a cap on contacts: give up one link window of a receiver, and open another."""

from satloom_jit.decorators import inner
from satloom_jit.rows import NONE
from scheduler.solvers.auto.workspace import (
    Workspace,
    add_image,
    draw_below,
    draw_image,
    merit,
    take_best,
)
from scheduler.timelines.chains import drop_image
from scheduler.timelines.insertion import insert_image
from scheduler.timelines.nodes import Timelines, draw_uniform, transmission_head
from scheduler.timelines.sliding import propagate_times
from scheduler.timelines.tables import Tables

OFFERED_IMAGES = 48
ORDER_NOISE = 0.3


@inner
def rework_contacts(tables: Tables, lines: Timelines, space: Workspace) -> None:
    controls, totals, scalars = space.controls[0], lines.totals[0], tables.scalars[0]
    nodes, given = lines.nodes, lines.nodes[draw_image(totals, space)]
    for _ in range(20):
        if given.piece == NONE or tables.links[nodes[given.piece].window].counter == NONE:
            given = nodes[draw_image(totals, space)]
    if given.piece == NONE or tables.links[nodes[given.piece].window].counter == NONE:
        return
    closed, head = (
        tables.links[nodes[given.piece].window],
        transmission_head(scalars, given.satellite),
    )
    own = space.owners[scalars.satellites + nodes[given.piece].antenna]
    if own.first == own.end:
        return
    index = nodes[head].next
    while index != head:
        if tables.links[nodes[index].window].counter == closed.counter:
            add_image(tables, space, nodes[index].image)
        index = nodes[index].next
    removed = controls.candidates
    for entry in range(removed):
        drop_image(tables, lines, space.candidates[entry].image)
    propagate_times(tables, lines)
    for _ in range(6 * OFFERED_IMAGES):
        image = draw_image(totals, space)
        if not nodes[image].delivered and controls.candidates < removed + OFFERED_IMAGES:
            add_image(tables, space, image)

    for entry in range(controls.candidates):
        image_row = tables.images[space.candidates[entry].image]
        luck = 1 + ORDER_NOISE * draw_uniform(totals)
        space.candidates[entry].key = luck * merit(image_row) / (image_row.unsent_mbit + 1e-9)
    totals.reserved = space.spans[own.first + draw_below(totals, own.end - own.first)].row
    for _ in range(controls.candidates):
        best = take_best(controls, space.candidates)
        if not nodes[best.image].delivered:
            insert_image(
                tables, lines, best.first_opportunity, best.end_opportunity, space.weights[0]
            )
    totals.reserved, totals.epoch = NONE, totals.epoch + 1
