"""Opens a warm start for further images, in the same way for a quote and for a replan."""

import numpy as np

from satloom.plan.coverage import measure_strips
from satloom.plan.ledger import Ledger, build_ledger
from satloom.plan.solution import read_activities, write_schedule
from satloom.problem.visits import number_visits
from satloom.replanning.warm_start import add_warm_start, freeze_committed
from satloom_jit.rows import NONE
from scheduler.model.columns import Indices, take_rows
from scheduler.model.problem import Problem
from scheduler.offers.open_plan import OpenPlan
from scheduler.offers.search import take_offer
from scheduler.rules.opportunities import already_taken


def open_warm_start(warm: Ledger, problem: Problem, offered: Indices) -> OpenPlan:
    """Put a warm start on the timelines, with what the search could not change frozen."""
    problem, given = read_activities(warm, problem)
    problem, committed = add_warm_start(warm.scenario, problem, given)
    return OpenPlan(freeze_committed(warm.scenario, problem, committed), offered)


def insert_new_pins(warm: Ledger, problem: Problem) -> Ledger:
    """Add to a warm start each image that is pinned to a start at which it does not yet have it.

    Room is made as a quote makes it, so a pinned offer loses no more than the quote said.
    """
    pins = take_rows(problem.pins, (problem.pins.weight > 0) & np.isfinite(problem.pins.first_s))
    if not len(pins.image):
        return warm
    seen = warm.images[warm.images["counts"]].drop_duplicates("problem_image")
    seen = seen.set_index("problem_image").reindex(pins.image)
    start_s, satellite = (
        warm.scenario.seconds(seen["start"]),
        warm.scenario.indices(seen, "satellite"),
    )
    is_kept = (pins.first_s <= start_s) & (start_s <= pins.last_s)
    is_kept &= (pins.satellite == NONE) | (pins.satellite == satellite)
    pins, visit = take_rows(pins, ~is_kept), number_visits(problem)
    if not len(pins.image):
        return warm
    offered = np.isin(visit, visit[pins.image]) & ~already_taken(problem)
    plan = open_warm_start(warm, problem, np.flatnonzero(offered).astype(np.int32))
    starts_s = zip(((pins.first_s + pins.last_s) / 2).tolist(), pins.image.tolist(), strict=True)
    fitted = [take_offer(plan, image, start_s) for start_s, image in sorted(starts_s)]
    return read_ledger(plan, warm) if any(fitted) else warm


def read_ledger(plan: OpenPlan, warm: Ledger) -> Ledger:
    """Make the ledger of an opened warm start as it stands now."""
    schedule = write_schedule(warm.scenario, plan.problem, plan.read_solution().activities, warm)
    return measure_strips(build_ledger(warm.scenario, warm.windows, schedule))
