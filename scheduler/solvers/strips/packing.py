"""Packs a problem with ground into timelines that have an image for each slot, and a board."""

from typing import NamedTuple, cast

import numpy as np

from satloom_jit.rows import NONE, Table, layout, table
from scheduler.model.activities import Activities
from scheduler.model.columns import Flags, Floats, join_rows
from scheduler.model.objective import look_share
from scheduler.model.problem import KINEMATIC, Problem
from scheduler.model.solution import SolverError
from scheduler.model.spans import Spans, merge
from scheduler.model.strips import add_strips
from scheduler.rules.coverage import get_ground
from scheduler.rules.equipment import ranges
from scheduler.rules.opportunities import Opportunities, find_opportunities
from scheduler.solvers.strips import board as rows
from scheduler.solvers.strips.board import Board, PassRow, SwathRow
from scheduler.solvers.strips.earlier import EarlierStrips, apply_assessment, assess_earlier_strips
from scheduler.solvers.strips.filing import MILLISECOND_S, file_crossings, pack_swaths
from scheduler.timelines.packing import pack_tables
from scheduler.timelines.pricing import weigh_earliest_delivery
from scheduler.timelines.tables import OpportunityRow, Sample, Tables

MOST_SLOTS = 30_000
# For each second of the time limit. Even a slot that is never used slows every round.
AREA_STRIPS_PER_S, POINT_STRIPS_PER_S = 3000, 10_000
WIDEST_ROLL_DEG = 90.0  # of a spare slot, so that the longest slew allows for any strip
FINEST_REQUIRED_SHARE = 1e-3  # so much of a required area draws a strip more than all other ground


class PackedGround(NamedTuple):
    """A problem with ground, as the workers begin with it."""

    problem: Problem
    with_slots: Problem  # the same without ground, and with an image for each slot
    tables: Tables  # of that
    board: Board
    earlier: EarlierStrips
    sample_rewards: Floats  # the values of the samples, in the problem's own units


def pack_ground(problem: Problem, budget_s: float) -> PackedGround:
    """Pack a problem that has ground. The slots of its earlier strips come before spare ones."""
    ground = get_ground(problem)
    samples, rolls, rules = ground.samples, ground.sweeps.rolls, problem.image_rules
    if (rules.whole | (rules.min_revisit_s > 0))[samples.image].any():
        raise SolverError("strips cannot serve stereo orders, or visits with a least spacing.")
    swaths, earlier = pack_swaths(problem), assess_earlier_strips(problem)
    index = file_crossings(problem, swaths)
    most = _count_possible_strips(problem, swaths, index.passes, budget_s)
    slots = _pack_slots(problem, earlier, swaths, index.passes, most)
    with_slots, tables = _pack_timelines(problem, earlier, slots["overpass"] != NONE)
    first_image = len(with_slots.images.task) - len(slots)
    value_per_reward = _find_value_per_reward(problem, tables)
    _blank_slots(tables, np.arange(first_image, first_image + len(slots)))
    own = tables.images[first_image : first_image + len(slots)]
    slots["overpass"][own["first_opportunity"] == own["end_opportunity"]] = NONE

    worth = problem.images.priority * problem.search_weights * value_per_reward
    sample_rows = table(
        rows.GroundSampleRow,
        len(samples.image),
        value=samples.share * worth[samples.image],
        required=samples.share * rules.required[samples.image],
        latest_s=problem.images.latest_s[samples.image],
        kept_share=tables.orders["kept_share"][samples.image].clip(0),
    )
    points, own = table(rows.PointTarget, first_image, sample=NONE), tables.images[samples.image]
    has_windows = np.flatnonzero(own["end_opportunity"] > own["first_opportunity"])
    points["sample"][samples.image[has_windows]] = has_windows
    value, required = sample_rows["value"].sum(), sample_rows["required"]
    tables.scalars["least_gain"] = max(1e-10 * value, tables.scalars[0].least_gain)
    tables.scalars["cost_value"] = problem.objective.cost_weight * value_per_reward
    finest = max(required[required > 0].min(initial=1), FINEST_REQUIRED_SHARE)
    controls = table(
        rows.StripControls,
        1,
        required_weight=2 * (value + 1) / finest,
        margin_s=0 if problem.time_step_s else ground.margin_s,
        grain_s=problem.time_step_s or MILLISECOND_S,
        has_point_targets=len(has_windows) > 0,
        first_image=first_image,
        earlier=len(earlier.taken),
        most_planned=most,
    )
    axes, axis_samples = _pack_axes(problem, swaths, index.passes)
    no_rows = np.zeros(0, np.int32)
    board = Board(
        **index._asdict(),
        swaths=swaths,
        rolls=table(rows.Interval, len(rolls.satellite), low=rolls.low_deg, high=rolls.high_deg),
        outages=_pack_outages(problem, swaths),
        axes=axes,
        axis_samples=axis_samples,
        controls=controls,
        samples=sample_rows,
        covers=table(rows.CoverRow, 0),  # each worker makes its own
        points=points,
        slots=slots,
        planned=np.zeros(len(slots), np.int32),
        spare=np.zeros(len(slots), np.int32),
        changes=table(rows.Change, rows.MOST_CHANGES),
        seed=table(rows.StripSeed, 1),
        bins=table(rows.Bin, max(rows.TIME_BINS + 2, rows.ROLL_BINS)),
        weights=weigh_earliest_delivery(tables),
        seed_samples=no_rows,
        seed_images=no_rows,
    )
    rewards = samples.share * problem.images.priority[samples.image]
    return PackedGround(problem, with_slots, tables, board, earlier, rewards)


def _count_possible_strips(
    problem: Problem, swaths: Table[SwathRow], passes: Table[PassRow], budget_s: float
) -> int:
    """Return the most new strips that a plan could hold, and that a search has time to shape."""
    ground, satellite = get_ground(problem), passes["satellite"]
    each_s = swaths["min_s"][satellite] + problem.satellites.settle_s[satellite]
    room = (np.floor((passes["end_s"] - passes["start_s"]) / each_s) + 2).sum()
    points, budget_s = np.count_nonzero(ground.samples.share == 1), max(budget_s, 1.0)
    useful = min(len(ground.samples.image) - points, AREA_STRIPS_PER_S * budget_s)
    useful += min(points, POINT_STRIPS_PER_S * budget_s) + (problem.images.task == NONE).sum()
    return int(max(min(ground.max_strips, room, useful, MOST_SLOTS), 0))


def _pack_slots(
    problem: Problem,
    earlier: EarlierStrips,
    swaths: Table[SwathRow],
    passes: Table[PassRow],
    most: int,
) -> Table[rows.Slot]:
    """Return the slots. An earlier strip gets no pass if it is taken, useless or not allowed."""
    strips, rolls = earlier.strips, get_ground(problem).sweeps.rolls
    count = len(strips.image) + most + 2 * rows.MOST_CHANGES
    slots = table(rows.Slot, count, overpass=NONE, position=NONE)
    own = slots[: len(strips.image)]
    own["start_s"], own["end_s"], own["roll_deg"] = strips.start_s, strips.end_s, strips.roll_deg
    own["due_s"], own["stays"] = earlier.due_s, earlier.stays
    usable = np.flatnonzero(~earlier.taken & np.isfinite(earlier.due_s))
    for index in usable[np.argsort(-earlier.reward[usable], kind="stable")].tolist():
        slot, satellite = slots[index], strips.satellite[index]
        swath, length_s = swaths[satellite], slot.end_s - slot.start_s
        in_range = np.abs(np.clip(slot.roll_deg, *rolls[1:]) - slot.roll_deg) <= 1e-3
        shared_s = passes["end_s"].clip(max=slot.end_s) - passes["start_s"].clip(slot.start_s)
        shared_s[passes["satellite"] != satellite] = -np.inf
        if (
            most > 0
            and (in_range & (rolls.satellite == satellite)).any()
            and swath.min_s - 1e-6 <= length_s <= swath.max_s + 1e-6
            and shared_s.max(initial=-np.inf) >= 0
        ):
            slot.overpass, most = int(shared_s.argmax()), most - 1
    return slots


def _pack_timelines(
    problem: Problem, earlier: EarlierStrips, is_offered: Flags
) -> tuple[Problem, Tables]:
    """Return the problem with an image for each slot, and its tables.

    Each spare slot gets one opportunity, which means nothing until a strip is written into it.
    """
    sweeps, zeros = get_ground(problem).sweeps, np.zeros(len(is_offered) - len(earlier.taken))
    satellite = np.append(sweeps.rolls.satellite, 0)[0]
    spare = Activities.of(zeros, satellite=satellite, end_s=1, roll_deg=WIDEST_ROLL_DEG)
    with_slots = add_strips(apply_assessment(problem, earlier), spare, sweeps, latest_s=0)
    image, offered = (
        with_slots.target_windows.image,
        earlier.strips.take(np.flatnonzero(is_offered)),
    )
    is_open = with_slots.images.task != NONE
    is_open[offered.image] = True
    found = find_opportunities(with_slots)
    found = found.take(is_open[image[found.window]])
    # The rewards of the warm start's strips allow for the roll already, and packing would again.
    share, loss_per_deg = np.ones(len(is_open)), problem.objective.off_nadir_loss_per_deg
    share[offered.image] = look_share(0, loss_per_deg, np.abs(offered.roll_deg)).clip(1e-3)
    found.reward[:] /= share[image[found.window]]
    window = np.arange(len(image) - len(zeros), len(image))
    found = join_rows(found, Opportunities(window, zeros, zeros, zeros, zeros + 1))
    return with_slots, pack_tables(with_slots, found)


def _find_value_per_reward(problem: Problem, tables: Tables) -> float:
    """Return the scale that the timelines have chosen, or choose one if nothing on them earns."""
    best = tables.opportunities[tables.opportunities["clear_value"].argmax()]
    if best.clear_value > 0:
        weight = np.append(problem.search_weights, np.ones(len(tables.images)))[best.image]
        return best.clear_value / (best.reward * float(weight))
    return 1 / (float(problem.images.priority.max(initial=0)) or 1.0)


def _blank_slots(tables: Tables, image: np.ndarray) -> None:
    """Leave each slot that is not taken one opportunity, worth only what giving it up costs."""
    own, images = tables.opportunities, tables.images
    image = image[tables.orders["taken"][image] == 0]
    is_slot = np.isin(own["image"], image)
    own["clear_value"][is_slot] = own["reward"][is_slot] = images["objective_value"][image] = 0
    own["objective_value"][is_slot] = own["keep_bonus"][is_slot]
    own["taken"][is_slot] = True  # so that no share is taken off for the look
    kept = np.flatnonzero(is_slot & (own["keep_bonus"] > 0))
    image = own["image"][kept]
    images["objective_value"][image] = own["objective_value"][kept]
    images["first_opportunity"][image], images["end_opportunity"][image] = kept, kept + 1


def _pack_outages(problem: Problem, swaths: Table[SwathRow]) -> Table[rows.Interval]:
    """Return the times at which satellites may not image, and note each one's in `swaths`."""
    out = problem.outages
    spans = Spans(out.satellite, out.start_s, out.end_s).take(out.imaging & (out.satellite != NONE))
    spans = merge(spans) if len(spans.owner) else spans
    swaths["first_outage"], swaths["end_outage"] = ranges(spans.owner, len(swaths))
    return table(rows.Interval, len(spans.owner), low=spans.start_s, high=spans.end_s)


def _pack_axes(
    problem: Problem, swaths: Table[SwathRow], passes: Table[PassRow]
) -> tuple[Table[OpportunityRow], Table[Sample]]:
    """Return each pass's lines of sight at rolls of 0° and 90°, of which any other is a blend."""
    if not len(passes) or not (problem.satellites.slew_model == KINEMATIC).any():
        return table(OpportunityRow, 0), table(Sample, 0)
    ground, twice = get_ground(problem), passes[np.repeat(np.arange(len(passes)), 2)]
    assert ground.sweeps.tracks is not None
    beyond_s = swaths["min_s"][twice["satellite"]] + problem.time_step_s + ground.margin_s + 1
    start_s = (twice["start_s"] - beyond_s).clip(0)
    end_s = (twice["end_s"] + beyond_s).clip(max=problem.horizon_s)
    roll_deg = np.tile([0.0, 90.0], len(passes))
    first, _, sight = ground.sweeps.tracks(twice["satellite"], roll_deg, start_s, end_s)
    counts = np.diff(first)
    axes = table(OpportunityRow, len(twice), first_sample=first[:-1], samples=counts)
    axes["track_start_s"], axes["samples_per_s"] = start_s, (counts - 1) / (end_s - start_s)
    samples = np.array(sight, np.float32).reshape(-1).view(layout(Sample))
    return axes, cast(Table[Sample], samples)
