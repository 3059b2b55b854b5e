"""The steps that the algorithms are made of. Each changes a draft as an operator directs."""

import math
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from numpy.typing import NDArray

from satloom_jit.rows import NONE, Table, table
from scheduler.model.columns import Floats
from scheduler.model.problem import Problem
from scheduler.solvers.published.operators import Candidates, Operator, score
from scheduler.solvers.published.pairs import Experience, Pairs, Rowset
from scheduler.solvers.published.parameters import Parameters
from scheduler.solvers.published.placing import INSERTIONS, Draft, DraftRow, Request, place
from scheduler.timelines.nodes import create_timelines
from scheduler.timelines.packing import pack_tables

_NO_TASKS = np.zeros(0, np.intp)
_NO_REQUESTS = table(Request, 0)


class Moves:
    """Operators run in the calling thread; the satellites' insertions run in parallel."""

    def __init__(
        self, problem: Problem, parameters: Parameters, random: np.random.Generator, workers: int
    ) -> None:
        self.problem, self.tables = problem, pack_tables(problem)
        links = self.tables.links
        links["price"] = _mean_link_s(problem)[links["window"]] > parameters.brief_link_s
        self.pairs = Pairs(problem, self.tables)
        self.satellites = len(self.tables.satellites)
        self.has_links = len(self.tables.antennas) > 0
        self.experience = Experience(
            len(self.pairs.task), parameters.experience_plans, parameters.optimism
        )
        self._parameters, self._random = parameters, random
        lanes = max(min(workers, self.satellites), 1)
        self._lanes = [create_timelines(self.tables) for _ in range(lanes)]
        self.threads = ThreadPoolExecutor(lanes)
        self._place(0, self.empty_draft(), _NO_TASKS)  # compiles

    def empty_draft(self) -> Draft:
        count = len(self.tables.images)
        return table(DraftRow, count, pair=NONE, satellite=NONE, window=NONE, link=NONE)

    def delivered(self, draft: Draft) -> NDArray[np.bool_]:
        return draft["link" if self.has_links else "window"] != NONE

    def profit(self, draft: Draft) -> float:
        return math.fsum(self.problem.images.priority[self.delivered(draft)].tolist())

    def observed_priority(self, draft: Draft) -> float:
        return float(self.problem.images.priority[draft["window"] != NONE].sum())

    def priority_by_satellite(self, draft: Draft) -> Floats:
        task = np.flatnonzero(draft["window"] != NONE)
        priority = self.problem.images.priority[task]
        return np.bincount(draft["satellite"][task], priority, self.satellites).astype(float)

    def allocate(self, draft: Draft, operator: Operator) -> None:
        """Merge the pools and give each of their tasks to the satellite that scores highest."""
        pairs = self.pairs
        pair = np.flatnonzero(draft["window"][pairs.task] == NONE)
        scores = score(operator, self._candidates(draft, pair, lambda: pairs.conflict[pair]))
        pair = pair[self._rank(scores, pairs.task[pair])]
        pair = pair[np.diff(pairs.task[pair], prepend=NONE) > 0]
        draft["pair"][pairs.task[pair]] = pair
        draft["satellite"][pairs.task[pair]] = pairs.satellite[pair]

    def destroy(self, draft: Draft, operators: Operator | Sequence[Operator]) -> None:
        """Send a share of each satellite's observations to its pool, and cancel their sending."""
        task = self._by_satellite(
            draft,
            np.flatnonzero(draft["window"] != NONE),
            operators,
            lambda task: self.pairs.overlap_with_pool_s(draft)[draft["window"][task]],
        )
        satellite = draft["satellite"][task]
        rank = np.arange(len(task)) - np.searchsorted(satellite, satellite)
        quota = _share(self._parameters.destroy_share, np.bincount(satellite))
        removed = task[rank < quota[satellite]]
        draft["window"][removed] = draft["link"][removed] = NONE

    def repair(self, draft: Draft, operators: Operator | Sequence[Operator]) -> None:
        """On each satellite, insert whatever fits from its pool."""
        task = self._by_satellite(
            draft,
            np.flatnonzero((draft["window"] == NONE) & (draft["pair"] != NONE)),
            operators,
            lambda task: self.pairs.pool_conflict(draft)[draft["pair"][task]],
        )
        self._observe(draft, task)

    def fill(self, draft: Draft) -> None:
        """Insert by falling priority, the earlier window first on a tie."""
        task = np.flatnonzero((draft["window"] == NONE) & (draft["pair"] != NONE))
        opens_s = self.pairs.opens_s[draft["pair"][task]]
        self._observe(draft, task[np.lexsort((opens_s, -self.problem.images.priority[task]))])

    def destroy_transmissions(self, draft: Draft, operator: Operator) -> None:
        task = self._for_links(draft, np.flatnonzero(draft["link"] != NONE), operator)
        draft["link"][task[: _share(self._parameters.transmission_share, len(task))]] = NONE

    def relay(self, draft: Draft, operator: Operator) -> None:
        """Send whatever fits of the images that wait."""
        unsent = np.flatnonzero((draft["window"] != NONE) & ~self.delivered(draft))
        waiting = self._for_links(draft, unsent, operator)
        observed, sent = _in_order(draft, "window", "start_s"), _in_order(draft, "link", "send_s")
        self._place(0, draft, observed, sent=sent, waiting=waiting)

    def finished(self, draft: Draft) -> Draft:
        """A valid plan: a copy without the images that stay on board."""
        plan = draft.copy()
        plan["window"][~self.delivered(plan)] = NONE
        self._place(0, plan, _in_order(plan, "window", "start_s"))
        return plan

    def _observe(self, draft: Draft, task: Rowset) -> None:
        pair, lanes = draft["pair"][task], len(self._lanes)
        requests = table(
            Request, len(task), task=task, first=self.pairs.first[pair], end=self.pairs.end[pair],
            seed=self._random.integers(2**63, size=len(task)),
            insertion=INSERTIONS.index(self._parameters.insertion),
        )  # fmt: skip
        observed, lane_of = _in_order(draft, "window", "start_s"), draft["satellite"] % lanes
        shares = [
            (lane, draft, observed[lane_of[observed] == lane], requests[lane_of[task] == lane])
            for lane in range(lanes)
        ]
        others = [self.threads.submit(self._place, *share) for share in shares[1:]]
        self._place(*shares[0])
        for other in others:
            other.result()

    def _place(
        self, lane: int, draft: Draft, observed: Rowset, requests: Table[Request] = _NO_REQUESTS,
        sent: Rowset = _NO_TASKS, waiting: Rowset = _NO_TASKS,
    ) -> None:  # fmt: skip
        lines = self._lanes[lane]
        place(self.tables, lines, self.pairs.choices, draft, observed, requests, sent, waiting)

    def _by_satellite(
        self, draft: Draft, task: Rowset, operators: Operator | Sequence[Operator],
        conflict: Callable[[Rowset], Floats],
    ) -> Rowset:  # fmt: skip
        """Sort tasks by satellite, then by the score of that satellite's operator."""
        each = [operators] * self.satellites if callable(operators) else operators
        satellite, scores = draft["satellite"][task], np.empty(len(task))
        for operator in {id(operator): operator for operator in each}.values():
            own = np.array([drawn is operator for drawn in each])[satellite]
            scores[own] = self._score(draft, task[own], operator, conflict)
        return task[self._rank(scores, satellite)]

    def _for_links(self, draft: Draft, task: Rowset, operator: Operator) -> Rowset:
        scores = self._score(
            draft, task, operator, lambda task: self.pairs.link_overlap_s(draft, task)
        )
        return task[self._rank(scores)]

    def _score(
        self, draft: Draft, task: Rowset, operator: Operator, conflict: Callable[[Rowset], Floats]
    ) -> Floats:
        return score(operator, self._candidates(draft, draft["pair"][task], lambda: conflict(task)))

    def _rank(self, scores: Floats, *groups: Rowset) -> Rowset:
        """The order of falling score within each group, with ties broken at random."""
        shuffled = self._random.permutation(len(scores))
        return shuffled[np.lexsort([key[shuffled] for key in (-scores, *groups)])]

    def _candidates(self, draft: Draft, pair: Rowset, conflict: Callable[[], Floats]) -> Candidates:
        pairs, tasks = self.pairs, self.problem.images
        task, satellite = pairs.task[pair], pairs.satellite[pair]
        rate_mbps = pairs.fastest_mbps[satellite] if self.has_links else np.inf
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
    """For each link window, the mean length of its receiver's: minutes for a station."""
    links = problem.link_windows
    total_s = np.bincount(links.receiver, links.end_s - links.start_s)
    return (total_s / np.bincount(links.receiver).clip(1))[links.receiver]


def _in_order(draft: Draft, planned: str, time_s: str) -> Rowset:
    task = np.flatnonzero(draft[planned] != NONE)
    return task[np.argsort(draft[time_s][task], kind="stable")]


def _share(share: float, count: int | Rowset) -> Rowset:
    """Rounded up, so that a short plan still loses one."""
    return np.ceil(share * np.asarray(count) - 1e-9).astype(np.intp)
