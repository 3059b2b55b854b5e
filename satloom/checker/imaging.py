"""Checks the taking of images: their windows, service times, imaging time, storage and duty."""

import numpy as np

from satloom.checker.access import find_out_of_view, is_outside_horizon
from satloom.checker.faults import TOLERANCE_S, Faults
from satloom.checker.schedule import Acquisitions, CheckedPlan, get_task_values
from scenarios.scenario import Floats

_ROUNDING_S = 0.001  # of each acquisition's length, as it is written


def check_observations(schedule: CheckedPlan) -> Faults:
    """Each image is taken once, on the time grid, and each observation as its task asks."""
    scenario, taken, seen = schedule.scenario, schedule.acquisitions, schedule.observations
    yield from schedule.unreadable_acquisitions
    counts = np.bincount(np.append(schedule.held.image, taken.image))
    for image in np.flatnonzero(counts > 1):
        yield schedule.blame_image(image, f"observed {counts[image]} times.")
    length_s = seen.end_s - seen.start_s
    wanted_s = get_task_values(scenario, "duration_s", seen.task)
    for row in np.flatnonzero(np.abs(length_s - wanted_s) > TOLERANCE_S):
        yield seen.name[row], f"observed for {length_s[row]:.3f} s, not {wanted_s[row]:g} s."
    sensors = scenario.tasks["sensor"].to_numpy(object)[seen.task]
    carried = np.array([each.sensor for each in scenario.satellites], object)[seen.satellite]
    for row in np.flatnonzero((sensors != "") & (sensors != carried)):
        satellite = scenario.satellites[seen.satellite[row]]
        yield seen.name[row], f"{satellite.name} does not have the sensor {sensors[row]!r}."
    if step_s := scenario.time_step_s:
        off_s = np.abs(taken.start_s - np.rint(taken.start_s / step_s) * step_s)
        for row in np.flatnonzero(off_s > TOLERANCE_S):
            message = f"starts {off_s[row]:.3f} s off the grid of time_step_s = {step_s:g}."
            yield taken.name[row], message
    for name in taken.name[is_outside_horizon(scenario, taken)]:
        yield name, "observed outside the horizon."
    for unseen, cause in find_out_of_view(schedule, seen):
        satellite = scenario.satellites[seen.satellite[unseen]]
        yield seen.name[unseen], f"not inside a target window of {satellite.name}: {cause}."


def check_service_times(schedule: CheckedPlan) -> Faults:
    """A task is observed and sent between its `earliest` and its `latest`.

    It is also observed between its `ordered_at` and its `acquire_by`.
    """
    scenario, seen, sent = schedule.scenario, schedule.observations, schedule.transmissions
    for what, table, may_be_early in (
        ("observation", seen, False),
        ("transmission", sent, schedule.images.is_held[sent.image]),
    ):
        early_s = get_task_values(scenario, "earliest", table.task) - table.start_s
        late_s = table.end_s - get_task_values(scenario, "latest", table.task)
        for row in np.flatnonzero(np.where(may_be_early, 0, early_s) > TOLERANCE_S):
            yield table.name[row], f"its {what} starts {early_s[row]:.3f} s before earliest."
        for row in np.flatnonzero(late_s > TOLERANCE_S):
            yield table.name[row], f"its {what} ends {late_s[row]:.3f} s after latest."
    early_s = get_task_values(scenario, "ordered_at", seen.task) - seen.start_s
    late_s = seen.end_s - get_task_values(scenario, "acquire_by", seen.task)
    for row in np.flatnonzero(early_s > TOLERANCE_S):
        yield seen.name[row], f"its observation starts {early_s[row]:.3f} s before ordered_at."
    for row in np.flatnonzero(late_s > TOLERANCE_S):
        yield seen.name[row], f"its observation ends {late_s[row]:.3f} s after acquire_by."


def check_observation_time(schedule: CheckedPlan) -> Faults:
    """No satellite images for longer than its `max_observation_s` within the horizon."""
    past = schedule.past.acquisitions
    for satellite, taken in schedule.split_by_satellite(schedule.acquisitions):
        length_s = taken.end_s - taken.start_s
        # The task's own duration stands for a length that differs from it only by rounding.
        wanted_s = get_task_values(schedule.scenario, "duration_s", taken.task)
        length_s = np.where(np.abs(length_s - wanted_s) <= TOLERANCE_S, wanted_s, length_s)
        is_own = (past.satellite == taken.satellite[0]) & (past.start_s >= 0)
        total_s = np.cumsum(length_s) + (past.end_s - past.start_s)[is_own].sum()
        limit = f"max_observation_s = {satellite.max_observation_s:g}"
        for row in np.flatnonzero(total_s > satellite.max_observation_s + TOLERANCE_S):
            total = f"{total_s[row]:g} s of observation"
            yield taken.name[row], f"brings {satellite.name} to {total}, above {limit}."


def check_storage(schedule: CheckedPlan) -> Faults:
    """The images on board fit in `storage_mbit`. Each stays until all of it has been sent."""
    acquisitions = Acquisitions.concatenate(schedule.held, schedule.acquisitions)
    for satellite, taken in schedule.split_by_satellite(acquisitions):
        freed_s = np.maximum(schedule.images.freed_s[taken.image] - TOLERANCE_S, taken.start_s)
        order = np.argsort(freed_s)
        freed_mbit = np.append(0, np.cumsum(taken.data_mbit[order]))
        stored_mbit = np.cumsum(taken.data_mbit)
        stored_mbit -= freed_mbit[np.searchsorted(freed_s[order], taken.start_s)]
        overflows = stored_mbit > satellite.storage_mbit * (1 + 1e-9) + 1e-6
        limit = f"storage_mbit = {satellite.storage_mbit:g}"
        for row in np.flatnonzero(overflows & schedule.is_new(taken.start_s)):
            total = f"{stored_mbit[row]:g} Mb on board"
            yield taken.name[row], f"brings {satellite.name} to {total}, above {limit}."


def check_duty(schedule: CheckedPlan) -> Faults:
    """No satellite images for more than its duty's `imaging_s` in any span of `period_s`."""
    acquisitions = Acquisitions.concatenate(schedule.past.acquisitions, schedule.acquisitions)
    for satellite, taken in schedule.split_by_satellite(acquisitions):
        if (duty := satellite.duty) is None:
            continue
        # Some span with the most imaging ends as an acquisition does, so only those are summed.
        start_s, end_s, from_s = taken.start_s, taken.end_s, taken.end_s - duty.period_s
        used_s = _sum_ages_s(start_s, end_s) - _sum_ages_s(end_s, end_s)
        used_s -= _sum_ages_s(start_s, from_s) - _sum_ages_s(end_s, from_s)
        count = np.searchsorted(start_s, end_s) - np.searchsorted(start_s, from_s)
        exceeds = used_s > duty.imaging_s + TOLERANCE_S + count * _ROUNDING_S
        limit = f"imaging_s = {duty.imaging_s:g}"
        for row in np.flatnonzero(exceeds & schedule.is_planned(taken)):
            total = f"{used_s[row]:.3f} s of imaging within {duty.period_s:g} s"
            yield taken.name[row], f"brings {satellite.name} to {total}, above {limit}."


def _sum_ages_s(events_s: Floats, t_s: Floats) -> Floats:
    """Return, for each time, the sum over the earlier events of how long ago they were."""
    events_s = np.sort(events_s)
    passed = np.searchsorted(events_s, t_s)
    return passed * t_s - np.append(0, np.cumsum(events_s))[passed]
