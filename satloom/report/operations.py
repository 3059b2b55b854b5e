"""Prepares daily operations for the page: outages, and what a replan changed."""

from typing import Any

import pandas as pd

from satloom.plan import Plan
from satloom.report.page import encode_numbers
from scenarios.scenario import Scenario


def encode_outages(scenario: Scenario) -> dict[str, Any]:
    """Return the outages that reach into the horizon. A body of another kind is at -1."""
    table = scenario.outages
    start_s, end_s = (scenario.seconds(table[edge]) for edge in ("start", "end"))
    inside = (end_s > 0) & (start_s < scenario.duration_s)
    table = table[inside]
    return {
        "name": table["name"].tolist(),
        **{
            body: scenario.names(body).get_indexer(table["name"]).tolist()
            for body in ("satellite", "receiver")
        },
        "start_s": encode_numbers(start_s[inside], 3),
        "end_s": encode_numbers(end_s[inside], 3),
        "antenna": encode_numbers(table["antenna"]),
        "only": table["only"].tolist(),
    }


def replanned_s(plan: Plan) -> float | None:
    """Return the time from which a plan was replanned, or None if it was not."""
    if (time := plan.summary.get("replanned_from")) is None:
        return None
    return float(plan.scenario.seconds(pd.Series([time]))[0])


def encode_changes(plan: Plan, outcomes: pd.DataFrame) -> dict[str, Any] | None:
    """Return a replan's changes, with each task's first `row` in the outcomes; -1 if it is gone."""
    if plan.changes is None:
        return None
    table = plan.changes.astype(object).fillna("")
    firsts = outcomes["id"].drop_duplicates()
    rows = table["task"].map(pd.Series(firsts.index, firsts)).fillna(-1)
    return {
        "row": encode_numbers(rows, 0),
        **{name: table[name].astype(str).tolist() for name in table},
    }
