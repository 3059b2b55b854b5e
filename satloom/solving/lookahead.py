"""Finds which tasks can wait until after the horizon, so that the search prefers those that cannot.

A later window is a chance only if there will be room to use it. So a part of the time limit goes
into an *outlook*: a plan of the horizon and of `lookahead_h` after it, with the orders known now.
What the outlook takes after the horizon can wait.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from orbits import OrbitError
from satloom.access import Windows, find_windows
from satloom.areas import build_survey, is_served_by_strips
from satloom.plan.ledger import Ledger, build_ledger
from satloom.plan.schedule import Schedule
from satloom.plan.solution import write_schedule
from satloom.problem import build_problem
from satloom.problem.visits import list_visits
from satloom.solving.pins import RefusedPins
from satloom.solving.search import run_solver
from satloom.solving.settings import Search
from scenarios.errors import InputError
from scenarios.history import STRIP
from scenarios.scenario import Floats, Satellite, Scenario
from scenarios.schema import Duty
from scheduler.model.activities import Kind
from scheduler.model.features import Feature
from scheduler.model.objective import Score
from scheduler.model.problem import Problem
from scheduler.model.solution import Progress, Solution
from scheduler.rules.opportunities import find_opportunities_in
from scheduler.solvers.auto.solver import DEFAULT_TIME_LIMIT_S

OUTLOOK_SHARE = 0.65  # of the time limit
MOVES_PER_IMAGE = 50  # of the outlook for `greedy`, which has no limit to take a share of
# An image that can wait still fills spare room. It is worth this share of the least priority, or
# up to twice that if its own is the highest.
WAITING_WORTH = 0.02
MOST_HALVINGS = 5  # of a time to look ahead that an orbit or a battery does not last for


class Outlook(NamedTuple):
    """A problem that knows the later chances of its images, and how to go on searching."""

    problem: Problem
    search: Search
    warm: Ledger | None
    seconds: float = 0.0
    interrupted: bool = False
    warnings: tuple[str, ...] = ()

    def add_to(self, solution: Solution) -> Solution:
        """Count the outlook's search as a part of a solution's."""
        interrupted = solution.interrupted or self.interrupted
        return replace(solution, seconds=solution.seconds + self.seconds, interrupted=interrupted)


def look_ahead(
    scenario: Scenario, windows: Windows, problem: Problem, search: Search, warm: Ledger | None
) -> Outlook:
    """Fill in each image's `later_chance`, if the scenario asks to look ahead.

    Unless the warm start has images still to come, the outlook's own first part takes its place.
    """
    if scenario.lookahead_s <= 0:
        return Outlook(problem, search, warm)
    if search.solver not in ("auto", "greedy"):
        feature = Feature.LOOKAHEAD.value
        raise InputError(f"{search.solver} does not model {feature}. Use --solver auto.")
    if not (scenario.closing_times_s() > scenario.duration_s).any():
        return Outlook(problem, search, warm)
    posed, warnings = _pose_outlook(scenario, search.settings.workers)
    if posed is None:
        return Outlook(problem, search, warm, warnings=warnings)

    longer, later_windows, whole = posed
    first, rest = _split_search(search, len(whole.images.task))
    start = None if warm is None else build_ledger(longer, later_windows, warm.schedule)
    try:
        whole, plan = run_solver(longer, whole, first, start)
    except RefusedPins:  # whether they can be kept is for the horizon's own rules to say
        return Outlook(problem, search, warm)
    waits = _match_visits(scenario, longer, _find_later_shares(scenario, longer, whole, plan))
    if warm is None or (warm.images["frozen"].all() and warm.transmissions["frozen"].all()):
        schedule = _cut_schedule(scenario, write_schedule(longer, whole, plan.activities, start))
        warm, rest = build_ledger(scenario, windows, schedule), rest._replace(change_cost=0.0)
    if plan.interrupted:
        rest = rest._replace(settings=replace(rest.settings, iterations=0))
    return Outlook(
        _add_chances(problem, waits), rest, warm, plan.seconds, plan.interrupted, warnings
    )


def _add_chances(problem: Problem, waits: Floats) -> Problem:
    """Turn the share of each image that can wait into a chance that leaves it a little worth."""
    priority, chance = problem.images.priority[: len(waits)], np.zeros(len(problem.images.task))
    if (earning := priority[priority > 0]).size:
        worth = WAITING_WORTH * earning.min() * (1 + priority / earning.max())
        chance[: len(waits)] = waits * (1 - worth / priority.clip(earning.min()))
    return replace(problem, images=problem.images._replace(later_chance=chance))


def _cut_schedule(scenario: Scenario, schedule: Schedule) -> Schedule:
    """Keep the images taken within the horizon, and the transmissions of those sent in it."""
    seen, sent, strips = schedule
    end = scenario.times([scenario.duration_s])[0]
    last_end = sent.groupby(["task", "image"])["end"].transform("max")
    return Schedule(seen[seen["end"] <= end], sent[last_end <= end], strips[strips["end"] <= end])


def _pose_outlook(
    scenario: Scenario, workers: int
) -> tuple[tuple[Scenario, Windows, Problem] | None, tuple[str, ...]]:
    """Pose the outlook's problem, over as much of the time ahead as the fleet can be flown."""
    # Nothing is gained by looking past the last deadline.
    latest_s = np.nan_to_num(scenario.seconds(scenario.tasks["latest"]), nan=np.inf)
    ahead_s, cause = min(scenario.lookahead_s, latest_s.max() - scenario.duration_s), ""
    orbits = {each.name: each.orbit for each in scenario.satellites}
    orbits |= {each.name: each.orbit for each in scenario.receivers}
    for _ in range(MOST_HALVINGS):
        longer = _extend_scenario(scenario, ahead_s)
        try:
            for name, orbit in orbits.items():
                if orbit is not None:
                    orbit.vet(name, longer.horizon)
            windows = find_windows(longer, workers=workers)
            posed = longer, windows, build_problem(longer, windows, workers)
        except (OrbitError, InputError) as error:
            ahead_s, cause = ahead_s / 2, str(error)
            continue
        warning = f"The search looks only {ahead_s / 3600:.3g} h ahead. Further on, {cause}"
        return posed, (warning,) * bool(cause)
    return None, (f"lookahead_h has no effect. After the horizon, {cause}",)


def _extend_scenario(scenario: Scenario, ahead_s: float) -> Scenario:
    """Lengthen the horizon, and with it every allowance that is given for each horizon."""
    duration_s = round(scenario.duration_s + ahead_s, 3)
    factor, (end, new_end) = (
        duration_s / scenario.duration_s,
        scenario.times([scenario.duration_s, duration_s]),
    )
    outages, pins, quotas, budget = (
        scenario.outages,
        scenario.pins,
        scenario.quotas,
        scenario.downlink.budget,
    )
    # A pin that belongs to a later horizon must not have this one refused.
    opens_s = np.append(scenario.acquisition_times()[0], 0)[scenario.indices(pins, "task")]
    is_due = np.fmax(scenario.seconds(pins["start"]), opens_s) < scenario.duration_s
    return replace(
        scenario,
        horizon=replace(scenario.horizon, duration_s=duration_s),
        satellites=tuple(
            _extend_allowance(each, scenario.duration_s, factor) for each in scenario.satellites
        ),
        receivers=tuple(
            replace(each, max_contacts=each.max_contacts and math.floor(each.max_contacts * factor))
            for each in scenario.receivers
        ),
        downlink=scenario.downlink.model_copy(update={"budget": budget and budget * factor}),
        max_strips=np.floor(scenario.max_strips * factor),
        # An outage that was given no end lasts for as long as the horizon.
        outages=outages.assign(end=outages["end"].mask(outages["end"] == end, new_end)),
        pins=pins[is_due],
        quotas=quotas.assign(**{key: np.floor(quotas[key] * factor) for key in quotas.columns[1:]}),
        lookahead_s=0.0,
        memo={},
    )


def _extend_allowance(satellite: Satellite, horizon_s: float, factor: float) -> Satellite:
    """Give a satellite the imaging time of several horizons, spread over them by a duty limit."""
    most_s, duty = satellite.max_observation_s, satellite.duty
    if duty is None and 0 < most_s < horizon_s:
        duty = Duty(imaging_s=most_s, period_s=horizon_s)
    return replace(satellite, max_observation_s=most_s * factor, duty=duty)


def _split_search(search: Search, images: int) -> tuple[Search, Search]:
    """Share the time limit and the progress bar between the outlook and the plan itself."""
    settings, limit_s = search.settings, search.settings.time_limit_s
    if search.solver == "greedy":
        quiet = replace(settings, iterations=MOVES_PER_IMAGE * images, on_progress=lambda _: None)
        return search._replace(solver="auto", settings=quiet), search
    if limit_s is None and settings.iterations is None:
        limit_s = DEFAULT_TIME_LIMIT_S

    def report_outlook(progress: Progress) -> None:
        settings.on_progress(Progress(OUTLOOK_SHARE * progress.fraction, 0.0, None))

    def report_plan(progress: Progress) -> None:
        fraction = OUTLOOK_SHARE + (1 - OUTLOOK_SHARE) * progress.fraction
        settings.on_progress(progress._replace(fraction=fraction))

    first, rest = (
        replace(settings, time_limit_s=limit_s and limit_s * share, on_progress=report)
        for share, report in ((OUTLOOK_SHARE, report_outlook), (1 - OUTLOOK_SHARE, report_plan))
    )
    return search._replace(settings=first), search._replace(settings=rest)


def _find_later_shares(
    scenario: Scenario, longer: Scenario, whole: Problem, plan: Solution
) -> Floats:
    """Return for each of the outlook's images the share of it that is taken after the horizon."""
    given, share = plan.activities, np.zeros(len(whole.images.task))
    is_later = given.end_s > scenario.duration_s
    if is_served_by_strips(longer)[whole.images.task].any():
        later = replace(plan, activities=given.take(is_later | (given.kind != Kind.STRIP)))
        earned = build_survey(longer, whole).measure_earnings(whole, later).by_image[: len(share)]
        is_area = np.append(longer.is_area(), False)[whole.images.task]
        share = np.where(is_area, earned / whole.images.priority.clip(1e-300), earned > 0)
    share[given.take(is_later).observations.image] = 1
    if scenario.downlink.carry_over is None:
        # An image that is sent after the horizon cannot be taken within it, so it waits if it can.
        windows, sent = whole.target_windows, given.take(is_later).transmissions
        found = find_opportunities_in(whole, np.flatnonzero(np.isin(windows.image, sent.image)))
        share[windows.image[found.window[found.last_s >= scenario.duration_s]]] = 1
    return share.clip(0, 1)


def _match_visits(scenario: Scenario, longer: Scenario, share: Floats) -> Floats:
    """Give each image of the horizon's visits the share that the same visit has in the outlook."""
    own, theirs = list_visits(scenario), list_visits(longer)
    keys = pd.MultiIndex.from_arrays([theirs.task, theirs.period])
    by_visit = pd.Series(share[theirs.first_image], keys).groupby(level=[0, 1]).min()
    found = by_visit.reindex(pd.MultiIndex.from_arrays([own.task, own.period]), fill_value=0.0)
    return np.repeat(found.to_numpy(), own.views)


def score_with_outlook(ledger: Ledger, problem: Problem) -> Score:
    """Return a plan's score as the search sees it: less what its observations could earn later."""
    if not problem.images.later_chance.any():
        return ledger.score
    seen = ledger.images[ledger.images["kind"] != STRIP]
    chance = np.append(problem.images.later_chance, 0)[seen["problem_image"]]
    later = (seen["value"] * seen["share"] * chance).sum()
    return ledger.score._replace(profit=round(ledger.profit - later, 9))
