"""Prepares contacts for the page: their list, the bookings, the bill, and what a replan changed."""

from typing import Any

import pandas as pd

from satloom.plan import Plan
from satloom.report.page import encode_numbers
from scenarios.bookings import CONFIRMED
from scenarios.scenario import Scenario

_ANTENNA = ["satellite", "receiver", "antenna"]


def index_contacts(plan: Plan) -> pd.DataFrame:
    """Return the contacts in order of time, with indices for names and with times in seconds.

    `missed` marks those that were reported to have brought nothing down.
    """
    scenario, table = plan.scenario, plan.contacts
    lost = scenario.past.transmissions[scenario.past.transmissions["missed"]]
    pairs = table.merge(lost[[*_ANTENNA, "start"]].rename(columns={"start": "sent"}), on=_ANTENNA)
    missed = pairs["contact"][(pairs["start"] <= pairs["sent"]) & (pairs["sent"] < pairs["end"])]
    table = table.assign(missed=table["contact"].isin(missed))
    return _index_spans(scenario, table, ("start", "end", "aos", "los"))


def index_bookings(scenario: Scenario) -> pd.DataFrame:
    """Return the confirmed bookings that reach into the horizon, indexed as contacts are."""
    table = scenario.bookings[scenario.bookings["status"] == CONFIRMED]
    table = _index_spans(scenario, table, ("start", "end"))
    return table[(table["end_s"] > 0) & (table["start_s"] < scenario.duration_s)]


def _index_spans(scenario: Scenario, table: pd.DataFrame, edges: tuple[str, ...]) -> pd.DataFrame:
    places = {name: scenario.indices(table, name) for name in ("satellite", "receiver")}
    times = {f"{edge}_s": scenario.seconds(table[edge]) for edge in edges}
    return table.assign(**places, **times).sort_values("start_s", kind="stable")


def encode_bill(plan: Plan, contacts: pd.DataFrame) -> dict[str, Any] | None:
    """Return the bill with a row for each receiver, the dearest first; None without prices."""
    if not (bill := plan.summary.get("bill")):
        return None
    table = pd.DataFrame(list(bill.values()), list(bill))
    table = table.sort_values("cost", ascending=False, kind="stable")
    own = contacts.assign(confirmed=contacts["status"] == CONFIRMED).groupby("receiver")
    sums = own[["confirmed", "data_mbit"]].sum()
    sums = sums.reindex(plan.scenario.names("receiver").get_indexer(table.index), fill_value=0)
    return {
        "receiver": table.index.tolist(),
        **{name: encode_numbers(table[name]) for name in ("contacts", "billed_min", "cost")},
        **{name: encode_numbers(sums[name], 3) for name in sums},
    }


def encode_contact_changes(plan: Plan, contacts: pd.DataFrame) -> dict[str, Any] | None:
    """Return the contacts that a replan changed, each with its `row` in the list, or -1."""
    if (table := plan.contact_changes) is None:
        return None
    rows = dict(zip(contacts["contact"], range(len(contacts)), strict=True))
    return {
        "row": [rows.get(name, -1) for name in table["contact"]],
        **{name: table[name].fillna("").tolist() for name in table},
    }
