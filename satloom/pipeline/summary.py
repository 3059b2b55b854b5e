"""The figures of `summary.json`."""

import math
from decimal import Decimal, localcontext
from importlib.metadata import version
from typing import Any

import numpy as np
import pandas as pd

from satloom.pipeline.figures import gap_between
from satloom.pipeline.orders import visits_of
from satloom.pipeline.values import without_noise
from satloom.pipeline.visibility import Windows
from scenarios.areas import covered_shares
from scenarios.scenario import Floats, Scenario
from scenarios.schema import FORMAT

_LAST_DIGITS = 1e-12  # of a sum, as a share of it


def summarise_windows(scenario: Scenario, windows: Windows) -> dict[str, Any]:
    return {
        "format": FORMAT,
        "satloom": version("satloom"),
        "name": scenario.name,
        **({"benchmark": "aeossp_standard"} if scenario.origin.is_aeossp else {}),
        "tasks": len(scenario.tasks),
        "total_priority": _total_priority(scenario),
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

    Their sum may differ from ours in its last digit, and by a little more where they interpolated
    the angles. So it is the one that is compared with the bound, and exactly. Equal means that the
    plan is the best. A bound below either sum is false, and is left out.
    """
    total = _total_priority(scenario)
    profit = profit_of(scenario, observations)
    if bound is None or not max(claimed, profit * (1 - _LAST_DIGITS)) <= bound < math.inf:
        bound = None
    elif bound == claimed:
        bound = profit
    else:
        bound = _plain(max(bound, math.nextafter(profit, math.inf)))
    off_nadir_deg = observations["off_nadir_deg"].mean()
    return {
        "completed": observations["task"].nunique(),
        "images": len(observations),
        "visits": _repeat_visits(scenario, observations),
        "mean_off_nadir_deg": None if np.isnan(off_nadir_deg) else round(float(off_nadir_deg), 3),
        "profit": profit,
        "profit_rate": profit / total if total else 0.0,
        "bound": bound,
        "gap": None if bound is None else gap_between(profit, bound),
        "delivery_s": _delivery(observations, transmissions),
        "areas": covered_shares(scenario.tasks, observations["task"]),
    }


def profit_of(scenario: Scenario, observations: pd.DataFrame) -> float:
    """The sum of the column `value`, in which three thirds of a stereo order make a whole."""
    views = scenario.tasks["views"].to_numpy(float)[scenario.indices(observations, "task")]
    value = observations["value"].to_numpy(float) * views
    value[views > 1] = without_noise(value[views > 1])
    return _total(value, views)


def _total_priority(scenario: Scenario) -> float:
    priority = scenario.tasks["priority"].to_numpy(float)[visits_of(scenario).task]
    return _total(priority, np.ones(len(priority)))


def _repeat_visits(scenario: Scenario, observations: pd.DataFrame) -> dict[str, int] | None:
    repeats = scenario.tasks["every_h"].notna().to_numpy()
    if not repeats.any():
        return None
    images = np.bincount(scenario.indices(observations, "task"), minlength=len(repeats))
    delivered = (images // scenario.tasks["views"].to_numpy())[repeats].sum()
    return {"wanted": int(repeats[visits_of(scenario).task].sum()), "delivered": int(delivered)}


def _delivery(observations: pd.DataFrame, transmissions: pd.DataFrame) -> dict[str, float] | None:
    """From the end of an observation to the end of its transmission."""
    both = transmissions.merge(observations, on=["task", "image"], suffixes=("", "_observed"))
    if both.empty:
        return None
    waits_s = (both["end"] - both["end_observed"]).dt.total_seconds()
    return {"median": round(float(waits_s.median()), 3), "worst": round(float(waits_s.max()), 3)}


def _total(values: Floats, divisors: Floats) -> float:
    """The exact sum of the numbers as they are written, so that 0.1 and 0.2 make 0.3."""
    total = Decimal(0)
    with localcontext(prec=60):
        for divisor in np.unique(divisors).tolist():
            distinct, counts = np.unique(values[divisors == divisor], return_counts=True)
            terms = zip(map(Decimal, map(repr, distinct.tolist())), counts.tolist(), strict=True)
            total += sum(value * count for value, count in terms) / Decimal(divisor)
    return _plain(float(total))


def _plain(value: float) -> float:
    """Whole numbers without a point."""
    return int(value) if float(value).is_integer() else float(value)
