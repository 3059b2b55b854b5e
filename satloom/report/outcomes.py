"""What became of each task, in the scenario's order."""

import numpy as np
import pandas as pd

from satloom.pipeline.plan import Plan

UNEXPLAINED = "no reason recorded"  # for a task taken out of the plan by hand

_PLACE = ["id", "lat_deg", "lon_deg", "alt_m", "priority", "duration_s", "data_mbit"]
_NO_IMAGE = 0


def outcomes(plan: Plan) -> pd.DataFrame:
    """A row for each image, each missed visit, and each task that has neither; NaN for no value.

    `task`, `satellite` and `receiver` are places in the scenario, or -1. Times are in seconds.
    `label` tells the rows of one task apart, and a stereo view has its share of the `priority`.
    """
    scenario = plan.scenario
    seen = _events(plan, "observation", "satellite", ("roll_deg", "pitch_deg", "slew_s"))
    sent = _events(plan, "transmission", "receiver", ("antenna",))
    rows = pd.concat([seen, _left_out(plan, seen["task"])], ignore_index=True)
    rows = rows.merge(sent, "left", ["task", "image"])
    rows = rows.sort_values("task", kind="stable", ignore_index=True)
    rows[["satellite", "receiver"]] = rows[["satellite", "receiver"]].fillna(-1).astype(int)
    tasks = scenario.tasks.iloc[rows["task"]].reset_index(drop=True)
    table = tasks[_PLACE].join(rows)
    table["priority"] /= tasks["views"].where(table["satellite"] >= 0, 1)
    several = scenario.has_several_images()[table["task"]] & (table["satellite"] >= 0)
    table["label"] = table["id"] + table.pop("remark").fillna("").astype(str)
    table.loc[several, "label"] += ", image " + table["image"][several].astype(str)
    return table


def _events(plan: Plan, kind: str, body: str, others: tuple[str, ...]) -> pd.DataFrame:
    """A plan edited by hand may name an image twice; the first stands."""
    scenario, events = plan.scenario, getattr(plan, f"{kind}s")
    task, numbers = scenario.indices(events, "task"), events.reindex(columns=["image", *others])
    image = numbers["image"].fillna(1).where(scenario.has_several_images()[task], 1)
    columns = {"task": task, "image": image.to_numpy(int), body: scenario.indices(events, body)}
    columns |= {f"{kind}_{edge}_s": scenario.seconds(events[edge]) for edge in ("start", "end")}
    columns |= {name: numbers[name].to_numpy(float) for name in others}
    return pd.DataFrame(columns)[task >= 0].drop_duplicates(["task", "image"])


def _left_out(plan: Plan, observed: pd.Series) -> pd.DataFrame:
    scenario = plan.scenario
    visits = plan.missed_visits[scenario.indices(plan.missed_visits, "task") >= 0]
    missed = scenario.indices(visits, "task")
    rest = np.setdiff1d(np.arange(len(scenario.tasks)), np.append(observed, missed))
    recorded = dict(zip(plan.unscheduled["task"], plan.unscheduled["reason"], strict=True))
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
