"""Annotations that their own modules do not give yet, by function or class and then by name."""

import sys
from typing import Any

import numpy as np

from satloom_jit.rows import Matrix

PENDING: dict[str, dict[str, Any]] = {
    "_trace_levels": {"points": Matrix[np.float64]},
    "_fill_slews": {"one": Matrix[np.float64], "other": Matrix[np.float64]},
    "_look": {"tables": "Tables", "index": int, "start_s": float, "middle_s": float},
    "_box_and_pointing": {"tables": "Tables", "row": int}
    | dict.fromkeys(["from_s", "time_s", "to_s"], float),
}


def find_pending(owner: Any) -> dict[str, Any]:
    """Return the annotations that a function lacks."""
    pending = dict(PENDING.get(owner.__name__, {}))
    if "tables" in pending:
        pending["tables"] = sys.modules["scheduler.timelines.tables"].Tables
    return pending
