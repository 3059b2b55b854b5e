"""Compare the revisit time of three sizes of a sun-synchronous constellation, by daylight."""

import numpy as np

import satloom

walker = {"pattern": "delta", "planes": 1, "phasing": 0, "altitude_km": 550}
walker |= {"i_deg": "sun-synchronous", "ltan": "10:30"}

for total in (2, 4, 8):
    scenario = satloom.load(
        {
            "start": "2025-03-01T00:00:00Z",
            "duration_h": 7 * 24,
            "satellite_defaults": {"max_off_nadir_deg": 30, "min_sun_elevation_deg": 10},
            "satellites": [{"name": "Sat", "walker": walker | {"total": total}}],
        }
    )
    cells = satloom.coverage(scenario, spacing_km=200, box=(-10, 36, 30, 60))
    response_h = np.average(cells["mean_response_h"], weights=cells["area_km2"])
    worst_h = cells["max_gap_h"].max()
    print(f"{total} satellites: mean response {response_h:.1f} h, worst gap {worst_h:.1f} h")
