"""Finds the rate of a link through time, where a station's rate depends on the elevation."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

import windows as geometry
from satloom.access.fleet import fleet_orbits, receiver_shape
from scenarios.scenario import Floats, Integers, Scenario
from scheduler.model.problem import LinkRates, LinkWindows
from scheduler.model.spans import expand, position


class _Steps(NamedTuple):
    """The rates of all pairs of a satellite and such a station, by pair and then by time."""

    pair: Integers
    from_s: Floats
    rate_mbps: Floats  # capped by the satellite's own
    sent_mbit: Floats  # a running total, up to `from_s`

    def find(self, pair: Integers, t_s: Floats) -> Integers:
        """Find the row that holds each pair and time."""
        return position(self.pair, self.from_s, pair, t_s.clip(0), "right") - 1


def has_changing_rate(scenario: Scenario, receiver: Integers) -> np.ndarray:
    """Tell whether the rate of each of some receivers depends on the elevation."""
    return np.array([bool(each.rate_by_elevation) for each in scenario.receivers], bool)[receiver]


def peak_rates_mbps(scenario: Scenario, satellite: Integers, receiver: Integers) -> Floats:
    """Return the highest rate of each link, which its slower end sets."""
    own = np.array([each.downlink_mbps for each in scenario.satellites], float)
    other = np.array([each.rate_mbps for each in scenario.receivers], float)
    return np.minimum(own[satellite], other[receiver])


def compute_data_mbit(scenario: Scenario, spans: LinkWindows) -> Floats:
    """Compute how much each of some links could carry from its start to its end."""
    satellite, receiver, start_s, end_s = spans
    data_mbit = (end_s - start_s) * peak_rates_mbps(scenario, satellite, receiver)
    if (rows := has_changing_rate(scenario, receiver)).any():
        steps, pair = _find_steps(scenario), _number_pairs(scenario, satellite, receiver)[rows]
        totals = []
        for t_s in (start_s[rows], end_s[rows]):
            row = steps.find(pair, t_s)
            totals.append(steps.sent_mbit[row] + steps.rate_mbps[row] * (t_s - steps.from_s[row]))
        data_mbit[rows] = totals[1] - totals[0]
    return data_mbit


def compute_lengths_s(scenario: Scenario, spans: LinkWindows, data_mbit: Floats) -> Floats:
    """Compute how long each link takes for some data, from the start of its span."""
    low_s = high_s = data_mbit / peak_rates_mbps(scenario, spans.satellite, spans.receiver)
    if (changes := has_changing_rate(scenario, spans.receiver)).any():
        high_s = low_s + scenario.duration_s * changes
        for _ in range(45):
            middle_s = (low_s + high_s) / 2
            is_long = (
                compute_data_mbit(scenario, spans._replace(end_s=spans.start_s + middle_s))
                >= data_mbit
            )
            low_s, high_s = np.where(is_long, low_s, middle_s), np.where(is_long, middle_s, high_s)
    return high_s


def build_link_rates(scenario: Scenario, links: LinkWindows) -> LinkRates:
    """List the steps of the rate within each link window that has any."""
    if not len(window := np.flatnonzero(has_changing_rate(scenario, links.receiver))):
        return LinkRates()
    steps, pair = _find_steps(scenario), _number_pairs(scenario, *links[:2])[window]
    last = position(steps.pair, steps.from_s, pair, links.end_s[window], "left")
    owner, row = expand(steps.find(pair, links.start_s[window]), last)
    from_s = np.maximum(steps.from_s[row], links.start_s[window[owner]])
    return LinkRates(window[owner], from_s, steps.rate_mbps[row])


def _number_pairs(scenario: Scenario, satellite: Integers, receiver: Integers) -> Integers:
    return satellite.astype(np.int64) * len(scenario.receivers) + receiver


def _find_steps(scenario: Scenario) -> _Steps:
    basis = scenario.satellites, scenario.receivers, scenario.horizon
    known, steps = scenario.memo.get("rates", ((None,) * 3, None))
    if not all(one is other for one, other in zip(known, basis, strict=True)):
        steps = _search_steps(scenario)
        scenario.memo["rates"] = basis, steps
    return steps


def _search_steps(scenario: Scenario) -> _Steps:
    """Search for the windows above each elevation, and count at each edge how many are open."""
    stations, shapes, most = [], [], max(len(each.rate_by_elevation) for each in scenario.receivers)
    rates_mbps = np.zeros((len(scenario.receivers), most + 1))
    for index, each in enumerate(scenario.receivers):
        for step, (elevation_deg, mbps) in enumerate(each.rate_by_elevation, 1):
            stations.append(index)
            shapes.append(receiver_shape(replace(each, min_elevation_deg=elevation_deg, mask=())))
            rates_mbps[index, step] = mbps
    above = geometry.link_windows(scenario.horizon, fleet_orbits(scenario), shapes)
    found = _number_pairs(scenario, above.satellite, np.array(stations)[above.other])
    every = np.arange(len(scenario.satellites) * len(scenario.receivers))
    pair, t_s = np.r_[every, found, found], np.r_[0.0 * every, above.start_s, above.end_s].round(3)
    order = np.lexsort((t_s, pair))
    level = np.cumsum(np.repeat([0, 1, -1], [len(every), len(found), len(found)])[order])
    pair, t_s = pair[order], t_s[order]
    is_last = np.append((np.diff(pair) > 0) | (np.diff(t_s) > 0), True)  # of edges at one time
    (satellite, receiver), t_s = np.divmod(pair[is_last], len(scenario.receivers)), t_s[is_last]
    rate_mbps = np.minimum(
        rates_mbps[receiver, level[is_last]], peak_rates_mbps(scenario, satellite, receiver)
    )
    sent_mbit = np.append(0, np.cumsum(rate_mbps[:-1] * np.diff(t_s).clip(0)))
    return _Steps(pair[is_last], t_s, rate_mbps, sent_mbit)
