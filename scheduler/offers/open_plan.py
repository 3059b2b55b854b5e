"""Holds a plan on the timelines, so that further images can be tried in it."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from satloom_jit.rows import NONE, Table, table
from scheduler.model.columns import Floats, Indices, join_rows, max_by
from scheduler.model.problem import Problem
from scheduler.model.solution import Solution
from scheduler.model.strips import attach_windows, restore_strips
from scheduler.offers.trials import KEEP, Trial, put_back_each, run_trials
from scheduler.rules.delivery import ROUNDING_S
from scheduler.rules.opportunities import Opportunities, already_taken, find_opportunities_in
from scheduler.timelines.activities import add_activities, read_plan, start_timelines
from scheduler.timelines.packing import pack_tables
from scheduler.timelines.pricing import weigh_earliest_delivery
from scheduler.timelines.values import order_images

# The planned images may move to so many windows in all, and each to at least the nearest few.
MOST_WINDOWS, FEWEST_WINDOWS_PER_IMAGE = 100_000, 3

Removal = Sequence[int]  # visits, each by its first image


class OpenPlan:
    """The warm start of a problem, with the opportunities of some `offered` images beside it.

    Attributes:
        visits: the first image of each planned visit that may be taken out. Strips may not.
        worth: for each image, what its visit earns in the plan, in the problem's own units.
    """

    def __init__(self, problem: Problem, offered: Indices) -> None:
        objective = problem.objective._replace(change_cost=0.0)
        given = attach_windows(problem, problem.activities)
        given = given.take(given.frozen | ~np.isin(given.image, offered))
        images = problem.images._replace(later_chance=np.zeros(len(problem.images.task)))
        problem = replace(problem, objective=objective, images=images, activities=given)
        self.problem = problem  # whose objective is the profit alone
        self.tables = tables = pack_tables(problem, _choose_opportunities(problem, offered), False)
        tables.images["rank"][offered] = 0  # so that only the rank of the rest is compared
        self.weights = weigh_earliest_delivery(tables)
        self._place_warm_start()
        rows = tables.opportunities[tables.opportunities["clear_value"] > 0]
        self.unit = float(rows["reward"][0] / rows["clear_value"][0]) if len(rows) else 1.0
        self._note_visits()

    def _place_warm_start(self) -> None:
        """Put every image at its written times, or else wherever it still fits."""
        problem, tables, given = self.problem, self.tables, self.problem.activities
        taken = np.flatnonzero(already_taken(problem)).astype(np.int32)
        wanted, is_sent = np.union1d(given.image[~given.frozen], taken), given.receiver != NONE
        self.lines = start_timelines(problem, tables)
        # The timelines let a written time be a millisecond early, which here is a second resort.
        delay_s = ROUNDING_S * (is_sent | (problem.time_step_s == 0))
        for start_s in (given.start_s + delay_s, given.start_s):
            add_activities(problem, tables, self.lines, given._replace(start_s=start_s), taken)
        missing = wanted[~self.lines.nodes["counts"][wanted]].astype(np.int32)
        put_back_each(tables, self.lines, self.weights, order_images(tables, missing))

    def _note_visits(self) -> None:
        nodes, count = self.lines.nodes, len(self.problem.images.task)
        first = self.tables.orders["first_sibling"][:count]
        is_open = (nodes["window"] != NONE) & ~nodes["frozen"]
        can_go = np.isin(np.arange(count), nodes["image"][is_open]) & nodes["counts"][:count]
        self.visits = np.unique(first[can_go & (self.problem.images.task != NONE)])
        value = nodes["objective_value"][:count] * self.unit
        self.worth = round_values(np.bincount(first, value, count).astype(float))[first]

    def try_removals(
        self, index: int, start_s: Floats | float, removals: Sequence[Removal], depth: int
    ) -> Table[Trial]:
        """Try a start in an opportunity without each set of visits. The dearest go back first."""
        trials = table(Trial, len(removals), opportunity=index, start_s=start_s)
        rows = pad_removals(removals)
        rank, worth = np.append(self.tables.images["rank"], -1), np.append(self.worth, 0)
        keys = self.lines.nodes["early_s"][rows].round(1), -worth[rows], -rank[rows]
        rows = np.take_along_axis(rows, np.lexsort(keys), axis=1)
        run_trials(self.tables, self.lines, self.weights, trials, rows, depth)
        trials["gain"] *= self.unit
        return trials

    @contextmanager
    def suppose(self, index: int, start_s: float, removal: Removal) -> Iterator[None]:
        """Make an insertion for the length of a block."""
        saved = self.lines.nodes.view(np.uint8).copy()
        self.try_removals(index, start_s, [removal], KEEP)
        yield
        self.lines.nodes.view(np.uint8)[:] = saved

    def keep(self, index: int, start_s: float, removal: Removal) -> None:
        """Make an insertion for good. No later one displaces it."""
        visits = self.visits
        self.try_removals(index, start_s, [removal], KEEP)
        self._note_visits()
        self.visits = np.intersect1d(self.visits, visits)

    def read_solution(self) -> Solution:
        """Return the plan as it stands."""
        plan = read_plan(self.problem, self.tables, self.lines.nodes)
        return replace(plan, activities=restore_strips(self.problem, plan.activities))


def pad_removals(removals: Sequence[Removal]) -> np.ndarray:
    """Make a matrix with a row for each set of visits."""
    width = max(map(len, removals), default=0)
    rows = [[*each, *[NONE] * (width - len(each))] for each in removals]
    return np.array(rows, np.int32).reshape(len(rows), width)


def round_values(values: Floats) -> Floats:
    """Keep about seven digits, so that the order of a sum cannot decide between two values."""
    return values.astype(np.float32).astype(float)


def _choose_opportunities(problem: Problem, offered: Indices) -> Opportunities:
    """Find all opportunities of the offered images, and the nearest ones of the planned images."""
    windows, given = problem.target_windows, problem.activities
    seen, count = given.take(~given.frozen).imaging, len(problem.images.task)
    rows = np.flatnonzero(np.isin(windows.image, seen.image))
    if len(rows) > MOST_WINDOWS:
        image, start_s = windows.image[rows], max_by(seen.image, seen.start_s, count)
        order = np.lexsort((np.abs(windows.start_s[rows] - start_s[image]), image))
        place = np.arange(len(rows)) - np.searchsorted(image[order], image[order])
        rows = rows[order[place < max(MOST_WINDOWS // len(seen.image), FEWEST_WINDOWS_PER_IMAGE)]]
    planned = find_opportunities_in(problem, np.append(rows, seen.window[seen.window != NONE]))
    asked = np.flatnonzero(np.isin(windows.image, offered))
    return join_rows(planned, find_opportunities_in(problem, asked))
