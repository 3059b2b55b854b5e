"""Sorts and packs a problem into the tables that compiled code reads."""

from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from scheduler.features import Feature, features_of
from scheduler.opportunities import Opportunities, find_opportunities
from scheduler.problem import FIXED, Activities, Floats, Problem, Tracks
from scheduler.rows import NONE, Table, concatenate, layout, table
from scheduler.rules import battery, slew
from scheduler.rules.equipment import (
    EclipseRow,
    SatelliteRow,
    antenna_rows,
    eclipse_rows,
    ranges,
    satellite_rows,
)
from scheduler.timelines.given import fixed_activities, nearest_rows, unsent_mbit
from scheduler.timelines.tables import ImageRow, LinkRow, OpportunityRow, Sample, Scalars, Tables

# Past this many opportunities, the heuristics see a sample of each image's.
MOST_OPPORTUNITIES = 400_000
FEWEST_OPPORTUNITIES_PER_IMAGE = 12
PIECES_PER_IMAGE = 6  # that the pool of transmissions has room for, on average
EXTRAS = frozenset({Feature.WHOLE_TASKS, Feature.PIECES})
_STILL_SAMPLES = 4
_WORTH_BITS = 40


def pack(problem: Problem, found: Opportunities | None = None, sample: bool = True) -> Tables:
    """With `sample`, only some of a very large number of opportunities are kept."""
    found = find_opportunities(problem) if found is None else found
    found = _thin(problem, found) if sample else found
    features, fixed = features_of(problem), fixed_activities(problem)
    rows, tracks = _opportunities(problem, found, fixed.observations)
    images = _images(problem, rows, fixed)
    antennas, eclipses = antenna_rows(problem), eclipse_rows(problem)
    open_links = _links(problem)
    links = concatenate(open_links, _frozen_links(problem, fixed.transmissions))
    satellites = _satellites(problem, tracks, open_links, eclipses, fixed.observations)

    pieces = PIECES_PER_IMAGE if Feature.PIECES in features else 1
    pool = (len(images) * pieces + len(problem.activities.image)) * (len(antennas) > 0)
    worth = rows["worth"][rows["worth"] > 0]
    scalars = table(
        Scalars, 1, begin_s=problem.state.time_s, horizon_s=problem.horizon_s,
        step_s=problem.time_step_s, min_piece_s=problem.min_piece_s,
        least_gain=1e-9 * worth.min(initial=1), images=len(images), first_head=len(images) + pool,
        satellites=len(satellites), antennas=len(antennas), has_links=len(antennas) > 0,
        has_resources=np.isfinite([satellites["storage_mbit"], satellites["capacity_wh"]]).any(),
        has_whole_tasks=Feature.WHOLE_TASKS in features,
    )  # fmt: skip
    return Tables(
        scalars, images, rows, satellites, antennas, links, eclipses,
        _samples(tracks.angles_deg), _samples(tracks.sight), True if features & EXTRAS else None,
    )  # fmt: skip


def running_max(values: Floats, owners: NDArray[np.integer]) -> Floats:
    """The greatest value so far within each owner's rows, in a table sorted by owner."""
    parts = np.split(values, np.flatnonzero(np.diff(owners)) + 1)
    return np.concatenate([np.maximum.accumulate(part) for part in parts])


def _thin(problem: Problem, found: Opportunities) -> Opportunities:
    """Keep a sample where an image has more opportunities than it can use."""
    if len(found.window) <= MOST_OPPORTUNITIES:
        return found
    windows = problem.target_windows
    image = windows.image[found.window]
    counts = np.bincount(image)
    share = max(FEWEST_OPPORTUNITIES_PER_IMAGE, MOST_OPPORTUNITIES // len(problem.images.task))
    earliest_s = np.full(len(counts), np.inf)
    np.minimum.at(earliest_s, image, found.first_s)
    luck = np.random.default_rng(0).random(len(image), dtype=np.float32)
    kept = (luck * counts[image] < share) | (found.first_s == earliest_s[image])
    if len((seen := problem.activities.observations).image):
        satellite = windows.satellite[found.window]
        used = nearest_rows(
            (image, satellite), found.first_s, found.last_s, (seen.image, seen.satellite),
            seen.start_s,
        )  # fmt: skip
        kept[used[used != NONE]] = True
    return found.take(kept)


def _opportunities(
    problem: Problem, found: Opportunities, fixed: Activities
) -> tuple[Table[OpportunityRow], Tracks]:
    windows = problem.target_windows
    rows = concatenate(
        table(
            OpportunityRow, len(found.window), image=windows.image[found.window],
            satellite=windows.satellite[found.window], **found._asdict(),
        ),
        table(
            OpportunityRow, len(fixed.image), image=fixed.image, satellite=fixed.satellite,
            window=fixed.window, first_s=fixed.start_s, last_s=fixed.start_s, reward=fixed.reward,
        ),
    )  # fmt: skip
    rows = rows[np.lexsort((rows["first_s"], rows["image"]))]
    return rows, _attach_tracks(problem, rows)


def _attach_tracks(problem: Problem, rows: Table[OpportunityRow]) -> Tracks:
    """An observation that has no window takes a still track at the state's pointing."""
    has_window = rows["window"] != NONE
    window, held = rows["window"][has_window], problem.state.pointings
    rows["aims"] = has_window | np.isin(rows["satellite"], held.satellite)
    nothing = np.zeros((0, 3), np.float32)
    if not len(rows) or (problem.satellites.slew_model == FIXED).all():
        return Tracks(np.zeros(1, np.int64), nothing, nothing)
    first, angles_deg, sight = problem.tracks(window)
    samples = np.diff(first)
    start_s, end_s = problem.target_windows.start_s[window], problem.target_windows.end_s[window]
    rows["first_sample"] = first[-1] + _STILL_SAMPLES * rows["satellite"]
    rows["samples"], rows["min_roll_deg"], rows["max_roll_deg"] = _STILL_SAMPLES, -np.inf, np.inf
    rows["first_sample"][has_window], rows["samples"][has_window] = first[:-1], samples
    rows["track_start_s"][has_window] = start_s
    rows["samples_per_s"][has_window] = (samples - 1) / np.maximum(end_s - start_s, 1e-9)
    roll_deg = np.ascontiguousarray(angles_deg[:, 0])
    rows["min_roll_deg"][has_window] = np.minimum.reduceat(roll_deg, first[:-1]) - 0.1
    rows["max_roll_deg"][has_window] = np.maximum.reduceat(roll_deg, first[:-1]) + 0.1
    if has_window.all():
        return Tracks(first, angles_deg, sight)

    def with_still(moving: NDArray[np.float32], pointing: Floats) -> NDArray[np.float32]:
        still = np.zeros((len(problem.satellites.slew_model), 3), np.float32)
        still[held.satellite] = pointing
        return np.concatenate([moving, np.repeat(still, _STILL_SAMPLES, axis=0)])

    return Tracks(first, with_still(angles_deg, held.angles_deg), with_still(sight, held.sight))


def _samples(vectors: NDArray[np.float32]) -> Table[Sample]:
    rows = np.require(vectors, np.float32, ["C", "W"]).reshape(-1).view(layout(Sample))
    return cast(Table[Sample], rows)


def _images(problem: Problem, rows: Table[OpportunityRow], fixed: Activities) -> Table[ImageRow]:
    """Also sets the worth of the opportunities."""
    given, count = problem.images, len(problem.images.task)
    images = table(ImageRow, count + len(problem.state.pointings.satellite))
    images["first_opportunity"], images["end_opportunity"] = ranges(rows["image"], len(images))
    images["first_sibling"] = np.arange(len(images))
    images["end_sibling"] = images["first_sibling"] + 1
    whole = np.flatnonzero(problem.tasks.whole[given.task])
    first, end = ranges(given.task, len(problem.tasks.whole))
    images["first_sibling"][whole] = first[given.task[whole]]
    images["end_sibling"][whole] = end[given.task[whole]]
    for name in ("duration_s", "data_mbit", "latest_s"):
        images[name][:count] = getattr(given, name)
    images["unsent_mbit"][:count] = unsent_mbit(problem, fixed.transmissions)
    seen = fixed.observations
    images["duration_s"][seen.image] = seen.end_s - seen.start_s

    best = np.zeros(len(images))
    np.maximum.at(best, rows["image"], rows["reward"])
    typical = float(np.median(best[best > 0])) if best.any() else 1.0
    rows["worth"], images["worth"] = _rounded(rows["reward"] / typical), _rounded(best / typical)
    return images


def _rounded(values: Floats) -> Floats:
    """Without the last bits, which would differ between one scale of priorities and another."""
    mantissa, exponent = np.frexp(values)
    return np.ldexp(np.round(np.ldexp(mantissa, _WORTH_BITS)), exponent - _WORTH_BITS)


def _links(problem: Problem) -> Table[LinkRow]:
    given, begin_s = problem.link_windows, problem.state.time_s
    order = np.lexsort((given.start_s, given.satellite))
    order = order[given.end_s[order] >= begin_s]
    satellite, end_s = given.satellite[order], given.end_s[order]
    return _link_rows(
        problem, given.receiver[order], satellite=satellite, window=order, end_s=end_s,
        start_s=np.maximum(given.start_s[order], begin_s), reach_s=running_max(end_s, satellite),
    )  # fmt: skip


def _frozen_links(problem: Problem, sent: Activities) -> Table[LinkRow]:
    return _link_rows(
        problem, sent.receiver, satellite=sent.satellite, window=sent.window,
        start_s=sent.start_s, end_s=sent.end_s,
    )  # fmt: skip


def _link_rows(problem: Problem, receiver: NDArray[Any], **columns: Any) -> Table[LinkRow]:
    receivers = problem.receivers
    end_antenna = np.cumsum(receivers.antennas)[receiver]
    return table(
        LinkRow, len(receiver), rate_mbps=receivers.rate_mbps[receiver], end_antenna=end_antenna,
        first_antenna=end_antenna - receivers.antennas[receiver], **columns,
    )  # fmt: skip


def _satellites(
    problem: Problem, tracks: Tracks, links: Table[LinkRow], eclipses: Table[EclipseRow],
    fixed: Activities,
) -> Table[SatelliteRow]:  # fmt: skip
    rows = satellite_rows(problem)
    rows["first_link"], rows["end_link"] = ranges(links["satellite"], len(rows))
    np.maximum.at(rows["fastest_mbps"], links["satellite"], links["rate_mbps"])
    widest_deg = sum(2 * np.abs(tracks.angles_deg[:, axis]).max(initial=0) for axis in range(3))
    rows["min_slew_s"] = slew.shortest_slews_s(rows)
    rows["max_slew_s"] = slew.longest_slews_s(rows, float(widest_deg))
    before = fixed.take(fixed.start_s < 0)  # these belong to an earlier horizon's allowance
    np.add.at(rows["max_observation_s"], before.satellite, before.end_s - before.start_s)
    for index in np.flatnonzero(np.isfinite(rows["capacity_wh"])).tolist():
        _, idle_wh = battery.levels(rows, eclipses, index, problem.state.time_s, problem.horizon_s)
        rows["spare_wh"][index] = idle_wh.min() - rows["min_wh"][index]
    return rows
