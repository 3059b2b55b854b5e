"""Checks and saves plans."""

import os
from pathlib import Path

from satloom import checker
from satloom.pipeline.arguments import require_type
from satloom.pipeline.missing import was_stopped
from satloom.pipeline.plan import Plan
from satloom.report import write_report
from satloom.runs.folder import Destination
from satloom.runs.reading import read_scenario, read_schedule
from satloom.runs.writing import write_plan
from scenarios.cautions import caution


def check(plan: Plan | str | os.PathLike[str]) -> list[checker.Violation]:
    """Every rule that a plan, or the plan in a run folder, breaks. Empty for a valid plan."""
    if isinstance(plan, Plan):
        return checker.check(plan.scenario, plan.observations, plan.transmissions)
    return checker.check(read_scenario(Path(plan)), *read_schedule(Path(plan)))


def save(plan: Plan, folder: str | os.PathLike[str]) -> None:
    """Writes a run folder. The folder must be new, empty, or a run folder already.

    If the report fails or is interrupted, the folder is written without it, with a warning.
    """
    require_type("plan", plan, Plan, "solve")
    written = write_plan(Destination(Path(folder), plan.scenario), plan, write_report)
    caution(written["warnings"][len(plan.summary["warnings"]) :])
    if was_stopped(written, "report"):
        raise KeyboardInterrupt
