"""Daily operations, for the page: contacts, outages, the frozen past and what changed."""

from typing import Any

import pandas as pd

from satloom.plan import Plan
from satloom.report.page import numbers
from scenarios.scenario import Scenario


def contacts(plan: Plan) -> pd.DataFrame:
    """In order of time, with places in the scenario for names, and times in seconds."""
    scenario, table = plan.scenario, plan.contacts
    places = {name: scenario.indices(table, name) for name in ("satellite", "receiver")}
    times = {f"{edge}_s": scenario.seconds(table[edge]) for edge in ("start", "end")}
    return table.assign(**places, **times).sort_values("start_s", kind="stable")


def outages(scenario: Scenario) -> dict[str, Any]:
    """Those that reach into the horizon. `satellite` or `receiver` is -1."""
    table = scenario.outages
    start_s, end_s = (scenario.seconds(table[edge]) for edge in ("start", "end"))
    inside = (end_s > 0) & (start_s < scenario.duration_s)
    table = table[inside]
    return {
        **{
            body: scenario.names(body).get_indexer(table["name"]).tolist()
            for body in ("satellite", "receiver")
        },
        "start_s": numbers(start_s[inside], 3),
        "end_s": numbers(end_s[inside], 3),
        "antenna": numbers(table["antenna"]),
        "only": table["only"].tolist(),
    }


def replanned_s(plan: Plan) -> float | None:
    if (time := plan.summary.get("replanned_from")) is None:
        return None
    return float(plan.scenario.seconds(pd.Series([time]))[0])


def changes(plan: Plan, tasks: pd.DataFrame) -> dict[str, Any] | None:
    """With the first `row` of each task in the outcomes, or -1 for a task that is gone."""
    if plan.changes is None:
        return None
    table = plan.changes.astype(object).fillna("")
    firsts = tasks["id"].drop_duplicates()
    rows = table["task"].map(pd.Series(firsts.index, firsts)).fillna(-1)
    return {"row": numbers(rows, 0), **{name: table[name].astype(str).tolist() for name in table}}
