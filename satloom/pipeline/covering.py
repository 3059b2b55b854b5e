"""What the strips in a plan's tables cover and earn, and what of that a history keeps."""

from dataclasses import replace
from datetime import datetime

import numpy as np
import pandas as pd
import shapely

from satloom.pipeline.orders import visits_of
from satloom.pipeline.problem import build_problem
from satloom.pipeline.scoring import as_found
from satloom.pipeline.strips import Coverage, first_strip_image, own_part, strip_arrays
from satloom.pipeline.surveying import served_tasks, survey_of
from satloom.pipeline.tables import Tables
from satloom.pipeline.visibility import Windows
from scenarios.history import COLUMNS, typed
from scenarios.scenario import Scenario
from scenarios.strips import joined_names, stacked

_DIGITS = 9  # of a value: fewer than those in which two sums over the same places may differ
_DECIMALS = 6  # of a degree in an outline


def coverage_of(
    scenario: Scenario, windows: Windows, tables: Tables, workers: int | None = None
) -> Coverage:
    """From the tables alone, so that a plan that is read back has the same figures."""
    visits, strips = visits_of(scenario), scenario.strips
    if strips is not None:
        scenario = replace(scenario, strips=strips.assign(tasks="", value=0.0))
    is_bare = strips is None and scenario.past.covers.empty
    if is_bare or not served_tasks(scenario)[visits.task].any():
        return Coverage(scenario, np.zeros(len(visits.task)), 0.0)
    problem = build_problem(scenario, windows, workers)
    arrays, task = strip_arrays(scenario, problem), problem.images.task
    source = np.arange(len(arrays.source), dtype=np.int32)
    plan = replace(as_found(scenario, problem, tables), strips=arrays._replace(source=source))
    survey = survey_of(scenario, problem, workers)
    _, found = survey.measure(own_part(scenario, problem), plan, arrays)
    if strips is not None:
        row = task[first_strip_image(scenario, problem) :] - scenario.first_strip
        served = pd.Series(scenario.names("task")[task[found.image]]).groupby(row[found.strip])
        tasks = pd.Series({key: joined_names(names.unique()) for key, names in served}, dtype="str")
        value = pd.Series(list(map(_rounded, found.by_strip)), row, float)
        stated = strips.assign(tasks=tasks, value=value).fillna({"tasks": "", "value": 0.0})
        scenario = replace(scenario, strips=stated)
    covered = np.append(found.covered, np.zeros(len(source)))[visits.first_image]
    return Coverage(scenario, covered.round(_DIGITS), _rounded(found.by_strip.sum()))


def covers_by(scenario: Scenario, windows: Windows, time: datetime) -> pd.DataFrame:
    """The history's covers, and those of the other strips that start before a time.

    They are outlines on the ground, so newer orbits and forecasts do not change them.
    """
    past, strips = scenario.past.covers, scenario.strips
    if strips is None or not ((strips["start"] < time) & ~strips["frozen"]).any():
        return past
    problem, now_s = build_problem(scenario, windows), (time - scenario.start).total_seconds()
    arrays, images, names = strip_arrays(scenario, problem), problem.images, scenario.names("task")
    start_s = arrays.start_s + 1e-6
    rows = np.flatnonzero((start_s >= scenario.replanned_s) & (start_s < now_s))
    strip = names[images.task[first_strip_image(scenario, problem) + rows]]
    patches = survey_of(scenario, problem).patches(problem, arrays.take(rows))
    image = np.array([each.image for each in patches], np.intp)
    columns = {
        "strip": [strip[each.strip] for each in patches],
        "task": names[images.task[image]],
        "start": scenario.times(images.earliest_s[image]),
        "value": [_rounded(each.value) for each in patches],
        "outline_wkt": [shapely.to_wkt(each.outline, _DECIMALS) or "" for each in patches],
    }
    return stacked(past, typed(pd.DataFrame(columns), COLUMNS["covers"]))


def _rounded(value: float) -> float:
    return float(f"{value:.{_DIGITS}g}")
