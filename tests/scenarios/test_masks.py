"""One mask is one horizon, wherever its list starts and whichever way it runs."""

import random

import numpy as np
import pytest
from drawn import small

from windows import Station
from windows.rules import mask_table

AZIMUTHS = np.arange(0.5, 360)


def load(masks):
    site = {"lat_deg": 50, "lon_deg": 8, "rate_mbps": 1}
    return small(stations=[site | {"name": f"G{n}", "mask": m} for n, m in enumerate(masks)])


def horizon_deg(receiver):
    """The horizon as the window search is given it."""
    table = np.degrees(mask_table(Station(50, 8, 0, 0, receiver.mask)))
    return np.interp(AZIMUTHS, *table.T)


def draw_mask(rng):
    """Slopes and steps from 0 to 360. North may be left out, or be written once or twice."""
    north = rng.choice([[], [0], [360], [0, 360]])
    azimuths = sorted(north + rng.sample(range(1, 360), rng.randint(3 - len(north), 5)))
    counts = [1 if len(north) == 2 and a in north else rng.choice([1, 2, 2]) for a in azimuths]
    return [[a, rng.randint(0, 40)] for a in np.repeat(azimuths, counts).tolist()]


@pytest.mark.parametrize("seed", range(25))
def test_any_start_and_direction_give_one_horizon(seed):
    mask = draw_mask(random.Random(seed))
    lists = [(mask[at:] + mask[:at])[::way] for at in range(len(mask)) for way in (1, -1)]
    scenario = load(lists + [each + each[:1] for each in lists])
    turns = [(azimuth + turn, height) for turn in (-360, 0, 360) for azimuth, height in mask]
    expected = np.interp(AZIMUTHS, *np.transpose(turns))
    for receiver in scenario.receivers:
        assert horizon_deg(receiver) == pytest.approx(expected, abs=1e-3)
    assert not scenario.warnings


def test_a_mask_that_starts_at_its_own_step():
    (receiver,) = load([[[75, 3], [360, 3], [0, 33], [75, 33]]]).receivers
    assert horizon_deg(receiver) == pytest.approx(np.where(AZIMUTHS < 75, 33, 3))


@pytest.mark.parametrize(
    "mask",
    [
        [[90, 30], [200, 30], [200, 5], [90, 5]],
        [[200, 5], [200, 30], [90, 30], [90, 5]],
        [[10, 5], [200, 5], [90, 5], [90, 30], [300, 5], [250, 9], [280, 9]],
    ],
)
def test_steps_that_could_face_either_way_are_warned_of(mask):
    assert "from 0 to 360" in load([mask]).warnings[0]
