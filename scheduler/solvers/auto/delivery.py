"""The move that brings a delivery forward and leaves the choice of tasks alone."""

import math

from scheduler.compiled import part
from scheduler.solvers.auto.workspace import Workspace, add_task, below, take_best
from scheduler.timelines.chains import add_transmission, drop, drop_task
from scheduler.timelines.insertion import insert_task
from scheduler.timelines.room import find_transmission
from scheduler.timelines.sliding import settle
from scheduler.timelines.state import State, locate, transmission_head, uniform
from scheduler.timelines.tables import Tables


@part
def rework_delivery(tables: Tables, state: State, space: Workspace) -> None:
    """Plan the next task in turn anew, or only send it and a few others in its way anew."""
    controls, totals, nodes = space.controls[0], state.totals[0], state.nodes
    sweep, seed = (
        controls.turn // len(space.ranked),
        space.ranked[controls.turn % len(space.ranked)],
    )
    controls.turn += 1
    if nodes[2 * seed].window < 0:
        return
    if sweep % 3 == 1 or not tables.scalars[0].has_links:
        drop_task(tables, state, seed)
        settle(tables, state)
        given = tables.tasks[seed]
        insert_task(tables, state, given.first_window, given.end_window, space.weights[0])
        return
    add_task(tables, space, seed)
    seen, sent = nodes[2 * seed], nodes[2 * seed + 1]
    head = transmission_head(tables.scalars[0], seen.satellite)
    for _ in range(below(totals, 4) if sweep else 0):
        waiting_s = seen.early_s + uniform(totals) * (sent.early_s - seen.early_s)
        other = locate(tables.scalars[0], nodes, state.hints, head, waiting_s)
        other = sent.antenna_prev if uniform(totals) < 0.3 else other
        if nodes[other].window >= 0:
            add_task(tables, space, other >> 1)
    for entry in range(controls.candidates):
        space.candidates[entry].key = uniform(totals)
        drop(tables, state, 2 * space.candidates[entry].task + 1)
    settle(tables, state)
    for _ in range(controls.candidates):
        task, place = take_best(controls, space.candidates).task, state.places[0]
        seen = nodes[2 * task]
        ready_s = seen.early_s + seen.length_s
        if (
            find_transmission(tables, state, task, seen.satellite, ready_s, 0.0, 1.0, place)
            < math.inf
        ):
            add_transmission(tables, state, task, place, 0.0, math.inf)
            settle(tables, state)
        else:
            totals.broken += 1  # an image left on board: the move must not be kept
