"""This module writes the files of a run folder."""

import json
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import pandas as pd
import tomli_w

from satloom.access import ANGLES, Windows, add_angles, build_eclipse_table
from satloom.desk.status import list_statuses
from satloom.plan import Plan, optional_step, summarise_windows
from satloom.runs import names
from satloom.runs.folder import Destination
from satloom.runs.history import write_history
from satloom.runs.parquet import write_parquet
from scenarios.file.aeossp import write_solution
from scenarios.file.numerical import dump_ephemerides
from scenarios.scenario import FORECAST_FILE, Scenario
from scenarios.tables.stk import write_stk_report
from scenarios.tables.tasks import write_tasks
from scenarios.tables.writer import write_table

_ROWS_AT_ONCE = 500_000
WINDOW_DECIMALS = {"duration_s": 3} | dict.fromkeys(ANGLES, 2)
_SUMMARY_ORDER = [
    *("format", "satloom", "name", "solver", "seed", "workers", "interrupted", "tasks"),
    *("completed", "total_priority", "profit", "profit_rate", "bound", "gap", "seconds"),
]


def write_windows(
    destination: Destination,
    scenario: Scenario,
    windows: Windows,
    began: float,
    format: str = "csv",
) -> dict[str, Any]:
    """Write a run folder that has no plan yet, and return its summary.

    `began` is when the run started, by `time.perf_counter`.
    """
    summary = summarise_windows(scenario, windows)
    with destination.stage_files() as stage:
        _write_inputs(stage, destination, scenario, windows, format)
        if format == "stk":
            write_stk_report(windows.targets, "task", stage / names.STK_REPORTS["task"])
            write_stk_report(windows.links, "receiver", stage / names.STK_REPORTS["receiver"])
        _write_summary(stage, destination, summary, began)
    return summary


def write_plan(
    destination: Destination,
    plan: Plan,
    write_report: Callable[[Plan, Path], object],
    began: float | None = None,
    format: str = "csv",
) -> dict[str, Any]:
    """Write a whole run folder, and return its summary, which says so if the report failed."""
    summary = dict(plan.summary)
    with destination.stage_files() as stage:
        _write_inputs(stage, destination, plan.scenario, plan.windows, format)
        for name in ("observations", "transmissions", "unscheduled"):
            write_table(_spell_booleans(getattr(plan, name)), stage / f"{name}.csv")
        if plan.scenario.takes_strips or len(plan.strips):
            write_table(_spell_booleans(plan.strips), stage / names.STRIPS)
        write_table(plan.contacts, stage / names.CONTACTS)
        _write_json(plan.state, stage / names.STATE)
        write_table(list_statuses(plan), stage / names.STATUS)
        if plan.changes is not None:
            write_table(plan.changes, stage / names.CHANGES)
        if (contact_changes := plan.contact_changes) is not None:
            write_table(contact_changes, stage / names.CONTACT_CHANGES)
        if plan.scenario.tasks["every_h"].notna().any():
            write_table(plan.missed_visits, stage / names.MISSED_VISITS)
        write_table(plan.convergence, stage / "convergence.csv", decimals={"seconds": 4})
        if len(plan.operators.columns):
            write_table(plan.operators, stage / "operators.csv")
        if plan.scenario.origin.is_aeossp:
            write_solution(plan.observations, stage / names.SOLUTION)
        with optional_step("report", summary):
            try:
                write_report(plan, stage / names.REPORT)
            except BaseException:
                (stage / names.REPORT).unlink(missing_ok=True)
                raise
        _write_summary(stage, destination, summary, began)
    return summary


def _spell_booleans(table: pd.DataFrame) -> pd.DataFrame:
    if "frozen" not in table:
        return table
    return table.assign(frozen=table["frozen"].map({True: "true", False: "false"}))


def _write_inputs(
    stage: Path, destination: Destination, scenario: Scenario, windows: Windows, format: str
) -> None:
    if not destination.in_place:
        text = tomli_w.dumps(_restore_integers(scenario.origin.document))
        (stage / "scenario.toml").write_text(text, encoding="utf-8")
        for name, content in scenario.origin.copies.items():
            (stage / name).parent.mkdir(exist_ok=True)
            (stage / name).write_bytes(content)
        if scenario.clouds is not None:
            write_table(scenario.clouds, stage / FORECAST_FILE)
    for name, content in dump_ephemerides(scenario):
        (stage / name).parent.mkdir(exist_ok=True)
        (stage / name).write_bytes(content)
    if "tasks.csv" not in destination.kept:
        write_tasks(scenario.tasks, stage / "tasks.csv")
    targets = split_target_windows(scenario, windows.targets)
    for other, given, parts, decimals in (
        ("task", scenario.given_targets, targets, WINDOW_DECIMALS),
        ("receiver", scenario.given_links, [windows.links], {"duration_s": 3}),
    ):
        if {names.WINDOW_TABLES[other], names.PARQUET_TABLES[other]} & destination.kept:
            continue
        if format == "parquet" and given is None:  # the scenario names the CSV of given windows
            write_parquet(parts, stage / names.PARQUET_TABLES[other])
        elif not destination.move_prewritten(names.WINDOW_TABLES[other], stage):
            write_table(parts, stage / names.WINDOW_TABLES[other], decimals=decimals)
    write_table(build_eclipse_table(scenario), stage / names.ECLIPSES)
    if scenario.history is not None:
        write_history(scenario.history, stage / names.HISTORY)


def split_target_windows(
    scenario: Scenario, targets: pd.DataFrame, workers: int | None = None
) -> Iterator[pd.DataFrame]:
    """Yield the target windows in parts that fit in memory, with their pointing angles added."""
    for first in range(0, max(len(targets), 1), _ROWS_AT_ONCE):
        yield add_angles(scenario, targets.iloc[first : first + _ROWS_AT_ONCE], workers)


def _write_summary(
    stage: Path, destination: Destination, summary: dict[str, Any], began: float | None
) -> None:
    if began is not None:
        summary["seconds"]["total"] = round(time.perf_counter() - began, 3)
    record, warnings = destination.record_files(stage)
    summary["warnings"] = [*summary["warnings"], *warnings]
    ordered = {key: summary[key] for key in _SUMMARY_ORDER if key in summary} | summary | record
    _write_json(ordered, stage / names.SUMMARY)


def _write_json(document: dict[str, Any], path: Path) -> None:
    text = json.dumps(document, indent=2, ensure_ascii=False, allow_nan=False)
    path.write_text(text + "\n", encoding="utf-8", errors="backslashreplace")


def _restore_integers(value: Any) -> Any:
    """Turn 45.0 back into 45 throughout a TOML document, and drop the keys that hold None."""
    if isinstance(value, dict):
        return {key: _restore_integers(each) for key, each in value.items() if each is not None}
    if isinstance(value, list | tuple):
        return [_restore_integers(each) for each in value]
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        return int(value)
    return value
