"""The figures of each place, against a brute-force count and against the window tables."""

import numpy as np
import pandas as pd
import pytest
from drawn import ELEMENTS, START, write_given
from element_sets import tle, with_checksum

import orbits
import satloom
from satloom.studies.coverage import survey
from windows import gaps

STEP_S = 0.5
FIGURES = ["accesses", "visible_s", "max_gap_h", "mean_gap_h", "mean_response_h"]


def loaded(satellites, duration_h, **keys):
    return satloom.load({"start": START, "duration_h": duration_h, "satellites": satellites} | keys)


def tasks_at(cells):
    return cells[["lat_deg", "lon_deg"]].assign(id=[f"T{n}" for n in range(len(cells))])


@pytest.fixture(autouse=True)
def in_small_pieces(monkeypatch):
    """So that windows run from one stretch of time into the next, and cells fill several blocks."""
    monkeypatch.setattr(gaps, "_PAIR_DAYS_AT_ONCE", 100)
    monkeypatch.setattr(survey, "PLACES_PER_BLOCK", 150)


def sampled(scenario, places):
    """Whether each place is seen in the middle of each step, from the orbits alone."""
    t_s = np.arange(STEP_S / 2, scenario.duration_s, STEP_S)
    sites = orbits.site_position(places["lat_deg"], places["lon_deg"], 0)
    ups = orbits.site_axes(places["lat_deg"], places["lon_deg"])[2]
    seen = np.zeros((len(places), len(t_s)), bool)
    for satellite in scenario.satellites:
        position = satellite.orbit.states(scenario.horizon, t_s)[0]
        for row, (site, up) in enumerate(zip(sites, ups, strict=True)):
            risen = np.flatnonzero(np.einsum("ij,j->i", position, up) > site @ up)
            look, outward = position[risen] - site, position[risen]
            look /= np.linalg.norm(look, axis=1, keepdims=True)
            cosine = (look * outward).sum(axis=1) / np.linalg.norm(outward, axis=1)
            high = look @ up >= np.sin(np.radians(satellite.min_elevation_deg))
            seen[row, risen] |= high & (cosine >= np.cos(np.radians(satellite.max_off_nadir_deg)))
    return seen


@pytest.mark.parametrize("seed", range(2))
def test_figures_equal_a_brute_force_count_at_the_poles_and_the_date_line_too(seed):
    random = np.random.default_rng(seed)
    shapes = [(7000, 0, 90), (7050, 0, 90.5), (7400, 0.02, 51), (12000, 0.3, 110)]
    fleet = [
        {
            "name": f"S{n}",
            "elements": ELEMENTS
            | {"a_km": a_km, "e": e, "i_deg": i, "raan_deg": 360 * random.random()},
            "min_elevation_deg": random.uniform(5, 30),
            "max_off_nadir_deg": random.uniform(35, 60),
        }
        for n, (a_km, e, i) in enumerate(shapes)
    ]
    scenario = loaded(fleet, 12.1, satellite_defaults={"max_roll_deg": 90, "max_pitch_deg": 90})
    cells = satloom.coverage(scenario, 1200)
    ends = [cells[key].argsort().iloc[[0, 1, -2, -1]] for key in ("lat_deg", "lon_deg")]
    cells = cells.iloc[np.concatenate([*ends, random.choice(len(cells), 8)])]
    corners = pd.DataFrame({"lat_deg": [90, -90, 10, 10], "lon_deg": [0, 77, 180, -180]})
    keys = {"satellite_defaults": {"max_roll_deg": 90, "max_pitch_deg": 90}}
    at_corners = satloom.coverage(loaded(fleet, 12.1, tasks={"file": tasks_at(corners)}, **keys))
    places = pd.concat([cells, at_corners])
    assert places["accesses"].nunique() > 4
    for place, seen in zip(places.itertuples(), sampled(scenario, places), strict=True):
        turns = np.flatnonzero(np.diff(np.concatenate([[True], seen, [True]])))
        gaps_s, steps = np.diff(turns)[::2] * STEP_S, np.arange(len(seen))
        following = np.minimum.accumulate(np.where(seen, steps, len(seen))[::-1])[::-1]
        assert place.accesses == (np.diff(seen.astype(int), prepend=0) == 1).sum()
        assert place.visible_s == pytest.approx(seen.sum() * STEP_S, abs=STEP_S * place.accesses)
        assert place.max_gap_h * 3600 == pytest.approx(gaps_s.max(), abs=STEP_S)
        assert place.mean_gap_h * 3600 == pytest.approx(gaps_s.mean(), abs=STEP_S)
        waits_s = (following - steps) * STEP_S
        assert place.mean_response_h * 3600 == pytest.approx(waits_s.mean(), abs=2 * STEP_S)


@pytest.mark.filterwarnings("ignore::scenarios.cautions.ScenarioWarning")
def test_every_limit_and_a_decayed_orbit_cut_the_accesses_as_they_cut_the_windows():
    first, second = tle(epoch="25060.00000000", motion=16.3)
    decaying = [with_checksum(first[:68].replace("12345-3", "20000-1")), second]
    fleet = [
        {"name": "A", "elements": ELEMENTS, "max_roll_deg": 20, "min_sun_elevation_deg": 5},
        {"name": "B", "elements": ELEMENTS | {"i_deg": 60}, "max_pitch_deg": 10},
        {"name": "C", "tle": decaying},
    ]
    scenario = loaded(fleet, 30)
    assert 7200 < scenario.usable_until_s("satellite")[2] < 24 * 3600
    cells = satloom.coverage(scenario, 1500)
    scenario = loaded(fleet, 30, tasks={"file": tasks_at(cells)})
    found = satloom.find_windows(scenario).targets
    assert found["satellite"].nunique() == 3
    given = loaded(fleet, 30, tasks={"file": tasks_at(cells)}, windows={"targets": found})
    for other in (scenario, given):
        pd.testing.assert_frame_equal(satloom.coverage(other)[FIGURES], cells[FIGURES], atol=0.01)


def test_given_windows_by_hand(tmp_path):
    hours = {
        "never": [],
        "always": [("S1", 0, 2), ("S2", 2, 4)],
        "nested": [("S1", 1, 3), ("S2", 1.5, 2)],
        "at the ends": [("S1", 0, 0.5), ("S1", 1.5, 2), ("S2", 3.5, 4)],
    }
    targets = [(s, id, a * 3600, b * 3600) for id, own in hours.items() for s, a, b in own]
    path = write_given(tmp_path, [{"id": id} for id in hours], targets, duration_h=4)
    table = satloom.coverage(satloom.load(path))
    assert table.set_index("task")[FIGURES].T.to_dict("list") == {
        "never": [0, 0, 4, 4, 2],
        "always": [1, 14400, 0, 0, 0],
        "nested": [1, 7200, 1, 1, 0.25],
        "at the ends": [3, 5400, 1.5, 1.25, (1 + 1.5**2) / 8],
    }
    with pytest.raises(satloom.InputError, match="'S1' has no orbit"):
        satloom.coverage(satloom.load(path), 500)


def test_a_geostationary_satellite_gives_one_access_or_none():
    elements = ELEMENTS | {"a_km": 42164.2, "e": 0, "i_deg": 0}
    cells = satloom.coverage(loaded([{"name": "G", "elements": elements}], 50), 5000)
    assert sorted(set(map(tuple, cells[FIGURES].to_numpy()))) == [
        (0, 0, 50, 50, 25),
        (1, 180_000, 0, 0, 0),
    ]


def test_a_box_without_a_spacing_chooses_tasks():
    places = pd.DataFrame({"lat_deg": [0, 0, 0, 40], "lon_deg": [175, -175, 0, 175]})
    scenario = loaded([{"name": "S", "elements": ELEMENTS}], 24, tasks={"file": tasks_at(places)})
    chosen = satloom.coverage(scenario, box=(170, -10, -170, 10))
    pd.testing.assert_frame_equal(chosen, satloom.coverage(scenario).head(2), atol=0.01)
