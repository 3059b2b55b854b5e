"""Turns a scenario into window tables, eclipses, pointing angles and ephemerides."""

from satloom.pipeline.ephemeris import MOST_STATES, Ephemeris, propagate, sample_times
from satloom.pipeline.ephemeris import ephemeris_of as compute_ephemeris
from satloom.pipeline.ephemeris import ephemeris_tables as build_ephemeris_tables
from satloom.pipeline.ephemeris import orbiting_bodies as list_orbiting_bodies
from satloom.pipeline.equipment import eclipse_table as build_eclipse_table
from satloom.pipeline.intervals import intervals as read_intervals
from satloom.pipeline.visibility import (
    ANGLES,
    Windows,
    find_windows,
    fleet_limits,
    fleet_orbits,
    receiver_shape,
    search_windows,
    target_sites,
)
from satloom.pipeline.visibility import tidied as normalise_windows
from satloom.pipeline.visibility import with_angles as add_angles

__all__ = [
    "ANGLES",
    "Ephemeris",
    "MOST_STATES",
    "Windows",
    "add_angles",
    "build_eclipse_table",
    "build_ephemeris_tables",
    "compute_ephemeris",
    "find_windows",
    "fleet_limits",
    "fleet_orbits",
    "list_orbiting_bodies",
    "normalise_windows",
    "propagate",
    "read_intervals",
    "receiver_shape",
    "sample_times",
    "search_windows",
    "target_sites",
]
