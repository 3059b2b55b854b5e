"""Adds activities to the chains and takes them out. Call `propagate_times` after each change."""

import math

from satloom_jit.decorators import inline, inner
from satloom_jit.rows import NONE
from scheduler.rules.starts import EPSILON_S
from scheduler.timelines.bills import mark_bill_stale
from scheduler.timelines.contacts import count_use
from scheduler.timelines.nodes import Insertion, Timelines, observation_head, pool_head, touch
from scheduler.timelines.quotas import count_observation
from scheduler.timelines.sending import sending_s
from scheduler.timelines.sliding import (
    mark_early_stale,
    mark_late_stale,
    mark_resources_stale,
    mark_sending_stale,
)
from scheduler.timelines.tables import Scalars, Tables


@inline
def add_observation(
    tables: Tables, lines: Timelines, opportunity: int, after: int, low_s: float, high_s: float
) -> None:
    """Observe after the node `after`. With `low_s == high_s` the observation never slides."""
    given, scalars = tables.opportunities[opportunity], tables.scalars[0]
    node = touch(lines, given.image)
    node.window, node.satellite, node.has_attitude = (
        opportunity,
        given.satellite,
        given.has_attitude,
    )
    node.low_s, node.high_s, node.length_s = low_s, high_s, tables.images[given.image].duration_s
    node.delivered = not scalars.has_links
    touch(lines, observation_head(scalars, given.satellite)).length_s += node.length_s
    _link(scalars, lines, given.image, after)
    count_observation(tables, lines, given.image, 1)


@inline
def add_transmission(
    tables: Tables, lines: Timelines, image: int, slot: Insertion, data_mbit: float, completes: bool
) -> int:
    """Send some data of an observed image in `slot`, and return the node, which the pool must have.

    The transmission may slide within its link window. `completes` says that no data is left.
    """
    link, scalars, nodes = tables.links[slot.link], tables.scalars[0], lines.nodes
    pool = touch(lines, pool_head(scalars))
    index = pool.piece
    node = touch(lines, index)
    pool.piece = node.piece
    node.window, node.image, node.satellite = slot.link, image, link.satellite
    node.length_s = data_mbit / link.rate_mbps
    node.low_s = link.start_s
    end_s = min(link.end_s, tables.images[image].latest_s)
    node.high_s = end_s - sending_s(tables, link, end_s, -data_mbit)
    node.share = data_mbit / tables.images[image].data_mbit if data_mbit > 0 else 0.0
    node.antenna, node.antenna_prev = slot.antenna, slot.antenna_after
    node.antenna_next = nodes[slot.antenna_after].antenna_next

    later = touch(lines, image)
    later.delivered = completes
    for _ in range(len(nodes)):
        if later.piece == NONE or nodes[later.piece].early_s <= nodes[slot.satellite_after].early_s:
            break
        later = touch(lines, later.piece)
    node.piece, later.piece = later.piece, index
    _link(scalars, lines, index, slot.satellite_after)
    count_use(tables, lines, link, 1)
    mark_bill_stale(scalars, lines, slot.antenna)
    return index


@inline
def keep_on_board(tables: Tables, lines: Timelines, image: int) -> None:
    """Let an observed image count without being sent."""
    node = touch(lines, image)
    node.delivered = node.stays = True
    mark_resources_stale(tables.scalars[0], lines, node.satellite)


@inner
def _link(scalars: Scalars, lines: Timelines, index: int, after: int) -> None:
    node = lines.nodes[index]
    node.prev, node.next = after, lines.nodes[after].next
    node.early_s, node.late_s, node.slew_s = -math.inf, math.inf, 0.0
    mark_early_stale(lines, index)
    mark_late_stale(lines, index)
    touch(lines, node.prev).next = index
    touch(lines, node.next).prev = index
    if node.sends:
        touch(lines, node.antenna_prev).antenna_next = index
        touch(lines, node.antenna_next).antenna_prev = index
    mark_resources_stale(scalars, lines, node.satellite)


@inner
def _unlink(tables: Tables, lines: Timelines, index: int) -> None:
    node, scalars = touch(lines, index), tables.scalars[0]
    lines.totals[0].epoch += 1
    lines.totals[0].broken -= int(node.early_s > node.high_s + EPSILON_S)
    touch(lines, node.prev).next = node.next
    touch(lines, node.next).prev = node.prev
    mark_early_stale(lines, node.next)
    mark_late_stale(lines, node.prev)
    if node.sends:
        touch(lines, node.antenna_prev).antenna_next = node.antenna_next
        touch(lines, node.antenna_next).antenna_prev = node.antenna_prev
        mark_early_stale(lines, node.antenna_next)
        mark_late_stale(lines, node.antenna_prev)
        mark_late_stale(lines, node.image)
        count_use(tables, lines, tables.links[node.window], -1)
        mark_bill_stale(scalars, lines, node.antenna)
    else:
        if scalars.has_timed_links:
            mark_sending_stale(tables, lines, node)
        head = touch(lines, observation_head(scalars, node.satellite))
        head.length_s -= node.length_s
        head.slew_s -= node.slew_s
        count_observation(tables, lines, index, -1)
    mark_resources_stale(scalars, lines, node.satellite)
    node.window, node.late_s = NONE, math.inf


@inner
def drop_transmissions(tables: Tables, lines: Timelines, image: int) -> None:
    """Return an image's transmissions to the pool, except the frozen ones."""
    if lines.nodes[image].stays:
        seen = touch(lines, image)
        seen.delivered = seen.stays = False
    holder = image
    for _ in range(len(lines.nodes)):
        index = lines.nodes[holder].piece
        if index == NONE:
            break
        node = lines.nodes[index]
        if node.frozen:
            holder = index
            continue
        _unlink(tables, lines, index)
        pool = touch(lines, pool_head(tables.scalars[0]))
        touch(lines, holder).piece = node.piece
        node.piece, pool.piece = pool.piece, index
        touch(lines, image).delivered = False


@inner
def drop_image(tables: Tables, lines: Timelines, image: int) -> None:
    """Take out all the activities of an image that are not frozen."""
    drop_transmissions(tables, lines, image)
    node = lines.nodes[image]
    if node.window >= 0 and not node.frozen:
        _unlink(tables, lines, image)
        node.delivered = False
