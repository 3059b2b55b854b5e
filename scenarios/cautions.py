"""Warnings for users of the API. The command line prints the same sentences itself."""

import warnings
from collections.abc import Callable, Iterable

Warn = Callable[[str], None]


class ScenarioWarning(UserWarning):
    """The work goes on, but something in its input deserves a look."""


def unheeded(message: str) -> None:
    """A `Warn` for callers that have no use for warnings."""


def caution(messages: Iterable[str]) -> None:
    """Warns at the line that called the caller."""
    for message in messages:
        warnings.warn(message, ScenarioWarning, stacklevel=3)
