"""Look angles through each pass, against skyfield."""

from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from drawn import write_given, write_small
from element_sets import LOW, MOLNIYA
from shell import contents, refusal, succeed
from skyfield.api import EarthSatellite, load, wgs84

import satloom

FLEET = {"Low": LOW, "=High": MOLNIYA}
SITES = {"North": (67.9, 21, 400), "Date line": (-50, -179.9, 0)}


@pytest.fixture(autouse=True)
def scenario(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    stations = [
        {"name": name, "lat_deg": lat, "lon_deg": lon, "alt_m": alt, "rate_mbps": 1}
        for name, (lat, lon, alt) in SITES.items()
    ]
    stations[0]["mask"] = [[0, 5], [90, 25], [180, 5]]
    satellites = [{"name": name, "tle": list(lines)} for name, lines in FLEET.items()]
    start = datetime(2024, 6, 21, tzinfo=UTC)
    keys = {"start": start, "duration_h": 24, "satellites": satellites, "stations": stations}
    return satloom.load(write_small("in", **keys))


@pytest.mark.parametrize("station", SITES)
def test_the_file_agrees_with_skyfield(station):
    succeed("aer", "in", "--station", station, "--step", 97.5, "-o", "looks.csv")
    looks, scale = pd.read_csv("looks.csv", parse_dates=["time"]), load.timescale()
    site = wgs84.latlon(*SITES[station])
    assert list(looks["satellite"].unique()) == ["Low", "'=High"]
    for name, rows in looks.groupby("satellite"):
        times = scale.from_datetimes([time.to_pydatetime() for time in rows["time"]])
        look = (EarthSatellite(*FLEET[name.lstrip("'")], ts=scale) - site).at(times)
        elevation, azimuth, distance, _, _, rate = look.frame_latlon_and_rates(site)
        assert np.abs((rows["azimuth_deg"] - azimuth.degrees + 180) % 360 - 180).max() < 0.001
        assert np.abs(rows["elevation_deg"] - elevation.degrees).max() < 0.001
        assert np.abs(rows["range_km"] - distance.km).max() < 0.001
        assert np.abs(rows["range_rate_km_s"] - rate.km_per_s).max() < 1e-4


@pytest.mark.parametrize("step_s", [30, 1e30])
def test_rows_run_from_the_start_to_the_end_of_each_link_window(scenario, step_s):
    looks, links = satloom.aer(scenario, "North", step_s), satloom.find_windows(scenario).links
    expected = [
        (each.satellite, time)
        for each in links[links["receiver"] == "North"].itertuples()
        for time in [
            *pd.date_range(each.start, each.end, freq=f"{min(step_s, 1e6):.0f}s", inclusive="left"),
            each.end,
        ]
    ]
    assert len(expected) > 10
    assert list(zip(looks["satellite"], looks["time"], strict=True)) == expected


@pytest.mark.parametrize("propagator", ["j2", "sgp4"])
def test_no_pass_gives_a_header_alone(propagator):
    elements = {"a_km": 7000, "e": 0, "i_deg": 1, "raan_deg": 0, "argp_deg": 0}
    elements |= {"mean_anomaly_deg": 0, "propagator": propagator}
    pole = {"name": "Pole", "lat_deg": 90, "lon_deg": 0, "rate_mbps": 1}
    write_small("far", satellites=[{"name": "S", "elements": elements}], stations=[pole])
    assert "0 passes over Pole" in succeed("aer", "far", "-o", "looks.csv").out
    header = "satellite,time,azimuth_deg,elevation_deg,range_km,range_rate_km_s\n"
    assert Path("looks.csv").read_text() == header


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ([], "out of North, Date line"),
        (["--station", "*"], "name one station"),
        (["--station", "Nort"], "nearest names: North"),
        (["--station", "North", "--step", 0], "at least 0.001"),
        (["--station", "Date line", "--step", 0.001], "Lengthen the step"),
        (["--station", "North", "-o", "in/scenario.toml"], "writes CSV"),
    ],
)
def test_bad_input_is_refused(flags, message, tmp_path):
    before = contents(tmp_path)
    assert message in refusal("aer", "in", "-o", "looks.csv", *flags)
    assert contents(tmp_path) == before


def test_a_station_needs_a_place_and_a_run_folder_keeps_its_files():
    write_given("given", [{"id": "T"}], [("S1", "T", 0, 99)], [("S1", "G", 200, 300)])
    assert "needs lat_deg" in refusal("aer", "given", "-o", "looks.csv")
    succeed("windows", "in", "-o", "run")
    assert "run folder" in refusal("aer", "in", "--station", "North", "-o", "run/link_windows.csv")
