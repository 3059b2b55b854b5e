"""Samples the ground, finds when each sample crosses a swath, and measures what strips cover."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray

import windows as geometry
from satloom.access.swaths import SwathFleet
from satloom.areas.sampling import GOLDEN, area_km2, cut_to_samples, find_samples_in, sample_area
from satloom.areas.thinning import choose_stretches, rank_stretches
from satloom_jit.rows import NONE
from scheduler.model.activities import Activities
from scheduler.model.columns import Flags, Floats, Indices, take_rows
from scheduler.model.ground import Covers, Crossings, Ground, GroundSamples
from scheduler.model.problem import Problem
from scheduler.model.solution import Solution, SolverError
from scheduler.model.spans import Spans
from scheduler.rules.coverage import Earnings, compute_earnings, find_covers

# The search wants so many samples across the narrowest swath, as far as its memory allows.
SAMPLES_ACROSS, FEWEST_SAMPLES, SHARED_SAMPLES = 7, 400, 20_000
MOST_SAMPLES, MOST_CROSSINGS = 1_000_000, 32_000_000
# It gets so many for each second of its time limit, which counts as at least SHORTEST_S.
SAMPLES_PER_S, CROSSINGS_PER_S, SHORTEST_S = 100_000, 3_200_000, 0.75
POINT_WEIGHT = 2  # in samples, since a point is an image as well
PILOT_SAMPLES, MOST_PILOTS, MOST_PILOT_POINTS = 24, 30_000, 4_000
# A plan is measured on other samples, and more of them, a part at a time.
FINER, FEWEST_MEASURED, SHARED_MEASURED, MEASURED_AT_ONCE = 2, 4_000, 400_000, 250_000
MEASURING_PHASE, REPLANNING_PHASE = 0.37, math.sqrt(0.5)
# How far inside a strip the search keeps a sample: beyond the error of a crossing for a point, and
# for an area far enough that neighbouring strips leave no sliver between their samples.
POINT_MARGIN_DEG, POINT_MARGIN_S = 0.006, 0.02
AREA_MARGIN_SHARE, AREA_MARGIN_S = 0.004, 0.1
# Among sparser samples that share grows by up to this factor, and a strip runs on for about as long
# as it takes to meet so many of them.
MOST_WIDENED, END_SAMPLES, GROUND_SPEED_KM_S = 4, 3, 7.0


class Orders(NamedTuple):
    """The images that strips may serve. An area's row of `targets` gives only its limits."""

    image: Indices
    shapes: Sequence[shapely.Geometry | None]  # None for a point
    targets: geometry.Targets
    carries: Callable[[int], Flags | bool] = lambda satellite: True  # the sensor of each order
    cloud: Callable[[Indices, Floats], Floats] | None = None  # over some images at some times


class Patch(NamedTuple):
    """The ground that a strip has already taken for one image."""

    image: int
    strip: int  # the strip's own image, or NONE if it was delivered before the horizon
    value: float  # the mean of its looks there, from 0 to 1
    outline: shapely.Geometry | None  # None for a point


class _Samples(NamedTuple):
    order: NDArray[np.intp]  # a row of the `Orders`
    lat_deg: Floats
    lon_deg: Floats
    share: Floats

    def find_in(self, order: int, outline: shapely.Geometry | None) -> Indices:
        """Find the samples of one order that lie in an outline, or all of them if there is none."""
        first, end = np.searchsorted(self.order, [order, order + 1])
        if outline is None:
            return np.arange(first, end, dtype=np.int32)
        inside = find_samples_in(outline, self.lon_deg[first:end], self.lat_deg[first:end])
        return (first + inside).astype(np.int32)


class _Pilot(NamedTuple):
    samples: _Samples
    weight: Floats  # of each sample: the share of an order that it stands for, or several orders
    crossings: list[Crossings]
    depth: Floats  # of each order: the crossings for each of its samples


@dataclass(frozen=True)
class Survey:
    """Some orders, the fleet that sweeps them, and the ground that earlier strips have taken."""

    fleet: SwathFleet
    orders: Orders
    past: Sequence[Patch] = ()
    workers: int | None = None

    def _require_time(self, limit_s: float) -> None:
        """Refuse a time limit that is too short for even the fewest samples of the orders."""
        areas = int(self._is_area.sum())
        points = len(self._is_area) - areas
        needed_s = (PILOT_SAMPLES * areas + POINT_WEIGHT * points) / SAMPLES_PER_S
        if needed_s > max(limit_s, SHORTEST_S):
            raise SolverError(
                f"strips over {areas:,} areas and {points:,} points, counting each visit, need a "
                f"time limit of at least {math.ceil(needed_s)} s. Raise --time-limit, or plan "
                "fewer tasks at a time."
            )

    def build_ground(
        self,
        problem: Problem,
        budget_s: float = math.inf,
        report: Callable[[float], None] = lambda done: None,
    ) -> Ground:
        """Sample the orders as finely as a search of so many seconds can use, and find crossings.

        `report` is told the share of the satellites that are done, which stays below 1.
        """
        self._require_time(budget_s)
        counts, during = self._fit_to_budget(problem, budget_s)
        # Earlier strips were fitted to earlier samples, which would not show the gaps between them.
        samples = self._draw_samples(counts, REPLANNING_PHASE * len(self.past))
        takers, crossings = self.fleet.strip_takers, []
        ground = self._build_lazy_ground(samples, takers, during)
        for own in ground.crossings:
            crossings.append(own)
            report(len(crossings) / (len(takers) + 1))
        margin_deg, margin_s = self._choose_margins(counts)
        return replace(ground, crossings=crossings, margin_deg=margin_deg, margin_s=margin_s)

    def count_measured(self) -> Floats:
        """Return how many samples of each area a plan is measured on, whatever its time limit."""
        fewest = max(FEWEST_MEASURED, SHARED_MEASURED / max(self._is_area.sum(), 1))
        if (FINER * self._finest_counts <= fewest).all():  # which spares the pilot
            return np.full(len(self._is_area), fewest)
        return (FINER * self._count_samples()).clip(fewest)

    def estimate_size(self, counts: Floats) -> tuple[float, float]:
        """Return the samples and the crossings of a ground with so many samples of each area."""
        counts = np.where(self._is_area, counts, 1)
        return float(counts.sum()), float(counts @ self._pilot.depth)

    def build_measured_ground(self, problem: Problem, counts: Floats, taken: Activities) -> Ground:
        """Return the ground of `measure_earnings`, with the covers of some strips added.

        `counts` is the result of `count_measured`.
        """
        samples = self._draw_samples(counts, MEASURING_PHASE)
        flown = replace(self, past=())._build_lazy_ground(samples, *self._list_flights(taken))
        covers = find_covers(replace(problem, ground=flown), taken)
        ground = self._build_lazy_ground(samples, self.fleet.strip_takers)
        return replace(ground, covers=ground.covers.join(covers))

    def measure_earnings(self, problem: Problem, solution: Solution) -> Earnings:
        """Measure what a plan's strips earn and cover.

        A search fits its strips to its own samples, and so finds them a little better than they
        are. This takes other samples, and more of them.
        """
        samples = self._draw_samples(self.count_measured(), MEASURING_PHASE)
        flown = self._list_flights(solution.activities.strips)
        parts = []
        for first in range(0, max(len(samples.order), 1), MEASURED_AT_ONCE):
            part = take_rows(samples, slice(first, first + MEASURED_AT_ONCE))
            ground = self._build_lazy_ground(part, *flown)
            parts.append(compute_earnings(replace(problem, ground=ground), solution))
        columns = list(zip(*parts, strict=True))
        by_image, covered, by_strip = (np.sum(column, axis=0) for column in columns[:3])
        strip, image = np.unique([*map(np.concatenate, columns[3:])], axis=1)
        return Earnings(by_image, covered.clip(max=1), by_strip, strip, image)

    def find_patches(self, problem: Problem, strips: Activities) -> list[Patch]:
        """Outline what some strips cover. A footprint is cut back where a limit fails in it."""
        samples = self._draw_samples(self._count_samples(), MEASURING_PHASE)
        ground = replace(self, past=())._build_lazy_ground(samples, *self._list_flights(strips))
        covers, patches = find_covers(replace(problem, ground=ground), strips), []
        flights = zip(strips.satellite, strips.start_s, strips.end_s, strips.roll_deg, strict=True)
        flight = dict(zip(strips.image.tolist(), flights, strict=True))
        pair = covers.strip.astype(np.int64) * len(self.orders.image) + samples.order[covers.sample]
        by_pair = np.argsort(pair, kind="stable")
        for rows in np.split(by_pair, np.unique(pair[by_pair], return_index=True)[1])[1:]:
            strip, covered, outline = int(covers.strip[rows[0]]), covers.sample[rows], None
            if self.orders.shapes[order := samples.order[covered[0]]] is not None:
                outline = self.fleet.footprint(*flight[strip])
                under = samples.find_in(order, outline)
                lon_deg, lat_deg = samples.lon_deg[under], samples.lat_deg[under]
                outline = cut_to_samples(outline, lon_deg, lat_deg, np.isin(under, covered))
            value = float(covers.value[rows].mean())
            patches.append(Patch(int(self.orders.image[order]), strip, value, outline))
        return patches

    def list_crossings(self, samples_per_area: int) -> pd.DataFrame:
        """List every crossing, with the columns image, satellite, time_s, roll_deg and cloud."""
        samples = self._draw_samples(np.full(len(self.orders.image), samples_per_area), 0.0)
        parts: list[Any] = [(*np.zeros((2, 0), np.int32), *np.zeros((3, 0)))]
        for own in self._find_crossings(samples, self.fleet.strip_takers):
            time_s = np.repeat(own.start_s, np.diff(own.first)) + own.after_s
            image, cloud = self.orders.image[samples.order[own.sample]], own.cloud
            cloud = np.zeros(len(image), np.float32) if cloud is None else cloud
            parts.append((image, np.full_like(image, own.satellite), time_s, own.roll_deg, cloud))
        columns = map(np.concatenate, zip(*parts, strict=True))
        names = ("image", "satellite", "time_s", "roll_deg", "cloud")
        return pd.DataFrame(dict(zip(names, columns, strict=True)))

    @cached_property
    def _is_area(self) -> Flags:
        return np.array([shape is not None for shape in self.orders.shapes], bool)

    @cached_property
    def _least_width_km(self) -> float:
        return min(map(self.fleet.least_width_km, self.fleet.strip_takers), default=math.inf)

    @cached_property
    def _finest_counts(self) -> Floats:
        """The samples that each area would get if there were no limit; 0 for a point."""
        shapes = self.orders.shapes
        areas_km2 = np.array([0 if shape is None else area_km2(shape) for shape in shapes])
        if not areas_km2.any():
            return areas_km2
        fewest = max(FEWEST_SAMPLES, SHARED_SAMPLES / np.count_nonzero(areas_km2))
        return (areas_km2 * (SAMPLES_ACROSS / self._least_width_km) ** 2).clip(fewest) * (
            areas_km2 > 0
        )

    @cached_property
    def _pilot(self) -> _Pilot:
        """A few samples of the orders, which show how often and how well each is crossed."""
        samples = self._draw_samples(np.full(len(self._is_area), PILOT_SAMPLES), 0.0)
        weight, parts = samples.share.copy(), []
        for is_area, most in ((True, MOST_PILOTS), (False, MOST_PILOT_POINTS)):
            rows = np.flatnonzero(self._is_area[samples.order] == is_area)
            weight[rows] *= max(len(rows) / most, 1)
            parts.append(rows[np.argsort(rows * GOLDEN % 1)[:most]])
        rows = np.sort(np.concatenate(parts))
        samples = take_rows(samples, rows)
        crossings = list(self._find_crossings(samples, self.fleet.strip_takers))
        crossed = sum((np.bincount(own.sample, minlength=len(rows)) for own in crossings), rows * 0)
        depth = np.bincount(samples.order, weight[rows] * crossed, len(self._is_area))
        return _Pilot(samples, weight[rows], crossings, depth.astype(float))

    def _count_samples(self) -> Floats:
        """Decide how many samples each area gets, if all their crossings are to fit in memory."""
        if not (counts := self._finest_counts).any():
            return counts
        crossings = float(counts @ self._pilot.depth)
        scale = min(1, MOST_CROSSINGS / max(crossings, 1), MOST_SAMPLES / counts.sum())
        return (counts * scale).clip(PILOT_SAMPLES)

    def _fit_to_budget(self, problem: Problem, budget_s: float) -> tuple[Floats, Spans | None]:
        """Return the samples of each area for a search, and when it may take strips."""
        counts, is_area, budget_s = self._finest_counts, self._is_area, max(budget_s, SHORTEST_S)
        room = min(SAMPLES_PER_S * budget_s, MOST_SAMPLES + (~is_area).sum()) - (~is_area).sum()
        least = PILOT_SAMPLES * is_area.sum() / max(counts.sum(), 1)
        scale, during = min(max(room / max(counts.sum(), 1), least), 1), None
        most_crossings = min(CROSSINGS_PER_S * budget_s, MOST_CROSSINGS)
        if self.estimate_size(counts * scale)[1] > most_crossings:
            samples, weight, crossings, _ = self._pilot
            ground = replace(self._build_lazy_ground(samples, np.zeros(0)), crossings=crossings)
            stands_for = weight * counts[samples.order], weight * ~is_area[samples.order]
            stretches = rank_stretches(replace(problem, ground=ground), *stands_for)
            during, scale = choose_stretches(stretches, most_crossings, (least, scale))
        return (counts * scale).clip(PILOT_SAMPLES), during

    def _choose_margins(self, counts: Floats) -> tuple[float, float]:
        """Return how far inside a strip the search keeps a sample, in roll and in time.

        Where samples are sparser than the search wants, it needs wider margins to leave no gaps.
        """
        swaths, takers = self.fleet.swaths, self.fleet.strip_takers
        if not self._is_area.any() or not len(takers):
            return POINT_MARGIN_DEG, POINT_MARGIN_S
        sparser = max(self._finest_counts.sum() / counts[self._is_area].sum(), 1)
        margin_deg = AREA_MARGIN_SHARE * swaths.fov_deg[takers].min() * min(sparser, MOST_WIDENED)
        # The narrowest swath meets a sample this often, where they lie as the search wants.
        apart_s = self._least_width_km / SAMPLES_ACROSS**2 / GROUND_SPEED_KM_S
        more_s = min(END_SAMPLES * apart_s * (sparser - 1), swaths.min_s[takers].min() / 4)
        return max(margin_deg, POINT_MARGIN_DEG * (~self._is_area).any()), AREA_MARGIN_S + more_s

    def _draw_samples(self, counts: NDArray[Any], phase: float) -> _Samples:
        targets = self.orders.targets
        parts = [
            np.array([[targets.lat_deg[row], targets.lon_deg[row], 1.0]])
            if shape is None
            else sample_area(shape, counts[row], phase)
            for row, shape in enumerate(self.orders.shapes)
        ]
        order = np.repeat(np.arange(len(parts)), np.fromiter(map(len, parts), int))
        return _Samples(order, *np.concatenate([np.zeros((0, 3)), *parts]).T)

    def _list_flights(self, strips: Activities) -> tuple[NDArray[Any], Spans]:
        """Return the satellites that fly some strips, and spans that hold all that they cover."""
        takers = np.intersect1d(strips.satellite, self.fleet.strip_takers)
        return takers, Spans(strips.satellite, strips.start_s - 1, strips.end_s + 1)

    def _build_lazy_ground(
        self, samples: _Samples, satellites: NDArray[Any], during: Spans | None = None
    ) -> Ground:
        """Build a ground whose crossings are found as they are read, and can be read only once."""
        earned, covers = np.zeros(len(samples.order)), []
        orders = {image: order for order, image in enumerate(self.orders.image.tolist())}
        for image, strip, value, outline in self.past:
            if image in orders:
                rows = samples.find_in(orders[image], outline)
                if strip == NONE:
                    earned[rows] = earned[rows].clip(value)
                else:
                    covers.append(
                        Covers(np.full_like(rows, strip), rows, np.full(len(rows), value))
                    )
        return Ground(
            sweeps=self.fleet.sweeps,
            samples=GroundSamples(self.orders.image[samples.order], samples.share, earned),
            crossings=self._find_crossings(samples, satellites, during),
            covers=Covers().join(*covers),
        )

    def _find_crossings(
        self, samples: _Samples, satellites: NDArray[Any], during: Spans | None = None
    ) -> Iterator[Crossings]:
        """Yield each satellite's crossings. Those with the same orders are searched together."""
        fleet, orders, groups = self.fleet, self.orders, dict[bytes, list[int]]()
        for index in satellites.tolist():
            serves = (self._is_area | (fleet.limits[index].max_pitch_deg == 0)) & orders.carries(
                index
            )
            groups.setdefault(serves.tobytes(), []).append(index)
        for served, members in groups.items():
            rows = np.flatnonzero(np.frombuffer(served, bool)[samples.order]).astype(np.int32)
            if not len(rows):
                continue
            order, lat_deg, lon_deg, _ = take_rows(samples, rows)
            targets = orders.targets.take(order)._replace(lat_deg=lat_deg, lon_deg=lon_deg)
            orbits, limits = [fleet.orbits[n] for n in members], [fleet.limits[n] for n in members]
            spans = during and [during.take(during.owner == n)[1:] for n in members]
            for found in geometry.swath_crossings(
                fleet.horizon, orbits, limits, targets, workers=self.workers, during=spans
            ):
                cloud = None
                if orders.cloud is not None:
                    image = orders.image[order[found.place]]
                    cloud = orders.cloud(image, found.times_s()).astype(np.float32)
                passes = members[found.satellite], found.start_s, found.end_s, found.first
                yield Crossings(*passes, rows[found.place], found.after_s, found.roll_deg, cloud)
