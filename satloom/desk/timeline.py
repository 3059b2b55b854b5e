"""Lists each satellite's commands in order of time, and how a replan has changed them."""

from pathlib import Path

import numpy as np
import pandas as pd

from satloom.plan.commands import list_commands
from satloom.plan.plan import Plan, get_ledger
from scenarios.history import ATTITUDE
from scenarios.scenario import Scenario
from scenarios.strips import stack_tables
from scenarios.tables.writer import write_table

COLUMNS = ["id", "satellite", "time", "event", "task", "receiver", *ATTITUDE]
DETAILS = ["image", "antenna", "data_mbit"]
# Of commands at the same instant, one that ends an activity comes before one that begins the next.
EVENTS = ("image_end", "send_end", "slew", "image_start", "send_start")
KEPT, CHANGED, ADDED, CANCELLED = "kept", "changed", "added", "cancelled"

_EXACT = ["time", "receiver", "antenna"]
# By so much, working out the same command again may change its last digit.
_ROUNDING = dict.fromkeys(ATTITUDE, 0.0015) | {"data_mbit": 0.001}


def list_timeline(plan: Plan) -> pd.DataFrame:
    """Make the table of commands. It has `change` if the plan's history recalls the one before."""
    ledger = get_ledger(plan)
    scenario, table = ledger.scenario, _list_events(list_commands(ledger))
    if scenario.history is not None and scenario.history.recalls_commands:
        table = _mark_changes(scenario, _list_events(scenario.history.commands), table)
    keys = pd.Index(EVENTS).get_indexer(table["event"]), scenario.seconds(table["time"])
    satellite = scenario.indices(table, "satellite"), pd.factorize(table["satellite"])[0]
    order = np.lexsort((*keys, satellite[1], satellite[0]))
    columns = [*COLUMNS, *table.columns.intersection(["change"]), *DETAILS]
    return table[columns].iloc[order].reset_index(drop=True)


def write_timeline(plan: Plan, path: Path) -> None:
    """Write the table of commands as CSV."""
    write_table(list_timeline(plan), path)


def _list_events(commands: pd.DataFrame) -> pd.DataFrame:
    """Turn each image into a slew, a start and an end, and each transmission into the last two."""
    images, sent = commands[~commands["sends"]], commands[commands["sends"]]
    slew = pd.to_timedelta(images["slew_s"].fillna(0) * 1000, "ms").dt.round("ms")
    slew_from, free_from = images["start"] - slew, images.groupby("satellite")["end"].shift()
    slew_from = slew_from.mask(slew_from < free_from, free_from)  # which only rounding can cause
    parts = {
        "slew": images.assign(time=slew_from.astype(images["start"].dtype), data_mbit=np.nan),
        "image_start": images.assign(time=images["start"]),
        "image_end": images.assign(time=images["end"], **dict.fromkeys(_ROUNDING, np.nan)),
        "send_start": sent.assign(time=sent["start"]),
        "send_end": sent.assign(time=sent["end"], data_mbit=np.nan),
    }
    table = stack_tables(
        *(rows.assign(event=name, id=rows["command"] + f"/{name}") for name, rows in parts.items())
    )
    return table[[*COLUMNS, *DETAILS]]


def _mark_changes(scenario: Scenario, before: pd.DataFrame, after: pd.DataFrame) -> pd.DataFrame:
    """Compare two plans' commands by id. What was commanded before the replan stays as it was."""
    old = before.set_index("id").reindex(after["id"]).reset_index()
    is_same = (old[_EXACT].eq(after[_EXACT]) | (old[_EXACT].isna() & after[_EXACT].isna())).all(
        axis=1
    )
    for column, rounding in _ROUNDING.items():
        is_same &= ~((old[column] - after[column]).abs() > rounding)
    is_same |= (old["time"] == after["time"]) & (after["time"] < scenario.past.time)
    change = np.select([old["time"].isna(), is_same], [ADDED, KEPT], CHANGED)
    after = after.assign(change=change, **old[ATTITUDE].where(is_same, after[ATTITUDE]))
    gone = before[~before["id"].isin(after["id"])]
    gone = gone.assign(change=np.where(gone["time"] < scenario.past.time, KEPT, CANCELLED))
    return stack_tables(after, gone).astype({"change": "str"})
