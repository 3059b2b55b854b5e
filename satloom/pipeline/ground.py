"""The ground of a problem from areas, points and orbits, and what a plan truly covers of it."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray

import windows as geometry
from orbits import EQUATOR_KM, Horizon, Orbit
from satloom.pipeline.samples import area_km2, sample_area
from scheduler.coverage import Earnings, counted, earnings, find_covers
from scheduler.ground import Covers, Crossings, Ground, Places, Rolls, Strips, Swaths
from scheduler.plan import Plan
from scheduler.problem import Flags, Floats, Indices, Problem
from scheduler.rows import NONE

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


class Orders(NamedTuple):
    """The images that strips may serve. An area's row of `targets` gives only its limits."""

    image: Indices
    shapes: Sequence[shapely.Geometry | None]  # None for a point
    targets: geometry.Targets


class Past(NamedTuple):
    """Strips that are already taken, with the problem and fleet that they were planned for.

    Their times and satellites are those of that problem. Only its tasks, images, satellites and
    objective are read.
    """

    problem: Problem
    fleet: Fleet
    strips: Strips
    image: Indices  # for each image of the new problem, its number in that one, or NONE
    row: Indices  # for each strip, its row in the new ground's `strips`, or NONE if it is gone
    delivered_s: Floats  # of each strip that is gone; infinite if it never arrived


class _Sample(NamedTuple):
    order: NDArray[np.intp]  # a row of the `Orders`
    lat_deg: Floats
    lon_deg: Floats
    share: Floats


@dataclass(frozen=True)
class Survey:
    fleet: Fleet
    orders: Orders
    past: Sequence[Past] = ()
    workers: int | None = None

    def ground(self, strips: Strips | None = None, max_strips: float = math.inf) -> Ground:
        """`strips` are the earlier ones that the problem's activities and state refer to."""
        # Earlier strips were fitted to earlier places, which would not show the gaps between them.
        sample = self._sample(self._counts(), REPLANNING_PHASE * len(self.past))
        ground = self._ground(sample, strips or Strips(), self._sweepers(self.fleet))
        has_areas = any(shape is not None for shape in self.orders.shapes)
        has_points = any(shape is None for shape in self.orders.shapes)
        fov_deg = np.nanmin(np.append(self.fleet.swaths.fov_deg, 180))
        return replace(
            ground, crossings=list(ground.crossings), max_strips=max_strips,
            margin_deg=max(POINT_MARGIN_DEG * has_points, AREA_MARGIN_SHARE * fov_deg * has_areas),
            margin_s=AREA_MARGIN_S if has_areas else POINT_MARGIN_S,
        )  # fmt: skip

    def measure(self, problem: Problem, plan: Plan) -> tuple[Plan, Earnings]:
        """The plan with its true profit, and what its strips earn and cover.

        A search fits its strips to its own places, and so finds them a little better than they are.
        """
        assert problem.ground is not None
        used = np.bincount(problem.ground.places.image, minlength=len(problem.images.task))
        areas = sum(shape is not None for shape in self.orders.shapes)
        fewest = max(FEWEST_MEASURED, SHARED_MEASURED / max(areas, 1))
        sample = self._sample((FINER * used[self.orders.image]).clip(fewest), MEASURING_PHASE)
        flown, parts = np.intersect1d(plan.strips.satellite, self._sweepers(self.fleet)), []
        for first in range(0, max(len(sample.order), 1), MEASURED_AT_ONCE):
            part = _Sample._make(column[first : first + MEASURED_AT_ONCE] for column in sample)
            ground = self._ground(part, problem.ground.strips, flown)
            parts.append(earnings(replace(problem, ground=ground), plan))
        columns = list(zip(*parts, strict=True))
        by_image, covered, by_strip = (np.sum(column, axis=0) for column in columns[:3])
        strip, image = np.unique([*map(np.concatenate, columns[3:])], axis=1)
        found = Earnings(by_image, covered.clip(max=1), by_strip, strip, image)
        profit = math.fsum([plan.profit, *-plan.strips.reward, *found.by_strip])
        strips = plan.strips._replace(reward=found.by_strip)
        return replace(plan, profit=profit, strips=strips), found

    def _counts(self) -> Floats:
        """How many places each area gets. A few places first show how often each is crossed."""
        shapes, sweepers = self.orders.shapes, self._sweepers(self.fleet)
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
        order = np.repeat(np.arange(len(parts)), [len(part) for part in parts])
        return _Sample(order, *np.concatenate([np.zeros((0, 3)), *parts]).T)

    @staticmethod
    def _sweepers(fleet: Fleet) -> NDArray[np.intp]:
        has_orbit = np.array([orbit is not None for orbit in fleet.orbits], bool)
        return np.flatnonzero(has_orbit & np.isfinite(fleet.swaths.fov_deg))

    def _ground(self, sample: _Sample, strips: Strips, satellites: NDArray[Any]) -> Ground:
        """Its crossings are found as they are read, and can be read only once."""
        fleet, image = self.fleet, self.orders.image[sample.order]
        ranges = [
            (index, *rolls)
            for index in self._sweepers(fleet).tolist()
            for rolls in geometry.roll_ranges_deg(fleet.limits[index], fleet.swaths.fov_deg[index])
        ]
        satellite, low_deg, high_deg = np.reshape(ranges, (-1, 3)).T
        earned, covers = self._history(sample)
        return Ground(
            fleet.swaths, Rolls(satellite.astype(np.int32), low_deg, high_deg),
            Places(image, sample.share, earned), self._cross(fleet, sample, satellites),
            self._tracks, strips=strips, covers=covers,
        )  # fmt: skip

    def _tracks(self, satellite: Indices, roll_deg: Floats, start_s: Floats, end_s: Floats) -> Any:
        orbits: Any = self.fleet.orbits
        horizon = self.fleet.horizon
        return geometry.strip_tracks(horizon, orbits, satellite, roll_deg, start_s, end_s, True)

    def _history(self, sample: _Sample) -> tuple[Floats, Covers]:
        """What the strips that are gone have earned, and what the other taken ones cover."""
        earned, covers = np.zeros(len(sample.order)), Covers()
        for past in self.past:
            image = past.image[self.orders.image]
            known = np.flatnonzero(image[sample.order] != NONE).astype(np.int32)
            part = _Sample._make(column[known] for column in sample)
            then = Survey(past.fleet, self.orders._replace(image=image), workers=self.workers)
            ground = then._ground(part, Strips(), np.unique(past.strips.satellite))
            problem = replace(past.problem, ground=ground)
            found = find_covers(problem, past.strips)
            gone = found.take(past.row[found.strip] == NONE)
            gone = counted(problem, gone, past.delivered_s, np.zeros(len(past.row), bool))
            np.maximum.at(earned, known[gone.place], gone.value)
            held = Covers(past.row[found.strip], known[found.place], found.value)
            covers = covers.join(held.take(held.strip != NONE))
        return earned, covers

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


def _swath_km(fleet: Fleet, index: int) -> float:
    """Roughly, the least width of a satellite's strips."""
    orbit, limits = fleet.orbits[index], fleet.limits[index]
    assert orbit is not None
    position_km, _ = orbit.states(fleet.horizon, np.linspace(0, fleet.horizon.duration_s, 50))
    height_km = np.fmin.reduce(np.linalg.norm(position_km, axis=1), initial=np.inf) - EQUATOR_KM
    slant = math.cos(math.radians(min(limits.min_off_nadir_deg or 0, 60))) ** -2
    return max(height_km, 100) * math.radians(fleet.swaths.fov_deg[index]) * slant
