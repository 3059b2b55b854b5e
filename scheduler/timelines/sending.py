"""How long a transmission lasts, and when it can start, where that depends on the time.

It does where a link's rate changes, and where a satellite cannot send while it observes. The
observations then come first, and the transmissions flow around them.
"""

import math

from satloom_jit.decorators import inline, inner
from scheduler.rules.rates import carried_at_s, carried_by_mbit
from scheduler.rules.starts import EPSILON_S
from scheduler.timelines.nodes import Node, Timelines, early_end_s, locate, observation_head
from scheduler.timelines.tables import LinkRow, Tables

_SPARE_MBIT = 1e-7  # so that rounding does not carry a transmission across a stretch of no rate


@inline
def node_mbit(tables: Tables, node: Node) -> float:
    """Return the data of a transmission."""
    return node.share * tables.images[node.image].data_mbit


@inner
def room_mbit(tables: Tables, link: LinkRow, from_s: float, until_s: float) -> float:
    """Return the data that a link carries between two times."""
    first, end = link.first_rate, link.end_rate
    if first == end:
        return (until_s - from_s) * link.rate_mbps
    before_mbit = carried_by_mbit(tables.rates, first, end, from_s)
    return carried_by_mbit(tables.rates, first, end, until_s) - before_mbit


@inner
def sending_s(tables: Tables, link: LinkRow, time_s: float, data_mbit: float) -> float:
    """Return how long some data takes from a time on. Negative data gives the time up to it."""
    first, end, least_s = link.first_rate, link.end_rate, abs(data_mbit) / link.rate_mbps
    if first == end or data_mbit == 0:
        return least_s
    total_mbit = carried_by_mbit(tables.rates, first, end, time_s) + data_mbit
    total_mbit -= math.copysign(_SPARE_MBIT, data_mbit)
    length_s = abs(carried_at_s(tables.rates, first, end, total_mbit) - time_s)
    return min(max(length_s, least_s), 2 * tables.scalars[0].horizon_s)


@inner
def find_quiet_time(
    tables: Tables, lines: Timelines, link: LinkRow, from_s: float, data_mbit: float
) -> tuple[float, float]:
    """Return the first start for some data that no observation forbids, and the next that would."""
    scalars, nodes = tables.scalars[0], lines.nodes
    if tables.satellites[link.satellite].observe_while_sending:
        return from_s, math.inf
    head = observation_head(scalars, link.satellite)
    index = locate(scalars, nodes, lines.hints, head, from_s)
    for _ in range(len(nodes)):
        from_s, index = max(from_s, early_end_s(nodes[index])), nodes[index].next
        if index == head or from_s > link.end_s:
            break
        if from_s + sending_s(tables, link, from_s, data_mbit) <= nodes[index].early_s + EPSILON_S:
            return from_s, nodes[index].early_s
    return from_s, math.inf
