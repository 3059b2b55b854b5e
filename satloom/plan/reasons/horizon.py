"""Adds to a reason how its task stands to the horizon, which tells whether waiting would help."""

import numpy as np
import pandas as pd

from satloom.plan.optional_steps import NO_REASON
from satloom.plan.reasons.visits import Reasons
from scenarios.scenario import Integers, Scenario
from scheduler.explain import wording

IN_HORIZON = "within this horizon"
# These say more about the phrase before them, and are not causes of their own.
QUALIFIERS = (IN_HORIZON, wording.NOT_YET_OPEN, wording.EXPIRED)


def add_qualifiers(scenario: Scenario, task: Integers, reasons: Reasons) -> Reasons:
    """Append the qualifiers that hold to the reasons of some tasks."""
    earliest_s, latest_s = (
        scenario.seconds(scenario.tasks[k])[task] for k in ("earliest", "latest")
    )
    is_unseen = np.isin(reasons, [wording.NEVER_IN_VIEW, wording.NEVER_IN_SENSOR_VIEW])
    has_expired = (latest_s <= max(scenario.replanned_s, 0)) & (reasons != wording.GIVEN_UP)
    tests, reasons = (is_unseen, earliest_s >= scenario.duration_s, has_expired), reasons.copy()
    for phrase, holds in zip(QUALIFIERS, tests, strict=True):
        reasons[holds & (reasons != NO_REASON)] += wording.SEPARATOR + phrase
    return reasons


def join_qualifiers(reasons: pd.Series) -> pd.Series:
    """Join each qualifier to the phrase before it, so that a split reason lists only causes."""
    for phrase in QUALIFIERS:
        joint = " " if phrase == IN_HORIZON else ", "
        reasons = reasons.str.replace(wording.SEPARATOR + phrase, joint + phrase)
    return reasons


def drop_qualifiers(reasons: pd.Series) -> pd.Series:
    """Return reasons with their causes alone."""
    for phrase in QUALIFIERS:
        reasons = reasons.str.replace(wording.SEPARATOR + phrase, "")
    return reasons
