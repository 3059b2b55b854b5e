"""The bill, the bookings and the changes of contacts, on the page and in the calendar."""

from dataclasses import replace

import pandas as pd
import pytest
from browser import chromium, opened
from drawn import at, given, solved
from icalendar import Calendar

import satloom
from satloom.report import write_report
from satloom.report.calendar import write_ics
from satloom.report.html import gather_report_data
from scenarios.bookings import COLUMNS

DEAR = "<b>H</b>"
TASKS = [{"id": name, "duration_s": 20, "data_mbit": 50, "priority": 10} for name in "ABC"]
TARGETS = [("S1", name, 0, 200) for name in "ABC"]
LINKS = [("S1", "G", 300, 2000), ("S1", DEAR, 2500, 2600)]
STATIONS = [
    {"name": "G", "rate_mbps": 1, "cost_per_contact": 1, "cost_per_min": 2, "min_billed_s": 60},
    {"name": DEAR, "rate_mbps": 1, "cost_per_contact": 4},
]


def evaluate(scenario, sent):
    seen = pd.DataFrame({"task": list("ABC"), "satellite": "S1", "start": [0, 50, 100]})
    plan = satloom.evaluate(
        scenario, seen, pd.DataFrame(sent, columns=["task", "receiver", "start"])
    )
    assert satloom.check(plan) == []
    return plan


def book(scenario, *spans_s):
    rows = [("S1", "G", 1, at(start_s), at(end_s), "confirmed", "") for start_s, end_s in spans_s]
    return replace(scenario, bookings=pd.DataFrame(rows, columns=list(COLUMNS)).astype(COLUMNS))


def plan_day(**toml):
    """Two contacts in one link window of G, the first of them booked, and one with H."""
    scenario = book(given(TASKS, TARGETS, LINKS, stations=STATIONS, **toml), (300, 400))
    return evaluate(scenario, [("A", "G", 300), ("B", "G", 1200), ("C", DEAR, 2500)])


@pytest.fixture(scope="module")
def day():
    return plan_day(downlink={"budget": 10})


@pytest.fixture(scope="module")
def replan(day):
    """The first contact is missed, and outages leave only a later booking to send in."""
    spans = [("G", 400, 1200), (DEAR, 0, 9000)]
    outages = [{"name": name, "start": at(a_s), "end": at(b_s)} for name, a_s, b_s in spans]
    now = given(TASKS, TARGETS, LINKS, stations=STATIONS, outages=outages)
    now = book(now, (300, 400), (1200, 2000))
    plan = satloom.replan(day, at(500), now, missed=day.contacts["contact"][:1], solver="greedy")
    assert satloom.check(plan) == []
    return plan


def read_calendar(plan, folder):
    write_ics(plan, folder / "contacts.ics")
    return Calendar.from_ical((folder / "contacts.ics").read_bytes())


def list_events(plan, folder):
    events = read_calendar(plan, folder).walk("VEVENT")
    return {str(each["uid"]): (str(each["status"]), each["sequence"]) for each in events}


def test_the_calendar_follows_each_contact_through_a_replan(day, replan, tmp_path):
    first, second, third = day.contacts["contact"]
    assert list_events(day, tmp_path) == {
        first: ("CONFIRMED", 0),
        second: ("TENTATIVE", 0),
        third: ("TENTATIVE", 0),
    }
    assert list_events(replan, tmp_path) == {
        first: ("CONFIRMED", 0),
        second: ("CONFIRMED", 1),
        third: ("CANCELLED", 1),
    }


def test_a_calendar_without_contacts_still_has_a_component(tmp_path):
    (zone,) = read_calendar(solved(given(TASKS, TARGETS)), tmp_path).subcomponents
    (rule,) = zone.subcomponents
    assert (zone.name, zone["tzid"], rule.name) == ("VTIMEZONE", "UTC", "STANDARD")
    assert set(rule) == {"DTSTART", "TZOFFSETFROM", "TZOFFSETTO"}


def test_a_profit_may_be_negative_though_every_image_earns_in_full():
    data = gather_report_data(plan_day(objective={"cost_weight": 5}))
    remark = "a value of 30, of 30 asked for, less 5 × a cost of 7"
    assert data["search"][0][:3] == ("Profit", "-5", remark)
    assert data["limit"].startswith("Nothing limits")


def test_a_missed_contact_delivers_nothing(replan):
    data = gather_report_data(replan)
    assert min(data["pieces"]["start_s"]) > 1199 and len(data["pieces"]["row"]) == 3
    assert data["contacts"]["missed"] == [1, 0]


def test_a_scenario_without_prices_has_no_bill():
    data = gather_report_data(solved(given(TASKS, TARGETS, LINKS)))
    assert data["bill"] is None and "Cost" not in [figure.label for figure in data["figures"]]


def read_column(page, table, title):
    titles = page.locator(f"#{table} th").all_inner_texts()
    return page.locator(f"#{table} td:nth-child({titles.index(title) + 1})").all_inner_texts()


def read_layer(page, name):
    edges = "(name) => byId('timeline').data.find((each) => each.name === name).x.filter(Boolean)"
    return set(page.evaluate("(x) => x.map(secondsAt)", page.evaluate(edges, name)))


def test_the_page_shows_the_bill_the_bookings_and_what_changed(day, replan, tmp_path):
    write_report(day, tmp_path / "day.html")
    write_report(replan, tmp_path / "replan.html")
    with chromium() as browser:
        with opened(browser, tmp_path / "day.html") as page:
            assert "7 of a budget of 10" in " ".join(page.inner_text("#lead").split())
            assert read_column(page, "contacts", "Contact") == day.contacts["contact"].tolist()
            assert read_column(page, "contacts", "Status") == ["confirmed", *["requested"] * 2]
            assert read_column(page, "contacts", "Cost") == ["0.00", "3.00", "4.00"]
            assert read_column(page, "charges", "Receiver") == [DEAR, "G"]
            assert read_column(page, "charges", "Billed minutes") == ["0.8", "1.0"]
            page.click("#contacts tbody tr")
            assert read_layer(page, "confirmed booking") == {300, 400}
            page.click("#charges tbody tr")
            assert read_column(page, "contacts", "Receiver") == [DEAR]
            assert page.locator("main b").count() == 0
        with opened(browser, tmp_path / "replan.html", width=390) as page:
            assert "Contacts since the plan before: 1 dropped, 1 moved" in page.inner_text(
                "#replanned"
            )
            assert read_column(page, "contact-changes", "Change") == ["dropped", "moved"]
            assert read_column(page, "contacts", "Flown") == ["missed", ""]
            page.click("#contacts tbody tr")
            assert read_layer(page, "missed contact") == {300, 350}
            assert page.evaluate("document.documentElement.scrollWidth") == 390
