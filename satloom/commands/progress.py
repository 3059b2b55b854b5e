"""A progress bar on a terminal, and a word anywhere while the first run compiles."""

import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any

from numba import config
from numba.core import event
from rich import progress as bars
from rich.console import Console

from satloom.commands.terminal import complain
from satloom.figures import gap_between, gap_text
from satloom_jit.cache import UNCACHED, has_folder, warn_uncached
from scheduler.model.solution import Progress


class Display:
    def __init__(self, bar: bars.Progress) -> None:
        self.bar = bar
        self.line = bar.add_task("Starting", total=None, figures="")

    def stage(self, name: str, steps: float | None = None) -> None:
        self.bar.remove_task(self.line)
        self.line = self.bar.add_task(name, total=steps, figures="")

    def step(self) -> None:
        self.bar.advance(self.line)

    def searched(self, progress: Progress) -> None:
        figures = f"profit {progress.profit:.7g}"
        if progress.bound:
            figures += f", gap {gap_text(gap_between(progress.profit, progress.bound))}"
        self.bar.update(
            self.line, total=1, completed=min(progress.fraction, 0.999), figures=figures
        )


class _FirstCompile(event.Listener):
    """numba raises this event only when it really compiles, not when it loads from its cache."""

    def __init__(self, act: Callable[[], None]) -> None:
        self.act, self.acted = act, False

    def on_start(self, compiling: event.Event) -> None:
        function = compiling.data["dispatcher"].py_func
        if not self.acted and function.__module__.startswith(("windows.", "scheduler.")):
            self.acted = True
            self.act()

    def on_end(self, compiling: event.Event) -> None:
        pass


def on_first_compile(act: Callable[[], None]) -> AbstractContextManager[None]:
    return event.install_listener("numba:compile", _FirstCompile(act))


@contextmanager
def compile_notice() -> Iterator[None]:
    """Says when compiling starts, and warns in one plain line if the result cannot be saved."""
    show_others = warnings.showwarning

    def show(warning: Warning | str, *details: Any, **named: Any) -> None:
        if str(warning) == UNCACHED:
            complain("warning", UNCACHED)
        else:
            show_others(warning, *details, **named)

    with warnings.catch_warnings():
        warnings.showwarning = show  # type: ignore[assignment]
        message = "Compiling for this machine. It takes up to a minute"
        if has_folder():
            message += ", on the first run only"
        elif not config.DISABLE_JIT:  # type: ignore[attr-defined]
            warn_uncached()  # now, or each worker of a local cluster would say it for itself
        with on_first_compile(lambda: print(f"{message}.", file=sys.stderr, flush=True)):
            yield


@contextmanager
def display() -> Iterator[Display]:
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
