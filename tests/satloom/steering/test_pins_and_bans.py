"""Pins, bans and the task column `satellites`, on windows that are written out."""

import pandas as pd
import pytest
from drawn import ELEMENTS, at, given, replanned, small, solved, under_track, write_csv, write_given

import satloom
from satloom import checker
from satloom.report.html import gather_report_data
from satloom.studies.design.variants import replace_fleet

pytestmark = pytest.mark.filterwarnings("ignore::scenarios.cautions.ScenarioWarning")

TASKS = [{"id": "A", "priority": 1}, {"id": "B", "priority": 9}, {"id": "C", "priority": 5}]
# A and B can share S1 only if A starts before 110 s. C has room anywhere.
TARGETS = [("S1", "A", 100, 200), ("S1", "B", 140, 160), ("S1", "C", 900, 1000)]
TARGETS += [("S2", "A", 3000, 3100), ("S2", "C", 4000, 4100)]


def pin(task, satellite=None, start_s=None, end_s=None):
    times = {key: at(t_s) for key, t_s in (("start", start_s), ("end", end_s)) if t_s is not None}
    return {"task": task} | ({"satellite": satellite} if satellite else {}) | times


def taken(plan):
    seen = plan.observations
    starts_s = plan.scenario.seconds(seen["start"])
    return dict(zip(seen["task"], zip(seen["satellite"], starts_s, strict=True), strict=True))


def reasons(plan):
    return dict(zip(plan.unscheduled["task"], plan.unscheduled["reason"], strict=True))


def broken(scenario, plan):
    faults = checker.check(scenario, plan.observations, plan.transmissions, plan.strips)
    return [(each.rule, each.task) for each in faults]


@pytest.mark.parametrize("solver", ["auto", "greedy"])
def test_a_pin_displaces_even_a_required_task(solver):
    tasks = [TASKS[0], TASKS[1] | {"required": True}, TASKS[2]]
    plan = solved(given(tasks, TARGETS, pins=[pin("A", "S1", 145)]), solver)
    assert taken(plan)["A"] == ("S1", pytest.approx(145, abs=1))
    assert reasons(plan) == {"B": "satellite busy observing or slewing"}


def test_the_bound_is_that_of_plans_that_keep_the_pins():
    plan = solved(given(TASKS, TARGETS, pins=[pin("A", "S1", 145)]), "auto")
    assert (plan.profit, plan.bound) == (6, 6)


def test_a_pin_is_kept_to_the_millisecond_unless_its_second_makes_room():
    assert taken(solved(given(TASKS, TARGETS, pins=[pin("A", "S1", 145)]), "auto"))["A"][1] == 145
    plan = solved(given(TASKS, TARGETS, pins=[pin("A", "S1", 110.5)]), "auto")
    assert plan.profit == 15 and 109.5 <= taken(plan)["A"][1] <= 110


def test_a_pin_without_a_start_chooses_the_satellite_only():
    plan = solved(given(TASKS, TARGETS, pins=[pin("A", "S2"), pin("C", "S2")]), "auto")
    assert {task: own[0] for task, own in taken(plan).items()} == {"A": "S2", "B": "S1", "C": "S2"}


def test_the_checker_finds_a_pin_a_ban_or_a_list_of_satellites_that_is_not_kept():
    plan = solved(given(TASKS, TARGETS[:3]))
    start_s = taken(plan)["C"][1]
    for keys, expected in (
        ({"pins": [pin("C", "S1", start_s + 0.9)]}, []),
        ({"pins": [pin("C", "S1", start_s + 1.1)]}, [(33, "C")]),
        ({"pins": [pin("C", "S2")]}, [(33, "C")]),
        ({"pins": [pin("C", None, 20_000)]}, [(33, "C")]),
        ({"bans": [pin("C", "S2"), pin("C", None, start_s + 20)]}, []),
        ({"bans": [pin("C", "S1", start_s + 19, start_s + 30)]}, [(34, "C")]),
    ):
        assert broken(given(TASKS, TARGETS, **keys), plan) == expected
    listed = [*TASKS[:2], TASKS[2] | {"satellites": "s2*"}]
    assert broken(given(listed, TARGETS), plan) == [(32, "C")]
    plan = solved(given(TASKS, TARGETS, bans=[pin("C")]))
    assert broken(given(TASKS, TARGETS, pins=[pin("C")]), plan) == [(33, "C")]


@pytest.mark.parametrize("solver", ["auto", "exact", "alns-js-ii"])
def test_bans_and_lists_of_satellites_cut_the_windows_for_any_solver(solver):
    tasks = [TASKS[0] | {"satellites": "S2"}, *TASKS[1:]]
    bans = [pin("B"), pin("C", "S2"), pin("C", None, 0, 975)]
    links = [("S1", "G", 5000, 6000), ("S2", "G", 7000, 8000)]
    plan = solved(given(tasks, TARGETS, links, bans=bans), solver)
    assert taken(plan).keys() == {"A", "C"} and taken(plan)["A"][0] == "S2"
    assert taken(plan)["C"] == ("S1", pytest.approx(977.5, abs=2.5))
    assert reasons(plan) == {"B": "in view only while banned"}


def test_a_task_that_only_other_satellites_see_is_told_so():
    fleet = small().origin.document["satellites"]
    far = {"name": "S2", "elements": fleet[0]["elements"] | {"raan_deg": 70}}
    scenario = small([under_track(300, "A", satellites="S2")], satellites=[*fleet, far])
    assert reasons(solved(scenario)) == {"A": "never in view of its satellites"}


def test_solvers_that_cannot_keep_a_pin_refuse_it():
    with pytest.raises(satloom.InputError, match="exact does not model required tasks or pins"):
        solved(given(TASKS, TARGETS, pins=[pin("A")]), "exact")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (
            {"pins": [pin("C"), pin("A", "S1", 145), pin("B")]},
            r"pins of '[AB]'[^']* and '[AB]'[^']* cannot all be kept.* rule 4 \(slew\)",
        ),
        ({"pins": [pin("A", "S1", 500)]}, r"pin of 'A' by S1 at .*00:08:20Z .*rule 1 .*its pin"),
        ({"pins": [pin("B", "S2")]}, "pin of 'B' by S2 cannot be kept"),
        ({"pins": [pin("B")], "bans": [pin("B")]}, r"rule 34 \(ban\)"),
        ({"pins": [pin("A", "S1"), pin("A", "S2")]}, "cannot be taken by two satellites"),
        ({"pins": [pin("A", None, 110), pin("A", None, 150)]}, "needs fewer images"),
        ({"pins": [pin("A", None, -600)]}, "lies before the horizon"),
        (
            {"pins": [pin("B")], "outages": [{"name": "S1", "start": at(0)}]},
            r"rule 16 \(outage\)",
        ),
        (
            {"pins": [pin("Aa")]},
            r"\[\[pins\]\] 1: .*no task 'Aa'. Did you mean 'A'|Its tasks are A",
        ),
        ({"bans": [pin("A", "s3")]}, r"\[\[bans\]\] 1: .*no satellite 's3'. Its satellites are S1"),
        ({"bans": [pin("A", None, 9, 5)]}, "end must be after start"),
        ({"pins": [{"satellite": "S1"}]}, "task is missing"),
        ({"pins": [{"task": "A", "file": "pins.csv"}]}, "task comes from the file"),
    ],
)
def test_pins_that_cannot_be_kept_are_refused_by_name(keys, message):
    with pytest.raises(satloom.InputError, match=message):
        solved(given(TASKS, TARGETS, **keys), "auto")


def test_pins_that_the_downlink_cannot_carry_together_are_refused():
    pins = [pin("A", "S1"), pin("C", "S1")]
    with pytest.raises(satloom.InputError, match=r"'[AC]' by S1 and .*rule 6 \(antenna\)"):
        solved(given(TASKS, TARGETS, [("S1", "G", 2000, 2080)], pins=pins), "auto")


@pytest.mark.parametrize("solver", ["auto", "greedy"])
def test_pins_are_kept_where_only_one_packing_of_the_links_holds_them(solver):
    """Each pass is filled to the brim, and sending each image as soon as it can go fails."""
    sizes = [30, 30, 30, 40, 40, 40, 50, 50, 50]
    tasks = [{"id": f"P{n}", "data_mbit": size} for n, size in enumerate(sizes)]
    tasks += [{"id": "rich", "priority": 1000, "required": True}]
    targets = [("S1", each["id"], 40 * n, 40 * n + 25) for n, each in enumerate(tasks)]
    links = [("S1", "G", t_s, t_s + 120.01) for t_s in (1000, 2000, 3000)]
    pins = [pin(each["id"]) for each in tasks[:-1]]
    plan = solved(given(tasks, targets, links, pins=pins), solver)
    assert list(reasons(plan)) == ["rich"]


def test_the_observations_of_a_plan_can_be_pinned_from_its_own_file(tmp_path):
    tasks = [under_track(300, "pair", views=2, duration_s=5), under_track(900, "A")]
    tasks += [under_track(1500, "again", every_h=0.02, earliest=1400, latest=1600, duration_s=5)]
    first = solved(small(tasks))
    assert first.observations["task"].value_counts().min() == 1 < len(first.observations) - 3
    satloom.save(first, tmp_path / "first")
    pins = [{"file": str(tmp_path / "first/observations.csv")}]
    scenario = small(tasks, pins=pins, objective={"off_nadir_loss_per_deg": 0.01})
    second = solved(scenario, "auto")
    assert scenario.warnings == ()
    shifts = second.observations["start"] - first.observations["start"]
    assert shifts.abs().max() <= pd.Timedelta(seconds=1)
    satloom.save(second, tmp_path / "second")
    (tmp_path / "first/observations.csv").unlink()
    assert satloom.load(tmp_path / "second").pins.equals(scenario.pins)
    assert satloom.check(tmp_path / "second") == []


def test_a_file_of_bans_takes_patterns_and_names_the_line_of_a_slip(tmp_path):
    path = write_given(tmp_path, TASKS, TARGETS, bans=[{"file": "bans.csv"}])
    write_csv(tmp_path / "bans.csv", [pin("*", "S1", 120), pin("C", "S?")], [])
    assert taken(solved(satloom.load(path))).keys() == {"A"}
    assert len(satloom.load(path, {"bans": pd.DataFrame({"task": ["A"]})}).bans) == 1
    write_csv(tmp_path / "bans.csv", [pin("A"), pin("C", "S11")], [])
    with pytest.raises(satloom.InputError, match="bans.csv, line 3: .* Did you mean 'S1'"):
        satloom.load(path)


def test_a_column_satellites_that_names_no_satellite_stays_the_users_own(tmp_path):
    scenario = given([TASKS[0] | {"satellites": "3"}, *TASKS[1:]], TARGETS)
    assert "'satellites' is not used: task 'A' lists the satellite '3'" in scenario.warnings[0]
    plan = solved(scenario, "auto")
    assert plan.profit == 15
    satloom.save(plan, tmp_path / "out")
    again = satloom.load(tmp_path / "out")
    assert again.tasks.equals(scenario.tasks) and "3" in again.tasks.iloc[0].tolist()


def test_a_replan_keeps_a_new_pin_and_says_what_it_changed():
    first = solved(given(TASKS, TARGETS[:3], satellites=[{"name": "S1"}, {"name": "S2"}]), "auto")
    news = given(TASKS, TARGETS, pins=[pin("A", "S1", 145)], bans=[pin("C", "S1")])
    changes = replanned(first, 50, news).changes
    moves = changes[changes["change"].isin(["moved", "dropped"])]
    assert dict(zip(moves["task"], moves["reason"], strict=True)) == {
        "A": "pinned",
        "B": "to make room",
        "C": "banned",
    }


def test_the_past_is_not_judged_and_cannot_be_pinned():
    first = solved(given(TASKS, TARGETS, pins=[pin("A", "S1", 145)]))
    late = replanned(first, 500, given(TASKS, TARGETS, pins=[pin("A", "S1", 145)], bans=[pin("A")]))
    assert taken(late)["A"] == taken(first)["A"]
    again = replanned(first, 500, failed=["A"])
    assert taken(again)["A"][0] == "S2"
    for new in (pin("B", "S1", 140), pin("A", "S2", 3000), pin("A", "S2")):
        with pytest.raises(satloom.InputError, match=r"cannot be kept.*rule 18 \(history\)"):
            replanned(first, 500, given(TASKS, TARGETS, pins=[new]))


def test_a_pin_in_the_next_horizon_keeps_its_task_for_then():
    keys = {"pins": [pin("A", "S2", 3050)], "duration_h": 0.5}
    first = solved(given(TASKS, TARGETS, **keys), "auto")
    assert reasons(first) == {"A": "no window that its pin allows"}
    second = replanned(first, 1800, given(TASKS, TARGETS, **keys, start=at(1800)))
    assert taken(second) == {"A": ("S2", pytest.approx(1250, abs=1))}
    assert replanned(second, 3600, given(TASKS, TARGETS, **keys, start=at(3600))).profit == 0


def test_a_pin_comes_before_an_image_on_board():
    links = [("S1", "G", 2000, 2080)]
    first = solved(given(TASKS, TARGETS, links), "auto")
    assert list(taken(first)) == ["B"]
    second = replanned(first, 500, given(TASKS, TARGETS, links, pins=[pin("C", "S1")]))
    assert second.transmissions["task"].tolist() == ["C"]


def test_a_bare_pin_on_a_repeated_task_asks_for_one_visit_at_least():
    tasks = [{"id": "A", "every_h": 0.5}, {"id": "B", "priority": 9}]
    targets = [("S1", "A", 100, 125), ("S1", "B", 100, 125), ("S1", "A", 2000, 2100)]
    plan = solved(given(tasks, targets, pins=[pin("A"), pin("B")]), "auto")
    assert taken(plan) == {"B": ("S1", 100), "A": ("S1", 2000)}


def test_a_strip_counts_for_a_task_only_where_bans_and_pins_allow():
    broom = {"name": "S1", "elements": ELEMENTS, "max_pitch_deg": 0}
    fleet = [
        broom | {"name": name, "swath": {"fov_deg": 4, "data_mbps": 1}} for name in ("S1", "S2")
    ]
    tasks = [under_track(t_s, name) for t_s, name in ((300, "A"), (600, "B"), (900, "C"))]
    keys = {"satellites": fleet, "duration_h": 0.5}
    free = solved(small(tasks, **keys), "auto")
    bans, pins = [pin("A", None, 200, 400), pin("C", "S2")], [pin("B", "S2")]
    plan = solved(scenario := small(tasks, **keys, bans=bans, pins=pins), "auto")
    assert plan.strips[["tasks", "satellite"]].to_numpy().tolist() == [["B", "S2"], ["C", "S1"]]
    assert reasons(plan) == {"A": "in view only while banned"}
    assert 20 in {rule for rule, _ in broken(scenario, free)}
    with pytest.raises(satloom.InputError, match="'B' would be taken by a strip, so it has no one"):
        small(tasks, **keys, pins=[pin("B", "S1", 600)])
    with pytest.raises(satloom.InputError, match=r"pin of 'A' cannot be kept.*rule 34 \(ban\)"):
        solved(small(tasks, **keys, bans=bans, pins=[pin("A")]), "auto")


def test_a_design_forgets_what_names_the_old_satellites():
    keys = {"pins": [pin("A", "S1")], "bans": [pin("A", "S1", 0, 9), pin("A", None, 10, 19)]}
    scenario = small([under_track(300, "A", satellites="S1")], **keys)
    other = replace_fleet(scenario, [{"elements": ELEMENTS}])
    assert (len(other.pins), len(other.bans), other.tasks["satellites"][0]) == (0, 1, "")


def test_the_report_shows_customers_pins_bans_and_quotas():
    keys = {"pins": [pin("A", "S1", 145)], "bans": [pin("B"), pin("C", "S2", None, 60)]}
    keys["quotas"] = [{"customer": "X", "min_images": 2}]
    plan = solved(given([TASKS[0] | {"customer": "X"}, *TASKS[1:]], TARGETS, **keys))
    data = gather_report_data(plan)
    assert dict(data["own_columns"]) == {
        "Customer": ["X", "", ""],
        "Pinned": ["S1 at 2025-03-01 00:02:25", "", ""],
        "Banned": ["", "yes", "S2 until 2025-03-01 00:01:00"],
    }
    assert "X: 1 image of at least 2" in str(data)


def test_a_hard_set_of_pins_may_need_its_second_of_tolerance():
    """The first two pins fit only if both give way, and the links hold just one packing."""
    sizes = [30, 30, 30, 40, 40, 40, 50, 50, 50]
    tasks = [{"id": f"P{n}", "data_mbit": size} for n, size in enumerate(sizes)]
    targets = [("S1", each["id"], 0, 900) for each in tasks]
    links = [("S1", "G", t_s, t_s + 120.01) for t_s in (1000, 2000, 3000)]
    pins = [pin(f"P{n}", "S1", 50 * n + 50 - 21.5 * (n == 1)) for n in range(9)]
    assert len(solved(given(tasks, targets, links, pins=pins), "greedy").observations) == 9
