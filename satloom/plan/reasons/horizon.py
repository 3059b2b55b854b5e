"""Adds to a reason how its task stands to the horizon, which tells whether waiting would help."""

import pandas as pd

from satloom.plan.optional_steps import NO_REASON
from satloom.plan.reasons.visits import Reasons
from scenarios.scenario import Integers, Scenario
from scheduler.explain import wording

# These say more about the phrase before them, and are not causes of their own.
QUALIFIERS = (wording.NOT_YET_OPEN, wording.EXPIRED)


def add_qualifiers(scenario: Scenario, task: Integers, reasons: Reasons) -> Reasons:
    """Append the qualifiers that hold to the reasons of some tasks."""
    earliest_s, latest_s = scenario.opening_times_s()[task], scenario.closing_times_s()[task]
    has_expired = (latest_s <= max(scenario.replanned_s, 0)) & (reasons != wording.GIVEN_UP)
    tests, reasons = (earliest_s >= scenario.duration_s, has_expired), reasons.copy()
    for phrase, holds in zip(QUALIFIERS, tests, strict=True):
        reasons[holds & (reasons != NO_REASON)] += wording.SEPARATOR + phrase
    return reasons


def spell_out_reasons(reasons: pd.Series) -> pd.Series:
    """Word reasons for a reader, so that each part between two separators is a whole cause."""
    for phrase in QUALIFIERS:
        reasons = reasons.str.replace(wording.SEPARATOR + phrase, f", {phrase}")
    phrases = wording.NEVER_IN_SENSOR_VIEW, wording.NEVER_IN_LISTED_VIEW, wording.NEVER_IN_VIEW
    unseen = f"^({'|'.join(phrases)})"
    return reasons.str.replace(unseen, r"\1 within this horizon", regex=True)


def drop_qualifiers(reasons: pd.Series) -> pd.Series:
    """Return reasons with their causes alone."""
    for phrase in QUALIFIERS:
        reasons = reasons.str.replace(wording.SEPARATOR + phrase, "")
    return reasons
