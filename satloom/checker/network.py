"""Works out from the orbits when each relay has a chain of links to the ground.

Time is cut into spans. In each, some links certainly hold throughout, and some more might hold at
some moment. A relay that the certain links reach is connected, and one that even the possible links
do not reach is not. A span with any other relay is halved, and keeps only the links in doubt.
"""

from dataclasses import dataclass, replace

import numpy as np

import orbits
from satloom.checker.columns import Columns, Mask, group_rows
from satloom.checker.sight import Flight, dot, measure_station_margins, norm
from scenarios.scenario import Floats, Gateway, Integers, Scenario

_FIRST_STEP_S = 60.0
_FINEST_S = 0.004  # in so short a span, a link that might hold does
_MASK_STEP_S = 0.25  # a span this short is judged against a mask by its ends
_PULL_KM_S2 = 0.012  # no orbit accelerates more, as seen from the turning Earth
_SLACK_KM, _SLACK_DEG = 0.002, 0.0005  # by which a link may miss a limit and still hold
_MOST_SPANS, _MOST_PAIRS = 720, 4_000_000  # at once


@dataclass(frozen=True)
class _Links(Columns):
    """Each row joins a relay to another relay or to a gateway, during one span."""

    span: Integers
    relay: Integers
    other: Integers  # gateways are numbered after the receivers


def find_connected_times(scenario: Scenario, receiver: int) -> tuple[Floats, Floats]:
    """Return the starts and ends of the times in which a receiver is connected to the ground.

    An outage of a relay breaks the chains through it, and leaves its own connection alone.
    """
    if scenario.receivers[receiver].gateways is None:
        return np.zeros(1), np.array([scenario.duration_s])
    outages = _list_outages(scenario)
    basis = scenario.horizon, scenario.receivers, scenario.gateways, outages
    known, times = scenario.memo.get("checked connections", (None, None))
    if known != basis:
        times = _Network(scenario, outages).find_connected_times()
        scenario.memo["checked connections"] = basis, times
    own = times[:, times[0] == receiver]
    return own[1], own[2]


def _list_outages(scenario: Scenario) -> list[tuple[str, float, float]]:
    """List the outages of whole bodies. That of one antenna breaks no chain."""
    if (table := scenario.outages).empty:
        return []
    table = table[table["antenna"].isna() & (table["only"] != "imaging")]
    edges_s = (scenario.seconds(table[edge]).tolist() for edge in ("start", "end"))
    return list(zip(table["name"], *edges_s, strict=True))


class _Network:
    """The nodes of this graph are a scenario's receivers, and then its gateways."""

    def __init__(self, scenario: Scenario, outages: list[tuple[str, float, float]]) -> None:
        receivers, gateways = scenario.receivers, scenario.gateways
        self.duration_s, self.gateways = scenario.duration_s, gateways
        self.first_gateway = len(receivers)
        self.flights = {
            node: Flight(scenario, each.orbit)
            for node, each in enumerate(receivers)
            if each.orbit is not None and (each.crosslink_km or each.gateways)
        }
        self.is_ground = np.array([r.gateways is None for r in receivers] + [True] * len(gateways))
        self.range_km = np.array([min(each.crosslink_km or 0, 1e9) for each in receivers])
        self.grazing_km = np.array([each.grazing_altitude_km for each in receivers], float)
        names = np.array([each.name for each in receivers] + [each.name for each in gateways])
        self.outages = [(names == name, from_s, until_s) for name, from_s, until_s in outages]
        node_of = {each.name: node for node, each in enumerate(gateways, len(receivers))}
        pairs = [(n, node_of[name]) for n in self.flights for name in receivers[n].gateways or ()]
        self.feeders = np.array(pairs, np.int64).reshape(-1, 2)

    def find_connected_times(self) -> Floats:
        """Return rows of relays, starts and ends, sorted by relay and time."""
        cuts_s = [edge_s for _, *edges_s in self.outages for edge_s in edges_s]
        cuts_s += [self.duration_s, *(flight.until_s for flight in self.flights.values())]
        t_s = np.append(np.arange(0, self.duration_s, _FIRST_STEP_S), cuts_s)
        t_s = np.unique(t_s.clip(0, self.duration_s))
        size = int(np.clip(_MOST_PAIRS // len(self.is_ground) ** 2, 1, _MOST_SPANS))
        parts = [self._settle(t_s[at : at + size + 1]) for at in range(0, len(t_s) - 1, size)]
        return _merge(np.hstack(parts))

    def _settle(self, t_s: Floats) -> Floats:
        """Return the connected times between some cuts, within which no outage starts or ends."""
        start_s, end_s, links = t_s[:-1], t_s[1:], self._list_links(t_s)
        is_up = np.ones((len(start_s), len(self.is_ground)), bool)
        for is_named, from_s, until_s in self.outages:
            is_up[np.ix_((start_s >= from_s) & (end_s <= until_s), is_named)] = False
        known, found = np.tile(self.is_ground, (len(start_s), 1)), []
        while len(start_s):
            is_certain, is_possible = self._judge(links, start_s, end_s)
            is_certain |= is_possible & (end_s - start_s <= _FINEST_S)[links.span]
            reached = _spread(known, is_up, links[is_certain])
            in_doubt = _spread(reached, is_up, links[is_possible]) & ~reached
            span, node = np.nonzero(reached & ~known)
            found.append([node, start_s[span], end_s[span]])

            matters = in_doubt[links.span, links.relay] | in_doubt[links.span, links.other]
            links = links[is_possible & matters]
            spans, span = np.unique(links.span, return_inverse=True)
            links = _Links.concatenate(*(replace(links, span=2 * span + half) for half in (0, 1)))
            middle_s = (start_s[spans] + end_s[spans]) / 2
            start_s = np.column_stack([start_s[spans], middle_s]).ravel()
            end_s = np.column_stack([middle_s, end_s[spans]]).ravel()
            known, is_up = reached[spans].repeat(2, axis=0), is_up[spans].repeat(2, axis=0)
        return _merge(np.hstack(found))

    def _list_links(self, t_s: Floats) -> _Links:
        """List each relay's gateways in each span, and the relays that may come into its range."""
        span, row = np.divmod(np.arange((len(t_s) - 1) * len(self.feeders)), len(self.feeders) or 1)
        feeders = _Links(span, *self.feeders[row].T)
        nodes = np.array([node for node in self.flights if self.range_km[node]], np.int64)
        if len(nodes) < 2:
            return feeders
        r, v = np.stack([self.flights[node].states(t_s[:-1]) for node in nodes], axis=2)
        move_km = (norm(v) + _PULL_KM_S2 * _FIRST_STEP_S) * _FIRST_STEP_S
        reach_km = np.minimum.outer(self.range_km[nodes], self.range_km[nodes])
        reach_km = reach_km + move_km[:, :, None] + move_km[:, None, :]
        apart_km2 = dot(r, r)[:, :, None] + dot(r, r)[:, None, :] - 2 * r @ r.transpose(0, 2, 1)
        span, one, other = np.nonzero(np.triu(apart_km2 <= reach_km**2, 1))
        return _Links.concatenate(feeders, _Links(span, nodes[one], nodes[other]))

    def _judge(self, links: _Links, start_s: Floats, end_s: Floats) -> tuple[Mask, Mask]:
        """Tell whether each link holds throughout its span, and whether it might hold at all."""
        verdicts, length_s = np.zeros((2, len(links)), bool), (end_s - start_s)[links.span]
        is_cross = links.other < self.first_gateway
        span = np.append(links.span, links.span[is_cross])
        r, speed = self._locate(np.append(links.relay, links.other[is_cross]), span, start_s, end_s)
        one, other = links.relay[is_cross], links.other[is_cross]
        near, far = np.flatnonzero(is_cross), slice(len(links), None)
        verdicts[:, near] = _judge_crosslinks(
            (r[:, near], r[:, far]),
            speed[near] + speed[far],
            length_s[near],
            np.minimum(self.range_km[one], self.range_km[other]),
            np.maximum(self.grazing_km[one], self.grazing_km[other]),
        )
        for node, rows in group_rows(links.other):
            if node >= self.first_gateway:
                gateway = self.gateways[node - self.first_gateway]
                verdicts[:, rows] = _judge_feeders(gateway, r[:, rows], speed[rows], length_s[rows])
        return verdicts[0], verdicts[1]

    def _locate(
        self, relay: Integers, span: Integers, start_s: Floats, end_s: Floats
    ) -> tuple[Floats, Floats]:
        """Return where some relays are at both ends of a span, and their greatest speed in it."""
        keys, place = np.unique(relay * len(start_s) + span, return_inverse=True)
        relay, span = np.divmod(keys, len(start_s))
        states = np.empty((2, 2, len(keys), 3))
        for node, rows in group_rows(relay):
            t_s = np.append(start_s[span[rows]], end_s[span[rows]])
            states[:, :, rows] = np.reshape(self.flights[node].states(t_s), (2, 2, -1, 3))
        speed = norm(states[1]).max(axis=0) + _PULL_KM_S2 * (end_s - start_s)[span] / 2
        return states[0][:, place], speed[place]


def _judge_crosslinks(
    ends: tuple[Floats, Floats], speed: Floats, span_s: Floats, range_km: Floats, grazing_km: Floats
) -> tuple[Mask, Mask]:
    """Judge links from the two relays' positions at the start and the end of a span.

    `speed` is the sum of theirs. A square whose second derivative is within 2 K strays from the
    line between its first and last values by at most K `span_s`² / 4.
    """
    (one, other), sag = ends, span_s**2 / 4
    length_km = norm(other - one)
    stray_km2 = (speed**2 + 2 * _PULL_KM_S2 * (length_km.max(axis=0) + speed * span_s)) * sag
    is_certain = length_km.max(axis=0) ** 2 + stray_km2 <= (range_km + 2 * _SLACK_KM) ** 2
    is_possible = length_km.min(axis=0) ** 2 - stray_km2 <= (range_km + _SLACK_KM) ** 2

    limb_km = orbits.EQUATOR_KM + grazing_km
    stretch = np.ones((len(limb_km), 3))  # which makes the raised ellipsoid a sphere
    stretch[:, 2] = limb_km / (orbits.POLE_KM + grazing_km)
    near, line = one * stretch, (other - one) * stretch
    share = (-dot(near, line) / dot(line, line).clip(1e-12)).clip(0, 1)
    lowest_km = norm(near + line * share[..., None])
    highest_km, speed = lowest_km.max(axis=0) + speed * span_s, speed * stretch[:, 2]
    # The lowest point can slide along a short link, which raises it quickly but never lowers it.
    sliding = speed * (1 + highest_km / (length_km.min(axis=0) - speed * span_s).clip(1e-3))
    dip_km2, rise_km2 = ((each**2 + _PULL_KM_S2 * highest_km) * sag for each in (speed, sliding))
    is_certain &= lowest_km.min(axis=0) ** 2 - dip_km2 >= (limb_km - 2 * _SLACK_KM) ** 2
    peak_km2 = np.minimum(lowest_km.max(axis=0) ** 2 + rise_km2, highest_km**2)
    return is_certain, is_possible & (peak_km2 >= (limb_km - _SLACK_KM) ** 2)


def _judge_feeders(gateway: Gateway, r: Floats, speed: Floats, span_s: Floats) -> tuple[Mask, Mask]:
    """Judge a gateway's links from its relays' positions at the start and the end of a span."""
    margins = measure_station_margins(gateway, r)
    site_km = orbits.site_position(gateway.lat_deg, gateway.lon_deg, gateway.alt_m)
    turn_deg = np.degrees(np.arcsin((speed * span_s / 2 / norm(r - site_km)).clip(max=1)))
    elevation_deg = margins["min_elevation_deg"] + gateway.min_elevation_deg
    skyline_deg = np.array([height for _, height in gateway.mask] or [-90.0])
    skyline_deg = np.maximum(skyline_deg, gateway.min_elevation_deg)
    least_deg = (elevation_deg - turn_deg).min(axis=0) - skyline_deg.max()
    most_deg = (elevation_deg + turn_deg).max(axis=0) - skyline_deg.min()
    if gateway.mask:
        spare_deg, is_short = np.minimum(*margins.values()), span_s <= _MASK_STEP_S
        least_deg = np.where(is_short, spare_deg.min(axis=0), least_deg)
        most_deg = np.where(is_short, spare_deg.max(axis=0), most_deg)
    return least_deg >= -2 * _SLACK_DEG, most_deg >= -_SLACK_DEG


def _spread(reached: Mask, is_up: Mask, links: _Links) -> Mask:
    """Return the nodes, by span, that links join to those reached, through nodes that are up."""
    reached, row = reached.copy(), links.span * reached.shape[1]
    one, other, flat = row + links.relay, row + links.other, reached.reshape(-1)
    source, target = np.append(one, other), np.append(other, one)
    is_open = is_up.reshape(-1)[source] & ~flat[target]
    while (is_fed := flat[source] & is_open).any():
        flat[target[is_fed]] = True
        source, target = source[is_open], target[is_open]
        is_open = ~flat[target]
    return reached


def _merge(times: Floats) -> Floats:
    """Sort rows of relays, starts and ends, and join the times that follow one another."""
    relay, start_s, end_s = times[:, np.lexsort((times[1], times[0]))]
    apart = np.ones(len(relay) + 1, bool)
    apart[1:-1] = (relay[1:] != relay[:-1]) | (start_s[1:] > end_s[:-1] + _FINEST_S / 2)
    return np.array([relay[apart[:-1]], start_s[apart[:-1]], end_s[apart[1:]]])
