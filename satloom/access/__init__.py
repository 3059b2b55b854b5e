"""Turns a scenario into geometry: window tables, eclipses, pointing angles and ephemerides.

The entry point is `find_windows`, which takes a `Scenario` and returns its `Windows`. The geometry
itself is computed by the packages `orbits` and `windows`, which know nothing of names or tables.
"""

from satloom.access.eclipses import build_eclipse_table
from satloom.access.ephemeris import (
    MOST_STATES,
    Ephemeris,
    build_ephemeris_tables,
    compute_ephemeris,
    list_orbiting_bodies,
    propagate,
    sample_times,
)
from satloom.access.fleet import (
    fleet_limits,
    fleet_orbits,
    receiver_shape,
    receiver_shapes,
    target_sites,
)
from satloom.access.intervals import read_intervals
from satloom.access.pointing import ANGLES, add_angles
from satloom.access.search import find_windows, prepare_windows, search_windows
from satloom.access.swaths import build_swath_fleet
from satloom.access.tables import Windows, normalise_windows

__all__ = [
    "ANGLES",
    "MOST_STATES",
    "Ephemeris",
    "Windows",
    "add_angles",
    "build_eclipse_table",
    "build_ephemeris_tables",
    "build_swath_fleet",
    "compute_ephemeris",
    "find_windows",
    "fleet_limits",
    "fleet_orbits",
    "list_orbiting_bodies",
    "normalise_windows",
    "prepare_windows",
    "propagate",
    "read_intervals",
    "receiver_shape",
    "receiver_shapes",
    "sample_times",
    "search_windows",
    "target_sites",
]
