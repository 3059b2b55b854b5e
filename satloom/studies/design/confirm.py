"""This module judges a fleet by its true windows, and fits its visits into one checked plan."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

import orbits
import windows
from satloom.access import Windows, find_windows
from satloom.access.fleet import TARGET_COLUMNS
from satloom.solving import solve
from satloom.studies.design.demand import Demand
from satloom.studies.design.passes import Pass
from satloom.studies.design.variants import Entry, replace_fleet
from satloom.studies.design.waits import Waits, find_waits
from satloom_jit.rows import Table
from scenarios.cautions import ScenarioWarning
from scenarios.file.steering import drop_steering
from scenarios.scenario import LOOK_LIMITS, Floats, Scenario
from scenarios.tables.task_columns import task_table
from scenarios.tables.tasks import no_tasks

VISIT_COLUMNS = ["task", "satellite", "start", "end"]

_TASK_COLUMNS = (*TARGET_COLUMNS, *LOOK_LIMITS, "duration_s", "data_mbit", "min_quality")
_PLANNING_ROUNDS = 3
_ITERATIONS = 500  # more in each round, after a greedy first one
_LEAST_PRIORITY = 1e4  # so that no price of a contact outweighs a visit
_PLACES_PER_BLOCK = 2048


@dataclass(frozen=True)
class Verdict:
    """What a fleet achieves. For tasks, only the passes that its plan visits are counted."""

    fleet: "Fleet"
    waits: Waits
    visits: pd.DataFrame

    @property
    def worst_s(self) -> float:
        """The longest wait of any place."""
        return float(self.waits.length_s.max())


class Fleet:
    """Some orbits as a scenario file gives them, flown by copies of the first satellite."""

    def __init__(self, demand: Demand, entries: Sequence[Entry], workers: int) -> None:
        self.demand, self.entries, self.workers = demand, entries, workers
        self.orbits: list[orbits.Orbit] = []
        for entry in entries:
            if "walker" in entry:
                bodies = orbits.walker(**entry["walker"], epoch=demand.scenario.start)
                self.orbits += [body.orbit for body in bodies]
            else:
                self.orbits += [
                    orbits.from_elements(**entry["elements"], epoch=demand.scenario.start)
                ]

    @cached_property
    def scenario(self) -> Scenario:
        """The demand's scenario, with this fleet for its satellites."""
        return replace_fleet(self.demand.scenario, self.entries)

    def find_worst_waits_s(self, horizons: int = 1) -> Floats:
        """Return each place's longest wait over so many horizons, if every pass counts."""
        horizon, count = self.demand.scenario.horizon, self.demand.count
        horizon, worst_s = replace(horizon, duration_s=horizons * horizon.duration_s), []
        for block in np.array_split(np.arange(count), -(-count // _PLACES_PER_BLOCK)):
            _, place, start_s, end_s = self._find_passes(horizon, block)
            waits = find_waits(place, (start_s + end_s) / 2, len(block), horizon.duration_s)
            worst_s.append(waits.find_worst_s())
        return np.concatenate(worst_s)

    def judge(self, aim_s: float | None, proposed: Sequence[Table[Pass]] = ()) -> Verdict:
        """Plan the visits that keep the worst wait shortest, and return the waits between them.

        Each pass is offered to the solver as a task. Where the plan leaves a wait too long, the
        passes that would cut it have their priority raised for the next round.
        `proposed` are each satellite's visits in the quick model, which are offered first.
        """
        count, horizon_s = self.demand.count, self.demand.scenario.duration_s
        passes = self._find_passes(self.demand.scenario.horizon, np.arange(count))
        middle_s = (passes.start_s + passes.end_s) / 2
        order = np.lexsort((middle_s, passes.other))
        passes, middle_s = windows.Windows._make(each[order] for each in passes), middle_s[order]
        place, waits = passes.other, find_waits(passes.other, middle_s, count, horizon_s)
        if self.demand.tasks is None or not len(place):
            return Verdict(self, waits, pd.DataFrame(columns=VISIT_COLUMNS))
        shortest_s = float(waits.length_s.max())
        goal_s, verdicts = max(shortest_s, aim_s or 0), list[Verdict]()
        priority = _rank_passes(place, middle_s, waits, shortest_s, goal_s)
        if len(rows := _match_passes(passes, proposed)):
            own = find_waits(place[rows], middle_s[rows], count, horizon_s)
            priority[rows] = 128 * _rank_passes(place[rows], middle_s[rows], own, goal_s, goal_s)
        for attempt in range(_PLANNING_ROUNDS if aim_s is None or shortest_s <= aim_s else 1):
            rows, visits = self._plan_visits(passes, priority, _ITERATIONS * attempt)
            waits = find_waits(place[rows], middle_s[rows], count, horizon_s)
            verdicts.append(Verdict(self, waits, visits))
            if verdicts[-1].worst_s <= goal_s:
                break
            rows = _bridge_waits(place, middle_s, waits.longer_than(goal_s), goal_s)
            priority[rows] *= 8
        return min(verdicts, key=lambda verdict: verdict.worst_s)

    def _find_passes(self, horizon: orbits.Horizon, places: np.ndarray) -> windows.Windows:
        """Return the windows of some places that are long enough to count."""
        limits, sites = [self.demand.limits] * len(self.orbits), self.demand.sites.take(places)
        found = windows.target_windows(horizon, self.orbits, limits, sites, self.workers)
        start_s, end_s = found.start_s.round(3), found.end_s.round(3)
        counts = end_s - start_s >= self.demand.duration_s[places][found.other]
        columns = found.satellite, found.other, start_s, end_s
        return windows.Windows._make(column[counts] for column in columns)

    @cached_property
    def _links(self) -> pd.DataFrame:
        return find_windows(replace(self.scenario, tasks=no_tasks()), workers=self.workers).links

    def _plan_visits(
        self, passes: windows.Windows, priority: Floats, iterations: int
    ) -> tuple[np.ndarray, pd.DataFrame]:
        """Return the rows of the passes that a valid plan visits, and its visits."""
        settings: dict[str, Any] = (
            {"iterations": iterations} if iterations else {"solver": "greedy"}
        )
        assert self.demand.tasks is not None
        tasks, scenario = self.demand.tasks.iloc[passes.other], self.scenario
        ids = np.arange(len(tasks)).astype(str)
        columns = {key: tasks[key].to_numpy() for key in _TASK_COLUMNS}
        offered = task_table(
            len(ids),
            columns | {"id": ids, "priority": _LEAST_PRIORITY * priority, "loss_per_h": 0.0},
        )
        targets = pd.DataFrame({"satellite": scenario.names("satellite")[passes.satellite]}).assign(
            task=ids, start=scenario.times(passes.start_s), end=scenario.times(passes.end_s)
        )
        scenario = replace(scenario, tasks=offered, clouds=None, default_cloud=0.0, memo={})
        scenario = drop_steering(scenario)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ScenarioWarning)
            plan = solve(scenario, Windows(targets, self._links), workers=1, **settings)
        if plan.summary["interrupted"]:
            raise KeyboardInterrupt
        visits = plan.observations[VISIT_COLUMNS].iloc[: 0 if plan.violations else None]
        rows = visits["task"].astype(int).to_numpy()
        return rows, visits.assign(task=tasks["id"].to_numpy()[rows])


def _match_passes(passes: windows.Windows, proposed: Sequence[Table[Pass]]) -> np.ndarray:
    """Return the rows, in order, of the true passes that hold a visit of the quick model."""
    stride_s, found = passes.end_s.max() + 1, [np.zeros(0, int)]
    start_s, end_s = (passes.other * stride_s + edge_s for edge_s in passes[2:])
    for satellite, visits in enumerate(proposed):
        if len(rows := np.flatnonzero(passes.satellite == satellite)):
            time_s = visits["place"] * stride_s + visits["middle_s"]
            rows = rows[np.searchsorted(start_s[rows], time_s) - 1]
            found.append(rows[(start_s[rows] < time_s) & (time_s < end_s[rows])])
    return np.unique(np.concatenate(found))


def _rank_passes(
    place: np.ndarray, middle_s: Floats, waits: Waits, shortest_s: float, goal_s: float
) -> Floats:
    """Return a priority for each pass, which is highest if the goal cannot be met without it.

    Next come those that the shortest possible wait needs, and then the fewest others that keep to
    the goal, in case the satellites cannot afford to take every pass.
    """
    before = np.arange(len(place)) + place
    without_s = waits.end_s[before + 1] - waits.start_s[before]
    priority = np.ones(len(place))
    seen = np.unique(place)
    whole = Waits(seen, np.zeros(len(seen)), np.full(len(seen), waits.end_s.max()))
    priority[_bridge_waits(place, middle_s, whole, goal_s)] = 4
    priority[without_s > shortest_s] = 16
    priority[without_s > goal_s] = 64
    return priority


def _bridge_waits(place: np.ndarray, middle_s: Floats, waits: Waits, goal_s: float) -> np.ndarray:
    """Return the rows of the fewest passes that cut some waits down to the goal."""
    stride_s = 2 * max(waits.end_s.max(), middle_s.max()) + goal_s
    key_s, rows = place * stride_s + middle_s, [np.zeros(0, int)]
    reached_s, end_s = (waits.place * stride_s + edge_s for edge_s in waits[1:])
    while (is_open := end_s - reached_s > goal_s + 1e-3).any():
        farthest = np.searchsorted(key_s, reached_s + goal_s + 1e-3) - 1
        is_open &= (key_s[farthest] > reached_s) & (farthest >= 0)
        rows.append(farthest[is_open])
        reached_s, end_s = key_s[rows[-1]], end_s[is_open]
    return np.concatenate(rows)


class Shortlist:
    """The best verdict for each number of satellites."""

    def __init__(self, aim_s: float | None) -> None:
        self.aim_s = aim_s
        self.by_size: dict[int, Verdict] = {}

    def add(self, verdict: Verdict) -> None:
        """Keep a verdict if it is the best of its size."""
        size = len(verdict.fleet.orbits)
        if size not in self.by_size or verdict.worst_s < self.by_size[size].worst_s:
            self.by_size[size] = verdict

    @property
    def fewest(self) -> int | None:
        """The fewest satellites that are known to meet the aim."""
        sizes = (size for size, each in self.by_size.items() if each.worst_s <= (self.aim_s or 0))
        return min(sizes, default=None)

    @property
    def best(self) -> Verdict:
        """The smallest fleet that meets the aim, or else the one with the shortest wait."""
        if self.fewest is not None:
            return self.by_size[self.fewest]
        return min(self.by_size.values(), key=lambda each: (each.worst_s, len(each.fleet.orbits)))

    def describe(self) -> str:
        """Return a few words on the best design, for a progress bar."""
        if not self.by_size:
            return ""
        return f"{len(self.best.fleet.orbits)} satellites, {self.best.worst_s / 3600:.2f} h"
