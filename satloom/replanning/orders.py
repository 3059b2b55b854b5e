"""Carries the record of each order from one plan to the next, with one row however old it is."""

from collections.abc import Collection
from datetime import datetime

import numpy as np
import pandas as pd

from satloom.plan.deliveries import add_to_orders, list_task_images
from satloom.plan.ledger import Ledger
from scenarios.history import COLUMNS, DONE, EXPIRED, WITHDRAWN, select_columns
from scenarios.scenario import Scenario
from scenarios.strips import stack_tables


def record_orders(
    previous: Ledger, wanted: pd.Index, time: datetime, fate: pd.Series, failed: Collection[str]
) -> pd.DataFrame:
    """Make the next history's table of orders.

    `wanted` are the tasks of the next scenario, `fate` is that of each image that is history by
    `time`, and `failed` are the tasks that have lost their last visit.
    """
    old, images = previous.scenario, list_task_images(previous)
    is_flown, has_failed = images["start"] < time, images["task"].isin(failed)
    last = images["period"].where(is_flown).groupby(images["task"]).transform("max")
    is_down = images["row"].isin(fate.index[fate == DONE]) & ~(
        has_failed & (images["period"] == last)
    )

    # A visit that has failed may be one that was recorded days ago.
    orders = old.past.orders
    is_undone = orders["task"].isin(failed) & ~orders["task"].isin(images["task"][is_flown])
    orders = orders.assign(
        deliveries=(orders["deliveries"] - is_undone).clip(0),
        acquired=orders["acquired"].mask(is_undone),
        delivered=orders["delivered"].mask(is_undone),
    )
    orders = add_to_orders(orders, images, is_flown & (images["start"] >= old.past.time), is_down)
    orders = orders.assign(closed=orders["closed"].mask(orders["task"].isin(wanted), ""))
    return _close_orders(old, orders, wanted, time)


def _close_orders(
    old: Scenario, orders: pd.DataFrame, wanted: pd.Index, time: datetime
) -> pd.DataFrame:
    """Note what must be remembered of the tasks that the next scenario no longer lists."""
    tasks = old.tasks.assign(closes_s=old.closing_times_s())
    tasks = tasks[~tasks["id"].isin(wanted) & ~tasks["id"].isin(old.past.withdrawn)]
    is_late = tasks["closes_s"].to_numpy() <= (time - old.start).total_seconds()
    gone = orders.set_index("task").reindex(pd.Index(tasks["id"], name="task")).reset_index()
    gone = gone.fillna({"strips": 0, "deliveries": 0}).assign(
        customer=tasks["customer"].to_numpy(),
        closed=np.where(is_late, EXPIRED, WITHDRAWN),
        repeats=tasks["every_h"].notna().to_numpy(),
    )
    kept = orders[~orders["task"].isin(tasks["id"])]
    return stack_tables(kept, select_columns(gone, COLUMNS["orders"]))
