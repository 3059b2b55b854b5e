"""Small replans on a time grid, and the most that each could earn, by trying every plan.

The enumeration takes each image that is already taken as an option that needs no slew. It forgets
what else the past has used, apart from the charge and the pointing. So its result may be too high,
and is the optimum only where a search earns as much.
"""

import random
from contextlib import suppress
from dataclasses import replace
from unittest.mock import patch

import drawn
import numpy as np
from enumeration import Option, TooManyPlans, _Enumeration

import satloom
from scheduler import solvers
from scheduler.bounds.prover import Prover
from scheduler.model.solution import Settings
from scheduler.timelines.pairs import slews_between_s

LONG_AGO_S = -1e6


class _Posed(Exception):
    """Stops a replan as soon as it has posed its problem."""


def replan_problem(seed):
    """The problem that is left just before, during or just after an observation of a plan."""
    rng, limits = random.Random(seed), drawn.ALL_LIMITS + drawn.ORDER_LIMITS + drawn.DAILY_LIMITS
    limits = [each for each in limits if each not in (*drawn.CONTACT_LIMITS, "required")]
    rows, toml = drawn.drawn_keys(seed, limits, tasks=3 + seed % 2)
    plan = satloom.solve(
        drawn.small(rows, **toml | {"time_step_s": 15}), solver="greedy", workers=1
    )
    starts_s = plan.scenario.seconds(plan.observations["start"]).tolist() or [100.0]
    now_s = max(round(rng.choice(starts_s) + rng.uniform(-15, 45), 3), 1.0)
    taken = plan.observations["task"][plan.observations["start"] < drawn.at(now_s)].tolist()
    failed = rng.sample(taken, min(len(taken), rng.randint(0, 1)))
    with patch.object(solvers, "solve", side_effect=_Posed) as spy, suppress(_Posed):
        satloom.replan(plan, now_s, failed=failed, change_cost=0, workers=1)
    problem = spy.call_args.args[0]
    return replace(problem, objective=problem.objective._replace(prefer_look=False))


def best_replan_profit(problem):
    """The greatest profit known, and "enumeration" if that proves it the best."""
    with patch.object(Prover, "left_s", lambda self: 0.0):
        found = solvers.solve(problem, "auto", Settings(iterations=1000, workers=1)).profit
    try:
        search = _ReplanEnumeration(problem)
        search.extend([], 0)
    except TooManyPlans:
        return found, None
    assert search.best >= found - 1e-6, "the enumeration missed a plan"
    return found, "enumeration" if search.best <= found + 1e-6 else None


class _ReplanEnumeration(_Enumeration):
    def __init__(self, problem):
        super().__init__(problem)
        unsent_mbit = self.tables.images["unsent_mbit"][: len(problem.images.task)]
        self.problem = replace(problem, images=problem.images._replace(data_mbit=unsent_mbit))
        for one, slews_s in zip(self.options, self.slews_s, strict=True):
            if self._is_taken(one):
                slews_s[:] = [o.slew_from_s + o.first_slew_s - one.end_s for o in self.options]

    def _is_taken(self, option):
        return option.start_s == LONG_AGO_S

    def _options(self):
        rows, count = self.tables.opportunities, len(self.problem.images.task)
        yield from map(self._add_first_slew, super()._options())
        for index in np.flatnonzero(rows["taken"] & (rows["image"] < count)).tolist():
            yield from self._list_fates(index)

    def _add_first_slew(self, option):
        """From the last observation that has been commanded, unless the option comes before it."""
        rows = self.tables.opportunities
        own = rows["taken"] & rows["has_attitude"] & (rows["satellite"] == option.satellite)
        if not own.any():
            return option
        last = np.flatnonzero(own)[rows["first_s"][own].argmax()]
        if option.start_s < (start_s := rows["first_s"][last]):
            return option._replace(slew_from_s=-np.inf, first_slew_s=0.0)
        pair = (np.array([each]) for each in (last, start_s, option.row, option.start_s))
        end_s = start_s + self.tables.images["duration_s"][rows["image"][last]]
        return option._replace(
            slew_from_s=end_s, first_slew_s=slews_between_s(self.tables, *pair)[0]
        )

    def _list_fates(self, index):
        row = self.tables.opportunities[index]
        image = self.tables.images[row.image]
        end_s = row.first_s + image.duration_s
        waits = bool(len(self.problem.receivers.antennas) and image.unsent_mbit > 0)
        kept = self.problem.images.kept_share[row.image] * self._share(
            row.image, self.problem.end_s
        )
        for share, stays in [(self._share(row.image, end_s), not waits), *[(kept, True)] * waits]:
            if not np.isnan(share):
                what = int(row.image), index, row.reward * share, stays
                yield Option(int(row.satellite), LONG_AGO_S, end_s, *what, -np.inf, 0.0, ())

    def _may_pair(self, *pair):
        return any(map(self._is_taken, pair)) or super()._may_pair(*pair)

    def _has_means(self, own, slews_s):
        new = [each for each in own if not self._is_taken(each)]
        slews_s = slews_s[len(own) - len(new) + 1 :]
        return not new or super()._has_means(new, [new[0].first_slew_s, *slews_s])

    def _can_store(self, plan, freed_s):
        now_s = self.problem.state.time_s
        begun = [each for each in plan if not self._is_taken(each) or each.end_s <= now_s]
        return super()._can_store(begun, freed_s)
