"""What became of each task, in the scenario's order."""

import numpy as np
import pandas as pd

from satloom.plan import UNEXPLAINED, Plan
from scenarios.history import DELETED, FAILED, GIVEN_UP, LIVE
from scenarios.scenario import Scenario
from scenarios.strips import split_names

_OF_TASK = ["id", "lat_deg", "lon_deg", "alt_m", "priority", "duration_s", "data_mbit"]
_OF_TASK += ["required", "area"]
_OF_LOOK: tuple[str, ...] = (
    "roll_deg",
    "pitch_deg",
    "slew_s",
    "off_nadir_deg",
    "incidence_deg",
    "cloud",
    "value",
)
_OF_LOOK += ("sun_elevation_deg",)
_IMAGE = ["task", "image"]
_NO_IMAGE, _SWEPT = 0, -1


def outcomes(plan: Plan) -> pd.DataFrame:
    """A row for each image, each missed visit, and each task that has neither; NaN for no value.

    `task`, `satellite` and `receiver` are places in the scenario, or -1. Times are in seconds.
    `label` tells the rows of one task apart, and a stereo view has its share of the `priority`.
    An image that goes down in pieces has the receiver of the last, and the times of them all.

    The plan's strips must be listed as tasks. Each has a row that `is_strip`, and that `serves`
    some tasks. A task that only strips serve has one row, which `is_swept`.
    """
    scenario = plan.scenario
    # A plan edited by hand may observe an image twice; the first stands.
    seen = _events(scenario, _taken(plan), "observation", "satellite", (*_OF_LOOK, "frozen"))
    seen = seen.drop_duplicates(_IMAGE)
    ends = {"transmission_start_s": "min", "transmission_end_s": "max"}
    sent = _sent(plan).groupby(_IMAGE).agg(ends | {"receiver": "last", "antenna": "last"})
    serves = _served_by_strips(scenario)
    swept = np.setdiff1d(_swept(plan, serves), seen["task"])
    rows = pd.concat([seen, _left_out(plan, np.append(seen["task"], swept))], ignore_index=True)
    if len(swept):
        rows = pd.concat([rows, pd.DataFrame({"task": swept, "image": _SWEPT})], ignore_index=True)
    rows = rows.merge(sent.reset_index(), "left", _IMAGE)
    rows = rows.sort_values("task", kind="stable", ignore_index=True)
    rows[["satellite", "receiver"]] = rows[["satellite", "receiver"]].fillna(-1).astype(int)
    tasks = scenario.tasks.iloc[rows["task"]].reset_index(drop=True)
    table, taken = tasks[_OF_TASK].join(rows), rows["satellite"] >= 0
    table["delivered"] = taken & ((rows["receiver"] >= 0) | (not scenario.receivers))
    table["due_s"] = scenario.seconds(tasks["latest"])
    table["priority"] /= tasks["views"].where(taken, 1)
    several = scenario.has_several_images()[table["task"]] & taken
    table["label"] = table["id"] + table.pop("remark").fillna("").astype(str)
    table.loc[several, "label"] += ", image " + table["image"][several].astype(str)
    return _with_strips(scenario, table, serves)


def _served_by_strips(scenario: Scenario) -> list[list[str]]:
    if scenario.strips is None:
        return []
    covers = scenario.past.covers.groupby("strip")["task"].unique()
    return [
        split_names(tasks) if isinstance(tasks, str) else list(covers.get(strip, []))
        for strip, tasks in zip(scenario.strips["strip"], scenario.strips["tasks"], strict=True)
    ]


def _swept(plan: Plan, serves: list[list[str]]) -> np.ndarray:
    scenario, shares = plan.scenario, plan.summary.get("areas", {})
    names = {name for tasks in serves for name in tasks} - set(plan.unscheduled["task"])
    names |= {name for name in scenario.names("task")[scenario.is_area()] if shares.get(name)}
    return np.flatnonzero(scenario.names("task").isin(names))


def _with_strips(scenario: Scenario, table: pd.DataFrame, serves: list[list[str]]) -> pd.DataFrame:
    """A strip is listed under the first area that it serves."""
    strip, is_area = table["task"] - scenario.first_strip, scenario.is_area()
    table["is_strip"], table["is_swept"] = strip >= 0, table["image"] == _SWEPT
    pairs = zip(strip, table["id"], strict=True)
    table["serves"] = pd.Series(
        [serves[row] if row >= 0 else [id] for row, id in pairs], dtype=object
    )
    table["area"] = table["area"].mask(is_area[table["task"]], table["id"])
    table.loc[table["is_swept"], "data_mbit"] = 0.0
    table.loc[table["is_swept"], "delivered"] = True
    if scenario.strips is None:
        return table
    own, areas = table["is_strip"], set(scenario.names("task")[is_area])
    value = scenario.strips["value"].fillna(0).to_numpy(float)[strip[own]]
    table.loc[own, "priority"], table.loc[own, "value"], table.loc[own, "cloud"] = (
        value,
        value,
        np.nan,
    )
    firsts = [next((name for name in names if name in areas), "") for names in table["serves"][own]]
    table.loc[own, "area"] = firsts
    on_board = {name for names in table["serves"][own & ~table["delivered"]] for name in names}
    table.loc[table["is_swept"] & table["id"].isin(on_board), "delivered"] = False
    return table


def pieces(plan: Plan, tasks: pd.DataFrame) -> pd.DataFrame:
    """The transmissions in order of time, each with the `row` of its image in the outcomes."""
    return _sent(plan).merge(tasks[_IMAGE].reset_index(names="row"), on=_IMAGE)


def _taken(plan: Plan) -> pd.DataFrame:
    """With the images that an earlier day left on board."""
    past = plan.scenario.past.observations
    carried = past[(past["fate"] == LIVE) & (plan.scenario.seconds(past["start"]) < 0)]
    seen = _without_lost(plan.scenario, plan.observations)
    return pd.concat([seen, carried.assign(frozen=True)]) if len(carried) else seen


def _without_lost(scenario: Scenario, activities: pd.DataFrame) -> pd.DataFrame:
    """An image that failed or was deleted stays in the history, but fills no order."""
    past = scenario.past.observations
    lost = pd.MultiIndex.from_frame(
        past.loc[past["fate"].isin([FAILED, DELETED, GIVEN_UP]), _IMAGE]
    )
    return activities[~pd.MultiIndex.from_frame(activities.reindex(columns=_IMAGE)).isin(lost)]


def _sent(plan: Plan) -> pd.DataFrame:
    sent = _without_lost(plan.scenario, plan.transmissions)
    sent = _events(plan.scenario, sent, "transmission", "receiver", ("antenna", "data_mbit"))
    return sent.sort_values("transmission_end_s", kind="stable")


def _events(
    scenario: Scenario, events: pd.DataFrame, kind: str, body: str, others: tuple[str, ...]
) -> pd.DataFrame:
    task, numbers = scenario.indices(events, "task"), events.reindex(columns=["image", *others])
    image = numbers["image"].fillna(1).where(scenario.has_several_images()[task], 1)
    columns = {"task": task, "image": image.to_numpy(int), body: scenario.indices(events, body)}
    columns |= {f"{kind}_{edge}_s": scenario.seconds(events[edge]) for edge in ("start", "end")}
    columns |= {name: numbers[name].to_numpy(float) for name in others}
    return pd.DataFrame(columns)[task >= 0]


def _left_out(plan: Plan, observed: np.ndarray) -> pd.DataFrame:
    scenario = plan.scenario
    visits = plan.missed_visits[scenario.indices(plan.missed_visits, "task") >= 0]
    missed = scenario.indices(visits, "task")
    rest = np.setdiff1d(np.arange(len(scenario.tasks)), np.append(observed, missed))
    recorded = dict(zip(plan.unscheduled["task"], plan.unscheduled["reason"], strict=True))
    over = {*scenario.past.done["task"], *scenario.past.withdrawn} - recorded.keys()
    rest = rest[~scenario.names("task")[rest].isin(over) & (rest < scenario.first_strip)]
    reasons = [recorded.get(id, UNEXPLAINED) for id in scenario.names("task")[rest]]
    remarks = [f", visit from {start:%Y-%m-%d %H:%M}" for start in visits["start"]]
    return pd.DataFrame(
        {
            "task": np.append(missed, rest),
            "image": _NO_IMAGE,
            "reason": pd.Series([*visits["reason"], *reasons], dtype=object),
            "remark": pd.Series(remarks + [""] * len(rest), dtype=object),
        }
    )
