"""Target windows, link windows and eclipses of a whole constellation."""

from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from orbits import Horizon, Orbit
from orbits.time import DAY_S, Floats
from windows import rules
from windows.limits import Limits, Relay, Station, Targets
from windows.looks import distinct_limits
from windows.paths import Piece, all_spans, orbit_path, sun_path
from windows.rows import Table, table
from windows.rules import NO_MASK, Query
from windows.search import Found, search
from windows.sites import Site, station_site, target_sites
from windows.threads import Progress, each_satellite

_SPANS_AT_ONCE = 96  # a day, whose cells fit in the processor's cache
_FEW_PAIR_DAYS = 5000  # done in milliseconds, so threads would cost more than they save
_RULES_KEPT = 8  # a fleet has few kinds of satellite
_NOWHERE = table(Site, 1)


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
    sites = target_sites(targets)
    radii_km, sun = rules.radii_km(sites), sun_path(horizon)
    own, row = distinct_limits(targets)
    sites["rule"][:] = 1 + row
    rule_of = lru_cache(_RULES_KEPT)(lambda each: rules.target_rule(each, radii_km, own))
    if len(orbits) * len(sites) * horizon.duration_s < _FEW_PAIR_DAYS * DAY_S:
        workers = 1

    def job(satellite: int) -> list[Found]:
        if not len(sites):
            return []
        query = Query(rule_of(limits[satellite]), sites, sun, NO_MASK)
        return [search(path, query) for path in _days(orbits[satellite], horizon)]

    return _gather(job, len(orbits), workers, progress)


def link_windows(
    horizon: Horizon,
    orbits: Sequence[Orbit],
    receivers: Sequence[Station | Relay],
    workers: int | None = None,
    progress: Progress | None = None,
) -> Windows:
    queries = [_link_query(receiver, horizon) for receiver in receivers]

    def job(satellite: int) -> list[Found]:
        return [
            _link_search(path, query, receiver)
            for path in (_days(orbits[satellite], horizon) if queries else ())
            for receiver, query in enumerate(queries)
            if len(query.companion)
        ]

    return _gather(job, len(orbits), workers, progress)


def eclipses(
    horizon: Horizon, orbits: Sequence[Orbit], workers: int | None = None
) -> tuple[NDArray[np.int32], Floats, Floats]:
    """The satellite, start and end of each stay in the Earth's cylindrical shadow."""
    query = Query(rules.shadow_rule(), _NOWHERE, sun_path(horizon), NO_MASK)

    def job(satellite: int) -> list[Found]:
        return [search(path, query) for path in _days(orbits[satellite], horizon)]

    found = _gather(job, len(orbits), workers, None)
    return found.satellite, found.start_s, found.end_s


def _days(orbit: Orbit, horizon: Horizon) -> Iterator[Table[Piece]]:
    spans = all_spans(horizon)
    for first in range(0, len(spans), _SPANS_AT_ONCE):
        path = orbit_path(orbit, horizon, spans[first : first + _SPANS_AT_ONCE])
        if not len(path):
            return
        yield path


def _link_query(receiver: Station | Relay, horizon: Horizon) -> Query:
    if isinstance(receiver, Relay):
        path = orbit_path(receiver.orbit, horizon, all_spans(horizon))
        return Query(rules.relay_rule(receiver, path), _NOWHERE, path, NO_MASK)
    site, mask = station_site(receiver), rules.mask_table(receiver)
    rule = rules.station_rule(receiver, rules.radii_km(site), mask)
    return Query(rule, site, sun_path(horizon), mask)


def _link_search(path: Table[Piece], query: Query, receiver: int) -> Found:
    """Stops where the relay's own path does."""
    until_s = query.companion["end_s"][-1]
    if until_s < path["end_s"][-1]:
        path = path[path["start_s"] < until_s]
    _, start_s, end_s = search(path, query)
    kept = start_s < until_s
    receivers = np.full(kept.sum(), receiver, np.int32)
    return Found(receivers, start_s[kept], np.minimum(end_s[kept], until_s))


def _gather(
    job: Callable[[int], list[Found]], count: int, workers: int | None, progress: Progress | None
) -> Windows:
    found = each_satellite(lambda index: _join(job(index)), range(count), workers, progress)
    satellite = np.repeat(np.arange(count, dtype=np.int32), [len(each.site) for each in found])
    return Windows(satellite, *_concatenate(found))


def _concatenate(parts: list[Found]) -> Found:
    nothing = Found(np.empty(0, np.int32), np.empty(0), np.empty(0))
    return Found(*map(np.concatenate, zip(nothing, *parts, strict=True)))


def _join(parts: list[Found]) -> Found:
    """Sorts one satellite's windows, and joins those that run from one day into the next."""
    site, start_s, end_s = _concatenate(parts)
    order = np.argsort(site, kind="stable")
    site, start_s, end_s = site[order], start_s[order], end_s[order]
    apart = np.ones(len(site) + 1, dtype=bool)
    apart[1:-1] = (site[1:] != site[:-1]) | (start_s[1:] > end_s[:-1])
    return Found(site[apart[:-1]], start_s[apart[:-1]], end_s[apart[1:]])
