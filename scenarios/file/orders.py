"""Warnings about tasks that ask for what the scenario cannot give."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from scenarios.scenario import LOOK_LIMITS, Scenario


def order_warnings(scenario: Scenario) -> list[str]:
    warnings = [*_sensor_warnings(scenario), *_expiry_warnings(scenario)]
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


def _sensor_warnings(scenario: Scenario) -> list[str]:
    wanted = scenario.tasks["sensor"]
    lacking = wanted[~wanted.isin(["", *(satellite.sensor for satellite in scenario.satellites)])]
    if lacking.empty:
        return []
    sensors = ", ".join(map(repr, lacking.unique()[:5]))
    return [f"No satellite has the sensor {sensors}; tasks that ask for it: {len(lacking)}."]


def _expiry_warnings(scenario: Scenario) -> list[str]:
    expired = scenario.tasks["id"][scenario.seconds(scenario.tasks["latest"]) <= 0]
    if expired.empty:
        return []
    return [
        f"Tasks that expire before the horizon starts, and so cannot be planned: {len(expired):,} "
        f"of {len(scenario.tasks):,}, such as {expired.iloc[0]!r}. Check their latest, and start."
    ]
