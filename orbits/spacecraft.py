"""Which entries of a catalogue are one spacecraft, and which orbit stands for them."""

import math
import re
from collections.abc import Iterable, Sequence
from datetime import datetime

from orbits.ephemeris import Ephemeris
from orbits.errors import OrbitError
from orbits.formats.entries import Entry
from orbits.mean_elements import MeanElements
from orbits.numerical.orbit import Numerical
from orbits.orbit import Body, Orbit
from orbits.time import clock_seconds

# Objects that are not launched yet share these.
_PLACEHOLDERS = (None, 0, 99999)
_DESIGNATOR = re.compile(r"[12]\d{3}-\d{3}[A-Z]{1,3}")


def identity(entry: Entry) -> int | str | None:
    """Its catalogue number, or else its international designator, if it has a real one."""
    if entry.number is None and _DESIGNATOR.fullmatch(entry.designator):
        return entry.designator
    return None if entry.number in _PLACEHOLDERS else entry.number


def by_spacecraft(entries: Iterable[Entry]) -> list[list[Entry]]:
    """Entries with one identity are one spacecraft, unless they are in two places at once."""
    namesakes: dict[tuple[str, int | None], list[Entry]] = {}
    for entry in entries:
        namesakes.setdefault((entry.name, entry.number), []).append(entry)
    groups: list[list[Entry]] = []
    known: dict[int | str | None, list[list[Entry]]] = {}
    for own in namesakes.values():
        alike = known.setdefault(identity(own[0]), []) if identity(own[0]) else []
        if same := next((group for group in alike if not _any_apart(group, own)), None):
            same += own
        else:
            alike.append(own)
            groups.append(own)
    return groups


def same_spacecraft(bodies: Iterable[Body]) -> list[list[str]]:
    """The names of each set of bodies that are one spacecraft."""
    groups = by_spacecraft(Entry(*body) for body in bodies)
    return [[entry.name for entry in group] for group in groups if len(group) > 1]


def names_of(entries: Sequence[Entry]) -> list[str]:
    """The latest first. A bare number comes after any real name."""

    def recency(entry: Entry) -> tuple[bool, float]:
        return entry.name != str(entry.number), _epoch_s(entry.orbit)

    return list(dict.fromkeys(entry.name for entry in sorted(entries, key=recency)[::-1]))


def orbit_of(entries: Sequence[Entry], near: datetime | None) -> Orbit:
    """The orbit whose epoch is nearest to `near`, or else the latest; or all ephemerides joined."""
    orbits: list[Orbit] = []
    at_epoch: dict[float, Orbit] = {}
    for name, orbit, *_ in entries:
        if isinstance(orbit, OrbitError):
            raise orbit
        is_elements = isinstance(orbit, MeanElements)
        if is_elements and _apart(at_epoch.setdefault(_epoch_s(orbit), orbit), orbit):
            raise OrbitError(
                f"two different satellites are both called {name!r}. "
                "Give each its own name or catalogue number."
            )
        orbits.append(orbit)
    if tables := [orbit for orbit in orbits if isinstance(orbit, Ephemeris)]:
        return Ephemeris(tuple(arc for table in tables for arc in table.arcs), tables[-1].is_final)
    if near is None:
        return max(reversed(orbits), key=_epoch_s)
    return min(reversed(orbits), key=lambda orbit: abs(_epoch_s(orbit) - clock_seconds(near)))


def _epoch_s(orbit: Orbit | OrbitError) -> float:
    if isinstance(orbit, Ephemeris):
        return orbit.span_s[0]
    if isinstance(orbit, Numerical):
        return orbit.motion.state.tai_s
    return orbit.epoch_s if isinstance(orbit, MeanElements) else -math.inf


def _any_apart(some: Sequence[Entry], others: Sequence[Entry]) -> bool:
    def moment(entry: Entry) -> float | None:
        return entry.orbit.epoch_s if isinstance(entry.orbit, MeanElements) else None

    known = {moment(entry): entry.orbit for entry in some}
    return any(_apart(known.get(moment(entry)), entry.orbit) for entry in others)


def _apart(one: object, other: object) -> bool:
    """Tells a second satellite from a corrected orbit of the first, at the same time."""
    if isinstance(one, Ephemeris) and isinstance(other, Ephemeris):
        return one.distance_km(other) > 1
    if not (isinstance(one, MeanElements) and isinstance(other, MeanElements)):
        return False
    differences_deg = (
        one.i_deg - other.i_deg,
        one.raan_deg - other.raan_deg,
        one.argp_deg + one.mean_anomaly_deg - other.argp_deg - other.mean_anomaly_deg,
        100 * (one.revolutions_per_day - other.revolutions_per_day),
    )
    return any(abs(math.remainder(each, 360)) > 1 for each in differences_deg)
