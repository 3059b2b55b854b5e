"""What stands between a task's windows and its delivery.

Each window meets the rules one after another: first those that it would meet in an empty plan,
then the plan as it stands. A rule is blamed only for chances that it certainly ends.
"""

import numpy as np
from numpy.typing import NDArray

from scheduler.explain import wording
from scheduler.explain.intervals import TOLERANCE_S, Rows, group_rows
from scheduler.explain.room import Chances, Room, on_grid
from scheduler.explain.slots import Slots, all_slots, idle_antenna_slots
from scheduler.plan import Observations, Plan
from scheduler.problem import Floats, Problem

Mask = NDArray[np.bool_]

# What is said of a task whose best window passed this many tests; "" if it has none.
STAGES = (
    "",
    wording.TOO_SHORT,
    wording.OUT_OF_SERVICE,
    wording.LOW_QUALITY,
    wording.OFF_GRID,
    wording.TOO_LONG,
    wording.TOO_LARGE,
    wording.NO_LINK,
)


def obstacles(problem: Problem, plan: Plan) -> NDArray[np.object_]:
    """The reason for each task that has windows and is not in the plan; "" for the others."""
    search = _Search(problem, plan)
    windows, count = problem.target_windows, len(problem.satellites.slew_model)
    left_out = np.flatnonzero(~search.delivered[windows.task])
    for satellite, rows in enumerate(group_rows(windows.satellite[left_out], count)):
        search.follow(satellite, left_out[rows])
    return search.reasons()


class _Search:
    def __init__(self, problem: Problem, plan: Plan) -> None:
        self.problem, self.plan, self.tasks = problem, plan, problem.tasks
        tasks, satellites = len(problem.tasks.priority), len(problem.satellites.slew_model)
        self.delivered = np.zeros(tasks, bool)
        self.delivered[plan.observations.task] = True
        self.stage = np.zeros(tasks, np.int8)
        self.meets_service = np.zeros(tasks, bool)
        self.blocked_by = np.zeros(tasks, np.uint8)  # a bit for each of wording.RESOURCES
        self.has_room = np.zeros(tasks, bool)

        seen, sent, links = plan.observations, plan.transmissions, problem.link_windows
        self.has_links = len(problem.receivers.rate_mbps) > 0
        self.freed_s = np.full(tasks, np.inf)
        self.freed_s[sent.task] = sent.end_s
        self.seen_rows = group_rows(problem.target_windows.satellite[seen.window], satellites)
        self.sent_rows = group_rows(links.satellite[sent.window], satellites)
        self.links, self.link_rows = all_slots(problem), group_rows(links.satellite, satellites)
        idle_satellite, self.idle = idle_antenna_slots(problem, sent)
        self.idle_rows = group_rows(idle_satellite, satellites)

    def reasons(self) -> NDArray[np.object_]:
        mixes = [
            wording.SEPARATOR.join(
                name for i, name in enumerate(wording.RESOURCES) if bits >> i & 1
            )
            for bits in range(1 << len(wording.RESOURCES))
        ]
        reason = np.array([*STAGES, ""], object)[self.stage]
        reason[(reason == wording.OUT_OF_SERVICE) & self.meets_service] = (
            wording.TOO_SHORT_IN_SERVICE
        )
        possible = self.stage == len(STAGES)
        reason[possible] = np.array(mixes, object)[self.blocked_by[possible]]
        reason[self.has_room] = wording.NOT_PLACED
        reason[self.has_room & (self.tasks.priority == 0)] = wording.NO_PRIORITY
        return reason

    def follow(self, satellite: int, window: Rows) -> None:
        window = window[~self.has_room[self.problem.target_windows.task[window]]]
        if not len(window):
            return
        chances = self._alone(satellite, window)
        rows = self.seen_rows[satellite]
        rows = rows[np.argsort(self.plan.observations.start_s[rows])]
        planned = Observations._make(column[rows] for column in self.plan.observations)
        room = Room(self.problem, satellite, planned, self.freed_s[planned.task])
        idle = self.idle.take(self.idle_rows[satellite])
        sent, rows = self.plan.transmissions, self.sent_rows[satellite]
        free = idle.outside(sent.start_s[rows], sent.end_s[rows])

        in_budget = self.tasks.duration_s[chances.task] <= room.spare_s + TOLERANCE_S
        chances = self._keep(chances, in_budget, wording.OBSERVATION_TIME)
        chances = self._with_link(chances, idle, free)
        # A satellite that is free only after the last link has gone is busy, too.
        for narrow in (room.between, room.after_slews):
            narrowed = narrow(chances)
            narrowed = narrowed.take(self._delivery_s(narrowed, free) < np.inf)
            self._blame(chances.task[~np.isin(chances.window, narrowed.window)], wording.BUSY)
            chances = narrowed
        if np.isfinite(self.problem.satellites.storage_mbit[satellite]):
            first_s, full_s = room.storage(chances)
            first_s, last_s = on_grid(first_s, chances.last_s, self.problem.time_step_s)
            chances = chances._replace(first_s=first_s)
            # Without receivers nothing leaves storage, so it must never fill.
            freed_s = self._delivery_s(chances, free, without_links=self.problem.horizon_s)
            stored = (first_s <= last_s + TOLERANCE_S) & (freed_s <= full_s + TOLERANCE_S)
            chances = self._keep(chances, stored & (freed_s < np.inf), wording.STORAGE)
        if np.isfinite(self.problem.satellites.capacity_wh[satellite]):
            charged = room.charged(chances)
            self._blame(chances.task[~np.isin(chances.window, charged.window)], wording.BATTERY)
            chances = charged
        self.has_room[chances.task] = True

    def _alone(self, satellite: int, window: Rows) -> Chances:
        """The windows that could be used if nothing else were planned."""
        tasks, limits = self.tasks, self.problem.satellites
        windows = self.problem.target_windows
        task, start_s, end_s = windows.task[window], windows.start_s[window], windows.end_s[window]
        duration_s = tasks.duration_s[task]
        earliest_s, latest_s = tasks.earliest_s[task], tasks.latest_s[task]
        self.meets_service[task[(start_s < latest_s) & (end_s > earliest_s)]] = True
        slack_s = end_s - start_s - duration_s
        served_s = np.minimum(end_s, latest_s) - np.maximum(start_s, earliest_s)
        margin_s = np.clip((tasks.min_quality[task] - 1) / 9, 0, None) * np.maximum(slack_s, 0) / 2
        first_s = np.maximum(start_s + margin_s, earliest_s)
        last_s = np.minimum(end_s - margin_s, latest_s) - duration_s
        unset = np.zeros(len(task))
        grid_s = on_grid(first_s, last_s, self.problem.time_step_s)
        chances = Chances(task, window, *grid_s, unset.astype(np.intp), unset, unset)
        tests = [
            slack_s >= -TOLERANCE_S,
            served_s >= duration_s - TOLERANCE_S,
            first_s <= last_s + TOLERANCE_S,
            chances.first_s <= chances.last_s + TOLERANCE_S,
            duration_s <= limits.max_observation_s[satellite],
            tasks.data_mbit[task] <= limits.storage_mbit[satellite],
            self._delivery_s(chances, self.links.take(self.link_rows[satellite])) < np.inf,
        ]
        passed = np.logical_and.accumulate(tests)
        np.maximum.at(self.stage, task, 1 + passed.sum(axis=0, dtype=np.int8))
        return chances.take(np.flatnonzero(passed[-1]))

    def _with_link(self, chances: Chances, idle: Slots, free: Slots) -> Chances:
        sendable = self._delivery_s(chances, free) < np.inf
        stuck = chances.take(np.flatnonzero(~sendable))
        had_antenna = self._delivery_s(stuck, idle) < np.inf
        self._blame(stuck.task[had_antenna], wording.TRANSMITTER)
        self._blame(stuck.task[~had_antenna], wording.ANTENNAS)
        return chances.take(np.flatnonzero(sendable))

    def _delivery_s(self, chances: Chances, slots: Slots, without_links: float = 0.0) -> Floats:
        """The earliest delivery of each chance; infinite if that is never, or too late."""
        task = chances.task
        if not self.has_links:
            return np.full(len(task), without_links)
        ready_s = chances.first_s + self.tasks.duration_s[task]
        end_s = slots.delivery_s(ready_s, self.tasks.data_mbit[task])
        return np.where(end_s <= self.tasks.latest_s[task] + TOLERANCE_S, end_s, np.inf)

    def _keep(self, chances: Chances, kept: Mask, resource: str) -> Chances:
        self._blame(chances.task[~kept], resource)
        return chances.take(np.flatnonzero(kept))

    def _blame(self, task: NDArray[np.int32], resource: str) -> None:
        self.blocked_by[task] |= 1 << wording.RESOURCES.index(resource)
