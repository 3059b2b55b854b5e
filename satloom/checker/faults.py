"""Defines what a rule yields, and by how much a plan may miss a limit before that is a fault."""

from collections.abc import Iterator

TOLERANCE_S = 0.003 + 1e-7  # the excess keeps exactly 3 ms from failing in floating point
TOLERANCE_DEG = 0.02

Fault = tuple[str, str]  # the id of a task or the name of a strip, and what is wrong with it
Faults = Iterator[Fault]


def format_offset(seconds: float) -> str:
    """Return words such as "1.500 s before" for a signed gap."""
    return f"{abs(seconds):.3f} s {'before' if seconds < 0 else 'after'}"
