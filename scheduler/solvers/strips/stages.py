"""The stages of `auto` for workers that have a board. They take strips and images in turn."""

import math

import numpy as np

from satloom_jit.rows import NONE
from scheduler.model.objective import Objective
from scheduler.solvers.auto.clock import Clock
from scheduler.solvers.auto.polishing import polish
from scheduler.solvers.auto.stages import Round, Stages, anneal_images
from scheduler.solvers.strips.worker import StripWorker

MOST_ROUNDS, FEWEST_ROUNDS = 60, 6
ROWS_PER_S = 300_000  # of samples and opportunities, that all the rounds together may go through
FILLING_ENDS = 0.9  # at the latest, as a share of the time limit
BATCH = 200
# The shares of the rounds by which the temperatures of required areas and of value fall to 0.
REQUIRED_COOLING_ENDS, COOLING_ENDS = 0.55, 0.92
HOT, COLD = 0.5, 0.003  # shares of what a strip adds
MOVES_PER_STRIP_TO_START_HOT = 300
SEED_SHARE, IMAGE_SHARE = 0.3, 0.2
MOST_RIVALS, MOST_RIVALS_AMONG_IMAGES = 3, 10
# More moves than these in a round would find nothing new, so a small problem ends early.
MOVES_PER_STRIP, MOVES_PER_IMAGE = 400, 200


def choose_strip_stages(worker: StripWorker, budget_s: float) -> Stages:
    """Return the stages, with fewer rounds where each has to go through many samples."""
    rows = len(worker.board.samples) + len(worker.tables.opportunities) * (len(worker.ordinary) > 0)
    rounds = int(np.clip(ROWS_PER_S * budget_s / max(rows, 1), FEWEST_ROUNDS, MOST_ROUNDS))
    return Stages(_fill_images_first, _fill_strips_first, _anneal_both, _polish_images, rounds)


def _fill_images_first(worker: StripWorker, clock: Clock) -> None:
    if len(worker.ordinary):  # otherwise this would only repeat `_fill_strips_first`
        _add_earlier_strips(worker)
        _add_images(worker, clock, _split_filling(clock, 1 - _compute_strip_share(worker)))
        _add_new_strips(worker, clock, FILLING_ENDS)
        _drop_unpaid_contacts(worker)
        worker.record_plan()


def _fill_strips_first(worker: StripWorker, clock: Clock) -> None:
    _add_earlier_strips(worker)
    _add_new_strips(worker, clock, _split_filling(clock, _compute_strip_share(worker)))
    _add_images(worker, clock, FILLING_ENDS)
    _drop_unpaid_contacts(worker)
    worker.record_plan()


def _split_filling(clock: Clock, share: float) -> float:
    """Return the share of the limit by which so much of the time for filling is spent."""
    return clock.spent_share() + (FILLING_ENDS - clock.spent_share()) * share


def _drop_unpaid_contacts(worker: StripWorker) -> None:
    if worker.tables.scalars[0].has_prices:
        with worker.treat_strips_as_images():
            worker.drop_unpaid_contacts()


def _add_earlier_strips(worker: StripWorker) -> None:
    """Plan the strips of the warm start that need another delivery than they had there."""
    passes = worker.board.slots["overpass"][: worker.strip_controls.earlier]
    worker.aim_as_greedy()
    worker.weights.thrifty = False
    worker.insert((worker.first_slot + np.flatnonzero(passes != NONE)).astype(np.int32))
    worker.update_board()


def _add_images(worker: StripWorker, clock: Clock, until: float) -> None:
    clock.insert_images(worker, worker.list_waiting_images(), until, math.inf)
    worker.update_board()


def _add_new_strips(worker: StripWorker, clock: Clock, until: float) -> None:
    """Add strips until a batch adds few. The first batch is made however short the time is."""
    controls = worker.strip_controls
    controls.seed_share, controls.image_share, controls.evicts = 1.0, 0.0, False
    while worker.designs_strips:
        before = int(controls.planned)
        worker.draw_seeds()
        worker.search_strips(BATCH)
        clock.make_moves(worker.search_strips, before, until)
        if controls.planned <= 1.05 * before or clock.left_s(until) <= 0:
            break


def _anneal_both(worker: StripWorker, clock: Clock, turn: Round) -> int:
    """Anneal the strips and then the images for one round, and return the moves of the strips."""
    cooled, moves = turn.cooled / COOLING_ENDS, 0
    has_lost_rank = worker.current_plan.score[:2] < worker.best_plan.score[:2]
    if (cooled >= 1 and not worker.is_cold) or (
        has_lost_rank and turn.cooled >= REQUIRED_COOLING_ENDS
    ):
        worker.adopt(worker.best_plan)
    worker.is_cold = cooled >= 1
    if worker.designs_strips:
        _aim_strip_moves(worker, turn)
        most = MOVES_PER_STRIP * (len(worker.board.passes) + int(worker.strip_controls.planned))
        until = turn.begins + (turn.ends - turn.begins) * _compute_strip_share(worker)
        moves = clock.make_moves(worker.search_strips, min(turn.moves, most), until)
        worker.trim(strips=turn.cooled == 1)
    if len(worker.ordinary) or worker.tables.scalars[0].has_prices:
        with worker.treat_strips_as_images() as has_images:
            if has_images:
                count = len(worker.space.ranked)
                most = min(turn.moves, MOVES_PER_IMAGE * count)
                turn = turn._replace(cooled=min(cooled, 1.0), moves=most, done=worker.image_moves)
                worker.image_moves += anneal_images(worker, clock, turn)
                if cooled > 0.7 or count < BATCH:
                    worker.restore(worker.best)
    worker.record_plan()
    return moves


def _compute_strip_share(worker: StripWorker) -> float:
    """Return the strips' share of a round's time, by the value that each half has to win."""
    if not len(worker.ordinary):
        return 1.0
    ground = worker.board.samples["value"][worker.reachable].sum()
    images = worker.tables.images["objective_value"][worker.ordinary].sum()
    return float(np.clip(ground / max(ground + images, 1e-300), 0.25, 0.8))


def _aim_strip_moves(worker: StripWorker, turn: Round) -> None:
    """Set the temperatures and the mix of moves for a round."""
    controls, required_shares = worker.strip_controls, worker.board.samples["required"]
    worker.draw_seeds()
    value, required = (credit.sum() for credit in worker.credit_slots())
    strips = max(int(controls.planned), 1)
    # A short run could not make good what a hot start undoes.
    heat = min(turn.expected_moves / strips / MOVES_PER_STRIP_TO_START_HOT, 1)

    def compute_temperature(total: float, ends: float) -> float:
        left = 1 - turn.cooled / ends
        return COLD * (HOT / COLD) ** (heat * left) * total / strips if left > 0 else 0.0

    controls.temperature = compute_temperature(value, COOLING_ENDS)
    # Only areas are annealed by their required share. A required point is too much to give up.
    has_areas = ((required_shares > 0) & (required_shares < 1)).any()
    controls.required_temperature = compute_temperature(required * has_areas, REQUIRED_COOLING_ENDS)
    data_mbit = worker.tables.images["data_mbit"][worker.strip_images].sum()
    controls.value_per_mbit = value / max(data_mbit, 1e-9)
    controls.seed_share, controls.evicts = SEED_SHARE, True
    worker.board.weights[0].thrifty = True
    controls.image_share = IMAGE_SHARE * (len(worker.board.seed_images) > 0)
    controls.most_rivals = MOST_RIVALS_AMONG_IMAGES if len(worker.ordinary) else MOST_RIVALS


def _polish_images(
    worker: StripWorker, clock: Clock, objective: Objective, iterations: int | None
) -> None:
    """Polish the looks and the deliveries around strips of fixed shape."""
    if len(worker.ordinary) or len(worker.tables.links):
        prefer_look = objective.prefer_look and worker.can_improve_looks()
        with worker.treat_strips_as_images() as has_images:
            if has_images:
                polish(worker, clock, objective._replace(prefer_look=prefer_look), iterations)
        worker.record_plan()
