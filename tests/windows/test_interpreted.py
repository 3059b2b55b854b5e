"""The kernels give the same results as plain Python, under NUMBA_DISABLE_JIT=1."""

import os
import subprocess
import sys

import numpy as np
from brute_force import hours, orbit_of, targets_at

import orbits
import windows
from satloom_jit.kernels import Kernel
from windows import Limits, Relay, Station
from windows.search import search_sites


def results():
    """Every kernel and every kind of margin. The second orbit's perigee needs halved pieces."""
    horizon = hours(1.5)
    fleet = [orbit_of(), orbit_of(26560, 63.4, e=0.74, mean_anomaly_deg=-5)]
    lat, lon, _ = np.hstack([orbits.ground_track(orbit, horizon, [400, 900]) for orbit in fleet])
    targets = targets_at(lat, lon + 1, 0, [np.nan, 10, 170, np.nan], look_side=["", "left"] * 2)
    limits = [Limits(40, 40, 80, 50, 10, -80, 2, 3, 70, None, "descending"), Limits()]
    station = Station(lat[0], lon[0] + 3, mask=[(0, 5), (90, 30), (90, 10), (200, 20)])
    seen = windows.target_windows(horizon, fleet, limits, targets)
    linked = Relay(orbit_of(12000, 40), 100, 30000, 50000, gateways=(), outages_s=((50, 90),))
    receivers = [station, Relay(orbits.geostationary(10), crosslink_km=40000), linked]
    links = windows.link_windows(horizon, fleet, receivers)
    assert set(seen.satellite) == {0, 1} and set(links.other) == {0, 1, 2}
    found = {
        "targets": seen,
        "links": links,
        "passes": windows.pass_details(horizon, fleet, receivers, *links),
        "crossings": next(windows.swath_crossings(horizon, fleet[:1], limits, targets))[1:],
        "eclipses": windows.eclipses(horizon, fleet),
        "tracks": windows.pointing_tracks(horizon, fleet, targets, *seen, sight=True),
        "pointing": windows.pointing_at(horizon, fleet, targets, *seen[:3]),
    }
    return {f"{name} {k}": each for name in found for k, each in enumerate(found[name])}


def test_plain_python_finds_the_same_windows_and_pointing(tmp_path):
    saved = tmp_path / "interpreted.npz"
    settings = {"NUMBA_DISABLE_JIT": "1", "PYTHONPATH": os.pathsep.join(sys.path)}
    command = [sys.executable, "-P", "-W", "error::RuntimeWarning", __file__, saved]
    subprocess.run(command, env=os.environ | settings, check=True)
    with np.load(saved) as interpreted:
        for name, compiled in results().items():
            assert len(compiled), name
            np.testing.assert_allclose(interpreted[name], compiled, rtol=0, atol=1e-4, err_msg=name)


if __name__ == "__main__":
    assert not isinstance(search_sites, Kernel)
    np.savez(sys.argv[1], **results())
