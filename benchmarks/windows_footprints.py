"""The ground that a strip covers, beside the union of tatc's footprints along it.

tatc gives a sensor's footprint at an instant, so a thin rectangular one is taken every 0.1 s. Each
is about a kilometre long, which is why the union is slightly the larger. Needs the `peers` extra.

    python benchmarks/windows_footprints.py
"""

import time
from datetime import UTC, datetime
from typing import Any

import numpy as np
import shapely
from skyfield.api import EarthSatellite, load
from tatc.utils.projection import NadirReference, compute_footprint

import orbits
import windows

HORIZON = orbits.Horizon(datetime(2024, 6, 21, tzinfo=UTC), 86400.0)
LINES = (
    "1 90000U 24001A   24173.00000000  .00000000  00000+0  00000+0 0  999",
    "2 90000  96.5760  91.0000 0006270   0.0000   0.0000 14.21033000    1",
)
TLE = [line + str(sum(int(c) for c in line if c.isdigit()) % 10) for line in LINES]
STEP_S, ALONG_DEG = 0.1, 0.06
STRIPS = {  # roll, field of view, start and end
    "nadir": (0, 2, 600, 720),
    "rolled right": (30, 4, 3500, 3620),
    "rolled left": (-42, 6, 2200, 2320),
    "across the date line": (0, 20, 0, 120),
    "over the north pole": (40, 16, 1460, 1580),
    "over the south pole": (-38, 16, 4500, 4620),
}


def with_tatc(roll_deg: float, fov_deg: float, start_s: float, end_s: float) -> Any:
    t_s = np.arange(start_s + STEP_S / 2, end_s, STEP_S)
    track = EarthSatellite(*TLE).at(load.timescale().from_datetime(HORIZON.start) + t_s / 86400)
    footprints = compute_footprint(
        track,
        fov_deg,
        ALONG_DEG,
        roll_angle=-roll_deg,  # tatc's roll is positive to the left
        is_rectangular=True,
        number_points=64,
        nadir_reference=NadirReference.GEOCENTRIC,
    )
    return shapely.union_all(shapely.make_valid(footprints))


def area_km2(shape: Any) -> float:
    """On a sphere, by a projection that keeps areas."""

    def flat(points: Any) -> Any:
        lon, lat = np.radians(points).T
        return 6371 * np.column_stack([lon, np.sin(lat)])

    return shapely.transform(shapely.segmentize(shape, 0.01), flat).area


def main() -> None:
    orbit = orbits.from_tle(*TLE)
    windows.strip_polygons(HORIZON, orbit, *STRIPS["nadir"])
    print("| strip | ours, km² | ours outside tatc's | tatc's outside ours | tatc's time ÷ ours |")
    print("| --- | ---: | ---: | ---: | ---: |")
    for name, strip in STRIPS.items():
        began_s = time.perf_counter()
        ours = windows.strip_polygons(HORIZON, orbit, *strip)
        middle_s = time.perf_counter()
        theirs = with_tatc(*strip)
        ratio, area = (time.perf_counter() - middle_s) / (middle_s - began_s), area_km2(ours)
        print(
            f"| {name} | {area:,.0f} | {area_km2(ours - theirs) / area:.3%} "
            f"| {area_km2(theirs - ours) / area:.3%} | {ratio:.0f} |"
        )


if __name__ == "__main__":
    main()
