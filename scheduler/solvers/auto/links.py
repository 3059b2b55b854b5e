"""The move for scarce links: clear the antennas around a moment and pack them again."""

import math

from scheduler.compiled import Row, inline, part
from scheduler.solvers.auto.workspace import (
    Workspace,
    add_hole,
    add_task,
    any_task,
    below,
    take_best,
)
from scheduler.starts import EPSILON_S
from scheduler.timelines.chains import drop_task
from scheduler.timelines.insertion import try_place
from scheduler.timelines.resources import storage_free_s
from scheduler.timelines.room import find_observation, first_reaching, list_slots
from scheduler.timelines.slews import on_grid
from scheduler.timelines.sliding import settle
from scheduler.timelines.state import NONE, State, antenna_head, locate, uniform
from scheduler.timelines.tables import Tables

MOST_ANTENNAS = 12
FURTHER_ANTENNAS = 2  # cleared beside the first, on average at most
MOST_LINKS_PER_GAP = 12
OFFERED_TASKS = 16
ORDER_NOISE = 0.6
# A slot is chosen by the time left spare in it, plus these multiples of its price and of noise.
FIT_PRICE, FIT_NOISE = 1.5, 0.3


@part
def rework_links(tables: Tables, state: State, space: Workspace) -> None:
    controls, totals = space.controls[0], state.totals[0]
    time_s = _ruin(tables, state, space)
    settle(tables, state)
    removed = controls.candidates
    for _ in range(10 * OFFERED_TASKS):
        task = any_task(totals, space)
        if state.nodes[2 * task].window < 0 and _is_live(tables, task, time_s, controls.send_s):
            add_task(tables, space, task)
            if controls.candidates >= removed + OFFERED_TASKS:
                break

    exponent, noise = uniform(totals), ORDER_NOISE * uniform(totals)
    overhead_mbit = tables.antennas[0].gap_s * tables.antennas[0].rate_mbps + 1e-9
    for entry in range(controls.candidates):
        given = tables.tasks[space.candidates[entry].task]
        worth = given.priority / (given.data_mbit + overhead_mbit) ** exponent
        space.candidates[entry].key = worth * (1 + noise * uniform(totals))
    room_mbit, stale = 0.0, True
    for _ in range(controls.candidates):
        if stale:
            room_mbit = _list_open_slots(tables, state, space)
        if room_mbit < controls.least_mbit:
            break
        task = take_best(controls, space.candidates).task
        stale = tables.tasks[task].data_mbit <= room_mbit and _pack(tables, state, space, task)


@inline
def _is_live(tables: Tables, task: int, time_s: float, margin_s: float) -> bool:
    """Whether a task could be waiting to go down at about this time."""
    given = tables.tasks[task]
    return (
        tables.windows[given.first_window].first_s - margin_s < time_s < given.latest_s + margin_s
    )


@part
def _ruin(tables: Tables, state: State, space: Workspace) -> float:
    """Remove transmissions around a moment, and a few that could trade places with them."""
    controls, totals, scalars, nodes = (
        space.controls[0],
        state.totals[0],
        tables.scalars[0],
        state.nodes,
    )
    seed = any_task(totals, space)
    given, own = tables.tasks[seed], NONE
    if nodes[2 * seed + 1].window >= 0:
        time_s, own = nodes[2 * seed + 1].early_s, nodes[2 * seed + 1].antenna
        time_s += uniform(totals) * nodes[2 * seed + 1].length_s
    else:
        time_s = tables.windows[given.first_window].first_s
        time_s += uniform(totals) * (given.latest_s - time_s)
        add_task(tables, space, seed)
    count = min(scalars.antennas, MOST_ANTENNAS)
    first = own if own != NONE else below(totals, scalars.antennas)
    stride = 1 + below(totals, max(scalars.antennas // count, 1))
    chance = uniform(totals) * FURTHER_ANTENNAS / count
    for step in range(count):
        antenna = (first + step * stride) % scalars.antennas
        head, from_s, until_s = antenna_head(scalars, antenna), time_s, time_s
        if step == 0 or uniform(totals) < chance:
            before = locate(scalars, nodes, state.hints, head, time_s)
            behind = nodes[before].antenna_next
            for _ in range(1 + below(totals, 3)):
                back_s = time_s - nodes[before].early_s - nodes[before].length_s
                ahead_s = nodes[behind].early_s - time_s if behind != head else math.inf
                if min(back_s, ahead_s) > 2 * controls.send_s:
                    break
                index = before if back_s < ahead_s else behind
                if index == before:
                    before = nodes[before].antenna_prev
                else:
                    behind = nodes[behind].antenna_next
                from_s = min(from_s, nodes[index].early_s)
                until_s = max(until_s, nodes[index].early_s + nodes[index].length_s)
                add_task(tables, space, index >> 1)
                drop_task(tables, state, index >> 1)
        add_hole(space, antenna, from_s, until_s)
    wanted = below(totals, 3)
    for _ in range(8):
        task = any_task(totals, space)
        node = nodes[2 * task + 1]
        if wanted and node.window >= 0 and _is_live(tables, task, time_s, 0.0):
            add_hole(space, node.antenna, node.early_s, node.early_s + node.length_s)
            add_task(tables, space, task)
            drop_task(tables, state, task)
            wanted -= 1
    return time_s


@part
def _list_open_slots(tables: Tables, state: State, space: Workspace) -> float:
    """List the slots around the holes, and return the most data that one of them takes."""
    controls, scalars, nodes = space.controls[0], tables.scalars[0], state.nodes
    count = 0
    for entry in range(controls.holes):
        hole = space.holes[entry]
        head, dish = antenna_head(scalars, hole.chain), tables.antennas[hole.chain]
        own = space.owners[scalars.satellites + hole.chain]
        least_s = controls.least_mbit / dish.rate_mbps
        pause_s = dish.gap_s if dish.realign else 0.0
        after = locate(scalars, nodes, state.hints, head, hole.from_s - 1)
        while True:
            following = nodes[after].antenna_next
            from_s = nodes[after].early_s + nodes[after].length_s + pause_s
            until_s = nodes[following].late_s - pause_s
            if until_s - from_s >= least_s - EPSILON_S:
                from_s = max(from_s, min(hole.from_s, until_s) - 2 * controls.send_s)
                until_s = min(until_s, max(hole.until_s, from_s) + 2 * controls.send_s)
                first = first_reaching(space.spans, own.first, own.end, from_s)
                end = first
                while end < own.end and space.spans[end].start_s <= until_s:
                    end += 1
                position = first + below(state.totals[0], end - first)
                listed = count
                for _ in range(end - first):
                    position = position + 1 if position + 1 < end else first
                    count = list_slots(
                        tables, state, space.spans[position].row, hole.chain, after,
                        0.0, math.inf, least_s, space.slots, count,
                    )  # fmt: skip
                    if count >= listed + MOST_LINKS_PER_GAP:
                        break
            if following == head or nodes[following].early_s > hole.until_s:
                break
            after = following
    controls.slots, room_mbit = count, -1.0
    for entry in range(count):
        slot = space.slots[entry]
        slot.cost = uniform(state.totals[0])
        room_s = slot.until_s - slot.from_s + EPSILON_S
        room_mbit = max(room_mbit, room_s * tables.links[slot.link].rate_mbps)
    return room_mbit


@part
def _pack(tables: Tables, state: State, space: Workspace, task: int) -> bool:
    """Plan a task in the open slot that it fits best. False if the plan was left alone."""
    controls, given, ready_s = space.controls[0], tables.tasks[task], space.ready_s
    for entry in range(controls.slots):
        ready_s[tables.links[space.slots[entry].link].satellite] = math.inf
    for index in range(given.end_window - 1, given.first_window - 1, -1):
        ready_s[tables.windows[index].satellite] = tables.windows[index].first_s + given.duration_s
    for _ in range(4):
        best, best_cost = NONE, math.inf
        for entry in range(controls.slots):
            slot = space.slots[entry]
            link = tables.links[slot.link]
            length_s = given.data_mbit / link.rate_mbps
            spare_s = min(slot.until_s, given.latest_s) - length_s + EPSILON_S
            if spare_s >= max(slot.from_s, ready_s[link.satellite]):
                spare_s = slot.until_s - slot.from_s - length_s
                cost = link.price * (length_s + slot.gaps_s) * FIT_PRICE
                cost += min(spare_s / (controls.send_s + 1), 2.0) + FIT_NOISE * slot.cost
                if cost < best_cost:
                    best, best_cost = entry, cost
        if best == NONE:
            break
        slot = space.slots[best]
        if _observe_for(tables, state, space, given, slot):
            try_place(tables, state, slot)
            return True
        ready_s[tables.links[slot.link].satellite] = slot.until_s
    return False


@part
def _observe_for(tables: Tables, state: State, space: Workspace, task: Row, slot: Row) -> bool:
    """Fill in an observation that comes in time for a slot, the latest window first."""
    link, totals = tables.links[slot.link], state.totals[0]
    length_s = task.data_mbit / link.rate_mbps
    due_s = min(slot.until_s, task.latest_s) - length_s - task.duration_s
    slot.window = NONE
    for index in range(task.end_window - 1, task.first_window - 1, -1):
        window = tables.windows[index]
        if window.satellite != link.satellite or window.first_s > due_s + EPSILON_S:
            continue
        low_s, high_s = window.first_s, min(window.last_s, due_s)
        if tables.scalars[0].has_resources:
            end_s = max(slot.from_s, low_s + task.duration_s) + length_s
            low_s = max(low_s, storage_free_s(tables, state, link.satellite, task.data_mbit, end_s))
            if low_s > high_s + EPSILON_S:
                continue
            low_s = on_grid(low_s, tables.scalars[0].step_s, 1.0)
        after, start_s, _ = find_observation(
            tables, state, index, low_s, high_s, space.weights[0].noise_s
        )
        if after != NONE:
            slot.window, slot.after, slot.low_s = index, after, low_s
            if start_s + task.duration_s <= slot.from_s and uniform(totals) < 0.7:
                break
    return slot.window != NONE
