"""Sorts and packs a problem into the tables that compiled code reads."""

from typing import cast

import numpy as np
from numpy.typing import NDArray

from satloom_jit.rows import NONE, Table, concatenate, layout, table
from scheduler.model.activities import Activities
from scheduler.model.columns import Floats, max_by, min_by
from scheduler.model.features import Feature, features_of
from scheduler.model.problem import Problem, Tracks
from scheduler.model.spans import nearest_rows
from scheduler.rules import battery, equipment, slew
from scheduler.rules.clouds import CloudRow
from scheduler.rules.delivery import unsent_mbit
from scheduler.rules.equipment import SatelliteRow
from scheduler.rules.opportunities import Opportunities, find_opportunities
from scheduler.rules.rates import rate_rows
from scheduler.timelines.bills import WRITTEN_ERROR_S
from scheduler.timelines.link_rows import number_counters, pack_links
from scheduler.timelines.looks import find_best_starts
from scheduler.timelines.quotas import pack_quotas
from scheduler.timelines.starting_state import (
    copy_kept_starts,
    copy_pinned_starts,
    list_fixed_activities,
)
from scheduler.timelines.tables import ImageRow, LinkRow, OpportunityRow, Sample, Scalars, Tables
from scheduler.timelines.values import order_rows, set_objective_values, set_ranks

# Past this many opportunities, the heuristics see a sample of each image's.
MOST_OPPORTUNITIES = 400_000
FEWEST_OPPORTUNITIES_PER_IMAGE = 12
PIECES_PER_IMAGE = 4  # that the pool has room for, besides one for each link
_STILL_SAMPLES = 4


def pack_tables(
    problem: Problem, found: Opportunities | None = None, sample: bool = True
) -> Tables:
    """Return the tables of a problem, with all of its opportunities or those `found`.

    With `sample`, only some of a very large number of opportunities are kept.
    """
    found = find_opportunities(problem) if found is None else found
    source = _sample_opportunities(problem, found) if sample else np.arange(len(found.window))
    fixed = list_fixed_activities(problem)
    rows = _pack_opportunities(problem, found.take(source), source, fixed.imaging)
    tracks, images = _attach_tracks(problem, rows), _pack_images(problem, rows, fixed)
    antennas, eclipses = equipment.antenna_rows(problem), equipment.eclipse_rows(problem)
    links = pack_links(problem, fixed.transmissions)
    usable = links[: len(links) - len(fixed.transmissions.image)]
    satellites = _pack_satellites(problem, tracks, usable, fixed.imaging)

    scalars = _pack_scalars(problem, satellites, len(images), len(links))
    number_counters(problem, scalars[0], links, antennas["receiver"][links["first_antenna"]])
    forecast, orders = problem.clouds, order_rows(problem, len(images))
    clouds = table(CloudRow, len(forecast.task), time_s=forecast.time_s, cover=forecast.cover)
    angles, sight = _view_as_samples(tracks.angles_deg), _view_as_samples(tracks.sight)
    fleet = satellites, antennas, links, eclipses
    tables = Tables(
        scalars, images, orders, rows, *fleet, clouds, angles, sight, rate_rows(problem)
    )
    share = find_best_starts(tables) if scalars[0].has_looks else np.ones(len(rows))
    set_objective_values(problem, tables, share)
    set_ranks(problem, tables)
    pack_quotas(problem, tables)
    return tables


def _pack_scalars(
    problem: Problem, satellites: Table[SatelliteRow], images: int, links: int
) -> Table[Scalars]:
    features, antennas = features_of(problem), problem.receivers.antennas.sum()
    pool = images + len(problem.activities.image)
    pool += (PIECES_PER_IMAGE * images + links) * (Feature.PIECES in features)
    limits = [satellites[name] for name in ("storage_mbit", "capacity_wh", "duty_s")]
    is_stereo = np.isfinite(problem.tasks.min_convergence_deg).any()
    scalars = table(Scalars, 1, images=images, satellites=len(satellites), antennas=antennas)
    row = scalars[0]
    row.begin_s, row.horizon_s, row.end_s = problem.state.time_s, problem.horizon_s, problem.end_s
    row.step_s, row.min_piece_s = problem.time_step_s, problem.min_piece_s
    row.loss_per_deg = problem.objective.off_nadir_loss_per_deg
    row.spin_x, row.spin_y, row.spin_z = problem.spin_rad_s
    row.first_head = images + pool * (antennas > 0)
    row.has_links = antennas > 0
    row.has_resources = bool(np.isfinite(limits).any()) or Feature.HALF_DUPLEX in features
    row.has_looks = Feature.LOOKS in features
    row.has_delay_losses = Feature.DELAYS in features
    row.has_whole_tasks = Feature.WHOLE_TASKS in features
    row.has_separations = bool(is_stereo) or Feature.REVISITS in features
    row.has_carry_over = Feature.CARRY_OVER in features
    row.has_change_cost = problem.objective.change_cost > 0
    row.has_prices = Feature.PRICES in features and row.has_links
    row.has_booked_links = bool(problem.bookings.confirmed.any())
    row.has_timed_links = bool(features & {Feature.LINK_RATES, Feature.HALF_DUPLEX})
    row.cost_weight, row.spent = problem.objective.cost_weight, problem.state.spent
    row.budget = problem.budget - row.spent if Feature.BUDGET in features else np.inf
    row.rounding_cost = problem.receivers.cost_per_min.max(initial=0) * WRITTEN_ERROR_S / 60
    varying = {Feature.LOOKS, Feature.DELAYS, Feature.WHOLE_TASKS, Feature.CARRY_OVER}
    has_bonuses = row.has_change_cost or np.isfinite(problem.pins.first_s).any()
    row.has_fixed_values = not (features & varying or has_bonuses)
    return scalars


def _sample_opportunities(problem: Problem, found: Opportunities) -> NDArray[np.intp]:
    """Return the rows to keep. Where there are too many, each image keeps a share of its own."""
    if len(found.window) <= MOST_OPPORTUNITIES:
        return np.arange(len(found.window))
    windows = problem.target_windows
    image = windows.image[found.window]
    counts = np.bincount(image)
    share = max(FEWEST_OPPORTUNITIES_PER_IMAGE, MOST_OPPORTUNITIES // len(problem.images.task))
    earliest_s = min_by(image, found.first_s, len(counts))
    luck = np.random.default_rng(0).random(len(image), dtype=np.float32)
    if features_of(problem) & {Feature.LOOKS, Feature.REWARDS}:
        reward = found.reward * found.most_share
        best = max_by(image, reward, len(counts))
        odds = (reward / best[image].clip(1e-300)) ** 4 + 1e-3
        luck = luck * (np.bincount(image, odds) / counts.clip(1))[image] / odds
    kept = (luck * counts[image] < share) | (found.first_s == earliest_s[image])
    if len((seen := problem.activities.imaging).image):
        keys, wanted = (image, windows.satellite[found.window]), (seen.image, seen.satellite)
        used = nearest_rows(keys, found.first_s, found.last_s, wanted, seen.start_s)
        kept[used[used != NONE]] = True
    return np.flatnonzero(kept)


def _pack_opportunities(
    problem: Problem, found: Opportunities, source: NDArray[np.intp], fixed: Activities
) -> Table[OpportunityRow]:
    windows = problem.target_windows
    free = table(OpportunityRow, len(source), source=source, **found._asdict())
    free["image"], free["satellite"] = windows.image[found.window], windows.satellite[found.window]
    taken = table(OpportunityRow, len(fixed.image), taken=True, most_share=1, source=NONE)
    for name in ("image", "satellite", "window", "reward"):
        taken[name] = getattr(fixed, name)
    taken["first_s"] = taken["last_s"] = fixed.start_s
    kept = copy_kept_starts(problem, free)
    rows = concatenate(free, kept, copy_pinned_starts(problem, free, kept), taken)
    rows["best_s"] = rows["first_s"]
    order = np.lexsort((rows["first_s"], rows["image"]))
    # Indexing would copy the rows column by column, which takes several times as long.
    return cast(Table[OpportunityRow], np.take(cast(NDArray[np.void], rows), order))


def _attach_tracks(problem: Problem, rows: Table[OpportunityRow]) -> Tracks:
    """Point each opportunity at its track, and return the tracks.

    An observation that has no window takes a still track at the state's pointing.
    """
    has_window = rows["window"] != NONE
    window, held = rows["window"][has_window], problem.state.pointings
    rows["has_attitude"] = has_window | np.isin(rows["satellite"], held.satellite)
    nothing = np.zeros((0, 3), np.float32)
    no_tracks = Tracks(np.zeros(1, np.int64), nothing, nothing)
    if not len(rows) or not problem.needs_tracks:
        return no_tracks
    first, angles_deg, sight = problem.tracks(window) if len(window) else no_tracks
    samples = np.diff(first)
    start_s, end_s = problem.target_windows.start_s[window], problem.target_windows.end_s[window]
    rows["first_sample"] = first[-1] + _STILL_SAMPLES * rows["satellite"]
    rows["samples"], rows["min_roll_deg"], rows["max_roll_deg"] = _STILL_SAMPLES, -np.inf, np.inf
    rows["first_sample"][has_window], rows["samples"][has_window] = first[:-1], samples
    rows["track_start_s"][has_window] = start_s
    rows["samples_per_s"][has_window] = (samples - 1) / np.maximum(end_s - start_s, 1e-9)
    if len(window):
        roll_deg = np.ascontiguousarray(angles_deg[:, 0])
        rows["min_roll_deg"][has_window] = np.minimum.reduceat(roll_deg, first[:-1]) - 0.1
        rows["max_roll_deg"][has_window] = np.maximum.reduceat(roll_deg, first[:-1]) + 0.1
    if has_window.all():
        return Tracks(first, angles_deg, sight)

    def append_still(moving: NDArray[np.float32], pointing: Floats) -> NDArray[np.float32]:
        still = np.zeros((len(problem.satellites.slew_model), 3), np.float32)
        still[held.satellite] = np.nan_to_num(pointing)
        return np.concatenate([moving, np.repeat(still, _STILL_SAMPLES, axis=0)])

    return Tracks(first, append_still(angles_deg, held.angles_deg), append_still(sight, held.sight))


def _view_as_samples(vectors: NDArray[np.float32]) -> Table[Sample]:
    rows = np.require(vectors, np.float32, ["C", "W"]).reshape(-1).view(layout(Sample))
    return cast(Table[Sample], rows)


def _pack_images(
    problem: Problem, rows: Table[OpportunityRow], fixed: Activities
) -> Table[ImageRow]:
    given, count, seen = problem.images, len(problem.images.task), fixed.imaging
    images = table(ImageRow, max(count, fixed.image.max(initial=NONE) + 1))
    images["first_opportunity"], images["end_opportunity"] = equipment.ranges(
        rows["image"], len(images)
    )
    for name in ("duration_s", "data_mbit", "latest_s"):
        images[name][:count] = getattr(given, name)
    images["unsent_mbit"][:count] = unsent_mbit(problem, fixed.transmissions)
    images["duration_s"][seen.image] = seen.end_s - seen.start_s
    return images


def _pack_satellites(
    problem: Problem, tracks: Tracks, links: Table[LinkRow], fixed: Activities
) -> Table[SatelliteRow]:
    rows, eclipses = equipment.satellite_rows(problem), equipment.eclipse_rows(problem)
    rows["first_link"], rows["end_link"] = equipment.ranges(links["satellite"], len(rows))
    np.maximum.at(rows["fastest_mbps"], links["satellite"], links["rate_mbps"])
    widest_deg = sum(2 * np.abs(tracks.angles_deg[:, axis]).max(initial=0) for axis in range(3))
    rows["min_slew_s"] = slew.shortest_slews_s(rows)
    rows["max_slew_s"] = slew.longest_slews_s(rows, float(widest_deg))
    rows["duty_s"][rows["duty_s"] >= rows["duty_period_s"]] = np.inf
    before = fixed.take(fixed.start_s < 0)  # these belong to an earlier horizon's allowance
    np.add.at(rows["max_observation_s"], before.satellite, before.end_s - before.start_s)
    judged = np.isfinite(rows["capacity_wh"]) & (rows["charged_s"] <= problem.horizon_s)
    for index in np.flatnonzero(judged).tolist():
        _, idle_wh = battery.trace_levels(
            rows, eclipses, index, rows[index].charged_s, problem.horizon_s
        )
        rows["spare_wh"][index] = idle_wh.min() - rows["min_wh"][index]
    return rows
