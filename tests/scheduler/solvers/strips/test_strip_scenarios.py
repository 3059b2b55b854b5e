"""Whole scenarios with strips: the search must end, and the checker must pass its plan."""

import faulthandler
import math
import random
from dataclasses import replace

import pytest
import shapely
from drawn import (
    ALL_LIMITS,
    DAILY_LIMITS,
    ELEMENTS,
    ORDER_LIMITS,
    drawn_keys,
    small,
    solved,
    station_under_track,
    under_track,
)

pytestmark = pytest.mark.filterwarnings("ignore::scenarios.cautions.ScenarioWarning")

QUICK_SEEDS, ALL_SEEDS = 4, 300
LIMIT_S = 0.2
GRACE_S = 5  # for a busy machine. A search that ignores its limit does not end at all.
WATCHDOG_S = 600  # which allows for compiling


@pytest.fixture(autouse=True)
def watchdog():
    """Nothing can interrupt a loop in compiled code, so a hang has to end the whole process."""
    faulthandler.dump_traceback_later(WATCHDOG_S, exit=True, file=2)
    yield
    faulthandler.cancel_dump_traceback_later()


def outline_around(task, half_deg):
    x, y = task["lon_deg"], task["lat_deg"]
    return shapely.box(
        x - half_deg, max(y - half_deg, -90), x + half_deg, min(y + half_deg, 90)
    ).wkt


def test_the_link_moves_end_when_strips_stay_on_board_and_the_antenna_is_idle():
    """The moves draw a time up to an image's deadline, which a strip that stays must also have."""
    area, point = under_track(2000, "area", priority=10), under_track(2600, "point", priority=2)
    swath = {"fov_deg": 10, "data_mbps": 2, "max_s": 60}
    scenario = small(
        [area | {"outline_wkt": outline_around(area, 0.3)}, point | {"data_mbit": 10}],
        areas="strips",
        duration_h=1,
        satellites=[{"name": "S1", "elements": ELEMENTS, "swath": swath}],
        stations=[station_under_track(300, "G")],
        downlink={"carry_over": 0.5},
    )
    plan = solved(scenario, "auto", iterations=3000)
    assert len(plan.strips) and not len(plan.transmissions)
    assert plan.profit == pytest.approx(6, rel=0.01)


def draw_with_strips(seed):
    """A drawn scenario in which some tasks are areas, and most satellites take strips."""
    rng = random.Random(seed)
    rows, toml = drawn_keys(seed, ALL_LIMITS + ORDER_LIMITS + DAILY_LIMITS)
    for row in rows[: rng.randint(1, 4)]:
        row["outline_wkt"] = outline_around(row, rng.uniform(0.2, 2))
    for number, satellite in enumerate(toml["satellites"]):
        swath = {"fov_deg": rng.choice([3, 10]), "data_mbps": rng.choice([0.5, 2, 10])}
        swath |= {"min_s": rng.choice([1, 5]), "max_s": rng.choice([20, 60, 300])}
        if number == 0 or rng.random() < 0.8:
            satellite |= {"swath": swath} | rng.choice([{}, {}, {"max_pitch_deg": 0}])
    scenario = small(rows, areas="strips", **toml)
    return replace(scenario, max_strips=rng.choice([math.inf, math.inf, rng.randint(1, 5)]))


@pytest.mark.parametrize(
    "seed",
    [
        *range(QUICK_SEEDS),
        *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(QUICK_SEEDS, ALL_SEEDS)),
    ],
)
def test_a_search_with_strips_ends_within_its_limit(seed):
    plan = solved(draw_with_strips(seed), "auto", time_limit=LIMIT_S, workers=1 + seed % 2)
    assert plan.convergence["seconds"].max() < LIMIT_S + GRACE_S
