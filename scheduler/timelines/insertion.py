"""Plans one more image, observation and transmission together, sliding others to make room."""

import math

import numpy as np
from numpy.typing import NDArray

from scheduler.compiled import inner, optional
from scheduler.rows import NONE, Row
from scheduler.rules.starts import DOWN, EPSILON_S, UP, on_grid
from scheduler.timelines.chains import add_observation, add_transmission, drop_image
from scheduler.timelines.earnings import gain
from scheduler.timelines.nodes import Place, Timelines, close, uniform
from scheduler.timelines.pieces import IN_PIECES, find_pieces
from scheduler.timelines.resources import is_valid, storage_free_s
from scheduler.timelines.room import find_observation, find_transmission
from scheduler.timelines.sliding import settle
from scheduler.timelines.tables import Tables

MOST_ATTEMPTS = 4
MOST_CANDIDATES = 12


class Weights(Row):
    """What an insertion minimises."""

    worth: float  # for each unit that an opportunity is worth less than the image's best
    slew: float  # for each second of slewing added
    link: float  # for each unit of the price of the antenna time
    wait: float  # for each second until the observation
    delay: float  # for each second from there to delivery
    noise_s: float  # the most that is added at random to a slew, to vary the choice
    earliest: bool  # take the earliest position in an opportunity, and try every opportunity


# The best reward, and then the earliest delivery.
SOONEST = {"worth": 1e12, "slew": 0, "link": 0, "wait": 1, "delay": 1, "noise_s": 0, "earliest": 1}


@inner
def find_delivery(
    tables: Tables, lines: Timelines, image: int, satellite: int, ready_s: float,
    weights: Weights, place: Place,
) -> tuple[float, float]:  # fmt: skip
    """Write into `place` how to send an image, whole if it can be. Gives the cost and the end."""
    cost = find_transmission(
        tables, lines, image, satellite, ready_s, weights.link, weights.delay, place
    )
    if cost < math.inf:
        length_s = tables.images[image].unsent_mbit / tables.links[place.link].rate_mbps
        return cost, max(place.from_s, ready_s) + length_s
    price = find_pieces(tables, lines, image, satellite, ready_s, place, False)
    if price == math.inf:
        return math.inf, math.inf
    return weights.link * price + weights.delay * (place.until_s - ready_s), place.until_s


@inner
def deliver(tables: Tables, lines: Timelines, image: int, place: Place) -> None:
    """Send an observed image as `find_delivery` found, and settle. Pieces may yet fall short."""
    if place.link != IN_PIECES:
        add_transmission(tables, lines, image, place, tables.images[image].unsent_mbit, True)
    settle(tables, lines)
    seen = lines.nodes[image]
    if place.link == IN_PIECES and not lines.totals[0].broken:
        find_pieces(tables, lines, image, seen.satellite, seen.early_s + seen.length_s, place, True)


@inner
def add_at(tables: Tables, lines: Timelines, place: Place) -> int:
    """Put an image at `place` and settle, whatever that breaks. Gives the image."""
    opportunity = tables.opportunities[place.opportunity]
    image = opportunity.image
    if not lines.nodes[image].frozen:
        add_observation(
            tables, lines, place.opportunity, place.after, place.low_s, opportunity.last_s
        )
    if tables.scalars[0].has_links:
        deliver(tables, lines, image, place)
    settle(tables, lines)
    return image


@inner
def try_place(tables: Tables, lines: Timelines, place: Place) -> bool:
    """Plan an image at `place` if the plan stays valid."""
    image = add_at(tables, lines, place)
    if lines.nodes[image].delivered and is_valid(tables, lines):
        return True
    drop_image(tables.scalars[0], lines, image)
    settle(tables, lines)
    return False


@inner
def _price(
    tables: Tables, lines: Timelines, index: int, low_s: float, weights: Weights, place: Place
) -> None:
    """Fill in the place in an opportunity and its cost, which is inf if there is none."""
    opportunity, scalars = tables.opportunities[index], tables.scalars[0]
    image, satellite = tables.images[opportunity.image], opportunity.satellite
    place.cost = math.inf
    for _ in range(3):
        after, start_s, slew_s = find_observation(
            tables, lines, index, low_s, opportunity.last_s, weights.earliest, weights.noise_s
        )
        if after == NONE:
            break
        cost, end_s = weights.slew * slew_s + weights.wait * start_s, math.inf
        cost += weights.worth * (image.worth - opportunity.worth)
        if scalars.has_links:
            sending, end_s = find_delivery(
                tables, lines, opportunity.image, satellite, start_s + image.duration_s,
                weights, place,
            )  # fmt: skip
            if sending == math.inf:
                unlinked = lines.unlinked[satellite]
                unlinked.insertion, unlinked.from_s = lines.totals[0].insertions, start_s
                break
            cost += sending
        free_s = -math.inf
        if scalars.has_resources:
            free_s = storage_free_s(tables, lines, satellite, image.data_mbit, end_s)
        if free_s <= start_s + EPSILON_S:
            place.cost, place.opportunity, place.after, place.low_s = cost, index, after, low_s
            break
        if free_s > opportunity.last_s + EPSILON_S:
            break
        low_s = on_grid(free_s, scalars.step_s, UP)  # wait for the recorder to empty


@inner
def _list_places(
    tables: Tables, lines: Timelines, first: int, end: int, lateness: float, weights: Weights
) -> int:
    """Price the first few opportunities that have room, and any later one that is worth more."""
    totals, count, most_worth = lines.totals[0], 0, -math.inf
    totals.insertions += 1
    for index in range(first, end):
        opportunity, place = tables.opportunities[index], lines.places[count]
        unlinked = lines.unlinked[opportunity.satellite]
        if unlinked.insertion == totals.insertions and unlinked.from_s <= opportunity.first_s:
            continue
        if count >= MOST_CANDIDATES and opportunity.worth <= most_worth:
            continue
        low_s = opportunity.first_s + lateness * (opportunity.last_s - opportunity.first_s)
        low_s = on_grid(low_s, tables.scalars[0].step_s, DOWN) if lateness else low_s
        _price(tables, lines, index, low_s, weights, place)
        if place.cost < math.inf:
            count, most_worth = count + 1, max(most_worth, opportunity.worth)
            is_best = most_worth == tables.images[opportunity.image].worth
            if count == len(lines.places) or (count >= MOST_CANDIDATES and is_best):
                break
    return count


@inner
def insert_image(tables: Tables, lines: Timelines, first: int, end: int, weights: Weights) -> bool:
    """Plan an image at the cheapest place in a range of its opportunities."""
    # A battery may allow later in a window what it forbids at the start.
    for lateness in (0.0, 1.0 if weights.noise_s == 0 else uniform(lines.totals[0]) ** 0.3):
        count = _list_places(tables, lines, first, end, lateness, weights)
        for _ in range(count if weights.earliest else min(count, MOST_ATTEMPTS)):
            best = lines.places[0]
            for entry in range(1, count):
                if lines.places[entry].cost < best.cost:
                    best = lines.places[entry]
            if try_place(tables, lines, best):
                return True
            best.cost = math.inf
        if count == 0 or not tables.scalars[0].has_resources:
            break
    return False


@optional(otherwise=None)
def complete_tasks(tables: Tables, lines: Timelines, weights: Weights) -> None:
    """Finish each whole task that the change has left half delivered, or else take it out."""
    scalars, nodes, entry = tables.scalars[0], lines.nodes, 0
    while scalars.has_whole_tasks and entry < lines.totals[0].touched:
        index = lines.lists[entry].touched
        entry += 1
        if index >= scalars.images:
            continue
        first, end = tables.images[index].first_sibling, tables.images[index].end_sibling
        begun, whole = False, True
        for sibling in range(first, end):
            begun = begun or nodes[sibling].delivered
        for sibling in range(first, end):
            if begun and whole and not nodes[sibling].delivered:
                given = tables.images[sibling]
                whole = insert_image(
                    tables, lines, given.first_opportunity, given.end_opportunity, weights
                )
        if not whole:
            for sibling in range(first, end):
                drop_image(scalars, lines, sibling)
            settle(tables, lines)


@inner
def insert_each(
    tables: Tables, lines: Timelines, order: NDArray[np.int32], weights: Weights
) -> float:
    """Plan, in turn, each of some images that is not yet delivered and fits. Gives the gain."""
    total = 0.0
    for image in order:
        if not lines.nodes[image].delivered:
            given = tables.images[image]
            if insert_image(tables, lines, given.first_opportunity, given.end_opportunity, weights):
                complete_tasks(tables, lines, weights)
            keep = lines.nodes[image].delivered and is_valid(tables, lines)
            total += gain(tables, lines) if keep else 0.0
            close(lines, keep)
    return total
