"""Finds which starts on the grid rule each other out.

Tracks are interpolated, so a few pairs are too close to call. A plan must avoid every possible
clash, and a bound may count only the certain ones.
"""

from typing import NamedTuple

import numpy as np

from satloom_jit.decorators import inline, kernel
from satloom_jit.references import by_reference
from satloom_jit.rows import NONE, Int32, Row, Table, Triple, table
from scheduler.bounds.sequences.reach import may_be_shortcut
from scheduler.bounds.slicing import TimeLeft, split_work
from scheduler.model.columns import Floats, Indices
from scheduler.model.problem import FIXED, KINEMATIC
from scheduler.model.spans import expand, position
from scheduler.rules.equipment import SatelliteRow
from scheduler.rules.slew import MARGIN_DEG, Vector, first_slew_s, slew_between_s
from scheduler.rules.starts import EPSILON_S
from scheduler.timelines.slews import pointing, slew_pointing
from scheduler.timelines.tables import Tables

MOST_STARTS, MOST_PAIRS = 750_000, 100_000_000
MOST_CLASHES = 2_000_000
CLASHES_PER_S = 1_000_000  # that can be indexed


class Clash(Row):
    """Two starts that cannot both be taken.

    A start that clashes with itself leaves no time for the horizon's first slew.
    """

    one: Int32
    other: Int32
    certain: bool


class Clashes(NamedTuple):
    """Every start on the grid, and the pairs of them that clash."""

    opportunity: Indices  # of each start
    start_s: Floats
    pairs: Table[Clash]


class _Start(Row):
    """A start on the grid."""

    start_s: float
    end_s: float
    at_start: Triple  # its pointings
    at_end: Triple
    opportunity: Int32
    image: Int32
    satellite: Int32
    first_free: Int32  # this start and all later ones leave time for any slew from it
    is_shortcut: bool  # whether following its target may turn the satellite sooner than a slew


@by_reference
class _Scan(NamedTuple):
    """What the search for clashes reads and writes."""

    starts: Table[_Start]  # by satellite and time
    shortcuts: Indices  # those that may follow the start in hand
    pairs: Table[Clash]
    shortest_s: float  # of all observations


def find_clashes(tables: Tables, left_s: TimeLeft) -> Clashes:
    """Return the conflict graph, or raise `TimeoutError` if it is too large for the time."""
    starts = _list_starts(tables)
    later = starts["first_free"] - np.arange(len(starts))
    if later.sum() > MOST_PAIRS:
        raise TimeoutError
    for first, end in split_work(np.full(len(starts), 20), left_s):
        _fill_pointings(tables, starts[first:end])
    max_count = int(min(MOST_CLASHES, CLASHES_PER_S * max(left_s(), 0)))
    shortcuts = np.zeros(later.max(), np.int32)
    shortest_s = float((starts["end_s"] - starts["start_s"]).min())
    scan, count = _Scan(starts, shortcuts, table(Clash, max_count), shortest_s), 0
    passed = np.append(0, np.cumsum(starts["is_shortcut"]))
    for first, end in split_work(later * (4 + passed[starts["first_free"]] - passed[:-1]), left_s):
        count = _add_clashes(tables, scan, first, end, count)
        if count == max_count:
            raise TimeoutError
    return Clashes(starts["opportunity"], starts["start_s"], scan.pairs[:count])


def _list_starts(tables: Tables) -> Table[_Start]:
    """Return every start of a new observation, without its pointings."""
    rows, step_s = tables.opportunities, tables.scalars[0].step_s
    counts = (rows["last_s"] - rows["first_s"] + EPSILON_S) // step_s + 1
    counts *= rows["source"] != NONE
    within_slew = np.minimum(counts, tables.satellites["max_slew_s"][rows["satellite"]] / step_s)
    if counts.sum() > MOST_STARTS or counts @ within_slew / 2 > MOST_PAIRS:
        raise TimeoutError
    row, step = expand(np.zeros(len(rows), np.int64), counts.astype(np.int64))
    shared = {name: rows[name][row] for name in ("image", "satellite")}
    starts = table(_Start, len(row), opportunity=row, **shared)
    starts["start_s"] = rows["first_s"][row] + step * step_s
    starts["end_s"] = starts["start_s"] + tables.images["duration_s"][starts["image"]]
    starts = starts[np.lexsort((rows["first_s"][row], starts["start_s"], starts["satellite"]))]
    satellite = starts["satellite"]
    free_s = starts["end_s"] + tables.satellites["max_slew_s"][satellite]
    starts["first_free"] = position(satellite, starts["start_s"], satellite, free_s, "right")
    return starts


@kernel
def _fill_pointings(tables: Tables, starts: Table[_Start]) -> None:
    """Work out each start's pointings, and whether it may be a shortcut."""
    for start in starts:
        satellite, row = tables.satellites[start.satellite], tables.opportunities[start.opportunity]
        if satellite.slew_model == FIXED:
            continue
        one, other = (
            slew_pointing(tables, row, start.start_s),
            slew_pointing(tables, row, start.end_s),
        )
        for axis in range(3):
            start.at_start[axis], start.at_end[axis] = one[axis], other[axis]
        following_s = slew_between_s(satellite, one, other, MARGIN_DEG)
        start.is_shortcut = may_be_shortcut(satellite, following_s, start.end_s - start.start_s)


@kernel
def _add_clashes(tables: Tables, scan: _Scan, first: int, end: int, count: int) -> int:
    """Append the clashes of starts `first` to `end` with later ones, after `count` others.

    Return the new count, or the size of the table if that is too small.
    """
    starts, pairs = scan.starts, scan.pairs
    for index in range(first, end):
        start, shortcuts = starts[index], 0
        satellite = tables.satellites[start.satellite]
        if count + start.first_free - index >= len(pairs):
            return len(pairs)
        if satellite.slew_model == KINEMATIC and start.start_s < satellite.max_slew_s:
            row = tables.opportunities[start.opportunity]
            angles_deg = pointing(tables.angles, row, start.start_s)
            if first_slew_s(satellite, angles_deg, MARGIN_DEG) > start.start_s:
                least_s = first_slew_s(satellite, angles_deg, -MARGIN_DEG)
                least_s = min(least_s, scan.shortest_s + satellite.settle_s)
                pairs[count].one = pairs[count].other = index
                pairs[count].certain = start.start_s < least_s
                count += 1
        for other in range(index + 1, start.first_free):
            after = starts[other]
            if after.image == start.image:
                continue
            is_clear = _leaves_time(satellite, start, after, MARGIN_DEG)
            # A clash is certain only if no way by shortcuts leads from one start to the other.
            is_reached = is_clear or _leaves_time(satellite, start, after, -MARGIN_DEG)
            for between in scan.shortcuts[: 0 if is_reached else shortcuts]:
                is_reached = is_reached or _leaves_time(
                    satellite, starts[between], after, -MARGIN_DEG
                )
            if is_reached and after.is_shortcut:
                scan.shortcuts[shortcuts], shortcuts = other, shortcuts + 1
            if not is_clear:
                pairs[count].one, pairs[count].other = index, other
                pairs[count].certain = not is_reached
                count += 1
    return count


@inline
def _leaves_time(satellite: SatelliteRow, one: _Start, other: _Start, margin_deg: float) -> bool:
    """Say whether there is time to slew from the end of one observation to the start of another."""
    wait_s = other.start_s - one.end_s + EPSILON_S
    if wait_s < satellite.min_slew_s:
        return False
    held, wanted = _read_vector(one.at_end), _read_vector(other.at_start)
    return slew_between_s(satellite, held, wanted, margin_deg) <= wait_s


@inline
def _read_vector(triple: Triple) -> Vector:
    return triple[0], triple[1], triple[2]
