"""Converts a scenario's bans and quotas into the scheduler's tables."""

import numpy as np
import pandas as pd

from scenarios.scenario import Integers, Scenario
from scheduler.model.steering import Bans, Quotas


def build_bans(scenario: Scenario) -> Bans:
    """Convert the bans. One that names an unknown task or satellite forbids nothing."""
    if (table := scenario.bans).empty:
        return Bans()
    task, satellite = (scenario.indices(table, key) for key in ("task", "satellite"))
    known = (task >= 0) & ((satellite >= 0) | (table["satellite"].fillna("") == "").to_numpy())
    start_s = np.nan_to_num(scenario.seconds(table["start"]), nan=-np.inf)
    end_s = np.nan_to_num(scenario.seconds(table["end"]), nan=np.inf)
    return Bans(task[known], satellite[known], start_s[known], end_s[known])


def build_quotas(scenario: Scenario) -> Quotas:
    """Convert the quotas, in the scenario's order."""
    least, most = (scenario.quotas[key].to_numpy(float) for key in Quotas._fields)
    return Quotas(np.nan_to_num(least), np.where(np.isnan(most), np.inf, most))


def find_task_quotas(scenario: Scenario) -> Integers:
    """Find the row of each task's quota, or NONE."""
    if scenario.quotas.empty:
        return np.full(len(scenario.tasks), -1)
    return pd.Index(scenario.quotas["customer"]).get_indexer(scenario.tasks["customer"])
