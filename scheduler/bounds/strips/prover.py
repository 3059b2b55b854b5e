"""Tightens the bound of a problem with ground, beside the search. It is true at every moment."""

import math
import time
from contextlib import suppress
from dataclasses import replace
from decimal import ROUND_CEILING, Context

import numpy as np

from satloom_jit.rows import NONE
from scheduler.bounds.bill import settle_contacts
from scheduler.bounds.prover import Prover
from scheduler.bounds.strips.lagrangian import iterate_bounds
from scheduler.model.activities import Kind
from scheduler.model.columns import Floats, max_by
from scheduler.model.ground import VALUE_DIGITS
from scheduler.model.problem import Problem
from scheduler.rules.coverage import get_ground
from scheduler.rules.opportunities import already_taken, find_opportunities
from scheduler.timelines.packing import pack_tables
from scheduler.timelines.starting_state import list_fixed_activities

# What each second of effort can afford, and what is always afforded.
CROSSINGS_PER_S, FEWEST_CROSSINGS, MOST_CROSSINGS = 1_000_000, 200_000, 16_000_000
SAMPLES_PER_S, FEWEST_SAMPLES = 200_000, 50_000
WINDOWS_PER_S, FEWEST_WINDOWS = 50_000, 20_000
STEPS_PER_S, FEWEST_STEPS, MOST_STEPS = 40, 10, 150
GROUND_SHARE = 0.6  # of the time, after which the strips' bound leaves the core to others
LAST_DIGITS = 1e-12  # by this share, two ways to add up the same values may differ


class GroundProver:
    """Holds the least bound proved so far. One thread tightens it while others read it.

    The bound is of the profit on the ground that plans are measured on. `effort_s` sets how much
    work is taken on, and `deadline`, a time on `time.perf_counter`, may cut that short.
    """

    def __init__(self, problem: Problem, effort_s: float, deadline: float) -> None:
        self.problem, self.effort_s, self.deadline = problem, effort_s, deadline
        self._plain, self._stopped = _remove_strips(problem), False
        self._prover: Prover | None = None
        by_strips, observed = np.zeros(len(problem.images.task)), _list_best_rewards(self._plain)
        image = get_ground(problem).samples.image
        by_strips[image] = problem.images.priority[image]
        cost = problem.objective.cost_weight * settle_contacts(problem).cost
        self._by_strips = math.fsum(by_strips.tolist())
        self._observed = math.fsum([*observed.tolist(), -cost])
        # The sum of those two counts a point twice if it can be observed as well as swept.
        self._each_once = math.fsum([*np.maximum(by_strips, observed).tolist(), -cost])

    @property
    def bound(self) -> float:
        """The profit that no valid plan exceeds."""
        observed = min(self._observed, self._prover.bound if self._prover else math.inf)
        by_strips = _round_up(self._by_strips)
        return min(observed + by_strips, self._each_once + abs(by_strips - self._by_strips))

    def stop(self) -> None:
        """Make `tighten_bound` return soon. Any thread may call this."""
        self._stopped = True
        if self._prover:
            self._prover.stop()

    def left_s(self) -> float:
        """Return the time left for proving, which is 0 once it is stopped."""
        return 0.0 if self._stopped else max(self.deadline - time.perf_counter(), 0.0)

    def tighten_bound(self) -> None:
        """Bound the strips and then the observations, as far as the effort allows."""
        with suppress(TimeoutError):
            self.bound_strips()
        with suppress(TimeoutError):
            self.bound_observations()

    def bound_strips(self) -> None:
        """Bound what strips earn. Raise `TimeoutError` if the time for that runs out first."""
        ground, began, time_s = get_ground(self.problem), time.perf_counter(), self.left_s()
        most_steps = min(max(STEPS_PER_S * self.effort_s, FEWEST_STEPS), MOST_STEPS)

        def check_time() -> None:
            if self.left_s() <= (1 - GROUND_SHARE) * min(time_s, 1e9):
                raise TimeoutError

        def spent_share(steps: int) -> float:
            nonlocal began
            if not steps:  # The preparation has a claim on the time, but no part in the stages.
                began = time.perf_counter()
            tuning_s = max(self.deadline - began - (1 - GROUND_SHARE) * min(time_s, 1e9), 1e-9)
            return max(steps / most_steps, (time.perf_counter() - began) / tuning_s)

        is_affordable = True
        if measure := ground.measure:
            crossings = np.clip(CROSSINGS_PER_S * self.effort_s, FEWEST_CROSSINGS, MOST_CROSSINGS)
            is_affordable = measure.crossings <= crossings
            if measure.samples > max(SAMPLES_PER_S * self.effort_s, FEWEST_SAMPLES):
                return
            if not is_affordable and not ground.samples.earned.any():
                return
            check_time()
            ground = measure.build_ground()
        problem = replace(self.problem, ground=ground)
        for bound in iterate_bounds(problem, check_time, spent_share):
            self._by_strips = min(self._by_strips, bound)
            if not is_affordable:
                break

    def bound_observations(self) -> None:
        """Bound what observations earn, less the cost of contacts, as if there were no strips."""
        problem, windows = self._plain, self._plain.target_windows
        is_own = problem.images.task[windows.image] != NONE
        most = max(WINDOWS_PER_S * min(self.left_s(), self.effort_s), FEWEST_WINDOWS)
        if not 0 < is_own.sum() <= most or self.left_s() <= 0:
            return
        found = find_opportunities(problem)
        if len((found := found.take(is_own[found.window])).window):
            deadline = min(self.deadline, time.perf_counter() + max(self.effort_s, 1))
            self._prover = Prover(problem, found, pack_tables(problem, found), deadline)
            if not self._stopped:
                self._prover.tighten_bound()


def _remove_strips(problem: Problem) -> Problem:
    """Return the problem without ground or a warm start, in which strips earn nothing."""
    is_strip = np.append(problem.images.task == NONE, False)
    frozen, stored = problem.activities.take(problem.activities.frozen), problem.state.on_board
    stored = stored._replace(reward=stored.reward * ~is_strip[stored.image])
    return replace(
        problem,
        ground=None,
        images=problem.images._replace(priority=problem.images.priority * ~is_strip[:-1]),
        activities=frozen._replace(reward=frozen.reward * (frozen.kind != Kind.STRIP)),
        state=problem.state._replace(on_board=stored),
    )


def _list_best_rewards(problem: Problem) -> Floats:
    """Return the most that each image could earn by an observation, old or new."""
    windows, count = problem.target_windows, len(problem.images.task)
    best = max_by(windows.image, windows.value, count) * problem.images.priority
    best[already_taken(problem)] = 0
    taken = list_fixed_activities(problem).imaging
    taken = taken.take(taken.image < count)
    best[taken.image] = taken.reward
    return best


def _round_up(value: float) -> float:
    """Round up to the digits to which the strips' value is reported."""
    exact = Context(VALUE_DIGITS, ROUND_CEILING).create_decimal(value * (1 - LAST_DIGITS))
    return max(float(exact), 0.0)
