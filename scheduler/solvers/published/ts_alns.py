"""Ts-ALNS: one search for the observations, then, with those frozen, one for the transmissions."""

from satloom_jit.rows import NONE
from scheduler.model.features import Feature
from scheduler.model.problem import Problem
from scheduler.model.solution import Settings, Solution
from scheduler.solvers.published.adaptation import Outcome
from scheduler.solvers.published.placing import Draft
from scheduler.solvers.published.search import Search

SUPPORTS = frozenset({Feature.BATTERIES})


def solve(problem: Problem, settings: Settings) -> Solution:
    search = Search(problem, settings)
    observations = _plan_observations(search)
    _plan_transmissions(search, observations)
    return search.plan()


def _plan_observations(search: Search) -> Draft:
    moves = search.moves
    allocate, destroy, repair = wheels = search.wheels("allocate", "destroy", "repair")
    best = moves.empty_draft()
    with search.interruptible():
        best = current = search.start(moves.observed_priority)
        course = search.course(moves.observed_priority(current))
        search.offer(current)
        search.log(current, moves.profit(current))
        share = search.parameters.first_stage_share if moves.has_links else 1.0
        while _count(best, "window") < search.reachable and search.iterate(share):
            draft = current.copy()
            moves.destroy(draft, destroy.draw())
            if course.reallocation_is_due():
                moves.allocate(draft, allocate.draw())
            moves.repair(draft, repair.draw())

            priority = moves.observed_priority(draft)
            outcome = course.conclude(priority, *wheels)
            current = current if outcome == Outcome.REJECTED else draft
            best = draft if outcome == Outcome.BEST else best
            moves.experience.remember(draft, priority)
            search.offer(draft)  # earns nothing yet, unless imaging is planned alone
            search.log(current, moves.profit(current))
    return best


def _plan_transmissions(search: Search, current: Draft) -> None:
    moves = search.moves
    cancel, relay = wheels = search.wheels("destroy_transmissions", "relay")
    with search.interruptible():
        course = search.course(search.send_greedily(current))
        observed = _count(current, "window")
        while _count(current, "link") < observed and search.iterate():
            draft = current.copy()
            moves.destroy_transmissions(draft, cancel.draw())
            moves.relay(draft, relay.draw())

            if course.conclude(moves.profit(draft), *wheels) != Outcome.REJECTED:
                current = draft
            search.offer(draft)
            search.log(current, course.current)


def _count(draft: Draft, planned: str) -> int:
    return int((draft[planned] != NONE).sum())
