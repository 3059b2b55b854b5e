"""The entry to the exact solver. It refuses a case before it loads OR-Tools."""

from scheduler import greedy
from scheduler.exact.choices import list_sendings, modelled_starts
from scheduler.exact.gaps import compile_kernels, least_gaps
from scheduler.plan import Plan, Settings
from scheduler.problem import Problem
from scheduler.timelines.tables import pack


def solve(problem: Problem, settings: Settings) -> Plan:
    tables = pack(problem, modelled_starts(problem))
    sendings, gaps = list_sendings(tables), least_gaps(tables)
    compile_kernels(tables)

    from scheduler.exact.search import Search

    return Search(tables, sendings, gaps, greedy.solve(problem, Settings()), settings).run()
