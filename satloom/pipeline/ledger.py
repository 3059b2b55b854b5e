"""What becomes of each image of a plan, worked out from its tables and the scenario's history."""

import numpy as np
import pandas as pd

from satloom.pipeline.orders import may_stay, periods
from scenarios.history import LIVE, TIME
from scenarios.scenario import Floats, Scenario

ROUNDING_S = 0.0031  # that the length of a transmission may be off

_KEY = ["task", "image", "satellite"]


def ledger(
    scenario: Scenario, observations: pd.DataFrame, transmissions: pd.DataFrame
) -> pd.DataFrame:
    """The history's observations and then the plan's new ones, with these further columns:

    `delivered` is when the image's last piece ends, or NaT. `stays` says that it is on board at the
    end, `counts` that its whole visit is delivered or stays, and `share` how much of its value it
    earns. `data_mbit`, `views`, `visit` and `fate` are as in the history.
    """
    past, tasks = scenario.past.observations, scenario.tasks
    new = observations[~scenario.is_history(observations)].sort_values("start", kind="stable")
    own = tasks.iloc[scenario.indices(new, "task")]
    sizes = {"data_mbit": own["data_mbit"].to_numpy(float), "views": own["views"].to_numpy(int)}
    new = new.reindex(columns=past.columns).assign(**sizes, visit=new["image"], fate=LIVE)
    rows = (pd.concat([past, new]) if len(past) else new).reset_index(drop=True)
    task, is_new = scenario.indices(rows, "task"), np.arange(len(rows)) >= len(past)
    live = (rows["fate"] == LIVE).to_numpy(bool)
    by_period = rows["visit"].groupby([task, periods(scenario, rows), live])
    rows["visit"] = np.where(is_new, by_period.transform("first"), rows["visit"])
    live = live & ~(is_new & (by_period.cumcount() >= rows["views"]).to_numpy())

    rows["delivered"], begun = _deliveries(scenario, rows, transmissions)
    delivered = rows["delivered"].notna().to_numpy()
    carry_over = scenario.downlink.carry_over
    stays = live & ~delivered & ~begun & may_stay(scenario)[task]
    stays &= ~is_new | (carry_over is not None)
    kept = pd.Series(live & (delivered | stays))
    whole = kept.groupby([task, rows["visit"].to_numpy()]).transform("sum") == rows["views"]
    counts = (kept & whole).to_numpy(bool)
    share = counts * np.where(stays, carry_over or 0.0, 1.0)
    return rows.assign(stays=stays, counts=counts, share=share)


def rates_mbps(scenario: Scenario, transmissions: pd.DataFrame) -> Floats:
    own = np.array([each.downlink_mbps for each in scenario.satellites], float)
    other = np.array([each.rate_mbps for each in scenario.receivers], float)
    satellite, receiver = (
        scenario.indices(transmissions, key) for key in ("satellite", "receiver")
    )
    return np.minimum(own[satellite], other[receiver])


def _deliveries(
    scenario: Scenario, images: pd.DataFrame, transmissions: pd.DataFrame
) -> tuple[pd.Series, np.ndarray]:
    """When each image is down, and whether anything but the history sends some of it."""
    if not scenario.receivers:
        return images["end"], np.zeros(len(images), bool)
    past, sent = scenario.past.transmissions, transmissions[~scenario.is_history(transmissions)]
    sent = pd.concat([past, sent]) if len(past) else sent
    end_s, is_new = scenario.seconds(sent["end"]), ~scenario.is_history(sent)
    latest_s = scenario.seconds(scenario.tasks["latest"])[scenario.indices(sent, "task")]
    most_mbit = sent["data_mbit"].to_numpy(float) + ROUNDING_S * rates_mbps(scenario, sent)
    most_mbit[is_new & (end_s > latest_s + ROUNDING_S)] = -np.inf
    pieces = sent[_KEY].assign(most_mbit=most_mbit, end_s=end_s, is_new=is_new)
    totals = pieces.groupby(_KEY).agg({"most_mbit": "sum", "end_s": "max", "is_new": "max"})
    totals = totals.reindex(pd.MultiIndex.from_frame(images[_KEY]))
    is_whole = totals["most_mbit"].to_numpy(float) >= images["data_mbit"].to_numpy(float)
    times = pd.Series(scenario.times(np.nan_to_num(totals["end_s"].to_numpy(float))), dtype=TIME)
    return times.where(is_whole), totals["is_new"].to_numpy(float) > 0
