"""The ground of a problem from areas, points and orbits, and what a plan truly covers of it."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray

import windows as geometry
from orbits import EQUATOR_KM, Horizon, Orbit
from satloom.pipeline.samples import area_km2, cut_to_places, places_in, sample_area
from satloom_jit.rows import NONE
from scheduler.model.columns import Flags, Floats, Indices
from scheduler.model.ground import Covers, Crossings, Ground, Places, Rolls, Strips, Swaths
from scheduler.model.problem import Problem
from scheduler.model.solution import Solution
from scheduler.rules.coverage import Earnings, earnings, find_covers

# The search wants so many places across the narrowest swath, as far as its memory allows.
PLACES_ACROSS, FEWEST_PLACES, SHARED_PLACES = 7, 400, 20_000
MOST_PLACES, MOST_CROSSINGS = 1_000_000, 32_000_000
PILOT_PLACES = 24
# A plan is measured on other places, and more of them, a part at a time.
FINER, FEWEST_MEASURED, SHARED_MEASURED, MEASURED_AT_ONCE = 2, 4_000, 400_000, 250_000
MEASURING_PHASE, REPLANNING_PHASE = 0.37, math.sqrt(0.5)
# How far inside a strip the search keeps a place: beyond the error of a crossing for a point, and
# for an area far enough that neighbouring strips leave no sliver between their samples.
POINT_MARGIN_DEG, POINT_MARGIN_S = 0.006, 0.02
AREA_MARGIN_SHARE, AREA_MARGIN_S = 0.004, 0.1


@dataclass(frozen=True)
class Fleet:
    """All the satellites of a problem. One whose `fov_deg` is NaN takes no strips."""

    horizon: Horizon
    orbits: Sequence[Orbit | None]
    limits: Sequence[geometry.Limits]
    swaths: Swaths
    # Whether a satellite carries the sensor that each of some images needs.
    carries: Callable[[int, Indices], Flags] = lambda satellite, image: np.ones(len(image), bool)
    # The cloud cover at some places, from the columns image, lat_deg, lon_deg and time_s.
    cloud: Callable[[Indices, Floats, Floats, Floats], Floats] | None = None

    @property
    def sweepers(self) -> NDArray[np.intp]:
        """The satellites that can take strips."""
        return np.unique(self.rolls.satellite).astype(np.intp)

    @cached_property
    def rolls(self) -> Rolls:
        ranges = [
            (index, *rolls)
            for index, fov_deg in enumerate(self.swaths.fov_deg.tolist())
            if self.orbits[index] is not None and math.isfinite(fov_deg)
            for rolls in geometry.roll_ranges_deg(self.limits[index], fov_deg)
        ]
        satellite, low_deg, high_deg = np.reshape(ranges, (-1, 3)).T
        return Rolls(satellite.astype(np.int32), low_deg, high_deg)

    def bare_ground(self) -> Ground:
        """One without places, which says how strips are flown."""
        nowhere = Places(np.zeros(0, np.int32), np.zeros(0), np.zeros(0))
        return Ground(self.swaths, self.rolls, nowhere, (), self._tracks)

    def footprint(self, satellite: int, start_s: float, end_s: float, roll_deg: float) -> Any:
        orbit, fov_deg = self.orbits[satellite], self.swaths.fov_deg[satellite]
        if orbit is None or math.isnan(fov_deg):
            return shapely.MultiPolygon()
        return geometry.strip_polygons(self.horizon, orbit, roll_deg, fov_deg, start_s, end_s)

    def _tracks(self, satellite: Indices, roll_deg: Floats, start_s: Floats, end_s: Floats) -> Any:
        orbits: Any = self.orbits
        return geometry.strip_tracks(
            self.horizon, orbits, satellite, roll_deg, start_s, end_s, True
        )


class Orders(NamedTuple):
    """The images that strips may serve. An area's row of `targets` gives only its limits."""

    image: Indices
    shapes: Sequence[shapely.Geometry | None]  # None for a point
    targets: geometry.Targets


class Patch(NamedTuple):
    """The ground that a strip has already taken for one image."""

    image: int
    strip: int  # a row of the ground's `strips`, or NONE if it was delivered before the horizon
    value: float  # the mean of its looks there, from 0 to 1
    outline: shapely.Geometry | None  # None for a point


class _Sample(NamedTuple):
    order: NDArray[np.intp]  # a row of the `Orders`
    lat_deg: Floats
    lon_deg: Floats
    share: Floats


@dataclass(frozen=True)
class Survey:
    fleet: Fleet
    orders: Orders
    past: Sequence[Patch] = ()
    workers: int | None = None

    def ground(self, strips: Strips | None = None, max_strips: float = math.inf) -> Ground:
        """`strips` are the earlier ones that the problem's activities and state refer to."""
        # Earlier strips were fitted to earlier places, which would not show the gaps between them.
        sample = self._sample(self._counts(), REPLANNING_PHASE * len(self.past))
        ground = self._ground(sample, strips or Strips(), self.fleet.sweepers)
        has_areas = any(shape is not None for shape in self.orders.shapes)
        has_points = any(shape is None for shape in self.orders.shapes)
        fov_deg = np.nanmin(np.append(self.fleet.swaths.fov_deg, 180))
        return replace(
            ground, crossings=list(ground.crossings), max_strips=max_strips,
            margin_deg=max(POINT_MARGIN_DEG * has_points, AREA_MARGIN_SHARE * fov_deg * has_areas),
            margin_s=AREA_MARGIN_S if has_areas else POINT_MARGIN_S,
        )  # fmt: skip

    def measure(
        self, problem: Problem, plan: Solution, earlier: Strips | None = None
    ) -> tuple[Solution, Earnings]:
        """The plan with its true profit, and what its strips earn and cover.

        A search fits its strips to its own places, and so finds them a little better than they are.
        """
        areas = sum(shape is not None for shape in self.orders.shapes)
        fewest = max(FEWEST_MEASURED, SHARED_MEASURED / max(areas, 1))
        sample = self._sample((FINER * self._counts()).clip(fewest), MEASURING_PHASE)
        flown, parts = np.intersect1d(plan.strips.satellite, self.fleet.sweepers), []
        for first in range(0, max(len(sample.order), 1), MEASURED_AT_ONCE):
            part = _Sample._make(column[first : first + MEASURED_AT_ONCE] for column in sample)
            ground = self._ground(part, earlier or Strips(), flown)
            parts.append(earnings(replace(problem, ground=ground), plan))
        columns = list(zip(*parts, strict=True))
        by_image, covered, by_strip = (np.sum(column, axis=0) for column in columns[:3])
        strip, image = np.unique([*map(np.concatenate, columns[3:])], axis=1)
        found = Earnings(by_image, covered.clip(max=1), by_strip, strip, image)
        profit = math.fsum([plan.profit, *-plan.strips.reward, *found.by_strip])
        strips = plan.strips._replace(reward=found.by_strip)
        return replace(plan, profit=profit, strips=strips), found

    def patches(self, problem: Problem, strips: Strips) -> list[Patch]:
        """What some strips cover. A footprint is cut back where a limit fails in part of it."""
        sample = self._sample(self._counts(), MEASURING_PHASE)
        flown = np.intersect1d(strips.satellite, self.fleet.sweepers)
        ground = replace(self, past=())._ground(sample, Strips(), flown)
        covers, found = find_covers(replace(problem, ground=ground), strips), []
        pair = covers.strip.astype(np.int64) * len(self.orders.image) + sample.order[covers.place]
        by_pair = np.argsort(pair, kind="stable")
        for rows in np.split(by_pair, np.unique(pair[by_pair], return_index=True)[1])[1:]:
            strip, place, outline = int(covers.strip[rows[0]]), covers.place[rows], None
            if self.orders.shapes[order := sample.order[place[0]]] is not None:
                outline = self.fleet.footprint(*(column[strip] for column in strips[:4]))
                under = _places_of(sample, order, outline)
                lon_deg, lat_deg = sample.lon_deg[under], sample.lat_deg[under]
                outline = cut_to_places(outline, lon_deg, lat_deg, np.isin(under, place))
            value = float(covers.value[rows].mean())
            found.append(Patch(int(self.orders.image[order]), strip, value, outline))
        return found

    def crossings(self, places_per_area: int) -> dict[str, NDArray[Any]]:
        """The columns image, satellite, time_s, roll_deg and cloud."""
        sample = self._sample(np.full(len(self.orders.image), places_per_area), 0.0)
        parts: list[Any] = [(*np.zeros((2, 0), np.int32), *np.zeros((3, 0)))]
        for own in self._cross(self.fleet, sample, self.fleet.sweepers):
            time_s = np.repeat(own.start_s, np.diff(own.first)) + own.after_s
            image, cloud = self.orders.image[sample.order[own.place]], own.cloud
            cloud = np.zeros(len(image), np.float32) if cloud is None else cloud
            parts.append((image, np.full_like(image, own.satellite), time_s, own.roll_deg, cloud))
        columns = map(np.concatenate, zip(*parts, strict=True))
        return dict(
            zip(("image", "satellite", "time_s", "roll_deg", "cloud"), columns, strict=True)
        )

    def _counts(self) -> Floats:
        """How many places each area gets. A few places first show how often each is crossed."""
        shapes, sweepers = self.orders.shapes, self.fleet.sweepers
        areas_km2 = np.array([0 if shape is None else area_km2(shape) for shape in shapes])
        if not areas_km2.any():
            return areas_km2
        width_km = min((_swath_km(self.fleet, index) for index in sweepers), default=math.inf)
        fewest = max(FEWEST_PLACES, SHARED_PLACES / np.count_nonzero(areas_km2))
        counts = (areas_km2 * (PLACES_ACROSS / width_km) ** 2).clip(fewest) * (areas_km2 > 0)
        pilot = self._sample(np.full(len(shapes), PILOT_PLACES), 0.0)
        pilot = _Sample._make(column[areas_km2[pilot.order] > 0] for column in pilot)
        crossings = sum(
            (counts[pilot.order] * pilot.share)[own.place].sum()
            for own in self._cross(replace(self.fleet, cloud=None), pilot, sweepers)
        )
        scale = min(1, MOST_CROSSINGS / max(crossings, 1), MOST_PLACES / counts.sum())
        return (counts * scale).clip(PILOT_PLACES)

    def _sample(self, counts: NDArray[Any], phase: float) -> _Sample:
        targets = self.orders.targets
        parts = [
            np.array([[targets.lat_deg[row], targets.lon_deg[row], 1.0]])
            if shape is None
            else sample_area(shape, counts[row], phase)
            for row, shape in enumerate(self.orders.shapes)
        ]
        order = np.repeat(np.arange(len(parts)), np.fromiter(map(len, parts), int))
        return _Sample(order, *np.concatenate([np.zeros((0, 3)), *parts]).T)

    def _ground(self, sample: _Sample, strips: Strips, satellites: NDArray[Any]) -> Ground:
        """Its crossings are found as they are read, and can be read only once."""
        earned, covers = self._history(sample)
        return replace(
            self.fleet.bare_ground(), strips=strips, covers=covers,
            places=Places(self.orders.image[sample.order], sample.share, earned),
            crossings=self._cross(self.fleet, sample, satellites),
        )  # fmt: skip

    def _history(self, sample: _Sample) -> tuple[Floats, Covers]:
        """What the strips that are gone have earned, and what the other taken ones cover."""
        earned, covers = np.zeros(len(sample.order)), []
        orders = {image: order for order, image in enumerate(self.orders.image.tolist())}
        for image, strip, value, outline in self.past:
            if image not in orders:
                continue
            place = _places_of(sample, orders[image], outline)
            if strip == NONE:
                earned[place] = earned[place].clip(value)
            else:
                covers.append(Covers(np.full_like(place, strip), place, np.full(len(place), value)))
        return earned, Covers().join(*covers)

    def _cross(
        self, fleet: Fleet, sample: _Sample, satellites: NDArray[Any]
    ) -> Iterator[Crossings]:
        """Satellites that serve the same orders are searched together."""
        orders, groups = self.orders, dict[bytes, list[int]]()
        is_area = np.array([shape is not None for shape in orders.shapes], bool)
        for index in satellites.tolist():
            serves = is_area | (fleet.limits[index].max_pitch_deg == 0)
            groups.setdefault((serves & fleet.carries(index, orders.image)).tobytes(), []).append(
                index
            )
        for serves, members in groups.items():
            place = np.flatnonzero(np.frombuffer(serves, bool)[sample.order]).astype(np.int32)
            if not len(place):
                continue
            order, orbits = sample.order[place], list[Any](fleet.orbits)
            targets = orders.targets.take(order)._replace(
                lat_deg=sample.lat_deg[place], lon_deg=sample.lon_deg[place]
            )
            for found in geometry.swath_crossings(
                fleet.horizon, [orbits[index] for index in members],
                [fleet.limits[index] for index in members], targets, workers=self.workers,
            ):  # fmt: skip
                own, cloud = found.place, None
                if fleet.cloud is not None:
                    where = orders.image[order[own]], targets.lat_deg[own], targets.lon_deg[own]
                    cloud = fleet.cloud(*where, found.times_s()).astype(np.float32)
                yield Crossings(
                    members[found.satellite], found.start_s, found.end_s, found.first, place[own],
                    found.after_s, found.roll_deg, cloud,
                )  # fmt: skip


def _places_of(sample: _Sample, order: int, outline: shapely.Geometry | None) -> Indices:
    """Those of one order that lie in an outline."""
    first, end = np.searchsorted(sample.order, [order, order + 1])
    if outline is None:
        return np.arange(first, end, dtype=np.int32)
    inside = places_in(outline, sample.lon_deg[first:end], sample.lat_deg[first:end])
    return (first + inside).astype(np.int32)


def _swath_km(fleet: Fleet, index: int) -> float:
    """Roughly, the least width of a satellite's strips."""
    orbit, limits = fleet.orbits[index], fleet.limits[index]
    assert orbit is not None
    position_km, _ = orbit.states(fleet.horizon, np.linspace(0, fleet.horizon.duration_s, 50))
    height_km = np.fmin.reduce(np.linalg.norm(position_km, axis=1), initial=np.inf) - EQUATOR_KM
    slant = math.cos(math.radians(min(limits.min_off_nadir_deg or 0, 60))) ** -2
    return max(height_km, 100) * math.radians(fleet.swaths.fov_deg[index]) * slant
