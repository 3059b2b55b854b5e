"""The pointing of strips, and the ground that they cover."""

import numpy as np
import pytest
import shapely
from brute_force import START, Flight, above_plane_deg, cubic, hours, orbit_of, targets_at, unit

import orbits
import windows
from orbits.mean_elements import MeanElements
from orbits.time import clock_seconds

HORIZON = hours(14)
FLEET = [orbit_of(6700, 51, propagator="sgp4"), orbit_of(26560, 63.4, e=0.72, argp_deg=270)]
POLAR = orbit_of(i_deg=90, argp_deg=0, raan_deg=95)
FALLING = MeanElements(clock_seconds(START), 16.4, 0.001, 53, 10, 20, 30, bstar=0.5)


def true_sight(orbit, roll_deg, t_s):
    flight, roll = Flight(orbit, HORIZON, t_s), np.radians(roll_deg)
    return orbits.to_inertial(HORIZON, t_s, np.sin(roll) * flight.y + np.cos(roll) * flight.z)


def test_tracks_interpolate_to_their_tolerance():
    strips = [
        (1, 5, 100, 20000),
        (0, -40, 50, 55),
        (1, -8, 42000, 44500),
        (0, 25, 3000, 9000),
        (0, 0, 700, 700),
    ]
    first, angles, sight = windows.strip_tracks(HORIZON, FLEET, *np.transpose(strips), sight=True)
    share = np.linspace(0, 1, 401)
    for row, (satellite, roll_deg, start_s, end_s) in enumerate(strips):
        own = slice(first[row], first[row + 1])
        assert np.all(angles[own] == [roll_deg, 0, 0])
        expected = true_sight(FLEET[satellite], roll_deg, start_s + share * (end_s - start_s))
        miss = np.linalg.norm(unit(cubic(sight[own], share)) - expected, axis=1)
        assert np.degrees(miss).max() < 0.003
    assert (angles.dtype, sight.dtype, first[2] - first[1]) == (np.float32, np.float32, 6)


def test_tracks_without_lines_of_sight_without_strips_and_after_a_decay():
    first, angles, sight = windows.strip_tracks(HORIZON, FLEET, [0], [12], [0], [900])
    assert (first.tolist(), angles[:, 0].tolist(), sight.shape) == ([0, 6], [12] * 6, (0, 3))
    assert windows.strip_tracks(HORIZON, FLEET, [], [], [], [], True)[0].tolist() == [0]
    sight = windows.strip_tracks(HORIZON, [FALLING], [0], [0], [4e4], [4.1e4], True)[2]
    np.testing.assert_allclose(np.linalg.norm(sight, axis=1), 1, atol=1e-6)
    assert np.isnan(windows.strip_pointing_at(HORIZON, [FALLING], [0], [0], [4e4])[1]).all()
    assert windows.strip_polygons(HORIZON, FALLING, 0, 5, 4e4, 4.1e4).is_empty


def test_a_strip_points_at_the_place_that_it_crosses():
    places = targets_at(np.linspace(-45, 45, 300), np.linspace(0, 3600, 300) % 360)
    (found,) = windows.swath_crossings(HORIZON, FLEET[:1], [windows.Limits()], places)
    t_s = found.times_s()
    angles, sight = windows.strip_pointing_at(HORIZON, FLEET, 0 * found.place, found.roll_deg, t_s)
    line = orbits.site_position(*places.take(found.place)[:3]) - FLEET[0].states(HORIZON, t_s)[0]
    assert len(t_s) > 20 and np.all(angles[:, 0] == found.roll_deg) and not angles[:, 1:].any()
    np.testing.assert_allclose(sight, orbits.to_inertial(HORIZON, t_s, unit(line)), atol=5e-5)


def covered(orbit, roll_deg, fov_deg, start_s, end_s, lat_deg, lon_deg):
    """Whether each place crosses the plane between the edges, above its own horizon."""
    grid = Flight(orbit, HORIZON, np.linspace(start_s, end_s, 2 + int(end_s - start_s) // 4))
    ahead = orbits.site_position(lat_deg, lon_deg, 0) @ grid.x.T
    place, step = np.nonzero(np.diff(ahead > 0))
    share = ahead[place, step] / (ahead[place, step] - ahead[place, step + 1])
    flight = Flight(orbit, HORIZON, grid.t_s[step] + share * (grid.t_s[1] - grid.t_s[0]))
    roll, *_, elevation = flight.angles(lat_deg[place], lon_deg[place], 0, np.zeros(len(place)))
    inside = place[(np.abs(roll - roll_deg) <= fov_deg / 2) & (elevation >= 0)]
    return np.isin(np.arange(len(lat_deg)), inside)


@pytest.mark.parametrize(
    ("orbit", "strip", "least_parts"),
    [
        pytest.param(FLEET[0], (20, 8, 100, 160), 1, id="plain"),
        pytest.param(POLAR, (0, 30, 1380, 1540), 1, id="north pole"),
        pytest.param(POLAR, (-2, 12, 4000, 4800), 1, id="south pole"),
        pytest.param(POLAR, (9, 10, 1380, 1540), 1, id="beside the pole"),
        pytest.param(POLAR, (-30, 40, 0, 500), 2, id="date line"),
        pytest.param(POLAR, (60, 30, 1000, 1900), 1, id="past the limb"),
        pytest.param(POLAR, (0, 170, 1000, 1500), 1, id="limb to limb"),
        pytest.param(POLAR, (0, 50, 0, 7000), 1, id="more than an orbit"),
        pytest.param(FLEET[1], (2, 6, 3000, 9000), 1, id="high"),
    ],
)
def test_the_polygons_hold_the_ground_that_is_covered(orbit, strip, least_parts):
    shape = windows.strip_polygons(HORIZON, orbit, *strip)
    assert shape.is_valid and len(shape.geoms) >= least_parts
    assert shapely.box(-180, -90, 180, 90).covers(shape)
    assert all(part.exterior.is_ccw for part in shape.geoms)
    random = np.random.default_rng(0)
    lat, lon = windows.strip_outline(HORIZON, orbit, *strip)
    near = orbits.site_position(lat, lon, 0)[random.integers(len(lat), size=1500)]
    near += random.normal(size=near.shape) * random.choice([5, 50, 500], (len(near), 1))
    lat, lon, _ = orbits.earth.geodetic(near)
    truth = covered(orbit, *strip, lat, lon)
    wrong = truth != shapely.contains_xy(shape, lon, lat)
    assert 100 < truth.sum() < 1400
    edge = shapely.distance(shape.boundary, shapely.points(lon[wrong], lat[wrong]))
    assert wrong.sum() <= 5 and np.all(edge < 0.005)


def test_an_outline_is_closed_dense_and_anticlockwise():
    lat, lon = windows.strip_outline(HORIZON, FLEET[0], -30, 20, 100, 400, spacing_km=10)
    assert (lat[0], lon[0]) == (lat[-1], lon[-1])
    assert np.linalg.norm(np.diff(orbits.site_position(lat, lon, 0), axis=0), axis=1).max() <= 10
    assert shapely.LinearRing(np.column_stack([np.unwrap(lon, period=360), lat])).is_ccw
    corner = Flight(FLEET[0], HORIZON, np.array([100.0])).angles(lat[:1], lon[:1], 0, np.zeros(1))
    assert np.ravel(corner[:2]) == pytest.approx([-20, 0], abs=1e-6)


def test_an_edge_past_the_earth_follows_the_limb_and_a_strip_of_sky_is_empty():
    lat, lon = windows.strip_outline(HORIZON, POLAR, 60, 40, 800, 830)
    look = POLAR.states(HORIZON, [800])[0] - orbits.site_position(lat[0], lon[0], 0)
    assert above_plane_deg(look, orbits.site_axes(lat[0], lon[0])[2]) == pytest.approx(0, abs=1e-4)
    assert not len(windows.strip_outline(HORIZON, POLAR, -80, 10, 800, 830)[0])
    assert windows.strip_polygons(HORIZON, POLAR, 80, 10, 800, 830).is_empty
