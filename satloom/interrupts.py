"""This module makes Ctrl-C take effect at once, except while files are moved into place."""

import _thread
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

Result = TypeVar("Result")

_THREAD_NAME = "satloom-detached"
_POLL_S = 0.05


def run_interruptibly(work: Callable[[], Result]) -> Result:
    """Call `work` on another thread and return its result, so that Ctrl-C can end the wait.

    Python handles no signal inside compiled code or the compiler, and a pool of threads waits for
    its running jobs. After Ctrl-C the thread keeps running, so `work` should be short or end
    itself.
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

    thread = threading.Thread(target=run, name=_THREAD_NAME)
    thread.start()
    while not done.wait(_POLL_S):
        pass
    thread.join()
    if errors:
        raise errors.pop()
    return results.pop()


def has_abandoned_work() -> bool:
    """Tell whether work that was interrupted still has a thread that would delay the exit."""
    return any(thread.name == _THREAD_NAME for thread in threading.enumerate())


@contextmanager
def defer_ctrl_c() -> Iterator[None]:
    """Delay a Ctrl-C that is pressed inside the block until the block ends."""
    presses: list[int] = []
    try:
        with _handle_ctrl_c_with(lambda number, _: presses.append(number)):
            yield
    finally:
        if presses:
            signal.raise_signal(signal.SIGINT)


@contextmanager
def guard_ctrl_c() -> Iterator[None]:
    """Make sure that Ctrl-C raises KeyboardInterrupt, wherever in the block it lands.

    Python drops one that is raised in a finaliser or in a callback from the compiler, and an import
    or a compilation that is cut short may raise an error of its own instead.
    """
    pressed, usual_hook = False, sys.unraisablehook
    repeats: list[threading.Timer] = []

    def press(*_: object) -> None:
        nonlocal pressed
        pressed = True
        raise KeyboardInterrupt

    def press_again(unraisable: Any) -> None:
        if isinstance(unraisable.exc_value, KeyboardInterrupt):
            repeats.append(threading.Timer(_POLL_S, _thread.interrupt_main))
            repeats[-1].start()
        elif not pressed:
            usual_hook(unraisable)

    sys.unraisablehook = press_again
    try:
        with _handle_ctrl_c_with(press):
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
def _handle_ctrl_c_with(handler: Callable[[int, Any], None]) -> Iterator[None]:
    """Install a handler for the block, unless this thread gets no signals or ignores Ctrl-C."""
    usual = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(usual):
        yield
        return
    signal.signal(signal.SIGINT, handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, usual)
