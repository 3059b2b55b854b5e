"""Converts the satellites, receivers and outages into the scheduler's arrays."""

import numpy as np

from scenarios.scenario import Satellite, Scenario
from scheduler.model import problem as arrays
from scheduler.model.state import FleetState

_MODELS = {"piecewise": arrays.PIECEWISE, "fixed": arrays.FIXED, "kinematic": arrays.KINEMATIC}
_SHORTEST_PIECE_S = 0.01  # so that a piece keeps some length once its times are rounded


def build_idle_problem(scenario: Scenario) -> arrays.Problem:
    """Build a problem that has the equipment, and no tasks, windows, eclipses or history."""
    nobody, never, downlink = np.zeros(0, np.int32), np.zeros(0), scenario.downlink
    charge_wh = [each.battery.start_wh if each.battery else np.inf for each in scenario.satellites]
    no_tracks = arrays.Tracks(np.zeros(1, np.int64), *np.zeros((2, 0, 3), np.float32))
    return arrays.Problem(
        horizon_s=float(scenario.duration_s + scenario.battery_reserve_s),
        time_step_s=float(scenario.time_step_s or 0),
        tasks=arrays.Tasks.of(0),
        images=arrays.Images.of(nobody),
        satellites=_convert_satellites(scenario),
        receivers=_convert_receivers(scenario),
        target_windows=arrays.TargetWindows(nobody, nobody, never, never, never),
        link_windows=arrays.LinkWindows(nobody, nobody, never, never),
        eclipses=arrays.Eclipses(nobody, never, never),
        state=FleetState.of(charge_wh),
        tracks=lambda rows: no_tracks,
        min_piece_s=max(downlink.min_piece_s, _SHORTEST_PIECE_S) if downlink.split else np.inf,
        outages=convert_outages(scenario),
        reserve_s=float(scenario.battery_reserve_s),
        unbooked_from_s=scenario.unbooked_from_s,
        budget=np.inf if downlink.budget is None else downlink.budget,
    )


def _convert_satellites(scenario: Scenario) -> arrays.Satellites:
    rows = [_list_limits(satellite) for satellite in scenario.satellites]
    return arrays.Satellites.of(len(rows), **{key: [row[key] for row in rows] for key in rows[0]})


def _list_limits(satellite: Satellite) -> dict[str, float]:
    slew, cells, duty = satellite.slew, satellite.battery, satellite.duty
    power = ("min_wh", "idle_w", "imaging_w", "slew_w", "transmit_w", "charge_w")
    return {
        "max_observation_s": satellite.max_observation_s,
        "storage_mbit": satellite.storage_mbit,
        "downlink_mbps": satellite.downlink_mbps,
        "duty_s": duty.imaging_s if duty else np.inf,
        "duty_period_s": duty.period_s if duty else np.inf,
        "sees_through_clouds": satellite.sees_through_clouds,
        "observe_while_sending": satellite.observe_while_sending,
        "slew_margin_s": satellite.slew_margin_s,
        "slew_model": _MODELS[slew.model],
        "settle_s": slew.seconds if slew.model == "fixed" else slew.settle_s,
        "max_rate_deg_s": slew.max_rate_deg_s if slew.model == "kinematic" else np.inf,
        "max_accel_deg_s2": slew.max_accel_deg_s2 if slew.model == "kinematic" else np.inf,
        "capacity_wh": cells.capacity_wh if cells else np.inf,
        **{key: getattr(cells, key, 0.0) for key in power},
    }


def _convert_receivers(scenario: Scenario) -> arrays.Receivers:
    keys = ["rate_mbps", "antennas", "gap_s", "realign_every_task", "lock_s"]
    keys += ["cost_per_contact", "cost_per_min", "min_billed_s"]
    columns = {key: [getattr(each, key) for each in scenario.receivers] for key in keys}
    caps = [each.max_contacts for each in scenario.receivers]
    columns["max_contacts"] = [np.inf if cap is None else cap for cap in caps]
    return arrays.Receivers.of(len(scenario.receivers), **columns)


def convert_outages(scenario: Scenario) -> arrays.Outages:
    """Convert the table of outages."""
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
