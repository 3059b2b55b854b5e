import numpy as np
import pytest
from drawn import small, solved, under_track

from scheduler.rules.slew import piecewise_s as law


@pytest.mark.parametrize(
    ("angle_deg", "seconds"),
    [(0, 10), (15, 20), (16, 23), (40, 35), (45, 38), (90, 56), (93, 56), (120, 65)],
)
def test_the_published_law(angle_deg, seconds):
    assert law(angle_deg, 0) == pytest.approx(seconds)


@pytest.mark.parametrize("margin_deg", [0.01, 2, 20])
def test_a_margin_brackets_the_law_across_its_jumps(margin_deg):
    for angle_deg in np.arange(0, 130, 0.25):
        shifts_deg = np.linspace(-margin_deg, margin_deg, 21)
        true_s = [law(max(angle_deg + shift_deg, 0), 0) for shift_deg in shifts_deg]
        assert law(angle_deg, -margin_deg) <= min(true_s) + 1e-9
        assert law(angle_deg, margin_deg) >= max(true_s) - 1e-9


@pytest.mark.parametrize(
    "slew",
    [
        {"model": "piecewise"},
        {"model": "kinematic", "max_rate_deg_s": 2, "max_accel_deg_s2": 0.5, "settle_s": 2},
    ],
)
def test_an_observation_starts_as_soon_as_its_slew_allows(slew):
    tasks = [under_track(500, f"T{n}", duration_s=10) for n in range(3)]
    for number, task in enumerate(tasks):
        task["lon_deg"] += 0.6 * number
    plan = solved(small(tasks, duration_h=1, satellite_defaults={"slew": slew}))
    seen = plan.observations.sort_values("start")
    idle_s = (seen.start - seen.end.shift()).dt.total_seconds() - seen.slew_s
    assert len(seen) == 3
    assert idle_s[1:].between(-0.003, 0.06).all()
