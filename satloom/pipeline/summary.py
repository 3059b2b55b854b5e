"""The figures of `summary.json`."""

from importlib.metadata import version
from typing import Any

import numpy as np
import pandas as pd

from satloom.pipeline.visibility import Windows
from scenarios.areas import covered_shares
from scenarios.scenario import Scenario
from scenarios.schema import FORMAT


def summarise_windows(scenario: Scenario, windows: Windows) -> dict[str, Any]:
    return {
        "format": FORMAT,
        "satloom": version("satloom"),
        "name": scenario.name,
        **({"benchmark": "aeossp_standard"} if scenario.origin.is_aeossp else {}),
        "tasks": len(scenario.tasks),
        "total_priority": _figure(scenario.tasks["priority"].sum()),
        "windows": {"targets": len(windows.targets), "links": len(windows.links)},
        "seconds": {"windows": round(windows.seconds, 3), "total": round(windows.seconds, 3)},
        "notes": list(scenario.notes),
        "warnings": list(scenario.warnings),
    }


def summarise_plan(
    scenario: Scenario, observations: pd.DataFrame, transmissions: pd.DataFrame, bound: float | None
) -> dict[str, Any]:
    priority = scenario.tasks["priority"].to_numpy()
    total = _figure(priority.sum())
    profit = _figure(priority[np.sort(scenario.indices(observations, "task"))].sum())
    gap = None
    if bound is not None:
        # Sums in another order may differ in their last digits; more than that must show.
        bound = profit if np.isclose(bound, profit, rtol=1e-9, atol=0) else _figure(bound)
        gap = 1 - profit / bound if bound else 0.0
    return {
        "completed": len(observations),
        "profit": profit,
        "profit_rate": profit / total if total else 0.0,
        "bound": bound,
        "gap": gap,
        "delivery_s": _delivery(observations, transmissions),
        "areas": covered_shares(scenario.tasks, observations["task"]),
    }


def _delivery(observations: pd.DataFrame, transmissions: pd.DataFrame) -> dict[str, float] | None:
    """From the end of an observation to the end of its transmission."""
    both = transmissions.merge(observations, on="task", suffixes=("", "_observed"))
    if both.empty:
        return None
    waits_s = (both["end"] - both["end_observed"]).dt.total_seconds()
    return {"median": round(float(waits_s.median()), 3), "worst": round(float(waits_s.max()), 3)}


def _figure(value: float) -> float:
    """Without the noise of summing, and whole numbers without a point."""
    value = float(f"{value:.13g}")
    return int(value) if value.is_integer() else value
