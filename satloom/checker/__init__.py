"""Checks a plan against every rule.

A scenario and a plan's tables go in, and a list of `Violation`s comes out. All geometry is worked
out again from the orbits, with no code from the solvers or the window search, so that a fault in
either cannot hide itself.

`reading` turns the tables into a `CheckedPlan`, and `rules` lists the function for each rule.
"""

import pandas as pd

from satloom.checker.ground import measure_area_shares
from satloom.checker.reading import read_schedule
from satloom.checker.rules import RULES, Violation
from scenarios.scenario import Scenario

__all__ = ["Violation", "check", "measure_covered_shares"]


def check(
    scenario: Scenario,
    observations: pd.DataFrame,
    transmissions: pd.DataFrame,
    strips: pd.DataFrame | None = None,
    contacts: pd.DataFrame | None = None,
) -> list[Violation]:
    """Return every rule that a plan breaks by more than 3 ms or 0.02°, in the order of the rules.

    A scenario's history is not judged again, but everything after it must fit with it.
    `contacts` is the table of `contacts.csv`. It is checked too, if it has the column `cost`.
    """
    schedule = read_schedule(scenario, observations, transmissions, strips, contacts)
    return [
        Violation(number, str(name), message)
        for number, (_, check_rule) in RULES.items()
        for name, message in check_rule(schedule)
    ]


def measure_covered_shares(
    scenario: Scenario,
    observations: pd.DataFrame,
    transmissions: pd.DataFrame,
    strips: pd.DataFrame,
) -> dict[str, float]:
    """Return the share that a plan's strips cover of each area that is visited once."""
    return measure_area_shares(read_schedule(scenario, observations, transmissions, strips))
