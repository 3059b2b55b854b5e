"""The contacts that a plan needs booked, and the state in which it leaves each satellite."""

from typing import Any

import numpy as np
import pandas as pd

from satloom.pipeline.batteries import charge_levels
from satloom.pipeline.intervals import intervals
from satloom.pipeline.ledger import ledger
from satloom.pipeline.visibility import Windows
from satloom_jit.rows import NONE
from scenarios.scenario import Integers, Scenario
from scheduler.model.problem import LinkWindows
from scheduler.model.spans import nearest_rows

_COLUMNS = ["satellite", "receiver", "antenna", "start", "end", "data_mbit", "images"]


def link_rows(scenario: Scenario, links: LinkWindows, sent: pd.DataFrame) -> Integers:
    """The window of each transmission, or NONE.

    Newer orbits move a window, so one of the history goes by the window that it was sent in.
    """
    start_s, end_s = scenario.seconds(sent["start"]), scenario.seconds(sent["end"])
    pair = scenario.indices(sent, "satellite"), scenario.indices(sent, "receiver")
    row = nearest_rows((links.satellite, links.receiver), *links[2:], pair, (start_s + end_s) / 2)
    if "link_start" in sent:
        start_s = np.fmin(start_s, scenario.seconds(sent["link_start"]))
        end_s = np.fmax(end_s, scenario.seconds(sent["link_end"]))
    opens_s, closes_s = np.append(links.start_s, np.inf)[row], np.append(links.end_s, 0)[row]
    return np.where((opens_s <= end_s) & (closes_s >= start_s), row, NONE)


def with_link_windows(
    scenario: Scenario, windows: Windows, transmissions: pd.DataFrame
) -> pd.DataFrame:
    """The history's transmissions and then the new ones, with `link_start` and `link_end`."""
    new = transmissions[~scenario.is_history(transmissions)]
    new = new.assign(link_start=new["start"], link_end=new["end"])
    past = scenario.past.transmissions
    sent = (pd.concat([past, new[past.columns]]) if len(past) else new).reset_index(drop=True)
    links = LinkWindows(*intervals(scenario, windows.links, "receiver"))
    row = link_rows(scenario, links, sent)
    for column, edges_s in (("link_start", links.start_s), ("link_end", links.end_s)):
        found_s = np.where(row == NONE, scenario.seconds(sent[column]), np.append(edges_s, 0)[row])
        sent[column] = scenario.times(found_s)
    return sent


def contact_table(
    scenario: Scenario, windows: Windows, transmissions: pd.DataFrame
) -> pd.DataFrame:
    sent = with_link_windows(scenario, windows, transmissions)
    sent = sent[scenario.seconds(sent["end"]) > 0]
    sent = sent.assign(images=sent.groupby(["task", "image"]).ngroup())
    contacts = sent.groupby(["satellite", "receiver", "antenna", "link_start"], as_index=False).agg(
        {"start": "min", "end": "max", "data_mbit": "sum", "images": "nunique"}
    )
    contacts["data_mbit"] = contacts["data_mbit"].round(3)
    return contacts[_COLUMNS].sort_values(["start", "satellite"], kind="stable", ignore_index=True)


def final_state(
    scenario: Scenario, observations: pd.DataFrame, transmissions: pd.DataFrame
) -> dict[str, dict[str, Any]]:
    images = ledger(scenario, observations, transmissions)
    stored = dict(list(images[images["stays"]].groupby("satellite")))
    levels, state = charge_levels(scenario, observations, transmissions), {}
    for index, satellite in enumerate(scenario.satellites):
        own = stored.get(satellite.name)
        state[satellite.name] = {
            "battery_wh": round(float(levels[index][1][-1]), 3) if index in levels else None,
            "storage_mbit": 0.0 if own is None else round(float(own["data_mbit"].sum()), 6),
            "on_board": [] if own is None else own["task"].tolist(),
        }
    return state
