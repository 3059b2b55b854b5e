"""Chooses one start at most per task, with no two that clash.

Most starts are dominated by another of their task. Without those the conflict graph falls apart
into connected groups that CP-SAT solves in milliseconds.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from ortools.sat.python import cp_model

from satloom_jit.rows import Table
from scheduler.bounds.rounding import scale_to_integers
from scheduler.bounds.slicing import TimeLeft, check_time
from scheduler.model.columns import Floats
from scheduler.solvers.grid.clashes import Clash

LARGEST_GROUP = 5000
# CP-SAT's own measure of effort for one group: about seconds, but the same in every run.
EFFORT = 2.0

ByTask = dict[int, list[int]]  # the starts of each task
Neighbours = list[set[int]]  # the starts that each start clashes with
Group = tuple[tuple[int, ...], tuple[tuple[int, int], ...]]  # starts, and clashes among them


class Selection(NamedTuple):
    """Starts that do not clash, and a profit that no such choice exceeds."""

    starts: list[int]
    bound: float


class Selector:
    """Selects starts, given the task of each. It remembers solved groups, since most recur."""

    def __init__(self, task: list[int], priority: Floats, left_s: TimeLeft) -> None:
        self.task, self.priority, self.left_s = task, priority, left_s
        self._solved: dict[Group, Selection] = {}

    def select_starts(self, pairs: Table[Clash]) -> Selection:
        """Return the best selection, or raise `TimeoutError` if it takes too long to find."""
        clashes, by_task = self._index_clashes(pairs)
        chosen = self._drop_dominated(clashes, by_task)
        groups = sorted(self._find_groups(clashes, by_task), key=lambda group: len(group[0]))
        if groups and len(groups[-1][0]) > LARGEST_GROUP:
            raise TimeoutError
        bound = float(sum(self.priority[self.task[start]] for start in chosen))
        for group in groups:
            check_time(self.left_s)
            if group not in self._solved:
                self._solved[group] = self._solve(group)
            chosen += self._solved[group].starts
            bound += self._solved[group].bound
        return Selection(chosen, bound)

    def _index_clashes(self, pairs: Table[Clash]) -> tuple[Neighbours, ByTask]:
        """Return the starts that each start clashes with, and each task's usable starts."""
        barred = pairs["one"][pairs["one"] == pairs["other"]]
        pairs = pairs[~np.isin(pairs["one"], barred) & ~np.isin(pairs["other"], barred)]
        one = np.concatenate([pairs["one"], pairs["other"]])
        order = np.argsort(one, kind="stable")
        other = np.concatenate([pairs["other"], pairs["one"]])[order].tolist()
        edges = np.searchsorted(one[order], np.arange(len(self.task) + 1)).tolist()
        clashes = [set(other[first:end]) for first, end in pairwise(edges)]
        by_task: ByTask = {}
        for start in np.setdiff1d(np.arange(len(self.task)), barred).tolist():
            by_task.setdefault(self.task[start], []).append(start)
        return clashes, by_task

    def _drop_dominated(self, clashes: Neighbours, by_task: ByTask) -> list[int]:
        """Drop each start whose clashes include all those of another start of its task.

        Return the starts that are left without a clash, which a best plan can always take.
        """
        chosen: list[int] = []
        due = set(by_task)
        while due:
            tasks, due = sorted(due), set()
            for task in tasks:
                check_time(self.left_s)
                kept: list[int] = []
                for start in sorted(by_task[task], key=lambda start: len(clashes[start])):
                    if not any(clashes[other] <= clashes[start] for other in kept):
                        kept.append(start)
                        continue
                    for neighbour in clashes[start]:
                        clashes[neighbour].remove(start)
                        due.add(self.task[neighbour])
                if kept and not clashes[kept[0]]:
                    chosen.append(kept.pop())
                by_task[task] = kept
        return chosen

    def _find_groups(self, clashes: Neighbours, by_task: ByTask) -> Iterator[Group]:
        left = {task for task, starts in by_task.items() if starts}
        while left:
            tasks = [left.pop()]
            for task in tasks:
                linked = {self.task[r] for start in by_task[task] for r in clashes[start]} & left
                left -= linked
                tasks.extend(linked)
            starts = sorted(start for task in tasks for start in by_task[task])
            pairs = [(start, r) for start in starts for r in sorted(clashes[start]) if r > start]
            yield tuple(starts), tuple(pairs)

    def _solve(self, group: Group) -> Selection:
        starts, pairs = group
        model = cp_model.CpModel()
        taken = {start: model.new_bool_var("") for start in starts}
        by_task: dict[int, list[cp_model.IntVar]] = {}
        for start in starts:
            by_task.setdefault(self.task[start], []).append(taken[start])
        for options in by_task.values():
            model.add_at_most_one(options)
        for one, other in pairs:
            model.add_bool_or(~taken[one], ~taken[other])
        priority = self.priority[[self.task[start] for start in starts]]
        units, unit = scale_to_integers(priority, np.ceil)
        model.maximize(cp_model.LinearExpr.weighted_sum(list(taken.values()), units))

        solver = cp_model.CpSolver()
        solver.parameters.num_workers = 1
        solver.parameters.linearization_level = 2
        solver.parameters.catch_sigint_signal = False
        solver.parameters.max_deterministic_time = EFFORT
        solver.parameters.max_time_in_seconds = max(self.left_s(), 0)
        if solver.solve(model) not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
            return Selection([], float(self.priority[list(by_task)].sum()))
        chosen = [start for start in starts if solver.value(taken[start])]
        return Selection(chosen, solver.best_objective_bound * unit)
