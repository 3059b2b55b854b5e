"""Fills in the columns that follow from the names and times of a schedule's new rows.

Rows with an unknown name or without a time are left out, as are those that are history.
"""

from typing import Any

import numpy as np
import pandas as pd

from satloom.access import Windows
from satloom.access.fleet import find_orbit_indices
from satloom.access.pointing import Aims, compute_attitudes_deg, compute_directions
from satloom.access.rates import compute_data_mbit, has_changing_rate, peak_rates_mbps
from satloom.plan.schedule import Schedule
from satloom.plan.values import compute_values
from satloom.problem.equipment import build_idle_problem
from satloom.problem.history import read_pointings
from satloom.problem.visits import count_used_images
from satloom_jit.rows import NONE
from scenarios.errors import InputError
from scenarios.history import ATTITUDE, COLUMNS, LIVE, OBSERVATION, SENT, STRIP
from scenarios.scenario import Floats, Scenario
from scenarios.strips import stack_tables
from scheduler.model.columns import take_rows
from scheduler.model.problem import KINEMATIC, LinkWindows
from scheduler.model.spans import nearest_rows
from scheduler.rules.equipment import satellite_rows
from scheduler.rules.slew import slews_s
from scheduler.rules.starts import quality

ROUNDING_S = 0.0031  # by which the length of a transmission may be off


def complete_schedule(
    scenario: Scenario, windows: Windows, schedule: Schedule
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the new images and transmissions in order of time, with the columns of a history."""
    images = _list_images(scenario, schedule)
    strips = [*scenario.past.strip_names, *images["task"][images["kind"] == STRIP]]
    if len(clashes := scenario.names("task").intersection(strips)):
        raise InputError(
            f"{scenario.origin.label}: {clashes[0]!r} is the id of a task and the name of a "
            "strip. Rename one."
        )
    sent = schedule.transmissions.reindex(columns=list(SENT)).fillna({"antenna": 1})
    is_strip = sent["task"].astype("str").isin(strips).to_numpy()
    known = (is_strip | (scenario.indices(sent, "task") >= 0)) & (
        scenario.indices(sent, "receiver") >= 0
    )
    sent = _keep_new_rows(scenario, sent.assign(kind=np.where(is_strip, STRIP, OBSERVATION))[known])
    images, sent = _number_images(scenario, images, sent)
    sent = sent.assign(data_mbit=_size_transmissions(scenario, images, sent))
    return _add_geometry(scenario, windows, images), sent


def read_spans(scenario: Scenario, transmissions: pd.DataFrame) -> LinkWindows:
    """Return the two ends and the two times of each transmission, as arrays."""
    satellite, receiver = (scenario.indices(transmissions, k) for k in ("satellite", "receiver"))
    start_s, end_s = (scenario.seconds(transmissions[edge]) for edge in ("start", "end"))
    return LinkWindows(satellite, receiver, start_s, end_s)


def _list_images(scenario: Scenario, schedule: Schedule) -> pd.DataFrame:
    spans = ["satellite", "start", "end"]
    seen = schedule.observations.reindex(columns=["task", *spans, "image"])
    task = scenario.indices(seen, "task")
    sizes = {key: scenario.task_values(key, np.nan)[task] for key in ("data_mbit", "views")}
    parts = [seen.assign(kind=OBSERVATION, roll_deg=0.0, **sizes)[task >= 0]]
    if len(schedule.strips):
        strips = schedule.strips.reindex(columns=["strip", *spans, "roll_deg", "data_mbit"])
        usable = np.isfinite(strips[["roll_deg", "data_mbit"]].to_numpy(float)).all(axis=1)
        usable &= scenario.seconds(strips["end"]) > scenario.seconds(strips["start"])
        usable &= find_orbit_indices(scenario, scenario.indices(strips, "satellite")) >= 0
        strips = strips[usable].drop_duplicates("strip").rename(columns={"strip": "task"})
        strips = strips[~strips["task"].isin(scenario.past.strip_names)]
        parts.append(strips.assign(kind=STRIP, image=1, views=1))
    images = stack_tables(*(_keep_new_rows(scenario, part) for part in parts))
    return images.sort_values("start", kind="stable", ignore_index=True).assign(fate=LIVE)


def _keep_new_rows(scenario: Scenario, table: pd.DataFrame) -> pd.DataFrame:
    start_s, end_s = scenario.seconds(table["start"]), scenario.seconds(table["end"])
    usable = ~np.isnan(start_s + end_s) & ~scenario.is_history(table)
    usable &= scenario.indices(table, "satellite") >= 0
    times = {"start": scenario.times(start_s[usable]), "end": scenario.times(end_s[usable])}
    names = table.columns.intersection(["task", "satellite", "receiver", "kind"])
    table = table[usable].assign(**times).astype(dict.fromkeys(names, "str"))
    return table.sort_values("start", kind="stable", ignore_index=True)


def _number_images(
    scenario: Scenario, images: pd.DataFrame, sent: pd.DataFrame
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Count the images that lack a number in order of time, and have them sent in that order."""
    used, is_single = count_used_images(scenario), np.append(~scenario.has_several_images(), True)

    def fill_numbers(table: pd.DataFrame, guess: np.ndarray) -> pd.DataFrame:
        task, stated = scenario.indices(table, "task"), table["image"].to_numpy(float)
        number = np.where(np.isfinite(stated), stated, guess)
        number[(is_single & (used == 0))[task]] = 1
        return table.assign(image=number.astype(np.int64))

    def count_turns(table: pd.DataFrame, keys: list[str]) -> np.ndarray:
        turn = table.groupby(keys).cumcount().to_numpy()
        return turn * ~is_single[scenario.indices(table, "task")]

    first = used[scenario.indices(images, "task")] + 1.0
    images = fill_numbers(images, first + count_turns(images, ["task"]))
    taken, wanted = (
        zip(
            table["task"],
            table["satellite"],
            count_turns(table, ["task", "satellite"]),
            strict=True,
        )
        for table in (images, sent)
    )
    known = dict(zip(taken, images["image"], strict=True))
    on_board = used[scenario.indices(sent, "task")].clip(1)
    guess = [known.get(key, last) for key, last in zip(wanted, on_board, strict=True)]
    return images, fill_numbers(sent, np.array(guess, float))


def _size_transmissions(scenario: Scenario, images: pd.DataFrame, sent: pd.DataFrame) -> Floats:
    """Take the stated size, or else that of the image, as long as the length bears it out."""
    key, spans = ["task", "image"], read_spans(scenario, sent)
    sizes = (
        stack_tables(images, scenario.past.images).drop_duplicates(key).set_index(key)["data_mbit"]
    )
    whole_mbit = sizes.reindex(pd.MultiIndex.from_frame(sent[key])).to_numpy(float)
    stated_mbit = sent["data_mbit"].to_numpy(float)
    stated_mbit = np.where(np.isnan(stated_mbit), whole_mbit, stated_mbit)
    timed_mbit = compute_data_mbit(scenario, spans)
    slack_mbit = ROUNDING_S * peak_rates_mbps(scenario, spans.satellite, spans.receiver)
    # Where the rate changes, a transmission may last longer than its data needs.
    is_long = (stated_mbit < timed_mbit) & has_changing_rate(scenario, spans.receiver)
    holds = is_long | (np.abs(stated_mbit - timed_mbit) <= slack_mbit)
    return np.where(holds, stated_mbit, timed_mbit.round(6))


def _add_geometry(scenario: Scenario, windows: Windows, images: pd.DataFrame) -> pd.DataFrame:
    aims = Aims.of(scenario, images)
    start_s, end_s = scenario.seconds(images["start"]), scenario.seconds(images["end"])
    angles_deg = compute_attitudes_deg(scenario, aims, start_s)
    columns: dict[str, Any] = dict(zip(ATTITUDE, angles_deg.round(3).T, strict=True)) | {
        "slew_s": _compute_slews_s(scenario, aims, start_s, end_s, angles_deg).round(3),
        "quality": _compute_quality(scenario, windows, aims, start_s, end_s).round(3),
        "visit": images["image"],
    }
    columns["roll_deg"] = np.where(aims.task < 0, aims.roll_deg, columns["roll_deg"])
    columns |= compute_values(scenario, windows, aims, start_s, end_s)
    return images.assign(**columns).reindex(columns=list(COLUMNS["images"]))


def _compute_quality(
    scenario: Scenario, windows: Windows, aims: Aims, start_s: Floats, end_s: Floats
) -> Floats:
    """Rate each observation by its place in the nearest of its windows; NaN if it has none."""
    is_used = np.zeros((len(scenario.satellites), len(scenario.tasks) + 1), bool)
    is_used[aims.satellite, aims.task] = True
    satellite, task = (scenario.indices(windows.targets, key) for key in ("satellite", "task"))
    rows = np.flatnonzero(is_used[:, :-1][satellite, task])
    opens_s, closes_s = (scenario.seconds(windows.targets[k].iloc[rows]) for k in ("start", "end"))
    keys, wanted = (satellite[rows], task[rows]), (aims.satellite, aims.task)
    row = nearest_rows(keys, opens_s, closes_s, wanted, (start_s + end_s) / 2)
    opens_s, closes_s = np.append(opens_s, np.nan)[row], np.append(closes_s, np.nan)[row]
    return np.where(row == NONE, np.nan, quality(start_s - opens_s, closes_s - end_s))


def _compute_slews_s(
    scenario: Scenario, aims: Aims, start_s: Floats, end_s: Floats, angles_deg: Floats
) -> Floats:
    """Compute the slew before each image from true pointings, without the planning margin."""
    satellite, fleet = aims.satellite, satellite_rows(build_idle_problem(scenario))
    arrives, leaves = angles_deg.copy(), compute_attitudes_deg(scenario, aims, end_s)
    first = np.zeros_like(arrives)
    turns = fleet["slew_model"][satellite] == KINEMATIC
    if turns.any():
        turning = take_rows(aims, turns)
        arrives[turns], first[turns] = compute_directions(scenario, turning, start_s[turns])
        leaves[turns] = compute_directions(scenario, turning, end_s[turns]).sight
    last = read_pointings(scenario)
    row = pd.Index(last.satellite).get_indexer(satellite)
    aimed = row >= 0
    first[aimed] = np.where(turns[aimed, None], last.sight[row[aimed]], last.angles_deg[row[aimed]])
    before = pd.Series(np.arange(len(row))).groupby(satellite).shift(fill_value=-1).to_numpy()
    held = np.where(before[:, None] < 0, first, leaves[before])
    seconds = slews_s(fleet, satellite, np.nan_to_num(held), np.nan_to_num(arrives))
    return np.where((before < 0) & ~turns & ~aimed, 0.0, seconds)
