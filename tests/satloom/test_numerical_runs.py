"""Plans, run folders and studies on integrated orbits, with and without the extra."""

import gc
import sys
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pandas as pd
import pytest
import tomli_w
from shell import contents, refusal, succeed

import satloom
from orbits.numerical import integrator

satkit = pytest.importorskip("satkit", reason="needs the extra numerical")

START = datetime(2025, 6, 1, tzinfo=UTC)
BURN = START + timedelta(minutes=50)
GREEDY = ["--solver", "greedy"]


def write_scenario(name="day.toml", **keys):
    rows = [f"2025-{day},15,120,120" for day in ("05-30", "05-31", "06-01")]
    Path("sw.csv").write_text("\n".join(["DATE,AP_AVG,F10.7_OBS,F10.7_OBS_CENTER81", *rows]))
    satellite = {
        "name": "Eye",
        "state": {"epoch": START, "position_km": [6928, 0, 0], "velocity_km_s": [0, -1, 7.52]},
        "forces": {"gravity": 4, "mass_kg": 90, "drag_area_m2": 1, "space_weather": "sw.csv"},
        "burns": [{"time": BURN, "along_m_s": 20, "outage_s": 600}],
        "battery": {"capacity_wh": 100, "idle_w": 20, "charge_w": 60, "imaging_w": 30},
    }
    document = {"start": START, "duration_h": 2, "battery_reserve_h": 1, "satellites": [satellite]}
    document["tasks"] = {"random": {"count": 300, "seed": 1, "box": [-180, -70, 180, 70]}}
    Path(name).write_text(tomli_w.dumps(document | keys))
    return name


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    gc.collect()  # so that no orbit of an earlier test shares its states


@pytest.fixture
def spans(monkeypatch):
    """The start and the end of each call of the library."""
    found, real = [], satkit.propagate

    def record(state, start, end, **keys):
        found.append((str(start), str(end)))
        return real(state, start, end, **keys)

    monkeypatch.setattr(satkit, "propagate", record)
    return found


def remove_extra(monkeypatch):
    gc.collect()
    monkeypatch.setitem(sys.modules, "satkit", None)
    monkeypatch.setattr(integrator, "load_satkit", integrator.load_satkit.__wrapped__)


def test_a_burn_stops_imaging_on_either_side():
    plan = satloom.solve(satloom.load(write_scenario()), solver="greedy")
    margin = timedelta(seconds=600)

    def count_near(table):
        return ((table["end"] > BURN - margin) & (table["start"] < BURN + margin)).sum()

    assert plan.violations == [] and len(plan.observations) > 3
    assert count_near(plan.windows.targets) > 0 == count_near(plan.observations)


def test_no_orbit_is_integrated_twice(spans):
    succeed("run", write_scenario(), "-o", "run", *GREEDY)
    assert len(spans) == len(set(spans)) > 0
    gc.collect()
    first = len(spans)
    satloom.replan("run", "01:00", write_scenario(duration_h=4), solver="greedy")
    assert len(spans) == len(set(spans)) == first + 1


def test_the_cases_of_a_study_share_an_orbit(spans):
    vary = {"satellites.max_roll_deg": [10, 45], "duration_h": [2, 1]}
    table = satloom.sweep(write_scenario(), vary, solver="greedy")
    assert table["profit"].nunique() == 4 and len(spans) == len(set(spans))
    assert satloom.coverage(satloom.load("day.toml"), spacing_km=2000)["accesses"].sum() > 0


def test_a_run_folder_works_without_the_extra(monkeypatch):
    succeed("run", write_scenario(), "-o", "run", *GREEDY)
    Path("sw.csv").unlink()
    kept = contents(Path("run/inputs"))
    remove_extra(monkeypatch)
    succeed("solve", "run", *GREEDY)
    succeed("replan", "run", "--from", "01:00", "-o", "later", *GREEDY)
    assert satloom.check("run") == satloom.check("later") == []
    assert contents(Path("run/inputs")) == contents(Path("later/inputs")) == kept

    within = write_scenario(start=START + timedelta(hours=1), duration_h=1)
    gc.collect()
    succeed("replan", "run", "--from", "01:00", "--scenario", within, "-o", "within", *GREEDY)
    assert satloom.check("within") == []
    with pytest.raises(satloom.InputError, match=r"lasts from .* to 2025-06-01T04:00:00Z.*\[numer"):
        satloom.replan("run", "01:00", write_scenario(duration_h=5), solver="greedy")


def test_without_the_extra_the_error_says_how_to_install_it(monkeypatch):
    remove_extra(monkeypatch)
    message = refusal("run", write_scenario(), "-o", "run")
    assert "(Eye): integrating an orbit needs an extra: pip install 'satloom[numerical]'" in message


def test_a_replan_may_start_after_the_previous_horizon():
    succeed("run", write_scenario(), "-o", "run", *GREEDY)
    later = write_scenario(start=START + timedelta(hours=6))
    succeed("replan", "run", "--from", "06:00", "--scenario", later, "-o", "later", *GREEDY)
    assert satloom.check("later") == [] and len(pd.read_csv("later/observations.csv"))


def test_an_edit_or_damage_never_gives_the_kept_states():
    succeed("run", write_scenario(), "-o", "run", *GREEDY)
    assert satloom.check("run") == []
    scenario = Path("run/scenario.toml")
    text = scenario.read_text()
    scenario.write_text(text.replace("along_m_s = 20", "along_m_s = 200"))
    assert satloom.check("run") != []
    scenario.write_text(text)
    (kept,) = Path("run/inputs").glob("ephemeris-*.npz")
    kept.write_bytes(kept.read_bytes()[:-50])
    assert f"{kept.name} is damaged. Delete it" in refusal("check", "run")
    kept.unlink()
    succeed("check", "run")


def test_a_reentry_ends_one_satellites_windows_and_the_others_go_on(monkeypatch):
    falling = {
        "name": "Low",
        "state": {"position_km": [6513, 0, 0], "velocity_km_s": [0, 0, 7.823]},
        "forces": {"gravity": 4, "mass_kg": 100, "drag_area_m2": 1},
        "battery": {"capacity_wh": 100, "idle_w": 5, "charge_w": 60},
    }
    steady = {"name": "High", "sun_synchronous": {"altitude_km": 600}}
    relay = {"name": "Relay", "rate_mbps": 100, "burns": [{"time": BURN, "normal_m_s": 50}]}
    relay["state"] = {"position_km": [42164, 0, 0], "velocity_km_s": [0, 3.0747, 0]}
    name = write_scenario(satellites=[falling, steady], relays=[relay])
    assert "Low: it re-enters at" in succeed("run", name, "-o", "run", *GREEDY).err
    ends = pd.read_csv("run/link_windows.csv").groupby("satellite")["end"].max()
    assert ends["Low"] < "2025-06-01T01:20" < ends["High"]
    remove_extra(monkeypatch)
    assert "Low: it re-enters at" in succeed("propagate", "run", "-o", "orbits/").err
    succeed("check", "run")
    assert Path("orbits/Relay.oem").read_text().count("META_START") == 2
