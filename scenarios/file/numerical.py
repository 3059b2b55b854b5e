"""Joins an entry's forces and burns to its state, and finds the states that a run folder keeps."""

from collections.abc import Iterator, Sequence
from datetime import timedelta
from typing import Any

import orbits
from orbits import Horizon, Numerical, Orbit
from orbits.ephemeris import Ephemeris
from orbits.numerical.motion import Forces, Motion
from scenarios import schema
from scenarios.errors import InputError
from scenarios.file.sources import COPIES, Sources
from scenarios.scenario import Satellite, Scenario


class PlacedOrbit(Numerical):
    """An integrated orbit that knows its entry, since it may fail long after that was read."""

    def __init__(self, motion: Motion, place: str) -> None:
        super().__init__(motion)
        self.place = place

    def ephemeris(self, horizon: Horizon) -> Ephemeris:
        try:
            return super().ephemeris(horizon)
        except orbits.OrbitError as error:
            raise InputError(f"{self.place}: {error}") from None


def apply_forces(
    name: str, orbit: Orbit | None, entry: schema.Orbiting, sources: Sources, place: str
) -> Orbit | None:
    """Return an orbit with the entry's forces in place of its own, and with its burns added."""
    if not isinstance(orbit, Numerical):
        if keys := [key for key in ("forces", "burns") if getattr(entry, key)]:
            raise InputError(
                f"{place}: {keys[0]} act on an integrated orbit, and {name!r} has none. Give it "
                'a state, an OPM file, or elements with propagator = "numerical".'
            )
        return orbit
    state, forces, burns = orbit.motion
    if entry.forces is not None:
        forces = _override_forces(forces, entry.forces, sources)
    burns += tuple(
        orbits.make_burn(each.time, each.along_m_s, each.normal_m_s, each.radial_m_s)
        for each in entry.burns
    )
    motion = Motion(state, forces, tuple(burn for burn in burns if any(burn.change_m_s)))
    motion.check()
    if forces.drag_area_m2 and forces.space_weather is None:
        note = f"{place}: drag assumes F10.7 = 150 and Ap = 4, since forces has no space_weather."
        sources.notes += [note] * (note not in sources.notes)
    if forces.space_weather is not None and not forces.drag_area_m2:
        sources.warn(f"{place}: space_weather has no effect without drag_area_m2.")
    placed = PlacedOrbit(motion, place if name == entry.name else f"{place}, {name}")
    placed.restore(sources.folder / COPIES)
    return placed


def _override_forces(forces: Forces, given: schema.Forces, sources: Sources) -> Forces:
    keys: dict[str, Any] = given.model_dump(exclude_unset=True, exclude_none=True)
    if "gravity" in keys:
        gravity = keys.pop("gravity")
        keys["degree"], keys["order"] = (gravity, gravity) if type(gravity) is int else gravity
    if "space_weather" in keys:
        keys["space_weather"] = orbits.read_space_weather(sources.path(keys["space_weather"]))
    return forces._replace(**keys)


def list_burn_outages(
    entry: schema.SatelliteEntry, satellites: Sequence[Satellite]
) -> Iterator[tuple[Any, ...]]:
    """Yield a row of the outage table for each burn that stops one of the satellites imaging."""
    for burn in entry.burns:
        margin = timedelta(milliseconds=round(burn.outage_s * 1000))
        time = schema.as_moment(burn.time)
        for satellite in satellites if margin else ():
            yield satellite.name, time - margin, time + margin, None, "imaging"


def dump_ephemerides(scenario: Scenario) -> Iterator[tuple[str, bytes]]:
    """Yield the path in a run folder and the content of each integrated orbit's states."""
    for bodies, horizon in (
        (scenario.receivers, scenario.horizon),
        (scenario.satellites, extend_by_reserve(scenario)),
    ):
        for body in bodies:
            if isinstance(body.orbit, Numerical):
                yield f"{COPIES}/{body.orbit.file_name}", body.orbit.dump(horizon)


def extend_by_reserve(scenario: Scenario) -> Horizon:
    """Return the horizon with the batteries' reserve, through which eclipses are found too."""
    duration_s = scenario.duration_s + scenario.battery_reserve_s
    return Horizon(scenario.start, duration_s, scenario.horizon.earth_rotation)


def integrate_reserve(scenario: Scenario) -> None:
    """Integrate through the batteries' reserve now, so that no search meets a fault there."""
    for satellite in scenario.satellites if scenario.battery_reserve_s else ():
        if isinstance(satellite.orbit, Numerical):
            satellite.orbit.ephemeris(extend_by_reserve(scenario))
