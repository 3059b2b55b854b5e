"""Holds the programme to the pins and the minima of quotas that a plan is known to achieve.

Both come before profit, so a plan is compared only with those that achieve as much. With x[c] as in
`relaxation.py`, and y[q] the part of quota q's minimum that is met,

    y[q] ≤ min_images[q],    y[q] ≤ Σ(c of q) x[c] ≤ max_images[q],    Σ y[q] ≥ floor.quota.

Since the floor is that of a real plan, this holds even if some minimum cannot be met.
"""

import numpy as np

from satloom_jit.rows import NONE
from scheduler.bounds.jobs import Jobs
from scheduler.bounds.programme import Programme
from scheduler.model.problem import Problem
from scheduler.rules.opportunities import already_taken
from scheduler.rules.steering import find_open_quotas


def add_pins(programme: Programme, problem: Problem, choices: Jobs) -> None:
    """Require each pinned image to be planned whole, if the floor has every pin."""
    if problem.floor.has_pins:
        image = problem.pins.image[problem.pins.weight >= 1]
        image = np.intersect1d(image[~already_taken(problem)[image]], choices.image)
        chosen = np.flatnonzero(np.isin(choices.image, image))
        row = np.searchsorted(image, choices.image[chosen])
        programme.add_limits(-np.ones(len(image)), row, chosen, -1.0)


def add_quotas(programme: Programme, problem: Problem, choices: Jobs) -> None:
    """Keep each quota's new observations to its maximum, and their sum up to the floor."""
    if not len(problem.quotas.min_images):
        return
    of_image, (least, most) = find_open_quotas(problem)
    chosen = np.flatnonzero(of_image[choices.image] != NONE)
    quota, is_limited = of_image[choices.image[chosen]].astype(np.int64), np.isfinite(most)
    programme.add_limits(np.where(is_limited, most, 0), quota, chosen, 1.0 * is_limited[quota])
    if problem.floor.quota > 0:
        met = programme.add_columns(least.clip(max=problem.floor.quota))
        rows = programme.add_rows(np.zeros(len(least)))
        programme.add_entries(rows, met)
        programme.add_entries(rows[quota], chosen, -1.0)
        programme.add_limits(np.array([-float(problem.floor.quota)]), 0 * met, met, -1.0)
