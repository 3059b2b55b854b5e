"""When an observation may start in a window, by the rules that concern it alone."""

from typing import TypeVar

import numpy as np

from satloom_jit.decorators import rule
from scheduler.model.columns import Floats

EPSILON_S = 1e-6
UP, DOWN = 1.0, -1.0

Times = TypeVar("Times", float, Floats)


def quality(before_s: Floats, after_s: Floats) -> Floats:
    """Return 1 at either end of a window and 10 at its centre, given the time spare each side."""
    before_s, after_s = before_s.clip(0), after_s.clip(0)
    slack_s = before_s + after_s
    share = 2 * np.minimum(before_s, after_s) / slack_s.clip(EPSILON_S)
    return np.where(slack_s < EPSILON_S, 10.0, 1 + 9 * share)


def start_range(
    start_s: Floats,
    end_s: Floats,
    duration_s: Floats,
    earliest_s: Floats | float,
    latest_s: Floats | float,
    min_quality: Floats | float,
) -> tuple[Floats, Floats]:
    """Return the first and last start in each window that keep to a deadline and a `quality`."""
    slack_s = np.maximum(end_s - start_s - duration_s, 0)
    margin_s = np.clip((min_quality - 1) / 9, 0, None) * slack_s / 2
    first_s = np.maximum(start_s + margin_s, earliest_s)
    return first_s, np.minimum(end_s - margin_s, latest_s) - duration_s


@rule
def on_grid(time_s: Times, step_s: float, direction: float) -> Times:
    """Round UP or DOWN to the time grid, if there is one."""
    if step_s == 0:
        return time_s
    return direction * np.ceil((direction * time_s - EPSILON_S) / step_s) * step_s
