"""The rules of a plan as a CP-SAT model, in whole ticks."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from itertools import combinations, permutations
from typing import Any, NamedTuple, TypeVar

import numpy as np
from ortools.sat.python import cp_model

from scheduler.bounds.rounding import whole_numbers
from scheduler.model.solution import Solution
from scheduler.rules.antenna import pause_s
from scheduler.rules.storage import overflows
from scheduler.solvers.exact.choices import TICKS_PER_S, Sending, ticks
from scheduler.solvers.exact.gaps import Gaps
from scheduler.solvers.exact.options import Option, capacities
from scheduler.timelines.tables import Tables

Item = TypeVar("Item")


class Assignment(NamedTuple):
    """The chosen options' rows, each with its start in seconds."""

    observations: dict[int, float]
    transmissions: dict[int, float]


class Model:
    """With gaps that are never too long, it admits every valid plan."""

    def __init__(self, tables: Tables, sendings: Sequence[Sending], gaps: Gaps) -> None:
        self.cp = cp_model.CpModel()
        self._tables, self._sendings = tables, sendings
        self._horizon = ticks(tables.scalars["horizon_s"][0]) + 2
        self.imaging = [self._observation(row) for row in range(len(tables.opportunities))]
        self.transmissions = [
            self._option(row, each.task, each.satellite, each.first_s, each.last_s, each.length_s)
            for row, each in enumerate(sendings)
        ]
        self._before: dict[tuple[int, int], Any] = {}
        self._seen = _grouped(self.imaging, lambda option: option.task)
        self._sent = _grouped(self.transmissions, lambda option: option.task)
        self.done = {task: self._any(options) for task, options in self._seen.items()}
        self._seen_at = {task: self._time(options, 0) for task, options in self._seen.items()}
        self._delivered_at = {task: self._time(options, 1) for task, options in self._sent.items()}
        self._sent_at = {task: self._time(options, 0) for task, options in self._sent.items()}
        if len(tables.antennas):
            self._send_what_is_seen()
        for satellite, options in _grouped(self.imaging, lambda o: o.satellite).items():
            self._one_camera(satellite, options)
            self._storage(satellite, options)
        for options in _grouped(self.transmissions, lambda o: o.satellite).values():
            self._one_at_a_time(options, 0)
        for antenna, options in _grouped(self.transmissions, self._antenna_of).items():
            self._one_antenna(antenna, options)
        self.keep_apart(gaps)

        rewards = tables.opportunities["reward"][[own[0].row for own in self._seen.values()]]
        weights, self.profit_unit = whole_numbers(rewards, np.ceil)
        self._weights = dict(zip(self.done, weights, strict=True))
        self.profit = cp_model.LinearExpr.weighted_sum(list(self.done.values()), weights)
        self.cp.maximize(self.profit)

    def objective_of(self, plan: Solution) -> int:
        return sum(self._weights[task] for task in plan.activities.imaging.image.tolist())

    def keep_apart(self, gaps: Gaps) -> None:
        for (a, b), gap_s in gaps.items():
            if (a, b) not in self._before:
                self._before[a, b] = self.cp.new_bool_var("")
                self._before[b, a] = ~self._before[a, b]
            one, other = self.imaging[a], self.imaging[b]
            gap = ticks(gap_s) if gap_s < math.inf else self._horizon
            self.cp.add(one.start + one.length + gap <= other.start).only_enforce_if(
                one.chosen, other.chosen, self._before[a, b]
            )

    def suggest(self, plan: Solution) -> None:
        """Start the search from a plan's choices."""
        self.cp.clear_hints()
        seen = np.isin(self._tables.opportunities["window"], plan.activities.imaging.window)
        sends = plan.activities.transmissions
        sent = set(zip(sends.image, sends.window, sends.antenna, strict=True))
        for option in self.imaging:
            self.cp.add_hint(option.chosen, bool(seen[option.row]))
        for option, each in zip(self.transmissions, self._sendings, strict=True):
            link = self._tables.links[each.link]
            choice = each.task, link.window, self._tables.antennas[each.antenna].number
            self.cp.add_hint(option.chosen, choice in sent)

    def hasten(self, solver: cp_model.CpSolver) -> None:
        """From now on keep the solver's tasks, and deliver them as early as possible."""
        self.cp.clear_hints()
        for index, value in enumerate(solver.response_proto.solution):
            self.cp.add_hint(self.cp.get_int_var_from_proto_index(index), value)
        kept = [task for task, done in self.done.items() if solver.value(done)]
        for task, done in self.done.items():
            self.cp.add(done == int(task in kept))
        self.cp.minimize(sum(self._delivered_at.get(task, self._seen_at[task]) for task in kept))

    def read(self, value: Callable[[Any], int]) -> Assignment:
        return Assignment(
            *(
                {each.row: value(each.start) / TICKS_PER_S for each in family if value(each.chosen)}
                for family in (self.imaging, self.transmissions)
            )
        )

    def _observation(self, row: int) -> Option:
        window = self._tables.opportunities[row]
        task, satellite = int(window.image), int(window.satellite)
        length_s = self._tables.images["duration_s"][task]
        option = self._option(row, task, satellite, window.first_s, window.last_s, length_s)
        if step := ticks(self._tables.scalars["step_s"][0]):
            steps = self.cp.new_int_var(option.first // step, option.last // step, "")
            self.cp.add(option.start == step * steps)
        return option

    def _option(
        self, row: int, task: int, satellite: int, first_s: float, last_s: float, length_s: float
    ) -> Option:
        first, last = ticks(first_s), ticks(last_s) + 1  # the heuristics tolerate a microsecond
        chosen, start = self.cp.new_bool_var(""), self.cp.new_int_var(first, last, "")
        return Option(row, task, satellite, chosen, start, first, last, ticks(length_s))

    def _any(self, options: Iterable[Option]) -> cp_model.IntVar:
        """Whether one of some options is chosen. No more than one can be."""
        chosen = self.cp.new_bool_var("")
        self.cp.add_exactly_one(~chosen, *(option.chosen for option in options))
        return chosen

    def _time(self, options: Sequence[Option], lengths: int) -> cp_model.IntVar:
        """The start (`lengths` 0) or end (1) of whichever option is chosen."""
        low = min(option.first + lengths * option.length for option in options)
        high = max(option.last + lengths * option.length for option in options)
        time = self.cp.new_int_var(low, high, "")
        for each in options:
            self.cp.add(time == each.start + lengths * each.length).only_enforce_if(each.chosen)
        return time

    def _send_what_is_seen(self) -> None:
        sent = _grouped(self.transmissions, lambda o: (o.task, o.satellite))
        for pair, seen in _grouped(self.imaging, lambda o: (o.task, o.satellite)).items():
            self.cp.add(sum(o.chosen for o in seen) == sum(o.chosen for o in sent.get(pair, ())))
        for task, sent_at in self._sent_at.items():
            ready = self._seen_at[task] + self._seen[task][0].length
            self.cp.add(ready <= sent_at).only_enforce_if(self.done[task])

    def _one_camera(self, index: int, options: Sequence[Option]) -> None:
        satellite = self._tables.satellites[index]
        self._one_at_a_time(options, ticks(satellite.min_slew_s))
        if satellite.max_observation_s * TICKS_PER_S < self._horizon:
            used = sum(option.length * option.chosen for option in options)
            self.cp.add(used <= ticks(satellite.max_observation_s) + 1)

    def _storage(self, index: int, options: Sequence[Option]) -> None:
        by_task = _grouped(options, lambda option: option.task)
        data_mbit = self._tables.images["data_mbit"][list(by_task)]
        storage_mbit = self._tables.satellites["storage_mbit"][index]
        if not overflows(data_mbit.sum(), storage_mbit):
            return
        sizes, unit_mbit = whole_numbers(data_mbit, np.floor)
        capacity = math.floor(storage_mbit / unit_mbit + 1e-6)
        held = [self._any(own) for own in by_task.values()]
        if not len(self._tables.antennas):
            self.cp.add(cp_model.LinearExpr.weighted_sum(held, sizes) <= capacity)
            return
        stays = [
            self.cp.new_optional_interval_var(
                self._seen_at[task],
                self.cp.new_int_var(0, self._horizon, ""),
                self._delivered_at.get(task, self._horizon),
                chosen,
                "",
            )
            for task, chosen in zip(by_task, held, strict=True)
        ]
        self.cp.add_cumulative(stays, sizes, capacity)

    def _antenna_of(self, option: Option) -> int:
        return self._sendings[option.row].antenna

    def _one_antenna(self, index: int, options: Sequence[Option]) -> None:
        antenna = self._tables.antennas[index]
        gap = ticks(antenna.gap_s)
        self._one_at_a_time(options, ticks(pause_s(antenna.gap_s, antenna.realign, 0, 0)))
        if antenna.realign or not gap:
            return
        # Whatever lies between two satellites' transmissions, the antenna turns at least once.
        by_task = _grouped(options, lambda option: option.task)
        uses = {
            task: {s: self._any(o) for s, o in _grouped(own, lambda o: o.satellite).items()}
            for task, own in by_task.items()
        }
        here = {task: self._any(own) for task, own in by_task.items()}
        for a, b in combinations(by_task, 2):
            turns, a_first = self.cp.new_bool_var(""), self.cp.new_bool_var("")
            for satellite, used in uses[a].items():
                self.cp.add_bool_or(~used, ~here[b], uses[b].get(satellite, False), turns)
            for (one, other), first in zip(permutations((a, b)), (a_first, ~a_first), strict=True):
                self.cp.add(self._delivered_at[one] + gap <= self._sent_at[other]).only_enforce_if(
                    turns, first
                )

    def _one_at_a_time(self, options: Sequence[Option], gap: int) -> None:
        self.cp.add_no_overlap(
            self.cp.new_optional_fixed_size_interval_var(o.start, o.length + gap, o.chosen, "")
            for o in options
        )
        for members, room in capacities(options, gap):
            self.cp.add(sum((o.length + gap) * o.chosen for o in members) <= room)


def _grouped(items: Iterable[Item], key: Callable[[Item], Any]) -> dict[Any, list[Item]]:
    groups = defaultdict(list)
    for item in items:
        groups[key(item)].append(item)
    return dict(groups)
