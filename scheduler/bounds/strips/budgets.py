"""Lists the limits that several passes share: on imaging time, on data, and on strips."""

from typing import NamedTuple

import numpy as np

from scheduler.bounds.programme import Ints, sum_by
from scheduler.bounds.strips.grids import Passes, follows_within, measure_lengths
from scheduler.model.columns import Flags, Floats, join_rows, max_by, take_rows
from scheduler.model.problem import Problem
from scheduler.model.spans import Spans, expand, merge, position
from scheduler.rules.coverage import get_ground
from scheduler.rules.links import Links, open_links
from scheduler.rules.prospects import SLACK_S

SLACK_SHARE = 1e-3  # of a limit, for the rounding of many strips and transmissions


class _Runs(NamedTuple):
    """Limits on the imaging time in runs of one satellite's passes."""

    first: Ints
    end: Ints
    limit_s: Floats


class Budgets(NamedTuple):
    """Limits of the form `use @ amounts <= 1`, with the entries of that matrix in three columns.

    The amounts are the imaging time of each pass, and then the number of strips of each.
    """

    rows: int
    row: Ints
    amount: Ints
    use: Floats

    def compute_prices(self, multipliers: Floats, passes: int) -> Floats:
        """Return the price of each amount, given the price of each whole budget."""
        return sum_by(self.amount, self.use * multipliers[self.row], 2 * passes)

    def compute_use(self, amounts: Floats) -> Floats:
        """Return the share of each budget that some amounts use."""
        return sum_by(self.row, self.use * amounts[self.amount], self.rows)


def list_budgets(problem: Problem, passes: Passes) -> Budgets:
    """Return the limits that the passes could exceed. Frozen activities use none of them."""
    ground, count, lengths = get_ground(problem), len(passes.satellite), measure_lengths(problem)
    lead_s = lengths.min_s[passes.satellite] + 2 * SLACK_S
    spans = Spans(passes.satellite, passes.start_s - lead_s, passes.end_s + lead_s)
    # What could be counted in two passes is left out of the later one.
    has_own_time = ~follows_within(passes, 2 * lead_s)
    has_own_strips = ~follows_within(passes, lengths.max_s[passes.satellite])
    links, data_mbps = (
        open_links(problem, by_antenna=False),
        ground.sweeps.swaths.data_mbps[passes.satellite],
    )
    runs = join_rows(_limit_imaging(problem, spans), _limit_data(problem, spans, links))
    before_s = np.append(0, np.cumsum(spans.end_s - spans.start_s))
    runs = take_rows(runs, runs.limit_s < before_s[runs.end] - before_s[runs.first])
    row, amount = expand(runs.first, runs.end)
    parts = [(row, amount, has_own_time[amount] / _widen(runs.limit_s)[row])]
    for limit, use, first in (
        (_sum_fleet_mbit(problem, links), data_mbps * has_own_time, 0),
        (ground.max_strips, has_own_strips, count),
    ):
        if limit < np.inf:
            row = np.full(count, len(runs.first) + len(parts) - 1)
            parts.append((row, first + np.arange(count), use / _widen(np.array(limit))))
    return Budgets(len(runs.first) + len(parts) - 1, *map(np.concatenate, zip(*parts, strict=True)))


def _widen(limit: Floats) -> Floats:
    return limit.clip(0) * (1 + SLACK_SHARE) + SLACK_S


def _limit_imaging(problem: Problem, spans: Spans) -> _Runs:
    """Return the limits of `max_observation_s`, and of the duty in a period from each pass on."""
    satellites, (owner, start_s, end_s) = problem.satellites, spans
    first = np.flatnonzero(np.diff(owner, prepend=-1))
    whole = _Runs(
        first, np.append(first[1:], len(owner)), satellites.max_observation_s[owner[first]]
    )
    first = np.flatnonzero((satellites.duty_s < satellites.duty_period_s)[owner])
    duty_s, period_s = satellites.duty_s[owner[first]], satellites.duty_period_s[owner[first]]
    end = position(owner, end_s, owner[first], start_s[first] + period_s, "right").clip(first + 1)
    periods = np.ceil((end_s[end - 1] - start_s[first]) / period_s).clip(1)
    return join_rows(whole, _Runs(first, end, duty_s * periods))


def _limit_data(problem: Problem, spans: Spans, links: Links) -> _Runs:
    """Return the limits of what a satellite can store and send.

    A run between two links takes no more than a full recorder and what is sent meanwhile. All the
    passes from one of those on take no more than is sent after its start, or stays on board.
    """
    owner, start_s, end_s = spans
    data_mbps = get_ground(problem).sweeps.swaths.data_mbps[owner].clip(1e-30)
    storage_mbit, sent_mbit = problem.satellites.storage_mbit[owner], np.zeros((3, len(owner)))
    for satellite in np.unique(owner):
        own, rows = links.take(links.satellite == satellite), owner == satellite
        if len(own.satellite):
            # The satellite sends on one link at a time, and at most at the rate of its fastest.
            _, from_s, until_s = merge(Spans(own.satellite, own.start_s, own.end_s))
            edges_s = np.column_stack([from_s, until_s]).ravel()
            open_s = np.append(0, np.repeat(np.cumsum(until_s - from_s), 2)[:-1])
            times_s = start_s[rows], end_s[rows], np.full(rows.sum(), np.inf)
            sent_mbit[:, rows] = np.interp(times_s, edges_s, open_s) * own.rate_mbps.max()
    by_start, by_end, in_all = sent_mbit
    opens: Flags = (np.diff(owner, prepend=-1) != 0) | (by_start > np.roll(by_end, 1))
    first = np.flatnonzero(opens)
    end = np.append(first[1:], len(owner))
    between_mbit = storage_mbit[first] + by_end[end - 1] - by_start[first]
    onward_mbit = (in_all - by_start + (storage_mbit if _may_stay(problem) else 0))[first]
    last = np.searchsorted(owner, owner[first], "right")
    # Runs to the end overlap, so only those at 1, 2, 4, … runs from either end are listed.
    place = np.arange(len(first)) - np.searchsorted(owner[first], owner[first])
    left = np.searchsorted(owner[first], owner[first], "right") - np.arange(len(first))
    onward = _Runs(first, last, onward_mbit / data_mbps[first])
    onward = take_rows(onward, (place & (place - 1) == 0) | (left & (left - 1) == 0))
    return join_rows(_Runs(first, end, between_mbit / data_mbps[first]), onward)


def _sum_fleet_mbit(problem: Problem, links: Links) -> float:
    """Return the most data that the antennas can receive, and that can stay on board."""
    antennas = problem.receivers.antennas
    if not len(links.receiver):
        return np.inf
    receiver, start_s, end_s = merge(Spans(links.receiver, links.start_s, links.end_s))
    rate_mbps = max_by(links.receiver, links.rate_mbps, len(antennas))
    sent_mbit = ((antennas * rate_mbps)[receiver] * (end_s - start_s)).sum()
    return float(sent_mbit + (problem.satellites.storage_mbit.sum() if _may_stay(problem) else 0))


def _may_stay(problem: Problem) -> bool:
    """Say whether a strip could earn without being sent."""
    kept_share = problem.images.kept_share[get_ground(problem).samples.image]
    return not len(problem.receivers.antennas) or bool((kept_share > 0).any())
