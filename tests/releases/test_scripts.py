"""Scripts that were written for earlier releases still work. Each passes on its own release."""

import copy
import dataclasses
import pickle
from pathlib import Path

import pandas as pd
import pytest

import satloom

HERE = Path(__file__).parent
QUICK = {"iterations": 30, "workers": 1}


def test_a_script_for_091d9b7(tmp_path):
    scenario = satloom.load(HERE / "091d9b7/points/scenario.toml", {"relays.rate_mbps": 1})
    assert isinstance(scenario, satloom.Scenario) and isinstance(satloom.__version__, str)
    assert (scenario.name, scenario.duration_s, scenario.start.year) == ("points", 10800, 2025)
    assert [each.name for each in (*scenario.satellites, *scenario.receivers)] == ["S1", "R", "G"]
    assert not scenario.notes and not scenario.warnings
    scenario = pickle.loads(pickle.dumps(scenario))
    scenario.tasks.loc[0, "priority"] = 50

    windows = satloom.find_windows(scenario, workers=1, angles=True)
    assert isinstance(windows, satloom.Windows) and "roll_deg" in windows.targets
    windows.links = windows.links[windows.links["receiver"] != "R"]
    seen = []
    plan = satloom.solve(scenario, windows, solver="auto", seed=2, on_progress=seen.append, **QUICK)
    assert isinstance(plan, satloom.Plan) and set(plan.transmissions["receiver"]) == {"G"}
    assert seen and all(0 <= each.fraction <= 1 and each.profit <= plan.bound for each in seen)
    assert 50 < plan.profit <= plan.bound and hasattr(seen[0], "bound")
    assert plan.gap == pytest.approx(1 - plan.profit / plan.bound, abs=1e-9)
    assert plan.profit_rate == pytest.approx(plan.profit / plan.scenario.tasks["priority"].sum())
    assert plan.summary["completed"] == len(plan.observations) == 11 - len(plan.unscheduled)
    assert "best_profit" in plan.convergence and len(plan.windows.links) == len(windows.links)

    fields = [getattr(plan, field.name) for field in dataclasses.fields(plan)[:8]]
    for same in (pickle.loads(pickle.dumps(plan)), copy.deepcopy(plan), satloom.Plan(*fields)):
        assert (same.profit, same.bound, repr(same)) == (plan.profit, plan.bound, repr(plan))
        assert same.observations.equals(plan.observations) and satloom.check(same) == []
    unsent = dataclasses.replace(plan, transmissions=plan.transmissions.iloc[1:])
    (violation,) = satloom.check(unsent)
    assert isinstance(violation, satloom.Violation) and "never sent" in violation.message
    assert (violation.rule, violation.task) == (2, plan.transmissions["task"].iloc[0])
    satloom.save(plan, str(tmp_path / "run"))
    assert satloom.check(str(tmp_path / "run")) == []

    def by_priority(candidates):
        return candidates.priority / (candidates.transmission_s + 50)

    own = {"relay": ["priority", by_priority]}
    published = satloom.solve(scenario, solver="alns-js-ii", iterations=3, parameters=own)
    assert "by_priority" in set(published.operators["operator"])

    ephemeris = satloom.propagate(scenario, 600, frame="earth-fixed")
    assert isinstance(ephemeris, satloom.Ephemeris) and list(ephemeris.names) == ["S1", "R"]
    assert ephemeris.position_km.shape == ephemeris.velocity_km_s.shape == (2, 19, 3)
    assert ephemeris.lat_deg.shape == ephemeris.alt_km.shape == (2, len(ephemeris.times))
    assert ephemeris.lon_deg[1] == pytest.approx(150, abs=0.1)
    with pytest.raises(satloom.InputError, match="nowhere.toml"):
        satloom.load("nowhere.toml")


@pytest.mark.filterwarnings("ignore::scenarios.cautions.ScenarioWarning")
def test_a_script_for_7c23b25(tmp_path):
    orders = pd.read_csv(HERE / "7c23b25/points/tasks.csv")
    scenario = satloom.load(HERE / "7c23b25/points", {"tasks.file": orders})
    windows = satloom.find_windows(scenario)
    assert len(scenario.outages) == 5

    problem = satloom.build_problem(scenario, windows)
    rows = problem.opportunities
    assert isinstance(problem, satloom.Problem)
    assert {"task", "satellite", "first_s", "last_s", "duration_s", "priority", "image"} <= {*rows}
    a, b = (rows.index[rows["task"] == task][0] for task in ("Early", "Spoilt"))
    start_s = problem.earliest_start_s(a, rows["first_s"][a], b)
    assert 0 < problem.slew_s(a, rows["first_s"][a], b, start_s) < start_s - rows["first_s"][a]
    chosen = rows.loc[[a, b], ["task", "satellite"]].assign(start=[rows["first_s"][a], start_s])
    mine = satloom.evaluate(scenario, chosen, windows=windows, time_limit=0.05)
    assert (mine.profit, mine.violations, mine.bound, mine.changes) == (6, [], None, None)

    plan = satloom.solve(scenario, windows, initial=mine, **QUICK)
    assert plan.profit == 39 and plan.state["S1"]["on_board"] == ["Last"]
    assert len(plan.contacts) and len(plan.missed_visits) == 1 and plan.strips.empty
    assert all("<table" in each._repr_html_() for each in (scenario, windows, problem, plan))
    noted = dataclasses.replace(plan, summary=plan.summary | {"note": "mine"})
    assert (noted.summary["note"], noted.profit, noted.bound) == ("mine", 39, plan.bound)

    others = {
        name: getattr(plan, name).query("task != 'Early'")
        for name in ("observations", "transmissions")
    }
    fewer = dataclasses.replace(pickle.loads(pickle.dumps(plan)), **others)
    assert (fewer.profit, fewer.violations, fewer.summary["solver"]) == (35, [], "edited by hand")
    assert "Early" in set(fewer.unscheduled["task"]) and plan.profit == 39
    dearer = copy.deepcopy(plan)
    dearer.scenario.tasks.loc[0, "priority"] += 10
    assert (dearer.profit, dearer.bound, plan.profit) == (49, None, 39)

    later = satloom.replan(plan, "00:40", scenario, failed=["Spoilt"], change_cost=0.2, **QUICK)
    later = pickle.loads(pickle.dumps(later))
    assert later.profit == 37 and later.observations["frozen"].sum() == 6
    assert list(later.changes)[:2] == ["task", "change"] and later.violations == []
    satloom.save(later, tmp_path / "run", format="csv")
    assert satloom.replan(tmp_path / "run", 3000, solver="greedy").profit == 37

    areas = satloom.load(HERE / "7c23b25/areas")
    stored = {
        name: pd.read_csv(HERE / f"7c23b25/strips/{name}.csv")
        for name in ("observations", "transmissions", "strips")
    }
    swept = pickle.loads(pickle.dumps(satloom.evaluate(areas, **stored)))
    assert swept.violations == [] and swept.summary["areas"]["Coast"] > 0.5
    assert dataclasses.replace(swept, strips=swept.strips.iloc[1:]).profit < swept.profit

    cells = satloom.coverage(scenario, spacing_km=2000, box=(-30, 0, 30, 60), workers=1)
    assert cells["accesses"].max() > 0 and cells["max_gap_h"].max() <= 3
    assert satloom.aer(scenario, "G", step_s=60)["elevation_deg"].max() > 70
