"""Places on the ground, in the form that compiled code reads."""

import math
from collections.abc import Sequence

import numpy as np

from orbits import EQUATOR_KM, POLE_KM
from satloom_jit.fused import kernel
from satloom_jit.rows import Matrix, Row, Table, Triple, table
from windows.limits import Relay, Station, Targets
from windows.vectors import cross, minus, norm, plus, scaled, store

_E2 = 1 - (POLE_KM / EQUATOR_KM) ** 2


class Site(Row):
    position: Triple
    direction: Triple  # from the Earth's centre
    up: Triple
    heading: Triple  # a target's scan direction, or zero; north for a station
    rule: int  # its row in the query's rules


def target_sites(targets: Targets) -> Table[Site]:
    """Return a row for each target."""
    sites = table(Site, len(targets.lat_deg))
    fill_sites(sites, np.array(np.broadcast_arrays(*targets[:4]), np.float64))
    return sites


@kernel
def fill_sites(sites: Table[Site], places: Matrix[np.float64]) -> None:
    """Place sites on the ellipsoid, from rows of latitude, longitude, height and scan azimuth."""
    for index in range(len(sites)):
        lat, lon = math.radians(places[0, index]), math.radians(places[1, index])
        alt_km, azimuth = places[2, index] / 1000, math.radians(places[3, index])
        east = -math.sin(lon), math.cos(lon), 0.0
        up = math.cos(lat) * east[1], -math.cos(lat) * east[0], math.sin(lat)
        # The vertical meets the Earth's axis this far below the surface, and not at the centre.
        normal_km = EQUATOR_KM / math.sqrt(1 - _E2 * up[2] * up[2])
        position = minus(scaled(up, normal_km + alt_km), (0.0, 0.0, _E2 * normal_km * up[2]))
        site = sites[index]
        store(site.position, position)
        store(site.direction, scaled(position, 1 / max(norm(position), 1e-9)))
        store(site.up, up)
        if not math.isnan(azimuth + lat):
            northward = scaled(cross(up, east), math.cos(azimuth))
            store(site.heading, plus(northward, scaled(east, math.sin(azimuth))))


def station_sites(receivers: Sequence[Station | Relay]) -> Table[Site]:
    """A row for each receiver, which is NaN for a relay."""
    places = [
        (each.lat_deg, each.lon_deg, each.alt_m, 0) if isinstance(each, Station) else (np.nan,) * 4
        for each in receivers
    ]
    return target_sites(Targets(*np.array(places, np.float64).reshape(-1, 4).T))
