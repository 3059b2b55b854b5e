"""Checks a plan against every rule, from the orbits, sharing no code with solvers or searches."""

import pandas as pd

from satloom.checker.battery import battery_rule
from satloom.checker.downlink import antenna_rule, delivery_rule, transmitter_rule
from satloom.checker.imaging import (
    budget_rule,
    duty_rule,
    observation_rule,
    service_rule,
    storage_rule,
)
from satloom.checker.operations import contact_rule, history_rule, outage_rule
from satloom.checker.orders import stereo_rule, visit_rule
from satloom.checker.quality import quality_rule
from satloom.checker.schedule import Violation, read_schedule
from satloom.checker.slews import slew_rule
from satloom.checker.value import cloud_rule, value_rule
from scenarios.scenario import Scenario

__all__ = ["Violation", "check"]

_RULES = (
    observation_rule,
    delivery_rule,
    service_rule,
    slew_rule,
    transmitter_rule,
    antenna_rule,
    budget_rule,
    storage_rule,
    battery_rule,
    quality_rule,
    cloud_rule,
    value_rule,
    stereo_rule,
    visit_rule,
    duty_rule,
    outage_rule,
    contact_rule,
    history_rule,
)


def check(
    scenario: Scenario, observations: pd.DataFrame, transmissions: pd.DataFrame
) -> list[Violation]:
    """Every rule that the plan breaks by more than 3 ms or 0.02°, in the order of the rules.

    A scenario's history is not judged again, but everything after it must fit with it.
    """
    scenario.require_fitting_history()
    schedule, violations = read_schedule(scenario, observations, transmissions)
    for rule in _RULES:
        violations += rule(schedule)
    return sorted(violations, key=lambda violation: violation.rule)
