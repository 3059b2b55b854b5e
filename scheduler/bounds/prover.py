"""Tightens the bound in the background, from crude to fine. It is true at every moment."""

import math
import threading
import time
from concurrent.futures import Future, ThreadPoolExecutor, wait

import numpy as np

from scheduler.bounds.relaxation import Relaxation, relax
from scheduler.bounds.sequences import DESCENT, TOLL, Graph, build_graph, descend
from scheduler.bounds.simplex import SolveInterrupter, price
from scheduler.compiled import rows
from scheduler.problem import Floats, Problem
from scheduler.starts import Starts
from scheduler.timelines.tables import Tables

POOLED_CELLS, COARSE_CELLS, FINE_CELLS = 100, 150, 1000
# A programme over more windows than this, per second that is left, would not be solved in time.
WINDOWS_PER_S = 4000
MOST_WINDOWS = 100_000
FINE_TAKES_LONGER = 4
SLOWEST_PACE = 2e-3


class Prover:
    def __init__(self, problem: Problem, starts: Starts, tables: Tables, deadline: float) -> None:
        self.problem, self.starts, self.tables, self.deadline = problem, starts, tables, deadline
        usable = tables.tasks["end_window"] > tables.tasks["first_window"]
        priority = tables.tasks["priority"][usable]
        self.bound = float(priority.sum())
        self.profit = 0.0  # of the best plan known, which the search keeps up to date
        self.sees_all = len(tables.windows) == len(starts.window)  # and not a sample of them
        self._unit = _common_unit(priority)
        self._interrupter = SolveInterrupter()
        self._lock = threading.Lock()
        self._pool = ThreadPoolExecutor(1)
        self._job: Future[None] | None = None

    def start(self) -> None:
        self._job = self._pool.submit(self._tighten)

    def wait(self) -> None:
        """Wait until the bound is as tight as it gets, or the deadline."""
        if self._job is not None and wait([self._job], min(max(self._left_s(), 0), 1e6)).done:
            self._job.result()

    def stop(self) -> None:
        """Return at once: the solver may take a moment to notice, and the time limit is up."""
        self._interrupter.interrupt()
        self._pool.shutdown(wait=False)

    def is_met(self) -> bool:
        return self.profit >= self.bound * (1 - 1e-9)

    def _left_s(self) -> float:
        if self._interrupter.interrupted or self.is_met():
            return 0.0
        return self.deadline - time.perf_counter()

    def _tighten(self) -> None:
        self._solve(POOLED_CELLS, pooled=True)
        began = time.perf_counter()
        coarse = self._solve(COARSE_CELLS, pooled=False)
        fine_s = FINE_TAKES_LONGER * (time.perf_counter() - began)
        graph = None
        if self._left_s() > 0 and self.sees_all:
            graph = build_graph(self.tables)
        fine = None
        if coarse and (graph is None or len(self.tables.links)) and self._left_s() > fine_s:
            fine = self._solve(FINE_CELLS, pooled=False)
        if graph is not None:
            self._count_slews(graph, fine or coarse)

    def _solve(self, cells: int, pooled: bool) -> tuple[Relaxation, Floats] | None:
        most_windows = min(WINDOWS_PER_S * max(self._left_s(), 3), MOST_WINDOWS)
        if self._left_s() <= 0 or (not pooled and len(self.starts.window) > most_windows):
            return None
        relaxation = relax(self.problem, self.starts, cells, pooled)
        left_s = self._left_s()
        prices = price(relaxation.programme, left_s, self._interrupter) if left_s > 0 else None
        if prices is None:
            return None
        self.claim(relaxation.programme.bound(prices))
        return relaxation, prices

    def _count_slews(self, graph: Graph, solved: tuple[Relaxation, Floats] | None) -> None:
        """Replace the programme's view of the passes by sequences, and keep its other prices."""
        tasks, windows = self.tables.tasks, self.tables.windows
        worth, tolls, rest = tasks["priority"][windows["task"]], rows(TOLL, len(tasks)), 0.0
        if solved is not None:
            (programme, choices, camera_rows), prices = solved
            tolls["toll"] = prices[: len(tasks)]
            prices[: len(tasks)] = prices[camera_rows] = 0
            rest = programme.bound(prices, len(choices.start))
            by_start = np.full(len(self.starts.window), -np.inf)
            np.maximum.at(by_start, choices.start, programme.surplus(prices)[: len(choices.start)])
            worth = by_start[np.searchsorted(self.starts.window, windows["row"])]
        descent = rows(DESCENT, 1, best=np.inf, pace=0.5)
        while self._left_s() > 0 and descent["pace"][0] > SLOWEST_PACE:
            descent["target"] = self.profit - rest
            descend(graph, worth, tolls, descent, 5)
            self.claim(rest + descent["best"][0])

    def claim(self, bound: float) -> None:
        """Every profit is a multiple of the priorities' common unit, so round down to one."""
        bound *= 1 + 1e-9
        if self._unit and math.isfinite(bound):
            bound = round(math.floor(bound / self._unit + 1e-6) * self._unit, 9)
        with self._lock:
            self.bound = min(self.bound, float(bound))


def _common_unit(priority: Floats) -> float:
    """The greatest number of which all are multiples, if they have three decimals at most."""
    thousandths = priority * 1000
    whole = np.round(thousandths)
    if whole.max(initial=0) > 1e15 or not np.allclose(thousandths, whole, rtol=1e-12, atol=0):
        return 0.0
    return float(np.gcd.reduce(whole.astype(np.int64))) / 1000
