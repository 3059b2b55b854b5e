"""States the rules of a plan as a CP-SAT model, with times in whole ticks."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from itertools import combinations, permutations
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np
from ortools.sat.python import cp_model

from scheduler.bounds.rounding import scale_to_integers
from scheduler.model.solution import Solution
from scheduler.rules.antenna import pause_s
from scheduler.rules.storage import overflows
from scheduler.solvers.exact.choices import TICKS_PER_S, Sending, to_ticks
from scheduler.solvers.exact.gaps import Gaps
from scheduler.solvers.exact.options import Option, find_capacity_cuts
from scheduler.timelines.tables import Tables

Variables = dict[int, cp_model.IntVar]  # by task or by satellite


class Assignment(NamedTuple):
    """A solution of the model: the row of each chosen option, with its start in seconds."""

    observations: dict[int, float]
    transmissions: dict[int, float]


class Model:
    """The variables and constraints. It admits every valid plan if no gap is too long."""

    def __init__(self, tables: Tables, sendings: Sequence[Sending], gaps: Gaps) -> None:
        self.cp = cp_model.CpModel()
        self._tables, self._sendings = tables, sendings
        self._horizon = to_ticks(tables.scalars["horizon_s"][0]) + 2
        self.observations = [self._add_observation(row) for row in range(len(tables.opportunities))]
        self.transmissions = [self._add_sending(row, each) for row, each in enumerate(sendings)]
        self._before: dict[tuple[int, int], Any] = {}  # whether one window is used before another
        self._seen = _group_by(self.observations, "task")
        self._sent = _group_by(self.transmissions, "task")
        self.done = self._add_choice_by(self.observations, "task")
        self._seen_at = self._add_times(self._seen)
        self._delivered_at = self._add_times(self._sent, end=True)
        self._sent_at = self._add_times(self._sent)
        if len(tables.antennas):
            self._require_sending()
        for satellite, options in _group_by(self.observations, "satellite").items():
            self._limit_camera(satellite, options)
            self._limit_storage(satellite, options)
        for options in _group_by(self.transmissions, "satellite").values():
            self._forbid_overlaps(options, 0)
        for antenna in dict.fromkeys(each.antenna for each in sendings):
            options = [o for o in self.transmissions if sendings[o.row].antenna == antenna]
            self._limit_antenna(antenna, options)
        self.keep_apart(gaps)

        rewards = tables.opportunities["reward"][[own[0].row for own in self._seen.values()]]
        weights, self.profit_unit = scale_to_integers(rewards, np.ceil)
        self._weights = dict(zip(self.done, weights, strict=True))
        self.profit = cp_model.LinearExpr.weighted_sum(list(self.done.values()), weights)
        self.cp.maximize(self.profit)

    def compute_objective(self, plan: Solution) -> int:
        """Return a plan's profit in the model's whole units."""
        return sum(self._weights[task] for task in plan.activities.imaging.image.tolist())

    def keep_apart(self, gaps: Gaps) -> None:
        """Require at least the given gap between each pair of observations, if both are made."""
        for (a, b), gap_s in gaps.items():
            if (a, b) not in self._before:
                self._before[a, b] = self.cp.new_bool_var("")
                self._before[b, a] = ~self._before[a, b]
            one, other = self.observations[a], self.observations[b]
            gap = to_ticks(gap_s) if gap_s < math.inf else self._horizon
            apart = self.cp.add(one.start + one.length + gap <= other.start)
            apart.only_enforce_if(one.chosen, other.chosen, self._before[a, b])

    def hint_plan(self, plan: Solution) -> None:
        """Hint a plan's choices to the solver, as the place to start."""
        self.cp.clear_hints()
        seen = np.isin(self._tables.opportunities["window"], plan.activities.imaging.window)
        sends = plan.activities.transmissions
        sent = set(zip(sends.image, sends.window, sends.antenna, strict=True))
        for option in self.observations:
            self.cp.add_hint(option.chosen, bool(seen[option.row]))
        for option, each in zip(self.transmissions, self._sendings, strict=True):
            link = self._tables.links[each.link]
            choice = each.task, link.window, self._tables.antennas[each.antenna].number
            self.cp.add_hint(option.chosen, choice in sent)

    def minimise_latency(self, solver: cp_model.CpSolver) -> None:
        """Fix the tasks that a solver chose, and minimise their times of delivery from now on."""
        self.cp.clear_hints()
        for index, value in enumerate(solver.response_proto.solution):
            self.cp.add_hint(self.cp.get_int_var_from_proto_index(index), value)
        kept = [task for task, done in self.done.items() if solver.value(done)]
        for task, done in self.done.items():
            self.cp.add(done == int(task in kept))
        self.cp.minimize(sum(self._delivered_at.get(task, self._seen_at[task]) for task in kept))

    def read_assignment(self, value: Callable[[Any], int]) -> Assignment:
        """Return the assignment that a solver found, given its function for a variable's value."""
        return Assignment._make(
            {each.row: value(each.start) / TICKS_PER_S for each in options if value(each.chosen)}
            for options in (self.observations, self.transmissions)
        )

    def _add_observation(self, row: int) -> Option:
        window = self._tables.opportunities[row]
        task, satellite = int(window.image), int(window.satellite)
        length_s = self._tables.images["duration_s"][task]
        option = self._add_option(row, task, satellite, window.first_s, window.last_s, length_s)
        if step := to_ticks(self._tables.scalars["step_s"][0]):
            steps = self.cp.new_int_var(option.first // step, option.last // step, "")
            self.cp.add(option.start == step * steps)
        return option

    def _add_sending(self, row: int, way: Sending) -> Option:
        return self._add_option(row, way.task, way.satellite, way.first_s, way.last_s, way.length_s)

    def _add_option(
        self, row: int, task: int, satellite: int, first_s: float, last_s: float, length_s: float
    ) -> Option:
        # The extra tick is there because the heuristics tolerate a microsecond.
        first, last = to_ticks(first_s), to_ticks(last_s) + 1
        chosen, start = self.cp.new_bool_var(""), self.cp.new_int_var(first, last, "")
        return Option(row, task, satellite, chosen, start, first, last, to_ticks(length_s))

    def _add_choice_by(self, options: Iterable[Option], field: str) -> Variables:
        """Allow one option at most for each value of a field. Return whether each has one."""
        chosen = {}
        for key, own in _group_by(options, field).items():
            chosen[key] = self.cp.new_bool_var("")
            self.cp.add_exactly_one(~chosen[key], *(option.chosen for option in own))
        return chosen

    def _add_times(self, by_task: dict[int, list[Option]], end: bool = False) -> Variables:
        """Return for each task a variable for the start, or the end, of its chosen option."""
        times = {}
        for task, options in by_task.items():
            low = min(option.first + end * option.length for option in options)
            high = max(option.last + end * option.length for option in options)
            time = times[task] = self.cp.new_int_var(low, high, "")
            for each in options:
                self.cp.add(time == each.start + end * each.length).only_enforce_if(each.chosen)
        return times

    def _require_sending(self) -> None:
        sent = _group_by(self.transmissions, "task", "satellite")
        for pair, seen in _group_by(self.observations, "task", "satellite").items():
            self.cp.add(sum(o.chosen for o in seen) == sum(o.chosen for o in sent.get(pair, ())))
        for task, sent_at in self._sent_at.items():
            ready = self._seen_at[task] + self._seen[task][0].length
            self.cp.add(ready <= sent_at).only_enforce_if(self.done[task])

    def _limit_camera(self, index: int, options: Sequence[Option]) -> None:
        satellite = self._tables.satellites[index]
        self._forbid_overlaps(options, to_ticks(satellite.min_slew_s))
        if satellite.max_observation_s * TICKS_PER_S < self._horizon:
            used = sum(option.length * option.chosen for option in options)
            self.cp.add(used <= to_ticks(satellite.max_observation_s) + 1)

    def _limit_storage(self, index: int, options: Sequence[Option]) -> None:
        by_task = _group_by(options, "task")
        data_mbit = self._tables.images["data_mbit"][list(by_task)]
        storage_mbit = self._tables.satellites["storage_mbit"][index]
        if not overflows(data_mbit.sum(), storage_mbit):
            return
        sizes, unit_mbit = scale_to_integers(data_mbit, np.floor)
        capacity = math.floor(storage_mbit / unit_mbit + 1e-6)
        held = self._add_choice_by(options, "task")
        if not len(self._tables.antennas):
            self.cp.add(cp_model.LinearExpr.weighted_sum(list(held.values()), sizes) <= capacity)
            return
        stays = []
        for task, chosen in held.items():
            length = self.cp.new_int_var(0, self._horizon, "")
            start, end = self._seen_at[task], self._delivered_at.get(task, self._horizon)
            stays.append(self.cp.new_optional_interval_var(start, length, end, chosen, ""))
        self.cp.add_cumulative(stays, sizes, capacity)

    def _limit_antenna(self, index: int, options: Sequence[Option]) -> None:
        antenna = self._tables.antennas[index]
        gap = to_ticks(antenna.gap_s)
        self._forbid_overlaps(options, to_ticks(pause_s(antenna.gap_s, antenna.realign, 0, 0)))
        if antenna.realign or not gap:
            return
        # Whatever lies between two satellites' transmissions, the antenna turns at least once.
        by_task = _group_by(options, "task")
        uses = {task: self._add_choice_by(own, "satellite") for task, own in by_task.items()}
        here = self._add_choice_by(options, "task")
        for a, b in combinations(by_task, 2):
            turns, a_first = self.cp.new_bool_var(""), self.cp.new_bool_var("")
            for satellite, used in uses[a].items():
                self.cp.add_bool_or(~used, ~here[b], uses[b].get(satellite, False), turns)
            for (one, other), first in zip(permutations((a, b)), (a_first, ~a_first), strict=True):
                apart = self.cp.add(self._delivered_at[one] + gap <= self._sent_at[other])
                apart.only_enforce_if(turns, first)

    def _forbid_overlaps(self, options: Sequence[Option], gap: int) -> None:
        self.cp.add_no_overlap(
            self.cp.new_optional_fixed_size_interval_var(o.start, o.length + gap, o.chosen, "")
            for o in options
        )
        for members, room in find_capacity_cuts(options, gap):
            self.cp.add(sum((o.length + gap) * o.chosen for o in members) <= room)


def _group_by(options: Iterable[Option], *fields: str) -> dict[Any, list[Option]]:
    groups, key = defaultdict(list), attrgetter(*fields)
    for option in options:
        groups[key(option)].append(option)
    return dict(groups)
