"""Interpolates pointings along a track, and finds the starts that the slew law allows."""

import math

from satloom_jit.decorators import inline, inner
from satloom_jit.rows import Table
from scheduler.model.problem import FIXED, KINEMATIC, PIECEWISE
from scheduler.rules.equipment import SatelliteRow
from scheduler.rules.slew import MARGIN_DEG, Vector, first_slew_s, piecewise_s, slew_between_s
from scheduler.rules.starts import EPSILON_S, UP, on_grid
from scheduler.timelines.nodes import Node, early_end_s
from scheduler.timelines.tables import OpportunityRow, Sample, Tables

# A start is searched for until it wastes no more than this.
PRECISION_S = 0.03
MOST_GRID_STEPS = 100_000  # of a search for a start, which then gives up
NEVER = math.inf  # in place of a start; a search backwards gives -NEVER


@inline
def pointing(samples: Table[Sample], opportunity: OpportunityRow, time_s: float) -> Vector:
    """Return the pointing at `time_s`, by Lagrange's cubic through the four nearest samples."""
    position = (time_s - opportunity.track_start_s) * opportunity.samples_per_s
    position = min(max(position, 0.0), opportunity.samples - 1.0)
    offset = min(max(int(position) - 1, 0), opportunity.samples - 4)
    u = position - offset
    near, far = u * (u - 1), (u - 2) * (u - 3)
    wa, wb, wc, wd = (1 - u) * far * (1 / 6), u * far * 0.5, near * (3 - u) * 0.5, near * (u - 2)
    wd *= 1 / 6
    row = opportunity.first_sample + offset
    a, b, c, d = samples[row], samples[row + 1], samples[row + 2], samples[row + 3]
    return (
        wa * a.x + wb * b.x + wc * c.x + wd * d.x,
        wa * a.y + wb * b.y + wc * c.y + wd * d.y,
        wa * a.z + wb * b.z + wc * c.z + wd * d.z,
    )


@inner
def pointing_box(
    samples: Table[Sample], opportunity: OpportunityRow, from_s: float, to_s: float
) -> tuple[Vector, Vector]:
    """Return the middle and half the size of a box that holds the pointings in a range of time.

    Between two samples the pointing is one cubic, and a cubic lies within the range of its
    Bernstein coefficients, which follow from its values at four even steps.
    """
    low = high = first = pointing(samples, opportunity, from_s)
    step_s = 1 / max(opportunity.samples_per_s, 1e-9)
    passed = min(max((from_s - opportunity.track_start_s) / step_s, -1), opportunity.samples - 1)
    for sample in range(math.floor(passed) + 1, opportunity.samples + 1):
        if from_s >= to_s:
            break
        end_s = min(max(opportunity.track_start_s + sample * step_s, from_s), to_s)
        end_s = end_s if sample < opportunity.samples else to_s
        second = pointing(samples, opportunity, (2 * from_s + end_s) / 3)
        third = pointing(samples, opportunity, (from_s + 2 * end_s) / 3)
        last = pointing(samples, opportunity, end_s)
        near = _control_point(first, second, third, last)
        far = _control_point(last, third, second, first)
        for x, y, z in (near, far, last):
            low = min(low[0], x), min(low[1], y), min(low[2], z)
            high = max(high[0], x), max(high[1], y), max(high[2], z)
        from_s, first = end_s, last
    half = (high[0] - low[0]) / 2, (high[1] - low[1]) / 2, (high[2] - low[2]) / 2
    return (low[0] + half[0], low[1] + half[1], low[2] + half[2]), half


@inline
def _control_point(a: Vector, b: Vector, c: Vector, d: Vector) -> Vector:
    """Return the second Bernstein coefficient of the cubic through four evenly spaced values."""
    return (
        (18 * b[0] - 5 * a[0] - 9 * c[0] + 2 * d[0]) / 6,
        (18 * b[1] - 5 * a[1] - 9 * c[1] + 2 * d[1]) / 6,
        (18 * b[2] - 5 * a[2] - 9 * c[2] + 2 * d[2]) / 6,
    )


@inline
def slew_pointing(tables: Tables, opportunity: OpportunityRow, time_s: float) -> Vector:
    """Return the pointing at `time_s`, in the form that the satellite's slew law reads."""
    is_kinematic = tables.satellites[opportunity.satellite].slew_model == KINEMATIC
    return pointing(tables.sight if is_kinematic else tables.angles, opportunity, time_s)


@inline
def slew_s(tables: Tables, held: Vector, opportunity: OpportunityRow, time_s: float) -> float:
    """Return a safe slew between a pointing and that of an opportunity, in either direction."""
    satellite = tables.satellites[opportunity.satellite]
    return slew_between_s(satellite, held, slew_pointing(tables, opportunity, time_s), MARGIN_DEG)


@inline
def least_slew_s(satellite: SatelliteRow, one: OpportunityRow, other: OpportunityRow) -> float:
    """Return a quick lower bound on the slew between two opportunities, whatever the times."""
    if satellite.slew_model != PIECEWISE:
        return satellite.min_slew_s
    apart_deg = max(one.min_roll_deg - other.max_roll_deg, other.min_roll_deg - one.max_roll_deg)
    return piecewise_s(apart_deg, -MARGIN_DEG) + satellite.slew_margin_s


@inner
def nearest_start(
    tables: Tables, other: Node, own: OpportunityRow, low_s: float, high_s: float, direction: float
) -> tuple[float, float]:
    """Return the start in `own` that is nearest to the observation `other`, and the slew between.

    With `direction` UP it is the earliest start after `other`, and with DOWN the latest before it.
    If no start from `low_s` to `high_s` leaves time for the slew, the result lies beyond them.
    """
    satellite, step_s = tables.satellites[own.satellite], tables.scalars[0].step_s
    # The slew runs between `edge_s` and a moment that is `offset_s` after the start.
    if direction > 0:
        edge_s, offset_s, from_s, to_s = early_end_s(other), 0.0, low_s, high_s
    else:
        edge_s, from_s, to_s = other.late_s, high_s, low_s
        offset_s = tables.images[own.image].duration_s
    origin_s = edge_s - offset_s
    wait_s, most_s = direction * (from_s - origin_s), direction * (to_s - origin_s)
    if satellite.slew_model == FIXED:
        start_s = origin_s + direction * max(wait_s, satellite.min_slew_s)
        return on_grid(start_s, step_s, direction), satellite.min_slew_s
    held = slew_pointing(tables, tables.opportunities[other.window], edge_s)
    wait_s = max(wait_s, satellite.min_slew_s)
    # The slew changes with the start, and jumps. `short` is a wait known to be too short, `ample`
    # one known to suffice; secant steps close in on the point between.
    short_s, lack_s, ample_s, spare_s = -1.0, 0.0, math.inf, 0.0
    for attempt in range(24):
        needed_s = slew_s(tables, held, own, edge_s + direction * wait_s)
        slope = 1.0
        if needed_s <= wait_s + EPSILON_S:
            ample_s, spare_s = wait_s, wait_s - needed_s
            if short_s < 0 or spare_s < PRECISION_S:
                break
        else:
            if short_s >= 0:
                slope = max((lack_s - needed_s + wait_s) / (wait_s - short_s), 0.2)
            short_s, lack_s = wait_s, needed_s - wait_s
        if ample_s == math.inf:
            if wait_s >= most_s:
                return direction * NEVER, needed_s
            wait_s = min(wait_s + lack_s / slope + PRECISION_S / 3, most_s)
        elif attempt >= 8 or ample_s - short_s < PRECISION_S:
            break
        else:
            share = (lack_s + PRECISION_S / 3) / (lack_s + spare_s) if attempt < 5 else 0.5
            wait_s = short_s + share * (ample_s - short_s)
    if ample_s == math.inf:
        return direction * NEVER, lack_s
    start_s, needed_s = origin_s + direction * ample_s, ample_s - spare_s
    if step_s == 0:
        return start_s, needed_s
    start_s -= direction * 2 * PRECISION_S
    start_s = max(start_s, from_s) if direction > 0 else min(start_s, from_s)
    start_s = on_grid(start_s, step_s, direction)
    for _ in range(MOST_GRID_STEPS):
        if direction * (start_s - to_s) > EPSILON_S:
            return start_s, needed_s
        needed_s = slew_s(tables, held, own, start_s + offset_s)
        if needed_s <= direction * (start_s - origin_s) + EPSILON_S:
            return start_s, needed_s
        start_s += direction * on_grid(PRECISION_S, step_s, UP)
    return direction * NEVER, needed_s


@inline
def first_start(
    tables: Tables, opportunity: OpportunityRow, low_s: float, high_s: float
) -> tuple[float, float]:
    """Return the earliest start of a satellite's first observation, and its slew from nadir."""
    satellite, step_s = tables.satellites[opportunity.satellite], tables.scalars[0].step_s
    start_s, needed_s = low_s, 0.0
    for _ in range(MOST_GRID_STEPS):
        if satellite.slew_model != KINEMATIC or start_s > high_s + EPSILON_S:
            return start_s, needed_s
        angles_deg = pointing(tables.angles, opportunity, start_s)
        needed_s = first_slew_s(satellite, angles_deg, MARGIN_DEG)
        lack_s = satellite.slew_from_s + needed_s - start_s
        if lack_s <= 0:
            return start_s, needed_s
        start_s = on_grid(start_s + max(lack_s / 4, PRECISION_S, step_s), step_s, UP)
    return NEVER, needed_s
