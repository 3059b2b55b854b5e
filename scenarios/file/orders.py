"""Warnings about tasks that ask for what the scenario cannot give."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from scenarios.scenario import LOOK_LIMITS, Satellite, Scenario
from scenarios.tables.headers import listing

EXPIRED = "Tasks that expire before the horizon starts, and so cannot be planned"


def drop_expiry_warning(scenario: Scenario) -> Scenario:
    """Leave out the warning about expired tasks, which only a replan's history can confirm."""
    kept = tuple(each for each in scenario.warnings if not each.startswith(EXPIRED))
    return replace(scenario, warnings=kept)


def order_warnings(scenario: Scenario) -> list[str]:
    warnings = list(_fleet_warnings(scenario))
    for concerned, what, cure in _doubts(scenario):
        if len(ids := scenario.tasks["id"][np.asarray(concerned)]):
            warnings.append(
                f"{what}: {len(ids):,} of {len(scenario.tasks):,}, such as {ids.iloc[0]!r}. {cure}"
            )
    return warnings


def _doubts(scenario: Scenario) -> Iterator[tuple[Any, str, str]]:
    tasks, is_stereo = scenario.tasks, scenario.tasks["views"] > 1
    angles = {"off_nadir_deg": True, "incidence_deg": True, "convergence_deg": is_stereo}
    for angle, applies in angles.items():
        yield (
            (tasks[f"min_{angle}"] >= tasks[f"max_{angle}"]) & applies,
            f"Tasks whose min_{angle} is not below their max_{angle}",
            "No image can keep to both.",
        )
    yield (
        (tasks["min_revisit_h"] > 0) & tasks["every_h"].isna(),
        "Tasks that have a min_revisit_h but are visited only once",
        "Give them an every_h to repeat them.",
    )
    yield scenario.closing_times_s() <= 0, EXPIRED, "Check their latest, and start."
    yield (
        scenario.opening_times_s() > scenario.closing_times_s(),
        "Tasks whose acquire_by or latest is before their ordered_at or earliest",
        "No image can keep to both.",
    )
    yield (
        (scenario.losses_per_h() > 1) & tasks["loss_per_h"].notna(),
        "Tasks whose loss_per_h is above 1, and so are worth nothing within an hour",
        "It is a share: write 0.05 or 5% for five per cent.",
    )
    is_area, fleet = scenario.is_area(), scenario.satellites
    yield (
        is_area & (not any(satellite.swath for satellite in fleet)),
        "Areas to cover by strips, though no satellite has a swath",
        'Give one a swath, or set areas = "scenes".',
    )
    yield (
        ~scenario.suits_strips() & (is_area | all(satellite.is_push_broom for satellite in fleet)),
        "Tasks that strips do not serve, since they ask for stereo or for a min_revisit_h",
        "Only a satellite that can pitch takes them, and only as points or scenes.",
    )
    if scenario.given_targets is None:
        return
    yield (
        np.any([scenario.has_limit(column) for column in LOOK_LIMITS], axis=0),
        "Tasks whose own limits on the look may not be met, since given windows are not cut",
        "Apply those limits in the tool that made the windows.",
    )
    if any(satellite.orbit is None for satellite in scenario.satellites):
        yield (
            is_stereo,
            "Stereo tasks, which a satellite without an orbit does not take",
            "The angle between two views needs the orbit.",
        )


def _fleet_warnings(scenario: Scenario) -> Iterator[str]:
    fleet, wanted = scenario.satellites, scenario.tasks["sensor"]
    if len(lacking := wanted[~wanted.isin(["", *(each.sensor for each in fleet)])]):
        sensors = ", ".join(map(repr, lacking.unique()[:5]))
        yield f"No satellite has the sensor {sensors}; tasks that ask for it: {len(lacking)}."
    blind = [each.name for each in fleet if each.max_pitch_deg == 0 and each.swath is None]
    if blind and scenario.given_targets is None:
        yield (
            f"Satellites that see nothing, since they have max_pitch_deg = 0 and no swath: "
            f"{listing(blind, 5)}. Give a push-broom its swath, such as "
            "swath = { fov_deg = 4, data_mbps = 300 }."
        )
    if cramped := [each.name for each in fleet if not _has_room_for_its_swath(each)]:
        yield (
            "Satellites that take no strip, since both edges of their swath cannot keep to their "
            f"roll, off-nadir and side limits: {listing(cramped, 5)}. Those limits hold for the "
            "edges, so widen them by half of fov_deg."
        )


def _has_room_for_its_swath(satellite: Satellite) -> bool:
    if satellite.swath is None:
        return True
    fov_deg, least_deg = satellite.swath.fov_deg, satellite.min_off_nadir_deg or 0
    most_deg = satellite.max_roll_deg
    if satellite.max_off_nadir_deg is not None:
        most_deg = min(most_deg, satellite.max_off_nadir_deg)
    straddles = satellite.look_side is None and least_deg <= fov_deg / 2 <= most_deg
    return straddles or fov_deg <= most_deg - least_deg
