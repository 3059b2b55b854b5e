"""Puts a slot's strip on the timelines, which judge it by every rule as they do any image."""

import math

from satloom_jit.decorators import inline, inner
from satloom_jit.rows import NONE
from scheduler.model.problem import FIXED, KINEMATIC
from scheduler.model.strips import TRACK_SAMPLES
from scheduler.rules.slew import MARGIN_DEG, Vector, slew_between_s
from scheduler.rules.starts import DOWN, EPSILON_S, UP, on_grid
from scheduler.solvers.strips.board import Board, Slot
from scheduler.timelines.insertion import insert_image
from scheduler.timelines.nodes import Node, Timelines, locate, observation_head
from scheduler.timelines.slews import pointing
from scheduler.timelines.tables import Tables

SPARE_S = 0.005  # beside a slew that changes with time


@inner
def _compute_sight(board: Board, slot: Slot, time_s: float) -> Vector:
    """Return the inertial line of sight of a slot's strip at a time."""
    z = pointing(board.axis_samples, board.axes[2 * slot.overpass], time_s)
    y = pointing(board.axis_samples, board.axes[2 * slot.overpass + 1], time_s)
    down, across = math.cos(math.radians(slot.roll_deg)), math.sin(math.radians(slot.roll_deg))
    return down * z[0] + across * y[0], down * z[1] + across * y[1], down * z[2] + across * y[2]


@inner
def write_slot_image(tables: Tables, board: Board, index: int) -> None:
    """Rewrite a slot's image and its opportunity, so that they describe its strip."""
    slot, number = board.slots[index], board.controls[0].first_image + index
    image, satellite = tables.images[number], board.passes[slot.overpass].satellite
    row = tables.opportunities[image.first_opportunity]
    image.duration_s = slot.end_s - slot.start_s
    image.data_mbit = image.unsent_mbit = image.duration_s * board.swaths[satellite].data_mbps
    # One that is meant to stay is due before any link could take it. The deadline is finite, since
    # moves draw times up to it. Its samples count at their kept share already.
    image.latest_s = slot.start_s if slot.stays else min(slot.due_s, tables.scalars[0].horizon_s)
    tables.orders[number].kept_share = 1.0 if slot.stays else -1.0
    row.first_s = row.last_s = row.best_s = row.track_start_s = slot.start_s
    row.satellite, row.samples_per_s = satellite, (TRACK_SAMPLES - 1) / image.duration_s
    row.min_roll_deg = row.max_roll_deg = slot.roll_deg
    for sample in range(row.samples):
        tables.angles[row.first_sample + sample].x = slot.roll_deg
        if tables.satellites[satellite].slew_model == KINEMATIC:
            line = tables.sight[row.first_sample + sample]
            time_s = slot.start_s + sample / row.samples_per_s
            line.x, line.y, line.z = _compute_sight(board, slot, time_s)


@inner
def plan_image(tables: Tables, lines: Timelines, board: Board, image: int) -> bool:
    """Plan an image at its earliest delivery, and say whether the plan now holds it."""
    given = tables.images[image]
    return lines.nodes[image].delivered or insert_image(
        tables, lines, given.first_opportunity, given.end_opportunity, board.weights[0]
    )


@inner
def plan_slot(tables: Tables, lines: Timelines, board: Board, index: int) -> bool:
    """Put a slot's strip and its delivery on the timelines, and say whether they fit."""
    slot = board.slots[index]
    if slot.end_s > slot.due_s + EPSILON_S:
        return False
    write_slot_image(tables, board, index)
    return plan_image(tables, lines, board, board.controls[0].first_image + index)


@inner
def find_free_time_s(
    tables: Tables, lines: Timelines, board: Board, slot: Slot, time_s: float
) -> tuple[float, float]:
    """Return the span near `time_s` that outages, other images and slews leave a slot's roll."""
    scalars, nodes = tables.scalars[0], lines.nodes
    satellite = board.passes[slot.overpass].satellite
    swath, grain_s = board.swaths[satellite], board.controls[0].grain_s
    from_s, until_s = swath.from_s, scalars.horizon_s
    for row in range(swath.first_outage, swath.end_outage):
        outage = board.outages[row]
        if outage.low + outage.high < 2 * time_s:
            from_s = max(from_s, outage.high)
        else:
            until_s = min(until_s, outage.low)
    before = nodes[
        locate(scalars, nodes, lines.hints, observation_head(scalars, satellite), time_s)
    ]
    if time_s < before.early_s + before.length_s / 2:
        before = nodes[before.prev]
    if before.window != NONE:
        edge_s = before.early_s + before.length_s
        from_s = max(from_s, edge_s + _slew_s(tables, board, slot, before, edge_s, UP))
    behind = nodes[before.next]
    if behind.window != NONE:
        edge_s = behind.late_s
        until_s = min(until_s, edge_s - _slew_s(tables, board, slot, behind, edge_s, DOWN))
    return on_grid(from_s, grain_s, UP), on_grid(until_s, grain_s, DOWN)


@inline
def _slew_s(
    tables: Tables, board: Board, slot: Slot, neighbour: Node, edge_s: float, direction: float
) -> float:
    """Return the slew between a slot's roll and a neighbour that ends or starts at `edge_s`."""
    own, row = tables.satellites[neighbour.satellite], tables.opportunities[neighbour.window]
    if not neighbour.has_attitude:
        return 0.0
    if own.slew_model == FIXED:
        return own.min_slew_s
    if own.slew_model != KINEMATIC:
        held = pointing(tables.angles, row, edge_s)
        return slew_between_s(own, held, (slot.roll_deg, 0.0, 0.0), MARGIN_DEG) + SPARE_S
    held, slew_s = pointing(tables.sight, row, edge_s), own.min_slew_s
    for _ in range(4):
        aim = _compute_sight(board, slot, edge_s + direction * slew_s)
        slew_s = slew_between_s(own, held, aim, MARGIN_DEG) + SPARE_S
    return slew_s
