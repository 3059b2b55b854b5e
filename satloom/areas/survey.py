"""Samples the ground, finds when each sample crosses a swath, and measures what strips cover."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray

import windows as geometry
from satloom.access.swaths import SwathFleet
from satloom.areas.sampling import area_km2, cut_to_samples, find_samples_in, sample_area
from satloom_jit.rows import NONE
from scheduler.model.activities import Activities
from scheduler.model.columns import Flags, Floats, Indices, take_rows
from scheduler.model.ground import Covers, Crossings, Ground, GroundSamples
from scheduler.model.problem import Problem
from scheduler.model.solution import Solution
from scheduler.rules.coverage import Earnings, compute_earnings, find_covers

# The search wants so many samples across the narrowest swath, as far as its memory allows.
SAMPLES_ACROSS, FEWEST_SAMPLES, SHARED_SAMPLES = 7, 400, 20_000
MOST_SAMPLES, MOST_CROSSINGS = 1_000_000, 32_000_000
PILOT_SAMPLES = 24
# A plan is measured on other samples, and more of them, a part at a time.
FINER, FEWEST_MEASURED, SHARED_MEASURED, MEASURED_AT_ONCE = 2, 4_000, 400_000, 250_000
MEASURING_PHASE, REPLANNING_PHASE = 0.37, math.sqrt(0.5)
# How far inside a strip the search keeps a sample: beyond the error of a crossing for a point, and
# for an area far enough that neighbouring strips leave no sliver between their samples.
POINT_MARGIN_DEG, POINT_MARGIN_S = 0.006, 0.02
AREA_MARGIN_SHARE, AREA_MARGIN_S = 0.004, 0.1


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


@dataclass(frozen=True)
class Survey:
    """Some orders, the fleet that sweeps them, and the ground that earlier strips have taken."""

    fleet: SwathFleet
    orders: Orders
    past: Sequence[Patch] = ()
    workers: int | None = None

    def build_ground(self) -> Ground:
        """Sample the orders as finely as a search needs, and find all their crossings."""
        # Earlier strips were fitted to earlier samples, which would not show the gaps between them.
        samples = self._draw_samples(self._count_samples(), REPLANNING_PHASE * len(self.past))
        ground = self._build_lazy_ground(samples, self.fleet.strip_takers)
        has_areas, has_points = self._is_area.any(), not self._is_area.all()
        fov_deg = np.nanmin(np.append(self.fleet.swaths.fov_deg, 180))
        return replace(
            ground,
            crossings=list(ground.crossings),
            margin_deg=max(POINT_MARGIN_DEG * has_points, AREA_MARGIN_SHARE * fov_deg * has_areas),
            margin_s=AREA_MARGIN_S if has_areas else POINT_MARGIN_S,
        )

    def measure_earnings(self, problem: Problem, solution: Solution) -> Earnings:
        """Measure what a plan's strips earn and cover.

        A search fits its strips to its own samples, and so finds them a little better than they
        are. This takes other samples, and more of them.
        """
        fewest = max(FEWEST_MEASURED, SHARED_MEASURED / max(self._is_area.sum(), 1))
        samples = self._draw_samples((FINER * self._count_samples()).clip(fewest), MEASURING_PHASE)
        takers = np.intersect1d(solution.activities.strips.satellite, self.fleet.strip_takers)
        parts = []
        for first in range(0, max(len(samples.order), 1), MEASURED_AT_ONCE):
            part = take_rows(samples, slice(first, first + MEASURED_AT_ONCE))
            ground = self._build_lazy_ground(part, takers)
            parts.append(compute_earnings(replace(problem, ground=ground), solution))
        columns = list(zip(*parts, strict=True))
        by_image, covered, by_strip = (np.sum(column, axis=0) for column in columns[:3])
        strip, image = np.unique([*map(np.concatenate, columns[3:])], axis=1)
        return Earnings(by_image, covered.clip(max=1), by_strip, strip, image)

    def find_patches(self, problem: Problem, strips: Activities) -> list[Patch]:
        """Outline what some strips cover. A footprint is cut back where a limit fails in it."""
        samples = self._draw_samples(self._count_samples(), MEASURING_PHASE)
        takers = np.intersect1d(strips.satellite, self.fleet.strip_takers)
        ground = replace(self, past=())._build_lazy_ground(samples, takers)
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

    @property
    def _is_area(self) -> Flags:
        return np.array([shape is not None for shape in self.orders.shapes], bool)

    def _count_samples(self) -> Floats:
        """Decide how many samples each area gets. A few first show how often each is crossed."""
        shapes, takers = self.orders.shapes, self.fleet.strip_takers
        areas_km2 = np.array([0 if shape is None else area_km2(shape) for shape in shapes])
        if not areas_km2.any():
            return areas_km2
        width_km = min(map(self.fleet.least_width_km, takers), default=math.inf)
        fewest = max(FEWEST_SAMPLES, SHARED_SAMPLES / np.count_nonzero(areas_km2))
        counts = (areas_km2 * (SAMPLES_ACROSS / width_km) ** 2).clip(fewest) * (areas_km2 > 0)
        pilot = self._draw_samples(np.full(len(shapes), PILOT_SAMPLES), 0.0)
        pilot = take_rows(pilot, areas_km2[pilot.order] > 0)
        cloudless = replace(self, orders=self.orders._replace(cloud=None))
        crossings = sum(
            (counts[pilot.order] * pilot.share)[own.sample].sum()
            for own in cloudless._find_crossings(pilot, takers)
        )
        scale = min(1, MOST_CROSSINGS / max(crossings, 1), MOST_SAMPLES / counts.sum())
        return (counts * scale).clip(PILOT_SAMPLES)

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

    def _build_lazy_ground(self, samples: _Samples, satellites: NDArray[Any]) -> Ground:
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
            crossings=self._find_crossings(samples, satellites),
            covers=Covers().join(*covers),
        )

    def _find_crossings(self, samples: _Samples, satellites: NDArray[Any]) -> Iterator[Crossings]:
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
            for found in geometry.swath_crossings(
                fleet.horizon, orbits, limits, targets, workers=self.workers
            ):
                cloud = None
                if orders.cloud is not None:
                    image = orders.image[order[found.place]]
                    cloud = orders.cloud(image, found.times_s()).astype(np.float32)
                passes = members[found.satellite], found.start_s, found.end_s, found.first
                yield Crossings(*passes, rows[found.place], found.after_s, found.roll_deg, cloud)
