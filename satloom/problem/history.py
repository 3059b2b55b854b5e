"""Makes a problem go on from a scenario's history, with frozen activities and a fleet state."""

from dataclasses import replace

import numpy as np

import orbits
from satloom.problem.activities import (
    add_strip_images,
    convert_images,
    convert_transmissions,
    find_images_sent,
    keep_target_windows,
)
from satloom.problem.batteries import RechargeHold, read_charges_wh
from satloom.problem.contacts import apply_past_contacts
from satloom.problem.loads import find_commanded_until_s
from satloom.problem.visits import may_stay, number_history_images, number_visits
from satloom_jit.rows import NONE
from scenarios.history import ATTITUDE, SIGHT
from scenarios.scenario import Integers, Scenario
from scheduler.model.activities import Activities
from scheduler.model.columns import Flags
from scheduler.model.problem import Problem
from scheduler.model.state import FleetState, Pointings, Views
from scheduler.rules.delivery import unsent_mbit
from scheduler.rules.opportunities import already_taken

_TOUCH_S = 0.001


def apply_history(scenario: Scenario, problem: Problem, holds: list[RechargeHold]) -> Problem:
    """Add what has been done to a problem, and the state in which that has left the fleet."""
    past, image = scenario.past, number_history_images(scenario)
    taken = convert_images(scenario, past.images, image)
    problem = add_strip_images(scenario, problem, taken.take(image != NONE).strips)
    data_mbit = problem.images.data_mbit.copy()
    data_mbit[image[image != NONE]] = past.images["data_mbit"].to_numpy(float)[image != NONE]
    problem = replace(
        problem,
        images=problem.images._replace(data_mbit=data_mbit),
        state=_build_fleet_state(scenario, image, holds)._replace(
            commanded_until_s=find_commanded_until_s(scenario, problem.loads)
        ),
    )
    carried = find_images_sent(past.transmissions, past.images, image)
    sent = convert_transmissions(scenario, past.transmissions, carried)
    problem, sent = apply_past_contacts(scenario, problem, sent)
    frozen = taken.join(sent)
    problem = replace(problem, activities=frozen._replace(frozen=np.ones(len(frozen.image), bool)))
    # Even without `carry_over`, an image on board may wait there, though it then earns nothing.
    waits = is_awaiting_delivery(problem) & may_stay(scenario)[problem.images.task]
    kept_share = np.where(waits, scenario.downlink.carry_over or 0.0, problem.images.kept_share)
    return limit_missing_views(
        replace(problem, images=problem.images._replace(kept_share=kept_share))
    )


def _build_fleet_state(
    scenario: Scenario, image: Integers, holds: list[RechargeHold]
) -> FleetState:
    now_s, pointings = scenario.replanned_s, read_pointings(scenario)
    charge_wh, views = read_charges_wh(scenario, "charge_wh"), _read_views(scenario, image)
    state = FleetState.of(charge_wh, now_s, pointings=pointings, views=views)
    # As in any first plan, a satellite that has never slewed may be aimed when the horizon starts.
    state.slew_from_s[slice(None) if now_s > 0 else pointings.satellite] = now_s
    for hold in holds:
        state.recharged_s[hold.satellite] = hold.until_s
        state.charge_wh[hold.satellite] = hold.charge_wh
    return state


def read_pointings(scenario: Scenario) -> Pointings:
    """Return where each satellite pointed at the end of its last image in the history."""
    rows = scenario.past.satellites
    rows = rows[rows["until"].notna() & (scenario.indices(rows, "satellite") >= 0)]
    vectors = (rows[columns].to_numpy(float) for columns in (ATTITUDE, SIGHT))
    return Pointings(scenario.indices(rows, "satellite"), scenario.seconds(rows["until"]), *vectors)


def _read_views(scenario: Scenario, image: Integers) -> Views:
    seen = scenario.past.images
    wanted = (image != NONE) & seen[SIGHT[0]].notna().to_numpy()
    if not wanted.any():
        return Views()
    middle_s = (scenario.seconds(seen["start"]) + scenario.seconds(seen["end"]))[wanted] / 2
    sight = orbits.to_inertial(scenario.horizon, middle_s, seen[SIGHT].to_numpy(float)[wanted])
    return Views(image[wanted].astype(np.int32), sight)


def is_awaiting_delivery(problem: Problem) -> Flags:
    """Tell for each image whether it is taken, and the frozen transmissions do not deliver it."""
    if not len(problem.receivers.antennas):
        return np.zeros(len(problem.images.task), bool)
    frozen = problem.activities.take(problem.activities.frozen)
    return already_taken(problem) & ~is_delivered(problem, frozen.transmissions)


def is_delivered(problem: Problem, sent: Activities) -> Flags:
    """Tell for each image whether some transmissions send the whole of it."""
    begun = np.isin(np.arange(len(problem.images.task)), sent.image)
    return begun & (unsent_mbit(problem, sent) == 0)


def limit_missing_views(problem: Problem) -> Problem:
    """Drop the windows that are too far from a stereo visit's frozen views to hold its others."""
    given, visit, windows = problem.activities, number_visits(problem), problem.target_windows
    seen = given.take(given.frozen & (given.image != NONE)).observations
    seen = seen.take(np.isin(visit[seen.image], visit[~already_taken(problem)]))
    if not len(seen.image):
        return problem
    apart_s = problem.image_rules.max_separation_s[seen.image]
    opens_by_s, owner = np.full(visit[-1] + 1, np.inf), np.full(visit[-1] + 1, NONE)
    opens_by_s[visit[seen.image]] = 0
    np.maximum.at(opens_by_s, visit[seen.image], seen.end_s + np.nan_to_num(apart_s) + _TOUCH_S)
    owner[visit[seen.image]] = np.where(np.isnan(apart_s), seen.satellite, NONE)
    own = visit[windows.image]
    suits = (owner[own] == NONE) | (owner[own] == windows.satellite)
    return keep_target_windows(problem, suits & (windows.start_s <= opens_by_s[own]))
