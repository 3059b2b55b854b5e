"""The cheapest way to send some images whole, by trying every order on every antenna.

Lock, bookings, lead time, changing rates, half duplex and the bill are all worked out here, with
none of the scheduler's code. Every schedule that is priced is valid, so no bound may be lower.
"""

from dataclasses import replace
from itertools import groupby, product
from math import inf
from typing import NamedTuple

from arrays import rows_of

from scheduler.model.contacts import Bookings
from scheduler.model.problem import LinkRates
from scheduler.rules.links import open_links

TINY = 1e-9


class Stretch(NamedTuple):
    """Time in which one satellite may use one antenna."""

    satellite: int
    antenna: tuple  # the receiver, and the number of its antenna
    window: int
    is_booked: bool
    start_s: float
    end_s: float


class Sent(NamedTuple):
    seen: tuple
    stretch: Stretch
    start_s: float
    end_s: float


def list_stretches(problem):
    receivers = problem.receivers._replace(lock_s=problem.receivers.lock_s * 0)
    plain = {"bookings": Bookings(), "link_rates": LinkRates(), "unbooked_from_s": 0.0}
    for link in rows_of(open_links(replace(problem, receivers=receivers, **plain))):
        locked_s = problem.link_windows.start_s[link.window]
        opens_s = max(link.start_s, locked_s + problem.receivers.lock_s[link.receiver])
        antennas = range(receivers.antennas[link.receiver]) if link.antenna < 0 else [link.antenna]
        for antenna in antennas:
            where = link.satellite, (link.receiver, antenna), link.window
            booked, unbooked = [], [(max(opens_s, problem.unbooked_from_s), link.end_s)]
            rows = [each for each in rows_of(problem.bookings) if each.receiver == link.receiver]
            for row in sorted(rows, key=lambda each: not each.confirmed):
                is_own, holds = row.satellite == link.satellite, row.antenna == antenna
                if row.confirmed and holds:
                    unbooked = _without(unbooked, row)
                    booked += [(max(opens_s, row.start_s), min(link.end_s, row.end_s))] * is_own
                elif is_own and not row.confirmed:
                    booked, unbooked = _without(booked, row), _without(unbooked, row)
            for is_booked, spans in ((True, booked), (False, unbooked)):
                yield from (
                    Stretch(*where, is_booked, *each) for each in spans if each[0] < each[1]
                )


def _without(spans, row):
    return [
        part
        for start_s, end_s in spans
        for part in ((start_s, min(end_s, row.start_s)), (max(start_s, row.end_s), end_s))
        if part[0] < part[1]
    ]


class Billing:
    def __init__(self, problem, can_store, count_step, loss):
        self.problem, self.can_store, self.count_step = problem, can_store, count_step
        self.stretches, self.receivers = list(list_stretches(problem)), rows_of(problem.receivers)
        self.rates, self.loss = rows_of(problem.link_rates), loss

    def least_weighted_cost(self, plan):
        """With the loss by waiting. Infinite if the images cannot all be sent within the budget."""
        waiting = frozenset(each for each in plan if not each.stays)
        costs = (
            self.problem.objective.cost_weight * cost + self.loss(arrivals_s)
            for sent in self._schedules(plan, waiting, [])
            for each in (sent, self._close_up(plan, sent))
            if self.can_store(plan, arrivals_s := {one.seen: one.end_s for one in each})
            and (cost := self.cost(each)) <= self.problem.budget
        )
        return min(costs, default=inf)

    def cost(self, sent):
        total, in_order = 0.0, sorted(sent, key=lambda one: (one.stretch.antenna, one.start_s))
        for (_, (receiver, _), _, is_booked), run in groupby(in_order, lambda one: one.stretch[:4]):
            contacts, own = [], self.receivers[receiver]
            for one in [] if is_booked else run:
                if not contacts or self._is_cut(contacts[-1][1], one):
                    contacts.append([one.start_s, None])
                contacts[-1][1] = one.end_s
            for start_s, end_s in contacts:
                minutes = max(end_s - start_s, own.min_billed_s) / 60
                total += own.cost_per_contact + own.cost_per_min * minutes
        return total

    def _is_cut(self, end_s, one):
        """A contact ends after a long pause, and at a confirmed booking of its antenna."""
        return one.start_s > end_s + 600 or any(
            end_s <= row.start_s < one.start_s
            for row in rows_of(self.problem.bookings)
            if row.confirmed and (row.receiver, row.antenna) == one.stretch.antenna
        )

    def _schedules(self, plan, waiting, sent):
        """Each transmission starts as early as those before it allow."""
        self.count_step()
        if not waiting:
            yield sent
        for seen, stretch in product(waiting, self.stretches):
            if stretch.satellite != seen.satellite or self._exceeds_cap(sent, stretch):
                continue
            after_s = [one.end_s + self._pause_s(one.stretch, stretch) for one in sent]
            start_s = max(stretch.start_s, seen.end_s, *after_s)
            for other in self._in_the_way(plan, seen):
                if other.end_s > start_s and other.start_s < self._end_s(seen, stretch, start_s):
                    start_s = other.end_s
            one = Sent(seen, stretch, start_s, self._end_s(seen, stretch, start_s))
            if one.end_s <= self._due_s(one) and all(start_s >= each.start_s for each in sent):
                yield from self._schedules(plan, waiting - {seen}, [*sent, one])

    def _close_up(self, plan, sent):
        """Delay transmissions to just before the next in their contact, where that is allowed."""
        later = []
        for one in reversed(sent):
            until_s = [each.start_s - self._pause_s(one.stretch, each.stretch) for each in later]
            delay_s = min(self._due_s(one), *until_s, inf) - one.end_s
            start_s = one.start_s + delay_s
            moved = Sent(*one[:2], start_s, self._end_s(*one[:2], start_s))
            is_clear = moved.end_s <= one.end_s + delay_s + TINY and not any(
                other.start_s < moved.end_s and start_s < other.end_s
                for other in self._in_the_way(plan, one.seen)
            )
            leads = any(each.stretch == one.stretch for each in later)
            later.append(moved if leads and is_clear else one)
        return later

    def _in_the_way(self, plan, seen):
        if self.problem.satellites.observe_while_sending[seen.satellite]:
            return []
        return [each for each in plan if each.satellite == seen.satellite]

    def _due_s(self, one):
        return min(one.stretch.end_s, self.problem.images.latest_s[one.seen.image])

    def _pause_s(self, one, other):
        """Minus infinity if the two share neither a satellite nor an antenna."""
        if one.antenna != other.antenna:
            return 0 if one.satellite == other.satellite else -inf
        own = self.receivers[one.antenna[0]]
        return own.gap_s * (own.realign_every_task or one.satellite != other.satellite)

    def _exceeds_cap(self, sent, stretch):
        receiver, used = stretch.antenna[0], [stretch, *(one.stretch for one in sent)]
        windows = {each.window for each in used if each.antenna[0] == receiver}
        return len(windows) > self.receivers[receiver].max_contacts

    def _end_s(self, seen, stretch, start_s):
        steps = [row[1:] for row in self.rates if row.window == stretch.window]
        steps = steps or [(-inf, self.receivers[stretch.antenna[0]].rate_mbps)]
        left_mbit = self.problem.images.data_mbit[seen.image]
        for (from_s, rate), (until_s, _) in zip(steps, [*steps[1:], (inf, 0)], strict=True):
            rate = min(rate, self.problem.satellites.downlink_mbps[seen.satellite])
            from_s = max(from_s, start_s)
            if rate > 0 and until_s > from_s:
                if left_mbit <= rate * (until_s - from_s):
                    return from_s + left_mbit / rate
                left_mbit -= rate * (until_s - from_s)
        return inf
