"""What the reasons and the report add to a run, and how the page responds.

python benchmarks/report.py [--large]      # --large adds 200 satellites and 50,000 tasks
"""

import shutil
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import satloom
from satloom.plan.ledger import build_ledger
from satloom.plan.reasons.visits import explain_visits
from satloom.plan.solution import write_schedule
from satloom.problem import build_problem
from satloom.solving import build_search
from satloom.solving.steps import finish_plan
from scheduler import solvers
from scheduler.model.solution import Settings


def world(satellites: int, tasks: int) -> dict[str, Any]:
    walker = {"pattern": "delta", "total": satellites, "planes": 10, "phasing": 1}
    return {
        "satellites": [{"name": "W", "walker": walker | {"a_km": 7200, "i_deg": 96.6}}],
        "tasks.random": {"count": tasks},
        "relays.rate_mbps": 1,
        "stations.rate_mbps": 1,
    }


def timed(work: Callable[..., Any], *arguments: Any) -> tuple[float, Any]:
    began = time.perf_counter()
    result = work(*arguments)
    return time.perf_counter() - began, result


def write(plan: satloom.Plan, path: Path) -> None:
    from satloom.report import write_report  # the first row includes the import

    write_report(plan, path)


def browse(path: Path) -> str:
    if not (program := shutil.which("chromium")):
        return "- | -"
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        flags = ["--disable-background-networking"]
        page = playwright.chromium.launch(executable_path=program, args=flags).new_page(
            offline=True
        )
        open_s, _ = timed(
            lambda: (page.goto(path.as_uri()), page.wait_for_selector("[data-ready]"))
        )
        choose_s, _ = timed(page.evaluate, "choose(taken[0])")
    return f"{open_s:.1f} | {choose_s:.1f}"


def row(changes: dict[str, Any], path: Path) -> str:
    scenario = satloom.load("paper", changes)
    windows = satloom.find_windows(scenario)
    problem = build_problem(scenario, windows)
    found = solvers.solve(problem, "greedy", Settings())
    reasons_s, _ = timed(explain_visits, scenario, problem, found)
    ledger = build_ledger(scenario, windows, write_schedule(scenario, problem, found.activities))
    report_s, _ = timed(write, finish_plan(ledger, problem, found, build_search("greedy")), path)
    return (
        f"| {len(scenario.satellites)} | {len(scenario.tasks):,} | {len(windows.targets):,} "
        f"| {windows.seconds:.2f} | {reasons_s:.2f} | {report_s:.2f} "
        f"| {path.stat().st_size / 1e6:.1f} | {browse(path)} |"
    )


def main() -> None:
    print(
        "| satellites | tasks | windows | finding them, s | reasons, s | report, s | report, MB "
        "| opening it, s | choosing a task, s |"
    )
    print("| ---: " * 9 + "|")
    with tempfile.TemporaryDirectory() as folder:
        for changes in [{}, world(60, 10_000), *[world(200, 50_000)] * ("--large" in sys.argv)]:
            print(row(changes, Path(folder, "report.html")), flush=True)


if __name__ == "__main__":
    main()
