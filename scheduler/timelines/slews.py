"""Pointings along a track, and the starts that the slew law allows between them."""

import math

from satloom_jit.decorators import inline, inner
from satloom_jit.rows import Table
from scheduler.model.problem import FIXED, KINEMATIC, PIECEWISE
from scheduler.rules.equipment import SatelliteRow
from scheduler.rules.slew import MARGIN_DEG, Vector, first_slew_s, piecewise_s, slew_between_s
from scheduler.rules.starts import EPSILON_S, UP, on_grid
from scheduler.timelines.tables import OpportunityRow, Sample

# A start is searched for until it wastes no more than this.
PRECISION_S = 0.03
NEVER = math.inf  # in place of a start; a search backwards gives -NEVER


@inline
def pointing(samples: Table[Sample], opportunity: OpportunityRow, time_s: float) -> Vector:
    """Lagrange's cubic through the four samples nearest to `time_s`."""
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
    """The middle and half the size of a box that holds the pointing at every time in a range.

    Between two samples the pointing is one cubic, and a cubic lies within the range of its
    Bernstein coefficients, which follow from its values at four even steps.
    """
    low = high = first = pointing(samples, opportunity, from_s)
    step_s = 1 / max(opportunity.samples_per_s, 1e-9)
    sample = math.floor((from_s - opportunity.track_start_s) / step_s)
    while from_s < to_s:
        sample += 1
        end_s = min(max(opportunity.track_start_s + sample * step_s, from_s), to_s)
        second = pointing(samples, opportunity, (2 * from_s + end_s) / 3)
        third = pointing(samples, opportunity, (from_s + 2 * end_s) / 3)
        last = pointing(samples, opportunity, end_s)
        near, far = _control(first, second, third, last), _control(last, third, second, first)
        for x, y, z in (near, far, last):
            low = min(low[0], x), min(low[1], y), min(low[2], z)
            high = max(high[0], x), max(high[1], y), max(high[2], z)
        from_s, first = end_s, last
    half = (high[0] - low[0]) / 2, (high[1] - low[1]) / 2, (high[2] - low[2]) / 2
    return (low[0] + half[0], low[1] + half[1], low[2] + half[2]), half


@inline
def _control(a: Vector, b: Vector, c: Vector, d: Vector) -> Vector:
    """The second Bernstein coefficient of the cubic through four evenly spaced values."""
    return (
        (18 * b[0] - 5 * a[0] - 9 * c[0] + 2 * d[0]) / 6,
        (18 * b[1] - 5 * a[1] - 9 * c[1] + 2 * d[1]) / 6,
        (18 * b[2] - 5 * a[2] - 9 * c[2] + 2 * d[2]) / 6,
    )


@inner
def slew_s(
    satellite: SatelliteRow,
    samples: Table[Sample],
    held: Vector,
    opportunity: OpportunityRow,
    time_s: float,
) -> float:
    """A safe slew between a pointing and that of `opportunity` at `time_s`, in either direction."""
    return slew_between_s(satellite, held, pointing(samples, opportunity, time_s), MARGIN_DEG)


@inline
def least_slew_s(satellite: SatelliteRow, one: OpportunityRow, other: OpportunityRow) -> float:
    """A quick floor under the slew between two opportunities, whatever the times."""
    if satellite.slew_model != PIECEWISE:
        return satellite.min_slew_s
    apart_deg = max(one.min_roll_deg - other.max_roll_deg, other.min_roll_deg - one.max_roll_deg)
    return piecewise_s(apart_deg, -MARGIN_DEG)


@inner
def nearest_start(
    satellite: SatelliteRow, samples: Table[Sample], step_s: float,
    neighbour: OpportunityRow, edge_s: float, opportunity: OpportunityRow, offset_s: float,
    from_s: float, to_s: float, direction: float,
) -> tuple[float, float]:  # fmt: skip
    """The start nearest to `from_s` that leaves time to slew from or to a neighbour, and the slew.

    The neighbour is observed until `edge_s` (`direction` UP) or from it (DOWN). The slew meets the
    new observation `offset_s` after its start. The search goes no further than `to_s`.
    """
    origin_s = edge_s - offset_s
    wait_s, most_s = direction * (from_s - origin_s), direction * (to_s - origin_s)
    if satellite.slew_model == FIXED:
        start_s = origin_s + direction * max(wait_s, satellite.settle_s)
        return on_grid(start_s, step_s, direction), satellite.settle_s
    held = pointing(samples, neighbour, edge_s)
    wait_s = max(wait_s, satellite.min_slew_s)
    # The slew changes with the start, and jumps. `short` is a wait known to be too short, `ample`
    # one known to suffice; secant steps close in on the point between.
    short_s, lack_s, ample_s, spare_s = -1.0, 0.0, math.inf, 0.0
    for attempt in range(24):
        needed_s = slew_s(satellite, samples, held, opportunity, edge_s + direction * wait_s)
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
    if step_s > 0:
        start_s = start_s - direction * 2 * PRECISION_S
        start_s = max(start_s, from_s) if direction > 0 else min(start_s, from_s)
        start_s = on_grid(start_s, step_s, direction)
        while direction * (start_s - to_s) <= EPSILON_S:
            needed_s = slew_s(satellite, samples, held, opportunity, start_s + offset_s)
            if needed_s <= direction * (start_s - origin_s) + EPSILON_S:
                break
            start_s += direction * on_grid(PRECISION_S, step_s, UP)
    return start_s, needed_s


@inner
def first_start(
    satellite: SatelliteRow,
    angles: Table[Sample],
    step_s: float,
    opportunity: OpportunityRow,
    low_s: float,
    high_s: float,
) -> tuple[float, float]:
    """The earliest start of a satellite's first observation, and its slew from nadir."""
    start_s, needed_s = low_s, 0.0
    while satellite.slew_model == KINEMATIC and start_s <= high_s + EPSILON_S:
        needed_s = first_slew_s(satellite, pointing(angles, opportunity, start_s), MARGIN_DEG)
        lack_s = satellite.slew_from_s + needed_s - start_s
        if lack_s <= 0:
            break
        start_s = on_grid(start_s + max(lack_s / 4, PRECISION_S, step_s), step_s, UP)
    return start_s, needed_s
