"""This module holds the quick model, which gives the passes of thousands of orbits at a time.

An orbit is a row of altitude in km, inclination, right ascension of the node and argument of
latitude, in degrees and at the horizon's start.
"""

from typing import cast

import numpy as np
from numpy.typing import NDArray

import orbits
from orbits.earth import J2, MU_KM3_S2
from satloom.problem.equipment import build_idle_problem
from satloom.studies.design.demand import Demand
from satloom.studies.design.passes import LEAD_S, Circle, Pass, Place, Span, fill_passes, fit_slews
from satloom.studies.design.variants import list_usable_receivers
from satloom_jit.rows import Table, concatenate, layout, table
from scenarios.scenario import Floats, Integers
from scheduler.rules.equipment import satellite_rows
from scheduler.rules.slew import turn_s

ALTITUDE, INCLINATION, NODE, PHASE = range(4)

# A hopeful model loosens each limit by more than its own error, and so misses no true pass. A wary
# one tightens it. Incidence errs more, since the model's vertical is not the geodetic one.
_HOPEFUL_DEG, _WARY_DEG, _VERTICAL_DEG, _TWILIGHT_DEG = 0.15, -0.03, 0.2, 0.5
_SPARE_SLEW_S = 2.0
_SHORTEST_REVOLUTION_S = 4500.0
_MOST_ROWS = 2_000_000


def compute_rates(elements: Floats) -> tuple[Floats, Floats]:
    """Return the rates of the argument of latitude and of the node under J2, in rad/s."""
    radius_km = orbits.EQUATOR_KM + elements[:, ALTITUDE]
    cos_i = np.cos(np.radians(elements[:, INCLINATION]))
    k = 1.5 * J2 * (orbits.EQUATOR_KM / radius_km) ** 2
    motion = np.sqrt(MU_KM3_S2 / radius_km**3) * (1 + k * (1.5 * cos_i**2 - 0.5))
    return motion * (1 + k * (2.5 * cos_i**2 - 0.5)), -k * motion * cos_i


def compute_reach(places: Table[Place], radius_km: Floats) -> Floats:
    """Return an angle at the Earth's centre beyond which no place is seen from each radius."""
    ratio = radius_km / places["radius_km"].min()
    off_nadir, incidence = places["max_off_nadir"].max(), places["max_incidence"].max()
    off_nadir = np.minimum(off_nadir, np.arcsin(np.sin(incidence) / ratio))
    return np.arcsin(np.minimum(ratio * np.sin(off_nadir), 1)) - off_nadir


class QuickModel:
    """The passes of circular orbits over a demand's places, within all limits but that on yaw."""

    def __init__(self, demand: Demand, is_hopeful: bool) -> None:
        self.demand, self.is_hopeful = demand, is_hopeful
        scenario, sign = demand.scenario, 1 if is_hopeful else -1
        self.horizon_s = scenario.duration_s
        self.places = _build_places(demand, _HOPEFUL_DEG if is_hopeful else _WARY_DEG)
        self.stations = _build_stations(demand, sign)
        self.min_sun_deg = demand.combine_limit("min_sun_elevation_deg", -np.inf)
        self.min_sun_deg -= sign * _TWILIGHT_DEG
        self.needs_sun = bool(np.isfinite(self.min_sun_deg).any())
        self._sun_s = np.linspace(0, self.horizon_s, int(self.horizon_s / 3600) + 2)
        x, y, z = orbits.sun_position(scenario.horizon, self._sun_s).T
        self._sun_lat, self._sun_lon = np.arctan2(z, np.hypot(x, y)), np.unwrap(np.arctan2(y, x))
        equinox = orbits.from_elements(
            a_km=7000,
            e=0,
            i_deg=0,
            raan_deg=0,
            argp_deg=0,
            mean_anomaly_deg=0,
            epoch=scenario.start,
            frame="true-of-epoch",
        )
        x, y, _ = equinox.states(scenario.horizon, np.zeros(1))[0][0]
        self.equinox_lon = float(np.arctan2(y, x))
        satellite = satellite_rows(build_idle_problem(scenario))[0]
        self._slew_s = np.array([turn_s(satellite, deg, 0.0) for deg in range(271)]) + _SPARE_SLEW_S
        self._frame_rate = 0.00105 * (scenario.satellites[0].slew.model == "kinematic")

    def span_horizon(self, places: Integers) -> Table[Span]:
        """Return a span of the whole horizon for each of some places."""
        return table(Span, len(places), place=places, end_s=self.horizon_s)

    def find_passes(self, elements: Floats, spans: Table[Span]) -> Table[Pass]:
        """Return the passes of some orbits within some spans, by orbit, span and time."""
        until_s = np.full(len(elements), np.inf)
        if len(self.stations):  # an image counts only if a later contact can take it down
            every = self.span_horizon(np.arange(len(self.stations)))
            contacts = self.scan(elements, self.stations, every)
            until_s[:] = 0
            np.maximum.at(until_s, contacts["orbit"], contacts["middle_s"] + contacts["half_s"])
        passes = self.scan(elements, self.places, spans, until_s)
        return (
            passes[self.is_lit(passes["place"], passes["middle_s"])] if self.needs_sun else passes
        )

    def scan(
        self,
        elements: Floats,
        places: Table[Place],
        spans: Table[Span],
        until_s: Floats | float = np.inf,
    ) -> Table[Pass]:
        """Return the passes over any table of places, by day and by night."""
        radius_km = orbits.EQUATOR_KM + elements[:, ALTITUDE]
        inclination, node, phase = np.radians(elements[:, INCLINATION:].T)
        rate, node_rate = compute_rates(elements)
        circles = table(Circle, len(elements), radius_km=radius_km, phase=phase, rate=rate)
        circles["cos_i"], circles["sin_i"] = np.cos(inclination), np.sin(inclination)
        circles["node"], circles["until_s"] = node + self.equinox_lon, until_s
        circles["spin"] = orbits.EARTH_RATE_RAD_S - node_rate
        circles["sin_reach"] = 1.01 * np.sin(compute_reach(places, radius_km))
        length_s = spans["end_s"] - spans["start_s"] + 2 * LEAD_S
        most = 2 * int((length_s / _SHORTEST_REVOLUTION_S + 2).sum()) + 1
        step, parts = max(_MOST_ROWS // most, 1), []
        for first in range(0, len(circles), step):
            some = circles[first : first + step]
            out = cast(Table[Pass], np.empty(most * len(some), layout(Pass)))
            count = fill_passes(out, some, places, spans, self.horizon_s, self.is_hopeful)
            parts.append(out[:count].copy())
            parts[-1]["orbit"] += first
        return parts[0] if len(parts) == 1 else concatenate(*parts)

    def is_lit(self, place: Integers, time_s: Floats) -> NDArray[np.bool_]:
        """Tell whether the Sun is high enough at each place and time. The two broadcast."""
        sun_lat = np.interp(time_s, self._sun_s, self._sun_lat)
        hour_angle = self.places["lon"][place] - np.interp(time_s, self._sun_s, self._sun_lon)
        lat = np.radians(self.demand.sites.lat_deg[place])
        sine = np.sin(lat) * np.sin(sun_lat) + np.cos(lat) * np.cos(sun_lat) * np.cos(hour_angle)
        return sine >= np.sin(np.radians(self.min_sun_deg[place].clip(-90, 90)))

    def fit_slews(self, passes: Table[Pass]) -> NDArray[np.bool_]:
        """Tell which passes an orbit can use, if it visits each one that it can slew to in time."""
        fits = np.ones(len(passes), bool)
        if self.demand.tasks is not None:
            order = np.argsort(passes["orbit"] * (self.horizon_s + 1) + passes["middle_s"])
            fit_slews(fits, passes, order, self.places, self._slew_s, self._frame_rate)
        return fits


def _locate_places(lat_deg: Floats, lon_deg: Floats, alt_m: Floats) -> Table[Place]:
    """Return places that can be seen from anywhere above their horizon."""
    x, y, z = orbits.site_position(lat_deg, lon_deg, alt_m).T
    radius_km = np.sqrt(x**2 + y**2 + z**2)
    lifted = dict.fromkeys(["max_roll", "max_pitch", "max_off_nadir", "max_incidence"], np.pi / 2)
    places = table(Place, len(x), radius_km=radius_km, lon=np.radians(lon_deg), **lifted)
    places["sin_lat"], places["cos_lat"] = z / radius_km, np.hypot(x, y) / radius_km
    return places


def _build_places(demand: Demand, slack_deg: float) -> Table[Place]:
    places, limits = _locate_places(*demand.sites[:3]), demand.limits
    places["duration_s"] = demand.duration_s
    degrees = {key: demand.combine_limit(f"{key}_deg", 90) for key in ("max_roll", "max_pitch")}
    for angle in ("off_nadir", "incidence"):
        degrees[f"min_{angle}"] = demand.combine_limit(f"min_{angle}_deg", 0)
        degrees[f"max_{angle}"] = demand.combine_limit(f"max_{angle}_deg", 90)
    degrees["max_incidence"] = degrees["max_incidence"].clip(max=90 - limits.min_elevation_deg)
    for key, limit_deg in degrees.items():
        more_deg = slack_deg + np.sign(slack_deg) * _VERTICAL_DEG * key.endswith("incidence")
        more_deg = more_deg if key.startswith("max_") else -more_deg * (limit_deg > 0)
        places[key] = np.radians(limit_deg + more_deg).clip(0, np.pi / 2)
    for column, key, signs in (
        ("side", "look_side", {"right": 1, "left": -1}),
        ("direction", "pass_direction", {"ascending": 1, "descending": -1}),
    ):
        common, own = signs.get(getattr(limits, key), 0), getattr(demand.sites, key)
        places[column] = common if own is None else [signs.get(word, common) for word in own]
        places["max_incidence"][places[column] * common < 0] = 0  # they contradict each other
    return places


def _build_stations(demand: Demand, sign: int) -> Table[Place]:
    """Return the stations that images must reach, or none if they have another way to count."""
    scenario = demand.scenario
    receivers = list_usable_receivers(scenario)
    has_relay = any(each.lat_deg is None for each in receivers)
    is_free = demand.tasks is None or has_relay or scenario.downlink.carry_over is not None
    rows = [
        (each.lat_deg, each.lon_deg, each.alt_m, each.min_elevation_deg)
        for each in receivers
        if not is_free
    ]
    lat_deg, lon_deg, alt_m, elevation_deg = np.array(rows, float).reshape(-1, 4).T
    stations = _locate_places(lat_deg, lon_deg, alt_m)
    stations["max_incidence"] = np.radians(90 - elevation_deg + sign).clip(0, np.pi / 2)
    return stations
