"""Measures what the strips of a ledger cover and earn, and outlines that for a history."""

from dataclasses import replace

import numpy as np
import pandas as pd
import shapely

from satloom.areas import build_survey, is_served_by_strips
from satloom.plan.ledger import Ledger
from satloom.plan.solution import read_activities, read_solution
from satloom.problem import build_problem
from scenarios.history import COLUMNS, STRIP, select_columns
from scenarios.strips import join_names, stack_tables
from scheduler.model.ground import VALUE_DIGITS

_DECIMALS = 6  # of a degree in an outline


def measure_strips(ledger: Ledger, workers: int | None = None) -> Ledger:
    """Fill in what a ledger's strips cover and earn.

    It uses the tables alone, so that a plan that is read back has the same figures.
    """
    scenario, images = ledger.scenario, ledger.images
    is_strip = images["kind"] == STRIP
    if not is_strip.any() and scenario.past.covers.empty:
        return ledger
    if not is_served_by_strips(scenario)[ledger.visits.task].any():
        return replace(ledger, images=images.assign(value=images["value"].mask(is_strip, 0.0)))
    problem, solution = read_solution(ledger, build_problem(scenario, ledger.windows, workers))
    found = build_survey(scenario, problem, workers).measure_earnings(problem, solution)
    served = pd.Series(scenario.names("task")[problem.images.task[found.image]])
    tasks = {strip: join_names(names.unique()) for strip, names in served.groupby(found.strip)}
    number = images["problem_image"]
    value = np.append(found.by_strip, 0)[number[is_strip]]
    images = images.assign(tasks=[tasks.get(each, "") for each in number])
    images.loc[is_strip, "value"] = list(map(_round_value, value))
    covered = found.covered[ledger.visits.first_image].round(VALUE_DIGITS)
    return replace(
        ledger, images=images, covered=covered, strip_profit=_round_value(found.by_strip.sum())
    )


def outline_covers(ledger: Ledger, is_flown: pd.Series) -> pd.DataFrame:
    """List the history's covers, and those of the ledger's new strips that are flown.

    They are outlines on the ground, so newer orbits and forecasts do not change them.
    """
    scenario, images = ledger.scenario, ledger.images
    flown = images[(images["kind"] == STRIP) & ~images["frozen"] & is_flown]
    if flown.empty:
        return scenario.past.covers
    problem, new = read_activities(ledger, build_problem(scenario, ledger.windows))
    name = dict(zip(flown["problem_image"], flown["task"], strict=True))
    strips = new.take(np.isin(new.image, list(name))).strips
    patches = build_survey(scenario, problem).find_patches(problem, strips)
    image = np.array([each.image for each in patches], np.intp)
    columns = {
        "strip": [name[each.strip] for each in patches],
        "task": scenario.names("task")[problem.images.task[image]],
        "start": scenario.times(problem.images.earliest_s[image]),
        "value": [_round_value(each.value) for each in patches],
        "outline_wkt": [shapely.to_wkt(each.outline, _DECIMALS) or "" for each in patches],
    }
    return stack_tables(
        scenario.past.covers, select_columns(pd.DataFrame(columns), COLUMNS["covers"])
    )


def _round_value(value: float) -> float:
    return float(f"{value:.{VALUE_DIGITS}g}")
