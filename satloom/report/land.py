"""Encodes the coasts of the world for the pages."""

from functools import cache
from typing import Any

from satloom.coasts import trace_coast_lines
from satloom.report.outlines import encode_rings

STEPS_PER_DEG = 400


def encode_land() -> dict[str, Any]:
    """Return the coasts in the form that the pages draw."""
    return {"rings": trace_coasts(), "steps_per_deg": STEPS_PER_DEG}


@cache
def trace_coasts() -> list[list[int]]:
    """Return each coast as a simplified, encoded ring."""
    return encode_rings(trace_coast_lines(), STEPS_PER_DEG)
