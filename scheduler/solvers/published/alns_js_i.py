"""ALNS-JS-I: one joint plan, accepted or rejected as a whole."""

from scheduler.model.features import Feature
from scheduler.model.problem import Problem
from scheduler.model.solution import Settings, Solution
from scheduler.solvers.published.adaptation import Outcome
from scheduler.solvers.published.search import Search

SUPPORTS = frozenset({Feature.BATTERIES})
UNUSED = ("first_stage_share",)


def solve(problem: Problem, settings: Settings) -> Solution:
    search = Search(problem, settings, UNUSED)
    moves = search.moves
    wheels = search.wheels("allocate", "destroy", "repair", "destroy_transmissions", "relay")
    allocate, destroy, repair, cancel, relay = wheels
    with search.interruptible():
        current = search.start(search.send_greedily)
        course = search.course(moves.profit(current))
        search.log(current, course.current)
        while search.iterate():
            draft = current.copy()
            moves.destroy(draft, destroy.draw())
            if course.reallocation_is_due():
                moves.allocate(draft, allocate.draw())
            moves.repair(draft, repair.draw())
            moves.destroy_transmissions(draft, cancel.draw())
            moves.relay(draft, relay.draw())

            profit = moves.profit(draft)
            if course.conclude(profit, *wheels) != Outcome.REJECTED:
                current = draft
            moves.experience.remember(draft, profit)
            search.offer(draft)
            search.log(current, course.current)
    return search.plan()
