"""The move for binding quotas: a chain in which each customer makes up for a lost image."""

from satloom_jit.decorators import inner
from satloom_jit.rows import NONE
from scheduler.solvers.auto.workspace import (
    Workspace,
    draw_below,
    draw_opportunity,
    insert_candidates,
    order_by_density,
    remove_image,
)
from scheduler.timelines.insertion import insert_image
from scheduler.timelines.nodes import Timelines, draw_uniform, locate, observation_head
from scheduler.timelines.quotas import is_quota_full
from scheduler.timelines.sliding import propagate_times
from scheduler.timelines.tables import Tables

LONGEST_CHAIN = 4
DRAWS = 24  # of images, in search of one that counts towards a given quota
ORDER_NOISE = 0.6


@inner
def exchange_images(tables: Tables, lines: Timelines, space: Workspace) -> None:
    """Plan an image in another's place, and then one more for the customer who lost that place."""
    totals = lines.totals[0]
    image = space.ranked[draw_below(totals, len(space.ranked))]
    for _ in range(1 + draw_below(totals, LONGEST_CHAIN)):
        image = _draw_from_quota(tables, lines, space, image, False)
        if image == NONE:
            break
        if is_quota_full(tables, lines, image):
            other = _draw_from_quota(tables, lines, space, image, True)
            if other != NONE:
                remove_image(tables, lines, space, other)
                propagate_times(tables, lines)
        image = _take_place(tables, lines, space, image)
        if image == NONE:
            break
    order_by_density(tables, lines, space, ORDER_NOISE)
    insert_candidates(tables, lines, space)


@inner
def _draw_from_quota(
    tables: Tables, lines: Timelines, space: Workspace, like: int, planned: bool
) -> int:
    """Return another image of the same quota, which is `planned` or is not, or else NONE."""
    for _ in range(DRAWS):
        image = space.ranked[draw_below(lines.totals[0], len(space.ranked))]
        is_alike = tables.orders[image].quota_counter == tables.orders[like].quota_counter
        if is_alike and image != like and lines.nodes[image].delivered == planned:
            return image
    return NONE


@inner
def _take_place(tables: Tables, lines: Timelines, space: Workspace, image: int) -> int:
    """Plan an image, if need be in place of an observation, and return that one's image or NONE."""
    given, totals, weights = tables.images[image], lines.totals[0], space.weights[0]
    if insert_image(tables, lines, given.first_opportunity, given.end_opportunity, weights):
        return NONE
    index = draw_opportunity(totals, given)
    own = tables.opportunities[index]
    head = observation_head(tables.scalars[0], own.satellite)
    time_s = own.first_s + given.duration_s + draw_uniform(totals) * (own.last_s - own.first_s)
    other = locate(tables.scalars[0], lines.nodes, lines.hints, head, time_s)
    if other == head or lines.nodes[other].frozen:
        return NONE
    remove_image(tables, lines, space, other)
    propagate_times(tables, lines)
    return other if insert_image(tables, lines, index, index + 1, weights) else NONE
