"""Satellites and relays from their entries, each of which may stand for many bodies."""

from typing import Any

import orbits
from orbits import Horizon, Orbit
from scenarios.errors import InputError
from scenarios.file.numerical import apply_forces
from scenarios.file.sources import Sources
from scenarios.limits import check_size
from scenarios.scenario import Receiver, Satellite
from scenarios.schema import Orbiting, RelayEntry, SatelliteEntry, Spacecraft, Table

_Bodies = list[tuple[str, Orbit | None]]  # by name; given windows need no orbit


def satellites_of(
    entry: SatelliteEntry, defaults: Spacecraft, horizon: Horizon, sources: Sources, place: str
) -> list[Satellite]:
    keys: dict[str, Any] = {
        key: getattr(entry if entry.given(key) else defaults, key)
        for key in Spacecraft.model_fields
    }
    for angle in ("off_nadir_deg", "incidence_deg"):
        least, most = keys[f"min_{angle}"], keys[f"max_{angle}"]
        if least is not None and most is not None and least >= most:
            raise InputError(
                f"{place}: min_{angle} is {least:g}, but must be below max_{angle}, {most:g}."
            )
    bodies = _bodies(entry, horizon, sources, place)
    return [Satellite(name, orbit, **keys) for name, orbit in bodies]


def relays_of(entry: RelayEntry, horizon: Horizon, sources: Sources, place: str) -> list[Receiver]:
    keys = entry.model_dump(exclude={*Orbiting.model_fields, "longitude_deg"})
    keys["gateways"] = None if entry.gateways is None else tuple(entry.gateways)
    bodies = _bodies(entry, horizon, sources, place)
    return [Receiver(name, "relay", orbit=orbit, **keys) for name, orbit in bodies]


def _bodies(entry: Orbiting, horizon: Horizon, sources: Sources, place: str) -> _Bodies:
    try:
        bodies = _named_orbits(entry, horizon, sources, place)
        check_size(satellites=len(bodies))
        bodies = [
            (name, apply_forces(name, orbit, entry, sources, place)) for name, orbit in bodies
        ]
        for name, orbit in bodies:
            if orbit is not None:
                sources.warnings += orbits.vet_orbit(name, orbit, horizon)
    except orbits.OrbitError as error:
        raise InputError(f"{place}: {error}") from None
    return bodies


def _named_orbits(entry: Orbiting, horizon: Horizon, sources: Sources, place: str) -> _Bodies:
    if entry.walker is not None:
        check_size(satellites=entry.walker.total)
        keys = _keys(entry.walker, horizon)
        prefix = entry.name or "Walker"
        return [(f"{prefix}-{body.name}", body.orbit) for body in orbits.walker(**keys)]
    if entry.file is not None:
        path = sources.path(entry.file)
        found = orbits.read_orbits(path, entry.select, horizon.start, sources.warn)
        if entry.name and len(found) == 1:
            found = [found[0]._replace(name=entry.name)]
        elif entry.name:
            sources.notes.append(f"{place}: its {len(found)} bodies keep their names in the file.")
        sources.bodies += [body for body in found if body.number is not None or body.designator]
        return [(body.name, body.orbit) for body in found]
    name, orbit = str(entry.name), _inline_orbit(entry, horizon)
    if entry.tle is not None and orbit is not None:
        ids = orbits.tle_number(entry.tle[0]), orbits.tle_designator(entry.tle[0])
        sources.bodies.append(orbits.Body(name, orbit, *ids))
    return [(name, orbit)]


def _keys(table: Table, horizon: Horizon) -> dict[str, Any]:
    return {"epoch": horizon.start} | table.model_dump(exclude_none=True)


def doubled_spacecraft(sources: Sources) -> list[str]:
    return [
        f"{' and '.join(map(repr, names[:4]))} have one catalogue number, and are planned as "
        "separate satellites. If they are one spacecraft, keep one entry."
        for names in orbits.same_spacecraft(sources.bodies)
    ]


def _inline_orbit(entry: Orbiting, horizon: Horizon) -> Orbit | None:
    if entry.state is not None:
        return orbits.from_state(**_keys(entry.state, horizon))
    if entry.elements is not None:
        keys = _keys(entry.elements, horizon)
        if keys["propagator"] != "numerical":
            return orbits.from_elements(**keys)
        del keys["propagator"]
        return orbits.from_osculating(**keys)
    if entry.sun_synchronous is not None:
        return orbits.sun_synchronous(**_keys(entry.sun_synchronous, horizon))
    if entry.tle is not None:
        return orbits.from_tle(*entry.tle)
    if isinstance(entry, RelayEntry) and entry.longitude_deg is not None:
        return orbits.geostationary(entry.longitude_deg)
    return None
