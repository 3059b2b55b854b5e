"""Describes each strip as the page and the exports show it: what it serves, and where it looks."""

import numpy as np
import pandas as pd

from orbits.earth import geodetic
from scenarios.history import STRIP
from scenarios.scenario import Scenario
from scenarios.strips import split_names
from windows import Targets, looks_at
from windows.footprints import ground_points
from windows.strips import axes_at


def describe_strips(
    scenario: Scenario, strips: pd.DataFrame, carried: pd.DataFrame
) -> pd.DataFrame:
    """Return a row for each strip that an earlier day left on board, and for each of a plan's.

    `task` holds its name, `serves` the tasks that it covers, and `area` the first area among them.
    Its place and its angles are those of its centre.
    """
    serves = strips["tasks"].astype(object).map(split_names)
    own = strips.assign(task=strips["strip"], serves=serves)
    carried = carried[carried["kind"] == STRIP]
    covers = scenario.past.covers.groupby("strip")["task"].unique()
    carried = carried.assign(serves=[list(covers.get(name, [])) for name in carried["task"]])
    # A carried strip was flown before the horizon, so it is shown at the first task that it serves.
    sites = scenario.tasks.set_index("id")[["lat_deg", "lon_deg"]]
    sites = sites.reindex([next(iter(names), "") for names in carried["serves"]])
    carried = carried.join(sites.set_axis(carried.index)).assign(value=0.0, cloud=np.nan)
    table = pd.concat([carried, own.join(_locate_centres(scenario, own))], ignore_index=True)
    areas = set(scenario.names("task")[scenario.is_area()])
    table["area"] = [next((id for id in names if id in areas), "") for names in table["serves"]]
    table = table.fillna({"lat_deg": 0.0, "lon_deg": 0.0, "value": 0.0})
    return table.assign(image=1, alt_m=0.0, pitch_deg=0.0, off_nadir_deg=table["roll_deg"].abs())


def _locate_centres(scenario: Scenario, strips: pd.DataFrame) -> pd.DataFrame:
    """Return the place at the centre of each strip, with the incidence and the Sun there."""
    satellite, roll_deg = scenario.indices(strips, "satellite"), strips["roll_deg"].to_numpy(float)
    middle_s = (scenario.seconds(strips["start"]) + scenario.seconds(strips["end"])) / 2
    centres = np.full((len(strips), 4), np.nan)
    for index in np.unique(satellite[satellite >= 0]):
        if (orbit := scenario.satellites[index].orbit) is None:
            continue
        rows = np.flatnonzero(satellite == index)
        t_s = middle_s[rows].clip(0, orbit.usable_until_s(scenario.horizon))
        centre_km, _ = ground_points(*axes_at(orbit, scenario.horizon, t_s), roll_deg[rows])
        lat_deg, lon_deg, _ = np.nan_to_num(geodetic(centre_km)).round(6)
        targets = Targets(lat_deg, lon_deg, np.zeros(len(rows)), np.full(len(rows), np.nan))
        looks = looks_at(scenario.horizon, [orbit], targets, 0 * rows, np.arange(len(rows)), t_s)
        angles_deg = np.array([looks.incidence_deg, looks.sun_elevation_deg], float).round(3)
        centres[rows] = np.column_stack([lat_deg, lon_deg, *angles_deg])
    columns = ["lat_deg", "lon_deg", "incidence_deg", "sun_elevation_deg"]
    return pd.DataFrame(centres, strips.index, columns)
