"""Plans one more task, observation and transmission together, sliding others to make room."""

import math

import numpy as np
from numpy.typing import NDArray

from scheduler.compiled import Row, columns, inner, part
from scheduler.starts import EPSILON_S
from scheduler.timelines.chains import add_observation, add_transmission, drop_task
from scheduler.timelines.resources import is_valid, storage_free_s
from scheduler.timelines.room import find_observation, find_transmission
from scheduler.timelines.slews import on_grid
from scheduler.timelines.sliding import settle
from scheduler.timelines.state import NONE, State, close, uniform
from scheduler.timelines.tables import F8, Tables

# What an insertion minimises. `wait` and `delay` are per second until the observation, and from
# there to delivery. A negative `noise_s` asks for the earliest position in a window.
WEIGHTS = columns(slew=F8, link=F8, wait=F8, delay=F8, noise_s=F8)

MOST_ATTEMPTS = 4
MOST_CANDIDATES = 12


@inner
def try_place(tables: Tables, state: State, place: Row) -> bool:
    """Plan a task at `place` if the plan stays valid."""
    window = tables.windows[place.window]
    add_observation(tables, state, place.window, place.after, place.low_s, window.last_s)
    if tables.scalars[0].has_links:
        add_transmission(tables, state, window.task, place, 0.0, math.inf)
    settle(tables, state)
    if is_valid(tables, state):
        return True
    drop_task(tables, state, window.task)
    settle(tables, state)
    return False


@part
def _price(
    tables: Tables, state: State, index: int, low_s: float, weights: Row, place: Row
) -> bool:
    """Fill in the place and its cost for a window; false if its satellite has no link left."""
    window, scalars = tables.windows[index], tables.scalars[0]
    task = tables.tasks[window.task]
    place.cost = math.inf
    for _ in range(3):
        after, start_s, slew_s = find_observation(
            tables, state, index, low_s, window.last_s, weights.noise_s
        )
        if after == NONE:
            break
        cost, end_s = weights.slew * slew_s + weights.wait * start_s, math.inf
        if scalars.has_links:
            ready_s = start_s + task.duration_s
            cost += find_transmission(
                tables, state, window.task, window.satellite, ready_s,
                weights.link, weights.delay, place,
            )  # fmt: skip
            if cost == math.inf:
                return False
            end_s = max(place.from_s, ready_s) + task.data_mbit / tables.links[place.link].rate_mbps
        free_s = -math.inf
        if scalars.has_resources:
            free_s = storage_free_s(tables, state, window.satellite, task.data_mbit, end_s)
        if free_s <= start_s + EPSILON_S:
            place.cost, place.window, place.after, place.low_s = cost, index, after, low_s
            break
        if free_s > window.last_s + EPSILON_S:
            break
        low_s = on_grid(free_s, scalars.step_s, 1.0)  # wait for the recorder to empty
    return True


@inner
def insert_task(tables: Tables, state: State, first: int, end: int, weights: Row) -> bool:
    """Plan a task at the cheapest place in a range of its windows."""
    # A battery may allow later in a window what it forbids at the start.
    for lateness in (0.0, 1.0 if weights.noise_s <= 0 else uniform(state.totals[0]) ** 0.3):
        count, unlinked = 0, 0
        for index in range(first, end):
            window, place = tables.windows[index], state.places[count]
            mark = 1 << (window.satellite % 63)
            if unlinked & mark:
                continue
            low_s = window.first_s + lateness * (window.last_s - window.first_s)
            low_s = on_grid(low_s, tables.scalars[0].step_s, -1.0) if lateness else low_s
            if not _price(tables, state, index, low_s, weights, place):
                unlinked |= mark
            count += int(place.cost < math.inf)
            if count == MOST_CANDIDATES:
                break
        for _ in range(count if weights.noise_s < 0 else min(count, MOST_ATTEMPTS)):
            best = state.places[0]
            for entry in range(1, count):
                if state.places[entry].cost < best.cost:
                    best = state.places[entry]
            if try_place(tables, state, best):
                return True
            best.cost = math.inf
        if count == 0 or not tables.scalars[0].has_resources:
            break
    return False


@part
def insert_each(tables: Tables, state: State, order: NDArray[np.int32], weights: Row) -> None:
    """Plan, in turn, each of some tasks that is not yet planned and still fits."""
    for task in order:
        if state.nodes[2 * task].window < 0:
            given = tables.tasks[task]
            close(state, insert_task(tables, state, given.first_window, given.end_window, weights))
