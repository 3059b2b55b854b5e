"""Files of kinds that were once misread. Window counts are from a brute-force search."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from drawn import solved

import satloom

pytestmark = pytest.mark.filterwarnings("ignore::scenarios.cautions.ScenarioWarning")


def load(name, overrides=None):
    return satloom.load(Path(__file__).parent / "faults" / name, overrides)


def links(name, overrides=None):
    return satloom.find_windows(load(name, overrides)).links


def clock(times):
    return [(time - time.normalize()).total_seconds() for time in times]


def test_a_renamed_satellite_flies_once():
    scenario = load("renamed-satellite")
    assert [each.name for each in scenario.satellites] == ["EYE-1"]
    assert len(solved(scenario).observations) == 3


def test_one_spacecraft_in_two_entries_is_warned_of():
    entries = [{"file": "history.tle", "select": [name]} for name in ("EYE-1", "OBJECT C")]
    assert "keep one entry" in load("renamed-satellite", {"satellites": entries}).warnings[-1]


def test_a_bad_entry_that_is_not_selected():
    assert len(links("bad-catalogue-entry")) == 6


def test_an_uneven_ephemeris():
    assert load("uneven-ephemeris").warnings == ()
    (window,) = links("uneven-ephemeris").itertuples()
    assert clock([window.start, window.end]) == pytest.approx([1651.994, 2156.521], abs=0.003)


def test_a_burn_in_one_segment():
    position = satloom.propagate(load("burn-in-one-segment"), 20).position_km[0, 91]
    assert position == pytest.approx([-3157.599, 3735.494, 4698.478], abs=0.001)


def test_a_kml_time_span():
    times = load("kml-time-span").tasks.loc[0, ["earliest", "latest"]].tolist()
    assert times == [pd.Timestamp("2025-03-02T00:00Z"), pd.Timestamp("2025-03-03T00:00Z")]


@pytest.mark.parametrize(
    "mask",
    [
        None,
        [[0, 30], [90, 30], [90, 5], [360, 5]],
        [[90, 5], [90, 30], [0, 30], [360, 5], [200, 5]],
        [[200, 5], [360, 5], [0, 30], [90, 30], [90, 5]],
    ],
)
def test_a_mask_in_either_direction_from_any_azimuth(mask):
    found = links("descending-mask", mask and {"stations.mask": mask})
    assert len(found) == 11 and found["duration_s"].sum() == pytest.approx(3270, abs=2)


def test_gmat_contacts_go_to_their_own_observer():
    assert "South" in load("gmat-contacts").warnings[0]
    (window,) = links("gmat-contacts").itertuples()
    assert (window.receiver, clock([window.start, window.end])) == ("North", [3600, 3900])


@pytest.mark.parametrize("columns", [None, {"start": "Start Time (UTCG)"}])
def test_a_report_of_gaps_is_refused(columns):
    with pytest.raises(satloom.InputError, match="w.txt: this report lists gaps"):
        load("stk-gaps-report", {"windows.columns": columns})


def test_corners_on_the_date_line():
    scenario = load("corners-on-the-date-line")
    assert len(scenario.tasks) == 18 and (np.abs(scenario.tasks["lon_deg"]) > 179).all()
    assert scenario.warnings == ()


@pytest.mark.parametrize(
    ("name", "taken", "cure"),
    [("pacific-box", "long way, 250°", "-120 as 240"), ("tropical-belt", "short way", "a corner")],
)
def test_a_long_edge_is_warned_of(name, taken, cure):
    (warning,) = load(name).warnings
    assert taken in warning and cure in warning


@pytest.mark.parametrize("overrides", [{}, {"stations.columns": None}])
def test_satnogs_stations(overrides):
    found = links("satnogs-stations", overrides)
    assert len(found) == 2 and found["duration_s"].sum() == pytest.approx(496, abs=1)


def test_a_signed_longitude_under_west():
    assert (
        "-122.1 under 'Longitude (W)' is taken as east" in load("signed-west-longitude").warnings[0]
    )


def test_a_kmz_from_a_mac():
    scenario = load("kmz-from-a-mac")
    assert len(scenario.tasks) > 0 and scenario.warnings == ()


def test_an_order_sheet():
    tasks = load("order-sheet").tasks
    assert tasks[["id", "Site"]].to_numpy().tolist() == [["A1", "Rome"], ["A2", "Rome"]]
    assert tasks["latest"][0] == pd.Timestamp("2025-03-02T00:00Z")
    assert "1 of 2, such as 'A1'" in load("order-sheet", {"start": "2025-03-02"}).warnings[0]
