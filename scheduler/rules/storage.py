"""An image takes storage from the start of its observation to the end of its last transmission."""

from typing import Any

import numpy as np

from satloom_jit.decorators import rule
from scheduler.model.columns import Floats
from scheduler.rules.starts import EPSILON_S

EPSILON_MBIT = 1e-6


@rule
def overflows(held_mbit: Any, storage_mbit: Any) -> Any:
    """Say whether data exceeds a recorder by more than rounding, for numbers or arrays."""
    return held_mbit > storage_mbit + EPSILON_MBIT


@rule
def is_stored_before(taken_s: float, freed_s: float) -> bool:
    """Say whether an image arrives while another is still held. At the same instant it does not."""
    return taken_s + EPSILON_S < freed_s


def running_total(start_s: Floats, end_s: Floats, amount: Floats) -> tuple[Floats, Floats]:
    """Return times from 0 on, and from each the sum of the amounts whose intervals hold it."""
    time_s, index = np.unique(np.concatenate([[0.0], start_s, end_s]), return_inverse=True)
    return time_s, np.cumsum(np.bincount(index, np.concatenate([[0.0], amount, -amount])))
