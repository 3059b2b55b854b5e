"""Says where each order stands at the end of a plan's horizon."""

from typing import Any

import numpy as np
import pandas as pd

from satloom.access.later import find_next_starts_s
from satloom.plan.deliveries import add_to_orders, list_task_images
from satloom.plan.ledger import Ledger
from satloom.plan.plan import Plan, get_ledger
from scenarios.errors import InputError
from scenarios.history import EXPIRED, STRIP, TIME, WITHDRAWN
from scenarios.scenario import Floats, Scenario
from scenarios.tables.headers import nearest

DELIVERED, ON_BOARD, PLANNED = "delivered", "on board", "planned"
OPEN, NOT_YET_OPEN = "open", "not yet open"
STATUSES = (DELIVERED, ON_BOARD, PLANNED, OPEN, NOT_YET_OPEN, EXPIRED, WITHDRAWN)
COLUMNS = ["task", "customer", "status", "attempts", "acquired", "delivered", "next_opportunity"]
COLUMNS += ["deliveries"]


def list_statuses(plan: Plan) -> pd.DataFrame:
    """Make the table of `status.csv`: the scenario's tasks, then those that it no longer lists."""
    ledger = get_ledger(plan)
    scenario, table = ledger.scenario, _total_orders(ledger)
    task = scenario.indices(table, "task")
    is_gone = (task < 0) | table["task"].isin(scenario.past.withdrawn)

    def look_up(values: np.ndarray, otherwise: Any) -> np.ndarray:
        """Return each row's value from the scenario, unless its task has left that."""
        return np.where(is_gone, otherwise, values[task] if len(values) else otherwise)

    repeats = look_up(scenario.tasks["every_h"].notna().to_numpy(), table["repeats"])
    opens_s, closes_s = scenario.opening_times_s(), scenario.closing_times_s()
    opens_s, closes_s = look_up(opens_s, -np.inf), look_up(closes_s, -np.inf)
    again_s = _find_next_periods_s(scenario, table)
    has_more = repeats & (np.fmax(again_s, scenario.duration_s) < closes_s)
    has_more |= repeats & is_gone & (table["closed"] != EXPIRED)
    deliveries = table["deliveries"].where(repeats, table["deliveries"].clip(upper=1))
    tests = {
        ON_BOARD: table["is_on_board"],
        DELIVERED: (deliveries > 0) & ~has_more,
        WITHDRAWN: is_gone & (table["closed"] != EXPIRED),
        EXPIRED: closes_s <= scenario.duration_s,
        PLANNED: repeats & (table["acquired"].notna() | (deliveries > 0)),
        NOT_YET_OPEN: opens_s >= scenario.duration_s,
    }
    status = np.select(list(tests.values()), list(tests), OPEN)

    waits = np.isin(status, [PLANNED, OPEN, NOT_YET_OPEN]) | (has_more & ~is_gone).to_numpy()
    next_s = np.full(len(table), np.nan)
    next_s[waits] = find_next_starts_s(scenario, task[waits], np.fmax(opens_s, again_s)[waits])
    return table.assign(
        customer=look_up(scenario.tasks["customer"].to_numpy(object), table["customer"]),
        status=status,
        deliveries=deliveries,
        next_opportunity=pd.Series(scenario.times(np.nan_to_num(next_s))).mask(np.isnan(next_s)),
    )[COLUMNS].astype(dict.fromkeys(["task", "customer", "status"], "str"))


def _total_orders(ledger: Ledger) -> pd.DataFrame:
    """Add a plan's own images to the history's record of orders, with a row for every task."""
    scenario, past, images = ledger.scenario, ledger.scenario.past, list_task_images(ledger)
    is_down = images["delivered"].notna() & images["counts"]
    orders = add_to_orders(past.orders, images, images["start"] >= past.time, is_down)
    names = scenario.names("task").append(pd.Index(orders["task"])).unique().rename("task")
    table = orders.set_index("task").reindex(names)
    blanks = {"customer": "", "closed": "", "strips": 0, "deliveries": 0}
    table = table.fillna(blanks).astype({"strips": "int64", "deliveries": "int64"})

    # A task's observations are numbered on through all plans, so the highest number counts them.
    seen = ledger.images[ledger.images["kind"] != STRIP]
    numbers = pd.concat([seen.set_index("task")["image"], past.done.set_index("task")["images"]])
    observed = numbers.groupby(level=0).max().reindex(names, fill_value=0)
    stored = images[images["stays"]].groupby("task")["start"].max().reindex(names).astype(TIME)
    return table.assign(
        attempts=table["strips"] + observed,
        acquired=table["acquired"].mask(
            table["acquired"].isna() | (stored > table["acquired"]), stored
        ),
        is_on_board=stored.notna(),
        repeats=table["repeats"].eq(True),
    ).reset_index()


def _find_next_periods_s(scenario: Scenario, table: pd.DataFrame) -> Floats:
    """Find the second from which each repeated task wants another visit. It is NaN for others."""
    task, taken_s = scenario.indices(table, "task"), scenario.seconds(table["acquired"])
    every_s = scenario.task_values("every_h", np.nan)[task] * 3600
    origin_s = np.append(scenario.period_origins_s(), 0)[task]
    period_ends_s = origin_s + every_s * (np.floor((taken_s - origin_s) / every_s) + 1)
    return np.maximum(
        period_ends_s, taken_s + scenario.task_values("min_revisit_h", 0)[task] * 3600
    )


def count_statuses(plan: Plan, by: str) -> pd.DataFrame:
    """Count the orders of each status, for each value of a column of the status or of the tasks."""
    tasks = plan.scenario.tasks
    known = list(dict.fromkeys([*COLUMNS, *map(str, tasks.columns)]))
    if by not in known:
        raise InputError(f"there is no column {by!r} to count the orders by.{nearest(by, known)}")
    table = list_statuses(plan)
    values = (
        table[by] if by in COLUMNS else table["task"].map(tasks.set_index("id", drop=False)[by])
    )
    flags = {} if by == "status" else {each: table["status"] == each for each in STATUSES}
    counts = pd.DataFrame({"orders": 1, **flags}, table.index).groupby(values, dropna=False).sum()
    return counts.rename_axis(by).reset_index(allow_duplicates=True)
