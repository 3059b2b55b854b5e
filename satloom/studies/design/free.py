"""This module gives each satellite its own circular orbit, by local search with weights.

A moment is *late* at a place if no visit follows it within the aim. One iteration takes a satellite
out, tries many orbits in its place, and keeps the one that leaves the least weight of late moments.
Moments that stay late gain weight, which drives the search out of a local optimum, as clause
weights do in local search for satisfiability. When none is late, the fleet loses a satellite.
"""

from concurrent.futures import Executor
from typing import Any

import numpy as np

from orbits import EARTH_RATE_RAD_S, EQUATOR_KM
from satloom.studies.design.budget import Budget
from satloom.studies.design.confirm import Fleet, Shortlist
from satloom.studies.design.demand import Demand
from satloom.studies.design.model import (
    ALTITUDE,
    INCLINATION,
    NODE,
    PHASE,
    QuickModel,
    compute_rates,
)
from satloom.studies.design.passes import Pass, Span
from satloom.studies.design.waits import Waits, cut_spans, find_waits
from satloom_jit.rows import Table, table
from scenarios.scenario import Floats, Integers

NEARBY, AIMED = 128, 64  # orbits that an iteration tries: near the old one, and over a late place
BINS = 384  # of the horizon, each with its own weight at each place
WEIGHT_STEP, WEIGHT_DECAY = 1.0, 0.998
STEPS = np.array([60.0, 10.0, 15.0, 90.0])  # the largest usual change of each element
PATIENCE = 60  # iterations without a better fleet, after which the latest is confirmed

_SPARE_WAIT_S = 5.0  # for the quick model's error in time
_CLASH_S = 400.0  # a visit delays no other that is later than this
_MOST_FAILURES = 2  # of confirmations, before a limit that the quick model lacks is suspected
_FAILURE_ITERATIONS = 20  # that a failed confirmation counts as, since it takes far longer
_TIGHTENING = 0.97  # of the aim, where the size is given

Snapshot = list[tuple[Floats, Table[Pass]]]  # each satellite's orbit and visits


class FreeSearch:
    """A fleet that changes one satellite at a time. It adds what it confirms to a shortlist."""

    def __init__(
        self, demand: Demand, shortlist: Shortlist, pool: Executor, workers: int, seed: int
    ) -> None:
        self.demand, self.shortlist, self.pool, self.workers = demand, shortlist, pool, workers
        self.model, self.random = QuickModel(demand, is_hopeful=False), np.random.default_rng(seed)
        self.is_complete = True  # there is no grid that it could leave unfinished
        self.horizon_s = demand.scenario.duration_s
        self.aim_s = (shortlist.aim_s or self.horizon_s / 2) - _SPARE_WAIT_S
        self.everywhere = self.model.span_horizon(np.arange(demand.count))
        self.elements: list[Floats] = []  # of each satellite
        self.visits: list[Table[Pass]] = []
        self.weights = np.ones((demand.count, BINS), np.float32)
        self.is_doubted = np.zeros((demand.count, BINS), bool)  # the true plan had no visit there
        self.unconfirmed: list[Snapshot] = []  # fleets that met the aim in the quick model
        self.nearest: tuple[float, Snapshot] = (np.inf, [])  # the best at the present size

    def run(self, budget: Budget, satellites: int | None, most: int) -> None:
        """Search for the shortest wait of so many satellites, or else for the smallest fleet."""
        if satellites:
            self._shorten_wait(budget, satellites)
        else:
            self._shrink_fleet(budget, most)

    def finish(self) -> None:
        """Confirm the fleets that the search had not yet had judged when it stopped."""
        while self.unconfirmed and not self._confirm(self.unconfirmed.pop()):
            del self.unconfirmed[-1:]
        if fleet := self.nearest[1] or self._take_snapshot():
            self._confirm(fleet)

    def _shorten_wait(self, budget: Budget, satellites: int) -> None:
        self._restore(list(self._draw_aimed(self._find_waits(), satellites)))
        stalled, is_new = 0, False
        while not budget.is_spent:
            self._move(int(self.random.integers(satellites)))
            worst_s, stalled = self._find_waits().length_s.max(), stalled + 1
            if worst_s < self.nearest[0]:
                self.nearest, self.aim_s = (worst_s, self._take_snapshot()), _TIGHTENING * worst_s
                stalled, is_new = 0, True
            elif is_new and stalled >= 5 * PATIENCE:
                self._confirm(self.nearest[1])
                self.nearest, is_new = (self.shortlist.best.worst_s, self.nearest[1]), False
                self.aim_s = _TIGHTENING * self.nearest[0]
            budget.count_iteration(f"{satellites} satellites, about {self.nearest[0] / 3600:.2f} h")

    def _shrink_fleet(self, budget: Budget, most: int) -> None:
        stalled = failures = 0
        while not (budget.is_spent and self.elements) and self.shortlist.fewest != 1:
            size, is_growing = len(self.elements), not (self.unconfirmed or self.shortlist.fewest)
            # Until some fleet meets the aim, a size gets more iterations the more fleets failed.
            if not size or (is_growing and size < most and stalled >= 1 + 3 * failures):
                self._move(size)
                stalled, self.nearest = 0, (np.inf, [])
            else:
                self._move(int(self.random.integers(size)))
                stalled += 1
            worst_s = self._find_waits().length_s.max()
            if worst_s < self.nearest[0]:
                self.nearest = worst_s, self._take_snapshot()
            if worst_s <= self.aim_s:
                self.unconfirmed.append(self._take_snapshot())
                # Where the quick model keeps erring, each fleet is confirmed before it shrinks.
                stalled = PATIENCE if len(self.elements) == 1 or failures >= _MOST_FAILURES else 0
                self._drop_satellite()
            if self.unconfirmed and stalled >= PATIENCE:
                fleet, stalled = self.unconfirmed[-1], 0
                if not self._confirm(fleet):
                    failures += 1
                    budget.done += _FAILURE_ITERATIONS
                    self._restore([orbit for orbit, _ in fleet])
                    if failures >= _MOST_FAILURES and not self.shortlist.fewest:
                        self._grow_until_confirmed(budget, most)
                    while len(self.elements) < (self.shortlist.fewest or 0) - 1:
                        self._move(len(self.elements))
                self.unconfirmed.clear()
            budget.count_iteration(self.shortlist.describe())

    def _grow_until_confirmed(self, budget: Budget, most: int) -> None:
        """Add satellites until the true plan meets the aim, and then go on with one fewer."""
        while not self._confirm(self._take_snapshot()):
            if budget.is_spent or len(self.elements) >= most:
                return
            self._restore(self.elements)
            for _ in range(min(1 + len(self.elements) // 5, most - len(self.elements))):
                self._move(len(self.elements))
                budget.count_iteration(self.shortlist.describe())
        self._drop_satellite()

    def _take_snapshot(self) -> Snapshot:
        return list(zip(self.elements, self.visits, strict=False))  # Ctrl-C may fall between them

    def _confirm(self, snapshot: Snapshot) -> bool:
        """Judge a fleet by its true windows, and doubt the visits that its long waits lack."""
        aim_s, (fleet, visits) = self.shortlist.aim_s, zip(*snapshot, strict=True)
        verdict = Fleet(self.demand, list(map(_describe_orbit, fleet)), self.workers).judge(
            aim_s, visits
        )
        self.shortlist.add(verdict)
        if verdict.worst_s <= (aim_s or self.nearest[0] + _CLASH_S):
            self.is_doubted[:] = False
            return True
        passes = self.model.find_passes(np.array(fleet), self.everywhere)
        late = verdict.waits.longer_than(aim_s or self.nearest[0])
        is_lost = late.hold(passes["place"], passes["middle_s"], margin_s=60)
        self.is_doubted[passes["place"][is_lost], self._find_bins(passes["middle_s"][is_lost])] = 1
        if aim_s and not is_lost.any():
            self.aim_s -= min(verdict.worst_s - aim_s + _SPARE_WAIT_S, 0.01 * aim_s)
        return False

    def _restore(self, fleet: list[Floats]) -> None:
        """Make an earlier fleet the present one."""
        fleet, self.elements, self.visits, self.nearest = list(fleet), [], [], (np.inf, [])
        for orbit in fleet:
            self.visits.append(
                self._choose_visits(orbit, self._find_waits().longer_than(self.aim_s))
            )
            self.elements.append(orbit)

    def _drop_satellite(self) -> None:
        """Take out the satellite that is missed least, unless it is the only one."""
        if len(self.elements) > 1:
            lateness_s = [
                (self._find_waits(without).length_s - self.aim_s).clip(0).sum()
                for without in range(len(self.elements))
            ]
            spare = int(np.argmin(lateness_s))
            self.nearest = (np.inf, [])
            del self.elements[spare], self.visits[spare]

    def _move(self, satellite: int) -> None:
        """Give a satellite the best of many orbits. One past the last satellite adds a new one."""
        late, waits = self._find_waits(satellite).longer_than(self.aim_s), self._find_waits()
        still = waits.longer_than(self.aim_s)
        self._raise_weights(still)
        aimed_at = still if len(still.place) else waits
        if satellite < len(self.elements):
            nearby = self._draw_nearby(self.elements[satellite])
            tried = np.vstack([nearby, self._draw_aimed(aimed_at, AIMED)])
        else:
            tried = self._draw_aimed(aimed_at, NEARBY + AIMED)
        best = tried[int(self._weigh_orbits(tried, late).argmin())]
        visits = self._choose_visits(best, late)
        self.elements[satellite : satellite + 1] = [best]
        self.visits[satellite : satellite + 1] = [visits]

    def _find_waits(self, without: int | None = None) -> Waits:
        visits = [each for satellite, each in enumerate(self.visits) if satellite != without]
        place = np.concatenate([np.zeros(0, int), *(each["place"] for each in visits)])
        time_s = np.concatenate([np.zeros(0), *(each["middle_s"] for each in visits)])
        return find_waits(place, time_s, self.demand.count, self.horizon_s)

    def _find_bins(self, time_s: Floats) -> Integers:
        return (time_s * (BINS / self.horizon_s)).astype(int).clip(0, BINS - 1)

    def _raise_weights(self, late: Waits) -> None:
        self.weights *= WEIGHT_DECAY
        self.weights += 1 - WEIGHT_DECAY
        first, last = self._find_bins(late.start_s), self._find_bins(late.end_s - self.aim_s)
        counts = last - first + 1
        bins = np.arange(counts.sum()) + np.repeat(first + counts - np.cumsum(counts), counts)
        self.weights[np.repeat(late.place, counts), bins] += WEIGHT_STEP

    def _find_passes(self, elements: Floats, spans: Table[Span]) -> Table[Pass]:
        passes = self.model.find_passes(elements, spans)
        is_doubted = self.is_doubted[passes["place"], self._find_bins(passes["middle_s"])]
        return passes[~is_doubted] if is_doubted.any() else passes

    def _weigh_orbits(self, tried: Floats, late: Waits) -> Floats:
        """Return the weight of the moments that each orbit would leave late."""
        spans = table(Span, len(late.place), **late._asdict())
        running = np.zeros((self.demand.count, BINS + 1), np.float32)
        np.cumsum(self.weights, axis=1, out=running[:, 1:])

        def weigh(some: Floats) -> Floats:
            passes = self._find_passes(some, spans)
            fits = self.model.fit_slews(passes)
            pair = (passes["orbit"] * len(spans) + passes["span"])[fits]
            edges_s = np.tile(late.start_s, len(some)), np.tile(late.end_s, len(some))
            left = cut_spans(pair, passes["middle_s"][fits], *edges_s).longer_than(self.aim_s)
            orbit, span = np.divmod(left.place, max(len(spans), 1))
            place, last = late.place[span], self._find_bins(left.end_s - self.aim_s)
            weight = running[place, last + 1] - running[place, self._find_bins(left.start_s)]
            excess = (left.length_s - self.aim_s) * (BINS / self.horizon_s)
            return np.bincount(orbit, weight + excess, len(some)).astype(float)

        if self.workers == 1:
            return weigh(tried)
        parts = np.array_split(tried, min(self.workers, len(tried) // 32))
        return np.concatenate(list(self.pool.map(weigh, parts)))

    def _choose_visits(self, orbit: Floats, late: Waits) -> Table[Pass]:
        """Return the passes that a satellite visits. Those that end a long wait come first."""
        passes = self._find_passes(orbit[None], self.everywhere)
        is_needed, fits = (
            late.hold(passes["place"], passes["middle_s"]),
            self.model.fit_slews(passes),
        )
        if len(lost_s := np.sort(passes["middle_s"][is_needed & ~fits])):
            next_s = np.append(lost_s, np.inf)[np.searchsorted(lost_s, passes["middle_s"])]
            passes = passes[is_needed | (next_s - passes["middle_s"] > _CLASH_S)]
            fits = self.model.fit_slews(passes)
        return passes[fits]

    def _draw_nearby(self, orbit: Floats) -> Floats:
        """Return an orbit and others near it, at scales from fine to coarse."""
        scale = 10 ** self.random.uniform(-1.7, 0, (NEARBY, 1))
        changes = self.random.normal(size=(NEARBY, 4)) * (self.random.random((NEARBY, 4)) < 0.6)
        changes[0] = 0
        tried = orbit + scale * STEPS * changes
        tried[:, ALTITUDE] = tried[:, ALTITUDE].clip(*self.demand.altitude_km)
        tried[:, INCLINATION] = tried[:, INCLINATION].clip(*self.demand.inclination_deg)
        # Another height or tilt drifts at another rate, so the two agree at some random moment.
        pivot_s = self.random.uniform(0, self.horizon_s, NEARBY)
        for column, rate in zip((PHASE, NODE), compute_rates(tried), strict=True):
            tried[:, column] -= np.degrees(rate - rate[0]) * pivot_s
        return tried

    def _draw_aimed(self, waits: Waits, count: int) -> Floats:
        """Return random orbits that each pass near a place during one of its waits."""
        random, (lowest_km, highest_km) = self.random, self.demand.altitude_km
        row = random.integers(len(waits.place), size=count)
        places = self.model.places[waits.place[row]]
        first_s, last_s = waits.end_s[row] - self.aim_s, waits.start_s[row] + self.aim_s
        time_s = first_s + (last_s - first_s) * random.random(count)
        tried = np.empty((count, 4))
        tried[:, ALTITUDE] = highest_km - (highest_km - lowest_km) * random.random(count) ** 4
        tried[:, INCLINATION] = random.uniform(*self.demand.inclination_deg, count)
        if self.elements:  # a tilt that suits one satellite tends to suit others
            like_deg = random.choice(np.array(self.elements)[:, INCLINATION], count)
            like_deg = (like_deg + random.normal(0, 5, count)).clip(*self.demand.inclination_deg)
            tried[1::2, INCLINATION] = like_deg[1::2]
        tilt = np.radians(tried[:, INCLINATION])
        phase = np.arcsin((places["sin_lat"] / (np.sin(tilt) + 1e-9)).clip(-1, 1))
        phase = np.where(random.random(count) < 0.5, phase, np.pi - phase)
        node = places["lon"] - np.arctan2(np.sin(phase) * np.cos(tilt), np.cos(phase))
        rate, node_rate = compute_rates(tried)
        node += (EARTH_RATE_RAD_S - node_rate) * time_s - self.model.equinox_lon
        tried[:, NODE] = np.degrees(node) + random.normal(0, 3, count)
        tried[:, PHASE] = np.degrees(phase - rate * time_s)
        return tried


def _describe_orbit(orbit: Floats) -> dict[str, Any]:
    """Return an orbit as a scenario file gives it."""
    altitude_km, i_deg, node_deg, phase_deg = orbit.tolist()
    keys = {"a_km": EQUATOR_KM + altitude_km, "e": 0.0, "i_deg": i_deg, "raan_deg": node_deg % 360}
    keys |= {"argp_deg": 0.0, "mean_anomaly_deg": phase_deg % 360}
    rounded = {key: round(value, 5) for key, value in keys.items()}
    return {"elements": rounded | {"frame": "true-of-epoch"}}
