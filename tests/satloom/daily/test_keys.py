"""Outages, pieces, images that stay, link rates, transmit power and the cap on contacts."""

import json
from dataclasses import replace

import pandas as pd
import pytest
from drawn import at, given, small, solved, station_under_track, under_track, write_given
from icalendar import Calendar
from shell import refusal, succeed

import satloom
from scheduler.explain import wording

A, SEEN = {"id": "A", "priority": 4, "data_mbit": 100}, [("S1", "A", 0, 100)]
PASSES = [("S1", "G", 200, 260), ("S1", "G", 400, 460)]


def outage(name, start_s, end_s, **keys):
    return {"name": name, "start": at(start_s), "end": at(end_s)} | keys


def starts_s(plan, table):
    return plan.scenario.seconds(getattr(plan, table)["start"]).tolist()


def rules(plan, scenario):
    return [violation.rule for violation in satloom.check(replace(plan, scenario=scenario))]


@pytest.mark.parametrize("solver", ["greedy", "auto", "exact", "alns-js-ii"])
@pytest.mark.parametrize(
    ("keys", "observed_s", "sent_s"),
    [
        ({"name": "S*"}, 50, 300),
        ({"name": "S1", "only": "imaging"}, 50, 200),
        ({"name": "S1", "only": "links"}, 0, 300),
        ({"name": "g"}, 0, 300),
    ],
)
def test_nothing_is_in_use_during_an_outage(solver, keys, observed_s, sent_s):
    case = [A], [("S1", "A", 0, 70)], [("S1", "G", 200, 400)]
    scenario = given(*case, outages=[outage("", -10, 50) | keys, outage("", 100, 300) | keys])
    plan = solved(scenario, solver, time_limit=1, iterations=20)
    assert starts_s(plan, "observations")[0] >= observed_s
    assert starts_s(plan, "transmissions")[0] >= sent_s
    assert set(rules(solved(given(*case)), scenario)) == {16}


def test_the_outage_of_one_antenna_leaves_the_other():
    case = [A], SEEN, [("S1", "G", 200, 400)]
    keys = {"stations": [{"name": "G", "rate_mbps": 1, "antennas": 2}]}
    scenario = given(*case, outages=[outage("G", 0, 999, antenna=1)], **keys)
    assert solved(scenario).transmissions["antenna"].tolist() == [2]
    assert rules(solved(given(*case, **keys)), scenario) == [16]


def test_outages_come_from_files_and_dataframes_and_travel_with_the_folder(tmp_path):
    path = write_given(tmp_path / "in", [A], SEEN, PASSES, outages=[{"file": "down.csv"}])
    (tmp_path / "in/down.csv").write_text(f"Station;From;To;Antenna\n*;{at(0)};{at(100)};all\n")
    frame = pd.DataFrame([outage("*", 0, 100)])
    scenario = satloom.load(path)
    assert scenario.outages["name"].tolist() == ["S1", "G"]
    assert scenario.outages.equals(satloom.load(path, {"outages": frame}).outages)
    satloom.save(solved(scenario), tmp_path / "run")
    assert satloom.load(tmp_path / "run").outages.equals(scenario.outages)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"name": "H"}, "has no satellite, relay or station 'H'"),
        ({"antenna": 2}, "has no antenna 2"),
        ({"only": "imaging"}, "is for a satellite"),
        ({"end": at(0)}, "end must be after start"),
        ({"file": "x.csv"}, "comes from the file"),
    ],
)
def test_a_bad_outage_is_refused_with_its_place(keys, words):
    with pytest.raises(satloom.InputError, match=rf"\[\[outages\]\] 1.*{words}"):
        given([A], SEEN, PASSES, outages=[outage("G", 0, 100) | keys])


def test_an_image_larger_than_any_pass_goes_down_in_pieces():
    whole = given([A], SEEN, PASSES)
    assert solved(whole).unscheduled["reason"].tolist() == [wording.NO_LINK]
    plan = solved(given([A], SEEN, PASSES, downlink={"split": True}), "auto")
    assert (plan.profit, plan.bound, plan.transmissions["data_mbit"].sum()) == (4, 4, 100)
    assert plan.contacts["images"].tolist() == [1, 1]
    assert set(rules(plan, whole)) == {2}
    assert rules(plan, given([A], SEEN, PASSES, downlink={"split": True, "min_piece_s": 50})) == [2]
    larger = given([A | {"data_mbit": 101}], SEEN, PASSES, downlink={"split": True})
    assert rules(plan, larger) == [2]
    assert replace(plan, transmissions=plan.transmissions[:1]).profit == 0


def test_an_image_stays_for_its_share_unless_it_is_due():
    plan = solved(given([A], SEEN, PASSES, downlink={"carry_over": 0.5}), "auto")
    assert (plan.profit, plan.bound) == (2, 2)
    assert plan.state == {"S1": {"battery_wh": None, "storage_mbit": 100, "on_board": ["A"]}}
    due = given([A | {"latest": 9000}], SEEN, PASSES, downlink={"carry_over": 0.5})
    assert solved(due).profit == 0
    assert rules(plan, due) == rules(plan, given([A], SEEN, PASSES)) == [2]


def test_the_slower_end_of_a_link_sets_its_rate():
    case = [A], SEEN, [("S1", "G", 200, 900)]
    slow = given(*case, satellite_defaults={"downlink_mbps": 0.25})
    sent = solved(slow).transmissions
    assert (sent["end"] - sent["start"]).dt.total_seconds().tolist() == [400]
    assert rules(solved(given(*case)), slow) == [2]


def test_sending_draws_on_the_battery():
    def powered(transmit_w):
        battery = {"capacity_wh": 10, "transmit_w": transmit_w}
        keys = {"satellite_defaults": {"battery": battery}, "duration_h": 0.5}
        return small([under_track(600, "A")], stations=[station_under_track(1500, "G")], **keys)

    plan = solved(powered(360))
    assert plan.state["S1"]["battery_wh"] == pytest.approx(5, abs=1e-3)
    assert solved(powered(730)).profit == 0 and rules(plan, powered(730)) == [9]


def test_a_receiver_takes_no_more_contacts_than_its_cap():
    tasks = [{"id": name, "data_mbit": 60} for name in "AB"]
    case = tasks, [("S1", name, 0, 100) for name in "AB"], PASSES
    capped = given(*case, stations=[{"name": "G", "rate_mbps": 1, "max_contacts": 1}])
    plan = solved(capped, "auto")
    assert len(plan.contacts) == 1 and plan.unscheduled["reason"].tolist() == [wording.CONTACTS]
    assert rules(solved(given(*case)), capped) == [17]


def test_the_folder_lists_the_contacts_and_exports_them_to_a_calendar(tmp_path):
    tasks, station = [{"id": name, "data_mbit": 20.5} for name in "AB"], "G; north, 北"
    windows = [("S1", name, 0, 100) for name in "AB"], [("S1", station, 200.5, 260)]
    run, ics = tmp_path / "run", tmp_path / "contacts.ics"
    succeed("run", write_given(tmp_path / "in", tasks, *windows), "-o", run, "--solver", "greedy")
    rows = pd.read_csv(run / "contacts.csv").values.tolist()
    assert [row[:7] for row in rows] == [["S1", station, 1, at(200.5), at(241.5), 41, 2]]
    assert json.loads((run / "state.json").read_text())["S1"]["on_board"] == []
    succeed("report", run, "--ics", ics)
    (event,) = Calendar.from_ical(ics.read_bytes()).walk("VEVENT")
    assert event["summary"] == f"S1 to {station}"
    assert [event.decoded(edge) for edge in ("dtstart", "dtend")] == [
        pd.Timestamp(at(200)),
        pd.Timestamp(at(242)),
    ]
    assert "this command writes" in refusal("report", run, "--ics", tmp_path / "in/tasks.csv")
