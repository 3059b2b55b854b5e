"""Holds what a replan has learnt about the previous plan, which its history may not recall."""

from typing import NamedTuple

import pandas as pd


class News(NamedTuple):
    """What `continue_scenario` passes on to the replan, beside the scenario."""

    failed: set[str]  # the tasks and strips that have lost an image
    missed: pd.Index  # the rows of the previous ledger's transmissions that brought nothing down
    warnings: list[str]
    unflown: pd.Series  # why each of its images is lost that was due before a load could change it
