"""Areas as places, plans of strips from real orbits, and the checker's own view of them."""

import math
from dataclasses import replace

import arrays
import numpy as np
import pytest
import shapely
from brute_force import hours, orbit_of, targets_at
from pytest import approx

import windows
from satloom.access.swaths import SwathFleet
from satloom.areas.sampling import area_km2, sample_area
from satloom.areas.survey import Orders, Survey
from satloom.checker import swaths
from scheduler import solvers
from scheduler.model.ground import Swaths
from scheduler.model.objective import Objective
from scheduler.model.problem import KINEMATIC, Satellites
from scheduler.model.solution import Settings
from scheduler.model.state import FleetState
from scheduler.rules.equipment import satellite_rows
from scheduler.rules.slew import kinematic_s

HORIZON, ORBITS = hours(12), [orbit_of(i_deg=89), orbit_of(i_deg=97, raan_deg=70)]
LOOKS = {"max_off_nadir_deg": 40, "min_off_nadir_deg": 5}
SWATH = {"data_mbps": 100, "min_s": 5, "max_s": 60}
FLEET = SwathFleet(
    HORIZON, ORBITS, [windows.Limits(max_pitch_deg=pitch, **LOOKS) for pitch in (0, 45)],
    Swaths(*np.repeat([[12.0], [100], [5], [60]], 2, axis=1)),
)  # fmt: skip
CAP = shapely.box(-180, 85, 180, 90)
ASTRIDE = shapely.union(shapely.box(170, 68, 180, 74), shapely.box(-180, 68, -172, 74))
SHAPES = [CAP, ASTRIDE - shapely.box(174, 70, 178, 72), None]
INCIDENCE_DEG = [np.nan, 25, np.nan]
ORDERS = Orders(
    np.arange(3, dtype=np.int32), SHAPES,
    targets_at([0, 0, 84], [0, 0, 10], min_incidence_deg=np.array(INCIDENCE_DEG)),
)  # fmt: skip


def problem_of(survey):
    given = arrays.problem([{"latest_s": 43200, "taken_by_s": 43200}] * 3, ())
    agility = {"slew_model": KINEMATIC, "max_rate_deg_s": 1, "max_accel_deg_s2": 0.5, "settle_s": 2}
    return replace(
        given, horizon_s=43200.0, satellites=Satellites.of(2, **agility),
        state=FleetState.of(np.full(2, np.inf)), objective=Objective(off_nadir_loss_per_deg=0.005),
        ground=replace(survey.build_ground(given), max_strips=14),
    )  # fmt: skip


@pytest.fixture(scope="module")
def solved():
    survey = Survey(FLEET, ORDERS)
    problem = problem_of(survey)
    plan = solvers.solve(problem, "auto", Settings(iterations=1500))
    return problem, plan, survey.measure_earnings(problem, plan)


def flown(plan):
    strips = plan.activities.strips
    columns = strips.satellite, strips.start_s, strips.end_s, strips.roll_deg
    for satellite, start_s, end_s, roll_deg in zip(*columns, strict=True):
        yield satellite, swaths.Strip(ORBITS[satellite], 12, roll_deg, start_s, end_s)


def test_areas_are_those_of_the_ellipsoid():
    assert area_km2(shapely.box(-180, -90, 180, 90)) == approx(510_065_621.7)
    north = area_km2(shapely.box(0, 60, 10, 90)) / area_km2(shapely.box(0, 0, 10, 90))
    lat_deg, _, share = sample_area(shapely.box(0, 0, 10, 90), 50_000).T
    assert share[lat_deg > 60].sum() == approx(north, rel=1e-3)
    lat_deg, _, share = swaths.sample_area(shapely.box(0, 0, 10, 90))
    assert share[lat_deg > 60].sum() == approx(north, rel=1e-3)


@pytest.mark.parametrize(
    "shape",
    [
        *SHAPES[:2],
        shapely.LineString([(0, 0), (20, 30)]).buffer(0.002),
        shapely.box(5, 5, 5.0001, 5.0001),
    ],
)
def test_places_lie_in_their_area_whatever_its_shape(shape):
    lat_deg, lon_deg, share = sample_area(shape, 2000).T
    assert shapely.intersects_xy(shape, lon_deg, lat_deg).all() and share.sum() == approx(1)
    assert 1800 < len(share) < 2200


def test_the_checker_agrees_on_the_ground_and_its_value(solved):
    _, plan, found = solved
    for image, shape in enumerate(SHAPES[:2]):
        lat_deg, lon_deg, share = swaths.sample_area(shape)
        terrain, best = swaths.Terrain(lat_deg, lon_deg), np.zeros(len(share))
        for _, strip in flown(plan):
            seen = terrain.find_crossings(HORIZON, strip)
            value = seen.meets_limits(min_incidence_deg=INCIDENCE_DEG[image]) * seen.meets_limits(
                **LOOKS
            )
            np.maximum.at(best, seen.place, value * (1 - 0.005 * np.abs(seen.roll_deg)))
        assert 0.1 < found.covered[image] == approx(share @ (best > 0), rel=0.002)
        assert found.by_image[image] == approx(share @ best, rel=0.002)
    assert found.by_strip.sum() == approx(found.by_image.sum())


def test_only_a_satellite_that_cannot_pitch_takes_points(solved):
    _, plan, found = solved
    terrain = swaths.Terrain(np.array([84.0]), np.array([10.0]))
    over = [
        number
        for number, (satellite, strip) in zip(
            plan.activities.strips.image, flown(plan), strict=True
        )
        if satellite == 0 and len(terrain.find_crossings(HORIZON, strip).place)
    ]
    assert over and found.strip[found.image == 2].tolist() == sorted(over)


def test_strips_keep_to_their_limits_and_leave_time_to_slew(solved):
    problem, plan, _ = solved
    for (_, strip), data_mbit in zip(flown(plan), plan.activities.strips.data_mbit, strict=True):
        assert not list(swaths.list_strip_faults(HORIZON, strip, data_mbit, **SWATH, **LOOKS))
    for satellite, own in enumerate(satellite_rows(problem)):
        strips = plan.activities.strips.take(plan.activities.strips.satellite == satellite)
        strips = strips.take(strips.start_s.argsort())
        first, last = (
            windows.strip_pointing_at(HORIZON, ORBITS, strips.satellite, strips.roll_deg, t_s)[1]
            for t_s in (strips.start_s, strips.end_s)
        )
        for row in range(1, len(first)):
            turn_deg = math.degrees(math.acos(first[row] @ last[row - 1]))
            assert strips.start_s[row] - strips.end_s[row - 1] >= kinematic_s(own, turn_deg)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"end_s": 104}, "min_s"),
        ({"end_s": 170}, "max_s"),
        ({"end_s": 130}, "its length makes 3000"),
        ({"start_s": 101, "end_s": 121}, "grid"),
        ({"start_s": -10, "end_s": 10}, "outside the horizon"),
        ({"roll_deg": 35}, "1.000° past max_off_nadir_deg"),
        ({"roll_deg": 10}, "1.000° past min_off_nadir_deg"),
        ({"roll_deg": -20}, "look_side"),
        ({"roll_deg": np.nan}, "lacks"),
    ],
)
def test_a_spoiled_strip_is_caught(change, words):
    strip = swaths.Strip(ORBITS[0], 12, 20, 100, 120)
    limits = SWATH | LOOKS | {"look_side": "right", "time_step_s": 10}
    assert not list(swaths.list_strip_faults(HORIZON, strip, 2000, **limits))
    assert words in " ".join(
        swaths.list_strip_faults(HORIZON, strip._replace(**change), 2000, **limits)
    )


def test_covered_ground_stays_covered(solved):
    problem, plan, found = solved
    gone = [
        each._replace(strip=-1)
        for each in Survey(FLEET, ORDERS).find_patches(problem, plan.activities.strips)
    ]
    places = Survey(FLEET, ORDERS, gone).build_ground(problem).samples
    earned = np.bincount(places.image, places.share * places.earned)
    assert earned == approx(found.by_image[:3], rel=0.01)
