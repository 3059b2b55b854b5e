"""The ranges of starts at which a satellite can take an image, and what it earns there."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from satloom_jit.rows import NONE
from scheduler.model.columns import Flags, Floats, join_rows, max_by, take_rows
from scheduler.model.problem import Problem
from scheduler.model.spans import Spans, outside
from scheduler.rules import clouds
from scheduler.rules.links import open_links
from scheduler.rules.starts import DOWN, EPSILON_S, UP, on_grid, start_range
from scheduler.rules.steering import look_up_pins, outside_bans, within_pins
from scheduler.rules.storage import overflows

_CHUNK = 1 << 15  # windows, whose temporaries stay in the processor's cache


class Opportunities(NamedTuple):
    """Ranges of starts, in the order of their target windows.

    A ban, an outage or a cloud may cut a window into several.
    """

    window: NDArray[np.int64]
    first_s: Floats
    last_s: Floats
    reward: Floats  # at nadir and under a clear sky
    most_share: Floats  # of that reward, that any of these starts could earn

    def take(self, rows: NDArray[Any] | slice) -> "Opportunities":
        """Return the given rows."""
        return take_rows(self, rows)


def find_opportunities(problem: Problem) -> Opportunities:
    """Return the opportunities that images not yet taken would have in an empty plan."""
    return _find_in_chunks(problem, None)


def _find_in_chunks(problem: Problem, window: NDArray[Any] | None) -> Opportunities:
    """Return the opportunities in some sorted rows of the target windows, or in all for None."""
    count, finder = (
        len(problem.target_windows.image if window is None else window),
        _Finder(problem),
    )
    chunk = max(_CHUNK, 4 * len(problem.clouds.task))  # each goes through the whole forecast
    # Filled in place, so that the parts and the whole are never both in memory.
    columns, size = [np.empty(count, np.int64), *(np.empty(count) for _ in range(4))], 0
    for first in range(0, count, chunk):
        wanted = np.arange(first, min(first + chunk, count))
        part = finder.find(wanted if window is None else window[wanted])
        rows = slice(size, size := size + len(part.window))
        for at, values in enumerate(part):
            if size > len(columns[at]):  # outages and clouds may cut a window into many
                columns[at], old = np.empty(2 * size, columns[at].dtype), columns[at]
                columns[at][: rows.start] = old[: rows.start]
            columns[at][rows] = values
    return Opportunities._make(column[:size] for column in columns)


def find_opportunities_in(problem: Problem, window: NDArray[Any]) -> Opportunities:
    """Return only the opportunities in some rows of the target windows."""
    window = np.sort(window)  # far quicker than `np.unique` for millions
    return _find_in_chunks(problem, window[np.diff(window, prepend=NONE) > 0])


def already_taken(problem: Problem) -> Flags:
    """Say for each image whether it is on board or has a frozen observation."""
    taken, given = np.zeros(len(problem.images.task), bool), problem.activities
    taken[problem.state.on_board.image] = True
    taken[given.image[given.frozen & (given.image != NONE)]] = True
    return taken


def free_from_s(problem: Problem) -> Floats:
    """Return the time before which each satellite starts no new observation."""
    state, held = problem.state, problem.state.pointings
    from_s = np.maximum(state.agile_from_s, state.commanded_until_s).clip(0, problem.horizon_s)
    np.maximum.at(from_s, held.satellite, held.until_s)
    return from_s.clip(state.time_s)


def outside_outages(problem: Problem, starts: Spans) -> Spans:
    """Cut the outages out of some ranges of starts, each of which is owned by its window.

    A frozen transmission counts as one, if its satellite cannot observe while it sends.
    """
    windows, out = problem.target_windows, problem.outages
    closed = Spans(out.satellite, out.start_s, out.end_s).take(out.imaging)
    sent = problem.activities.take(problem.activities.frozen).transmissions
    sent = sent.take(~problem.satellites.observe_while_sending[sent.satellite])
    closed = join_rows(closed, Spans(sent.satellite, sent.start_s, sent.end_s))
    if not len(closed.owner):
        return starts
    duration_s = problem.images.duration_s[windows.image[starts.owner]]
    used = Spans(windows.satellite[starts.owner], starts.start_s, starts.end_s + duration_s)
    row, first_s, end_s = outside(used, closed)
    return Spans(starts.owner[row], first_s, end_s - duration_s[row])


def outside_clouds(problem: Problem, starts: Spans) -> Spans:
    """Cut the starts that are too cloudy for the task out of ranges owned by their windows."""
    if not len(problem.clouds.task):
        return starts
    middles, half_s = _middles(problem, starts)
    cloudy = clouds.cloudier_than(problem.clouds, problem.tasks.max_cloud)
    row, first_s, last_s = outside(middles, cloudy)
    return Spans(starts.owner[row], first_s - half_s[row], last_s - half_s[row])


def clearest_share(problem: Problem, starts: Spans) -> Floats:
    """Return for each range of starts at least the share of the sky that is clear at its best."""
    if not len(problem.clouds.task):
        return np.ones(len(starts.owner))
    return 1 - clouds.least_cover(problem.clouds, _middles(problem, starts)[0])


def _middles(problem: Problem, starts: Spans) -> tuple[Spans, Floats]:
    """Return the observations' middles, owned by their task if clouds matter, and half lengths."""
    windows, images = problem.target_windows, problem.images
    image, satellite = windows.image[starts.owner], windows.satellite[starts.owner]
    task = np.where(problem.satellites.sees_through_clouds[satellite], NONE, images.task[image])
    half_s = images.duration_s[image] / 2
    return Spans(task, starts.start_s + half_s, starts.end_s + half_s), half_s


class _Finder:
    """Finds the opportunities in target windows, with what all windows share worked out once."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.taken = problem, already_taken(problem)
        self.longest_s = longest_observations_s(problem)
        self.from_s, links = free_from_s(problem), open_links(problem, by_antenna=False)
        # For each satellite, when its last link closes, and the rate of its fastest.
        self.last_link_s = max_by(links.satellite, links.end_s, len(self.from_s), -np.inf)
        self.rate_mbps = max_by(links.satellite, links.rate_mbps, len(self.from_s), 1e-30)

    def find(self, window: NDArray[np.int64]) -> Opportunities:
        """Return the opportunities in some rows of the target windows."""
        problem, step_s = self.problem, self.problem.time_step_s
        starts = outside_bans(problem, within_pins(problem, self._starts(window)))
        starts = outside_outages(problem, starts)
        window, first_s, last_s = outside_clouds(problem, starts)
        first_s, last_s = on_grid(first_s, step_s, UP), on_grid(last_s, step_s, DOWN)
        starts = _keep_usable(Spans(window, first_s, last_s))
        image, images = problem.target_windows.image[starts.owner], problem.images
        priority, value = images.priority[image], problem.target_windows.value[starts.owner]
        found = Opportunities(*starts, priority * value, clearest_share(problem, starts))
        # An image that shows nothing is worth taking only if it was never meant to earn.
        shows = value * found.most_share > 0
        if shows.all():
            return found
        is_wanted = problem.image_rules.required[image] | (look_up_pins(problem, image).weight > 0)
        return found.take(shows | (priority == 0) | is_wanted)

    def _starts(self, window: NDArray[np.int64]) -> Spans:
        images, satellites = self.problem.images, self.problem.satellites
        satellite, image, start_s, end_s, _ = self.problem.target_windows.take(window)
        satellite, image = satellite.astype(np.intp), image.astype(np.intp)  # quicker as indices
        duration_s, data_mbit = images.duration_s[image], images.data_mbit[image]
        due_s = images.latest_s[image]
        if len(self.problem.receivers.rate_mbps):
            sent_s = np.minimum(due_s, self.last_link_s[satellite])
            sent_s -= data_mbit / self.rate_mbps[satellite]
            due_s = np.where(np.isnan(images.kept_share)[image], sent_s, due_s)
        from_s = np.maximum(images.earliest_s[image], self.from_s[satellite])
        loaded_s = self.problem.loads.find_effect_s(satellite, images.load_from_s[image])
        from_s = np.maximum(from_s, loaded_s.clip(max=self.problem.horizon_s))
        due_s, least = np.minimum(due_s, images.taken_by_s[image]), images.min_quality[image]
        first_s, last_s = start_range(start_s, end_s, duration_s, from_s, due_s, least)
        usable = duration_s <= self.longest_s[satellite]
        usable &= ~overflows(data_mbit, satellites.storage_mbit[satellite]) & ~self.taken[image]
        return _keep_usable(Spans(window, first_s, last_s), usable)


def _keep_usable(starts: Spans, usable: Flags | bool = True) -> Spans:
    """Drop the ranges that are not usable, or that are empty by more than a rounding."""
    usable = (starts.start_s <= starts.end_s + EPSILON_S) & usable
    starts = starts._replace(end_s=np.maximum(starts.start_s, starts.end_s))
    return starts if usable.all() else starts.take(usable)


def longest_observations_s(problem: Problem) -> Floats:
    """Return the longest observation that each satellite's budget and duty limit allow."""
    own = problem.satellites
    duty_s = np.where(own.duty_s < own.duty_period_s, own.duty_s, np.inf)
    return np.minimum(own.max_observation_s, duty_s)
