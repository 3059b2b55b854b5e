"""Packs a problem with ground: into timelines that have a slot for each strip, and a board."""

from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np

from satloom_jit.rows import NONE, Table, layout, table
from scheduler.model.activities import Activities, Kind
from scheduler.model.columns import Flags, Floats, join_rows
from scheduler.model.ground import Covers, Ground
from scheduler.model.objective import look_share
from scheduler.model.problem import KINEMATIC, Images, Problem
from scheduler.model.solution import SolverError
from scheduler.model.spans import Spans, merge
from scheduler.model.strips import add_strips, list_strips
from scheduler.rules.coverage import (
    Deliveries,
    apply_deliveries,
    collect_covers,
    credit_covers,
    find_delivery_times_s,
)
from scheduler.rules.equipment import ranges
from scheduler.rules.opportunities import Opportunities, already_taken, find_opportunities
from scheduler.solvers.strips import board as rows
from scheduler.solvers.strips.board import Board, PassRow, SwathRow
from scheduler.solvers.strips.filing import MILLISECOND_S, file_crossings, swath_rows
from scheduler.timelines.packing import pack_tables
from scheduler.timelines.places import weigh_earliest_delivery
from scheduler.timelines.tables import OpportunityRow, Sample, Tables

MOST_SLOTS = 30_000
WIDEST_ROLL_DEG = 90.0  # of a spare slot, so that the longest slew allows for any strip
FINEST_REQUIRED_SHARE = 1e-3  # so much of a required area comes before all other profit


class Earlier(NamedTuple):
    """What the search needs to know of the ground's earlier strips."""

    strips: Activities
    covers: Covers
    taken: Flags
    sent_s: Floats  # when the frozen activities deliver each; infinite if they do not
    due_s: Floats
    stays: Flags  # of a strip of the warm start
    reward: Floats
    kept_share: Floats


class Setup(NamedTuple):
    plain: Problem  # with an image for each slot
    tables: Tables
    board: Board
    earlier: Earlier


def set_up(problem: Problem, ground: Ground) -> Setup:
    _refuse_tied_places(problem, ground)
    swaths = swath_rows(problem, ground)
    files = file_crossings(problem, ground, swaths)
    earlier = _earlier(problem, ground)
    before = len(earlier.taken)
    count = len(problem.images.task) - before
    most = _most_strips(problem, ground, swaths, files.passes)
    spare = most + 2 * rows.MOST_CHANGES
    over = _passes_of_warm_start(problem, ground, earlier, swaths, files.passes, most)
    plain = _with_slots(problem, ground, earlier, spare)
    tables = _pack(plain, earlier, over != NONE, spare)
    lavish = tables.opportunities[tables.images[count + before].first_opportunity]
    worth_per_reward = lavish.clear_value / lavish.reward
    places = _place_rows(problem, ground, tables, already_taken(plain), worth_per_reward)
    _blank_slots(tables, count + np.flatnonzero(np.append(~earlier.taken, np.ones(spare, bool))))

    slots = table(rows.Slot, before + spare, over=NONE, position=NONE)
    slots["over"][:before], slots["due_s"][:before] = over, earlier.due_s
    slots["stays"][:before] = earlier.stays
    own = tables.images[count : count + before]
    slots["over"][:before][own["first_opportunity"] == own["end_opportunity"]] = NONE
    for name in ("start_s", "end_s", "roll_deg"):
        slots[name][:before] = getattr(earlier.strips, name)
    twins = table(rows.PointTarget, count, place=NONE)
    own = tables.images[ground.samples.image]
    twinned = np.flatnonzero(own["end_opportunity"] > own["first_opportunity"])
    twins["place"][ground.samples.image[twinned]] = twinned
    least = max(1e-10 * places["objective_value"].sum(), 1e-13 * places["bonus"].sum())
    controls = table(
        rows.Controls, 1, least_gain=max(least, tables.scalars[0].least_gain), first_image=count,
        margin_s=0 if problem.time_step_s else ground.margin_s, has_twins=len(twinned) > 0,
        grain_s=problem.time_step_s or MILLISECOND_S, earlier=before, most=most, spare=spare,
    )  # fmt: skip
    axes, axis_samples = _axes(problem, ground, swaths, files.passes)
    rolls, nothing = ground.sweeps.rolls, np.zeros(0, np.int32)
    board = Board(
        controls=controls, places=places, swaths=swaths, outages=_outages(problem, swaths),
        rolls=table(rows.Interval, len(rolls.satellite), low=rolls.low_deg, high=rolls.high_deg),
        axes=axes, axis_samples=axis_samples, twins=twins, slots=slots,
        planned=np.zeros(len(slots), np.int32),
        spare=np.arange(before, len(slots), dtype=np.int32)[::-1].copy(),
        changes=table(rows.Change, rows.MOST_CHANGES), wish=table(rows.StripSeed, 1),
        bins=table(rows.Bin, rows.TIME_BINS + 2), roll_bins=table(rows.Bin, rows.ROLL_BINS),
        weights=weigh_earliest_delivery(tables), seeds=nothing, waiting=nothing, **files._asdict(),
    )  # fmt: skip
    return Setup(plain, tables, board, earlier)


def _refuse_tied_places(problem: Problem, ground: Ground) -> None:
    task = problem.images.task[ground.samples.image]
    if (problem.tasks.whole | (problem.tasks.min_revisit_s > 0))[task].any():
        raise SolverError("strips cannot serve stereo orders, or visits with a least spacing.")


def _earlier(problem: Problem, ground: Ground) -> Earlier:
    strips, given, count = list_strips(problem), problem.activities, len(problem.images.task)
    covers, taken = collect_covers(problem, given), already_taken(problem)
    image = ground.samples.image[covers.sample]
    latest_s, share = problem.images.latest_s[image], problem.images.kept_share[image]
    full = covers.value * ground.samples.share[covers.sample] * problem.images.priority[image]
    keepable = np.bincount(covers.strip, np.isfinite(share), count) > 0
    keepable &= len(problem.receivers.antennas) > 0
    kept = np.bincount(covers.strip, full * np.nan_to_num(share), count)
    kept = kept / np.bincount(covers.strip, full, count).clip(1e-300)

    arrival_s, own = find_delivery_times_s(problem, given), strips.image
    stays = ~taken & keepable & np.isinf(arrival_s)
    arrival_s[own] = np.where((taken | np.isinf(arrival_s))[own], strips.end_s, arrival_s[own])
    due_s, in_time = np.full(count, np.inf), latest_s + 1e-3 >= arrival_s[covers.strip]
    np.minimum.at(due_s, covers.strip[in_time], latest_s[in_time])
    due_s[np.isinf(due_s)] = -np.inf
    arrival_s[stays] = np.inf
    earning = apply_deliveries(problem, covers, Deliveries(arrival_s, stays))
    return Earlier(
        strips, covers, taken[own], find_delivery_times_s(problem, given.take(given.frozen))[own],
        due_s[own], stays[own], credit_covers(problem, earning, ground.samples.earned)[1][own],
        np.where(stays, 1.0, np.where(taken & keepable, kept, np.nan))[own],
    )  # fmt: skip


def _most_strips(
    problem: Problem, ground: Ground, swaths: Table[SwathRow], passes: Table[PassRow]
) -> int:
    satellite = passes["satellite"]
    each_s = swaths["min_s"][satellite] + problem.satellites.settle_s[satellite]
    room = (np.floor((passes["end_s"] - passes["start_s"]) / each_s) + 2).sum()
    useful = len(ground.samples.image) + (problem.images.task == NONE).sum()
    return int(max(min(ground.max_strips, room, useful, MOST_SLOTS), 0))


def _passes_of_warm_start(
    problem: Problem, ground: Ground, earlier: Earlier, swaths: Table[SwathRow],
    passes: Table[PassRow], most: int,
) -> np.ndarray:  # fmt: skip
    """For each earlier strip, its pass; NONE if it is taken, useless or no longer allowed."""
    strips, rolls, over = earlier.strips, ground.sweeps.rolls, np.full(len(earlier.taken), NONE)
    usable = np.flatnonzero(~earlier.taken & np.isfinite(earlier.due_s))
    for index in usable[np.argsort(-earlier.reward[usable], kind="stable")].tolist():
        satellite, roll_deg = strips.satellite[index], strips.roll_deg[index]
        start_s, end_s = strips.start_s[index], strips.end_s[index]
        in_range = (rolls.low_deg - 1e-3 <= roll_deg) & (roll_deg <= rolls.high_deg + 1e-3)
        shared_s = np.minimum(passes["end_s"], end_s) - np.maximum(passes["start_s"], start_s)
        shared_s[passes["satellite"] != satellite] = -np.inf
        if (
            most > 0
            and (in_range & (rolls.satellite == satellite)).any()
            and swaths[satellite].min_s - 1e-6 <= end_s - start_s <= swaths[satellite].max_s + 1e-6
            and shared_s.max(initial=-np.inf) >= 0
        ):
            over[index], most = shared_s.argmax(), most - 1
    return over


def _with_slots(problem: Problem, ground: Ground, earlier: Earlier, spare: int) -> Problem:
    """The priorities of the spare slots serve only to give the timelines their scale of worth.

    All but one are typical, since the median is the unit. The first stands for all the ground,
    since a bonus must exceed all that could be earned.
    """
    places, priority, strips = ground.samples, problem.images.priority, earlier.strips
    total = float(places.share @ priority[places.image]) or 1.0
    ordinary = priority[np.unique(problem.target_windows.image)]
    reward = np.full(spare, np.median(ordinary[ordinary > 0]) if ordinary.any() else total / spare)
    required = problem.tasks.required[problem.images.task[places.image]]
    reward[0] = total / max(places.share[required].min(initial=1), FINEST_REQUIRED_SHARE)
    data_mbit = (strips.end_s - strips.start_s) * ground.sweeps.swaths.data_mbps[strips.satellite]
    images = Images._make(map(np.copy, problem.images))
    images.data_mbit[strips.image] = np.where(earlier.taken, strips.data_mbit, data_mbit)
    images.priority[strips.image], images.kept_share[strips.image] = (
        earlier.reward,
        earlier.kept_share,
    )
    images.latest_s[strips.image] = np.where(earlier.stays, problem.horizon_s, earlier.due_s)
    given, stored = problem.activities, problem.state.on_board
    priority = np.append(images.priority, 0)
    given = given._replace(
        reward=np.where(given.kind == Kind.STRIP, priority[given.image], given.reward)
    )
    is_strip = images.task[stored.image] == NONE
    stored = stored._replace(reward=np.where(is_strip, priority[stored.image], stored.reward))
    state = problem.state._replace(on_board=stored)
    plain = replace(problem, ground=None, images=images, activities=given, state=state)
    satellite = np.append(ground.sweeps.rolls.satellite, 0)[0]
    slots = Activities.of(reward, satellite=satellite, end_s=1, roll_deg=WIDEST_ROLL_DEG)
    return add_strips(plain, slots, ground.sweeps, priority=reward, latest_s=0)


def _pack(plain: Problem, earlier: Earlier, offered: Flags, spare: int) -> Tables:
    """Each spare slot gets an opportunity, whatever the rules say of its made-up window."""
    image, end = plain.target_windows.image, len(plain.target_windows.image)
    found, strips = find_opportunities(plain), earlier.strips.take(offered)
    found = found.take(
        ((plain.images.task[image] != NONE) | np.isin(image, strips.image))[found.window]
    )
    # The warm start's strips have their values already, so they are packed as if at nadir.
    share = np.ones(len(plain.images.task))
    share[strips.image] = look_share(
        0, plain.objective.off_nadir_loss_per_deg, np.abs(strips.roll_deg)
    )
    found.reward[:] /= share.clip(1e-3)[image[found.window]]
    zeros, reward = np.zeros(spare), plain.images.priority[-spare:]
    more = Opportunities(np.arange(end - spare, end), zeros, zeros, reward, zeros + 1)
    return pack_tables(plain, join_rows(found, more))


def _blank_slots(tables: Tables, image: np.ndarray) -> None:
    """Leave each slot one opportunity, which is worth only what it costs to give it up."""
    own, images = tables.opportunities, tables.images
    is_slot = np.isin(own["image"], image)
    own["clear_value"][is_slot], own["objective_value"][is_slot] = 0, own["keep_bonus"][is_slot]
    own["reward"][is_slot], own["taken"][is_slot] = (
        0,
        True,
    )  # so that no share is taken off for the look
    kept = np.flatnonzero(is_slot & (own["keep_bonus"] > 0))
    images["objective_value"][image] = 0
    images["objective_value"][own["image"][kept]] = own["objective_value"][kept]
    images["first_opportunity"][own["image"][kept]] = kept
    images["end_opportunity"][own["image"][kept]] = kept + 1


def _place_rows(
    problem: Problem, ground: Ground, tables: Tables, taken: Flags, worth_per_reward: float
) -> Table[rows.PlaceRow]:
    images, (image, share, _) = problem.images, ground.samples
    bonus = tables.orders["bonus"][image] / (1 + 2 * taken[image])
    return table(
        rows.PlaceRow, len(image), objective_value=share*images.priority[image] * worth_per_reward,
        bonus=share * bonus * problem.tasks.required[images.task[image]], top=NONE,
        latest_s=images.latest_s[image], kept_share=tables.orders["kept_share"][image].clip(0),
    )  # fmt: skip


def _outages(problem: Problem, swaths: Table[SwathRow]) -> Table[rows.Interval]:
    out = problem.outages
    spans = Spans(out.satellite, out.start_s, out.end_s).take(out.imaging & (out.satellite != NONE))
    spans = merge(spans) if len(spans.owner) else spans
    swaths["first_outage"], swaths["end_outage"] = ranges(spans.owner, len(swaths))
    return table(rows.Interval, len(spans.owner), low=spans.start_s, high=spans.end_s)


def _axes(
    problem: Problem, ground: Ground, swaths: Table[SwathRow], passes: Table[PassRow]
) -> tuple[Table[OpportunityRow], Table[Sample]]:
    """A line of sight at any roll is a blend of those at 0° and at 90°."""
    if not len(passes) or not (problem.satellites.slew_model == KINEMATIC).any():
        return table(OpportunityRow, 0), table(Sample, 0)
    assert ground.sweeps.tracks is not None
    twice = passes[np.repeat(np.arange(len(passes)), 2)]
    beyond_s = swaths["min_s"][twice["satellite"]] + problem.time_step_s + ground.margin_s + 1
    start_s = (twice["start_s"] - beyond_s).clip(0)
    end_s = (twice["end_s"] + beyond_s).clip(max=problem.horizon_s)
    roll_deg = np.tile([0.0, 90.0], len(passes))
    first, _, sight = ground.sweeps.tracks(twice["satellite"], roll_deg, start_s, end_s)
    axes = table(
        OpportunityRow, len(twice), track_start_s=start_s, first_sample=first[:-1],
        samples=np.diff(first), samples_per_s=(np.diff(first) - 1) / (end_s - start_s),
    )  # fmt: skip
    samples = np.array(sight, np.float32).reshape(-1).view(layout(Sample))
    return axes, cast(Table[Sample], samples)
