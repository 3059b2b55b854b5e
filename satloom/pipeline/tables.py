"""The scheduler's arrays as the tables of a run folder, in order of time."""

import numpy as np
import pandas as pd

from satloom.pipeline.pointing import attitudes_deg, directions
from scenarios.scenario import Floats, Scenario
from scheduler.problem import KINEMATIC, Activities, Problem
from scheduler.rules.equipment import satellite_rows
from scheduler.rules.slew import slews_s
from scheduler.rules.starts import quality


def observation_table(scenario: Scenario, problem: Problem, found: Activities) -> pd.DataFrame:
    seen, windows = found.take(np.lexsort((found.satellite, found.start_s))), problem.target_windows
    task = problem.images.task[seen.image]
    angles_deg = attitudes_deg(scenario, seen.satellite, task, seen.start_s)
    room_s = seen.start_s - windows.start_s[seen.window], windows.end_s[seen.window] - seen.end_s
    return pd.DataFrame(
        {
            "task": scenario.names("task")[task],
            "satellite": scenario.names("satellite")[seen.satellite],
            "start": scenario.times(seen.start_s),
            "end": scenario.times(seen.end_s),
            "roll_deg": angles_deg[:, 0].round(3),
            "pitch_deg": angles_deg[:, 1].round(3),
            "yaw_deg": angles_deg[:, 2].round(3),
            "slew_s": _slews_s(scenario, problem, seen, angles_deg).round(3),
            "quality": quality(*room_s).round(3),
        }
    )


def _slews_s(scenario: Scenario, problem: Problem, seen: Activities, angles_deg: Floats) -> Floats:
    """The slew before each observation, from true pointings and without the planning margin."""
    satellite, task = seen.satellite, problem.images.task[seen.image]
    arrives, leaves = angles_deg.copy(), attitudes_deg(scenario, satellite, task, seen.end_s)
    nadir = np.zeros_like(arrives)
    turns = problem.satellites.slew_model[satellite] == KINEMATIC
    if turns.any():
        own = scenario, satellite[turns], task[turns]
        arrives[turns], nadir[turns] = directions(*own, seen.start_s[turns])
        leaves[turns] = directions(*own, seen.end_s[turns]).sight
    before = pd.Series(np.arange(len(task))).groupby(satellite).shift(fill_value=-1).to_numpy()
    held = np.where(before[:, None] < 0, nadir, leaves[before])
    seconds = slews_s(satellite_rows(problem), satellite, held, arrives)
    return np.where((before < 0) & ~turns, 0.0, seconds)


def transmission_table(scenario: Scenario, problem: Problem, found: Activities) -> pd.DataFrame:
    sent = found.take(np.lexsort((found.satellite, found.end_s, found.start_s)))
    return pd.DataFrame(
        {
            "task": scenario.names("task")[problem.images.task[sent.image]],
            "satellite": scenario.names("satellite")[sent.satellite],
            "receiver": scenario.names("receiver")[sent.receiver],
            "antenna": sent.antenna.astype(np.int64) + 1,
            "start": scenario.times(sent.start_s),
            "end": scenario.times(sent.end_s),
            "data_mbit": problem.images.data_mbit[sent.image],
        }
    )
