"""Exports a plan's contacts as an iCalendar file, by RFC 5545."""

from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

from icalendar import Calendar, Event, Timezone, TimezoneStandard

from satloom.figures import format_count
from satloom.plan import Plan, list_contacts
from scenarios.bookings import CONFIRMED
from scenarios.errors import printable
from scenarios.scenario import Scenario


def write_ics(plan: Plan, path: Path) -> None:
    """Write an event for each contact, and a cancelled one for each that a replan dropped."""
    calendar, now = Calendar(), datetime.now(UTC)
    calendar.add("prodid", "-//satloom//contacts//EN")
    calendar.add("version", "2.0")
    for contact in list_contacts(plan).itertuples():
        calendar.add_component(_build_event(plan.scenario, contact, now))
    if not calendar.subcomponents:
        calendar.add_component(_build_utc_zone())
    path.write_bytes(calendar.to_ical())


def _build_event(scenario: Scenario, contact: Any, now: datetime) -> Event:
    """Return the event of a contact, widened to the whole seconds that a calendar knows."""
    has_several = any(
        each.name == contact.receiver and each.antennas > 1 for each in scenario.receivers
    )
    place = contact.receiver + f", antenna {contact.antenna}" * has_several
    start, end = contact.start.floor("s").to_pydatetime(), contact.end.ceil("s").to_pydatetime()
    status = "CONFIRMED" if contact.status == CONFIRMED else "TENTATIVE"
    details = f"{format_count(contact.images, 'image')}, {contact.data_mbit:,.10g} Mbit"
    details += f", cost {contact.cost:,.10g}" * scenario.has_prices
    event = Event()
    event.add("uid", printable(contact.contact))
    event.add("sequence", int(contact.sequence))
    event.add("status", "CANCELLED" if contact.cancelled else status)
    event.add("dtstamp", now)
    event.add("dtstart", start)
    event.add("dtend", max(end, start + timedelta(seconds=1)))
    event.add("summary", printable(f"{contact.satellite} to {place}"))
    event.add("location", printable(place))
    event.add("description", "No longer in the plan" if contact.cancelled else details)
    return event


def _build_utc_zone() -> Timezone:
    """Return a component that shows as nothing, since a calendar must have at least one."""
    zone, rule = Timezone(), TimezoneStandard()
    zone.add("tzid", "UTC")
    rule.add("dtstart", datetime(1970, 1, 1))
    rule.add("tzoffsetfrom", timedelta(0))
    rule.add("tzoffsetto", timedelta(0))
    zone.add_component(rule)
    return zone
