"""Finds from the orbits, or from the given link windows, when a satellite can take a load."""

from dataclasses import fields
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
        self.receivers = [each for each in allowed.tolist() if self.scenario.receivers[each].uplink]

    def can_begin(self, start_s: Floats) -> Mask:
        """Return whether a load can begin at each time. Those of the history are taken on trust."""
        first_s, last_s = self._list_past_loads()
        apart_s = np.maximum(first_s - start_s[:, None], start_s[:, None] - last_s)
        can: Mask = apart_s.min(axis=1, initial=np.inf) <= TOLERANCE_S
        for receiver in self.receivers:
            can[~can] = self._can_begin_with(receiver, start_s[~can])
        return can

    def find_first_starts_s(self, from_s: Floats) -> Floats:
        """Return the start of the first load at or after each time, or inf."""
        starts_s = [from_s[self.can_begin(from_s)], self._list_past_loads()[0], np.array([np.inf])]
        for receiver in self.receivers if len(starts_s[0]) < len(from_s) else ():
            edges_s = self._list_openings_s(receiver, max(from_s.min(), 0))
            starts_s.append(edges_s[self._can_begin_with(receiver, edges_s)])
        found_s = np.sort(np.concatenate(starts_s))
        return found_s[np.searchsorted(found_s, from_s - TOLERANCE_S)]

    def _list_past_loads(self) -> tuple[Floats, Floats]:
        loads = self.scenario.past.loads
        loads = loads[loads["satellite"] == self.satellite.name]
        return self.scenario.seconds(loads["first"]), self.scenario.seconds(loads["last"])

    def _can_begin_with(self, receiver: int, start_s: Floats) -> Mask:
        """Return whether one link window holds each load, in time that may be used."""
        end_s = start_s + self.satellite.uplink_s
        can = (start_s >= -TOLERANCE_S) & (end_s <= self.scenario.duration_s + TOLERANCE_S)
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

    def _list_closures(self, receiver: int) -> tuple[Floats, Floats]:
        """Return the outages and rejected bookings, and with `only` all unbooked time."""
        scenario, own = self.scenario, self.scenario.receivers[receiver]
        out = scenario.outages[scenario.outages["only"] != "imaging"]
        is_whole = (out["name"] == own.name) & (out["antenna"].isna() | (own.antennas == 1))
        out = out[is_whole | (out["name"] == self.satellite.name)]
        closed = [(scenario.seconds(out["start"]), scenario.seconds(out["end"]))]
        closed.append(self._list_bookings(receiver, REJECTED))
        if np.isinf(scenario.booking_lead_s):
            start_s, end_s = self._list_bookings(receiver, CONFIRMED)
            from_s = np.append(-np.inf, np.maximum.accumulate(end_s))
            until_s = np.append(start_s, np.inf)
            closed.append((from_s[from_s < until_s], until_s[from_s < until_s]))
        from_s, until_s = np.concatenate(closed, axis=1)
        return from_s, until_s

    def _list_bookings(self, receiver: int, status: str) -> tuple[Floats, Floats]:
        booked = read_bookings(self.scenario, status)
        booked = booked[(booked.satellite == self.index) & (booked.receiver == receiver)]
        booked = booked[np.argsort(booked.start_s)]
        return booked.start_s, booked.end_s

    def _list_openings_s(self, receiver: int, from_s: float) -> Floats:
        """Return the times at which a link opens or a closure ends, which a load may wait for."""
        scenario, ends_s = self.scenario, np.append(0.0, self._list_closures(receiver)[1])
        if (given := scenario.given_links) is not None:
            is_own = given["receiver"] == scenario.receivers[receiver].name
            return np.append(ends_s, scenario.seconds(given["start"][is_own]))
        ends_s = np.append(ends_s, find_connected_times(scenario, receiver)[0])
        measure_margins = build_sight_margins(scenario, self.index, receiver)

        def is_linked(t_s: Floats) -> Mask:
            margins = measure_margins(np.zeros(len(t_s), int), t_s)
            return np.min(list(margins.values()), axis=0) >= -TOLERANCE_DEG

        step_s = np.clip(self.satellite.uplink_s / 2, _FINEST_STEP_S, _COARSEST_STEP_S)
        t_s = np.append(np.arange(from_s, scenario.duration_s, step_s), scenario.duration_s)
        linked = is_linked(t_s)
        before = np.flatnonzero(linked[1:] & ~linked[:-1])
        return np.append(ends_s, bisect(is_linked, t_s[before + 1], t_s[before]))
