"""Finds what stands between an image's windows and its delivery.

Each window meets the rules one after another: first those that it would meet in an empty plan,
then the links that the plan leaves free. The few that pass are offered to the plan itself, on the
timelines that the solvers use.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from satloom_jit.rows import NONE
from scheduler.bounds.bill import has_prices
from scheduler.explain import probe, wording
from scheduler.explain.intervals import TOLERANCE_S, group_rows
from scheduler.explain.slots import Slots, find_idle_slots
from scheduler.model.activities import Activities
from scheduler.model.columns import Flags, Floats, Indices
from scheduler.model.contacts import Bookings
from scheduler.model.features import Feature, features_of, opens_visit
from scheduler.model.problem import Problem
from scheduler.model.solution import Solution
from scheduler.model.spans import Rows, Spans
from scheduler.rules import opportunities
from scheduler.rules.delivery import unsent_mbit
from scheduler.rules.links import open_links
from scheduler.rules.opportunities import already_taken, find_opportunities_in
from scheduler.rules.starts import DOWN, UP, on_grid, start_range
from scheduler.rules.steering import find_full_quotas, outside_bans, within_pins
from scheduler.rules.storage import overflows

# What is said of an image that fails a test of a window's times, of its first start, of its view,
# or of its starts.
_TIMES = (wording.TOO_SHORT, wording.OUT_OF_SERVICE, wording.PAST)
_READY = (wording.NOT_COMMANDED, wording.LOW_QUALITY)
_VIEW = (wording.OFF_PIN, wording.BANNED, wording.IN_OUTAGE, wording.TOO_CLOUDY, wording.NO_VALUE)
_STARTS = (wording.OFF_GRID, wording.TOO_LONG, wording.TOO_LARGE, wording.NO_LINK)
# What is said of an image whose best window passed this many tests; "" if it has none.
STAGES = ("", *_TIMES, *_READY, *_VIEW, *_STARTS, wording.NO_BOOKING, wording.WORTHLESS)
_LIMITS = (wording.CONTACTS, wording.DUTY, wording.OTHER_IMAGES, wording.VIEWS)
_LINK_LIMITS = (wording.HALF_DUPLEX, wording.NO_BOOKING, wording.OVER_BUDGET, wording.NOT_WORTH)
_RESOURCES = (*wording.RESOURCES, *_LIMITS, *_LINK_LIMITS, wording.QUOTA)
_VERDICTS = {
    probe.BUSY: wording.BUSY,
    probe.SEPARATION: wording.OTHER_IMAGES,
    probe.DUTY: wording.DUTY,
    probe.STORAGE: wording.STORAGE,
    probe.BATTERY: wording.BATTERY,
    probe.VIEWS: wording.VIEWS,
}
# What is said instead if an image gets that verdict in an empty plan too.
_EVEN_ALONE = {probe.BATTERY: wording.NO_POWER, probe.VIEWS: wording.NO_CONVERGENCE}


def find_obstacles(problem: Problem, plan: Solution) -> NDArray[np.object_]:
    """Return the reason for each image that has windows and is not in the plan, or else "".

    An image that is already taken has a reason only if the plan gives it up. A strip's image is
    explained like any other, and needs a target window that is the strip's span.
    """
    diagnosis, windows = _Diagnosis(problem, plan.activities), problem.target_windows
    seen, count = plan.activities.imaging, len(problem.satellites.slew_model)
    planned = already_taken(problem)
    planned[seen.image[seen.image != NONE]] = True
    left_out = np.flatnonzero(~planned[windows.image])
    candidates = [
        diagnosis.screen_windows(satellite, left_out[rows])
        for satellite, rows in enumerate(group_rows(windows.satellite[left_out], count))
    ]
    diagnosis.probe_windows(plan, np.concatenate([left_out[:0], *candidates]))
    reasons = diagnosis.write_reasons()
    if len(problem.receivers.antennas):
        unsent = unsent_mbit(problem, plan.activities.transmissions) > 0
        unsent[plan.staying] = False
        reasons[unsent & already_taken(problem)] = wording.GIVEN_UP
    return reasons


class _LinkTime:
    """Each satellite's slots: all of its links, and the parts in which an antenna is idle."""

    def __init__(self, problem: Problem, sent: Activities) -> None:
        links, count = open_links(problem), len(problem.satellites.slew_model)
        self._links, self._link_rows = Slots.of(links), group_rows(links.satellite, count)
        satellite, self._idle = find_idle_slots(problem, links, sent)
        self._idle_rows = group_rows(satellite, count)

    def list_open(self, satellite: int) -> Slots:
        """Return the slots that a satellite has in an empty plan."""
        return self._links.take(self._link_rows[satellite])

    def list_idle(self, satellite: int) -> Slots:
        """Return the slots in which the plan leaves a satellite an antenna."""
        return self._idle.take(self._idle_rows[satellite])


class _Diagnosis:
    """Gathers, for each image, how far its windows get and which resources stop them."""

    def __init__(self, problem: Problem, plan: Activities) -> None:
        self.problem, self.images = problem, problem.images
        self.image_of = problem.target_windows.image
        images, satellites = len(problem.images.task), len(problem.satellites.slew_model)
        self.stage = np.zeros(images, np.int8)  # how many tests its best window passed
        self.meets_service = np.zeros(images, bool)  # whether a window overlaps its service time
        self.meets_hold = np.zeros(images, bool)  # whether a recharge hold cuts into one
        self.blocked_by = np.zeros(images, np.int32)  # a bit for each resource
        self.has_room = np.zeros(images, bool)
        self.worthless_s = _find_worthless_s(problem)
        # A recharge hold is the battery's doing, and a frozen transmission is no outage, so the
        # tests that come before the resources must see neither.
        no_hold = problem.state._replace(recharged_s=np.full(satellites, -np.inf))
        self.without_holds = _lift_duplex(replace(problem, state=no_hold))
        self.from_s = opportunities.free_from_s(self.without_holds)
        # What is frozen beyond the state's time has not passed, but waits for a load.
        waits = problem.state.commanded_until_s > problem.state.time_s
        self.past_until_s = np.where(waits, problem.state.time_s, self.from_s)

        seen, self.sent = plan.imaging, plan.transmissions
        length_s = (seen.end_s - seen.start_s) * (seen.start_s >= 0)
        used_s = np.bincount(seen.satellite, length_s, satellites)
        self.spare_s = problem.satellites.max_observation_s - used_s
        self.sent_rows = group_rows(self.sent.satellite, satellites)
        self.features, self.is_over_quota = features_of(problem), find_full_quotas(problem, plan)
        self.links = self.if_bookable = _LinkTime(self.without_holds, self.sent)
        if Feature.BOOKINGS in self.features:
            unbooked = replace(self.without_holds, bookings=Bookings(), unbooked_from_s=0.0)
            self.if_bookable = _LinkTime(unbooked, self.sent)

        receiver, caps = problem.link_windows.receiver, problem.receivers.max_contacts
        contacts = np.unique(self.sent.window[self.sent.window != NONE])
        self.bookable = (np.bincount(receiver[contacts], minlength=len(caps)) < caps)[receiver]
        self.bookable[contacts] = True

    def write_reasons(self) -> NDArray[np.object_]:
        """Turn what has been gathered into a phrase for each image."""
        reason = np.array([*STAGES, ""], object)[self.stage]
        too_short = (reason == wording.OUT_OF_SERVICE) & self.meets_service
        reason[too_short] = wording.TOO_SHORT_IN_SERVICE
        possible = self.stage == len(STAGES)
        for bits in np.unique(self.blocked_by[possible]).tolist():
            names = (name for i, name in enumerate(_RESOURCES) if bits >> i & 1)
            reason[possible & (self.blocked_by == bits)] = wording.SEPARATOR.join(names)
        self.has_room |= possible & (self.blocked_by == 0)
        reason[self.has_room] = wording.NOT_PLACED
        reason[self.has_room & (self.images.priority == 0)] = wording.NO_PRIORITY
        self._retest_in_empty_plan(reason, possible & ~self.has_room)
        return reason

    def screen_windows(self, satellite: int, window: Rows) -> Rows:
        """Return those of a satellite's windows to which the plan leaves time and a link."""
        idle, rows = self.links.list_idle(satellite), self.sent_rows[satellite]
        free = idle.remove_intervals(self.sent.start_s[rows], self.sent.end_s[rows])
        is_open = ~self._is_settled(satellite, idle, free)
        window = window[is_open[self.image_of[window]]]
        window, ready_s = self._pass_hold(satellite, self._test_alone(satellite, window))
        is_over = self.is_over_quota[self.image_of[window]]
        self._blame(self.image_of[window[is_over]], wording.QUOTA)
        window, ready_s = window[~is_over], ready_s[~is_over]
        image = self.image_of[window]
        in_budget = self.images.duration_s[image] <= self.spare_s[satellite] + TOLERANCE_S
        self._blame(image[~in_budget], wording.OBSERVATION_TIME)
        window, image, ready_s = window[in_budget], image[in_budget], ready_s[in_budget]

        stuck = ~self._can_earn(image, ready_s, free.take(self.bookable[free.window]))
        image, ready_s = image[stuck], ready_s[stuck]
        wider = {} if self.bookable.all() else {wording.CONTACTS: free}
        wider[wording.TRANSMITTER] = idle
        if self.if_bookable is not self.links:
            wider[wording.NO_BOOKING] = self.if_bookable.list_idle(satellite)
        for resource, slots in wider.items():
            could = self._can_earn(image, ready_s, slots)
            self._blame(image[could], resource)
            image, ready_s = image[~could], ready_s[~could]
        self._blame(image, wording.ANTENNAS)
        return window[~stuck]

    def _is_settled(self, satellite: int, idle: Slots, free: Slots) -> Flags:
        """Say for each image whether this satellite could only repeat the blame that it has."""
        images = self.images
        if not len(self.problem.receivers.antennas) or self.problem.min_piece_s < np.inf:
            return np.zeros(len(images.task), bool)
        settled = self._is_blamed(wording.ANTENNAS) & np.isnan(images.kept_share)
        settled &= images.duration_s <= self.spare_s[satellite]
        settled &= images.data_mbit > free.max_image_mbit()
        too_large = images.data_mbit > idle.max_image_mbit()
        return settled & (self._is_blamed(wording.TRANSMITTER) | too_large)

    def _is_blamed(self, resource: str) -> Flags:
        return self.blocked_by & 1 << _RESOURCES.index(resource) > 0

    def probe_windows(self, plan: Solution, window: Rows) -> None:
        """Try some windows on the plan's timelines, and blame the rules that refuse them.

        Half duplex and prices are lifted at first. Each is then put back, and is blamed for the
        images that no longer have room.
        """
        unpriced = _lift_prices(self.problem)
        plain = _lift_duplex(unpriced)
        offered = find_opportunities_in(plain, window)
        for image, verdict in probe.try_opportunities(plain, plan, offered):
            self.has_room[image[verdict == probe.FITS]] = True
            for each, resource in _VERDICTS.items():
                self._blame(image[verdict == each], resource)
        if Feature.HALF_DUPLEX in self.features:
            self._retry(unpriced, plan, window, wording.HALF_DUPLEX)
        if Feature.PRICES in self.features:
            self._retry(self.problem, plan, window, wording.OVER_BUDGET)

    def _retry(self, problem: Problem, plan: Solution, window: Rows, rule: str) -> None:
        """Offer again the images that had room, and blame a rule for those that now lack it."""
        furthest, had_room = np.zeros(len(self.has_room), np.int32), self.has_room
        is_priced = has_prices(problem).any()
        for choice in probe.Choice if is_priced else [probe.Choice.CHEAPEST]:
            window = window[(had_room & (furthest < probe.FITS))[self.image_of[window]]]
            offered = find_opportunities_in(problem, window)
            for image, verdict in probe.try_opportunities(problem, plan, offered, choice=choice):
                np.maximum.at(furthest, image, verdict)
        self.has_room = furthest == probe.FITS
        self._blame(np.flatnonzero(furthest == probe.UNPAID), wording.NOT_WORTH)
        self._blame(np.flatnonzero(had_room & (furthest < probe.UNPAID)), rule)

    def _retest_in_empty_plan(self, reason: NDArray[np.object_], blocked: Flags) -> None:
        """Reword the reason of images that the battery or stereo would refuse in any plan."""
        problem, windows = _lift_quotas(_lift_prices(self.problem)), self.problem.target_windows
        powered, has_battery = np.zeros(len(reason), bool), problem.satellites.capacity_wh < np.inf
        if has_battery.any():
            powered[windows.image[has_battery[windows.satellite]]] = True
        stereo = np.isfinite(problem.image_rules.min_convergence_deg)
        visit = np.cumsum(opens_visit(self.images))
        doubtful = np.isin(visit, visit[blocked & (powered | stereo)])
        if not doubtful.any():
            return
        furthest = np.zeros(len(reason), np.int32)
        offered = find_opportunities_in(problem, np.flatnonzero(doubtful[windows.image]))
        empty = Solution(Activities.of(), 0.0)
        for image, verdict in probe.try_opportunities(problem, empty, offered, few_first=True):
            np.maximum.at(furthest, image, verdict)
        for each, phrase in _EVEN_ALONE.items():
            reason[blocked & (furthest == each)] = phrase
        # The hold ends within the window, but too late for the slew.
        reason[blocked & self.meets_hold & (furthest == probe.BUSY)] = wording.BATTERY

    def _test_alone(self, satellite: int, window: Rows) -> Spans:
        """Return each window's ranges of starts that could be used in an empty plan."""
        problem, images, windows = self.without_holds, self.images, self.problem.target_windows
        _, image, start_s, end_s, _ = windows.take(window)
        duration_s, earliest_s = images.duration_s[image], images.earliest_s[image]
        latest_s = np.minimum(images.latest_s, images.taken_by_s)[image]
        self.meets_service[image[(start_s < latest_s) & (end_s > earliest_s)]] = True
        loaded_s = problem.loads.find_effect_s(np.array([satellite]), images.load_from_s[image])
        now_s = np.maximum(earliest_s, loaded_s.clip(self.from_s[satellite], problem.horizon_s))
        served = start_range(start_s, end_s, duration_s, earliest_s, latest_s, 1.0)
        quality = images.min_quality[image]
        first_s, last_s = start_range(start_s, end_s, duration_s, now_s, latest_s, quality)
        tests = [
            duration_s <= end_s - start_s + TOLERANCE_S,
            served[0] <= served[1] + TOLERANCE_S,
            self.past_until_s[satellite] <= served[1] + TOLERANCE_S,
            now_s <= served[1] + TOLERANCE_S,
            first_s <= last_s + TOLERANCE_S,
        ]
        starts = Spans(window, first_s, np.maximum(first_s, last_s))
        starts = self._apply_tests(starts, wording.TOO_SHORT, tests)

        starts = self._apply_tests(within_pins(problem, starts), wording.BANNED, [])
        starts = self._apply_tests(outside_bans(problem, starts), wording.IN_OUTAGE, [])

        # What an outage leaves of a window may be too short to hold the observation.
        starts = opportunities.outside_outages(problem, starts)
        tests = [starts.start_s <= starts.end_s + TOLERANCE_S]
        starts = self._apply_tests(starts, wording.IN_OUTAGE, tests)
        starts = starts._replace(end_s=np.maximum(starts.start_s, starts.end_s))
        starts = opportunities.outside_clouds(problem, starts)
        tests = [opportunities.clearest_share(problem, starts) > 0, windows.value[starts.owner] > 0]
        starts = self._apply_tests(starts, wording.TOO_CLOUDY, tests)
        window, image, step_s = starts.owner, windows.image[starts.owner], problem.time_step_s
        first_s, last_s = on_grid(starts.start_s, step_s, UP), on_grid(starts.end_s, step_s, DOWN)
        ready_s = first_s + images.duration_s[image]
        tests = [
            first_s <= last_s + TOLERANCE_S,
            images.duration_s[image] <= opportunities.longest_observations_s(problem)[satellite],
            ~overflows(images.data_mbit[image], problem.satellites.storage_mbit[satellite]),
            self._can_send(image, ready_s, self.if_bookable.list_open(satellite)),
        ]
        is_same, links = self.if_bookable is self.links, self.links.list_open(satellite)
        tests.append(tests[-1] if is_same else self._can_send(image, ready_s, links))
        has_losses = Feature.DELAYS in self.features
        tests.append(self._can_earn(image, ready_s, links) if has_losses else tests[-1])
        return self._apply_tests(Spans(window, first_s, last_s), wording.OFF_GRID, tests)

    def _pass_hold(self, satellite: int, starts: Spans) -> tuple[Rows, Floats]:
        """Blame the battery for windows lost to a recharge hold, and return the others.

        Each comes with the earliest end of its observation.
        """
        problem, (window, first_s, last_s) = self.problem, starts
        recharged_s = on_grid(problem.state.recharged_s[satellite], problem.time_step_s, UP)
        image, held = self.image_of[window], first_s < recharged_s
        ready_s = np.maximum(first_s, recharged_s) + self.images.duration_s[image]
        self.meets_hold[image[held]] = True
        lost = held & (last_s + TOLERANCE_S < recharged_s)
        if (late := held & ~lost).any():
            links = self.links.list_open(satellite)
            lost[late] = ~self._can_earn(image[late], ready_s[late], links)
        self._blame(image[lost], wording.BATTERY)
        return window[~lost], ready_s[~lost]

    def _apply_tests(self, starts: Spans, stage: str, tests: list[Flags]) -> Spans:
        """Note how far some ranges of starts get from a stage on, and return those that pass."""
        passed = np.ones(len(starts.owner), bool)
        reached = np.full(len(passed), STAGES.index(stage), np.int8)
        for test in tests:
            passed &= test
            reached += passed
        np.maximum.at(self.stage, self.image_of[starts.owner], reached)
        return starts if passed.all() else starts.take(passed)

    def _can_send(self, image: Indices, ready_s: Floats, slots: Slots) -> Flags:
        """Say whether each image could be sent in time in the slots, or else stay on board."""
        if not len(self.problem.receivers.antennas):
            return np.ones(len(image), bool)
        due_s, data_mbit = self.images.latest_s[image], self.images.data_mbit[image]
        in_time = slots.can_deliver(self.problem, ready_s, due_s, data_mbit)
        return in_time | np.isfinite(self.images.kept_share)[image]

    def _can_earn(self, image: Indices, ready_s: Floats, slots: Slots) -> Flags:
        """Do as `_can_send` does, but only while the response leaves each image some value."""
        if Feature.DELAYS not in self.features:
            return self._can_send(image, ready_s, slots)
        until_s = self.worthless_s[image]
        if not len(self.problem.receivers.antennas):
            return ready_s < until_s
        due_s = np.minimum(self.images.latest_s[image], until_s)
        in_time = slots.can_deliver(self.problem, ready_s, due_s, self.images.data_mbit[image])
        return in_time | (
            np.isfinite(self.images.kept_share[image]) & (self.problem.end_s < until_s)
        )

    def _blame(self, image: Indices | Rows, resource: str) -> None:
        self.blocked_by[image] |= 1 << _RESOURCES.index(resource)


def _find_worthless_s(problem: Problem) -> Floats:
    """Return when each image has lost all its value; never, if its task wants it even so."""
    images, rules = problem.images, problem.image_rules
    loses = (images.loss_per_h > 0) & ~rules.required & ~rules.whole
    lasts_s = np.divide(3600, images.loss_per_h, np.full(len(loses), np.inf), where=loses)
    return images.ordered_s + lasts_s


def _lift_prices(problem: Problem) -> Problem:
    """Return the problem with contacts that cost nothing."""
    free = np.zeros(len(problem.receivers.antennas))
    receivers = problem.receivers._replace(cost_per_contact=free, cost_per_min=free)
    return replace(problem, receivers=receivers, budget=np.inf)


def _lift_quotas(problem: Problem) -> Problem:
    """Return the problem with quotas that have no maximum."""
    most = np.full(len(problem.quotas.max_images), np.inf)
    return replace(problem, quotas=problem.quotas._replace(max_images=most))


def _lift_duplex(problem: Problem) -> Problem:
    """Return the problem with satellites that can all observe while they send."""
    can = np.ones(len(problem.satellites.slew_model), bool)
    return replace(problem, satellites=problem.satellites._replace(observe_while_sending=can))
