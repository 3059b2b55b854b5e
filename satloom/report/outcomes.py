"""Lists what became of each task and each strip, as the one table that the report draws on."""

import numpy as np
import pandas as pd

from satloom.plan import UNEXPLAINED, Plan, get_schedule
from satloom.plan.response import has_order_times
from satloom.problem.pins import mark_pinned_tasks
from satloom.report.strips import describe_strips
from scenarios.history import DELETED, FAILED, GIVEN_UP, LIVE, OBSERVATION
from scenarios.scenario import Scenario

_SITE = ["lat_deg", "lon_deg", "alt_m"]
_OF_TASK = ["id", *_SITE, "priority", "duration_s", "data_mbit", "required", "area", "scene_km"]
_OF_LOOK = ["roll_deg", "pitch_deg", "off_nadir_deg", "incidence_deg", "sun_elevation_deg"]
_OF_LOOK += ["cloud", "value", "frozen"]
_IMAGE = ["id", "image"]
_NO_IMAGE, _BY_STRIPS = 0, -1  # in place of the number of an image


def list_outcomes(plan: Plan) -> pd.DataFrame:
    """Return a row for each image, each missed visit, and each task that has neither.

    Tasks come in the scenario's order, and then the strips. Times are in seconds, and a cell with
    no value is NaN. Besides the columns of the task and of the observation, a row has these:

    - `task`, `satellite`, `receiver`: an index in the scenario, or -1. A strip has no task.
    - `id`: that of the task, or the name of the strip. `label` tells one task's rows apart.
    - `priority`: the task's, a stereo view's share of it, or what a strip earns.
    - `is_strip`, `serves`: whether it is a strip, and the tasks that its image is for.
    - `is_swept`: whether it stands for a task that only strips serve.
    - `reason`: why it was left out.

    An image that goes down in pieces has the receiver of the last, and the times of them all.
    """
    scenario, schedule, past = plan.scenario, get_schedule(plan), plan.scenario.past.images
    carried = past[(past["fate"] == LIVE) & (scenario.seconds(past["start"]) < 0)]
    carried = carried.assign(frozen=True)
    strips = _list_strips(scenario, describe_strips(scenario, schedule.strips, carried))
    observations = pd.concat([schedule.observations, carried[carried["kind"] == OBSERVATION]])
    tasks = _list_tasks(plan, observations, strips)
    table = pd.concat([tasks, strips], ignore_index=True) if len(strips) else tasks

    ends = {"transmission_start_s": "min", "transmission_end_s": "max"}
    sent = _index_transmissions(plan).groupby(_IMAGE)
    sent = sent.agg(ends | {"receiver": "last", "antenna": "last"})
    table = table.merge(sent.reset_index(), "left", _IMAGE)
    table[["satellite", "receiver"]] = table[["satellite", "receiver"]].fillna(-1).astype(int)
    table["is_strip"], table["is_swept"] = table["task"] < 0, table["image"] == _BY_STRIPS
    is_down = (table["satellite"] >= 0) & ((table["receiver"] >= 0) | (not scenario.receivers))
    on_board = table["serves"][table["is_strip"] & ~is_down].explode()
    table["delivered"] = is_down | (table["is_swept"] & ~table["id"].isin(on_board))
    return table


def list_pieces(plan: Plan, outcomes: pd.DataFrame) -> pd.DataFrame:
    """Return the transmissions in order of time, each with its image's `row` in the outcomes."""
    return _index_transmissions(plan).merge(outcomes[_IMAGE].reset_index(names="row"), on=_IMAGE)


def _list_tasks(plan: Plan, observations: pd.DataFrame, strips: pd.DataFrame) -> pd.DataFrame:
    """Return the rows of the outcomes that are not strips, but for their delivery."""
    scenario, names = plan.scenario, plan.scenario.names("task")
    observations = observations.assign(commanded_s=scenario.seconds(observations["commanded"]))
    if not has_order_times(scenario):
        observations = observations.assign(response_s=np.nan)
    numbers = [*_OF_LOOK, "response_s", "commanded_s"]
    seen = _index_activities(scenario, observations, "observation", "satellite", numbers)
    # A plan edited by hand may observe an image twice; the first stands.
    seen = seen[seen["task"] >= 0].drop_duplicates(_IMAGE).drop(columns="id")
    served = set(strips["serves"].explode()) - set(plan.unscheduled["task"])
    shares = plan.summary.get("areas", {})
    served |= {name for name in names[scenario.is_area()] if shares.get(name)}
    swept = np.setdiff1d(np.flatnonzero(names.isin(served)), seen["task"])
    left_out = _list_left_out(plan, np.append(seen["task"], swept))
    rows = pd.concat([seen, left_out, pd.DataFrame({"task": swept, "image": _BY_STRIPS})])
    rows = rows.sort_values("task", kind="stable", ignore_index=True)

    tasks = scenario.tasks.iloc[rows["task"]].reset_index(drop=True)
    is_taken = rows["satellite"] >= 0
    required = tasks["required"] | mark_pinned_tasks(scenario)[rows["task"]]
    table = tasks[_OF_TASK].assign(required=required).join(rows)
    table["due_s"] = scenario.seconds(tasks["latest"])
    table["ordered_s"] = scenario.seconds(tasks["ordered_at"])
    table["priority"] /= tasks["views"].where(is_taken, 1)
    table["data_mbit"] = table["data_mbit"].mask(table["image"] == _BY_STRIPS, 0.0)
    table["area"] = table["area"].mask(scenario.is_area()[table["task"]], table["id"])
    table["serves"] = pd.Series([[id] for id in table["id"].tolist()], dtype=object)
    table["label"] = table["id"] + table.pop("remark").fillna("").astype(str)
    several = scenario.has_several_images()[table["task"]] & is_taken
    table.loc[several, "label"] += ", image " + table["image"][several].astype(str)
    return table


def _list_strips(scenario: Scenario, strips: pd.DataFrame) -> pd.DataFrame:
    """Return the rows of the outcomes that are strips, but for their delivery."""
    numbers = [*_OF_LOOK, *_SITE, "data_mbit"]
    table = _index_activities(scenario, strips, "observation", "satellite", numbers)
    duration_s = table["observation_end_s"] - table["observation_start_s"]
    table = table.assign(label=table["id"], priority=table["value"], duration_s=duration_s)
    return table.join(strips[["area", "serves"]]).assign(required=False)


def _index_transmissions(plan: Plan) -> pd.DataFrame:
    """Return the transmissions that bring data down, which those of a missed contact do not."""
    sent, numbers = get_schedule(plan).transmissions, ["antenna", "data_mbit"]
    past, key = plan.scenario.past.transmissions, ["satellite", "start"]
    missed = pd.MultiIndex.from_frame(past.loc[past["missed"], key])
    sent = sent[~pd.MultiIndex.from_frame(sent[key]).isin(missed)]
    sent = _index_activities(plan.scenario, sent, "transmission", "receiver", numbers)
    return sent.sort_values("transmission_end_s", kind="stable")


def _index_activities(
    scenario: Scenario, activities: pd.DataFrame, kind: str, body: str, numbers: list[str]
) -> pd.DataFrame:
    """Return activities with indices for `task` and `body`, times in seconds, and `numbers`.

    Those of images that failed or were deleted stay in the history, but fill no order and are
    left out here.
    """
    past, key = scenario.past.images, ["task", "image"]
    lost = pd.MultiIndex.from_frame(past.loc[past["fate"].isin([FAILED, DELETED, GIVEN_UP]), key])
    activities = activities.reindex(columns=[*key, body, "start", "end", *numbers])
    activities = activities[~pd.MultiIndex.from_frame(activities[key]).isin(lost)]
    task = scenario.indices(activities, "task")
    has_several = np.append(scenario.has_several_images(), False)[task]
    table = activities[numbers].astype(float)
    return table.assign(
        id=activities["task"].astype("str"),
        task=task,
        image=activities["image"].fillna(1).where(has_several, 1).astype(int),
        **{body: scenario.indices(activities, body)},
        **{f"{kind}_{edge}_s": scenario.seconds(activities[edge]) for edge in ("start", "end")},
    )


def _list_left_out(plan: Plan, served: np.ndarray) -> pd.DataFrame:
    """Return the missed visits, and the open tasks that have no row yet, with their reasons."""
    scenario, names = plan.scenario, plan.scenario.names("task")
    visits = plan.missed_visits[scenario.indices(plan.missed_visits, "task") >= 0]
    missed = scenario.indices(visits, "task")
    recorded = dict(zip(plan.unscheduled["task"], plan.unscheduled["reason"], strict=True))
    closed = {*scenario.past.done["task"], *scenario.past.withdrawn} - recorded.keys()
    rest = np.setdiff1d(np.flatnonzero(~names.isin(closed)), np.append(served, missed))
    reasons = [recorded.get(id, UNEXPLAINED) for id in names[rest]]
    remarks = [f", visit from {start:%Y-%m-%d %H:%M}" for start in visits["start"]]
    return pd.DataFrame(
        {
            "task": np.append(missed, rest),
            "image": _NO_IMAGE,
            "reason": pd.Series([*visits["reason"], *reasons], dtype=object),
            "remark": pd.Series(remarks + [""] * len(rest), dtype=object),
        }
    )
