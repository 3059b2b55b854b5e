"""ALNS-JS-II: satellites search on their own, and the transmissions are built anew each time."""

import numpy as np

from satloom_jit.rows import NONE
from scheduler.model.features import Feature
from scheduler.model.problem import Problem
from scheduler.model.solution import Settings, Solution
from scheduler.solvers.published.adaptation import Outcome
from scheduler.solvers.published.placing import Draft
from scheduler.solvers.published.search import Search

SUPPORTS = frozenset({Feature.BATTERIES})
UNUSED = ("destroy_transmissions", "transmission_share", "first_stage_share")


def solve(problem: Problem, settings: Settings) -> Solution:
    search = Search(problem, settings, UNUSED)
    moves = search.moves
    allocate, destroy, repair, relay = search.wheels("allocate", "destroy", "repair", "relay")
    with search.interruptible():
        current = search.start(search.send_greedily)
        course = search.course(moves.profit(current))
        search.log(current, course.current)
        records = moves.priority_by_satellite(current)
        while search.iterate():
            draft = current.copy()
            moves.destroy(draft, destroy.draw_each(moves.satellites))
            if course.reallocation_is_due():
                moves.allocate(draft, allocate.draw())
            moves.repair(draft, repair.draw_each(moves.satellites))

            new, old = moves.priority_by_satellite(draft), moves.priority_by_satellite(current)
            outcomes = list(map(course.annealing.judge, new.tolist(), old.tolist(), records))
            records = np.maximum(records, new)
            destroy.reward(*outcomes)
            repair.reward(*outcomes)
            current = merge(current, draft, outcomes)

            current["link"] = NONE
            moves.relay(current, relay.draw())
            profit = moves.profit(current)
            course.conclude(profit, allocate, relay)
            moves.experience.remember(current, profit)
            search.offer(current)
            search.log(current, profit)
    return search.plan()


def merge(old: Draft, new: Draft, outcomes: list[Outcome]) -> Draft:
    """Each satellite's new observations, or its old ones less those that another has taken."""
    rejected = np.flatnonzero(np.array(outcomes) == Outcome.REJECTED)
    merged = new.copy()
    merged["window"][np.isin(new["satellite"], rejected)] = NONE
    was_there = np.isin(old["satellite"], rejected) & (old["window"] != NONE)
    restored = was_there & (merged["window"] == NONE)
    merged[restored] = old[restored]
    return merged
