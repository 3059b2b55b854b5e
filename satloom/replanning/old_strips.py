"""Forgets the strips of earlier horizons, so that a repeated area does not grow a history."""

import numpy as np
import pandas as pd

from satloom.plan.ledger import Ledger
from satloom.plan.schedule import number_strips
from scenarios.history import LIVE
from scenarios.scenario import Scenario


def drop_closed_covers(
    scenario: Scenario, covers: pd.DataFrame, images: pd.DataFrame
) -> pd.DataFrame:
    """Drop the delivered covers of past periods, except each task's last, which may yet fail."""
    every_s = scenario.task_values("every_h", 0.0)[scenario.indices(covers, "task")] * 3600
    is_over = scenario.seconds(covers["start"]) + every_s <= 0
    is_over &= ~covers["strip"].isin(images["task"][images["fate"] == LIVE]).to_numpy()
    is_last = covers["start"] == covers.groupby("task")["start"].transform("max")
    return covers[is_last | ~is_over].reset_index(drop=True)


def drop_done_strips(previous: Ledger, done: pd.DataFrame, covers: pd.DataFrame) -> pd.DataFrame:
    """Drop the strips that nothing names any more, except the last, which new ones count from."""
    number = number_strips(done["task"])
    old, names = previous.scenario, done["task"]
    is_named = names.isin([*previous.images["task"], *covers["strip"], *old.past.orders["task"]])
    is_named |= old.indices(done, "task") >= 0
    return done[is_named | ~(number < np.nanmax(number, initial=0))].reset_index(drop=True)
