"""Fills in all that follows from the names and times of a plan, wherever it came from."""

import numpy as np
import pandas as pd

from satloom.pipeline.ledger import ROUNDING_S, rates_mbps
from satloom.pipeline.orders import images_used
from satloom.pipeline.tables import Tables, after_history, observation_table
from satloom.pipeline.visibility import Windows
from scenarios.history import OBSERVED, SENT
from scenarios.scenario import Scenario
from scheduler.model.activities import Activities
from scheduler.model.problem import TargetWindows


def completed_tables(
    scenario: Scenario, windows: Windows, observations: pd.DataFrame, transmissions: pd.DataFrame
) -> Tables:
    """Rows with an unknown name or no time are left out, and the past is the scenario's history."""
    seen, sent = _usable(scenario, observations, OBSERVED), _usable(scenario, transmissions, SENT)
    seen, sent = numbered(scenario, seen, sent.fillna({"antenna": 1}))
    task, satellite = scenario.indices(seen, "task"), scenario.indices(seen, "satellite")
    edges_s = {f"{edge}_s": scenario.seconds(seen[edge]) for edge in ("start", "end")}
    rows = windows.targets[np.isin(scenario.indices(windows.targets, "task"), task)]
    targets = TargetWindows(
        scenario.indices(rows, "satellite"), scenario.indices(rows, "task"),
        scenario.seconds(rows["start"]), scenario.seconds(rows["end"]), np.ones(len(rows)),
    )  # fmt: skip
    taken = Activities.of(task, satellite=satellite, **edges_s)
    table = observation_table(scenario, windows, targets, taken, task)
    return after_history(scenario, table.assign(image=seen["image"]), with_sizes(scenario, sent))


def numbered(scenario: Scenario, seen: pd.DataFrame, sent: pd.DataFrame) -> Tables:
    """Images without a number are counted in order of time, and are sent in that order."""
    used, single = images_used(scenario), ~scenario.has_several_images()

    def with_numbers(table: pd.DataFrame, guess: np.ndarray) -> pd.DataFrame:
        task, stated = scenario.indices(table, "task"), table["image"].to_numpy(float)
        number = np.where(np.isfinite(stated), stated, guess)
        return table.assign(
            image=np.where((single & (used == 0))[task], 1, number).astype(np.int64)
        )

    def turns(table: pd.DataFrame, keys: list[str]) -> np.ndarray:
        new = table[~scenario.is_history(table)].sort_values("start", kind="stable")
        turn = new.groupby(keys).cumcount().reindex(table.index, fill_value=0).to_numpy()
        return turn * ~single[scenario.indices(table, "task")]

    seen = with_numbers(seen, used[scenario.indices(seen, "task")] + 1 + turns(seen, ["task"]))
    taken, wanted = (
        zip(table["task"], table["satellite"], turns(table, ["task", "satellite"]), strict=True)
        for table in (seen, sent)
    )
    known = dict(zip(taken, seen["image"], strict=True))
    on_board = used[scenario.indices(sent, "task")].clip(1)
    guess = [known.get(key, last) for key, last in zip(wanted, on_board, strict=True)]
    return seen, with_numbers(sent, np.array(guess, float))


def with_sizes(scenario: Scenario, sent: pd.DataFrame) -> pd.DataFrame:
    """A new transmission keeps its `data_mbit` only if its length bears that out."""
    rate_mbps, stated_mbit = rates_mbps(scenario, sent), sent["data_mbit"].to_numpy(float)
    size_mbit = scenario.tasks["data_mbit"].to_numpy(float)[scenario.indices(sent, "task")]
    stated_mbit = np.where(np.isnan(stated_mbit), size_mbit, stated_mbit)
    timed_mbit = (scenario.seconds(sent["end"]) - scenario.seconds(sent["start"])) * rate_mbps
    holds = (np.abs(stated_mbit - timed_mbit) <= ROUNDING_S * rate_mbps) | scenario.is_history(sent)
    return sent.assign(data_mbit=np.where(holds, stated_mbit, timed_mbit.round(6)))


def _usable(scenario: Scenario, table: pd.DataFrame, columns: dict[str, str]) -> pd.DataFrame:
    table = table.reindex(columns=list(columns))
    start_s, end_s = scenario.seconds(table["start"]), scenario.seconds(table["end"])
    names = [name for name, kind in columns.items() if kind == "str"]
    usable = np.all([scenario.indices(table, name) >= 0 for name in names], axis=0)
    usable &= ~np.isnan(start_s + end_s) & ~scenario.is_history(table)
    times = {"start": scenario.times(start_s[usable]), "end": scenario.times(end_s[usable])}
    table = table[usable].assign(**times).astype(dict.fromkeys(names, "str"))
    return table.sort_values("start", kind="stable", ignore_index=True)
