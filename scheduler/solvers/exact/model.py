"""States the rules of a plan as a CP-SAT model, with times in whole ticks."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from itertools import combinations, permutations
from typing import Any, NamedTuple, TypeVar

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

Item = TypeVar("Item")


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
        self.transmissions = [
            self._add_option(
                row, each.task, each.satellite, each.first_s, each.last_s, each.length_s
            )
            for row, each in enumerate(sendings)
        ]
        self._before: dict[tuple[int, int], Any] = {}  # whether one window is used before another
        self._seen = _group_by(self.observations, lambda option: option.task)
        self._sent = _group_by(self.transmissions, lambda option: option.task)
        self.done = {task: self._add_at_most_one(options) for task, options in self._seen.items()}
        self._seen_at = {task: self._add_time(own) for task, own in self._seen.items()}
        self._delivered_at = {
            task: self._add_time(own, end=True) for task, own in self._sent.items()
        }
        self._sent_at = {task: self._add_time(own) for task, own in self._sent.items()}
        if len(tables.antennas):
            self._require_sending()
        for satellite, options in _group_by(self.observations, lambda o: o.satellite).items():
            self._limit_camera(satellite, options)
            self._limit_storage(satellite, options)
        for options in _group_by(self.transmissions, lambda o: o.satellite).values():
            self._forbid_overlaps(options, 0)
        by_antenna = _group_by(self.transmissions, lambda o: sendings[o.row].antenna)
        for antenna, options in by_antenna.items():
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
            self.cp.add(one.start + one.length + gap <= other.start).only_enforce_if(
                one.chosen, other.chosen, self._before[a, b]
            )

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
        observations, transmissions = (
            {each.row: value(each.start) / TICKS_PER_S for each in options if value(each.chosen)}
            for options in (self.observations, self.transmissions)
        )
        return Assignment(observations, transmissions)

    def _add_observation(self, row: int) -> Option:
        window = self._tables.opportunities[row]
        task, satellite = int(window.image), int(window.satellite)
        length_s = self._tables.images["duration_s"][task]
        option = self._add_option(row, task, satellite, window.first_s, window.last_s, length_s)
        if step := to_ticks(self._tables.scalars["step_s"][0]):
            steps = self.cp.new_int_var(option.first // step, option.last // step, "")
            self.cp.add(option.start == step * steps)
        return option

    def _add_option(
        self, row: int, task: int, satellite: int, first_s: float, last_s: float, length_s: float
    ) -> Option:
        first, last = (
            to_ticks(first_s),
            to_ticks(last_s) + 1,
        )  # the heuristics tolerate a microsecond
        chosen, start = self.cp.new_bool_var(""), self.cp.new_int_var(first, last, "")
        return Option(row, task, satellite, chosen, start, first, last, to_ticks(length_s))

    def _add_at_most_one(self, options: Iterable[Option]) -> cp_model.IntVar:
        """Return a variable that says whether one of some options is chosen, and allow only one."""
        chosen = self.cp.new_bool_var("")
        self.cp.add_exactly_one(~chosen, *(option.chosen for option in options))
        return chosen

    def _add_time(self, options: Sequence[Option], end: bool = False) -> cp_model.IntVar:
        """Return a variable for the start, or the end, of whichever option is chosen."""
        low = min(option.first + end * option.length for option in options)
        high = max(option.last + end * option.length for option in options)
        time = self.cp.new_int_var(low, high, "")
        for each in options:
            self.cp.add(time == each.start + end * each.length).only_enforce_if(each.chosen)
        return time

    def _require_sending(self) -> None:
        sent = _group_by(self.transmissions, lambda o: (o.task, o.satellite))
        for pair, seen in _group_by(self.observations, lambda o: (o.task, o.satellite)).items():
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
        by_task = _group_by(options, lambda option: option.task)
        data_mbit = self._tables.images["data_mbit"][list(by_task)]
        storage_mbit = self._tables.satellites["storage_mbit"][index]
        if not overflows(data_mbit.sum(), storage_mbit):
            return
        sizes, unit_mbit = scale_to_integers(data_mbit, np.floor)
        capacity = math.floor(storage_mbit / unit_mbit + 1e-6)
        held = [self._add_at_most_one(own) for own in by_task.values()]
        if not len(self._tables.antennas):
            self.cp.add(cp_model.LinearExpr.weighted_sum(held, sizes) <= capacity)
            return
        stays = []
        for task, chosen in zip(by_task, held, strict=True):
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
        by_task = _group_by(options, lambda option: option.task)
        uses = {
            task: {
                s: self._add_at_most_one(o)
                for s, o in _group_by(own, lambda o: o.satellite).items()
            }
            for task, own in by_task.items()
        }
        here = {task: self._add_at_most_one(own) for task, own in by_task.items()}
        for a, b in combinations(by_task, 2):
            turns, a_first = self.cp.new_bool_var(""), self.cp.new_bool_var("")
            for satellite, used in uses[a].items():
                self.cp.add_bool_or(~used, ~here[b], uses[b].get(satellite, False), turns)
            for (one, other), first in zip(permutations((a, b)), (a_first, ~a_first), strict=True):
                self.cp.add(self._delivered_at[one] + gap <= self._sent_at[other]).only_enforce_if(
                    turns, first
                )

    def _forbid_overlaps(self, options: Sequence[Option], gap: int) -> None:
        self.cp.add_no_overlap(
            self.cp.new_optional_fixed_size_interval_var(o.start, o.length + gap, o.chosen, "")
            for o in options
        )
        for members, room in find_capacity_cuts(options, gap):
            self.cp.add(sum((o.length + gap) * o.chosen for o in members) <= room)


def _group_by(items: Iterable[Item], key: Callable[[Item], Any]) -> dict[Any, list[Item]]:
    groups = defaultdict(list)
    for item in items:
        groups[key(item)].append(item)
    return dict(groups)
