"""What became of each task, in the scenario's order."""

import numpy as np
import pandas as pd

from satloom.pipeline.plan import Plan

UNEXPLAINED = "no reason recorded"  # for a task taken out of the plan by hand

_OBSERVED = {"start": "observation_start", "end": "observation_end"}
_SENT = {"start": "transmission_start", "end": "transmission_end"}


def outcomes(plan: Plan) -> pd.DataFrame:
    """The tasks with their observation, transmission or reason; NaN where there is none.

    `satellite` and `receiver` are places in the scenario, or -1. Times are in seconds.
    """
    scenario = plan.scenario
    table = scenario.tasks[["id", "lat_deg", "lon_deg", "alt_m", "priority", "duration_s"]].copy()
    table["data_mbit"] = scenario.tasks["data_mbit"]
    for events, body, times, others in (
        (plan.observations, "satellite", _OBSERVED, ("roll_deg", "pitch_deg", "slew_s")),
        (plan.transmissions, "receiver", _SENT, ("antenna",)),
    ):
        columns: dict[str, np.ndarray] = {body: scenario.indices(events, body)}
        columns |= {f"{name}_s": scenario.seconds(events[edge]) for edge, name in times.items()}
        columns |= {
            name: np.asarray(events.get(name, np.full(len(events), np.nan)), float)
            for name in others
        }
        table = table.join(_by_task(plan, events, columns))
        table[body] = table[body].fillna(-1).astype(int)
    reasons = {"reason": plan.unscheduled["reason"].to_numpy(object)}
    table = table.join(_by_task(plan, plan.unscheduled, reasons))
    table["reason"] = (
        table["reason"].astype(object).fillna(UNEXPLAINED).where(table["satellite"] < 0)
    )
    return table


def _by_task(plan: Plan, events: pd.DataFrame, columns: dict[str, np.ndarray]) -> pd.DataFrame:
    """A plan edited by hand may name a task twice; the first stands."""
    table = pd.DataFrame(columns, index=plan.scenario.indices(events, "task"))
    return table[~table.index.duplicated()]
