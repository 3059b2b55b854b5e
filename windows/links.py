"""Finds when one body has a line of sight to stations and relays."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from orbits import Horizon
from orbits.time import Floats
from satloom_jit.rows import Table, table
from windows import rules
from windows.found import Found, join_found
from windows.limits import Relay, Station
from windows.paths import Piece
from windows.rules import NO_MASK, NO_PATH, NOWHERE, Query
from windows.search import search
from windows.sites import Site, station_sites


class Link(NamedTuple):
    """One search finds the windows with a moving relay, or with several fixed receivers."""

    query: Query
    receivers: NDArray[np.int32]  # the number by which each of the query's sites is reported
    until_s: float  # when a relay's own path ends


def build_relay_link(number: int, relay: Relay, path: Table[Piece]) -> Link:
    """Build the search for a relay that flies along a path."""
    query = Query(rules.relay_rule(relay, path), NOWHERE, path, NO_MASK)
    return Link(query, np.array([number], np.int32), path["end_s"][-1] if len(path) else 0.0)


def build_still_links(horizon: Horizon, relays: Mapping[int, Relay]) -> Iterator[Link]:
    """Build one search for all of some numbered relays that stand still over the Earth."""
    if relays:
        position = np.vstack([each.orbit.states(horizon, [0.0])[0] for each in relays.values()])
        sites = table(Site, len(relays), position=position, rule=1 + np.arange(len(relays)))
        rule = rules.still_relay_rule(list(relays.values()), rules.radii_km(sites))
        yield Link(Query(rule, sites, NO_PATH, NO_MASK), np.array(list(relays), np.int32), np.inf)


def build_station_links(stations: Mapping[int, Station]) -> Iterator[Link]:
    """Build the searches for some numbered stations. Those without a mask share one."""
    for number, station in stations.items():
        if len(station.mask):
            yield _build_station_link({number: station}, rules.mask_table(station))
    if plain := {number: each for number, each in stations.items() if not len(each.mask)}:
        yield _build_station_link(plain, NO_MASK)


def _build_station_link(stations: Mapping[int, Station], mask: Floats) -> Link:
    sites = station_sites(list(stations.values()))
    sites["rule"][:] = 1 + np.arange(len(sites))
    rule = rules.station_rule(list(stations.values()), rules.radii_km(sites), mask)
    return Link(Query(rule, sites, NO_PATH, mask), np.array(list(stations), np.int32), np.inf)


def find_links(path: Table[Piece], links: list[Link]) -> Found:
    """Find the windows of a body that flies along a path, by receiver and then by time."""
    parts, last_s = [], path["end_s"][-1] if len(path) else 0.0
    for until_s in {min(link.until_s, last_s) for link in links}:
        own = [link for link in links if min(link.until_s, last_s) == until_s]
        flown = path[: np.searchsorted(path["start_s"], until_s)]
        for number, (site, start_s, end_s) in search(flown, [link.query for link in own]):
            if until_s < last_s:
                kept = start_s < until_s
                site, start_s, end_s = site[kept], start_s[kept], np.minimum(end_s[kept], until_s)
            parts.append(Found(own[number].receivers[site], start_s, end_s))
    return join_found(parts)
