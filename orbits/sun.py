"""The apparent Sun, from Newcomb's theory with its five largest perturbations."""

import numpy as np
from numpy.typing import ArrayLike

from orbits.frames import as_times, sidereal_angle, turn
from orbits.time import DAY_S, TT_MINUS_TAI_S, Floats, Horizon, tai_minus_utc_s

AU_KM = 149597870.7
_ABERRATION_DEG = 0.00569
# Amplitude, phase and rate per century, in degrees: Venus twice, Jupiter, the Moon, a long period.
_PERTURBATIONS = (
    (0.00134, 243.23, 22518.7541),
    (0.00154, 306.57, 45037.5082),
    (0.00200, 42.69, 32964.3577),
    (0.00179, 350.74, 445267.1142),
    (0.00178, 231.19, 20.20),
)


def sun_position(horizon: Horizon, t_s: ArrayLike) -> Floats:
    """Earth-fixed position in km."""
    times = as_times(t_s)
    start_s = horizon.start_clock_s
    tt_s = start_s + tai_minus_utc_s(start_s) + TT_MINUS_TAI_S + times
    centuries = tt_s / (36525 * DAY_S) + 1  # since 1900

    anomaly = np.radians(358.47583 + (35999.04975 - 0.00015 * centuries) * centuries)
    centre_deg = (
        (1.91946 - 0.004789 * centuries) * np.sin(anomaly)
        + (0.020094 - 0.0001 * centuries) * np.sin(2 * anomaly)
        + 0.000293 * np.sin(3 * anomaly)
    )
    longitude_deg = 279.69668 + (36000.76892 + 0.0003025 * centuries) * centuries + centre_deg
    for amplitude, phase, rate in _PERTURBATIONS:
        longitude_deg += amplitude * np.sin(np.radians(phase + rate * centuries))
    e = 0.01675104 - 0.0000418 * centuries
    distance_km = AU_KM * (1 - e * e) / (1 + e * np.cos(anomaly + np.radians(centre_deg)))

    lunar_node = np.radians(259.18 - 1934.142 * centuries)
    nutation = np.radians(-0.00479 * np.sin(lunar_node))
    longitude = np.radians(longitude_deg - _ABERRATION_DEG) + nutation
    tilt = np.radians(23.452294 - 0.0130125 * centuries + 0.00256 * np.cos(lunar_node))
    true_of_date = distance_km[:, None] * np.column_stack(
        [np.cos(longitude), np.sin(longitude) * np.cos(tilt), np.sin(longitude) * np.sin(tilt)]
    )
    return turn(sidereal_angle(horizon, times) + nutation * np.cos(tilt), true_of_date)[0]
