"""Works out how long each customer waits, and how much of that is for a load, a pass and a link."""

from typing import Any

import numpy as np
import pandas as pd

from satloom.plan.ledger import Ledger
from satloom.problem.activities import build_link_windows
from satloom.problem.loads import build_loads, list_load_times_s
from satloom.problem.visits import find_periods, find_response_origins_s
from scenarios.history import STRIP
from scenarios.scenario import Floats, Scenario
from scenarios.strips import split_names, stack_tables

# The parts of a response in order, each with what is waited for.
WAITS = {"uplink": "an uplink", "pass": "a pass", "downlink": "a downlink"}


def has_order_times(scenario: Scenario) -> bool:
    """Tell whether the response says more than the time of day at which images arrive."""
    tasks = scenario.tasks
    is_timed = tasks["ordered_at"].notna().any() or tasks["earliest"].notna().any()
    return bool(is_timed or scenario.has_uplinks or scenario.losses_per_h().any())


def split_responses(ledger: Ledger) -> pd.DataFrame:
    """Give the seconds of each of the `WAITS`, for every image that earns.

    The wait for an uplink ends when the first load after the order takes effect, even if a replan
    has since moved the image. That for a pass ends when the image is taken. A strip has a row for
    each task that it serves.
    """
    scenario, images = ledger.scenario, ledger.images[ledger.images["counts"]]
    is_strip = images["kind"] == STRIP
    rows = stack_tables(images[~is_strip], _repeat_for_tasks(scenario, images[is_strip]))
    task, taken_s = scenario.indices(rows, "task"), scenario.seconds(rows["end"])
    origin_s = find_response_origins_s(scenario, task, find_periods(scenario, rows))
    loaded_s = np.minimum(_find_loaded_s(ledger, rows), taken_s)
    arrival_s = np.nan_to_num(scenario.seconds(rows["delivered"]), nan=scenario.duration_s)
    edges_s = np.maximum.accumulate([origin_s, loaded_s, taken_s, arrival_s])
    return pd.DataFrame(np.diff(edges_s, axis=0).T.round(3), columns=list(WAITS))


def _repeat_for_tasks(scenario: Scenario, strips: pd.DataFrame) -> pd.DataFrame:
    rows = strips.assign(task=strips["tasks"].astype(object).map(split_names)).explode("task")
    return rows[scenario.indices(rows, "task") >= 0].astype({"task": "str"})


def _find_loaded_s(ledger: Ledger, images: pd.DataFrame) -> Floats:
    """Find when the first load after each image's order takes effect; -inf if it needs none."""
    scenario, satellite = ledger.scenario, ledger.scenario.indices(images, "satellite")
    from_s = list_load_times_s(scenario)[scenario.indices(images, "task")]
    if not scenario.has_uplinks:
        return from_s
    loads = build_loads(scenario, build_link_windows(scenario, ledger.windows))
    # The load of an order from an earlier horizon may be known only from the history.
    end_s = np.fmin(loads.find_end_s(satellite, from_s), scenario.seconds(images["commanded"]))
    return end_s + np.array([each.command_lead_s for each in scenario.satellites])[satellite]


def summarise_responses(ledger: Ledger) -> dict[str, Any]:
    """Give the summary's figures on the response, and the mean of each wait within it."""
    waits_s = split_responses(ledger)
    if waits_s.empty:
        return {"response_s": None, "mean_wait_s": None}
    quantiles_s = np.quantile(waits_s.sum(axis=1), [0.5, 0.95, 1]).round(3).tolist()
    return {
        "response_s": dict(zip(("median", "p95", "worst"), quantiles_s, strict=True)),
        "mean_wait_s": waits_s.mean().round(3).to_dict(),
    }
