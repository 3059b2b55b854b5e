"""Improves a plan's looks, and then its deliveries, without losing profit."""

import math

import numpy as np

from scheduler.model.objective import Objective
from scheduler.solvers.auto.clock import Clock
from scheduler.solvers.auto.worker import Worker
from scheduler.timelines.looks import find_best_starts

LOOKS_END, LATENCY_PHASE_END = 0.96, 0.985  # as shares of the time limit
LOOK_MOVES_PER_IMAGE, LOOK_ROUNDS = 1000, 20
LATENCY_MOVES_PER_IMAGE = 60


def anneals_looks(objective: Objective) -> bool:
    """Say whether looks need a stage of their own, as they do unless they change the reward."""
    return objective.prefer_look and objective.off_nadir_loss_per_deg == 0


def polish(worker: Worker, clock: Clock, objective: Objective, iterations: int | None) -> None:
    """Improve the looks and the deliveries of a worker's plan, then add whatever still fits."""
    has_time = clock.left_s(LATENCY_PHASE_END) > 0
    if has_time and objective.prefer_look and not worker.tables.scalars[0].has_looks:
        find_best_starts(worker.tables)
    if has_time and anneals_looks(objective):
        _anneal_looks(worker, clock, iterations)
    worker.aim_for_delivery(keep_looks=objective.prefer_look)
    worker.controls.turn = 0
    clock.make_moves(
        worker.search, LATENCY_MOVES_PER_IMAGE * len(worker.space.ranked), LATENCY_PHASE_END
    )
    clock.insert_images(worker, worker.space.ranked, 1.0, math.inf)


def _anneal_looks(worker: Worker, clock: Clock, iterations: int | None) -> None:
    count = len(worker.space.ranked)
    moves = LOOK_MOVES_PER_IMAGE * count
    moves = moves if iterations is None else min(moves, iterations // 4 + 4 * count)
    worker.aim_for_delivery(keep_looks=True)
    clock.make_moves(worker.search, 2 * count, LOOKS_END)  # which takes each image in turn
    opened = clock.spent_share()
    for done in range(0 if _has_every_best_look(worker) else LOOK_ROUNDS):
        worker.aim_for_looks(done / (LOOK_ROUNDS - 1))
        until = opened + (LOOKS_END - opened) * (done + 1) / LOOK_ROUNDS
        clock.make_moves(
            worker.search, moves // LOOK_ROUNDS + 1, until if iterations is None else LOOKS_END
        )


def _has_every_best_look(worker: Worker) -> bool:
    """Say whether every image is planned at the best look that it has in any window."""
    seen, rows = worker.lines.nodes[worker.space.ranked], worker.tables.opportunities
    if not seen["delivered"].all():
        return False
    own, best_deg = rows[seen["window"]], np.full(len(worker.tables.images), np.inf)
    np.minimum.at(best_deg, rows["image"], rows["look_deg"])
    in_best = own["look_deg"] <= best_deg[own["image"]] + 0.01
    return bool((in_best & (np.abs(seen["early_s"] - own["best_s"]) < 0.01)).all())
