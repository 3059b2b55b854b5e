"""The scheduler's arrays as the tables of a run folder, in order of time."""

import numpy as np
import pandas as pd

from satloom.pipeline.pointing import attitudes_deg, directions
from satloom.pipeline.values import with_values
from satloom.pipeline.visibility import Windows
from scenarios.scenario import Floats, Integers, Scenario
from scheduler.problem import KINEMATIC, Activities, Problem
from scheduler.rules.equipment import satellite_rows
from scheduler.rules.slew import slews_s
from scheduler.rules.starts import quality


def plan_tables(
    scenario: Scenario, windows: Windows, problem: Problem, found: Activities
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The observations and the transmissions."""
    seen, sent = found.observations, found.transmissions
    seen = seen.take(np.lexsort((seen.satellite, seen.start_s)))
    sent = sent.take(np.lexsort((sent.satellite, sent.end_s, sent.start_s)))
    number = _image_numbers(problem, seen)
    observations = with_values(scenario, windows, _observation_table(scenario, problem, seen))
    return (
        observations.assign(image=number[seen.image]),
        _transmission_table(scenario, problem, sent).assign(image=number[sent.image]),
    )


def _image_numbers(problem: Problem, seen: Activities) -> Integers:
    """The images that are taken, counted from 1 within each task in order of time."""
    number, task = np.zeros(len(problem.images.task), np.int64), problem.images.task[seen.image]
    number[seen.image] = pd.Series(task).groupby(task).cumcount() + 1
    return number


def _observation_table(scenario: Scenario, problem: Problem, seen: Activities) -> pd.DataFrame:
    windows = problem.target_windows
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


def _transmission_table(scenario: Scenario, problem: Problem, sent: Activities) -> pd.DataFrame:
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
