"""Puts the parts of the scheduler's problem together."""

from dataclasses import replace
from functools import partial

import numpy as np

import orbits
from satloom.access import Windows, fleet_orbits
from satloom.access.fleet import find_orbit_indices
from satloom.access.intervals import read_valued_intervals
from satloom.access.pointing import compute_tracks
from satloom.access.rates import build_link_rates
from satloom.problem.activities import build_link_windows
from satloom.problem.batteries import find_battery_eclipses, find_recharge_holds
from satloom.problem.contacts import build_bookings
from satloom.problem.equipment import build_idle_problem
from satloom.problem.history import apply_history
from satloom.problem.images import build_clouds, build_images, build_task_rules, share_windows
from satloom.problem.loads import build_loads
from satloom.problem.pins import match_pins
from satloom.problem.steering import build_bans, build_quotas
from scenarios.scenario import Scenario
from scheduler.model.objective import Objective
from scheduler.model.problem import Problem, TargetWindows


def build_problem(scenario: Scenario, windows: Windows, workers: int | None = None) -> Problem:
    """Build the problem that a scenario poses. The ground for strips is added by `areas`."""
    scenario.require_fitting_history()
    images = build_images(scenario)
    targets = share_windows(scenario, images, _build_target_windows(scenario, windows))
    prefer_look = scenario.objective.prefer == "look" and bool(fleet_orbits(scenario))
    loss_per_deg, links = (
        scenario.objective.off_nadir_loss_per_deg,
        build_link_windows(scenario, windows),
    )
    problem = replace(
        build_idle_problem(scenario),
        tasks=build_task_rules(scenario),
        images=images,
        objective=Objective(
            float(loss_per_deg), prefer_look, 0.0, float(scenario.objective.cost_weight)
        ),
        pins=match_pins(scenario).pins,
        bans=build_bans(scenario),
        quotas=build_quotas(scenario),
        clouds=build_clouds(scenario),
        spin_rad_s=_compute_spin_rad_s(scenario),
        target_windows=targets,
        link_windows=links,
        link_rates=build_link_rates(scenario, links),
        loads=build_loads(scenario, links),
        bookings=build_bookings(scenario),
        eclipses=find_battery_eclipses(scenario, workers),
        tracks=partial(compute_tracks, scenario, images.task, targets, workers),
    )
    holds = find_recharge_holds(scenario)  # without a history, this refuses any flat battery
    return problem if scenario.history is None else apply_history(scenario, problem, holds)


def ignore_looks(problem: Problem) -> Problem:
    """Return the problem without the preference for the best look, which only `auto` acts on."""
    return replace(problem, objective=problem.objective._replace(prefer_look=False))


def _build_target_windows(scenario: Scenario, windows: Windows) -> TargetWindows:
    """List the windows of satellites that can serve their task, with tasks in place of images."""
    found, value = read_valued_intervals(scenario, windows.targets, "task")
    value = np.broadcast_to(1.0, len(found.other)) if value is None else value
    targets = TargetWindows(*found, value)
    suited = scenario.carries(found.satellite, found.other)
    if (is_area := scenario.is_area()).any():
        suited &= ~is_area[found.other]
    if (is_stereo := scenario.is_stereo()).any():
        suited &= (find_orbit_indices(scenario, found.satellite) >= 0) | ~is_stereo[found.other]
    return targets if suited.all() else targets.take(suited)


def _compute_spin_rad_s(scenario: Scenario) -> tuple[float, float, float]:
    """Compute the Earth's spin on ICRF axes, which only stereo tasks need."""
    if not scenario.is_stereo().any():
        return 0.0, 0.0, 0.0
    spin = np.array([[0, 0, orbits.EARTH_RATE_RAD_S]])
    x, y, z = orbits.to_inertial(scenario.horizon, np.zeros(1), spin)[0].tolist()
    return x, y, z
