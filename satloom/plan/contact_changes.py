"""Lists the contacts that a replan has added, dropped or moved."""

import pandas as pd

from satloom.plan.contacts import is_moved
from satloom.plan.ledger import Ledger
from satloom.plan.summary import format_time

KINDS = ("added", "dropped", "moved")


def list_contact_changes(ledger: Ledger) -> pd.DataFrame:
    """Make the table of `contact_changes.csv`, from the contacts that the history recalls."""
    scenario, past = ledger.scenario, ledger.scenario.past.contacts
    before = past[~past["cancelled"] & (past["end"] > scenario.start)].set_index("contact")
    after = ledger.contacts.set_index("contact")
    both = after.index.intersection(before.index, sort=False)
    moved = both[is_moved(scenario, before.loc[both], after.loc[both]).to_numpy(bool)]
    ids = after.index.difference(both, sort=False), before.index.difference(both, sort=False), moved
    old, new = _describe_contacts(before), _describe_contacts(after)
    rows = [
        (name, kind, old.get(name, ""), new.get(name, ""))
        for kind, names in zip(KINDS, ids, strict=True)
        for name in names
    ]
    return pd.DataFrame(rows, columns=["contact", "change", "before", "after"]).astype("str")


def _describe_contacts(contacts: pd.DataFrame) -> dict[str, str]:
    return {
        row.Index: f"{row.satellite} to {row.receiver} #{row.antenna} "
        f"from {format_time(row.start)} to {format_time(row.end)}"
        for row in contacts.itertuples()
    }
