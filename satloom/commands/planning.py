"""The commands run, windows, solve, replan and check."""

import time
from collections.abc import Callable, Container
from dataclasses import replace
from enum import StrEnum
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Exit, Option

import satloom
from satloom.commands import options
from satloom.commands.compiling import compile_missing_kernels
from satloom.commands.terminal import print_lines, print_message, print_remarks
from scenarios.errors import InputError

if TYPE_CHECKING:
    from satloom.commands.progress import Display
    from satloom.runs.folder import Destination

BROKEN_RULE = 1


class WindowFormat(StrEnum):
    """The formats in which the command `windows` can write."""

    CSV = "csv"
    STK = "stk"
    PARQUET = "parquet"


class TableFormat(StrEnum):
    """The formats of a run folder's window tables."""

    CSV = "csv"
    PARQUET = "parquet"


Format = Annotated[TableFormat | None, Option(help="Of the window tables; parquet is smaller.")]


def run(
    source: options.ScenarioName = "paper",
    output: options.OutputFolder = options.DEFAULT_FOLDER,
    solver: options.Solver = "auto",
    seed: options.Seed = 1,
    time_limit: options.TimeLimit = None,
    iterations: options.Iterations = None,
    workers: options.Workers = None,
    parameters: options.Parameters = None,
    format: Format = None,
) -> None:
    """Find the windows, plan, check the plan and write a report."""
    began = time.perf_counter()
    from satloom.commands.progress import display
    from satloom.runs.ahead import write_windows_ahead
    from satloom.runs.folder import Destination

    settings = options.read_solver_flags(solver, seed, time_limit, iterations, workers, parameters)
    scenario, tables = load_scenario(source), _check_format(format or TableFormat.CSV)
    destination = Destination(output, scenario, in_place=True)
    with display() as shown:
        compile_missing_kernels(workers, shown)
        found = _find_windows(scenario, workers, shown)
        shown.stage("Planning")
        solving = _prepare_solve(scenario, found, shown, settings)
        with write_windows_ahead(destination, scenario, found, tables):
            plan = _solve_and_write(solving, destination, shown, began, tables)
    _print_summary(plan, output)


def windows(
    source: options.ScenarioName = "paper",
    output: options.OutputFolder = options.DEFAULT_FOLDER,
    format: Annotated[
        WindowFormat, Option(help="stk adds STK access reports; parquet replaces the CSV tables.")
    ] = WindowFormat.CSV,
    workers: options.Workers = None,
    cluster: options.Cluster = None,
) -> None:
    """Find the windows only."""
    began = time.perf_counter()
    from satloom.commands.closing import describe_windows
    from satloom.commands.progress import display
    from satloom.runs.folder import Destination
    from satloom.runs.writing import write_windows

    scenario, tables = load_scenario(source), _check_format(format)
    destination = Destination(output, scenario, in_place=True)
    with display() as shown:
        found = _find_windows(scenario, workers, shown, cluster)
        shown.stage("Writing")
        summary = write_windows(destination, scenario, found, began, tables)
    print_remarks([], summary["warnings"][len(scenario.warnings) :])
    print_lines(
        [*describe_windows(scenario, found), f"Wrote {output}. `satloom solve` plans from it."]
    )


def solve(
    folder: options.RunFolder = options.DEFAULT_FOLDER,
    output: Annotated[
        Path | None,
        Option("--output", "-o", metavar="DIR", help="Write here, and leave DIR as it is."),
    ] = None,
    solver: options.Solver = "auto",
    seed: options.Seed = 1,
    time_limit: options.TimeLimit = None,
    iterations: options.Iterations = None,
    workers: options.Workers = None,
    parameters: options.Parameters = None,
) -> None:
    """Plan from the windows in a run folder, edited or not."""
    began = time.perf_counter()
    from satloom.commands.progress import display
    from satloom.runs.folder import Destination
    from satloom.runs.reading import read_scenario, read_stored_windows, read_table_format

    settings = options.read_solver_flags(solver, seed, time_limit, iterations, workers, parameters)
    scenario = read_scenario(folder)
    print_remarks(scenario.notes, scenario.warnings)
    with display() as shown:
        compile_missing_kernels(workers, shown)
        shown.stage("Reading windows")
        found, paths = read_stored_windows(folder, scenario)
        destination = Destination(output or folder, scenario, in_place=True, also_read=paths)
        solving = _prepare_solve(scenario, found, shown, settings)
        plan = _solve_and_write(solving, destination, shown, began, read_table_format(folder))
    _print_summary(plan, destination.folder)


def replan(
    folder: options.RunFolder,
    now: Annotated[
        str,
        Option("--from", metavar="TIME", help="Such as 2024-06-21T11:00Z or 11:00, in UTC."),
    ],
    output: options.OutputFolder,
    source: Annotated[
        str | None,
        Option("--scenario", metavar="FILE", help="The scenario as it is now; DIR's unless told."),
    ] = None,
    failed: Annotated[
        list[str] | None, Option(metavar="ID,...", help="Tasks whose images must be taken again.")
    ] = None,
    missed: Annotated[
        list[str] | None, Option(metavar="CONTACT,...", help="Contacts that brought nothing down.")
    ] = None,
    change_cost: Annotated[
        float,
        Option(metavar="SHARE", help="Of its value, for moving or dropping an observation."),
    ] = 0.1,
    solver: Annotated[str, Option(metavar="NAME", help="auto or greedy.")] = "auto",
    seed: options.Seed = 1,
    time_limit: options.TimeLimit = None,
    iterations: options.Iterations = None,
    workers: options.Workers = None,
    format: Format = None,
) -> None:
    """Plan again from TIME, and keep all that started before it."""
    began = time.perf_counter()
    from satloom.commands.progress import display
    from satloom.runs.folder import Destination
    from satloom.runs.loading import load_next
    from satloom.runs.reading import read_run, read_table_format
    from satloom.solving import build_search, check_change_cost, continue_scenario, solve_again

    settings = options.read_solver_flags(solver, seed, time_limit, iterations, workers, None)
    cost, tables = (
        check_change_cost(change_cost),
        _check_format(format or read_table_format(folder)),
    )
    if output.exists() and folder.exists() and output.samefile(folder):
        raise InputError(f"{output} holds the previous plan, which is kept. Choose another folder.")
    with display() as shown:
        compile_missing_kernels(workers, shown)
        shown.stage("Reading the plan")
        previous = read_run(folder)
    # After the plan, whose kept ephemerides serve any orbit that has not changed.
    if (given := None if source is None else load_next(source)) is not None:
        print_remarks(given.notes, given.warnings)
    with display() as shown:
        tasks = _split_ids(failed or [], previous.scenario.names("task"))
        contacts = _split_ids(missed or [], previous.contacts["contact"].tolist())
        scenario, news = continue_scenario(previous, now, given, tasks, contacts)
        destination = Destination(output, scenario)
        found = previous.windows if given is None else _find_windows(scenario, workers, shown)
        search = build_search(on_progress=shown.show_search, **settings)._replace(change_cost=cost)
        solving = partial(solve_again, previous, scenario, found, search, news)
        plan = _solve_and_write(solving, destination, shown, began, tables)
    _print_summary(plan, output)


def _split_ids(flags: list[str], known: Container[str]) -> list[str]:
    """Return the task ids in some flags. A comma separates two, unless it is part of one."""
    lists = ([flag] if flag in known else flag.split(",") for flag in flags)
    return [name.strip() for names in lists for name in names if name.strip()]


def _check_format(format: str) -> str:
    """Return the format's name, or refuse it now if the package that writes it is missing."""
    from satloom.runs.parquet import require_pyarrow

    if format == TableFormat.PARQUET:
        require_pyarrow()
    return str(format)


def check(folder: options.RunFolder = options.DEFAULT_FOLDER) -> None:
    """List every rule that a plan breaks, from the orbits."""
    from satloom.commands.closing import format_count

    violations = satloom.check(folder)
    if not violations:
        print_lines([f"{folder}: the plan is valid. It obeys every rule."])
        return
    print_lines([*map(str, violations), f"{folder}: {format_count(len(violations), 'violation')}."])
    raise Exit(BROKEN_RULE)


def load_scenario(source: str) -> "satloom.Scenario":
    """Load a scenario, and print its notes and warnings."""
    scenario = satloom.load(source)
    print_remarks(scenario.notes, scenario.warnings)
    return scenario


def _find_windows(
    scenario: "satloom.Scenario", workers: int | None, shown: "Display", address: str | None = None
) -> "satloom.Windows":
    """Find the windows, here or on the cluster at `address`, and show the progress."""
    from satloom.access import search_windows

    searches = 1 if address is None else bool(len(scenario.tasks)) + bool(scenario.receivers)
    shown.stage("Finding windows", searches * len(scenario.satellites))
    if address is None:
        return search_windows(scenario, workers, shown.step)
    from satloom.studies import cluster

    with cluster.connect(address) as client:
        search = partial(cluster.target_windows, client)
        return search_windows(scenario, workers, shown.step, search)


def _prepare_solve(
    scenario: "satloom.Scenario",
    found: "satloom.Windows",
    shown: "Display",
    settings: dict[str, Any],
) -> Callable[[], "satloom.Plan"]:
    """Return a call that solves as `satloom.solve` does, but takes the windows as they are."""
    from satloom.solving import build_search, solve_scenario

    return partial(
        solve_scenario, scenario, found, build_search(on_progress=shown.show_search, **settings)
    )


def _solve_and_write(
    solving: Callable[[], "satloom.Plan"],
    destination: "Destination",
    shown: "Display",
    began: float,
    format: str,
) -> "satloom.Plan":
    """Make the plan and write its run folder. A plan that breaks a rule ends the command."""
    from satloom.report import write_report
    from satloom.runs.writing import write_plan
    from satloom.solving import BrokenPlan

    shown.stage("Planning")
    try:
        plan = solving()
    except BrokenPlan as error:
        print_message("error", f"{error}\nNothing was written.")
        raise Exit(BROKEN_RULE) from None
    print_remarks([], plan.summary["warnings"][len(plan.scenario.warnings) :])
    shown.stage("Writing")
    written = write_plan(destination, plan, write_report, began, format)
    print_remarks([], written["warnings"][len(plan.summary["warnings"]) :])
    return replace(plan, summary=written)


def _print_summary(plan: "satloom.Plan", folder: Path) -> None:
    """Print the plan's summary, and pass on a Ctrl-C that cut its reasons or report short."""
    from satloom.commands.closing import describe_plan
    from satloom.plan import was_stopped

    print_lines(describe_plan(plan, folder))
    if was_stopped(plan.summary, "reasons") or was_stopped(plan.summary, "report"):
        raise KeyboardInterrupt
