"""Lets a search start from an earlier plan, and finds which parts of that must go on unchanged."""

from dataclasses import replace

import numpy as np
import pandas as pd

from satloom.access.pointing import Aims, compute_attitudes_deg, compute_directions
from satloom.areas import is_served_by_strips
from satloom.plan.schedule import Schedule, size_strips
from satloom.problem.activities import keep_target_windows
from satloom.problem.building import ignore_looks
from satloom.problem.history import is_awaiting_delivery, is_delivered, limit_missing_views
from satloom.problem.visits import number_visits
from satloom.replanning.on_board import overfills_recorder
from satloom_jit.rows import NONE
from scenarios.scenario import Floats, Integers, Scenario
from scheduler import solvers
from scheduler.model.activities import Activities, Kind
from scheduler.model.columns import join_rows, take_rows
from scheduler.model.problem import KINEMATIC, Problem
from scheduler.model.solution import Settings
from scheduler.model.state import Pointings, Views
from scheduler.rules.equipment import satellite_rows
from scheduler.rules.opportunities import already_taken
from scheduler.rules.slew import kinematic_s

_SAME_S = 0.0015
_SLEW_MARGIN_S = 0.3  # by which a planned slew may exceed the true one


def adapt_schedule(scenario: Scenario, schedule: Schedule) -> Schedule:
    """Size another plan's strips by this scenario's swaths, or drop them if they serve nothing."""
    strips = schedule.strips if is_served_by_strips(scenario).any() else schedule.strips[:0]
    return schedule._replace(strips=size_strips(scenario, strips))


def move_onto_grid(scenario: Scenario, schedule: Schedule) -> Schedule:
    """Delay each observation and strip still to come to the next step of the time grid.

    The grid counts from the horizon's start, so it shifts with a rolling horizon. A delay suits a
    slew that has already begun, and an earlier start would not.
    """
    if not (step_s := scenario.time_step_s):
        return schedule

    def move_rows(table: pd.DataFrame, has_steps: bool) -> pd.DataFrame:
        start_s, end_s = (scenario.seconds(table[edge]) for edge in ("start", "end"))
        is_new, length_s = ~scenario.is_history(table), end_s - start_s
        moved_s = np.ceil((start_s - _SAME_S) / step_s) * step_s
        if has_steps:
            length_s = np.maximum(np.rint(length_s / step_s), 1) * step_s
        times_s = {"start": (moved_s, start_s), "end": (moved_s + length_s, end_s)}
        is_moved = is_new & (np.abs([new - old for new, old in times_s.values()]) > _SAME_S).any(0)
        return table.assign(
            **{edge: scenario.times(np.where(is_moved, *both)) for edge, both in times_s.items()}
        )

    seen, sent, strips = schedule
    return Schedule(move_rows(seen, False), sent, size_strips(scenario, move_rows(strips, True)))


def add_warm_start(
    scenario: Scenario, problem: Problem, warm: Activities
) -> tuple[Problem, Activities]:
    """Give a problem a warm start, and return the images in it whose slews have already begun.

    A greedy plan of just those images and of the ones on board shows which of them can go on.
    Without `carry_over`, an image on board that can go down then has to.
    """
    if scenario.history is None:
        return replace(problem, activities=warm), Activities.of()
    committed, waits = _find_begun_slews(scenario, problem, warm), is_awaiting_delivery(problem)
    if scenario.downlink.carry_over is not None:
        seen = problem.activities.imaging
        waits &= np.isin(np.arange(len(waits)), np.append(warm.image, seen.image[seen.start_s < 0]))
    if not waits.any() and not len(committed.image):
        return replace(problem, activities=problem.activities.join(warm)), committed
    visit, shares = number_visits(problem), problem.images.kept_share
    wanted = np.isin(visit, np.append(visit[already_taken(problem)], visit[committed.image]))
    trial = replace(
        _allow_begun_slews(ignore_looks(problem), committed.satellite),
        images=problem.images._replace(kept_share=np.where(waits, np.nan, shares)),
        activities=problem.activities.join(warm.take(wanted[warm.image])),
    )
    trial = keep_target_windows(trial, wanted[trial.target_windows.image])
    found = solvers.solve(trial, "greedy", Settings()).activities
    delivered = is_delivered(problem, found.transmissions)
    goes, kept = waits & delivered, delivered | np.isfinite(shares)
    # The trial gives up what cannot go down, but that may stay on board and keep its room.
    committed = committed.take(~overfills_recorder(problem, found, kept, committed))
    found = found.take(~found.frozen)
    warm = warm.take(~waits[warm.image]).join(found.take(goes[found.image]))
    if scenario.downlink.carry_over is None:
        shares = np.where(goes, np.nan, shares)
    seen, start_s, own = found.imaging, np.full(len(visit), np.nan), np.full(len(visit), NONE)
    start_s[seen.image], own[seen.image] = seen.start_s, seen.satellite
    holds = np.abs(start_s[committed.image] - committed.start_s) < _SAME_S
    images = problem.images._replace(kept_share=shares)
    problem = replace(problem, images=images, activities=problem.activities.join(warm))
    return problem, committed.take(holds & (own[committed.image] == committed.satellite))


def freeze_committed(scenario: Scenario, problem: Problem, committed: Activities) -> Problem:
    """Freeze some images of the warm start, and have the next slews begin where they end."""
    if not (count := len(committed.image)):
        return problem
    problem, given = _allow_begun_slews(problem, committed.satellite), problem.activities
    given = given.take((given.kind == Kind.TRANSMISSION) | ~np.isin(given.image, committed.image))
    frozen = committed._replace(frozen=np.ones(count, bool), window=np.full(count, NONE, np.int64))
    aims = Aims(committed.satellite, problem.images.task[committed.image], committed.roll_deg)
    angles_deg = compute_attitudes_deg(scenario, aims, committed.end_s)
    sight = compute_directions(scenario, aims, committed.end_s).sight
    aimed = Pointings(committed.satellite, committed.end_s, angles_deg, sight)
    state, middle_s = problem.state, (committed.start_s + committed.end_s) / 2
    others = take_rows(state.pointings, ~np.isin(state.pointings.satellite, aims.satellite))
    views = Views(committed.image, compute_directions(scenario, aims, middle_s).sight)
    state = state._replace(pointings=join_rows(others, aimed), views=join_rows(state.views, views))
    return limit_missing_views(replace(problem, activities=given.join(frozen), state=state))


def _find_begun_slews(scenario: Scenario, problem: Problem, warm: Activities) -> Activities:
    """Find each satellite's next image in the warm start, if the slew to it may have begun."""
    seen, state = warm.imaging, problem.state
    seen = seen.take(np.argsort(seen.start_s, kind="stable"))
    seen = seen.take(np.unique(seen.satellite, return_index=True)[1])
    from_nadir_s = _longest_first_slews_s(scenario, problem)[seen.satellite] * (state.time_s > 0)
    is_aimed = np.isin(seen.satellite, state.pointings.satellite)
    lead_s = np.where(is_aimed, seen.slew_s + _SLEW_MARGIN_S, from_nadir_s)
    is_busy = state.recharged_s > state.time_s
    is_busy[state.pointings.satellite] |= state.pointings.until_s >= state.time_s
    return seen.take((seen.start_s - lead_s < state.time_s) & ~is_busy[seen.satellite])


def _longest_first_slews_s(scenario: Scenario, problem: Problem) -> Floats:
    widest_deg = [min(each.max_off_nadir_deg or 90, 90) + 1 for each in scenario.satellites]
    rows = zip(satellite_rows(problem), widest_deg, strict=True)
    return np.array(
        [kinematic_s(row, deg) if row.slew_model == KINEMATIC else 0 for row, deg in rows]
    )


def _allow_begun_slews(problem: Problem, satellites: Integers) -> Problem:
    """Let the next slew of some satellites begin before the time of replanning."""
    slew_from_s = problem.state.slew_from_s.copy()
    slew_from_s[satellites] = -np.inf
    return replace(problem, state=problem.state._replace(slew_from_s=slew_from_s))
