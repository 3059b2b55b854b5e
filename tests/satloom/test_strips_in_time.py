"""The bound of a scenario with strips, and how its ground is sized to the time limit."""

import json
import random
from dataclasses import replace

import numpy as np
import pytest
import shapely
from drawn import (
    ALL_LIMITS,
    DAILY_LIMITS,
    ELEMENTS,
    ORDER_LIMITS,
    at,
    drawn_keys,
    replanned,
    small,
    solved,
    under_track,
    write_small,
)
from pytest import approx
from seeds import seeds
from shell import succeed

import satloom
from satloom.access import build_swath_fleet
from satloom.areas import add_ground, survey
from satloom.commands.progress import display
from satloom.plan.plan import get_ledger
from satloom.plan.solution import read_activities, read_solution
from satloom.problem import build_problem
from scenarios.errors import InputError
from scheduler.model.solution import Progress, Settings
from scheduler.rules.coverage import compute_earnings, find_covers

pytestmark = pytest.mark.filterwarnings("ignore::scenarios.cautions.ScenarioWarning")

SWATH = {"fov_deg": 10, "data_mbps": 2, "max_s": 60}
BROOM = {"name": "S1", "elements": ELEMENTS | {"epoch": at(0)}, "max_pitch_deg": 0, "swath": SWATH}


@pytest.fixture(autouse=True)
def few_samples(monkeypatch):
    """Few enough that even a short search has time for its bound."""
    monkeypatch.setattr(survey, "SHARED_SAMPLES", 2000)
    monkeypatch.setattr(survey, "SHARED_MEASURED", 0)


def make_area(row, half_deg=1.5):
    x, y = row["lon_deg"], row["lat_deg"]
    box = shapely.box(x - half_deg, max(y - half_deg, -90), x + half_deg, min(y + half_deg, 90))
    return row | {"outline_wkt": box.wkt}


AREAS = [make_area(under_track(t_s, f"A{t_s}", priority=5)) for t_s in (300, 700)]


def load_areas(rows=AREAS, **toml):
    return small(rows, areas="strips", satellites=[BROOM], stations=[], relays=[], **toml)


def pose(scenario, **settings):
    problem = build_problem(scenario, satloom.find_windows(scenario), 1)
    return add_ground(scenario, problem, Settings(**settings))


def test_the_bound_is_close_and_shows_wherever_a_bound_does(tmp_path):
    keys = {"satellites": [BROOM], "stations": [], "relays": [], "duration_h": 1}
    path = write_small(tmp_path / "in", AREAS, "strips", **keys)
    out = succeed("run", path, "-o", tmp_path / "run", "--iterations", 2000).out
    summary = json.loads((tmp_path / "run/summary.json").read_text())
    assert summary["profit"] < summary["bound"] < 0.6 * summary["total_priority"]
    assert 0 < summary["gap"] < 0.1 and "of the best possible" in out
    assert "no plan can exceed" in (tmp_path / "run/report.html").read_text()


def test_the_bound_is_proved_on_the_samples_that_give_the_profit():
    scenario = load_areas(duration_h=1)
    plan = solved(scenario, "auto", iterations=100)
    problem, solution = read_solution(get_ledger(plan), posed := pose(scenario))
    measured = replace(problem, ground=posed.ground.measure.build_ground())
    assert compute_earnings(measured, solution).by_strip.sum() == approx(plan.profit, rel=1e-8)


def test_a_search_that_covers_all_its_own_samples_proves_nothing_by_that(monkeypatch):
    monkeypatch.setattr(survey, "SAMPLES_ACROSS", 0.1)
    monkeypatch.setattr(survey, "SHARED_SAMPLES", 0)
    monkeypatch.setattr(survey, "FEWEST_SAMPLES", 1)
    plan = solved(load_areas([make_area(AREAS[0], 0.3)], duration_h=1), "auto", iterations=100)
    assert plan.convergence["best_profit"].max() == approx(5)
    assert plan.profit < plan.bound == 5 and plan.gap > 0


@pytest.mark.parametrize("seed", seeds(8))
def test_plans_and_replans_with_every_rule_keep_their_bound(seed):
    """A bound that is below the profit would be left out of the summary."""
    rng = random.Random(seed)
    rows, toml = drawn_keys(seed, ALL_LIMITS + ORDER_LIMITS + DAILY_LIMITS, tasks=6)
    rows[:3] = [make_area(row, rng.uniform(0.2, 1.5)) for row in rows[:3]]
    for satellite in toml["satellites"]:
        satellite |= {"swath": SWATH} | rng.choice([{}, {"max_pitch_deg": 0}])
    plan = solved(small(rows, areas="strips", **toml), "auto", iterations=600)
    starts_s = plan.scenario.seconds(plan.strips["start"]).tolist() or [100]
    now_s = max(rng.choice(starts_s) + rng.uniform(-9, 9), 0)
    later = replanned(plan, now_s, iterations=600, time_limit=None)
    assert plan.profit <= plan.bound and later.profit <= later.bound


def test_a_long_horizon_loses_passes_before_it_loses_samples(monkeypatch):
    monkeypatch.setattr(survey, "CROSSINGS_PER_S", 30_000)
    polar = [make_area(under_track(300, "A", priority=5) | {"lat_deg": 75.0}, 1)]
    scenario = load_areas(polar, duration_h=240)
    whole, thinned = (pose(scenario, time_limit_s=limit_s).ground for limit_s in (1000, 1))
    counts = [sum(len(own.sample) for own in each.crossings) for each in (whole, thinned)]
    assert counts[1] <= 33_000 < counts[0] / 2
    assert len(thinned.samples.image) == len(whole.samples.image)
    assert thinned.measure[:2] == whole.measure[:2]
    assert solved(scenario, "auto", iterations=300, time_limit=1).profit > 4.9


def test_thinning_keeps_the_only_passes_within_a_service_time(monkeypatch):
    monkeypatch.setattr(survey, "CROSSINGS_PER_S", 30_000)
    polar = make_area(under_track(300, "A") | {"lat_deg": 75.0}, 1)
    brief = under_track(400, "P", latest=1000)
    problem = pose(load_areas([polar, brief], duration_h=240), time_limit_s=1)
    (own,), point = problem.ground.crossings, len(problem.ground.samples.image) - 1
    times_s = (np.repeat(own.start_s, np.diff(own.first)) + own.after_s)[own.sample == point]
    assert times_s.min() == approx(400, abs=5)


def test_thinning_keeps_the_passes_of_a_warm_start(monkeypatch):
    scenario = load_areas([make_area(under_track(300, "A") | {"lat_deg": 75.0}, 1)], duration_h=240)
    plan = solved(scenario, "auto", iterations=100)
    monkeypatch.setattr(survey, "CROSSINGS_PER_S", 30_000)
    problem, warm = read_activities(get_ledger(plan), build_problem(scenario, plan.windows, 1))
    posed = add_ground(scenario, replace(problem, activities=warm), Settings(time_limit_s=1))
    assert set(find_covers(posed, warm.strips).strip) == set(warm.strips.image)


def test_a_short_limit_spaces_the_samples_more_widely(monkeypatch):
    monkeypatch.setattr(survey, "SAMPLES_PER_S", 500)
    fine, coarse = (pose(load_areas(), time_limit_s=limit_s).ground for limit_s in (100, 1))
    assert len(coarse.samples.image) == approx(500, rel=0.1) and len(fine.samples.image) > 1800
    assert coarse.margin_deg > fine.margin_deg and coarse.margin_s > fine.margin_s


def test_more_orders_than_a_limit_has_time_for_are_refused(monkeypatch):
    monkeypatch.setattr(survey, "SAMPLES_PER_S", 10)
    with pytest.raises(InputError, match="2 areas and 0 points.*at least 5 s. Raise --time-limit"):
        satloom.solve(load_areas(), time_limit=1)
    assert solved(load_areas(), "auto", iterations=10, time_limit=5).profit > 0


def test_progress_is_reported_while_the_ground_is_prepared():
    seen = []
    solved(load_areas(), "auto", iterations=10, on_progress=seen.append)
    prepared = [each.prepared for each in seen]
    assert prepared == sorted(prepared) and prepared[0] == 0 < prepared[1] < prepared[-1] == 1
    with display() as shown:
        shown.stage("Planning")
        shown.show_search(seen[1])
        assert shown.bar.tasks[0].description == "Preparing strips"
        shown.show_search(Progress(0.5, 1, 2))
        assert shown.bar.tasks[0].description == "Planning"


def test_many_footprints_at_once_are_those_of_each_alone():
    fleet, rng = build_swath_fleet(load_areas()), np.random.default_rng(1)
    start_s, roll_deg = rng.uniform(0, 9000, 60), rng.uniform(-70, 70, 60)
    strips = np.zeros(60, int), start_s, start_s + rng.choice([5, 60, 300, 700], 60), roll_deg
    for shape, *strip in zip(fleet.list_footprints(*strips), *strips, strict=True):
        alone = fleet.footprint(*strip)
        assert shape.is_valid and (shape ^ alone).area <= 0.005 * alone.area
