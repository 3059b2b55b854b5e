"""Every key is honoured or refused, and each refusal names the place and the cause."""

import pickle
from datetime import UTC, datetime

import numpy as np
import pytest
from drawn import ELEMENTS, START, given, small, under_track, write_small

import orbits
import satloom
from satloom import InputError

SATELLITE = {"name": "S1", "elements": ELEMENTS}
STATION = {"name": "G", "lat_deg": 10, "lon_deg": 20, "rate_mbps": 1}
RELAY = {"name": "R", "longitude_deg": 10, "rate_mbps": 1}
WALKER = {"pattern": "delta", "total": 6, "planes": 3, "phasing": 1, "a_km": 7000, "i_deg": 53}


def orbit(**elements):
    return {"satellites": [{"name": "S1", "elements": ELEMENTS | elements}]}


def defaults(**keys):
    return {"satellite_defaults": keys}


REFUSED = [
    ({"duraton_h": 3}, "unknown key duraton_h. Did you mean duration_h?"),
    (defaults(max_roll=3), "satellite_defaults.max_roll. Did you mean max_roll_deg?"),
    (orbit(raan=3), "[[satellites]] 1 (S1): unknown key elements.raan. Did you mean raan_deg?"),
    ({"storage_mbit": 3}, "storage_mbit belongs in satellite_defaults or satellites"),
    ({"tasks": {"random": {"count": 3, "sed": 1}}}, "Did you mean seed?"),
    ({"format": 2}, "newer satloom"),
    ({"start": None}, "start is missing"),
    ({"start": "tomorrow"}, "write a time such as"),
    ({"duration_h": 0}, "duration_h is 0, but must be at least"),
    ({"duration_h": float("nan")}, "must be a finite number"),
    ({"duration_h": "3"}, "must be a number"),
    ({"duration_h": True}, "duration_h is true, but must be a number"),
    ({"duration_h": 1e6}, "Reduce duration_h"),
    ({"earth_rotation": "tai"}, "must be 'ut1' or 'utc'"),
    ({"satellites": []}, "must not be empty"),
    ({"satellites": SATELLITE}, "write [[satellites]]"),
    ({"satellites": [SATELLITE, SATELLITE]}, "duplicate name 'S1'"),
    ({"satellites": [{"name": "S1"}]}, "'S1' has no orbit"),
    ({"satellites": [{"elements": ELEMENTS}]}, "name is missing"),
    ({"satellites": [SATELLITE | {"walker": WALKER}]}, "elements and walker each give an orbit"),
    ({"satellites": [SATELLITE | {"select": ["x"]}]}, "there is no file"),
    ({"satellites": [{"file": "nowhere.tle"}]}, "nowhere.tle"),
    ({"satellites": [{"name": "S1", "tle": ["1 x", "2 x"]}]}, "[[satellites]] 1 (S1)"),
    ({"satellites": [{"walker": WALKER | {"total": 3 * 10**8}}]}, "past the limit"),
    (orbit(e=0.2), "perigee"),
    (orbit(true_anomaly_deg=3), "anomaly"),
    (defaults(slew={"model": "fixed"}), "a fixed slew needs seconds"),
    (defaults(slew={"model": "piecewise", "settle_s": 3}), 'belongs to model = "kinematic"'),
    (defaults(battery={"capacity_wh": 5, "initial_wh": 6}), "initial_wh must lie between"),
    (defaults(storage_mbit=-1), "storage_mbit is -1"),
    (defaults(storage_mbit=float("nan")), "storage_mbit is nan"),
    ({"stations": [STATION | {"lat_deg": 209}]}, "(G): lat_deg is 209, outside -90 to 90"),
    ({"stations": [STATION | {"antennas": 1.5}]}, "must be a whole number"),
    ({"stations": [STATION | {"mask": [[0, 5], [10]]}]}, "mask, item 2"),
    ({"stations": [STATION | {"mask": "nowhere.aem"}]}, "nowhere.aem"),
    ({"stations": [{"name": "G", "rate_mbps": 1}]}, "needs lat_deg and lon_deg"),
    ({"stations": [{"name": "G", "lat_deg": 1, "lon_deg": 2}]}, "rate_mbps is missing"),
    ({"stations": [STATION], "relays": [RELAY | {"name": "G"}]}, "duplicate name 'G'"),
    ({"relays": [RELAY | {"rate_mbps": 0}]}, "rate_mbps is 0, but must be above 0"),
    ({"relays": [{"name": "R", "rate_mbps": 1}]}, "needs longitude_deg or an orbit"),
    ({"tasks": {"file": "nowhere.csv"}}, "nowhere.csv"),
    ({"tasks": {"file": "tasks.csv", "random": {"count": 1}}}, "keep one"),
    ({"tasks": {"scene_km": 5}}, "there is no file"),
]


@pytest.mark.parametrize(("toml", "words"), REFUSED, ids=[words for _, words in REFUSED])
def test_bad_input_is_refused_with_its_cause(tmp_path, toml, words):
    path = write_small(tmp_path)
    with pytest.raises(InputError) as refusal:
        satloom.load(path, toml)
    assert words in str(refusal.value)


def test_several_faults_come_at_once_each_with_the_file():
    with pytest.raises(InputError) as refusal:
        small(duration_h=-1, stations=[STATION | {"lat_deg": 209, "rate": 2}])
    lines = str(refusal.value).splitlines()
    assert len(lines) == 3 and all("scenario.toml" in line for line in lines)


@pytest.mark.parametrize(
    ("text", "words"),
    [("start = \n", "line 1"), ('x = "C:\\Users\\me"', "Windows path"), ("x = “a”", "curly")],
)
def test_broken_toml_is_explained(tmp_path, text, words):
    (tmp_path / "s.toml").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=words):
        satloom.load(tmp_path / "s.toml")


def test_non_breaking_spaces_around_keys_are_spaces(tmp_path):
    path = write_small(tmp_path)
    path.write_text(path.read_text().replace(" = ", "\xa0=\xa0"), encoding="utf-8")
    assert satloom.load(path).duration_s == 10_800


def test_a_misspelt_preset_lists_the_presets():
    with pytest.raises(InputError, match="presets: paper"):
        satloom.load("papr")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_by_notepad_loads(tmp_path, encoding):
    path = write_small(tmp_path, name="北京")
    path.write_bytes(path.read_text(encoding="utf-8").replace("\n", "\r\n").encode(encoding))
    assert satloom.load(path).name == "北京"


@pytest.mark.parametrize(
    "start", [START.date(), START.replace(tzinfo=None), "2025-03-01T08:00:00+08:00"]
)
def test_the_start_is_utc_however_it_is_written(start):
    assert small(start=start).start == START


def test_a_satellite_overrides_the_defaults_key_by_key():
    second = {"name": "S2", "elements": ELEMENTS, "max_roll_deg": 45, "storage_mbit": float("inf")}
    scenario = small(
        satellites=[SATELLITE, second], **defaults(max_roll_deg=10, storage_mbit=5, sensor="sar")
    )
    found = [(each.max_roll_deg, each.storage_mbit, each.sensor) for each in scenario.satellites]
    assert found == [(10, 5, "sar"), (45, np.inf, "sar")]


def test_defaults_are_those_of_the_manual():
    scenario = small([{"id": "A"}], stations=[STATION], relays=[RELAY])
    (satellite,), (relay, station) = scenario.satellites, scenario.receivers
    assert (satellite.max_roll_deg, satellite.max_pitch_deg) == (45, 45)
    assert (satellite.slew.model, satellite.battery) == ("piecewise", None)
    assert (relay.gap_s, relay.grazing_altitude_km, relay.realign_every_task) == (50, 100, False)
    assert (station.gap_s, station.min_elevation_deg, station.antennas) == (0, 5, 1)
    assert scenario.tasks.loc[0, ["priority", "duration_s", "data_mbit"]].tolist() == [1, 20, 50]


def test_task_defaults_fill_files_and_random_fields():
    from_file = small([{"id": "A"}], task_defaults={"priority": 7})
    drawn = satloom.load("paper", {"task_defaults.priority": 7})
    assert set(from_file.tasks["priority"]) == set(drawn.tasks["priority"]) == {7}


def test_a_walker_names_its_satellites_after_its_entry():
    scenario = small(satellites=[{"name": "W", "walker": WALKER, "sensor": "sar"}])
    assert [each.name for each in scenario.satellites][:3] == ["W-1-1", "W-1-2", "W-2-1"]
    assert [each.sensor for each in scenario.satellites] == ["sar"] * 6


def test_an_epoch_moves_the_orbit():
    now, earlier = small(), small(**orbit(epoch=datetime(2025, 2, 28, 23, tzinfo=UTC)))
    moved = orbits.inertial_states(earlier.satellites[0].orbit, now.horizon, np.array([0.0]))[0]
    later = orbits.inertial_states(now.satellites[0].orbit, now.horizon, np.array([3600.0]))[0]
    assert moved == pytest.approx(later, abs=0.01)


def test_a_station_file_is_selected_from_and_the_entry_wins(tmp_path):
    (tmp_path / "sites.csv").write_text(
        "name,lat,lon,min_elevation_deg,antennas\n"
        "North 1,70,10,3,2\nNorth 2,71,11,,\nSouth,-70,0,,\n"
    )
    entry = {"file": "sites.csv", "select": ["north*"], "rate_mbps": 9}
    found = satloom.load(write_small(tmp_path, stations=[entry])).receivers
    assert [(each.name, each.min_elevation_deg, each.antennas) for each in found] == [
        ("North 1", 3, 2),
        ("North 2", 5, 1),
    ]
    found = satloom.load(tmp_path, {"stations.min_elevation_deg": 8}).receivers
    assert [each.min_elevation_deg for each in found] == [8, 8]
    with pytest.raises(InputError, match="no site 'Suoth'. The nearest names: South"):
        satloom.load(tmp_path, {"stations.select": ["Suoth"]})


@pytest.mark.parametrize(
    ("toml", "words"),
    [
        (defaults(slew={"model": "piecewise"}), "without orbits need a fixed slew"),
        (defaults(battery={"capacity_wh": 1}), "battery needs one"),
        ({"stations": [STATION]}, "to find its links"),
    ],
)
def test_given_windows_do_not_stand_in_for_every_use_of_an_orbit(toml, words):
    with pytest.raises(InputError, match=words):
        given([{"id": "A"}], [("S1", "A", 0, 100)], **toml)


def test_a_sensor_that_nobody_carries_is_warned_of(tmp_path):
    with pytest.warns(UserWarning, match="No satellite has the sensor 'radar'"):
        satloom.load(write_small(tmp_path, [under_track(0, "A", sensor="radar")]))


def test_overrides_reach_every_member_or_a_named_one():
    changes = {"relays.rate_mbps": 2, "relays.Relay-2.rate_mbps": 3, "stations": None}
    scenario = satloom.load("paper", changes | {"tasks.random.count": np.int64(7)})
    assert [each.rate_mbps for each in scenario.receivers] == [2, 3, 2]
    assert len(scenario.tasks) == 7
    with pytest.raises(InputError, match="has no relays"):
        satloom.load("paper", {"relays": None, "relays.rate_mbps": 1})
    with pytest.raises(InputError, match="is not a table"):
        satloom.load("paper", {"duration_h.x": 1})


def test_a_pickled_scenario_needs_no_files():
    scenario = small([under_track(600, "A")], **orbit(propagator="sgp4"), relays=[RELAY])
    found = satloom.find_windows(scenario)
    again = satloom.find_windows(pickle.loads(pickle.dumps(scenario)))
    assert len(found.targets) and again.targets.equals(found.targets)
    assert again.links.equals(found.links)


def test_the_paper_preset_has_the_published_link_windows():
    scenario = satloom.load("paper")
    assert (len(scenario.satellites), len(scenario.tasks)) == (6, 600)
    kinds = satloom.find_windows(scenario).links["kind"].value_counts()
    assert (kinds["relay"], kinds["station"]) == (229, 82)


def test_the_opposite_of_a_key_is_not_suggested():
    for toml in (defaults(max_elevation_deg=3), defaults(min_roll_deg=3), defaults(min_rol_deg=3)):
        with pytest.raises(InputError, match="unknown key") as refusal:
            small(**toml)
        assert "Did you mean" not in str(refusal.value)


@pytest.mark.parametrize(
    "text", ["x = " + "[" * 5000 + "]" * 5000, "[a" + ".a" * 900 + "]"], ids=len
)
def test_deeply_nested_toml_is_bad_input(tmp_path, text):
    (tmp_path / "s.toml").write_text(text)
    with pytest.raises(InputError, match="s.toml.*nested too deeply"):
        satloom.load(tmp_path / "s.toml")
