"""Tunes the levels of the ground samples and the prices of the budgets, by subgradient steps."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from satloom_jit.decorators import kernel
from satloom_jit.rows import Float32, Row, Table, table
from scheduler.bounds.programme import sum_by
from scheduler.bounds.rounding import find_common_unit, round_bound_down
from scheduler.bounds.strips.budgets import Budgets, list_budgets
from scheduler.bounds.strips.grids import compute_saved_deg, lay_grids, list_looks
from scheduler.bounds.strips.sweeps import GridRow, LevelRow, Look, create_scratch, sweep_passes
from scheduler.model.columns import Floats, Indices
from scheduler.model.problem import Problem
from scheduler.rules.coverage import get_ground
from scheduler.rules.equipment import satellite_rows

# Bands across a swath, and the share of the effort by which the steps on such grids end.
STAGES = ((12, 0.3), (32, 0.7), (128, 1.0))
FIRST_STEP, LAST_STEP = 0.3, 0.02  # of a level, for each cover too many
PRICE_STEP = 0.5  # of a budget's price, relative to that of a level
MOMENTUM = 0.7
WORK_PER_CALL = 2_000_000  # entries of grids and looks, between two readings of the clock
ENTRIES_PER_LOOK, FEWEST_ENTRIES = 10, 2_000_000  # that all the grids together may have
ROUNDING = 1e-9  # of the ground's value, which covers the rounding in the sums


class Tuning(Row):
    """The range of a sample's level, and the direction in which it last moved."""

    floor: Float32  # the share that the sample earns without a new strip
    top: Float32  # and by its best look
    direction: Float32


def iterate_bounds(
    problem: Problem, check_time: Callable[[], None], spent_share: Callable[[int], float]
) -> Iterator[float]:
    """Yield bounds on what strips earn on the problem's ground, each of them true.

    `check_time` may raise to end the work. `spent_share` is given the number of steps so far, and
    returns the share of the effort that is spent.
    """
    ground = get_ground(problem)
    samples, held = ground.samples, ground.samples.earned.copy()
    value = samples.share * problem.images.priority[samples.image]
    np.maximum.at(held, ground.covers.sample, ground.covers.value)
    yield float(value @ (1 - samples.earned))

    floor = held.astype(np.float32)
    floor = np.where(floor < held, np.nextafter(floor, np.float32(2)), floor)
    passes, looks = list_looks(problem, floor, check_time)
    looks = looks if ground.max_strips >= 1 else looks[:0]
    number, sample = np.full(len(value), -1, np.int32), np.zeros(len(value), np.int32)
    tuning = table(Tuning, len(value))
    sample = sample[: _renumber_samples(looks, number, sample, tuning)]
    levels = table(LevelRow, len(sample), value=value[sample], level=floor[sample])
    tuning = tuning[: len(sample)]
    tuning["floor"], held[sample] = floor[sample], 0
    base = float(value @ (held - samples.earned))  # to which the levels of `sample` are added
    reachable = float(levels["value"] @ tuning["top"].astype(float))
    yield base + reachable
    if not len(looks):
        return

    # Where there are only points, and each earns all or nothing, the best is a sum of their values.
    shares = samples.share, samples.earned, floor, looks["share"]
    unit = 0.0 if any((each % 1).any() for each in shares) else find_common_unit(value)
    budgets, fleet = list_budgets(problem, passes), satellite_rows(problem)
    saved_deg = compute_saved_deg(problem, passes)
    multipliers, direction = np.zeros((2, budgets.rows))
    paid, steps = float(levels["value"] @ levels["level"].astype(float)), 0
    for across, ends in STAGES:
        grids = lay_grids(problem, passes, saved_deg, across)
        excess = grids["cells"] @ grids["bands"] / (ENTRIES_PER_LOOK * len(looks) + FEWEST_ENTRIES)
        if excess > 1:
            grids = lay_grids(problem, passes, saved_deg, max(across / excess**0.5, 5))
        scratch, parts = create_scratch(grids), _split_work(grids)
        while (spent := spent_share(steps)) < ends:
            prices = budgets.compute_prices(multipliers, len(grids))
            grids["price_per_s"], grids["price_per_strip"] = prices.reshape(2, -1)
            for part in parts:
                check_time()
                sweep_passes(part, looks, levels, fleet, scratch)
            bound = base + paid + grids["gain"].sum() + multipliers.sum() + ROUNDING * reachable
            yield round_bound_down(float(bound), -math.inf, unit)

            step = FIRST_STEP * (LAST_STEP / FIRST_STEP) ** spent
            paid, steps = _move_levels(levels, tuning, step), steps + 1
            _move_multipliers(budgets, grids, multipliers, direction, PRICE_STEP * step)


def _move_multipliers(
    budgets: Budgets, grids: Table[GridRow], multipliers: Floats, direction: Floats, step: float
) -> None:
    """Raise the price of each budget that is exceeded, and lower those of the others."""
    use = budgets.compute_use(np.append(grids["imaging_s"], grids["strips"]))
    direction += (1 - MOMENTUM) * ((use - 1) / use.clip(1) - direction)
    # A step is sized by the part of its passes' gain, before any price, that the budget allows.
    gross = grids["gain"] + grids["price_per_s"] * grids["imaging_s"]
    gross += grids["price_per_strip"] * grids["strips"]
    worth = sum_by(budgets.row, gross[budgets.amount % len(grids)], budgets.rows) / use.clip(1)
    multipliers[:] = (multipliers + step * np.maximum(worth, multipliers) * direction).clip(0)


def _split_work(grids: Table[GridRow]) -> list[Table[GridRow]]:
    work = np.cumsum(grids["cells"] * grids["bands"]) + grids["end_look"]
    first = np.unique(work // WORK_PER_CALL, return_index=True)[1].tolist()
    return [grids[one:other] for one, other in zip(first, [*first[1:], len(grids)], strict=True)]


@kernel
def _renumber_samples(
    looks: Table[Look], number: Indices, sample: Indices, tuning: Table[Tuning]
) -> int:
    """Number the samples in the order of their first looks, which keeps neighbours close in memory.

    List the old numbers in `sample`, note each one's best look, and return how many have a look.
    """
    count = 0
    for row in range(len(looks)):
        look = looks[row]
        if number[look.sample] < 0:
            number[look.sample], sample[count] = count, look.sample
            count += 1
        look.sample = number[look.sample]
        tuning[look.sample].top = max(tuning[look.sample].top, look.share)
    return count


@kernel
def _move_levels(levels: Table[LevelRow], tuning: Table[Tuning], step: float) -> float:
    """Raise the level of ground that is covered twice, and lower that of uncovered ground.

    Return what all samples are then paid.
    """
    paid = 0.0
    for row in range(len(levels)):
        sample, own = levels[row], tuning[row]
        own.direction += (1 - MOMENTUM) * (min(sample.covers, 4.0) - 1 - own.direction)
        sample.level = min(max(sample.level + step * own.top * own.direction, own.floor), own.top)
        sample.covers = 0
        paid += sample.value * np.float64(sample.level)
    return paid
