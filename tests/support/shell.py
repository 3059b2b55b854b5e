"""Runs the `satloom` command in this process."""

import io
import sys
from contextlib import redirect_stderr, redirect_stdout
from typing import NamedTuple
from unittest.mock import patch

from satloom.__main__ import main


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


def command(*arguments):
    out, err = io.StringIO(), io.StringIO()
    argv = ["satloom", *map(str, arguments)]
    with patch.object(sys, "argv", argv), redirect_stdout(out), redirect_stderr(err):
        try:
            main()
        except SystemExit as stop:
            return Outcome(stop.code or 0, out.getvalue(), err.getvalue())
    return Outcome(0, out.getvalue(), err.getvalue())


def succeed(*arguments):
    outcome = command(*arguments)
    assert outcome.status == 0, outcome.err + outcome.out
    return outcome


def refusal(*arguments):
    """The message of a command that must stop with the status of bad input."""
    outcome = command(*arguments)
    assert outcome.status == 2, outcome
    return outcome.err


def contents(folder):
    """Every file under a folder, with its bytes."""
    return {
        path.relative_to(folder).as_posix(): path.read_bytes()
        for path in folder.rglob("*")
        if path.is_file()
    }
