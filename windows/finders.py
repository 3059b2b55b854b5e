"""Target windows, link windows and eclipses of a whole constellation."""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from orbits import Geostationary, Horizon, Orbit
from orbits.time import Floats
from satloom_jit.rows import Table
from windows import rules
from windows.found import NOTHING, Found, concatenate_found, join_found, renumber_found
from windows.limits import Limits, Relay, Station, Targets
from windows.links import build_relay_link, build_station_links, build_still_links, find_links
from windows.looks import distinct_limits
from windows.network import find_connections, keep_connected, needs_chain
from windows.passes import Passes, details_on
from windows.paths import Piece, sun_path, whole_path
from windows.rules import NO_MASK, NOWHERE, Query
from windows.search import search
from windows.sites import station_sites, target_sites
from windows.threads import Progress, each_satellite, worthwhile
from windows.tiles import order_neighbours

_RULES_KEPT = 8  # a fleet has few kinds of satellite


class Windows(NamedTuple):
    """Sorted by satellite, then by task or receiver, then by time."""

    satellite: NDArray[np.int32]
    other: NDArray[np.int32]
    start_s: Floats
    end_s: Floats


def target_windows(
    horizon: Horizon,
    orbits: Sequence[Orbit],
    limits: Sequence[Limits],
    targets: Targets,
    workers: int | None = None,
    progress: Progress | None = None,
) -> Windows:
    """When each satellite keeps to its own limits and to each target's, the stricter holding."""
    find, count = target_finder(horizon, targets), len(targets.lat_deg)

    def job(index: int) -> Found:
        return find(whole_path(orbits[index], horizon), limits[index]) if count else NOTHING

    workers = worthwhile(workers, horizon, len(orbits), count)
    return _gathered(each_satellite(job, range(len(orbits)), workers, progress))


def link_windows(
    horizon: Horizon,
    orbits: Sequence[Orbit],
    receivers: Sequence[Station | Relay],
    workers: int | None = None,
    progress: Progress | None = None,
) -> Windows:
    """When each satellite can reach each station, and each relay while that is connected."""
    find = _link_finder(horizon, receivers, workers)

    def job(index: int) -> Found:
        return find(whole_path(orbits[index], horizon)) if receivers else NOTHING

    workers = worthwhile(workers, horizon, len(orbits), len(receivers))
    return _gathered(each_satellite(job, range(len(orbits)), workers, progress))


def connected_parts(
    horizon: Horizon, receivers: Sequence[Station | Relay], links: Windows
) -> Windows:
    """Return the parts of link windows from any source in which their receivers are connected."""
    connections = find_connections(horizon, receivers, {}, None)
    row, parts = keep_connected(Found(*links[1:]), connections)
    return Windows(links.satellite[row], *parts)


def all_windows(
    horizon: Horizon,
    orbits: Sequence[Orbit],
    limits: Sequence[Limits],
    targets: Targets,
    receivers: Sequence[Station | Relay],
    workers: int | None = None,
    progress: Progress | None = None,
) -> tuple[Windows, Windows, Passes]:
    """Target windows, link windows and the details of those, propagating each orbit only once."""
    find, stations = target_finder(horizon, targets), station_sites(receivers)
    find_linked = _link_finder(horizon, receivers, workers)

    def job(index: int) -> tuple[Found, Found, Floats]:
        path = whole_path(orbits[index], horizon)
        linked = find_linked(path)
        return find(path, limits[index]), linked, details_on(path, stations, *linked)

    workers = worthwhile(workers, horizon, len(orbits), len(targets.lat_deg) + len(receivers))
    found = each_satellite(job, range(len(orbits)), workers, progress)
    details = np.hstack([np.empty((len(Passes._fields), 0)), *(each[2] for each in found)])
    seen, linked = _gathered([each[0] for each in found]), _gathered([each[1] for each in found])
    return seen, linked, Passes(*details)


def eclipses(
    horizon: Horizon, orbits: Sequence[Orbit], workers: int | None = None
) -> tuple[NDArray[np.int32], Floats, Floats]:
    """The satellite, start and end of each stay in the Earth's cylindrical shadow."""
    query = Query(rules.shadow_rule(), NOWHERE, sun_path(horizon), NO_MASK)

    def job(index: int) -> Found:
        return join_found([part for _, part in search(whole_path(orbits[index], horizon), [query])])

    workers = worthwhile(workers, horizon, len(orbits), 1)
    found = _gathered(each_satellite(job, range(len(orbits)), workers))
    return found.satellite, found.start_s, found.end_s


def target_finder(horizon: Horizon, targets: Targets) -> Callable[[Table[Piece], Limits], Found]:
    if not len(targets.lat_deg):
        return lambda path, limits: NOTHING
    sites = target_sites(targets)
    radii_km, sun = rules.radii_km(sites), sun_path(horizon)
    own, row = distinct_limits(targets)
    sites["rule"][:] = 1 + row
    order = order_neighbours(sites["direction"])
    sites = sites[order]

    @lru_cache(_RULES_KEPT)
    def query(limits: Limits) -> Query:
        return Query(rules.target_rule(limits, radii_km, own, len(sites)), sites, sun, NO_MASK)

    def find(path: Table[Piece], limits: Limits) -> Found:
        return join_found(
            [renumber_found(part, order) for _, part in search(path, [query(limits)])]
        )

    return find


def _link_finder(
    horizon: Horizon, receivers: Sequence[Station | Relay], workers: int | None
) -> Callable[[Table[Piece]], Found]:
    """Return a function that finds the link windows of a path, once the relays' own are known."""
    relays = {index: each for index, each in enumerate(receivers) if isinstance(each, Relay)}
    stations = {index: each for index, each in enumerate(receivers) if isinstance(each, Station)}
    still = {index: each for index, each in relays.items() if isinstance(each.orbit, Geostationary)}
    paths = {i: whole_path(each.orbit, horizon) for i, each in relays.items() if i not in still}
    links = [build_relay_link(index, relays[index], path) for index, path in paths.items()]
    links += build_still_links(horizon, still)
    links += build_station_links(stations)
    if not any(map(needs_chain, receivers)):
        return lambda path: find_links(path, links)
    connections = find_connections(horizon, receivers, paths, workers)
    return lambda path: keep_connected(find_links(path, links), connections)[1]


def _gathered(found: list[Found]) -> Windows:
    satellite = np.repeat(np.arange(len(found), dtype=np.int32), [len(each.site) for each in found])
    return Windows(satellite, *concatenate_found(found))
