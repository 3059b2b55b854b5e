"""Runs ALNS-JS-II, in which satellites search apart and transmissions are rebuilt each time."""

import numpy as np

from satloom_jit.rows import NONE
from scheduler.model.features import Feature
from scheduler.model.problem import Problem
from scheduler.model.solution import Settings, Solution
from scheduler.solvers.published.adaptation import Outcome
from scheduler.solvers.published.placing import Draft
from scheduler.solvers.published.search import NeighbourhoodSearch

SUPPORTS = frozenset({Feature.BATTERIES})
UNUSED = ("destroy_transmissions", "transmission_share", "first_stage_share")


def solve(problem: Problem, settings: Settings) -> Solution:
    """Return the best plan that ALNS-JS-II finds within the iterations and the time limit."""
    search = NeighbourhoodSearch(problem, settings, UNUSED)
    moves = search.moves
    allocate, destroy, repair, relay = search.make_wheels("allocate", "destroy", "repair", "relay")
    with search.interruptible():
        current = search.build_start(search.send_greedily)
        course = search.start_course(moves.sum_profit(current))
        search.log(current, course.current)
        records = moves.priority_by_satellite(current)
        while search.iterate():
            draft = current.copy()
            moves.destroy(draft, destroy.draw_each(moves.satellites))
            if course.is_reallocation_due():
                moves.allocate(draft, allocate.draw())
            moves.repair(draft, repair.draw_each(moves.satellites))

            new, old = moves.priority_by_satellite(draft), moves.priority_by_satellite(current)
            outcomes = list(map(course.annealing.judge, new.tolist(), old.tolist(), records))
            records = np.maximum(records, new)
            destroy.reward(*outcomes)
            repair.reward(*outcomes)
            current = merge_drafts(current, draft, outcomes)

            current["link"] = NONE
            moves.relay(current, relay.draw())
            profit = moves.sum_profit(current)
            course.end_iteration(profit, allocate, relay)
            moves.experience.remember(current, profit)
            search.offer(current)
            search.log(current, profit)
    return search.finish()


def merge_drafts(old: Draft, new: Draft, outcomes: list[Outcome]) -> Draft:
    """Give each satellite its new observations, or else its old ones less those taken elsewhere."""
    rejected = np.flatnonzero(np.array(outcomes) == Outcome.REJECTED)
    merged = new.copy()
    merged["window"][np.isin(new["satellite"], rejected)] = NONE
    was_there = np.isin(old["satellite"], rejected) & (old["window"] != NONE)
    restored = was_there & (merged["window"] == NONE)
    merged[restored] = old[restored]
    return merged
