"""Lists the contacts that a plan needs booked, with their cost and with ids that last."""

import re
from collections.abc import Iterator
from itertools import count
from typing import Any

import numpy as np
import pandas as pd

from satloom.access import Windows
from satloom.problem.activities import build_link_windows, find_link_rows
from satloom.problem.contacts import bill_transmissions
from satloom_jit.rows import NONE
from scenarios.bookings import CONFIRMED, REQUESTED
from scenarios.scenario import Scenario
from scenarios.strips import stack_tables

COLUMNS = ["satellite", "receiver", "antenna", "start", "end", "data_mbit", "images"]
COLUMNS += ["contact", "aos", "los", "cost", "status"]

_MOST_NAMED = 5


def group_transmissions(scenario: Scenario, sent: pd.DataFrame) -> tuple[pd.DataFrame, pd.Series]:
    """Make the table of `contacts.csv` from some transmissions, and give each of them its id."""
    sent = sent[scenario.seconds(sent["end"]) > 0]
    contacts, contact, cost = bill_transmissions(scenario, sent)
    first = sent.iloc[np.unique(contact, return_index=True)[1]].reset_index(drop=True)
    carried = sent.assign(contact=contact)[~sent["missed"]].drop_duplicates(
        ["contact", "task", "image"]
    )
    table = first[["satellite", "receiver", "antenna"]].assign(
        start=scenario.times(contacts.start_s),
        end=scenario.times(contacts.end_s),
        data_mbit=np.bincount(contact, sent["data_mbit"]).astype(float).round(3),
        images=np.bincount(carried["contact"], minlength=len(first)),
        aos=first["link_start"],
        los=first["link_end"],
        cost=cost,
        status=pd.array(np.where(contacts.booking == NONE, REQUESTED, CONFIRMED), dtype="str"),
    )
    table = table.sort_values(["start", "satellite", "receiver"], kind="stable")
    table["contact"] = pd.array(_name_contacts(scenario, table), dtype="str")
    ids = pd.Series(table["contact"].loc[contact].to_numpy(), sent.index)
    return table[COLUMNS].reset_index(drop=True), ids


def _name_contacts(scenario: Scenario, table: pd.DataFrame) -> list[str]:
    """Give each contact the id of the nearest earlier one in its link window, or else a new one.

    The earlier ones are those of the previous plan and of the bookings.
    """
    booked = scenario.bookings[scenario.bookings["contact"] != ""]
    earlier = stack_tables(
        scenario.past.contacts, booked.assign(aos=booked["start"], los=booked["end"])
    )
    names, taken = dict[int, str](), set[str]()
    if len(earlier) and len(table):
        pairs = table.assign(row=range(len(table))).merge(earlier, on=["satellite", "receiver"])
        pairs = pairs[(pairs["aos_x"] <= pairs["los_y"]) & (pairs["aos_y"] <= pairs["los_x"])]
        apart = (pairs["start_x"] - pairs["start_y"]).abs() + (
            pairs["end_x"] - pairs["end_y"]
        ).abs()
        is_apart = (pairs["start_x"] > pairs["end_y"]) | (pairs["start_y"] > pairs["end_x"])
        for pair in pairs.iloc[np.lexsort((apart, is_apart))].itertuples():
            if pair.row not in names and pair.contact not in taken:
                names[pair.row] = pair.contact
                taken.add(pair.contact)
    taken.update(earlier["contact"])
    for row, contact in enumerate(table.itertuples()):
        if row not in names:
            names[row] = next(name for name in _propose_ids(contact) if name not in taken)
            taken.add(names[row])
    return [names[row] for row in range(len(table))]


def _propose_ids(contact: Any) -> Iterator[str]:
    """Yield ids that need no quotes on a command line, such as `S1-Kashi-20240621T0315`."""
    ends = (
        re.sub(r"\W+", "_", name).strip("_") or "_"
        for name in (contact.satellite, contact.receiver)
    )
    yield (stem := f"{'-'.join(ends)}-{contact.start:%Y%m%dT%H%M}")
    yield from (f"{stem}-{number}" for number in count(2))


def add_revisions(scenario: Scenario, contacts: pd.DataFrame) -> pd.DataFrame:
    """Add `sequence` and `cancelled` to a plan's contacts, and rows for those that were dropped.

    `sequence` counts how often a contact has been moved, dropped or brought back.
    """
    past = scenario.past.contacts
    before = past.set_index("contact").reindex(contacts["contact"]).reset_index()
    is_revised = is_moved(scenario, before, contacts) | before["cancelled"].eq(True)
    sequence = (before["sequence"] + is_revised).fillna(0).astype("int64")
    gone = past[~past["contact"].isin(contacts["contact"]) & (past["end"] > scenario.start)]
    gone = gone.assign(sequence=gone["sequence"] + ~gone["cancelled"], cancelled=True)
    gone = gone.assign(data_mbit=0.0, images=0, cost=0.0, status=REQUESTED)
    return stack_tables(contacts.assign(sequence=sequence, cancelled=False), gone)


def is_moved(scenario: Scenario, before: pd.DataFrame, after: pd.DataFrame) -> pd.Series:
    """Compare contacts row by row. The part of one before the horizon does not count."""
    starts_anew = (before["start"] != after["start"]) & (before["start"] >= scenario.start)
    return starts_anew | (before["end"] != after["end"]) | (before["antenna"] != after["antenna"])


def warn_of_links(scenario: Scenario, windows: Windows) -> Iterator[str]:
    """Warn of confirmed bookings that cannot be used, and of given passes that cannot be real."""
    booked = scenario.bookings[scenario.bookings["status"] == CONFIRMED]
    booked = booked[scenario.seconds(booked["end"]) > 0]
    booked = booked[scenario.seconds(booked["start"]) < scenario.duration_s]
    if len(booked):
        unseen = booked[
            find_link_rows(scenario, build_link_windows(scenario, windows), booked) == NONE
        ]
        if len(unseen):
            yield f"These confirmed bookings are never in view, and are not used: {_list(unseen)}."
    links = windows.links
    least_deg = np.array([each.min_elevation_deg for each in scenario.receivers], float)
    low = links[links["max_elevation_deg"] < least_deg[scenario.indices(links, "receiver")] - 0.5]
    if len(low):
        yield (
            "By the orbits, the satellite stays below the station's min_elevation_deg in these "
            f"link windows, down to a peak of {low['max_elevation_deg'].min():.0f}°: {_list(low)}. "
            "They are taken as true. Check their times, and the orbits."
        )


def _list(rows: pd.DataFrame) -> str:
    named = list(rows[:_MOST_NAMED].itertuples())
    texts = [f"{r.satellite} at {r.receiver} from {r.start:%Y-%m-%dT%H:%M:%SZ}" for r in named]
    return ", ".join(texts) + f" and {len(rows) - len(named):,} more" * (len(rows) > len(named))
