"""The compiled solvers give the same plans as plain Python, under NUMBA_DISABLE_JIT=1."""

import json
import os
import subprocess
import sys
from pathlib import Path
from unittest.mock import patch

import pytest
import shapely
from drawn import ELEMENTS, draw, replanned, small, solved, station_under_track, under_track

import satloom
from satloom.areas import survey
from scheduler.bounds.strips import lagrangian
from scheduler.solvers.strips import stages

RELEASE = Path(__file__).parent / "releases/7c23b25"
FEW_SAMPLES = {"SAMPLES_ACROSS": 3, "FEWEST_SAMPLES": 60, "SHARED_SAMPLES": 0}
FEW_SAMPLES |= {"FEWEST_MEASURED": 600, "SHARED_MEASURED": 0}


def list_plans():
    """Each search, with slews and batteries, stereo and pieces, strips, and history."""
    crowded = draw(3, tasks=8)
    plans = {
        solver: solved(crowded, solver, iterations=10)
        for solver in ("auto", "greedy", "alns-js-ii")
    }
    plans["orders"] = solved(satloom.load(RELEASE / "points"), "auto", iterations=10)
    plans["replan"] = replanned(plans["orders"], "00:40", iterations=10, time_limit=None)
    with (
        patch.multiple(survey, **FEW_SAMPLES),
        patch.object(stages, "BATCH", 15),
        patch.object(lagrangian, "STAGES", ((5, 1.0),)),
    ):
        plans["strips"] = solved(load_strips(), "auto", iterations=30)
    return {name: describe(plan) for name, plan in plans.items()}


def load_strips():
    """Two areas that are wider than the swath, a point that a strip serves, and a priced link."""
    rows = [under_track(t_s, f"T{t_s}", priority=5) for t_s in (300, 500, 700)]
    for row in rows[::2]:
        x, y = row["lon_deg"], row["lat_deg"]
        row["outline_wkt"] = shapely.box(x - 1, y - 1, x + 1, y + 1).wkt
    broom = {"name": "S1", "elements": ELEMENTS, "max_pitch_deg": 0}
    broom["swath"] = {"fov_deg": 10, "data_mbps": 2, "max_s": 60}
    station = station_under_track(1500, "G", rate_mbps=10, cost_per_contact=1)
    return small(rows, areas="strips", satellites=[broom], stations=[station], duration_h=1)


def describe(plan):
    strips = plan.strips.rename(columns={"strip": "task"})
    rows = [
        row
        for table in (plan.observations, strips, plan.transmissions)
        for row in zip(
            table["task"],
            table["satellite"],
            (table["start"] - plan.scenario.start).dt.total_seconds(),
            strict=True,
        )
    ]
    names = [f"{name} {satellite}" for name, satellite, _ in rows]
    figures = [plan.profit, *(start_s for *_, start_s in rows), *strips["roll_deg"]]
    figures += [plan.bound] * (len(strips) > 0)  # which does not depend on the clock
    return [*names, *plan.unscheduled["reason"]], figures


@pytest.mark.filterwarnings("ignore::scenarios.cautions.ScenarioWarning")
def test_plain_python_makes_the_same_plans():
    settings = {"NUMBA_DISABLE_JIT": "1", "PYTHONPATH": os.pathsep.join(sys.path)}
    command = [sys.executable, "-P", __file__]
    done = subprocess.run(command, env=os.environ | settings, capture_output=True, timeout=600)
    assert done.returncode == 0, done.stderr.decode()
    interpreted = json.loads(done.stdout)
    for name, (texts, figures) in list_plans().items():
        assert figures[0] > 0 and interpreted[name][0] == texts, name
        assert interpreted[name][1] == pytest.approx(figures, abs=0.002), name


if __name__ == "__main__":
    import numba

    from scheduler.solvers.auto import solver

    assert numba.config.DISABLE_JIT
    solver.DEFAULT_TIME_LIMIT_S = 0.3  # with `iterations`, this limits only the bound
    print(json.dumps(list_plans()))
