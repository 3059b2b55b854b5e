"""Converts between a plan's tables and the scheduler's activities."""

import numpy as np
import pandas as pd

from satloom.plan.ledger import Ledger
from satloom.plan.schedule import Schedule, name_strips, size_strips
from satloom.problem.activities import (
    add_strip_images,
    convert_images,
    convert_transmissions,
    find_images_sent,
    find_link_rows,
)
from satloom.problem.visits import count_used_images, number_history_images
from satloom_jit.rows import NONE
from scenarios.scenario import Scenario
from scenarios.strips import no_strips
from scheduler.model.activities import Activities, Kind
from scheduler.model.problem import Problem
from scheduler.model.solution import Solution
from scheduler.model.spans import nearest_rows


def write_schedule(
    scenario: Scenario, problem: Problem, found: Activities, warm: Ledger | None = None
) -> Schedule:
    """List the names and times of the activities that are not history.

    The problem must have an image for each strip: first the history's, then those of the warm
    start, which keep their names, and then the new ones.
    """
    until_s = scenario.frozen_until_s()[found.satellite] - 1e-6
    found = found.take(~found.frozen | (found.start_s >= until_s))
    found = found.take(np.lexsort((found.satellite, found.start_s)))
    seen, strips, sent = found.observations, found.strips, found.transmissions
    task, past, past_image = (
        problem.images.task,
        scenario.past.images,
        number_history_images(scenario),
    )
    name = np.append(scenario.names("task").to_numpy(object), "")[np.append(task, NONE)]
    name[past_image] = past["task"]
    unnamed = np.setdiff1d(np.flatnonzero(task == NONE), past_image)
    warm_strips = [] if warm is None else list(warm.schedule.strips.query("~frozen")["strip"])
    fresh = name_strips(scenario, len(unnamed) - len(warm_strips), warm_strips)
    name[unnamed] = [*warm_strips, *fresh]
    # Images are counted from 1 within each task, in order of time.
    number, own = np.ones(len(name), np.int64), task[seen.image]
    number[past_image] = past["image"]
    number[seen.image] = (
        count_used_images(scenario)[own] + pd.Series(own).groupby(own).cumcount() + 1
    )

    def list_rows(rows: Activities, **columns: np.ndarray) -> pd.DataFrame:
        names = {"task": name[rows.image], "satellite": scenario.names("satellite")[rows.satellite]}
        times = {"start": scenario.times(rows.start_s), "end": scenario.times(rows.end_s)}
        return pd.DataFrame(names | times | {"image": number[rows.image]} | columns)

    is_piece = (sent.data_mbit > 0) & (sent.data_mbit != problem.images.data_mbit[sent.image])
    transmissions = list_rows(
        sent,
        receiver=scenario.names("receiver")[sent.receiver],
        antenna=sent.antenna + 1,
        data_mbit=np.where(is_piece, sent.data_mbit.round(6), np.nan),
    )
    if not len(strips.image):
        return Schedule(list_rows(seen), transmissions, no_strips())
    swept = list_rows(strips, roll_deg=strips.roll_deg.round(3)).rename(columns={"task": "strip"})
    return Schedule(list_rows(seen), transmissions, size_strips(scenario, swept))


def read_activities(ledger: Ledger, problem: Problem) -> tuple[Problem, Activities]:
    """Convert those new rows of a ledger that the problem asks for.

    The problem is returned with an image for each new strip. Its priority of 1 only makes a
    solver that has no ground keep the strip.
    """
    scenario, images, windows = ledger.scenario, ledger.images, problem.target_windows
    image, is_new = images["problem_image"].to_numpy(), ~images["frozen"].to_numpy()
    taken = convert_images(scenario, images[is_new], image[is_new])
    middle_s = (taken.start_s + taken.end_s) / 2
    keys, wanted = (windows.image, windows.satellite), (taken.image, taken.satellite)
    window = nearest_rows(keys, windows.start_s, windows.end_s, wanted, middle_s)
    rows = ledger.transmissions[~ledger.transmissions["frozen"]]
    sent = convert_transmissions(scenario, rows, find_images_sent(rows, images, image))
    exists = (sent.antenna >= 0) & (sent.antenna < problem.receivers.antennas[sent.receiver])
    link = find_link_rows(scenario, problem.link_windows, rows)
    both = taken._replace(window=window.astype(np.int64)).join(
        sent._replace(antenna=sent.antenna * exists, window=link)
    )
    problem = add_strip_images(scenario, problem, taken.strips, priority=1.0)
    return problem, both.take((both.image != NONE) & (both.start_s <= scenario.duration_s))


def read_solution(ledger: Ledger, problem: Problem) -> tuple[Problem, Solution]:
    """Convert the images of a ledger that earn, as if a solver had found them."""
    problem, new = read_activities(ledger, problem)
    image = ledger.images["problem_image"]
    unplaced = new.image[(new.kind == Kind.OBSERVATION) & (new.window == NONE)]
    earning = np.setdiff1d(image[ledger.images["counts"] & (image != NONE)], unplaced)
    frozen = problem.activities.take(problem.activities.frozen)
    staying = np.intersect1d(earning, image[ledger.images["stays"]]).astype(np.int32)
    activities = frozen.join(new.take(np.isin(new.image, earning)))
    return problem, Solution(activities, ledger.profit, staying=staying)
