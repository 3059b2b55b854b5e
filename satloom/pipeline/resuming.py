"""Makes a problem go on from a scenario's history."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

import orbits
from satloom.pipeline.batteries import Rest, rested, stored_charges_wh
from satloom.pipeline.contacts import link_rows
from satloom.pipeline.equipment import joined
from satloom.pipeline.orders import history_images, may_stay
from satloom_jit.rows import NONE
from scenarios.history import ATTITUDE, SIGHT
from scenarios.scenario import Floats, Integers, Scenario
from scheduler.model.activities import Activities
from scheduler.model.columns import Flags
from scheduler.model.features import opens_visit
from scheduler.model.problem import KINEMATIC, Outages, Problem
from scheduler.model.state import FleetState, Pointings, Views
from scheduler.rules.delivery import unsent_mbit
from scheduler.rules.equipment import satellite_rows
from scheduler.rules.opportunities import already_taken
from scheduler.rules.slew import kinematic_s

_TOUCH_S = 0.001


def resumed(scenario: Scenario, problem: Problem, rests: list[Rest]) -> Problem:
    seen, sent = scenario.past.observations, scenario.past.transmissions
    image = history_images(scenario)
    taken = image != NONE
    data_mbit = problem.images.data_mbit.copy()
    data_mbit[image[taken]] = seen["data_mbit"].to_numpy(float)[taken]
    transmissions = as_activities(scenario, sent, images_sent(seen, image, sent))
    # A receiver may have fewer antennas than it had.
    last_antenna = problem.receivers.antennas[transmissions.receiver] - 1
    window, spare_contacts = _contacts(scenario, problem)
    transmissions = transmissions._replace(
        antenna=transmissions.antenna.clip(0, last_antenna), window=window.astype(np.int64)
    )
    frozen = as_activities(scenario, seen, image).join(transmissions)
    problem = replace(
        problem,
        images=problem.images._replace(data_mbit=data_mbit),
        receivers=problem.receivers._replace(max_contacts=spare_contacts),
        activities=frozen._replace(frozen=np.ones(len(frozen.image), bool)),
        state=FleetState.of(stored_charges_wh(scenario, "charge_wh"), scenario.replanned_s),
    )
    waits = awaiting_delivery(problem) & may_stay(scenario)[problem.images.task]
    kept_share = np.where(waits, scenario.downlink.carry_over or 0.0, problem.images.kept_share)
    state = problem.state._replace(views=_views(scenario, image))
    problem = replace(problem, images=problem.images._replace(kept_share=kept_share), state=state)
    ready_s = np.full(len(scenario.satellites), scenario.replanned_s)
    for rest in rests:
        problem = rested(problem, rest)
        ready_s[rest.satellite] = min(rest.until_s, problem.horizon_s)
    return near_taken_views(_slewing_from(scenario, problem, ready_s))


def as_activities(scenario: Scenario, table: pd.DataFrame, image: Integers) -> Activities:
    """A table of observations or of transmissions, given the problem's image for each row."""
    columns: dict[str, Any] = {"satellite": scenario.indices(table, "satellite")}
    columns |= {f"{edge}_s": scenario.seconds(table[edge]) for edge in ("start", "end")}
    if "receiver" in table:
        columns["receiver"] = scenario.indices(table, "receiver")
        columns["antenna"] = table["antenna"].to_numpy(int) - 1
        columns["data_mbit"] = table["data_mbit"].to_numpy(float)
    else:
        columns["reward"] = table["value"].fillna(0).to_numpy(float) * (image != NONE)
        columns["slew_s"] = table["slew_s"].fillna(0).to_numpy(float)
    return Activities.of(image, **columns)


def images_sent(seen: pd.DataFrame, image: Integers, sent: pd.DataFrame) -> Integers:
    """The problem's image for each transmission, given that of each observation."""
    seen, image = seen[image != NONE], image[image != NONE]
    known = dict(zip(zip(seen["task"], seen["image"], strict=True), image.tolist(), strict=True))
    keys = zip(sent["task"], sent["image"], strict=True)
    return np.array([known.get(key, NONE) for key in keys], np.int32)


def awaiting_delivery(problem: Problem) -> Flags:
    """For each image, whether it is taken and the frozen transmissions do not deliver it."""
    if not len(problem.receivers.antennas):
        return np.zeros(len(problem.images.task), bool)
    frozen = problem.activities.take(problem.activities.frozen)
    return already_taken(problem) & ~is_delivered(problem, frozen.transmissions)


def is_delivered(problem: Problem, sent: Activities) -> Flags:
    begun = np.isin(np.arange(len(problem.images.task)), sent.image)
    return begun & (unsent_mbit(problem, sent) == 0)


def with_windows(problem: Problem, wanted: Flags) -> Problem:
    """With only some of its target windows."""
    if wanted.all():
        return problem
    rows, tracks = np.flatnonzero(wanted), problem.tracks
    windows = problem.target_windows.take(rows)
    return replace(problem, target_windows=windows, tracks=lambda some: tracks(rows[some]))


def visit_of_image(problem: Problem) -> NDArray[np.intp]:
    return np.cumsum(opens_visit(problem.images)) - 1


def near_taken_views(problem: Problem) -> Problem:
    """Keeps the views that a stereo visit still lacks within reach of its frozen ones."""
    given, visit, windows = problem.activities, visit_of_image(problem), problem.target_windows
    seen = given.take(given.frozen & (given.image != NONE)).observations
    seen = seen.take(np.isin(visit[seen.image], visit[~already_taken(problem)]))
    if not len(seen.image):
        return problem
    apart_s = problem.tasks.max_separation_s[problem.images.task[seen.image]]
    opens_by_s, owner = np.full(visit[-1] + 1, np.inf), np.full(visit[-1] + 1, NONE)
    opens_by_s[visit[seen.image]] = 0
    np.maximum.at(opens_by_s, visit[seen.image], seen.end_s + np.nan_to_num(apart_s) + _TOUCH_S)
    owner[visit[seen.image]] = np.where(np.isnan(apart_s), seen.satellite, NONE)
    own = visit[windows.image]
    suits = (owner[own] == NONE) | (owner[own] == windows.satellite)
    return with_windows(problem, suits & (windows.start_s <= opens_by_s[own]))


def last_pointings(scenario: Scenario) -> Pointings:
    rows = scenario.past.satellites
    rows = rows[rows["until"].notna() & (scenario.indices(rows, "satellite") >= 0)]
    return Pointings(
        scenario.indices(rows, "satellite"),
        scenario.seconds(rows["until"]),
        rows[ATTITUDE].to_numpy(float),
        rows[SIGHT].to_numpy(float),
    )


def first_slews_s(scenario: Scenario, problem: Problem) -> Floats:
    """For each satellite, the longest that a slew from nadir to its first observation takes."""
    widest_deg = [min(each.max_off_nadir_deg or 90, 90) + 1 for each in scenario.satellites]
    return np.array(
        [
            kinematic_s(row, angle_deg) if row.slew_model == KINEMATIC else 0.0
            for row, angle_deg in zip(satellite_rows(problem), widest_deg, strict=True)
        ]
    )


def _slewing_from(scenario: Scenario, problem: Problem, ready_s: Floats) -> Problem:
    """No slew begins before `ready_s`. The outages that see to it come last, one a satellite."""
    held = last_pointings(scenario)
    held = held._replace(until_s=np.maximum(held.until_s, ready_s[held.satellite]))
    lead_s = first_slews_s(scenario, problem) * (ready_s > 0)
    lead_s[held.satellite] = 0
    guards = Outages.of(
        len(ready_s), satellite=np.arange(len(ready_s)), start_s=-1.0, end_s=ready_s + lead_s,
        imaging=lead_s > 0, links=False,
    )  # fmt: skip
    state = problem.state._replace(pointings=held)
    return replace(problem, state=state, outages=joined(problem.outages, guards))


def _contacts(scenario: Scenario, problem: Problem) -> tuple[Integers, Floats]:
    """The window of each pair's last transmission, which may be used again, and the caps that the
    other contacts of the history leave."""
    sent = scenario.past.transmissions
    inside = scenario.seconds(sent["end"]) > 0
    is_last = inside & ~sent.duplicated(["satellite", "receiver"], keep="last").to_numpy(bool)
    window = np.where(is_last, link_rows(scenario, problem.link_windows, sent), NONE)
    contacts = sent[inside].drop_duplicates(["satellite", "receiver", "link_start"])
    caps = problem.receivers.max_contacts
    closed = np.bincount(scenario.indices(contacts, "receiver"), minlength=len(caps))
    closed -= np.bincount(scenario.indices(sent, "receiver")[window != NONE], minlength=len(caps))
    return window, (caps - closed).clip(0)


def _views(scenario: Scenario, image: Integers) -> Views:
    seen = scenario.past.observations
    wanted = (image != NONE) & seen[SIGHT[0]].notna().to_numpy()
    if not wanted.any():
        return Views()
    middle_s = (scenario.seconds(seen["start"]) + scenario.seconds(seen["end"]))[wanted] / 2
    sight = orbits.to_inertial(scenario.horizon, middle_s, seen[SIGHT].to_numpy(float)[wanted])
    return Views(image[wanted].astype(np.int32), sight)
