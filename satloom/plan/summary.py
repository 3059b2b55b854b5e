"""Works out the figures of `summary.json` and `state.json`."""

import math
from datetime import datetime
from importlib.metadata import version
from typing import Any

import numpy as np
import pandas as pd

from satloom.access import Windows
from satloom.figures import compute_gap
from satloom.plan.ledger import Ledger, drop_point, sum_exactly
from satloom.plan.quotas import summarise_quotas
from satloom.plan.response import summarise_responses
from satloom.plan.schedule import digest_schedule
from satloom.problem.batteries import trace_levels
from satloom.problem.visits import list_done_tasks, list_visits
from scenarios.areas import covered_shares
from scenarios.bookings import REQUESTED
from scenarios.scenario import Scenario
from scenarios.schema import FORMAT

_LAST_DIGITS = 1e-12  # of a sum, as a share of it


def summarise_windows(scenario: Scenario, windows: Windows) -> dict[str, Any]:
    """Give the part of the summary that needs no plan."""
    return {
        "format": FORMAT,
        "satloom": version("satloom"),
        "name": scenario.name,
        **({"benchmark": "aeossp_standard"} if scenario.origin.is_aeossp else {}),
        "replanned_from": scenario.history and format_time(scenario.history.time),
        "tasks": len(scenario.tasks),
        "total_priority": _sum_priorities(scenario),
        "windows": {"targets": len(windows.targets), "links": len(windows.links)},
        "seconds": {"windows": round(windows.seconds, 3), "total": round(windows.seconds, 3)},
        "notes": list(scenario.notes),
        "warnings": list(scenario.warnings),
    }


def summarise_plan(
    ledger: Ledger, bound: float | None = None, claimed: float | None = None
) -> dict[str, Any]:
    """Give the part of the summary that follows from a ledger and a bound.

    `claimed` is the profit as it was summed by whoever proved the bound. Their sum may differ from
    ours in its last digit, and by a little more where they interpolated the angles. So it is the
    one that is compared with the bound, and exactly: equal means that the plan is the best. A bound
    below either sum is false, and is left out.
    """
    scenario, images, task, profit = (
        ledger.scenario,
        ledger.images,
        ledger.visits.task,
        ledger.profit,
    )
    claimed = profit if claimed is None else claimed
    if bound is None or not max(claimed, profit - abs(profit) * _LAST_DIGITS) <= bound < math.inf:
        bound = None
    elif bound == claimed:
        bound = profit
    else:
        bound = drop_point(max(bound, math.nextafter(profit, math.inf)))
    total, earning, served = _sum_priorities(scenario), images[images["counts"]], ledger.served
    repeats = scenario.tasks["every_h"].notna().to_numpy()
    visits = {
        "wanted": int(repeats[task].sum()),
        "delivered": int((served[repeats[task]] > 0).sum()),
    }
    off_nadir_deg = ledger.schedule.observations["off_nadir_deg"].mean()
    delivered = [*earning["task"], *list_done_tasks(scenario)["task"]]
    return {
        "completed": len(np.unique(task[served > 0])),
        "closed": len(scenario.tasks) - len(np.unique(task)),
        "images": len(ledger.schedule.observations),
        "strips": len(ledger.schedule.strips),
        "on_board": int(images["stays"].sum()),
        "visits": visits if repeats.any() else None,
        "mean_off_nadir_deg": None if np.isnan(off_nadir_deg) else round(float(off_nadir_deg), 3),
        "value": ledger.value,
        "cost": ledger.cost,
        "budget": scenario.downlink.budget,
        "bill": _summarise_bill(ledger) if scenario.has_prices else None,
        "profit": profit,
        "profit_rate": profit / total if total else 0.0,
        "bound": bound,
        "gap": None if bound is None else compute_gap(profit, bound),
        "delivery_s": _summarise_waits(earning) if scenario.receivers else None,
        **summarise_responses(ledger),
        "areas": covered_shares(scenario.tasks, delivered) | _summarise_areas(ledger),
        "quotas": summarise_quotas(ledger),
        "plan_digest": digest_schedule(scenario, ledger.schedule),
    }


def summarise_state(ledger: Ledger) -> dict[str, dict[str, Any]]:
    """Give each satellite's charge and its images on board, at the horizon's end."""
    scenario, images = ledger.scenario, ledger.images
    stored, state = dict(list(images[images["stays"]].groupby("satellite"))), {}
    levels = trace_levels(scenario, images, ledger.transmissions, scenario.duration_s)
    for index, satellite in enumerate(scenario.satellites):
        own = stored.get(satellite.name)
        state[satellite.name] = {
            "battery_wh": round(float(levels[index][1][-1]), 3) if index in levels else None,
            "storage_mbit": 0.0 if own is None else round(float(own["data_mbit"].sum()), 6),
            "on_board": [] if own is None else own["task"].tolist(),
        }
    return state


def format_time(time: datetime) -> str:
    """Write a time in UTC to the millisecond, as the tables of a run folder do."""
    return time.isoformat(timespec="milliseconds").replace("+00:00", "Z")


def _sum_priorities(scenario: Scenario) -> float:
    priority = scenario.tasks["priority"].to_numpy(float)[list_visits(scenario).task]
    return sum_exactly(priority, np.ones(len(priority)))


def _summarise_bill(ledger: Ledger) -> dict[str, dict[str, float]]:
    """Give each receiver's contacts, the minutes billed for unbooked ones, and their cost."""
    bill = {}
    for receiver in ledger.scenario.receivers:
        own = ledger.contacts[ledger.contacts["receiver"] == receiver.name]
        length_s = (own["end"] - own["start"]).dt.total_seconds()[own["status"] == REQUESTED]
        bill[receiver.name] = {
            "contacts": len(own),
            "billed_min": round(float(length_s.clip(receiver.min_billed_s).sum()) / 60, 3),
            "cost": sum_exactly(own["cost"].to_numpy(), np.ones(len(own))),
        }
    return bill


def _summarise_areas(ledger: Ledger) -> dict[str, float]:
    """Give the share of each area that strips cover; for a repeated one, the mean of its visits."""
    scenario, task = ledger.scenario, ledger.visits.task
    rows = scenario.is_area()[task]
    shares = pd.Series(ledger.covered[rows]).groupby(task[rows]).mean().round(6)
    return dict(zip(scenario.names("task")[shares.index], shares.tolist(), strict=True))


def _summarise_waits(images: pd.DataFrame) -> dict[str, float] | None:
    """Give the time from the end of an image to the end of its last transmission."""
    waits_s = (images["delivered"] - images["end"]).dt.total_seconds().dropna()
    if waits_s.empty:
        return None
    return {"median": round(float(waits_s.median()), 3), "worst": round(float(waits_s.max()), 3)}
