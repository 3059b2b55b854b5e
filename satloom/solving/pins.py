"""Makes sure that a search keeps every pin, or else refuses the pins that cannot all be kept.

The pinned images are first planned alone. That is a small problem, so a refusal comes at once, and
otherwise its plan is a start to fall back on.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from satloom import checker
from satloom.areas import build_survey, is_served_by_strips
from satloom.plan.reasons.strips import explain_uncovered
from satloom.plan.reasons.visits import pick_most_hopeful
from satloom.problem.activities import keep_target_windows
from satloom.problem.pins import MatchedPins, mark_pinned_tasks, match_pins
from satloom.problem.visits import number_visits
from satloom.replanning.on_board import is_kept
from scenarios.errors import InputError
from scenarios.scenario import Scenario
from scheduler import solvers
from scheduler.explain import wording
from scheduler.explain.obstacles import find_obstacles
from scheduler.model.columns import Flags, Indices, take_rows
from scheduler.model.objective import Objective
from scheduler.model.problem import Problem
from scheduler.model.solution import Settings, Solution
from scheduler.rules.opportunities import already_taken, find_opportunities_in

Solved = tuple[Problem, Solution]
Demand = Indices  # pinned images, of which the plan must hold at least one

MOVES, MOVES_PER_PIN, SEEDS = 4000, 1000, 3  # of the search for a plan of the pins alone
MOST_TRIALS = 24  # of smaller sets of pins, to find the few that clash
_MOST_NAMED = 10
_PIN_RULE, _HISTORY_RULE = 33, 18
# The checker's rule that stands behind each reason, where it is not that of an observation.
_RULES = {wording.BUSY: 4, wording.TRANSMITTER: 5, wording.ANTENNAS: 6, wording.NO_LINK: 2}
_RULES |= {wording.OBSERVATION_TIME: 7, wording.TOO_LONG: 7, wording.DUTY: 15}
_RULES |= {wording.STORAGE: 8, wording.TOO_LARGE: 8, wording.BATTERY: 9, wording.NO_POWER: 9}
_RULES |= {wording.OUT_OF_SERVICE: 3, wording.TOO_SHORT_IN_SERVICE: 3, wording.LOW_QUALITY: 10}
_RULES |= {wording.TOO_CLOUDY: 11, wording.VIEWS: 13, wording.NO_CONVERGENCE: 13}
_RULES |= {wording.OTHER_IMAGES: 14, wording.IN_OUTAGE: 16, wording.CONTACTS: 17}
_RULES |= {wording.PAST: _HISTORY_RULE, wording.STRIPS: 19, wording.HALF_DUPLEX: 24}
_RULES |= {wording.NO_BOOKING: 27, wording.OVER_BUDGET: 28, wording.BANNED: 34, wording.QUOTA: 35}
_RULES |= {wording.NOT_COMMANDED: 30}
_UNSEEN = "no window of a satellite that may take it"


class RefusedPins(InputError):
    """Some pins cannot all be kept. The message names them and the rule that they break."""


def solve_with_pins(
    scenario: Scenario, problem: Problem, solve: Callable[[Problem], Solved]
) -> Solved:
    """Return a solution from `solve` that keeps all the scenario's pins, or raise `RefusedPins`."""
    matched = match_pins(scenario)
    if matched.conflicts:
        lines = [
            _word_refusal(labels, _HISTORY_RULE if is_history else _PIN_RULE, cause)
            for labels, cause, is_history in matched.conflicts
        ]
        raise _refuse(scenario, lines)
    if not (demands := _list_demands(problem)):
        return solve(problem)
    # Strips are slow to prepare, so a pin that one could keep is left to the search itself.
    by_strips = is_served_by_strips(scenario)[problem.images.task]
    by_strips[problem.pins.image[np.isfinite(problem.pins.first_s)]] = False
    swept = [each for each in demands if by_strips[each[0]]]
    observed = [each for each in demands if not by_strips[each[0]]]
    alone = _PinsAlone(problem)
    plan, is_easy = alone.plan(observed)
    if not alone.keeps(plan, observed).all():
        raise _refuse(scenario, alone.explain_clash(matched, observed, plan))
    problem = _settle_visits(problem, observed, is_kept(problem, plan))

    def list_unkept(posed: Problem, solution: Solution) -> list[Demand]:
        kept = is_kept(posed, solution)
        if swept:
            survey = build_survey(scenario, posed, None, np.concatenate(swept))
            kept |= survey.measure_earnings(posed, solution).covered[: len(kept)] > 0
        return [each for each in demands if not kept[each].any()]

    solved = solve(problem if is_easy else _start_from(problem, plan))
    if list_unkept(*solved):
        if swept:  # The search for strips ranks a pin no higher than any required task.
            tasks = problem.tasks._replace(required=mark_pinned_tasks(scenario))
            problem = replace(problem, tasks=tasks)
        solved = solve(_start_from(problem, plan))
        if (unkept := list_unkept(*solved)) and not swept:
            return problem, replace(plan, bound=None)
        if unkept:
            raise _refuse(
                scenario, [_explain_unswept(scenario, matched, solved, e) for e in unkept]
            )
    return solved


def _list_demands(problem: Problem) -> list[Demand]:
    """List one demand for each pinned visit, and one for each task of which any visit will do."""
    pins = take_rows(problem.pins, problem.pins.weight > 0)
    key = number_visits(problem)[pins.image]
    key = np.where(pins.weight < 1, -1 - problem.images.task[pins.image], key)
    order = np.argsort(key, kind="stable")
    demands = np.split(pins.image[order], np.unique(key[order], return_index=True)[1][1:])
    return [each for each in demands if len(each)]


def _settle_visits(problem: Problem, demands: Sequence[Demand], kept: Flags) -> Problem:
    """Where any visit of a task will do, let only the first that is known to fit have the rank."""
    weight, visit = problem.pins.weight.copy(), number_visits(problem)
    for images in demands:
        others = images[visit[images] != visit[images[kept[images].argmax()]]]
        weight[np.searchsorted(problem.pins.image, others)] = 0
    return replace(problem, pins=problem.pins._replace(weight=weight))


def _start_from(problem: Problem, plan: Solution) -> Problem:
    """Put the activities of the pinned visits in a plan in the place of the warm start's own."""
    given, found, visit = problem.activities, plan.activities, number_visits(problem)
    is_pinned = np.isin(visit, visit[problem.pins.image[problem.pins.weight > 0]])
    found = found.take(~found.frozen)
    found = found.take(is_pinned[found.image])
    others = given.take(given.frozen | ~np.isin(given.image, found.image))
    return replace(problem, activities=others.join(found))


class _PinsAlone:
    """Plans some of the pins in a problem that wants nothing else, and in which nothing earns."""

    def __init__(self, problem: Problem) -> None:
        self.visit = number_visits(problem)
        self.problem = replace(
            problem,
            tasks=problem.tasks._replace(required=np.zeros_like(problem.tasks.required)),
            images=problem.images._replace(priority=0 * problem.images.priority),
            objective=Objective(cost_weight=0.0),
            quotas=problem.quotas._replace(min_images=0 * problem.quotas.min_images),
        )

    def pose(self, demands: Sequence[Demand]) -> Problem:
        """Return the problem with the windows and the warm start of some demands only."""
        problem, given = self.problem, self.problem.activities
        images = np.concatenate([np.zeros(0, np.int32), *demands])
        wanted = np.append(np.isin(self.visit, self.visit[images]), False)
        pins = problem.pins._replace(weight=problem.pins.weight * wanted[problem.pins.image])
        problem = replace(
            problem, pins=pins, activities=given.take(given.frozen | wanted[given.image])
        )
        return keep_target_windows(problem, wanted[problem.target_windows.image])

    def keeps(self, plan: Solution, demands: Sequence[Demand]) -> Flags:
        """Tell for each demand whether a plan meets it."""
        kept = is_kept(self.problem, plan)
        return np.array([kept[images].any() for images in demands], bool)

    def plan(self, demands: Sequence[Demand], seeds: int = SEEDS) -> tuple[Solution, bool]:
        """Return the plan that meets the most demands, and whether `greedy` found it."""
        problem = self.pose(demands)
        best = first = solvers.solve(problem, "greedy", Settings())
        windows = problem.target_windows
        found = find_opportunities_in(problem, np.arange(len(windows.image)))
        is_possible = already_taken(problem)
        is_possible[windows.image[found.window]] = True
        most = sum(is_possible[images].any() for images in demands)
        for seed in range(seeds):
            if self.keeps(best, demands).sum() >= most:
                break
            settings = Settings(seed=seed, iterations=MOVES + MOVES_PER_PIN * len(demands))
            plan = solvers.solve(_unrank_pins(problem) if seed % 2 else problem, "auto", settings)
            best = max(best, plan, key=lambda each: self.keeps(each, demands).sum())
        return best, best is first

    def explain_clash(
        self, matched: MatchedPins, demands: list[Demand], plan: Solution
    ) -> list[str]:
        """Word a refusal for each of the first few demands that a plan does not meet."""
        is_met = self.keeps(plan, demands)
        met = [each for each, holds in zip(demands, is_met, strict=True) if holds]
        lines, unmet = [], np.flatnonzero(~is_met)
        for count, index in enumerate(unmet):
            if count >= _MOST_NAMED:
                lines.append("")  # which is only counted
                continue
            demand, trials = demands[index], MOST_TRIALS // min(len(unmet), 3)
            rivals = self._find_rivals(demand, met, plan, trials if count < 3 else 1)
            others = self.plan(rivals, seeds=1)[0] if len(rivals) < len(met) else plan
            reasons = find_obstacles(self.pose([*rivals, demand]), others)
            reasons = reasons[np.isin(self.visit, self.visit[demand]) & (reasons != "")]
            labels = [label for each in (demand, *rivals) for label in _list_labels(matched, each)]
            lines.append(_word_reasons(labels, reasons))
        return lines

    def _find_rivals(
        self, demand: Demand, met: list[Demand], plan: Solution, trials: int
    ) -> list[Demand]:
        """Shrink the demands that a plan meets to few that still leave no room for one more.

        Ever smaller runs of them are left out in turn, the furthest in time first.
        """
        seen, pins = plan.activities.imaging, self.problem.pins
        start_s = dict(zip(seen.image.tolist(), seen.start_s.tolist(), strict=True))
        own_s = max(pins.first_s[np.searchsorted(pins.image, demand[0])], 0.0)
        rivals = sorted(met, key=lambda each: -abs(start_s.get(int(each[0]), 0.0) - own_s))
        size, first = len(rivals), 0
        for _ in range(trials if rivals else 0):
            fewer = [*rivals[:first], *rivals[first + size :], demand]
            if self.keeps(self.plan(fewer, seeds=1)[0], fewer).all():
                first += size
            else:
                rivals = fewer[:-1]
            if first >= len(rivals):
                if size == 1 or not rivals:
                    break
                size, first = (min(size, len(rivals)) + 1) // 2, 0
        return rivals


def _unrank_pins(problem: Problem) -> Problem:
    """Let pinned images earn by their size instead, so that a search may drop some on its way."""
    size_mbit = problem.images.data_mbit
    priority = 1 + size_mbit / max(size_mbit[problem.pins.image].mean(), 1e-9)
    return replace(
        problem,
        images=problem.images._replace(priority=priority),
        pins=problem.pins._replace(weight=0 * problem.pins.weight),
    )


def _explain_unswept(
    scenario: Scenario, matched: MatchedPins, solved: Solved, demand: Demand
) -> str:
    reasons = explain_uncovered(scenario, *solved, demand).to_numpy(object)
    return _word_reasons(_list_labels(matched, demand), reasons)


def _list_labels(matched: MatchedPins, demand: Demand) -> list[str]:
    return list(dict.fromkeys(label for each in demand.tolist() for label in matched.labels[each]))


def _word_reasons(labels: list[str], reasons: np.ndarray) -> str:
    """Word a refusal from the reasons why the first pin's images are left out."""
    real = reasons[~np.isin(reasons, [wording.NOT_PLACED, wording.NO_PRIORITY])]
    if not len(real):
        cause = "no plan with it was found" if len(reasons) else _UNSEEN
        return _word_refusal(labels, _PIN_RULE if len(reasons) else 1, cause)
    reason = pick_most_hopeful(real, np.zeros(len(real), int))[0]
    return _word_refusal(labels, _RULES.get(reason.split(wording.SEPARATOR)[0], 1), reason)


def _word_refusal(labels: list[str], rule: int, cause: str) -> str:
    broken = checker.Violation(rule, "", f"{cause}.")
    if len(labels) == 1:
        return f"the pin of {labels[0]} cannot be kept. It would break {broken}"
    named, more = labels[:_MOST_NAMED], len(labels) - _MOST_NAMED
    named += [f"{more:,} more"] * (more > 0)
    listed = f"{', '.join(named[:-1])} and {named[-1]}"
    return f"the pins of {listed} cannot all be kept. Together they would break {broken}"


def _refuse(scenario: Scenario, lines: list[str]) -> RefusedPins:
    shown = [f"{scenario.origin.label}: {line}" for line in dict.fromkeys(lines[:_MOST_NAMED])]
    more = [f"... and {len(lines) - _MOST_NAMED:,} more."] * (len(lines) > _MOST_NAMED)
    return RefusedPins(
        "\n".join([*shown, *more, "Remove a pin, or leave out its start or satellite."])
    )
