"""Lists the passes that could earn something, and lays a grid over each."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from satloom_jit.rows import Table, concatenate, table
from scheduler.bounds.strips.sweeps import GridRow, Look
from scheduler.model.columns import Flags, Floats, Indices, join_rows
from scheduler.model.ground import Singles
from scheduler.model.problem import KINEMATIC, Problem
from scheduler.rules.coverage import get_ground
from scheduler.rules.equipment import satellite_rows
from scheduler.rules.opportunities import longest_observations_s
from scheduler.rules.prospects import SLACK_S, Prospects
from scheduler.rules.slew import shortest_slews_s

SLACK_DEG = 1e-3  # for the rounding of rolls
SLACK_SHARE = 1e-6  # for that of a look's value
MOST_ENTRIES = 1_000_000  # cells times bands, in one grid
FEWEST_BANDS = 4  # across a swath
TRACKING_DEG_S = 1.5  # faster than any observation's line of sight moves


class Passes(NamedTuple):
    """The passes that hold looks, by satellite and then by time."""

    satellite: Indices
    start_s: Floats
    end_s: Floats
    looks: Indices  # how many each holds
    low_deg: Floats
    high_deg: Floats


class Lengths(NamedTuple):
    """The shortest and the longest strip of each satellite, with room for rounding."""

    min_s: Floats
    max_s: Floats


def measure_lengths(problem: Problem) -> Lengths:
    """Return how long a strip may be. The longest is one that a satellite could take and store."""
    swaths = get_ground(problem).sweeps.swaths
    stored_s = problem.satellites.storage_mbit / swaths.data_mbps.clip(1e-30)
    max_s = np.minimum.reduce([swaths.max_s, longest_observations_s(problem), stored_s])
    return Lengths((swaths.min_s - SLACK_S).clip(0), max_s.clip(0, problem.horizon_s) + 2 * SLACK_S)


def list_looks(
    problem: Problem, floor: Singles, check_time: Callable[[], None]
) -> tuple[Passes, Table[Look]]:
    """Return the passes, and those of their crossings that could earn more than `floor`."""
    ground, images, lengths = get_ground(problem), problem.images, measure_lengths(problem)
    images = images._replace(
        earliest_s=images.earliest_s - SLACK_S, taken_by_s=images.taken_by_s + SLACK_S
    )
    prospects = Prospects(replace(problem, images=images), counts_staying=True)
    no_rows, looks = np.zeros(0, np.int32), {-1: table(Look, 0)}
    passes = {-1: Passes(no_rows, np.zeros(0), np.zeros(0), no_rows, np.zeros(0), np.zeros(0))}
    for own in ground.crossings:
        check_time()
        if lengths.min_s[own.satellite] > lengths.max_s[own.satellite]:
            continue
        share = (prospects.compute_shares(own) * np.float32(1 + SLACK_SHARE)).clip(max=1)
        rows = np.flatnonzero(share > floor[own.sample])
        first = np.searchsorted(rows, own.first)
        used, roll_deg = np.flatnonzero(np.diff(first)), own.roll_deg[rows]
        columns = {"sample": own.sample[rows], "after_s": own.after_s[rows], "share": share[rows]}
        looks[own.satellite] = table(Look, len(rows), roll_deg=roll_deg, **columns)
        passes[own.satellite] = Passes(
            np.full(len(used), own.satellite, np.int32),
            own.start_s[used],
            own.end_s[used],
            np.diff(first)[used].astype(np.int32),
            np.minimum.reduceat(roll_deg, first[used]).astype(float),
            np.maximum.reduceat(roll_deg, first[used]).astype(float),
        )
    order = sorted(passes)
    return join_rows(*map(passes.__getitem__, order)), concatenate(*map(looks.__getitem__, order))


def follows_within(passes: Passes, gap_s: Floats) -> Flags:
    """Say whether each pass begins within some time of the end of its satellite's last one."""
    is_next = np.diff(passes.satellite, prepend=-1) == 0
    return is_next & (passes.start_s - np.roll(passes.end_s, 1) <= gap_s)


def compute_saved_deg(problem: Problem, passes: Passes) -> Floats:
    """Return by how much a slew within each pass could turn less than the roll changes.

    A kinematic slew is measured in inertial space, where the axis of roll drifts. If it is slower
    than tracking, an observation between two strips could do any part of the turn.
    """
    satellites, saved_deg = problem.satellites, np.zeros(len(passes.satellite))
    rows = np.flatnonzero(satellites.slew_model[passes.satellite] == KINEMATIC)
    if len(rows):
        tracks = get_ground(problem).sweeps.tracks
        assert tracks is not None
        across = passes.satellite[rows], np.full(len(rows), 90.0)
        first, _, sight = tracks(*across, passes.start_s[rows] - 1, passes.end_s[rows] + 1)
        moved = np.append(0, np.linalg.norm(np.diff(sight, axis=0), axis=1).cumsum(dtype=float))
        saved_deg[rows] = 1.1 * np.degrees(moved[first[1:] - 1] - moved[first[:-1]])
        is_slow = (satellites.slew_model == KINEMATIC) & (
            satellites.max_rate_deg_s < TRACKING_DEG_S
        )
        observes = np.isin(np.arange(len(is_slow)), problem.target_windows.satellite)
        saved_deg[(is_slow & observes)[passes.satellite]] = 180.0
    return saved_deg


def lay_grids(problem: Problem, passes: Passes, saved_deg: Floats, across: float) -> Table[GridRow]:
    """Return grids with so many bands across a swath, and as fine in time, where they fit."""
    own, (min_s, max_s) = passes.satellite, measure_lengths(problem)
    fov_deg = get_ground(problem).sweeps.swaths.fov_deg[own] + 2 * SLACK_DEG
    min_s, max_s, saved_s = min_s[own], max_s[own], 3 * SLACK_S
    slew_s = (shortest_slews_s(satellite_rows(problem))[own] - 0.01 - saved_s).clip(0)
    span_s = passes.end_s - passes.start_s + 2 * min_s + 2 * SLACK_S
    span_deg, pace_s = passes.high_deg - passes.low_deg, 2 * (min_s + slew_s).clip(1e-9)
    room = np.sqrt(MOST_ENTRIES / ((span_s / pace_s + 1) * (span_deg / fov_deg + 1)))
    bands = np.floor(np.minimum(across, room))
    has_grid = (bands >= FEWEST_BANDS) & (min_s + slew_s > SLACK_S)
    bands = bands.clip(1)
    # A slew that takes a whole number of cells loses nothing by rounding.
    cell_s = pace_s / (bands + 0.01)
    cell_s = np.where(slew_s > cell_s, slew_s / np.ceil(slew_s / cell_s).clip(1), cell_s) * (
        1 - 1e-9
    )
    cells = np.where(has_grid, span_s // cell_s + 1, 0)
    all_bands = span_deg // (fov_deg / bands) + 1
    return table(
        GridRow,
        len(own),
        first_look=np.cumsum(passes.looks) - passes.looks,
        end_look=np.cumsum(passes.looks),
        satellite=own,
        cells=cells,
        bands=all_bands,
        swath_bands=np.minimum(bands + 1, all_bands),
        lead_s=min_s + SLACK_S,
        cell_s=cell_s,
        low_deg=passes.low_deg,
        band_deg=fov_deg / bands,
        least_cells=np.minimum(min_s // cell_s, cells),
        most_cells=np.minimum(np.ceil(max_s / cell_s), cells),
        saved_deg=saved_deg,
        saved_s=saved_s,
    )
