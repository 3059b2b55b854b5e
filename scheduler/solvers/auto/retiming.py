"""The move that shifts an observation within its opportunity, for a better look."""

import math

from satloom_jit.decorators import inline, inner
from satloom_jit.rows import NONE
from scheduler.rules.starts import DOWN, UP, on_grid
from scheduler.solvers.auto.workspace import Workspace, draw_below
from scheduler.timelines.nodes import Timelines, draw_uniform, touch
from scheduler.timelines.sliding import mark_early_stale, mark_late_stale, propagate_times
from scheduler.timelines.tables import Tables

MOST_PULLED = 8
SHORTEST_SHIFT_S, LONGEST_SHIFT_S = 0.2, 30.0


@inner
def retime_observation(tables: Tables, lines: Timelines, space: Workspace) -> None:
    """Shift one observation towards its best start. It pushes or pulls any that are in its way."""
    totals = lines.totals[0]
    image = space.ranked[draw_below(totals, len(space.ranked))]
    for _ in range(8):
        if lines.nodes[image].window == NONE:
            image = space.ranked[draw_below(totals, len(space.ranked))]
    node = lines.nodes[image]
    if node.window == NONE or node.frozen:
        return
    shift_s = tables.opportunities[node.window].best_s - node.early_s
    size_s = SHORTEST_SHIFT_S * (LONGEST_SHIFT_S / SHORTEST_SHIFT_S) ** draw_uniform(totals)
    if draw_uniform(totals) < 0.7:
        shift_s = math.copysign(min(size_s, abs(shift_s)), shift_s)
    _shift(tables, lines, image, shift_s)
    _shift_other_views(tables, lines, image, shift_s)
    propagate_times(tables, lines)


@inner
def _shift(tables: Tables, lines: Timelines, image: int, shift_s: float) -> None:
    node = lines.nodes[image]
    if shift_s < 0:
        pull_earlier(tables, lines, image, -shift_s)
    else:
        _set_low(tables, lines, image, min(node.early_s + shift_s, node.late_s), UP)


@inner
def _shift_other_views(tables: Tables, lines: Timelines, image: int, shift_s: float) -> None:
    """Sometimes shift the other views too, since those at their least angle only move together."""
    order = tables.orders[image]
    if order.end_sibling - order.first_sibling > 1 and draw_uniform(lines.totals[0]) < 0.5:
        for view in range(order.first_sibling, order.end_sibling):
            if view != image and lines.nodes[view].window != NONE and not lines.nodes[view].frozen:
                _shift(tables, lines, view, shift_s)


@inner
def pull_earlier(tables: Tables, lines: Timelines, index: int, by_s: float) -> None:
    """Start an observation earlier, along with a few before it that are in its way."""
    for _ in range(MOST_PULLED):
        node = lines.nodes[index]
        if node.frozen or by_s <= 0:
            break
        by_s = min(by_s, node.early_s - tables.opportunities[node.window].first_s)
        _set_low(tables, lines, index, node.early_s - by_s, DOWN)
        index, before = node.prev, lines.nodes[node.prev]
        by_s -= node.early_s - node.slew_s - before.early_s - before.length_s


@inner
def ease_later(tables: Tables, lines: Timelines) -> None:
    """Let the observations that a move has changed use any idle time to come nearer their best."""
    for entry in range(lines.totals[0].touched - 1, -1, -1):
        index = lines.lists[entry].touched
        node = lines.nodes[index]
        if node.window == NONE or node.sends or node.frozen:
            continue
        behind, best_s = lines.nodes[node.next], tables.opportunities[node.window].best_s
        if behind.window != NONE:
            best_s = min(best_s, behind.early_s - behind.slew_s - node.length_s)
        if min(best_s, node.late_s) > node.early_s + SHORTEST_SHIFT_S:
            _set_low(tables, lines, index, min(best_s, node.late_s), DOWN)
            propagate_times(tables, lines)


@inline
def _set_low(tables: Tables, lines: Timelines, index: int, low_s: float, rounding: float) -> None:
    """Change the earliest start that an observation allows itself."""
    node = touch(lines, index)
    lines.totals[0].epoch += 1
    first_s = tables.opportunities[node.window].first_s
    node.low_s = min(max(on_grid(low_s, tables.scalars[0].step_s, rounding), first_s), node.high_s)
    mark_early_stale(lines, index)
    mark_late_stale(lines, index)
