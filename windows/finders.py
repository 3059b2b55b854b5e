"""Target windows, link windows and eclipses of a whole constellation."""

from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from orbits import Horizon, Orbit
from orbits.time import Floats
from satloom_jit.rows import Table, table
from windows import rules
from windows.limits import Limits, Relay, Station, Targets
from windows.looks import distinct_limits
from windows.passes import Passes, details_on
from windows.paths import Piece, sun_path, whole_path
from windows.rules import NO_MASK, Query
from windows.search import Found, search
from windows.sites import Site, station_sites, target_sites
from windows.threads import Progress, each_satellite, worthwhile

_PIECES_AT_ONCE = 96  # a day, whose cells fit in the processor's cache
_FEW_SITES = 100  # for these, Python's overhead matters more than the cache
_RULES_KEPT = 8  # a fleet has few kinds of satellite
_NOWHERE = table(Site, 1)
_NO_PATH = table(Piece, 0)
_NOTHING = Found(np.empty(0, np.int32), np.empty(0), np.empty(0))


class Windows(NamedTuple):
    """Sorted by satellite, then by task or receiver, then by time."""

    satellite: NDArray[np.int32]
    other: NDArray[np.int32]
    start_s: Floats
    end_s: Floats


class _Link(NamedTuple):
    query: Query
    receivers: NDArray[np.int32]  # of the query's sites
    until_s: float  # when a relay's own path ends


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
        return find(whole_path(orbits[index], horizon), limits[index]) if count else _NOTHING

    workers = worthwhile(workers, horizon, len(orbits), count)
    return _gathered(each_satellite(job, range(len(orbits)), workers, progress))


def link_windows(
    horizon: Horizon,
    orbits: Sequence[Orbit],
    receivers: Sequence[Station | Relay],
    workers: int | None = None,
    progress: Progress | None = None,
) -> Windows:
    """When each satellite can reach each station and relay."""
    links = list(_links(horizon, receivers, station_sites(receivers)))

    def job(index: int) -> Found:
        return _find_links(whole_path(orbits[index], horizon), links) if links else _NOTHING

    workers = worthwhile(workers, horizon, len(orbits), len(receivers))
    return _gathered(each_satellite(job, range(len(orbits)), workers, progress))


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
    links = list(_links(horizon, receivers, stations))

    def job(index: int) -> tuple[Found, Found, Floats]:
        path = whole_path(orbits[index], horizon)
        linked = _find_links(path, links)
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
    query = Query(rules.shadow_rule(), _NOWHERE, sun_path(horizon), NO_MASK)

    def job(index: int) -> Found:
        return _join(list(_in_parts(whole_path(orbits[index], horizon), query)))

    workers = worthwhile(workers, horizon, len(orbits), 1)
    found = _gathered(each_satellite(job, range(len(orbits)), workers))
    return found.satellite, found.start_s, found.end_s


def target_finder(horizon: Horizon, targets: Targets) -> Callable[[Table[Piece], Limits], Found]:
    if not len(targets.lat_deg):
        return lambda path, limits: _NOTHING
    sites = target_sites(targets)
    radii_km, sun = rules.radii_km(sites), sun_path(horizon)
    own, row = distinct_limits(targets)
    sites["rule"][:] = 1 + row

    @lru_cache(_RULES_KEPT)
    def query(limits: Limits) -> Query:
        return Query(rules.target_rule(limits, radii_km, own, len(sites)), sites, sun, NO_MASK)

    return lambda path, limits: _join(list(_in_parts(path, query(limits))))


def _links(
    horizon: Horizon, receivers: Sequence[Station | Relay], sites: Table[Site]
) -> Iterator[_Link]:
    """Stations without a mask are searched together."""
    plain = {}
    for index, receiver in enumerate(receivers):
        if isinstance(receiver, Relay):
            if len(path := whole_path(receiver.orbit, horizon)):
                query = Query(rules.relay_rule(receiver, path), _NOWHERE, path, NO_MASK)
                yield _Link(query, np.array([index], np.int32), path["end_s"][-1])
        elif len(receiver.mask):
            yield _station_link({index: receiver}, sites, rules.mask_table(receiver))
        else:
            plain[index] = receiver
    if plain:
        yield _station_link(plain, sites, NO_MASK)


def _station_link(stations: dict[int, Station], all_sites: Table[Site], mask: Floats) -> _Link:
    receivers = np.array(list(stations), np.int32)
    sites = all_sites[receivers]
    sites["rule"][:] = 1 + np.arange(len(sites))
    rule = rules.station_rule(list(stations.values()), rules.radii_km(sites), mask)
    return _Link(Query(rule, sites, _NO_PATH, mask), receivers, np.inf)


def _find_links(path: Table[Piece], links: list[_Link]) -> Found:
    parts = []
    for query, receivers, until_s in links:
        cut = len(path) and until_s < path["end_s"][-1]
        own = path[: np.searchsorted(path["start_s"], until_s)] if cut else path
        for site, start_s, end_s in _in_parts(own, query):
            if cut:
                kept = start_s < until_s
                site, start_s, end_s = site[kept], start_s[kept], np.minimum(end_s[kept], until_s)
            parts.append(Found(receivers[site], start_s, end_s))
    return _join(parts)


def _in_parts(path: Table[Piece], query: Query) -> Iterator[Found]:
    size = _PIECES_AT_ONCE * (16 if len(query.sites) < _FEW_SITES else 1)
    return (search(path[first : first + size], query) for first in range(0, len(path), size))


def _gathered(found: list[Found]) -> Windows:
    satellite = np.repeat(np.arange(len(found), dtype=np.int32), [len(each.site) for each in found])
    return Windows(satellite, *_concatenate(found))


def _concatenate(parts: list[Found]) -> Found:
    return Found(*map(np.concatenate, zip(_NOTHING, *parts, strict=True)))


def _join(parts: list[Found]) -> Found:
    """Sorts one satellite's windows, and joins those that run from one day into the next."""
    site, start_s, end_s = _concatenate(parts)
    if len(parts) == 1:
        return Found(site, start_s, end_s)
    order = np.argsort(site, kind="stable")
    site, start_s, end_s = site[order], start_s[order], end_s[order]
    apart = np.ones(len(site) + 1, dtype=bool)
    apart[1:-1] = (site[1:] != site[:-1]) | (start_s[1:] > end_s[:-1])
    return Found(site[apart[:-1]], start_s[apart[:-1]], end_s[apart[1:]])
