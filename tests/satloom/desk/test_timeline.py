"""A timeline holds the whole plan, and its changes turn the previous timeline into it."""

import random
import shutil
from pathlib import Path

import pandas as pd
import pytest
from drawn import (
    ALL_LIMITS,
    DAILY_LIMITS,
    ORDER_LIMITS,
    at,
    drawn_keys,
    drawn_outage,
    given,
    replanned,
    small,
    solved,
)
from seeds import seeds
from shell import refusal, succeed

import satloom
from satloom.desk.timeline import COLUMNS, list_timeline
from satloom.runs.reading import read_run

pytestmark = pytest.mark.filterwarnings("ignore::scenarios.cautions.ScenarioWarning")

RELEASES = Path(__file__).parents[2] / "releases"


def replay(timeline):
    """Flies the commands in the order given, as a satellite would."""
    seen, sent, doing = [], [], {}
    for row in timeline.itertuples():
        kind, _, edge = row.event.partition("_")
        if row.event == "slew":
            assert (row.satellite, "image") not in doing
            doing[row.satellite, "aim"] = row.task
        elif edge == "start":
            assert doing.setdefault((row.satellite, kind), row) is row
            assert kind == "send" or doing.pop((row.satellite, "aim")) == row.task
        else:
            began = doing.pop((row.satellite, kind))
            assert began.task == row.task
            times = row.task, row.satellite, began.time, row.time
            if kind == "image":
                seen.append((*times, began.roll_deg))
            else:
                sent.append((*times, began.receiver, began.antenna, began.data_mbit))
    return sorted(seen), sorted(sent)


def assert_replays(plan, timeline):
    seen, sent = replay(
        timeline[timeline["change"] != "cancelled"] if "change" in timeline else timeline
    )
    keys = ["task", "satellite", "start", "end"]
    images = pd.concat([plan.observations, plan.strips.rename(columns={"strip": "task"})])
    images = sorted(images[[*keys, "roll_deg"]].itertuples(index=False, name=None))
    assert [row[:4] for row in seen] == [row[:4] for row in images]
    assert [row[4] for row in seen] == pytest.approx([row[4] for row in images], abs=0.002)
    pieces = plan.transmissions[[*keys, "receiver", "antenna", "data_mbit"]]
    assert sent == sorted(pieces.itertuples(index=False, name=None))


@pytest.mark.parametrize("seed", [0, *seeds(12)[3:]])
def test_replaying_gives_the_plan_and_the_changes_lead_from_one_timeline_to_the_next(seed):
    rng = random.Random(seed)
    rows, toml = drawn_keys(seed, ALL_LIMITS + ORDER_LIMITS + DAILY_LIMITS)
    plan = solved(small(rows, **toml))
    before = list_timeline(plan)
    assert "change" not in before
    assert_replays(plan, before)
    starts_s = plan.scenario.seconds(plan.observations["start"]).tolist() or [0]
    for now_s in sorted(round(max(rng.choice(starts_s) - 60, 0)) for _ in range(2)):
        toml["outages"] = [*toml.get("outages", []), drawn_outage(rng, toml, now_s + 200)]
        rows = [row for row in rows if rng.random() < 0.9]
        taken = plan.observations["task"][plan.observations["start"] < at(now_s)]
        plan = replanned(plan, now_s, small(rows, **toml), failed=taken[:1], solver="greedy")
        after = list_timeline(plan)
        assert after["id"].is_unique
        assert_replays(plan, after)
        assert set(after["change"][after["time"] < at(now_s)]) <= {"kept"}
        assert set(after["id"][after["change"] != "added"]) == set(before["id"])
        old, new = (table.set_index("id")[COLUMNS[1:]] for table in (before, after))
        for name, change in after.set_index("id")["change"].items():
            assert change == "added" or old.loc[name].equals(new.loc[name]) == (change != "changed")
        before = after[after["change"] != "cancelled"]


def test_a_moved_image_keeps_its_id_unless_another_satellite_takes_it(tmp_path):
    tasks = [{"id": name} for name in "ABC"]
    targets = [("S1", "A", 100, 200), ("S1", "B", 1000, 1500), ("S1", "C", 2000, 2100)]
    targets += [("S2", "C", 3000, 3100)]
    outages = [{"name": "S1", "start": at(a), "end": at(b)} for a, b in [(900, 1200), (1900, 2200)]]
    first = solved(given(tasks, targets))
    later = replanned(first, 50, given(tasks, targets, outages=outages), solver="greedy")
    satloom.save(later, tmp_path / "run")
    succeed("report", tmp_path / "run", "--timeline", tmp_path / "commands.csv")
    table = pd.read_csv(tmp_path / "commands.csv").query("event == 'image_start'")
    assert list(table)[:10] == [*COLUMNS, "change"]
    assert dict(zip(table["id"], table["change"], strict=True)) == {
        "S1/A/1/image_start": "kept",
        "S1/B/1/image_start": "changed",
        "S1/C/1/image_start": "cancelled",
        "S2/C/1/image_start": "added",
    }
    assert "writes CSV" in refusal("report", tmp_path / "run", "--timeline", tmp_path / "a.json")


def test_a_visit_keeps_its_id_when_an_earlier_one_is_dropped():
    task, targets = {"id": "R", "every_h": 1}, [("S1", "R", t, t + 99) for t in (500, 4000, 8000)]
    first = solved(given([task], targets))
    later = list_timeline(replanned(first, 50, given([task], targets[1:]), solver="greedy"))
    assert later.query("event == 'image_start'")["change"].tolist() == ["cancelled", "kept", "kept"]


def test_an_earlier_release_s_replan_has_a_timeline_without_changes(tmp_path):
    folder = shutil.copytree(RELEASES / "7c23b25/strips-replanned", tmp_path / "run")
    outcome = succeed("report", folder, "--timeline", tmp_path / "commands.csv")
    assert "no column change" in outcome.err
    plan = read_run(folder)
    assert len(plan.strips) and "change" not in (timeline := list_timeline(plan))
    assert_replays(plan, timeline)
