"""The compiled solvers give the same plans as plain Python, under NUMBA_DISABLE_JIT=1."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
from drawn import draw, replanned, solved

import satloom

RELEASE = Path(__file__).parent / "releases/7c23b25"


def list_plans():
    """Each search, with slews and batteries, stereo and pieces, and history."""
    crowded = draw(3, tasks=8)
    plans = {
        solver: solved(crowded, solver, iterations=10)
        for solver in ("auto", "greedy", "alns-js-ii")
    }
    plans["orders"] = solved(satloom.load(RELEASE / "points"), "auto", iterations=10)
    plans["replan"] = replanned(plans["orders"], "00:40", iterations=10, time_limit=None)
    return {name: describe(plan) for name, plan in plans.items()}


def describe(plan):
    rows = [
        row
        for table in (plan.observations, plan.transmissions)
        for row in zip(
            table["task"],
            table["satellite"],
            (table["start"] - plan.scenario.start).dt.total_seconds(),
            strict=True,
        )
    ]
    names = [f"{name} {satellite}" for name, satellite, _ in rows]
    return [*names, *plan.unscheduled["reason"]], [plan.profit, *(start_s for *_, start_s in rows)]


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
