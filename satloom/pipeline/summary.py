"""The figures of `summary.json`."""

import math
from decimal import Decimal, localcontext
from importlib.metadata import version
from typing import Any

import numpy as np
import pandas as pd

from satloom.pipeline.figures import gap_between
from satloom.pipeline.visibility import Windows
from scenarios.areas import covered_shares
from scenarios.scenario import Floats, Scenario
from scenarios.schema import FORMAT


def summarise_windows(scenario: Scenario, windows: Windows) -> dict[str, Any]:
    return {
        "format": FORMAT,
        "satloom": version("satloom"),
        "name": scenario.name,
        **({"benchmark": "aeossp_standard"} if scenario.origin.is_aeossp else {}),
        "tasks": len(scenario.tasks),
        "total_priority": _total(scenario.tasks["priority"].to_numpy(float)),
        "windows": {"targets": len(windows.targets), "links": len(windows.links)},
        "seconds": {"windows": round(windows.seconds, 3), "total": round(windows.seconds, 3)},
        "notes": list(scenario.notes),
        "warnings": list(scenario.warnings),
    }


def summarise_plan(
    scenario: Scenario,
    observations: pd.DataFrame,
    transmissions: pd.DataFrame,
    claimed: float,
    bound: float | None,
) -> dict[str, Any]:
    """`claimed` is the plan's profit as it was summed by whoever proved `bound`.

    Their sum may differ from ours in its last digit, so it alone is compared with the bound, and
    exactly. Equal means that the plan is the best; a bound below it is false, and is left out.
    """
    total = _total(scenario.tasks["priority"].to_numpy(float))
    profit = profit_of(scenario, observations)
    if bound is None or not claimed <= bound < math.inf:
        bound = None
    elif bound == claimed:
        bound = profit
    else:
        bound = _plain(max(bound, math.nextafter(profit, math.inf)))
    return {
        "completed": len(observations),
        "profit": profit,
        "profit_rate": profit / total if total else 0.0,
        "bound": bound,
        "gap": None if bound is None else gap_between(profit, bound),
        "delivery_s": _delivery(observations, transmissions),
        "areas": covered_shares(scenario.tasks, observations["task"]),
    }


def profit_of(scenario: Scenario, observations: pd.DataFrame) -> float:
    priority = scenario.tasks["priority"].to_numpy(float)
    return _total(priority[scenario.indices(observations, "task")])


def _delivery(observations: pd.DataFrame, transmissions: pd.DataFrame) -> dict[str, float] | None:
    """From the end of an observation to the end of its transmission."""
    both = transmissions.merge(observations, on="task", suffixes=("", "_observed"))
    if both.empty:
        return None
    waits_s = (both["end"] - both["end_observed"]).dt.total_seconds()
    return {"median": round(float(waits_s.median()), 3), "worst": round(float(waits_s.max()), 3)}


def _total(values: Floats) -> float:
    """The exact sum of the numbers as they are written, so that 0.1 and 0.2 make 0.3."""
    distinct, counts = (each.tolist() for each in np.unique(values, return_counts=True))
    with localcontext(prec=60):
        terms = zip(map(Decimal, map(repr, distinct)), counts, strict=True)
        return _plain(float(sum(value * count for value, count in terms)))


def _plain(value: float) -> float:
    """Whole numbers without a point."""
    return int(value) if float(value).is_integer() else float(value)
