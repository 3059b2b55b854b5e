"""Holds the steps that the algorithms are made of. Each changes a draft as an operator directs."""

import math
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from numpy.typing import NDArray

from satloom_jit.kernels import load_kernels
from satloom_jit.rows import NONE, Table, concatenate, table
from scheduler.model.columns import Floats
from scheduler.model.problem import Problem
from scheduler.model.spans import Rows
from scheduler.solvers.published import placing
from scheduler.solvers.published.operators import Candidates, Operator, score
from scheduler.solvers.published.pairs import Experience, Pairs, list_pooled
from scheduler.solvers.published.parameters import Parameters
from scheduler.solvers.published.placing import Draft, DraftRow, Request
from scheduler.timelines.nodes import create_timelines
from scheduler.timelines.packing import pack_tables

REQUESTS_PER_CALL = 2000  # between two chances for the deadline and Ctrl-C

Operators = Operator | Sequence[Operator]  # one for all satellites, or one for each
Conflict = Callable[[Draft, Rows], Floats]  # gives a family's measure of overlap for some tasks


class Moves:
    """The steps for one problem. Operators run on one thread, and insertions in parallel."""

    def __init__(
        self, problem: Problem, parameters: Parameters, random: np.random.Generator, workers: int
    ) -> None:
        self.problem, self.tables = problem, pack_tables(problem)
        self._priority = problem.images.priority
        links = self.tables.links
        links["price"] = _mean_link_s(problem)[links["window"]] > parameters.brief_link_s
        self.pairs = Pairs(problem, self.tables)
        self.satellites = len(self.tables.satellites)
        self.has_links = len(self.tables.antennas) > 0
        self.experience = Experience(len(self.pairs.task), parameters)
        self._parameters, self._random = parameters, random
        threads = max(min(workers, self.satellites), 1)
        self._timelines = [create_timelines(self.tables) for _ in range(threads)]
        self.threads = ThreadPoolExecutor(threads)
        self.deadline = math.inf  # on `time.perf_counter`; after it, a long move stops adding
        load_kernels(__name__)  # so that compiling does not count against the time limit

    def create_draft(self) -> Draft:
        """Return a draft in which no task has a satellite yet."""
        count = len(self.tables.images)
        return table(DraftRow, count, pair=NONE, satellite=NONE, window=NONE, link=NONE)

    def is_delivered(self, draft: Draft) -> NDArray[np.bool_]:
        """Say for each task whether it is sent; without receivers, whether it is observed."""
        return draft["link" if self.has_links else "window"] != NONE

    def sum_profit(self, draft: Draft) -> float:
        """Return the summed priority of the tasks that a draft delivers."""
        return math.fsum(self._priority[self.is_delivered(draft)].tolist())

    def observed_priority(self, draft: Draft) -> float:
        """Return the summed priority of the tasks that a draft observes, sent or not."""
        return float(self._priority[draft["window"] != NONE].sum())

    def priority_by_satellite(self, draft: Draft) -> Floats:
        """Return the summed priority of the tasks that each satellite observes."""
        task = np.flatnonzero(draft["window"] != NONE)
        priority = self._priority[task]
        return np.bincount(draft["satellite"][task], priority, self.satellites).astype(float)

    def allocate(self, draft: Draft, operator: Operator) -> None:
        """Merge the pools and give each of their tasks to the satellite that scores highest."""
        pairs = self.pairs
        pair = np.flatnonzero(draft["window"][pairs.task] == NONE)
        scores = score(operator, self._make_candidates(draft, pair, lambda: pairs.conflict[pair]))
        pair = pair[self._rank(scores, pairs.task[pair])]
        pair = pair[np.diff(pairs.task[pair], prepend=NONE) > 0]
        draft["pair"][pairs.task[pair]] = pair
        draft["satellite"][pairs.task[pair]] = pairs.satellite[pair]

    def destroy(self, draft: Draft, operators: Operators) -> None:
        """Send a share of each satellite's observations to its pool, and cancel their sending."""
        task = np.flatnonzero(draft["window"] != NONE)
        task = self._sort_by_satellite(draft, task, operators, self.pairs.overlap_with_pool_s)
        satellite = draft["satellite"][task]
        rank = np.arange(len(task)) - np.searchsorted(satellite, satellite)
        quota = _count_share(self._parameters.destroy_share, np.bincount(satellite))
        removed = task[rank < quota[satellite]]
        draft["window"][removed] = draft["link"][removed] = NONE

    def repair(self, draft: Draft, operators: Operators) -> None:
        """On each satellite, insert whatever fits from its pool."""
        task = list_pooled(draft)
        task = self._sort_by_satellite(draft, task, operators, self.pairs.pool_conflict)
        self._observe(draft, task)

    def fill(self, draft: Draft) -> None:
        """Insert the pools' tasks by falling priority, the earlier window first on a tie."""
        task = list_pooled(draft)
        opens_s = self.pairs.opens_s[draft["pair"][task]]
        self._observe(draft, task[np.lexsort((opens_s, -self._priority[task]))])

    def destroy_transmissions(self, draft: Draft, operator: Operator) -> None:
        """Cancel a share of the transmissions."""
        task = self._sort_for_links(draft, np.flatnonzero(draft["link"] != NONE), operator)
        draft["link"][task[: _count_share(self._parameters.transmission_share, len(task))]] = NONE

    def relay(self, draft: Draft, operator: Operator) -> None:
        """Send whatever fits of the images that wait."""
        unsent = np.flatnonzero((draft["window"] != NONE) & ~self.is_delivered(draft))
        waiting = self._sort_for_links(draft, unsent, operator)
        sendings = table(Request, len(waiting), task=waiting, action=placing.SEND)
        sent = _request_keeping(draft, placing.KEEP_TRANSMISSION)
        seen = _request_keeping(draft, placing.KEEP_OBSERVATION)
        self._place(0, draft, concatenate(seen, sent, sendings))

    def drop_unsent(self, draft: Draft) -> Draft:
        """Return a copy without the images that are not sent, which makes it a valid plan."""
        plan = draft.copy()
        plan["window"][~self.is_delivered(plan)] = NONE
        self._place(0, plan, _request_keeping(plan, placing.KEEP_OBSERVATION))
        return plan

    def _observe(self, draft: Draft, task: Rows) -> None:
        pair, threads = draft["pair"][task], len(self._timelines)
        new = table(Request, len(task), task=task, action=placing.OBSERVE)
        new["first"], new["end"] = self.pairs.first[pair], self.pairs.end[pair]
        new["seed"] = self._random.integers(2**63, size=len(task))
        new["insertion"] = placing.INSERTIONS.index(self._parameters.insertion)
        requests = concatenate(_request_keeping(draft, placing.KEEP_OBSERVATION), new)
        thread_of = draft["satellite"][requests["task"]] % threads
        shares = [(thread, draft, requests[thread_of == thread]) for thread in range(threads)]
        others = [self.threads.submit(self._place, *share) for share in shares[1:]]
        self._place(*shares[0])
        for other in others:
            other.result()

    def _place(self, thread: int, draft: Draft, requests: Table[Request]) -> None:
        """Carry out requests on one thread's timelines. Past the deadline, add no more."""
        lines = self._timelines[thread]
        try:
            for first in range(0, len(requests) + 1, REQUESTS_PER_CALL):
                part = requests[first : first + REQUESTS_PER_CALL]
                if first and time.perf_counter() > self.deadline:
                    part = part[part["action"] < placing.OBSERVE]
                placing.place_requests(self.tables, lines, self.pairs.choices, draft, part)
        finally:
            placing.clear_timelines(lines)

    def _sort_by_satellite(
        self, draft: Draft, task: Rows, operators: Operators, conflict: Conflict
    ) -> Rows:
        """Sort tasks by satellite, then by the score of that satellite's operator."""
        each = [operators] * self.satellites if callable(operators) else operators
        satellite, scores = draft["satellite"][task], np.empty(len(task))
        for operator in {id(operator): operator for operator in each}.values():
            own = np.array([drawn is operator for drawn in each])[satellite]
            scores[own] = self._score(draft, task[own], operator, conflict)
        return task[self._rank(scores, satellite)]

    def _sort_for_links(self, draft: Draft, task: Rows, operator: Operator) -> Rows:
        """Sort tasks by the score of an operator on transmissions."""
        return task[self._rank(self._score(draft, task, operator, self.pairs.link_overlap_s))]

    def _score(self, draft: Draft, task: Rows, operator: Operator, conflict: Conflict) -> Floats:
        pair = draft["pair"][task]
        return score(operator, self._make_candidates(draft, pair, lambda: conflict(draft, task)))

    def _rank(self, scores: Floats, *groups: Rows) -> Rows:
        """Return the order of falling score within each group, with ties broken at random."""
        shuffled = self._random.permutation(len(scores))
        return shuffled[np.lexsort([key[shuffled] for key in (-scores, *groups)])]

    def _make_candidates(
        self, draft: Draft, pair: Rows, conflict: Callable[[], Floats]
    ) -> Candidates:
        pairs, tasks = self.pairs, self.problem.images
        task, satellite = pairs.task[pair], pairs.satellite[pair]
        rate_mbps = self.tables.satellites["fastest_mbps"][satellite] if self.has_links else np.inf
        placed = draft["window"][task] != NONE
        return Candidates(
            task=tasks.task[task].astype(np.intp),
            satellite=satellite,
            priority=tasks.priority[task],
            duration_s=tasks.duration_s[task],
            data_mbit=tasks.data_mbit[task],
            transmission_s=tasks.data_mbit[task] / rate_mbps,
            windows=pairs.windows[pair],
            window_s=pairs.window_s[pair],
            start_s=np.where(placed, draft["start_s"][task], pairs.opens_s[pair]),
            random=self._random,
            _conflict=conflict,
            _experience=lambda: self.experience.mean_profit()[pair],
        )


def _mean_link_s(problem: Problem) -> Floats:
    """Return for each link window the mean length of its receiver's windows."""
    links = problem.link_windows
    total_s = np.bincount(links.receiver, links.end_s - links.start_s)
    return (total_s / np.bincount(links.receiver).clip(1))[links.receiver]


def _request_keeping(draft: Draft, action: int) -> Table[Request]:
    """Return requests to keep a draft's observations, or its transmissions, in order of time."""
    observes = action == placing.KEEP_OBSERVATION
    task = np.flatnonzero(draft["window" if observes else "link"] != NONE)
    task = task[np.argsort(draft["start_s" if observes else "send_s"][task], kind="stable")]
    return table(Request, len(task), task=task, action=action)


def _count_share(share: float, count: int | Rows) -> Rows:
    """Return a share of a count, rounded up so that even a short plan loses one."""
    return np.ceil(share * np.asarray(count) - 1e-9).astype(np.intp)
