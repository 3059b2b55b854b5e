"""Exports a plan's contacts as an iCalendar file."""

from datetime import UTC, datetime
from pathlib import Path
from uuid import NAMESPACE_OID, uuid5

from icalendar import Calendar, Event

from satloom.plan import Plan
from scenarios.errors import printable


def write_ics(plan: Plan, path: Path) -> None:
    """Write an event for each contact, widened to the whole seconds that a calendar knows."""
    calendar, now = Calendar(), datetime.now(UTC)
    calendar.add("prodid", "-//satloom//contacts//EN")
    calendar.add("version", "2.0")
    antennas = {each.name: each.antennas for each in plan.scenario.receivers}
    for row in plan.contacts.itertuples():
        place = row.receiver + f", antenna {row.antenna}" * (antennas[row.receiver] > 1)
        start, end = row.start.floor("s").to_pydatetime(), row.end.ceil("s").to_pydatetime()
        event = Event()
        # The same contact has the same id in every export, so that a calendar holds it once.
        event.add("uid", str(uuid5(NAMESPACE_OID, f"{row.satellite}|{place}|{row.start}")))
        event.add("dtstamp", now)
        event.add("dtstart", start)
        event.add("dtend", end)
        event.add("summary", printable(f"{row.satellite} to {place}"))
        event.add("location", printable(place))
        images = f"{row.images} image{'s' * (row.images != 1)}"
        event.add("description", f"{images}, {row.data_mbit:,.10g} Mbit")
        calendar.add_component(event)
    path.write_bytes(calendar.to_ical())
