"""The scheduler's arrays as the tables of a run folder, in order of time."""

import numpy as np
import pandas as pd

from satloom.checker.quality import quality
from satloom.checker.slews import slews_before
from satloom.pipeline.pointing import attitudes_deg
from scenarios.scenario import Scenario
from scheduler import plan as raw
from scheduler.problem import Problem


def observation_table(
    scenario: Scenario, problem: Problem, found: raw.Observations
) -> pd.DataFrame:
    windows = problem.target_windows
    order = np.lexsort((windows.satellite[found.window], found.start_s))
    task, window, start_s = raw.Observations._make(column[order] for column in found)
    satellite, end_s = windows.satellite[window], start_s + problem.tasks.duration_s[task]
    angles_deg = attitudes_deg(scenario, satellite, task, start_s)
    slews = slews_before(scenario, satellite, task, start_s, end_s)
    room_s = start_s - windows.start_s[window], windows.end_s[window] - end_s
    return pd.DataFrame(
        {
            "task": scenario.names("task")[task],
            "satellite": scenario.names("satellite")[satellite],
            "start": scenario.times(start_s),
            "end": scenario.times(end_s),
            "roll_deg": angles_deg[:, 0].round(3),
            "pitch_deg": angles_deg[:, 1].round(3),
            "yaw_deg": angles_deg[:, 2].round(3),
            "slew_s": slews.seconds.round(3),
            "quality": quality(*room_s).round(3),
        }
    )


def transmission_table(
    scenario: Scenario, problem: Problem, found: raw.Transmissions
) -> pd.DataFrame:
    windows = problem.link_windows
    order = np.lexsort((windows.satellite[found.window], found.end_s, found.start_s))
    task, window, antenna, start_s, end_s = raw.Transmissions._make(each[order] for each in found)
    return pd.DataFrame(
        {
            "task": scenario.names("task")[task],
            "satellite": scenario.names("satellite")[windows.satellite[window]],
            "receiver": scenario.names("receiver")[windows.receiver[window]],
            "antenna": antenna.astype(np.int64) + 1,
            "start": scenario.times(start_s),
            "end": scenario.times(end_s),
            "data_mbit": problem.tasks.data_mbit[task],
        }
    )
