"""Runs a command, and turns whatever stops it into a short message and an exit status."""

import atexit
import os
import signal
import sys
import warnings
from contextlib import suppress
from typing import NoReturn

from satloom.commands.streams import prepare_streams
from satloom.interrupts import has_abandoned_work, never_lost
from satloom.shadowing import refuse_shadowed_packages

BAD_INPUT, INTERRUPTED = 2, 130


def main() -> None:
    prepare_streams()
    try:
        with never_lost():
            _run()
    except KeyboardInterrupt:
        _leave_interrupted()
    finally:
        # Registered last, it runs first: Ctrl-C has nothing left to stop while Python shuts down.
        atexit.register(signal.signal, signal.SIGINT, signal.SIG_IGN)


def _run() -> None:
    try:
        refuse_shadowed_packages()
    except ImportError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(BAD_INPUT)

    from satloom.commands.app import app
    from scenarios.cautions import ScenarioWarning
    from scenarios.errors import InputError

    warnings.simplefilter("ignore", ScenarioWarning)
    try:
        app(prog_name="satloom")
    except InputError as error:
        _fail(str(error), BAD_INPUT)
    except OSError as error:
        _fail(f"{error.filename}: {error.strerror}." if error.filename else str(error), BAD_INPUT)
    except MemoryError:
        _fail("out of memory. Reduce the tasks, the satellites or duration_h.", BAD_INPUT)
    except SystemExit as stop:
        if stop.code == INTERRUPTED:  # typer's answer to Ctrl-C
            raise KeyboardInterrupt from None
        raise


def _fail(message: str, status: int) -> NoReturn:
    from satloom.commands.terminal import complain

    complain("error", message)
    sys.exit(status)


def _leave_interrupted() -> NoReturn:
    with suppress(KeyboardInterrupt, OSError):
        print(end="", flush=True)
        print("Stopped by Ctrl-C.", file=sys.stderr, flush=True)
    if has_abandoned_work():
        os._exit(INTERRUPTED)
    sys.exit(INTERRUPTED)
