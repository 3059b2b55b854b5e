"""Keeps the observations of one task apart: its stereo views, and its repeated visits."""

import math

from satloom_jit.decorators import inline, inner
from satloom_jit.rows import NONE
from scheduler.rules.slew import MARGIN_DEG, Vector
from scheduler.rules.starts import EPSILON_S, UP, on_grid
from scheduler.rules.stereo import convergence_deg
from scheduler.timelines.nodes import Timelines
from scheduler.timelines.slews import NEVER, pointing
from scheduler.timelines.tables import OpportunityRow, Tables

FASTEST_DEG_S = 1.2  # about the most that a line of sight turns; more only makes a start later
LEAST_WAIT_S, MOST_WAITS = 0.1, 60
_APART_S = 0.01  # two views are at least this far apart, so that their order is plain


@inline
def first_allowed_s(tables: Tables, lines: Timelines, index: int, low_s: float) -> float:
    """Return the first start from `low_s` on that the task's other observations allow, or NEVER."""
    return (
        _find_allowed_s(tables, lines, index, low_s) if tables.scalars[0].has_separations else low_s
    )


@inner
def _find_allowed_s(tables: Tables, lines: Timelines, index: int, low_s: float) -> float:
    opportunity = tables.opportunities[index]
    for waits in range(MOST_WAITS):
        wait_s = _wait_s(tables, lines, opportunity, low_s)
        if wait_s == 0:
            return low_s
        if low_s >= opportunity.last_s or wait_s == NEVER:
            break
        wait_s *= 1.5 ** max(waits - MOST_WAITS // 2, 0)
        low_s = min(on_grid(low_s + wait_s, tables.scalars[0].step_s, UP), opportunity.last_s)
    return NEVER


@inner
def separations_hold(tables: Tables, lines: Timelines) -> bool:
    """Say whether the observations that have changed are still allowed by those of their tasks."""
    for entry in range(lines.totals[0].touched if tables.scalars[0].has_separations else 0):
        node = lines.nodes[lines.lists[entry].touched]
        if node.window == NONE or node.sends:
            continue
        if _wait_s(tables, lines, tables.opportunities[node.window], node.early_s) > 0:
            return False
    return True


@inner
def _wait_s(tables: Tables, lines: Timelines, opportunity: OpportunityRow, start_s: float) -> float:
    """Return 0 if a start is allowed, and otherwise a wait after which it may be, or NEVER."""
    order, wait_s = tables.orders[opportunity.image], 0.0
    if opportunity.taken:
        return 0.0
    for other in range(order.first_visit, order.end_visit if order.min_revisit_s > 0 else 0):
        node = lines.nodes[other]
        is_near = abs(start_s - node.early_s) < tables.orders[other].min_revisit_s - EPSILON_S
        if is_near and other != opportunity.image and node.window != NONE:
            wait_s = max(wait_s, node.early_s + order.min_revisit_s - start_s)
    if not math.isnan(order.min_convergence_deg):
        for other in range(order.first_sibling, order.end_sibling):
            if other != opportunity.image and lines.nodes[other].window != NONE:
                wait_s = max(wait_s, _wait_for_view_s(tables, lines, opportunity, start_s, other))
    return wait_s


@inner
def _wait_for_view_s(
    tables: Tables, lines: Timelines, own: OpportunityRow, start_s: float, view: int
) -> float:
    order, node, scalars = tables.orders[own.image], lines.nodes[view], tables.scalars[0]
    other = tables.opportunities[node.window]
    middle_s = start_s + tables.images[own.image].duration_s / 2
    other_s = node.early_s + node.length_s / 2
    apart_s = middle_s - other_s
    if math.isnan(order.max_separation_s):
        if own.satellite != other.satellite or not _shares_window(own, other):
            return NEVER
    elif abs(apart_s) > order.max_separation_s:
        return NEVER if apart_s > 0 else EPSILON_S - apart_s - order.max_separation_s
    if view > own.image and apart_s > -_APART_S:
        return NEVER
    if view < own.image and apart_s < _APART_S:
        return 2 * _APART_S - apart_s
    if abs(view - own.image) > 1:
        return 0.0
    spin = scalars.spin_x, scalars.spin_y, scalars.spin_z
    sight = pointing(tables.sight, own, middle_s)
    angle_deg = convergence_deg(_sight(tables, other, other_s), sight, spin, apart_s)
    least_deg = order.min_convergence_deg + MARGIN_DEG * (order.min_convergence_deg > 0)
    off_deg = max(least_deg - angle_deg, angle_deg - order.max_convergence_deg + MARGIN_DEG)
    return max(off_deg / FASTEST_DEG_S, LEAST_WAIT_S) if off_deg > 0 else 0.0


@inline
def _shares_window(own: OpportunityRow, other: OpportunityRow) -> bool:
    """Say whether two views lie in one window. That of a frozen view is taken on trust."""
    return other.taken or own.track_start_s == other.track_start_s


@inline
def _sight(tables: Tables, opportunity: OpportunityRow, time_s: float) -> Vector:
    if opportunity.taken:
        order = tables.orders[opportunity.image]
        return order.sight_x, order.sight_y, order.sight_z
    return pointing(tables.sight, opportunity, time_s)
