"""Finds the best strip near a seed: first its roll, then its ends, then a length that fits."""

import math
from typing import NamedTuple

from satloom_jit.decorators import inner
from scheduler.rules.starts import DOWN, EPSILON_S, UP, on_grid
from scheduler.solvers.strips.board import (
    MOST_CHANGES,
    ROLL_BINS,
    TIME_BINS,
    Board,
    Slot,
    StripSeed,
    compute_share,
    estimate_gain,
    find_slice,
    list_crossings,
)
from scheduler.solvers.strips.covering import cover_ground
from scheduler.solvers.strips.fitting import find_free_time_s, plan_slot
from scheduler.timelines.chains import drop_image
from scheduler.timelines.nodes import Timelines, Totals, draw_uniform
from scheduler.timelines.sliding import propagate_times
from scheduler.timelines.tables import Tables

BINS_PER_SWATH, PROBES = 192, 8
LEAN = 0.2  # the chance that a strip is not centred on its ground, which may shorten a slew


class _Room(NamedTuple):
    """The time that is free for a strip, and the bins that hold its gains there."""

    from_s: float
    until_s: float
    bins: int
    bin_s: float


@inner
def add_strip(tables: Tables, lines: Timelines, board: Board, seed: StripSeed) -> bool:
    """Plan a strip near a seed that gains ground, and say whether the rules allowed one."""
    controls, totals = board.controls[0], lines.totals[0]
    is_full = controls.planned >= controls.most_planned or not controls.spare
    if is_full or controls.added == MOST_CHANGES:
        return False
    index = board.spare[controls.spare - 1]
    slot = board.slots[index]
    slot.overpass, slot.due_s, slot.stays = seed.overpass, seed.due_s, seed.stays
    slot.roll_deg = seed.roll_deg
    from_s, until_s = find_free_time_s(tables, lines, board, slot, seed.time_s)
    _choose_roll(board, totals, slot, seed, from_s, until_s)
    from_s, until_s = find_free_time_s(tables, lines, board, slot, seed.time_s)
    swath = board.swaths[board.passes[seed.overpass].satellite]
    longest_s = on_grid(max(seed.longest_s, swath.min_s), controls.grain_s, DOWN)
    longest_s = min(min(longest_s, swath.max_s), until_s - from_s)
    if longest_s < swath.min_s - EPSILON_S:
        return False
    count, width_s = _bin_times(tables, board, totals, slot, from_s, until_s)
    room = _Room(from_s, until_s, count, width_s)

    # The longest length that is known to fit and its strip, and the shortest known not to.
    good_s, start_s, end_s, due_s, bad_s, stride = 0.0, 0.0, 0.0, 0.0, math.inf, 0.5
    length_s = longest_s
    for probe in range(PROBES):
        if not _choose_ends(board, totals, slot, room, length_s):
            break
        if plan_slot(tables, lines, board, index):
            if probe == 0:
                return enter_strip(board, index)
            drop_image(tables, lines, controls.first_image + index)
            propagate_times(tables, lines)
            stride = 0.1 if length_s == seed.likely_s else 0.5
            good_s, start_s, end_s, due_s = length_s, slot.start_s, slot.end_s, slot.due_s
        else:
            bad_s = min(length_s, slot.end_s - slot.start_s)
        length_s = on_grid(good_s + stride * (bad_s - good_s), controls.grain_s, UP)
        if good_s == 0:
            length_s = seed.likely_s if swath.min_s < seed.likely_s < bad_s else swath.min_s
        if not good_s < length_s < bad_s - EPSILON_S:
            break
    slot.start_s, slot.end_s, slot.due_s = start_s, end_s, due_s
    return good_s > 0 and plan_slot(tables, lines, board, index) and enter_strip(board, index)


@inner
def enter_strip(board: Board, index: int) -> bool:
    """Enter on the board a strip that the move has put on the timelines, and return True."""
    controls = board.controls[0]
    cover_ground(board, index)
    board.changes[controls.added].added = index
    controls.added += 1
    controls.spare -= int(index >= controls.earlier)
    return True


@inner
def _choose_roll(
    board: Board, totals: Totals, slot: Slot, seed: StripSeed, from_s: float, until_s: float
) -> None:
    """Slide the swath across a histogram of gains, and centre it on the ground that it takes."""
    overpass, bins = board.passes[slot.overpass], board.bins
    swath, nearest_deg, low_deg, high_deg = board.swaths[overpass.satellite], math.inf, 0.0, 0.0
    for row in range(swath.first_roll, swath.end_roll):
        allowed = board.rolls[row]
        apart_deg = max(max(allowed.low - seed.roll_deg, seed.roll_deg - allowed.high), 0.0)
        apart_deg += seed.spread_deg * draw_uniform(totals)
        if apart_deg < nearest_deg:
            nearest_deg = apart_deg
            low_deg = min(max(seed.roll_deg - seed.spread_deg, allowed.low), allowed.high)
            high_deg = min(max(seed.roll_deg + seed.spread_deg, allowed.low), allowed.high)
    slot.roll_deg = min(max(seed.roll_deg, low_deg), high_deg)
    if low_deg == high_deg:
        return
    left_deg, right_deg = low_deg - swath.half_deg, high_deg + swath.half_deg
    across = int(min((ROLL_BINS - 2) * 2 * swath.half_deg / (right_deg - left_deg), BINS_PER_SWATH))
    per_deg = across / (2 * swath.half_deg)
    count = int((right_deg - left_deg) * per_deg) + 1
    for entry in range(count):
        bins[entry].gain = 0.0
    from_s = max(from_s, seed.time_s - seed.near_s) - overpass.start_s
    until_s = min(until_s, seed.time_s + seed.near_s) - overpass.start_s
    for piece in range(find_slice(overpass, from_s), find_slice(overpass, until_s) + 1):
        for row in list_crossings(board, overpass, piece, left_deg, right_deg):
            crossing = board.crossings[row]
            if left_deg <= crossing.roll_deg <= right_deg and from_s <= crossing.after_s <= until_s:
                sample = board.samples[crossing.sample]
                gain = estimate_gain(board, sample, compute_share(slot, crossing, sample))
                bins[int((crossing.roll_deg - left_deg) * per_deg)].gain += gain
    total, most, last = 0.0, 0.0, -1
    for entry in range(count):
        total += bins[entry].gain - (bins[entry - across].gain if entry >= across else 0.0)
        if total > most * (1 + 1e-9) and bins[entry].gain > 0:
            most, last = total, entry
    middle_deg, play_deg = (low_deg + high_deg) / 2, (high_deg - low_deg) / 2
    if last >= 0:
        first = max(last - across + 1, 0)
        while first < last and bins[first].gain == 0:
            first += 1
        middle_deg = left_deg + (first + last + 1) / (2 * per_deg)
        play_deg = (across - (last + 1 - first)) / (2 * per_deg)
    if last < 0 or draw_uniform(totals) < LEAN:
        middle_deg += play_deg * min(max(4 * draw_uniform(totals) - 2, -1.0), 1.0)
    slot.roll_deg = min(max(middle_deg, low_deg), high_deg)


@inner
def _bin_times(
    tables: Tables, board: Board, totals: Totals, slot: Slot, from_s: float, until_s: float
) -> tuple[int, float]:
    """Fill the bins with the gains along a slot's roll, and return their number and width."""
    seed = board.seed[0]
    overpass, bins, step_s = board.passes[slot.overpass], board.bins, tables.scalars[0].step_s
    swath, margin_s = board.swaths[overpass.satellite], board.controls[0].margin_s
    from_s = max(max(from_s + margin_s, seed.time_s - seed.far_s), overpass.start_s - 1)
    until_s = min(min(until_s - margin_s, seed.time_s + seed.far_s), overpass.end_s + 1)
    if until_s < from_s:
        return 0, 1.0
    width_s = on_grid(max((until_s - from_s) / (TIME_BINS - 3), 1e-3), step_s, UP)
    origin_s = on_grid(from_s - width_s * draw_uniform(totals), step_s, UP) - step_s
    count = int((until_s - origin_s) / width_s) + 1
    for entry in range(count):
        own = bins[entry]
        own.gain, own.first_s, own.last_s, own.due_s = 0.0, math.inf, -math.inf, math.inf
    low_deg, high_deg = slot.roll_deg - swath.half_deg, slot.roll_deg + swath.half_deg
    first = find_slice(overpass, from_s - overpass.start_s)
    for piece in range(first, find_slice(overpass, until_s - overpass.start_s) + 1):
        for row in list_crossings(board, overpass, piece, low_deg, high_deg):
            crossing = board.crossings[row]
            time_s, sample = overpass.start_s + crossing.after_s, board.samples[crossing.sample]
            if low_deg <= crossing.roll_deg <= high_deg and from_s <= time_s <= until_s:
                gain = estimate_gain(board, sample, compute_share(slot, crossing, sample))
                if gain > 1e-9 * sample.value:
                    own = bins[int((time_s - origin_s) / width_s)]
                    own.gain, own.due_s = own.gain + gain, min(own.due_s, sample.latest_s)
                    own.first_s, own.last_s = min(own.first_s, time_s), max(own.last_s, time_s)
    bins[0].before = 0.0
    for entry in range(count):
        price = seed.price * swath.data_mbps * width_s
        bins[entry + 1].before = bins[entry].before + bins[entry].gain - price
    return count, width_s


@inner
def _find_best_bins(board: Board, count: int, longest: int) -> tuple[int, int]:
    """Return the ends of the run of bins that gains most for its price; -1 if none gains.

    A queue holds the possible first bins, in rising order of the sum before them.
    """
    bins, head, tail, most, first, last = board.bins, 0, 0, 0.0, -1, -1
    for entry in range(count):
        if bins[entry].gain == 0:
            continue
        while tail > head and bins[bins[tail - 1].queue].before >= bins[entry].before:
            tail -= 1
        bins[tail].queue = entry
        tail += 1
        while head < tail - 1 and bins[head].queue <= entry - longest:
            head += 1
        total = bins[entry + 1].before - bins[bins[head].queue].before
        if total > most:
            most, first, last = total, bins[head].queue, entry
    return first, last


@inner
def _choose_ends(board: Board, totals: Totals, slot: Slot, room: _Room, longest_s: float) -> bool:
    """Give a slot its best ends within a length, and say whether it then gains any ground."""
    from_s, until_s, count, width_s = room
    first, last = _find_best_bins(board, count, max(int(longest_s / width_s + 1e-9), 1))
    if first < 0:
        return False
    controls, swath = board.controls[0], board.swaths[board.passes[slot.overpass].satellite]
    grain_s, margin_s = controls.grain_s, controls.margin_s
    start_s = max(on_grid(board.bins[first].first_s - margin_s, grain_s, DOWN), from_s)
    limit_s, end_s, slot.due_s = min(start_s + longest_s, until_s), start_s, math.inf
    # Whole bins may fall short of the length, so the next two are looked at as well.
    for entry in range(first, min(last + 3, count)):
        own = board.bins[entry]
        pays = entry <= last or board.bins[entry + 1].before > board.bins[last + 1].before
        if pays and own.first_s + margin_s <= limit_s:
            end_s = min(on_grid(own.last_s + margin_s, grain_s, UP), limit_s)
            slot.due_s = min(slot.due_s, own.due_s)
    lack_s = swath.min_s - (end_s - start_s)
    if lack_s > 0:
        sooner_s = on_grid(lack_s * min(max(3 * draw_uniform(totals) - 1, 0.0), 1.0), grain_s, DOWN)
        start_s = min(max(start_s - sooner_s, from_s), until_s - swath.min_s)
        end_s = start_s + swath.min_s
    slot.start_s, slot.end_s = start_s, end_s
    return True
