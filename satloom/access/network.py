"""Applies the outages of a relay network to link windows and transmissions of any origin.

A search finds link windows with those outages in mind, but windows that were stored or passed in
may be older than an outage.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

import windows as geometry
from satloom.access.fleet import receiver_shapes
from satloom.access.intervals import take_windows
from satloom.interrupts import run_interruptibly
from scenarios.scenario import Scenario, outage_table

_ROUNDING_S = 0.002


def cut_broken_chains(scenario: Scenario, links: geometry.Windows) -> geometry.Windows:
    """Cut link windows to the time in which their relays are connected, if outages bear on that."""
    if not _has_breaks(scenario):
        return links
    links = _keep_connected(scenario, links)
    links = links._replace(start_s=links.start_s.round(3), end_s=links.end_s.round(3))
    return take_windows(links, links.end_s > links.start_s)


def is_cut_off(scenario: Scenario, sent: pd.DataFrame) -> np.ndarray:
    """Tell for each transmission whether an outage leaves its relay without a chain meanwhile."""
    if not _has_breaks(scenario):
        return np.zeros(len(sent), bool)
    edges_s = scenario.seconds(sent["start"]), scenario.seconds(sent["end"])
    rows = np.arange(len(sent), dtype=np.int32)
    spans = geometry.Windows(rows, scenario.indices(sent, "receiver"), *edges_s)
    lengths_s = []
    for each in (scenario, replace(scenario, outages=outage_table())):
        kept = _keep_connected(each, spans)
        lengths_s.append(np.bincount(kept.satellite, kept.end_s - kept.start_s, len(sent)))
    return np.asarray(lengths_s[0] < lengths_s[1] - _ROUNDING_S)


def _has_breaks(scenario: Scenario) -> bool:
    if scenario.given_links is not None or not scenario.has_relay_network:
        return False
    relays = [each for each in receiver_shapes(scenario) if isinstance(each, geometry.Relay)]
    gateways = {gateway for relay in relays for gateway in relay.gateways or ()}
    return any(each.outages_s for each in relays) or any(each.outages_s for each in gateways)


def _keep_connected(scenario: Scenario, links: geometry.Windows) -> geometry.Windows:
    shapes = receiver_shapes(scenario)
    return run_interruptibly(lambda: geometry.connected_parts(scenario.horizon, shapes, links))
