"""Rules 1, 3, 7, 8 and 15: observations, service times, observation time, storage and duty."""

from collections.abc import Iterator

import numpy as np

from satloom.checker.access import blocked, holders, outside_horizon
from satloom.checker.schedule import TOLERANCE_S, Observed, Schedule, Violation, groups
from satloom.checker.sight import Camera
from scenarios.scenario import Floats, Integers

_STEP_S = 1.0
_ROUNDING_S = 0.001  # of each observation's length, as it is written


def observation_rule(schedule: Schedule) -> Iterator[Violation]:
    scenario = schedule.scenario
    task, satellite, start_s, end_s = schedule.observed
    counts = np.bincount(np.append(schedule.images.held, schedule.images.observed))
    for image in np.flatnonzero(counts > 1):
        yield schedule.about_image(1, image, f"observed {counts[image]} times.")
    wanted_s = schedule.column("duration_s")[task]
    for row in np.flatnonzero(np.abs(end_s - start_s - wanted_s) > TOLERANCE_S):
        message = f"observed for {end_s[row] - start_s[row]:.3f} s, not {wanted_s[row]:g} s."
        yield schedule.broken(1, task[row], message)
    sensors = scenario.tasks["sensor"].to_numpy(object)[task]
    carried = np.array([each.sensor for each in scenario.satellites], object)[satellite]
    for row in np.flatnonzero((sensors != "") & (sensors != carried)):
        name = scenario.satellites[satellite[row]].name
        yield schedule.broken(1, task[row], f"{name} does not have the sensor {sensors[row]!r}.")
    if step_s := scenario.time_step_s:
        off_s = np.abs(start_s - np.rint(start_s / step_s) * step_s)
        for row in np.flatnonzero(off_s > TOLERANCE_S):
            message = f"starts {off_s[row]:.3f} s off the grid of time_step_s = {step_s:g}."
            yield schedule.broken(1, task[row], message)
    for row in outside_horizon(scenario, start_s, end_s):
        yield schedule.broken(1, task[row], "observed outside the horizon.")
    points = schedule.observed.take(task < scenario.first_strip)
    for unseen, cause in outside_windows(schedule, points):
        name = scenario.satellites[points.satellite[unseen]].name
        message = f"not inside a target window of {name}: {cause}."
        yield schedule.broken(1, points.task[unseen], message)


def outside_windows(schedule: Schedule, observed: Observed) -> Iterator[tuple[int, str]]:
    """The rows that no one target window holds, each with the cause."""
    scenario = schedule.scenario
    task, satellite, start_s, end_s = observed
    if scenario.given_targets is not None:
        table = scenario.given_targets
        opens_s, *_ = holders(scenario, table, "task", satellite, task, start_s, end_s)
        for row in np.flatnonzero(np.isnan(opens_s)):
            yield int(row), "none of those given holds it"
        return
    for index, rows in groups(satellite):
        camera = Camera(scenario, scenario.satellites[index])
        yield from _out_of_view(schedule, camera, observed, rows)


def _out_of_view(
    schedule: Schedule, camera: Camera, observed: Observed, rows: Integers
) -> Iterator[tuple[int, str]]:
    task, _, start_s, end_s = observed.take(rows)
    for row, cause in blocked(
        schedule, lambda row, t_s: camera.margins(task[row], t_s), start_s, end_s, _STEP_S
    ):
        yield rows[row], cause


def service_rule(schedule: Schedule) -> Iterator[Violation]:
    scenario = schedule.scenario
    earliest_s = scenario.seconds(scenario.tasks["earliest"])
    latest_s = scenario.seconds(scenario.tasks["latest"])
    is_held = np.isin(schedule.images.sent, schedule.images.held)
    for what, table, may_be_early in (
        ("observation", schedule.observed, False),
        ("transmission", schedule.sent, is_held),
    ):
        early_s = np.where(may_be_early, 0, earliest_s[table.task] - table.start_s)
        for words, excess_s in (
            ("starts {:.3f} s before earliest", early_s),
            ("ends {:.3f} s after latest", table.end_s - latest_s[table.task]),
        ):
            for row in np.flatnonzero(excess_s > TOLERANCE_S):
                message = f"its {what} {words.format(excess_s[row])}."
                yield schedule.broken(3, table.task[row], message)


def budget_rule(schedule: Schedule) -> Iterator[Violation]:
    observed, past = schedule.observed, schedule.past.observed
    for index, rows in groups(observed.satellite):
        satellite = schedule.scenario.satellites[index]
        spent_s = observed.end_s[rows] - observed.start_s[rows]
        wanted_s = schedule.column("duration_s")[observed.task[rows]]
        total_s = np.cumsum(np.where(np.abs(spent_s - wanted_s) > TOLERANCE_S, spent_s, wanted_s))
        total_s = total_s + _imaged_s(past.take(past.satellite == index))
        for row in np.flatnonzero(total_s > satellite.max_observation_s + TOLERANCE_S):
            yield schedule.broken(
                7,
                observed.task[rows[row]],
                f"brings {satellite.name} to {total_s[row]:g} s of observation, above "
                f"max_observation_s = {satellite.max_observation_s:g}.",
            )


def _imaged_s(past: Observed) -> float:
    """The observation time that the history has used within the horizon."""
    return float((past.end_s - past.start_s)[past.start_s >= 0].sum())


def storage_rule(schedule: Schedule) -> Iterator[Violation]:
    held, images = schedule.past.held, schedule.images
    observed, image = held.observed.join(schedule.observed), np.append(images.held, images.observed)
    sizes_mbit = np.append(held.data_mbit, schedule.column("data_mbit")[schedule.observed.task])
    freed_s = np.full(len(images.task), np.inf)
    freed_s[images.held], freed_s[images.sent] = held.freed_s, -np.inf
    np.maximum.at(freed_s, images.sent, schedule.sent.end_s)
    for index, rows in groups(observed.satellite):
        satellite = schedule.scenario.satellites[index]
        task, start_s = observed.task[rows], observed.start_s[rows]
        size_mbit = sizes_mbit[rows]
        leaves_s = np.maximum(freed_s[image[rows]] - TOLERANCE_S, start_s)
        order = np.argsort(leaves_s)
        gone = np.searchsorted(leaves_s[order], start_s)
        held_mbit = np.cumsum(size_mbit) - np.append(0, np.cumsum(size_mbit[order]))[gone]
        overflows = held_mbit > satellite.storage_mbit * (1 + 1e-9) + 1e-6
        for row in np.flatnonzero(overflows & schedule.is_new(start_s)):
            yield schedule.broken(
                8,
                task[row],
                f"brings {satellite.name} to {held_mbit[row]:g} Mb on board, above "
                f"storage_mbit = {satellite.storage_mbit:g}.",
            )


def duty_rule(schedule: Schedule) -> Iterator[Violation]:
    """Some period with the most imaging ends as an observation does, so only those are summed."""
    observed = schedule.past.observed.join(schedule.observed)
    for index, rows in groups(observed.satellite):
        satellite = schedule.scenario.satellites[index]
        if (duty := satellite.duty) is None:
            continue
        task, _, start_s, end_s = observed.take(rows)
        from_s = end_s - duty.period_s
        used_s = _time_since(start_s, end_s) - _time_since(end_s, end_s)
        used_s -= _time_since(start_s, from_s) - _time_since(end_s, from_s)
        count = np.searchsorted(start_s, end_s) - np.searchsorted(start_s, from_s)
        exceeds = used_s > duty.imaging_s + TOLERANCE_S + count * _ROUNDING_S
        for row in np.flatnonzero(exceeds & schedule.is_new(start_s)):
            yield schedule.broken(
                15,
                task[row],
                f"brings {satellite.name} to {used_s[row]:.3f} s of imaging within "
                f"{duty.period_s:g} s, above imaging_s = {duty.imaging_s:g}.",
            )


def _time_since(events_s: Floats, t_s: Floats) -> Floats:
    """For each time, the sum over the earlier events of how long ago they were."""
    events_s = np.sort(events_s)
    passed = np.searchsorted(events_s, t_s)
    return passed * t_s - np.append(0, np.cumsum(events_s))[passed]
