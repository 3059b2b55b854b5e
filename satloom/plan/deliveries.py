"""Counts, for each task, what the images of a plan add to its record of deliveries."""

import numpy as np
import pandas as pd

from satloom.plan.ledger import Ledger
from satloom.problem.visits import find_periods
from scenarios.history import COLUMNS, LIVE, STRIP, select_columns
from scenarios.strips import split_names, stack_tables

WHOLE_SHARE = 0.99  # of an area, from which it counts as covered, since samples measure it

_TOTALS = {"strips": "sum", "deliveries": "sum", "acquired": "max", "delivered": "max"}


def list_task_images(ledger: Ledger) -> pd.DataFrame:
    """List the images that can still earn, with a row for each task that a strip serves.

    The rows have the ledger's columns, and `row`, their label there. `is_whole` says that the visit
    lacks no view and no ground.
    """
    scenario, images = ledger.scenario, ledger.images
    images = images.assign(row=images.index)[images["fate"] == LIVE]
    is_strip = images["kind"] == STRIP
    if is_strip.any():
        strips = images[is_strip].rename(columns={"task": "strip"})
        old = strips.merge(scenario.past.covers[["strip", "task"]].drop_duplicates(), on="strip")
        new = strips[~strips["frozen"] & (strips["tasks"] != "")]
        new = new.assign(task=new["tasks"].map(split_names)).explode("task")
        images = stack_tables(images[~is_strip], old, new).astype({"task": "str"})
    images = images.assign(period=find_periods(scenario, images))
    task, visits = scenario.indices(images, "task"), ledger.visits
    covered = pd.Series(ledger.covered, [visits.task, visits.period]).groupby(level=[0, 1]).max()
    share = covered.reindex(pd.MultiIndex.from_arrays([task, images["period"]])).to_numpy()
    is_area = np.append(scenario.is_area(), False)[task]
    return images.assign(is_whole=images["counts"] & (~is_area | (share >= WHOLE_SHARE)))


def add_to_orders(
    orders: pd.DataFrame, images: pd.DataFrame, is_flown: pd.Series, is_down: pd.Series
) -> pd.DataFrame:
    """Add some rows of `list_task_images` to a history's table of orders.

    A strip that `is_flown` since the table was made is one more attempt. A visit is one more
    delivery if it is whole and each of its images `is_down`.
    """
    images = images.assign(
        strips=is_flown & (images["kind"] == STRIP),
        deliveries=is_down & images["is_whole"],
        acquired=images["start"].where(is_down),
        delivered=images["delivered"].where(is_down),
    )
    visits = images.groupby(["task", "period"]).agg(_TOTALS | {"deliveries": "min"}).reset_index()
    visits = visits[(visits["strips"] > 0) | visits["acquired"].notna()]
    visits = visits.assign(customer="", closed="", repeats=False)
    both = stack_tables(orders, select_columns(visits, COLUMNS["orders"]))
    firsts = dict.fromkeys(("customer", "closed", "repeats"), "first")
    both = both.groupby("task", as_index=False, sort=False).agg(_TOTALS | firsts)
    return select_columns(both, COLUMNS["orders"])
