"""A progress bar on a terminal, and a word anywhere while the first run compiles."""

import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager

from numba.core import event
from rich import progress as bars
from rich.console import Console

from scheduler.plan import Progress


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
            figures += f", gap {max(0, 1 - progress.profit / progress.bound):.1%}"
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


def compile_notice() -> AbstractContextManager[None]:
    message = "Compiling for this machine. It takes up to a minute, on the first run only."
    return on_first_compile(lambda: print(message, file=sys.stderr, flush=True))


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
