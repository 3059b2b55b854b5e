"""The baseline: by falling priority, each task at its earliest delivery."""

import time

import numpy as np
from numpy.typing import NDArray

from scheduler.compiled import Rows, kernel, rows
from scheduler.plan import Plan, Progress, Settings, Statistics
from scheduler.problem import Problem
from scheduler.timelines.insertion import WEIGHTS, insert_each
from scheduler.timelines.state import State, empty_state, read_plan
from scheduler.timelines.tables import Tables, pack

BATCH = 200


@kernel
def _insert(tables: Tables, state: State, order: NDArray[np.int32], weights: Rows) -> None:
    insert_each(tables, state, order, weights[0])


def solve(problem: Problem, settings: Settings) -> Plan:
    tables = pack(problem)
    state = empty_state(tables)
    weights = rows(WEIGHTS, 1, wait=1, delay=1, noise_s=-1)
    order = np.argsort(-problem.tasks.priority, kind="stable").astype(np.int32)
    _insert(tables, state, order[:0], weights)  # compiles
    began, interrupted = time.perf_counter(), False
    try:
        for first in range(0, len(order), BATCH):
            _insert(tables, state, order[first : first + BATCH], weights)
            profit = float(state.totals["profit"][0])
            settings.on_progress(Progress(first / len(order), profit, None))
            if time.perf_counter() - began > (settings.time_limit_s or np.inf):
                break
    except KeyboardInterrupt:
        interrupted = True
    observations, transmissions, profit = read_plan(tables, state.nodes)
    seconds = time.perf_counter() - began
    statistics = Statistics.of([(0, seconds, profit, profit)])
    return Plan(observations, transmissions, profit, None, statistics, seconds, interrupted)
