"""The entry to the exact solver. It refuses a case before it loads OR-Tools."""

from scheduler.features import Feature
from scheduler.plan import Plan, Settings
from scheduler.problem import Problem
from scheduler.solvers import greedy
from scheduler.solvers.exact.choices import list_sendings, modelled_opportunities
from scheduler.solvers.exact.gaps import compile_kernels, least_gaps
from scheduler.timelines.packing import pack

SUPPORTS: frozenset[Feature] = frozenset()


def solve(problem: Problem, settings: Settings) -> Plan:
    tables = pack(problem, modelled_opportunities(problem))
    sendings, gaps = list_sendings(tables), least_gaps(tables)
    compile_kernels(tables)

    from scheduler.solvers.exact.search import Search

    return Search(tables, sendings, gaps, greedy.solve(problem, Settings()), settings).run()
