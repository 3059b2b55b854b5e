"""What a replan says of its changes, and of the orders that lie outside its horizon."""

import pandas as pd
import pytest
from drawn import ELEMENTS, at, given, replanned, small, solved, station_under_track, under_track

import satloom
from satloom.commands.closing import describe_plan

TASKS = [{"id": name, "priority": 2} for name in "AB"]
SEEN = [("S1", "A", 100, 120), ("S1", "B", 1000, 1100)]
PASSES = [("S1", "G", 500, 700), ("S1", "G", 2000, 2200), ("S1", "H", 4000, 4200)]


@pytest.fixture(scope="module")
def plan():
    return solved(given(TASKS, SEEN, PASSES))


def changes(plan):
    return plan.changes[["task", "change", "reason"]].values.tolist()


def describe(plan, folder):
    return "\n".join(describe_plan(plan, folder))


def test_a_fresher_orbit_lists_the_pointing_and_the_transmissions_that_it_changes(tmp_path):
    def scenario(anomaly_deg):
        fleet = [{"name": "S1", "elements": ELEMENTS | {"mean_anomaly_deg": anomaly_deg}}]
        station = station_under_track(1500, "G")
        return small([under_track(600, "A")], satellites=fleet, stations=[station], duration_h=1)

    old = solved(scenario(0), "auto")
    new = replanned(old, 60, scenario(-1))
    assert changes(new) == [
        ["A", "repointed", "orbit has changed"],
        ["A", "retimed", "link has changed"],
    ]
    for text, each in ((new.changes["before"], old), (new.changes["after"], new)):
        assert f"pitch {each.observations['pitch_deg'][0]:.3f}" in text[0]
        times = [pd.Timestamp(word) for word in text[1].split()[3::2]]
        assert times == each.transmissions.loc[0, ["start", "end"]].tolist()
    counts = {kind: count for kind, count in new.summary["changes"].items() if count}
    assert counts == {"repointed": 1, "retimed": 1} and new.summary["changes"]["moved"] == 0
    assert "1 repointed: orbit has changed (1)" in describe(new, tmp_path)


def test_a_moved_image_lists_its_transmission_too(plan):
    again = replanned(plan, 800, given(TASKS, [SEEN[0], ("S1", "B", 3000, 3020)], PASSES))
    assert again.changes["change"].tolist() == ["moved", "retimed"]
    assert again.changes["after"][1] == f"H #1 from {at(4000)} to {at(4050)}"


def test_a_longer_observation_is_listed(plan):
    again = replanned(plan, 800, given([TASKS[0], TASKS[1] | {"duration_s": 30}], SEEN, PASSES))
    assert again.changes.values.tolist() == [
        ["B", "resized", "20.000 s", "30.000 s", "task has changed"]
    ]


@pytest.mark.parametrize("horizons", [0, 1, 2])
def test_a_failed_image_that_cannot_be_taken_again_is_listed(plan, horizons, tmp_path):
    later = given(TASKS, SEEN, PASSES, start=at(800)) if horizons else None
    previous = replanned(plan, 800, later) if horizons == 2 else plan
    again = replanned(previous, at(900), later, failed=["A"])
    assert changes(again) == [["A", "lost", "failed"]]
    assert "nothing has changed" not in describe(again, tmp_path)


def test_a_failed_image_on_board_is_dropped_as_failed_in_a_later_horizon_too(plan):
    again = replanned(plan, 300, given(TASKS, SEEN, PASSES, start=at(300)), failed=["A"])
    assert changes(again) == [["A", "dropped", "failed"]]


def test_an_image_that_a_missed_contact_costs_is_listed():
    plan = solved(given([{"id": "A", "latest": 1000}], SEEN[:1], PASSES))
    again = replanned(plan, 800, missed=plan.contacts["contact"])
    assert changes(again) == [["A", "dropped", "taken, but not delivered in time"]]


@pytest.mark.parametrize(
    ("keys", "bookings", "cause"),
    [
        ({"lock_s": 20}, None, "antenna not locked"),
        ({}, {"status": "rejected"}, "booking"),
        ({}, {"status": "requested", "lead_h": 0.5}, "too late to book"),
    ],
)
def test_a_rule_on_contacts_is_named_as_the_cause(plan, keys, bookings, cause, tmp_path):
    toml = {"stations": [{"name": "G", "rate_mbps": 1} | keys, {"name": "H", "rate_mbps": 1}]}
    if bookings:
        row = f"S1,G,{at(2000)},{at(2200)},{bookings['status']}"
        path = tmp_path / "booked.csv"
        path.write_text(f"satellite,receiver,start,end,status\n{row}\n")
        toml["bookings"] = {"file": str(path), "lead_h": bookings.get("lead_h", 0)}
    again = replanned(plan, 800, given(TASKS, SEEN, PASSES, **toml))
    assert again.changes["reason"].tolist() == [cause]


def test_reasons_say_how_a_task_stands_to_the_horizon(tmp_path):
    tasks = [
        under_track(300, "old", earliest=-900, latest=-600),
        under_track(300, "brief", earliest=1000, latest=2000),
        under_track(300, "next", earliest=4000),
        {"id": "pole", "lat_deg": -90},
    ]
    plan = solved(small(tasks, duration_h=1))
    (warning,) = plan.summary["warnings"]
    assert "expire before the horizon starts" in warning and "1 of 4, such as 'old'" in warning
    assert plan.unscheduled["reason"].tolist() == [
        "no window in its service time; expired",
        "no window in its service time",
        "no window in its service time; not yet open",
        "never in view",
    ]
    told = describe(plan, tmp_path)
    assert "4 left out: " in told and "never in view within this horizon (1)" in told
    with pytest.warns(UserWarning, match="expire before"):
        again = replanned(plan, 2500)
    assert again.unscheduled["reason"][1] == "no window in its service time; expired"


@pytest.mark.filterwarnings("ignore:.*windows lie outside the horizon")
def test_an_order_that_was_delivered_gets_no_warning_that_it_has_expired(tmp_path):
    case = [{"id": "A", "latest": 750}, TASKS[1]], SEEN, PASSES
    tomorrow = given(*case, start=at(800))
    again = replanned(solved(given(*case)), 800, tomorrow)
    satloom.save(again, tmp_path / "run")
    for each in (again, solved(satloom.load(tmp_path / "run"))):
        assert "expire" not in " ".join(each.summary["warnings"])
    with pytest.warns(UserWarning, match="expire before the horizon starts"):
        replanned(again, at(900), failed=["A"])
