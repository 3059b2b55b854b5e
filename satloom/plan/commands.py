"""Lists the activities that a plan commands, each with an id that lasts through replans."""

from itertools import count

import numpy as np
import pandas as pd

from satloom.plan.ledger import Ledger
from satloom.problem.visits import find_periods
from scenarios.history import COLUMNS, select_columns
from scenarios.scenario import Scenario
from scenarios.strips import stack_tables

_ACTIVITY = ["satellite", "task", "sends"]


def list_commands(ledger: Ledger) -> pd.DataFrame:
    """List the observations, strips and transmissions in the horizon, as a history holds them.

    An activity that moves keeps its id, unless it moves to another satellite: the first satellite
    must then be told to cancel it.
    """
    scenario, images, sent = ledger.scenario, ledger.images, ledger.transmissions
    names = images["satellite"] + "/" + images["task"] + "/" + _label_images(scenario, images)
    images = images.assign(command=names, receiver="", antenna=np.nan, sends=False)
    key = ["task", "image"]
    owner = sent[key].merge(images.drop_duplicates(key)[[*key, "command"]], "left", key)["command"]
    orphan = sent["satellite"] + "/" + sent["task"] + "/" + sent["image"].astype("str")
    piece = (sent.groupby(key).cumcount() + 1).astype("str")
    sent = sent.assign(command=owner.set_axis(sent.index).fillna(orphan) + "/" + piece, sends=True)
    columns = COLUMNS["commands"]
    parts = (select_columns(t.reindex(columns=list(columns)), columns) for t in (images, sent))
    table = stack_tables(*parts)
    table = table[table["end"] > scenario.start].sort_values("start", kind="stable")
    table = table.reset_index(drop=True)
    return table.assign(command=pd.array(_inherit_ids(scenario, table), dtype="str"))


def _label_images(scenario: Scenario, images: pd.DataFrame) -> pd.Series:
    """Tell a task's images apart by number, or by time if a replan may put a visit between them."""
    repeats = np.isfinite(scenario.task_values("every_h", np.nan))[scenario.indices(images, "task")]
    labels = images["image"].astype("str")
    return labels.mask(repeats, images["start"][repeats].dt.strftime("%Y%m%dT%H%M%S")).astype("str")


def _inherit_ids(scenario: Scenario, table: pd.DataFrame) -> list[str]:
    """Give each activity the id that it had in the previous plan, or else an unused one."""
    before, found = scenario.past.commands, dict[int, str]()
    table = table.assign(row=table.index)
    for keys in (["start"], ["period"]) if len(before) else ():
        left = table[~table["row"].isin(found)], before[~before["command"].isin(found.values())]
        if "period" in keys:  # what is history cannot have moved
            left = _list_movable(scenario, left[0]), _list_movable(scenario, left[1])
        keys = [*_ACTIVITY, *keys]
        now, then = (rows.assign(turn=rows.groupby(keys).cumcount()) for rows in left)
        pairs = now.drop(columns="command").merge(then, on=[*keys, "turn"])
        found.update(zip(pairs["row"], pairs["command"], strict=True))
    taken = set(before["command"])
    for row, name in enumerate(table["command"]):
        if row not in found:
            if name in taken:
                name = next(f"{name}-{n}" for n in count(2) if f"{name}-{n}" not in taken)
            taken.add(found.setdefault(row, name))
    return [found[row] for row in range(len(table))]


def _list_movable(scenario: Scenario, commands: pd.DataFrame) -> pd.DataFrame:
    """Keep the activities that are still to come, with the period of each image's visit."""
    rows = commands[~scenario.is_history(commands)]
    return rows.assign(period=find_periods(scenario, rows) * ~rows["sends"].to_numpy(bool))
