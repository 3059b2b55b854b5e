"""Anneals the strips and the ordinary images in turn, on the same timelines, within the budget."""

import math
import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from scheduler.model.problem import Problem
from scheduler.model.solution import Progress, Settings, Solution, Statistics
from scheduler.solvers.auto.precompile import compile_search
from scheduler.solvers.auto.solver import DEFAULT_TIME_LIMIT_S
from scheduler.solvers.auto.worker import NO_IMAGES, Worker
from scheduler.solvers.strips.draft import Draft
from scheduler.solvers.strips.filing import compile_filing
from scheduler.solvers.strips.packing import set_up
from scheduler.timelines.activities import compile_activities
from scheduler.timelines.looks import find_best_starts

ROUNDS, FEWEST_ROUNDS, COLD_SHARE = 60, 12, 0.08
ROWS_PER_S = 300_000  # of places and opportunities, that all the rounds together may go through
# Shares of the time limit by which each stage ends.
BUILDING_ENDS, SEARCH_ENDS, SEARCH_ENDS_BEFORE_LOOKS, LOOKS_END, POLISH_ENDS = (
    0.5,
    0.94,
    0.82,
    0.94,
    0.97,
)
HOT, COLD = 0.5, 0.003  # shares of what a strip is worth
MOVES_PER_STRIP_TO_START_HOT = 300
SEED_SHARE, IMAGE_SHARE = 0.3, 0.2
CROWD, CROWD_OF_IMAGES = 3, 10
# More moves than these in a round would find nothing new, so a small problem ends early.
MOVES_PER_STRIP, MOVES_PER_IMAGE = 400, 200
LOOKS_PER_IMAGE, LOOK_ROUNDS, HASTENINGS_PER_IMAGE = 1000, 20, 60
SLICE_S, BATCH = 0.01, 200


def solve(problem: Problem, settings: Settings) -> Solution:
    assert problem.ground is not None
    compile_filing()
    began = time.perf_counter()
    setup = set_up(problem, problem.ground)
    paused = time.perf_counter()
    draft = Draft(problem, problem.ground, setup, settings.seed)
    _compile(draft)
    return _Search(draft, settings, began + time.perf_counter() - paused).run()


def _compile(draft: Draft) -> None:
    """Call every kernel once, so that compiling does not count against the time limit."""
    tables = draft.tables
    draft.insert(NO_IMAGES)
    draft.follow()
    if len(draft.plain.activities.image):
        compile_activities(tables)
    if len(draft.ordinary) or len(tables.links):
        compile_search()
    if len(draft.ordinary) and draft.problem.objective.prefer_look:
        find_best_starts(tables._replace(opportunities=tables.opportunities[:0]))


class _Search:
    """Given `iterations`, a round is a number of moves, so the plan does not depend on timing."""

    def __init__(self, draft: Draft, settings: Settings, began: float) -> None:
        self.draft, self.settings, self.began = draft, settings, began
        unlimited = settings.time_limit_s is None and settings.iterations is not None
        budget_s = DEFAULT_TIME_LIMIT_S if settings.time_limit_s is None else settings.time_limit_s
        self.limit_s = math.inf if unlimited else budget_s
        rows = len(draft.board.places) + len(draft.tables.opportunities) * (len(draft.ordinary) > 0)
        self.rounds = int(np.clip(ROWS_PER_S * budget_s / max(rows, 1), FEWEST_ROUNDS, ROUNDS))
        objective = draft.problem.objective
        self.looks = objective.prefer_look and len(draft.ordinary) > 0
        self.anneals_looks = self.looks and objective.off_nadir_loss_per_deg == 0
        self.designs = len(draft.reachable) > 0 and draft.controls.most > 0
        self.best, self.moves, self.image_moves = draft.snapshot(), 0, 0
        self.history: list[tuple[int, float, float, float]] = []

    def run(self) -> Solution:
        draft, interrupted = self.draft, False
        try:
            self._construct()
            self._search()
            draft.adopt(self.best)
            self._polish()
        except KeyboardInterrupt:
            interrupted = True
            draft.adopt(self.best)
        draft.trim(strips=True)
        plan = draft.read()
        self.history.append((self.moves, self._elapsed_s(), plan.profit, plan.profit))
        return replace(
            plan, statistics=Statistics.of(self.history), seconds=self._elapsed_s(),
            interrupted=interrupted,
        )  # fmt: skip

    def _elapsed_s(self) -> float:
        return time.perf_counter() - self.began

    def _left_s(self, until: float) -> float:
        return until * self.limit_s - self._elapsed_s()

    def _used(self) -> float:
        return min(self._elapsed_s() / self.limit_s, 1.0) if self.limit_s else 1.0

    def _spend(self, search: Callable[[int], None], moves: int, until: float) -> int:
        """Make up to so many moves, in slices short enough to keep to the clock."""
        done, count = 0, 4
        while done < moves and (left_s := self._left_s(until)) > 0:
            before_s, count = self._elapsed_s(), min(count, moves - done)
            search(count)
            done += count
            growth = min(SLICE_S, left_s) / max(self._elapsed_s() - before_s, 1e-6)
            count = max(1, int(count * min(growth, 4)))
        return done

    def _keep_best(self) -> None:
        now, best, least = self.draft.snapshot(), self.best, self.draft.controls.least_gain
        if now.objective_value > best.objective_value + least or (
            now.objective_value >= best.objective_value - least and now.data_mbit <= best.data_mbit
        ):
            self.best = now
        self.history.append((self.moves, self._elapsed_s(), self.best.profit, now.profit))

    def _construct(self) -> None:
        """Fill the warm start up, once with ordinary images first and once with strips first."""
        draft, empty = self.draft, self.best
        if len(draft.ordinary):
            draft.set_deadlines()
            self._keep_best()
        orders = [(self._add_images, self._add_strips), (self._add_strips, self._add_images)]
        for steps in orders[: 1 + (self.designs and len(draft.ordinary) > 0)]:
            if len(draft.ordinary):
                draft.adopt(empty)
            draft.add_warm_start()
            for step in steps:
                step()
            self._keep_best()
        if len(draft.ordinary):
            draft.adopt(self.best)
        self.settings.on_progress(Progress(0.0, self.best.profit, None))

    def _add_images(self, until: float = BUILDING_ENDS) -> None:
        waiting = self.draft.waiting()
        for first in range(0, len(waiting), BATCH):
            self.draft.insert(waiting[first : first + BATCH])
            if self._left_s(until) <= 0:
                break
        self.draft.follow()

    def _add_strips(self) -> None:
        """Until a batch adds few. The first batch is made however short the time is."""
        draft, controls = self.draft, self.draft.controls
        controls.seed_share, controls.image_share, controls.evicts = 1.0, 0.0, False
        while self.designs:
            before = int(controls.planned)
            draft.draw_seeds()
            draft.search(BATCH + before)
            if controls.planned <= 1.05 * before or self._left_s(BUILDING_ENDS) <= 0:
                break

    def _search(self) -> None:
        draft, iterations, rounds = self.draft, self.settings.iterations, self.rounds
        ends = SEARCH_ENDS_BEFORE_LOOKS if self.anneals_looks else SEARCH_ENDS
        opened, share = self._used(), self._share_of_strips()
        for done in range(rounds):
            if self._left_s(ends) <= 0:
                break
            cooled, moves = done / (rounds * (1 - COLD_SHARE)), 2**62
            halfway = until = ends
            if iterations is None:
                halfway = opened + (ends - opened) * (done + share) / rounds
                until = opened + (ends - opened) * (done + 1) / rounds
            else:
                moves = iterations * (done + 1) // rounds - iterations * done // rounds
            if cooled >= 1 > (done - 1) / (rounds * (1 - COLD_SHARE)):
                draft.adopt(self.best)
            if self.designs:
                self._aim(cooled)
                most = MOVES_PER_STRIP * (len(draft.board.passes) + int(draft.controls.planned))
                self.moves += self._spend(draft.search, min(moves, most), halfway)
                draft.trim(strips=False)
            if len(draft.ordinary):
                with draft.as_images() as worker:
                    if worker is not None:
                        self._schedule(worker, min(cooled, 1.0), moves, until)
            self._keep_best()
            self.settings.on_progress(Progress((done + 1) / rounds * ends, self.best.profit, None))

    def _share_of_strips(self) -> float:
        """Of the time of a round, by the reward that each half of the search has to win."""
        draft = self.draft
        if not len(draft.ordinary) or not self.designs:
            return float(self.designs)
        ground = draft.board.places["objective_value"][draft.reachable].sum()
        images = (draft.tables.images["objective_value"] - draft.tables.orders["bonus"])[
            draft.ordinary
        ].sum()
        return float(np.clip(ground / max(ground + images, 1e-300), 0.25, 0.8))

    def _aim(self, cooled: float) -> None:
        draft, controls = self.draft, self.draft.controls
        draft.draw_seeds()
        with_bonus, plain = (credit.sum() for credit in draft.credits())
        strips = max(int(controls.planned), 1)
        # A required area is annealed on the scale of its bonus first. Required points are too dear.
        is_area = (draft.board.places["bonus"] > 0) & (draft.ground.samples.share < 1)
        hot, cold = HOT * (with_bonus if is_area.any() else plain), COLD * plain
        warm = cooled < 1 and cold > 0
        # A short run could not make good what a hot start undoes.
        heat = min(self.moves / max(cooled, 1e-9) / strips / MOVES_PER_STRIP_TO_START_HOT, 1)
        rise = (hot / cold) ** (heat * (1 - cooled)) if warm else 0.0
        controls.temperature = cold * rise / strips
        controls.density = plain / max(draft.tables.images["data_mbit"][draft.planned].sum(), 1e-9)
        controls.seed_share, controls.evicts = SEED_SHARE, True
        controls.image_share = IMAGE_SHARE * (len(draft.board.waiting) > 0)
        controls.crowd = CROWD_OF_IMAGES if len(draft.ordinary) else CROWD

    def _schedule(self, worker: Worker, cooled: float, moves: int, until: float) -> None:
        worker.survey()
        worker.aim_for_profit(cooled, self.image_moves / max(cooled, 1 / self.rounds))
        most = MOVES_PER_IMAGE * len(worker.space.ranked)
        self.image_moves += self._spend(worker.search, min(moves, most), until)
        if cooled > 0.7 or len(worker.space.ranked) < BATCH:
            worker.adopt(worker.best.copy())

    def _polish(self) -> None:
        """Improve looks and then deliveries without losing profit, and add whatever still fits."""
        draft, iterations = self.draft, self.settings.iterations
        draft.trim(strips=True)
        self._keep_best()
        if not len(draft.ordinary) and not len(draft.tables.links):
            return
        if self.looks and not draft.tables.scalars[0].has_looks:
            find_best_starts(draft.tables)
        with draft.as_images() as worker:
            if worker is not None:
                count, opened = len(worker.space.ranked), self._used()
                moves = min(LOOKS_PER_IMAGE * count, (iterations or 2**62) // 4 + 4 * count)
                for done in range(LOOK_ROUNDS * self.anneals_looks):
                    worker.aim_for_looks(done / (LOOK_ROUNDS - 1))
                    until = opened + (LOOKS_END - opened) * (done + 1) / LOOK_ROUNDS
                    until = until if iterations is None else LOOKS_END
                    self._spend(worker.search, moves // LOOK_ROUNDS + 1, until)
                worker.aim_for_delivery(keep_looks=self.looks)
                worker.controls.turn = 0
                self._spend(worker.search, HASTENINGS_PER_IMAGE * count, POLISH_ENDS)
        self._add_images(until=1.0)
