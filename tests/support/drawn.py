"""Small scenarios for tests: written out by a test, or drawn from a seed."""

import csv
import random
import tempfile
import warnings
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import tomli_w
from drawn_networks import drawn_network

import orbits
import satloom
from scenarios.cautions import ScenarioWarning
from scenarios.scenario import TASK_TIMES

START = datetime(2025, 3, 1, tzinfo=UTC)
ELEMENTS = {"a_km": 7000, "e": 0.001, "i_deg": 98, "raan_deg": 340, "argp_deg": 0}
ELEMENTS |= {"mean_anomaly_deg": 0}
ALL_LIMITS = (
    *("piecewise", "kinematic", "storage", "battery", "antennas", "sensors"),
    *("quality", "yaw", "grid", "deadlines", "budget", "daylight"),
)
# Limits that `exact` and the published algorithms may refuse, so only some tests draw them.
ORDER_LIMITS = (
    *("angles", "sides", "clouds", "loss", "required", "stereo", "repeats", "duty", "delivery"),
)
DAILY_LIMITS = ("outages", "split", "carry_over", "link rate", "transmit", "contacts", "reserve")
CONTACT_LIMITS = (
    *("prices", "cost budget", "bookings", "lead", "lock", "bands"),
    *("elevation rates", "half duplex", "slew margin"),
)
RESPONSE_LIMITS = ("order times", "acquire by", "response loss", "uplinks")
DAILY_LIMITS += CONTACT_LIMITS + RESPONSE_LIMITS + ("network",)


def at(t_s):
    """The time `t_s` seconds into the horizon, as the tables spell it."""
    moment = START + timedelta(seconds=float(t_s))
    return moment.isoformat(timespec="milliseconds").replace("+00:00", "Z")


def under_track(t_s, id, **columns):
    """A task right below S1 at `t_s`. S1 is in shadow from about 1,900 s to 3,950 s."""
    orbit = orbits.from_elements(**ELEMENTS, epoch=START)
    horizon = orbits.Horizon(START, 86400.0)
    lat_deg, lon_deg, _ = orbits.ground_track(orbit, horizon, np.array([float(t_s)]))
    return {"id": id, "lat_deg": round(lat_deg[0], 4), "lon_deg": round(lon_deg[0], 4)} | columns


def station_under_track(t_s, name, **keys):
    site = under_track(t_s, name)
    site = {key: float(site[key]) for key in ("lat_deg", "lon_deg")}
    return {"name": name, **site, "rate_mbps": 1} | keys


def write_csv(path, rows, columns):
    columns = list(dict.fromkeys([*columns, *(key for row in rows for key in row)]))
    with open(path, "w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, columns)
        writer.writeheader()
        writer.writerows(rows)


def write_small(folder, tasks=(), areas=None, **toml):
    """One satellite for three hours. Keywords replace top-level keys; None removes one."""
    folder = Path(folder)
    folder.mkdir(parents=True, exist_ok=True)
    rows = [
        {"lat_deg": 0, "lon_deg": 0}
        | task
        | {key: at(task[key]) for key in TASK_TIMES if key in task}
        for task in tasks
    ]
    write_csv(folder / "tasks.csv", rows, ["id", "lat_deg", "lon_deg"])
    document = {
        "format": 1,
        "name": "small",
        "start": START,
        "duration_h": 3,
        "tasks": {"file": "tasks.csv"} | ({"areas": areas} if areas else {}) if rows else None,
        "satellites": [{"name": "S1", "elements": ELEMENTS}],
    } | toml
    if "rows" in (bookings := dict(toml.get("bookings") or {})):
        write_csv(
            folder / "bookings.csv", bookings.pop("rows"), ["satellite", "receiver", "start", "end"]
        )
        document["bookings"] = bookings | {"file": "bookings.csv"}
    document = {key: value for key, value in document.items() if value is not None}
    (folder / "scenario.toml").write_text(tomli_w.dumps(document), encoding="utf-8")
    return folder / "scenario.toml"


def write_given(folder, tasks, targets, links=(), **toml):
    """No orbits: windows are (satellite, task or receiver, start_s, end_s), slews take 10 s."""
    folder = Path(folder)
    folder.mkdir(parents=True, exist_ok=True)
    files = {"targets": "targets.csv"} | ({"links": "links.csv"} if links else {})
    for name, other, windows in (("targets", "task", targets), ("links", "receiver", links)):
        columns = ["satellite", other, "start", "end"]
        rows = [dict(zip(columns, (a, b, at(s), at(e)), strict=True)) for a, b, s, e in windows]
        write_csv(folder / f"{name}.csv", rows, columns)
    names = dict.fromkeys(window[0] for window in [*targets, *links]) or ["S1"]
    stations = [{"name": name, "rate_mbps": 1} for name in dict.fromkeys(w[1] for w in links)]
    defaults = {"slew": {"model": "fixed", "seconds": 10}} | toml.pop("satellite_defaults", {})
    document = {
        "windows": files,
        "satellite_defaults": defaults,
        "satellites": [{"name": name} for name in names],
        "stations": None if "relays" in toml else stations or None,
    }
    return write_small(folder, tasks, **document | toml)


def _quietly(path):
    """Its warnings are still in `scenario.warnings`."""
    with warnings.catch_warnings(action="ignore", category=ScenarioWarning):
        return satloom.load(path)


def small(tasks=(), forecast=(), **toml):
    """`forecast` has rows of task, seconds and cloud."""
    with tempfile.TemporaryDirectory() as folder:
        if forecast:
            rows = [
                {"task": task, "time": at(t_s), "cloud": cloud} for task, t_s, cloud in forecast
            ]
            write_csv(Path(folder, "clouds.csv"), rows, [])
            toml["clouds"] = {"file": "clouds.csv"} | toml.get("clouds", {})
        return _quietly(write_small(folder, tasks, **toml))


def given(tasks, targets, links=(), **toml):
    with tempfile.TemporaryDirectory() as folder:
        return _quietly(write_given(folder, tasks, targets, links, **toml))


def draw(seed, limits=ALL_LIMITS, tasks=None):
    """A few satellites in a row over crowded targets, with each of `limits` on or off."""
    rows, toml = drawn_keys(seed, limits, tasks)
    return small(rows, **toml)


def drawn_keys(seed, limits=ALL_LIMITS, tasks=None):
    """The tasks and the keywords of `small`, for a test that goes on to change them."""
    rng = random.Random(seed)
    on = {
        limit for limit in limits if limit not in ORDER_LIMITS + DAILY_LIMITS and rng.random() < 0.5
    }
    crowds_s = [rng.uniform(0, 6000) for _ in range(rng.randint(1, 3))]
    count = rng.randint(8, 30) if tasks is None else tasks
    rows = [_drawn_task(rng, on, f"T{n}", rng.choice(crowds_s)) for n in range(count)]
    toml = {"satellites": [_drawn_satellite(rng, on, n) for n in range(rng.randint(1, 3))]}
    if "grid" in on:
        toml["time_step_s"] = rng.choice([1, 2.5, 5, 10])
    if rng.random() < 0.8:
        toml["stations"] = [
            station_under_track(rng.choice(crowds_s) + rng.uniform(0, 2500), f"G{n}")
            | _drawn_link(rng, on)
            for n in range(rng.randint(1, 2))
        ]
        toml["relays"] = [
            {"name": f"R{n}", "longitude_deg": rng.uniform(-180, 180)} | _drawn_link(rng, on)
            for n in range(rng.randint(0, 2))
        ]
    # These come last, so that they change nothing that is drawn before them.
    on = {limit for limit in limits if limit in ORDER_LIMITS and rng.random() < 0.5}
    for row in rows:
        row |= _drawn_order(rng, on)
    for satellite in toml["satellites"]:
        satellite |= _drawn_instrument(rng, on)
    toml |= _drawn_objective(rng, on, rows, crowds_s)
    daily = [limit for limit in limits if limit in DAILY_LIMITS]
    daily = [
        limit for limit in daily if limit not in (*CONTACT_LIMITS, *RESPONSE_LIMITS, "network")
    ]
    own_rng, broken = random.Random(f"network {seed}"), []
    if "network" in limits and "relays" in toml and own_rng.random() < 0.3:
        toml |= drawn_network(own_rng, toml["relays"], crowds_s)
        broken = toml.pop("outages")
    toml |= _drawn_operations(rng, {limit for limit in daily if rng.random() < 0.5}, toml, crowds_s)
    if broken:
        toml["outages"] = toml.get("outages", []) + broken
    on = {limit for limit in limits if limit in CONTACT_LIMITS and rng.random() < 0.35}
    toml |= _drawn_contacts(rng, on, toml, crowds_s)
    rng = random.Random(f"response {seed}")
    on = {limit for limit in limits if limit in RESPONSE_LIMITS and rng.random() < 0.5}
    add_response(rng, on, rows, toml, crowds_s)
    return rows, toml


def add_response(rng, on, rows, toml, crowds_s):
    """Give drawn tasks order times and losses, and a drawn fleet uplinks, in place."""
    for row in rows:
        near_s = rng.choice(crowds_s)
        choices = [
            ("order times", {"ordered_at": round(near_s - rng.uniform(-50, 1500), 3)}),
            ("acquire by", {"acquire_by": round(near_s + rng.uniform(0, 6000), 3)}),
            ("response loss", {"loss_per_h": rng.choice([0, 0.1, 0.4, 1])}),
        ]
        row |= _some(rng, on, 0.6, choices)
    if loss := _some(rng, on, 0.5, [("response loss", {"loss_per_h": 0.2})]):
        toml["objective"] = (toml.get("objective") or {}) | loss
    if "uplinks" not in on or "stations" not in toml:
        return
    for receiver in [*toml["stations"], *toml["relays"]]:
        receiver["uplink"] = rng.random() < 0.4
    site = station_under_track(max(rng.choice(crowds_s) - rng.uniform(-300, 600), 0), "Uplink")
    toml["stations"].append(site | _drawn_link(rng, ()) | {"uplink": True})
    for satellite in toml["satellites"]:
        satellite["uplink_s"] = rng.choice([0, 30, 200])
        satellite["command_lead_s"] = rng.choice([0, 20, 150])


def drawn_outage(rng, toml, near_s):
    body = rng.choice([*toml["satellites"], *toml.get("stations", []), *toml.get("relays", [])])
    start_s = near_s + rng.uniform(-200, 200)
    outage = {"name": body["name"], "start": at(start_s), "end": at(start_s + rng.uniform(5, 2500))}
    if "antennas" in body:
        return outage | rng.choice([{}, {"antenna": rng.randint(1, body["antennas"])}])
    return outage | rng.choice([{}, {"only": "imaging"}, {"only": "links"}])


def _drawn_operations(rng, on, toml, crowds_s):
    for satellite in toml["satellites"]:
        satellite |= _some(rng, on, 0.7, [("link rate", {"downlink_mbps": rng.choice([0.2, 2])})])
        power = _some(rng, on, 0.8, [("transmit", {"transmit_w": rng.uniform(5, 60)})])
        satellite.get("battery", {}).update(power)
    for receiver in [*toml.get("stations", []), *toml.get("relays", [])]:
        receiver |= _some(rng, on, 0.7, [("contacts", {"max_contacts": rng.randint(0, 3)})])
    downlink = [
        ("split", {"split": True, "min_piece_s": rng.choice([1, 10, 60])}),
        ("carry_over", {"carry_over": rng.choice([0, 0.5, 1])}),
    ]
    choices = [
        ("outages", {"outages": [drawn_outage(rng, toml, t_s) for t_s in crowds_s]}),
        ("reserve", {"battery_reserve_h": 2}),
    ]
    return _some(rng, on, 1, choices) | {"downlink": _some(rng, on, 1, downlink) or None}


def _drawn_contacts(rng, on, toml, crowds_s):
    names = [satellite["name"] for satellite in toml["satellites"]]
    receivers, bookings = [*toml.get("stations", []), *toml.get("relays", [])], []
    for satellite in toml["satellites"]:
        choices = [
            ("half duplex", {"observe_while_sending": False}),
            ("slew margin", {"slew_margin_s": rng.choice([0.5, 4])}),
        ]
        satellite |= _some(rng, on, 0.7, choices)
    for receiver in receivers:
        prices = {
            "cost_per_contact": rng.choice([0, 2, 9]),
            "cost_per_min": rng.choice([0, 0.3, 1]),
        }
        choices = [
            ("prices", prices | {"min_billed_s": rng.choice([0, 120])}),
            ("cost budget", {"cost_per_contact": 3}),
            ("lock", {"lock_s": rng.choice([5, 60])}),
            ("bands", {"satellites": rng.sample(names, rng.randint(1, len(names)))}),
        ]
        receiver |= _some(rng, on, 0.7, choices)
        if "elevation rates" in on and "lat_deg" in receiver:
            rate, lowest = receiver.pop("rate_mbps"), rng.choice([0, 10])
            receiver["rate_by_elevation"] = [[lowest, rate / 2], [20, rate], [45, 3 * rate]]
        end_s = rng.choice(crowds_s)
        for _ in range(rng.randint(0, 4)):
            start_s = end_s + rng.choice([0, rng.uniform(0, 600)])
            end_s = start_s + rng.uniform(60, 900)
            bookings.append(
                {"satellite": rng.choice(names), "receiver": receiver["name"]}
                | {"antenna": rng.randint(1, receiver["antennas"])}
                | {"start": at(start_s), "end": at(end_s)}
                | {"status": rng.choice(["confirmed", "confirmed", "rejected", "requested"])}
            )
    lead = rng.choice([{"lead_h": 0.5}, {"lead_h": 1.5}, {"only": "bookings" in on}])
    additions = {
        "objective": _some(rng, on, 0.5, [("prices", {"cost_weight": rng.choice([0, 0.5, 2])})]),
        "downlink": _some(rng, on, 1, [("cost budget", {"budget": rng.choice([0, 5, 12])})]),
        "bookings": _some(rng, on, 1, [("bookings", {"rows": bookings}), ("lead", lead)]),
    }
    return {key: (toml.get(key) or {}) | more or None for key, more in additions.items()}


def _some(rng, on, chance, choices):
    chosen = [keys for limit, keys in choices if limit in on and rng.random() < chance]
    return {key: value for keys in chosen for key, value in keys.items()}


def _drawn_order(rng, on):
    stereo = {"views": rng.choice([2, 2, 3]), "duration_s": rng.randint(3, 8)}
    stereo |= {"min_convergence_deg": rng.choice([0, 10, 15]), "max_convergence_deg": 45}
    stereo["max_separation_s"] = rng.choice(["", 60, 600])
    repeats = {"every_h": rng.choice([0.02, 0.05, 1]), "min_revisit_h": rng.choice([0, 0.02, 0.5])}
    choices = [
        ("angles", {"max_off_nadir_deg": rng.randint(25, 45)}),
        ("angles", {"min_incidence_deg": rng.randint(5, 30)}),
        ("angles", {"min_sun_elevation_deg": rng.randint(-60, 10)}),
        ("sides", {"look_side": rng.choice(["left", "right"])}),
        ("sides", {"pass_direction": rng.choice(["ascending", "descending"])}),
        ("clouds", {"max_cloud": rng.choice([0.2, 0.5, 0.8])}),
        ("required", {"required": True}),
        ("stereo", stereo),
        ("repeats", repeats),
    ]
    return _some(rng, on, 0.3, choices)


def _drawn_instrument(rng, on):
    choices = [
        ("angles", {"min_off_nadir_deg": rng.randint(3, 15)}),
        ("angles", {"max_incidence_deg": rng.randint(40, 60)}),
        ("sides", {"look_side": rng.choice(["left", "right"])}),
        ("clouds", {"sees_through_clouds": rng.random() < 0.5}),
        ("duty", {"duty": {"imaging_s": rng.randint(30, 60), "period_s": rng.randint(90, 900)}}),
    ]
    return _some(rng, on, 0.6, choices)


def _drawn_objective(rng, on, tasks, crowds_s):
    times_s = sorted({round(t_s + shift_s) for t_s in crowds_s for shift_s in (-150, 0, 150)})
    forecast = [(task["id"], t_s, round(rng.random(), 2)) for task in tasks for t_s in times_s]
    choices = [
        ("loss", {"off_nadir_loss_per_deg": rng.choice([0.005, 0.02])}),
        ("delivery", {"prefer": "delivery"}),
    ]
    return {
        "forecast": forecast * ("clouds" in on),
        "objective": _some(rng, on, 1, choices) or None,
    }


def _drawn_task(rng, on, id, crowd_s):
    t_s = max(0, crowd_s + rng.uniform(-100, 100))
    task = under_track(t_s, id, priority=rng.randint(1, 10), duration_s=rng.randint(8, 30))
    task["data_mbit"] = rng.randint(10, 120)
    task["lon_deg"] = round((task["lon_deg"] + rng.uniform(-4, 4) + 180) % 360 - 180, 4)
    if "deadlines" in on and rng.random() < 0.7:
        task["earliest"] = round(t_s + rng.uniform(-300, 40), 3)
        task["latest"] = round(t_s + rng.uniform(100, 4000), 3)
    if "sensors" in on:
        task["sensor"] = rng.choice(["", "optical", "radar"])
    if "quality" in on and rng.random() < 0.7:
        task["min_quality"] = round(rng.uniform(1, 9.5), 1)
    if "yaw" in on and rng.random() < 0.7:
        task["scan_azimuth_deg"] = round(rng.uniform(0, 360), 1)
    return task


def _drawn_satellite(rng, on, number):
    shift = {"raan_deg": 340 + rng.uniform(-2, 2), "mean_anomaly_deg": -number * rng.uniform(2, 20)}
    slews = [{"model": "fixed", "seconds": rng.choice([0, 10, 25])}]
    if "piecewise" in on:
        slews += [{"model": "piecewise"}] * 3
    if "kinematic" in on:
        agility = {"max_rate_deg_s": rng.uniform(1, 4), "max_accel_deg_s2": rng.uniform(0.1, 1)}
        slews += [{"model": "kinematic", "settle_s": rng.randint(0, 5)} | agility] * 3
    satellite = {
        "name": f"S{number + 1}",
        "elements": ELEMENTS | shift,
        "max_roll_deg": rng.choice([30, 45]),
        "max_pitch_deg": rng.choice([20, 45]),
        "slew": rng.choice(slews),
    }
    # Enough to idle through three eclipses, and little more.
    battery = {"capacity_wh": rng.uniform(22, 40), "min_wh": rng.uniform(0, 3), "idle_w": 20}
    battery |= {"initial_wh": rng.uniform(17, 22), "charge_w": rng.uniform(36, 60)}
    battery |= {"imaging_w": rng.uniform(200, 900), "slew_w": rng.uniform(0, 300)}
    keys = {
        "storage": {"storage_mbit": rng.randint(100, 400)},
        "battery": {"battery": battery},
        "budget": {"max_observation_s": rng.randint(40, 200)},
        "sensors": {"sensor": rng.choice(["optical", "radar"])},
        "yaw": {"max_yaw_deg": rng.choice([30, 60, 90])},
        "daylight": {"min_sun_elevation_deg": rng.choice([-30, 0, 10])},
    }
    for limit, values in keys.items():
        if limit in on and rng.random() < 0.8:
            satellite |= values
    return satellite


def _drawn_link(rng, on):
    return {
        "rate_mbps": rng.choice([0.1, 0.3, 1, 10]),
        "antennas": rng.randint(1, 3) if "antennas" in on else 1,
        "setup_s": rng.choice([0, 10, 30]),
        "reset_s": rng.choice([0, 20]),
        "realign_every_task": rng.random() < 0.5,
    }


def solved(scenario, solver="greedy", **options):
    """A plan that the checker passes. Searches are short and repeatable unless told otherwise."""
    if "time_limit" not in options and solver not in ("greedy", "exact"):
        options.setdefault("iterations", 200)
    plan = satloom.solve(scenario, solver=solver, **{"workers": 1} | options)
    assert satloom.check(plan) == []
    return plan


def replanned(previous, now, scenario=None, **options):
    """As `solved`, for `satloom.replan`."""
    quick = {"workers": 1, "iterations": 300, "time_limit": 0.1}
    plan = satloom.replan(previous, now, scenario, **quick | options)
    assert satloom.check(plan) == []
    return plan
