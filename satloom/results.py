"""Checks, saves and replans plans, in memory or in run folders."""

import os
import time
from collections.abc import Collection
from datetime import datetime
from pathlib import Path
from typing import Any, Literal

import pandas as pd

from satloom import checker
from satloom.access import Windows, prepare_windows
from satloom.arguments import require_type
from satloom.desk.orders import Orders, read_request
from satloom.desk.quote import quote_orders
from satloom.desk.status import count_statuses, list_statuses
from satloom.plan import Plan, was_stopped
from satloom.replanning import continue_scenario
from satloom.report import write_report
from satloom.runs.folder import Destination
from satloom.runs.loading import load_next
from satloom.runs.reading import read_contacts, read_run, read_scenario, read_schedule
from satloom.runs.writing import write_plan, write_windows
from satloom.solving import build_search, check_change_cost, solve_again
from scenarios.cautions import caution
from scenarios.errors import InputError
from scenarios.file.loading import Source
from scenarios.scenario import Scenario


def check(plan: Plan | str | os.PathLike[str]) -> list[checker.Violation]:
    """List every rule that a plan breaks, worked out from the orbits. A valid plan breaks none.

    Args:
        plan: A plan, or the path of a run folder.

    Example:
        assert satloom.check(satloom.solve(satloom.load("paper"), solver="greedy")) == []
    """
    if isinstance(plan, Plan):
        return plan.violations
    folder = Path(plan)
    return checker.check(read_scenario(folder), *read_schedule(folder), read_contacts(folder))


def status(plan: Plan | str | os.PathLike[str], by: str | None = None) -> pd.DataFrame:
    """Return the table of `status.csv`: where each order stands at the horizon's end.

    It has a row for every task that this plan, or any plan behind it, has known.

    Args:
        plan: A plan, or the path of a run folder.
        by: A column of that table or of the tasks, such as "customer". The result then counts the
            orders of each status for each of its values.

    Example:
        plan = satloom.solve(satloom.load("paper"), solver="greedy")
        print(satloom.status(plan, by="status"))
    """
    plan = plan if isinstance(plan, Plan) else read_run(Path(plan))
    return list_statuses(plan) if by is None else count_statuses(plan, by)


def quote(
    plan: Plan | str | os.PathLike[str],
    orders: Orders,
    now: datetime | str | float | None = None,
    scenario: Scenario | Source | None = None,
) -> pd.DataFrame:
    """Say what each new order could get, with a row for each pass, and what that would displace.

    Each order is quoted alone, and the plan is not changed. An order that no pass can serve has one
    row, with a `reason`. To take an offer up, pin its task, satellite and start, and replan.

    Args:
        plan: A plan, or the path of a run folder.
        orders: A file of tasks, or a DataFrame with its columns. Their ids must be new.
        now: The time that the replan would start from, as for `replan`. If left out, it is the
            plan's own time of planning.
        scenario: The one that the replan would be given, for its forecast and any other news.

    Example:
        import pandas as pd

        plan = satloom.solve(satloom.load("paper"), solver="greedy")
        orders = pd.DataFrame({"id": ["Wuhan"], "lat_deg": [30.6], "lon_deg": [114.3]})
        print(satloom.quote(plan, orders, "06:00"))
    """
    plan = plan if isinstance(plan, Plan) else read_run(Path(plan))
    if scenario is None or isinstance(scenario, Scenario):
        request = read_request(plan, orders, scenario or plan.scenario, None)
    else:
        request = read_request(plan, orders, load_next(scenario), scenario)
    found = quote_orders(plan, request, now)
    caution(found.warnings)
    return found.table


def save(
    plan: Plan | Windows,
    folder: str | os.PathLike[str],
    *,
    format: Literal["csv", "parquet", "stk"] = "csv",
    scenario: Scenario | None = None,
) -> None:
    """Write a run folder. If the report fails or is interrupted, it is left out, with a warning.

    Args:
        plan: From `satloom.solve`, `replan` or `evaluate`. Or `Windows`, for a folder that has no
            plan yet, as `satloom windows` writes it.
        folder: One that is new, empty, or a run folder already.
        format: That of the window tables. "parquet" needs the extra of that name, and "stk", for
            `Windows` only, adds access reports.
        scenario: For `Windows`, their scenario, unless it is the one that they were found for.

    Example:
        satloom.save(satloom.solve(satloom.load("paper"), solver="greedy"), "my-run")
    """
    if isinstance(plan, Windows):
        _save_windows(plan, Path(folder), format, scenario or plan._scenario)
        return
    require_type("plan", plan, Plan, "solve")
    if scenario is not None:
        raise TypeError("scenario is for Windows, since a plan holds its own")
    if format not in ("csv", "parquet"):
        raise InputError(f"the format is {format!r}, but must be 'csv' or 'parquet'.")
    written = write_plan(Destination(Path(folder), plan.scenario), plan, write_report, None, format)
    caution(written["warnings"][len(plan.summary["warnings"]) :])
    if was_stopped(written, "report"):
        raise KeyboardInterrupt


def _save_windows(windows: Windows, folder: Path, format: str, scenario: Scenario | None) -> None:
    if scenario is None:
        raise TypeError("these windows need their scenario: save(windows, folder, scenario=…)")
    if format not in ("csv", "parquet", "stk"):
        raise InputError(f"the format is {format!r}, but must be 'csv', 'parquet' or 'stk'.")
    began = time.perf_counter() - windows.seconds
    windows = prepare_windows(scenario, windows, None)
    written = write_windows(Destination(folder, scenario), scenario, windows, began, format)
    caution(written["warnings"][len(scenario.warnings) :])


def replan(
    previous: Plan | str | os.PathLike[str],
    now: datetime | str | float,
    scenario: Scenario | Source | None = None,
    *,
    failed: Collection[str] = (),
    missed: Collection[str] = (),
    change_cost: float = 0.1,
    **settings: Any,
) -> Plan:
    """Plan again from `now`. What started before it stays, and `changes` says what is different.

    Args:
        previous: A plan, or the path of a run folder.
        now: A time, a time of day such as "11:00", or seconds from the previous horizon's start.
        scenario: As it is now, with new orders, outages, orbits or a later horizon; anything that
            `satloom.load` takes will do. The previous plan's own, if left out.
        failed: The ids of tasks or areas whose last visit has to be made again, or the names of
            strips that are lost.
        missed: The ids of contacts that brought nothing down, so that their images are still on
            board.
        change_cost: What moving or dropping a planned observation costs in the search, as a share
            of its value.
        settings: solver, time_limit, iterations, seed, workers and on_progress, as for `solve`.

    Example:
        plan = satloom.solve(satloom.load("paper"), solver="greedy")
        later = satloom.replan(plan, "11:00", failed=plan.observations["task"][:1], time_limit=1)
        print(later.changes)
    """
    search = build_search(**settings)._replace(change_cost=check_change_cost(change_cost))
    previous = previous if isinstance(previous, Plan) else read_run(Path(previous))
    given = scenario if scenario is None or isinstance(scenario, Scenario) else load_next(scenario)
    failed, missed = (
        [ids] if isinstance(ids, str) else list(map(str, ids)) for ids in (failed, missed)
    )
    following, news = continue_scenario(previous, now, given, failed, missed)
    known = previous.windows if given is None else None
    windows = prepare_windows(following, known, search.settings.workers)
    plan = solve_again(previous, following, windows, search, news)
    caution(plan.summary["warnings"][len(following.warnings) :])
    return plan
