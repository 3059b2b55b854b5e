"""This module holds the commands `design constellation` and `design stations`."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Option

from satloom.commands import options
from satloom.commands.analysis import Box, Region, Spacing
from satloom.commands.planning import load_scenario
from satloom.commands.terminal import print_lines, print_remarks

if TYPE_CHECKING:
    from satloom.studies.design.result import Design

DEFAULT_FOLDER = Path("satloom-design")
AIM_MISSED = 1

design = typer.Typer(
    help="Design a constellation, or choose its stations.",
    no_args_is_help=True,
    rich_markup_mode=None,
)


@design.command()
def constellation(
    source: options.ScenarioName,
    max_gap_h: Annotated[
        float | None, Option(metavar="HOURS", help="Find the fewest satellites for this wait.")
    ] = None,
    satellites: Annotated[
        int | None, Option(metavar="N", help="Or find the shortest worst wait of so many.")
    ] = None,
    family: Annotated[str, Option(metavar="walker|free", help="The kind of orbits.")] = "walker",
    altitude_km: Annotated[
        str, Option(metavar="LOW,HIGH", help="The altitudes allowed, or one.")
    ] = "500,900",
    inclination_deg: Annotated[
        str, Option(metavar="LOW,HIGH", help="The inclinations allowed, or one.")
    ] = "0,180",
    max_satellites: Annotated[int, Option(metavar="N", help="The largest fleet to try.")] = 200,
    spacing_km: Spacing = None,
    box: Box = None,
    region: Region = None,
    output: options.OutputFolder = DEFAULT_FOLDER,
    time_limit: Annotated[
        float | None, Option(metavar="SECONDS", help="The search's wall time; 30 unless told.")
    ] = None,
    iterations: Annotated[
        int | None,
        Option(metavar="N", help="Stop after N moves, or N Walker sizes, which is repeatable."),
    ] = None,
    seed: options.Seed = 1,
    workers: options.Workers = None,
) -> None:
    """Find the fewest satellites that see every task, or every cell, often enough.

    Each satellite is like the scenario's first, apart from its orbit.

    The family walker suits a lasting service: its planes drift together, so the pattern keeps its
    shape. The family free suits a campaign with fixed dates. It needs fewer satellites, but is
    fitted to the scenario's horizon, and its waits grow after that.
    """
    from satloom.studies.design.constellation import design_constellation

    search = partial(
        design_constellation,
        max_gap_h=max_gap_h,
        satellites=satellites,
        family=family,
        altitude_km=altitude_km,
        inclination_deg=inclination_deg,
        max_satellites=max_satellites,
        spacing_km=spacing_km,
        box=box,
        region=region,
    )
    limits = {"time_limit": time_limit, "iterations": iterations, "seed": seed, "workers": workers}
    _run_design(source, partial(search, **limits), output)


@design.command()
def stations(
    source: options.ScenarioName,
    count: Annotated[int, Option(metavar="N", help="The number of stations to keep.")],
    by: Annotated[str, Option(metavar="wait|profit", help="What to choose them for.")] = "wait",
    output: options.OutputFolder = DEFAULT_FOLDER,
    time_limit: Annotated[
        float | None,
        Option(metavar="SECONDS", help="The search's wall time; by profit, 60 unless told."),
    ] = None,
    iterations: Annotated[
        int | None,
        Option(metavar="N", help="Of each plan, which is repeatable; by wait, of the bound."),
    ] = None,
    seed: options.Seed = 1,
    workers: options.Workers = None,
    cluster: options.Cluster = None,
) -> None:
    """Choose among the scenario's stations.

    By wait, they give the least mean time until a satellite's next link window. By profit, they
    give the plan that earns most, less the cost of its contacts.
    """
    from satloom.studies.design.stations import design_stations

    search = partial(design_stations, count=count, by=by, cluster=cluster)
    limits = {"time_limit": time_limit, "iterations": iterations, "seed": seed, "workers": workers}
    _run_design(source, partial(search, **limits), output)


def _run_design(source: str, search: Callable[..., "Design"], output: Path) -> None:
    """Search with a progress bar, write the design's folder, and print its figures."""
    from satloom.commands.progress import display
    from satloom.studies.design.page import list_figures
    from satloom.studies.design.result import PAGE, TABLE, require_folder

    scenario = load_scenario(source)
    require_folder(output, scenario.origin.inputs)
    with display() as shown:

        def show(share: float, best: str) -> None:
            shown.bar.update(shown.line, total=1, completed=min(share, 0.999), figures=best)

        shown.stage("Designing")
        found = search(scenario, on_progress=show)
        shown.stage("Writing")
        found.save(output)
    figures = list_figures(found.summary)
    left, right = (max(len(figure[column]) for figure in figures) for column in (0, 1))
    print_lines([f"{scenario.name}:"])
    print_lines(
        f"  {label.lower():{left}}  {value:>{right}}  {note}" for label, value, note in figures
    )
    notes = ["Ctrl-C stopped the search, and this is the best design so far."]
    print_remarks(notes if found.summary["interrupted"] else [], found.summary["warnings"])
    print_lines([f"Wrote {output / 'scenario.toml'} and {output / TABLE}. Open {output / PAGE}"])
    if found.summary.get("meets_aim") is False:
        raise typer.Exit(AIM_MISSED)
