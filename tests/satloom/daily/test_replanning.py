"""Replanning on cases that are small enough to work out by hand."""

import shutil
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest
from drawn import (
    ELEMENTS,
    at,
    given,
    replanned,
    small,
    solved,
    station_under_track,
    under_track,
    write_given,
    write_small,
)
from shell import contents, refusal, succeed

import satloom
from satloom.runs.reading import read_run
from scheduler.explain import wording

TASKS = [{"id": name, "priority": 2} for name in "AB"]
SEEN = [("S1", "A", 100, 120), ("S1", "B", 1000, 1100), ("S1", "A", 3000, 3020)]
PASSES = [("S1", "G", 500, 700), ("S1", "G", 2000, 2200), ("S1", "G", 4000, 4200)]
DOWN = [{"name": "G", "start": at(400), "end": at(800)}]


@pytest.fixture(scope="module")
def plan():
    return solved(given(TASKS, SEEN, PASSES))


def outage(name, start_s, end_s, **keys):
    return {"name": name, "start": at(start_s), "end": at(end_s)} | keys


def changes(plan):
    return plan.changes[["task", "change", "reason"]].values.tolist()


@pytest.mark.parametrize("now", [0, 95, 110, 520, 995, 10_800])
def test_no_news_changes_nothing(plan, now):
    again = replanned(plan, now)
    assert again.changes.empty and again.profit == 4
    for old, new in (
        (plan.observations, again.observations),
        (plan.transmissions, again.transmissions),
    ):
        assert new.drop(columns="frozen").equals(old.drop(columns="frozen"))
        assert new["frozen"].equals(old["start"] < at(now))


@pytest.mark.parametrize(("change_cost", "profit"), [(0.1, 4.5), (0.3, 4)])
def test_a_new_order_moves_another_only_if_that_pays(plan, change_cost, profit):
    news = given([*TASKS, {"id": "C", "priority": 0.5}], [*SEEN, ("S1", "C", 1000, 1020)], PASSES)
    again = replanned(plan, 800, news, change_cost=change_cost, time_limit=None)
    assert again.profit == profit
    assert changes(again) == [["C", "added", "new task"], ["B", "moved", "to make room"]] * (
        profit > 4
    )


def test_a_slew_under_way_goes_on_and_no_other_begins_in_the_past(plan):
    order = {"id": "C", "priority": 9}
    again = replanned(plan, 995, given([*TASKS, order], [*SEEN, ("S1", "C", 1000, 1055)], PASSES))
    assert changes(again) == [["C", "added", "new task"], ["B", "retimed", "to make room"]]
    assert again.observations["frozen"].tolist() == [True, False, False]
    again = replanned(plan, 795, given([*TASKS, order], [*SEEN, ("S1", "C", 800, 822)], PASSES))
    assert again.unscheduled["reason"].tolist() == [wording.BUSY]


def test_an_image_on_board_waits_out_an_outage(plan):
    again = replanned(plan, 300, given(TASKS, SEEN, PASSES, outages=DOWN))
    assert again.profit == 4 and changes(again) == [["A", "rerouted", "outage"]]


def test_an_outage_that_cuts_a_transmission_under_way_gets_a_warning(plan):
    with pytest.warns(UserWarning, match="cuts into what is under way for A.*--missed: S1-G-"):
        assert replanned(plan, 520, given(TASKS, SEEN, PASSES, outages=DOWN)).changes.empty


def test_a_new_outage_over_what_has_ended_gets_one_warning(plan):
    contact, news = plan.contacts["contact"][0], given(TASKS, SEEN, PASSES, outages=DOWN)
    with pytest.warns(UserWarning, match=f"were sent: A.*--missed: {contact}\\.$"):
        again = replanned(plan, 900, news)
    assert replanned(again, 950, news).summary["warnings"] == []
    missed = replanned(plan, 900, news, missed=[contact])
    assert missed.summary["warnings"] == [] and missed.profit == 4
    assert changes(missed)[0] == ["A", "rerouted", "contact missed"]
    blind = given(TASKS, SEEN, PASSES, outages=[outage("S1", 0, 900, only="imaging")])
    with pytest.warns(UserWarning, match="were observed: A.*--failed"):
        assert len(replanned(plan, 900, blind).summary["warnings"]) == 1
    beside = given(TASKS, SEEN, PASSES, outages=[outage("G", 0, 500), outage("G", 550, 800)])
    assert replanned(plan, 900, beside).summary["warnings"] == []


@pytest.mark.parametrize("solver", ["greedy", "auto"])
@pytest.mark.parametrize(
    ("now", "step_s", "start_s"), [(802, 5, 1002), (993, 5, 1003), (0, 7, 1001)]
)
def test_an_observation_moves_onto_a_new_time_grid(solver, now, step_s, start_s):
    case = TASKS[1:], SEEN[1:2], PASSES
    plan = solved(given(*case, time_step_s=5))
    again = replanned(plan, now, given(*case, start=at(now), time_step_s=step_s), solver=solver)
    assert again.observations["start"].tolist() == [pd.Timestamp(at(start_s))]
    assert changes(again) == [["B", "moved", "time grid has changed"]]


@pytest.mark.parametrize("solver", ["greedy", "auto"])
@pytest.mark.parametrize("downlink", [{}, {"split": True, "carry_over": 0.5}])
def test_an_over_full_recorder_is_emptied_before_anything_new_is_taken(solver, downlink):
    tasks = [{"id": "A", "data_mbit": 150}, {"id": "B", "data_mbit": 10, "priority": 9}]
    case = tasks, [SEEN[0], ("S1", "B", 300, 320), SEEN[1]], PASSES
    plan = solved(given(*case, downlink=downlink))
    smaller = given(*case, downlink=downlink, satellite_defaults={"storage_mbit": 100})
    again = replanned(plan, 200, smaller, solver=solver)
    assert again.transmissions["task"].unique().tolist() == ["A", "B"] and again.profit == 10
    assert again.observations["start"][1] >= pd.Timestamp(at(1000))


@pytest.mark.parametrize("solver", ["greedy", "auto"])
@pytest.mark.parametrize("passes", [[("S1", "G", 4000, 4001)], PASSES[1:]])
def test_a_slew_under_way_ends_if_the_recorder_has_become_too_small(solver, passes):
    case, keys = (TASKS, SEEN[:2], passes), {"downlink": {"carry_over": 1}}
    plan = solved(given(*case, **keys))
    smaller = given(*case, **keys, start=at(995), satellite_defaults={"storage_mbit": 70})
    again = replanned(plan, 995, smaller, solver=solver)
    assert changes(again)[0] == ["B", "dropped", "storage full"] and again.profit == 2


def test_a_station_that_was_not_expecting_a_contact_has_time_to_set_up():
    stations = [{"name": name, "rate_mbps": 1, "setup_s": 120} for name in "GH"]
    plan = solved(given(TASKS[:1], SEEN[:1], PASSES[:1], stations=stations[:1]))
    case = TASKS[:1], SEEN[:1], [PASSES[0], ("S1", "H", 500, 700)]
    assert replanned(plan, 490, given(*case, stations=stations)).changes.empty
    backup = replanned(plan, 490, given(*case, stations=stations, outages=DOWN)).transmissions
    assert backup["receiver"].tolist() == ["H"]
    assert abs(backup["start"][0] - pd.Timestamp(at(610))) <= pd.Timedelta(1, "ms")


@pytest.mark.parametrize("edit", ["deleted", "shortened", "valued", "link"])
def test_windows_that_a_script_edited_do_not_come_back_silently(edit):
    tasks, keys = [under_track(300, "A"), under_track(1500, "B")], {"duration_h": 0.75}
    keys["stations"] = [station_under_track(1800, name) for name in "GH"]
    windows = satloom.find_windows(scenario := small(tasks, **keys))
    seen, links = windows.targets, windows.links
    is_b, later = seen["task"] == "B", seen["start"] + pd.Timedelta(9, "s")
    windows.targets = {
        "deleted": seen[~is_b],
        "shortened": seen.assign(start=later),  # that of A is over by the time of replanning
        "valued": seen.assign(value=1 - 1.0 * is_b),
    }.get(edit, seen)
    windows.links = links[links["receiver"] != "H"] if edit == "link" else links
    plan, news = solved(scenario, windows=windows), small([*tasks, under_track(900, "C")], **keys)
    assert replanned(plan, 600).summary["warnings"] == []
    with pytest.warns(UserWarning, match=f"edited windows for {'H' if edit == 'link' else 'B'}\\."):
        replanned(plan, 600, news)


def test_windows_that_were_edited_in_a_folder_do_not_come_back_silently(tmp_path):
    path = write_small(tmp_path / "in", [under_track(300, "A"), under_track(1500, "B")])
    day, quick = tmp_path / "day", ("--solver", "greedy")
    succeed("run", path, "-o", day, *quick)
    replan = ("replan", day, "--from", "00:10", "--scenario", path, "-o", tmp_path / "out", *quick)
    assert "edited" not in succeed(*replan).err
    table = pd.read_csv(day / "target_windows.csv")
    table[table["task"] != "B"].to_csv(day / "target_windows.csv", index=False)
    succeed("solve", day, *quick)
    assert "edited windows for B." in succeed(*replan).err


def test_an_image_that_cannot_arrive_in_time_is_deleted_and_taken_again():
    tasks, fleet = [{"id": "A", "latest": 1000}], [{"name": "S1"}, {"name": "S2"}]
    seen, passes = (
        [("S1", "A", 100, 120), ("S2", "A", 800, 820)],
        [PASSES[0], ("S2", "G", 850, 950)],
    )
    plan = solved(given(tasks, seen, passes, satellites=fleet))
    again = replanned(plan, 300, given(tasks, seen, passes, satellites=fleet, outages=DOWN))
    assert again.profit == 1 and again.observations["image"].tolist() == [1, 2]
    lost = replanned(plan, 300, given(tasks, seen[:1], passes, satellites=fleet, outages=DOWN))
    assert lost.profit == 0 and lost.unscheduled["reason"].tolist() == [wording.GIVEN_UP]


def test_a_failed_task_is_taken_again_and_earns_once(plan):
    again = replanned(plan, 1500, failed=["A"])
    assert again.observations["task"].tolist() == ["A", "B", "A"] and again.profit == 4
    assert changes(again) == [["A", "added", "taken again"]]
    with pytest.raises(satloom.InputError, match="failed task 'Z' is not in"):
        replanned(plan, 1500, failed=["Z"])


def test_a_task_that_is_gone_keeps_its_past_and_loses_its_image(plan, tmp_path):
    again = replanned(plan, 1500, given([{"id": "C"}], [("S1", "C", 0, 50)], PASSES))
    assert again.profit == 2 and changes(again) == [["B", "dropped", "task is gone"]]
    satloom.save(again, tmp_path / "run")
    assert replanned(tmp_path / "run", 1600).profit == 2


@pytest.mark.parametrize("split", [True, False])
def test_a_partly_sent_image_goes_on_from_its_pieces(split):
    case = [{"id": "A", "data_mbit": 300}], SEEN[:1], PASSES
    plan = solved(given(*case, downlink={"split": True}))
    down = [{"name": "G", "start": at(1000), "end": at(3000)}]
    again = replanned(plan, 600, given(*case, downlink={"split": split}, outages=down))
    assert again.transmissions["data_mbit"].tolist() == [200, 100] and again.profit == 1


def test_the_checker_holds_a_plan_to_its_history(plan):
    again = replanned(plan, 800)
    seen, sent = again.observations, again.transmissions

    def rules(**tables):
        return {violation.rule for violation in satloom.check(replace(again, **tables))}

    assert rules(observations=seen[1:]) == rules(transmissions=sent[1:]) == {18}
    late = seen[:1].assign(start=pd.Timestamp(at(3000)), end=pd.Timestamp(at(3020)), image=2)
    assert 1 in rules(observations=pd.concat([seen, late]))
    twice = sent[:1].assign(start=pd.Timestamp(at(4000)), end=pd.Timestamp(at(4050)))
    assert rules(transmissions=pd.concat([sent, twice])) == {2}
    forged = seen.assign(frozen=True)
    forged.loc[1, ["start", "end"]] += pd.Timedelta(500, "s")
    assert rules(observations=forged) == {1}


def test_a_battery_that_was_left_too_low_rests_and_a_reserve_prevents_that():
    battery = {"capacity_wh": 40, "initial_wh": 10, "idle_w": 20, "charge_w": 50, "imaging_w": 3000}
    tasks = [under_track(1500, "A"), under_track(5500, "B", duration_s=5)]
    keys = {
        "satellites": [{"name": "S1", "elements": ELEMENTS | {"epoch": at(0)}, "battery": battery}]
    }
    tomorrow = small(tasks, start=at(1800), duration_h=2, **keys)
    with pytest.warns(UserWarning, match="even if it idles"):
        again = replanned(solved(small(tasks, duration_h=0.5, **keys)), 1800, tomorrow)
    assert again.observations["task"].tolist() == ["B"]
    careful = small(tasks, duration_h=0.5, battery_reserve_h=2, **keys)
    assert solved(careful).profit == 0
    reckless = replace(solved(small(tasks, duration_h=0.5, **keys)), scenario=careful)
    assert [violation.rule for violation in reckless.violations] == [9]


def test_an_orbit_that_starts_anew_with_the_horizon_gets_a_warning():
    with pytest.warns(UserWarning, match="from where they were: S1"):
        replanned(solved(small()), 1800, small(start=at(1800)))


def test_the_command_writes_a_folder_that_stands_alone(plan, tmp_path):
    day, out, quick = tmp_path / "day", tmp_path / "out", ("--time-limit", 0.2)
    satloom.save(plan, day)
    before, news = contents(day), write_given(tmp_path / "in", TASKS, SEEN, PASSES, outages=DOWN)
    told = succeed("replan", day, "--from", "00:05", "--scenario", news, "-o", out, *quick).out
    assert "1 observation frozen" in told and "1 rerouted: outage (1)" in told
    assert contents(day) == before and "missing" not in read_run(out).summary
    moved = out.rename(tmp_path / "moved")
    assert changes(read_run(moved)) == [["A", "rerouted", "outage"]]
    for arguments in (("check",), ("report",), ("solve", *quick), ("check",)):
        succeed(arguments[0], moved, *arguments[1:])
    assert read_run(moved).summary["replanned_from"] == at(300)
    for folder, now, target, words in (
        (day, "00:05", day, "holds the previous plan"),
        (day, "soon", out, "write a time such as"),
        (day, at(20_000), out, "after the horizon"),
        (moved, at(10), out, "is history until"),
    ):
        assert words in refusal("replan", folder, "--from", now, "-o", target)
    (moved / "history.json").write_text("{}")
    assert "history.json is missing or damaged" in refusal("check", moved)


def test_a_folder_of_format_1_is_replanned_whole(tmp_path):
    old = shutil.copytree(Path(__file__).parents[1] / "runs/format_1/run", tmp_path / "old")
    succeed("replan", old, "--from", "00:09", "-o", tmp_path / "new", "--time-limit", 0.2)
    succeed("check", tmp_path / "new")
    again = read_run(tmp_path / "new")
    assert again.profit == 11 and again.changes.empty and again.observations["frozen"].sum() == 3
