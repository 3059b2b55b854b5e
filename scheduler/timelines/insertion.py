"""Plans one more image, observation and transmission together, sliding others to make room."""

import math

from satloom_jit.decorators import inner
from satloom_jit.rows import NONE
from scheduler.model.columns import Indices
from scheduler.timelines.bills import price_contact, shares_contact, update_bills
from scheduler.timelines.chains import add_observation, add_transmission, drop_image, keep_on_board
from scheduler.timelines.closing import drop_unpaid_contacts, pack_contacts
from scheduler.timelines.earnings import compute_gain
from scheduler.timelines.nodes import Insertion, Timelines, commit, draw_uniform, rollback
from scheduler.timelines.pieces import find_pieces
from scheduler.timelines.pricing import ON_BOARD, Weights, list_insertions
from scheduler.timelines.quotas import is_quota_full
from scheduler.timelines.resources import is_valid
from scheduler.timelines.room import SlotPrices
from scheduler.timelines.sliding import propagate_times
from scheduler.timelines.tables import Tables

MOST_ATTEMPTS = 4
MOST_FIRST_VIEWS = 64


@inner
def deliver_image(tables: Tables, lines: Timelines, image: int, insertion: Insertion) -> None:
    """Send an observed image in the way that `find_delivery` found. Pieces may yet fall short."""
    if insertion.link == ON_BOARD:
        keep_on_board(tables, lines, image)
    elif insertion.link >= 0:
        add_transmission(tables, lines, image, insertion, tables.images[image].unsent_mbit, True)
    propagate_times(tables, lines)
    seen = lines.nodes[image]
    if insertion.link < 0 and insertion.link != ON_BOARD and not lines.totals[0].broken:
        opportunity, ready_s = tables.opportunities[seen.window], seen.early_s + seen.length_s
        prices = SlotPrices(0.0, 0.0, 0.0, 0.0, math.inf)
        find_pieces(tables, lines, opportunity, ready_s, prices, insertion, True)


@inner
def add_insertion(tables: Tables, lines: Timelines, insertion: Insertion) -> int:
    """Add an image at an insertion, whatever rule that breaks, and return the image."""
    index = insertion.opportunity
    image, last_s = tables.opportunities[index].image, tables.opportunities[index].last_s
    if not lines.nodes[image].frozen:
        add_observation(tables, lines, index, insertion.after, insertion.low_s, last_s)
    if tables.scalars[0].has_links:
        deliver_image(tables, lines, image, insertion)
    propagate_times(tables, lines)
    return image


@inner
def try_insertion(tables: Tables, lines: Timelines, insertion: Insertion) -> bool:
    """Add an image at an insertion if the plan stays valid, and say whether it did."""
    image = add_insertion(tables, lines, insertion)
    if lines.nodes[image].delivered and is_valid(tables, lines):
        return True
    drop_image(tables, lines, image)
    propagate_times(tables, lines)
    return False


@inner
def _insert_alone(tables: Tables, lines: Timelines, first: int, end: int, weights: Weights) -> bool:
    """Plan one image, without the rest of its visit, and say whether it fitted."""
    if first < end and is_quota_full(tables, lines, tables.opportunities[first].image):
        return False
    if tables.scalars[0].budget < math.inf:
        update_bills(tables, lines)
    # A battery may allow later in a window what it forbids at the start.
    for lateness in (0.0, 1.0 if weights.noise_s == 0 else draw_uniform(lines.totals[0]) ** 0.3):
        count = list_insertions(tables, lines, first, end, lateness, weights)
        for _ in range(count if weights.earliest else min(count, MOST_ATTEMPTS)):
            best = lines.insertions[0]
            for entry in range(1, count):
                if lines.insertions[entry].cost < best.cost:
                    best = lines.insertions[entry]
            if try_insertion(tables, lines, best):
                return True
            best.cost = math.inf
        if count == 0 or not tables.scalars[0].has_resources:
            break
    return False


@inner
def _insert_siblings(tables: Tables, lines: Timelines, image: int, weights: Weights) -> bool:
    """Plan the rest of a whole visit, the nearest views first, or else take all of it out."""
    order, whole = tables.orders[image], True
    for step in range(1, 2 * (order.end_sibling - order.first_sibling)):
        sibling = image + (step + 1) // 2 * (1 if step & 1 else -1)
        if whole and order.first_sibling <= sibling < order.end_sibling:
            given = tables.images[sibling]
            if not lines.nodes[sibling].delivered:
                first, end = given.first_opportunity, given.end_opportunity
                whole = _insert_alone(tables, lines, first, end, weights)
    if not whole:
        _drop_visit(tables, lines, image)
    return whole


@inner
def _drop_visit(tables: Tables, lines: Timelines, image: int) -> None:
    for sibling in range(tables.orders[image].first_sibling, tables.orders[image].end_sibling):
        drop_image(tables, lines, sibling)
    propagate_times(tables, lines)


@inner
def insert_image(tables: Tables, lines: Timelines, first: int, end: int, weights: Weights) -> bool:
    """Plan an image where it costs least in a range of its opportunities, with its whole visit."""
    if first == end:
        return False
    image = tables.opportunities[first].image
    order = tables.orders[image]
    begun = _insert_alone(tables, lines, first, end, weights)
    if not tables.scalars[0].has_whole_tasks or order.end_sibling - order.first_sibling == 1:
        return begun
    if begun and _insert_siblings(tables, lines, image, weights):
        return True
    _drop_visit(tables, lines, image)
    # Start afresh in one opportunity after another. The first view leaves most room if it is early.
    offset = int(draw_uniform(lines.totals[0]) * (end - first)) if weights.noise_s > 0 else 0
    prefer_best_start = weights.prefer_best_start
    for turn in range(min(end - first, MOST_FIRST_VIEWS if weights.earliest else MOST_ATTEMPTS)):
        index = first + (offset + turn) % (end - first)
        weights.prefer_best_start = False
        begun = _insert_alone(tables, lines, index, index + 1, weights)
        weights.prefer_best_start = prefer_best_start
        if begun and _insert_siblings(tables, lines, image, weights):
            return True
    return False


@inner
def complete_visits(tables: Tables, lines: Timelines, weights: Weights) -> None:
    """Finish each whole visit that the change has left half delivered, or else take it out."""
    scalars, entry = tables.scalars[0], 0
    while scalars.has_whole_tasks and entry < lines.totals[0].touched:
        index = lines.lists[entry].touched
        entry += 1
        if index < scalars.images:
            order = tables.orders[index]
            for sibling in range(order.first_sibling, order.end_sibling):
                if lines.nodes[sibling].delivered:
                    _insert_siblings(tables, lines, sibling, weights)
                    break


@inner
def insert_each(tables: Tables, lines: Timelines, order: Indices, weights: Weights) -> float:
    """Plan in turn each of some images that is not yet delivered and fits, and return the gain.

    No single image may pay for a contact. So unless the weights are thrifty, one that opens a
    contact is let off that cost. NONE in the order then takes out the contacts that do not pay.
    """
    scalars, total = tables.scalars[0], 0.0
    for image in order:
        if image == NONE:
            total += drop_unpaid_contacts(tables, lines)
            continue
        first, end = tables.images[image].first_opportunity, tables.images[image].end_opportunity
        if lines.nodes[image].delivered:
            continue
        planned, least = insert_image(tables, lines, first, end, weights), -scalars.least_gain
        if planned and scalars.has_prices:
            if not scalars.has_delay_losses:
                pack_contacts(tables, lines)
            least -= 0.0 if weights.thrifty else _find_opening_value(tables, lines)
        gain = compute_gain(tables, lines) if planned else -math.inf
        if gain >= least and is_valid(tables, lines):
            total += gain
            commit(lines)
        else:
            rollback(lines)
    return total


@inner
def _find_opening_value(tables: Tables, lines: Timelines) -> float:
    """Return the objective value that the least bill of the newly opened contacts takes away."""
    nodes, cost = lines.nodes, 0.0
    for entry in range(lines.totals[0].touched):
        index = lines.lists[entry].touched
        node = nodes[index]
        if node.sends and node.window >= 0 and lines.kept[index].window < 0:
            before, behind = nodes[node.antenna_prev], nodes[node.antenna_next]
            if not (shares_contact(tables, before, node) or shares_contact(tables, node, behind)):
                cost += price_contact(tables.links[node.window], 0.0)
    return cost * tables.scalars[0].cost_value
