"""An ephemeris may have any mix of steps, and what satloom says of its error is true."""

import re
from datetime import timedelta

import numpy as np
import pytest
from brute_force import START, hours, orbit_of
from element_sets import LOW, MOLNIYA, tle, with_checksum

import orbits
from orbits.ephemeris import Ephemeris, make_arcs
from orbits.kepler import Kepler
from orbits.time import tai_minus_utc_s

HORIZON = hours(3)
ZERO_S = HORIZON.start_clock_s + float(tai_minus_utc_s(HORIZON.start_clock_s))
PROBES_S = np.arange(0, 10800.0, 3)
ORBITS = [
    orbit_of(6790, 51.6, propagator="two-body"),
    orbit_of(7000),
    orbit_of(7400, 63, e=0.08),
    orbit_of(26600, 63.4, e=0.73, mean_anomaly_deg=-40, propagator="two-body"),
    orbit_of(42164, 3),
    orbits.from_tle(*LOW),
    orbits.from_tle(*MOLNIYA),
]


def tabulated(orbit, t_s, frame="icrf", width=6):
    """To the millimetre, as files give it."""
    pair = orbit.states(HORIZON, t_s)
    if frame == "icrf":
        pair = orbits.inertial_states(orbit, HORIZON, t_s)
    rows = np.hstack([pair[0].round(6), pair[1].round(9)])
    return Ephemeris(make_arcs(ZERO_S + t_s, rows[:, :width], frame))


def worst_m(found, true, t_s=PROBES_S):
    miss = found.states(HORIZON, t_s)[0] - true.states(HORIZON, t_s)[0]
    return 1000 * np.linalg.norm(miss, axis=1).max()


def promised_m(ephemeris):
    warnings = ephemeris.vet("A", HORIZON)
    return int(re.search(r"up to (\d+) m", warnings[0])[1]) if warnings else 10


def uneven_times(random):
    usual_s = random.choice([10, 60, 120, 240, 300])
    t_s = np.arange(0, 10800.0, usual_s)
    t_s[1:] += random.uniform(-0.45, 0.45, len(t_s) - 1) * usual_s * random.integers(2)
    t_s = t_s[(random.random(len(t_s)) > random.choice([0, 0.1, 0.4])) | (t_s == 0)]
    for at_s in random.choice(t_s, 3):
        crowd_s = at_s + random.choice([0.001, 0.2, 2]) * np.arange(random.integers(2, 40))
        t_s = np.append(t_s, crowd_s)
    gap_s = random.uniform(1, 9000) + np.array([0, random.choice([0, 400, 700, 1500])])
    t_s = t_s[(t_s < gap_s[0]) | (t_s > gap_s[1])]
    return np.unique(np.append(t_s, 10800).round(3).clip(0, 10800))


@pytest.mark.parametrize("width", [6, 3])
@pytest.mark.parametrize("number", range(len(ORBITS)))
def test_thinned_and_perturbed_steps_are_read_truthfully(number, width):
    orbit, read = ORBITS[number], 0
    for seed in range(25):
        random = np.random.default_rng([number, seed])
        t_s = uneven_times(random)
        ephemeris = tabulated(orbit, t_s, random.choice(["icrf", "fixed"]), width)
        try:
            limit_m = promised_m(ephemeris)
        except orbits.OrbitError as error:
            step_s = int(re.search(r"too coarse.*step of (\d+) s", str(error))[1])
            assert step_s > 540 or worst_m(ephemeris, orbit) > 10, seed
        else:
            read += 1
            assert worst_m(ephemeris, orbit) <= limit_m, seed
    assert read >= 5


def test_a_short_step_beside_a_long_one_costs_nothing():
    t_s = np.concatenate([np.arange(0, 1921, 240), [1920.2], np.arange(2160, 10801, 240)])
    for orbit in ORBITS[:2]:
        ephemeris = tabulated(orbit, t_s)
        assert ephemeris.vet("A", HORIZON) == [] and worst_m(ephemeris, orbit) < 1


class Boosted(orbits.Orbit):
    """Two-body motion, with an impulse along the track at the perigee."""

    def __init__(self, at_s, gain_km_s):
        self.at_s = at_s
        self.before = orbit_of(
            6790, e=0, epoch=START + timedelta(seconds=at_s), propagator="two-body"
        )
        e = (1 + gain_km_s / np.sqrt(398600.4415 / 6790)) ** 2 - 1
        self.after = Kepler(self.before.epoch_s, 6790 / (1 - e), e, self.before.angles, 0.0, False)

    def states(self, horizon, t_s):
        early = (np.asarray(t_s) < self.at_s)[:, None]
        pairs = zip(self.before.states(horizon, t_s), self.after.states(horizon, t_s), strict=True)
        return tuple(np.where(early, *pair) for pair in pairs)


@pytest.mark.parametrize("at_s", [1921, 1980, 2040, 2150])
def test_a_burn_inside_a_step_is_owned_up_to(at_s):
    orbit = Boosted(at_s, 0.002)
    ephemeris = tabulated(orbit, np.arange(0, 10801.0, 240))
    assert 10 < worst_m(ephemeris, orbit) <= promised_m(ephemeris) < 150
    assert "manoeuvre" in ephemeris.vet("A", HORIZON)[0]
    assert worst_m(ephemeris, orbit, PROBES_S[(PROBES_S < 1920) | (PROBES_S > 2160)]) < 0.01


def read_back(tmp_path, text):
    (tmp_path / "a.oem").write_text(text)
    return orbits.read_orbits(tmp_path / "a.oem")[0].orbit


def test_an_epoch_given_twice_is_a_burn_and_is_written_as_two_segments(tmp_path):
    orbit, t_s = Boosted(1800, 0.02), np.arange(0, 10801.0, 60)
    before, after = (
        orbits.oem_text([orbits.Body("A", piece)], HORIZON, times)
        for piece, times in ((orbit.before, t_s[:31]), (orbit.after, t_s[30:]))
    )
    found = read_back(tmp_path, before + after.partition("META_STOP\n")[2])
    assert found.vet("A", HORIZON) == [] and worst_m(found, orbit) < 0.01
    text = orbits.oem_text([orbits.Body("A", found)], HORIZON, [*range(0, 10800, 77), 10800])
    assert text.count("META_START") == 2 and worst_m(read_back(tmp_path, text), orbit) < 0.01


@pytest.mark.parametrize("step_s", [7, 299.999, 600, 1800, 99999])
@pytest.mark.parametrize("number", [1, 3, 5])
def test_whatever_is_written_reads_back(tmp_path, number, step_s):
    t_s, said = np.append(np.arange(0, 10800, step_s).round(3), 10800), []
    text = orbits.oem_text([orbits.Body("A", ORBITS[number])], HORIZON, t_s, said.append)
    found = read_back(tmp_path, text)
    assert worst_m(found, ORBITS[number]) <= promised_m(found)
    said = [warning for warning in said if "states were added" in warning]
    assert bool(said) == (len(found.arcs[0].tai_s) > len(t_s)) and (step_s > 300 or not said)


def test_an_orbit_that_decays_reads_back_up_to_its_end(tmp_path):
    first, second = tle(epoch="24173.00000000", motion=16.3)
    orbit = orbits.from_tle(with_checksum(first[:68].replace("12345-3", "50000-1")), second)
    horizon = hours(24)
    until_s = orbit.usable_until_s(horizon)
    assert 0 < until_s < 86400
    text = orbits.oem_text([orbits.Body("A", orbit)], horizon, np.arange(0, 86401, 60))
    found = read_back(tmp_path, text)
    assert "no windows from then on" in found.vet("A", horizon)[0]
    assert found.usable_until_s(horizon) == pytest.approx(until_s, abs=0.002)
