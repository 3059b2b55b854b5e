import numpy as np
import pytest
from brute_force import hours, targets_at
from element_sets import LOW, MOLNIYA
from skyfield.api import EarthSatellite, load, wgs84

import orbits
import windows


@pytest.mark.parametrize(("lines", "limit"), [(LOW, 0), (LOW, 40), (MOLNIYA, 20)])
def test_elevation_windows_agree_with_find_events(lines, limit):
    horizon, scale = hours(24), load.timescale()
    start = scale.from_datetime(horizon.start)
    random = np.random.default_rng(limit)
    targets = targets_at(random.uniform(-20, 80, 12), random.uniform(-180, 180, 12), 300)
    limits = windows.Limits(90, 90, min_elevation_deg=limit)
    found = windows.target_windows(horizon, [orbits.from_tle(*lines)], [limits], targets)
    satellite = EarthSatellite(*lines, ts=scale)
    assert len(found.other) > 10
    for task, (lat, lon, alt_m, _) in enumerate(zip(*targets[:4], strict=True)):
        site = wgs84.latlon(lat, lon, alt_m)
        times, events = satellite.find_events(site, start, start + 1, altitude_degrees=limit)
        edges_s = np.sort(np.ravel([edge[found.other == task] for edge in found[2:]]))
        edges_s = edges_s[(edges_s > 0) & (edges_s < horizon.duration_s)]
        # skyfield refines an event to half a second, but its elevation at our edges is exact.
        np.testing.assert_allclose(edges_s, (times - start)[events != 1] * 86400, atol=0.5, rtol=0)
        if len(edges_s):
            elevation = (satellite - site).at(start + edges_s / 86400).altaz()[0].degrees
            np.testing.assert_allclose(elevation, limit, atol=1e-4)
