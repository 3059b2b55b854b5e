"""Warnings for users of the API. The command line prints the same sentences itself."""

import warnings
from collections.abc import Iterable


class ScenarioWarning(UserWarning):
    """The work goes on, but something in its input deserves a look."""


def caution(messages: Iterable[str]) -> None:
    """Warns at the line that called the caller."""
    for message in messages:
        warnings.warn(message, ScenarioWarning, stacklevel=3)
