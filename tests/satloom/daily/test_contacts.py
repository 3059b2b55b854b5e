"""Contacts as an operator sees them: their cost, their ids, bookings, and passes that fail."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from drawn import at, given, replanned, small, solved, station_under_track, write_csv, write_given

import orbits
import satloom
from satloom.plan import list_contacts

TASKS = [{"id": name, "priority": 100, "duration_s": 10, "data_mbit": 50} for name in "ABC"]
TARGETS = [("S1", "A", 0, 30), ("S1", "B", 40, 70), ("S2", "C", 0, 30)]
LINKS = [(each, "G", 100, 3000) for each in ("S1", "S2")] + [("S1", "G", 5000, 6000)]
PRICES = {"cost_per_contact": 10, "cost_per_min": 6, "min_billed_s": 60}
SEEN = pd.DataFrame({"task": [*"ABC"], "satellite": ["S1", "S1", "S2"], "start": [0, 40, 0]})


def priced(links=LINKS, **toml):
    return given(TASKS, TARGETS, links, stations=[{"name": "G", "rate_mbps": 1} | PRICES], **toml)


def booked(folder, *rows, **keys):
    columns = ["satellite", "receiver", "start", "end", "status"]
    rows = [dict(zip(columns, (s, r, at(a), at(b), t), strict=True)) for s, r, a, b, t in rows]
    write_csv(folder / "bookings.csv", rows, columns)
    return priced(bookings={"file": str(folder / "bookings.csv")} | keys)


def sent_at(scenario, *starts_s):
    sent = pd.DataFrame({"task": [*"ABC"], "receiver": "G", "start": starts_s})
    plan = satloom.evaluate(scenario, SEEN, sent)
    assert plan.violations == []
    return plan


@pytest.mark.parametrize(
    ("starts_s", "costs"),
    [
        ((100, 150, 300), [10 + 10, 16]),  # S2's 50 s are billed as 60
        ((100, 750, 900), [10 + 70, 16]),  # a pause of 600 s is paid for
        ((100, 751, 900), [16, 16, 16]),
        ((100, 300, 200), [16, 16, 16]),  # the antenna turns away and back
        ((2950, 5000, 200), [16, 16, 16]),
    ],
)
def test_transmissions_are_grouped_into_contacts_and_billed(starts_s, costs):
    plan = sent_at(priced(objective={"cost_weight": 0.5}), *starts_s)
    assert plan.contacts["cost"].tolist() == costs and plan.contacts["contact"].is_unique
    figures = [plan.summary[key] for key in ("value", "cost", "profit")]
    assert figures == [300, sum(costs), 300 - sum(costs) / 2]
    assert plan.summary["bill"]["G"]["cost"] == sum(costs)


def test_a_confirmed_booking_is_free_and_ends_a_contact(tmp_path):
    rows = ("S1", "G", 100, 150, "confirmed"), ("S2", "G", 300, 400, "requested")
    plan = sent_at(booked(tmp_path, *rows), 100, 150, 300)
    assert plan.contacts["status"].tolist() == ["confirmed", "requested", "requested"]
    assert plan.contacts["cost"].tolist() == [0, 16, 16]
    satloom.save(plan, tmp_path / "run")
    (tmp_path / "bookings.csv").unlink()
    assert satloom.load(tmp_path / "run").bookings.equals(plan.scenario.bookings)


def test_a_booking_that_goes_unused_in_a_pause_ends_a_contact(tmp_path):
    plan = sent_at(booked(tmp_path, ("S2", "G", 200, 300, "confirmed")), 100, 400, 500)
    assert plan.contacts["cost"].tolist() == [16, 16, 16]


@pytest.mark.parametrize(
    ("row", "words"),
    [
        (("S9", "G", 500, 600, ""), "line 3: satellite is .S9"),
        (("S1", "H", 500, 600, ""), "line 3: receiver is .H"),
        (("S2", "G", 150, 600, ""), "line 3: start is .* within the confirmed booking of line 2"),
        (("S2", "G", 500, 400, ""), "line 3: end is .* not after start"),
        (("S2", "G", 500, 600, "maybe"), "line 3: status is .maybe"),
    ],
)
def test_a_wrong_booking_is_refused_by_its_row(tmp_path, row, words):
    with pytest.raises(satloom.InputError, match=words):
        booked(tmp_path, ("S1", "G", 100, 200, "confirmed"), row)


def test_a_booking_that_is_never_in_view_gets_a_warning(tmp_path):
    rows = ("S2", "G", 5000, 5100, "confirmed"), ("S2", "G", 90_000, 90_100, "confirmed")
    with pytest.warns(UserWarning, match=r"never in view.*: S2 at G from \S+01:23:20Z\.$"):
        solved(booked(tmp_path, *rows))


def test_the_images_of_a_missed_contact_are_sent_again(tmp_path):
    first = sent_at(priced(), 100, 150, 300)
    lost, kept = first.contacts["contact"]
    second = replanned(first, 3500, missed=lost)
    assert second.contacts["contact"].tolist()[:2] == [lost, kept]
    assert second.contacts["data_mbit"].tolist() == [0, 50, 100]
    assert (second.summary["value"], second.summary["cost"]) == (300, 20 + 16 + 20)
    assert second.contact_changes["change"].tolist() == ["added"]
    satloom.save(second, tmp_path / "run")
    assert replanned(tmp_path / "run", 4000).contacts.equals(second.contacts)
    for name, words in ((lost + "x", "not in the previous plan"), (kept, "not before the time")):
        with pytest.raises(satloom.InputError, match=words):
            satloom.replan(first, 200, missed=[name])


def test_a_missed_contact_frees_no_storage():
    keys = {"satellite_defaults": {"storage_mbit": 60}, "downlink": {"carry_over": 1}}
    scenario = given(
        TASKS[:2], [TARGETS[0], ("S1", "B", 900, 930)], [("S1", "G", 100, 160)], **keys
    )
    first = solved(scenario)
    second = replanned(first, 110, missed=first.contacts["contact"])
    assert (len(first.observations), second.state["S1"]["on_board"]) == (2, ["A"])


def test_a_contact_keeps_its_id_when_its_window_moves():
    first = sent_at(priced(), 5000, 5050, 300)
    later = priced([*LINKS[:2], ("S1", "G", 5020, 6020)], outages=[blocked("S1", 0, 4000)])
    second = replanned(first, 1000, later)
    assert second.contacts["contact"].equals(first.contacts["contact"])
    assert second.contact_changes["change"].tolist() == ["moved"]
    assert list_contacts(second)["sequence"].tolist() == [0, 1]
    third = replanned(second, 2000, priced(outages=[blocked("S1", 0, 9000)]))
    assert third.contact_changes["change"].tolist() == ["dropped"]
    assert list_contacts(third)[["sequence", "cancelled"]].values.tolist() == [[0, 0], [2, 1]]


def blocked(name, start_s, end_s):
    return {"name": name, "start": at(start_s), "end": at(end_s), "only": "links"}


def test_only_the_listed_satellites_have_windows_at_a_receiver(tmp_path):
    station = {"name": "G", "rate_mbps": 2, "satellites": ["s2*"], "lock_s": 100}
    links = satloom.find_windows(given(TASKS, TARGETS, LINKS, stations=[station])).links
    assert links[["satellite", "capacity_mbit"]].values.tolist() == [["S2", 5600]]
    path = write_given(tmp_path, TASKS, TARGETS, LINKS, stations=[station | {"satellites": "X"}])
    with pytest.raises(satloom.InputError, match="'G' lists satellites.* no satellite 'X'"):
        satloom.load(path)


def test_capacity_is_the_sum_of_the_rates_through_a_pass():
    station = station_under_track(1000, "G", rate_by_elevation=[[10, 1], [30, 4], [60, 9]])
    del station["rate_mbps"]
    scenario = small(stations=[station | {"lock_s": 100}], satellite_defaults={"downlink_mbps": 8})
    link = satloom.find_windows(scenario).links.iloc[0]
    start_s, end_s = scenario.seconds(pd.Series([link["start"], link["end"]]))
    t_s, site = np.arange(start_s + 100, end_s, 0.02), (station["lat_deg"], station["lon_deg"])
    look = scenario.satellites[0].orbit.states(scenario.horizon, t_s)[0]
    look -= orbits.site_position(*site, 0)
    sine = look @ orbits.site_axes(*site)[2] / np.linalg.norm(look, axis=1)
    rates = np.array([0, 1, 4, 8])[np.searchsorted([10, 30, 60], np.degrees(np.arcsin(sine)))]
    assert link["capacity_mbit"] == pytest.approx(rates.sum() * 0.02, abs=0.3) and rates.max() == 8


def test_a_given_pass_below_the_horizon_gets_a_warning():
    scenario = small(stations=[station_under_track(1000, "G")])
    windows = satloom.find_windows(scenario)
    late = {edge: windows.links[edge] + pd.Timedelta(minutes=30) for edge in ("start", "end")}
    with pytest.warns(UserWarning, match="stays below the station's min_elevation_deg"):
        solved(replace(scenario, given_links=windows.links[:1].assign(**late)))
