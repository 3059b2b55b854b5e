"""The figures of `summary.json`."""

import hashlib
import math
from datetime import datetime
from decimal import Decimal, localcontext
from importlib.metadata import version
from typing import Any

import numpy as np
import pandas as pd

from satloom.figures import gap_between
from satloom.pipeline.handover import problem_images
from satloom.pipeline.ledger import ledger
from satloom.pipeline.orders import visits_of
from satloom.pipeline.strips import Coverage
from satloom.pipeline.values import without_noise
from satloom.pipeline.visibility import Windows
from satloom_jit.rows import NONE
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
        "replanned_from": scenario.history and _iso(scenario.history.time),
        "tasks": scenario.first_strip,
        "total_priority": _total_priority(scenario),
        "windows": {"targets": len(windows.targets), "links": len(windows.links)},
        "seconds": {"windows": round(windows.seconds, 3), "total": round(windows.seconds, 3)},
        "notes": list(scenario.notes),
        "warnings": list(scenario.warnings),
    }


def summarise_plan(
    coverage: Coverage,
    observations: pd.DataFrame,
    transmissions: pd.DataFrame,
    claimed: float | None,
    bound: float | None,
) -> dict[str, Any]:
    """`claimed` is the plan's profit as it was summed by whoever proved `bound`, if they did.

    Their sum may differ from ours in its last digit, and by a little more where they interpolated
    the angles. So it is the one that is compared with the bound, and exactly. Equal means that the
    plan is the best. A bound below either sum is false, and is left out.
    """
    scenario = coverage.scenario
    total, images = _total_priority(scenario), ledger(scenario, observations, transmissions)
    profit, done = profit_of(images, coverage.profit), scenario.past.done
    earning, served = images[images["counts"]], served_visits(coverage, images)
    visits, is_strip = (
        visits_of(scenario),
        scenario.indices(observations, "task") >= scenario.first_strip,
    )
    claimed = profit if claimed is None else claimed
    delivered_before = done["task"][done["start"].notna()]
    is_open = np.isin(np.arange(scenario.first_strip), visits.task)
    if bound is None or not max(claimed, profit * (1 - _LAST_DIGITS)) <= bound < math.inf:
        bound = None
    elif bound == claimed:
        bound = profit
    else:
        bound = _plain(max(bound, math.nextafter(profit, math.inf)))
    off_nadir_deg = observations["off_nadir_deg"][~is_strip].mean()
    return {
        "completed": len(np.unique(visits.task[served > 0])),
        "closed": int((~is_open).sum()),
        "images": int((~is_strip).sum()),
        "strips": int(is_strip.sum()),
        "on_board": int(images["stays"].sum()),
        "visits": _repeat_visits(scenario, served),
        "mean_off_nadir_deg": None if np.isnan(off_nadir_deg) else round(float(off_nadir_deg), 3),
        "profit": profit,
        "profit_rate": profit / total if total else 0.0,
        "bound": bound,
        "gap": None if bound is None else gap_between(profit, bound),
        "delivery_s": _delivery(earning) if scenario.receivers else None,
        "areas": covered_shares(scenario.tasks, [*earning["task"], *delivered_before])
        | _area_shares(coverage),
        "plan_digest": plan_digest(scenario, observations, transmissions),
    }


def served_visits(coverage: Coverage, images: pd.DataFrame) -> Floats:
    """For each visit of a user's task, 1 if a ledger's images earn it, or what strips cover."""
    scenario, served = coverage.scenario, coverage.covered.copy()
    visits, image = visits_of(scenario), problem_images(scenario, images)
    image = image[images["counts"].to_numpy() & (image != NONE)]
    served[np.searchsorted(visits.first_image, image, "right") - 1] = 1
    return served * (visits.task < scenario.first_strip)


def profit_of(images: pd.DataFrame, by_strips: float = 0.0) -> float:
    """What a ledger earns, with what strips add. Three thirds of a stereo order make a whole."""
    views, share = images["views"].to_numpy(float), images["share"].to_numpy(float)
    value = np.nan_to_num(images["value"].to_numpy(float)) * views * share
    is_product = (views > 1) | (share != 1)
    value[is_product] = without_noise(value[is_product])
    return _total(np.append(value, by_strips), np.append(views, 1))


def plan_digest(scenario: Scenario, *tables: pd.DataFrame) -> str:
    """Changes with a plan's names and times, but not with the order or the spelling of its rows."""
    digest = hashlib.sha256()
    for table in tables:
        times = (
            np.rint(scenario.seconds(table[edge]) * 1000).tolist() for edge in ("start", "end")
        )
        names = table.columns.intersection(
            ["task", "satellite", "receiver", "antenna"]
        ).sort_values()
        rows = zip(*times, *(table[name].tolist() for name in names), strict=True)
        digest.update(ascii(sorted(rows)).encode())
    if (strips := scenario.strips) is not None:
        strips = strips[strips["strip"].isin(tables[0]["task"])].sort_values("strip")
        digest.update(ascii((strips["roll_deg"].round(3) + 0.0).tolist()).encode())
    return digest.hexdigest()[:16]


def _iso(time: datetime) -> str:
    return time.isoformat(timespec="milliseconds").replace("+00:00", "Z")


def _total_priority(scenario: Scenario) -> float:
    priority = scenario.tasks["priority"].to_numpy(float)[visits_of(scenario).task]
    return _total(priority, np.ones(len(priority)))


def _repeat_visits(scenario: Scenario, served: Floats) -> dict[str, int] | None:
    repeats = scenario.tasks["every_h"].notna().to_numpy()
    if not repeats.any():
        return None
    wanted = repeats[visits_of(scenario).task]
    return {"wanted": int(wanted.sum()), "delivered": int((served[wanted] > 0).sum())}


def _area_shares(coverage: Coverage) -> dict[str, float]:
    """Of the areas that are covered by strips; the mean over its visits for a repeated one."""
    scenario, task = coverage.scenario, visits_of(coverage.scenario).task
    rows = scenario.is_area()[task]
    shares = pd.Series(coverage.covered[rows]).groupby(task[rows]).mean().round(6)
    return dict(zip(scenario.names("task")[shares.index], shares.tolist(), strict=True))


def _delivery(images: pd.DataFrame) -> dict[str, float] | None:
    """From the end of an observation to the end of its last transmission."""
    waits_s = (images["delivered"] - images["end"]).dt.total_seconds().dropna()
    if waits_s.empty:
        return None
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
