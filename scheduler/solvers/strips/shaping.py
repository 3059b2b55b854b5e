"""Finds the best strip near a wish: first its roll, then its ends, then a length that fits."""

import math

from satloom_jit.decorators import inline, inner
from scheduler.rules.starts import DOWN, EPSILON_S, UP, on_grid
from scheduler.solvers.strips.board import (
    MOST_CHANGES,
    ROLL_BINS,
    TIME_BINS,
    Board,
    Slot,
    StripSeed,
    gain_in,
    rows_between,
    slice_of,
)
from scheduler.solvers.strips.covering import cover
from scheduler.solvers.strips.fitting import fits, free_time_s
from scheduler.timelines.chains import drop_image
from scheduler.timelines.nodes import Timelines, Totals, draw_uniform
from scheduler.timelines.sliding import propagate_times
from scheduler.timelines.tables import Tables

BINS_PER_SWATH = 192
PROBES = 8
LEAN = 0.2  # the chance that a strip is not centred on its ground, which may shorten a slew


@inner
def lay(tables: Tables, lines: Timelines, board: Board, wish: StripSeed) -> bool:
    """Plan a strip that gains ground, if there is one that the rules allow."""
    controls, totals = board.controls[0], lines.totals[0]
    if controls.planned >= controls.most or not controls.spare or controls.laid == MOST_CHANGES:
        return False
    index = board.spare[controls.spare - 1]
    slot = board.slots[index]
    slot.over, slot.due_s, slot.stays = wish.over, wish.due_s, wish.stays
    slot.roll_deg = wish.roll_deg
    from_s, until_s = free_time_s(tables, lines, board, slot, wish.time_s)
    _choose_roll(board, totals, slot, wish, from_s, until_s)
    from_s, until_s = free_time_s(tables, lines, board, slot, wish.time_s)
    swath = board.swaths[board.passes[wish.over].satellite]
    longest_s = on_grid(max(wish.longest_s, swath.min_s), controls.grain_s, DOWN)
    longest_s = min(min(longest_s, swath.max_s), until_s - from_s)
    if longest_s < swath.min_s - EPSILON_S:
        return False
    count, width_s = _bin_times(tables, board, totals, slot, wish, from_s, until_s)

    # The longest length that is known to fit and its strip, and the shortest known not to.
    good_s, start_s, end_s, due_s, bad_s, stride = 0.0, 0.0, 0.0, 0.0, math.inf, 0.5
    length_s = longest_s
    for probe in range(PROBES):
        if not _choose_ends(board, totals, slot, wish, count, width_s, length_s, from_s, until_s):
            break
        if fits(tables, lines, board, index):
            if probe == 0:
                return _accept(board, index)
            drop_image(tables, lines, controls.first_image + index)
            propagate_times(tables, lines)
            stride = 0.1 if length_s == wish.likely_s else 0.5
            good_s, start_s, end_s, due_s = length_s, slot.start_s, slot.end_s, slot.due_s
        else:
            bad_s = min(length_s, slot.end_s - slot.start_s)
        length_s = on_grid(good_s + stride * (bad_s - good_s), controls.grain_s, UP)
        if good_s == 0:
            length_s = wish.likely_s if swath.min_s < wish.likely_s < bad_s else swath.min_s
        if not good_s < length_s < bad_s - EPSILON_S:
            break
    slot.start_s, slot.end_s, slot.due_s = start_s, end_s, due_s
    return good_s > 0 and fits(tables, lines, board, index) and _accept(board, index)


@inline
def _accept(board: Board, index: int) -> bool:
    board.controls[0].spare -= 1
    note_laid(board, index)
    return True


@inner
def note_laid(board: Board, index: int) -> None:
    controls = board.controls[0]
    cover(board, index, True)
    board.changes[controls.laid].laid = index
    controls.laid += 1


@inner
def _choose_roll(
    board: Board, totals: Totals, slot: Slot, wish: StripSeed, from_s: float, until_s: float
) -> None:
    """Slide the swath across a histogram of gains, and centre it on the ground that it takes."""
    over, bins = board.passes[slot.over], board.roll_bins
    swath, nearest_deg, low_deg, high_deg = board.swaths[over.satellite], math.inf, 0.0, 0.0
    for row in range(swath.first_roll, swath.end_roll):
        allowed = board.rolls[row]
        apart_deg = max(max(allowed.low - wish.roll_deg, wish.roll_deg - allowed.high), 0.0)
        apart_deg += wish.spread_deg * draw_uniform(totals)
        if apart_deg < nearest_deg:
            nearest_deg = apart_deg
            low_deg = min(max(wish.roll_deg - wish.spread_deg, allowed.low), allowed.high)
            high_deg = min(max(wish.roll_deg + wish.spread_deg, allowed.low), allowed.high)
    slot.roll_deg = min(max(wish.roll_deg, low_deg), high_deg)
    if low_deg == high_deg:
        return
    left_deg, right_deg = low_deg - swath.half_deg, high_deg + swath.half_deg
    across = int(min((ROLL_BINS - 2) * 2 * swath.half_deg / (right_deg - left_deg), BINS_PER_SWATH))
    per_deg = across / (2 * swath.half_deg)
    count = int((right_deg - left_deg) * per_deg) + 1
    for entry in range(count):
        bins[entry].gain = 0.0
    from_s = max(from_s, wish.time_s - wish.near_s) - over.start_s
    until_s = min(until_s, wish.time_s + wish.near_s) - over.start_s
    for piece in range(slice_of(over, from_s), slice_of(over, until_s) + 1):
        for row in rows_between(board, over, piece, left_deg, right_deg):
            crossing = board.crossings[row]
            if left_deg <= crossing.roll_deg <= right_deg and from_s <= crossing.after_s <= until_s:
                gain = max(gain_in(slot, crossing, board.places[crossing.place]), 0.0)
                bins[int((crossing.roll_deg - left_deg) * per_deg)].gain += gain
    total, most, last = 0.0, 0.0, -1
    for entry in range(count):
        total += bins[entry].gain - (bins[entry - across].gain if entry >= across else 0.0)
        if total > most * (1 + 1e-9) and bins[entry].gain > 0:
            most, last = total, entry
    middle_deg, play_deg = (low_deg + high_deg) / 2, (high_deg - low_deg) / 2
    if last >= 0:
        first = max(last - across + 1, 0)
        while bins[first].gain == 0:
            first += 1
        middle_deg = left_deg + (first + last + 1) / (2 * per_deg)
        play_deg = (across - (last + 1 - first)) / (2 * per_deg)
    if last < 0 or draw_uniform(totals) < LEAN:
        middle_deg += play_deg * min(max(4 * draw_uniform(totals) - 2, -1.0), 1.0)
    slot.roll_deg = min(max(middle_deg, low_deg), high_deg)


@inner
def _bin_times(
    tables: Tables, board: Board, totals: Totals, slot: Slot, wish: StripSeed,
    from_s: float, until_s: float,
) -> tuple[int, float]:  # fmt: skip
    """Fill the bins with the gains along a slot's roll. Gives their number and their width."""
    over, bins, step_s = board.passes[slot.over], board.bins, tables.scalars[0].step_s
    swath, margin_s = board.swaths[over.satellite], board.controls[0].margin_s
    from_s = max(max(from_s + margin_s, wish.time_s - wish.far_s), over.start_s - 1)
    until_s = min(min(until_s - margin_s, wish.time_s + wish.far_s), over.end_s + 1)
    if until_s < from_s:
        return 0, 1.0
    width_s = on_grid(max((until_s - from_s) / (TIME_BINS - 3), 1e-3), step_s, UP)
    origin_s = on_grid(from_s - width_s * draw_uniform(totals), step_s, UP) - step_s
    count = int((until_s - origin_s) / width_s) + 1
    for entry in range(count):
        own = bins[entry]
        own.gain, own.first_s, own.last_s, own.due_s = 0.0, math.inf, -math.inf, math.inf
    low_deg, high_deg = slot.roll_deg - swath.half_deg, slot.roll_deg + swath.half_deg
    first, last = slice_of(over, from_s - over.start_s), slice_of(over, until_s - over.start_s)
    for piece in range(first, last + 1):
        for row in rows_between(board, over, piece, low_deg, high_deg):
            crossing = board.crossings[row]
            time_s, place = over.start_s + crossing.after_s, board.places[crossing.place]
            if low_deg <= crossing.roll_deg <= high_deg and from_s <= time_s <= until_s:
                gain = gain_in(slot, crossing, place)
                if gain > 1e-9 * place.objective_value:
                    own = bins[int((time_s - origin_s) / width_s)]
                    own.gain, own.due_s = own.gain + gain, min(own.due_s, place.latest_s)
                    own.first_s, own.last_s = min(own.first_s, time_s), max(own.last_s, time_s)
    bins[0].before = 0.0
    for entry in range(count):
        price = wish.price * swath.data_mbps * width_s
        bins[entry + 1].before = bins[entry].before + bins[entry].gain - price
    return count, width_s


@inner
def _best_bins(board: Board, count: int, longest: int) -> tuple[int, int]:
    """The first and last of a run of bins that gains most for its price; -1 if none gains.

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
        while bins[head].queue <= entry - longest:
            head += 1
        total = bins[entry + 1].before - bins[bins[head].queue].before
        if total > most:
            most, first, last = total, bins[head].queue, entry
    return first, last


@inner
def _choose_ends(
    board: Board, totals: Totals, slot: Slot, wish: StripSeed, count: int, width_s: float,
    longest_s: float, from_s: float, until_s: float,
) -> bool:  # fmt: skip
    """Give a slot its best ends for a length, trimmed to the ground that it gains."""
    first, last = _best_bins(board, count, max(int(longest_s / width_s + 1e-9), 1))
    if first < 0:
        return False
    controls, swath = board.controls[0], board.swaths[board.passes[slot.over].satellite]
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
