"""Lists and prices the insertions that are open to an image, without changing the plan."""

import math

from satloom_jit.decorators import inline, inner, put_row
from satloom_jit.rows import NONE, Row, Table, table
from scheduler.rules.starts import DOWN, EPSILON_S, UP, on_grid
from scheduler.timelines.bills import budget_left
from scheduler.timelines.earnings import loss_per_second, share_if_delivered
from scheduler.timelines.looks import look_deg, share_at
from scheduler.timelines.nodes import HORIZON_PARTS, Insertion, Timelines, draw_uniform
from scheduler.timelines.pieces import IN_PIECES, IN_PREFERRED_PIECES, find_pieces, is_preferred
from scheduler.timelines.resources import storage_free_s
from scheduler.timelines.room import SlotPrices, find_observation, find_slot
from scheduler.timelines.sending import sending_s
from scheduler.timelines.separation import first_allowed_s
from scheduler.timelines.tables import OpportunityRow, Tables

MOST_CANDIDATES = 12
ON_BOARD = -3  # in place of the link of an `Insertion`
BUDGET_SHARE = 0.1  # of the value of all images, at which the whole of a budget is weighed
NEAR_S = 0.5  # a start this near to the best is as good


class Weights(Row):
    """The prices by which insertions are compared."""

    objective_value: float  # for each unit by which a start earns less than the image's best
    look: float  # for each degree from nadir
    slew: float  # for each second of slewing added
    link: float  # for each unit of the price of the antenna time
    wait: float  # for each second until the observation
    delay: float  # for each second from there to delivery
    bill: float  # for each unit of the cost of contacts
    unbooked: float  # for a transmission outside the confirmed bookings
    noise_s: float  # the most that is added at random to a slew, to vary the choice
    earliest: bool  # take the earliest position in an opportunity, and try every opportunity
    prefer_best_start: bool  # start near an opportunity's `best_s`, and not soonest
    thrifty: bool  # refuse a slot that costs more than the image earns, or than the budget has left


def weigh_earliest_delivery(tables: Tables) -> Table[Weights]:
    """Return weights that prefer the best reward, and then the earliest delivery."""
    scalars = tables.scalars[0]
    return table(
        Weights,
        1,
        objective_value=1e12,
        wait=1,
        delay=1,
        earliest=True,
        bill=1e12 * weigh_bill(tables),
        unbooked=2 * scalars.horizon_s * scalars.has_booked_links,
        prefer_best_start=scalars.has_looks,
    )


def weigh_bill(tables: Tables) -> float:
    """Return the objective value by which a unit of cost steers the choice of a slot.

    A budget makes cost matter even where the objective gives it no weight.
    """
    scalars = tables.scalars[0]
    budget = max(scalars.budget, 1e-3 * tables.links["cost_per_contact"].max(initial=1e-3))
    return float(max(scalars.cost_value, BUDGET_SHARE * len(tables.images) / budget))


@inline
def price_slots(
    tables: Tables, lines: Timelines, image: int, weights: Weights, urgency: float
) -> SlotPrices:
    """Return the prices of an image's slots. `urgency` is that of a second of delay."""
    scalars, most_bill = tables.scalars[0], math.inf
    if scalars.has_prices and weights.thrifty:
        order, given = tables.orders[image], tables.images[image]
        most_bill = max(budget_left(tables, lines), 0.0) + 1e-9 if given.rank == 0 else math.inf
        may_wait = given.rank == 0 or order.kept_share >= 0
        if (
            may_wait
            and scalars.cost_value > 0
            and (given.objective_value > 0 or order.task != NONE)
        ):
            value = given.objective_value * (order.end_sibling - order.first_sibling)
            value *= 1 - max(order.kept_share, 0.0) * (order.loss_per_h == 0)
            most_bill = min(most_bill, value / scalars.cost_value)
    return SlotPrices(weights.link, urgency, weights.bill, weights.unbooked, most_bill)


@inline
def least_cost(tables: Tables, opportunity: OpportunityRow, weights: Weights) -> float:
    """Return what an opportunity costs in value and in look, at its best start."""
    shortfall = tables.images[opportunity.image].objective_value - opportunity.objective_value
    return weights.objective_value * shortfall + weights.look * opportunity.look_deg


@inner
def start_cost(
    tables: Tables, opportunity: OpportunityRow, start_s: float, weights: Weights
) -> float:
    """Return what an opportunity costs in value and in look, at a given start."""
    cost = least_cost(tables, opportunity, weights)
    if weights.look > 0:
        cost += weights.look * (look_deg(tables, opportunity, start_s) - opportunity.look_deg)
    if not tables.scalars[0].has_looks:
        return cost
    lost = share_at(tables, opportunity, opportunity.best_s)
    lost -= share_at(tables, opportunity, start_s)
    return cost + weights.objective_value * opportunity.clear_value * lost


@inner
def find_delivery(
    tables: Tables,
    lines: Timelines,
    image: int,
    opportunity: OpportunityRow,
    ready_s: float,
    weights: Weights,
    insertion: Insertion,
) -> tuple[float, float]:
    """Write into `insertion` what becomes of an image: sent whole, in pieces, or kept on board.

    Return the cost, which is inf if none of these is possible, and the time at which the image
    leaves the recorder.
    """
    loss_per_s = weights.objective_value * opportunity.clear_value * loss_per_second(tables, image)
    scalars, end_s = tables.scalars[0], math.inf
    prices = price_slots(tables, lines, image, weights, weights.delay + loss_per_s)
    cost = find_slot(tables, lines, image, opportunity.satellite, ready_s, prices, insertion)
    ready_s = max(ready_s, scalars.begin_s)
    is_choosy = scalars.has_prices or scalars.has_booked_links
    is_urgent = loss_per_s > 0 and scalars.min_piece_s < math.inf  # Pieces may arrive sooner.
    if cost < math.inf:
        link, start_s = tables.links[insertion.link], max(insertion.from_s, ready_s)
        end_s = start_s + sending_s(tables, link, start_s, tables.images[image].unsent_mbit)
        cost -= loss_per_s * (end_s - ready_s)  # `delivery_cost` counts this loss exactly
        cost += delivery_cost(tables, opportunity, end_s, weights)
        is_open = not is_choosy or is_preferred(tables, lines, insertion.link)
        if is_open and not is_urgent:
            return cost, end_s
    trial = lines.insertions[len(lines.insertions) - 1] if cost < math.inf else insertion
    for choice in (IN_PREFERRED_PIECES, IN_PIECES):
        if is_choosy if choice == IN_PREFERRED_PIECES else cost == math.inf or is_urgent:
            trial.link = choice
            other = find_pieces(tables, lines, opportunity, ready_s, prices, trial, False)
            if other < math.inf:
                other += weights.delay * (trial.until_s - ready_s)
                other += delivery_cost(tables, opportunity, trial.until_s, weights)
                other += weights.unbooked * (choice == IN_PIECES)
            if other < cost:
                cost, end_s, insertion.link = other, trial.until_s, choice
    if cost == math.inf and tables.orders[image].kept_share >= 0:
        insertion.link, cost = ON_BOARD, weights.delay * (2 * scalars.horizon_s - ready_s)
        cost += delivery_cost(tables, opportunity, end_s, weights) + weights.unbooked
    return cost, end_s


@inline
def delivery_cost(
    tables: Tables, opportunity: OpportunityRow, time_s: float, weights: Weights
) -> float:
    """Return the cost of the value that is lost by a delivery at `time_s`; inf means on board."""
    image, stays = opportunity.image, time_s == math.inf
    if not (stays or tables.scalars[0].has_delay_losses):
        return 0.0
    soonest_s = opportunity.first_s + tables.images[image].duration_s
    lost = share_if_delivered(tables, image, soonest_s, False)
    lost -= share_if_delivered(tables, image, time_s, stays)
    return weights.objective_value * opportunity.clear_value * lost


@inline
def _failure_row(tables: Tables, opportunity: OpportunityRow, time_s: float) -> int:
    """Return the row of `link_failures` for an opportunity's satellite and a time."""
    part = max(time_s / tables.scalars[0].horizon_s, 0.0) * HORIZON_PARTS
    return opportunity.satellite * HORIZON_PARTS + int(min(part, HORIZON_PARTS - 1))


@inline
def _is_known_to_fail(tables: Tables, lines: Timelines, opportunity: OpportunityRow) -> bool:
    """Say whether an image that was no harder to send has already failed on this satellite."""
    image = tables.images[opportunity.image]
    ready_s = opportunity.first_s + image.duration_s
    failed = lines.link_failures[_failure_row(tables, opportunity, ready_s)]
    if failed.epoch != lines.totals[0].epoch or failed.data_mbit > image.unsent_mbit:
        return False
    may_stay = tables.orders[opportunity.image].kept_share >= 0
    return failed.from_s <= ready_s and failed.latest_s >= image.latest_s and not may_stay


@inner
def _note_link_failure(
    tables: Tables, lines: Timelines, opportunity: OpportunityRow, ready_s: float
) -> None:
    """Remember that an image which is ready at `ready_s` cannot be sent from this satellite."""
    image, epoch = tables.images[opportunity.image], lines.totals[0].epoch
    if tables.scalars[0].has_prices:
        return  # Another image may be worth more, or find a contact open.
    if image.unsent_mbit < image.data_mbit:
        return  # The rest of an image may fail for being too short a piece.
    first = _failure_row(tables, opportunity, ready_s)
    for row in range(first, (opportunity.satellite + 1) * HORIZON_PARTS):
        failed = lines.link_failures[row]
        is_known = failed.epoch == epoch and failed.latest_s >= image.latest_s
        if not is_known or image.data_mbit < failed.data_mbit:
            failed.epoch, failed.from_s = epoch, ready_s
            failed.latest_s, failed.data_mbit = image.latest_s, image.data_mbit


@inner
def _price_opportunity(
    tables: Tables, lines: Timelines, index: int, low_s: float, weights: Weights, entry: int
) -> float:
    """Fill in row `entry` with the insertion into an opportunity, and return its start.

    If there is none, both its cost and the start are inf.
    """
    opportunity, scalars = tables.opportunities[index], tables.scalars[0]
    image, satellite = tables.images[opportunity.image], opportunity.satellite
    insertion = lines.insertions[entry]
    insertion.cost, earliest = math.inf, weights.earliest or weights.prefer_best_start
    earliest = earliest or loss_per_second(tables, opportunity.image) > 0
    for _ in range(3):
        low_s = first_allowed_s(tables, lines, index, low_s)
        if low_s > opportunity.last_s + EPSILON_S:
            break
        after, start_s, slew_s = find_observation(
            tables, lines, index, low_s, opportunity.last_s, earliest, weights.noise_s
        )
        if after == NONE:
            break
        if first_allowed_s(tables, lines, index, start_s) > start_s:
            low_s = start_s
            continue
        cost, end_s = weights.slew * slew_s + weights.wait * start_s, math.inf
        if scalars.has_links:
            ready_s = start_s + image.duration_s
            sending, end_s = find_delivery(
                tables, lines, opportunity.image, opportunity, ready_s, weights, insertion
            )
            if sending == math.inf:
                _note_link_failure(tables, lines, opportunity, ready_s)
                break
            cost += sending
        else:
            cost += delivery_cost(tables, opportunity, start_s + image.duration_s, weights)
        free_s = -math.inf
        if scalars.has_resources and not lines.nodes[opportunity.image].frozen:
            free_s = storage_free_s(tables, lines, satellite, image.data_mbit, end_s)
        if free_s <= start_s + EPSILON_S:
            insertion.cost = cost + start_cost(tables, opportunity, start_s, weights)
            insertion.opportunity, insertion.after, insertion.low_s = index, after, low_s
            return start_s
        low_s = on_grid(free_s, scalars.step_s, UP)  # wait for the recorder to empty
    return math.inf


@inner
def _price_near_best(
    tables: Tables, lines: Timelines, index: int, weights: Weights, entry: int
) -> None:
    """Price an opportunity from its best start, then a little before, and last from its first."""
    opportunity, insertions = tables.opportunities[index], lines.insertions
    best_s, step_s = opportunity.best_s, tables.scalars[0].step_s
    start_s = _price_opportunity(tables, lines, index, best_s, weights, entry)
    if start_s <= best_s + NEAR_S or best_s == opportunity.first_s:
        return
    own = tables.satellites[opportunity.satellite]
    span_s = 2 * (tables.images[opportunity.image].duration_s + own.min_slew_s) + 30
    span_s = min(span_s, best_s - opportunity.first_s, 1.5 * (start_s - best_s))
    early_s = best_s - span_s * (draw_uniform(lines.totals[0]) if weights.noise_s > 0 else 0.5)
    for low_s in (max(on_grid(early_s, step_s, DOWN), opportunity.first_s), opportunity.first_s):
        _price_opportunity(tables, lines, index, low_s, weights, entry + 1)
        if insertions[entry + 1].cost < insertions[entry].cost:
            put_row(insertions, entry, insertions[entry + 1])
        if insertions[entry].cost < math.inf:
            break


@inner
def list_insertions(
    tables: Tables, lines: Timelines, first: int, end: int, lateness: float, weights: Weights
) -> int:
    """Price the first few opportunities that have room, and any later one that promises more.

    Return how many `lines.insertions` that fills. `lateness` is the share of each opportunity's
    starts that is skipped.
    """
    count, least_floor, cheapest = 0, math.inf, math.inf
    for index in range(first, end):
        opportunity, insertion = tables.opportunities[index], lines.insertions[count]
        if _is_known_to_fail(tables, lines, opportunity):
            continue
        floor = least_cost(tables, opportunity, weights)
        if count >= MOST_CANDIDATES and floor >= least_floor:
            continue
        if weights.prefer_best_start and lateness == 0:
            if count > 1 and floor >= cheapest:
                continue
            _price_near_best(tables, lines, index, weights, count)
        else:
            low_s = opportunity.first_s + lateness * (opportunity.last_s - opportunity.first_s)
            if lateness:
                low_s = max(on_grid(low_s, tables.scalars[0].step_s, DOWN), opportunity.first_s)
            _price_opportunity(tables, lines, index, low_s, weights, count)
        if insertion.cost < math.inf:
            least_floor, cheapest = min(least_floor, floor), min(cheapest, insertion.cost)
            count += 1
            if count == len(lines.insertions) - 2 or (
                count >= MOST_CANDIDATES and least_floor <= 0
            ):
                break
    return count
