"""Limits on the look, of satellites and of single targets, against brute force."""

import numpy as np
import pytest
from brute_force import (
    checked_target_windows,
    hours,
    near_track,
    orbit_of,
    random_orbit,
    targets_at,
)

import orbits
import windows
from windows import Limits

RANGES = {
    "min_off_nadir_deg": (5, 30),
    "max_off_nadir_deg": (20, 60),
    "min_incidence_deg": (5, 35),
    "max_incidence_deg": (25, 80),
    "min_sun_elevation_deg": (-40, 10),
}
WORDS = {"look_side": ["left", "right"], "pass_direction": ["ascending", "descending"]}


def drawn(random, name, count, share):
    unset = random.random(count) >= share
    if name in WORDS:
        return np.where(unset, "", random.choice(WORDS[name], count))
    return np.where(unset, np.nan, random.uniform(*RANGES[name], count))


def seconds(found):
    return (found.end_s - found.start_s).sum()


@pytest.mark.parametrize("name", [*RANGES, *WORDS])
def test_each_limit_alone_on_a_satellite_and_on_its_targets(name):
    random = np.random.default_rng(len(name))
    orbit, horizon = orbit_of(i_deg=70), hours(1.6)
    places = near_track(orbit, horizon, random, 8, spread_deg=3)
    free = windows.target_windows(horizon, [orbit], [Limits(70, 70)], targets_at(*places))
    column = drawn(random, name, 8, share=1)
    for limits, targets in (
        (Limits(70, 70, **{name: column[0]}), targets_at(*places)),
        (Limits(70, 70), targets_at(*places, **{name: column})),
    ):
        found = checked_target_windows(orbit, horizon, limits, targets, step_s=1)
        assert 0 < seconds(found) < seconds(free) - 1


@pytest.mark.parametrize("seed", range(10))
def test_any_mix_of_the_limits_of_a_satellite_and_its_targets(seed):
    random = np.random.default_rng(seed)
    orbit, horizon = random_orbit(random, e=random.choice([0, 0.02, 0.2])), hours(1.7)
    ours = {name: drawn(random, name, 1, 1)[0] for name in RANGES | WORDS if random.random() < 0.3}
    if "pass_direction" in ours:  # that half of the orbit may lie wholly in the night
        ours.pop("min_sun_elevation_deg", None)
    limits = Limits(*random.choice([50, 90], 2), min_elevation_deg=random.uniform(-5, 15), **ours)
    own = {name: drawn(random, name, 20, 0.3) for name in RANGES | WORDS}
    places = near_track(orbit, horizon, random, 20, spread_deg=5)
    targets = targets_at(*places, random.uniform(0, 5000, 20), **own)
    assert len(checked_target_windows(orbit, horizon, limits, targets, step_s=1).other)


@pytest.mark.parametrize("angle", ["off_nadir", "incidence"])
def test_a_thin_ring_gives_two_brief_windows_and_a_small_hole_a_brief_gap(angle):
    orbit, horizon = orbit_of(), hours(0.25)
    lat, lon, _ = orbits.ground_track(orbit, horizon, [431, 431])
    own = {f"min_{angle}_deg": np.array([30, 0.6]), f"max_{angle}_deg": np.array([30.7, 20])}
    found = checked_target_windows(orbit, horizon, Limits(), targets_at(lat, lon, **own), 0.1)
    assert found.other.tolist() == [0, 0, 1, 1]
    assert np.all((found.end_s - found.start_s)[:2] < 2)
    assert found.start_s[3] - found.end_s[2] < 2.5


def test_a_pass_over_the_top_of_the_orbit_is_cut_where_the_latitude_turns():
    orbit, horizon = orbit_of(i_deg=60, argp_deg=60), hours(0.3)
    t_s = np.arange(0, horizon.duration_s, 0.05)
    position = orbit.states(horizon, t_s)[0]
    top_s = t_s[np.argmax(position[:, 2] / np.linalg.norm(position, axis=1))]
    lat, lon, _ = orbits.ground_track(orbit, horizon, [top_s, top_s])
    targets = targets_at(lat, lon, pass_direction=np.array(WORDS["pass_direction"]))
    found = checked_target_windows(orbit, horizon, Limits(), targets)
    assert [found.end_s[0], found.start_s[1]] == pytest.approx([top_s] * 2, abs=0.05)


def test_a_satellite_that_keeps_its_latitude_neither_ascends_nor_descends():
    targets = targets_at([10] * 3, 0, pass_direction=np.array([*WORDS["pass_direction"], None]))
    found = windows.target_windows(hours(24), [orbits.geostationary(0)], [Limits()], targets)
    assert found.other.tolist() == [2]


@pytest.mark.parametrize(
    ("ours", "own"),
    [
        ({"look_side": "left"}, {"look_side": "right"}),
        ({"pass_direction": "descending"}, {"pass_direction": "ascending"}),
        ({"max_off_nadir_deg": 30}, {"min_off_nadir_deg": 30}),
        ({"min_elevation_deg": 60}, {"min_incidence_deg": 35}),
    ],
)
def test_limits_that_contradict_each_other_leave_no_window(ours, own):
    orbit, horizon = orbit_of(), hours(6)
    places = near_track(orbit, horizon, np.random.default_rng(0), 50, spread_deg=3)
    targets = targets_at(*places, **{name: np.full(50, value) for name, value in own.items()})
    found = windows.target_windows(horizon, [orbit] * 2, [Limits(**ours), Limits()], targets)
    assert set(found.satellite) == {1}


def test_an_unknown_word_is_an_error():
    with pytest.raises(ValueError, match="look_side is 'port', but must be 'left' or 'right'"):
        windows.target_windows(hours(1), [orbit_of()], [Limits(look_side="port")], targets_at(0, 0))
