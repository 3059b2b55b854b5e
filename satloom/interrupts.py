"""Makes Ctrl-C take effect at once, except in the moment when files are moved into place."""

import _thread
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

Result = TypeVar("Result")

_DETACHED = "satloom-detached"
_GLANCE_S = 0.05


def detached(work: Callable[[], Result]) -> Result:
    """Does the work on another thread, so that this one is free to be interrupted.

    Python hears no signal inside compiled code or the compiler, and a pool of threads waits for
    its running jobs. After Ctrl-C the work goes on unheeded, so it should be short or end itself.
    """
    results: list[Result] = []
    errors: list[BaseException] = []
    done = threading.Event()

    def run() -> None:
        try:
            results.append(work())
        except BaseException as error:
            errors.append(error)
        finally:
            done.set()

    thread = threading.Thread(target=run, name=_DETACHED)
    thread.start()
    while not done.wait(_GLANCE_S):
        pass
    thread.join()
    if errors:
        raise errors.pop()
    return results.pop()


def has_abandoned_work() -> bool:
    """Whether work that `detached` began is still running, which would hold up Python's exit."""
    return any(thread.name == _DETACHED for thread in threading.enumerate())


@contextmanager
def held_back() -> Iterator[None]:
    """A Ctrl-C inside the block takes effect at its end."""
    presses: list[int] = []
    try:
        with _handled_by(lambda number, _: presses.append(number)):
            yield
    finally:
        if presses:
            signal.raise_signal(signal.SIGINT)


@contextmanager
def never_lost() -> Iterator[None]:
    """Ctrl-C stays a KeyboardInterrupt, wherever in the block it lands.

    Python drops one that is raised in a finaliser or in a callback from the compiler, and an
    import or a compilation that is cut short may raise an error of its own instead.
    """
    pressed, usual_hook = False, sys.unraisablehook
    repeats: list[threading.Timer] = []

    def press(*_: object) -> None:
        nonlocal pressed
        pressed = True
        raise KeyboardInterrupt

    def dropped(unraisable: Any) -> None:
        if isinstance(unraisable.exc_value, KeyboardInterrupt):
            repeats.append(threading.Timer(_GLANCE_S, _thread.interrupt_main))
            repeats[-1].start()
        elif not pressed:
            usual_hook(unraisable)

    sys.unraisablehook = dropped
    try:
        with _handled_by(press):
            yield
    except Exception as error:
        if pressed and not isinstance(error, OSError):
            raise KeyboardInterrupt from error
        raise
    finally:
        sys.unraisablehook = usual_hook
        for repeat in repeats:
            repeat.cancel()


@contextmanager
def _handled_by(handler: Callable[[int, Any], None]) -> Iterator[None]:
    """Only the main thread hears signals, and a process that ignores Ctrl-C goes on doing so."""
    usual = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(usual):
        yield
        return
    signal.signal(signal.SIGINT, handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, usual)
