"""Checks a plan against every rule, from the orbits, sharing no code with solvers or searches."""

import pandas as pd

from satloom.checker.battery import battery_rule
from satloom.checker.downlink import antenna_rule, delivery_rule, transmitter_rule
from satloom.checker.ground import area_shares, ground_rule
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
from satloom.checker.schedule import Schedule, Violation, read_schedule
from satloom.checker.slews import slew_rule
from satloom.checker.strips import changed_history, strip_rule
from satloom.checker.value import cloud_rule, value_rule
from scenarios.scenario import Scenario
from scenarios.strips import as_observations, stacked, with_strips

__all__ = ["Violation", "check", "covered_shares"]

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
    strip_rule,
    ground_rule,
)


def check(
    scenario: Scenario,
    observations: pd.DataFrame,
    transmissions: pd.DataFrame,
    strips: pd.DataFrame | None = None,
) -> list[Violation]:
    """Every rule that the plan breaks by more than 3 ms or 0.02°, in the order of the rules.

    A scenario's history is not judged again, but everything after it must fit with it.
    """
    schedule, violations = _read(scenario, observations, transmissions, strips)
    for rule in _RULES:
        violations += rule(schedule)
    return sorted(violations, key=lambda violation: violation.rule)


def covered_shares(
    scenario: Scenario,
    observations: pd.DataFrame,
    transmissions: pd.DataFrame,
    strips: pd.DataFrame,
) -> dict[str, float]:
    """The share that strips cover of each area that is visited once, by the checker's places."""
    return area_shares(_read(scenario, observations, transmissions, strips)[0])


def _read(
    scenario: Scenario,
    observations: pd.DataFrame,
    transmissions: pd.DataFrame,
    strips: pd.DataFrame | None,
) -> tuple[Schedule, list[Violation]]:
    listing, changed = with_strips(scenario, strips), []
    listing.require_fitting_history()
    if strips is not None and len(strips):
        observations = stacked(observations, as_observations(strips))
        changed = list(changed_history(scenario, strips))
    schedule, violations = read_schedule(listing, observations, transmissions)
    return schedule, violations + changed
