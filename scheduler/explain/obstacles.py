"""What stands between an image's windows and its delivery.

Each window meets the rules one after another: first those that it would meet in an empty plan,
then the links that the plan leaves free. The few that pass are offered to the plan itself, on the
timelines that the solvers use.
"""

import numpy as np
from numpy.typing import NDArray

from scheduler.explain import probe, wording
from scheduler.explain.intervals import TOLERANCE_S, Rows, group_rows
from scheduler.explain.slots import Slots, all_slots, idle_antenna_slots
from scheduler.opportunities import Opportunities, opportunities_in
from scheduler.problem import Activities, Flags, Floats, Indices, Problem
from scheduler.rules.starts import DOWN, UP, on_grid, start_range
from scheduler.rules.storage import overflows

# What is said of an image whose best window passed this many tests; "" if it has none.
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
_VERDICTS = {probe.BUSY: wording.BUSY, probe.STORAGE: wording.STORAGE}
_VERDICTS |= {probe.BATTERY: wording.BATTERY}


def obstacles(problem: Problem, plan: Activities) -> NDArray[np.object_]:
    """The reason for each image that has windows and is not in the plan; "" for the others."""
    search, windows = _Search(problem, plan), problem.target_windows
    seen, count = plan.observations, len(problem.satellites.slew_model)
    planned = np.zeros(len(problem.images.task), bool)
    planned[seen.image] = True
    left_out = np.flatnonzero(~planned[windows.image])
    hopeful = [
        search.screen(satellite, left_out[rows])
        for satellite, rows in enumerate(group_rows(windows.satellite[left_out], count))
    ]
    used = opportunities_in(problem, seen.window[~seen.frozen])
    search.offer(used, opportunities_in(problem, np.concatenate([left_out[:0], *hopeful])))
    return search.reasons()


class _Search:
    def __init__(self, problem: Problem, plan: Activities) -> None:
        self.problem, self.plan, self.images = problem, plan, problem.images
        images, satellites = len(problem.images.task), len(problem.satellites.slew_model)
        self.stage = np.zeros(images, np.int8)
        self.meets_service = np.zeros(images, bool)
        self.blocked_by = np.zeros(images, np.uint8)  # a bit for each of wording.RESOURCES
        self.has_room = np.zeros(images, bool)

        seen, self.sent = plan.observations, plan.transmissions
        used_s = np.bincount(seen.satellite, (seen.end_s - seen.start_s), satellites)
        self.spare_s = problem.satellites.max_observation_s - used_s
        self.sent_rows = group_rows(self.sent.satellite, satellites)
        self.links = all_slots(problem)
        self.link_rows = group_rows(problem.link_windows.satellite, satellites)
        idle_satellite, self.idle = idle_antenna_slots(problem, self.sent)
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
        self.has_room |= possible & (self.blocked_by == 0)
        reason[self.has_room] = wording.NOT_PLACED
        reason[self.has_room & (self.images.priority == 0)] = wording.NO_PRIORITY
        return reason

    def screen(self, satellite: int, window: Rows) -> Rows:
        """Those of a satellite's windows for which the plan leaves time to observe and a link."""
        window, ready_s = self._alone(satellite, window)
        image = self.problem.target_windows.image[window]
        in_budget = self.images.duration_s[image] <= self.spare_s[satellite] + TOLERANCE_S
        self._blame(image[~in_budget], wording.OBSERVATION_TIME)
        window, image, ready_s = window[in_budget], image[in_budget], ready_s[in_budget]

        idle, rows = self.idle.take(self.idle_rows[satellite]), self.sent_rows[satellite]
        free = idle.outside(self.sent.start_s[rows], self.sent.end_s[rows])
        stuck = ~self._can_send(image, ready_s, free)
        had_antenna = self._can_send(image[stuck], ready_s[stuck], idle)
        self._blame(image[stuck][had_antenna], wording.TRANSMITTER)
        self._blame(image[stuck][~had_antenna], wording.ANTENNAS)
        return window[~stuck]

    def offer(self, planned: Opportunities, offered: Opportunities) -> None:
        for image, verdict in probe.verdicts(self.problem, self.plan, planned, offered):
            tried = np.isin(image, self.problem.target_windows.image[offered.window])
            self.has_room[image[tried & (verdict == probe.FITS)]] = True
            for each, resource in _VERDICTS.items():
                self._blame(image[tried & (verdict == each)], resource)

    def _alone(self, satellite: int, window: Rows) -> tuple[Rows, Floats]:
        """The windows that could be used if nothing else were planned, and their first ends."""
        images, limits, windows = self.images, self.problem.satellites, self.problem.target_windows
        image, step_s = windows.image[window], self.problem.time_step_s
        start_s, end_s = windows.start_s[window], windows.end_s[window]
        duration_s, latest_s = images.duration_s[image], images.latest_s[image]
        earliest_s = np.maximum(images.earliest_s[image], self.problem.state.time_s)
        self.meets_service[image[(start_s < latest_s) & (end_s > earliest_s)]] = True
        served = start_range(start_s, end_s, duration_s, earliest_s, latest_s, 1.0)
        first_s, last_s = start_range(
            start_s, end_s, duration_s, earliest_s, latest_s, images.min_quality[image]
        )
        ready_s = on_grid(first_s, step_s, UP) + duration_s
        tests = [
            duration_s <= end_s - start_s + TOLERANCE_S,
            served[0] <= served[1] + TOLERANCE_S,
            first_s <= last_s + TOLERANCE_S,
            ready_s - duration_s <= on_grid(last_s, step_s, DOWN) + TOLERANCE_S,
            duration_s <= limits.max_observation_s[satellite],
            ~overflows(images.data_mbit[image], limits.storage_mbit[satellite]),
            self._can_send(image, ready_s, self.links.take(self.link_rows[satellite])),
        ]
        passed = np.logical_and.accumulate(tests)
        np.maximum.at(self.stage, image, 1 + passed.sum(axis=0, dtype=np.int8))
        return window[passed[-1]], ready_s[passed[-1]]

    def _can_send(self, image: Indices, ready_s: Floats, slots: Slots) -> Flags:
        if not len(self.problem.receivers.antennas):
            return np.ones(len(image), bool)
        data_mbit, least_s = self.images.data_mbit[image], self.problem.min_piece_s
        end_s = slots.delivery_s(ready_s, data_mbit)
        if least_s < np.inf:
            end_s = np.minimum(end_s, slots.delivery_in_pieces_s(ready_s, data_mbit, least_s))
        return end_s <= self.images.latest_s[image] + TOLERANCE_S

    def _blame(self, image: Indices, resource: str) -> None:
        self.blocked_by[image] |= 1 << wording.RESOURCES.index(resource)
