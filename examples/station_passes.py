"""List the passes of one satellite over a station, with no tasks and no plan."""

import satloom

elements = {"a_km": 6978, "e": 0, "i_deg": 97.8, "raan_deg": 40, "argp_deg": 0}
scenario = satloom.load(
    {
        "format": 1,
        "name": "passes",
        "start": "2025-03-01T00:00:00Z",
        "duration_h": 12,
        "satellites": [{"name": "Scout", "elements": elements | {"mean_anomaly_deg": 0}}],
        "stations": [{"name": "Kiruna", "lat_deg": 67.86, "lon_deg": 20.96, "rate_mbps": 100}],
    }
)

passes = satloom.find_windows(scenario).links
print(passes[["start", "end", "duration_s"]].to_string(index=False))
