"""Scenarios and run folders of earlier releases open whole, and can be carried on from.

Each folder here is named for the release that wrote it, and is never written again. Only
report.html was taken out, for its size. `points` and `areas` are the inputs.
"""

import json
import shutil
from datetime import timedelta
from pathlib import Path

import pandas as pd
import pytest
from drawn import replanned
from shell import succeed

import satloom
from satloom.runs.reading import read_run

pytestmark = pytest.mark.filterwarnings("ignore::scenarios.cautions.ScenarioWarning")

HERE = Path(__file__).parent
RUNS = [path.parent.relative_to(HERE).as_posix() for path in sorted(HERE.glob("*/*/summary.json"))]
TABLES = ("observations", "transmissions", "strips", "unscheduled", "missed_visits", "changes")
NOT_FIGURES = {"files", "digests", "seconds", "satloom", "notes"}


@pytest.fixture(params=RUNS)
def run(request, tmp_path):
    return shutil.copytree(HERE / request.param, tmp_path / "run")


def read_json(path):
    return json.loads(path.read_text(encoding="utf-8"))


def assert_holds(found, stored, place):
    """Every stored value is still there. A later release may add keys."""
    if isinstance(stored, dict):
        for key, value in stored.items():
            assert_holds(found[key], value, f"{place}.{key}")
    else:
        assert found == (pytest.approx(stored, rel=1e-9) if type(stored) is float else stored), (
            place
        )


def assert_same_table(found, stored, rows=None):
    """The later file has the stored file's rows and columns, and perhaps more columns."""
    later, earlier = (pd.read_csv(path) for path in (found, stored))
    if rows:
        later, earlier = (table.query(rows).reset_index(drop=True) for table in (later, earlier))
    if len(later) or len(earlier):
        pd.testing.assert_frame_equal(later[earlier.columns], earlier, obj=stored.name)


def test_the_folders_hold_what_they_are_kept_for():
    assert len(RUNS) == 5
    points, strips = (read_run(HERE / "7c23b25" / n) for n in ("replanned", "strips-replanned"))
    for plan, taken in ((points, points.observations), (strips, strips.strips)):
        names, sent = taken.iloc[:, 0], plan.transmissions
        assert set(names[taken["frozen"]]) & set(sent["task"][~sent["frozen"]]), "none on board"
        assert plan.state["S1"]["on_board"]
    assert strips.observations["cloud"].max() > 0


def test_it_has_the_same_figures_and_is_not_taken_for_edited(run, tmp_path):
    stored, plan = read_json(run / "summary.json"), read_run(run)
    figures = {key: value for key, value in stored.items() if key not in NOT_FIGURES}
    assert_holds(plan.summary, figures, "summary")
    assert plan.violations == []

    satloom.save(plan, tmp_path / "copy")
    assert_holds(read_json(tmp_path / "copy/summary.json"), figures, "saved summary")
    for name in (*TABLES, "contacts"):
        if (run / f"{name}.csv").exists():
            assert_same_table(tmp_path / f"copy/{name}.csv", run / f"{name}.csv")
    if (run / "state.json").exists():
        assert_holds(plan.state, read_json(run / "state.json"), "state")


def test_it_is_checked_reported_and_solved_again(run, request):
    original, stored = HERE / request.node.callspec.params["run"], read_json(run / "summary.json")
    succeed("check", run)
    assert "warning" not in succeed("report", run).err
    assert "edited by hand" not in (run / "report.html").read_text(encoding="utf-8")

    warnings = succeed("solve", run, "--iterations", 30, "--workers", 1).err
    # The first release kept no digests, so its files "may have been" edited.
    assert ("were edited" if "digests" not in stored else "edited") not in warnings
    succeed("check", run)
    again = read_json(run / "summary.json")
    assert again["profit"] == pytest.approx(stored["profit"], rel=0.02)
    assert again.get("replanned_from") == stored.get("replanned_from")
    for name in ("observations.csv", "transmissions.csv", "strips.csv"):
        if "replanned_from" in stored and (original / name).exists():
            assert_same_table(run / name, original / name, "frozen")


def test_it_is_replanned_without_loss(run):
    previous, scenario = read_run(run), satloom.load(run)
    assert scenario.tasks["id"].tolist() == pd.read_csv(run / "tasks.csv")["id"].tolist()
    now = scenario.start + timedelta(minutes=50)
    later = replanned(run, now, iterations=30, time_limit=None)
    assert later.profit == pytest.approx(previous.profit, rel=0.02)
    assert later.profit >= previous.profit - 1e-3
    for name in ("observations", "transmissions", "strips"):
        before, after = getattr(previous, name), getattr(later, name)
        columns = [before.columns[0], "satellite", "start", "end"]
        history = before.loc[before["start"] < now, columns].to_numpy().tolist()
        assert sorted(after.loc[after["frozen"], columns].to_numpy().tolist()) == sorted(history)


@pytest.mark.parametrize(
    ("source", "run"),
    [
        ("091d9b7/points", "091d9b7/solved"),
        ("7c23b25/points", "7c23b25/replanned"),
        ("7c23b25/areas", "7c23b25/strips"),
    ],
)
def test_a_scenario_still_gives_its_windows(source, run):
    found, stored = satloom.find_windows(satloom.load(HERE / source)), read_run(HERE / run).windows
    for ours, theirs in ((found.targets, stored.targets), (found.links, stored.links)):
        assert len(ours) == len(theirs) > 0
        assert (ours[["start", "end"]] - theirs[["start", "end"]]).abs().max(axis=None) < (
            timedelta(milliseconds=10)
        )
