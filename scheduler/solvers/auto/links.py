"""The move for scarce links: clear the antennas around a moment and pack them again."""

import math

from satloom_jit.decorators import inline, inner
from satloom_jit.rows import NONE
from scheduler.rules.antenna import pause_s
from scheduler.rules.starts import DOWN, EPSILON_S, UP, on_grid
from scheduler.solvers.auto.workspace import (
    Hole,
    Workspace,
    add_hole,
    draw_below,
    draw_image,
    insert_candidates,
    merit,
    offer_image,
    order_by_density,
    remove_image,
    take_best,
)
from scheduler.timelines.bills import estimate_bill
from scheduler.timelines.earnings import loss_per_second
from scheduler.timelines.insertion import try_insertion
from scheduler.timelines.nodes import (
    Insertion,
    Timelines,
    antenna_head,
    draw_uniform,
    early_end_s,
    locate,
)
from scheduler.timelines.pricing import least_cost, price_slots, start_cost
from scheduler.timelines.resources import storage_free_s
from scheduler.timelines.room import (
    SlotNeed,
    find_observation,
    first_reaching,
    is_long_enough,
    list_slots,
)
from scheduler.timelines.sending import sending_s
from scheduler.timelines.separation import first_allowed_s
from scheduler.timelines.sliding import propagate_times
from scheduler.timelines.tables import ImageRow, Tables

MOST_ANTENNAS = 12
FURTHER_ANTENNAS = 2  # cleared beside the first, on average at most
MOST_LINKS_PER_GAP = 12
OFFERED_IMAGES, OFFERED_IN_PIECES = 16, 4
ORDER_NOISE = 0.6
# A slot is chosen by the time left spare in it, plus these multiples of its price, of noise
# and of the value that waiting for it loses.
FIT_PRICE, FIT_NOISE, FIT_LOSS = 1.5, 0.3, 10.0


@inner
def rework_links(tables: Tables, lines: Timelines, space: Workspace) -> None:
    """Take out some transmissions, and fill their slots from their images and unplanned ones."""
    controls, totals = space.controls[0], lines.totals[0]
    time_s = _clear_antennas(tables, lines, space)
    propagate_times(tables, lines)
    removed = controls.candidates
    for _ in range(10 * OFFERED_IMAGES):
        image = draw_image(totals, space)
        if not lines.nodes[image].delivered and _may_be_waiting(
            tables, image, time_s, controls.send_s
        ):
            offer_image(tables, space, image)
            if controls.candidates >= removed + OFFERED_IMAGES:
                break

    exponent, noise = draw_uniform(totals), ORDER_NOISE * draw_uniform(totals)
    overhead_mbit = tables.antennas[0].gap_s * tables.antennas[0].rate_mbps + 1e-9
    for entry in range(controls.candidates):
        given = tables.images[space.candidates[entry].image]
        objective_value = merit(given) / (given.unsent_mbit + overhead_mbit) ** exponent
        space.candidates[entry].key = objective_value * (1 + noise * draw_uniform(totals))
    room_mbit, stale = 0.0, True
    for _ in range(controls.candidates):
        if stale:
            room_mbit = _list_open_slots(tables, lines, space)
        if room_mbit < controls.least_mbit:
            break
        image = take_best(controls, space.candidates).image
        fits = tables.images[image].unsent_mbit <= room_mbit and not lines.nodes[image].delivered
        stale = fits and _plan_in_open_slot(tables, lines, space, image)
    if tables.scalars[0].min_piece_s < math.inf or tables.scalars[0].has_carry_over:
        # The first few that no slot took may yet go in pieces, or stay on board.
        controls.candidates = min(controls.candidates, removed + OFFERED_IN_PIECES)
        order_by_density(tables, lines, space, ORDER_NOISE)
        insert_candidates(tables, lines, space)


@inline
def _may_be_waiting(tables: Tables, image: int, time_s: float, margin_s: float) -> bool:
    """Say whether an image could be waiting to go down at about this time."""
    given = tables.images[image]
    first_s = tables.opportunities[given.first_opportunity].first_s
    return first_s - margin_s < time_s < given.latest_s + margin_s


@inner
def _clear_antennas(tables: Tables, lines: Timelines, space: Workspace) -> float:
    """Take out the transmissions around a moment and a few others, and return that moment."""
    controls, totals = space.controls[0], lines.totals[0]
    scalars, nodes = tables.scalars[0], lines.nodes
    seed = draw_image(totals, space)
    given, own = tables.images[seed], NONE
    if nodes[seed].piece != NONE and nodes[seed].delivered:
        sent = nodes[nodes[seed].piece]
        time_s, own = sent.early_s + draw_uniform(totals) * sent.length_s, sent.antenna
    else:
        time_s = max(tables.opportunities[given.first_opportunity].first_s, scalars.begin_s)
        time_s += draw_uniform(totals) * (given.latest_s - time_s)
        remove_image(tables, lines, space, seed)
    count = min(scalars.antennas, MOST_ANTENNAS)
    first = own if own != NONE else draw_below(totals, scalars.antennas)
    stride = 1 + draw_below(totals, max(scalars.antennas // count, 1))
    chance = draw_uniform(totals) * FURTHER_ANTENNAS / count
    for step in range(count):
        antenna = (first + step * stride) % scalars.antennas
        head, from_s, until_s = antenna_head(scalars, antenna), time_s, time_s
        if step == 0 or draw_uniform(totals) < chance:
            before = locate(scalars, nodes, lines.hints, head, time_s)
            behind = nodes[before].antenna_next
            for _ in range(1 + draw_below(totals, 3)):
                back_s = time_s - early_end_s(nodes[before]) if before != head else math.inf
                ahead_s = nodes[behind].early_s - time_s if behind != head else math.inf
                if not min(back_s, ahead_s) <= 2 * controls.send_s:
                    break  # which a time that is not finite does too
                index = before if back_s < ahead_s else behind
                if index == before:
                    before = nodes[before].antenna_prev
                else:
                    behind = nodes[behind].antenna_next
                from_s = min(from_s, nodes[index].early_s)
                until_s = max(until_s, early_end_s(nodes[index]))
                remove_image(tables, lines, space, nodes[index].image)
        add_hole(space, antenna, from_s, until_s)
    wanted = draw_below(totals, 3)
    for _ in range(8):
        image = draw_image(totals, space)
        if wanted and nodes[image].piece != NONE and _may_be_waiting(tables, image, time_s, 0.0):
            node = nodes[nodes[image].piece]
            add_hole(space, node.antenna, node.early_s, early_end_s(node))
            remove_image(tables, lines, space, image)
            wanted -= 1
        elif nodes[image].stays and draw_uniform(totals) < 0.3:
            remove_image(tables, lines, space, image)
    return time_s


@inner
def _list_open_slots(tables: Tables, lines: Timelines, space: Workspace) -> float:
    """List the slots around the holes, and return the most data that one of them takes."""
    controls, room_mbit = space.controls[0], -1.0
    controls.slots = 0
    for entry in range(controls.holes):
        _list_slots_near(tables, lines, space, space.holes[entry])
    for entry in range(controls.slots):
        slot = lines.slots[entry]
        slot.cost = draw_uniform(lines.totals[0])
        room_s = slot.until_s - slot.from_s + EPSILON_S
        room_mbit = max(room_mbit, room_s * tables.links[slot.link].rate_mbps)
    return room_mbit


@inner
def _list_slots_near(tables: Tables, lines: Timelines, space: Workspace, hole: Hole) -> None:
    """List the slots of a few links in each gap that a hole touches."""
    controls, scalars, nodes = space.controls[0], tables.scalars[0], lines.nodes
    head, dish = antenna_head(scalars, hole.chain), tables.antennas[hole.chain]
    own = space.owners[scalars.satellites + hole.chain]
    need = SlotNeed(0.0, math.inf, controls.least_mbit / dish.rate_mbps)
    least_pause_s = pause_s(dish.gap_s, dish.realign, 0, 0)
    after = locate(scalars, nodes, lines.hints, head, hole.from_s - 1)
    for _ in range(len(nodes)):
        following = nodes[after].antenna_next
        from_s = early_end_s(nodes[after]) + least_pause_s
        until_s = nodes[following].late_s - least_pause_s
        if until_s - from_s >= need.length_s - EPSILON_S:
            from_s = max(from_s, min(hole.from_s, until_s) - 2 * controls.send_s)
            until_s = min(until_s, max(hole.until_s, from_s) + 2 * controls.send_s)
            first = end = first_reaching(space.spans, own.first, own.end, from_s)
            while end < own.end and space.spans[end].start_s <= until_s:
                end += 1
            position = first + draw_below(lines.totals[0], end - first)
            enough = controls.slots + MOST_LINKS_PER_GAP
            for _ in range(end - first):
                position = position + 1 if position + 1 < end else first
                link, count = space.spans[position].row, controls.slots
                controls.slots = list_slots(tables, lines, link, hole.chain, after, need, count)
                if controls.slots >= enough:
                    break
        if following == head or nodes[following].early_s > hole.until_s:
            break
        after = following


@inner
def _plan_in_open_slot(tables: Tables, lines: Timelines, space: Workspace, image: int) -> bool:
    """Try an image in the open slot that it fits best, and say whether there was one."""
    controls, given, ready_s = space.controls[0], tables.images[image], space.ready_s
    for entry in range(controls.slots):
        ready_s[tables.links[lines.slots[entry].link].satellite] = math.inf
    for index in range(given.end_opportunity - 1, given.first_opportunity - 1, -1):
        opportunity = tables.opportunities[index]
        ready_s[opportunity.satellite] = opportunity.first_s + given.duration_s
    delay_price = FIT_LOSS * given.objective_value * loss_per_second(tables, image)
    scalars, prices = tables.scalars[0], price_slots(tables, lines, image, space.weights[0], 0.0)
    for _ in range(4):
        best, best_cost = NONE, math.inf
        for entry in range(controls.slots):
            slot = lines.slots[entry]
            link = tables.links[slot.link]
            length_s = given.unsent_mbit / link.rate_mbps
            if scalars.has_timed_links:
                length_s = sending_s(tables, link, slot.from_s, given.unsent_mbit)
            spare_s = min(slot.until_s, given.latest_s) - length_s + EPSILON_S
            in_time = spare_s >= max(slot.from_s, ready_s[link.satellite])
            if in_time and is_long_enough(tables, image, given.unsent_mbit / link.rate_mbps):
                spare_s = slot.until_s - slot.from_s - length_s
                cost = link.price * (length_s + slot.pauses_s) * FIT_PRICE
                cost += min(spare_s / (controls.send_s + 1), 2.0) + FIT_NOISE * slot.cost
                cost += delay_price * slot.from_s
                if scalars.has_prices:
                    bill = estimate_bill(tables, lines, slot, length_s)
                    cost += (
                        FIT_LOSS * scalars.cost_value * bill
                        if bill <= prices.most_bill
                        else math.inf
                    )
                if cost < best_cost and controls.fit_weight > 0:
                    cost += controls.fit_weight * _least_cost_for(tables, space, given, slot)
                if cost < best_cost:
                    best, best_cost = entry, cost
        if best == NONE:
            break
        slot = lines.slots[best]
        if _find_observation_for(tables, lines, space, given, slot):
            try_insertion(tables, lines, slot)
            return True
        ready_s[tables.links[slot.link].satellite] = slot.until_s
    return False


@inner
def _least_cost_for(tables: Tables, space: Workspace, image: ImageRow, slot: Insertion) -> float:
    """Return the least cost of the opportunities that come before a slot, on its satellite."""
    least, satellite = math.inf, tables.links[slot.link].satellite
    for index in range(image.first_opportunity, image.end_opportunity):
        opportunity = tables.opportunities[index]
        if opportunity.satellite == satellite and opportunity.first_s < slot.until_s:
            least = min(least, least_cost(tables, opportunity, space.weights[0]))
    return least


@inner
def _find_observation_for(
    tables: Tables, lines: Timelines, space: Workspace, image: ImageRow, slot: Insertion
) -> bool:
    """Give a slot the cheapest observation that comes in time, and say whether there is one.

    Of equal ones it prefers a late one.
    """
    link, weights, step_s = tables.links[slot.link], space.weights[0], tables.scalars[0].step_s
    due_s = min(slot.until_s, image.latest_s)
    length_s = sending_s(tables, link, due_s, -image.unsent_mbit)
    due_s = due_s - length_s - image.duration_s
    slot.opportunity, to_beat = NONE, math.inf
    for index in range(image.end_opportunity - 1, image.first_opportunity - 1, -1):
        opportunity = tables.opportunities[index]
        if opportunity.satellite != link.satellite or opportunity.first_s > due_s + EPSILON_S:
            continue
        if least_cost(tables, opportunity, weights) > to_beat:
            continue
        low_s, high_s = opportunity.first_s, min(opportunity.last_s, due_s)
        if tables.scalars[0].has_resources and not lines.nodes[opportunity.image].frozen:
            end_s = max(slot.from_s, low_s + image.duration_s) + length_s
            free_s = storage_free_s(tables, lines, link.satellite, image.data_mbit, end_s)
            low_s = on_grid(free_s, step_s, UP) if free_s > low_s else low_s
        aim_s = (
            on_grid(min(opportunity.best_s, high_s), step_s, DOWN)
            if weights.prefer_best_start
            else low_s
        )
        for from_s in (max(aim_s, low_s), (aim_s + low_s) / 2, low_s):
            from_s = on_grid(from_s, step_s, UP) if from_s > low_s else low_s
            from_s = first_allowed_s(tables, lines, index, from_s)
            after, start_s = NONE, math.inf
            if from_s <= high_s + EPSILON_S:
                after, start_s, _ = find_observation(
                    tables, lines, index, from_s, high_s, weights.prefer_best_start, weights.noise_s
                )
            if after != NONE or aim_s <= low_s:
                break
        cost = start_cost(tables, opportunity, start_s, weights) if after != NONE else math.inf
        if after != NONE and cost <= to_beat:
            slot.opportunity, slot.after, slot.low_s, to_beat = index, after, from_s, cost
            if start_s + image.duration_s <= slot.from_s and draw_uniform(lines.totals[0]) < 0.7:
                to_beat -= 1e-9
        if to_beat < 0:
            break
    return slot.opportunity != NONE
