"""One crowded pass in continuous time, under any slew law, where only the slews are a limit."""

import random

import drawn

import satloom
from satloom.problem import build_problem


def crowded_pass(seed, tasks, **toml):
    """Some satellites turn more slowly than their targets move, and some targets ask for a yaw."""
    rng, rows = random.Random(seed), []
    width_deg, has_yaw = rng.choice([0.3, 1.5, 4]), rng.random() < 0.3
    for number in range(tasks):
        keys = {"priority": rng.randint(1, 10), "duration_s": round(rng.uniform(2, 25), 1)}
        keys |= {"scan_azimuth_deg": round(rng.uniform(0, 360), 1)} if has_yaw else {}
        rows.append(drawn.under_track(500 + rng.uniform(-20, 20), f"T{number}", **keys))
        rows[-1]["lon_deg"] += rng.uniform(-width_deg, width_deg)
    agility = {"max_rate_deg_s": rng.choice([0.3, 1, 3]), "settle_s": rng.choice([0, 4])}
    agility |= {"model": "kinematic", "max_accel_deg_s2": rng.choice([0.03, 0.3, 1])}
    slew = rng.choice(
        [*[{"model": "piecewise"}] * 3, *[agility] * 3, {"model": "fixed", "seconds": 9}]
    )
    limits = {"max_pitch_deg": rng.choice([10, 20, 30]), "max_roll_deg": 45, "max_yaw_deg": 90}
    satellite = {"name": "S1", "elements": drawn.ELEMENTS, "slew": slew} | limits
    scenario = drawn.small(rows, duration_h=0.3, satellites=[satellite], **toml)
    return build_problem(scenario, satloom.find_windows(scenario, workers=1), 1)
