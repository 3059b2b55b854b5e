"""Time, frames, propagators, the Sun and orbit files."""

from orbits.catalogue import read_orbits
from orbits.earth import (
    EARTH_RATE_RAD_S,
    EQUATOR_KM,
    POLE_KM,
    site_axes,
    site_position,
    spin_velocity,
)
from orbits.elements import from_elements, walker
from orbits.errors import OrbitError
from orbits.formats.oem import oem_text
from orbits.formats.stk import read_mask
from orbits.formats.tle import from_tle
from orbits.frames import to_inertial
from orbits.kepler import geostationary
from orbits.orbit import (
    STILL_KM_S,
    Body,
    Orbit,
    ground_track,
    hangs_still,
    inertial_states,
    usable_until_s,
    vet_orbit,
)
from orbits.sun import sun_position
from orbits.time import Horizon

__all__ = [
    "EARTH_RATE_RAD_S",
    "EQUATOR_KM",
    "POLE_KM",
    "STILL_KM_S",
    "Body",
    "Horizon",
    "Orbit",
    "OrbitError",
    "from_elements",
    "from_tle",
    "geostationary",
    "ground_track",
    "hangs_still",
    "inertial_states",
    "oem_text",
    "read_mask",
    "read_orbits",
    "site_axes",
    "site_position",
    "spin_velocity",
    "sun_position",
    "to_inertial",
    "usable_until_s",
    "vet_orbit",
    "walker",
]
