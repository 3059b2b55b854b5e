"""This module runs a command, and turns whatever stops it into a message and an exit status."""

import atexit
import os
import signal
import sys
import warnings
from contextlib import suppress
from typing import NoReturn

from satloom.commands.streams import prepare_streams
from satloom.interrupts import guard_ctrl_c, has_abandoned_work
from satloom.shadowing import refuse_shadowed_packages

BAD_INPUT, INTERRUPTED = 2, 130


def main() -> None:
    """Run the command that `sys.argv` names. Bad input exits with 2, and Ctrl-C with 130."""
    prepare_streams()
    try:
        with guard_ctrl_c():
            _run_command()
    except KeyboardInterrupt:
        _exit_interrupted()
    finally:
        # Registered last, it runs first: Ctrl-C has nothing left to stop while Python shuts down.
        atexit.register(signal.signal, signal.SIGINT, signal.SIG_IGN)


def _run_command() -> None:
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
        _refuse(str(error))
    except OSError as error:
        _refuse(f"{error.filename}: {error.strerror}." if error.filename else str(error))
    except MemoryError:
        _refuse("out of memory. Reduce the tasks, the satellites or duration_h.")
    except SystemExit as stop:
        if stop.code == INTERRUPTED:  # typer's answer to Ctrl-C
            raise KeyboardInterrupt from None
        raise


def _refuse(message: str) -> NoReturn:
    from satloom.commands.terminal import print_message

    print_message("error", message)
    sys.exit(BAD_INPUT)


def _exit_interrupted() -> NoReturn:
    with suppress(KeyboardInterrupt, OSError):
        print(end="", flush=True)
        print("Stopped by Ctrl-C.", file=sys.stderr, flush=True)
    if has_abandoned_work():
        os._exit(INTERRUPTED)
    sys.exit(INTERRUPTED)
