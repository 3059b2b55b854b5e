"""Visibility straight from its definitions, on exact states, sharing nothing with the search."""

from datetime import UTC, datetime
from functools import partial

import numpy as np

import orbits
import windows
from windows.cells import fill_cells, make_cells

START = datetime(2024, 6, 21, tzinfo=UTC)
STEP_S = 0.5
EDGE_S = 0.01


def hours(duration_h, start=START):
    return orbits.Horizon(start, duration_h * 3600.0)


def orbit_of(a_km=7000.0, i_deg=98.0, **others):
    elements = {"e": 0.001, "raan_deg": 40, "argp_deg": 70, "mean_anomaly_deg": 0, "epoch": START}
    return orbits.from_elements(a_km=a_km, i_deg=i_deg, **elements | others)


def targets_at(lat_deg, lon_deg, alt_m=0.0, scan_azimuth_deg=np.nan, **limits):
    columns = np.broadcast_arrays(np.atleast_1d(lat_deg), lon_deg, alt_m, scan_azimuth_deg)
    return windows.Targets(*np.array(columns, dtype=float), **limits)


def places_of(targets):
    """Rows of latitude, longitude, height and scan azimuth, a column for each target."""
    return np.array(targets[:4])


def own_limits(targets, index):
    """One target's limits, as those of a satellite that has no others."""
    columns = {name: getattr(targets, name) for name in windows.Targets._field_defaults}
    values = {name: column[index] for name, column in columns.items() if column is not None}
    given = {name: value for name, value in values.items() if value == value and value != ""}
    return windows.Limits(None, None, min_elevation_deg=-90, **given)


def dot(a, b):
    return np.einsum("...i,...i->...", a, b)


def unit(vectors):
    return vectors / np.sqrt(dot(vectors, vectors))[..., None]


def above_plane_deg(direction, normal):
    return np.degrees(np.arcsin(np.clip(dot(unit(direction), normal), -1, 1)))


def cubic(samples, share):
    """Through the four samples nearest to each share of the way along a track."""
    place = share * (len(samples) - 1)
    first = np.clip(place.astype(int) - 1, 0, len(samples) - 4)
    u = (place - first)[:, None]
    weights = [np.prod([(u - j) / (k - j) for j in range(4) if j != k], axis=0) for k in range(4)]
    return sum(weight * samples[first + k] for k, weight in enumerate(weights))


class Flight:
    """A satellite's states and axes at some times."""

    def __init__(self, orbit, horizon, t_s):
        self.horizon, self.t_s = horizon, t_s
        self.position, velocity = orbit.states(horizon, t_s)
        if orbits.hangs_still(orbit, horizon):
            velocity = velocity + np.cross([0, 0, orbits.EARTH_RATE_RAD_S], self.position)
        self.z = -unit(self.position)
        # The sign of the derivative of z / r, which is the sine of the geocentric latitude.
        self.northward = velocity[:, 2] - self.z[:, 2] * dot(self.z, velocity)
        self.y = unit(np.cross(self.z, velocity))
        self.x = np.cross(self.y, self.z)

    def angles(self, lat_deg, lon_deg, alt_m, scan_azimuth_deg):
        """Roll, pitch, yaw, off-nadir and elevation."""
        east, north, up = orbits.site_axes(lat_deg, lon_deg)
        sight = orbits.site_position(lat_deg, lon_deg, alt_m) - self.position
        azimuth = np.radians(scan_azimuth_deg)[..., None]
        scan = np.cos(azimuth) * north + np.sin(azimuth) * east
        yaw = np.degrees(np.arctan2(dot(scan, self.y), dot(scan, self.x)))
        return (
            np.degrees(np.arctan2(dot(sight, self.y), dot(sight, self.z))),
            np.degrees(np.arctan2(dot(sight, self.x), dot(sight, self.z))),
            np.nan_to_num((yaw + 90) % 180 - 90),
            90 - above_plane_deg(sight, self.z),
            above_plane_deg(-sight, up),
        )

    def sun_elevation(self, lat_deg, lon_deg, alt_m, rows=slice(None)):
        sun = orbits.sun_position(self.horizon, self.t_s[rows])
        to_sun = sun - orbits.site_position(lat_deg, lon_deg, alt_m)
        return above_plane_deg(to_sun, orbits.site_axes(lat_deg, lon_deg)[2])

    def sees_target(self, limits, target):
        roll, pitch, yaw, off_nadir, elevation = self.angles(*target)
        seen = elevation >= limits.min_elevation_deg
        for angle, limit in (
            (roll, limits.max_roll_deg),
            (pitch, limits.max_pitch_deg),
            (yaw, limits.max_yaw_deg),
            (off_nadir, limits.max_off_nadir_deg),
        ):
            if limit not in (None, 90):
                seen &= np.abs(angle) <= limit
        if limits.min_off_nadir_deg is not None:
            seen &= off_nadir >= limits.min_off_nadir_deg
        if limits.min_incidence_deg is not None:
            seen &= 90 - elevation >= limits.min_incidence_deg
        if limits.max_incidence_deg is not None:
            seen &= 90 - elevation <= limits.max_incidence_deg
        if limits.look_side:
            seen &= roll >= 0 if limits.look_side == "right" else roll <= 0
        if limits.pass_direction:
            ascending = limits.pass_direction == "ascending"
            seen &= self.northward > 0 if ascending else self.northward < 0
        if limits.min_sun_elevation_deg is not None:
            seen[seen] = self.sun_elevation(*target[:3], seen) >= limits.min_sun_elevation_deg
        return seen

    def sees_station(self, station):
        east, north, up = orbits.site_axes(station.lat_deg, station.lon_deg)
        look = self.position - orbits.site_position(station.lat_deg, station.lon_deg, station.alt_m)
        limit = station.min_elevation_deg
        if station.mask:
            azimuth = np.degrees(np.arctan2(look @ east, look @ north))
            limit = np.maximum(limit, np.interp(azimuth, *np.transpose(station.mask), period=360))
        return above_plane_deg(look, up) >= limit

    def sees_relay(self, relay):
        """The segment is blocked if the line meets the ellipsoid between its ends."""
        axes = np.array([orbits.EQUATOR_KM] * 2 + [orbits.POLE_KM]) + relay.grazing_altitude_km
        near = self.position / axes
        link = relay.orbit.states(self.horizon, self.t_s)[0] / axes - near
        a, b, c = dot(link, link), dot(near, link), dot(near, near) - 1
        root = np.sqrt(np.maximum(b * b - a * c, 0))
        return ~((root > 0) & (-b + root > 0) & (-b - root < a))

    def sees_receiver(self, receiver):
        relayed = isinstance(receiver, windows.Relay)
        return self.sees_relay(receiver) if relayed else self.sees_station(receiver)

    def in_shadow(self):
        sun = unit(orbits.sun_position(self.horizon, self.t_s))
        off_axis_km = np.linalg.norm(np.cross(self.position, sun), axis=1)
        return (dot(self.position, sun) < 0) & (off_axis_km < orbits.EQUATOR_KM)


def assert_agrees(orbit, horizon, found, conditions, step_s=STEP_S):
    """Window `i` of `found` claims that `conditions[found.other[i]]` holds of the flight."""
    grid = Flight(orbit, horizon, np.arange(0, horizon.duration_s, step_s))
    for index, holds in enumerate(conditions):
        own = found.other == index
        edges_s = np.column_stack([found.start_s[own], found.end_s[own]]).ravel()
        assert np.all(np.diff(edges_s) > 0), "windows overlap or touch"
        assert np.all((edges_s >= 0) & (edges_s <= horizon.duration_s))

        claimed = np.searchsorted(edges_s, grid.t_s, side="right") % 2 == 1
        for t_s in grid.t_s[claimed != holds(grid)]:
            assert np.any(np.abs(edges_s - t_s) < EDGE_S), f"{index}: lost or invented at {t_s} s"

        spacing_s = np.diff(edges_s, prepend=-np.inf, append=np.inf)
        nudge_s = np.minimum(EDGE_S, np.minimum(spacing_s[:-1], spacing_s[1:]) / 2)
        inward_s = nudge_s * np.resize([1, -1], len(edges_s))
        cut = (edges_s == 0) | (edges_s == horizon.duration_s)
        if len(edges_s):
            assert holds(Flight(orbit, horizon, edges_s + inward_s)).all(), f"{index}: too long"
            outside = holds(Flight(orbit, horizon, edges_s - inward_s))
            assert not outside[~cut].any(), f"{index}: too short"


def checked_target_windows(orbit, horizon, limits, targets, step_s=STEP_S):
    found = windows.target_windows(horizon, [orbit], [limits], targets)

    def holds(index, flight):
        place, own = places_of(targets)[:, index], own_limits(targets, index)
        seen = flight.sees_target(limits, place)
        limited = any(column is not None for column in targets[4:])
        return seen & flight.sees_target(own, place) if limited else seen

    conditions = [partial(holds, index) for index in range(len(targets.lat_deg))]
    assert_agrees(orbit, horizon, found, conditions, step_s)
    return found


def checked_link_windows(orbit, horizon, receivers, step_s=STEP_S):
    found = windows.link_windows(horizon, [orbit], receivers)
    conditions = [lambda flight, each=each: flight.sees_receiver(each) for each in receivers]
    assert_agrees(orbit, horizon, found, conditions, step_s)
    return found


def cut_cells(path, rule, companion):
    """The cells whose bounds the tests measure."""
    cells = make_cells(path, rule["stride"][0])
    fill_cells(cells, path, rule, companion)
    return cells


def random_orbit(random, low_km=300, high_km=1500, e=0.0):
    return orbit_of(
        a_km=(orbits.EQUATOR_KM + random.uniform(low_km, high_km)) / (1 - e),
        e=e,
        i_deg=random.uniform(0, 180),
        raan_deg=random.uniform(0, 360),
        argp_deg=random.uniform(0, 360),
        mean_anomaly_deg=random.uniform(0, 360),
        propagator=random.choice(["sgp4", "j2", "two-body"]),
    )


def near_track(orbit, horizon, random, count, spread_deg):
    """Latitudes and longitudes scattered about the ground track."""
    lat, lon, _ = orbits.ground_track(orbit, horizon, random.uniform(0, horizon.duration_s, count))
    lat_off, lon_off = random.uniform(-spread_deg, spread_deg, (2, count))
    return np.clip(lat + lat_off, -90, 90), lon + lon_off
