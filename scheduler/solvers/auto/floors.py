"""Keeps the bound to the plans that achieve as much of the pins and the quotas as the best one."""

from dataclasses import replace

from scheduler.bounds.prover import Prover
from scheduler.model.objective import RANK_DIGITS, Score
from scheduler.model.steering import Floor


def renew_prover(old: Prover, score: Score, is_patient: bool) -> Prover | None:
    """Return a prover whose floor is that of a score, or None if the old one will do.

    A bound for a lower floor is still true. So a patient caller lets its proof go on.
    """
    problem, weight = old.problem, old.problem.pins.weight
    has_pins = weight.any() and score.pinned >= weight.sum() - 10.0**-RANK_DIGITS
    floor = Floor(bool(has_pins), int(score.quota))
    holds = floor.reaches(problem.floor)
    if floor == problem.floor or (holds and (is_patient or old.left_s() <= 0)):
        return None
    new = Prover(replace(problem, floor=floor), old.found, old.tables, old.deadline)
    new.profit, new.extra_slew_s = old.profit, old.extra_slew_s
    if holds:
        new.accept_bound(old.bound)
    return new
