"""The entry to the exact solver. It refuses a case before it loads OR-Tools."""

from scheduler.model.features import Feature
from scheduler.model.problem import Problem
from scheduler.model.solution import Settings, Solution
from scheduler.solvers import greedy
from scheduler.solvers.exact.choices import list_sendings, modelled_opportunities
from scheduler.solvers.exact.gaps import compile_kernels, least_gaps
from scheduler.timelines.packing import pack_tables

SUPPORTS: frozenset[Feature] = frozenset()


def solve(problem: Problem, settings: Settings) -> Solution:
    tables = pack_tables(problem, modelled_opportunities(problem))
    sendings, gaps = list_sendings(tables), least_gaps(tables)
    compile_kernels(tables)

    from scheduler.solvers.exact.search import Search

    return Search(tables, sendings, gaps, greedy.solve(problem, Settings()), settings).run()
