"""Strips between a plan's tables, a scenario that lists them as tasks, and the scheduler."""

from dataclasses import replace
from itertools import count, islice
from typing import NamedTuple

import numpy as np
import pandas as pd

from orbits.earth import geodetic
from satloom.pipeline.ground import Fleet
from satloom.pipeline.resuming import with_windows
from satloom.pipeline.visibility import fleet_limits
from scenarios.history import typed
from scenarios.scenario import Floats, Scenario
from scenarios.strips import (
    COLUMNS,
    as_observations,
    no_strips,
    stacked,
    with_strips,
    without_strips,
)
from scheduler.model import strips as strip_images
from scheduler.model.ground import Strips, Swaths
from scheduler.model.problem import Images, Problem, Tasks
from windows.footprints import ground_points
from windows.pointing import rows_by_satellite
from windows.strips import axes_at

_NAME = "strip-{}"


class Coverage(NamedTuple):
    """What the strips of a plan come to."""

    scenario: Scenario  # in which each strip has its `tasks` and its `value`
    covered: Floats  # the share of the ground of each of `visits_of`
    profit: float


def listed(scenario: Scenario, strips: pd.DataFrame | None = None) -> Scenario:
    """`with_strips`, with each strip's task at its centre. Strips that lack a part are left out."""
    scenario = with_strips(scenario, None if strips is None else _usable(scenario, strips))
    if (rows := scenario.strips) is None:
        return scenario
    middle_s = (scenario.seconds(rows["start"]) + scenario.seconds(rows["end"])) / 2
    satellite = np.where(np.isnan(middle_s), -1, scenario.indices(rows, "satellite"))
    places, known = np.zeros((len(rows), 2)), np.flatnonzero(satellite >= 0)
    for index, own in rows_by_satellite(satellite[known]).items():
        if (orbit := scenario.satellites[index].orbit) is not None:
            t_s = middle_s[known[own]].clip(0, orbit.usable_until_s(scenario.horizon))
            roll_deg = rows["roll_deg"].to_numpy(float)[known[own]]
            centre_km, _ = ground_points(*axes_at(orbit, scenario.horizon, t_s), roll_deg)
            places[known[own]] = np.column_stack(geodetic(centre_km)[:2])
    tasks = scenario.tasks.copy()
    tasks.loc[scenario.first_strip :, ["lat_deg", "lon_deg"]] = np.nan_to_num(places).round(6)
    return replace(scenario, tasks=tasks)


def together(
    scenario: Scenario, observations: pd.DataFrame, strips: pd.DataFrame
) -> tuple[Scenario, pd.DataFrame]:
    """The scenario that lists the strips, and the observations that hold them too."""
    if strips.empty:
        return listed(scenario), observations
    seen = stacked(observations, as_observations(_usable(scenario, strips)))
    seen = seen.reindex(columns=observations.columns.union(seen.columns, sort=False))
    order = np.argsort(scenario.seconds(seen["start"]), kind="stable")
    return listed(scenario, strips), seen.iloc[order].reset_index(drop=True)


def parted(
    scenario: Scenario, observations: pd.DataFrame
) -> tuple[Scenario, pd.DataFrame, pd.DataFrame]:
    """The reverse of `together`."""
    if scenario.strips is None:
        return scenario, observations, no_strips()
    row = scenario.indices(observations, "task") - scenario.first_strip
    strips = typed(scenario.strips.iloc[row[row >= 0]].fillna({"tasks": ""}), COLUMNS)
    return without_strips(scenario), observations[row < 0].reset_index(drop=True), strips


def strip_table(scenario: Scenario, strips: pd.DataFrame) -> pd.DataFrame:
    """Gives strips their sizes by the scenario's swaths, and drops what was said of their worth."""
    strips = strips.reindex(columns=list(COLUMNS))
    rates_mbps = np.append(fleet_of(scenario).swaths.data_mbps, np.nan)
    length_s = (scenario.seconds(strips["end"]) - scenario.seconds(strips["start"])).round(3)
    data_mbit = length_s * rates_mbps[scenario.indices(strips, "satellite")]
    return strips.assign(data_mbit=data_mbit.round(6), tasks="", value=np.nan)


def fresh_names(scenario: Scenario, wanted: int) -> list[str]:
    """Numbered on from every strip that the scenario or its history knows."""
    past = scenario.past
    earlier = [past.done["task"], past.covers["strip"], past.strip_observations["task"]]
    earlier = [*earlier, scenario.tasks["id"][scenario.first_strip :]]
    numbers = pd.concat(earlier).str.extract("^" + _NAME.format(r"(\d{1,9})$"))[0].dropna()
    names = map(_NAME.format, count(max(map(int, numbers), default=0) + 1))
    taken = scenario.names("task")
    return list(islice((name for name in names if name not in taken), wanted))


def fleet_of(scenario: Scenario) -> Fleet:
    rows = [
        (swath.fov_deg, swath.data_mbps, swath.min_s, swath.max_s or np.inf)
        if (swath := each.swath)
        else (np.nan, 1, 1, 1)
        for each in scenario.satellites
    ]
    orbits = [each.orbit for each in scenario.satellites]
    swaths = Swaths._make(np.array(rows, float).T.copy())
    return Fleet(scenario.horizon, orbits, fleet_limits(scenario), swaths)


def first_strip_image(scenario: Scenario, problem: Problem) -> int:
    return int(np.searchsorted(problem.images.task, scenario.first_strip))


def strip_arrays(scenario: Scenario, problem: Problem) -> Strips:
    """A row for each of the problem's images that is a strip."""
    if scenario.strips is None:
        return Strips()
    task = problem.images.task[first_strip_image(scenario, problem) :]
    rows = scenario.strips.iloc[task - scenario.first_strip]
    return Strips.of(
        scenario.indices(rows, "satellite"), scenario.seconds(rows["start"]),
        scenario.seconds(rows["end"]), *rows[["roll_deg", "data_mbit"]].to_numpy(float).T,
    )  # fmt: skip


def own_part(scenario: Scenario, problem: Problem) -> Problem:
    """Without the images of the strips. Its activities still refer to them, as a ground's do."""
    images = first_strip_image(scenario, problem)
    return replace(
        with_windows(problem, problem.target_windows.image < images),
        tasks=Tasks._make(column[: scenario.first_strip] for column in problem.tasks),
        images=Images._make(column[:images] for column in problem.images),
    )


def with_images(
    scenario: Scenario, problem: Problem, strips: Strips, priority: Floats | float = 1.0,
    latest_s: Floats | None = None, kept_share: Floats | float = np.nan,
) -> Problem:  # fmt: skip
    """With a further task, image and window for each strip."""
    problem = replace(problem, ground=fleet_of(scenario).bare_ground())
    return strip_images.with_strips(problem, strips, priority, latest_s, kept_share)


def with_strip_windows(scenario: Scenario, problem: Problem) -> Problem:
    """Gives each listed strip its own span as its window, and a reason to be kept in a plan."""
    if scenario.strips is None:
        return problem
    strips, priority = strip_arrays(scenario, problem), problem.images.priority.copy()
    priority[first_strip_image(scenario, problem) :] = strips.start_s >= scenario.replanned_s
    spanned = with_images(scenario, own_part(scenario, problem), strips)
    return replace(
        problem, images=problem.images._replace(priority=priority),
        target_windows=spanned.target_windows, tracks=spanned.tracks,
    )  # fmt: skip


def _usable(scenario: Scenario, strips: pd.DataFrame) -> pd.DataFrame:
    strips = strips.reindex(columns=list(COLUMNS))
    start_s, end_s = scenario.seconds(strips["start"]), scenario.seconds(strips["end"])
    flies = np.array([*(each.orbit is not None for each in scenario.satellites), False])
    usable = flies[scenario.indices(strips, "satellite")] & (end_s > start_s)
    usable &= np.isfinite(strips[["roll_deg", "data_mbit"]].to_numpy(float)).all(axis=1)
    times = {"start": scenario.times(start_s[usable]), "end": scenario.times(end_s[usable])}
    return strips[usable].assign(**times)
