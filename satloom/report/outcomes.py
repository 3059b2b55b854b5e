"""What became of each task, in the scenario's order."""

import numpy as np
import pandas as pd

from satloom.pipeline.plan import UNEXPLAINED, Plan
from scenarios.history import DELETED, FAILED, GIVEN_UP, LIVE
from scenarios.scenario import Scenario

_OF_TASK = ["id", "lat_deg", "lon_deg", "alt_m", "priority", "duration_s", "data_mbit"]
_OF_TASK += ["required", "area"]
_OF_LOOK = ("roll_deg", "pitch_deg", "slew_s", "off_nadir_deg", "incidence_deg", "cloud", "value")
_IMAGE = ["task", "image"]
_NO_IMAGE = 0


def outcomes(plan: Plan) -> pd.DataFrame:
    """A row for each image, each missed visit, and each task that has neither; NaN for no value.

    `task`, `satellite` and `receiver` are places in the scenario, or -1. Times are in seconds.
    `label` tells the rows of one task apart, and a stereo view has its share of the `priority`.
    An image that goes down in pieces has the receiver of the last, and the times of them all.
    """
    scenario = plan.scenario
    # A plan edited by hand may observe an image twice; the first stands.
    seen = _events(scenario, _taken(plan), "observation", "satellite", (*_OF_LOOK, "frozen"))
    seen = seen.drop_duplicates(_IMAGE)
    ends = {"transmission_start_s": "min", "transmission_end_s": "max"}
    sent = _sent(plan).groupby(_IMAGE).agg(ends | {"receiver": "last", "antenna": "last"})
    rows = pd.concat([seen, _left_out(plan, seen["task"])], ignore_index=True)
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


def _left_out(plan: Plan, observed: pd.Series) -> pd.DataFrame:
    scenario = plan.scenario
    visits = plan.missed_visits[scenario.indices(plan.missed_visits, "task") >= 0]
    missed = scenario.indices(visits, "task")
    rest = np.setdiff1d(np.arange(len(scenario.tasks)), np.append(observed, missed))
    recorded = dict(zip(plan.unscheduled["task"], plan.unscheduled["reason"], strict=True))
    over = {*scenario.past.done["task"], *scenario.past.withdrawn} - recorded.keys()
    rest = rest[~scenario.names("task")[rest].isin(over)]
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
