"""This module prints to the terminal. Users' text is never read as markup or control codes."""

import sys
from collections.abc import Iterable

from scenarios.errors import printable

_MOST_REMARKS = 12


def print_lines(lines: Iterable[str]) -> None:
    """Print lines to standard output."""
    for line in lines:
        print(printable(line))


def print_message(kind: str, message: str) -> None:
    """Print a message to standard error, after its `kind`: "note", "warning" or "error"."""
    first, *rest = message.split("\n")
    for line in (f"{kind}: {first}", *(" " * (len(kind) + 2) + line for line in rest)):
        print(printable(line), file=sys.stderr, flush=True)


def print_remarks(notes: Iterable[str], warnings: Iterable[str]) -> None:
    """Print the first few notes and warnings to standard error, and count the rest."""
    for kind, messages in (("note", list(notes)), ("warning", list(warnings))):
        for message in messages[:_MOST_REMARKS]:
            print_message(kind, message)
        if len(messages) > _MOST_REMARKS:
            print_message(kind, f"... and {len(messages) - _MOST_REMARKS} more.")
