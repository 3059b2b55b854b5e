"""Compiled code cannot be interrupted, so it has to give up on a plan that makes no sense."""

import numpy as np
from arrays import problem

from scheduler.solvers.auto.worker import new_team
from scheduler.solvers.greedy import insert_batch
from scheduler.timelines.activities import start_timelines
from scheduler.timelines.packing import pack_tables
from scheduler.timelines.pricing import weigh_earliest_delivery

CASE = problem([{}] * 3, [(0, n, 100 * n, 100 * n + 10) for n in range(3)], [(0, 0, 150, 900)])


def test_a_change_is_undone_if_transmissions_wait_for_each_other_in_a_circle():
    tables = pack_tables(CASE)
    lines, weights = start_timelines(CASE, tables), weigh_earliest_delivery(tables)
    insert_batch(tables, lines, np.int32([0, 1]), weights)
    nodes = lines.nodes
    first, second = nodes["piece"][:2]
    ring = [nodes["antenna_prev"][first], second, first]  # against the satellite's own order
    nodes["antenna_next"][ring], nodes["antenna_prev"][ring] = np.roll(ring, -1), np.roll(ring, 1)
    before = nodes.tolist()
    insert_batch(tables, lines, np.int32([2]), weights)
    assert nodes.tolist() == before


def test_the_search_goes_on_past_an_image_whose_deadline_is_not_finite():
    tables = pack_tables(CASE)
    tables.images["latest_s"][0] = -np.inf
    [worker] = new_team(tables, start_timelines(CASE, tables).nodes, 1, 1)
    worker.aim_for_profit(0.0, 0)
    worker.search(500)
    assert worker.best["counts"][:3].tolist() == [False, True, True]
