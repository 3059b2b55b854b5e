"""Chooses how much of the ground a search is given, so that it can keep to its time limit.

A long horizon offers far more passes over an area than are needed to cover it. The least useful of
those are left out first, and only then are the samples spaced more widely.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from satloom.areas.sampling import GOLDEN
from scheduler.model.columns import Floats, Indices, join_rows, max_by, min_by, take_rows
from scheduler.model.ground import Crossings
from scheduler.model.problem import Problem
from scheduler.model.spans import Rows, Spans, expand, position
from scheduler.rules.coverage import get_ground
from scheduler.rules.prospects import Prospects

# Passes are kept until they could cover each place so many times: the first of these numbers at
# which strips at random rolls would miss no more than this further share of the ground.
ENOUGH_COVERS, MOST_MISSED = (1.0, 1.25, 1.5, 1.75, 2.0, 2.5, 3.0), 0.02
GAP_S, LONGEST_S = 120.0, 900.0  # a stretch of flight ends at such a gap, or after so long
SUNLIT_SHARE, SLEW_S = 0.6, 20.0  # typical of a low orbit, and of the time between two strips
JITTER = 0.2  # spreads the choice among equal stretches through the horizon


class Stretches(NamedTuple):
    """Stretches of flight that are kept or left out whole. Each satellite's fill all its time."""

    spans: Spans
    # How often the best of the other stretches could cover the place that needs this one most,
    # less the number of times that is enough.
    surplus: Floats
    area_crossings: Floats  # that it would hold, at the finest sampling
    point_crossings: Floats


class _Rows(NamedTuple):
    """The crossings of the pilot samples, by satellite and then by time."""

    satellite: Rows
    time_s: Floats
    sample: Indices
    roll_deg: Floats
    share: Floats


def rank_stretches(pilot: Problem, for_areas: Floats, for_points: Floats) -> Stretches:
    """Cut each satellite's flight into stretches, and judge them by a few pilot samples.

    Each sample of `pilot` stands for so many samples of areas, or so many points.
    """
    ground, prospects = get_ground(pilot), Prospects(pilot, counts_staying=True)
    fleet: Sequence[Crossings] = sorted(ground.crossings, key=lambda own: own.satellite)
    rows = join_rows(*(_list_rows(own, prospects) for own in fleet))
    opens = (np.diff(rows.satellite, prepend=-1) != 0) | (np.diff(rows.time_s, prepend=0) > GAP_S)
    lap = (rows.time_s - rows.time_s[opens][np.cumsum(opens) - 1]) // LONGEST_S
    opens[1:] |= lap[1:] != lap[:-1]
    stretch, first = np.cumsum(opens) - 1, np.flatnonzero(opens)
    count, satellite = len(first), rows.satellite[first]
    start_s = (rows.time_s[first] + rows.time_s[first - 1]) / 2
    start_s[np.diff(satellite, prepend=-1) != 0] = -np.inf
    end_s = np.where(np.diff(satellite, append=-1) != 0, np.inf, np.roll(start_s, -1))
    sizes = (np.bincount(stretch, each[rows.sample], count) for each in (for_areas, for_points))

    asked_s = np.bincount(satellite, np.maximum.reduceat(rows.time_s, first) - rows.time_s[first])
    able = _estimate_imaging_s(pilot)[: len(asked_s)] / asked_s.clip(1)

    stretch, rows = stretch[rows.share > 0], take_rows(rows, rows.share > 0)
    key = stretch * len(pilot.images.task) + ground.samples.image[rows.sample]
    view = np.unique(key, return_inverse=True)[1]  # of one image, in one stretch
    chance = _estimate_chances(rows, stretch, view, ground.sweeps.swaths.fov_deg[rows.satellite])
    chance *= rows.share * able.clip(0.01, 1)[rows.satellite]
    # All the samples of an image rank its stretches alike, by what one strip would take of it.
    merit = np.bincount(view, chance * rows.share)[view] * (1 + JITTER * (stretch * GOLDEN % 1))
    order = np.lexsort((-merit, rows.sample))
    sample, before = rows.sample[order], np.cumsum(chance[order]) - chance[order]
    surplus = min_by(stretch[order], before - before[np.searchsorted(sample, sample)], count)

    def estimate_missed(covers: float) -> float:
        kept = np.bincount(rows.sample, chance * (surplus[stretch] < covers), len(for_areas))
        return float(np.exp(-kept).mean())

    most = estimate_missed(np.inf) + MOST_MISSED
    surplus -= next((n for n in ENOUGH_COVERS if estimate_missed(n) <= most), ENOUGH_COVERS[-1])
    # The search has to see what the strips of a warm start cover.
    given = pilot.activities.strips
    given = given.take(given.end_s > pilot.state.time_s)
    begun = position(satellite, end_s, given.satellite, given.start_s, "right")
    ended = position(satellite, start_s, given.satellite, given.end_s, "left")
    surplus[expand(begun, ended)[1]] = -np.inf
    return Stretches(
        Spans(satellite, start_s, end_s), surplus, *(each.astype(float) for each in sizes)
    )


def choose_stretches(
    stretches: Stretches, most_crossings: float, scales: tuple[float, float]
) -> tuple[Spans, float]:
    """Return the stretches to keep, and the share of the finest sampling that then fits.

    That share lies between the two `scales`.
    """
    order = np.argsort(stretches.surplus, kind="stable")
    of_areas = np.cumsum(stretches.area_crossings[order])
    fitting = (most_crossings - np.cumsum(stretches.point_crossings[order])) / of_areas.clip(1e-9)
    least, most = scales
    wanted = max(np.count_nonzero(stretches.surplus < 0), np.sum(fitting >= most))
    kept = max(min(wanted, np.sum(fitting >= least)), 1)
    return stretches.spans.take(np.sort(order[:kept])), float(fitting[kept - 1].clip(least, most))


def _estimate_chances(rows: _Rows, stretch: Rows, view: Rows, fov_deg: Floats) -> Floats:
    """Return the chance that a strip covers each crossing, if its stretch is flown.

    A strip takes one swath's width of an image, and images that are seen together compete for it.
    """

    def spread(group: Rows, values: Floats) -> Floats:
        count = group.max(initial=-1) + 1
        return (max_by(group, values, count, -np.inf) - min_by(group, values, count))[group]

    each_s = (spread(view, rows.time_s) + SLEW_S) / np.bincount(view)[view]
    crowding = np.bincount(stretch, each_s)[stretch] / (spread(stretch, rows.time_s) + SLEW_S)
    asked_deg = (spread(view, rows.roll_deg) + fov_deg) * crowding.clip(1)
    chance: Floats = fov_deg / np.minimum(asked_deg, spread(stretch, rows.roll_deg) + fov_deg)
    return chance


def _estimate_imaging_s(problem: Problem) -> Floats:
    """Return about how long each satellite's duty, recorder and battery let it image in all.

    These renew themselves, so they are wasted in time from which the stretches are left out.
    """
    own, horizon_s = problem.satellites, problem.horizon_s
    by_duty = np.ones(len(own.duty_s))
    np.divide(own.duty_s, own.duty_period_s, by_duty, where=own.duty_s < own.duty_period_s)
    spare_w = SUNLIT_SHARE * own.charge_w - own.idle_w
    by_battery = np.where(np.isfinite(own.capacity_wh), spare_w / own.imaging_w.clip(1e-9), 1)
    imaging_s: Floats = np.minimum(by_duty, by_battery) * horizon_s
    if not len(problem.receivers.antennas):
        return imaging_s
    fillings = np.bincount(problem.link_windows.satellite, minlength=len(by_duty)) + 1
    stored_s = own.storage_mbit / get_ground(problem).sweeps.swaths.data_mbps.clip(1e-30)
    return np.minimum(imaging_s, fillings * stored_s)


def _list_rows(own: Crossings, prospects: Prospects) -> _Rows:
    time_s = np.repeat(own.start_s, np.diff(own.first)) + own.after_s
    columns = own.sample, own.roll_deg.astype(float), prospects.compute_shares(own).astype(float)
    rows = _Rows(np.full(len(time_s), own.satellite), time_s, *columns)
    return take_rows(rows, np.argsort(time_s, kind="stable"))
