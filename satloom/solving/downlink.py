"""Plans the transmissions for observations that a user's own algorithm has chosen."""

from dataclasses import replace

import numpy as np

from satloom.plan.ledger import Ledger, build_ledger
from satloom.plan.solution import read_activities, write_schedule
from satloom.problem.activities import keep_target_windows
from satloom.problem.building import build_problem, ignore_looks
from satloom.replanning.on_board import is_kept
from satloom_jit.rows import NONE
from scenarios.strips import stack_tables
from scheduler import solvers
from scheduler.model import problem as arrays
from scheduler.model.activities import Activities
from scheduler.model.objective import Objective
from scheduler.model.solution import Settings
from scheduler.model.state import FleetState
from scheduler.model.steering import Bans, Quotas

_DOWNLINK_COLUMNS = ("storage_mbit", "downlink_mbps", "observe_while_sending")


def add_downlink(ledger: Ledger, time_limit_s: float) -> tuple[Ledger, list[str]]:
    """Return the ledger with transmissions, and the tasks of observations that cannot go down.

    Those observations are taken out.
    """
    scenario, windows, images = ledger.scenario, ledger.windows, ledger.images
    problem, seen = read_activities(ledger, build_problem(scenario, windows))
    problem = _fix_observations(ignore_looks(problem), seen)
    found = solvers.solve(problem, "auto", Settings(time_limit_s=time_limit_s))
    image = images["problem_image"].to_numpy()
    stuck = np.append(~is_kept(problem, found), False)[image] & np.isin(image, seen.image)
    kept = seen.take(~np.isin(seen.image, image[stuck]))
    sent = found.activities.take(~found.activities.frozen).transmissions
    schedule = write_schedule(scenario, problem, kept.join(sent))
    # Observations that nobody asked for stay in the plan, for the checker to point out.
    unasked = images[~images["frozen"] & ~np.isin(image, seen.image)]
    schedule = schedule._replace(observations=stack_tables(schedule.observations, unasked))
    return build_ledger(scenario, windows, schedule), images["task"][stuck].tolist()


def _fix_observations(problem: arrays.Problem, seen: Activities) -> arrays.Problem:
    """Pose the problem in which some observations keep their times, and are not judged.

    The scheduler delivers as many frozen images as it can, whatever they earn. So where nothing
    but the downlink could turn one down, each gets a window of its own length instead.
    """
    own, count = problem.satellites, len(seen.image)
    problem = keep_target_windows(problem, np.zeros(len(problem.target_windows.image), bool))
    seen = seen.take(np.lexsort((seen.start_s, seen.satellite)))
    overlaps = (np.diff(seen.satellite) == 0) & (seen.start_s[1:] < seen.end_s[:-1])
    if (
        overlaps.any()
        or own.transmit_w.any()
        or problem.state.time_s
        or len(problem.activities.image)
    ):
        frozen = seen._replace(frozen=np.ones(count, bool), window=np.full(count, NONE, np.int64))
        # A battery that the observations alone run down must not hold back every transmission.
        own = own._replace(capacity_wh=np.where(own.transmit_w > 0, own.capacity_wh, np.inf))
        return replace(problem, satellites=own, activities=problem.activities.join(frozen))
    images, tasks = problem.images, problem.tasks
    priority, duration_s = np.zeros(len(images.task)), images.duration_s.copy()
    priority[seen.image], duration_s[seen.image] = seen.reward, seen.end_s - seen.start_s
    unlimited, pinned = np.full(len(images.task), np.inf), problem.pins.image
    any_satellite, any_time_s = np.full_like(pinned, NONE), unlimited[pinned]
    return replace(
        problem,
        time_step_s=0.0,
        tasks=arrays.Tasks.of(len(tasks.whole), whole=tasks.whole, required=tasks.required),
        images=images._replace(
            priority=priority,
            duration_s=duration_s,
            earliest_s=0 * priority,
            taken_by_s=unlimited,
            load_from_s=-unlimited,
            min_quality=0 * priority,
        ),
        satellites=arrays.Satellites.of(
            len(own.storage_mbit), **{key: getattr(own, key) for key in _DOWNLINK_COLUMNS}
        ),
        target_windows=arrays.TargetWindows(
            seen.satellite, seen.image, seen.start_s, seen.end_s, np.ones(count)
        ),
        state=FleetState.of(np.full(len(own.storage_mbit), np.inf)),
        objective=Objective(cost_weight=problem.objective.cost_weight),
        clouds=arrays.Clouds(),
        pins=problem.pins._replace(satellite=any_satellite, first_s=-any_time_s, last_s=any_time_s),
        bans=Bans(),
        quotas=Quotas(),
        outages=problem.outages._replace(imaging=np.zeros(len(problem.outages.imaging), bool)),
    )
