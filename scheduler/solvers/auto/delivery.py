"""The move that improves one image after another, and leaves the choice of images alone."""

import math

from satloom_jit.decorators import inner
from satloom_jit.rows import NONE
from scheduler.solvers.auto.workspace import Workspace, draw_below, offer_image, take_best
from scheduler.timelines.bills import update_bills
from scheduler.timelines.chains import drop_image, drop_transmissions
from scheduler.timelines.insertion import deliver_image, insert_image
from scheduler.timelines.nodes import (
    Timelines,
    draw_uniform,
    early_end_s,
    locate,
    transmission_head,
)
from scheduler.timelines.pricing import find_delivery
from scheduler.timelines.resources import is_valid
from scheduler.timelines.sliding import propagate_times
from scheduler.timelines.tables import Tables


@inner
def rework_delivery(tables: Tables, lines: Timelines, space: Workspace) -> None:
    """Plan the next image in turn anew, or only send it and a few others in its way anew."""
    controls, totals, scalars = space.controls[0], lines.totals[0], tables.scalars[0]
    nodes, weights = lines.nodes, space.weights[0]
    sweep = controls.turn // len(space.ranked)
    seed = space.ranked[controls.turn % len(space.ranked)]
    controls.turn += 1
    if not nodes[seed].delivered:
        return
    if sweep % 3 == 1 or nodes[seed].piece == NONE or controls.temperature > 0:
        drop_image(tables, lines, seed)
        propagate_times(tables, lines)
        given = tables.images[seed]
        insert_image(tables, lines, given.first_opportunity, given.end_opportunity, weights)
        return
    offer_image(tables, space, seed)
    seen, sent = nodes[seed], nodes[nodes[seed].piece]
    head = transmission_head(scalars, seen.satellite)
    for _ in range(draw_below(totals, 4) if sweep else 0):
        waiting_s = seen.early_s + draw_uniform(totals) * (sent.early_s - seen.early_s)
        other = locate(scalars, nodes, lines.hints, head, waiting_s)
        other = sent.antenna_prev if draw_uniform(totals) < 0.3 else other
        if not nodes[other].frozen:
            offer_image(tables, space, nodes[other].image)
    for entry in range(controls.candidates):
        space.candidates[entry].key = draw_uniform(totals)
    resend_candidates(tables, lines, space, False)


@inner
def resend_candidates(tables: Tables, lines: Timelines, space: Workspace, checks: bool) -> None:
    """Send the candidates anew, the best first, and take out those that find no way down.

    With `checks`, one whose new delivery breaks a rule is taken out too.
    """
    controls, nodes, weights = space.controls[0], lines.nodes, space.weights[0]
    for entry in range(controls.candidates):
        drop_transmissions(tables, lines, space.candidates[entry].image)
    propagate_times(tables, lines)
    for _ in range(controls.candidates):
        image, insertion = take_best(controls, space.candidates).image, lines.insertions[0]
        seen = nodes[image]
        ready_s = early_end_s(seen)
        if seen.delivered:
            continue
        if tables.scalars[0].budget < math.inf:
            update_bills(tables, lines)
        opportunity = tables.opportunities[seen.window]
        cost, _ = find_delivery(tables, lines, image, opportunity, ready_s, weights, insertion)
        if cost < math.inf:
            deliver_image(tables, lines, image, insertion)
        if not seen.delivered or (checks and not is_valid(tables, lines)):
            drop_image(tables, lines, image)
            propagate_times(tables, lines)
