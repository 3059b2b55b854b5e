"""The baseline solver, which takes the images by falling reward and delivers each soonest."""

import math
import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from satloom_jit.decorators import kernel
from satloom_jit.kernels import load_kernels
from satloom_jit.rows import NONE, Table
from scheduler.model.columns import Indices
from scheduler.model.features import EVERYTHING, Feature
from scheduler.model.problem import Problem
from scheduler.model.solution import Progress, Settings, Solution, Statistics
from scheduler.timelines.activities import add_activities, read_plan, start_timelines
from scheduler.timelines.earnings import score_plan, sum_profit
from scheduler.timelines.insertion import insert_each
from scheduler.timelines.nodes import Timelines, restore_nodes
from scheduler.timelines.packing import pack_tables
from scheduler.timelines.pricing import Weights, weigh_earliest_delivery
from scheduler.timelines.quotas import serve_minima
from scheduler.timelines.tables import Tables
from scheduler.timelines.values import order_images

SUPPORTS = EVERYTHING - {Feature.STRIPS}
BATCH = 100
DROP_UNPAID = np.array([NONE], np.int32)  # as a batch, it takes out the contacts that do not pay


@kernel
def insert_batch(tables: Tables, lines: Timelines, order: Indices, weights: Table[Weights]) -> None:
    """Plan each of some images that fits, in the order given."""
    insert_each(tables, lines, order, weights[0])


def batches(tables: Tables, lines: Timelines) -> Iterator[Indices]:
    """Yield the images in the order of planning, a few at a time so as to keep to the clock."""
    order = order_images(tables, np.arange(len(tables.images), dtype=np.int32))
    yield from serve_minima(tables, lines.nodes, order)
    yield from (order[first : first + BATCH] for first in range(0, len(order), BATCH))


def solve(problem: Problem, settings: Settings) -> Solution:
    """Plan each image once, after those of the warm start, and prove no bound."""
    tables = pack_tables(problem)
    lines, weights = start_timelines(problem, tables), weigh_earliest_delivery(tables)
    add_activities(problem, tables, lines, problem.activities)
    load_kernels(__name__)  # so that compiling does not count against the time limit
    start = lines.nodes.copy()
    began, interrupted = time.perf_counter(), False
    try:
        for done, batch in enumerate(batches(tables, lines)):
            insert_batch(tables, lines, batch, weights)
            fraction = min(done * BATCH / len(tables.images), 1.0)
            settings.on_progress(Progress(fraction, sum_profit(tables, lines.nodes), None))
            if time.perf_counter() - began > (settings.time_limit_s or math.inf):
                break
    except KeyboardInterrupt:
        interrupted = True
    if tables.scalars[0].has_prices:
        insert_batch(tables, lines, DROP_UNPAID, weights)
        if score_plan(tables, lines.nodes) < score_plan(tables, start):
            restore_nodes(lines, start)
        weights[0].thrifty = True
        for batch in () if interrupted else batches(tables, lines):
            insert_batch(tables, lines, batch, weights)
            if time.perf_counter() - began > (settings.time_limit_s or math.inf):
                break
    plan, seconds = read_plan(problem, tables, lines.nodes), time.perf_counter() - began
    statistics = Statistics.of([(0, seconds, plan.profit, plan.profit)])
    return replace(plan, statistics=statistics, seconds=seconds, interrupted=interrupted)
