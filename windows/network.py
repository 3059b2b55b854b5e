"""Finds when each relay of a network is connected to the ground.

The network is a graph. Its nodes are the relays and their gateways, and its edges come and go with
the windows that the one event search finds between them. Gateways, and relays that need none, are
its sources. A sweep through the edges' times keeps a tree of chains from the sources, and builds it
again only when one of its own edges closes, or an edge opens to a relay outside it.
"""

from collections.abc import Mapping, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from orbits import Horizon
from satloom_jit.fused import inner, kernel
from satloom_jit.rows import NONE, Row, Table, table
from windows.found import Found, concatenate_found, join_found
from windows.limits import Gateway, Relay, Station
from windows.links import Link, build_relay_link, build_station_links, find_links
from windows.paths import Piece, whole_path
from windows.threads import each_satellite, worthwhile

_HANDOVER_S = 0.001  # a shorter break is one chain taking over from another, and is bridged


class _Node(Row):
    is_source: int
    outages: int  # how many are under way
    first: int  # its edges are the rows of `incident` from `first` to before `last`
    last: int
    is_reached: int
    was_reached: int
    via: int  # the edge by which the tree reaches it


class _Edge(Row):
    one: int
    other: int
    is_open: int


class _Event(Row):
    t_s: float
    edge: int  # that opens or closes; NONE where a node's outage begins or ends
    node: int
    step: int  # 1 at the beginning and -1 at the end


class _Graph(NamedTuple):
    nodes: Table[_Node]
    edges: Table[_Edge]
    incident: NDArray[np.int64]  # the edges of each node in turn
    queue: NDArray[np.int64]  # room for every node


def needs_chain(receiver: Station | Relay) -> bool:
    """Tell whether a receiver is of use only while it is connected to the ground."""
    return isinstance(receiver, Relay) and receiver.gateways is not None


def find_connections(
    horizon: Horizon,
    receivers: Sequence[Station | Relay],
    paths: Mapping[int, Table[Piece]],
    workers: int | None,
) -> Found:
    """Find when each receiver is connected to the ground.

    A relay's outage breaks the chains through it, but does not cut its own connection. `paths` has
    those of the relays that are already known.
    """
    relays = {index: each for index, each in enumerate(receivers) if isinstance(each, Relay)}
    numbers, members = np.array(list(relays), np.int32), list(relays.values())
    gateways = list(dict.fromkeys(each for relay in members for each in relay.gateways or ()))
    flown = [paths[i] if i in paths else whole_path(relays[i].orbit, horizon) for i in relays]
    sights = _find_sights(horizon, members, gateways, flown, workers)
    is_source = [each.gateways is None for each in members] + [True] * len(gateways)
    graph, events = _build_graph(sights, is_source, [*members, *gateways])
    room = 64 * len(members)
    while True:
        node, t_s = np.empty(room, np.int64), np.empty(room)
        if (count := sweep_events(graph, events, node, t_s)) <= room:
            break
        room = count
    order = np.argsort(node[:count], kind="stable")
    node, (start_s, end_s) = node[order[::2]], t_s[order].reshape(-1, 2).T
    apart = np.ones(len(node) + 1, bool)
    apart[1:-1] = (node[1:] != node[:-1]) | (start_s[1:] > end_s[:-1] + _HANDOVER_S)
    chained = Found(numbers[node[apart[:-1]]], start_s[apart[:-1]], end_s[apart[1:]])
    always = np.flatnonzero([not needs_chain(each) for each in receivers]).astype(np.int32)
    ends_s = np.full(len(always), horizon.duration_s)
    return join_found([chained, Found(always, 0 * ends_s, ends_s)])


def keep_connected(found: Found, connections: Found) -> tuple[NDArray[np.int64], Found]:
    """Return the parts of some link windows that connections hold, and the row of each part."""
    site, from_s, until_s = connections
    # Complex numbers sort by their real part first, so each search stays with one receiver.
    first = np.searchsorted(site + 1j * until_s, found.site + 1j * found.start_s, "right")
    counts = np.searchsorted(site + 1j * from_s, found.site + 1j * found.end_s) - first
    window = np.repeat(np.arange(len(first)), counts.clip(0))
    row = first[window] + np.arange(len(window)) - np.searchsorted(window, window)
    start_s = np.maximum(found.start_s[window], from_s[row])
    return window, Found(found.site[window], start_s, np.minimum(found.end_s[window], until_s[row]))


def _find_sights(
    horizon: Horizon,
    relays: list[Relay],
    gateways: list[Gateway],
    paths: list[Table[Piece]],
    workers: int | None,
) -> list[Found]:
    """Find each relay's windows with later nodes. The gateways are numbered after the relays."""
    node_of = {gateway: node for node, gateway in enumerate(gateways, len(relays))}

    @cache
    def link_gateways(own: tuple[Gateway, ...]) -> list[Link]:
        return list(build_station_links({node_of[each]: each.site for each in own}))

    @cache
    def link_relay(node: int, grazing_altitude_km: float, range_km: float) -> Link:
        shape = Relay(relays[node].orbit, grazing_altitude_km, range_km)
        return build_relay_link(node, shape, paths[node])

    def job(node: int) -> Found:
        one = relays[node]
        crosslinks = [
            link_relay(
                later,
                max(one.grazing_altitude_km, other.grazing_altitude_km),
                min(one.crosslink_km, other.crosslink_km),
            )
            for later, other in enumerate(relays[node + 1 :], node + 1)
            if one.crosslink_km and other.crosslink_km
            if one.gateways is not None or other.gateways is not None
        ]
        return find_links(paths[node], crosslinks + link_gateways(one.gateways or ()))

    workers = worthwhile(workers, horizon, len(relays), len(relays))
    return each_satellite(job, range(len(relays)), workers)


def _build_graph(
    sights: list[Found], is_source: list[bool], bodies: list[Relay | Gateway]
) -> tuple[_Graph, Table[_Event]]:
    """Build a graph with an edge for each pair that is ever in sight, and its events in order."""
    other, start_s, end_s = concatenate_found(sights)
    one = np.repeat(np.arange(len(sights)), [len(each.site) for each in sights])
    is_new = np.ones(len(one), bool)
    is_new[1:] = (one[1:] != one[:-1]) | (other[1:] != other[:-1])
    edges = table(_Edge, int(is_new.sum()), one=one[is_new], other=other[is_new])
    ends = np.concatenate([edges["one"], edges["other"]])
    counts = np.bincount(ends, minlength=len(bodies))
    last = np.cumsum(counts)
    nodes = table(_Node, len(bodies), is_source=is_source, first=last - counts, last=last)
    incident = np.tile(np.arange(len(edges)), 2)[np.argsort(ends)]

    outages = [(node, *span) for node, body in enumerate(bodies) for span in body.outages_s]
    out, from_s, until_s = np.array(outages, float).reshape(-1, 3).T
    edge = np.append(np.cumsum(is_new) - 1, np.full(len(out), NONE))
    t_s = np.concatenate([start_s, from_s, end_s, until_s])
    order = np.argsort(t_s, kind="stable")  # so whatever begins at a time comes before what ends
    is_end, span = np.divmod(order, max(len(edge), 1))
    columns = {"edge": edge[span], "node": np.append(one, out)[span], "step": 1 - 2 * is_end}
    events = table(_Event, len(order), t_s=t_s[order], **columns)
    return _Graph(nodes, edges, incident, np.empty(len(nodes), np.int64)), events


@kernel
def sweep_events(
    graph: _Graph, events: Table[_Event], node: NDArray[np.int64], t_s: NDArray[np.float64]
) -> int:
    """List each time at which a node gains or loses its connection, and return their number.

    Those that do not fit the arrays are only counted. Every edge is closed before and after.
    """
    nodes, count = graph.nodes, 0
    _grow_tree(graph)
    for index in range(len(events)):
        event = events[index]
        if event.edge == NONE:
            nodes[event.node].outages += event.step
        else:
            edge = graph.edges[event.edge]
            edge.is_open += event.step
            one, other = nodes[edge.one], nodes[edge.other]
            if edge.is_open and one.is_reached == other.is_reached:
                continue
            if not edge.is_open and one.via != event.edge and other.via != event.edge:
                continue
        _grow_tree(graph)
        for each in range(len(nodes)):
            if nodes[each].is_reached != nodes[each].was_reached:
                if count < len(node):
                    node[count], t_s[count] = each, event.t_s
                count += 1
    return count


@inner
def _grow_tree(graph: _Graph) -> None:
    """Search breadth first from the sources. A node in an outage is reached, but leads nowhere."""
    nodes, queue = graph.nodes, graph.queue
    taken = queued = 0
    for index in range(len(nodes)):
        node = nodes[index]
        node.was_reached, node.is_reached, node.via = node.is_reached, node.is_source, NONE
        if node.is_source:
            queue[queued] = index
            queued += 1
    while taken < queued < len(nodes):
        index = queue[taken]
        taken += 1
        if nodes[index].outages:
            continue
        for row in range(nodes[index].first, nodes[index].last):
            edge = graph.edges[graph.incident[row]]
            beyond = edge.one + edge.other - index
            if edge.is_open and not nodes[beyond].is_reached:
                nodes[beyond].is_reached, nodes[beyond].via = 1, graph.incident[row]
                queue[queued] = beyond
                queued += 1
