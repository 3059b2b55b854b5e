"""The sweep and its reach, against the slew law applied to every pair of many starts."""

import math

import numpy as np
import pytest
from crowded_passes import crowded_pass
from each_bound import best_profit, each_bound, last_digits_off
from replan_cases import best_replan_profit, replan_problem
from seeds import seeds

from satloom_jit.rows import table
from scheduler.bounds.sequences import reach
from scheduler.bounds.sequences.labels import create_labels
from scheduler.bounds.sequences.lagrangian import list_passes
from scheduler.bounds.sequences.sweep import create_sweep, sweep_pass
from scheduler.model.problem import KINEMATIC, PIECEWISE
from scheduler.rules.equipment import SatelliteRow
from scheduler.rules.slew import turn_s
from scheduler.timelines.packing import pack_tables
from scheduler.timelines.pairs import slews_between_s

pytestmark = pytest.mark.filterwarnings("ignore::scenarios.cautions.ScenarioWarning")

AGILE = {"slew_model": KINEMATIC, "max_rate_deg_s": 1.5, "max_accel_deg_s2": 0.3, "settle_s": 4}


@pytest.mark.parametrize("drift_deg_s", [0.0, 0.5, 9.0])
@pytest.mark.parametrize("law", [{"slew_model": PIECEWISE}, AGILE])
def test_the_reach_is_the_widest_turn_by_a_slew_and_by_following(law, drift_deg_s):
    satellite = table(SatelliteRow, 1, **law)[0]
    drift_deg_s = reach.limit_drift_deg_s(satellite, drift_deg_s)
    angle_deg, spare_s = np.arange(0, 200, 0.01), np.arange(0.013, 70, 0.25)
    slew_s = np.array([turn_s(satellite, each, 0.0) for each in angle_deg])
    left_s = spare_s[:, None] - (slew_s - slew_s[0])
    widest_deg = (angle_deg + drift_deg_s * left_s).max(axis=1, where=left_s >= 0, initial=0)
    if law is AGILE:
        reach_deg = [reach.kinematic_reach_deg(each, drift_deg_s, 1.5, 0.3) for each in spare_s]
        lead_deg = [reach.kinematic_reach_deg(n / 4, drift_deg_s, 1.5, 0.3) for n in range(1, 99)]
    else:
        reach_deg = [reach.piecewise_reach_deg(each, drift_deg_s) for each in spare_s]
        lead_deg = [reach.piecewise_lead_deg(n / 4, drift_deg_s) for n in range(1, 99)]
    assert (widest_deg <= np.add(reach_deg, 1e-9)).all()
    assert reach_deg == pytest.approx(widest_deg, abs=0.02)
    for steps, least_deg in enumerate(lead_deg, 1):
        assert np.subtract(reach_deg[steps:], reach_deg[:-steps]).min() >= least_deg - 1e-9


def test_the_series_enclose_a_chord():
    for angle_deg in range(181):
        chord = 2 * math.sin(math.radians(angle_deg) / 2)
        assert reach.shortest_chord(angle_deg) <= chord <= reach.longest_chord(angle_deg) + 1e-15


def longest_sampled_path(tables, lanes, reward, rng):
    """Over a few hundred starts. An image may come twice, but not twice running."""
    lane = rng.integers(len(lanes), size=900)
    start_s = rng.uniform(lanes["first_s"][lane], lanes["last_s"][lane])
    lane, start_s = lane[start_s.argsort()], np.sort(start_s)
    row, (one, other) = lanes["opportunity"][lane], np.indices((900, 900)).reshape(2, -1)
    slew_s = slews_between_s(tables, row[one], start_s[one], row[other], start_s[other])
    ready_s = (start_s + lanes["duration_s"][lane])[:, None] + slew_s.reshape(900, 900)
    follows = (ready_s <= start_s) & (lanes["image"][lane, None] != lanes["image"][lane])
    longest = np.zeros(900)
    for start in reversed(range(900)):
        longest[start] = reward[lane[start]] + longest.max(where=follows[start], initial=0)
    return longest.max()


def swept_length(tables, passes, reward, cell_s, most_held):
    sweep = create_sweep(tables, passes, reward * 0, cell_s)
    sweep.reward[:], sweep.cursors["most_held"] = reward, most_held
    labels = create_labels(len(sweep.waiting))
    length = sweep_pass(tables, sweep, labels, 0, False)
    while math.isnan(length):
        length = sweep_pass(tables, sweep, labels, 0, True)
    return length


@pytest.mark.parametrize("seed", seeds(40))
def test_no_path_through_sampled_starts_is_longer_than_the_sweep_finds(seed):
    rng, tables = np.random.default_rng(seed), pack_tables(crowded_pass(seed, tasks=10))
    passes = list_passes(tables, lambda: 1.0)
    assert len(passes.rows) == 1
    reward = rng.uniform(0.1, 1, len(passes.lanes))
    sampled = longest_sampled_path(tables, passes.lanes, reward, rng)
    settings = (1, 10**6), (0.5, 20), (1 / 16, 10**6)
    lengths = [swept_length(tables, passes, reward, *each) for each in settings]
    assert sampled <= min(lengths)
    assert lengths[-1] <= 1.3 * sampled + 1


@pytest.mark.parametrize("seed", seeds(16))
def test_each_bound_holds_for_a_crowded_pass_in_continuous_time(seed):
    problem = crowded_pass(seed, tasks=5)
    assert min(each_bound(problem).values()) >= best_profit(problem)[0]


@pytest.mark.parametrize("seed", seeds(12))
def test_each_bound_holds_for_a_replan(seed):
    problem = replan_problem(seed)
    assert min(each_bound(problem).values()) >= last_digits_off(best_replan_profit(problem)[0])
