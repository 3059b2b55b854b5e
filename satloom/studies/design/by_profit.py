"""This module chooses the stations whose plan earns most, by planning the day for many choices."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import combinations
from typing import TYPE_CHECKING, Any

from satloom.access import Windows
from satloom.solving import solve
from satloom.studies.cluster import run_jobs
from satloom.studies.design.budget import Budget
from satloom.studies.design.variants import keep_stations
from scenarios.errors import InputError
from scenarios.scenario import Scenario

if TYPE_CHECKING:
    from distributed import Client

Choice = tuple[int, ...]

MOST_ENUMERATED = 40  # choices of one size
PROMISING = 12  # stations that are tried after the first round: those that last added most
SHORTEST_PLAN_S = 0.05


def plan_profit(
    scenario: Scenario, windows: Windows, names: Sequence[str], settings: dict[str, Any]
) -> float:
    """Return the profit of a plan with only the named stations, less the cost of its contacts.

    If the choice loses the last uplink, orders cannot be commanded and so earn nothing.
    """
    had_uplinks, scenario = scenario.has_uplinks, keep_stations(scenario, names)
    if had_uplinks and not scenario.has_uplinks:
        tasks = scenario.tasks
        tasks = tasks.assign(priority=tasks["priority"].mask(tasks["ordered_at"].notna(), 0.0))
        scenario = replace(scenario, tasks=tasks)
    links = windows.links[windows.links["receiver"].isin(scenario.names("receiver"))]
    plan = solve(scenario, Windows(windows.targets, links), **settings)
    if plan.summary["interrupted"]:
        raise KeyboardInterrupt  # a search that was cut short is no result
    return plan.profit


class ProfitSearch:
    """The profit of every choice that was planned. Small cases are enumerated."""

    def __init__(
        self,
        scenario: Scenario,
        windows: Windows,
        count: int,
        settings: dict[str, Any],
        client: "Client | None",
    ) -> None:
        self.settings = dict(settings)  # of `solve`
        self.scenario, self.windows, self.count, self.client = scenario, windows, count, client
        self.names = [each.name for each in scenario.receivers if each.kind == "station"]
        self.profits: dict[Choice, float] = {}

    @property
    def chosen(self) -> dict[int, Choice]:
        """The best choice of each size. Of two that earn the same, it is the first by station."""
        ranked = sorted(self.profits, key=lambda each: (-self.profits[each], each), reverse=True)
        return {len(choice): choice for choice in ranked}

    def run(self, budget: Budget) -> None:
        """Add the best station at a time, and then exchange stations while that earns more."""
        stations, shortlist = len(self.names), min(len(self.names), PROMISING)
        sizes = [math.comb(stations, size) for size in range(1, self.count + 1)]
        plans = stations + sum(n if n <= MOST_ENUMERATED else shortlist for n in sizes[1:])
        if sizes[-1] > MOST_ENUMERATED and self.count > 1:
            plans += self.count * shortlist
        if budget.seconds < math.inf:  # half of a plan's time goes on building and checking it
            threads = sum(self.client.nthreads().values()) if self.client else 1
            share_s = budget.seconds * min(threads, stations) / plans / 2
            self.settings["time_limit"] = max(share_s, SHORTEST_PLAN_S)
        gains = dict.fromkeys(range(stations), math.inf)

        def list_additions(choice: Choice, most: int) -> list[Choice]:
            others = sorted(set(gains) - set(choice), key=lambda each: (-gains[each], each))
            return [tuple(sorted((*choice, other))) for other in others[:most]]

        def plan(choices: Iterable[Choice], may_stop: bool) -> None:
            for _ in self._plan(choices):
                best = f"profit {max(self.profits.values()):.7g}"
                budget.report(len(self.profits) / plans, best)
                if may_stop and budget.is_spent:
                    return

        for size, choices in enumerate(sizes, 1):
            before = self.chosen.get(size - 1, ())
            if size == 1 or choices <= MOST_ENUMERATED:
                plan(combinations(range(stations), size), may_stop=False)
            else:
                plan(list_additions(before, shortlist), may_stop=False)
            for station in gains:
                if (choice := tuple(sorted((*before, station)))) in self.profits:
                    gains[station] = self.profits[choice] - self.profits.get(before, 0)
        best = None
        while best != (best := self.chosen[self.count]) and not budget.is_spent:
            rests = combinations(best, self.count - 1)
            plan(
                [each for rest in rests for each in list_additions(rest, shortlist)], may_stop=True
            )

    def _plan(self, choices: Iterable[Choice]) -> Iterator[None]:
        """Plan those choices that are new, and yield after each."""
        jobs = [
            (choice, (self.scenario, self.windows, [self.names[n] for n in choice], self.settings))
            for choice in dict.fromkeys(choices)
            if choice not in self.profits
        ]
        results: Iterator[tuple[Choice, Any]]
        if self.client is None:
            results = ((choice, plan_profit(*arguments)) for choice, arguments in jobs)
        else:
            results = run_jobs(self.client, plan_profit, jobs)
        for choice, profit in results:
            if isinstance(profit, BaseException):
                raise InputError(f"a worker could not plan a choice of stations: {profit}")
            self.profits[choice] = profit
            yield
