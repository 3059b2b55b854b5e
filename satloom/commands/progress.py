"""A progress bar on a terminal, and a word anywhere while the first run compiles."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from rich import progress as bars
from rich.console import Console

from satloom.commands.terminal import print_message
from satloom.figures import compute_gap, format_gap
from satloom_jit.ahead import list_missing_kernels
from satloom_jit.cache import UNCACHED, find_folder, warn_uncached
from satloom_jit.decorators import INTERPRETED
from satloom_jit.functions import watch_compiling
from scheduler.model.solution import Progress


class Display:
    """One line that shows the stage that a command is in, and how far it has come."""

    def __init__(self, bar: bars.Progress) -> None:
        self.bar, self.name = bar, "Starting"
        self.line = bar.add_task(self.name, total=None, figures="")

    def stage(self, name: str, steps: float | None = None) -> None:
        """Begin a stage, of so many steps if their number is known."""
        self.bar.remove_task(self.line)
        self.name, self.line = name, self.bar.add_task(name, total=steps, figures="")

    def step(self) -> None:
        """Count one step of the stage as done."""
        self.bar.advance(self.line)

    def show_search(self, progress: Progress) -> None:
        """Show how far the preparation has come, or the search with its profit and gap."""
        if progress.prepared < 1:
            self.bar.update(
                self.line, description="Preparing strips", total=1, completed=progress.prepared
            )
            return
        figures = f"profit {progress.profit:.7g}"
        if progress.bound:
            figures += f", gap {format_gap(compute_gap(progress.profit, progress.bound))}"
        done = min(progress.fraction, 0.999)
        self.bar.update(self.line, description=self.name, total=1, completed=done, figures=figures)


@contextmanager
def compile_notice() -> Iterator[None]:
    """Say when compiling starts, and warn in one plain line if the result cannot be saved."""
    show_others, can_save, has_spoken = warnings.showwarning, find_folder() is not None, False

    def show_warning(warning: Warning | str, *details: Any, **named: Any) -> None:
        if str(warning) == UNCACHED:
            print_message("warning", UNCACHED)
        else:
            show_others(warning, *details, **named)

    def announce(function_name: str) -> None:
        nonlocal has_spoken
        if not has_spoken:
            has_spoken = True
            when = ", on the first run only" if can_save else ""
            message = f"Compiling for this machine. It takes up to a minute{when}."
            print(message, file=sys.stderr, flush=True)

    with warnings.catch_warnings(), watch_compiling(announce):
        warnings.showwarning = show_warning  # type: ignore[assignment]
        if not can_save and not INTERPRETED and list_missing_kernels():
            warn_uncached()  # now, or each worker of a local cluster would say it for itself
        yield


@contextmanager
def display() -> Iterator[Display]:
    """Show a bar on standard error for the length of the block, if that is a terminal."""
    console = Console(stderr=True)
    bar = bars.Progress(
        bars.TextColumn("{task.description}"),
        bars.BarColumn(),
        bars.TimeElapsedColumn(),
        bars.TextColumn("{task.fields[figures]}"),
        console=console,
        transient=True,
        refresh_per_second=5,
        redirect_stdout=False,
        disable=not console.is_terminal,
    )
    with compile_notice(), bar:
        yield Display(bar)
