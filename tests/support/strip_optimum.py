"""Small drawn cases with strips, and their best profit in continuous time and roll.

The enumeration shares no code with the search or the bound. It tries every order of every set of
crossings that one strip can hold, and flies each strip as early and as briefly as it may.
"""

import math
import random
from dataclasses import replace
from functools import reduce
from itertools import combinations
from typing import NamedTuple
from unittest.mock import patch

import arrays
import ground
import numpy as np
from ground import FOV_DEG, MIN_S, PASS_S

from scheduler.bounds.strips import lagrangian
from scheduler.bounds.strips.prover import GroundProver
from scheduler.model.ground import Covers
from scheduler.model.objective import Objective
from scheduler.model.problem import FIXED, KINEMATIC, PIECEWISE, Outages, Tracks
from scheduler.model.strips import attach_windows

FIRST_S, SLACK = 100.0, 1e-6
RATE_DEG_S, ACCEL_DEG_S2, SETTLE_S = 2.0, 1.0, 1.0


class Case(NamedTuple):
    images: list  # an area, and then points
    places: list  # as `ground.problem` takes them
    targets: list  # each has one start
    earned: list  # by each place, in earlier horizons
    frozen: list  # the places that a frozen strip covers, at half their value
    limits: dict


class Shot(NamedTuple):
    """A strip or an observation, with the times and the rolls that it must hold."""

    first_s: float
    last_s: float
    rolls_deg: tuple | None  # between which a strip's middle may lie
    looks: list  # of place and value


def draw_case(seed):
    """Two passes over the same places. Half of the cases put them exactly at the limits."""
    rng = random.Random(seed)

    def some(*values):
        return rng.choice(values)

    def draw(most, step):
        return step * rng.randint(0, int(most / step)) if seed % 2 else rng.uniform(0, most)

    limits = {
        "model": some(FIXED, FIXED, FIXED, PIECEWISE, KINEMATIC),
        "max_s": some(5, 7.5, 20, math.inf),
        "max_strips": some(1, 2, 3, math.inf, math.inf),
        "resource": some("max_observation_s", "storage_mbit", "duty_s", "link", None, None, None),
        "amount_s": some(5, 10, 15, 22.5),
        "loss_per_deg": some(0, 0, 0.02),
        "now_s": some(0, 0, FIRST_S + 10),
        "outage": some(None, None, None, (PASS_S + FIRST_S + 10, PASS_S + FIRST_S + 20)),
    }
    is_fixed, has_link = limits["model"] == FIXED, limits["resource"] == "link"
    if not is_fixed:  # The roll of a strip between two others would have to be searched for.
        limits["max_strips"] = min(limits["max_strips"], 2)
    points, second = some(0, 1, 2, 6), 0 if has_link else some(0, 1)
    images = [{"priority": rng.randint(1, 12)} for _ in range(1 + points)]
    for each in images * (not has_link):
        each |= some({}, {}, {}, {}, {"loss_per_h": 2}, {"taken_by_s": FIRST_S + 25})
    span_s, span_deg, cloud = some(20, 40, 60), some(6, 12, 50), some(0, 0, 0.5)
    places = [[max(n - 5 + points, 0)] for n in range(6)]
    for satellite, start_s in ((0, FIRST_S), (second, PASS_S + FIRST_S)):
        for place in rng.sample(places, some(4, 5)):
            at_deg = draw(span_deg, 1) - span_deg / 2
            place.append((satellite, start_s + draw(span_s, 2.5), at_deg, some(0, cloud)))
    targets = []
    for image in range(1, len(images) + 1)[: some(0, 1, 2) * is_fixed]:
        images += [{"priority": 3}] * (image == len(images))  # which no strip serves
        images[image] |= {"duration_s": 5, "data_mbit": 5}
        at_s = PASS_S + FIRST_S + draw(span_s, 2.5)
        targets.append((second, image, at_s, at_s + 5))
    is_replan = limits["now_s"] > 0
    earned = [some(0, 0, 0.25, 1) * (is_replan and place[0] == 0) for place in places]
    frozen = [n for n, place in enumerate(places) if place[0] == 0 and rng.random() < 0.3]
    frozen *= is_replan and limits["resource"] is None and is_fixed
    return Case(images, [tuple(each) for each in places], targets, earned, frozen, limits)


def pose_case(case):
    limits, resource = case.limits, case.limits["resource"]
    satellites = {"slew_model": limits["model"]}
    if limits["model"] == KINEMATIC:
        satellites |= {"max_rate_deg_s": RATE_DEG_S, "max_accel_deg_s2": ACCEL_DEG_S2}
        satellites["settle_s"] = SETTLE_S
    if resource not in (None, "link"):
        satellites |= {resource: limits["amount_s"], "duty_period_s": PASS_S / 2}
    outages = Outages.of()
    if outage := limits["outage"]:
        outages = Outages.of(1, satellite=0, start_s=outage[0], end_s=outage[1], links=False)
    strip, count = len(case.images), len(case.frozen)
    covers = Covers(np.full(count, strip), np.array(case.frozen, np.int32), np.full(count, 0.5))
    problem = ground.problem(
        case.images,
        case.places,
        case.targets,
        [(0, 0, 3000, 3000 + limits["amount_s"])] * (resource == "link"),
        limits["max_s"],
        {"max_strips": limits["max_strips"], "covers": covers},
        np.array(case.earned),
        satellites=satellites,
        state={"time_s": float(limits["now_s"])},
        outages=outages,
        objective=Objective(off_nadir_loss_per_deg=limits["loss_per_deg"]),
    )
    sweeps = problem.ground.sweeps._replace(tracks=_track_strips)
    problem = replace(problem, ground=replace(problem.ground, sweeps=sweeps), tracks=_track_points)
    if case.frozen:
        flown = ground.strip(strip, 20, 30, frozen=True)
        problem = ground.add_new_strips(replace(problem, activities=flown), flown)
    return problem


def _track_points(windows):
    angles_deg = np.zeros((4 * len(windows), 3), np.float32)
    return Tracks(4 * np.arange(len(windows) + 1), angles_deg, angles_deg[:0])


def _track_strips(satellite, roll_deg, start_s, end_s):
    """The frame does not turn, so a slew's angle is the change of roll."""
    roll = np.repeat(np.radians(roll_deg), 4)
    sight = np.column_stack([0 * roll, np.sin(roll), np.cos(roll)]).astype(np.float32)
    return 4 * np.arange(len(satellite) + 1), None, sight


def enumerate_profit(case):
    """Return the greatest profit of any plan."""
    limits, owner = case.limits, [place[0] for place in case.places]
    # An image that only an observation serves counts as one more place.
    owner += [image for image in range(1, len(case.images)) if image not in owner]
    value = np.array([case.images[n]["priority"] / owner.count(n) for n in owner])
    earned = np.array(case.earned + [0] * (len(owner) - len(case.places)), float)
    floor = np.maximum(earned, 0.5 * np.isin(np.arange(len(owner)), case.frozen))
    (one, first), (other, second) = (_list_flights(case, owner, lap) for lap in (0, 1))
    shares = np.maximum(np.maximum(first[:, None, 2:], second[None, :, 2:]), floor)
    is_valid = first[:, None, 0] + second[None, :, 0] <= limits["max_strips"]
    if limits["resource"]:
        is_shared = one == other and limits["resource"] != "duty_s"
        combine = np.add if is_shared else np.maximum
        is_valid &= combine(first[:, None, 1], second[None, :, 1]) <= limits["amount_s"] + SLACK
    return float(((shares - earned) @ value)[is_valid].max())


def _list_flights(case, owner, lap):
    """Return a pass's satellite, and for each way to fly it the strips, seconds and shares."""
    limits, rows = case.limits, set()
    crossings = [
        (*each, n)
        for n, place in enumerate(case.places)
        for each in place[1:]
        if each[1] // PASS_S == lap
    ]
    satellite, shots = crossings[0][0], _list_strips(case, crossings)
    for _, image, start_s, end_s in case.targets * lap:
        if end_s <= case.images[image].get("taken_by_s", math.inf):
            shots.append(Shot(start_s, end_s, None, [(owner.index(image), 1.0)]))
    outage = limits["outage"] if satellite == 0 else None

    def extend(last, free_s, strips, used_s, shares):
        rows.add((strips, used_s, *shares))
        for shot in shots:
            ready_s = free_s + _slew_s(limits["model"], last, shot) if last else free_s
            if outage and shot.first_s >= outage[1] - SLACK:
                ready_s = max(ready_s, outage[1])
            start_s = max(ready_s, min(shot.first_s, shot.last_s - MIN_S))
            end_s, count = max(shot.last_s, start_s + MIN_S), strips + bool(shot.rolls_deg)
            if start_s > shot.first_s + SLACK or count > limits["max_strips"]:
                continue
            if outage and start_s < outage[1] - SLACK and end_s > outage[0] + SLACK:
                continue
            more = list(shares)
            for place, look in shot.looks:
                lost = case.images[owner[place]].get("loss_per_h", 0) * end_s / 3600
                more[place] = max(more[place], look * (1 - lost))
            extend(shot, end_s, count, used_s + end_s - start_s, more)

    extend(None, limits["now_s"], 0, 0.0, [0.0] * len(owner))
    return satellite, np.array(sorted(rows))


def _list_strips(case, crossings):
    shots, limits = [], case.limits
    useful = [
        (time_s, roll_deg, n, (1 - cloud) * (1 - limits["loss_per_deg"] * abs(roll_deg)))
        for _, time_s, roll_deg, cloud, n in crossings
        if time_s <= case.images[case.places[n][0]].get("taken_by_s", math.inf)
    ]
    for group in reduce(list.__add__, (list(combinations(useful, n)) for n in range(1, 6))):
        times_s, rolls_deg, places, values = zip(*group, strict=True)
        rolls = max(rolls_deg) - FOV_DEG / 2, min(rolls_deg) + FOV_DEG / 2
        if rolls[0] <= rolls[1] and max(times_s) - min(times_s) <= limits["max_s"]:
            looks = list(zip(places, values, strict=True))
            shots.append(Shot(min(times_s), max(times_s), rolls, looks))
    return shots


def _slew_s(model, one, other):
    if model == FIXED:
        return arrays.SLEW_S
    deg = max(one.rolls_deg[0] - other.rolls_deg[1], other.rolls_deg[0] - one.rolls_deg[1], 0)
    if model == PIECEWISE:
        return 10 + deg / 1.5 if deg <= 15 else 15 + deg / 2 if deg <= 40 else 20 + deg / 2.5
    if deg <= RATE_DEG_S**2 / ACCEL_DEG_S2:
        return SETTLE_S + 2 * math.sqrt(deg / ACCEL_DEG_S2)
    return SETTLE_S + deg / RATE_DEG_S + RATE_DEG_S / ACCEL_DEG_S2


def prove_bound(problem, effort_s=1.5):
    """Return the bound of a problem with ground, with no search beside it."""
    placed = replace(problem, activities=attach_windows(problem, problem.activities))
    prover = GroundProver(placed, effort_s, math.inf)
    prover.tighten_bound()
    return prover.bound


def judge_strips(seed):
    """Return a case's optimum, what proves it, and its bounds on the usual grids and on coarse."""
    case = draw_case(seed)
    problem = pose_case(case)
    bounds = {"strips": prove_bound(problem)}
    with patch.object(lagrangian, "STAGES", ((4 + seed % 3, 1.0),)):
        bounds["strips, on coarse grids"] = prove_bound(problem)
    return float(f"{enumerate_profit(case):.13g}"), "enumeration", bounds
