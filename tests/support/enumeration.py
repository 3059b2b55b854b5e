"""The best profit of a tiny problem on a time grid, by trying every plan.

It shares the opportunities and the single laws with the solvers, but no timelines and no bound.
Transmissions go whole and as early as their order allows, which loses no plan unless images may be
split or sending draws power. Those two rules are relaxed, so the result may then be too high.
The order that loses least by waiting is chosen.
`billed_profit` leaves the transmissions to `billing.py`, and takes their cost off the profit.
"""

from collections import Counter
from itertools import combinations, pairwise, product
from typing import NamedTuple

import numpy as np
from billing import Billing

from satloom_jit.decorators import kernel
from satloom_jit.rows import NONE
from scheduler.model.features import opens_visit
from scheduler.rules import battery
from scheduler.rules.links import open_links
from scheduler.rules.slew import first_slew_s
from scheduler.rules.stereo import convergence_deg
from scheduler.timelines.looks import share_at
from scheduler.timelines.packing import pack_tables
from scheduler.timelines.pairs import slews_between_s
from scheduler.timelines.slews import pointing
from scheduler.timelines.tables import Tables

MOST_STEPS, MOST_OPTIONS = 40_000, 1500
TINY = 1e-9


class TooManyPlans(Exception):
    pass


class Option(NamedTuple):
    satellite: int
    start_s: float
    end_s: float
    image: int
    row: int
    reward: float
    stays: bool
    slew_from_s: float
    first_slew_s: float
    sight: tuple


@kernel
def _look(tables: Tables, index: int, start_s: float, middle_s: float):
    """The share of the reward, the angles at the start, and the line of sight at the middle."""
    row, angles, sight = tables.opportunities[index], (0.0, 0.0, 0.0), (0.0, 0.0, 0.0)
    if len(tables.angles):
        angles = pointing(tables.angles, row, start_s)
    if len(tables.sight):
        sight = pointing(tables.sight, row, middle_s)
    return share_at(tables, row, start_s), angles, sight


def is_relaxed(problem):
    splits = problem.min_piece_s < np.inf
    return len(problem.receivers.antennas) > 0 and (splits or problem.satellites.transmit_w.any())


def enumerated_profit(problem):
    """Raises `TooManyPlans` where that would take more than a few seconds."""
    search = _Enumeration(problem)
    search.extend([], 0)
    return search.best


def billed_profit(problem):
    """The best plan found that pays for its contacts, and whether all plans were tried.

    Images go whole, so the plan is valid, unless sending draws power.
    """
    search = _BilledEnumeration(problem)
    try:
        search.extend([], 0)
    except TooManyPlans:
        return search.best, False
    return search.best, True


class _Enumeration:
    def __init__(self, problem):
        self.problem, self.tables = problem, pack_tables(problem)
        links = open_links(problem)[:7]
        self.links = list(zip(*(column.tolist() for column in links), strict=True))
        self.visit = np.cumsum(opens_visit(problem.images)) - 1
        self.whole = problem.image_rules.whole
        self.options = sorted(self._options())
        if len(self.options) > MOST_OPTIONS:
            raise TooManyPlans
        rows, starts_s = (
            np.array([getattr(each, name) for each in self.options], kind)
            for name, kind in (("row", np.intp), ("start_s", float))
        )
        one, other = np.indices((len(rows), len(rows))).reshape(2, -1)
        pairs = rows[one], starts_s[one], rows[other], starts_s[other]
        self.slews_s = slews_between_s(self.tables, *pairs).reshape(len(rows), len(rows)).tolist()
        self.hopes = [{}]  # from each option on, the most that each image could earn
        for option in reversed(self.options):
            most = max(self.hopes[0].get(option.image, 0), option.reward)
            self.hopes.insert(0, self.hopes[0] | {option.image: most})
        self.best, self.steps = 0.0, 0

    def _options(self):
        images, step_s = self.problem.images, self.problem.time_step_s
        for index, row in enumerate(self.tables.opportunities):
            if row.source == NONE:
                continue
            length_s, own = images.duration_s[row.image], self.tables.satellites[row.satellite]
            kept = images.kept_share[row.image] * self._share(row.image, self.problem.end_s)
            for start_s in np.arange(row.first_s, row.last_s + step_s / 2, step_s).tolist():
                share, angles, sight = _look(self.tables, index, start_s, start_s + length_s / 2)
                at_once = self._share(row.image, start_s + length_s)
                has_links = len(self.problem.receivers.antennas) > 0
                for left, stays in [(at_once, not has_links), *[(kept, True)] * has_links]:
                    if not np.isnan(left):
                        when = int(row.satellite), start_s, start_s + length_s
                        what = int(row.image), index, row.reward * share * left, stays
                        slew = own.slew_from_s, first_slew_s(own, angles, 0)
                        yield Option(*when, *what, *slew, sight)

    def _share(self, image, arrival_s):
        hours = max(arrival_s - self.problem.images.ordered_s[image], 0) / 3600
        return max(1 - self.problem.images.loss_per_h[image] * hours, 0)

    def _loss(self, arrivals_s):
        """What some observations lose between their ends and their deliveries."""
        return sum(
            seen.reward * (1 - self._share(seen.image, end_s) / self._share(seen.image, seen.end_s))
            for seen, end_s in arrivals_s.items()
            if seen.reward > 0
        )

    def extend(self, plan, first, before=None, slews_s=()):
        """Add observations by satellite and time. What breaks a rule is not mended by more."""
        taken, earned = {each.image for each in plan}, sum(each.reward for each in plan)
        if earned > self.best and self._has_whole_visits(taken):
            self.best = max(self.best, earned - self._weighted_cost(plan))
        for index in range(first, len(self.options)):
            option, hopes = self.options[index], self.hopes[index]
            rest = sum(most for image, most in hopes.items() if image not in taken)
            if earned + rest <= self.best + TINY:
                return
            if (
                option.image in taken
                or earned + rest - hopes[option.image] + option.reward <= self.best + TINY
            ):
                continue
            follows = bool(plan) and plan[-1].satellite == option.satellite
            slew_s = self.slews_s[before][index] if follows else option.first_slew_s
            if option.start_s + TINY < (plan[-1].end_s if follows else option.slew_from_s) + slew_s:
                continue
            self._count_step()
            longer, own_slews_s = [*plan, option], [*slews_s * follows, slew_s]
            if (
                all(self._may_pair(other, option) for other in plan)
                and self._has_means(longer[-len(own_slews_s) :], own_slews_s)
                and self._can_deliver(longer)
            ):
                self.extend(longer, index + 1, index, own_slews_s)

    def _weighted_cost(self, plan):
        """The least that a plan which can be delivered loses by waiting."""
        waiting = frozenset(each for each in plan if not each.stays)
        loses = any(self.problem.images.loss_per_h[each.image] for each in waiting)
        if not loses or self.problem.min_piece_s < np.inf:
            return 0.0
        return min(map(self._loss, self._list_deliveries(plan, waiting, {}, {}, frozenset())))

    def _count_step(self):
        self.steps += 1
        if self.steps > MOST_STEPS:
            raise TooManyPlans

    def _has_whole_visits(self, taken):
        begun = np.isin(self.visit, self.visit[list(taken)]) & self.whole
        return set(np.flatnonzero(begun).tolist()) <= taken

    def _may_pair(self, *pair):
        """The rules of stereo, and of the time between visits."""
        one, other = sorted(pair, key=lambda each: each.image)
        images, tasks = self.problem.images, self.problem.tasks
        if (task := images.task[one.image]) != images.task[other.image]:
            return True
        apart_s = other.start_s - one.start_s
        if images.visit[one.image] != images.visit[other.image]:
            opens = opens_visit(images)[[one.image, other.image]].all()
            return not opens or abs(apart_s) + TINY >= tasks.min_revisit_s[task]
        rows = self.tables.opportunities[[one.row, other.row]]
        if np.isnan(tasks.max_separation_s[task]):
            opened_s = self.problem.target_windows.start_s[rows["window"]]
            is_near = one.satellite == other.satellite and opened_s[0] == opened_s[1]
        else:
            is_near = apart_s <= tasks.max_separation_s[task]
        angle_deg = convergence_deg(one.sight, other.sight, self.problem.spin_rad_s, apart_s)
        converges = tasks.min_convergence_deg[task] <= angle_deg <= tasks.max_convergence_deg[task]
        return apart_s > 0 and is_near and (converges or other.image > one.image + 1)

    def _has_means(self, own, slews_s):
        """The observing time, duty and charge for one satellite's observations."""
        satellite, satellites = own[0].satellite, self.tables.satellites
        given = satellites[satellite]
        opens_s = own[-1].end_s - given.duty_period_s
        if (
            sum(each.end_s - each.start_s for each in own) > given.max_observation_s + TINY
            or sum(max(each.end_s - max(each.start_s, opens_s), 0) for each in own) > given.duty_s
        ):
            return False
        if given.capacity_wh == np.inf:
            return True
        loads = np.column_stack([[each[1:3] for each in own], slews_s])
        span_s = given.charged_s, self.problem.horizon_s
        _, levels_wh = battery.trace_levels(
            satellites, self.tables.eclipses, satellite, *span_s, loads
        )
        return levels_wh.min() >= given.min_wh

    def _can_deliver(self, plan):
        waiting = frozenset(each for each in plan if not each.stays)
        if self.problem.min_piece_s == np.inf:
            return any(True for _ in self._list_deliveries(plan, waiting, {}, {}, frozenset()))
        freed_s = {each: each.end_s for each in waiting}
        return self._could_stream(waiting) and self._can_store(plan, freed_s)

    def _list_deliveries(self, plan, waiting, freed_s, last, contacts):
        """Yield when each image arrives, for each way to send them all.

        `last` maps each satellite and antenna to the end and sender of its last transmission.
        """
        self._count_step()
        if not self._can_store(plan, {each: each.end_s for each in waiting} | freed_s):
            return
        if not waiting:
            yield freed_s
        images, receivers = self.problem.images, self.problem.receivers
        for seen, link in product(waiting, self.links):
            window, satellite, receiver, only, opens_s, closes_s, rate_mbps = link
            if satellite != seen.satellite:
                continue
            used = contacts | {(receiver, window)}
            if Counter(each for each, _ in used)[receiver] > receivers.max_contacts[receiver]:
                continue
            for antenna in range(receivers.antennas[receiver]) if only == NONE else [only]:
                free_s, sender = last.get((receiver, antenna), (-np.inf, NONE))
                if receivers.realign_every_task[receiver] or sender != satellite:
                    free_s += receivers.gap_s[receiver]
                start_s = max(opens_s, seen.end_s, free_s, last.get(satellite, (0,))[0])
                end_s = start_s + images.data_mbit[seen.image] / rate_mbps
                later = last | dict.fromkeys([satellite, (receiver, antenna)], (end_s, satellite))
                if end_s <= min(closes_s, images.latest_s[seen.image]):
                    rest, arrivals_s = waiting - {seen}, freed_s | {seen: end_s}
                    yield from self._list_deliveries(plan, rest, arrivals_s, later, used)

    def _could_stream(self, waiting):
        """In pieces of any length, with the antennas to itself: no stretch of time is overfull."""
        images = self.problem.images
        for one, other in [*combinations(waiting, 2), *zip(waiting, waiting, strict=True)]:
            from_s = min(one.end_s, other.end_s)
            until_s = images.latest_s[[one.image, other.image]].max()
            due_mbit = sum(
                images.data_mbit[each.image]
                for each in waiting
                if each.satellite == one.satellite
                and each.end_s >= from_s
                and images.latest_s[each.image] <= until_s
            )
            links = [link[4:] for link in self.links if link[1] == one.satellite]
            edges_s = np.unique(np.clip([link[:2] for link in links], from_s, until_s)).tolist()
            room_mbit = sum(
                (b - a) * max((rate for s, e, rate in links if s <= a and b <= e), default=0)
                for a, b in pairwise(edges_s)
            )
            if due_mbit > room_mbit + TINY:
                return False
        return True

    def _can_store(self, plan, freed_s):
        data_mbit, room_mbit = self.problem.images.data_mbit, self.problem.satellites.storage_mbit
        return all(
            room_mbit[seen.satellite] == np.inf
            or room_mbit[seen.satellite]
            >= sum(
                data_mbit[each.image]
                for each in plan
                if each.satellite == seen.satellite
                and each.start_s <= seen.start_s < freed_s.get(each, np.inf)
            )
            for seen in plan
        )


class _BilledEnumeration(_Enumeration):
    def __init__(self, problem):
        super().__init__(problem)
        self.billing = Billing(problem, self._can_store, self._count_step, self._loss)

    def _can_deliver(self, plan):
        self.cost = self.billing.least_weighted_cost(plan)
        return self.cost < np.inf

    def _weighted_cost(self, plan):
        """That of the plan that `_can_deliver` has just passed."""
        return self.cost
