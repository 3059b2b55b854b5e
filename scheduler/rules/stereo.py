"""The angle at a target between a satellite's places at two moments, as the ground sees them."""

import math

from satloom_jit.decorators import rule
from scheduler.rules.slew import Vector


@rule
def convergence_deg(one: Vector, other: Vector, spin_rad_s: Vector, apart_s: float) -> float:
    """Return the angle between two inertial lines of sight, of which the other is `apart_s` later.

    The first is carried along with the Earth's turning in that time, by Rodrigues' formula.
    """
    rate = math.sqrt(spin_rad_s[0] ** 2 + spin_rad_s[1] ** 2 + spin_rad_s[2] ** 2) + 1e-30
    x, y, z = spin_rad_s[0] / rate, spin_rad_s[1] / rate, spin_rad_s[2] / rate
    cosine, sine = math.cos(rate * apart_s), math.sin(rate * apart_s)
    along = (x * one[0] + y * one[1] + z * one[2]) * (1 - cosine)
    dx = one[0] * cosine + (y * one[2] - z * one[1]) * sine + x * along - other[0]
    dy = one[1] * cosine + (z * one[0] - x * one[2]) * sine + y * along - other[1]
    dz = one[2] * cosine + (x * one[1] - y * one[0]) * sine + z * along - other[2]
    return math.degrees(2 * math.asin(min(math.sqrt(dx * dx + dy * dy + dz * dz) / 2, 1.0)))
