"""Runs Ts-ALNS, which searches for observations, fixes them and then searches for transmissions."""

from satloom_jit.rows import NONE
from scheduler.model.features import Feature
from scheduler.model.problem import Problem
from scheduler.model.solution import Settings, Solution
from scheduler.solvers.published.adaptation import Outcome
from scheduler.solvers.published.placing import Draft
from scheduler.solvers.published.search import NeighbourhoodSearch

SUPPORTS = frozenset({Feature.BATTERIES})


def solve(problem: Problem, settings: Settings) -> Solution:
    """Return the best plan that Ts-ALNS finds within the iterations and the time limit."""
    search = NeighbourhoodSearch(problem, settings)
    observations = _plan_observations(search)
    _plan_transmissions(search, observations)
    return search.finish()


def _plan_observations(search: NeighbourhoodSearch) -> Draft:
    moves = search.moves
    allocate, destroy, repair = wheels = search.make_wheels("allocate", "destroy", "repair")
    best = moves.create_draft()
    with search.interruptible():
        best = current = search.build_start(moves.observed_priority)
        course = search.start_course(moves.observed_priority(current))
        search.offer(current)
        search.log(current, moves.sum_profit(current))
        share = search.parameters.first_stage_share if moves.has_links else 1.0
        while _count(best, "window") < search.reachable and search.iterate(share):
            draft = current.copy()
            moves.destroy(draft, destroy.draw())
            if course.is_reallocation_due():
                moves.allocate(draft, allocate.draw())
            moves.repair(draft, repair.draw())

            priority = moves.observed_priority(draft)
            outcome = course.end_iteration(priority, *wheels)
            current = current if outcome == Outcome.REJECTED else draft
            best = draft if outcome == Outcome.BEST else best
            moves.experience.remember(draft, priority)
            search.offer(draft)  # earns nothing yet, unless imaging is planned alone
            search.log(current, moves.sum_profit(current))
    return best


def _plan_transmissions(search: NeighbourhoodSearch, current: Draft) -> None:
    moves = search.moves
    cancel, relay = wheels = search.make_wheels("destroy_transmissions", "relay")
    with search.interruptible():
        course = search.start_course(search.send_greedily(current))
        observed = _count(current, "window")
        while _count(current, "link") < observed and search.iterate():
            draft = current.copy()
            moves.destroy_transmissions(draft, cancel.draw())
            moves.relay(draft, relay.draw())

            if course.end_iteration(moves.sum_profit(draft), *wheels) != Outcome.REJECTED:
                current = draft
            search.offer(draft)
            search.log(current, course.current)


def _count(draft: Draft, planned: str) -> int:
    return int((draft[planned] != NONE).sum())
