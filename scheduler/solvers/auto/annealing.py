"""The compiled loop: make a move, weigh it, keep it or undo it."""

import math

import numpy as np
from numpy.typing import NDArray

from scheduler.compiled import kernel, part
from scheduler.solvers.auto.delivery import rework_delivery
from scheduler.solvers.auto.links import rework_links
from scheduler.solvers.auto.passes import rework_passes
from scheduler.solvers.auto.workspace import Workspace, below
from scheduler.timelines.insertion import insert_each
from scheduler.timelines.resources import is_valid
from scheduler.timelines.room import find_observation, find_transmission
from scheduler.timelines.sliding import gap_s
from scheduler.timelines.state import NONE, State, close, uniform
from scheduler.timelines.tables import Tables

EPSILON_PROFIT = 1e-7
# A price stays below this share of a priority, so a task is never better left out than planned.
PRICE_CAP = 0.9


@kernel
def anneal(
    tables: Tables, state: State, space: Workspace,
    insert: NDArray[np.int32], iterations: int, surveys: int,
) -> None:  # fmt: skip
    """Insert some tasks, make some moves, then ask why some tasks are left out.

    One entry point serves all three, since each would compile the timelines anew.
    """
    controls, totals = space.controls[0], state.totals[0]
    insert_each(tables, state, insert, space.weights[0])
    for _ in range(iterations):
        if totals.profit > controls.best_profit + EPSILON_PROFIT:
            controls.best_profit, controls.best_is_current = totals.profit, True
        controls.candidates = controls.holes = 0
        if controls.hasten and (controls.turn < 2 * len(space.ranked) or uniform(totals) < 0.8):
            rework_delivery(tables, state, space)
        elif not controls.hasten and uniform(totals) < controls.link_share:
            rework_links(tables, state, space)
        else:
            rework_passes(tables, state, space)
        keep = _is_accepted(tables, state, space) and is_valid(tables, state)
        if keep and controls.best_is_current and totals.profit < totals.kept_profit:
            _save_best(state, space)
        close(state, keep)
    for _ in range(surveys):
        _survey(tables, state, space)


@part
def _is_accepted(tables: Tables, state: State, space: Workspace) -> bool:
    """Metropolis on profit less the price of the time used, which rewards a tighter plan."""
    controls, totals, weights = space.controls[0], state.totals[0], space.weights[0]
    gain = totals.profit - totals.kept_profit
    if totals.profit > controls.best_profit + EPSILON_PROFIT:
        return True
    cost = later_s = 0.0
    for entry in range(totals.touched):
        index = state.lists[entry].touched
        if index >= 2 * tables.scalars[0].tasks:
            continue
        for node, sign in ((state.nodes[index], 1.0), (state.kept[index], -1.0)):
            if node.window < 0:
                continue
            price = weights.slew * (node.length_s + node.slew_s)
            if index & 1:
                before = state.nodes[node.antenna_prev]
                if sign < 0 and before.touched:
                    before = state.kept[node.antenna_prev]
                pause_s = gap_s(tables.antennas[node.antenna], before, node.satellite)
                price = weights.link * tables.links[node.window].price * (node.length_s + pause_s)
            cost += sign * min(price, PRICE_CAP * tables.tasks[index >> 1].priority)
            if index & 1 or not tables.scalars[0].has_links:
                later_s += sign * (node.early_s + node.length_s)
    if controls.hasten:
        return gain > -EPSILON_PROFIT and later_s < 1e-6
    return gain - cost >= controls.temperature * math.log(1 - uniform(totals))


@part
def _save_best(state: State, space: Workspace) -> None:
    """Copy out the best plan only as the search is about to leave it."""
    for index in range(len(state.nodes)):
        space.best[index] = state.kept[index] if state.nodes[index].touched else state.nodes[index]
    space.controls[0].best_is_current = False


@part
def _survey(tables: Tables, state: State, space: Workspace) -> None:
    """Count whether one window of an unplanned task lacks room to observe, and room to send."""
    controls, totals = space.controls[0], state.totals[0]
    task = space.ranked[below(totals, len(space.ranked))]
    if state.nodes[2 * task].window >= 0:
        return
    given = tables.tasks[task]
    index = given.first_window + below(totals, given.end_window - given.first_window)
    window = tables.windows[index]
    controls.sampled += 1
    if find_observation(tables, state, index, window.first_s, window.last_s, 0.0)[0] == NONE:
        controls.lack_pass += 1
    if tables.scalars[0].has_links:
        ready_s = window.first_s + given.duration_s
        cost = find_transmission(
            tables, state, task, window.satellite, ready_s, 0.0, 1.0, state.places[0]
        )
        controls.lack_link += int(cost == math.inf)
