"""Proves a bound that counts slews, by Lagrangian relaxation (Fisher, 1981).

The rule that an image is taken at most once is relaxed with a Lagrange multiplier λ[i] ≥ 0 for
each image, so each pass becomes a longest-path problem over its starts. No plan earns more than

    L(λ) = Σ λ[i] + Σ(passes) max over paths P of Σ(start s in P) (reward[s] − λ[image of s]).

Any λ gives a true bound. `relaxed_rules.py` relaxes the rules of stereo and of repeat visits in the
same way. The best λ is sought by column generation. In each round, one sweep through all starts
gives L(λ) and adds the nearly longest paths to a working set, on which λ is then tuned. Once that
promises less than finer cells do, the cells are halved.
"""

import math
import time
from collections.abc import Callable, Iterator

import numpy as np

from satloom_jit.rows import concatenate, table
from scheduler.bounds.sequences.labels import create_labels
from scheduler.bounds.sequences.lanes import Passes, compute_cycles_s, group_passes, list_lanes
from scheduler.bounds.sequences.near_best import (
    Arc,
    Columns,
    Node,
    create_listing,
    halve_cells,
    list_near_best,
)
from scheduler.bounds.sequences.relaxed_rules import list_relaxed_rules, space_views
from scheduler.bounds.sequences.sweep import count_starts, create_sweep, sweep_pass
from scheduler.bounds.sequences.working_set import (
    build_working_set,
    list_columns,
    start_descent,
    take_steps,
)
from scheduler.bounds.slicing import TimeLeft, check_time, split_work
from scheduler.model.columns import Floats, Indices
from scheduler.model.problem import Problem
from scheduler.rules.opportunities import free_from_s
from scheduler.timelines.tables import Tables

FIRST_CELLS = 4.4  # at least, in a typical observation and its shortest slew
MOST_FIRST_STARTS = 1_500_000  # beyond which the first cells are longer
MOST_STARTS = 20_000_000  # in one pass
MOST_ARCS = 5_000_000  # in the working set
MOST_HALVINGS, MOST_ROUNDS = 6, 8  # the rounds are for one length of cell
FIRST_HELD = 500  # labels that a slew is compared with; it doubles with each halving
FINER_TAKES_LONGER = 3.3  # than the sweep before it, by this factor
# Slacks are in typical rewards. Each pass adjusts its own, to list about so many columns a lane.
FIRST_SLACK, MOST_SLACK, COLUMNS_PER_LANE = 0.4, 2.0, 14
EXCESS = 2  # a pass that has listed so many times its columns lowers its slack at once
LEAST_USE = 0.02  # the share of the steps at which a lane that counts as used was taken
STEPS = 100  # in a round, and half as many more for each halving
# The first step of a round is this share of a typical reward, and falls by these factors with
# each halving, with each round, and within a round.
STEP_SIZE, FALL_BY_HALVING, FALL_BY_ROUND, FALL_IN_ROUND = 0.017, 0.55, 0.85, 0.125


def supports_lagrangian(problem: Problem) -> bool:
    """Say whether the bound holds, which it may not if a frozen observation is yet to come.

    Following its target could be a quicker way from one start to the next than the sweep knows.
    """
    seen = problem.activities.imaging
    return not (seen.frozen & (seen.start_s > free_from_s(problem)[seen.satellite])).any()


def list_passes(tables: Tables, left_s: TimeLeft) -> Passes | None:
    """Return the passes, or None if there are none or their starts cannot be put in order."""
    lanes = space_views(tables, list_lanes(tables, left_s), left_s)
    if not len(lanes) or compute_cycles_s(tables, lanes).min() < 0.01:
        return None
    return group_passes(tables, lanes)


class Lagrangian:
    """The multipliers and the working set, from one round to the next.

    `reward` and `slope` have an entry for each opportunity. A start earns that reward, less the
    slope times its own loss. `multipliers` are the first for each image. The methods raise
    `TimeoutError` when time runs out.
    """

    def __init__(
        self, tables: Tables, passes: Passes, reward: Floats, slope: Floats, multipliers: Floats
    ) -> None:
        self.tables, self.passes, opportunity = tables, passes, passes.lanes["opportunity"]
        self.rules = list_relaxed_rules(tables, passes.lanes)
        self.descent = start_descent(self.rules, reward[opportunity], multipliers)
        self.slope = slope[opportunity] * tables.scalars[0].has_looks
        self.columns = Columns(table(Node, 0), table(Arc, 0))
        self.slack = np.full(len(passes.rows), FIRST_SLACK)
        self.halvings = self.rounds = 0
        cycles_s = compute_cycles_s(tables, passes.lanes)
        self.cycle_s, self.cell_s = float(cycles_s.mean()), self._choose_first_cell_s(cycles_s)

    def iterate_bounds(self, goal: Callable[[], float], left_s: TimeLeft) -> Iterator[float]:
        """Yield a true bound after each step, while a later one could get below the `goal`."""
        if self._count_starts(self.cell_s).max() > MOST_STARTS:
            return
        estimate = math.inf
        while True:
            began = time.perf_counter()
            lengths = self._sweep_passes(left_s)
            sweep_s = time.perf_counter() - began
            yield (bound := lengths + float(self.rules.limit @ self.descent.multipliers))
            if len(self.columns.arcs) > MOST_ARCS:
                return
            estimate, before = self._tune_multipliers(left_s), estimate
            yield bound
            # Each slew gains half a cell, and time is worth what the paths earn in it.
            by_halving = lengths * self.cell_s / (3 * self.cycle_s)
            by_tuning = bound - estimate + (max(before - estimate, 0.0) if self.rounds else 0.0)
            self.rounds += 1
            may_halve = (
                self.halvings < MOST_HALVINGS
                and self._count_starts(self.cell_s / 2).max() <= MOST_STARTS
                and FINER_TAKES_LONGER * sweep_s < left_s()
            )
            if bound - by_tuning - 2 * by_halving * may_halve >= goal() and before < math.inf:
                return
            if may_halve and (by_tuning < by_halving or self.rounds >= MOST_ROUNDS):
                self._halve_cells()
            elif self.rounds >= 2 * MOST_ROUNDS or sweep_s > left_s():
                return

    def list_used_opportunities(self) -> Indices:
        """Return the opportunities that the longest paths have lately taken now and then."""
        return np.asarray(self.passes.lanes["opportunity"][self.descent.uses > LEAST_USE])

    def _choose_first_cell_s(self, cycles_s: Floats) -> float:
        """Return a power of two, in steps of the time grid if there is one, or else in seconds."""
        span_s = (self.passes.lanes["last_s"] - self.passes.lanes["first_s"]).sum()
        most_s = max(cycles_s.mean() / FIRST_CELLS, span_s / MOST_FIRST_STARTS)
        most_s, unit_s = min(most_s, 0.99 * cycles_s.min()), self.tables.scalars[0].step_s or 1.0
        return float(unit_s * 2.0 ** math.floor(math.log2(most_s / unit_s)))

    def _count_starts(self, cell_s: float) -> np.ndarray:
        rows, lanes = self.passes
        return np.add.reduceat(count_starts(lanes, cell_s), rows["first_lane"])

    def _sweep_passes(self, left_s: TimeLeft) -> float:
        """Return the summed length of the longest paths, and add those near them to the columns.

        Give up as soon as it is plain that the sweep would not end in time, or if it is the
        first, would leave no time for the few more that a useful bound takes.
        """
        tables, rules, starts = self.tables, self.rules, self._count_starts(self.cell_s)
        sweep = create_sweep(tables, self.passes, self.slope, self.cell_s)
        labels = create_labels(len(sweep.waiting))
        listing, found, lengths = create_listing(labels), [self.columns], []
        paid = rules.sign * self.descent.multipliers[rules.row]
        sweep.reward[:] = self.descent.reward - np.bincount(rules.lane, paid, len(self.slope))
        sweep.cursors["most_held"], began = FIRST_HELD << self.halvings, time.perf_counter()
        per_lane = min(COLUMNS_PER_LANE, MOST_ARCS / 10 / len(self.slope))
        shares = (np.cumsum(starts) / starts.sum()).tolist()
        for index, (own, share) in enumerate(zip(self.passes.rows, shares, strict=True)):
            sweep.cursors["margin"] = slack = self.slack[index]
            length = sweep_pass(tables, sweep, labels, index, False)
            while math.isnan(length):
                check_time(left_s)
                length = sweep_pass(tables, sweep, labels, index, True)
            lengths.append(length)
            wanted = per_lane * (own.end_lane - own.first_lane + 7)
            count, calls, is_done = 1, 0, False
            while not is_done:
                is_done = list_near_best(tables, sweep, labels, listing, slack, calls > 0)
                found.append(listing.copy_columns())
                count, calls = count + len(found[-1].nodes) + len(found[-1].arcs), calls + 1
                slack *= 0.7 if count > EXCESS * wanted else 1.0
                check_time(left_s)
            self.slack[index] = min(
                self.slack[index] * min(max((wanted / count) ** 0.35, 0.4), 2), MOST_SLACK
            )
            rest_s = (time.perf_counter() - began) * (1 / share - 1)
            if share > 0.1 and rest_s > (2 if self.rounds or self.halvings else 0.3) * left_s():
                raise TimeoutError
        self.columns = Columns._make(concatenate(*parts) for parts in zip(*found, strict=True))
        return math.fsum(lengths)

    def _tune_multipliers(self, left_s: TimeLeft) -> float:
        """Take a round of steps, and return the least bound that the working set alone gives."""
        graph = build_working_set(self.passes, self.slope, self.columns)
        self.columns = list_columns(graph)
        size = STEP_SIZE * FALL_BY_HALVING**self.halvings * FALL_BY_ROUND**self.rounds
        sizes = np.geomspace(size, size * FALL_IN_ROUND, STEPS + STEPS * self.halvings // 2)
        work = np.full(len(sizes), (len(graph.heads) + 5 * len(self.rules.row)) // 8)
        return min(
            take_steps(graph, self.rules, self.descent, sizes[first:end])
            for first, end in split_work(work, left_s)
        )

    def _halve_cells(self) -> None:
        self.cell_s, self.halvings, self.rounds = self.cell_s / 2, self.halvings + 1, 0
        halve_cells(self.tables, self.passes, self.columns, self.cell_s)
