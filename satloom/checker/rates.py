"""Checks transmissions to the stations whose rate depends on the elevation."""

from typing import NamedTuple

import numpy as np

from satloom.checker.columns import Mask, group_rows
from satloom.checker.faults import TOLERANCE_DEG, TOLERANCE_S, Faults
from satloom.checker.schedule import CheckedPlan, Transmissions
from satloom.checker.sight import Flight, measure_station_margins
from scenarios.scenario import Floats, Receiver, Scenario

ROUNDING_MBIT = 0.001  # of a transmission's `data_mbit`, as it is written
_STEP_S = 0.5  # between samples this close, the elevation is linear to within the tolerance


class Capacities(NamedTuple):
    """This is what the link allows during each of some transmissions."""

    most_mbit: Floats  # with the benefit of both tolerances
    lowest_deg: Floats  # the least elevation; NaN where it is not known


def has_changing_rate(scenario: Scenario, sent: Transmissions) -> Mask:
    """Return whether each transmission goes to a station with `rate_by_elevation`."""
    return np.array([bool(each.rate_by_elevation) for each in scenario.receivers], bool)[
        sent.receiver
    ]


def check_rates(schedule: CheckedPlan) -> Faults:
    """A transmission keeps above the first elevation, and lasts as long as its data needs."""
    scenario, sent = schedule.scenario, schedule.transmissions
    sent = sent[has_changing_rate(scenario, sent)]
    most_mbit, lowest_deg = measure_capacities(scenario, sent)
    for row, index in enumerate(sent.receiver):
        station = scenario.receivers[index]
        if lowest_deg[row] < (first_deg := station.rate_by_elevation[0][0]) - TOLERANCE_DEG:
            limit = f"the rate_by_elevation of {station.name} begins at {first_deg:g}°"
            yield sent.name[row], f"sent at {lowest_deg[row]:.2f}° of elevation, but {limit}."
        elif sent.data_mbit[row] > most_mbit[row] + ROUNDING_MBIT:
            limit = f"the rates of {station.name} allow {most_mbit[row]:g} Mb in that time"
            yield sent.name[row], f"a transmission carries {sent.data_mbit[row]:g} Mb, but {limit}."


def measure_capacities(scenario: Scenario, sent: Transmissions) -> Capacities:
    """Measure transmissions to stations with changing rates.

    Where an orbit or a site is lacking, the highest rate holds throughout.
    """
    most_mbit, lowest_deg = (sent.end_s - sent.start_s) * sent.rate_mbps, np.full(len(sent), np.nan)
    for index, own in group_rows(sent.satellite):
        satellite = scenario.satellites[index]
        for receiver, rows in group_rows(sent.receiver[own]):
            station, rows = scenario.receivers[receiver], own[rows]
            if satellite.orbit is not None and station.lat_deg is not None:
                flight = Flight(scenario, satellite.orbit)
                most_mbit[rows], lowest_deg[rows] = _integrate_rates(
                    flight, satellite.downlink_mbps, station, sent[rows]
                )
    return Capacities(most_mbit + TOLERANCE_S * sent.rate_mbps, lowest_deg)


def _integrate_rates(
    flight: Flight, sending_mbps: float, station: Receiver, sent: Transmissions
) -> Capacities:
    """Sum, over the steps of the rate, each step's height times the time spent above it."""
    start_s = sent.start_s.clip(0, flight.horizon.duration_s)
    length_s = sent.end_s.clip(start_s, flight.horizon.duration_s) - start_s
    counts = np.ceil(length_s / _STEP_S).astype(np.int64).clip(1)
    row, first = np.repeat(np.arange(len(sent)), counts), np.cumsum(counts) - counts
    step_s = (length_s / counts)[row]
    t_s = start_s[row] + (np.arange(len(row)) - first[row]) * step_s
    margins = measure_station_margins(station, flight.states(np.append(t_s, t_s + step_s))[0])
    ends_deg = (margins["min_elevation_deg"] + station.min_elevation_deg).reshape(2, -1)
    low_deg, high_deg = np.sort(ends_deg, axis=0)

    elevations_deg, rates_mbps = np.array(station.rate_by_elevation).T
    rises_mbps = np.diff(rates_mbps.clip(max=sending_mbps), prepend=0)
    mean_mbps = np.zeros(len(row))
    for elevation_deg, rise_mbps in zip(elevations_deg, rises_mbps, strict=True):
        above_deg = high_deg - elevation_deg + np.sign(rise_mbps) * TOLERANCE_DEG
        mean_mbps += rise_mbps * (above_deg / (high_deg - low_deg).clip(1e-12)).clip(0, 1)
    most_mbit = np.add.reduceat(mean_mbps * step_s, first)
    return Capacities(most_mbit, np.minimum.reduceat(low_deg, first))
