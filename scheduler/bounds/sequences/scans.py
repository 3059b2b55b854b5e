"""Compares one pointing with a range of labels, in loops without branches, which vectorise.

A range may be extended backwards, so the labels before it must be worth too little to matter.
"""

import numpy as np

from satloom_jit.decorators import inline
from scheduler.bounds.sequences.labels import (
    Bar,
    Labels,
    Point,
    convert_spread,
    is_within,
    may_follow,
)

VECTOR = 32  # labels; a range that is no multiple of this ends in a slower loop


@inline
def find_first_peak(labels: Labels, low: int, high: int, value: int) -> int:
    """Return a label in a range before which none is worth `value`."""
    while high - low > 16:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if labels.peak[middle] < value else (low, middle)
    return low


@inline
def is_covered(
    labels: Labels,
    first: int,
    end: int,
    turns: bool,
    point: Point,
    spread: float,
    value: int,
    own: int,
) -> bool:
    """Say whether the labels in a range cover a new one, of the image `own`.

    A lane may be barred from the images of one visit. So it takes a label of the same image, or
    labels of two visits.
    """
    first = _pad_range(first, end)
    x, y, z, cover = labels.x[first:end], labels.y[first:], labels.z[first:], labels.cover[first:]
    image, values, visit_bit = labels.image[first:], labels.value[first:], labels.visit_bit[first:]
    bits, least, less = np.int32(0), np.int32(value), convert_spread(turns, spread)
    for label in range(len(x)):
        is_near = is_within(turns, point, (x[label], y[label], z[label]), cover[label] - less)
        bit = np.int32(visit_bit[label] | -np.int32(image[label] == np.int32(own)))
        bits = np.int32(bits | (bit & -np.int32(is_near & (values[label] >= least))))
    return bool(bits & (bits - 1))


@inline
def find_best_value(
    labels: Labels, first: int, end: int, turns: bool, bar: Bar, point: Point, spread: float
) -> int:
    """Return the greatest value among the labels in a range that a lane's pointing may reach."""
    first = _pad_range(first, end)
    x, y, z, reach = labels.x[first:end], labels.y[first:], labels.z[first:], labels.reach[first:]
    image, value, wait_s = labels.image[first:], labels.value[first:], labels.wait_s[first:]
    best, more = np.int32(0), convert_spread(turns, spread)
    for label in range(len(x)):
        is_near = is_within(turns, point, (x[label], y[label], z[label]), reach[label] + more)
        follows, own = is_near & may_follow(bar, image[label], wait_s[label]), value[label]
        best = max(best, own if follows else np.int32(0))
    return int(best)


@inline
def _pad_range(first: int, end: int) -> int:
    """Return an earlier first label, so that a range fills whole vectors."""
    return max(end - ((end - first + VECTOR - 1) & -VECTOR), 0)
