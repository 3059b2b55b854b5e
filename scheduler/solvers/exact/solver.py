"""Starts the exact solver. A case that is too large is refused before OR-Tools is loaded."""

from satloom_jit.kernels import load_kernels
from scheduler.model.features import Feature
from scheduler.model.problem import Problem
from scheduler.model.solution import Settings, Solution
from scheduler.solvers import greedy
from scheduler.solvers.exact.choices import list_opportunities, list_sendings
from scheduler.solvers.exact.gaps import Case, find_least_gaps
from scheduler.timelines.packing import pack_tables

SUPPORTS: frozenset[Feature] = frozenset()


def solve(problem: Problem, settings: Settings) -> Solution:
    """Return the best plan that CP-SAT finds in time from the greedy one, with a bound."""
    tables = pack_tables(problem, list_opportunities(problem))
    case = Case(tables, list_sendings(tables), find_least_gaps(tables))
    load_kernels(__name__)  # so that compiling does not count against the time limit

    from scheduler.solvers.exact.search import ExactSearch

    return ExactSearch(case, greedy.solve(problem, Settings()), settings).run()
