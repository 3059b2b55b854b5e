"""Finds from the orbits, or from the given link windows, when a satellite can take a load."""

from dataclasses import fields
from functools import cached_property, partial
from typing import Any

import numpy as np

from satloom.checker.access import build_sight_margins, find_out_of_link
from satloom.checker.columns import Mask
from satloom.checker.contacts import read_bookings
from satloom.checker.faults import TOLERANCE_DEG, TOLERANCE_S
from satloom.checker.network import find_connected_times
from satloom.checker.schedule import CheckedPlan, Transmissions
from satloom.checker.sight import bisect
from scenarios.bookings import CONFIRMED, REJECTED
from scenarios.scenario import Floats

_FINEST_STEP_S, _COARSEST_STEP_S = 1.0, 15.0  # of the search for a link that lasts `uplink_s`


class Uplinks:
    """Answers for one satellite whether a load can begin at some time, and when the next can."""

    def __init__(self, schedule: CheckedPlan, satellite: int) -> None:
        self.schedule, self.scenario, self.index = schedule, schedule.scenario, satellite
        self.satellite = self.scenario.satellites[satellite]
        every = np.arange(len(self.scenario.receivers))
        allowed = every[self.scenario.may_link(np.full_like(every, satellite), every)]
        self.bookings = {each: read_bookings(self.scenario, each) for each in (CONFIRMED, REJECTED)}
        self.outages = self.scenario.outages[self.scenario.outages["only"] != "imaging"]
        self.receivers = [each for each in allowed.tolist() if self.scenario.receivers[each].uplink]

    def can_begin(self, start_s: Floats) -> Mask:
        """Return whether a load can begin at each time. Those of the history are taken on trust."""
        start_s, row = np.unique(start_s, return_inverse=True)
        first_s, last_s = self._list_past_loads()
        apart_s = np.maximum(first_s - start_s[:, None], start_s[:, None] - last_s)
        can: Mask = apart_s.min(axis=1, initial=np.inf) <= TOLERANCE_S
        for receiver in self.receivers:
            if (is_open := ~can & (start_s >= -TOLERANCE_S)).any():
                can[is_open] = self._can_begin_with(receiver, start_s[is_open])
        return can[row]

    def find_first_starts_s(self, from_s: Floats) -> Floats:
        """Return the start of the first load at or after each time, or inf."""

        def find_next_s(starts_s: Floats) -> Floats:
            starts_s = np.append(np.sort(starts_s), np.inf)
            return starts_s[np.searchsorted(starts_s, from_s - TOLERANCE_S)]

        best_s = find_next_s(np.append(from_s[self.can_begin(from_s)], self._list_past_loads()[0]))
        for receiver in self.receivers:
            if (waits := best_s > from_s).any():
                edges_s = self._list_openings_s(receiver, from_s[waits], best_s[waits])
                best_s = np.minimum(
                    best_s, find_next_s(edges_s[self._can_begin_with(receiver, edges_s)])
                )
        return best_s

    @cached_property
    def _given_s(self) -> Floats:
        """The receivers, the starts and the ends of this satellite's given link windows."""
        scenario, given = self.scenario, self.scenario.given_links
        assert given is not None
        given = given[scenario.indices(given, "satellite") == self.index]
        edges_s = (scenario.seconds(given[edge]) for edge in ("start", "end"))
        return np.array([scenario.indices(given, "receiver"), *edges_s])

    def _list_past_loads(self) -> tuple[Floats, Floats]:
        loads = self.scenario.past.loads
        loads = loads[loads["satellite"] == self.satellite.name]
        return self.scenario.seconds(loads["first"]), self.scenario.seconds(loads["last"])

    def _can_begin_with(self, receiver: int, start_s: Floats) -> Mask:
        """Return whether one link window holds each load, in time that may be used."""
        end_s = start_s + self.satellite.uplink_s
        can = (start_s >= -TOLERANCE_S) & (end_s <= self.scenario.duration_s + TOLERANCE_S)
        can &= self._is_in_sight(receiver, (start_s + end_s) / 2)  # which most receivers fail
        if not can.any():
            return can
        for from_s, until_s in zip(*self._list_closures(receiver), strict=True):
            can &= (end_s <= from_s + TOLERANCE_S) | (start_s >= until_s - TOLERANCE_S)
        rows = np.flatnonzero(can)
        columns: dict[str, Any] = dict.fromkeys(
            (each.name for each in fields(Transmissions)), 0 * rows
        )
        columns |= {"satellite": np.full_like(rows, self.index), "start_s": start_s[rows]}
        columns |= {"receiver": np.full_like(rows, receiver), "end_s": end_s[rows]}
        for row, _ in find_out_of_link(self.schedule, Transmissions(**columns)):
            can[rows[row]] = False
        return can

    def _is_in_sight(self, receiver: int, t_s: Floats) -> Mask:
        if self.scenario.given_links is not None:
            start_s, end_s = self._given_s[:, self._given_s[0] == receiver][1:]
            begun = np.searchsorted(np.sort(start_s), t_s + TOLERANCE_S, "right")
            return begun > np.searchsorted(np.sort(end_s), t_s - TOLERANCE_S)
        margins = build_sight_margins(self.scenario, self.index, receiver)(
            np.zeros(len(t_s), int), t_s
        )
        return np.min(list(margins.values()), axis=0) >= -TOLERANCE_DEG

    def _list_closures(self, receiver: int) -> tuple[Floats, Floats]:
        """Return the outages and rejected bookings, and with `only` all unbooked time."""
        scenario, own = self.scenario, self.scenario.receivers[receiver]
        closed = [self._list_bookings(receiver, REJECTED)]
        if len(out := self.outages):
            is_whole = (out["name"] == own.name) & (out["antenna"].isna() | (own.antennas == 1))
            out = out[is_whole | (out["name"] == self.satellite.name)]
            closed.append((scenario.seconds(out["start"]), scenario.seconds(out["end"])))
        if np.isinf(scenario.booking_lead_s):
            start_s, end_s = self._list_bookings(receiver, CONFIRMED)
            from_s = np.append(-np.inf, np.maximum.accumulate(end_s))
            until_s = np.append(start_s, np.inf)
            closed.append((from_s[from_s < until_s], until_s[from_s < until_s]))
        from_s, until_s = np.concatenate(closed, axis=1)
        return from_s, until_s

    def _list_bookings(self, receiver: int, status: str) -> tuple[Floats, Floats]:
        booked = self.bookings[status]
        booked = booked[(booked.satellite == self.index) & (booked.receiver == receiver)]
        booked = booked[np.argsort(booked.start_s)]
        return booked.start_s, booked.end_s

    def _list_openings_s(self, receiver: int, from_s: Floats, until_s: Floats) -> Floats:
        """Return the times at which a link opens or a closure ends, at least within some spans."""
        scenario, ends_s = self.scenario, np.append(0.0, self._list_closures(receiver)[1])
        if scenario.given_links is not None:
            return np.append(ends_s, self._given_s[1, self._given_s[0] == receiver])
        step_s = np.clip(self.satellite.uplink_s / 2, _FINEST_STEP_S, _COARSEST_STEP_S)
        t_s = np.append(np.arange(0, scenario.duration_s, step_s), scenario.duration_s)
        begun = np.searchsorted(np.sort(from_s), t_s + step_s, "right")
        is_wanted = begun > np.searchsorted(np.sort(until_s), t_s - step_s)
        is_in_sight, seen = partial(self._is_in_sight, receiver), np.zeros(len(t_s), bool)
        seen[is_wanted] = is_in_sight(t_s[is_wanted])
        before = np.flatnonzero(seen[1:] & ~seen[:-1] & is_wanted[:-1])
        risen_s = bisect(is_in_sight, t_s[before + 1], t_s[before])
        return np.concatenate([ends_s, find_connected_times(scenario, receiver)[0], risen_s])
