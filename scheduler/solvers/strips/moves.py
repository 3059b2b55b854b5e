"""The moves: take out some strips and images that are in each other's way, and plan them anew."""

from satloom_jit.decorators import inline, inner
from satloom_jit.rows import NONE
from scheduler.solvers.auto.workspace import draw_below
from scheduler.solvers.strips.board import MOST_CHANGES, Board, StripSeed, cell_of, slice_of
from scheduler.solvers.strips.covering import cover, follow_twin
from scheduler.solvers.strips.fitting import fits, plan_image
from scheduler.solvers.strips.shaping import lay, note_laid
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

SEED_DRAWS = 8
MOST_NEIGHBOURS = 4
NEAREST_LINKS = 8
# The chances of the ways in which a move may go.
HAND_OVER, SHIFT, GIVE_UP, SPLIT, RESTORE = 0.15, 0.5, 0.04, 0.15, 0.1
CLEAR, STAY, SHORTEN, HAGGLE = 0.25, 0.3, 0.25, 0.4


@inner
def move(tables: Tables, lines: Timelines, board: Board) -> None:
    controls, totals, wish = board.controls[0], lines.totals[0], board.wish[0]
    image = row = earlier = NONE
    if draw_uniform(totals) < controls.image_share:
        image = board.waiting[draw_below(totals, len(board.waiting))]
        _make_room_for_image(tables, lines, board, image)
    elif controls.earlier and controls.evicts and draw_uniform(totals) < RESTORE:
        earlier = _make_room_for_earlier(tables, lines, board)
    elif controls.planned == 0 or draw_uniform(totals) < controls.seed_share:
        row = _lacking_crossing(board, totals)
    else:
        row = _lift_any(tables, lines, board)
    if row != NONE:
        _wish_at(board, totals, wish, row)
        if controls.evicts:
            _make_room_for_seed(tables, lines, board, wish)
    _take_stock(tables, lines, board)

    if row != NONE:
        lay(tables, lines, board, wish)
    elif image != NONE:
        for _ in range(1 + draw_below(totals, 4)):
            plan_image(tables, lines, board, image)
            image = board.waiting[draw_below(totals, len(board.waiting))]
        _take_stock(tables, lines, board)
    elif (
        earlier != NONE and controls.planned < controls.most and fits(tables, lines, board, earlier)
    ):
        note_laid(board, earlier)
    if draw_uniform(totals) < 0.3:
        _plan_evicted(tables, lines, board)
    for entry in range(controls.lifted):
        shifts = entry == 0 and row == NONE and draw_uniform(totals) < SHIFT
        for _ in range(
            0 if draw_uniform(totals) < GIVE_UP else 1 + int(draw_uniform(totals) < SPLIT)
        ):
            _wish_near(tables, board, totals, wish, board.changes[entry].lifted, shifts)
            lay(tables, lines, board, wish)
            shifts = False
    _plan_evicted(tables, lines, board)


@inner
def trim(tables: Tables, lines: Timelines, board: Board, image: int) -> None:
    """Cut a strip down to the ground that it gains. Take any other image out."""
    _evict(tables, lines, board, image)
    _take_stock(tables, lines, board)
    if board.controls[0].lifted:
        wish, slot = board.wish[0], board.slots[board.changes[0].lifted]
        _wish_near(tables, board, lines.totals[0], wish, board.changes[0].lifted, False)
        wish.time_s, wish.far_s = (slot.start_s + slot.end_s) / 2, wish.likely_s / 2
        wish.roll_deg, wish.spread_deg, wish.price = slot.roll_deg, 0.0, 0.0
        wish.due_s, wish.stays, wish.longest_s = slot.due_s, slot.stays, 2 * wish.likely_s
        lay(tables, lines, board, wish)


@inner
def _take_stock(tables: Tables, lines: Timelines, board: Board) -> None:
    propagate_times(tables, lines)
    if board.controls[0].has_twins:
        compute_gain(tables, lines)
        for entry in range(lines.totals[0].touched):
            follow_twin(tables, lines, board, lines.lists[entry].touched)


@inner
def _plan_evicted(tables: Tables, lines: Timelines, board: Board) -> None:
    for entry in range(board.controls[0].evicted):
        image = board.changes[entry].evicted
        if image < len(board.twins) and board.twins[image].place != NONE:
            place = board.places[board.twins[image].place]
            if place.best >= tables.images[image].objective_value * (1 - 1e-9):
                continue
        plan_image(tables, lines, board, image)


@inner
def _evict(tables: Tables, lines: Timelines, board: Board, image: int) -> None:
    controls = board.controls[0]
    if image == NONE or not lines.nodes[image].delivered:
        return
    if max(controls.lifted, controls.evicted) == MOST_CHANGES:
        return
    index = image - controls.first_image
    if 0 <= index < len(board.slots) and board.slots[index].position != NONE:
        cover(board, index, False)
        board.changes[controls.lifted].lifted = index
        controls.lifted += 1
    else:
        board.changes[controls.evicted].evicted = image
        controls.evicted += 1
    drop_image(tables, lines, image)


@inner
def _clear(
    tables: Tables, lines: Timelines, board: Board, satellite: int, from_s: float, until_s: float
) -> None:
    """Take out a satellite's observations in and beside a stretch of time."""
    scalars, nodes, slew_s = tables.scalars[0], lines.nodes, tables.satellites[satellite].min_slew_s
    slew_s += (tables.satellites[satellite].max_slew_s - slew_s) * draw_uniform(
        lines.totals[0]
    ) ** 3
    head = observation_head(scalars, satellite)
    index = locate(scalars, nodes, lines.hints, head, until_s + slew_s)
    while index != head and nodes[index].early_s + nodes[index].length_s > from_s - slew_s:
        image, index = index, nodes[index].prev
        _evict(tables, lines, board, image)


@inner
def _evict_rivals(
    tables: Tables, lines: Timelines, board: Board, satellite: int, time_s: float
) -> None:
    """Take out a few images that use the satellite's time, charge or storage, or its links."""
    scalars, nodes, totals = tables.scalars[0], lines.nodes, lines.totals[0]
    own = tables.satellites[satellite]
    for _ in range(int(draw_uniform(totals) ** 3 * (board.controls[0].crowd + 1))):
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
            seen_s = (
                time_s if draw_uniform(totals) < 0.8 else draw_uniform(totals) * scalars.horizon_s
            )
            index = locate(
                scalars, nodes, lines.hints, observation_head(scalars, satellite), seen_s
            )
            onward = draw_uniform(totals) < 0.5
            for _ in range(int(onward) + int(draw_uniform(totals) ** 3 * 4)):
                index = nodes[index].next if onward else nodes[index].prev
        _evict(tables, lines, board, nodes[index].image)


@inner
def _crossing_near(board: Board, totals: Totals, over: int, time_s: float, roll_deg: float) -> int:
    own = board.passes[over]
    cell = cell_of(own, slice_of(own, time_s - own.start_s), roll_deg)
    first, end = board.cells[cell], board.cells[cell + 1]
    return first + draw_below(totals, end - first) if first < end else NONE


@inner
def _evict_neighbours(
    tables: Tables, lines: Timelines, board: Board, over: int,
    from_s: float, until_s: float, roll_deg: float,
) -> None:  # fmt: skip
    """Take out a few strips, of any pass, that cover the ground in and beside a stretch."""
    totals, half_deg = lines.totals[0], board.swaths[board.passes[over].satellite].half_deg
    for _ in range(int(draw_uniform(totals) ** 1.5 * (MOST_NEIGHBOURS + 1))):
        time_s = from_s + (until_s - from_s) * (1.2 * draw_uniform(totals) - 0.1)
        beside_deg = roll_deg + half_deg * (3.4 * draw_uniform(totals) - 1.7)
        row = _crossing_near(board, totals, over, time_s, beside_deg)
        top = NONE if row == NONE else board.places[board.crossings[row].place].top
        if top != NONE:
            _evict(tables, lines, board, board.controls[0].first_image + board.crossings[top].slot)


@inner
def _lift_any(tables: Tables, lines: Timelines, board: Board) -> int:
    """Take out a strip and some near it. May give a crossing by which another pass takes over."""
    controls, totals = board.controls[0], lines.totals[0]
    index = board.planned[draw_below(totals, controls.planned)]
    slot = board.slots[index]
    satellite, length_s = board.passes[slot.over].satellite, slot.end_s - slot.start_s
    _evict(tables, lines, board, controls.first_image + index)
    if draw_uniform(totals) < HAND_OVER:
        time_s = slot.start_s + length_s * draw_uniform(totals)
        row = _crossing_near(board, totals, slot.over, time_s, slot.roll_deg)
        if row != NONE:
            return _any_way(board, totals, board.crossings[row].place)
    _evict_neighbours(tables, lines, board, slot.over, slot.start_s, slot.end_s, slot.roll_deg)
    if draw_uniform(totals) < CLEAR:
        more_s = length_s * draw_uniform(totals) ** 2
        _clear(tables, lines, board, satellite, slot.start_s - more_s, slot.end_s + more_s)
    _evict_rivals(tables, lines, board, satellite, slot.start_s)
    return NONE


@inline
def _any_way(board: Board, totals: Totals, place: int) -> int:
    first = board.first_way[place]
    return board.ways[first + draw_below(totals, board.first_way[place + 1] - first)]


@inner
def _lacking_crossing(board: Board, totals: Totals) -> int:
    """A crossing of one of the seeds, and if possible one that would earn more than it does."""
    row = NONE
    for _ in range(SEED_DRAWS):
        row = _any_way(board, totals, board.seeds[draw_below(totals, len(board.seeds))])
        place = board.places[board.crossings[row].place]
        if place.objective_value * board.crossings[row].value + place.bonus > max(
            place.best, place.floor
        ):
            break
    return row


@inner
def _make_room_for_seed(tables: Tables, lines: Timelines, board: Board, wish: StripSeed) -> None:
    controls, totals = board.controls[0], lines.totals[0]
    satellite = board.passes[wish.over].satellite
    from_s, until_s = wish.time_s - wish.near_s, wish.time_s + wish.near_s
    _evict_neighbours(tables, lines, board, wish.over, from_s, until_s, wish.roll_deg)
    more_s = wish.near_s * draw_uniform(totals) ** 2
    _clear(tables, lines, board, satellite, wish.time_s - more_s, wish.time_s + more_s)
    _evict_rivals(tables, lines, board, satellite, wish.time_s)
    if 0 < controls.most <= controls.planned:
        index = board.planned[draw_below(totals, controls.planned)]
        other = board.planned[draw_below(totals, controls.planned)]
        one, two = board.slots[index], board.slots[other]
        shorter = index if one.end_s - one.start_s < two.end_s - two.start_s else other
        _evict(tables, lines, board, controls.first_image + shorter)


@inner
def _make_room_for_image(tables: Tables, lines: Timelines, board: Board, image: int) -> None:
    totals, given = lines.totals[0], tables.images[image]
    count = given.end_opportunity - given.first_opportunity
    row = tables.opportunities[given.first_opportunity + draw_below(totals, count)]
    start_s = row.first_s + draw_uniform(totals) * (row.last_s - row.first_s)
    _clear(tables, lines, board, row.satellite, start_s, start_s + given.duration_s)
    _evict_rivals(tables, lines, board, row.satellite, start_s)
    if image < len(board.twins) and board.twins[image].place != NONE:
        top = board.places[board.twins[image].place].top
        if top != NONE:
            _evict(tables, lines, board, board.controls[0].first_image + board.crossings[top].slot)


@inner
def _make_room_for_earlier(tables: Tables, lines: Timelines, board: Board) -> int:
    """Gives a strip of the warm start that the plan has lost, or NONE."""
    index = draw_below(lines.totals[0], board.controls[0].earlier)
    slot = board.slots[index]
    if slot.over == NONE or slot.position != NONE:
        return NONE
    satellite = board.passes[slot.over].satellite
    _clear(tables, lines, board, satellite, slot.start_s, slot.end_s)
    _evict_neighbours(tables, lines, board, slot.over, slot.start_s, slot.end_s, slot.roll_deg)
    _evict_rivals(tables, lines, board, satellite, slot.start_s)
    return index


@inner
def _wish_at(board: Board, totals: Totals, wish: StripSeed, row: int) -> None:
    """For a strip through a crossing."""
    low, high = 0, len(board.passes)
    while high - low > 1:
        middle = (low + high) >> 1
        low, high = (middle, high) if board.passes[middle].first_crossing <= row else (low, middle)
    over, crossing = board.passes[low], board.crossings[row]
    swath, place = board.swaths[over.satellite], board.places[crossing.place]
    wish.over, wish.time_s, wish.likely_s = low, over.start_s + crossing.after_s, 0.0
    wish.roll_deg, wish.spread_deg = crossing.roll_deg, swath.half_deg
    _draw_limits(board, totals, wish)
    wish.near_s, wish.far_s = wish.longest_s * draw_uniform(totals) + 1, wish.longest_s
    wish.due_s = place.latest_s if draw_uniform(totals) < 0.5 else 0.0
    wish.stays = place.kept_share > 0 and draw_uniform(totals) < STAY


@inner
def _wish_near(
    tables: Tables, board: Board, totals: Totals, wish: StripSeed, index: int, shifts: bool
) -> None:
    """For a strip in place of one that is taken out. With `shifts`, at a roll drawn at random."""
    slot = board.slots[index]
    half_deg = board.swaths[board.passes[slot.over].satellite].half_deg
    wish.over, wish.likely_s, wish.roll_deg = slot.over, slot.end_s - slot.start_s, slot.roll_deg
    _draw_limits(board, totals, wish)
    wish.time_s, wish.near_s = (slot.start_s + slot.end_s) / 2, wish.likely_s / 2
    if draw_uniform(totals) < 0.3:
        wish.time_s += wish.likely_s * (draw_uniform(totals) - 0.5)
        wish.near_s = wish.longest_s * draw_uniform(totals) + 1
    wish.far_s = wish.likely_s / 2 + wish.longest_s * draw_uniform(totals)
    wish.spread_deg = half_deg * 0.3 * 40 ** (draw_uniform(totals) ** 2)
    if shifts:
        wish.roll_deg += half_deg * (2 * draw_uniform(totals) - 1) ** 3
        wish.spread_deg = 0.0
    draw = draw_uniform(totals)
    wish.due_s = 0.0 if draw < 0.4 else slot.due_s
    if draw > 0.9 and slot.due_s < tables.scalars[0].horizon_s:
        wish.due_s += 1e-3  # gives up its most urgent ground
    wish.stays = slot.stays != (
        tables.scalars[0].has_carry_over and draw_uniform(totals) < STAY / 2
    )


@inline
def _draw_limits(board: Board, totals: Totals, wish: StripSeed) -> None:
    """A strip that is held back by its length or by a price leaves something for others."""
    controls, over = board.controls[0], board.passes[wish.over]
    swath = board.swaths[over.satellite]
    wish.longest_s = min(
        swath.max_s, over.end_s - over.start_s + swath.min_s + 2 * controls.grain_s
    )
    if draw_uniform(totals) < SHORTEN:
        wish.longest_s = swath.min_s * (wish.longest_s / swath.min_s) ** (
            draw_uniform(totals) ** 0.5
        )
    if wish.likely_s > 0 and draw_uniform(totals) < SHORTEN / 2:
        wish.longest_s = max(wish.likely_s * (1 - draw_uniform(totals) ** 3), swath.min_s)
    wish.price = (
        controls.density * draw_uniform(totals) ** 2 if draw_uniform(totals) < HAGGLE else 0.0
    )
