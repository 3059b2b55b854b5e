"""Cloud cover is linear between the times of a forecast, and beyond them the nearest holds."""

import numpy as np

from satloom_jit.decorators import rule
from satloom_jit.rows import Row, Table
from scheduler.model.columns import Floats
from scheduler.model.problem import Clouds
from scheduler.model.spans import Spans, position

_ROUNDING_S = 1e-3  # of the times in a written plan


class CloudRow(Row):
    """The forecast for one task at one time."""

    time_s: float
    cover: float


@rule
def cover_at(rows: Table[CloudRow], first: int, end: int, time_s: float) -> float:
    """Return the cloud cover at a time, from the range of rows that belongs to one task."""
    if first == end:
        return 0.0
    low, high = first, end - 1
    while high - low > 1:
        middle = (low + high) >> 1
        low, high = (middle, high) if rows[middle].time_s <= time_s else (low, middle)
    if time_s <= rows[low].time_s or time_s >= rows[high].time_s:
        return rows[low if time_s <= rows[low].time_s else high].cover
    share = (time_s - rows[low].time_s) / (rows[high].time_s - rows[low].time_s)
    return rows[low].cover + share * (rows[high].cover - rows[low].cover)


def _linear_stretches(clouds: Clouds) -> tuple[Spans, Floats, Floats]:
    """Return the spans in which each task's cover is linear, and the cover at both their ends."""
    task, time_s, cover = clouds
    opens, closes = np.diff(task, prepend=-1) != 0, np.diff(task, append=-1) != 0
    before = np.arange(len(task)) - ~opens
    start_s = np.append(np.where(opens, -1e12, time_s[before]), time_s[closes])
    spans = Spans(np.append(task, task[closes]), start_s, np.append(time_s, time_s[closes] + 1e12))
    order = np.lexsort((start_s, spans.owner))
    ends = (np.append(each, cover[closes])[order] for each in (cover[before], cover))
    return spans.take(order), next(ends), next(ends)


def cloudier_than(clouds: Clouds, max_cloud: Floats) -> Spans:
    """Return the times at which each task's cover exceeds its limit."""
    (task, start_s, end_s), opening, closing = _linear_stretches(clouds)
    opening, closing = opening - max_cloud[task] - 1e-9, closing - max_cloud[task] - 1e-9
    with np.errstate(divide="ignore", invalid="ignore"):
        crossing_s = start_s + opening / (opening - closing) * (end_s - start_s)
    from_s = np.where(opening > 0, start_s, crossing_s) - _ROUNDING_S
    until_s = np.where(closing > 0, end_s, crossing_s) + _ROUNDING_S
    return Spans(task, from_s, until_s).take((opening > 0) | (closing > 0))


def least_cover(clouds: Clouds, spans: Spans) -> Floats:
    """Return the least cover over each span of a task, or 0 if the task has no forecast."""
    (task, start_s, end_s), opening, closing = _linear_stretches(clouds)
    first = (position(task, start_s, spans.owner, spans.start_s, "right") - 1).clip(0)
    last = (position(task, start_s, spans.owner, spans.end_s, "right") - 1).clip(0)

    def at(row: np.ndarray, time_s: Floats) -> Floats:
        share = (time_s - start_s[row]) / (end_s[row] - start_s[row]).clip(1e-9)
        return opening[row] + share * (closing[row] - opening[row])

    least = np.minimum(at(first, spans.start_s), at(last, spans.end_s))
    rows = np.flatnonzero(first < last)
    while len(rows):
        least[rows] = np.minimum(least[rows], closing[first[rows]])
        first[rows] += 1
        rows = rows[first[rows] < last[rows]]
    return np.where(task[last] == spans.owner, least, 0.0)
