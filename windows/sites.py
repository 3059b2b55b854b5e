"""Places on the ground, in the form that compiled code reads."""

from collections.abc import Sequence

import numpy as np

from orbits import site_axes, site_position
from satloom_jit.rows import Row, Table, Triple, table
from windows.limits import Relay, Station, Targets


class Site(Row):
    position: Triple
    direction: Triple  # from the Earth's centre
    up: Triple
    heading: Triple  # a target's scan direction, or zero; north for a station
    rule: int  # its row in the query's rules


def target_sites(targets: Targets) -> Table[Site]:
    position = site_position(targets.lat_deg, targets.lon_deg, targets.alt_m)
    east, north, up = site_axes(targets.lat_deg, targets.lon_deg)
    sites = table(Site, len(targets.lat_deg), position=position, up=up)
    sites["direction"][:] = position / np.linalg.norm(position, axis=1, keepdims=True).clip(1e-9)
    azimuth = np.radians(np.asarray(targets.scan_azimuth_deg, dtype=np.float64))[:, None]
    if not np.isnan(azimuth).all():
        sites["heading"][:] = np.nan_to_num(np.cos(azimuth) * north + np.sin(azimuth) * east)
    return sites


def station_sites(receivers: Sequence[Station | Relay]) -> Table[Site]:
    """A row for each receiver, which is NaN for a relay."""
    places = [
        (each.lat_deg, each.lon_deg, each.alt_m, 0) if isinstance(each, Station) else (np.nan,) * 4
        for each in receivers
    ]
    return target_sites(Targets(*np.array(places, np.float64).reshape(-1, 4).T))
