"""Chooses one start at most per task, with no two that clash.

Most starts are no better than another of their task. Without those the problem falls apart into
groups that CP-SAT solves in milliseconds.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from ortools.sat.python import cp_model

from satloom_jit.rows import Table
from scheduler.bounds.rounding import whole_numbers
from scheduler.model.columns import Floats
from scheduler.solvers.grid.clashes import Clash

LARGEST_GROUP = 5000
# CP-SAT's own measure of effort for one group: about seconds, but the same in every run.
EFFORT = 2.0

Group = tuple[tuple[int, ...], tuple[tuple[int, int], ...]]  # starts, and clashes among them


class Selection(NamedTuple):
    steps: list[int]
    bound: float


class Selector:
    """Remembers the groups it has solved, since most recur among the possible clashes."""

    def __init__(self, task: list[int], priority: Floats, left_s: Callable[[], float]) -> None:
        self.task, self.priority, self.left_s = task, priority, left_s
        self._solved: dict[Group, Selection] = {}

    def select(self, pairs: Table[Clash]) -> Selection | None:
        """None if a group is too large, or time runs out."""
        rivals, by_task = self._index(pairs)
        chosen = self._reduce(rivals, by_task)
        if chosen is None:
            return None
        groups = sorted(self._groups(rivals, by_task), key=lambda group: len(group[0]))
        if groups and len(groups[-1][0]) > LARGEST_GROUP:
            return None
        bound = float(sum(self.priority[self.task[step]] for step in chosen))
        for group in groups:
            if self.left_s() <= 0:
                return None
            if group not in self._solved:
                self._solved[group] = self._solve(group)
            chosen += self._solved[group].steps
            bound += self._solved[group].bound
        return Selection(chosen, bound)

    def _index(self, pairs: Table[Clash]) -> tuple[list[set[int]], dict[int, list[int]]]:
        barred = pairs["one"][pairs["one"] == pairs["other"]]
        pairs = pairs[~np.isin(pairs["one"], barred) & ~np.isin(pairs["other"], barred)]
        one = np.concatenate([pairs["one"], pairs["other"]])
        order = np.argsort(one, kind="stable")
        other = np.concatenate([pairs["other"], pairs["one"]])[order].tolist()
        edges = np.searchsorted(one[order], np.arange(len(self.task) + 1)).tolist()
        rivals = [set(other[first:end]) for first, end in zip(edges, edges[1:], strict=False)]
        by_task: dict[int, list[int]] = {}
        for step in np.setdiff1d(np.arange(len(self.task)), barred).tolist():
            by_task.setdefault(self.task[step], []).append(step)
        return rivals, by_task

    def _reduce(self, rivals: list[set[int]], by_task: dict[int, list[int]]) -> list[int] | None:
        """Drop each start whose rivals include all those of another, and take the unopposed."""
        chosen: list[int] = []
        due = set(by_task)
        while due:
            tasks, due = sorted(due), set()
            for task in tasks:
                if self.left_s() <= 0:
                    return None
                kept: list[int] = []
                for step in sorted(by_task[task], key=lambda step: len(rivals[step])):
                    if not any(rivals[other] <= rivals[step] for other in kept):
                        kept.append(step)
                        continue
                    for rival in rivals[step]:
                        rivals[rival].remove(step)
                        due.add(self.task[rival])
                if kept and not rivals[kept[0]]:
                    chosen.append(kept.pop())
                by_task[task] = kept
        return chosen

    def _groups(self, rivals: list[set[int]], by_task: dict[int, list[int]]) -> Iterator[Group]:
        left = {task for task, steps in by_task.items() if steps}
        while left:
            tasks = [left.pop()]
            for task in tasks:
                linked = {self.task[r] for step in by_task[task] for r in rivals[step]} & left
                left -= linked
                tasks.extend(linked)
            steps = sorted(step for task in tasks for step in by_task[task])
            pairs = [(step, r) for step in steps for r in sorted(rivals[step]) if r > step]
            yield tuple(steps), tuple(pairs)

    def _solve(self, group: Group) -> Selection:
        steps, pairs = group
        model = cp_model.CpModel()
        taken = {step: model.new_bool_var("") for step in steps}
        by_task: dict[int, list[cp_model.IntVar]] = {}
        for step in steps:
            by_task.setdefault(self.task[step], []).append(taken[step])
        for options in by_task.values():
            model.add_at_most_one(options)
        for one, other in pairs:
            model.add_bool_or(~taken[one], ~taken[other])
        units, unit = whole_numbers(self.priority[[self.task[step] for step in steps]], np.ceil)
        model.maximize(cp_model.LinearExpr.weighted_sum(list(taken.values()), units))

        solver = cp_model.CpSolver()
        solver.parameters.num_workers = 1
        solver.parameters.linearization_level = 2
        solver.parameters.catch_sigint_signal = False
        solver.parameters.max_deterministic_time = EFFORT
        solver.parameters.max_time_in_seconds = max(self.left_s(), 0)
        if solver.solve(model) not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
            return Selection([], float(self.priority[list(by_task)].sum()))
        chosen = [step for step in steps if solver.value(taken[step])]
        return Selection(chosen, solver.best_objective_bound * unit)
