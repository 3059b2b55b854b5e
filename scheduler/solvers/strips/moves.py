"""The moves: take out some strips and images that are in each other's way, and plan them anew."""

from satloom_jit.decorators import inline, inner
from satloom_jit.rows import NONE
from scheduler.solvers.auto.workspace import draw_below
from scheduler.solvers.strips.board import (
    MOST_CHANGES,
    Board,
    StripSeed,
    estimate_gain,
    find_cell,
    find_slice,
)
from scheduler.solvers.strips.covering import uncover_ground, update_touched_points
from scheduler.solvers.strips.fitting import plan_image, plan_slot
from scheduler.solvers.strips.shaping import add_strip, enter_strip
from scheduler.timelines.bills import is_in_use
from scheduler.timelines.chains import drop_image
from scheduler.timelines.earnings import compute_gain
from scheduler.timelines.nodes import (
    Timelines,
    Totals,
    antenna_head,
    draw_uniform,
    locate,
    observation_head,
)
from scheduler.timelines.room import first_reaching
from scheduler.timelines.sliding import propagate_times
from scheduler.timelines.tables import Tables

SEED_DRAWS, MOST_NEIGHBOURS, NEAREST_LINKS = 8, 4, 8
# The chances that a strip which was taken out is replaced from another pass, at a nearby roll, by
# nothing or by two; and that a move brings back a strip of the warm start.
HAND_OVER, SHIFT, GIVE_UP, SPLIT, RESTORE = 0.15, 0.5, 0.04, 0.15, 0.1
# The chances that the time around a strip is cleared, and that a new strip is to stay on board,
# is held to a shorter length, or pays a price for its data.
CLEAR, STAY, SHORTEN, PRICE = 0.25, 0.3, 0.25, 0.4
OPEN, DRAWS_PER_CONTACT = 0.15, 100  # the chance that several strips open a priced contact

_Stretch = tuple[int, float, float, float]  # a pass, a start, an end and a roll


@inner
def make_move(tables: Tables, lines: Timelines, board: Board) -> None:
    """Make room for an image or a strip, plan it, and then plan again what was taken out."""
    controls, totals, seed = board.controls[0], lines.totals[0], board.seed[0]
    image = row = earlier = NONE
    if draw_uniform(totals) < controls.image_share:
        image = board.seed_images[draw_below(totals, len(board.seed_images))]
        _make_room_for_image(tables, lines, board, image)
    elif controls.earlier and controls.evicts and draw_uniform(totals) < RESTORE:
        earlier = _make_room_for_earlier_strip(tables, lines, board)
    elif controls.planned == 0 or draw_uniform(totals) < controls.seed_share:
        row = _draw_lacking_crossing(board, totals)
    else:
        row = _remove_random_strip(tables, lines, board)
    if row != NONE:
        _seed_at_crossing(board, totals, seed, row)
        if controls.evicts:
            _make_room_for_seed(tables, lines, board, seed)
    _settle_changes(tables, lines, board)

    has_room = controls.planned < controls.most_planned
    if row != NONE and tables.scalars[0].has_prices and controls.evicts:
        _open_contact(tables, lines, board, seed)
    elif row != NONE:
        add_strip(tables, lines, board, seed)
    elif image != NONE:
        for _ in range(1 + draw_below(totals, 4)):
            plan_image(tables, lines, board, image)
            image = board.seed_images[draw_below(totals, len(board.seed_images))]
        _settle_changes(tables, lines, board)
    elif earlier != NONE and has_room and plan_slot(tables, lines, board, earlier):
        enter_strip(board, earlier)
    if draw_uniform(totals) < 0.3:
        _plan_evicted(tables, lines, board)
    for entry in range(controls.removed):
        shifts = entry == 0 and row == NONE and draw_uniform(totals) < SHIFT
        strips = 0 if draw_uniform(totals) < GIVE_UP else 1 + int(draw_uniform(totals) < SPLIT)
        for _ in range(strips):
            _seed_near_slot(tables, board, totals, seed, board.changes[entry].removed, shifts)
            add_strip(tables, lines, board, seed)
            shifts = False
    _plan_evicted(tables, lines, board)


@inner
def _open_contact(tables: Tables, lines: Timelines, board: Board, seed: StripSeed) -> None:
    """Plan a seed's strip, and now and then others that share a new contact with it.

    No single strip may pay for a contact, so the move is judged only when it has planned them all.
    """
    totals, satellite = lines.totals[0], board.passes[seed.overpass].satellite
    own = tables.satellites[satellite]
    link = first_reaching(tables.links, own.first_link, own.end_link, seed.time_s)
    link += int(draw_uniform(totals) ** 3 * (own.end_link - link))
    if link >= own.end_link or is_in_use(lines, tables.links[link]) or draw_uniform(totals) > OPEN:
        add_strip(tables, lines, board, seed)
        return
    totals.reserved, totals.epoch, seed.stays = link, totals.epoch + 1, False
    wanted = 2 + draw_below(totals, MOST_CHANGES // 2) - int(add_strip(tables, lines, board, seed))
    for _ in range(DRAWS_PER_CONTACT):
        row = _draw_lacking_crossing(board, totals)
        _seed_at_crossing(board, totals, seed, row)
        is_own = board.passes[seed.overpass].satellite == satellite
        if wanted <= 0 or not is_own or seed.time_s >= tables.links[link].end_s:
            continue
        sample = board.samples[board.crossings[row].sample]
        if estimate_gain(board, sample, float(board.crossings[row].share)) > 0:
            if sample.top != NONE and board.slots[board.covers[sample.top].slot].stays:
                _evict_best_cover(tables, lines, board, board.crossings[row].sample)
                _settle_changes(tables, lines, board)
            seed.stays, wanted = False, wanted - 1
            add_strip(tables, lines, board, seed)
    totals.reserved, totals.epoch = NONE, totals.epoch + 1


@inner
def trim_image(tables: Tables, lines: Timelines, board: Board, image: int) -> None:
    """Cut a strip down to the ground that it gains. Take any other image out."""
    _evict_image(tables, lines, board, image)
    _settle_changes(tables, lines, board)
    if board.controls[0].removed:
        seed, slot = board.seed[0], board.slots[board.changes[0].removed]
        _seed_near_slot(tables, board, lines.totals[0], seed, board.changes[0].removed, False)
        seed.time_s, seed.far_s = (slot.start_s + slot.end_s) / 2, seed.likely_s / 2
        seed.roll_deg, seed.spread_deg, seed.price = slot.roll_deg, 0.0, 0.0
        seed.due_s, seed.stays, seed.longest_s = slot.due_s, slot.stays, 2 * seed.likely_s
        add_strip(tables, lines, board, seed)


@inner
def _settle_changes(tables: Tables, lines: Timelines, board: Board) -> None:
    """Bring the times and the points up to date, so that the next strip is shaped on them."""
    propagate_times(tables, lines)
    if board.controls[0].has_point_targets:
        compute_gain(tables, lines)
        update_touched_points(tables, lines, board, lines.totals[0].touched)


@inner
def _plan_evicted(tables: Tables, lines: Timelines, board: Board) -> None:
    """Plan again the images that the move took out, unless a strip now serves them as well."""
    for entry in range(board.controls[0].evicted):
        image = board.changes[entry].evicted
        if image < len(board.points) and board.points[image].sample != NONE:
            sample = board.samples[board.points[image].sample]
            value = tables.images[image].objective_value
            if sample.best > 0 and sample.best * sample.value >= value * (1 - 1e-9):
                continue
        plan_image(tables, lines, board, image)


@inner
def _evict_image(tables: Tables, lines: Timelines, board: Board, image: int) -> None:
    """Take a strip or an observation out of the plan, and list it among the move's changes."""
    controls = board.controls[0]
    is_full = max(controls.removed, controls.evicted) == MOST_CHANGES
    if is_full or image == NONE or not lines.nodes[image].delivered:
        return
    index = image - controls.first_image
    if 0 <= index < len(board.slots) and board.slots[index].position != NONE:
        uncover_ground(board, index)
        board.changes[controls.removed].removed = index
        controls.removed += 1
    else:
        board.changes[controls.evicted].evicted = image
        controls.evicted += 1
    drop_image(tables, lines, image)


@inner
def _clear_time(
    tables: Tables, lines: Timelines, board: Board, satellite: int, from_s: float, until_s: float
) -> None:
    """Take out a satellite's observations in and beside a stretch of time."""
    scalars, nodes, own = tables.scalars[0], lines.nodes, tables.satellites[satellite]
    slew_s = own.min_slew_s + (own.max_slew_s - own.min_slew_s) * draw_uniform(lines.totals[0]) ** 3
    head = observation_head(scalars, satellite)
    index = locate(scalars, nodes, lines.hints, head, until_s + slew_s)
    for _ in range(2 * MOST_CHANGES):
        if index == head or nodes[index].early_s + nodes[index].length_s <= from_s - slew_s:
            break
        image, index = index, nodes[index].prev
        _evict_image(tables, lines, board, image)


@inner
def _evict_rivals(
    tables: Tables, lines: Timelines, board: Board, satellite: int, time_s: float
) -> None:
    """Take out a few images that use the satellite's time, charge or storage, or its links."""
    scalars, nodes, totals = tables.scalars[0], lines.nodes, lines.totals[0]
    own = tables.satellites[satellite]
    for _ in range(int(draw_uniform(totals) ** 3 * (board.controls[0].most_rivals + 1))):
        first = first_reaching(tables.links, own.first_link, own.end_link, time_s)
        if first < own.end_link and draw_uniform(totals) < 0.5:
            ahead = int(draw_uniform(totals) ** 2 * min(own.end_link - first, NEAREST_LINKS))
            link = tables.links[first + ahead]
            antenna = link.first_antenna + draw_below(totals, link.end_antenna - link.first_antenna)
            sent_s = link.start_s + draw_uniform(totals) * (link.end_s - link.start_s)
            index = locate(scalars, nodes, lines.hints, antenna_head(scalars, antenna), sent_s)
            if nodes[index].early_s + nodes[index].length_s < link.start_s:
                index = nodes[index].antenna_next
        else:
            is_near, head = draw_uniform(totals) < 0.8, observation_head(scalars, satellite)
            seen_s = time_s if is_near else draw_uniform(totals) * scalars.horizon_s
            index = locate(scalars, nodes, lines.hints, head, seen_s)
            onward = draw_uniform(totals) < 0.5
            for _ in range(int(onward) + int(draw_uniform(totals) ** 3 * 4)):
                index = nodes[index].next if onward else nodes[index].prev
        _evict_image(tables, lines, board, nodes[index].image)


@inner
def _draw_crossing_near(
    board: Board, totals: Totals, overpass: int, time_s: float, roll_deg: float
) -> int:
    """Draw a crossing from the cell of a pass that holds a time and a roll, or NONE."""
    own = board.passes[overpass]
    cell = find_cell(own, find_slice(own, time_s - own.start_s), roll_deg)
    first, end = board.cells[cell], board.cells[cell + 1]
    return first + draw_below(totals, end - first) if first < end else NONE


@inner
def _evict_best_cover(tables: Tables, lines: Timelines, board: Board, sample: int) -> None:
    top = board.samples[sample].top
    if top != NONE:
        _evict_image(tables, lines, board, board.controls[0].first_image + board.covers[top].slot)


@inner
def _evict_neighbours(tables: Tables, lines: Timelines, board: Board, stretch: _Stretch) -> None:
    """Take out a few strips, of any pass, that cover the ground in and beside a stretch."""
    overpass, from_s, until_s, roll_deg = stretch
    totals, half_deg = lines.totals[0], board.swaths[board.passes[overpass].satellite].half_deg
    for _ in range(int(draw_uniform(totals) ** 1.5 * (MOST_NEIGHBOURS + 1))):
        time_s = from_s + (until_s - from_s) * (1.2 * draw_uniform(totals) - 0.1)
        beside_deg = roll_deg + half_deg * (3.4 * draw_uniform(totals) - 1.7)
        row = _draw_crossing_near(board, totals, overpass, time_s, beside_deg)
        if row != NONE:
            _evict_best_cover(tables, lines, board, board.crossings[row].sample)


@inner
def _remove_random_strip(tables: Tables, lines: Timelines, board: Board) -> int:
    """Take out a strip and some near it. Return a crossing for another pass to cover, or NONE."""
    controls, totals = board.controls[0], lines.totals[0]
    index = board.planned[draw_below(totals, controls.planned)]
    slot = board.slots[index]
    satellite, length_s = board.passes[slot.overpass].satellite, slot.end_s - slot.start_s
    _evict_image(tables, lines, board, controls.first_image + index)
    if draw_uniform(totals) < HAND_OVER:
        time_s = slot.start_s + length_s * draw_uniform(totals)
        row = _draw_crossing_near(board, totals, slot.overpass, time_s, slot.roll_deg)
        if row != NONE:
            return _draw_crossing_of(board, totals, board.crossings[row].sample)
    _evict_neighbours(
        tables, lines, board, (slot.overpass, slot.start_s, slot.end_s, slot.roll_deg)
    )
    if draw_uniform(totals) < CLEAR:
        more_s = length_s * draw_uniform(totals) ** 2
        _clear_time(tables, lines, board, satellite, slot.start_s - more_s, slot.end_s + more_s)
    _evict_rivals(tables, lines, board, satellite, slot.start_s)
    return NONE


@inline
def _draw_crossing_of(board: Board, totals: Totals, sample: int) -> int:
    first = board.first_by_sample[sample]
    return board.by_sample[first + draw_below(totals, board.first_by_sample[sample + 1] - first)]


@inner
def _draw_lacking_crossing(board: Board, totals: Totals) -> int:
    """Draw a crossing of a seed sample, and if possible one that would add to what that earns."""
    row = NONE
    for _ in range(SEED_DRAWS):
        sample = board.seed_samples[draw_below(totals, len(board.seed_samples))]
        row = _draw_crossing_of(board, totals, sample)
        if estimate_gain(board, board.samples[sample], float(board.crossings[row].share)) > 0:
            break
    return row


@inner
def _make_room_for_seed(tables: Tables, lines: Timelines, board: Board, seed: StripSeed) -> None:
    """Take out what is in the way of a new strip, and a short strip if no more are allowed."""
    controls, totals = board.controls[0], lines.totals[0]
    satellite = board.passes[seed.overpass].satellite
    from_s, until_s = seed.time_s - seed.near_s, seed.time_s + seed.near_s
    _evict_neighbours(tables, lines, board, (seed.overpass, from_s, until_s, seed.roll_deg))
    more_s = seed.near_s * draw_uniform(totals) ** 2
    _clear_time(tables, lines, board, satellite, seed.time_s - more_s, seed.time_s + more_s)
    _evict_rivals(tables, lines, board, satellite, seed.time_s)
    if 0 < controls.most_planned <= controls.planned:
        index = board.planned[draw_below(totals, controls.planned)]
        other = board.planned[draw_below(totals, controls.planned)]
        one, two = board.slots[index], board.slots[other]
        shorter = index if one.end_s - one.start_s < two.end_s - two.start_s else other
        _evict_image(tables, lines, board, controls.first_image + shorter)


@inner
def _make_room_for_image(tables: Tables, lines: Timelines, board: Board, image: int) -> None:
    """Take out what is in the way of an opportunity of an image, and a strip that serves it."""
    totals, given = lines.totals[0], tables.images[image]
    count = given.end_opportunity - given.first_opportunity
    row = tables.opportunities[given.first_opportunity + draw_below(totals, count)]
    start_s = row.first_s + draw_uniform(totals) * (row.last_s - row.first_s)
    _clear_time(tables, lines, board, row.satellite, start_s, start_s + given.duration_s)
    _evict_rivals(tables, lines, board, row.satellite, start_s)
    if image < len(board.points) and board.points[image].sample != NONE:
        _evict_best_cover(tables, lines, board, board.points[image].sample)


@inner
def _make_room_for_earlier_strip(tables: Tables, lines: Timelines, board: Board) -> int:
    """Make room for a strip of the warm start that the plan has lost; return it or NONE."""
    index = draw_below(lines.totals[0], board.controls[0].earlier)
    slot = board.slots[index]
    if slot.overpass == NONE or slot.position != NONE:
        return NONE
    satellite = board.passes[slot.overpass].satellite
    _clear_time(tables, lines, board, satellite, slot.start_s, slot.end_s)
    _evict_neighbours(
        tables, lines, board, (slot.overpass, slot.start_s, slot.end_s, slot.roll_deg)
    )
    _evict_rivals(tables, lines, board, satellite, slot.start_s)
    return index


@inner
def _seed_at_crossing(board: Board, totals: Totals, seed: StripSeed, row: int) -> None:
    """Fill in the seed of a strip through a crossing."""
    low, high = 0, len(board.passes)
    while high - low > 1:
        middle = (low + high) >> 1
        low, high = (middle, high) if board.passes[middle].first_crossing <= row else (low, middle)
    overpass, crossing = board.passes[low], board.crossings[row]
    swath, sample = board.swaths[overpass.satellite], board.samples[crossing.sample]
    seed.overpass, seed.time_s, seed.likely_s = low, overpass.start_s + crossing.after_s, 0.0
    seed.roll_deg, seed.spread_deg = crossing.roll_deg, swath.half_deg
    _draw_limits(board, totals, seed)
    seed.near_s, seed.far_s = seed.longest_s * draw_uniform(totals) + 1, seed.longest_s
    seed.due_s = sample.latest_s if draw_uniform(totals) < 0.5 else 0.0
    seed.stays = sample.kept_share > 0 and draw_uniform(totals) < STAY


@inner
def _seed_near_slot(
    tables: Tables, board: Board, totals: Totals, seed: StripSeed, index: int, shifts: bool
) -> None:
    """Fill in the seed of a strip to replace a slot's. With `shifts`, its roll is drawn."""
    slot = board.slots[index]
    half_deg = board.swaths[board.passes[slot.overpass].satellite].half_deg
    seed.overpass, seed.roll_deg = slot.overpass, slot.roll_deg
    seed.likely_s = slot.end_s - slot.start_s
    _draw_limits(board, totals, seed)
    seed.time_s, seed.near_s = (slot.start_s + slot.end_s) / 2, seed.likely_s / 2
    if draw_uniform(totals) < 0.3:
        seed.time_s += seed.likely_s * (draw_uniform(totals) - 0.5)
        seed.near_s = seed.longest_s * draw_uniform(totals) + 1
    seed.far_s = seed.likely_s / 2 + seed.longest_s * draw_uniform(totals)
    seed.spread_deg = half_deg * 0.3 * 40 ** (draw_uniform(totals) ** 2)
    if shifts:
        seed.roll_deg += half_deg * (2 * draw_uniform(totals) - 1) ** 3
        seed.spread_deg = 0.0
    draw = draw_uniform(totals)
    seed.due_s = 0.0 if draw < 0.4 else slot.due_s
    if draw > 0.9 and slot.due_s < tables.scalars[0].horizon_s:
        seed.due_s += 1e-3  # gives up its most urgent ground
    switches = tables.scalars[0].has_carry_over and draw_uniform(totals) < STAY / 2
    seed.stays = slot.stays != switches


@inline
def _draw_limits(board: Board, totals: Totals, seed: StripSeed) -> None:
    """Draw a seed's longest length and its price, which leave some resources for others."""
    controls, overpass = board.controls[0], board.passes[seed.overpass]
    swath = board.swaths[overpass.satellite]
    whole_s = overpass.end_s - overpass.start_s + swath.min_s + 2 * controls.grain_s
    seed.longest_s = most_s = min(swath.max_s, whole_s)
    if draw_uniform(totals) < SHORTEN:
        seed.longest_s = swath.min_s * (most_s / swath.min_s) ** (draw_uniform(totals) ** 0.5)
    if seed.likely_s > 0 and draw_uniform(totals) < SHORTEN / 2:
        seed.longest_s = max(seed.likely_s * (1 - draw_uniform(totals) ** 3), swath.min_s)
    pays = draw_uniform(totals) < PRICE
    seed.price = controls.value_per_mbit * draw_uniform(totals) ** 2 if pays else 0.0
