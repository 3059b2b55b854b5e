"""Works out the angle and the cloud at the middle of an observation, and the best start."""

import math

import numpy as np

from satloom_jit.decorators import inline, inner, kernel
from scheduler.model.columns import Floats
from scheduler.model.objective import look_share
from scheduler.rules.clouds import cover_at
from scheduler.rules.slew import MARGIN_DEG, off_nadir_deg
from scheduler.rules.starts import DOWN, UP, on_grid
from scheduler.timelines.slews import pointing, pointing_box
from scheduler.timelines.tables import OpportunityRow, Tables

COARSE_STARTS, NARROWINGS = 8, 14
MOST_STARTS = 200
STARTS_PER_SAMPLE = 0.5  # of a long track, which may have several passes in it
BOUND_CELLS = 24
_GOLDEN = (math.sqrt(5) - 1) / 2
_SHARE_DEG = 1e7  # a share of the reward comes before any angle
_SAME_DEG = 1e-4


@inner
def look_deg(tables: Tables, opportunity: OpportunityRow, start_s: float) -> float:
    """Return the off-nadir angle for a start, or 0 where no track is known."""
    if opportunity.samples == 0:
        return 0.0
    middle_s = start_s + tables.images[opportunity.image].duration_s / 2
    roll_deg, pitch_deg, _ = pointing(tables.angles, opportunity, middle_s)
    return off_nadir_deg(roll_deg, pitch_deg)


@inner
def share_at(tables: Tables, opportunity: OpportunityRow, start_s: float) -> float:
    """Return the share of an opportunity's reward that the look from a start earns."""
    scalars = tables.scalars[0]
    if not scalars.has_looks or opportunity.taken:
        return 1.0
    angle_deg = look_deg(tables, opportunity, start_s) if scalars.loss_per_deg > 0 else 0.0
    return look_share(_cloud_cover(tables, opportunity, start_s), scalars.loss_per_deg, angle_deg)


@inline
def _cloud_cover(tables: Tables, opportunity: OpportunityRow, start_s: float) -> float:
    if tables.satellites[opportunity.satellite].sees_through_clouds:
        return 0.0
    order = tables.orders[opportunity.image]
    half_s = tables.images[opportunity.image].duration_s / 2
    return cover_at(tables.clouds, order.first_cloud, order.end_cloud, start_s + half_s)


@inner
def most_share(tables: Tables, opportunity: OpportunityRow, from_s: float, to_s: float) -> float:
    """Return a share that no start in a range exceeds: that of the least cloud and least angle."""
    scalars, order = tables.scalars[0], tables.orders[opportunity.image]
    if not scalars.has_looks or opportunity.taken:
        return 1.0
    half_s = tables.images[opportunity.image].duration_s / 2
    cloud = min(_cloud_cover(tables, opportunity, from_s), _cloud_cover(tables, opportunity, to_s))
    for row in range(order.first_cloud, order.end_cloud):
        if from_s < tables.clouds[row].time_s - half_s < to_s:
            cloud = min(cloud, tables.clouds[row].cover)
    angle_deg = 0.0
    if scalars.loss_per_deg > 0:
        middle, half = pointing_box(tables.angles, opportunity, from_s + half_s, to_s + half_s)
        roll_deg, pitch_deg = max(abs(middle[0]) - half[0], 0.0), max(abs(middle[1]) - half[1], 0.0)
        angle_deg = max(off_nadir_deg(roll_deg, pitch_deg) - MARGIN_DEG, 0.0)
    # The last term covers the rounding of a written plan's times to the millisecond.
    return min(look_share(cloud, scalars.loss_per_deg, angle_deg) + 1e-6, 1.0)


def find_best_starts(tables: Tables) -> Floats:
    """Set each opportunity's `best_s`, `look_deg` and `most_share`, and return its best share."""
    share = np.ones(len(tables.opportunities))
    for first in range(0, max(len(share), 1), 20_000):  # in slices, so that Ctrl-C is heard
        _find_best_starts(tables, first, min(first + 20_000, len(share)), share)
    return share


@kernel
def _find_best_starts(tables: Tables, first: int, end: int, share: Floats) -> None:
    for index in range(first, end):
        row = tables.opportunities[index]
        if row.taken:
            continue
        row.best_s = _best_start_s(tables, row)
        row.look_deg = look_deg(tables, row, row.best_s)
        share[index] = share_at(tables, row, row.best_s)
        if tables.scalars[0].has_looks:
            cell_s, row.most_share = (row.last_s - row.first_s) / BOUND_CELLS, 0.0
            for cell in range(BOUND_CELLS):
                from_s = row.first_s + cell * cell_s
                most = most_share(tables, row, from_s, from_s + cell_s)
                row.most_share = max(row.most_share, most)


@inline
def _look_cost(tables: Tables, row: OpportunityRow, start_s: float) -> float:
    return look_deg(tables, row, start_s) + _SHARE_DEG * (1 - share_at(tables, row, start_s))


@inner
def _best_start_s(tables: Tables, row: OpportunityRow) -> float:
    """Try evenly spaced starts, and refine the best by golden-section search. Ties go early."""
    count = min(max(COARSE_STARTS, int(STARTS_PER_SAMPLE * row.samples)), MOST_STARTS)
    stride_s, best_s, least = (row.last_s - row.first_s) / count, row.first_s, math.inf
    for step in range(count + 1):
        loss = _look_cost(tables, row, row.first_s + step * stride_s)
        if loss < least - _SAME_DEG:
            best_s, least = row.first_s + step * stride_s, loss
    low_s, high_s = max(best_s - stride_s, row.first_s), min(best_s + stride_s, row.last_s)
    kept_s = low_s + _GOLDEN * (high_s - low_s)
    kept = _look_cost(tables, row, kept_s)
    for _ in range(NARROWINGS):
        other_s = low_s + high_s - kept_s
        other = _look_cost(tables, row, other_s)
        if other < kept:
            kept_s, kept, other_s = other_s, other, kept_s
        low_s, high_s = (other_s, high_s) if other_s < kept_s else (low_s, other_s)
    best_s, step_s = kept_s if kept < least - _SAME_DEG else best_s, tables.scalars[0].step_s
    if step_s > 0:
        low_s, high_s = on_grid(best_s, step_s, DOWN), on_grid(best_s, step_s, UP)
        rounds_up = _look_cost(tables, row, high_s) < _look_cost(tables, row, low_s)
        best_s = high_s if rounds_up else low_s
    return min(max(best_s, row.first_s), row.last_s)
