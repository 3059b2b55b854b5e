"""Works out what a satellite sees, straight from the definitions of its limits.

A margin is how many degrees a limit has to spare, or how many kilometres for a range. It is
negative where the limit is broken.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

import orbits
from orbits.earth import MU_KM3_S2
from scenarios.scenario import LOOK_LIMITS, Floats, Gateway, Integers, Receiver, Satellite, Scenario

Margins = dict[str, Floats]

BURN_KM_S = 0.5  # allowed for in an ephemeris, wherever samples are skipped
_SUN_DEG_S = 0.0042  # the Sun crosses the sky no faster
_NO_LIMIT_DEG = 180.0  # the margin of a task that does not set a limit
SIGNS = {"left": -1.0, "right": 1.0, "descending": -1.0, "ascending": 1.0}


class Axes(NamedTuple):
    """Roll, pitch and yaw are measured against these Earth-fixed axes of a satellite."""

    position_km: Floats
    ahead: Floats
    right: Floats
    down: Floats


class View(NamedTuple):
    """This is how a satellite sees some targets. Directions are Earth-fixed unit vectors."""

    angles_deg: Floats  # roll, pitch, yaw
    sight: Floats
    nadir: Floats
    site_km: Floats
    up: Floats
    ahead: Floats


class _Targets(NamedTuple):
    """Each row is the target of one task."""

    site_km: Floats
    up: Floats
    scan: Floats  # the direction of its scan azimuth; NaN without one
    limits: dict[str, Floats]  # the task's own, as numbers


def _locate_targets(scenario: Scenario, task: Integers) -> _Targets:
    chosen, place = np.unique(task, return_inverse=True)
    lat_deg, lon_deg, alt_m, scan_deg = (
        scenario.tasks[name].to_numpy()[chosen]
        for name in ("lat_deg", "lon_deg", "alt_m", "scan_azimuth_deg")
    )
    east, north, up = orbits.site_axes(lat_deg, lon_deg)
    scan_rad = np.radians(scan_deg)[:, None]
    scan = np.cos(scan_rad) * north + np.sin(scan_rad) * east
    limits = {key: _as_numbers(scenario.tasks[key].array[chosen])[place] for key in LOOK_LIMITS}
    site_km = orbits.site_position(lat_deg, lon_deg, alt_m)
    return _Targets(site_km[place], up[place], scan[place], limits)


def dot(a: Floats, b: Floats) -> Floats:
    """Return the dot products of two arrays of vectors."""
    return np.einsum("...i,...i->...", a, b)


def norm(vectors: Floats) -> Floats:
    """Return the length of each vector."""
    return np.sqrt(dot(vectors, vectors))


def unit(vectors: Floats) -> Floats:
    """Return each vector scaled to a length of 1."""
    return vectors / norm(vectors)[..., None]


def angle_deg(a: Floats, b: Floats) -> Floats:
    """Return the angles between unit vectors, in a form that is precise for small ones too."""
    return np.degrees(2 * np.arctan2(norm(a - b), norm(a + b)))


def find_axes(position_km: Floats, velocity_km_s: Floats, hangs_still: bool) -> Axes:
    """Return a satellite's axes. One that hangs still over the ground faces along its orbit."""
    if hangs_still:
        velocity_km_s = velocity_km_s + np.cross([0, 0, orbits.EARTH_RATE_RAD_S], position_km)
    down = -unit(position_km)
    right = unit(np.cross(down, velocity_km_s))
    return Axes(position_km, np.cross(right, down), right, down)


class Flight:
    """A flight is an orbit over a scenario's horizon."""

    def __init__(self, scenario: Scenario, orbit: orbits.Orbit | None) -> None:
        assert orbit is not None
        self.horizon, self.orbit = scenario.horizon, orbit
        self.until_s = orbits.usable_until_s(orbit, self.horizon)

    def states(self, t_s: Floats) -> tuple[Floats, Floats]:
        """Return Earth-fixed positions and velocities; NaN once the orbit cannot be propagated."""
        t_s = t_s.clip(0, self.horizon.duration_s)
        r, v = self.orbit.states(self.horizon, t_s)
        return np.where((t_s > self.until_s + 1e-3)[:, None], np.nan, r), v


class Camera:
    """A camera measures the angles at which one satellite sees a scenario's targets."""

    def __init__(self, scenario: Scenario, satellite: Satellite) -> None:
        self.scenario, self.satellite = scenario, satellite
        self.flight = Flight(scenario, satellite.orbit)
        self.hangs_still = orbits.hangs_still(self.flight.orbit, scenario.horizon)
        self._last_targets: tuple[Integers, _Targets] | None = None

    def _get_targets(self, task: Integers) -> _Targets:
        """Keep the targets between calls, since a bisection asks about the same ones each time."""
        if self._last_targets is None or not np.array_equal(self._last_targets[0], task):
            self._last_targets = task.copy(), _locate_targets(self.scenario, task)
        return self._last_targets[1]

    def find_axes(self, t_s: Floats) -> Axes:
        """Return the satellite's position and axes at each time."""
        return find_axes(*self.flight.states(t_s), self.hangs_still)

    def look_at(self, task: Integers, t_s: Floats) -> View:
        """Return how the satellite sees each task's target at each time."""
        site_km, up, scan, _ = self._get_targets(task)
        position_km, ahead, right, down = self.find_axes(t_s)
        sight = unit(site_km - position_km)
        roll = np.degrees(np.arctan2(dot(sight, right), dot(sight, down)))
        pitch = np.degrees(np.arctan2(dot(sight, ahead), dot(sight, down)))
        yaw = (np.degrees(np.arctan2(dot(scan, right), dot(scan, ahead))) + 90) % 180 - 90
        yaw[np.isnan(scan[:, 0])] = 0
        return View(np.column_stack([roll, pitch, yaw]), sight, down, site_km, up, ahead)

    def measure_margins(self, task: Integers, t_s: Floats) -> Margins:
        """Return the margin of each limit that applies, for each task at each time."""
        view, limits = self.look_at(task, t_s), self.satellite
        elevation_deg = 90 - angle_deg(-view.sight, view.up)
        margins = {"min_elevation_deg": elevation_deg - limits.min_elevation_deg}
        for axis, key in enumerate(("max_roll_deg", "max_pitch_deg", "max_yaw_deg")):
            limit_deg = getattr(limits, key)
            if limit_deg is not None and limit_deg < 90:
                margins[key] = limit_deg - np.abs(view.angles_deg[:, axis])
        if "max_yaw_deg" in margins:
            # A target without a scan azimuth meets even a limit of 0 with room to spare.
            margins["max_yaw_deg"][np.isnan(self._get_targets(task).scan[:, 0])] = 90
        return margins | self._measure_look_margins(view, task, t_s)

    def _measure_look_margins(self, view: View, task: Integers, t_s: Floats) -> Margins:
        """Return the margins of the satellite's and the tasks' limits. The stricter holds."""
        margins = {}
        for key, theirs in self._get_targets(task).limits.items():
            ours = _as_numbers([getattr(self.satellite, key)])
            if np.isnan(ours).all() and np.isnan(theirs).all():
                continue
            limits = np.array(np.broadcast_arrays(ours, theirs))
            found_deg = self._measure_deg(key, view, t_s)
            if key.endswith("_deg"):
                spare_deg = found_deg - limits if key.startswith("min_") else limits - found_deg
            else:
                spare_deg = found_deg * limits
            margins[key] = np.where(np.isnan(limits), _NO_LIMIT_DEG, spare_deg).min(axis=0)
        return margins

    def _measure_deg(self, key: str, view: View, t_s: Floats) -> Floats:
        """Return the angle that one of the `LOOK_LIMITS` refers to."""
        if key.endswith("off_nadir_deg"):
            return angle_deg(view.sight, view.nadir)
        if key.endswith("incidence_deg"):
            return angle_deg(-view.sight, view.up)
        if key == "look_side":
            return view.angles_deg[:, 0]
        if key == "pass_direction":  # the latitude rises while the level course points north
            return np.degrees(np.arcsin(view.ahead[:, 2].clip(-1, 1)))
        sun = unit(orbits.sun_position(self.scenario.horizon, t_s) - view.site_km)
        return 90 - angle_deg(sun, view.up)

    def stays_in_view_s(self, task: Integers, t_s: Floats, spare_deg: float) -> Floats:
        """Return how long before and after each time every limit certainly keeps `spare_deg`.

        Neither roll nor pitch exceeds the off-nadir angle. A move by d from a height H changes
        that angle, and the elevation, by at most 2 asin(d / H). Over the ground only gravity and
        the centrifugal force change the speed. Yaw, side and direction have no such bound, so
        their limits give 0.
        """
        view, limits = self.look_at(task, t_s), self.satellite
        cone_deg = min(limits.max_roll_deg, limits.max_pitch_deg, 90)
        clear_deg = np.minimum(
            90 - angle_deg(-view.sight, view.up) - limits.min_elevation_deg,
            cone_deg - angle_deg(view.sight, view.nadir),
        )
        looks = self._measure_look_margins(view, task, t_s)
        sun_deg = looks.pop("min_sun_elevation_deg", None)
        for key, margin_deg in looks.items():
            is_bounded = key.endswith("_deg") | (margin_deg == _NO_LIMIT_DEG)
            clear_deg = np.minimum(clear_deg, np.where(is_bounded, margin_deg, spare_deg))
        radius_km, speed_km_s = map(norm, self.flight.states(t_s))
        height_km = (radius_km - norm(view.site_km)).clip(0)
        move_km = height_km * np.sin(np.radians((clear_deg - spare_deg).clip(0)) / 2)
        gravity = 1.05 * MU_KM3_S2 / (radius_km - move_km) ** 2
        accel = gravity + orbits.EARTH_RATE_RAD_S**2 * (radius_km + move_km)
        speed_km_s += BURN_KM_S
        sure_s = 2 * move_km / (speed_km_s + np.sqrt(speed_km_s**2 + 2 * accel * move_km))
        if sun_deg is not None:
            sure_s = np.minimum(sure_s, (sun_deg - spare_deg).clip(0) / _SUN_DEG_S)
        if limits.max_yaw_deg is not None and limits.max_yaw_deg < 90:
            sure_s[~np.isnan(self._get_targets(task).scan[:, 0])] = 0
        return np.nan_to_num(sure_s)


def _as_numbers(limits: Any) -> Floats:
    """Return limits as numbers: a word as the sign that its angle must have, and none as NaN."""
    values = np.asarray(limits)
    if values.dtype.kind in "fiu":
        return values.astype(float)
    return np.array([SIGNS.get(each, np.nan) for each in values.tolist()], float)


def measure_link_margins(
    flight: Flight, receiver: Receiver, relay: Flight | None, _task: Integers, t_s: Floats
) -> Margins:
    """Return the margins of a satellite's link with a station, or with a relay on its flight."""
    if relay is None:
        return measure_station_margins(receiver, flight.states(t_s)[0])
    return _measure_relay_margins(receiver, flight.states(t_s)[0], relay.states(t_s)[0])


def measure_station_margins(station: Receiver | Gateway, r: Floats) -> Margins:
    """Return how far some Earth-fixed positions are above a station's horizon and its mask."""
    assert station.lat_deg is not None and station.lon_deg is not None
    east, north, up = orbits.site_axes(station.lat_deg, station.lon_deg)
    d = unit(r - orbits.site_position(station.lat_deg, station.lon_deg, station.alt_m))
    elevation_deg = 90 - angle_deg(d, up)
    margins = {"min_elevation_deg": elevation_deg - station.min_elevation_deg}
    if station.mask:
        azimuths, heights = np.array(sorted(station.mask, key=lambda point: point[0])).T
        azimuths = np.concatenate([[azimuths[-1] - 360], azimuths, [azimuths[0] + 360]])
        heights = np.concatenate([heights[-1:], heights, heights[:1]])
        azimuth_deg = np.degrees(np.arctan2(dot(d, east), dot(d, north))) % 360
        margins["the mask"] = elevation_deg - np.interp(azimuth_deg, azimuths, heights)
    return margins


def _measure_relay_margins(relay: Receiver, r: Floats, relay_r: Floats) -> Margins:
    """Return how far the line of sight clears the raised ellipsoid, and keeps within range."""
    axes = np.array([orbits.EQUATOR_KM, orbits.EQUATOR_KM, orbits.POLE_KM])
    axes += relay.grazing_altitude_km
    a, line = r / axes, (relay_r - r) / axes
    length = norm(line).clip(1e-12)
    along = (-dot(a, line) / length).clip(0, length)
    nearest = a + line * (along / length)[:, None]
    clearance = norm(nearest) - 1
    margins = {"the Earth's limb": np.degrees(np.arctan2(clearance, along.clip(0.01)))}
    if relay.max_range_km is not None:
        margins["max_range_km"] = relay.max_range_km - norm(relay_r - r)
    return margins


def bisect(holds: Callable[[Floats], np.ndarray], inside_s: Floats, outside_s: Floats) -> Floats:
    """Return where a condition stops holding between each pair of times, to 0.1 ms."""
    while np.abs(outside_s - inside_s).max(initial=0) > 1e-4:
        middle_s = (inside_s + outside_s) / 2
        inside = holds(middle_s)
        inside_s = np.where(inside, middle_s, inside_s)
        outside_s = np.where(inside, outside_s, middle_s)
    return inside_s
