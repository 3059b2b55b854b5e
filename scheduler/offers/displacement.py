"""Finds the fewest visits that must leave a plan for an image to be taken at a given start.

The visits are lined up, those most likely to be in the way first. QuickXplain (Junker, 2004) finds
a set of them from which none can be spared, and a local search then exchanges its members for
others. A visit that is taken out and fits somewhere else does not count as displaced.
"""

import math
from itertools import chain, combinations, islice
from typing import NamedTuple

import numpy as np

from satloom_jit.rows import NONE
from scheduler.model.columns import Indices, min_by
from scheduler.offers.open_plan import OpenPlan, Removal, round_values
from scheduler.offers.trials import INSERT, PUT_BACK

NEAREST, CHEAPEST = 80, 16  # the visits that the local search may bring in
MOST_ROUNDS, MOST_TRIALS = 4, 400  # of the local search, and in each of its rounds


class Displacement(NamedTuple):
    """A way to make room. These compare as tuples, and the least is the best."""

    lost: float  # how many visits leave the plan; infinite if one of them may not
    loss: float  # of profit, with the new image's own value counted
    removal: Removal  # the visits to take out, of which some may then go back


def find_displacement(plan: OpenPlan, index: int, start_s: float) -> Displacement | None:
    """Find the best way to take an image at a start of an opportunity, or None if there is none."""
    if (best := _pick_best(plan, index, start_s, [()])) is not None and best.lost == 0:
        return best
    line = _line_up(plan, index, start_s)
    if (needed := _find_needed(plan, index, start_s, line.tolist())) is None:
        return None
    best, others = _pick_best(plan, index, start_s, [needed]), _list_alternatives(plan, index, line)
    for _ in range(MOST_ROUNDS):
        if best is None or best.lost == 0:
            break
        found = _pick_best(plan, index, start_s, _list_exchanges(best.removal, others))
        if found is None or found[:2] >= best[:2]:
            break
        best, was_single = found, len(best.removal) == 1
        if was_single and len(best.removal) == 1:  # all single visits have been tried
            break
    return best if best is not None and best.lost < math.inf else None


def _pick_best(
    plan: OpenPlan, index: int, start_s: float, removals: list[Removal]
) -> Displacement | None:
    trials = plan.try_removals(index, start_s, removals, PUT_BACK)
    if not len(rows := np.flatnonzero(trials["fits"])):
        return None
    loss = -round_values(trials["gain"][rows])
    lost = np.where(loss == np.inf, np.inf, trials["lost"][rows])
    best = np.lexsort((loss, lost))[0]
    return Displacement(float(lost[best]), float(loss[best]), removals[rows[best]])


def _line_up(plan: OpenPlan, index: int, start_s: float) -> Indices:
    """Sort the visits: those without a rank first, then the satellite's own, then by nearness."""
    nodes, visits = plan.lines.nodes, plan.visits
    used = np.flatnonzero((nodes["window"] != NONE) & ~nodes["frozen"])
    is_foreign = nodes["satellite"][used] != plan.tables.opportunities[index].satellite
    apart_s = np.abs(nodes["early_s"][used] - start_s) + 2 * plan.problem.horizon_s * is_foreign
    first = plan.tables.orders["first_sibling"]
    apart_s = min_by(first[nodes["image"][used]], apart_s, len(first))[visits]
    return visits[np.lexsort((apart_s.round(1), plan.tables.images["rank"][visits]))]


def _find_needed(plan: OpenPlan, index: int, start_s: float, line: list[int]) -> Removal | None:
    """Find visits, as early in the line as can be, that make room and of which none is spare."""

    def fits(removal: Removal) -> bool:
        return bool(plan.try_removals(index, start_s, [removal], INSERT)["fits"][0])

    def reduce(kept: list[int], rest: list[int], has_grown: bool) -> list[int]:
        """Return the part of `rest` that must go together with `kept`."""
        if has_grown and fits(kept):
            return []
        if len(rest) == 1:
            return rest
        front, back = rest[: len(rest) // 2], rest[len(rest) // 2 :]
        from_back = reduce(kept + front, back, True)
        return reduce(kept + from_back, front, bool(from_back)) + from_back

    for power in range(len(line).bit_length() + 1 if line else 0):
        if fits(line[: 2**power]):
            return tuple(reduce([], line[: 2**power], False))
    return None


def _list_alternatives(plan: OpenPlan, index: int, line: Indices) -> list[int]:
    """List the visits that might go instead: the nearest, the cheapest, and its quota's own."""
    by_worth = line[np.argsort(plan.worth[line], kind="stable")]
    quota = plan.tables.orders["quota_counter"]
    own = quota[plan.tables.opportunities[index].image]
    peers = by_worth[(quota[by_worth] == own) & (own != NONE)]
    chosen = np.concatenate([peers[:CHEAPEST], line[:NEAREST], by_worth[:CHEAPEST]])
    return list(dict.fromkeys(chosen.tolist()))


def _list_exchanges(removal: Removal, others: list[int]) -> list[Removal]:
    """List the sets in which one other visit stands for all of these, or for two, or for one."""
    others = [each for each in others if each not in removal]
    leaving = chain([removal], combinations(removal, 2), combinations(removal, 1))
    kept = (tuple(each for each in removal if each not in gone) for gone in leaving)
    parts = dict.fromkeys(islice(kept, MOST_TRIALS))
    return list(islice(((*part, other) for other in others for part in parts), MOST_TRIALS))
