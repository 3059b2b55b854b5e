"""The fleet and its receivers as the scheduler's arrays, before there is anything to plan."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

import windows as geometry
from satloom.pipeline.visibility import fleet_orbits
from scenarios.scenario import Satellite, Scenario
from scheduler.model import problem as arrays

_MODELS = {"piecewise": arrays.PIECEWISE, "fixed": arrays.FIXED, "kinematic": arrays.KINEMATIC}
_SHORTEST_PIECE_S = 0.01  # so that a piece keeps some length once its times are rounded


def idle_problem(scenario: Scenario) -> arrays.Problem:
    """It has no tasks, windows, eclipses or history."""
    nobody, never, downlink = np.zeros(0, np.int32), np.zeros(0), scenario.downlink
    charge_wh = [each.battery.start_wh if each.battery else np.inf for each in scenario.satellites]
    no_tracks = arrays.Tracks(np.zeros(1, np.int64), *np.zeros((2, 0, 3), np.float32))
    return arrays.Problem(
        horizon_s=float(scenario.duration_s + scenario.battery_reserve_s),
        time_step_s=float(scenario.time_step_s or 0),
        tasks=arrays.Tasks.of(0),
        images=arrays.Images.of(nobody),
        satellites=_satellites(scenario),
        receivers=_receivers(scenario),
        target_windows=arrays.TargetWindows(nobody, nobody, never, never, never),
        link_windows=arrays.LinkWindows(nobody, nobody, never, never),
        eclipses=arrays.Eclipses(nobody, never, never),
        state=arrays.FleetState.of(np.array(charge_wh, float)),
        tracks=lambda rows: no_tracks,
        min_piece_s=max(downlink.min_piece_s, _SHORTEST_PIECE_S) if downlink.split else np.inf,
        outages=_outages(scenario),
    )


def eclipses_of(
    scenario: Scenario, workers: int | None = None, until_s: float = 0.0
) -> arrays.Eclipses:
    """Of every satellite that has an orbit, through the battery's reserve or up to `until_s`."""
    until_s = max(until_s, scenario.duration_s + scenario.battery_reserve_s)
    horizon = replace(scenario.horizon, duration_s=until_s)
    fleet, searched, found = scenario.memo.get("eclipses", (None, None, None))
    if fleet is not scenario.satellites or searched != horizon:
        flown = np.flatnonzero([each.orbit is not None for each in scenario.satellites])
        found = arrays.Eclipses(np.zeros(0, np.int32), np.zeros(0), np.zeros(0))
        if len(flown):
            place, start_s, end_s = geometry.eclipses(horizon, fleet_orbits(scenario), workers)
            found = arrays.Eclipses(flown.astype(np.int32)[place], start_s, end_s)
        scenario.memo["eclipses"] = scenario.satellites, horizon, found
    return found


def eclipse_table(scenario: Scenario) -> pd.DataFrame:
    satellite, start_s, end_s = eclipses_of(scenario)
    inside = start_s < scenario.duration_s
    return pd.DataFrame(
        {
            "satellite": pd.Categorical.from_codes(satellite[inside], scenario.names("satellite")),
            "start": scenario.times(start_s[inside]),
            "end": scenario.times(end_s[inside].clip(max=scenario.duration_s)),
        }
    )


def joined(one: Any, other: Any) -> Any:
    """The rows of two of the scheduler's tables."""
    return type(one)._make(map(np.concatenate, zip(one, other, strict=True)))


def _satellites(scenario: Scenario) -> arrays.Satellites:
    rows = [_limits(satellite) for satellite in scenario.satellites]
    return arrays.Satellites.of(len(rows), **{key: [row[key] for row in rows] for key in rows[0]})


def _limits(satellite: Satellite) -> dict[str, float]:
    slew, cells, duty = satellite.slew, satellite.battery, satellite.duty
    power = ("min_wh", "idle_w", "imaging_w", "slew_w", "transmit_w", "charge_w")
    return {
        "max_observation_s": satellite.max_observation_s,
        "storage_mbit": satellite.storage_mbit,
        "downlink_mbps": satellite.downlink_mbps,
        "duty_s": duty.imaging_s if duty else np.inf,
        "duty_period_s": duty.period_s if duty else np.inf,
        "sees_through_clouds": satellite.sees_through_clouds,
        "slew_model": _MODELS[slew.model],
        "settle_s": slew.seconds if slew.model == "fixed" else slew.settle_s,
        "max_rate_deg_s": slew.max_rate_deg_s if slew.model == "kinematic" else np.inf,
        "max_accel_deg_s2": slew.max_accel_deg_s2 if slew.model == "kinematic" else np.inf,
        "capacity_wh": cells.capacity_wh if cells else np.inf,
        **{key: getattr(cells, key, 0.0) for key in power},
    }


def _receivers(scenario: Scenario) -> arrays.Receivers:
    keys = ("rate_mbps", "antennas", "gap_s", "realign_every_task")
    columns = {key: [getattr(each, key) for each in scenario.receivers] for key in keys}
    caps = [each.max_contacts for each in scenario.receivers]
    columns["max_contacts"] = [np.inf if cap is None else cap for cap in caps]
    return arrays.Receivers.of(len(scenario.receivers), **columns)


def _outages(scenario: Scenario) -> arrays.Outages:
    table = scenario.outages
    if table.empty:
        return arrays.Outages.of()
    return arrays.Outages.of(
        len(table),
        start_s=scenario.seconds(table["start"]),
        end_s=scenario.seconds(table["end"]),
        satellite=scenario.names("satellite").get_indexer(table["name"]),
        receiver=scenario.names("receiver").get_indexer(table["name"]),
        antenna=table["antenna"].fillna(0).to_numpy(int) - 1,
        imaging=(table["only"] != "links").to_numpy(bool),
        links=(table["only"] != "imaging").to_numpy(bool),
    )
