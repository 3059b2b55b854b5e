"""Finds when tasks can next be observed after the horizon has ended."""

from dataclasses import replace
from datetime import timedelta
from itertools import pairwise

import numpy as np

import windows as geometry
from orbits import Horizon, Orbit
from orbits.ephemeris import Ephemeris
from orbits.numerical.orbit import Numerical
from satloom.access.fleet import fleet_limits, target_sites
from satloom.cores import count_usable_cores
from satloom.interrupts import run_interruptibly
from scenarios.scenario import Floats, Integers, Scenario

# Most tasks are seen in the first of these spans, and only the rest are sought in the next.
_EDGES_H = (0, 2, 24, 72)
# The search stops before it has covered more than this many hours of satellite and task pairs,
_MOST_PAIR_HOURS = 5e6
_MOST_SHARE = 0.25  # or this share of those of the horizon itself, if that is more.


def find_next_starts_s(scenario: Scenario, task: Integers, from_s: Floats) -> Floats:
    """Find the first second after the horizon, and from `from_s`, at which each task can be taken.

    It is NaN if there is none in the next three days. Only geometry, service times, the choice of
    satellites and outages count.
    """
    found_s, satellites = np.full(len(task), np.nan), len(scenario.satellites)
    if scenario.given_targets is not None:
        return found_s
    duration_s = scenario.tasks["duration_s"].to_numpy(float)[task]
    last_s, is_point = scenario.closing_times_s()[task] - duration_s, ~scenario.is_area()[task]
    left = _MOST_SHARE * satellites * len(scenario.tasks) * scenario.duration_s / 3600
    left = max(left, _MOST_PAIR_HOURS)
    for opens_s, closes_s in pairwise(scenario.duration_s + 3600.0 * np.array(_EDGES_H)):
        is_sought = is_point & np.isnan(found_s) & (from_s < closes_s) & (last_s >= opens_s)
        rows = np.flatnonzero(is_sought)
        if (left := left - satellites * len(rows) * (closes_s - opens_s) / 3600) < 0:
            break
        if not len(rows):
            continue
        seen = _search_span(scenario, task[rows], opens_s, closes_s + duration_s[rows].max())
        row = rows[seen.other]
        start_s = np.maximum(seen.start_s, from_s[row])
        start_s = _wait_out_outages(scenario, seen.satellite, start_s, duration_s[row])
        fits = start_s <= np.minimum(seen.end_s - duration_s[row], last_s[row])
        fits &= scenario.carries(seen.satellite, task[row])
        np.fmin.at(found_s, row[fits], start_s[fits])
    return found_s


def _search_span(
    scenario: Scenario, task: Integers, opens_s: float, closes_s: float
) -> geometry.Windows:
    """Find the windows of some tasks between two seconds, which count from the horizon's start."""
    start = scenario.start + timedelta(seconds=opens_s)
    horizon = replace(scenario.horizon, start=start, duration_s=float(closes_s - opens_s))
    fleet = {
        index: each.orbit
        for index, each in enumerate(scenario.satellites)
        if each.orbit is not None and _is_known(each.orbit, horizon)
    }
    if not fleet:
        return geometry.Windows(*(np.empty(0, kind) for kind in ("i4", "i4", "f8", "f8")))
    limits, sites = fleet_limits(scenario), target_sites(scenario).take(task)
    query = horizon, list(fleet.values()), [limits[index] for index in fleet], sites
    seen = run_interruptibly(lambda: geometry.target_windows(*query, count_usable_cores()))
    satellite = np.array(list(fleet), np.int32)[seen.satellite]
    return geometry.Windows(satellite, seen.other, seen.start_s + opens_s, seen.end_s + opens_s)


def _is_known(orbit: Orbit, horizon: Horizon) -> bool:
    """Tell whether an orbit covers a span as it is. A run folder must open without integrating."""
    if isinstance(orbit, Ephemeris):
        edges_s = [0.0, horizon.duration_s]
        return bool(np.isfinite(orbit.states(horizon, edges_s)[0]).all())
    return not isinstance(orbit, Numerical) and orbit.usable_until_s(horizon) > 0


def _wait_out_outages(
    scenario: Scenario, satellite: Integers, start_s: Floats, duration_s: Floats
) -> Floats:
    """Delay each start until its satellite is back in service."""
    outages = scenario.outages[scenario.outages["only"] != "links"].sort_values("start")
    outages = outages[scenario.seconds(outages["end"]) > scenario.duration_s]
    owners = scenario.names("satellite").get_indexer(outages["name"])
    edges_s = (scenario.seconds(outages[edge]) for edge in ("start", "end"))
    for owner, from_s, until_s in zip(owners, *edges_s, strict=True):
        is_cut = (satellite == owner) & (start_s + duration_s > from_s) & (start_s < until_s)
        start_s = np.where(is_cut, until_s, start_s)
    return start_s
