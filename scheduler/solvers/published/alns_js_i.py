"""Runs ALNS-JS-I, which changes one joint plan and accepts or rejects it as a whole."""

from scheduler.model.features import Feature
from scheduler.model.problem import Problem
from scheduler.model.solution import Settings, Solution
from scheduler.solvers.published.adaptation import Outcome
from scheduler.solvers.published.search import NeighbourhoodSearch

SUPPORTS = frozenset({Feature.BATTERIES})
UNUSED = ("first_stage_share",)


def solve(problem: Problem, settings: Settings) -> Solution:
    """Return the best plan that ALNS-JS-I finds within the iterations and the time limit."""
    search = NeighbourhoodSearch(problem, settings, UNUSED)
    moves = search.moves
    wheels = search.make_wheels("allocate", "destroy", "repair", "destroy_transmissions", "relay")
    allocate, destroy, repair, cancel, relay = wheels
    with search.interruptible():
        current = search.build_start(search.send_greedily)
        course = search.start_course(moves.sum_profit(current))
        search.log(current, course.current)
        while search.iterate():
            draft = current.copy()
            moves.destroy(draft, destroy.draw())
            if course.is_reallocation_due():
                moves.allocate(draft, allocate.draw())
            moves.repair(draft, repair.draw())
            moves.destroy_transmissions(draft, cancel.draw())
            moves.relay(draft, relay.draw())

            profit = moves.sum_profit(draft)
            if course.end_iteration(profit, *wheels) != Outcome.REJECTED:
                current = draft
            moves.experience.remember(draft, profit)
            search.offer(draft)
            search.log(current, course.current)
    return search.finish()
