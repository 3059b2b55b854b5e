"""The scheduler's arrays as the tables of a run folder, in order of time."""

import numpy as np
import pandas as pd

from satloom.pipeline.equipment import idle_problem
from satloom.pipeline.orders import history_images, images_used
from satloom.pipeline.pointing import attitudes_deg, directions
from satloom.pipeline.resuming import last_pointings
from satloom.pipeline.values import with_values
from satloom.pipeline.visibility import Windows
from satloom_jit.rows import NONE
from scenarios.history import OBSERVED, SENT, typed
from scenarios.scenario import Floats, Integers, Scenario
from scheduler.model.activities import Activities
from scheduler.model.problem import KINEMATIC, Problem, TargetWindows
from scheduler.model.spans import nearest_rows
from scheduler.rules.equipment import satellite_rows
from scheduler.rules.slew import slews_s
from scheduler.rules.starts import quality

Tables = tuple[pd.DataFrame, pd.DataFrame]  # the observations and the transmissions


def plan_tables(
    scenario: Scenario, windows: Windows, problem: Problem, found: Activities
) -> Tables:
    found = found.take(~found.frozen | (found.start_s >= scenario.replanned_s))
    seen = found.observations
    seen = seen.take(np.lexsort((seen.satellite, seen.start_s)))
    task = problem.images.task[seen.image]
    # Images are counted from 1 within each task, in order of time.
    number = np.zeros(len(problem.images.task) + 1, np.int64)
    number[history_images(scenario)] = scenario.past.observations["image"]
    number[seen.image] = images_used(scenario)[task] + pd.Series(task).groupby(task).cumcount() + 1
    observations = observation_table(scenario, windows, problem.target_windows, seen, task)
    transmissions = transmission_table(scenario, problem, found.transmissions, number)
    return after_history(scenario, observations.assign(image=number[seen.image]), transmissions)


def after_history(
    scenario: Scenario, observations: pd.DataFrame, transmissions: pd.DataFrame
) -> Tables:
    """New activities, after those of the history that lie in the horizon."""

    def whole(past: pd.DataFrame, new: pd.DataFrame, columns: dict[str, str]) -> pd.DataFrame:
        past, new = past[scenario.seconds(past["end"]) > 0], typed(new, columns)
        table = pd.concat([typed(past, columns), new], ignore_index=True) if len(past) else new
        return table.assign(frozen=np.arange(len(table)) < len(past))

    return (
        whole(scenario.past.observations, observations, OBSERVED),
        whole(scenario.past.transmissions, transmissions, SENT),
    )


def observation_table(
    scenario: Scenario, windows: Windows, targets: TargetWindows, seen: Activities, task: Integers
) -> pd.DataFrame:
    """Of observations in order of time. Those without a window take the nearest of `targets`."""
    window, lost = seen.window.copy(), seen.window == NONE
    window[lost] = nearest_rows(
        (targets.image, targets.satellite), targets.start_s, targets.end_s,
        (seen.image[lost], seen.satellite[lost]), (seen.start_s + seen.end_s)[lost] / 2,
    )  # fmt: skip
    room_s, known = np.full((2, len(task)), np.nan), window != NONE
    room_s[0, known] = seen.start_s[known] - targets.start_s[window[known]]
    room_s[1, known] = targets.end_s[window[known]] - seen.end_s[known]
    angles_deg = attitudes_deg(scenario, seen.satellite, task, seen.start_s)
    table = pd.DataFrame(
        {
            "task": scenario.names("task")[task],
            "satellite": scenario.names("satellite")[seen.satellite],
            "start": scenario.times(seen.start_s),
            "end": scenario.times(seen.end_s),
            "roll_deg": angles_deg[:, 0].round(3),
            "pitch_deg": angles_deg[:, 1].round(3),
            "yaw_deg": angles_deg[:, 2].round(3),
            "slew_s": _slews_s(scenario, seen, task, angles_deg).round(3),
            "quality": quality(*room_s).round(3),
        }
    )
    return with_values(scenario, windows, table)


def _slews_s(scenario: Scenario, seen: Activities, task: Integers, angles_deg: Floats) -> Floats:
    """The slew before each observation, from true pointings and without the planning margin."""
    satellite, fleet = seen.satellite, satellite_rows(idle_problem(scenario))
    arrives, leaves = angles_deg.copy(), attitudes_deg(scenario, satellite, task, seen.end_s)
    first = np.zeros_like(arrives)
    turns = fleet["slew_model"][satellite] == KINEMATIC
    if turns.any():
        own = scenario, satellite[turns], task[turns]
        arrives[turns], first[turns] = directions(*own, seen.start_s[turns])
        leaves[turns] = directions(*own, seen.end_s[turns]).sight
    last = last_pointings(scenario)
    row = pd.Index(last.satellite).get_indexer(satellite)
    aimed = row >= 0
    first[aimed] = np.where(turns[aimed, None], last.sight[row[aimed]], last.angles_deg[row[aimed]])
    before = pd.Series(np.arange(len(task))).groupby(satellite).shift(fill_value=-1).to_numpy()
    held = np.where(before[:, None] < 0, first, leaves[before])
    seconds = slews_s(fleet, satellite, np.nan_to_num(held), np.nan_to_num(arrives))
    return np.where((before < 0) & ~turns & ~aimed, 0.0, seconds)


def transmission_table(
    scenario: Scenario, problem: Problem, sent: Activities, number: Integers
) -> pd.DataFrame:
    """`number` is that of each of the problem's images within its task."""
    sent = sent.take(np.lexsort((sent.satellite, sent.end_s, sent.start_s)))
    size_mbit = problem.images.data_mbit[sent.image]
    is_piece = (sent.data_mbit > 0) & (sent.data_mbit != size_mbit)
    return pd.DataFrame(
        {
            "task": scenario.names("task")[problem.images.task[sent.image]],
            "satellite": scenario.names("satellite")[sent.satellite],
            "receiver": scenario.names("receiver")[sent.receiver],
            "antenna": sent.antenna.astype(np.int64) + 1,
            "start": scenario.times(sent.start_s),
            "end": scenario.times(sent.end_s),
            "data_mbit": np.where(is_piece, sent.data_mbit.round(6), size_mbit),
            "image": number[sent.image],
        }
    )
