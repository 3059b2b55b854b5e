"""Time, frames, propagators, the Sun and orbit files."""

# Each import below is an export.
# ruff: noqa: F401

from orbits.catalogue import read_orbits
from orbits.earth import (
    EARTH_RATE_RAD_S,
    EQUATOR_KM,
    POLE_KM,
    site_axes,
    site_position,
    spin_velocity,
)
from orbits.elements import SUN_SYNCHRONOUS, from_elements, from_osculating, sun_synchronous, walker
from orbits.errors import OrbitError
from orbits.formats.oem_writer import oem_text
from orbits.formats.stk import read_mask
from orbits.formats.tle import from_tle, tle_designator, tle_number
from orbits.frames import to_inertial
from orbits.kepler import Geostationary, geostationary
from orbits.numerical.motion import MAX_DEGREE, make_burn
from orbits.numerical.orbit import Numerical, from_state
from orbits.numerical.weather import read_space_weather
from orbits.orbit import (
    STILL_KM_S,
    Body,
    Orbit,
    ground_track,
    hangs_still,
    inertial_states,
    is_geosynchronous,
    teme_states,
    usable_until_s,
    vet_orbit,
)
from orbits.spacecraft import same_spacecraft
from orbits.sun import sun_position
from orbits.time import Horizon
