"""Target windows beside skyfield, brahe and lox-space, on the same problem in the same run.

Six satellites, 600 targets, 24 hours, above 40°. Each tool has its default search settings and may
use every core. A second table adds the three relays and three stations of `paper` to satloom's
work only. Needs the `peers` extra; a peer that is not installed is left out.

lox-space is timed in its quick IAU_EARTH frame, whose coarse rotation accounts for its edge errors.
In ITRF it agrees to milliseconds, and takes minutes.

    python benchmarks/windows_peers.py
"""

import time
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from datetime import UTC, datetime
from importlib.metadata import version
from importlib.util import find_spec
from typing import Any

import numpy as np
from skyfield.api import EarthSatellite, load, wgs84

import orbits
import satloom
import windows

START = datetime(2024, 6, 21, tzinfo=UTC)
DAY_S = 86400.0
LIMIT_DEG = 40.0

Passes = dict[tuple[int, int], list[tuple[float, float]]]  # by satellite and target
Sites = list[tuple[float, float]]
Tool = tuple[Callable[[], Any], Callable[[Any], Passes]]  # the search, then its untimed reading


def element_set(k: int) -> list[str]:
    node, anomaly = 175.72 - 30 * k, 30 * k
    lines = (
        f"1 9000{k}U 24001A   24173.00000000  .00000000  00000+0  00000+0 0  999",
        f"2 9000{k}  96.5760 {node:8.4f} 0006270   0.0000 {anomaly:8.4f} 14.21033000    1",
    )
    return [line + str(sum(int(c) for c in line if c.isdigit()) % 10) for line in lines]


FLEET = [element_set(k) for k in range(6)]


def ours(scenario: Any) -> Tool:
    def read(found: Any) -> Passes:
        table, passes = found.targets, defaultdict(list)
        pairs = zip(table["satellite"].cat.codes, table["task"].cat.codes, strict=True)
        edges = zip(scenario.seconds(table["start"]), scenario.seconds(table["end"]), strict=True)
        for pair, window in zip(pairs, edges, strict=True):
            passes[pair].append(window)
        return passes

    return lambda: satloom.find_windows(scenario), read


def with_skyfield(sites: Sites) -> Tool:
    start = load.timescale().from_datetime(START)
    satellites = [EarthSatellite(*lines) for lines in FLEET]
    places = [wgs84.latlon(*site) for site in sites]

    def search() -> Any:
        return {
            (i, j): satellite.find_events(place, start, start + 1, altitude_degrees=LIMIT_DEG)
            for i, satellite in enumerate(satellites)
            for j, place in enumerate(places)
        }

    def read(found: Any) -> Passes:
        passes = {}
        for pair, (times, events) in found.items():
            if (events != 1).any():
                edges_s, kinds = list((times - start)[events != 1] * DAY_S), events[events != 1]
                edges_s = [0.0] * int(kinds[0] == 2) + edges_s + [DAY_S] * int(kinds[-1] == 0)
                passes[pair] = list(zip(edges_s[::2], edges_s[1::2], strict=False))
        return passes

    return search, read


def with_brahe(sites: Sites) -> Tool:
    import brahe

    # UT1 is within 0.02 s of UTC on this day, so brahe needs no table of Earth orientation.
    brahe.set_global_eop_provider_from_static_provider(brahe.StaticEOPProvider.from_zero())
    start = brahe.Epoch(START.year, START.month, START.day, 0, 0, 0.0)
    satellites = [brahe.SGPPropagator.from_3le(str(i), *lines) for i, lines in enumerate(FLEET)]
    places = [
        brahe.PointLocation(lon, lat, 0.0).with_name(str(j)) for j, (lat, lon) in enumerate(sites)
    ]
    limit = brahe.ElevationConstraint(LIMIT_DEG)

    def read(found: Any) -> Passes:
        passes = defaultdict(list)
        for each in found:
            pair = int(each.satellite_name), int(each.location_name)
            passes[pair].append((each.window_open - start, each.window_close - start))
        return passes

    return lambda: brahe.location_accesses(places, satellites, start, start + DAY_S, limit), read


def with_lox(sites: Sites) -> Tool:
    import lox_space as lox

    start = lox.UTC(START.year, START.month, START.day).to_scale("TAI")
    satellites = [lox.Spacecraft(f"s{i}", lox.SGP4(lines)) for i, lines in enumerate(FLEET)]
    places = [
        lox.GroundStation(
            str(j),
            lox.EllipsoidLocation("IAU_EARTH", lon * lox.deg, lat * lox.deg, 0 * lox.km),
            min_elevation=LIMIT_DEG * lox.deg,
        )
        for j, (lat, lon) in enumerate(sites)
    ]
    scenario = lox.Scenario(start, start + lox.TimeDelta(DAY_S), satellites, places)

    def read(found: Any) -> Passes:
        return {
            (i, j): [
                (float(each.start() - start), float(each.end() - start))
                for each in found.intervals(str(j), f"s{i}")
            ]
            for i in range(len(FLEET))
            for j in range(len(sites))
        }

    return lambda: lox.VisibilityAnalysis(scenario).compute(), read


def brute_force(sites: Sites) -> Passes:
    """Elevation at every half second, with each edge bisected on exact states."""
    horizon, t_s = orbits.Horizon(START, DAY_S), np.arange(0, DAY_S + 0.1, 0.5)
    lat, lon = np.transpose(sites)
    places, ups = orbits.site_position(lat, lon, 0), orbits.site_axes(lat, lon)[2]
    sine = np.sin(np.radians(LIMIT_DEG))
    passes = {}
    for i, orbit in enumerate(orbits.from_tle(*lines) for lines in FLEET):
        position = orbit.states(horizon, t_s)[0].T.copy()
        for j, (place, up) in enumerate(zip(places, ups, strict=True)):
            seen = np.einsum("i,ij->j", up, position) > up @ place  # above the horizon, so far
            look = position[:, np.flatnonzero(seen)] - place[:, None]
            seen[seen] = np.einsum("i,ij->j", up, look) >= sine * np.linalg.norm(look, axis=0)
            before = np.flatnonzero(np.diff(seen))
            low_s = t_s[before]
            for step_s in 0.25 / 2 ** np.arange(12 if len(before) else 0):
                look = orbit.states(horizon, low_s + step_s)[0] - place
                low_s += step_s * (
                    (look @ up >= sine * np.linalg.norm(look, axis=1)) == seen[before]
                )
            edges_s = [0.0] * int(seen[0]) + list(low_s) + [DAY_S] * int(seen[-1])
            passes[i, j] = list(zip(edges_s[::2], edges_s[1::2], strict=True))
    return passes


def compare(found: Passes, truth: Passes) -> str:
    lost = invented = 0
    errors_s = []
    for pair, expected in truth.items():
        left = list(found.get(pair, []))
        for start_s, end_s in expected:
            match = next((each for each in left if each[0] < end_s and each[1] > start_s), None)
            if match is None:
                lost += 1
            else:
                left.remove(match)
                errors_s += [abs(match[0] - start_s), abs(match[1] - end_s)]
        invented += len(left)
    return f"{lost} | {invented} | {np.median(errors_s):.4f} | {max(errors_s):.4f}"


def timed(work: Callable[[], Any], repeats: int) -> tuple[float, float, Any]:
    """The median wall time and processor time, and the result."""
    times = []
    for _ in range(repeats):
        began = np.array([time.perf_counter(), time.process_time()])
        result = work()
        times.append([time.perf_counter(), time.process_time()] - began)
    wall_s, cpu_s = np.median(times, axis=0)
    return wall_s, cpu_s, result


def main() -> None:
    limits = {"max_roll_deg": 90, "max_pitch_deg": 90, "min_elevation_deg": LIMIT_DEG}
    scenario = satloom.load(
        {
            "format": 1,
            "name": "peers",
            "start": START,
            "duration_h": 24,
            "satellite_defaults": limits,
            "satellites": [{"name": f"S{k}", "tle": lines} for k, lines in enumerate(FLEET)],
            "tasks": {"random": {"count": 600, "seed": 1, "box": [74, 3, 133, 53]}},
        }
    )
    sites = list(zip(scenario.tasks["lat_deg"], scenario.tasks["lon_deg"], strict=True))
    truth = brute_force(sites)
    satloom.find_windows(scenario)

    tools = {"satloom": (ours(scenario), 51), "skyfield": (with_skyfield(sites), 1)}
    for name, build, repeats in ("brahe", with_brahe, 1), ("lox-space", with_lox, 3):
        if find_spec(name.replace("-", "_")):
            tools[name] = build(sites), repeats
    print(f"Brute force finds {sum(map(len, truth.values()))} windows.\n")
    print("| tool | wall, s | CPU, s | wall ÷ ours | lost | invented | median edge, s | worst, s |")
    print("| --- | --- | --- | --- | --- | --- | --- | --- |")
    seconds = {}
    for name, ((search, read), repeats) in tools.items():
        wall_s, cpu_s, found = timed(search, repeats)
        seconds[name] = wall_s, cpu_s
        print(
            f"| {name} {version(name)} | {wall_s:.4f} | {cpu_s:.4f} "
            f"| {wall_s / seconds['satloom'][0]:.0f} | {compare(read(found), truth)} |"
        )

    linked = replace(scenario, receivers=satloom.load("paper").receivers)
    horizon, fleet = scenario.horizon, [satellite.orbit for satellite in scenario.satellites]
    receivers = [
        windows.Relay(each.orbit) if each.orbit else windows.Station(each.lat_deg, each.lon_deg)
        for each in linked.receivers
    ]
    satloom.find_windows(linked)
    print("\n| satloom | wall, s | CPU, s | skyfield's wall ÷ this | skyfield's CPU ÷ this |")
    print("| --- | --- | --- | --- | --- |")
    for name, work in {
        "targets, links and pass details": lambda: satloom.find_windows(linked),
        "the same on one thread": lambda: satloom.find_windows(linked, workers=1),
        "the link search alone": lambda: windows.link_windows(horizon, fleet, receivers),
    }.items():
        wall_s, cpu_s, _ = timed(work, 51)
        by_wall, by_cpu = np.divide(seconds["skyfield"], (wall_s, cpu_s))
        print(f"| {name} | {wall_s:.4f} | {cpu_s:.4f} | {by_wall:.0f} | {by_cpu:.0f} |")


if __name__ == "__main__":
    main()
