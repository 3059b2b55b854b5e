"""The commands, in the order that the help lists them."""

from typing import Annotated

import typer

import satloom
from satloom.commands import analysis, compiling, desk, inputs, planning, studies
from satloom.commands.design import design
from satloom.commands.propagate import propagate
from satloom.commands.sweep import sweep

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"satloom {satloom.__version__}")
        raise typer.Exit


@app.callback()
def _satloom(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Plans observations and downlinks for Earth-observation constellations.

    Start with `satloom run`, or with `satloom init` for a scenario of your own.
    """


for _command in (
    planning.run,
    planning.windows,
    planning.solve,
    planning.replan,
    planning.check,
    desk.status,
    desk.quote,
    inputs.tasks,
    propagate,
    analysis.coverage,
    analysis.aer,
    inputs.init,
    studies.report,
    studies.reproduce,
    sweep,
):
    app.command()(_command)
app.command("compile")(compiling.compile_all)
app.add_typer(design, name="design")
