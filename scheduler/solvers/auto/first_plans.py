"""Ways to fill a worker's plan in one sweep."""

import math
import time

import numpy as np

from scheduler.bounds.dual_prices import DualPrices
from scheduler.model.columns import Indices
from scheduler.model.problem import Problem
from scheduler.model.solution import Solution
from scheduler.rules.opportunities import already_taken
from scheduler.solvers import greedy
from scheduler.solvers.auto.clock import Clock
from scheduler.solvers.auto.timetable import build_timetable, suits_timetable
from scheduler.solvers.auto.worker import Worker
from scheduler.timelines.activities import add_activities
from scheduler.timelines.quotas import serve_minima

FILLING_ENDS = 0.95  # as a share of the time limit
BARREN_BATCHES = 3  # in a row that add no image, after which filling stops
GREEDY_GRACE_S = 1.0


def fill_greedily(worker: Worker, clock: Clock) -> None:
    """Make the plan of `greedy`, in a little more time than that has, so as never to earn less."""
    ends = time.perf_counter() + clock.limit_s + GREEDY_GRACE_S
    worker.aim_as_greedy()
    worker.weights.thrifty = False
    for batch in greedy.batches(worker.tables, worker.lines):
        worker.insert(batch)
        if clock.stopped or time.perf_counter() > ends:
            break
    if worker.tables.scalars[0].has_prices:
        worker.drop_unpaid_contacts()
        for batch in greedy.batches(worker.tables, worker.lines):
            worker.insert(batch)
            if clock.stopped or time.perf_counter() > ends:
                break


def fill_by_merit(worker: Worker, clock: Clock) -> None:
    """Add the images in order of their value for their size.

    Like greedy's plan, the timetable has its time however long the preparation took. Otherwise a
    large problem would be left with greedy's plan, which takes longer and earns far less.
    """
    worker.aim_for_profit(0.0, 0)
    _fill(worker, clock, worker.space.ranked, clock.spent_share() + FILLING_ENDS)


def fill_at_prices(worker: Worker, clock: Clock, dual_prices: DualPrices) -> None:
    """Add the images in the bound's order, each over the link that is cheapest at its prices."""
    tables, links, order = worker.tables, worker.tables.links.copy(), worker.space.ranked
    links["price"] = dual_prices.price_per_s[tables.antennas["receiver"][links["first_antenna"]]]
    order = order[np.lexsort((-dual_prices.merit[order], -tables.images["rank"][order]))]
    worker.aim_for_profit(1.0, 0)
    worker.weights.link = 1.0
    with worker.use_tables(tables._replace(links=links)):
        _fill(worker, clock, order)


def fill_around(
    worker: Worker, clock: Clock, problem: Problem, plan: Solution, first: Indices
) -> None:
    """Plan some images before all but those already taken, and then what still fits of a plan."""
    tables, given = worker.tables, plan.activities
    taken = given.take(given.frozen | already_taken(problem)[given.image])
    add_activities(
        problem, tables, worker.lines, taken, plan.staying[already_taken(problem)[plan.staying]]
    )
    worker.aim_for_profit(0.0, 0)
    worker.insert(first)
    add_activities(problem, tables, worker.lines, given, plan.staying)
    _fill(worker, clock, worker.space.ranked)


def _fill(
    worker: Worker, clock: Clock, order: Indices, timetable_ends: float = FILLING_ENDS
) -> None:
    worker.weights.thrifty = False
    for batch in serve_minima(worker.tables, worker.lines.nodes, order):
        worker.insert(batch)
        if clock.stopped:
            break
    if suits_timetable(worker.tables, order):
        with worker.use_tables(worker.tables._replace(links=build_timetable(worker.tables))):
            clock.insert_images(worker, order, timetable_ends, math.inf)
    clock.insert_images(worker, order, FILLING_ENDS, BARREN_BATCHES)
    worker.drop_unpaid_contacts()
