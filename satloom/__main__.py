"""The `satloom` command."""

import io
import sys
import warnings
from typing import NoReturn

from satloom.shadowing import refuse_shadowed_packages

BAD_INPUT, INTERRUPTED = 2, 130


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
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
    except KeyboardInterrupt:
        _fail("interrupted.", INTERRUPTED)


def _fail(message: str, status: int) -> NoReturn:
    from satloom.commands.terminal import complain

    complain("error", message)
    sys.exit(status)


if __name__ == "__main__":
    main()
