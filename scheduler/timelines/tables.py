"""The problem, sorted and packed into rows for compiled code."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from scheduler.compiled import Rows, columns, rows
from scheduler.problem import FIXED, KINEMATIC, PIECEWISE, Floats, Problem, Tracks
from scheduler.starts import Starts, usable_starts

F8, F4, I4 = np.float64, np.float32, np.int32

# Past this many target windows, the heuristics see a sample of each task's.
MOST_WINDOWS = 400_000
FEWEST_WINDOWS_PER_TASK = 12

SCALARS = columns(
    horizon_s=F8, step_s=F8, tasks=I4, satellites=I4, antennas=I4,
    has_links=np.bool_, has_resources=np.bool_,
)  # fmt: skip
TASK = columns(
    priority=F8, duration_s=F8, data_mbit=F8, latest_s=F8, first_window=I4, end_window=I4
)
WINDOW = columns(
    first_s=F8, last_s=F8, track_start_s=F8, samples_per_s=F8, first_sample=np.int64,
    samples=I4, task=I4, satellite=I4, row=np.uint32, min_roll_deg=F4, max_roll_deg=F4,
)  # fmt: skip
SATELLITE = columns(
    max_observation_s=F8, storage_mbit=F8, slew_model=I4, settle_s=F8, max_rate_deg_s=F8,
    max_accel_deg_s2=F8, min_slew_s=F8, max_slew_s=F8, capacity_wh=F8, initial_wh=F8, min_wh=F8,
    idle_w=F8, imaging_w=F8, slew_w=F8, charge_w=F8, spare_wh=F8,
    first_link=I4, end_link=I4, first_eclipse=I4, end_eclipse=I4,
)  # fmt: skip
ANTENNA = columns(rate_mbps=F8, gap_s=F8, realign=np.bool_, receiver=I4)
LINK = columns(
    start_s=F8, end_s=F8, reach_s=F8, rate_mbps=F8, price=F8,
    satellite=I4, first_antenna=I4, end_antenna=I4, row=I4,
)  # fmt: skip
ECLIPSE = columns(start_s=F8, end_s=F8)
SAMPLE = columns(x=F4, y=F4, z=F4)


class Tables(NamedTuple):
    """`first_…` and `end_…` columns are half-open ranges of rows; `row` is the problem's row."""

    scalars: Rows
    tasks: Rows
    windows: Rows  # by task, then time; `first_s` and `last_s` bound the start
    satellites: Rows
    antennas: Rows
    links: Rows  # by satellite, then start; `reach_s` is the satellite's latest end so far
    eclipses: Rows  # by satellite, then time
    angles: Rows
    sight: Rows


def pack(problem: Problem, starts: Starts | None = None) -> Tables:
    starts = _thin(problem, usable_starts(problem) if starts is None else starts)
    tracks = _tracks(problem, starts.window)
    windows = _windows(problem, starts, tracks)
    antennas, links = _antennas(problem), _links(problem)
    shadow = problem.eclipses
    by_time = np.lexsort((shadow.start_s, shadow.satellite))
    eclipses = rows(
        ECLIPSE, len(by_time), start_s=shadow.start_s[by_time], end_s=shadow.end_s[by_time]
    )
    satellites = _satellites(problem, tracks, links, eclipses, shadow.satellite[by_time])
    given = problem.tasks
    first, end = ranges(windows["task"], len(given.priority))
    tasks = rows(
        TASK, len(first), priority=given.priority, duration_s=given.duration_s,
        data_mbit=given.data_mbit, latest_s=given.latest_s, first_window=first, end_window=end,
    )  # fmt: skip
    limits = np.concatenate([satellites["storage_mbit"], satellites["capacity_wh"]])
    scalars = rows(
        SCALARS, 1, horizon_s=problem.horizon_s, step_s=problem.time_step_s, tasks=len(tasks),
        satellites=len(satellites), antennas=len(antennas), has_links=len(antennas) > 0,
        has_resources=np.isfinite(limits).any(),
    )  # fmt: skip
    angles, sight = (
        np.require(samples, F4, ["C", "W"]).reshape(-1).view(SAMPLE)
        for samples in (tracks.angles_deg, tracks.sight)
    )
    return Tables(scalars, tasks, windows, satellites, antennas, links, eclipses, angles, sight)


def ranges(owners: NDArray[np.integer], count: int) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """The first and end row of each owner, in a table sorted by owner."""
    edges = np.searchsorted(owners, np.arange(count + 1))
    return edges[:-1], edges[1:]


def running_max(values: Floats, owners: NDArray[np.integer]) -> Floats:
    """The greatest value so far within each owner's rows, in a table sorted by owner."""
    parts = np.split(values, np.flatnonzero(np.diff(owners)) + 1)
    return np.concatenate([np.maximum.accumulate(part) for part in parts])


def _thin(problem: Problem, starts: Starts) -> Starts:
    """Sort by task and time, keeping a sample where a task has more windows than it can use."""
    task = problem.target_windows.task[starts.window]
    share = max(FEWEST_WINDOWS_PER_TASK, MOST_WINDOWS // max(len(problem.tasks.priority), 1))
    if len(task) > MOST_WINDOWS:
        counts = np.bincount(task)
        earliest_s = np.full(len(counts), np.inf)
        np.minimum.at(earliest_s, task, starts.first_s)
        luck = np.random.default_rng(0).random(len(task), dtype=F4)
        kept = np.flatnonzero((luck * counts[task] < share) | (starts.first_s == earliest_s[task]))
        starts, task = starts.take(kept), task[kept]
    return starts.take(np.lexsort((starts.first_s, task)))


def _tracks(problem: Problem, window: NDArray[np.int64]) -> Tracks:
    if len(window) and (problem.satellites.slew_model != FIXED).any():
        return problem.tracks(window)
    return Tracks(np.zeros(len(window) + 1, np.int64), np.zeros((0, 3), F4), np.zeros((0, 3), F4))


def _windows(problem: Problem, starts: Starts, tracks: Tracks) -> Rows:
    satellite, task, start_s, end_s = (column[starts.window] for column in problem.target_windows)
    samples = np.diff(tracks.first)
    windows = rows(
        WINDOW, len(task), first_s=starts.first_s, last_s=starts.last_s, track_start_s=start_s,
        samples_per_s=(samples - 1) / np.maximum(end_s - start_s, 1e-9), samples=samples,
        first_sample=tracks.first[:-1], task=task, satellite=satellite, row=starts.window,
    )  # fmt: skip
    if len(tracks.angles_deg):
        roll_deg = np.ascontiguousarray(tracks.angles_deg[:, 0])
        windows["min_roll_deg"] = np.minimum.reduceat(roll_deg, tracks.first[:-1]) - 0.1
        windows["max_roll_deg"] = np.maximum.reduceat(roll_deg, tracks.first[:-1]) + 0.1
    return windows


def _antennas(problem: Problem) -> Rows:
    given = problem.receivers
    receiver = np.repeat(np.arange(len(given.antennas)), given.antennas)
    return rows(
        ANTENNA, len(receiver), rate_mbps=given.rate_mbps[receiver], gap_s=given.gap_s[receiver],
        realign=given.realign_every_task[receiver], receiver=receiver,
    )  # fmt: skip


def _links(problem: Problem) -> Rows:
    given = problem.link_windows
    order = np.lexsort((given.start_s, given.satellite))
    satellite, receiver = given.satellite[order], given.receiver[order]
    start_s, end_s = given.start_s[order], given.end_s[order]
    end_antenna = np.cumsum(problem.receivers.antennas)[receiver]
    return rows(
        LINK, len(order), start_s=start_s, end_s=end_s, reach_s=running_max(end_s, satellite),
        rate_mbps=problem.receivers.rate_mbps[receiver], satellite=satellite, row=order,
        first_antenna=end_antenna - problem.receivers.antennas[receiver], end_antenna=end_antenna,
    )  # fmt: skip


def shortest_slews_s(problem: Problem) -> Floats:
    given = problem.satellites
    return np.where(given.slew_model == PIECEWISE, 10.0, given.settle_s)


def _satellites(
    problem: Problem, tracks: Tracks, links: Rows, eclipses: Rows, shadowed: NDArray[np.int32]
) -> Rows:
    given = problem.satellites
    count = len(given.slew_model)
    table = rows(SATELLITE, count, min_slew_s=shortest_slews_s(problem), **given._asdict())
    table["first_link"], table["end_link"] = ranges(links["satellite"], count)
    table["first_eclipse"], table["end_eclipse"] = ranges(shadowed, count)

    widest_deg = sum(2 * np.abs(tracks.angles_deg[:, axis]).max(initial=0) for axis in range(3))
    table["max_slew_s"] = np.where(
        given.slew_model == PIECEWISE, 28 + widest_deg / 2.5, given.settle_s
    )
    turns = given.slew_model == KINEMATIC
    rate = given.max_rate_deg_s[turns]
    table["max_slew_s"][turns] += 181 / rate + rate / given.max_accel_deg_s2[turns]

    for index in np.flatnonzero(np.isfinite(given.capacity_wh)):
        own = eclipses[table["first_eclipse"][index] : table["end_eclipse"][index]]
        table["spare_wh"][index] = _spare_wh(table[index], own, problem.horizon_s)
    return table


def _spare_wh(satellite: Rows, eclipses: Rows, horizon_s: float) -> float:
    """The least charge above the minimum that an idle satellite ever has."""
    edges_s = np.column_stack([eclipses["start_s"], eclipses["end_s"]]).ravel()
    level_wh = lowest_wh = satellite["initial_wh"]
    for span, length_s in enumerate(np.diff(edges_s, prepend=0, append=horizon_s)):
        power_w = satellite["charge_w"] * (span % 2 == 0) - satellite["idle_w"]
        level_wh = min(level_wh + power_w * length_s / 3600, satellite["capacity_wh"])
        lowest_wh = min(lowest_wh, level_wh)
    return float(lowest_wh - satellite["min_wh"])
