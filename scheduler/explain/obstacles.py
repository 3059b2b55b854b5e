"""What stands between an image's windows and its delivery.

Each window meets the rules one after another: first those that it would meet in an empty plan,
then the links that the plan leaves free. The few that pass are offered to the plan itself, on the
timelines that the solvers use.
"""

import numpy as np
from numpy.typing import NDArray

from satloom_jit.rows import NONE
from scheduler.explain import probe, wording
from scheduler.explain.intervals import TOLERANCE_S, group_rows
from scheduler.explain.slots import Slots, idle_antenna_slots
from scheduler.model.activities import Activities
from scheduler.model.columns import Flags, Floats, Indices
from scheduler.model.features import opens_visit
from scheduler.model.problem import Problem
from scheduler.model.solution import Solution
from scheduler.model.spans import Rows, Spans
from scheduler.rules.delivery import unsent_mbit
from scheduler.rules.links import open_links
from scheduler.rules.opportunities import (
    already_taken,
    clearest_share,
    free_from_s,
    longest_observations_s,
    opportunities_in,
    outside_clouds,
    outside_outages,
)
from scheduler.rules.starts import DOWN, UP, on_grid, start_range
from scheduler.rules.storage import overflows

# What is said of an image whose best window passed this many tests; "" if it has none.
STAGES = (
    "",
    wording.TOO_SHORT,
    wording.OUT_OF_SERVICE,
    wording.PAST,
    wording.LOW_QUALITY,
    wording.IN_OUTAGE,
    wording.TOO_CLOUDY,
    wording.NO_VALUE,
    wording.OFF_GRID,
    wording.TOO_LONG,
    wording.TOO_LARGE,
    wording.NO_LINK,
)
_RESOURCES = (
    *wording.RESOURCES,
    wording.CONTACTS,
    wording.DUTY,
    wording.OTHER_IMAGES,
    wording.VIEWS,
)
_VERDICTS = {
    probe.BUSY: wording.BUSY,
    probe.TIED: wording.OTHER_IMAGES,
    probe.DUTY: wording.DUTY,
    probe.STORAGE: wording.STORAGE,
    probe.BATTERY: wording.BATTERY,
    probe.VIEWS: wording.VIEWS,
}
_EVEN_ALONE = {probe.BATTERY: wording.NO_POWER, probe.VIEWS: wording.NO_CONVERGENCE}


def obstacles(problem: Problem, plan: Solution) -> NDArray[np.object_]:
    """The reason for each image that has windows and is not in the plan; "" for the others.

    An image that is already taken has a reason only if the plan gives it up.
    """
    search, windows = _Search(problem, plan.activities), problem.target_windows
    seen, count = plan.activities.imaging, len(problem.satellites.slew_model)
    planned = already_taken(problem)
    planned[seen.image[seen.image != NONE]] = True
    left_out = np.flatnonzero(~planned[windows.image])
    hopeful = [
        search.screen(satellite, left_out[rows])
        for satellite, rows in enumerate(group_rows(windows.satellite[left_out], count))
    ]
    search.offer(plan, np.concatenate([left_out[:0], *hopeful]))
    reasons = search.reasons()
    if len(problem.receivers.antennas):
        unsent = unsent_mbit(problem, plan.activities.transmissions) > 0
        unsent[plan.staying] = False
        reasons[unsent & already_taken(problem)] = wording.GIVEN_UP
    return reasons


class _Search:
    def __init__(self, problem: Problem, plan: Activities) -> None:
        self.problem, self.images = problem, problem.images
        images, satellites = len(problem.images.task), len(problem.satellites.slew_model)
        self.stage = np.zeros(images, np.int8)
        self.meets_service = np.zeros(images, bool)
        self.blocked_by = np.zeros(images, np.int32)  # a bit for each resource
        self.has_room = np.zeros(images, bool)
        self.from_s = free_from_s(problem)

        seen, self.sent = plan.imaging, plan.transmissions
        used_s = np.bincount(
            seen.satellite, (seen.end_s - seen.start_s) * (seen.start_s >= 0), satellites
        )
        self.spare_s = problem.satellites.max_observation_s - used_s
        self.sent_rows = group_rows(self.sent.satellite, satellites)
        links = open_links(problem)
        self.links = Slots(links.start_s, links.end_s, links.rate_mbps, links.window)
        self.link_rows = group_rows(links.satellite, satellites)
        idle_satellite, self.idle = idle_antenna_slots(problem, links, self.sent)
        self.idle_rows = group_rows(idle_satellite, satellites)

        receiver, caps = problem.link_windows.receiver, problem.receivers.max_contacts
        contacts = np.unique(self.sent.window[self.sent.window != NONE])
        self.bookable = (np.bincount(receiver[contacts], minlength=len(caps)) < caps)[receiver]
        self.bookable[contacts] = True

    def reasons(self) -> NDArray[np.object_]:
        reason = np.array([*STAGES, ""], object)[self.stage]
        reason[(reason == wording.OUT_OF_SERVICE) & self.meets_service] = (
            wording.TOO_SHORT_IN_SERVICE
        )
        possible = self.stage == len(STAGES)
        for bits in np.unique(self.blocked_by[possible]).tolist():
            names = (name for i, name in enumerate(_RESOURCES) if bits >> i & 1)
            reason[possible & (self.blocked_by == bits)] = wording.SEPARATOR.join(names)
        self.has_room |= possible & (self.blocked_by == 0)
        reason[self.has_room] = wording.NOT_PLACED
        reason[self.has_room & (self.images.priority == 0)] = wording.NO_PRIORITY
        self._blame_no_other_task(reason, possible & ~self.has_room)
        return reason

    def screen(self, satellite: int, window: Rows) -> Rows:
        """Those of a satellite's windows for which the plan leaves time to observe and a link."""
        idle, rows = self.idle.take(self.idle_rows[satellite]), self.sent_rows[satellite]
        free = idle.outside(self.sent.start_s[rows], self.sent.end_s[rows])
        has_news = ~self._is_told(satellite, idle, free)
        window = window[has_news[self.problem.target_windows.image[window]]]
        window, ready_s = self._alone(satellite, window)
        image = self.problem.target_windows.image[window]
        in_budget = self.images.duration_s[image] <= self.spare_s[satellite] + TOLERANCE_S
        self._blame(image[~in_budget], wording.OBSERVATION_TIME)
        window, image, ready_s = window[in_budget], image[in_budget], ready_s[in_budget]

        stuck = ~self._can_send(image, ready_s, free.take(self.bookable[free.window]))
        image, ready_s = image[stuck], ready_s[stuck]
        for slots, resource in ((free, wording.CONTACTS), (idle, wording.TRANSMITTER)):
            if resource != wording.CONTACTS or not self.bookable.all():
                could = self._can_send(image, ready_s, slots)
                self._blame(image[could], resource)
                image, ready_s = image[~could], ready_s[~could]
        self._blame(image, wording.ANTENNAS)
        return window[~stuck]

    def _is_told(self, satellite: int, idle: Slots, free: Slots) -> Flags:
        """The images of which a satellite could only say what has already been said."""
        images = self.images
        if not len(self.problem.receivers.antennas) or self.problem.min_piece_s < np.inf:
            return np.zeros(len(images.task), bool)
        told = self._is_blamed(wording.ANTENNAS) & np.isnan(images.kept_share)
        told &= (images.duration_s <= self.spare_s[satellite]) & (
            images.data_mbit > free.most_mbit()
        )
        return told & (self._is_blamed(wording.TRANSMITTER) | (images.data_mbit > idle.most_mbit()))

    def _is_blamed(self, resource: str) -> Flags:
        return self.blocked_by & 1 << _RESOURCES.index(resource) > 0

    def offer(self, plan: Solution, window: Rows) -> None:
        offered = opportunities_in(self.problem, window)
        for image, verdict in probe.verdicts(self.problem, plan, offered):
            self.has_room[image[verdict == probe.FITS]] = True
            for each, resource in _VERDICTS.items():
                self._blame(image[verdict == each], resource)

    def _blame_no_other_task(self, reason: NDArray[np.object_], blocked: Flags) -> None:
        """Some images would not fit in an empty plan either, which only the timelines can tell."""
        problem, windows = self.problem, self.problem.target_windows
        powered = np.zeros(len(reason), bool)
        if np.isfinite(problem.satellites.capacity_wh).any():
            powered[
                windows.image[np.isfinite(problem.satellites.capacity_wh)[windows.satellite]]
            ] = True
        stereo = np.isfinite(problem.image_rules.min_convergence_deg)
        visit = np.cumsum(opens_visit(self.images))
        doubtful = np.isin(visit, visit[blocked & (powered | stereo)])
        if not doubtful.any():
            return
        furthest = np.zeros(len(reason), np.int8)
        offered = opportunities_in(problem, np.flatnonzero(doubtful[windows.image]))
        for image, verdict in probe.verdicts(
            problem, Solution(Activities.of(), 0.0), offered, few_first=True
        ):
            np.maximum.at(furthest, image, verdict)
        for each, phrase in _EVEN_ALONE.items():
            reason[blocked & (furthest == each)] = phrase

    def _alone(self, satellite: int, window: Rows) -> tuple[Rows, Floats]:
        """The windows that could be used if nothing else were planned, and their first ends."""
        problem, images, windows = self.problem, self.images, self.problem.target_windows
        image, start_s, end_s = (
            windows.image[window],
            windows.start_s[window],
            windows.end_s[window],
        )
        duration_s, earliest_s = images.duration_s[image], images.earliest_s[image]
        latest_s = np.minimum(images.latest_s, images.taken_by_s)[image]
        self.meets_service[image[(start_s < latest_s) & (end_s > earliest_s)]] = True
        now_s = np.maximum(earliest_s, self.from_s[satellite])
        served = start_range(start_s, end_s, duration_s, earliest_s, latest_s, 1.0)
        first_s, last_s = start_range(
            start_s, end_s, duration_s, now_s, latest_s, images.min_quality[image]
        )
        tests = [
            duration_s <= end_s - start_s + TOLERANCE_S,
            served[0] <= served[1] + TOLERANCE_S,
            now_s <= served[1] + TOLERANCE_S,
            first_s <= last_s + TOLERANCE_S,
        ]
        passed = np.logical_and.accumulate(tests)
        np.maximum.at(self.stage, image, 1 + passed.sum(axis=0, dtype=np.int8))
        starts = Spans(window, first_s, np.maximum(first_s, last_s)).take(passed[-1])

        starts = self._passing(outside_outages(problem, starts), wording.IN_OUTAGE)
        starts = outside_clouds(problem, starts)
        starts = self._passing(starts.take(clearest_share(problem, starts) > 0), wording.TOO_CLOUDY)
        starts = self._passing(starts.take(windows.value[starts.owner] > 0), wording.NO_VALUE)
        window, image, step_s = starts.owner, windows.image[starts.owner], problem.time_step_s
        first_s = on_grid(starts.start_s, step_s, UP)
        ready_s = first_s + images.duration_s[image]
        tests = [
            first_s <= on_grid(starts.end_s, step_s, DOWN) + TOLERANCE_S,
            images.duration_s[image] <= longest_observations_s(problem)[satellite],
            ~overflows(images.data_mbit[image], problem.satellites.storage_mbit[satellite]),
            self._can_send(image, ready_s, self.links.take(self.link_rows[satellite])),
        ]
        passed = np.logical_and.accumulate(tests)
        stage = STAGES.index(wording.OFF_GRID) + passed.sum(axis=0, dtype=np.int8)
        np.maximum.at(self.stage, image, stage)
        return window[passed[-1]], ready_s[passed[-1]]

    def _passing(self, starts: Spans, stage: str) -> Spans:
        """Note that some ranges of starts have got past a stage."""
        image = self.problem.target_windows.image[starts.owner]
        self.stage[image] = np.maximum(self.stage[image], STAGES.index(stage) + 1)
        return starts

    def _can_send(self, image: Indices, ready_s: Floats, slots: Slots) -> Flags:
        if not len(self.problem.receivers.antennas):
            return np.ones(len(image), bool)
        data_mbit, least_s = self.images.data_mbit[image], self.problem.min_piece_s
        end_s = slots.delivery_s(ready_s, data_mbit)
        if least_s < np.inf:
            end_s = np.minimum(end_s, slots.delivery_in_pieces_s(ready_s, data_mbit, least_s))
        in_time = end_s <= self.images.latest_s[image] + TOLERANCE_S
        return in_time | np.isfinite(self.images.kept_share)[image]

    def _blame(self, image: Indices, resource: str) -> None:
        self.blocked_by[image] |= 1 << _RESOURCES.index(resource)
